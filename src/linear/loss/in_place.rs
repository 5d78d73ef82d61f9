//! The multinomial loss in a single array of rows × classes.
//!
//! The scores become q where they lie. A row's slopes are q too, except at its true class, so that
//! one slope is all that is kept beside it.

use rayon::prelude::*;

use super::softmax::{self, CHUNK};
use super::{RowLosses, RowState};
use crate::matrix::{lane_dot, lane_sum};

impl RowLosses {
    /// Turns the scores in `state.curvatures` into q, and gives the summed loss. `state.slopes` gets
    /// each row's slope at its true class.
    pub fn evaluate_in_place(&self, state: &mut RowState) -> f64 {
        state.slopes.resize(self.targets.len(), 0.0);
        let rows = (
            state.curvatures.par_chunks_mut(CHUNK * self.width),
            state.slopes.par_chunks_mut(CHUNK),
        );
        let of_chunk =
            |(part, (q, slopes))| softmax::to_probabilities(self, part * CHUNK, q, slopes);
        lane_sum(&rows.into_par_iter().enumerate().map(of_chunk).collect::<Vec<_>>())
    }

    /// Exchanges the true classes' entries with those kept beside them, which turns q into the
    /// slopes, and back.
    pub fn exchange(&self, state: &mut RowState) {
        let rows = state.curvatures.chunks_exact_mut(self.width).zip(&mut state.slopes);
        rows.zip(&self.targets)
            .for_each(|((row, own), &class)| std::mem::swap(&mut row[class as usize], own));
    }

    /// Changes q and the slopes, to first order, as this `shift` of every row's scores would. They
    /// stay probabilities if its range is below 1. Gives a bound on the gap that this opens: the χ²
    /// divergence, which is at least that of Kullback and Leibler.
    pub fn shift_in_place(&self, state: &mut RowState, shift: &[f64]) -> f64 {
        let rows =
            (state.curvatures.par_chunks_exact_mut(self.width), &mut state.slopes, &self.targets);
        let of_row = |(q, slope, &class): (&mut [f64], &mut f64, &f64)| {
            let (class, mean) = (class as usize, lane_dot(q, shift) * softmax::inverse_cost(q));
            let mut divergence = 0.0;
            for (q, shift) in q.iter_mut().zip(shift) {
                divergence += *q * (shift - mean).powi(2);
                *q += *q * (shift - mean);
            }
            *slope = -(lane_sum(&q[..class]) + lane_sum(&q[class + 1..]));
            divergence
        };
        lane_sum(&rows.into_par_iter().with_min_len(CHUNK).map(of_row).collect::<Vec<_>>())
    }
}
