//! A dual point in doubles, for a problem whose only free variables are its intercepts.
//!
//! The rows' slopes are the first guess. Newton steps on the heavy block correct them by W·X·s, for
//! the s that XᵀWX says will cancel the residual on its columns, which makes the gap about ½gᵀH⁻¹g
//! at any scale. Xᵀα is then summed afresh, so no proof rests on the block's accuracy.

use std::borrow::Cow;

use super::intercept::{self, Imbalance};
use super::proof::Feasible;
use super::scores::Scores;
use super::{Claim, Proof, Request};
use crate::double::{Double, Sum, UNDERFLOW, sum_roundoff};
use crate::linear::gradient::{keep_on, working_slope};
use crate::linear::loss::Balls;
use crate::linear::precondition::{Block, Cost, Coupling, Face, Factors};
use crate::linear::problem::Problem;
use crate::vector;

const MOST_ROUNDS: usize = 4;
/// A round that leaves more of the residual's energy has stalled.
const STALLED: f64 = 0.05;
/// With no more of the gap on a block's columns, another round on them is not worth its pass.
const SPENT: f64 = 0.02;
/// About the factor by which one step with a sampled block cuts the squared residual.
const ONE_STEP: f64 = 20.0;
/// Rounding is to blame once it alone could take this share of the allowed gap.
const NOISY: f64 = 0.05;

pub(super) struct PlainDual<'d> {
    problem: &'d Problem<'d>,
    claim: Claim<'d>,
    values: Cow<'d, [f64]>,
    /// Xᵀα plus the ridge's gradient.
    gradient: Cow<'d, [f64]>,
    /// About f.
    value: f64,
}

impl<'d> PlainDual<'d> {
    /// The claim's dual point, corrected on the heavy columns and the intercepts.
    pub fn corrected(
        problem: &'d Problem<'d>,
        claim: Claim<'d>,
        scores: &Scores,
        request: &Request,
    ) -> Self {
        let (values, value) = (claim.duals.into(), scores.value);
        let gradient = claim.gradient.map_or_else(|| vec![0.0; claim.x.len()].into(), Cow::from);
        let mut dual = Self { problem, claim, values, gradient, value };
        debug_assert!(claim.gradient.is_none() || dual.is_consistent(), "a stale gradient");
        if claim.gradient.is_none() {
            dual.advance(scores, &mut vec![0.0; claim.duals.len()]);
        }
        if request.heavy > 0 && problem.penalties.has_penalised() {
            match request.block {
                Some((block, decrement)) => dual.correct_heavy(scores, block, decrement, request),
                None if dual.rough_gap() <= 0.1 * request.allowed => {}
                None => {
                    let (design, width) = (problem.design, problem.width());
                    let cost = Cost::new(design, width, request.heavy, Coupling::Joint, false);
                    let block = Block::new(problem, cost, claim.curvatures, None);
                    dual.correct_heavy(scores, &block, 0.0, request);
                }
            }
        }
        if intercept::level(problem, scores, claim.curvatures, &mut dual.values) {
            problem.gradient(claim.x, &dual.values, dual.gradient.to_mut());
        }
        dual
    }

    /// Whether the gradient is that of the dual values, to within the rounding of its sums.
    fn is_consistent(&self) -> bool {
        let (problem, x) = (self.problem, self.claim.x);
        let sums = problem
            .design
            .matrix
            .multiply_transposed_precisely(|at| self.values[at].into(), problem.width());
        let agrees = |(j, sum): (usize, &Sum)| {
            let ridge = problem.penalties.ridge(j) * x[j];
            let error = sum_roundoff(problem.design.column_terms()) * (sum.size + ridge.abs());
            let miss = (self.gradient[j] - sum.value.high - ridge).abs();
            miss <= error + UNDERFLOW || miss.is_nan()
        };
        !problem.design.communicator.is_alone() || sums.iter().enumerate().all(agrees)
    }

    fn rough_gap(&self) -> f64 {
        self.problem.penalties.rough_gap(self.claim.x, &self.gradient, self.value)
    }

    /// Newton steps on the block's columns, until the penalty's part of the gap is small or lies on
    /// other columns.
    fn correct_heavy(&mut self, scores: &Scores, block: &Block, decrement: f64, request: &Request) {
        let (problem, x) = (self.problem, self.claim.x);
        let spreads = self.should_spread(block, decrement, request.allowed);
        // At first a heavy column's gradient says nothing of whether its weight should leave zero.
        let in_use = |(j, &weight): (usize, &f64)| weight != 0.0 || problem.penalties.is_free(j);
        let mut free: Option<Vec<bool>> =
            (problem.penalties.l1 > 0.0).then(|| x.iter().enumerate().map(in_use).collect());
        let (mut total, mut before) = (Vec::new(), f64::INFINITY);
        let (mut factors, mut changes) = (Factors::default(), Vec::new());
        for round in 0..MOST_ROUNDS {
            let (slope, pulled) = working_slope(problem, x, &self.gradient);
            let pairs = free.iter_mut().flatten().zip(pulled.into_iter().flatten());
            for (free, _) in pairs.filter(|pair| round > 0 && pair.1) {
                before = if std::mem::replace(free, true) { before } else { f64::INFINITY };
            }
            let mut residual = block.gather(&slope);
            total.resize(residual.len(), 0.0);
            block.part(problem).penalties.add_product(&total, &mut residual);
            keep_on(&mut residual, free.as_deref().map(|free| block.on_face(free)).as_deref());
            let mut step: Vec<f64> = residual.iter().map(|entry| -entry).collect();
            let face = free.as_deref().map(|free| Face { free, shift: 0.0 });
            block.solve_beside(&mut factors, problem, face, &mut step);
            let energy = vector::dot(&step, &residual).abs();
            if !(energy > 0.0 && energy <= STALLED * before) {
                return;
            }
            let is_spread = spreads && round == 0;
            if is_spread {
                block.multiply(problem, &step, &mut changes);
            } else {
                block.part(problem).multiply(&step, &mut changes);
            }
            let weights = if is_spread { self.claim.curvatures } else { block.weights() };
            problem.losses.apply_curvature(weights, &mut changes);
            self.advance(scores, &mut changes);
            vector::axpy(1.0, &step, &mut total);
            before = if is_spread { f64::INFINITY } else { energy };
            let gap = self.rough_gap();
            if 2.0 * gap <= request.allowed || free.is_none() && self.gap_on(block) <= SPENT * gap {
                return;
            }
        }
    }

    /// A sampled block puts all of a change on few rows, which inflates their gap. If that matters,
    /// the first step goes to all rows by their true curvatures, and the sample takes what is left.
    fn should_spread(&self, block: &Block, decrement: f64, allowed: f64) -> bool {
        let rows = self.problem.design.stats.rows as f64;
        let inflation = block.cost.sample_rows.map_or(0.0, |sample| rows / sample);
        let is_near = inflation * decrement > 0.0 && self.rough_gap() <= ONE_STEP * allowed;
        is_near || 2.0 * inflation * decrement > allowed
    }

    /// The part of a ridge's gap that is on the block's columns.
    fn gap_on(&self, block: &Block) -> f64 {
        let (x, gradient) = (block.gather(self.claim.x), block.gather(&self.gradient));
        block.part(self.problem).penalties.rough_gap(&x, &gradient, self.value)
    }

    fn advance(&mut self, scores: &Scores, changes: &mut [f64]) {
        self.problem.losses.move_duals(&scores.values, self.values.to_mut(), changes, 1.0);
        self.problem.gradient(self.claim.x, &self.values, self.gradient.to_mut());
    }

    /// With errors that are bounded by norms.
    pub fn prove(&self, scores: &Scores) -> Option<Proof> {
        let imbalance = Imbalance::of(self.problem, &self.values);
        let dual =
            plain_ranges(self.problem, &self.values, &self.gradient, &imbalance, scores.range());
        Proof::new(self.problem, self.claim.x, scores, &dual)
    }

    /// Whether the gap would be `allowed` but for the bounds on rounding, and whether rounding is
    /// enough to have misled the corrections.
    pub fn blame_rounding(&self, scores: &Scores, allowed: f64) -> (bool, bool) {
        let (problem, x) = (self.problem, self.claim.x);
        let (gradient, duals) = (Balls::exact(&self.gradient), Balls::exact(&self.values));
        let dual = Feasible { duals, gradient, error_norm: None, price: 0.0, price_share: 0.0 };
        let scale = dual.scale(problem, x, self.value);
        let rows = problem.losses.bound(Balls::exact(&scores.values), duals, scale);
        let nominal = problem.total(rows.gap) + dual.penalty_gap(problem, x, scale);
        let size = Imbalance::of(problem, &self.values).size * problem.design.row_norm_bound();
        let worth = problem.penalties.worth_of_error(f64::EPSILON * size, x, self.value);
        (nominal <= allowed, worth > NOISY * allowed)
    }

    /// The same dual point, with compensated sums.
    pub fn prove_precisely(&self, scores: &Scores) -> Option<Proof> {
        let (problem, x) = (self.problem, self.claim.x);
        let mut lows = vec![0.0; self.values.len()];
        let mut highs = self.values.to_vec();
        problem.losses.balance(&mut highs, &mut lows);
        let sums = problem.sum_rows_precisely(|at| Double { high: highs[at], low: lows[at] });
        let imbalance = Imbalance::of_sums(problem, &highs, &sums);
        let (terms, moved) =
            (problem.design.column_terms() + problem.width(), imbalance.moves(problem));
        let gradient = problem.gradient_of_sums(x, &sums);
        let radius = |sum: &Sum| sum.error(terms) + moved.of_variable(sum.size) + UNDERFLOW;
        let radii: Vec<f64> = sums.iter().map(radius).collect();
        let (price, price_share) = imbalance.price(problem, scores.range());
        let (duals, gradient) = (Balls::exact(&highs), Balls::with_radii(&gradient, &radii));
        Proof::new(
            problem,
            x,
            scores,
            &Feasible { duals, gradient, error_norm: None, price, price_share },
        )
    }
}

/// The ranges of a dual point whose `gradient` was summed plainly: its error is at most
/// γ·Σ|αᵢ|·‖xᵢ‖ in norm. No row's scores differ by more than `range`.
pub(super) fn plain_ranges<'r>(
    problem: &Problem,
    duals: &'r [f64],
    gradient: &'r [f64],
    imbalance: &Imbalance,
    range: impl Fn() -> f64,
) -> Feasible<'r> {
    let design = problem.design;
    let constant = design.intercept.constant().filter(|_| !problem.has_free_constant());
    let size = imbalance.size * (design.row_norm_bound() + constant.unwrap_or(0.0));
    let rounding = sum_roundoff(design.column_terms() + 2 * (problem.width() + 16));
    let error = rounding * size + imbalance.moves(problem).of_variable(size) + UNDERFLOW;
    let (price, price_share) = imbalance.price(problem, range);
    let gradient = Balls { common: error, ..Balls::exact(gradient) };
    Feasible { duals: Balls::exact(duals), gradient, error_norm: Some(error), price, price_share }
}
