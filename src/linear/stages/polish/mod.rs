//! Newton's method in the certificate's own basis, which no scale or dependence of columns hinders.
//!
//! With no penalty, users read the coefficients, and a gap says little of a small level beside large
//! ones. So the steps go on until each column's score equation Σᵢ xᵢⱼ·ℓᵢ′ = 0 holds on that column's
//! own scale. Under a penalty they rescue a fit that has stalled, by proximal steps if it has an ℓ₁
//! part. Whatever the penalty, dependent free columns get the weights of least norm.

mod newton;
mod polisher;

use super::{Budget, Evaluated, Stage};
use crate::linear::certificate::{self, Columns, suits_dense_basis};
use crate::linear::goal::Goal;
use crate::linear::problem::Problem;
use crate::linear::referee::{Referee, Verdict};
use crate::linear::{FitError, StageKind, Stop, gradient, least_norm};
use crate::{Status, vector};
use polisher::Polisher;

/// With more columns beyond the rows than this, null vectors are too many to list.
const MOST_NULLS: usize = 256;
/// A step under an ℓ₁ penalty solves a dense quadratic program, so it suits only a few variables.
const MOST_L1_VARIABLES: usize = 40;

pub(in crate::linear) struct Polish;

impl Polish {
    /// Whether it can take a problem all the way.
    pub fn can_finish(problem: &Problem) -> bool {
        can_step(problem) && suits_dense_basis(problem)
    }

    /// Whether it has anything to add to a run that ended at this `point`.
    pub fn suits(problem: &Problem, point: &Evaluated, budget: &Budget) -> bool {
        let status = point.report.as_ref().map(|report| match report.status {
            // Only a stage that has given up stops without the observer's word.
            Status::Stopped if budget.halt.is_none() => Status::Rounding,
            status => status,
        });
        let is_estimated = point.verdict.as_ref().is_some_and(|own| own.estimate.is_some());
        match status {
            Some(Status::Converged | Status::Rounding) if problem.penalties.free_columns > 0 => {
                !is_estimated || Self::can_finish(problem)
            }
            Some(Status::Rounding) => {
                matches!(problem.stop, Stop::RelativeGap(_)) && Self::can_finish(problem)
            }
            _ => false,
        }
    }
}

fn can_step(problem: &Problem) -> bool {
    (problem.penalties.l1 == 0.0 || problem.variables() <= MOST_L1_VARIABLES)
        && !problem.losses.loss.has_kinks()
}

impl Stage for Polish {
    fn kind(&self) -> StageKind {
        StageKind::Polish
    }

    fn run(
        &self,
        problem: &Problem,
        start: Evaluated,
        budget: &mut Budget,
    ) -> Result<Evaluated, FitError> {
        if let Some(end) = without_basis(problem, &start) {
            return Ok(choose(problem, start, end, budget));
        }
        let takes_steps =
            can_step(problem) && !(start.has_passed() && problem.penalties.has_penalised());
        let Some(columns) = Columns::new(problem, if takes_steps { usize::MAX } else { 0 }) else {
            return Ok(start);
        };
        let mut polisher = Polisher::new(problem, &columns);
        let end = match takes_steps && columns.are_all() {
            true => Some(polisher.iterate(Evaluated::new(problem, start.x.to_vec()), budget)),
            false => polisher.project(&start),
        };
        let end = match end {
            Some(end) => choose(problem, start, end, budget),
            None => start,
        };
        Ok(Evaluated {
            aliased: least_norm::aliased_columns(problem, &columns, &polisher.nulls),
            ..end
        })
    }
}

/// The end of a fit with no penalty whose infimum is zero, where null vectors would be of no use:
/// the classes lie wholly apart, or the columns are far more than the rows.
fn without_basis(problem: &Problem, start: &Evaluated) -> Option<Evaluated> {
    let (design, is_regression) = (problem.design, problem.losses.loss.is_regression());
    let is_wide = design.columns.len() > design.stats.rows + MOST_NULLS;
    if problem.penalties.has_penalised() || is_regression && !is_wide || !may_vanish(problem, start)
    {
        return None;
    }
    let least = is_regression.then(|| least_norm::in_span_of_rows(problem, &start.x));
    let points = least.into_iter().chain([start.x.to_vec()]).map(|x| Evaluated::new(problem, x));
    points.map(|point| with_zero_proved(problem, point)).find(Evaluated::has_passed)
}

fn goal_at(problem: &Problem, point: &Evaluated) -> Goal {
    Goal::relative(problem, point.whole_value(problem))
}

fn may_vanish(problem: &Problem, point: &Evaluated) -> bool {
    certificate::may_vanish(
        problem,
        point.whole_value(problem),
        goal_at(problem, point).vanishing_gap(),
    )
}

/// With a verdict, if its weights are the evidence for an infimum of zero.
fn with_zero_proved(problem: &Problem, point: Evaluated) -> Evaluated {
    let goal = goal_at(problem, &point);
    let findings = certificate::certify_zero(problem, point.claim(problem), goal.vanishing_gap());
    Evaluated { verdict: findings.map(|findings| Verdict::of(&goal, findings)), ..point }
}

/// The polished `end` with a report, unless the `start` is better by the fit's own stopping test.
fn choose(
    problem: &Problem,
    mut start: Evaluated,
    mut end: Evaluated,
    budget: &Budget,
) -> Evaluated {
    let (mut verdict, mut gradient) =
        (end.verdict.take().unwrap_or_default(), vec![0.0; end.x.len()]);
    problem.gradient(&end.x, end.duals.as_ref().unwrap_or(&end.rows.slopes), &mut gradient);
    let has_gap_test = matches!(problem.stop, Stop::RelativeGap(_));
    if !has_gap_test {
        let test = Referee::default().judge(problem, None, end.at(problem, &gradient));
        (verdict.criticality, verdict.has_passed) = (test.criticality, test.has_passed);
    }
    let stands =
        start.has_passed() && start.verdict.as_ref().is_some_and(|own| own.estimate.is_none());
    if let Some(own) = start.verdict.as_mut().filter(|_| stands && !verdict.has_passed) {
        own.separation = verdict.separation.or(own.separation.take());
        return start;
    }
    let mut report = start.report.take().expect("the solver has run");
    report.status = if verdict.has_passed { Status::Converged } else { budget.reason() };
    (report.value, report.criticality) = (end.whole_value(problem), verdict.criticality);
    report.gradient_norm = vector::norm(&gradient::users_slope(problem, &end.x, &gradient));
    Evaluated { verdict: Some(verdict), report: Some(report), ..end }
}
