//! The built-in problems, the harness and the `bench` command.

mod harness;
mod problems;
