//! Newton-Krylov on many classes, in one array of rows × classes where the last stage holds thirteen.

use super::newton::{LONG_VECTOR, run_solver};
use super::{Budget, Evaluated, Stage};
use crate::linear::loss::RowState;
use crate::linear::objective::InPlace;
use crate::linear::problem::Problem;
use crate::linear::{FitError, StageKind, goal};
use crate::solver::Policy;
use crate::{Settings, Solution, Status};

/// It needs no rows from its start. It leaves none either, unless there is more to do.
pub(in crate::linear) struct ManyClasses;

impl Stage for ManyClasses {
    fn kind(&self) -> StageKind {
        StageKind::NewtonKrylov
    }

    fn run(
        &self,
        whole: &Problem,
        start: Evaluated,
        budget: &mut Budget,
    ) -> Result<Evaluated, FitError> {
        let (problem, Evaluated { x, rows, .. }) = (&whole.in_place(), start);
        drop(rows);
        let mut solver = Settings { tolerance: goal::tolerance(problem), ..budget.left() };
        if problem.variables() >= LONG_VECTOR {
            solver.basis_bytes = 0;
        }
        let (mut objective, method) =
            (InPlace::new(problem), (&solver, Policy::for_linear_model(&solver)));
        let Solution { x, gradient, report, .. } =
            run_solver(problem, &mut objective, x, method, 1.0, budget, &mut Budget::pass_on)?;
        let verdict = std::mem::take(&mut objective.verdict);
        drop(objective);
        if report.status != Status::Converged || !verdict.has_passed {
            return Ok(Evaluated::new(whole, x));
        }
        let end = Evaluated::known(x, RowState::default(), report.value);
        Ok(Evaluated { gradient: Some(gradient), ..end }.with_verdict(verdict))
    }
}
