//! Labelled sparse rows, as read from a file.

/// The index of a file's first column.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum IndexBase {
    /// As XGBoost, LightGBM and scikit-learn write.
    Zero,
    /// As LIBSVM and LIBLINEAR write.
    #[default]
    One,
}

/// Consecutive rows in compressed form.
///
/// Blocks stay as the reader's threads made them, so that a fit can turn each into its own layout
/// and free it without ever holding the data twice.
#[derive(Clone, Debug, Default)]
pub(crate) struct RowBlock {
    /// Row i holds the entries `offsets[i]..offsets[i + 1]`. Starts with 0.
    pub offsets: Vec<usize>,
    /// As written in the file, so not less the base. Strictly increasing within a row.
    pub indices: Vec<u32>,
    /// Finite and not zero.
    pub values: Vec<f64>,
}

/// Labelled sparse rows.
#[derive(Clone, Debug, Default)]
pub struct Dataset {
    pub(crate) blocks: Vec<RowBlock>,
    pub(crate) labels: Vec<f64>,
    /// Every index, less the base, is below this.
    pub(crate) columns: usize,
    pub(crate) base: IndexBase,
}
