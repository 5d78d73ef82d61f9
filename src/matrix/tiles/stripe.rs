//! A run of rows, cut into one tile for each band of columns.
//!
//! An entry is one 64-bit word: the upper half of its value above its row and column in the tile.
//! Read as a float, the word is the value to six digits, which is all that a Hessian product
//! needs. The lower halves lie apart, for the passes that must be exact.

use std::ops::Range;

use crate::data::Chunk;
use crate::matrix::source::Piece;
use crate::matrix::{Columns, Reading, add_scaled_into, vectorised};

/// Few enough that a row fits 16 bits and the stripe's part of a vector stays in cache.
pub(super) const MOST_ROWS: usize = 1 << 14;

/// Neighbouring entries come from this many distant parts of a tile, so that they seldom share a
/// row and no sum waits for the one before.
const INTERLEAVE: usize = 8;

const UPPER: u64 = 0xffff_ffff_0000_0000;

enum Entries {
    /// All values are equal.
    Uniform {
        positions: Vec<u32>,
        value: f64,
    },
    /// All lower halves are zero, as for counts.
    Short {
        words: Vec<u64>,
    },
    Full {
        words: Vec<u64>,
        lower: Vec<u32>,
    },
}

pub(super) struct Stripe {
    pub rows: Range<usize>,
    /// Tile t holds the entries `starts[t]..starts[t + 1]`.
    starts: Vec<usize>,
    /// The entries in each row.
    lengths: Vec<u32>,
    entries: Entries,
}

/// Each band's entries on their way into a stripe: a position and the two halves of a value.
pub(super) type Buckets = Vec<Vec<[u32; 3]>>;

impl Stripe {
    /// Bands are 2^`band_bits` ≤ 2^16 columns wide, with one of `buckets` for each.
    pub fn new(
        piece: &Piece<'_>,
        columns: &Columns,
        band_bits: u32,
        buckets: &mut Buckets,
    ) -> Self {
        assert!(piece.rows.len() <= MOST_ROWS && band_bits <= 16);
        buckets.iter_mut().for_each(Vec::clear);
        // The bits that are set in some value, and in every value.
        let (mut some, mut every) = (0, u64::MAX);
        let mut lengths = Vec::with_capacity(piece.rows.len());
        columns.for_each_chunk(
            piece,
            #[inline(always)]
            |chunk| {
                (some, every) = chunk.values.iter().fold((some, every), |(some, every), value| {
                    (some | value.to_bits(), every & value.to_bits())
                });
                lengths.extend(chunk.rows().map(|(_, columns, _)| columns.len() as u32));
                distribute(chunk, band_bits, buckets);
            },
        );
        let mut starts = vec![0];
        starts.extend(buckets.iter().scan(0, |end, bucket| {
            *end += bucket.len();
            Some(*end)
        }));
        let word = |entry: &[u32; 3]| u64::from(entry[1]) << 32 | u64::from(entry[0]);
        let entries = if some == every {
            let positions = interleave(buckets, |entry| entry[0]);
            Entries::Uniform { positions, value: f64::from_bits(some) }
        } else if some & !UPPER == 0 {
            Entries::Short { words: interleave(buckets, word) }
        } else {
            let lower = interleave(buckets, |entry| entry[2]);
            Entries::Full { words: interleave(buckets, word), lower }
        };
        Self { rows: piece.first_row..piece.first_row + piece.rows.len(), starts, lengths, entries }
    }

    /// The entries in the rows whose weight, among those of all stripes' rows, is not zero.
    pub fn kept_entries(&self, weights: &[f64]) -> usize {
        let rows = self.lengths.iter().zip(&weights[self.rows.clone()]);
        rows.map(|(&length, &weight)| if weight == 0.0 { 0 } else { length as usize }).sum()
    }

    /// Those entries, without their lower halves.
    pub fn thinned(&self, weights: &[f64]) -> Self {
        let mut keep = [0u8; MOST_ROWS];
        let own = keep.iter_mut().zip(&weights[self.rows.clone()]);
        own.for_each(|(keep, &weight)| *keep = u8::from(weight != 0.0));
        let keep = |position: u32| usize::from(keep[(position >> 16) as usize % MOST_ROWS]);
        let (count, mut starts) = (self.kept_entries(weights), self.starts.clone());
        let entries = match &self.entries {
            Entries::Uniform { positions, value } => Entries::Uniform {
                positions: sift(positions, &mut starts, count, keep),
                value: *value,
            },
            Entries::Short { words } | Entries::Full { words, .. } => {
                Entries::Short { words: sift(words, &mut starts, count, |word| keep(word as u32)) }
            }
        };
        Self { rows: self.rows.clone(), starts, lengths: Vec::new(), entries }
    }

    pub fn tile_entries(&self, band: usize) -> usize {
        self.starts[band + 1] - self.starts[band]
    }

    /// `to` += T·`from` for one band's tile T, or Tᵀ·`from` if `TRANSPOSED`.
    ///
    /// # Safety
    /// The slice over rows must hold `width` numbers for each of the stripe's rows, and the slice
    /// over columns as many for each of the band's columns.
    pub unsafe fn multiply<const TRANSPOSED: bool>(
        &self,
        band: usize,
        reading: Reading,
        width: usize,
        from: &[f64],
        to: &mut [f64],
    ) {
        let ends = |position: u32| {
            let (row, column) = ((position >> 16) as usize, (position & 0xffff) as usize);
            if TRANSPOSED { (row, column) } else { (column, row) }
        };
        if width == 1 {
            return self.for_each_entry(band, reading, |position, value| {
                let (source, target) = ends(position);
                // SAFETY: `new` took positions from the stripe's rows and the band's columns.
                unsafe { *to.get_unchecked_mut(target) += value * from.get_unchecked(source) };
            });
        }
        vectorised(
            #[inline(always)]
            || {
                self.for_each_entry(
                    band,
                    reading,
                    #[inline(always)]
                    |position, value| {
                        let (source, target) = ends(position);
                        let terms = &from[source * width..][..width];
                        add_scaled_into(&mut to[target * width..][..width], value, terms);
                    },
                );
            },
        );
    }

    #[inline(always)]
    fn for_each_entry(&self, band: usize, reading: Reading, mut visit: impl FnMut(u32, f64)) {
        let tile = self.starts[band]..self.starts[band + 1];
        match (&self.entries, reading) {
            (Entries::Uniform { positions, value }, _) => {
                let value = if reading == Reading::Squared { value * value } else { *value };
                unrolled(&positions[tile], |position| visit(position, value));
            }
            (Entries::Short { words } | Entries::Full { words, .. }, Reading::Rough) => {
                unrolled(&words[tile], |word| visit(word as u32, f64::from_bits(word)));
            }
            (Entries::Short { words } | Entries::Full { words, .. }, Reading::Squared) => {
                unrolled(&words[tile], |word| visit(word as u32, f64::from_bits(word).powi(2)));
            }
            (Entries::Short { words }, Reading::Exact) => {
                unrolled(&words[tile], |word| visit(word as u32, f64::from_bits(word & UPPER)));
            }
            (Entries::Full { words, lower }, Reading::Exact) => {
                for (&word, &lower) in words[tile.clone()].iter().zip(&lower[tile]) {
                    visit(word as u32, f64::from_bits(word & UPPER | u64::from(lower)));
                }
            }
        }
    }
}

#[inline(always)]
fn unrolled<T: Copy>(items: &[T], mut visit: impl FnMut(T)) {
    let (groups, rest) = items.as_chunks::<4>();
    for &[a, b, c, d] in groups {
        visit(a);
        visit(b);
        visit(c);
        visit(d);
    }
    for &item in rest {
        visit(item);
    }
}

/// The `count` items for which `keep` is 1. Moves the tiles' `starts` along with them.
fn sift<T: Copy + Default>(
    items: &[T],
    starts: &mut [usize],
    count: usize,
    keep: impl Fn(T) -> usize,
) -> Vec<T> {
    // Every item is written, and most are then overwritten: a branch could not be predicted.
    let mut kept = vec![T::default(); count + 1];
    let (mut start, mut next) = (0, 0);
    for end in &mut starts[1..] {
        unrolled(&items[start..*end], |item| {
            kept[next] = item;
            next += keep(item);
        });
        start = std::mem::replace(end, next);
    }
    kept.truncate(count);
    kept
}

#[inline(always)]
fn distribute(chunk: Chunk<'_>, band_bits: u32, buckets: &mut [Vec<[u32; 3]>]) {
    for (row, columns, values) in chunk.rows() {
        for (&column, value) in columns.iter().zip(values) {
            let position = (row as u32) << 16 | column & ((1 << band_bits) - 1);
            let bits = value.to_bits();
            buckets[(column >> band_bits) as usize].push([
                position,
                (bits >> 32) as u32,
                bits as u32,
            ]);
        }
    }
}

fn interleave<T>(buckets: &Buckets, field: impl Fn(&[u32; 3]) -> T) -> Vec<T> {
    let mut out = Vec::with_capacity(buckets.iter().map(Vec::len).sum());
    for bucket in buckets {
        let stride = bucket.len() / INTERLEAVE;
        let parts: [_; INTERLEAVE] = std::array::from_fn(|i| &bucket[i * stride..][..stride]);
        for at in 0..stride {
            out.extend(parts.map(|part| field(&part[at])));
        }
        out.extend(bucket[INTERLEAVE * stride..].iter().map(&field));
    }
    out
}
