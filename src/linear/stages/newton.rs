//! The chosen method on the whole problem.

use std::borrow::Cow;
use std::ops::ControlFlow;

use super::{Budget, Evaluated, Stage};
use crate::linear::certificate::{self, users_slope};
use crate::linear::objective::{Known, SmoothPart};
use crate::linear::problem::Problem;
use crate::linear::{FitError, StageKind, Stop};
use crate::solver::{Forcing, Policy};
use crate::{Minimizer, Objective, Point, Preset, Progress, Settings, Solution, Status, vector};

/// From this many variables, storing the Lanczos basis costs more than it could save.
pub(super) const LONG_VECTOR: usize = 1 << 15;
/// For one output: with a block of all columns a step costs several products, so each is solved more
/// finely. The second, for any other M, was chosen on one-hot fields and text.
const FORCING: (f64, f64) = (0.15, 0.25);

/// Passes a record on to the budget, and can end the run.
pub(super) type Show<'s> = dyn FnMut(&mut Budget, &Progress) -> ControlFlow<()> + 's;

#[derive(Clone, Copy)]
pub(in crate::linear) struct NewtonKrylov {
    /// Whether the method is the default one, which may step with a cheaper Hessian than the true.
    pub is_default: bool,
}

impl Stage for NewtonKrylov {
    fn kind(&self) -> StageKind {
        StageKind::NewtonKrylov
    }

    fn run(
        &self,
        problem: &Problem,
        start: Evaluated,
        budget: &mut Budget,
    ) -> Result<Evaluated, FitError> {
        let (mut objective, solution) =
            self.solve(problem, start, budget.left(), budget, &mut Budget::pass_on)?;
        let (status, has_gap_test) =
            (solution.report.status, matches!(problem.stop, Stop::RelativeGap(_)));
        let mut end = arrival(problem, &mut objective, solution);
        let stalled = has_gap_test && status == Status::Rounding;
        let lacks_gap = match status {
            Status::Converged => !has_gap_test,
            status => {
                matches!(status, Status::Rounding | Status::IterationLimit | Status::ProductLimit)
            }
        };
        if let Some(gradient) = end.gradient.as_deref().filter(|_| lacks_gap) {
            let at = end.at(problem, gradient);
            let verdict =
                certificate::conclude(problem, &mut objective.preconditioner, at, stalled);
            let has_converged = stalled && verdict.criticality <= certificate::tolerance(problem);
            if let Some(report) = end.report.as_mut().filter(|_| has_converged) {
                (report.status, report.criticality) = (Status::Converged, verdict.criticality);
            }
            end.verdict = Some(verdict);
        }
        Ok(end)
    }
}

impl NewtonKrylov {
    /// Runs the solver within the limits of `solver`, as a part of another stage.
    pub(super) fn minimize(
        &self,
        problem: &Problem,
        start: Evaluated,
        solver: Settings,
        budget: &mut Budget,
        show: &mut Show,
    ) -> Result<Evaluated, FitError> {
        let (mut objective, solution) = self.solve(problem, start, solver, budget, show)?;
        Ok(arrival(problem, &mut objective, solution))
    }

    fn solve<'p>(
        &self,
        problem: &'p Problem<'p>,
        start: Evaluated,
        mut solver: Settings,
        budget: &mut Budget,
        show: &mut Show,
    ) -> Result<(SmoothPart<'p>, Solution), FitError> {
        let mut objective = SmoothPart::new(Cow::Borrowed(problem));
        let unit = criticality_unit(problem, &mut solver);
        objective.certify(unit);
        objective.offers_preconditioner = solver.preset == Preset::Tuned;
        let mut policy = Policy::for_linear_model(&solver);
        if self.is_default && problem.penalties.l1 == 0.0 {
            objective.approximate_hessian();
            if let Forcing::Loose(forcing) = &mut policy.forcing
                && problem.width() == 1
            {
                let is_complete = objective.preconditioner.is_complete(problem);
                *forcing = if is_complete { FORCING.0 } else { FORCING.1 };
            }
            // The tuned Newton step keeps its shift and is hardly ever rejected.
            if problem.variables() >= LONG_VECTOR {
                solver.basis_bytes = 0;
            }
        }
        let Evaluated { x, rows, value, gradient, verdict, .. } = start;
        objective.remember(x.id(), Known { rows, value, gradient, verdict });
        let solution =
            run_solver(problem, &mut objective, x, (&solver, policy), unit, budget, show)?;
        Ok((objective, solution))
    }
}

/// Minimises an `objective` whose criticalities are in multiples of `unit`, with the problem's ℓ₁
/// term, and charges the `budget`.
pub(super) fn run_solver(
    problem: &Problem,
    objective: &mut impl Objective,
    x: Point,
    (solver, policy): (&Settings, Policy),
    unit: f64,
    budget: &mut Budget,
    show: &mut Show,
) -> Result<Solution, FitError> {
    let mut callback = |progress: &Progress<'_>| {
        show(budget, &Progress { criticality: progress.criticality / unit, ..*progress })?;
        if budget.is_cut_short() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    let (term, share) =
        (problem.penalties.term(), |v: &mut [f64]| problem.design.communicator.share(v));
    let mut minimizer = Minimizer::new(solver)
        .with_policy(policy)
        .with_broadcast(&share)
        .with_callback(&mut callback);
    if let Some(term) = &term {
        minimizer = minimizer.with_term(term);
    }
    let mut solution = minimizer.run_from(objective, x)?;
    solution.report.criticality /= unit;
    budget.spend((&solution.report).into());
    Ok(solution)
}

/// Sets the solver's tolerance, and gives the factor on criticalities that goes with it. The
/// published AN2CLS also uses its ε in a test of the gradient, so it keeps the one that it was given.
fn criticality_unit(problem: &Problem, solver: &mut Settings) -> f64 {
    let wanted = certificate::tolerance(problem);
    let unit = solver.tolerance / wanted;
    if solver.preset == Preset::Published
        && !matches!(problem.stop, Stop::GradientNorm(_))
        && unit.is_normal()
    {
        return unit;
    }
    solver.tolerance = wanted;
    1.0
}

/// The point where a run ended, with what the objective knows there.
fn arrival(problem: &Problem, objective: &mut SmoothPart, solution: Solution) -> Evaluated {
    let Solution { x, gradient, mut report, .. } = solution;
    report.gradient_norm = vector::norm(&users_slope(problem, &x, &gradient));
    let end = match objective.take_judged().filter(|_| report.status.is_converged()) {
        Some(Known { rows, value, verdict, .. }) => {
            Evaluated { x: x.into(), rows, value, gradient: None, verdict, report: None }
        }
        None => Evaluated::new(problem, x),
    };
    // A run that was interrupted at its start has no gradient.
    let gradient = (!report.value.is_nan() && !report.criticality.is_nan()).then_some(gradient);
    report.value = end.whole_value(problem);
    Evaluated { gradient, report: Some(report), ..end }
}
