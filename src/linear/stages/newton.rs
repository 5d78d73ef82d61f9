//! The chosen method on the whole problem.

use std::borrow::Cow;
use std::ops::ControlFlow;

use super::{Budget, Evaluated, Stage};
use crate::linear::certificate::Claim;
use crate::linear::gradient::users_slope;
use crate::linear::objective::{Known, SmoothPart};
use crate::linear::precondition::Preconditioner;
use crate::linear::problem::Problem;
use crate::linear::{FitError, StageKind, Stop, goal, referee};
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
        let (mut end, preconditioner) =
            self.run_keeping(problem, start, budget.left(), budget, &mut Budget::pass_on)?;
        let status = end.report.as_ref().map_or(Status::Stopped, |report| report.status);
        let has_gap_test = matches!(problem.stop, Stop::RelativeGap(_));
        let stalled = has_gap_test && status == Status::Rounding;
        let lacks_gap = match status {
            Status::Converged => !has_gap_test,
            status => {
                matches!(status, Status::Rounding | Status::IterationLimit | Status::ProductLimit)
            }
        };
        if lacks_gap
            && (problem.needs_proof || !matches!(status, Status::Converged | Status::Rounding))
        {
            let claim = Claim { gradient: end.gradient.as_deref(), ..end.claim(problem) };
            let mut verdict = referee::conclude(problem, Some(&preconditioner), claim, stalled);
            if let Some(report) = end.report.as_mut().filter(|_| stalled && verdict.has_passed) {
                (report.status, report.criticality) = (Status::Converged, verdict.criticality);
            }
            verdict.has_passed = stalled && verdict.has_passed || status.is_converged();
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
        Ok(self.run_keeping(problem, start, solver, budget, show)?.0)
    }

    /// The same, with the preconditioner that it ended with.
    pub(super) fn run_keeping(
        &self,
        problem: &Problem,
        start: Evaluated,
        mut solver: Settings,
        budget: &mut Budget,
        show: &mut Show,
    ) -> Result<(Evaluated, Preconditioner), FitError> {
        let mut objective = SmoothPart::new(Cow::Borrowed(problem));
        let unit = criticality_unit(problem, &mut solver);
        objective.judge_points(unit);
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
        Ok((arrival(problem, &mut objective, solution), objective.preconditioner))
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
    let wanted = goal::tolerance(problem);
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
    let mut end = match objective.take_judged().filter(|_| report.status.is_converged()) {
        Some(Known { rows, value, verdict, .. }) => {
            Evaluated { gradient: Some(gradient), verdict, ..Evaluated::known(x, rows, value) }
        }
        None => Evaluated::new(problem, x),
    };
    if report.status.is_converged() && !end.has_passed() {
        // The referee has given the run up.
        (report.status, end.verdict) = (Status::Rounding, None);
        report.criticality = 1.0;
    }
    report.value = end.whole_value(problem);
    Evaluated { report: Some(report), ..end }
}
