//! Files: LIBSVM data and LIBLINEAR models.

mod decode;
mod error;
mod libsvm;
mod number;

pub use error::FormatError;
pub use libsvm::{LibsvmReader, ReadOptions, Share, read_libsvm};
