//! Linear models through the library's interface.

mod categories;
mod certificate;
mod features;
mod groups;
mod hard_inputs;
mod large;
mod many_classes;
mod named_losses;
mod optima;
mod samples;
mod shapes;
mod stiff;
mod support;
mod sweeps;
mod trainer;
