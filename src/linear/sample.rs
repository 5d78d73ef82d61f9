//! Samples of rows for a Hessian, drawn by what each row adds to it.

use rayon::prelude::*;

use crate::matrix::ROW_CHUNK;
use crate::vector;

/// Draws rows with chances in proportion to their importance, and weighs them to match.
pub(super) struct Sample<'s> {
    pub importance: &'s [f64],
    /// From importance to chance. Infinite for all rows that have any.
    pub rate: f64,
    pub seed: u64,
    /// The number of the first row among all processes' rows.
    pub first_row: usize,
}

impl Sample<'_> {
    /// 0 for a row that is not drawn.
    #[inline(always)]
    pub fn weight(&self, row: usize) -> f64 {
        let chance = self.importance[row] * self.rate;
        // The draw depends on the row alone, not on the thread or process that meets it.
        let mixed =
            ((self.first_row + row) as u64 ^ self.seed << 40).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let is_drawn = fastrand::Rng::with_seed(mixed).f64() < chance;
        // A quotient, since a branch on a draw could not be predicted.
        f64::from(is_drawn) / if chance > 0.0 { chance.min(1.0) } else { 1.0 }
    }

    /// Each row's weight.
    pub fn weights(&self) -> Vec<f64> {
        let rows = (0..self.importance.len()).into_par_iter().with_min_len(ROW_CHUNK);
        rows.map(|row| self.weight(row)).collect()
    }
}

/// Multiplies each row of `values` by its weight.
pub(super) fn scale_rows(values: &mut [f64], weights: &[f64]) {
    if values.len() == weights.len() {
        return vector::update(values, [weights], |value, [weight]| value * weight);
    }
    let rows = values.par_chunks_exact_mut(values.len() / weights.len()).zip(weights);
    rows.with_min_len(ROW_CHUNK)
        .for_each(|(row, weight)| row.iter_mut().for_each(|value| *value *= weight));
}
