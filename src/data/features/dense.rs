//! A dense array as a source of features.

use std::ops::Range;

use ndarray::ArrayView2;
use rayon::prelude::*;

use super::{DataError, FeatureValue, RowSource, Visit, rows_per_task};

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
    fn visit(&self, rows: Range<usize>, visit: Visit<'_>) {
        let columns: Vec<u32> = (0..self.0.ncols() as u32).collect();
        let mut values = vec![0.0; columns.len()];
        for row in rows {
            for (wide, &value) in values.iter_mut().zip(self.0.row(row)) {
                *wide = value.into();
            }
            visit(row, &columns, &values);
        }
    }

    fn entries_before(&self, row: usize) -> usize {
        row * self.0.ncols()
    }
}
