//! How M divides the columns between its block and its diagonal, when the block cannot have all.

use super::{Cost, Preconditioner, SHORT_ROW, summed_curvature};
use crate::PointId;
use crate::linear::loss::RowState;
use crate::linear::problem::Problem;
use crate::linear::restriction::MOST_HEAVY;

/// A column is heavy if its curvature is this many times its ridge, or the second if the problem
/// [lacks rows](Preconditioner::lacks_rows).
const HEAVY: (f64, f64) = (3.0, 1e8);
/// A row is long with so many entries in rare columns, or so many in all. With fewer, damping took up
/// to seven times the passes on click logs. With more, it saved up to half of them on text.
const RARE_ENTRIES: f64 = 32.0;
const LONG_ROW: usize = 512;

impl Preconditioner {
    /// Finds the diagonal, and from that the block to go with it.
    pub(super) fn build_tail(
        &mut self,
        problem: &Problem,
        rows: &RowState,
        point: PointId,
    ) -> Option<Cost> {
        self.find_diagonal(problem, rows, point, problem.width());
        self.curvature = summed_curvature(problem, rows);
        self.is_underdetermined = self.is_underdetermined || self.lacks_rows(problem);
        let (heavy, penalties) =
            (if self.is_underdetermined { HEAVY.1 } else { HEAVY.0 }, problem.penalties);
        let level = heavy * if penalties.l2 > 0.0 { penalties.l2 } else { penalties.l1.powi(2) };
        let heavy = self.heavy_columns(problem, level);
        let cost = self.demand(problem).partial(problem.design, heavy)?;
        // A tail that the ridge rules has no flat direction that its diagonal would miss.
        let needs_aggregates = heavy > cost.heavy.columns
            && problem.width() == 1
            && penalties.l1 == 0.0
            && penalties.l2 > 0.0;
        Some(if needs_aggregates { cost.with_aggregates() } else { cost })
    }

    /// Whether long rows are too few for their columns. Most of the Hessian's eigenvalues are then
    /// the ridge's, and make one cluster, which scaling the columns would spread. Short rows leave
    /// the Hessian near enough to its diagonal.
    fn lacks_rows(&self, problem: &Problem) -> bool {
        let (design, ridge) = (problem.design, problem.penalties.l2);
        let (rows, nonzeros) = (design.stats.rows, design.stats.nonzeros);
        // A logistic row has a quarter of its cost as curvature while its class is in doubt.
        let stacked = if problem.losses.is_softmax() { 1 } else { problem.width() };
        let doubtful_rows = || 4.0 * self.curvature * stacked as f64 / problem.mean_cost();
        nonzeros > SHORT_ROW * rows
            && ridge > 0.0
            && (design.columns.len() > rows
                || self.heavy_columns(problem, ridge) as f64 > doubtful_rows())
            && !has_short_tail(problem)
    }
}

/// Whether wide rows are short but for their frequent columns, which a block for one output can take.
fn has_short_tail(problem: &Problem) -> bool {
    let design = problem.design;
    problem.width() == 1
        && design.columns.len() > MOST_HEAVY
        && design.stats.nonzeros <= LONG_ROW * design.stats.rows
        && design.rare_entries() <= RARE_ENTRIES
}
