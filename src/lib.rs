//! Matrix-free second-order optimisation, and linear models fitted with it.

pub mod bench;
pub mod data;

mod objective;

pub use objective::{Evaluation, Objective, ObjectiveError, Point, PointId};
