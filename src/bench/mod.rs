//! Scalable test problems, and a harness that compares solvers on them or on any objective.
//!
//! ```
//! use hessfree::bench::{Benchmark, TestProblem};
//! use hessfree::{Method, Settings};
//!
//! let mut trust_region = Settings::default();
//! trust_region.method = Method::TrustRegion;
//! let mut benchmark = Benchmark::new([("default", Settings::default()), ("tr", trust_region)]);
//! for problem in TestProblem::all(20) {
//!     let (name, start) = (problem.name(), problem.start());
//!     benchmark.run(name, || problem, &start)?;
//! }
//! println!("{benchmark}");
//! # Ok::<(), hessfree::SetupError>(())
//! ```

mod formulas;
mod harness;
mod jet;
#[cfg(feature = "plots")]
mod page;
#[cfg(feature = "plots")]
mod plot;
mod problem;
mod statistics;
mod sum;
mod table;
mod trace;

pub use harness::{Benchmark, Run};
pub use problem::TestProblem;
pub use statistics::{Cost, Profile, Summary};
pub use trace::Trace;
