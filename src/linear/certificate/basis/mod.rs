//! A well-conditioned basis of some columns under weights W on the rows, and their null vectors.
//!
//! A correction δ = −W·X·s with (XᵀWX + E)·s = ρ cancels a residual ρ of Xᵀα exactly, where E is the
//! ridge. It has Σ δᵢ²/Wᵢ + Σ Eⱼsⱼ² = ρᵀ(XᵀWX + E)⁻¹ρ, so a lower bound on that matrix bounds every
//! δᵢ, without δ being computed.
//!
//! A Gram matrix shows which columns are *strong*. Each of the others is orthogonalised against
//! those before it, in compensated arithmetic, which is a QR factorisation by Gram–Schmidt. It then
//! vanishes in every row, and gives a [`Null`] vector; or it joins the basis as a *weak* direction.
//! The bound on the basis's matrix is verified by a shifted Cholesky factor (Rump, "Verification of
//! positive definiteness", 2006, <https://doi.org/10.1007/s10543-006-0056-1>).
//!
//! Where the columns are too many for a Gram matrix, a [`Triangle`] takes the strong ones' place.

mod columns;
mod correction;
mod directions;
mod peeling;
mod triangle;

use faer::{Mat, Side};

use crate::double::sum_roundoff;
use crate::linear::precondition::{Cholesky, factor_work, joint_hessian, pass_work};
use crate::linear::problem::Problem;
pub(in crate::linear) use columns::{Columns, most_dense_columns, suits_dense_basis};
pub(in crate::linear) use correction::Step;
use directions::Direction;
pub(in crate::linear) use directions::Null;
use triangle::Triangle;

/// The most variables for a dense factor.
pub(super) const MOST_DENSE: usize = 2100;
/// The pivots below which a column is not strong. Small pivots in a row can hide a far smaller
/// eigenvalue, so where one level is not verified, the next is tried.
const LEAST_PIVOTS: [f64; 3] = [1e-7, 1e-4, 0.05];
/// The squares in a smaller diagonal entry may have underflowed.
const LEAST_DIAGONAL: f64 = 1e-250;
/// The least eigenvalues that are tried, beside a unit diagonal. The higher makes tighter bounds.
const SHIFTS: [f64; 2] = [1e-3, 1e-12];
const SMALL_FACTOR: usize = 64;

pub(in crate::linear) struct Basis {
    weights: Vec<f64>,
    /// Marks the variables that it is of.
    pinned: Vec<bool>,
    /// That of XᵀWX + E.
    diagonal: Vec<f64>,
    strong: Vec<usize>,
    cholesky: Cholesky,
    triangle: Option<Triangle>,
    weak: Vec<Direction>,
    nulls: Vec<Null>,
    /// At most the least eigenvalue of the strong and weak directions' matrix, at a unit diagonal.
    least_curvature: f64,
}

impl Basis {
    /// Of the `pinned` variables of the `part` on these `columns`. `None` if none can be verified.
    pub fn new(
        part: &Problem,
        columns: &Columns,
        pinned: &[bool],
        weights: Vec<f64>,
    ) -> Option<Self> {
        let mut basis = Self {
            weights,
            pinned: pinned.to_vec(),
            diagonal: Vec::new(),
            strong: Vec::new(),
            cholesky: Cholesky::new(&[], |_, _| 0.0),
            triangle: None,
            weak: Vec::new(),
            nulls: Vec::new(),
            least_curvature: 0.0,
        };
        let is_dense = suits_dense_basis(part);
        let is_verified =
            if is_dense { basis.by_gram(part, columns) } else { basis.by_peeling(part, columns) };
        if part.width() > 1 {
            basis.part_shifts();
        }
        is_verified.then_some(basis)
    }

    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    pub fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    pub fn pinned(&self) -> &[bool] {
        &self.pinned
    }

    pub fn nulls(&self) -> &[Null] {
        &self.nulls
    }

    pub fn is_dense(&self) -> bool {
        self.triangle.is_none()
    }

    fn by_gram(&mut self, part: &Problem, columns: &Columns) -> bool {
        let (size, mut gram) = (part.variables(), joint_hessian(part, &self.weights));
        (0..size).for_each(|j| gram[j * (size + 1)] += part.penalties.ridge(j));
        let entry = |i: usize, j: usize| gram[i.min(j) * size + i.max(j)];
        self.diagonal = (0..size).map(|j| entry(j, j)).collect();
        let (order, plain_nulls) = self.order(part, columns);
        let floor = 100.0 * gram_error(part, order.len(), 0);
        LEAST_PIVOTS.into_iter().any(|least| {
            let others = self.choose_strong(part, &order, &entry, least.max(floor));
            self.nulls.clone_from(&plain_nulls);
            self.weak.clear();
            others.into_iter().all(|variable| {
                let known = self.strong.iter().map(|&j| entry(j, variable)).collect();
                self.resolve(part, columns, variable, known)
            }) && self.verify(part, &entry)
        })
    }

    fn by_peeling(&mut self, part: &Problem, columns: &Columns) -> bool {
        self.diagonal = vec![0.0; part.variables()];
        part.design.sum_squared_rows(&self.weights, 1, &mut self.diagonal);
        self.diagonal.iter_mut().enumerate().for_each(|(j, own)| *own += part.penalties.ridge(j));
        let (order, plain_nulls) = self.order(part, columns);
        let Some(peeled) = peeling::peel(part, &self.weights, &order) else { return false };
        (self.triangle, self.nulls) = (Some(peeled.triangle), [plain_nulls, peeled.nulls].concat());
        peeled.core.into_iter().all(|variable| self.resolve(part, columns, variable, Vec::new()))
            && self.verify(part, &|_, _| f64::NAN)
    }

    /// The pinned variables, with the free ones first and the constant column first of all, so that
    /// a dependence is put down to the last column in it. Those that are plainly null come apart.
    fn order(&self, part: &Problem, columns: &Columns) -> (Vec<usize>, Vec<Null>) {
        let (width, stored) = (part.width(), part.design.columns.len());
        let mut nulls = directions::empty_variables(part, columns, self);
        let mut is_left = self.pinned.clone();
        nulls.iter().for_each(|null| is_left[null.variable] = false);
        for first in (0..is_left.len()).step_by(width).filter(|_| width > 1) {
            let classes = first..first + width;
            let held =
                classes.clone().max_by(|&a, &b| self.diagonal[a].total_cmp(&self.diagonal[b]));
            let is_whole = self.pinned[classes.clone()].iter().all(|&pinned| pinned);
            if let Some(held) =
                held.filter(|&j| is_whole && is_left[j] && part.penalties.ridge(j) == 0.0)
            {
                is_left[held] = false;
                nulls.push(Null::of_all_classes(held, classes));
            }
        }
        let mut order: Vec<usize> = (0..is_left.len()).filter(|&j| is_left[j]).collect();
        order.sort_by_key(|&j| (!part.penalties.is_free(j), j < stored * width));
        (order, nulls)
    }

    /// Factors the variables whose pivots are at least `least`, and gives the others.
    fn choose_strong(
        &mut self,
        part: &Problem,
        order: &[usize],
        entry: &(impl Fn(usize, usize) -> f64 + Sync),
        least: f64,
    ) -> Vec<usize> {
        let is_usable = |&j: &usize| (LEAST_DIAGONAL..f64::MAX).contains(&entry(j, j));
        self.strong = order.iter().copied().filter(is_usable).collect();
        for least in [least, 0.0] {
            let strong = &self.strong;
            self.cholesky =
                Cholesky::above(strong.len(), |i, j| entry(strong[i], strong[j]), least);
            self.cholesky.share(&part.design.communicator);
            part.charge(factor_work(strong.len()) / pass_work(part.design, part.width()));
            let left_out = self.cholesky.left_out();
            if left_out.is_empty() || least == 0.0 {
                break;
            }
            let kept = (0..strong.len()).filter(|at| left_out.binary_search(at).is_err());
            self.strong = kept.map(|at| strong[at]).collect();
        }
        let mut is_strong = vec![false; self.pinned.len()];
        self.strong.iter().for_each(|&j| is_strong[j] = true);
        order.iter().copied().filter(|&j| !is_strong[j]).collect()
    }

    /// If the computed matrix less twice a shift has a Cholesky factor, and that shift is at least
    /// its error, the true one's least eigenvalue is above the shift. `entry` gives it on the strong variables.
    fn verify(&mut self, part: &Problem, entry: &impl Fn(usize, usize) -> f64) -> bool {
        let (strong, size) = (&self.strong, self.strong.len() + self.weak.len());
        let lower = |i: usize, j: usize| match i.checked_sub(strong.len()) {
            Some(weak) => self.weak[weak].products[j],
            None => entry(strong[i], strong[j]),
        };
        let scales: Vec<f64> = (0..size).map(|j| lower(j, j).sqrt().recip()).collect();
        // The weak directions' scores have errors of their own, which move singular values as far.
        let errors: f64 = self.weak.iter().map(|own| own.error.powi(2) / own.curvature()).sum();
        let error = gram_error(part, size, self.weak.len()).max(4.0 * errors);
        let holds = |&shift: &f64| {
            let shifted = Mat::from_fn(size, size, |i, j| {
                lower(i.max(j), i.min(j)) * scales[i] * scales[j] - 2.0 * shift * f64::from(i == j)
            });
            part.charge(factor_work(size) / pass_work(part.design, part.width()));
            let holds =
                errors.is_finite() && shifted.is_all_finite() && shifted.llt(Side::Lower).is_ok();
            !part.design.communicator.any(!holds)
        };
        // A large factor is tried only once.
        let shifts = SHIFTS.into_iter().skip(usize::from(size > SMALL_FACTOR));
        let shift = shifts.map(|shift| shift.max(error)).find(holds);
        self.least_curvature = 0.25 * shift.unwrap_or(0.0);
        shift.is_some()
    }
}

/// At least the norm of the error in a Gram matrix of this `size` at a unit diagonal, with that of
/// its factor, where so many directions are `weak`. An entry's error is at most γ times that entry of |X|ᵀW|X|.
fn gram_error(part: &Problem, size: usize, weak: usize) -> f64 {
    let (width, design) = (part.width(), part.design);
    let coupled = size.min(2 * width * design.row_terms() + weak) as f64;
    sum_roundoff(design.column_terms() + 8) * width as f64 * coupled
        + sum_roundoff(size) * size as f64
}
