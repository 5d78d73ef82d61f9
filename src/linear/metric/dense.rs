//! The preconditioner for narrow data: Cholesky factors of a sampled Hessian.

use super::cholesky::Cholesky;
use super::gram::{self, Sample};
use super::plan::Plan;
use crate::linear::loss::RowState;
use crate::linear::objective::Problem;
use crate::vector;

/// Factors of the blocks on some free variables.
struct Factors {
    free: Option<Vec<bool>>,
    /// Each matrix's variables and factor.
    blocks: Vec<(Vec<usize>, Cholesky)>,
}

pub(super) struct Dense {
    /// The loss's part. Row i of matrix m is variable `i * grams.len() + m`.
    grams: Vec<Vec<f64>>,
    size: usize,
    factors: Option<Factors>,
}

impl Dense {
    /// `leverage` says how much each row would add to the Hessian for its curvature; it is needed
    /// if the plan samples.
    pub fn new(
        problem: &Problem,
        rows: &RowState,
        plan: &Plan,
        leverage: &[f64],
        seed: u64,
    ) -> Self {
        let (design, width) = (problem.design, problem.width());
        let diagonal = &problem.losses.curvature_diagonal(rows)[..];
        let mut importance = vec![0.0; design.matrix.rows()];
        let mut build = |output: Option<usize>| {
            vector::sweep([&mut importance], [], |row, [importance], []| {
                let own = &diagonal[row * width..][..width];
                let curvature = output.map_or_else(|| own.iter().sum(), |output| own[output]);
                *importance = curvature * leverage.get(row).unwrap_or(&1.0);
                []
            });
            let rate = plan.sample_rows.map_or(f64::INFINITY, |wanted| {
                wanted / design.team.total([vector::sum([&importance], |[each]| each)])[0]
            });
            let sample = Sample { importance: &importance, rate, seed };
            match output {
                Some(k) => gram::single(design, plan, &sample, |row| diagonal[row * width + k]),
                None => gram::joint(design, plan, &sample, &rows.curvatures, width),
            }
        };
        let grams: Vec<_> =
            if plan.joint { vec![build(None)] } else { (0..width).map(Some).map(build).collect() };
        Self { size: problem.variables() / grams.len(), grams, factors: None }
    }

    pub fn solve(&mut self, problem: &Problem, free: Option<&[bool]>, v: &mut [f64]) {
        let factors = match self.factors.take() {
            Some(factors) if factors.free.as_deref() == free => factors,
            _ => self.factor(problem, free),
        };
        for (variables, factor) in &self.factors.insert(factors).blocks {
            let mut part: Vec<f64> = variables.iter().map(|&variable| v[variable]).collect();
            factor.solve(&mut part);
            variables.iter().zip(part).for_each(|(&variable, solved)| v[variable] = solved);
        }
    }

    fn factor(&self, problem: &Problem, free: Option<&[bool]>) -> Factors {
        let (penalties, count) = (problem.penalties, self.grams.len());
        // Without a ridge the matrix is often singular, and noise must not be blown up.
        let ridged = penalties.l2 * penalties.least_factor > 0.0 && problem.width() == 1;
        let jitter = if ridged { 1e-14 } else { 1e-10 };
        let block = |(matrix, gram): (usize, &Vec<f64>)| {
            let variable = |row: usize| row * count + matrix;
            let kept: Vec<usize> =
                (0..self.size).filter(|&row| free.is_none_or(|free| free[variable(row)])).collect();
            let entry = |i: usize, j: usize| {
                let ridge =
                    if i == j { penalties.l2 * penalties.factor(variable(kept[j])) } else { 0.0 };
                gram[kept[j] * self.size + kept[i]] + ridge
            };
            let factor = Cholesky::new(kept.len(), entry, jitter, &problem.design.team);
            (kept.into_iter().map(variable).collect(), factor)
        };
        let blocks = self.grams.iter().enumerate().map(block).collect();
        Factors { free: free.map(<[bool]>::to_vec), blocks }
    }
}
