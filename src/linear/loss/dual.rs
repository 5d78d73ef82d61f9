//! The rows' side of the duality gap: Σ cost·(ℓ(z) + ℓ*(α) − α·z), and the moves of α.

use super::scalar::{ScalarLoss, least, most};
use super::{RowLosses, softmax_dual};
use crate::double::{Ball, Double, UNDERFLOW};
use crate::vector;

/// Covers the relative errors of all terms and of their sum, none of which is negative.
const SLACK: f64 = 1.0 + 1e-10;
/// A row's weight in a correction is at most this many times its dual value's room.
const WEIGHT_PER_ROOM: f64 = 1e6;

/// Numbers that are each within `common` + `share`·|spread| of their centres.
#[derive(Clone, Copy)]
pub(in crate::linear) struct Balls<'b> {
    pub centres: &'b [f64],
    pub spreads: &'b [f64],
    pub share: f64,
    pub common: f64,
}

impl<'b> Balls<'b> {
    pub fn exact(centres: &'b [f64]) -> Self {
        Self { centres, spreads: centres, share: 0.0, common: 0.0 }
    }

    pub fn with_radii(centres: &'b [f64], radii: &'b [f64]) -> Self {
        Self { centres, spreads: radii, share: 1.0, common: 0.0 }
    }

    #[inline(always)]
    pub fn radius(&self, spread: f64) -> f64 {
        self.common + self.share * spread.abs()
    }
}

/// The rows' part of a duality gap.
#[derive(Clone, Copy, Debug)]
pub(in crate::linear) struct RowBound {
    /// At least the sum of their Fenchel–Young terms. Infinite if α may be outside its domain.
    pub gap: f64,
    /// The summed loss at the scores' centres, and the most by which the true one is less.
    pub value: f64,
    pub doubt: f64,
}

impl RowLosses {
    /// For any scores and any `scale` times dual values in these ranges.
    pub fn bound(&self, scores: Balls, duals: Balls, scale: f64) -> RowBound {
        let [gap, value, doubt] = with_scalar_loss!(
            self,
            |loss| vector::sweep(
                [],
                [
                    scores.centres,
                    scores.spreads,
                    duals.centres,
                    duals.spreads,
                    &self.targets,
                    &self.costs
                ],
                #[inline(always)]
                move |_, [], [score, of_score, dual, of_dual, target, cost]| {
                    let unit = scale / cost;
                    let score = Ball { centre: score, radius: scores.radius(of_score) };
                    let own = Ball { centre: unit * dual, radius: unit * duals.radius(of_dual) };
                    let idle = if dual == 0.0 { 0.0 } else { f64::INFINITY };
                    let terms = row_bound(loss, score, target, own).map(|term| cost * term);
                    if cost > 0.0 { terms } else { [idle, 0.0, 0.0] }
                },
            ),
            softmax_dual::bound(self, scores, duals, scale)
        );
        let gap = SLACK * gap + UNDERFLOW * self.largest_cost.max(1.0);
        RowBound { gap: if gap.is_nan() { f64::INFINITY } else { gap }, value, doubt }
    }

    /// About the gap for these `scores` and `duals`, which may be on the edges of their domain.
    pub fn rough_gap(&self, scores: &[f64], duals: &[f64]) -> f64 {
        self.bound(Balls::exact(scores), Balls::exact(duals), self.inside()).gap
    }

    /// A factor that draws dual values in from their domain's edges, which rounding blurs.
    pub fn inside(&self) -> f64 {
        1.0 - 2.0 * (self.width + 20) as f64 * f64::EPSILON
    }

    /// Adds `changes` to the `duals`, as far as `reach` times the conjugates' domains allows. Leaves 0
    /// in `changes` where that did not allow all of it, and otherwise 1. Gives the number of such
    /// places.
    pub fn move_duals(
        &self,
        scores: &[f64],
        duals: &mut [f64],
        changes: &mut [f64],
        reach: f64,
    ) -> f64 {
        with_scalar_loss!(
            self,
            |loss| vector::sweep(
                [duals, changes],
                [scores, &self.targets, &self.costs],
                #[inline(always)]
                move |_, row, [score, target, cost]| {
                    let (wanted, cost) = (row[0] + row[1], reach * cost);
                    let unit = if cost > 0.0 { wanted / cost } else { 0.0 };
                    let allowed = loss.project(score, target, unit);
                    let kept = if cost > 0.0 { wanted } else { 0.0 };
                    *row = if allowed == unit { [kept, 1.0] } else { [cost * allowed, 0.0] };
                    [1.0 - row[1]]
                },
            )[0],
            softmax_dual::move_duals(self, duals, changes, reach)
        )
    }

    /// The weights W by which a correction W·X·s moves the `duals`: the rows' `curvatures`, within
    /// what each dual value's room in its domain allows. A weight is zero only where the dual value
    /// is, as long as those at an edge other than zero have been drawn in from it.
    pub fn correction_weights(
        &self,
        scores: &[f64],
        duals: &[f64],
        curvatures: &[f64],
    ) -> Vec<f64> {
        let mut weights = vec![0.0; duals.len()];
        with_scalar_loss!(
            self,
            |loss| vector::update(
                &mut weights,
                [scores, duals, curvatures, &self.targets, &self.costs],
                #[inline(always)]
                move |_, [score, dual, curvature, target, cost]| {
                    let edge = |far: f64| cost * loss.project(score, target, far);
                    let room = most(least(dual - edge(f64::MIN), edge(f64::MAX) - dual), 0.0);
                    let lowest = 0.5 * least(least(room, dual.abs()), cost);
                    least(most(curvature, lowest), WEIGHT_PER_ROOM * room)
                },
            ),
            softmax_dual::masses(self, duals, &mut weights)
        );
        weights
    }

    /// Makes each multinomial row's dual value at its own class minus the sum of the others. The
    /// values have 32 digits, in two parts.
    pub fn balance(&self, highs: &mut [f64], lows: &mut [f64]) {
        for first in (0..highs.len()).step_by(self.width) {
            let Some(own) = self.own_class(first) else { return };
            let others = (first..first + self.width).filter(|&at| at != own);
            let sum = others
                .fold(Double::default(), |sum, at| sum + Double { high: highs[at], low: lows[at] });
            (highs[own], lows[own]) = (-sum.high, -sum.low);
        }
    }

    /// For each score, the sign of the way in which its loss falls for ever, or 0 if there is none.
    /// For a multinomial loss that is a fall beside the score of the row's own class.
    pub fn recessions(&self) -> Vec<f64> {
        let rows = self.targets.iter().zip(&self.costs);
        let of_row = |(&target, &cost): (&f64, &f64)| {
            (0..self.width).map(move |k| {
                let sign = with_scalar_loss!(
                    self,
                    |loss| f64::from(loss.has_asymptote(target)).copysign(-loss.at(0.0, target)[1]),
                    -f64::from(k != target as usize)
                );
                if cost > 0.0 { sign } else { 0.0 }
            })
        };
        rows.flat_map(of_row).collect()
    }

    /// For a multinomial loss, the place of the score of the own class of the row that has the
    /// score `at`.
    pub fn own_class(&self, at: usize) -> Option<usize> {
        let row = at / self.width;
        self.is_softmax().then(|| row * self.width + self.targets[row] as usize)
    }
}

/// The terms of a [`RowBound`], for a cost of 1.
#[inline(always)]
fn row_bound(loss: impl ScalarLoss, score: Ball, target: f64, dual: Ball) -> [f64; 3] {
    let [value, slope, _] = loss.at(score.centre, target);
    let is_within = |dual: f64| loss.project(score.centre, target, dual) == dual;
    // A cost and its division have rounded, which must not hide a dual value beyond the edge.
    let radius = dual.radius + 2.0 * f64::EPSILON * dual.centre.abs();
    let is_feasible = is_within(dual.centre - radius) & is_within(dual.centre + radius);
    let gap = if is_feasible { loss.gap(score, target, dual) } else { f64::INFINITY };
    let size = score.centre.abs() + if target.is_finite() { target.abs() } else { 0.0 };
    [gap, value, slope.abs() * (score.radius + 16.0 * f64::EPSILON * size)]
}
