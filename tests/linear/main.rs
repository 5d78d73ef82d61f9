//! Linear models through the library's interface.

mod features;
mod groups;
mod hard_inputs;
mod optima;
mod passes;
mod samples;
mod support;
mod sweeps;
mod trainer;
