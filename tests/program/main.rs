//! The program, run as its users run it.
#![cfg(feature = "cli")]

#[cfg(feature = "mpi")]
mod distributed;
mod liblinear;
mod manners;
mod optima;
mod oracle;
#[cfg(unix)]
mod outputs;
mod reading;
mod support;
mod training;
mod validation;
