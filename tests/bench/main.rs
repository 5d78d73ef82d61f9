//! The built-in problems, the harness and the `bench` command.

#[cfg(feature = "cli")]
mod command;
mod harness;
mod problems;
