//! Data files and model files.

use std::path::PathBuf;
use std::sync::atomic::AtomicBool;

use hessfree::data::{Dataset, IndexBase};
use hessfree::format::{self, FormatError, ReadOptions};
use numpy::PyArray1;
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;

use crate::model::{GivenModel, ModelArrays};
use crate::settings::value_error;
use crate::threads::run_interruptibly;

/// An `OSError` of the usual subclass, or a `ValueError` for bad content.
fn file_error(error: FormatError) -> PyErr {
    match error.io_error().and_then(|cause| Some((cause.raw_os_error()?, cause.kind()))) {
        Some((number, kind)) => {
            PyOSError::new_err((number, kind.to_string(), error.path().as_os_str().to_owned()))
        }
        None => value_error(error),
    }
}

fn index_base(zero_based: bool) -> IndexBase {
    if zero_based { IndexBase::Zero } else { IndexBase::One }
}

/// Runs file work on a pool of its own, since the global one would hang a forked child.
fn on_own_pool<T: Send>(
    py: Python,
    work: impl FnOnce() -> Result<T, FormatError> + Send,
) -> PyResult<T> {
    run_interruptibly(py, 0, &AtomicBool::new(false), || work().map_err(file_error))
}

enum Csr {
    Narrow((Vec<i32>, Vec<i32>, Vec<f64>)),
    Wide((Vec<i64>, Vec<i64>, Vec<f64>)),
}

impl From<Dataset> for Csr {
    fn from(data: Dataset) -> Self {
        match i32::try_from(data.nonzeros().max(data.columns()).max(data.rows())) {
            Ok(_) => Self::Narrow(data.into_csr()),
            Err(_) => Self::Wide(data.into_csr()),
        }
    }
}

/// Returns the number of columns, the three arrays of a CSR matrix, and the labels.
#[pyfunction]
pub fn load_libsvm(py: Python, path: PathBuf, zero_based: Option<bool>) -> PyResult<Py<PyAny>> {
    let mut options = ReadOptions::default();
    options.index_base = zero_based.map(index_base);
    let (columns, labels, csr) = on_own_pool(py, || {
        let data = format::read_libsvm(path, &options)?;
        Ok((data.columns(), data.labels().to_vec(), Csr::from(data)))
    })?;
    let (offsets, indices, values) = match csr {
        Csr::Narrow((offsets, indices, values)) => (array(py, offsets), array(py, indices), values),
        Csr::Wide((offsets, indices, values)) => (array(py, offsets), array(py, indices), values),
    };
    (columns, offsets, indices, array(py, values), array(py, labels)).into_py_any(py)
}

fn array<T: numpy::Element>(py: Python<'_>, entries: Vec<T>) -> Bound<'_, PyAny> {
    PyArray1::from_vec(py, entries).into_any()
}

/// Returns the model, its classes' names and whether it is a softmax.
#[pyfunction]
pub fn read_model(
    py: Python<'_>,
    path: PathBuf,
) -> PyResult<(ModelArrays<'_>, Option<Vec<String>>, bool)> {
    let model = on_own_pool(py, || format::read_model(&path))?;
    if !model.kind().is_logistic() || model.classes().len() < 2 {
        let (path, kind, classes) = (path.display(), model.kind().name(), model.classes().len());
        return Err(value_error(format!(
            "{path}: a logistic model of two or more classes is needed, not {kind} with {classes}"
        )));
    }
    let names = model.class_names().map(<[String]>::to_vec);
    Ok((ModelArrays::new(py, &model)?, names, model.is_softmax()))
}

#[pyfunction]
pub fn write_model(
    py: Python,
    path: PathBuf,
    model: GivenModel,
    names: Option<Vec<String>>,
    softmax: bool,
    zero_based: bool,
) -> PyResult<()> {
    let mut model = model.checked()?.with_softmax(softmax).with_index_base(index_base(zero_based));
    if let Some(names) = names {
        model = model.with_class_names(names).map_err(value_error)?;
    }
    on_own_pool(py, || format::write_model(path, &model))
}
