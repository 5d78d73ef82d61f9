//! The losses of this process's rows, as functions of their scores.

mod elementary;
mod scalar;
mod softmax;

use std::borrow::Cow;

pub(super) use scalar::logistic_skew;
pub(super) use softmax::inverse_cost;

use super::Loss;
use crate::vector;

/// One problem's loss on each row.
pub(super) struct RowLosses {
    pub loss: Loss,
    /// Scores for each row: the classes of a multinomial loss, and otherwise 1.
    pub width: usize,
    /// ±1, the value to regress on, or the class's place.
    pub targets: Vec<f64>,
    /// C times the row's weights.
    pub costs: Vec<f64>,
}

/// The rows at one point. Slopes and curvatures include the costs.
#[derive(Default)]
pub(super) struct RowState {
    pub scores: Vec<f64>,
    pub slopes: Vec<f64>,
    pub curvatures: Vec<f64>,
}

impl RowLosses {
    /// Sets the slopes and curvatures from the scores, and gives the summed loss.
    pub fn evaluate(&self, state: &mut RowState) -> f64 {
        vector::sized(&mut state.slopes, state.scores.len());
        vector::sized(&mut state.curvatures, state.scores.len());
        match self.loss {
            Loss::Logistic => self.evaluate_each(state, scalar::logistic),
            Loss::SquaredHinge => self.evaluate_each(state, scalar::squared_hinge),
            Loss::SquaredRegression { dead_zone } => {
                self.evaluate_each(state, move |z, y| scalar::squared_error(z, y, dead_zone))
            }
            Loss::Multinomial => softmax::evaluate(self, state),
        }
    }

    fn evaluate_each(
        &self,
        state: &mut RowState,
        loss: impl Fn(f64, f64) -> [f64; 3] + Sync,
    ) -> f64 {
        vector::sweep(
            [&mut state.slopes, &mut state.curvatures],
            [&state.scores, &self.targets, &self.costs],
            #[inline(always)]
            |_, derivatives, [score, target, cost]| {
                let [value, slope, curvature] = loss(score, target);
                *derivatives = [cost * slope, cost * curvature];
                [cost * value]
            },
        )[0]
    }

    /// Multiplies each row of `changes` of the scores by the row's curvature.
    pub fn apply_curvature(&self, state: &RowState, changes: &mut [f64]) {
        match self.loss {
            Loss::Multinomial => softmax::apply_curvature(self.width, &state.curvatures, changes),
            _ => vector::update(changes, [&state.curvatures], |change, [d]| change * d),
        }
    }

    /// The second derivative in each score alone.
    pub fn curvature_diagonal<'s>(&self, state: &'s RowState) -> Cow<'s, [f64]> {
        if self.loss != Loss::Multinomial {
            return Cow::Borrowed(&state.curvatures);
        }
        let mut diagonal = vec![0.0; state.curvatures.len()];
        softmax::curvature_diagonal(self.width, &state.curvatures, &mut diagonal);
        Cow::Owned(diagonal)
    }

    /// The summed loss's gradient along three changes of the scores, and then the lower triangle
    /// of its Hessian by rows.
    pub fn derivatives_along(&self, state: &RowState, directions: [&[f64]; 3]) -> [f64; 9] {
        let [a, b, c] = directions;
        let mut sums = vector::sweep(
            [],
            [&state.slopes, &state.curvatures, a, b, c],
            |_, [], [slope, curvature, a, b, c]| quadratic_terms(slope, curvature, [a, b, c]),
        );
        if self.loss == Loss::Multinomial {
            let coupling = softmax::coupling(self.width, &state.curvatures, directions);
            sums[3..].iter_mut().zip(coupling).for_each(|(sum, coupling)| *sum -= coupling);
        }
        sums
    }

    /// About the summed loss where all scores are zero.
    pub fn size(&self) -> f64 {
        match self.loss {
            Loss::SquaredRegression { .. } => {
                vector::sum([&self.costs, &self.targets], |[cost, y]| cost * y * y)
            }
            _ => vector::sum([&self.costs], |[cost]| cost),
        }
    }
}

/// One coordinate's share of a gradient and Hessian along three directions.
#[inline(always)]
pub(super) fn quadratic_terms(slope: f64, curvature: f64, [a, b, c]: [f64; 3]) -> [f64; 9] {
    let [da, db, dc] = [curvature * a, curvature * b, curvature * c];
    [slope * a, slope * b, slope * c, da * a, db * a, db * b, dc * a, dc * b, dc * c]
}
