//! Linear models: penalty + C·Σ loss over the rows of a matrix.
//!
//! [`fit`] is the short way. A [`Trainer`] lays the data out once for many fits, and adds warm
//! starts, progress and training across processes. Threads come from the current rayon pool; the
//! same input and thread count give the same bits.

mod aggregates;
mod certificate;
mod conclusion;
mod conjugate_gradients;
mod design;
mod error;
mod estimate;
mod examples;
mod goal;
mod gradient;
mod group;
mod labels;
mod least_norm;
mod line_search;
mod loss;
mod null_model;
mod objective;
mod path;
mod penalty;
mod plan;
mod precondition;
mod problem;
mod referee;
mod report;
mod restriction;
mod sample;
mod scheduler;
mod settings;
mod stages;
mod summary;
mod task;
mod threads;
mod trainer;
mod weights;

pub mod validate;

pub use error::{FitError, GroupError};
pub use examples::Examples;
pub use group::Group;
pub use loss::Loss;
pub use report::{
    Fit, FitProgress, FitReport, FitWarning, Outcome, SeparatingDirection, StageKind, StageReport,
};
pub use settings::{ClassOrder, ClassWeights, FitSettings, Intercept, Penalty, Stop};
pub use trainer::Trainer;

/// Fits a model to `examples`.
///
/// A fit that stops short still returns its best model, so look at the report's status.
///
/// ```
/// use hessfree::data::Features;
/// use hessfree::linear::{Examples, FitSettings, fit};
///
/// let x = ndarray::array![[1.0, 0.5], [2.0, -1.0], [-1.0, 0.3], [-2.0, 0.1]];
/// let examples = Examples::new(Features::dense(x.view())?, &[1.0, 1.0, -1.0, -1.0])?;
/// let fit = fit(examples, &FitSettings::default())?;
/// assert!(fit.report.status.is_converged() && fit.model.coefficients()[[0, 0]] > 0.0);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn fit(examples: Examples<'_>, settings: &FitSettings) -> Result<Fit, FitError> {
    Trainer::new(examples, settings.clone())?
        .fit(None, &mut |_| std::ops::ControlFlow::Continue(()))
}
