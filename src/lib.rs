//! Matrix-free second-order optimisation, and linear models fitted with it.
//!
//! - To minimise a function of your own, implement [`Objective`] and call [`minimize`]. A
//!   [`Minimizer`] adds a callback, and bounds or an ℓ₁ term from [`prox`].
//! - To fit logistic regression or another linear model, call [`linear::fit`] on
//!   [`data::Features`], or on a file from [`format::read_libsvm`].
//! - To compare methods by their Hessian products, use [`mod@bench`].
//! - [`krylov`] is the Lanczos process on its own.
//!
//! ```
//! use hessfree::{Evaluation, Objective, Point, Settings, minimize};
//!
//! /// Σ (exp xᵢ − 2xᵢ). Without Hessian products, the solver takes differences of gradients.
//! struct Mine;
//!
//! impl Objective for Mine {
//!     fn value(&mut self, x: &Point) -> Evaluation<f64> {
//!         Ok(x.iter().map(|x| x.exp() - 2.0 * x).sum())
//!     }
//!
//!     fn gradient(&mut self, x: &Point, out: &mut [f64]) -> Evaluation {
//!         out.iter_mut().zip(x.iter()).for_each(|(out, x)| *out = x.exp() - 2.0);
//!         Ok(())
//!     }
//! }
//!
//! let solution = minimize(&mut Mine, &[0.0, 3.0], &Settings::default())?;
//! assert!(solution.report.status.is_converged() && (solution.x[1] - 2f64.ln()).abs() < 1e-5);
//! # Ok::<(), hessfree::SetupError>(())
//! ```
//!
//! # Features
//!
//! | Feature | Default | Adds |
//! |---|---|---|
//! | `cli` | yes | The program, with `compression` and `plots` |
//! | `compression` | yes | gzip, bzip2, xz and zstd input |
//! | `plots` | yes | SVG plots and the HTML page of a benchmark |
//! | `mpi` | no | The program's `--distributed` |

pub mod bench;
pub mod data;
pub mod format;
pub mod krylov;
pub mod linear;
pub mod prox;

mod double;
#[cfg(test)]
mod exact;
mod loss_table;
mod matrix;
mod objective;
mod solver;
mod step;
mod vector;

pub use objective::{
    Culprit, DerivativeCheck, Evaluation, Objective, ObjectiveError, Point, PointId, Precision,
    check_derivatives,
};
pub use solver::{
    Constants, Method, Minimizer, Preset, Progress, Report, Settings, SetupError, Solution, Status,
    StepKind, TensorSearch, minimize,
};
