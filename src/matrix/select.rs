//! Copies of some columns or rows of a layout.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::{Column, Layout, Matrix};
use crate::data::{Dataset, IndexBase, RowBlock};

/// The least work that is worth handing to another thread.
const ENTRIES_PER_THREAD: usize = 1 << 16;

/// The columns to copy, increasing, and the way back from a stored column to its place among them.
pub(super) struct Selection<'s> {
    pub columns: &'s [u32],
    places: Vec<u32>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Entry {
    pub row: u32,
    pub place: u32,
    pub value: f64,
}

/// The selected entries in a run of rows, in any order. Their rows count from its first.
pub(super) type Part = (Range<usize>, Vec<Entry>);

/// One row's columns and values, in any order.
pub(super) type RowCopy = (Vec<u32>, Vec<f64>);

impl Selection<'_> {
    #[inline(always)]
    pub fn place(&self, column: usize) -> Option<u32> {
        self.places[column].checked_sub(1)
    }
}

impl Matrix<'_> {
    /// The rows of the stored `columns`, which must increase.
    pub fn select(&self, columns: &[u32]) -> Dataset {
        let blocks = self.map_selected(columns, |(rows, entries)| {
            let (_, entries) = sorted(&entries, columns.len(), |entry| entry.place);
            let (offsets, entries) = sorted(&entries, rows.len(), |entry| entry.row);
            let (places, values): (Vec<_>, Vec<_>) =
                entries.iter().map(|e| (e.place, e.value)).unzip();
            RowBlock::new(offsets, &places, &values)
        });
        Dataset { blocks, labels: Vec::new(), columns: columns.len(), base: IndexBase::Zero }
    }

    /// The same by columns.
    ///
    /// # Panics
    /// If the rows cannot be numbered in 32 bits.
    pub fn select_by_columns(&self, columns: &[u32]) -> Vec<Arc<Column>> {
        if columns.is_empty() {
            return Vec::new();
        }
        assert!(u32::try_from(self.rows).is_ok());
        let parts = self.map_selected(columns, |part| part);
        // Each thread fills a run of the columns, from all parts.
        let entries: usize = parts.iter().map(|part| part.1.len()).sum();
        let runs = (entries / ENTRIES_PER_THREAD).clamp(1, rayon::current_num_threads());
        let starts =
            starts(parts.iter().flat_map(|part| &part.1).map(|entry| entry.place), columns.len());
        let end = |run: usize| {
            if run == runs {
                columns.len()
            } else {
                starts.partition_point(|&start| start < run * entries / runs)
            }
        };
        let fill = |run: usize| {
            let (first, room) = (end(run), |j: usize| starts[j + 1] - starts[j]);
            let mut own: Vec<_> = (first..end(run + 1))
                .map(|j| (Vec::with_capacity(room(j)), Vec::with_capacity(room(j))))
                .collect();
            for (rows, entries) in &parts {
                for Entry { row, place, value } in entries {
                    if let Some(column) = own.get_mut((*place as usize).wrapping_sub(first)) {
                        column.0.push(rows.start as u32 + row);
                        column.1.push(*value);
                    }
                }
            }
            own.into_iter().map(|(rows, values)| Arc::new(Column::new(self.rows, rows, values)))
        };
        (0..runs).into_par_iter().flat_map_iter(fill).collect()
    }

    /// The rows of these increasing `numbers`, with the constant column.
    pub fn select_rows(&self, numbers: &[usize]) -> Vec<Column> {
        let part = |index| {
            let rows = match &self.layout {
                Layout::Rows(rows) => rows.rows_of_part(index),
                Layout::Tiles(tiles) => tiles.rows_of_stripe(index),
            };
            let below = |end: usize| numbers.partition_point(|&number| number < end);
            let numbers = &numbers[below(rows.start)..below(rows.end)];
            let mut places = vec![None; rows.len()];
            numbers.iter().enumerate().for_each(|(at, own)| places[own - rows.start] = Some(at));
            let mut copies = vec![RowCopy::default(); numbers.len()];
            match &self.layout {
                _ if numbers.is_empty() => {}
                Layout::Rows(rows) => rows.copy_rows(index, &places, &mut copies),
                Layout::Tiles(tiles) => tiles.copy_rows(index, &places, &mut copies),
            }
            let finish = |(mut columns, mut values): RowCopy| {
                columns.extend(self.constant.map(|_| self.stored_columns as u32));
                values.extend(self.constant);
                Column::new(self.columns(), columns, values)
            };
            copies.into_iter().map(finish)
        };
        (0..self.parts()).into_par_iter().flat_map_iter(part).collect()
    }

    fn parts(&self) -> usize {
        match &self.layout {
            Layout::Rows(rows) => rows.parts(),
            Layout::Tiles(tiles) => tiles.stripes(),
        }
    }

    fn map_selected<T: Send>(&self, columns: &[u32], map: impl Fn(Part) -> T + Sync) -> Vec<T> {
        if columns.is_empty() {
            return vec![map((0..self.rows, Vec::new()))];
        }
        let mut places = vec![0; self.stored_columns];
        columns.iter().zip(1..).for_each(|(&column, place)| places[column as usize] = place);
        let selection = Selection { columns, places };
        let part = |index| match &self.layout {
            Layout::Rows(rows) => rows.selected(index, &selection),
            Layout::Tiles(tiles) => tiles.selected(index, &selection),
        };
        (0..self.parts()).into_par_iter().map(|index| map(part(index))).collect()
    }
}

/// Where each of `count` keys begins once they are sorted, and then their number.
fn starts(keys: impl Iterator<Item = u32>, count: usize) -> Vec<usize> {
    let mut starts = vec![0; count + 1];
    keys.for_each(|key| starts[key as usize] += 1);
    starts.iter_mut().fold(0, |start, own| start + std::mem::replace(own, start));
    starts
}

/// A stable counting sort, with the [`starts`] of the keys.
fn sorted(
    entries: &[Entry],
    count: usize,
    key: impl Fn(&Entry) -> u32,
) -> (Vec<usize>, Vec<Entry>) {
    let starts = starts(entries.iter().map(&key), count);
    let (mut next, mut out) = (starts.clone(), vec![Entry::default(); entries.len()]);
    for entry in entries {
        let next = &mut next[key(entry) as usize];
        out[std::mem::replace(next, *next + 1)] = *entry;
    }
    (starts, out)
}
