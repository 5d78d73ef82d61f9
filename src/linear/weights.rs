//! Between a [`Model`] and the solver's variables, which are those of the stored, centred columns.

use ndarray::{Array2, ArrayView1, ArrayView2, s};

use super::design::Design;
use super::{FitError, Intercept};
use crate::data::{IndexBase, Model, ModelKind};
use crate::double::Double;

/// What a model has besides its weights.
pub(super) struct Heading<'h> {
    pub kind: ModelKind,
    pub classes: &'h [i32],
    pub softmax: bool,
    pub multilabel: bool,
    pub tweedie_power: Option<f64>,
    pub base: IndexBase,
}

/// The model of `variables`, which has a row for each column of the design. If `sparse`, it leaves
/// out the columns whose weights are all zero.
pub(super) fn to_model(
    design: &Design<'_>,
    heading: &Heading<'_>,
    variables: Array2<f64>,
    sparse: bool,
) -> Model {
    let (stored, outputs) = (design.columns.len(), variables.ncols());
    let mut flat = variables.into_raw_vec_and_offset().0;
    let bias_weights = users_constants(design, &flat, outputs, heading.softmax);
    flat.truncate(stored * outputs);
    let mut columns = design.columns.stored().to_vec();
    if sparse {
        let used = flat
            .chunks_exact(outputs)
            .zip(&columns)
            .filter(|(own, _)| own.iter().any(|&w| w != 0.0));
        let (weights, used): (Vec<_>, Vec<u32>) = used.unzip();
        (flat, columns) = (weights.concat(), used);
    }
    let shape = (columns.len(), outputs);
    let model = Model::fitted(
        heading.kind,
        heading.classes.to_vec(),
        heading.softmax,
        design.stats.columns,
        columns,
        Array2::from_shape_vec(shape, flat).expect("a row for each stored column"),
        design.intercept.constant(),
        bias_weights,
        heading.base,
    )
    .with_multilabel(heading.multilabel);
    heading.tweedie_power.into_iter().fold(model, Model::with_tweedie_power)
}

/// The constant column's weights as the user gets them: for the uncentred columns, and rounded.
/// A `softmax` ignores what its free intercepts have in common, so they get a mean of zero.
pub(super) fn users_constants(
    design: &Design<'_>,
    x: &[f64],
    outputs: usize,
    softmax: bool,
) -> Vec<f64> {
    let stored = &x[design.columns.len() * outputs..];
    let shifts = design.centring_shift(x, outputs).into_iter().enumerate();
    let exact: Vec<Double> =
        shifts.map(|(k, shift)| -shift.value + stored.get(k).map_or(0.0, |b| *b).into()).collect();
    let is_centred = softmax && design.intercept == Intercept::Free;
    let total: f64 = exact.iter().map(|b| b.high).sum();
    // A mean that is only rounding stays, so that a start which needs no step comes back the same.
    let size: f64 = exact.iter().map(|b| b.high.abs()).sum();
    let is_off = is_centred && total.abs() > 4.0 * f64::EPSILON * size;
    let mean = if is_off { total / outputs as f64 } else { 0.0 };
    exact.into_iter().map(|b| (b + (-mean).into()).high).collect()
}

/// The model's weights on the design's columns, with zeros for a constant one; and the intercepts
/// that go with them.
pub(super) fn on_design(design: &Design<'_>, model: &Model) -> (Array2<f64>, Vec<f64>) {
    let mut variables = Array2::zeros((design.matrix.columns(), model.outputs()));
    let (used, weights) = model.sparse_weights();
    let mut rows = used.iter().zip(weights.rows()).peekable();
    for (column, mut row) in design.columns.stored().iter().zip(variables.rows_mut()) {
        while rows.next_if(|(used, _)| *used < column).is_some() {}
        if let Some((_, weights)) = rows.next_if(|(used, _)| *used == column) {
            row.assign(&weights);
        }
    }
    let shifts = design.centring_shift(as_flat(variables.view()), model.outputs());
    let intercepts = model.intercepts().into_iter().zip(shifts);
    let intercepts = intercepts.map(|(b, shift)| (shift.value + b.into()).high).collect();
    (variables, intercepts)
}

/// The variables that score as `model` does, with outputs in the order of `classes`.
pub(super) fn from_model(
    design: &Design<'_>,
    (classes, outputs): (&[i32], usize),
    model: &Model,
) -> Result<Array2<f64>, FitError> {
    let order = classes.iter().map(|class| model.classes().iter().position(|own| own == class));
    let alike = model.classes().len() == classes.len() && model.outputs() == outputs;
    let Some(order) = order.collect::<Option<Vec<usize>>>().filter(|_| alike) else {
        let (own, rows) = (model.classes(), model.outputs());
        let found = format!("it has the classes {own:?} and {rows} weights for each column");
        return Err(FitError::Start(format!("{found}, not {classes:?} and {outputs}")));
    };
    let (mut variables, intercepts) = on_design(design, model);
    if let Some(constant) = design.intercept.constant().filter(|&constant| constant != 0.0) {
        variables.slice_mut(s![-1, ..]).assign(&(&ArrayView1::from(&intercepts) / constant));
    }
    Ok(match order[..] {
        [1, 0] if outputs == 1 => -variables,
        _ if outputs > 1 => {
            Array2::from_shape_fn(variables.dim(), |(j, k)| variables[[j, order[k]]])
        }
        _ => variables,
    })
}

pub(super) fn as_flat(variables: ArrayView2<'_, f64>) -> &[f64] {
    variables.to_slice().expect("variables are stored by rows")
}
