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
        budget.cap = Some((problem.passes.clone(), self.passes));
        let end =
            if budget.is_cut_short() { Ok(start) } else { self.stage.run(problem, start, budget) };
        budget.cap = None;
        end
    }
}
