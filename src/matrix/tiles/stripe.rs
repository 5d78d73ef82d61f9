//! A run of rows, cut into one tile for each band of columns.
//!
//! An entry is one 64-bit word: the upper half of its value above its row and column in the tile.
//! Read as a float, the word is the value to six digits, which is all that a Hessian product
//! needs. The lower halves lie apart, for the passes that must be exact. Entries of the stripe's
//! common value, such as the 1 of one-hot fields and of counts, need only their 32-bit position.

use std::ops::Range;

use crate::matrix::{Reading, add_scaled_into, vectorised};

/// Few enough that a row fits 16 bits and the stripe's part of a vector stays in cache.
pub(super) const MOST_ROWS: usize = 1 << 14;

const UPPER: u64 = 0xffff_ffff_0000_0000;

/// Something of each entry, tile after tile.
pub(super) struct Tiled<T> {
    pub items: Vec<T>,
    /// Tile t holds the items `starts[t]..starts[t + 1]`.
    pub starts: Vec<usize>,
}

impl<T> Tiled<T> {
    fn range(&self, band: usize) -> Range<usize> {
        self.starts[band]..self.starts[band + 1]
    }
}

pub(super) struct Stripe {
    pub rows: Range<usize>,
    /// The columns in all, and in each band but perhaps the last.
    pub(super) columns: usize,
    pub(super) band_columns: usize,
    /// The entries in each row.
    pub lengths: Vec<u32>,
    pub common_value: f64,
    /// The positions of the entries that have it.
    pub common: Tiled<u32>,
    /// The other entries, and their lower halves unless all are zero, as for counts.
    pub words: Tiled<u64>,
    pub lower: Option<Vec<u32>>,
}

impl Stripe {
    pub fn entries(&self) -> usize {
        self.common.items.len() + self.words.items.len()
    }

    pub fn tile_entries(&self, band: usize) -> usize {
        self.common.range(band).len() + self.words.range(band).len()
    }

    /// `to` += T·`from` for one band's tile T, or Tᵀ·`from` if `TRANSPOSED`.
    ///
    /// # Panics
    /// If a slice holds fewer than `width` numbers for each of the stripe's rows, or for each of the
    /// band's columns.
    pub fn multiply<const TRANSPOSED: bool>(
        &self,
        band: usize,
        reading: Reading,
        width: usize,
        from: &[f64],
        to: &mut [f64],
    ) {
        let (by_row, by_column) =
            if TRANSPOSED { (from.len(), to.len()) } else { (to.len(), from.len()) };
        let columns = self.band_columns.min(self.columns - band * self.band_columns);
        assert!(by_row >= self.rows.len() * width && by_column >= columns * width);
        let ends = |position: u32| {
            let (row, column) = ((position >> 16) as usize, (position & 0xffff) as usize);
            if TRANSPOSED { (row, column) } else { (column, row) }
        };
        // The next tile reads the part of `from` that follows this one's, and in no useful order.
        let upcoming = from.as_ptr_range().end..from.as_ptr().wrapping_add(2 * from.len());
        if width == 1 {
            return self.for_each_entry(band, reading, upcoming, |position, value| {
                let (source, target) = ends(position);
                // SAFETY: `new` took positions from the stripe's rows and the band's columns, and
                // both slices were just checked to hold those.
                unsafe { *to.get_unchecked_mut(target) += value * from.get_unchecked(source) };
            });
        }
        vectorised(
            #[inline(always)]
            || {
                self.for_each_entry(
                    band,
                    reading,
                    upcoming,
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

    /// Gives `visit` each position and value in one band's tile.
    #[inline(always)]
    pub fn for_each_entry(
        &self,
        band: usize,
        reading: Reading,
        upcoming: Range<*const f64>,
        mut visit: impl FnMut(u32, f64),
    ) {
        let (common, tile) = (&self.common.items[self.common.range(band)], self.words.range(band));
        let value = self.common_value;
        let value = if reading == Reading::Squared { value * value } else { value };
        let upcoming = stream(
            common,
            upcoming,
            #[inline(always)]
            |position| visit(position, value),
        );
        let words = &self.words.items[tile.clone()];
        match (reading, &self.lower) {
            (Reading::Rough, _) => stream(
                words,
                upcoming,
                #[inline(always)]
                |word| visit(word as u32, f64::from_bits(word)),
            ),
            (Reading::Squared, _) => stream(
                words,
                upcoming,
                #[inline(always)]
                |word| visit(word as u32, f64::from_bits(word).powi(2)),
            ),
            (Reading::Exact, None) => stream(
                words,
                upcoming,
                #[inline(always)]
                |word| visit(word as u32, f64::from_bits(word & UPPER)),
            ),
            (Reading::Exact, Some(lower)) => {
                let mut lower = lower[tile].iter();
                stream(
                    words,
                    upcoming,
                    #[inline(always)]
                    |word| {
                        // SAFETY: a tile has as many lower halves as words.
                        let lower = unsafe { lower.next().unwrap_unchecked() };
                        visit(word as u32, f64::from_bits(word & UPPER | u64::from(*lower)));
                    },
                )
            }
        };
    }
}

/// Visits `items`, and meanwhile asks the cache for those to come and for the memory at `upcoming`.
/// Gives what is left of that.
#[inline(always)]
fn stream<T: Copy>(
    items: &[T],
    upcoming: Range<*const f64>,
    mut visit: impl FnMut(T),
) -> Range<*const f64> {
    const ITEMS_AHEAD: usize = 192;
    let (groups, rest) = items.as_chunks::<8>();
    let mut next = upcoming.start;
    for group in groups {
        prefetch(group.as_ptr().wrapping_add(ITEMS_AHEAD));
        if next < upcoming.end {
            prefetch(next);
            next = next.wrapping_add(8);
        }
        let [a, b, c, d, e, f, g, h] = *group;
        visit(a);
        visit(b);
        visit(c);
        visit(d);
        visit(e);
        visit(f);
        visit(g);
        visit(h);
    }
    for &item in rest {
        visit(item);
    }
    next..upcoming.end
}

#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has the instruction, and it is only a hint: no address can fault.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(address.cast());
    }
}
