//! A stage that gives up in favour of a later one.

use super::{Budget, Evaluated, Stage};
use crate::linear::problem::Problem;
use crate::linear::{FitError, StageKind};

pub(in crate::linear) struct Capped {
    pub stage: Box<dyn Stage>,
    /// It begins no iteration once the problem has had so many passes.
    pub passes: f64,
}

impl Stage for Capped {
    fn kind(&self) -> StageKind {
        self.stage.kind()
    }

    fn run(
        &self,
        problem: &Problem,
        start: Evaluated,
        budget: &mut Budget,
    ) -> Result<Evaluated, FitError> {
        budget.cap = (!start.has_passed()).then(|| (problem.passes.clone(), self.passes));
        // A plan may end here, and only the solver's run leaves a report.
        let is_skipped = budget.is_cut_short() && self.kind() != StageKind::NewtonKrylov;
        let end = if is_skipped { Ok(start) } else { self.stage.run(problem, start, budget) };
        budget.cap = None;
        end
    }
}
