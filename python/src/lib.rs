//! The compiled part of the Python package `hessfree`: conversions only, with no numerics.

mod files;
mod fit;
mod matrix;
mod minimize;
mod model;
mod objective;
mod progress;
mod settings;
mod threads;

use pyo3::prelude::*;

// glibc's allocator asks for no huge pages, and its page faults slow a large fit by a fifth.
#[cfg(target_os = "linux")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pymodule]
mod _core {
    #[pymodule_export]
    use crate::files::{load_libsvm, read_model, write_model};
    #[pymodule_export]
    use crate::fit::fit_path;
    #[pymodule_export]
    use crate::minimize::minimize;
    #[pymodule_export]
    use crate::progress::Progress;

    #[pymodule_export]
    #[expect(non_upper_case_globals)]
    const __version__: &str = env!("CARGO_PKG_VERSION");
}
