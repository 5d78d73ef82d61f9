//! The rows that a layout is built from, cut into pieces for threads.

use std::ops::Range;

use rayon::prelude::*;

use crate::data::{Dataset, Features};

#[derive(Clone, Debug)]
pub(crate) enum Source<'a> {
    Borrowed(Features<'a>),
    Owned(Dataset),
}

/// Some rows of a source.
pub(super) struct Piece<'p> {
    pub features: &'p Features<'p>,
    pub rows: Range<usize>,
    /// The number of its first row in the whole source.
    pub first_row: usize,
}

impl Piece<'_> {
    /// Those that the source stores, zeros among them.
    pub fn entries(&self) -> usize {
        self.features.entries_before(self.rows.end) - self.features.entries_before(self.rows.start)
    }
}

impl Source<'_> {
    pub fn features(&self) -> Features<'_> {
        match self {
            Self::Borrowed(features) => features.clone(),
            Self::Owned(dataset) => dataset.into(),
        }
    }

    /// Converts pieces of about `entries` entries and at most `most_rows` rows, in parallel.
    /// Owned rows are freed as soon as they are converted.
    pub(super) fn convert<T: Send>(
        self,
        entries: usize,
        most_rows: usize,
        convert: impl Fn(Piece<'_>) -> T + Sync,
    ) -> Vec<T> {
        let convert_all = |features: &Features<'_>, first_row: usize| -> Vec<T> {
            split_rows(features, entries, most_rows)
                .into_par_iter()
                .with_max_len(1)
                .map(|rows| convert(Piece { features, first_row: first_row + rows.start, rows }))
                .collect()
        };
        match self {
            Self::Borrowed(features) => convert_all(&features, 0),
            Self::Owned(dataset) => split_dataset(dataset, entries)
                .into_par_iter()
                .with_max_len(1)
                .flat_map_iter(|(first_row, part)| convert_all(&(&part).into(), first_row))
                .collect(),
        }
    }
}

/// Ranges of about equal work, counting one for each entry and each row.
pub(super) fn split_rows(
    features: &Features<'_>,
    entries: usize,
    most_rows: usize,
) -> Vec<Range<usize>> {
    let work_before = |row: usize| features.entries_before(row) + row;
    let total = work_before(features.rows());
    let share = total.div_ceil((total / entries).max(1));
    let mut ranges = Vec::new();
    let mut start = 0;
    while start < features.rows() {
        let goal = work_before(start) + share;
        let (mut low, mut high) = (start + 1, features.rows().min(start.saturating_add(most_rows)));
        while low < high {
            let middle = low.midpoint(high);
            if work_before(middle) < goal {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        ranges.push(start..low);
        start = low;
    }
    ranges
}

/// Groups of whole blocks with at least `entries` entries, each with its first row's number.
fn split_dataset(dataset: Dataset, entries: usize) -> Vec<(usize, Dataset)> {
    let empty = Dataset { columns: dataset.columns, base: dataset.base, ..Dataset::default() };
    let mut parts: Vec<(usize, Dataset)> = Vec::new();
    let (mut row, mut held) = (0, entries);
    for block in dataset.blocks {
        if held >= entries {
            parts.push((row, empty.clone()));
            held = 0;
        }
        row += block.rows();
        held += block.values().len();
        if let Some((_, part)) = parts.last_mut() {
            part.blocks.push(block);
        }
    }
    parts
}
