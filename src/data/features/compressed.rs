//! Sparse rows as a source of features.

use std::borrow::Cow;
use std::ops::Range;

use rayon::prelude::*;

use super::{DataError, FeatureIndex, FeatureValue, Floats, RowSource, Visit, rows_per_task};
use crate::data::{Dataset, IndexBase};

pub(super) struct Compressed<'a, O: Clone, I: Clone, V: Clone> {
    offsets: Cow<'a, [O]>,
    indices: Cow<'a, [I]>,
    values: Cow<'a, [V]>,
}

impl<'a, O: FeatureIndex, I: FeatureIndex, V: FeatureValue> Compressed<'a, O, I, V> {
    pub fn checked(
        columns: usize,
        offsets: Cow<'a, [O]>,
        indices: Cow<'a, [I]>,
        values: Cow<'a, [V]>,
    ) -> Result<Self, DataError> {
        let entries = indices.len();
        if values.len() != entries {
            let found = values.len();
            return Err(DataError::WrongLength { name: "values", expected: entries, found });
        }
        if offsets.first().is_none_or(|first| first.wrapped() != 0) {
            return Err(DataError::BadOffset { row: 0, entries });
        }
        let matrix = Self { offsets, indices, values };
        let rows = matrix.rows();
        let fault = (0..rows)
            .into_par_iter()
            .with_min_len(rows_per_task(rows, entries))
            .find_map_first(|row| matrix.check_row(row, columns).err());
        fault.map_or(Ok(matrix), Err)
    }

    pub fn rows(&self) -> usize {
        self.offsets.len() - 1
    }

    fn check_row(&self, row: usize, columns: usize) -> Result<(), DataError> {
        let entries = self.indices.len();
        let (start, end) = (self.offsets[row].wrapped(), self.offsets[row + 1].wrapped());
        if start > end || end > entries as u64 {
            return Err(DataError::BadOffset { row, entries });
        }
        let (indices, values) = self.row(row);
        // Without early exits these two scans vectorise; the search runs only on a fault.
        let inside = indices.iter().fold(true, |all, i| all & (i.wrapped() < columns as u64));
        let finite = values.iter().fold(true, |all, &value| all & value.into().is_finite());
        if inside && finite {
            return Ok(());
        }
        indices.iter().zip(values).try_for_each(|(index, &value)| {
            let (column, value) = (index.wrapped(), value.into());
            if column >= columns as u64 {
                Err(DataError::IndexOutOfRange { row, index: index.exact(), columns })
            } else if !value.is_finite() {
                Err(DataError::NotFinite { row, column: column as usize, value })
            } else {
                Ok(())
            }
        })
    }

    fn row(&self, row: usize) -> (&[I], &[V]) {
        let range = self.entries_before(row)..self.entries_before(row + 1);
        (&self.indices[range.clone()], &self.values[range])
    }
}

impl<O: FeatureIndex, I: FeatureIndex, V: FeatureValue> RowSource for Compressed<'_, O, I, V> {
    fn visit(&self, rows: Range<usize>, visit: Visit<'_>) {
        let (mut columns, mut widened) = (Vec::new(), Vec::new());
        for row in rows {
            let (indices, values) = self.row(row);
            columns.clear();
            columns.extend(indices.iter().map(|index| index.wrapped() as u32));
            let increasing = columns.windows(2).fold(true, |all, pair| all & (pair[0] < pair[1]));
            if let (true, Floats::Double(values)) = (increasing, V::floats(values)) {
                visit(row, &columns, values);
                continue;
            }
            widened.clear();
            widened.extend(values.iter().map(|&value| value.into()));
            if !increasing {
                sort_and_merge(&mut columns, &mut widened);
            }
            visit(row, &columns, &widened);
        }
    }

    fn entries_before(&self, row: usize) -> usize {
        self.offsets[row].wrapped() as usize
    }
}

fn sort_and_merge(columns: &mut Vec<u32>, values: &mut Vec<f64>) {
    let mut entries: Vec<(u32, f64)> = columns.drain(..).zip(values.drain(..)).collect();
    entries.sort_by_key(|entry| entry.0);
    for repeats in entries.chunk_by(|a, b| a.0 == b.0) {
        columns.push(repeats[0].0);
        values.push(repeats.iter().map(|entry| entry.1).sum());
    }
}

pub(super) struct DatasetRows<'a> {
    dataset: &'a Dataset,
    /// The rows and entries above each block, and last those of the whole.
    starts: Vec<(usize, usize)>,
}

impl<'a> DatasetRows<'a> {
    pub fn new(dataset: &'a Dataset) -> Self {
        let mut starts = vec![(0, 0)];
        for block in &dataset.blocks {
            let (rows, entries) = starts[starts.len() - 1];
            starts.push((
                rows + block.offsets.len().saturating_sub(1),
                entries + block.indices.len(),
            ));
        }
        Self { dataset, starts }
    }

    pub fn rows(&self) -> usize {
        self.starts[self.starts.len() - 1].0
    }

    fn block_of(&self, row: usize) -> usize {
        self.starts.partition_point(|start| start.0 <= row) - 1
    }
}

impl RowSource for DatasetRows<'_> {
    fn visit(&self, rows: Range<usize>, visit: Visit<'_>) {
        let base = u32::from(self.dataset.base == IndexBase::One);
        let mut columns = Vec::new();
        let mut at = self.block_of(rows.start);
        for row in rows {
            while self.starts[at + 1].0 <= row {
                at += 1;
            }
            let (block, local) = (&self.dataset.blocks[at], row - self.starts[at].0);
            let range = block.offsets[local]..block.offsets[local + 1];
            columns.clear();
            columns.extend(block.indices[range.clone()].iter().map(|index| index - base));
            visit(row, &columns, &block.values[range]);
        }
    }

    fn entries_before(&self, row: usize) -> usize {
        let at = self.block_of(row);
        let (first_row, entries) = self.starts[at];
        entries + self.dataset.blocks.get(at).map_or(0, |block| block.offsets[row - first_row])
    }
}
