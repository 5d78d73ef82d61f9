//! Coordinate descent on the dual of the hinge or the absolute loss, under a plain ridge.
//!
//! The weights are w = −Xᵀα, and each row's αᵢ in turn goes to its best within its bounds (Hsieh and
//! others, 2008). Most rows end at a bound, and are left out until the next look at all rows.

use rayon::prelude::*;

use super::budget::Counts;
use super::{Budget, Evaluated, Stage};
use crate::linear::certificate::Claim;
use crate::linear::loss::{Distance, Family, ScalarLoss};
use crate::linear::problem::Problem;
use crate::linear::referee::Referee;
use crate::linear::{FitError, StageKind, goal};
use crate::matrix::Column;
use crate::vector;

/// Each round sweeps until the gap on its rows is this share of the last true one.
const ROUND_SHARE: f64 = 0.1;
const MOST_ROUNDS: usize = 40;
/// The most passes over the data in all, and the most sweeps in a round.
const MOST_PASSES: f64 = 400.0;
const MOST_SWEEPS: usize = 1000;
/// Rows that nearly repeat each other trade their dual values in small steps, long after the rest
/// have settled. So after each sweep, the one row in so many that moved most is swept so many times.
const RESTLESS: (usize, usize) = (256, 64);

/// It starts from the dual point 0, whatever point it is given.
pub(in crate::linear) struct DualDescent;

struct Descent<'d> {
    problem: &'d Problem<'d>,
    loss: Distance,
    /// Each row, and its squared length.
    rows: Vec<(Column, f64)>,
    duals: Vec<f64>,
    x: Vec<f64>,
}

impl Stage for DualDescent {
    fn kind(&self) -> StageKind {
        StageKind::DualSweeps
    }

    fn run(
        &self,
        problem: &Problem,
        start: Evaluated,
        budget: &mut Budget,
    ) -> Result<Evaluated, FitError> {
        let Family::Distance(loss) = problem.losses.family() else { return Ok(start) };
        let mut descent = Descent::new(problem, loss);
        let (mut point, tolerance, mut referee) =
            (start, goal::tolerance(problem), Referee::default());
        let (mut gap, mut random) = (point.value, fastrand::Rng::with_seed(0));
        for _ in 0..MOST_ROUNDS.min(budget.left().max_iterations / 2) {
            if problem.passes.own() > MOST_PASSES
                || !budget.begin_iteration(&point.x, point.value, (2.0 * gap).sqrt(), gap)
            {
                break;
            }
            let wanted = 0.3 * tolerance.powi(2) * point.value;
            descent.round((ROUND_SHARE * gap).max(wanted), &mut random);
            budget.spend(Counts::steps(1, 0));
            (point, gap) = descent.evaluate(&mut referee);
            if point.has_passed() {
                break;
            }
        }
        Ok(point)
    }
}

impl<'d> Descent<'d> {
    fn new(problem: &'d Problem<'d>, loss: Distance) -> Self {
        let (matrix, ones) = (&problem.design.matrix, vec![1.0; problem.variables()]);
        let with_length = |row: Column| {
            let length = row.squares(&ones);
            (row, length)
        };
        let rows = matrix.select_rows(&Vec::from_iter(0..matrix.rows()));
        let rows: Vec<_> = rows.into_par_iter().map(with_length).collect();
        problem.charge(1.0);
        Self { problem, loss, duals: vec![0.0; rows.len()], rows, x: vec![0.0; ones.len()] }
    }

    /// Sweeps over ever fewer rows, until their part of the gap is about `goal`.
    fn round(&mut self, goal: f64, random: &mut fastrand::Rng) {
        let costs = &self.problem.losses.costs;
        let mut active: Vec<usize> = (0..costs.len()).filter(|&row| costs[row] > 0.0).collect();
        let mut reach = f64::INFINITY;
        for _ in 0..MOST_SWEEPS {
            random.shuffle(&mut active);
            self.problem.charge(active.len() as f64 / costs.len() as f64);
            let (mut gap, mut moves) = (0.0, Vec::new());
            active.retain(|&row| {
                let (own_gap, moved, slack) = self.visit(row);
                gap += own_gap;
                moves.extend((moved > 0.0).then_some((moved, row)));
                moved > 0.0 || slack <= reach
            });
            // A row at a bound is left out if it is further inside than any row has just moved.
            reach = moves.iter().fold(0.0, |most, own| own.0.max(most));
            self.settle_restless(moves);
            if gap <= goal
                || self.problem.is_interrupted()
                || self.problem.passes.own() > MOST_PASSES
            {
                return;
            }
        }
    }

    /// Sweeps over the few rows with the largest of these `moves`.
    fn settle_restless(&mut self, mut moves: Vec<(f64, usize)>) {
        let count = moves.len() / RESTLESS.0;
        if count > 1 {
            moves.select_nth_unstable_by(count, |a, b| b.0.total_cmp(&a.0));
            for _ in 0..RESTLESS.1 {
                moves[..count].iter().for_each(|&(_, row)| _ = self.visit(row));
            }
            self.problem.charge((count * RESTLESS.1) as f64 / self.rows.len() as f64);
        }
    }

    /// Moves one row's dual value. Gives its gap before that, the move of its score, and how far
    /// that is from a kink.
    fn visit(&mut self, row: usize) -> (f64, f64, f64) {
        let ((entries, length), losses) = (&self.rows[row], &self.problem.losses);
        let (target, cost, dual) = (losses.targets[row], losses.costs[row], self.duals[row]);
        let score = entries.dot(&self.x) + self.problem.offsets.map_or(0.0, |all| all[row]);
        // The best dual value is the slope of the loss, smoothed by the row's own effect on its score.
        let best = cost * self.loss.smoothed(cost * length).at(score + length * dual, target)[1];
        if best != dual {
            entries.add_to(dual - best, &mut self.x);
            self.duals[row] = best;
        }
        let slack = self.loss.distance(score, target).abs();
        (
            cost * self.loss.gap(score.into(), target, (dual / cost).into()),
            length * (best - dual).abs(),
            slack,
        )
    }

    /// The present point with its verdict, from all rows, and its gap.
    fn evaluate(&self, referee: &mut Referee) -> (Evaluated, f64) {
        let problem = self.problem;
        let mut point = Evaluated::new(problem, self.x.clone());
        let mut gradient = vec![0.0; self.x.len()];
        problem.gradient(&self.x, &self.duals, &mut gradient);
        let of_rows = problem.losses.rough_gap(&point.rows.scores, &self.duals);
        let gap = (of_rows + 0.5 * vector::dot(&gradient, &gradient)).min(point.value);
        point.duals = Some(self.duals.clone());
        let claim = Claim { gradient: Some(&gradient), ..point.claim(problem) };
        point.verdict = Some(referee.judge_dual(problem, None, claim, gap));
        (point, gap)
    }
}
