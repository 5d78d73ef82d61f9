//! Models as arrays. Between two classes, Python's score favours the second, and a model's the first.

use hessfree::data::{Model, ModelKind};
use numpy::ndarray::Array2;
use numpy::{PyArray1, PyArray2, PyArray3, PyArrayMethods, PyReadonlyArray2};
use pyo3::prelude::*;

use crate::settings::value_error;

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct GivenModel<'py> {
    /// None for regression.
    classes: Vec<i32>,
    coefficients: PyReadonlyArray2<'py, f64>,
    intercepts: Option<Vec<f64>>,
}

impl GivenModel<'_> {
    pub fn checked(&self) -> PyResult<Model> {
        let given = self.coefficients.as_array();
        let orient = orientation(self.classes.len(), given.nrows());
        let intercepts: Option<Vec<_>> =
            self.intercepts.as_ref().map(|own| own.iter().copied().map(&orient).collect());
        let kind = match self.classes[..] {
            [] => ModelKind::SquaredRegression,
            _ => ModelKind::Logistic,
        };
        Model::new(kind, self.classes.clone(), given.mapv(orient).view(), intercepts.as_deref())
            .map(|model| model.with_softmax(true))
            .map_err(value_error)
    }
}

/// Turns a weight from either convention into the other, and makes no negative zero.
fn orientation(classes: usize, outputs: usize) -> impl Fn(f64) -> f64 {
    let is_flipped = (classes, outputs) == (2, 1);
    move |weight| if is_flipped { 0.0 - weight } else { weight }
}

/// A lone model that uses this share of the columns gets them all, which Python would do next.
const WORTH_ALL: f64 = 0.125;

/// The columns that any of some models uses (`None` for all), their weights on those (models ×
/// outputs × columns), and their intercepts (models × outputs).
#[derive(IntoPyObject)]
pub struct ModelArrays<'py>(
    Option<Bound<'py, PyArray1<isize>>>,
    Bound<'py, PyArray3<f64>>,
    Bound<'py, PyArray2<f64>>,
);

impl<'py> ModelArrays<'py> {
    pub fn new(py: Python<'py>, models: &[&Model]) -> PyResult<Self> {
        let (columns, width) = match models {
            [one] if one.sparse_weights().0.len() as f64 >= WORTH_ALL * one.columns() as f64 => {
                (None, one.columns())
            }
            _ => {
                let columns = used_columns(models);
                let width = columns.len();
                (Some(columns), width)
            }
        };
        let outputs = models.first().map_or(0, |model| model.outputs());
        // NumPy allocates, so that weights too many for memory raise MemoryError.
        let shape = (models.len(), outputs, width);
        let coefficients = py.import("numpy")?.call_method1("zeros", (shape,))?;
        let coefficients = coefficients.cast_into::<PyArray3<f64>>()?;
        let mut intercepts = Array2::zeros((models.len(), outputs));
        let mut writable = coefficients.readwrite();
        let dense = writable.as_slice_mut()?;
        for (fit, model) in models.iter().enumerate() {
            let orient = orientation(model.classes().len(), outputs);
            let ((used, weights), mut place) = (model.sparse_weights(), 0);
            let (dense, weights) =
                (&mut dense[fit * outputs * width..], weights.as_standard_layout());
            let rows = weights.as_slice().unwrap_or_default().chunks_exact(outputs);
            for (&column, row) in used.iter().zip(rows) {
                place = match &columns {
                    Some(all) => place + all[place..].iter().take_while(|&&j| j < column).count(),
                    None => column as usize,
                };
                for (output, &weight) in row.iter().enumerate() {
                    dense[output * width + place] = orient(weight);
                }
            }
            for (output, intercept) in model.intercepts().into_iter().enumerate() {
                intercepts[(fit, output)] = orient(intercept);
            }
        }
        drop(writable);
        let columns = columns.map(|all| PyArray1::from_iter(py, all.iter().map(|&j| j as isize)));
        Ok(Self(columns, coefficients, PyArray2::from_array(py, &intercepts)))
    }
}

fn used_columns(models: &[&Model]) -> Vec<u32> {
    let mut columns =
        models.first().map_or_else(Vec::new, |model| model.sparse_weights().0.to_vec());
    for (used, _) in models.iter().map(|model| model.sparse_weights()) {
        if used != columns {
            // This sort merges the two increasing runs in one pass.
            columns.extend(used);
            columns.sort();
            columns.dedup();
        }
    }
    columns
}
