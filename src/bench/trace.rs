//! The convergence curve of one run.

use serde::Serialize;

use crate::Progress;

/// The gradient's norm against the Hessian products spent, at the start and after each iteration.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[serde(transparent)]
pub struct Trace(Vec<(u64, f64)>);

impl Trace {
    /// Adds a point. Call it from the solver's callback.
    pub fn record(&mut self, progress: &Progress) {
        self.0.push((progress.hessian_products, progress.gradient_norm));
    }

    /// Each point's products so far and gradient norm.
    pub fn points(&self) -> &[(u64, f64)] {
        &self.0
    }
}
