//! A dense array as a source of features.

use std::ops::Range;

use ndarray::ArrayView2;
use rayon::prelude::*;

use super::{Buffer, Chunk, DataError, FeatureValue, RowSource, rows_per_task};

pub(super) struct Dense<'a, V>(ArrayView2<'a, V>);

impl<'a, V: FeatureValue> Dense<'a, V> {
    pub fn checked(matrix: ArrayView2<'a, V>) -> Result<Self, DataError> {
        let check_row = |row: usize| {
            let values = matrix.row(row);
            if values.fold(true, |all, &value| all & value.into().is_finite()) {
                return None;
            }
            let column = values.iter().position(|&value| !value.into().is_finite())?;
            Some(DataError::NotFinite { row, column, value: values[column].into() })
        };
        let fault = (0..matrix.nrows())
            .into_par_iter()
            .with_min_len(rows_per_task(matrix.nrows(), matrix.len()))
            .find_map_first(check_row);
        fault.map_or(Ok(Self(matrix)), Err)
    }
}

impl<V: FeatureValue> RowSource for Dense<'_, V> {
    fn chunk<'b>(&'b self, rows: Range<usize>, buffer: &'b mut Buffer) -> Chunk<'b> {
        let width = self.0.ncols();
        buffer.clear();
        buffer.offsets.extend((0..=rows.len()).map(|row| row * width));
        for row in rows.clone().map(|row| self.0.row(row)) {
            buffer.columns.extend(0..width as u32);
            match row.as_slice() {
                Some(values) => buffer.values.extend(values.iter().map(|&value| value.into())),
                None => buffer.values.extend(row.iter().map(|&value| value.into())),
            }
        }
        buffer.chunk(rows.start)
    }

    fn entries_before(&self, row: usize) -> usize {
        row * self.0.ncols()
    }
}
