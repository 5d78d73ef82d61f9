//! The optimiser, through its public interface.

mod contract;
mod derivatives;
mod hard_inputs;
mod krylov;
mod local_rates;
mod refusals;
mod steps;
mod support;
mod terms;
mod theory;
mod tuned;
