//! One pass that measures the data, before a layout is chosen.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;

use super::source::split_rows;
use super::{lane_dot, vectorised};
use crate::data::{Chunk, Features};
use crate::vector;

const ENTRIES_PER_TASK: usize = 1 << 16;

/// The range of a column that has an entry in every row.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FullColumn {
    pub column: u32,
    pub least: f64,
    pub most: f64,
}

/// Measures of some rows, which merge across threads and processes.
#[derive(Clone, Debug, Default)]
pub(crate) struct ColumnStats {
    pub rows: usize,
    pub columns: usize,
    pub nonzeros: usize,
    /// About the sum over rows of their squared count of nonzeros.
    pub pairs: f64,
    /// At least the most nonzeros in a row.
    pub longest_row: usize,
    pub largest_squared_norm: f64,
    /// A column of the value of largest size in the row of largest norm.
    pub largest_column: u32,
    pub full_columns: Vec<FullColumn>,
    /// Those with a nonzero, increasing.
    pub used_columns: Vec<u32>,
}

impl ColumnStats {
    /// Looks for full columns only if they may be `centred`.
    pub fn of(features: &Features<'_>, centred: bool) -> Self {
        // A mark for each column would outweigh a small file with hashed indices.
        let entries = features.entries_before(features.rows());
        let words =
            if features.columns() <= 4 * entries { features.columns().div_ceil(64) } else { 0 };
        let all_marks = Mutex::new(vec![0_u64; words]);
        let survey = |rows| {
            let (mut part, mut marks) = (Self::default(), vec![0; words]);
            features.for_each_chunk(rows, |chunk| {
                vectorised(
                    #[inline(always)]
                    || {
                        let nonzeros = part.add(chunk, centred);
                        part.mark(chunk, nonzeros, features.columns(), &mut marks);
                    },
                );
            });
            let mut all = all_marks.lock().unwrap_or_else(PoisonError::into_inner);
            all.iter_mut().zip(marks).for_each(|(all, own)| *all |= own);
            part
        };
        let tasks = split_rows(features, ENTRIES_PER_TASK.max(8 * words), usize::MAX);
        let mut stats = Self::merged(tasks.into_par_iter().map(survey).collect());
        stats.columns = features.columns();
        let marks = all_marks.into_inner().unwrap_or_else(PoisonError::into_inner);
        stats.used_columns.reserve(count_ones(&marks));
        for (first, mut word) in (0_u64..).step_by(64).zip(marks) {
            stats.used_columns.extend((0..word.count_ones()).map(|_| {
                let bit = word.trailing_zeros();
                word &= word - 1;
                first as u32 + bit
            }));
        }
        stats
    }

    /// Notes which of so many `columns` the chunk's `nonzeros` are in: as bits, or without `marks`
    /// in a list.
    #[inline(always)]
    fn mark(&mut self, chunk: Chunk<'_>, nonzeros: usize, columns: usize, marks: &mut [u64]) {
        if marks.is_empty() {
            let entries = chunk.columns.iter().zip(chunk.values);
            return self.used_columns.extend(entries.filter(|own| *own.1 != 0.0).map(|own| own.0));
        }
        // Dense data soon has every column marked.
        if columns <= nonzeros && count_ones(marks) == columns {
            return;
        }
        // Narrow data soon has nothing new, and then no store need wait for the one before.
        let is_new = |&column: &u32| marks[column as usize / 64] >> (column % 64) & 1 == 0;
        let known = chunk.columns.iter().position(is_new).unwrap_or(chunk.columns.len());
        let mut set = |column: u32, bit: bool| {
            marks[column as usize / 64] |= u64::from(bit) << (column % 64);
        };
        if nonzeros == chunk.values.len() {
            chunk.columns[known..].iter().for_each(|&column| set(column, true));
        } else {
            let entries = chunk.columns[known..].iter().zip(&chunk.values[known..]);
            entries.for_each(|(&column, &value)| set(column, value != 0.0));
        }
    }

    /// Gives the chunk's nonzeros.
    #[inline(always)]
    fn add(&mut self, chunk: Chunk<'_>, centred: bool) -> usize {
        let nonzeros = chunk.nonzeros();
        let (mut pairs, mut longest) = (0.0, self.longest_row);
        let largest = vector::largest_by(chunk.values, |value| value * value);
        for (_, columns, values) in chunk.rows() {
            let length = f64::from(values.len() as u32);
            // On indicators and counts this spares nearly all the sums of short rows.
            if length * largest > self.largest_squared_norm {
                self.measure_row(columns, values);
            }
            self.add_row(columns, values, centred);
            pairs += length * length;
            longest = longest.max(values.len());
        }
        self.pairs += pairs * (nonzeros as f64 / chunk.values.len().max(1) as f64).powi(2);
        (self.nonzeros, self.longest_row) = (self.nonzeros + nonzeros, longest);
        nonzeros
    }

    #[inline(always)]
    fn measure_row(&mut self, columns: &[u32], values: &[f64]) {
        let squared_norm = lane_dot(values, values);
        if squared_norm > self.largest_squared_norm {
            let largest = columns.iter().zip(values).max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
            self.largest_column = largest.map_or(0, |entry| *entry.0);
            self.largest_squared_norm = squared_norm;
        }
    }

    #[inline(always)]
    fn add_row(&mut self, columns: &[u32], values: &[f64], centred: bool) {
        if self.rows == 0 && centred || !self.full_columns.is_empty() {
            self.keep_full(columns.iter().zip(values).map(|(&column, &value)| FullColumn {
                column,
                least: value,
                most: value,
            }));
        }
        self.rows += 1;
    }

    /// Keeps the full columns that further rows have too, if their values stay close together.
    fn keep_full(&mut self, further: impl Iterator<Item = FullColumn>) {
        if self.rows == 0 {
            return self.full_columns.extend(further);
        }
        let mut further = further.peekable();
        self.full_columns.retain_mut(|full| {
            while further.next_if(|other| other.column < full.column).is_some() {}
            further.next_if(|other| other.column == full.column).is_some_and(|other| {
                (full.least, full.most) = (full.least.min(other.least), full.most.max(other.most));
                full.is_far_from_zero()
            })
        });
    }

    pub fn merged(parts: Vec<Self>) -> Self {
        let mut whole = Self::default();
        for part in parts {
            if part.rows > 0 {
                whole.keep_full(part.full_columns.into_iter());
            }
            if part.largest_squared_norm > whole.largest_squared_norm {
                whole.largest_squared_norm = part.largest_squared_norm;
                whole.largest_column = part.largest_column;
            }
            whole.rows += part.rows;
            whole.columns = whole.columns.max(part.columns);
            whole.longest_row = whole.longest_row.max(part.longest_row);
            whole.nonzeros += part.nonzeros;
            whole.pairs += part.pairs;
            whole.used_columns.extend(part.used_columns);
        }
        whole.full_columns.retain(FullColumn::is_far_from_zero);
        whole.used_columns.par_sort_unstable();
        whole.used_columns.dedup();
        whole
    }

    /// The survey as numbers, to send to other processes.
    pub fn encode(&self) -> Vec<f64> {
        let counts =
            [self.rows, self.columns, self.nonzeros, self.full_columns.len(), self.longest_row];
        let measures = [self.pairs, self.largest_squared_norm, self.largest_column.into()];
        let full = self.full_columns.iter().flat_map(|f| [f.column.into(), f.least, f.most]);
        let used = self.used_columns.iter().map(|&column| column.into());
        counts
            .map(|count| count as f64)
            .into_iter()
            .chain(measures)
            .chain(full)
            .chain(used)
            .collect()
    }

    pub fn decode(numbers: &[f64]) -> Self {
        let (head, lists) = numbers.split_at(8);
        let (full, used) = lists.split_at(3 * head[3] as usize);
        let full_column = |f: &[f64]| FullColumn { column: f[0] as u32, least: f[1], most: f[2] };
        Self {
            rows: head[0] as usize,
            columns: head[1] as usize,
            nonzeros: head[2] as usize,
            longest_row: head[4] as usize,
            pairs: head[5],
            largest_squared_norm: head[6],
            largest_column: head[7] as u32,
            full_columns: full.chunks_exact(3).map(full_column).collect(),
            used_columns: used.iter().map(|&column| column as u32).collect(),
        }
    }
}

#[inline(always)]
fn count_ones(words: &[u64]) -> usize {
    words.iter().map(|word| word.count_ones() as usize).sum()
}

impl FullColumn {
    /// Whether the column is so near a multiple of the constant one that it should be centred.
    /// Left alone, it would cost products a digit or more by cancellation.
    fn is_far_from_zero(&self) -> bool {
        self.least.abs() > 10.0 * (self.most - self.least)
    }

    /// Whether it varies in its last bits alone, as a total of shares does. Centring would make a
    /// column of that rounding, whose weight no intercept could make up for.
    pub fn varies_by_rounding(&self) -> bool {
        let range = self.most - self.least;
        range > 0.0 && range <= 16.0 * f64::EPSILON * self.least.abs()
    }
}
