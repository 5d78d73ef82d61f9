//! The linear system of an interior-point step.
//!
//! It asks for a step s and dual values α with α = α̂ + D·X·s and Xᵀα + w + E·s = 0.

use super::factor::{Factor, Form};
use crate::linear::loss::inverse_cost;
use crate::linear::problem::Problem;
use crate::matrix::{Column, lane_sum};
use crate::vector;

/// Dual values cannot be divided by the root of a smaller curvature.
const LEAST_CURVATURE: f64 = 1e-280;

pub(super) struct Direction {
    pub step: Vec<f64>,
    pub scores: Vec<f64>,
    /// α.
    pub duals: Vec<f64>,
}

pub(super) struct System<'s> {
    problem: &'s Problem<'s>,
    /// D, as the loss keeps it, and E.
    curvatures: &'s [f64],
    diagonal: Vec<f64>,
    factor: Factor,
}

impl<'s> System<'s> {
    /// `rows` are all the data's, if the `form` needs them. `None` if the factor is too costly.
    pub fn new(
        problem: &'s Problem<'s>,
        (form, rows): (Form, &[Column]),
        curvatures: &'s [f64],
        mut diagonal: Vec<f64>,
    ) -> Option<Self> {
        let factor = Factor::new(problem, (form, rows), curvatures, &mut diagonal)?;
        Some(Self { problem, curvatures, diagonal, factor })
    }

    /// For α̂ and w, from a guess at α. Each round after the first refines the last.
    pub fn solve(
        &self,
        (of_rows, of_weights): (&[f64], &[f64]),
        guess: &[f64],
        rounds: usize,
    ) -> Direction {
        let (problem, mut residual) = (self.problem, vec![0.0; of_weights.len()]);
        let duals = if self.factor.is_over_scores() { guess } else { of_rows }.to_vec();
        let mut own = Direction { step: residual.clone(), scores: vec![0.0; duals.len()], duals };
        for _ in 0..rounds {
            problem.sum_rows(&own.duals, &mut residual);
            vector::update(
                &mut residual,
                [of_weights, &self.diagonal, &own.step],
                |sum, [w, e, s]| sum + w + e * s,
            );
            let (step, duals, scores) = match self.factor.is_over_scores() {
                true => self.by_scores(&residual, &self.unmet(of_rows, &own)),
                false => self.by_variables(&residual),
            };
            vector::axpy(1.0, &step, &mut own.step);
            vector::axpy(1.0, &duals, &mut own.duals);
            vector::axpy(1.0, &scores, &mut own.scores);
        }
        own
    }

    /// α̂ + D·X·s − α.
    pub fn unmet(&self, of_rows: &[f64], direction: &Direction) -> Vec<f64> {
        let mut unmet = direction.scores.clone();
        self.problem.losses.apply_curvature(self.curvatures, &mut unmet);
        vector::update(&mut unmet, [of_rows, &direction.duals], |own, [wanted, dual]| {
            own + (wanted - dual)
        });
        unmet
    }

    /// The changes of s, α and X·s that cancel the `residual` of the second equation.
    fn by_variables(&self, residual: &[f64]) -> (Vec<f64>, Vec<f64>, Vec<f64>) {
        let (mut step, mut scores) = (Vec::from_iter(residual.iter().map(|own| -own)), Vec::new());
        self.factor.solve(&mut step);
        self.problem.multiply(&step, &mut scores);
        let mut duals = scores.clone();
        self.problem.losses.apply_curvature(self.curvatures, &mut duals);
        (step, duals, scores)
    }

    /// The same, which also cancel what is `unmet` of the first.
    fn by_scores(&self, residual: &[f64], unmet: &[f64]) -> (Vec<f64>, Vec<f64>, Vec<f64>) {
        let (problem, mut step, mut duals) = (self.problem, residual.to_vec(), Vec::new());
        vector::update(&mut step, [&self.diagonal], |own, [diagonal]| -own / diagonal);
        problem.multiply(&step, &mut duals);
        problem.losses.apply_curvature(self.curvatures, &mut duals);
        vector::update(&mut duals, [unmet, self.curvatures], |own, [unmet, q]| {
            if q > LEAST_CURVATURE { (own + unmet) / q.sqrt() } else { 0.0 }
        });
        self.factor.solve(&mut duals);
        vector::update(&mut duals, [self.curvatures], |own, [q]| own * q.sqrt());
        let width = problem.width();
        for (duals, q) in duals
            .chunks_exact_mut(width)
            .zip(self.curvatures.chunks_exact(width))
            .filter(|_| width > 1)
        {
            let excess = lane_sum(duals) * inverse_cost(q);
            duals.iter_mut().zip(q).for_each(|(dual, q)| *dual -= excess * q);
        }
        problem.sum_rows(&duals, &mut step);
        vector::update(&mut step, [residual, &self.diagonal], |sum, [own, diagonal]| {
            -(own + sum) / diagonal
        });
        let mut scores = Vec::new();
        problem.multiply(&step, &mut scores);
        (step, duals, scores)
    }
}
