//! A run of rows in the storage that suits them.

use std::borrow::Cow;
use std::ops::Range;

use super::DENSE;
use super::row::{Row, SparseRow, UniformRow};
use crate::data::Floats;
use crate::matrix::source::Piece;
use crate::matrix::{Columns, NARROW_COLUMNS, vectorised};

enum Storage<'a> {
    Sparse { offsets: Vec<usize>, columns: Vec<u16>, values: Vec<f64> },
    Uniform { offsets: Vec<usize>, columns: Vec<u16>, value: f64 },
    Double(Cow<'a, [f64]>),
    Single(&'a [f32]),
}

pub(super) struct Block<'a> {
    pub rows: Range<usize>,
    width: usize,
    storage: Storage<'a>,
}

/// Work on each row of a block. Unlike a closure, it is generic in the row's storage.
pub(super) trait RowKernel {
    fn apply(&mut self, index: usize, row: impl Row);
}

impl<'a> Block<'a> {
    pub fn borrowed(values: Floats<'a>, rows: Range<usize>, width: usize) -> Self {
        let range = rows.start * width..rows.end * width;
        let storage = match values {
            Floats::Single(values) => Storage::Single(&values[range]),
            Floats::Double(values) => Storage::Double(values[range].into()),
        };
        Self { rows, width, storage }
    }

    pub fn new(piece: &Piece<'_>, columns: &Columns) -> Self {
        let (count, width) = (piece.rows.len(), columns.len());
        let entries = piece.features.entries_before(piece.rows.end)
            - piece.features.entries_before(piece.rows.start);
        let is_dense = |entries: usize| entries as f64 >= DENSE * (count * width) as f64;
        // A dense source stores its zeros, which must be counted before its density is known.
        let dense = width > NARROW_COLUMNS || is_dense(entries) && is_dense(nonzeros(piece));
        let storage = if dense && width > 0 {
            let mut dense = vec![0.0; count * width];
            columns.for_each_chunk(piece, |chunk| {
                for (row, columns, values) in chunk.rows() {
                    let row = &mut dense[row * width..][..width];
                    columns.iter().zip(values).for_each(|(&j, &value)| row[j as usize] = value);
                }
            });
            Storage::Double(dense.into())
        } else {
            compress(piece, columns, entries)
        };
        Self { rows: piece.first_row..piece.first_row + count, width, storage }
    }

    /// Applies `kernel` to each row and its number in the whole matrix.
    #[inline(always)]
    pub fn run(&self, mut kernel: impl RowKernel) {
        let rows = self.rows.clone();
        vectorised(
            #[inline(always)]
            move || match &self.storage {
                Storage::Sparse { offsets, columns, values } => {
                    for (index, ends) in rows.zip(offsets.windows(2)) {
                        let range = ends[0]..ends[1];
                        let (columns, values) = (&columns[range.clone()], &values[range]);
                        kernel.apply(index, SparseRow { columns, values });
                    }
                }
                Storage::Uniform { offsets, columns, value } => {
                    for (index, ends) in rows.zip(offsets.windows(2)) {
                        let columns = &columns[ends[0]..ends[1]];
                        kernel.apply(index, UniformRow { columns, value: *value });
                    }
                }
                Storage::Double(values) => {
                    for (index, row) in rows.zip(values.chunks_exact(self.width)) {
                        kernel.apply(index, row);
                    }
                }
                Storage::Single(values) => {
                    for (index, row) in rows.zip(values.chunks_exact(self.width)) {
                        kernel.apply(index, row);
                    }
                }
            },
        );
    }
}

fn nonzeros(piece: &Piece<'_>) -> usize {
    let mut count = 0;
    piece.features.for_each_chunk(piece.rows.clone(), |chunk| count += chunk.nonzeros());
    count
}

fn compress(piece: &Piece<'_>, stored: &Columns, entries: usize) -> Storage<'static> {
    let mut offsets = Vec::with_capacity(piece.rows.len() + 1);
    let (mut columns, mut values) = (Vec::with_capacity(entries), Vec::new());
    let mut common = None;
    offsets.push(0);
    stored.for_each_chunk(
        piece,
        #[inline(always)]
        |chunk| {
            let start = columns.len();
            offsets.extend(chunk.offsets[1..].iter().map(|offset| start + offset));
            columns.extend(chunk.columns.iter().map(|&column| column as u16));
            // Values are stored only from the moment that two of them differ.
            if values.is_empty() {
                common = common.or(chunk.values.first().copied());
                let common = common.unwrap_or(0.0);
                if chunk.values.iter().fold(true, |all, &value| all & (value == common)) {
                    return;
                }
                values.reserve_exact(entries);
                values.resize(start, common);
            }
            values.extend_from_slice(chunk.values);
        },
    );
    columns.shrink_to_fit();
    values.shrink_to_fit();
    if values.is_empty() {
        return Storage::Uniform { offsets, columns, value: common.unwrap_or(0.0) };
    }
    Storage::Sparse { offsets, columns, values }
}
