//! One convex function of a fit: its data, its losses and when it counts as solved.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock};

use super::Stop;
use super::design::Design;
use super::loss::{RowLosses, RowState};
use super::penalty::Penalties;
use super::restriction::{self, ColumnCopies, Heavy, Restriction};
use crate::double::{Double, Sum};
use crate::matrix::{Column, Matrix, Precision};
use crate::vector;

/// Squared row norms within this factor of 1 keep products in the range of single precision.
const SINGLE_RANGE: f64 = 1e16;

/// Up to this share of the columns, scores are summed from copies of those in use.
const FEW_COLUMNS: f64 = 0.1;

/// Terms of this many times a score's unit would leave it with under ten digits.
const CANCELLING: f64 = 1e6;

/// Penalty + Σ cost·loss, and the count of passes over its data.
#[derive(Clone)]
pub(super) struct Problem<'p> {
    pub design: &'p Design<'p>,
    pub penalties: &'p Penalties,
    pub copies: &'p ColumnCopies,
    pub losses: Arc<RowLosses>,
    pub offsets: Option<&'p [f64]>,
    pub stop: Stop,
    /// Whether a gap must be proved. A problem that only leads up to another ends on an estimate.
    pub needs_proof: bool,
    /// The share of the rows that the smaller side has.
    pub minority_share: f64,
    /// Set by another thread to end the fit. Ranks have none, since they must stop together.
    pub interrupt: Option<&'p AtomicBool>,
    pub passes: Passes,
    pub references: Arc<References>,
    /// Whether rows are evaluated by [`RowLosses::evaluate_in_place`].
    pub is_in_place: bool,
    /// Those that an ℓ₁ fit passes on to the next of its path.
    pub candidates: Option<&'p Candidates>,
}

/// The stored columns that were in use or nearly so, increasing.
pub(super) type Candidates = Mutex<Vec<u32>>;

/// Values that the objective is measured against, once they are known.
#[derive(Default)]
pub(super) struct References {
    pub null_model: OnceLock<f64>,
    pub total_cost: OnceLock<f64>,
    pub score_unit: OnceLock<f64>,
}

/// A count of passes over the whole data, which its parts add to.
#[derive(Clone)]
pub(super) struct Passes {
    /// The bits of floats. One thread counts, while others may read the rest of the problem.
    /// The second has the passes for copies that problems share.
    counts: Arc<[AtomicU64; 2]>,
    /// What a pass over this part counts as.
    share: f64,
}

impl Passes {
    pub fn new() -> Self {
        Self { counts: Arc::default(), share: 1.0 }
    }

    pub fn part(&self, share: f64) -> Self {
        Self { counts: Arc::clone(&self.counts), share: share * self.share }
    }

    pub fn total(&self) -> f64 {
        self.own() + f64::from_bits(self.counts[1].load(Relaxed))
    }

    /// Without the shared copies. Which thread makes those is a race, so no decision may rest on them.
    pub fn own(&self) -> f64 {
        f64::from_bits(self.counts[0].load(Relaxed))
    }

    fn add(&self, count: usize, passes: f64) {
        let sum = f64::from_bits(self.counts[count].load(Relaxed)) + passes * self.share;
        self.counts[count].store(sum.to_bits(), Relaxed);
    }
}

impl Problem<'_> {
    pub fn width(&self) -> usize {
        self.losses.width
    }

    pub fn variables(&self) -> usize {
        self.design.matrix.columns() * self.width()
    }

    pub fn is_interrupted(&self) -> bool {
        self.interrupt.is_some_and(|flag| flag.load(Relaxed))
    }

    /// The sum over all processes.
    pub fn total(&self, own: f64) -> f64 {
        self.design.communicator.total([own])[0]
    }

    /// Over the rows of all processes.
    pub fn mean_cost(&self) -> f64 {
        self.total(vector::sum([&self.losses.costs], |[cost]| cost)) / self.design.stats.rows as f64
    }

    pub fn charge(&self, passes: f64) {
        self.passes.add(0, passes);
    }

    /// Copies of some stored `columns`.
    pub fn columns(&self, columns: &[u32]) -> Vec<Arc<Column>> {
        let (copies, took_pass) = self.copies.by_columns(self.design, columns);
        self.passes.add(1, 0.5 * f64::from(took_pass));
        copies
    }

    /// As [`RowLosses::guard_corners`], after a step that promised to gain so much.
    pub fn guard_corners(&self, rows: &mut RowState, promised: f64) {
        let each = promised.abs() / (self.design.stats.rows * self.width()) as f64;
        self.losses.guard_corners(rows, each);
    }

    /// The same multinomial problem, whose rows take a single array.
    pub fn in_place(&self) -> Self {
        Self { is_in_place: true, ..self.clone() }
    }

    /// The same problem with the other columns' weights at zero.
    pub fn restricted<'r>(&'r self, to: &'r Restriction) -> Problem<'r> {
        let Restriction { design, penalties, copies, .. } = to;
        let work = |design: &Design| (design.stats.nonzeros + design.stats.rows) as f64;
        let passes = self.passes.part(work(design) / work(self.design));
        Problem { design, penalties, copies, passes, candidates: None, ..self.leading_up() }
    }

    /// The same problem, as one that needs no proof.
    pub fn leading_up(&self) -> Self {
        Self { needs_proof: false, ..self.clone() }
    }

    /// Whether any variable has no penalty.
    pub fn has_free_variables(&self) -> bool {
        self.penalties.free_columns > 0 || self.has_free_constant()
    }

    /// Whether the constant column has none.
    pub fn has_free_constant(&self) -> bool {
        self.design.intercept.constant().is_some_and(|constant| constant != 0.0)
            && self.penalties.is_free(self.variables() - 1)
    }

    /// The size that scores are measured by: that of the targets where they are scores themselves,
    /// and otherwise 1.
    pub fn score_unit(&self) -> f64 {
        if self.losses.loss.dead_zone().is_none() {
            return 1.0;
        }
        let known = &self.references.score_unit;
        known.get().copied().unwrap_or_else(|| {
            let largest = vector::largest_by(&self.losses.targets, f64::abs);
            *known.get_or_init(|| self.design.communicator.max(largest))
        })
    }

    /// For each stored column, about the size of its terms in X·v.
    pub fn term_sizes<'t>(&'t self, v: &'t [f64]) -> impl Iterator<Item = f64> + 't {
        let rows = self.design.stats.rows as f64;
        let squares = self.copies.squared_norms(self.design, self.penalties).iter();
        let each = squares.zip(v.chunks_exact(self.width()));
        each.map(move |(square, v)| (square / rows).sqrt() * vector::largest_by(v, f64::abs))
    }

    /// Whether the terms of X·v are so large that a plain sum would lose the scores' digits. A
    /// search would then fit its own rounding, so products are compensated.
    pub fn cancels(&self, v: &[f64]) -> bool {
        let weights = &v[..v.len().min(self.design.columns.len() * self.width())];
        let most = CANCELLING * self.score_unit();
        // The first test needs nothing but the survey, and nearly always settles it.
        !weights.is_empty()
            && self.design.row_norm_bound() * vector::norm(weights) > most
            && self.term_sizes(weights).sum::<f64>() > most
    }

    /// X·v in compensated arithmetic.
    pub fn multiply_precisely(&self, v: &[Double]) -> Vec<Sum> {
        self.charge(0.5);
        self.design.matrix.multiply_precisely(v, self.width())
    }

    /// Xᵀ·u in compensated arithmetic.
    pub fn sum_rows_precisely(&self, u: impl Fn(usize) -> Double + Sync) -> Vec<Sum> {
        self.charge(0.5);
        self.design.sum_rows_precisely(u, self.width())
    }

    /// The variables of the `count` heaviest columns, and of the constant one.
    pub fn heaviest_variables(&self, count: usize) -> Vec<usize> {
        let columns = self.copies.heaviest(self.design, self.penalties, count);
        restriction::variables(&columns, self.design, self.width(), self.variables()).collect()
    }

    /// A copy of the `heavy` columns, or `None` if those are all.
    pub fn heaviest(&self, heavy: Heavy) -> Option<Arc<Restriction>> {
        (heavy.columns < self.design.columns.len())
            .then(|| self.copies.shared(self.design, self.penalties, heavy))
    }

    /// out = X·v.
    pub fn multiply(&self, v: &[f64], out: &mut Vec<f64>) {
        let out = vector::sized(out, self.design.matrix.rows() * self.width());
        if self.cancels(v) {
            let sums = self.multiply_precisely(&Vec::from_iter(v.iter().map(|&v| v.into())));
            return out.iter_mut().zip(sums).for_each(|(out, sum)| *out = sum.value.high);
        }
        self.design.matrix.multiply(v, self.width(), out);
        self.charge(0.5);
    }

    /// out = Xᵀ·u.
    pub fn sum_rows(&self, u: &[f64], out: &mut [f64]) {
        self.design.sum_rows(u, self.width(), out);
        self.charge(0.5);
    }

    /// out = Xᵀ·`slopes` plus the gradient of the penalty's smooth part at `x`.
    pub fn gradient(&self, x: &[f64], slopes: &[f64], out: &mut [f64]) {
        if self.cancels(x) {
            return self.precise_gradient(x, slopes, out);
        }
        self.sum_rows(slopes, out);
        self.penalties.add_product(x, out);
    }

    /// The same in compensated arithmetic.
    pub fn precise_gradient(&self, x: &[f64], slopes: &[f64], out: &mut [f64]) {
        let sums = self.sum_rows_precisely(|at| slopes[at].into());
        out.copy_from_slice(&self.gradient_of_sums(x, &sums));
    }

    /// The compensated `sums` of Xᵀα plus the ridge's gradient at `x`, each rounded once.
    pub fn gradient_of_sums(&self, x: &[f64], sums: &[Sum]) -> Vec<f64> {
        let entry = |(j, sum): (usize, &Sum)| {
            (sum.value + Double::from(x[j]) * self.penalties.ridge(j)).high
        };
        sums.iter().enumerate().map(entry).collect()
    }

    /// The same for `rows` that were evaluated in place.
    pub fn gradient_in_place(&self, x: &[f64], rows: &mut RowState, out: &mut [f64]) {
        self.losses.exchange(rows);
        self.gradient(x, &rows.curvatures, out);
        self.losses.exchange(rows);
    }

    /// As [`Matrix::sweep`], for a `v` over all variables.
    pub fn sweep(
        &self,
        order: &[usize],
        v: &mut [f64],
        visit: impl FnMut(Range<usize>, &mut [f64]),
    ) {
        self.charge(self.design.matrix.sweep(order, &mut v[..self.design.columns.len()], visit));
    }

    /// out = the loss's Hessian times `v`, for one output or for all, as the length of `v` says.
    pub fn curvature_product(
        &self,
        hessian: Hessian,
        v: &[f64],
        scratch: &mut Vec<f64>,
        out: &mut [f64],
    ) {
        let Hessian { matrix, curvatures, kept, precision } = hessian;
        if v.len() == matrix.columns() {
            matrix.gram_product(precision, curvatures, v, scratch, out);
        } else {
            let scale = self.losses.largest_cost;
            let apply = |numbers: &[usize], changes: &mut [f64]| {
                self.losses.apply_curvature_to(numbers, (curvatures, scale.recip()), changes);
            };
            let weights = kept.map(|(weights, _)| weights);
            matrix.block_product(precision, (weights, &apply), (v, self.width()), scratch, out);
            vector::scale(scale, out);
            if self.losses.is_softmax() && precision == Precision::Single {
                // Only rounding gives it a part that is common to all classes.
                crate::matrix::centre_rows(out, self.width());
            }
        }
        self.design.communicator.sum(out);
        self.charge(kept.map_or(1.0, |(_, share)| share));
    }

    /// Single precision, unless the data is too large or too small for its range.
    pub fn rough_precision(&self) -> Precision {
        let is_in_range =
            (SINGLE_RANGE.recip()..SINGLE_RANGE).contains(&self.design.largest_squared_row_norm());
        if is_in_range { Precision::Single } else { Precision::Double }
    }

    /// The loss's Hessian on all rows, for these `curvatures`.
    pub fn hessian<'h>(&'h self, curvatures: &'h [f64]) -> Hessian<'h> {
        Hessian {
            matrix: &self.design.matrix,
            curvatures,
            kept: None,
            precision: Precision::Double,
        }
    }

    /// The columns that have a weight, if none has, or so few that a working set will copy them anyway.
    fn few_columns_in_use(&self, weights: &[f64]) -> Option<Vec<u32>> {
        let count = vector::sum([weights], |[weight]| f64::from(weight != 0.0));
        let is_sparse = self.penalties.l1 > 0.0
            && self.width() == 1
            && count <= FEW_COLUMNS * weights.len() as f64
            && !self.cancels(weights);
        let used = || (0..).zip(weights).filter(|own| *own.1 != 0.0).map(|own| own.0).collect();
        if count == 0.0 {
            Some(Vec::new())
        } else {
            (is_sparse && u32::try_from(self.design.matrix.rows()).is_ok()).then(used)
        }
    }

    /// Sets `rows` to those at `x`, and gives the summed loss of all processes. An empty `x`
    /// stands for zeros.
    pub fn evaluate(&self, x: &[f64], rows: &mut RowState) -> f64 {
        self.total(if self.is_in_place {
            self.score(x, &mut rows.curvatures);
            self.losses.evaluate_in_place(rows)
        } else {
            self.score(x, &mut rows.scores);
            self.losses.evaluate(rows)
        })
    }

    /// X·x, with the offsets.
    pub fn score(&self, x: &[f64], scores: &mut Vec<f64>) {
        let (weights, constants) =
            x.split_at(x.len().min(self.design.columns.len() * self.width()));
        let used = self.few_columns_in_use(weights);
        if let Some(used) = used {
            let constant = self.design.intercept.constant().unwrap_or(0.0);
            let row: Vec<f64> =
                (0..self.width()).map(|k| constants.get(k).map_or(0.0, |b| constant * b)).collect();
            let scores = vector::sized(scores, self.design.matrix.rows() * row.len());
            crate::matrix::fill_rows(scores, &row);
            self.columns(&used)
                .iter()
                .zip(used)
                .for_each(|(own, column)| own.add_to(weights[column as usize], scores));
        } else {
            self.multiply(x, scores);
        }
        if let Some(offsets) = self.offsets {
            vector::axpy(1.0, offsets, scores);
        }
    }
}

/// XᵀDX, or a cheaper stand-in.
#[derive(Clone, Copy)]
pub(super) struct Hessian<'h> {
    pub matrix: &'h Matrix<'h>,
    pub curvatures: &'h [f64],
    /// For a sample: each row's weight in it, and the share of the data that it has.
    pub kept: Option<(&'h [f64], f64)>,
    pub precision: Precision,
}
