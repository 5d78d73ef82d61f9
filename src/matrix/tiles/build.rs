//! Making stripes: from rows, and from some rows of other stripes.

use std::array::from_fn;

use super::stripe::{Entries, MOST_ROWS, Stripe, UPPER};
use crate::matrix::Columns;
use crate::matrix::source::Piece;

/// Neighbouring entries come from this many distant parts of a group, so that they seldom share a
/// row and no sum waits for the one before.
const INTERLEAVE: usize = 8;
/// The entries of a tile are interleaved in groups that fit the first-level cache.
const GROUP: usize = 2048;

/// An entry's position in its tile, and the lower and upper half of its value.
type Entry = [u32; 3];

/// Some rows' entries, band by band.
struct Bands {
    tiles: Vec<Vec<Entry>>,
    /// The entries in each row.
    lengths: Vec<u32>,
    /// The bits that are set in some value, and in every value.
    some: u64,
    every: u64,
}

impl Bands {
    fn new(piece: &Piece<'_>, columns: &Columns, band_bits: u32) -> Self {
        let (mut some, mut every) = (0, u64::MAX);
        let mut lengths = Vec::with_capacity(piece.rows.len());
        let count = columns.len().div_ceil(1 << band_bits);
        let room = piece.entries() / count * 2;
        let mut tiles = Vec::from_iter((0..count).map(|_| Vec::with_capacity(room)));
        columns.for_each_chunk(
            piece,
            #[inline(always)]
            |chunk| {
                (some, every) = chunk.values.iter().fold((some, every), |(some, every), value| {
                    (some | value.to_bits(), every & value.to_bits())
                });
                let (tiles, band_bits) = (&mut tiles[..], band_bits);
                for (row, columns, values) in chunk.rows() {
                    lengths.push(columns.len() as u32);
                    for (&column, value) in columns.iter().zip(values) {
                        let position = (row as u32) << 16 | column & ((1 << band_bits) - 1);
                        let bits = value.to_bits();
                        let entry = [position, bits as u32, (bits >> 32) as u32];
                        tiles[(column >> band_bits) as usize].push(entry);
                    }
                }
            },
        );
        Self { tiles, lengths, some, every }
    }

    /// One `part` of each entry, tile after tile.
    fn interleaved<T: Copy>(&self, part: impl Fn(Entry) -> T) -> Vec<T> {
        let mut out = Vec::with_capacity(self.tiles.iter().map(Vec::len).sum());
        for group in self.tiles.iter().flat_map(|tile| tile.chunks(GROUP)) {
            let rounds = group.len() / INTERLEAVE;
            let runs: [_; INTERLEAVE] = from_fn(|k| &group[k * rounds..][..rounds]);
            for at in 0..rounds {
                out.extend_from_slice(&runs.map(|run| part(run[at])));
            }
            out.extend(group[INTERLEAVE * rounds..].iter().map(|&entry| part(entry)));
        }
        out
    }

    fn entries(&self) -> Entries {
        let word = |[position, _, upper]: Entry| u64::from(upper) << 32 | u64::from(position);
        if self.some == self.every {
            let positions = self.interleaved(|[position, ..]| position);
            Entries::Uniform { positions, value: f64::from_bits(self.some) }
        } else if self.some & !UPPER == 0 {
            Entries::Short { words: self.interleaved(word) }
        } else {
            let lower = self.interleaved(|[_, lower, _]| lower);
            Entries::Full { words: self.interleaved(word), lower }
        }
    }
}

impl Stripe {
    /// Bands are 2^`band_bits` ≤ 2^16 columns wide.
    pub fn new(piece: &Piece<'_>, columns: &Columns, band_bits: u32) -> Self {
        assert!(piece.rows.len() <= MOST_ROWS && band_bits <= 16);
        let bands = Bands::new(piece, columns, band_bits);
        let mut starts = vec![0];
        bands.tiles.iter().for_each(|tile| starts.push(starts[starts.len() - 1] + tile.len()));
        let (entries, lengths) = (bands.entries(), bands.lengths);
        let rows = piece.first_row..piece.first_row + piece.rows.len();
        Self {
            rows,
            columns: columns.len(),
            band_columns: 1 << band_bits,
            starts,
            lengths,
            entries,
        }
    }

    /// The entries in the rows whose weight, among those of all stripes' rows, is not zero.
    pub fn kept_entries(&self, weights: &[f64]) -> usize {
        let rows = self.lengths.iter().zip(&weights[self.rows.clone()]);
        rows.map(|(&length, &weight)| if weight == 0.0 { 0 } else { length as usize }).sum()
    }

    /// Those entries, without their lower halves, in the memory of an `earlier` sample.
    pub fn subsampled(&self, weights: &[f64], earlier: Option<Self>) -> Self {
        let mut keep = [0u8; MOST_ROWS];
        let own = keep.iter_mut().zip(&weights[self.rows.clone()]);
        own.for_each(|(keep, &weight)| *keep = u8::from(weight != 0.0));
        let keep = |position: u32| usize::from(keep[(position >> 16) as usize % MOST_ROWS]);
        let (count, mut starts) = (self.kept_entries(weights), self.starts.clone());
        let room = match earlier.map(|earlier| earlier.entries) {
            Some(Entries::Uniform { positions, .. }) => (positions, Vec::new()),
            Some(Entries::Short { words }) => (Vec::new(), words),
            _ => Default::default(),
        };
        let entries = match &self.entries {
            Entries::Uniform { positions, value } => Entries::Uniform {
                positions: sift(positions, &mut starts, (count, room.0), keep),
                value: *value,
            },
            Entries::Short { words } | Entries::Full { words, .. } => Entries::Short {
                words: sift(words, &mut starts, (count, room.1), |word| keep(word as u32)),
            },
        };
        Self { rows: self.rows.clone(), starts, lengths: Vec::new(), entries, ..*self }
    }
}

/// The `count` items for which `keep` is 1, written over `kept`. Moves the tiles' `starts` along with them.
fn sift<T: Copy + Default>(
    items: &[T],
    starts: &mut [usize],
    (count, mut kept): (usize, Vec<T>),
    keep: impl Fn(T) -> usize,
) -> Vec<T> {
    kept.reserve_exact((count + 1).saturating_sub(kept.len()));
    kept.resize(count + 1, T::default());
    // Every item is written, and most are then overwritten: a branch could not be predicted.
    let (mut start, mut next) = (0, 0);
    for end in &mut starts[1..] {
        for &item in &items[start..*end] {
            kept[next] = item;
            next += keep(item);
        }
        start = std::mem::replace(end, next);
    }
    kept.truncate(count);
    kept
}
