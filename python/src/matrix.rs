//! Borrows NumPy and SciPy matrices as features.

use hessfree::data::{DataError, Features};
use numpy::{PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;

#[derive(FromPyObject)]
pub enum Indices<'py> {
    Narrow(PyReadonlyArray1<'py, i32>),
    Wide(PyReadonlyArray1<'py, i64>),
}

#[derive(FromPyObject)]
pub enum Values<'py> {
    Double(PyReadonlyArray1<'py, f64>),
    Single(PyReadonlyArray1<'py, f32>),
}

#[derive(FromPyObject)]
pub enum Matrix<'py> {
    /// Columns, row offsets, column indices and values.
    Csr(usize, Indices<'py>, Indices<'py>, Values<'py>),
    Double(PyReadonlyArray2<'py, f64>),
    Single(PyReadonlyArray2<'py, f32>),
}

/// Checks borrowed arrays. That takes a pass over them, so it waits for the fit's threads.
pub type CheckFeatures<'a> = Box<dyn FnOnce() -> Result<Features<'a>, DataError> + Send + 'a>;

/// Evaluates `$body` with `$array` as a slice of whichever element type it has.
macro_rules! with_slice {
    ($array:ident: $first:path | $second:path => $body:expr) => {
        match $array {
            $first(array) => {
                let $array = array.as_slice()?;
                $body
            }
            $second(array) => {
                let $array = array.as_slice()?;
                $body
            }
        }
    };
}

impl Matrix<'_> {
    pub fn borrow(&self) -> PyResult<CheckFeatures<'_>> {
        Ok(match self {
            Self::Csr(columns, offsets, indices, values) => {
                with_slice!(offsets: Indices::Narrow | Indices::Wide =>
                    with_slice!(indices: Indices::Narrow | Indices::Wide =>
                        with_slice!(values: Values::Double | Values::Single =>
                            Box::new(move || Features::csr(*columns, offsets, indices, values)))))
            }
            Self::Double(array) => {
                let view = array.as_array();
                Box::new(move || Features::dense(view))
            }
            Self::Single(array) => {
                let view = array.as_array();
                Box::new(move || Features::dense(view))
            }
        })
    }
}
