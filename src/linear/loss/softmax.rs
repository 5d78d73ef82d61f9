//! The multinomial loss.
//!
//! A row's curvature is diag(q) − qqᵀ/Σq, where q is its cost times its probabilities, so q is
//! what is kept of it.

use rayon::prelude::*;

use super::elementary::{exp_of_negative, ln_1p_of_fraction};
use super::scalar::{most, secant_curvature};
use super::{RowLosses, RowState, mixed, quadratic_terms};
use crate::linear::group::Communicator;
use crate::matrix::{lane_dot, lane_sum, sum_of_parts};
use crate::vector::{self, vectorised};

/// Rows in one task.
pub(super) const CHUNK: usize = 512;

pub(super) fn evaluate(losses: &RowLosses, state: &mut RowState) -> f64 {
    let (width, chunk) = (losses.width, CHUNK * losses.width);
    let outputs = state.slopes.par_chunks_mut(chunk).zip(state.curvatures.par_chunks_mut(chunk));
    let of_chunk = |part: usize, slopes: &mut [f64], q: &mut [f64], scores: &[f64]| {
        let (first, mut own) = (part * CHUNK, [0.0; CHUNK]);
        q.copy_from_slice(scores);
        let loss = to_probabilities(losses, first, q, &mut own[..slopes.len() / width]);
        slopes.copy_from_slice(q);
        for ((slopes, own), &class) in
            slopes.chunks_exact_mut(width).zip(own).zip(&losses.targets[first..])
        {
            slopes[class as usize] = own;
        }
        loss
    };
    let chunks = outputs.zip(state.scores.par_chunks(chunk)).enumerate();
    lane_sum(
        &chunks
            .map(|(part, ((slopes, q), scores))| of_chunk(part, slopes, q, scores))
            .collect::<Vec<_>>(),
    )
}

/// Turns the scores of some rows, from number `first` on, into their q. Gives their summed loss, and
/// puts each one's slope at its true class into `own`.
pub(super) fn to_probabilities(
    losses: &RowLosses,
    first: usize,
    rows: &mut [f64],
    own: &mut [f64],
) -> f64 {
    let (width, targets, costs) = (losses.width, &losses.targets[first..], &losses.costs[first..]);
    vectorised(
        #[inline(always)]
        || {
            for ((scores, own), &class) in rows.chunks_exact_mut(width).zip(&mut *own).zip(targets)
            {
                let top = top(scores);
                scores.iter_mut().for_each(|score| *score -= top);
                *own = scores[class as usize];
            }
            rows.iter_mut().for_each(|entry| *entry = exp_of_negative(*entry));
            let mut sum = 0.0;
            for (row, (odds, own)) in rows.chunks_exact_mut(width).zip(own).enumerate() {
                sum += finish(targets[row] as usize, costs[row], own, odds);
            }
            sum
        },
    )
}

/// See [`RowLosses::evaluate_along`].
pub(super) fn evaluate_along(
    losses: &RowLosses,
    state: &mut RowState,
    start: &[f64],
    mix: [f64; 3],
    directions: [&[f64]; 3],
    secant: bool,
) -> [f64; 10] {
    let [a, b, c] = directions;
    vector::update(&mut state.scores, [start, a, b, c], move |_, [z, a, b, c]| {
        z + mixed(mix, [a, b, c])
    });
    let value = evaluate(losses, state);
    let inputs = [&state.slopes[..], &state.curvatures, a, b, c];
    let mut sums = vector::sweep([], inputs, |_, [], [slope, q, a, b, c]| {
        quadratic_terms(0.0, slope, q, [a, b, c])
    });
    let coupling = coupling(losses.width, &state.curvatures, directions);
    sums[4..].iter_mut().zip(coupling).for_each(|(sum, coupling)| *sum -= coupling);
    sums[0] = value;
    if secant {
        raise_to_secant(losses, state, start);
    }
    sums
}

/// Raises the true class's q in rows that the step from `start` has left with another on top.
fn raise_to_secant(losses: &RowLosses, state: &mut RowState, start: &[f64]) {
    let (width, scores, slopes) = (losses.width, &state.scores, &state.slopes);
    state.curvatures.par_chunks_exact_mut(width).with_min_len(CHUNK).enumerate().for_each(
        |(row, q)| {
            let (first, class) = (row * width, losses.targets[row] as usize);
            if q[class] < 0.5 * losses.costs[row] {
                let shortfall =
                    |scores: &[f64]| top(&scores[first..][..width]) - scores[first + class];
                let (now, before) = (shortfall(scores), shortfall(start));
                q[class] = q[class].max(secant_curvature(now, slopes[first + class], now - before));
            }
        },
    );
}

#[inline(always)]
pub(super) fn top(scores: &[f64]) -> f64 {
    let (fours, rest) = scores.as_chunks::<4>();
    let mut tops = [f64::MIN; 4];
    for four in fours {
        tops = std::array::from_fn(|lane| most(four[lane], tops[lane]));
    }
    tops.iter().chain(rest).fold(f64::MIN, |top, &score| most(score, top))
}

/// From the true class's shifted score in `slope` and a row's exponentials in `odds`, makes that
/// class's slope and q in their places, and gives the loss. The true class is kept apart, so that
/// nothing cancels when its probability is near 1.
#[inline(always)]
fn finish(class: usize, cost: f64, slope: &mut f64, odds: &mut [f64]) -> f64 {
    let (shifted, own) = (*slope, std::mem::take(&mut odds[class]));
    let others = lane_sum(odds);
    let scale = cost / (own + others);
    odds[class] = own;
    odds.iter_mut().for_each(|odds| *odds *= scale);
    *slope = -others * scale;
    let rest = others + (own - 1.0);
    cost * (if rest <= 1.0 { ln_1p_of_fraction(rest.max(0.0)) } else { libm::log1p(rest) }
        - shifted)
}

/// Multiplies each row of `changes` by its curvature.
pub(super) fn apply_curvature(width: usize, curvatures: &[f64], changes: &mut [f64]) {
    for_each_row(width, curvatures, changes, |q, changes| {
        let mean = mean_change(q, changes);
        changes.iter_mut().zip(q).for_each(|(change, q)| *change = q * (*change - mean));
    });
}

/// The diagonal of each row's curvature.
pub(super) fn curvature_diagonal(width: usize, curvatures: &[f64], out: &mut [f64]) {
    for_each_row(width, curvatures, out, diagonal_of);
}

pub(super) fn curvature_along(width: usize, curvatures: &[f64], changes: &[f64]) -> f64 {
    let chunks = curvatures.par_chunks(CHUNK * width).zip(changes.par_chunks(CHUNK * width));
    let of_row = |(q, changes): (&[f64], &[f64])| {
        let mean = mean_change(q, changes);
        q.iter().zip(changes).map(|(q, change)| q * (change - mean).powi(2)).sum::<f64>()
    };
    let of_chunk = |(q, changes): (&[f64], &[f64])| {
        q.chunks_exact(width).zip(changes.chunks_exact(width)).map(of_row).sum()
    };
    lane_sum(&chunks.map(of_chunk).collect::<Vec<f64>>())
}

/// The mean of a row's `changes` under its probabilities.
#[inline(always)]
pub(super) fn mean_change(q: &[f64], changes: &[f64]) -> f64 {
    lane_dot(q, changes) * inverse_cost(q)
}

/// q − q²/Σq. The largest entry takes the sum of the others, so that it does not cancel.
#[inline(always)]
pub(in crate::linear) fn diagonal_of(q: &[f64], out: &mut [f64]) {
    let inverse = inverse_cost(q);
    out.iter_mut().zip(q).for_each(|(out, q)| *out = q - q * q * inverse);
    if let Some(likeliest) = q.iter().position(|q| q * inverse > 0.5) {
        let others = lane_sum(&q[..likeliest]) + lane_sum(&q[likeliest + 1..]);
        out[likeliest] = q[likeliest] * inverse * others;
    }
}

/// The trace of one row's curvature.
#[inline(always)]
pub(super) fn trace(q: &[f64]) -> f64 {
    let sum = lane_sum(q);
    if sum > 0.0 { most(sum - lane_dot(q, q) / sum, f64::EPSILON * sum) } else { 0.0 }
}

/// The logarithms of the classes' shares, less their mean, and none below the largest less `range`.
pub(super) fn best_constants(
    losses: &RowLosses,
    communicator: &Communicator,
    range: f64,
    out: &mut [f64],
) {
    out.copy_from_slice(&losses.class_costs(communicator));
    let largest = top(out);
    out.iter_mut().for_each(|total| *total = libm::log(*total / largest).max(-range));
    let mean = lane_sum(out) / out.len() as f64;
    out.iter_mut().for_each(|constant| *constant -= mean);
}

/// Σ (qᵀa)(qᵀb)/Σq over the rows for each pair of `directions`, as a lower triangle by rows.
fn coupling(width: usize, curvatures: &[f64], directions: [&[f64]; 3]) -> [f64; 6] {
    let chunks: Vec<&[f64]> = curvatures.chunks(CHUNK * width).collect();
    let mut sums = [0.0; 6];
    sum_of_parts(chunks.len(), &mut sums, |part, sums| {
        for (row, q) in chunks[part].chunks_exact(width).enumerate() {
            let [a, b, c] = directions.map(|d| lane_dot(q, &d[(part * CHUNK + row) * width..]));
            let inverse = inverse_cost(q);
            for (sum, term) in sums.iter_mut().zip([a * a, b * a, b * b, c * a, c * b, c * c]) {
                *sum += term * inverse;
            }
        }
    });
    sums
}

/// 1/Σq, or 0 for a row that does not count.
#[inline(always)]
pub(in crate::linear) fn inverse_cost(q: &[f64]) -> f64 {
    let cost = lane_sum(q);
    if cost > 0.0 { 1.0 / cost } else { 0.0 }
}

fn for_each_row(
    width: usize,
    curvatures: &[f64],
    out: &mut [f64],
    update: impl Fn(&[f64], &mut [f64]) + Sync,
) {
    let chunks = curvatures.par_chunks(CHUNK * width).zip(out.par_chunks_mut(CHUNK * width));
    chunks.for_each(|(curvatures, out)| {
        let rows = curvatures.chunks_exact(width).zip(out.chunks_exact_mut(width));
        rows.for_each(|(q, out)| update(q, out));
    });
}
