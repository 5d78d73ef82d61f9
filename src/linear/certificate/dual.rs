//! A dual point α, and the corrections that make it feasible and its gap small.
//!
//! The gap is a sum of Fenchel–Young terms, one for each row and each variable. None is negative,
//! so nothing cancels. A correction adds W·X·s to α, for the s that a block XᵀWX says will cancel
//! the residual on its columns. Xᵀα is then summed afresh, so no proof rests on the block's accuracy.

use std::borrow::Cow;

use super::gradient::{self, keep_on};
use super::{At, separation};
use crate::linear::precondition::{Block, Face};
use crate::linear::problem::Problem;
use crate::linear::{Intercept, loss};
use crate::vector;

/// A column's condition on Xᵀα counts as met within this share of Σ|xᵢαᵢ|, the rounding of its
/// sum. The proof is then exact for data that differs from the given in its last bits.
pub(super) const ROUNDING: f64 = 64.0 * f64::EPSILON;
const MOST_HEAVY_ROUNDS: usize = 4;
const MOST_FREE_ROUNDS: usize = 24;
/// A round that leaves more of the residual's energy has stalled.
const STALLED: f64 = 0.05;
/// With no more of the gap on a block's columns, another round on them is not worth its pass.
const SPENT: f64 = 0.02;

pub(super) struct Proof {
    /// At least f − f*, unless it is an estimate.
    pub gap: f64,
    pub is_proved: bool,
    pub is_separable: bool,
    /// See [`Verdict`](super::Verdict).
    pub dual: Option<(Vec<f64>, f64)>,
}

impl Proof {
    pub fn of(gap: f64) -> Self {
        Self { gap, is_proved: true, is_separable: false, dual: None }
    }
}

pub(super) struct DualPoint<'d> {
    problem: &'d Problem<'d>,
    at: At<'d>,
    /// α, which is borrowed as long as it is the rows' slopes.
    values: Cow<'d, [f64]>,
    /// Xᵀα plus the ridge's gradient.
    gradient: Cow<'d, [f64]>,
    /// After a correction: 0 for the scores whose dual value it could not move all the way, else 1.
    unclipped: Vec<f64>,
    /// What the residuals that were put down to rounding could be worth.
    allowance: f64,
    linear_allowance: f64,
}

impl<'d> DualPoint<'d> {
    pub fn new(problem: &'d Problem<'d>, at: At<'d>) -> Self {
        let (values, gradient) = (Cow::Borrowed(&at.rows.slopes[..]), Cow::Borrowed(at.gradient));
        Self {
            problem,
            at,
            values,
            gradient,
            unclipped: Vec::new(),
            allowance: 0.0,
            linear_allowance: 0.0,
        }
    }

    /// The nearest to a stage's own `values` that the conjugates allow.
    pub fn given(problem: &'d Problem<'d>, at: At<'d>, mut given: Vec<f64>) -> Self {
        let (mut values, mut gradient) = (vec![0.0; given.len()], vec![0.0; at.x.len()]);
        problem.losses.move_duals(at.rows, &mut values, &mut given);
        problem.gradient(at.x, &values, &mut gradient);
        Self { values: values.into(), gradient: gradient.into(), ..Self::new(problem, at) }
    }

    /// Newton steps on the block's columns, until the penalty's part of the gap `is_small` or lies
    /// on other columns.
    ///
    /// A sampled block puts all the change on few rows, which inflates their gap. With `spreads`, the
    /// first step goes to all rows by their true curvatures, and the sample takes only what is left.
    pub fn correct_heavy(
        &mut self,
        block: &mut Block,
        spreads: bool,
        is_small: impl Fn(f64) -> bool,
    ) {
        let (problem, x) = (self.problem, self.at.x);
        // At first a heavy column's gradient says nothing of whether its weight should leave zero.
        let in_use =
            |(j, &weight): (usize, &f64)| weight != 0.0 || problem.penalties.factor(j) == 0.0;
        let mut free: Option<Vec<bool>> =
            (problem.penalties.l1 > 0.0).then(|| x.iter().enumerate().map(in_use).collect());
        let (mut total, mut before) = (Vec::new(), f64::INFINITY);
        for round in 0..=MOST_HEAVY_ROUNDS {
            let (slope, pulled) = gradient::working_slope(problem, x, &self.gradient);
            for (free, _) in free
                .iter_mut()
                .flatten()
                .zip(pulled.into_iter().flatten())
                .filter(|own| round > 0 && own.1)
            {
                before = if std::mem::replace(free, true) { before } else { f64::INFINITY };
            }
            let (face, on_face) = (
                free.as_deref().map(|free| Face { free, shift: 0.0 }),
                free.as_deref().map(|free| block.on_face(free)),
            );
            let mut residual = block.gather(&slope);
            total.resize(residual.len(), 0.0);
            block.part(problem).penalties.add_product(&total, &mut residual);
            keep_on(&mut residual, on_face.as_deref());
            let (step, energy) = newton_step(problem, block, face, &residual);
            let has_stalled = round == MOST_HEAVY_ROUNDS || energy > STALLED * before;
            if round > 0 && self.forgive(block, &residual, energy) || has_stalled {
                return;
            }
            let is_spread = spreads && round == 0;
            self.advance(block, is_spread, &step);
            vector::axpy(1.0, &step, &mut total);
            before = if is_spread { f64::INFINITY } else { energy };
            let gap = problem.penalties.best_gap(x, &self.gradient, self.at.value).expected;
            if is_small(gap) || free.is_none() && self.gap_on(block) <= SPENT * gap {
                return;
            }
        }
    }

    /// The part of a ridge's gap that is on the block's columns.
    fn gap_on(&self, block: &Block) -> f64 {
        let (x, gradient) = (block.gather(self.at.x), block.gather(&self.gradient));
        block.part(self.problem).penalties.best_gap(&x, &gradient, self.at.value).gap
    }

    /// Makes Xᵀα zero on the free columns, with blocks that `build` makes from weights on the rows.
    /// Says whether that succeeded.
    pub fn correct_free(&mut self, build: impl Fn(&[f64]) -> Block) -> bool {
        let problem = self.problem;
        if problem.penalties.free_columns == 0
            && (problem.design.intercept != Intercept::Free || self.has_level_intercepts())
        {
            return true;
        }
        let free = problem.penalties.free_variables();
        let face = free.as_deref().map(|free| Face { free, shift: 0.0 });
        let mut weights = Cow::Borrowed(&self.at.rows.curvatures[..]);
        let (mut block, mut before) = (build(&weights), f64::INFINITY);
        for _ in 0..MOST_FREE_ROUNDS {
            let mut residual = block.gather(&self.gradient);
            keep_on(&mut residual, free.as_deref().map(|free| block.on_face(free)).as_deref());
            let (step, energy) = newton_step(problem, &mut block, face, &residual);
            if self.forgive(&block, &residual, energy) {
                return true;
            }
            if energy > 0.5 * before || !energy.is_finite() || problem.is_interrupted() {
                break;
            }
            before = energy;
            if self.advance(&block, false, &step) {
                // Rows that have reached the edge of their domain stay there, and the rest make up.
                vector::update(weights.to_mut(), [&self.unclipped], |weight, [kept]| weight * kept);
                (block, before) = (build(&weights), f64::INFINITY);
            }
        }
        false
    }

    /// Whether the dual values already sum to zero, to rounding. It needs no block.
    fn has_level_intercepts(&self) -> bool {
        let width = self.problem.width();
        let mut sizes = vec![0.0; width];
        loss::absolute_sums(&self.values, &mut sizes);
        self.problem.design.communicator.sum(&mut sizes);
        let sums = &self.gradient[self.gradient.len() - width..];
        sums.iter().zip(sizes).all(|(sum, size)| sum.abs() <= ROUNDING * size)
    }

    /// Adds W·X·`step` to α, and says whether the domain cut that short in some row. W is the
    /// block's, or the rows' true curvatures if the step `is_spread`.
    fn advance(&mut self, block: &Block, is_spread: bool, step: &[f64]) -> bool {
        let (problem, changes) = (self.problem, &mut self.unclipped);
        if is_spread {
            block.multiply(problem, step, changes);
            problem.losses.apply_curvature(&self.at.rows.curvatures, changes);
        } else {
            block.part(problem).multiply(step, changes);
            problem.losses.apply_curvature(block.weights(), changes);
        }
        let clipped = problem.losses.move_duals(self.at.rows, self.values.to_mut(), changes);
        problem.gradient(self.at.x, &self.values, self.gradient.to_mut());
        (self.allowance, self.linear_allowance) = (0.0, 0.0);
        problem.total(clipped) > 0.0
    }

    /// Takes the block's `residual` out of the gradient if it is all rounding, and says whether it is.
    fn forgive(&mut self, block: &Block, residual: &[f64], energy: f64) -> bool {
        // What rounding leaves has about its square in energy, times the block's condition number.
        let expected = ROUNDING.powi(2) * residual.len() as f64 / block.least_pivot();
        if energy.is_nan() || energy > self.at.value * (1e6 * expected).max(1e-16) {
            return false;
        }
        let part = block.part(self.problem);
        let length =
            part.design.communicator.max(vector::norm(&self.values)).max(f64::MIN_POSITIVE);
        let squares: Vec<f64> = self.values.iter().map(|value| (value / length).powi(2)).collect();
        let sizes = block.sum_squared_rows(self.problem, &squares);
        // By Cauchy–Schwarz over the rows, and over the classes, whose dual values are coupled.
        let scale = ROUNDING * length * (part.design.stats.rows as f64).sqrt();
        let mut columns = residual.chunks_exact(part.width()).zip(sizes.chunks_exact(part.width()));
        let is_rounding = columns.all(|(residual, sizes)| {
            let allowed = scale * sizes.iter().sum::<f64>().sqrt();
            residual.iter().all(|own| own.abs() <= allowed)
        });
        if is_rounding {
            let mut own = block.gather(&self.gradient);
            vector::axpy(-1.0, residual, &mut own);
            // The columns of an aggregate keep all of their gradient.
            own[..block.cost.heavy.aggregates].fill(0.0);
            block.scatter(&own, self.gradient.to_mut());
            self.allowance += 2.0 * energy;
            // Along dependent columns there is no curvature, and only the ℓ₁ term bounds the gain.
            let l1 = part.penalties.l1;
            self.linear_allowance += part.penalties.sweep(
                [],
                [residual, &block.gather(self.at.x)],
                |factor, [], [r, x]| {
                    [(r.abs() + ROUNDING * l1 * factor).min(2.0 * l1 * factor) * x.abs()]
                },
            )[0];
        }
        is_rounding
    }

    /// If α is not `feasible` on the free columns, it proves nothing, but may still show separation.
    pub fn into_proof(self, feasible: bool) -> Proof {
        let Self { problem, at, values, .. } = &self;
        let is_separable = separation::is_partial(problem, at.x, values);
        if !feasible {
            return Proof { is_separable, ..Proof::of(f64::INFINITY) };
        }
        let of_penalty = problem.penalties.best_gap(at.x, &self.gradient, at.value);
        let (scale, rest) =
            (of_penalty.scale, of_penalty.gap + self.allowance + self.linear_allowance);
        let is_slopes = matches!(values, Cow::Borrowed(_)) && scale == 1.0;
        let of_rows =
            if is_slopes { 0.0 } else { problem.total(problem.losses.gap(at.rows, values, scale)) };
        // The allowance is for an error that adds to the step's own, so their roots add.
        let crossed = 2.0 * (self.allowance * (of_rows + of_penalty.gap).max(0.0)).sqrt();
        let dual = problem
            .losses
            .loss
            .has_kinks()
            .then(|| (values.iter().map(|a| scale * a).collect(), rest));
        Proof { is_separable, dual, ..Proof::of(of_rows + rest + crossed) }
    }
}

/// The step that cancels a `residual` on the block, and the residual's energy rᵀM⁻¹r.
fn newton_step(
    problem: &Problem,
    block: &mut Block,
    face: Option<Face>,
    residual: &[f64],
) -> (Vec<f64>, f64) {
    let mut step: Vec<f64> = residual.iter().map(|own| -own).collect();
    block.solve(problem, face, &mut step);
    let energy = vector::dot(&step, residual).abs();
    (step, energy)
}
