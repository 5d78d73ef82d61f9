//! One iteration's record, as Python sees it.

use pyo3::prelude::*;

/// Where a run stands. Its text is the line that a verbose run prints.
#[pyclass(frozen, module = "hessfree._core")]
pub struct Progress {
    #[pyo3(get)]
    iteration: usize,
    #[pyo3(get)]
    value: f64,
    line: String,
}

impl From<&hessfree::Progress<'_>> for Progress {
    fn from(progress: &hessfree::Progress) -> Self {
        let hessfree::Progress { iteration, value, gradient_norm, sigma, step_norm, .. } =
            *progress;
        let line = format!(
            "{iteration:>5}  f {value:<17.10e}  |g| {gradient_norm:<9.2e}  sigma {sigma:<9.2e}  \
             |s| {step_norm:<9.2e}  products {}{}",
            progress.hessian_products,
            if progress.accepted || iteration == 0 { "" } else { "  rejected" },
        );
        Self { iteration, value, line }
    }
}

#[pymethods]
impl Progress {
    fn __str__(&self) -> &str {
        &self.line
    }
}
