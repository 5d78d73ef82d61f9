//! The method of multipliers, for the hinge and the absolute loss.
//!
//! Each round minimises the augmented Lagrangian by Newton-Krylov. That is the loss with its kink
//! rounded off and shifted by the row's multiplier, and its slopes are the next multipliers. They
//! converge as the proximal-point method on the dual does, without the smoothing going to zero.

use std::sync::Arc;

use super::{Budget, Evaluated, NewtonKrylov, Stage};
use crate::linear::certificate::Claim;
use crate::linear::loss::RowLosses;
use crate::linear::precondition::Preconditioner;
use crate::linear::problem::Problem;
use crate::linear::referee::{self, Referee};
use crate::linear::{FitError, Loss, StageKind, Stop};
use crate::{Report, Status, vector};

const MOST_ROUNDS: usize = 200;
/// The factor on the smoothing after each round. A faster fall takes more Newton steps to follow.
const SHRINK: f64 = 0.3;
/// The smoothing never falls below this share of the first, which keeps the Hessian solvable.
const LEAST_SMOOTHING: f64 = 1e-9;
/// Each round is solved to this share of the gap that the last one left.
const INNER_SHARE: f64 = 0.1;
/// Rounds in a row that find no smaller gap, after which rounding is blamed.
const MOST_IDLE: usize = 12;

pub(in crate::linear) struct Multipliers(pub NewtonKrylov);

impl Stage for Multipliers {
    fn kind(&self) -> StageKind {
        StageKind::Multipliers
    }

    fn run(
        &self,
        problem: &Problem,
        start: Evaluated,
        budget: &mut Budget,
    ) -> Result<Evaluated, FitError> {
        if start.has_passed() {
            return self.accept(problem, start, budget);
        }
        let (first, mut referee) = (first_smoothing(problem, &start), Referee::default());
        let (mut point, mut smoothing, mut multipliers) =
            (start, first, vec![0.0; problem.losses.costs.len()]);
        let (mut gap, mut least_gap, mut idle) = (0.1_f64, f64::INFINITY, 0);
        // An earlier stage may have left a dual point.
        if let (Some(verdict), Some(duals)) = (&point.verdict, &point.duals) {
            per_cost(duals, &problem.losses.costs, &mut multipliers);
            gap = verdict.criticality.powi(2).min(gap);
            smoothing = first * gap.sqrt();
        }
        let mut lowest = (point.whole_value(problem), point.x.to_vec());
        for round in 1.. {
            let inner_gap = (INNER_SHARE * gap).max(1e-15);
            let (end, preconditioner) =
                self.minimize(problem, point, (smoothing, &multipliers), inner_gap, budget)?;
            let Evaluated { x, rows, verdict, report, .. } = end;
            let report = report.expect("the solver has run");
            per_cost(&rows.slopes, &problem.losses.costs, &mut multipliers);
            point = Evaluated { duals: Some(rows.slopes), ..Evaluated::new(problem, x.into()) };
            let claim = Claim { curvatures: &rows.curvatures, ..point.claim(problem) };
            if claim.value < lowest.0 {
                lowest = (claim.value, point.x.to_vec());
            }
            let expected = problem.total(problem.losses.rough_gap(&point.rows.scores, claim.duals))
                + verdict.and_then(|own| own.estimate).unwrap_or(0.0);
            let mut verdict = referee.judge_dual(problem, Some(&preconditioner), claim, expected);
            let now = verdict.criticality.powi(2).min(gap.max(1e-3));
            idle = if now < 0.9 * least_gap { 0 } else { idle + 1 };
            (gap, least_gap) = (now.min(expected / claim.value), least_gap.min(now));
            let mut status = match report.status {
                _ if verdict.has_passed => Status::Converged,
                Status::Converged | Status::Rounding
                    if idle < MOST_IDLE && round < MOST_ROUNDS && !referee.has_given_up() =>
                {
                    smoothing = (SHRINK * smoothing).max(LEAST_SMOOTHING * first);
                    continue;
                }
                Status::Converged => Status::Rounding,
                status => status,
            };
            if !status.is_converged() {
                // The dual point serves a lower point too.
                point = Evaluated { duals: point.duals, ..Evaluated::new(problem, lowest.1) };
                if !matches!(
                    status,
                    Status::TimeLimit | Status::Stopped | Status::ObjectiveFailed(_)
                ) {
                    let claim = Claim { curvatures: &rows.curvatures, ..point.claim(problem) };
                    let stalled = status == Status::Rounding;
                    verdict = referee::conclude(problem, Some(&preconditioner), claim, stalled);
                    status = if verdict.has_passed { Status::Converged } else { status };
                }
            }
            let (value, criticality) = (point.whole_value(problem), verdict.criticality);
            point.report = Some(Report { status, value, criticality, ..report });
            (point.verdict, point.rows.curvatures) = (Some(verdict), rows.curvatures);
            break;
        }
        Ok(point)
    }
}

impl Multipliers {
    /// Shows and reports a `point` that has its proof, as a run of no steps.
    fn accept(
        &self,
        problem: &Problem,
        mut point: Evaluated,
        budget: &mut Budget,
    ) -> Result<Evaluated, FitError> {
        let (duals, mut gradient) = (point.duals.take(), vec![0.0; point.x.len()]);
        problem.gradient(&point.x, duals.as_ref().unwrap_or(&point.rows.slopes), &mut gradient);
        point.gradient = Some(gradient);
        let end = self.0.minimize(problem, point, budget.left(), budget, &mut Budget::pass_on)?;
        Ok(Evaluated { duals, gradient: None, ..end })
    }

    /// Minimises the augmented Lagrangian to a relative `gap`.
    fn minimize(
        &self,
        problem: &Problem,
        start: Evaluated,
        (smoothing, multipliers): (f64, &[f64]),
        gap: f64,
        budget: &mut Budget,
    ) -> Result<(Evaluated, Preconditioner), FitError> {
        let mut offsets =
            problem.offsets.map_or_else(|| vec![0.0; multipliers.len()], <[f64]>::to_vec);
        vector::axpy(smoothing, multipliers, &mut offsets);
        let smoothed = Problem {
            losses: Arc::new(RowLosses { smoothing, ..RowLosses::clone(&problem.losses) }),
            offsets: Some(&offsets),
            stop: Stop::RelativeGap(gap),
            references: Arc::default(),
            ..problem.leading_up()
        };
        let mut rows = start.rows;
        vector::axpy(smoothing, multipliers, &mut rows.scores);
        let start = Evaluated::from_scores(&smoothed, start.x.into(), rows);
        self.0.run_keeping(&smoothed, start, budget.left(), budget, &mut Budget::pass_on)
    }
}

fn per_cost(duals: &[f64], costs: &[f64], out: &mut [f64]) {
    vector::update(
        out,
        [duals, costs],
        |_, [dual, cost]| if cost > 0.0 { dual / cost } else { 0.0 },
    );
}

/// About as wide as the rows are far from their kinks.
fn first_smoothing(problem: &Problem, start: &Evaluated) -> f64 {
    let mean_loss = start.value / (problem.mean_cost() * problem.design.stats.rows as f64);
    2.0 * if problem.losses.loss == Loss::Hinge || !mean_loss.is_normal() { 1.0 } else { mean_loss }
}
