//! Matrix-free second-order optimisation, and linear models fitted with it.

pub mod bench;
pub mod data;
pub mod format;
pub mod krylov;
pub mod linear;
pub mod prox;

mod matrix;
mod objective;
mod solver;
mod step;
mod vector;

pub use objective::{
    Culprit, DerivativeCheck, Evaluation, Objective, ObjectiveError, Point, PointId,
    check_derivatives,
};
pub use solver::{
    Constants, Method, Minimizer, Preset, Progress, Report, Settings, SetupError, Solution, Status,
    StepKind, TensorSearch, minimize,
};
