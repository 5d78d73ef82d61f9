//! Matrix-free second-order optimisation, and linear models fitted with it.

pub mod bench;
pub mod data;
pub mod format;

mod objective;

pub use objective::{Evaluation, Objective, ObjectiveError, Point, PointId};
