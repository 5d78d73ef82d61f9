//! Which of the data's columns a layout stores, and what it subtracts from them.

use super::source::Piece;
use super::{ColumnStats, vectorised};
use crate::data::{Buffer, Chunk};

/// From a column of the data to its place in the layout.
enum Lookup {
    Same,
    /// For every 32 columns, a bit for each that is stored, and the number stored before them.
    /// Unlike a table of places, it stays in cache.
    Ranks(Vec<[u32; 2]>),
    /// Bisection in the list of stored columns, where the bits would be mostly empty.
    Search,
}

pub(crate) struct Columns {
    /// The data's number for each stored column, increasing.
    stored: Vec<u32>,
    lookup: Lookup,
    /// Stored columns, increasing, and what is subtracted from them.
    centres: Vec<(u32, f64)>,
}

impl Columns {
    /// Drops the unused columns if they are many, and moves to zero the full ones that sit
    /// far from it. Such a column has an entry in every row, so centring fills nothing in; and its
    /// values are within a factor of two, so the subtraction is exact.
    ///
    /// It takes the list of used columns out of the `stats`.
    pub fn new(stats: &mut ColumnStats) -> Self {
        let used = std::mem::take(&mut stats.used_columns);
        let some = |stored, lookup| Self { stored, lookup, centres: Vec::new() };
        let mut columns = if used.len() >= stats.columns - stats.columns / 8 {
            Self::all(stats.columns)
        } else if stats.columns / 16 <= stats.nonzeros {
            let ranks = ranks(&used, stats.columns);
            some(used, Lookup::Ranks(ranks))
        } else {
            some(used, Lookup::Search)
        };
        let full = stats.full_columns.iter().filter(|full| !full.varies_by_rounding());
        columns.centres = full.map(|full| (columns.place(full.column), full.least)).collect();
        columns
    }

    /// All of `count` columns, unchanged.
    pub fn all(count: usize) -> Self {
        Self { stored: (0..count as u32).collect(), lookup: Lookup::Same, centres: Vec::new() }
    }

    pub fn len(&self) -> usize {
        self.stored.len()
    }

    pub fn stored(&self) -> &[u32] {
        &self.stored
    }

    pub fn centres(&self) -> &[(u32, f64)] {
        &self.centres
    }

    pub(super) fn is_centred(&self) -> bool {
        !self.centres.is_empty()
    }

    #[inline(always)]
    fn place(&self, column: u32) -> u32 {
        match &self.lookup {
            Lookup::Same => column,
            Lookup::Ranks(ranks) => rank(ranks, column),
            Lookup::Search => self.stored.partition_point(|&stored| stored < column) as u32,
        }
    }

    #[inline(always)]
    fn write_places(&self, columns: &[u32], places: &mut Vec<u32>) {
        places.resize(columns.len(), 0);
        let pairs = places.iter_mut().zip(columns);
        // The compiler would test the kind of lookup again for every entry.
        if let Lookup::Ranks(ranks) = &self.lookup {
            let ranks = &ranks[..];
            for (place, &column) in pairs {
                *place = rank(ranks, column);
            }
        } else {
            pairs.for_each(|(place, &column)| *place = self.place(column));
        }
    }

    /// Gives `visit` the rows of `piece` as they are to be stored, numbered from 0 and without
    /// zeros. Every column is below [`len`](Self::len): the kernels' safety rests on this.
    pub(super) fn for_each_chunk(&self, piece: &Piece<'_>, mut visit: impl FnMut(Chunk<'_>)) {
        let (mut buffer, mut places) = (Buffer::default(), Vec::new());
        piece.features.for_each_chunk(piece.rows.clone(), |chunk| {
            vectorised(
                #[inline(always)]
                || {
                    let mut chunk =
                        Chunk { first_row: chunk.first_row - piece.rows.start, ..chunk };
                    if self.is_centred() || chunk.nonzeros() < chunk.values.len() {
                        self.convert(chunk, &mut buffer);
                        chunk = buffer.chunk(chunk.first_row);
                    } else if !matches!(self.lookup, Lookup::Same) {
                        self.write_places(chunk.columns, &mut places);
                        chunk.columns = &places;
                    }
                    let largest = chunk.columns.iter().fold(0, |most, &column| column.max(most));
                    assert!(chunk.columns.is_empty() || (largest as usize) < self.len());
                    visit(chunk);
                },
            );
        });
    }

    fn convert(&self, chunk: Chunk<'_>, buffer: &mut Buffer) {
        buffer.clear();
        buffer.offsets.push(0);
        for (_, columns, values) in chunk.rows() {
            let mut centres = self.centres.iter().peekable();
            for (&column, &value) in columns.iter().zip(values).filter(|entry| *entry.1 != 0.0) {
                let place = self.place(column);
                let centre = centres.next_if(|centre| centre.0 == place).map_or(0.0, |c| c.1);
                if value != centre {
                    buffer.columns.push(place);
                    buffer.values.push(value - centre);
                }
            }
            buffer.offsets.push(buffer.values.len());
        }
    }
}

/// See [`Lookup::Ranks`], for the `used` ones among so many `columns`.
fn ranks(used: &[u32], columns: usize) -> Vec<[u32; 2]> {
    let mut ranks = vec![[0; 2]; columns.div_ceil(32)];
    // Each word is written again for every bit: the end of its bits could not be predicted.
    let (mut last, mut bits) = (0, 0);
    for &column in used {
        bits = (bits * u32::from(column / 32 == last)) | (1 << (column % 32));
        last = column / 32;
        ranks[last as usize][0] = bits;
    }
    ranks.iter_mut().fold(0, |before, [bits, own]| {
        *own = before;
        before + bits.count_ones()
    });
    ranks
}

#[inline(always)]
fn rank(ranks: &[[u32; 2]], column: u32) -> u32 {
    let [bits, before] = ranks[column as usize / 32];
    before + (bits & ((1 << (column % 32)) - 1)).count_ones()
}
