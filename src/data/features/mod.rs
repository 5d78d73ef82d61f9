//! A checked view of the caller's rows, whatever their storage.

mod chunk;
mod compressed;
mod dense;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use ndarray::ArrayView2;
use sprs::{CsMatViewI, SpIndex};

use super::Dataset;
pub(crate) use chunk::{Buffer, Chunk};
use compressed::{Compressed, DatasetRows};
use dense::Dense;

/// Why some data cannot be used. Rows and columns count from 0.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum DataError {
    #[error("row {row}, column {column}: the value {value} is not finite")]
    NotFinite { row: usize, column: usize, value: f64 },
    #[error("row {row}: the column index {index} is outside 0..{columns}")]
    IndexOutOfRange { row: usize, index: i128, columns: usize },
    #[error("row {row}: the row offsets must rise from 0 and stay within the {entries} entries")]
    BadOffset { row: usize, entries: usize },
    #[error("{name}: expected {expected} values, found {found}")]
    WrongLength { name: &'static str, expected: usize, found: usize },
    #[error("{columns} columns are more than the limit of 2^32 - 1")]
    TooManyColumns { columns: usize },
    #[error("row {row}: the {name} is {value}, but must be {requirement}")]
    BadRowValue { name: &'static str, row: usize, value: f64, requirement: &'static str },
    #[error("row {row}: the label {label} is repeated")]
    RepeatedLabel { row: usize, label: i32 },
    #[error("not enough memory for an array of {} MB", bytes / 1_000_000)]
    OutOfMemory { bytes: usize },
}

mod sealed {
    /// Borrowed row-major values of either width.
    #[derive(Clone, Copy)]
    pub enum Floats<'a> {
        Single(&'a [f32]),
        Double(&'a [f64]),
    }

    pub trait Value: Copy + Into<f64> + Send + Sync + 'static {
        fn floats(values: &[Self]) -> Floats<'_>;
    }

    pub trait Index: Copy + Send + Sync + 'static {
        /// Negative numbers become huge, so one comparison checks both ends of a range.
        fn wrapped(self) -> u64;
        fn exact(self) -> i128;
        /// Checked indices as they are, if they have 32 bits.
        fn narrow(indices: &[Self]) -> Option<&[u32]>;
    }
}
pub(crate) use sealed::Floats;

/// `f32` or `f64`.
pub trait FeatureValue: sealed::Value {}

/// An integer type of 32 or 64 bits.
pub trait FeatureIndex: sealed::Index {}

macro_rules! feature_values {
    ($($float:ty => $variant:ident),*) => {$(
        impl FeatureValue for $float {}
        impl sealed::Value for $float {
            fn floats(values: &[Self]) -> Floats<'_> {
                Floats::$variant(values)
            }
        }
    )*};
}
feature_values!(f32 => Single, f64 => Double);

macro_rules! feature_indices {
    ($($integer:ty),*) => {$(
        impl FeatureIndex for $integer {}
        impl sealed::Index for $integer {
            #[inline(always)]
            fn wrapped(self) -> u64 {
                self as u64
            }
            fn exact(self) -> i128 {
                self as i128
            }
            fn narrow(indices: &[Self]) -> Option<&[u32]> {
                (Self::BITS == 32).then(|| bytemuck::cast_slice(indices))
            }
        }
    )*};
}
feature_indices!(i32, i64, u32, u64, usize);

/// Few enough that a chunk stays in cache for all that is done with it.
const ENTRIES_PER_CHUNK: usize = 4096;

trait RowSource: Send + Sync {
    /// The first of `rows`, and as many more as is convenient.
    fn chunk<'b>(&'b self, rows: Range<usize>, buffer: &'b mut Buffer) -> Chunk<'b>;

    /// The stored entries in the rows above `row`.
    fn entries_before(&self, row: usize) -> usize;
}

/// Rows of finite numbers, borrowed from a sparse or dense matrix and checked once.
#[derive(Clone)]
pub struct Features<'a> {
    rows: usize,
    columns: usize,
    source: Arc<dyn RowSource + 'a>,
    row_major: Option<Floats<'a>>,
}

impl<'a> Features<'a> {
    /// Compressed sparse rows: row i holds the entries `offsets[i]..offsets[i + 1]`.
    ///
    /// Entries may come in any order within a row, and repeated ones add up.
    pub fn csr<O: FeatureIndex, I: FeatureIndex, V: FeatureValue>(
        columns: usize,
        offsets: &'a [O],
        indices: &'a [I],
        values: &'a [V],
    ) -> Result<Self, DataError> {
        check_width(columns)?;
        let source = Compressed::checked(columns, offsets.into(), indices.into(), values.into())?;
        Ok(Self::new(source.rows(), columns, source))
    }

    /// A sprs matrix. Rows (CSR) are borrowed; columns (CSC) are copied into rows.
    pub fn sparse<V, I, O>(matrix: CsMatViewI<'a, V, I, O>) -> Result<Self, DataError>
    where
        V: FeatureValue + Default,
        I: FeatureIndex + SpIndex,
        O: FeatureIndex + SpIndex,
    {
        let (rows, columns) = matrix.shape();
        check_width(columns)?;
        let source = if matrix.is_csr() {
            // A view of some rows keeps its parent's offsets, which need not start at 0.
            let offsets = matrix.proper_indptr().into_owned();
            let (_, indices, values) = matrix.into_raw_storage();
            Compressed::checked(columns, offsets.into(), indices.into(), values.into())?
        } else {
            let (offsets, indices, values) = matrix.to_other_storage().into_raw_storage();
            Compressed::checked(columns, offsets.into(), indices.into(), values.into())?
        };
        Ok(Self::new(rows, columns, source))
    }

    /// A dense matrix with any strides. One in row-major order is used in place.
    pub fn dense<V: FeatureValue>(matrix: ArrayView2<'a, V>) -> Result<Self, DataError> {
        let (rows, columns) = matrix.dim();
        check_width(columns)?;
        let row_major = matrix.to_slice().map(V::floats);
        Ok(Self { row_major, ..Self::new(rows, columns, Dense::checked(matrix)?) })
    }

    fn new(rows: usize, columns: usize, source: impl RowSource + 'a) -> Self {
        Self { rows, columns, source: Arc::new(source), row_major: None }
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// Gives `visit` the rows in consecutive chunks.
    pub(crate) fn for_each_chunk(&self, mut rows: Range<usize>, mut visit: impl FnMut(Chunk<'_>)) {
        let entries = self.entries_before(rows.end) - self.entries_before(rows.start);
        let most = rows.len().div_ceil(1 + (entries + rows.len()) / ENTRIES_PER_CHUNK);
        let mut buffer = Buffer::default();
        while !rows.is_empty() {
            let chunk = self.source.chunk(rows.start..rows.end.min(rows.start + most), &mut buffer);
            rows.start += chunk.offsets.len() - 1;
            visit(chunk);
        }
    }

    /// Gives `visit` each row's number, increasing columns and values. Values may be zero.
    pub(crate) fn for_each_row(
        &self,
        rows: Range<usize>,
        mut visit: impl FnMut(usize, &[u32], &[f64]),
    ) {
        self.for_each_chunk(rows, |chunk| {
            chunk.rows().for_each(|(row, columns, values)| visit(row, columns, values));
        });
    }

    /// The stored entries in the rows above `row`.
    pub(crate) fn entries_before(&self, row: usize) -> usize {
        self.source.entries_before(row)
    }

    /// All values, if the matrix is dense and contiguous by rows.
    pub(crate) fn row_major(&self) -> Option<Floats<'a>> {
        self.row_major
    }
}

impl<'a> From<&'a Dataset> for Features<'a> {
    fn from(dataset: &'a Dataset) -> Self {
        let source = DatasetRows::new(dataset);
        Self::new(source.rows(), dataset.columns, source)
    }
}

impl fmt::Debug for Features<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Features({} × {})", self.rows, self.columns)
    }
}

fn check_width(columns: usize) -> Result<(), DataError> {
    u32::try_from(columns).map(drop).map_err(|_| DataError::TooManyColumns { columns })
}

/// Rows to check on one thread, so that small inputs never wake the pool.
fn rows_per_task(rows: usize, entries: usize) -> usize {
    const ENTRIES_PER_TASK: usize = 1 << 17;
    rows.div_ceil(entries.div_ceil(ENTRIES_PER_TASK).max(1)).max(1)
}
