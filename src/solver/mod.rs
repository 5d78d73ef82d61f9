//! The solver loop, its settings and reports, and each method's rules.

mod choices;
mod escape;
mod methods;
mod minimizer;
mod nudge;
mod report;
mod run;
mod settings;
mod state;
mod stretch;
mod tensor;
mod tuning;
mod validate;
mod watch;

pub use choices::{Method, Preset, StepKind, TensorSearch};
pub use minimizer::{Minimizer, minimize};
pub use report::{Progress, Report, Solution, Status};
pub use settings::{Constants, Settings};
pub use validate::SetupError;
