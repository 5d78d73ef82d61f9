//! A start for Newton on wide, well-scaled data, by sweeps of ascent on the dual.
//!
//! This file decides whether to sweep and when to stop. Its measures are only estimates: the
//! solver's own test judges the result, and Newton goes on from there if it must.

mod ascent;

use super::Loss;
use super::loss::{Logistic, ScalarLoss, SquaredHinge};
use super::objective::Problem;
use crate::vector;
use ascent::Ascent;

/// With fewer stripes the data is small, and Newton is quick anyway.
const LEAST_STRIPES: usize = 8;
/// A limit on iterations that leaves room for fewer sweeps is better spent on Newton steps.
const LEAST_SWEEPS: usize = 10;
const MOST_SWEEPS: usize = 30;
/// The limit on a row's curvature times its squared length, beyond which sweeps gain little.
const MOST_STIFFNESS: f64 = 16.0;
/// The same for the length that is added to allow for the other rows of its stripe.
const MOST_ADDED_STIFFNESS: f64 = 6.0;
/// Rows move as if their squared length were at least this multiple of the largest.
const CAUTION: f64 = 1.4;
/// Newton takes over once two sweeps leave more than this share of the gap.
const SLOW: f64 = 0.36;
/// Sweeps end at this share of the wanted gap, since one more costs far less than a Newton step.
const NEAR: f64 = 0.7;

pub(super) struct DualStart<'s> {
    pub problem: &'s Problem<'s>,
    /// The relative gap to aim at.
    pub gap: f64,
    /// The fit's limit, of which sweeps take at most half.
    pub max_iterations: usize,
    pub must_stop: &'s dyn Fn() -> bool,
}

impl DualStart<'_> {
    /// Moves `x` from zero to near the optimum, if sweeps suit the problem. Gives their number.
    pub fn improve(&self, x: &mut [f64]) -> usize {
        let Problem { design, penalties, losses, .. } = self.problem;
        let possible = design.team.is_alone()
            && penalties.is_plain_ridge()
            && design.matrix.stripes() >= LEAST_STRIPES
            && self.most_sweeps() >= LEAST_SWEEPS
            && vector::sum([x], |[x]| x.abs()) == 0.0
            && !(self.must_stop)();
        match losses.loss {
            Loss::Logistic if possible => self.ascend(Logistic, x),
            Loss::SquaredHinge if possible => self.ascend(SquaredHinge, x),
            _ => 0,
        }
    }

    fn most_sweeps(&self) -> usize {
        MOST_SWEEPS.min(self.max_iterations / 2)
    }

    fn ascend(&self, loss: impl ScalarLoss + Copy + Sync, x: &mut [f64]) -> usize {
        let Problem { design, losses, .. } = self.problem;
        let mean_cost = vector::sum([&losses.costs], |[cost]| cost) / losses.costs.len() as f64;
        let (curvature, own) =
            (mean_cost * loss.at(0.0, 1.0)[2], design.survey.largest_squared_norm);
        if curvature * own > MOST_STIFFNESS {
            return 0;
        }
        let mut ascent = Ascent::new(self.problem, loss, x);
        // With less, the rows of a stripe would together overshoot by more than they correct.
        let squared_length = (0.5 * (ascent.overlap() - curvature.recip())).max(CAUTION * own);
        if curvature * (squared_length - CAUTION * own) > MOST_ADDED_STIFFNESS {
            return 0;
        }
        let loss_at_start = ascent.fit_shared_alone();
        let (mut sweeps, mut gaps) = (0, [f64::INFINITY; 2]);
        while sweeps < self.most_sweeps() && !(self.must_stop)() {
            let swept = ascent.sweep(sweeps as u64, squared_length);
            sweeps += 1;
            // The first sweep starts from β = 0, which no scores imply, so it measures nothing.
            let gap = if sweeps == 1 { f64::INFINITY } else { swept.gap };
            let pays = gap <= SLOW * gaps[1];
            gaps = [gap, gaps[0]];
            if !pays || gap <= NEAR * self.gap * swept.loss {
                break;
            }
        }
        if gaps[0] < loss_at_start {
            ascent.write_weights();
        } else {
            vector::fill(0.0, x);
        }
        sweeps
    }
}
