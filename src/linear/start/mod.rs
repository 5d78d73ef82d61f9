//! A head start for the default method on large data, by work that is cheaper than its own.
//!
//! Wide data gets sweeps on the dual, and tall data a fit to a sample of its rows. Neither proves
//! anything: the solver's own test judges the result, and Newton goes on from there if it must.

mod ascent;
mod dual;
mod sample;

use super::objective::FiniteSum;
use crate::{Progress, Report, Settings, SetupError, vector};

/// A head start takes at most half of a limit, and tighter ones are better spent on Newton steps.
const LEAST_ITERATIONS: usize = 20;
const LEAST_PRODUCTS: u64 = 100;

/// What a head start has cost, besides passes over the data.
#[derive(Default)]
pub(super) struct HeadStart {
    pub sweeps: usize,
    on_sample: Option<Report>,
}

impl HeadStart {
    /// Moves `x` from zero towards the optimum, if the problem suits, and takes the cost off the
    /// `solver`'s limits. The objective's next call must be at `x`.
    pub fn make(
        objective: &mut FiniteSum<'_>,
        solver: &mut Settings,
        minority_share: f64,
        must_stop: &dyn Fn() -> bool,
        x: &mut [f64],
    ) -> Result<Self, SetupError> {
        let (mut made, problem) = (Self::default(), &objective.problem);
        let possible = problem.penalties.l1 == 0.0
            && !problem.penalties.has_free_weights()
            && solver.max_iterations >= LEAST_ITERATIONS
            && solver.max_products.is_none_or(|limit| limit >= LEAST_PRODUCTS)
            && vector::is_zero(x);
        if possible && sample::suits(problem, minority_share) {
            made.on_sample = Some(sample::fit(objective, solver, x)?);
        } else if possible && dual::suits(problem) && !must_stop() {
            made.sweeps = dual::sweep(problem, solver, must_stop, x);
        }
        if made.iterations() > 0 && !objective.try_start(x) {
            vector::fill(0.0, x);
        }
        solver.max_iterations -= made.iterations();
        let products = made.count(|report| report.hessian_products);
        solver.max_products = solver.max_products.map(|limit| limit - products);
        Ok(made)
    }

    fn count<T: Default>(&self, field: impl Fn(&Report) -> T) -> T {
        self.on_sample.as_ref().map(field).unwrap_or_default()
    }

    fn iterations(&self) -> usize {
        self.sweeps + self.count(|report| report.iterations)
    }

    /// The solver's `progress`, with the head start in its counts.
    pub fn counted_in<'p>(&self, progress: &Progress<'p>) -> Progress<'p> {
        Progress {
            iteration: progress.iteration + self.iterations(),
            values: progress.values + self.count(|own| own.values),
            gradients: progress.gradients + self.count(|own| own.gradients),
            hessian_products: progress.hessian_products + self.count(|own| own.hessian_products),
            ..*progress
        }
    }

    pub fn add_to(&self, report: &mut Report) {
        report.iterations += self.iterations();
        report.accepted_steps += self.sweeps + self.count(|own| own.accepted_steps);
        report.values += self.count(|own| own.values);
        report.gradients += self.count(|own| own.gradients);
        report.hessian_products += self.count(|own| own.hessian_products);
    }
}
