//! The only place that says "converged".
//!
//! By default that takes a duality gap: f(w) less the dual's value at a feasible point, which
//! bounds f(w) − f*. The rows' slopes are the first guess at that point. A Newton step on the heavy
//! block corrects them, which makes the gap about ½gᵀH⁻¹g at any scale of the columns.

mod dual;
mod estimate;
mod goal;
mod gradient;
mod in_place;
mod separation;

use super::loss::RowState;
use super::precondition::{Block, Cost, Coupling, Face, Preconditioner};
use super::problem::Problem;
use super::{Intercept, Stop};
use crate::Point;
use dual::{DualPoint, Proof};
use goal::Goal;
pub(super) use goal::tolerance;
pub(super) use gradient::users_slope;
pub(super) use in_place::judge_in_place;

/// The most variables that a dense factor is made for, for the sake of a proof.
const MOST_EXACT: usize = 2100;
/// A column whose curvature is this many times its ridge makes ‖g‖²/2μ too loose to wait for.
const HEAVY_BESIDE_RIDGE: f64 = 1e6;
/// The same for its curvature times f, over the square of its ℓ₁ weight.
const HEAVY_BESIDE_L1: f64 = 1e8;
/// After a proof has failed, the next waits until the decrement has fallen to this share.
const RETRY: f64 = 0.5;
/// A sampled block from an earlier point may understate the decrement about this much.
const STALENESS: f64 = 2.0;
/// About the factor by which one step with a sampled block cuts the squared residual.
const ONE_STEP: f64 = 20.0;
/// A sampled block inflates the gap by less than this, so a failure beyond it is the block's fault.
const SAMPLE_INFLATION: f64 = 100.0;

/// A point, and all that is known there.
#[derive(Clone, Copy)]
pub(super) struct At<'a> {
    pub x: &'a Point,
    pub rows: &'a RowState,
    /// The whole objective.
    pub value: f64,
    /// That of its smooth part.
    pub gradient: &'a [f64],
}

#[derive(Clone, Default)]
pub(super) struct Verdict {
    /// At most the [`tolerance`] if and only if the fit has converged.
    pub criticality: f64,
    /// A bound on (f − f*)/f*, or an estimate.
    pub gap: Option<f64>,
    pub is_proved: bool,
    /// Whether some weights could grow for ever, and f fall all the while.
    pub is_separable: bool,
    /// For a smoothed loss: the dual point, and the penalty's part of its gap.
    pub dual: Option<(Vec<f64>, f64)>,
}

/// Judges the points of one run.
#[derive(Default)]
pub(super) struct Certificate {
    /// LIBLINEAR's norm of the gradient at zero.
    gradient_at_zero: Option<f64>,
    /// The decrement at the last failed proof.
    failed_at: Option<f64>,
}

impl Certificate {
    /// Without a `preconditioner`, it tries only the proof that needs none.
    pub fn judge(
        &mut self,
        problem: &Problem,
        preconditioner: Option<&mut Preconditioner>,
        at: At,
    ) -> Verdict {
        if !matches!(problem.stop, Stop::RelativeGap(_)) {
            let criticality = gradient::measure(problem, at, &mut self.gradient_at_zero);
            return Verdict { criticality, ..Verdict::default() };
        }
        let goal = Goal::new(problem, at);
        if let Some(verdict) = goal::vanished(problem, at) {
            return verdict;
        }
        let plain = rough_gap(problem, at);
        if problem.penalties.free_columns == 0 && goal.admits(plain) {
            let proof = prove(problem, at, None, &goal);
            if goal.admits(proof.gap) {
                return goal.verdict(problem, at, proof);
            }
        }
        match preconditioner {
            Some(preconditioner) => self.judge_by_block(problem, preconditioner, at, &goal, plain),
            None => goal.unproved(plain),
        }
    }

    fn judge_by_block(
        &mut self,
        problem: &Problem,
        preconditioner: &mut Preconditioner,
        at: At,
        goal: &Goal,
        plain: f64,
    ) -> Verdict {
        preconditioner.ensure_built(problem, at.rows, at.x.id());
        let (slope, free) = gradient::working_slope(problem, at.x, at.gradient);
        let face = free.as_deref().map(|free| Face { free, shift: 0.0 });
        let tail = tail_gap(problem, exact_columns(problem, preconditioner, at), at, &slope, plain);
        if !goal.admits(tail) {
            return goal.unproved(tail);
        }
        let decrement = preconditioner.decrement(problem, face, &slope);
        let is_sampled =
            preconditioner.joint_block().is_some_and(|block| block.cost.sample_rows.is_some());
        let expected = tail.max(if is_sampled { STALENESS * decrement } else { decrement });
        if !goal.admits(expected) {
            return goal.unproved(expected);
        }
        if self.failed_at.is_some_and(|before| decrement > RETRY * before) {
            return goal.barely_unproved(expected);
        }
        let mut proof = attempt(problem, preconditioner, at, goal, decrement);
        let blames_block = self.failed_at.is_some() || goal.admits(SAMPLE_INFLATION * expected);
        if !goal.admits(proof.gap)
            && blames_block
            && preconditioner.rebuild_exactly(problem, at.rows, at.x.id())
        {
            proof = attempt(problem, preconditioner, at, goal, decrement);
        }
        if goal.admits(proof.gap) {
            return goal.verdict(problem, at, proof);
        }
        self.failed_at = Some(decrement);
        goal.barely_unproved(expected)
    }
}

/// What can be said of the last point of a run that did not end on a gap.
///
/// If rounding `stalled` the run, this tries its hardest, and asks no more than the relative gap.
pub(super) fn conclude(
    problem: &Problem,
    preconditioner: &mut Preconditioner,
    at: At,
    stalled: bool,
) -> Verdict {
    let goal = Goal::relative(problem, at);
    if let Some(verdict) = goal::vanished(problem, at) {
        return verdict;
    }
    let proof = if stalled {
        preconditioner.rebuild_exactly(problem, at.rows, at.x.id());
        attempt(problem, preconditioner, at, &goal, 0.0)
    } else {
        prove(problem, at, preconditioner.joint_block().map(|block| (block, 0.0)), &goal)
    };
    goal.verdict(problem, at, proof)
}

/// The verdict by a stage's own `duals`. Corrections to them follow the curvatures in `at`.
pub(super) fn judge_dual(problem: &Problem, at: At, duals: Vec<f64>) -> Verdict {
    let proof = finish(problem, DualPoint::given(problem, at, duals));
    if problem.losses.loss.has_kinks() {
        let given = Verdict { is_proved: true, dual: proof.dual, ..Verdict::default() };
        return Verdict { dual: given.dual.clone(), ..judge_kinked(problem, at, &given) };
    }
    goal::vanished(problem, at)
        .unwrap_or_else(|| Goal::new(problem, at).verdict(problem, at, proof))
}

/// The verdict on a loss with kinks, from the `smoothed` one's. Its dual point is feasible here too.
pub(super) fn judge_kinked(problem: &Problem, at: At, smoothed: &Verdict) -> Verdict {
    let goal = Goal::new(problem, at);
    goal::vanished(problem, at).unwrap_or_else(|| {
        let gap = smoothed.dual.as_ref().map_or(f64::INFINITY, |(duals, of_penalty)| {
            of_penalty
                + problem.total(problem.losses.gap(at.rows, duals, 1.0))
                + uncentring_cost(problem, at)
        });
        goal.verdict(problem, at, Proof { is_proved: smoothed.is_proved, ..Proof::of(gap) })
    })
}

/// What f may gain when the intercept is rounded to go with the uncentred columns. At a kink that
/// is of first order.
fn uncentring_cost(problem: &Problem, at: At) -> f64 {
    let centres = problem.design.columns.centres();
    let size: f64 =
        centres.iter().map(|&(column, centre)| (centre * at.x[column as usize]).abs()).sum();
    let loss = |shift: f64| {
        let scores: Vec<f64> =
            at.rows.scores.iter().map(|score| score + shift * f64::EPSILON * size).collect();
        problem
            .total(crate::vector::dot(&problem.losses.unit_losses(&scores), &problem.losses.costs))
    };
    if size == 0.0 { 0.0 } else { (loss(1.0).max(loss(-1.0)) - loss(0.0)).max(0.0) }
}

/// About the gap at the rows' own slopes, without the free variables' part. It takes no pass.
pub(super) fn rough_gap(problem: &Problem, at: At) -> f64 {
    problem.penalties.best_gap(at.x, at.gradient, at.value).expected
}

/// The heaviest columns that a proof treats exactly.
fn exact_columns(problem: &Problem, preconditioner: &mut Preconditioner, at: At) -> usize {
    let penalties = problem.penalties;
    let heavy = match preconditioner.joint_block() {
        Some(block) => block.cost.heavy.columns,
        None => {
            let level = HEAVY_BESIDE_RIDGE * penalties.l2
                + HEAVY_BESIDE_L1 * penalties.l1.powi(2) / at.value;
            preconditioner.heavy_columns(problem, level).min(most_columns(problem))
        }
    };
    heavy.max(penalties.free_columns.min(most_columns(problem)))
}

fn most_columns(problem: &Problem) -> usize {
    (MOST_EXACT / problem.width()).saturating_sub(1).min(super::restriction::MOST_HEAVY)
}

/// The [`rough_gap`] that would be left if the `exact` heaviest columns were right.
fn tail_gap(problem: &Problem, exact: usize, at: At, slope: &[f64], plain: f64) -> f64 {
    if exact == 0 && problem.design.intercept.constant().is_none() {
        return plain;
    }
    if exact >= problem.design.columns.len() {
        return 0.0;
    }
    let mut gradient = at.gradient.to_vec();
    for variable in problem.heaviest_variables(exact) {
        gradient[variable] -= slope[variable];
    }
    rough_gap(problem, At { gradient: &gradient, ..at })
}

/// The best proof that the heavy block allows, or an estimate if too many weights are free.
fn attempt(
    problem: &Problem,
    preconditioner: &mut Preconditioner,
    at: At,
    goal: &Goal,
    decrement: f64,
) -> Proof {
    if !can_be_proved(problem) {
        return estimate::by_tight_solve(problem, preconditioner, at, goal);
    }
    let exact = exact_columns(problem, preconditioner, at);
    if exact == 0 {
        return prove(problem, at, None, goal);
    }
    match preconditioner.joint_block().filter(|block| block.cost.heavy.columns == exact) {
        Some(block) => prove(problem, at, Some((block, decrement)), goal),
        None => prove(
            problem,
            at,
            Some((&mut exact_block(problem, exact, &at.rows.curvatures), 0.0)),
            goal,
        ),
    }
}

fn can_be_proved(problem: &Problem) -> bool {
    let has_free =
        problem.penalties.free_columns > 0 || problem.design.intercept == Intercept::Free;
    !has_free
        || problem.width() <= MOST_EXACT && problem.penalties.free_columns <= most_columns(problem)
}

/// On the heaviest `columns`, from all rows.
fn exact_block(problem: &Problem, columns: usize, weights: &[f64]) -> Block {
    let cost = Cost::new(problem.design, problem.width(), columns, Coupling::Joint, false);
    Block::new(problem, cost, weights, None)
}

/// The `heavy` block comes with the Newton decrement, if that is known, and otherwise 0.
fn prove(problem: &Problem, at: At, heavy: Option<(&mut Block, f64)>, goal: &Goal) -> Proof {
    if !can_be_proved(problem) {
        return Proof::of(f64::INFINITY);
    }
    let mut dual = DualPoint::new(problem, at);
    if let Some((block, decrement)) = heavy.filter(|_| problem.penalties.has_penalised()) {
        let inflation =
            block.cost.sample_rows.map_or(0.0, |rows| problem.design.stats.rows as f64 / rows);
        let is_near =
            inflation > 0.0 && decrement > 0.0 && goal.admits(rough_gap(problem, at) / ONE_STEP);
        let spreads = is_near || !goal.admits(STALENESS * inflation * decrement);
        dual.correct_heavy(block, spreads, |gap| goal.admits(2.0 * gap));
    }
    finish(problem, dual)
}

/// The proof by a `dual` point, once it is feasible on the free columns.
fn finish(problem: &Problem, mut dual: DualPoint) -> Proof {
    let is_feasible = can_be_proved(problem)
        && dual
            .correct_free(|weights| exact_block(problem, problem.penalties.free_columns, weights));
    dual.into_proof(is_feasible)
}
