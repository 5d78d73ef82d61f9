//! Copies of some columns or rows of a layout.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::{Column, Layout, Matrix};
use crate::data::{Dataset, IndexBase, RowBlock};

/// The least work that is worth handing to another thread.
const ENTRIES_PER_THREAD: usize = 1 << 16;

/// What to copy: a place for some of the stored columns, on some rows or on all.
pub(crate) struct Selection<'s> {
    /// The columns that have a place, increasing, unless all have.
    pub(super) columns: Option<&'s [u32]>,
    /// For each stored column, one more than its place, or 0.
    places: Vec<u32>,
    count: usize,
    weights: Option<&'s [f64]>,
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

impl<'s> Selection<'s> {
    /// Some of so many `stored` columns, which must increase.
    pub fn new(stored: usize, columns: &'s [u32]) -> Self {
        let mut places = vec![0; if columns.is_empty() { 0 } else { stored }];
        columns.iter().zip(1..).for_each(|(&column, place)| places[column as usize] = place);
        Self { columns: Some(columns), places, count: columns.len(), weights: None }
    }

    /// Puts `count` sums of the other columns first. `members` gives each of those with its sum.
    pub fn with_sums(
        mut self,
        count: usize,
        members: impl Iterator<Item = (usize, usize)>,
    ) -> Self {
        if count == 0 {
            return self;
        }
        self.places.iter_mut().for_each(|place| *place += count as u32);
        members.for_each(|(column, sum)| self.places[column] = sum as u32 + 1);
        Self { columns: None, count: self.count + count, ..self }
    }

    /// With `weights`, leaves empty the rows that have none.
    pub fn on_rows(self, weights: Option<&'s [f64]>) -> Self {
        Self { weights, ..self }
    }

    #[inline(always)]
    pub(super) fn place(&self, column: usize) -> Option<u32> {
        self.places[column].checked_sub(1)
    }

    #[inline(always)]
    pub(super) fn has_row(&self, row: usize) -> bool {
        self.weights.is_none_or(|weights| weights[row] != 0.0)
    }

    /// Whether any of these stored `columns` has a place.
    pub(super) fn meets(&self, columns: Range<usize>) -> bool {
        let below = |own: &[u32], end| own.partition_point(|&column| (column as usize) < end);
        self.columns.is_none_or(|own| below(own, columns.start) < below(own, columns.end))
    }
}

impl Matrix<'_> {
    /// A copy by rows.
    pub fn select(&self, selection: &Selection) -> Dataset {
        let blocks = self.map_selected(selection, |(rows, entries)| {
            let entries = sorted(&entries, selection.count, |entry| entry.place);
            let mut entries = sorted(&entries, rows.len(), |entry| entry.row);
            entries.dedup_by(|next, sum| {
                let is_same = (next.row, next.place) == (sum.row, sum.place);
                sum.value += if is_same { next.value } else { 0.0 };
                is_same
            });
            let (places, values): (Vec<_>, Vec<_>) =
                entries.iter().map(|e| (e.place, e.value)).unzip();
            RowBlock::new(starts(entries.iter().map(|e| e.row), rows.len()), &places, &values)
        });
        Dataset { blocks, labels: Vec::new(), columns: selection.count, base: IndexBase::Zero }
    }

    /// Copies of some stored `columns`, which must increase.
    ///
    /// # Panics
    /// If the rows cannot be numbered in 32 bits.
    pub fn select_by_columns(&self, columns: &[u32]) -> Vec<Arc<Column>> {
        if columns.is_empty() {
            return Vec::new();
        }
        assert!(u32::try_from(self.rows).is_ok());
        let parts = self.map_selected(&Selection::new(self.stored_columns, columns), |part| part);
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
            let rows = self.rows_of_part(index);
            let below = |end: usize| numbers.partition_point(|&number| number < end);
            let numbers = &numbers[below(rows.start)..below(rows.end)];
            let mut places = vec![None; if numbers.is_empty() { 0 } else { rows.len() }];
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

    pub(super) fn parts(&self) -> usize {
        match &self.layout {
            Layout::Rows(rows) => rows.parts(),
            Layout::Tiles(tiles) => tiles.stripes(),
        }
    }

    fn map_selected<T: Send>(
        &self,
        selection: &Selection,
        map: impl Fn(Part) -> T + Sync,
    ) -> Vec<T> {
        if selection.count == 0 {
            return vec![map((0..self.rows, Vec::new()))];
        }
        let part = |index| match &self.layout {
            Layout::Rows(rows) => rows.selected(index, selection),
            Layout::Tiles(tiles) => tiles.selected(index, selection),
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

/// A stable counting sort.
fn sorted(entries: &[Entry], count: usize, key: impl Fn(&Entry) -> u32) -> Vec<Entry> {
    let mut next = starts(entries.iter().map(&key), count);
    let mut out = vec![Entry::default(); entries.len()];
    for entry in entries {
        let next = &mut next[key(entry) as usize];
        out[std::mem::replace(next, *next + 1)] = *entry;
    }
    out
}
