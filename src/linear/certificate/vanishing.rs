//! An infimum of zero, beside which no relative gap exists. It takes evidence of its own: every row
//! is separated, or meets its target to within the rounding of its score.

use super::scores::Scores;
use super::{Claim, Findings, Proof, Separation};
use crate::linear::null_model;
use crate::linear::problem::Problem;
use crate::vector;

/// A target is met within this share of the sizes of the terms in its row's score.
const MET: f64 = 16.0 * f64::EPSILON;
/// Terms beyond this many times a score's unit excuse nothing further.
const LARGEST_TERMS: f64 = 1e6;
/// Penalised weights that move no score by this share of its unit play no part in the fit.
const IDLE: f64 = 1e-12;
/// A mean loss that is nothing, whatever the null model has.
const NOTHING: f64 = 1e-15;
/// Below this share of the null model's value, a fit of amounts may be running to zero.
const FADED: f64 = 1e-12;

/// Whether f is small enough that its infimum may be zero. It takes no pass.
pub(in crate::linear) fn may_vanish(problem: &Problem, value: f64, tolerance: f64) -> bool {
    if value <= 0.0 || !problem.has_free_variables() {
        return value <= 0.0;
    }
    let (loss, costs) = (problem.losses.loss, total_cost(problem));
    let has_free_columns = problem.penalties.free_columns > 0;
    let share = if loss.is_logistic() { tolerance } else { FADED };
    loss.has_asymptotes()
        && (value <= NOTHING * costs && null_model::value(problem) <= NOTHING * costs
            || has_free_columns && value <= share * null_model::value(problem))
        || !loss.is_logistic()
            && value <= costs * loss_at(problem, 30.0 * MET * problem.score_unit())
}

/// The findings where the weights themselves are the evidence.
pub(super) fn at_once(
    problem: &Problem,
    claim: Claim,
    scores: &Scores,
    tolerance: f64,
) -> Option<Findings> {
    let loss = problem.losses.loss;
    if !problem.has_free_variables() {
        // Only zero weights have no penalty, and their scores are the offsets, exactly.
        let is_zero = vector::is_zero(claim.x)
            && !loss.has_asymptotes()
            && scores.objective(problem, claim.x) == 0.0;
        return is_zero.then(|| Findings::of(Some(Proof::of_zero(claim.x, 0.0))));
    }
    let may_separate = loss.has_asymptotes() && is_spent(problem, scores.value, tolerance);
    let separation = may_separate.then(|| Separation::by_weights(problem, claim.x)).flatten();
    let proof = prove(problem, claim.x, scores, separation.as_ref(), tolerance)?;
    Some(Findings { proof: Some(proof), separation, ..Findings::default() })
}

/// The proof that the infimum is zero, and f as good as that.
pub(super) fn prove(
    problem: &Problem,
    x: &[f64],
    scores: &Scores,
    separation: Option<&Separation>,
    tolerance: f64,
) -> Option<Proof> {
    let is_evident = match separation {
        Some(_) if !is_spent(problem, scores.value, tolerance) => false,
        Some(separation) if separation.is_complete() => true,
        _ => meets_targets(problem, x, scores, separation),
    };
    let value = is_evident.then(|| scores.objective(problem, x))?;
    (separation.is_none() || is_spent(problem, value, tolerance)).then(|| Proof::of_zero(x, value))
}

/// Whether separated rows have gone far enough.
fn is_spent(problem: &Problem, value: f64, tolerance: f64) -> bool {
    value <= tolerance * null_model::value(problem) || value <= NOTHING * total_cost(problem)
}

/// Whether the free weights meet the targets of all rows that are not separated.
fn meets_targets(
    problem: &Problem,
    x: &[f64],
    scores: &Scores,
    separation: Option<&Separation>,
) -> bool {
    let (losses, unit) = (&problem.losses, problem.score_unit());
    let penalised =
        problem.penalties.sweep([], [x], |factor, [], [x]| [f64::from(factor > 0.0) * x.abs()]);
    let reach = problem.design.largest_squared_row_norm().sqrt() * penalised[0];
    let most = total_cost(problem) * loss_at(problem, 2.0 * MET * LARGEST_TERMS * unit);
    if losses.loss.is_logistic()
        || problem.penalties.has_penalised() && reach > IDLE * unit
        || separation.is_none() && scores.value > most
    {
        return false;
    }
    let precise = (!scores.is_compensated()).then(|| Scores::precise(problem, x));
    let scores = precise.as_ref().unwrap_or(scores);
    let (each, recessions) = (losses.unit_losses(&scores.values), losses.recessions());
    let mut sums = [0.0; 2];
    for (row, (&cost, &target)) in losses.costs.iter().zip(&losses.targets).enumerate() {
        if cost > 0.0 && !separation.is_some_and(|own| own.scores()[row]) {
            // A logarithm is as near as its number's last place.
            let least = f64::from(losses.loss.model_kind().has_log_link());
            let size = target.abs() + least + scores.sizes[row].min(LARGEST_TERMS * unit);
            sums[0] += if recessions[row] == 0.0 { cost * each[row] } else { f64::INFINITY };
            sums[1] +=
                if recessions[row] == 0.0 { cost * loss_at(problem, MET * size) } else { 0.0 };
        }
    }
    let [loss, rounding] = problem.design.communicator.total(sums);
    loss <= rounding
}

/// About the loss of a row that misses its target by `miss`.
fn loss_at(problem: &Problem, miss: f64) -> f64 {
    if problem.losses.loss.has_kinks() { miss } else { miss * miss }
}

fn total_cost(problem: &Problem) -> f64 {
    let known = &problem.references.total_cost;
    known.get().copied().unwrap_or_else(|| {
        let cost = problem.mean_cost() * problem.design.stats.rows as f64;
        *known.get_or_init(|| cost)
    })
}
