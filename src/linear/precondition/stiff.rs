//! A preconditioner that is exact on the stiff rows.
//!
//! Under a weak ridge, few rows keep any curvature, and they are fewer than the columns that they
//! touch. The Hessian is then huge on their span and the ridge elsewhere, which no scaling of the
//! columns mends. So M = R + BᵀB, where B has those rows, and the diagonal R has the ridge and a
//! share of the other rows.

use super::cost::pass_work;
use super::elimination::{Elimination, Schur};
use super::terms::Scaled;
use super::woodbury::Woodbury;
use crate::linear::problem::Problem;
use crate::vector;

enum Factor {
    Dense(Woodbury),
    Sparse(Elimination),
}

pub(super) struct StiffRows {
    factor: Factor,
    /// What building it cost, and what a solve costs.
    pub passes: f64,
    solve_passes: f64,
}

impl StiffRows {
    /// With a dense factor over the terms.
    pub fn dense(problem: &Problem, scaled: Scaled) -> Self {
        let work = Woodbury::work(problem.design, &scaled.terms);
        Self::new(problem, Factor::Dense(Woodbury::new(scaled)), work)
    }

    /// With a sparse factor, unless it would cost more than so many passes.
    pub fn sparse(problem: &Problem, scaled: Scaled, allowance: f64) -> Option<Self> {
        let pass = pass_work(problem.design, 1);
        let mut schur = Schur::new(scaled.scales.iter().map(|scale| scale.powi(-2)).collect());
        for (row, term) in scaled.rows.iter().zip(&scaled.terms) {
            schur.add_row(|push| row.for_each(|column, value| push(column, term.root * value)));
        }
        let (factor, work) = Elimination::new(schur, allowance * pass);
        let Some(mut factor) = factor else {
            problem.charge(work / pass);
            return None;
        };
        factor.round();
        let work = [work, factor.solve_work()];
        Some(Self::new(problem, Factor::Sparse(factor), work))
    }

    fn new(problem: &Problem, factor: Factor, work: [f64; 2]) -> Self {
        let [passes, solve_passes] =
            work.map(|own| own / pass_work(problem.design, problem.width()));
        problem.charge(passes);
        Self { factor, passes, solve_passes }
    }

    /// out = M⁻¹·residual.
    pub fn solve(&self, problem: &Problem, residual: &[f64], out: &mut [f64]) {
        match &self.factor {
            Factor::Dense(woodbury) => woodbury.solve(residual, out),
            Factor::Sparse(factor) => {
                vector::copy(residual, out);
                factor.solve(out);
            }
        }
        problem.charge(self.solve_passes);
    }
}
