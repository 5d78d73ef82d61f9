//! A fitted linear model.

use ndarray::Array2;

use super::IndexBase;

/// What a model was fitted for, by the solvers that LIBLINEAR's model files name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ModelKind {
    /// `-s 0`.
    Logistic,
    /// `-s 1`.
    SquaredHingeDual,
    /// `-s 2`.
    SquaredHinge,
    /// `-s 3`.
    HingeDual,
    /// `-s 4`.
    CrammerSinger,
    /// `-s 5`.
    SquaredHingeL1,
    /// `-s 6`.
    LogisticL1,
    /// `-s 7`.
    LogisticDual,
    /// `-s 11`.
    SquaredRegression,
    /// `-s 12`.
    SquaredRegressionDual,
    /// `-s 13`.
    AbsoluteRegressionDual,
    /// `-s 21`.
    OneClass,
}

/// A fitted linear model.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    pub(crate) kind: ModelKind,
    /// In the order of the outputs; empty for regression. With two classes there is one output,
    /// and a positive score means the first.
    pub(crate) classes: Vec<i32>,
    /// Whether probabilities are a softmax of the scores, not one class against the rest.
    pub(crate) softmax: bool,
    /// The width of the training data.
    pub(crate) columns: usize,
    /// The columns, from 0 and increasing, that have a row in `weights`. The others weigh zero.
    pub(crate) used_columns: Vec<u32>,
    /// Used columns × outputs.
    pub(crate) weights: Array2<f64>,
    /// The value of the constant feature, if there is one.
    pub(crate) bias: Option<f64>,
    /// The constant feature's weight for each output; zeros without one.
    pub(crate) bias_weights: Vec<f64>,
    pub(crate) base: IndexBase,
}
