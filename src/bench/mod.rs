//! Scalable test problems, and a harness that compares solvers on them or on any objective.

mod formulas;
mod jet;
mod problem;
mod sum;

pub use problem::TestProblem;
