//! The layout by rows, for narrow or dense data.

mod block;
mod kernels;
mod lanes;
mod panels;
mod row;
mod sparse;

use std::ops::Range;

use rayon::prelude::*;

pub(super) use lanes::LANES;
pub(crate) use panels::ApplyCurvature;

use super::select::{Part, RowCopy, Selection};
use super::source::split_rows;
use super::{Columns, Reading, Source, fill_rows, split_lengths, sum_of_parts};
use crate::data::{Buffer, Features};
use block::Block;
use kernels::{Backward, Chosen, Entries, Forward, GramProduct, Select};

/// From this share of nonzeros, dense storage is about as small as sparse, and faster.
pub(super) const DENSE: f64 = 0.5;

/// From this share, a caller's dense array is used in place: a sparse copy would not be small.
const DENSE_IN_PLACE: f64 = 0.2;

/// The least work that is worth handing to another thread.
const ENTRIES_PER_BLOCK: usize = 1 << 14;

/// The blocks whose chosen rows are laid out together.
const BLOCKS_PER_CHOICE: usize = 16;

pub(super) struct Rows<'a> {
    blocks: Vec<Block<'a>>,
    columns: usize,
}

/// Consecutive rows of a narrow matrix.
pub(crate) struct RowGroup<'g> {
    blocks: &'g [Block<'g>],
    columns: usize,
    constant: Option<(usize, f64)>,
}

impl<'a> Rows<'a> {
    pub fn new(source: Source<'_>, columns: &Columns) -> Self {
        let blocks = source
            .convert(ENTRIES_PER_BLOCK, sparse::MOST_ROWS, |piece| Block::new(&piece, columns));
        Self { blocks, columns: columns.len() }
    }

    /// The caller's own array, if it can serve as it is.
    pub fn borrowed(source: &Source<'a>, columns: &Columns, density: f64) -> Option<Self> {
        let Source::Borrowed(features) = source else { return None };
        let values = features.row_major()?;
        let unchanged = columns.len() == features.columns() && !columns.is_centred();
        (unchanged && density >= DENSE_IN_PLACE).then(|| {
            let ranges = split_rows(features, ENTRIES_PER_BLOCK, usize::MAX).into_iter();
            let blocks = ranges.map(|rows| Block::borrowed(values, rows, columns.len())).collect();
            Self { blocks, columns: columns.len() }
        })
    }

    /// See [`Matrix::chosen`](super::Matrix::chosen).
    pub fn chosen(
        &self,
        columns: &Columns,
        choose: impl Fn(usize) -> f64 + Sync,
    ) -> (Rows<'static>, Vec<usize>) {
        assert_eq!(columns.len(), self.columns);
        let groups = self.blocks.par_chunks(BLOCKS_PER_CHOICE);
        let parts: Vec<_> =
            groups.map(|blocks| self.group(blocks, None).copied(columns, &choose)).collect();
        let (mut blocks, mut numbers) = (Vec::new(), Vec::new());
        for (part, own) in parts {
            for mut block in part.blocks {
                block.rows = numbers.len() + block.rows.start..numbers.len() + block.rows.end;
                blocks.push(block);
            }
            numbers.extend(own);
        }
        (Rows { blocks, columns: self.columns }, numbers)
    }

    /// Each row of `out` = `start` + that row of X·v.
    pub fn forward(&self, reading: Reading, v: &[f64], start: &[f64], out: &mut [f64]) {
        let width = start.len();
        assert_eq!(v.len(), self.columns * width);
        let outs = split_lengths(out, self.blocks.iter().map(|block| block.rows.len() * width));
        self.blocks.par_iter().zip(outs).with_max_len(16).for_each(|(block, out)| {
            fill_rows(out, start);
            block.run(Forward { reading, width, v, first_row: block.rows.start, out });
        });
    }

    pub fn backward(&self, reading: Reading, u: &[f64], width: usize, out: &mut [f64]) {
        assert_eq!(out.len(), self.columns * width);
        self.sum_over_blocks(self.entries() * width, out, |blocks, out| {
            blocks.iter().for_each(|block| block.run(Backward { reading, width, u, out }));
        });
    }

    /// `v` and `out` have a last entry for the constant column, if there is one.
    pub fn gram_product(&self, weights: &[f64], constant: Option<f64>, v: &[f64], out: &mut [f64]) {
        assert!(v.len() >= self.columns && out.len() >= self.columns);
        let shift = constant.map_or(0.0, |constant| constant * v[self.columns]);
        self.sum_over_blocks(self.entries(), out, |blocks, out| {
            let mut total = 0.0;
            for block in blocks {
                block.run(GramProduct { weights, v, shift, out, total: &mut total });
            }
            if let Some(constant) = constant {
                out[self.columns] = constant * total;
            }
        });
    }

    pub fn sum_over_groups(
        &self,
        constant: Option<f64>,
        work: usize,
        out: &mut [f64],
        add: impl Fn(RowGroup<'_>, &mut [f64]) + Sync,
    ) {
        self.sum_over_blocks(work, out, |blocks, out| add(self.group(blocks, constant), out));
    }

    fn group<'g>(&self, blocks: &'g [Block<'g>], constant: Option<f64>) -> RowGroup<'g> {
        let columns = self.columns;
        RowGroup { blocks, columns, constant: constant.map(|value| (columns, value)) }
    }

    /// The runs of rows that [`selected`](Self::selected) takes.
    pub fn parts(&self) -> usize {
        self.blocks.len().div_ceil(BLOCKS_PER_CHOICE)
    }

    fn part(&self, part: usize) -> RowGroup<'_> {
        self.group(self.blocks.chunks(BLOCKS_PER_CHOICE).nth(part).unwrap_or_default(), None)
    }

    pub fn rows_of_part(&self, part: usize) -> Range<usize> {
        self.part(part).rows()
    }

    /// Copies each of a part's rows that has a place among the `copies`.
    pub fn copy_rows(&self, part: usize, places: &[Option<usize>], copies: &mut [RowCopy]) {
        let first = self.rows_of_part(part).start;
        let choose = |row: usize| f64::from(places[row - first].is_some());
        self.part(part).for_each_chosen(choose, |row, _, entries| {
            let Some(place) = places[row - first] else { return };
            copies[place] = entries.iter().map(|&(column, value)| (column as u32, value)).unzip();
        });
    }

    /// Gives `visit` the row, column and value of each nonzero in a part.
    #[inline(always)]
    pub fn for_each_entry(&self, part: usize, visit: &mut impl FnMut(usize, usize, f64)) {
        self.part(part).blocks.iter().for_each(|block| block.run(Entries(visit)));
    }

    pub fn selected(&self, part: usize, selection: &Selection) -> Part {
        let (blocks, rows, mut entries) =
            (self.part(part).blocks, self.rows_of_part(part), Vec::new());
        for block in blocks {
            block.run(Select { selection, first_row: rows.start, entries: &mut entries });
        }
        (rows, entries)
    }

    fn entries(&self) -> usize {
        self.blocks.len() * ENTRIES_PER_BLOCK
    }

    /// Each part has its own copy of `out`, so there are only as many as their work dwarfs. Short
    /// copies come several to a thread, which evens out threads of unequal speed.
    fn sum_over_blocks(
        &self,
        work: usize,
        out: &mut [f64],
        add: impl Fn(&[Block<'_>], &mut [f64]) + Sync,
    ) {
        let per_thread = if out.len() <= ENTRIES_PER_BLOCK { 8 } else { 1 };
        let affordable = work / (8 * out.len()).max(ENTRIES_PER_BLOCK);
        let (count, threads) = (self.blocks.len(), rayon::current_num_threads());
        let most = affordable.clamp(1, per_thread * threads).min(count);
        let parts = if most > threads { most - most % threads } else { most };
        sum_of_parts(parts, out, |part, out| {
            add(&self.blocks[part * count / parts..(part + 1) * count / parts], out);
        });
    }
}

impl RowGroup<'_> {
    fn rows(&self) -> Range<usize> {
        let ends = self.blocks.first().zip(self.blocks.last());
        ends.map_or(0..0, |(first, last)| first.rows.start..last.rows.end)
    }

    /// Gives `visit` the number, weight and entries of each row to which `choose` gives a weight
    /// other than zero. The entries include the constant column.
    pub fn for_each_chosen(
        &self,
        choose: impl Fn(usize) -> f64,
        mut visit: impl FnMut(usize, f64, &[(usize, f64)]),
    ) {
        let (constant, entries) = (self.constant, &mut Vec::new());
        for block in self.blocks {
            block.run(Chosen { choose: &choose, visit: &mut visit, constant, entries });
        }
    }

    /// A layout of the chosen rows, and their numbers.
    fn copied(
        &self,
        columns: &Columns,
        choose: impl Fn(usize) -> f64,
    ) -> (Rows<'static>, Vec<usize>) {
        let (mut rows, mut numbers) = (Buffer::with_room(0, ENTRIES_PER_BLOCK), Vec::new());
        self.for_each_chosen(choose, |number, _, entries| {
            numbers.push(number);
            rows.columns.extend(entries.iter().map(|entry| entry.0 as u32));
            rows.values.extend(entries.iter().map(|entry| entry.1));
            rows.offsets.push(rows.values.len());
        });
        let features = Features::csr(columns.len(), &rows.offsets, &rows.columns, &rows.values);
        let features = features.expect("a layout's own rows are well formed");
        (Rows::new(Source::Borrowed(features), columns), numbers)
    }
}

/// The values in half the memory, if that loses nothing, as with counts.
fn exactly_single(values: &[f64]) -> Option<Vec<f32>> {
    let fits =
        |values: &[f64]| values.iter().fold(true, |all, &v| all & (f64::from(v as f32) == v));
    values.chunks(256).all(fits).then(|| values.iter().map(|&value| value as f32).collect())
}
