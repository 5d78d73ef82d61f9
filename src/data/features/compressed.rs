//! Sparse rows as a source of features.

use std::borrow::Cow;
use std::ops::Range;

use rayon::prelude::*;

use super::{
    Buffer, Chunk, DataError, FeatureIndex, FeatureValue, Floats, RowSource, rows_per_task,
};
use crate::data::Dataset;
use crate::vector::vectorised;

pub(super) struct Compressed<'a, O: Clone, I: Clone, V: Clone> {
    offsets: Cow<'a, [O]>,
    indices: Cow<'a, [I]>,
    values: Cow<'a, [V]>,
    /// Whether the indices increase within every row.
    sorted: bool,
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
        let matrix = Self { offsets, indices, values, sorted: false };
        let (rows, task) = (matrix.rows(), rows_per_task(matrix.rows(), entries));
        let check = |at: usize| matrix.check(at * task..rows.min((at + 1) * task), columns);
        let parts: Vec<_> = (0..rows.div_ceil(task)).into_par_iter().map(check).collect();
        let sorted = parts.into_iter().try_fold(true, |all, part| part.map(|own| all && own))?;
        Ok(Self { sorted, ..matrix })
    }

    pub fn rows(&self) -> usize {
        self.offsets.len() - 1
    }

    /// Says whether the indices increase within each of `rows`.
    fn check(&self, rows: Range<usize>, columns: usize) -> Result<bool, DataError> {
        let entries = self.indices.len();
        let offsets = &self.offsets[rows.start..=rows.end];
        let is_bad =
            |ends: &[O]| !(ends[0].wrapped()..=entries as u64).contains(&ends[1].wrapped());
        if let Some(at) = offsets.windows(2).position(is_bad) {
            return Err(DataError::BadOffset { row: rows.start + at, entries });
        }
        let (indices, values) = self.entries(rows.clone());
        // Without early exits these scans vectorise; the search runs only on a fault.
        let (inside, finite, falls) = vectorised(
            #[inline(always)]
            || {
                let pairs = indices.iter().zip(indices.get(1..).unwrap_or_default());
                (
                    indices.iter().fold(true, |all, i| all & (i.wrapped() < columns as u64)),
                    values.iter().fold(true, |all, &value| all & value.into().is_finite()),
                    pairs.filter(|(a, b)| a.wrapped() >= b.wrapped()).count(),
                )
            },
        );
        if !(inside && finite) {
            rows.clone().try_for_each(|row| self.find_fault(row, columns))?;
        }
        let first = self.entries_before(rows.start);
        let starts = offsets.windows(2).filter(|ends| ends[0].wrapped() < ends[1].wrapped());
        let starts = starts.skip(1).map(|ends| ends[0].wrapped() as usize - first);
        let between_rows = starts.filter(|&at| indices[at - 1].wrapped() >= indices[at].wrapped());
        Ok(falls == between_rows.count())
    }

    fn find_fault(&self, row: usize, columns: usize) -> Result<(), DataError> {
        let (indices, values) = self.entries(row..row + 1);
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

    fn entries(&self, rows: Range<usize>) -> (&[I], &[V]) {
        let range = self.entries_before(rows.start)..self.entries_before(rows.end);
        (&self.indices[range.clone()], &self.values[range])
    }

    /// Sorts each row into `buffer`, and adds up repeated entries.
    fn sort_into(&self, rows: Range<usize>, buffer: &mut Buffer) {
        let mut entries: Vec<(u32, f64)> = Vec::new();
        buffer.offsets.push(0);
        for (indices, values) in rows.map(|row| self.entries(row..row + 1)) {
            entries.clear();
            entries
                .extend(indices.iter().zip(values).map(|(i, &v)| (i.wrapped() as u32, v.into())));
            entries.sort_by_key(|entry| entry.0);
            for repeats in entries.chunk_by(|a, b| a.0 == b.0) {
                buffer.columns.push(repeats[0].0);
                buffer.values.push(repeats.iter().map(|entry| entry.1).sum());
            }
            buffer.offsets.push(buffer.values.len());
        }
    }
}

impl<O: FeatureIndex, I: FeatureIndex, V: FeatureValue> RowSource for Compressed<'_, O, I, V> {
    fn chunk<'b>(&'b self, rows: Range<usize>, buffer: &'b mut Buffer) -> Chunk<'b> {
        let (first_row, first) = (rows.start, self.entries_before(rows.start));
        buffer.clear();
        if !self.sorted {
            self.sort_into(rows, buffer);
            return buffer.chunk(first_row);
        }
        let offsets = self.offsets[rows.start..=rows.end].iter();
        buffer.offsets.extend(offsets.map(|offset| offset.wrapped() as usize - first));
        let (indices, values) = self.entries(rows);
        let doubles =
            if let Floats::Double(values) = V::floats(values) { Some(values) } else { None };
        if I::narrow(indices).is_none() {
            buffer.columns.extend(indices.iter().map(|index| index.wrapped() as u32));
        }
        if doubles.is_none() {
            buffer.values.extend(values.iter().map(|&value| value.into()));
        }
        let copied = buffer.chunk(first_row);
        Chunk {
            columns: I::narrow(indices).unwrap_or(copied.columns),
            values: doubles.unwrap_or(copied.values),
            ..copied
        }
    }

    fn entries_before(&self, row: usize) -> usize {
        self.offsets[row].wrapped() as usize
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
                entries + block.indices().len(),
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
    fn chunk<'b>(&'b self, rows: Range<usize>, buffer: &'b mut Buffer) -> Chunk<'b> {
        let at = self.block_of(rows.start);
        let (block, above) = (&self.dataset.blocks[at], self.starts[at].0);
        let offsets = &block.offsets[rows.start - above..=block.rows().min(rows.end - above)];
        let (range, base) =
            (offsets[0]..offsets[offsets.len() - 1], self.dataset.base.first_index());
        buffer.clear();
        buffer.offsets.extend(offsets.iter().map(|offset| offset - range.start));
        buffer.columns.extend(block.indices()[range.clone()].iter().map(|index| index - base));
        Chunk { values: &block.values()[range], ..buffer.chunk(rows.start) }
    }

    fn entries_before(&self, row: usize) -> usize {
        let at = self.block_of(row);
        let (first_row, entries) = self.starts[at];
        entries + self.dataset.blocks.get(at).map_or(0, |block| block.offsets[row - first_row])
    }
}
