//! When the stiff rows make a better M than the columns do.

use super::cost::{Coupling, pass_work};
use super::stiff::StiffRows;
use super::terms::{Scaled, Term, stiff_terms};
use super::woodbury::Woodbury;
use super::{Preconditioner, SHORT_ROW};
use crate::PointId;
use crate::linear::loss::RowState;
use crate::linear::problem::Problem;
use crate::vector;

/// A term is stiff from so many times the ridge's curvature: for a sparse factor, and for a dense one.
const STIFF: (f64, f64) = (3.0, 20.0);
/// A row's leverage under the factor, over its squared length. A sampled Hessian then keeps every
/// row that has more curvature than the ridge, and so all the stiff ones.
const LEVERAGE: f64 = 0.3;
/// A term has drifted once its curvature has changed by this factor.
const DRIFT: f64 = 2.0;
/// With less to spend than this, the stiff rows are not looked for.
const LEAST_PASSES: f64 = 20.0;
/// The most terms for a dense factor, and for a sparse one.
const MOST_DENSE: usize = 2048;
const MOST_SPARSE: usize = 50_000;
/// About the work of a sparse factor for each entry of the stiff rows, if it fills in little.
const SPARSE_WORK: f64 = 500.0;
/// A dense factor may leave out the softer part of this many times its terms.
const MOST_EXCESS: f64 = 1.5;
/// On short rows, a fit without the factor takes about so many products for each root of the
/// greatest stiffness. Measured on amazon from C = 1 to 10⁴.
const PRODUCTS_PER_ROOT: f64 = 4.0;
/// With a stiffer term, products need all the digits of the data.
const WELL_CONDITIONED: f64 = 1e7;

impl Preconditioner {
    /// M on the stiff rows, if they are few, and it costs no more than the fit would without it.
    pub(super) fn build_stiff(
        &mut self,
        problem: &Problem,
        rows: &RowState,
        point: PointId,
    ) -> Option<StiffRows> {
        let stats = &problem.design.stats;
        let is_short = problem.width() == 1 && stats.nonzeros <= SHORT_ROW * stats.rows;
        let allowance = self.allowance(problem, rows, is_short)?;
        let terms = self.affordable_terms(problem, rows, is_short, allowance)?;
        self.is_ill_conditioned |= terms.iter().any(|term| term.stiffness > WELL_CONDITIONED);
        self.diagonal = Default::default();
        self.find_diagonal(problem, rows, point, 1);
        self.leverage =
            Some(self.lengths(problem).iter().map(|length| LEVERAGE * length).collect());
        self.stiff_curvatures.clone_from(&rows.curvatures);
        let (count, scaled) = (terms.len(), Scaled::new(problem, terms, &self.diagonal.values));
        if !is_short {
            return Some(StiffRows::dense(problem, scaled));
        }
        // Giving up wastes what has been done, so a factor may run over.
        let sparse = StiffRows::sparse(problem, scaled, 2.0 * allowance);
        self.refused = sparse.is_none().then_some(count);
        sparse
    }

    /// Whether some stiff term has [drifted](DRIFT) since the factor was built. If none has, a new
    /// one would save no product.
    pub(super) fn has_stale_terms(&self, problem: &Problem, rows: &RowState) -> bool {
        let (lengths, width) = (self.lengths.as_deref().unwrap_or_default(), problem.width());
        let both = [&rows.curvatures[..], &self.stiff_curvatures];
        let [drifted] = vector::sweep([], both, |at, [], [now, then]| {
            let (most, least) = (now.max(then), now.min(then));
            [f64::from(most > DRIFT * least && most * lengths[at / width] > STIFF.1)]
        });
        drifted > 0.0
    }

    /// The passes that a factor may cost, if it suits the problem: a share of those so far, and on
    /// short rows those that the stiffest row foretells.
    fn allowance(&self, problem: &Problem, rows: &RowState, is_short: bool) -> Option<f64> {
        let Problem { design, penalties, losses, .. } = problem;
        let suits = design.communicator.is_alone()
            && penalties.l1 == 0.0
            && penalties.l2 > 0.0
            && (losses.width == 1 || losses.is_softmax())
            && self
                .demand(problem)
                .complete(design)
                .is_none_or(|cost| cost.coupling != Coupling::Joint);
        let stiffest =
            || vector::largest(&rows.curvatures) * design.largest_squared_row_norm() / penalties.l2;
        let ahead = if suits && is_short { PRODUCTS_PER_ROOT * stiffest().sqrt() } else { 0.0 };
        let share = if is_short { 0.25 } else { 0.5 };
        Some(share * problem.passes.own() + ahead).filter(|&passes| suits && passes >= LEAST_PASSES)
    }

    fn affordable_terms(
        &mut self,
        problem: &Problem,
        rows: &RowState,
        is_short: bool,
        allowance: f64,
    ) -> Option<Vec<Term>> {
        let (design, least) = (problem.design, if is_short { STIFF.0 } else { STIFF.1 });
        let most = match is_short {
            true => self.refused.map_or(MOST_SPARSE, |refused| refused / 2),
            false => (MOST_EXCESS * MOST_DENSE as f64) as usize,
        };
        // With more terms than variables, scaling the columns does well enough.
        let most = most.min(problem.variables() - 1);
        let mut terms =
            stiff_terms(problem, &rows.curvatures, self.lengths(problem), (least, most))?;
        let work = if is_short {
            SPARSE_WORK * (terms.len() * design.stats.nonzeros / design.stats.rows) as f64
        } else {
            keep_stiffest(&mut terms, MOST_DENSE);
            Woodbury::work(design, &terms)[0]
        };
        (!terms.is_empty() && work <= allowance * pass_work(design, problem.width()))
            .then_some(terms)
    }

    /// Each row's squared length in the inverse of the ridge, over the penalised columns.
    fn lengths(&mut self, problem: &Problem) -> &[f64] {
        self.lengths.get_or_insert_with(|| {
            let (matrix, width) = (&problem.design.matrix, problem.width());
            let ridges =
                (0..matrix.columns()).map(|column| problem.penalties.ridge(column * width));
            let inverse: Vec<f64> =
                ridges.map(|own| if own > 0.0 { own.recip() } else { 0.0 }).collect();
            let mut lengths = vec![0.0; matrix.rows()];
            matrix.multiply_squares(&inverse, &mut lengths);
            problem.charge(0.5 / width as f64);
            lengths
        })
    }
}

/// Keeps at most `count` of the terms, in their order.
fn keep_stiffest(terms: &mut Vec<Term>, count: usize) {
    if terms.len() > count {
        terms.select_nth_unstable_by(count, |a, b| b.stiffness.total_cmp(&a.stiffness));
        terms.truncate(count);
        terms.sort_by_key(|term| (term.row, term.outputs));
    }
}
