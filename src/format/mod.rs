//! Files: LIBSVM data and LIBLINEAR models.

mod decode;
mod error;
mod libsvm;
mod model;
mod number;
mod output;
mod tokens;
mod weights;

pub use error::FormatError;
pub use libsvm::{LibsvmReader, ReadOptions, Share, read_libsvm};
pub use model::{ModelForm, read_model, read_model_from, write_model, write_model_to};
pub use output::OutputFile;
pub use weights::read_weights;
