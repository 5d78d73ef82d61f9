//! Solves with the preconditioner.

use rayon::prelude::*;

use super::{Face, Preconditioner, WELL_CONDITIONED, positive};
use crate::linear::problem::Problem;
use crate::matrix::{centre_rows, lane_sum};
use crate::vector;

/// The share of the loss's diagonal beside the ridge, in an underdetermined problem.
pub(super) const DAMPING: f64 = 0.01;
const ENTRIES_PER_TASK: usize = 1 << 14;

impl Preconditioner {
    /// out = M⁻¹·residual, on a `face` or on all variables.
    pub fn solve(
        &mut self,
        problem: &Problem,
        face: Option<Face>,
        residual: &[f64],
        out: &mut [f64],
    ) {
        let width = problem.width();
        if !problem.losses.is_softmax() || face.is_some() {
            return self.solve_plainly(problem, face, residual, out);
        }
        // Adding the same to all of a row's scores changes no multinomial loss. M must not mix that
        // direction, where the Hessian is only the ridge, with the others.
        let mut centred = residual.to_vec();
        centre_rows(&mut centred, width);
        self.solve_plainly(problem, None, &centred, out);
        let (penalties, each) = (problem.penalties, self.diagonal_width(problem));
        let rows = (out.par_chunks_exact_mut(width), residual.par_chunks_exact(width));
        let rows = rows.into_par_iter().zip(self.diagonal.values.par_chunks_exact(each));
        rows.with_min_len(ENTRIES_PER_TASK / width + 1).enumerate().for_each(
            |(row, ((out, residual), loss))| {
                let curvature = positive(penalties.ridge(row * width) + loss[0]);
                let common = (lane_sum(residual) / curvature - lane_sum(out)) / width as f64;
                out.iter_mut().for_each(|out| *out += common);
            },
        );
    }

    fn solve_plainly(
        &mut self,
        problem: &Problem,
        face: Option<Face>,
        residual: &[f64],
        out: &mut [f64],
    ) {
        if let Some(stiff) = &self.stiff {
            return stiff.solve(problem, residual, out);
        }
        let penalties = problem.penalties;
        let damping = if penalties.l1 == 0.0 && self.is_underdetermined { DAMPING } else { 1.0 };
        if self.block.as_ref().is_none_or(|block| block.restriction.is_some()) {
            let (l2, shift) = (penalties.l2, face.map_or(0.0, |face| face.shift));
            penalties.sweep(
                [out],
                [residual, &self.diagonal.values],
                move |factor, [out], [r, loss]| {
                    *out = r / ((1.0 + shift) * positive(l2 * factor + damping * loss));
                    []
                },
            );
        }
        if let Some(block) = &mut self.block {
            let mut part = block.gather(residual);
            let sums = part[..block.cost.heavy.aggregates].to_vec();
            block.solve(problem, face, &mut part);
            if let Some(own) = block.restriction.as_ref().filter(|_| face.is_none()) {
                // The diagonal has moved along each aggregate too. Left in, that would overshoot
                // by as many times as a row has entries in the tail.
                let losses = own.aggregates.sums(&self.diagonal.values);
                for (at, (sum, loss)) in sums.into_iter().zip(losses).enumerate() {
                    part[at] -= sum / positive(own.penalties.ridge(at) + damping * loss);
                }
            }
            block.scatter(&part, out);
            self.is_ill_conditioned |= block.least_pivot() < WELL_CONDITIONED;
        }
    }

    /// ½gᵀM⁻¹g, the Newton decrement as M sees it.
    pub fn decrement(&mut self, problem: &Problem, face: Option<Face>, slope: &[f64]) -> f64 {
        let mut step = vec![0.0; slope.len()];
        self.solve(problem, face, slope, &mut step);
        0.5 * vector::dot(slope, &step).abs()
    }
}
