//! What a fit tells its caller.

use std::fmt;

use serde::Serialize;

use crate::data::Model;
use crate::{Progress, Report, Status};

/// The best model of a fit, however it ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The model.
    pub model: Model,
    /// The status and the costs.
    pub report: FitReport,
}

/// How a fit ended and what it cost, summed over its problems: one, or one for each class that
/// is fitted against the rest.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FitReport {
    /// That of the first problem that did not converge, if there is one.
    pub status: Status,
    /// Penalty + C·Σ loss.
    pub objective: f64,
    /// The Euclidean norm of the gradient, or of the smallest subgradient.
    pub gradient_norm: f64,
    /// Steps tried, on all rows or on a sample, and dual sweeps.
    pub iterations: usize,
    /// Passes of ascent on the dual, with which the default method starts on wide, well-scaled
    /// data.
    pub dual_sweeps: usize,
    /// Hessian-vector products.
    pub hessian_products: u64,
    /// A Hessian product is one pass, X·v or Xᵀ·u is half of one, and building a preconditioner
    /// is charged by a count of its operations.
    pub data_passes: f64,
    /// Products / (iterations × variables).
    pub matvec_ratio: f64,
    /// Time on the clock. A trainer's first fit includes laying out the data.
    pub solve_seconds: f64,
    /// What the user should know about the model.
    pub warnings: Vec<FitWarning>,
    /// The solver's report on each problem that was begun.
    pub problems: Vec<Report>,
}

/// Something to know about a fit that went ahead.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FitWarning {
    /// No finite weights are best, because unpenalised ones separate some or all of the rows.
    Separable,
    /// A class weight names this label, which no row has.
    UnknownClass(i32),
}

impl fmt::Display for FitWarning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Separable => f.write_str(
                "the data are separable, wholly or in part, so the size of some weights is \
                 arbitrary; a penalty on them would fix it",
            ),
            Self::UnknownClass(label) => {
                write!(f, "class {label} has a weight, but no row has that label")
            }
        }
    }
}

/// What an observer sees after each iteration. Problems may run side by side. The default
/// method's head start on large data is not shown, so a problem's first record may count from above 0.
#[non_exhaustive]
pub struct FitProgress<'a> {
    /// The problem that made the iteration, from 0.
    pub problem: usize,
    /// How many there are.
    pub problems: usize,
    /// The solver's record.
    pub solver: &'a Progress<'a>,
    pub(super) snapshot: &'a dyn Fn() -> Model,
}

impl FitProgress<'_> {
    /// The model as it stands, to start a later fit from.
    pub fn model(&self) -> Model {
        (self.snapshot)()
    }
}
