//! The dual side of the multinomial loss.
//!
//! A row's dual values are its cost times some probabilities, less its cost at its own class. The
//! other classes' values define them: the own class's is exactly minus their sum, and what is stored
//! there is that number rounded. The row's term in the gap is the Kullback–Leibler divergence from
//! those probabilities to the scores'.

use rayon::prelude::*;

use super::scalar::{bend, divergence, most};
use super::softmax::{CHUNK, to_probabilities, top};
use super::{Balls, RowLosses};
use crate::double::Ball;
use crate::matrix::{lane_sum, sum_of_parts};

/// See [`RowLosses::move_duals`].
pub(super) fn move_duals(
    losses: &RowLosses,
    duals: &mut [f64],
    changes: &mut [f64],
    reach: f64,
) -> f64 {
    let rows =
        (duals.par_chunks_exact_mut(losses.width), changes.par_chunks_exact_mut(losses.width));
    let rows = rows.into_par_iter().zip(&losses.targets).zip(&losses.costs).with_min_len(CHUNK);
    let clipped = rows.map(|(((duals, changes), &class), &cost)| {
        for (dual, change) in duals.iter_mut().zip(&mut *changes) {
            (*dual, *change) = (most(*dual + *change, 0.0), f64::from(*dual + *change >= 0.0));
        }
        (duals[class as usize], changes[class as usize]) = (0.0, 1.0);
        let (others, most) = (lane_sum(duals), reach * cost);
        if others > most {
            duals.iter_mut().for_each(|dual| *dual *= most / others);
            changes.iter_mut().for_each(|change| *change = 0.0);
        }
        duals[class as usize] = -lane_sum(duals);
        changes.len() - lane_sum(changes) as usize
    });
    clipped.sum::<usize>() as f64
}

/// The cost times the probabilities that the `duals` stand for.
pub(super) fn masses(losses: &RowLosses, duals: &[f64], out: &mut [f64]) {
    out.copy_from_slice(duals);
    let rows = out.chunks_exact_mut(losses.width).zip(&losses.targets).zip(&losses.costs);
    for ((masses, &class), cost) in rows {
        masses[class as usize] = most(masses[class as usize] + cost, 0.0);
    }
}

/// The sums of a [`RowBound`](super::RowBound).
pub(super) fn bound(losses: &RowLosses, scores: Balls, duals: Balls, scale: f64) -> [f64; 3] {
    let (width, rows, mut sums) = (losses.width, losses.targets.len(), [0.0; 3]);
    sum_of_parts(rows.div_ceil(CHUNK), &mut sums, |part, sums| {
        let (first, end) = (part * CHUNK, rows.min((part + 1) * CHUNK));
        let mut masses = scores.centres[first * width..end * width].to_vec();
        let mut slopes = vec![0.0; end - first];
        sums[1] = to_probabilities(losses, first, &mut masses, &mut slopes);
        for ((row, masses), slope) in (first..).zip(masses.chunks_exact(width)).zip(slopes) {
            let (class, cost) = (losses.targets[row] as usize, losses.costs[row]);
            let row = Row { first: row * width, class, cost, masses, slope, scores, duals, scale };
            let [gap, doubt] = row.bound();
            sums[0] += if row.is_feasible() { gap } else { f64::INFINITY };
            sums[2] += doubt;
        }
    });
    sums
}

struct Row<'r> {
    /// The place of its first score.
    first: usize,
    class: usize,
    cost: f64,
    /// The cost times the scores' probabilities, and the slope at the own class.
    masses: &'r [f64],
    slope: f64,
    scores: Balls<'r>,
    duals: Balls<'r>,
    scale: f64,
}

impl Row<'_> {
    /// The relative error of a probability, or of a sum over the classes.
    fn rounding(&self) -> f64 {
        (self.masses.len() + 16) as f64 * f64::EPSILON
    }

    fn dual(&self, class: usize) -> Ball {
        let (Balls { centres, spreads, .. }, at) = (self.duals, self.first + class);
        let radius = self.scale * self.duals.radius(spreads[at]);
        Ball { centre: self.scale * centres[at], radius }
    }

    fn is_feasible(&self) -> bool {
        let others = (0..self.masses.len()).filter(|&k| k != self.class).map(|k| self.dual(k));
        let (sum, is_positive) = others.fold((0.0, true), |(sum, is_positive), dual| {
            (sum + dual.centre, is_positive & (dual.centre >= dual.radius))
        });
        let own = self.dual(self.class);
        is_positive
            && (own.centre + sum).abs() <= self.rounding() * sum + f64::MIN_POSITIVE
            && (1.0 + self.rounding()) * sum + own.radius <= self.cost
    }

    /// Its gap and its doubt. A score's error counts beside the top score's, since the loss ignores
    /// what they have in common.
    fn bound(&self) -> [f64; 2] {
        if self.cost == 0.0 {
            return [0.0; 2];
        }
        let range = self.first..self.first + self.masses.len();
        let (scores, spreads) = (&self.scores.centres[range.clone()], &self.scores.spreads[range]);
        let (top, spread) = (top(scores), libm::log(scores.len() as f64) + 1.0);
        let best = scores.iter().position(|&score| score == top).unwrap_or(0);
        let mut sums = [0.0; 2];
        for (k, (&mass, score)) in self.masses.iter().zip(scores).enumerate() {
            let (slope, dual) = (if k == self.class { self.slope } else { mass }, self.dual(k));
            let radius = dual.radius + 2.0 * self.rounding() * most(slope.abs(), dual.centre.abs());
            let change = Ball { centre: dual.centre - slope, radius };
            let errors = self.scores.radius(spreads[k]) + self.scores.radius(spreads[best]);
            let moves = if k == best { 0.0 } else { errors + f64::EPSILON * (top - score) };
            sums[0] += divergence(mass, change, top - score + spread)
                + (change.centre.abs() + radius) * moves
                + bend(mass, score - top, moves);
            sums[1] += slope.abs() * (moves + self.rounding());
        }
        sums
    }
}
