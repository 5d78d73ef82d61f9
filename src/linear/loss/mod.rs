//! The losses of this process's rows, as functions of their scores.

macro_rules! define_families {
    ($($file:ident::$family:ident $rows:tt)+) => {
        $(mod $file;)+

        /// What computes each kind of loss.
        pub(super) enum Family {
            Logistic(Logistic),
            Distance(Distance),
            $($family($file::$family),)+
            Softmax,
        }

        /// Runs `$body` with `$loss` bound to the loss of one score, inlined; or else `$multinomial`.
        macro_rules! with_scalar_loss {
            ($losses:expr, |$loss:ident| $body:expr, $multinomial:expr) => {
                match $losses.family() {
                    $crate::linear::loss::Family::Logistic($loss) => $body,
                    $crate::linear::loss::Family::Distance($loss) => $body,
                    $($crate::linear::loss::Family::$family($loss) => $body,)+
                    $crate::linear::loss::Family::Softmax => $multinomial,
                }
            };
        }
    };
}

crate::loss_table::loss_table!(define_families);

mod distance;
mod dual;
mod elementary;
mod in_place;
mod kind;
mod logistic;
#[cfg(test)]
pub(super) mod reference;
mod scalar;
mod softmax;
mod softmax_dual;
#[cfg(test)]
mod tests;

use std::borrow::Cow;

use rayon::prelude::*;

pub(super) use distance::Distance;
pub(super) use dual::{Balls, RowBound};
pub use kind::Loss;
pub(super) use logistic::{Logistic, logistic_skew};
pub(super) use scalar::ScalarLoss;
pub(super) use softmax::{diagonal_of as softmax_diagonal, inverse_cost};

use super::group::Communicator;
use crate::matrix::{ROW_CHUNK, lane_sum};
use crate::vector;

/// Where a class has no rows, its best constant score is infinite. This is as good.
const FARTHEST_CONSTANT: f64 = 40.0;

/// One problem's loss on each row.
#[derive(Clone)]
pub(super) struct RowLosses {
    pub loss: Loss,
    /// Scores for each row: the classes of a multinomial loss, or problems that are stacked.
    pub width: usize,
    /// For each row of a multinomial loss, its class's place. Otherwise, for each score, ±1 or the
    /// value to regress on.
    pub targets: Vec<f64>,
    /// C times the row's weights, for each target.
    pub costs: Vec<f64>,
    /// Of this process's rows, and above zero.
    pub largest_cost: f64,
    /// The width over which a kink is rounded off.
    pub smoothing: f64,
}

/// The rows at one point. Slopes and curvatures include the costs.
#[derive(Default)]
pub(super) struct RowState {
    pub scores: Vec<f64>,
    pub slopes: Vec<f64>,
    pub curvatures: Vec<f64>,
}

impl RowState {
    fn resize(&mut self, length: usize) {
        for vector in [&mut self.scores, &mut self.slopes, &mut self.curvatures] {
            vector::sized(vector, length);
        }
    }
}

impl RowLosses {
    pub fn new(loss: Loss, width: usize, targets: Vec<f64>, costs: Vec<f64>) -> Self {
        let largest_cost =
            Some(vector::largest(&costs)).filter(|cost| cost.is_normal()).unwrap_or(1.0);
        Self { loss, width, targets, costs, largest_cost, smoothing: 0.0 }
    }

    pub fn family(&self) -> Family {
        self.loss.smoothed_family(self.smoothing)
    }

    pub fn is_softmax(&self) -> bool {
        self.loss == Loss::Multinomial
    }

    /// Sets the slopes and curvatures from the scores, and gives the summed loss.
    pub fn evaluate(&self, state: &mut RowState) -> f64 {
        state.resize(state.scores.len());
        with_scalar_loss!(
            self,
            |loss| vector::sweep(
                [&mut state.slopes, &mut state.curvatures],
                [&state.scores, &self.targets, &self.costs],
                #[inline(always)]
                move |_, derivatives, [score, target, cost]| {
                    let [value, slope, curvature] = loss.at(score, target);
                    *derivatives = [cost * slope, cost * curvature];
                    [cost * value]
                },
            )[0],
            softmax::evaluate(self, state)
        )
    }

    /// The loss of each score without its cost, for a loss of one score.
    pub fn unit_losses(&self, scores: &[f64]) -> Vec<f64> {
        let mut losses = vec![0.0; scores.len()];
        let inputs = [scores, &self.targets];
        with_scalar_loss!(
            self,
            |loss| vector::update(
                &mut losses,
                inputs,
                #[inline(always)]
                move |_, [score, target]| loss.at(score, target)[0]
            ),
            ()
        );
        losses
    }

    /// Evaluates the rows at the scores `start` + Σ mix·direction. Gives the summed loss, its
    /// gradient along the directions, and then the lower triangle of its Hessian by rows. With
    /// `secant`, the rows keep at least their [`scalar::secant_curvature`].
    pub fn evaluate_along(
        &self,
        state: &mut RowState,
        start: &[f64],
        mix: [f64; 3],
        directions: [&[f64]; 3],
        secant: bool,
    ) -> [f64; 10] {
        state.resize(start.len());
        let ([a, b, c], share) = (directions, f64::from(secant));
        with_scalar_loss!(
            self,
            |loss| vector::sweep(
                [&mut state.scores, &mut state.slopes, &mut state.curvatures],
                [start, a, b, c, &self.targets, &self.costs],
                #[inline(always)]
                move |_, row, [start, a, b, c, target, cost]| {
                    let change = mixed(mix, [a, b, c]);
                    let score = start + change;
                    let [value, slope, curvature] = loss.at(score, target);
                    let least = share * loss.secant_curvature(score, slope, change);
                    *row = [
                        score,
                        cost * slope,
                        cost * if least > curvature { least } else { curvature },
                    ];
                    quadratic_terms(cost * value, cost * slope, cost * curvature, [a, b, c])
                },
            ),
            softmax::evaluate_along(self, state, start, mix, directions, secant)
        )
    }

    /// Multiplies each row of `changes` of the scores by the row's curvature.
    pub fn apply_curvature(&self, curvatures: &[f64], changes: &mut [f64]) {
        match self.loss {
            Loss::Multinomial => softmax::apply_curvature(self.width, curvatures, changes),
            _ => vector::update(changes, [curvatures], |change, [d]| change * d),
        }
    }

    /// The same for the numbered rows alone, with the curvatures times a scale.
    pub fn apply_curvature_to(
        &self,
        rows: &[usize],
        (curvatures, scale): (&[f64], f64),
        changes: &mut [f64],
    ) {
        let (width, is_softmax) = (self.width, self.is_softmax());
        vector::vectorised(
            #[inline(always)]
            || {
                for (row, changes) in rows.iter().zip(changes.chunks_exact_mut(width)) {
                    let q = &curvatures[row * width..][..width];
                    let mean = if is_softmax { softmax::mean_change(q, changes) } else { 0.0 };
                    changes
                        .iter_mut()
                        .zip(q)
                        .for_each(|(change, q)| *change = scale * q * (*change - mean));
                }
            },
        );
    }

    /// Gives rows on a flat piece of the loss enough curvature that taking each to its corner would
    /// cost about `strength`. As in an interior-point method, Newton's step then sees them coming.
    pub fn guard_corners(&self, rows: &mut RowState, strength: f64) {
        let (Family::Distance(loss), true) = (self.family(), strength.is_normal()) else { return };
        let inputs = [&rows.scores[..], &self.targets, &self.costs];
        vector::update(&mut rows.curvatures, inputs, move |_, [score, target, cost]| {
            if cost > 0.0 {
                cost * loss.barrier_curvature(score, target, strength / cost)
            } else {
                0.0
            }
        });
    }

    /// The summed curvature along some `changes` of the scores.
    pub fn curvature_along(&self, curvatures: &[f64], changes: &[f64]) -> f64 {
        if self.is_softmax() {
            return softmax::curvature_along(self.width, curvatures, changes);
        }
        vector::sum([curvatures, changes], |[curvature, change]| curvature * change * change)
    }

    /// The second derivative in each score alone.
    pub fn curvature_diagonal<'c>(&self, curvatures: &'c [f64]) -> Cow<'c, [f64]> {
        if !self.is_softmax() {
            return Cow::Borrowed(curvatures);
        }
        let mut diagonal = vec![0.0; curvatures.len()];
        softmax::curvature_diagonal(self.width, curvatures, &mut diagonal);
        Cow::Owned(diagonal)
    }

    /// Its mean over each row's scores.
    pub fn mean_curvatures<'c>(&self, curvatures: &'c [f64]) -> Cow<'c, [f64]> {
        if self.width == 1 {
            return Cow::Borrowed(curvatures);
        }
        let trace = |q| if self.is_softmax() { softmax::trace(q) } else { lane_sum(q) };
        let rows = curvatures.par_chunks_exact(self.width).with_min_len(ROW_CHUNK / self.width + 1);
        Cow::Owned(rows.map(|q| trace(q) / self.width as f64).collect())
    }

    /// How much each row adds to a Hessian, for `curvatures` of one score or of all.
    pub fn importance(&self, curvatures: &[f64], leverage: &[f64]) -> Vec<f64> {
        let mut importance = match curvatures.len() == leverage.len() {
            true => vector::cloned(curvatures),
            false => self.mean_curvatures(curvatures).into_owned(),
        };
        vector::update(&mut importance, [leverage], |curvature, [leverage]| curvature * leverage);
        importance
    }

    /// For a multinomial loss, each class's summed cost in all processes.
    pub fn class_costs(&self, communicator: &Communicator) -> Vec<f64> {
        let mut sums = vec![0.0; self.width];
        self.targets
            .iter()
            .zip(&self.costs)
            .for_each(|(&class, cost)| sums[class as usize] += cost);
        communicator.sum(&mut sums);
        sums
    }

    /// For each output, about the one intercept that is best for all rows. What the `offsets` have
    /// in common is taken out first, so that it cannot overflow.
    pub fn best_constants(
        &self,
        communicator: &Communicator,
        offsets: Option<&[f64]>,
        out: &mut [f64],
    ) {
        let common = offsets.map_or(0.0, |offsets| {
            let sums =
                vector::sweep([], [offsets, &self.costs], |_, [], [o, cost]| [cost * o, cost]);
            let [weighted, weight] = communicator.total(sums);
            weighted / weight
        });
        let (share, offsets) = offsets.map_or((0.0, &self.costs[..]), |offsets| (1.0, offsets));
        with_scalar_loss!(
            self,
            |loss| {
                let sums = vector::sweep(
                    [],
                    [offsets, &self.targets, &self.costs],
                    #[inline(always)]
                    move |_, [], [offset, target, cost]| {
                        loss.response(share * offset - common, target).map(|term| cost * term)
                    },
                );
                let [response, weight] = communicator.total(sums);
                let best = loss.best_constant(response / weight);
                let bounded =
                    if best.is_infinite() { FARTHEST_CONSTANT.copysign(best) } else { best };
                out.fill(if (bounded - common).is_nan() { 0.0 } else { bounded - common });
            },
            softmax::best_constants(self, communicator, FARTHEST_CONSTANT, out)
        )
    }
}

/// One coordinate's share of a value, and of a gradient and Hessian along three directions.
#[inline(always)]
pub(super) fn quadratic_terms(
    value: f64,
    slope: f64,
    curvature: f64,
    [a, b, c]: [f64; 3],
) -> [f64; 10] {
    let [da, db, dc] = [curvature * a, curvature * b, curvature * c];
    [value, slope * a, slope * b, slope * c, da * a, db * a, db * b, dc * a, dc * b, dc * c]
}

#[inline(always)]
pub(super) fn mixed(mix: [f64; 3], [a, b, c]: [f64; 3]) -> f64 {
    mix[0] * a + mix[1] * b + mix[2] * c
}
