//! Models as dicts of arrays.

use hessfree::data::{Model, ModelKind};
use numpy::{PyArray2, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::settings::value_error;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct GivenModel<'py> {
    classes: Vec<i32>,
    coefficients: PyReadonlyArray2<'py, f64>,
    intercepts: Option<Vec<f64>>,
}

impl GivenModel<'_> {
    pub fn checked(self) -> PyResult<Model> {
        let (coefficients, intercepts) = (self.coefficients.as_array(), self.intercepts.as_deref());
        Model::new(ModelKind::Logistic, self.classes, coefficients, intercepts)
            .map(|model| model.with_softmax(true))
            .map_err(value_error)
    }
}

#[derive(IntoPyObject)]
pub struct ModelArrays<'py> {
    classes: Vec<i32>,
    coefficients: Bound<'py, PyAny>,
    intercepts: Vec<f64>,
}

impl<'py> ModelArrays<'py> {
    pub fn new(py: Python<'py>, model: &Model) -> PyResult<Self> {
        // NumPy allocates, so that a sparse model too wide for memory raises MemoryError.
        let shape = (model.outputs(), model.columns());
        let coefficients = py.import("numpy")?.call_method1("zeros", (shape,))?;
        let mut array = numpy::PyArrayMethods::readwrite(coefficients.cast::<PyArray2<f64>>()?);
        let (mut dense, (columns, weights)) = (array.as_array_mut(), model.sparse_weights());
        for ((row, output), &weight) in weights.indexed_iter() {
            dense[(output, columns[row] as usize)] = weight;
        }
        Ok(Self { classes: model.classes().to_vec(), coefficients, intercepts: model.intercepts() })
    }
}
