//! Making stripes: from rows, and from some rows of other stripes.

use std::array::from_fn;

use super::stripe::{MOST_ROWS, Stripe, Tiled};
use crate::data::Chunk;
use crate::matrix::Columns;
use crate::matrix::source::Piece;

/// Neighbouring entries come from this many distant parts of a group, so that they seldom share a
/// row and no sum waits for the one before.
const INTERLEAVE: usize = 8;
/// The entries in a group, and in one at the end of a tile. Fixed sizes let the copy be unrolled.
const GROUP: usize = 1024;
const LAST_GROUP: usize = 128;
/// About so many values are looked at to find the common one, which must have this share of them.
const SAMPLED_VALUES: usize = 256;
const LEAST_COMMON_SHARE: f64 = 0.25;

/// An entry's position in its tile, and the lower and upper half of its value.
type Parts = [u32; 3];

/// Some rows' entries, band by band.
struct Bands {
    /// For each band, those of other values and those of the common one.
    lists: Vec<[Vec<Parts>; 2]>,
    common_value: f64,
    band_bits: u32,
    /// The entries in each row.
    lengths: Vec<u32>,
}

impl Bands {
    /// With room for a `piece` whose first rows have these `values`.
    fn new(piece: &Piece<'_>, values: &[f64], columns: usize, band_bits: u32) -> Self {
        let (common_value, share) = common_value(values);
        let count = columns.div_ceil(1 << band_bits);
        let room = |share| Vec::with_capacity((share * (piece.entries() / count * 2) as f64) as _);
        let lists = (0..count).map(|_| [room(1.0 - share), room(share)]).collect();
        Self { lists, common_value, band_bits, lengths: Vec::with_capacity(piece.rows.len()) }
    }

    #[inline(always)]
    fn add(&mut self, chunk: Chunk<'_>) {
        let (lists, common) = (self.lists.as_flattened_mut(), self.common_value.to_bits());
        let band_bits = self.band_bits;
        for (row, columns, values) in chunk.rows() {
            self.lengths.push(columns.len() as u32);
            for (&column, value) in columns.iter().zip(values) {
                let position = (row as u32) << 16 | column & ((1 << band_bits) - 1);
                let bits = value.to_bits();
                let list = 2 * (column >> band_bits) as usize + usize::from(bits == common);
                lists[list].push([position, bits as u32, (bits >> 32) as u32]);
            }
        }
    }

    /// One `part` of the entries that are common, or of the others.
    fn tiled<T>(&self, are_common: bool, part: impl Fn(Parts) -> T) -> Tiled<T> {
        let lists = self.lists.iter().map(|both| &both[usize::from(are_common)]);
        let mut items = Vec::with_capacity(lists.clone().map(Vec::len).sum());
        let mut starts = vec![0];
        for list in lists {
            let rest = interleave::<GROUP, _>(list, &part, &mut items);
            let rest = interleave::<LAST_GROUP, _>(rest, &part, &mut items);
            items.extend(rest.iter().map(|&entry| part(entry)));
            starts.push(items.len());
        }
        Tiled { items, starts }
    }

    fn has_lower_halves(&self) -> bool {
        self.lists.iter().any(|[others, _]| others.iter().any(|[_, lower, _]| *lower != 0))
    }
}

/// The most frequent in a sample of the `values`, and its share. If that is small it is 0, which
/// no entry has.
fn common_value(values: &[f64]) -> (f64, f64) {
    let sampled = values.iter().step_by(values.len() / SAMPLED_VALUES + 1);
    let mut sample = Vec::from_iter(sampled.map(|value| value.to_bits()));
    sample.sort_unstable();
    let longest = sample.chunk_by(u64::eq).max_by_key(|run| run.len());
    let common =
        longest.map(|run| (f64::from_bits(run[0]), run.len() as f64 / sample.len() as f64));
    common.filter(|&(_, share)| share >= LEAST_COMMON_SHARE).unwrap_or_default()
}

/// Appends one `part` of the entries in whole groups of a `SIZE`, and gives the rest.
fn interleave<'e, const SIZE: usize, T>(
    entries: &'e [Parts],
    part: &impl Fn(Parts) -> T,
    out: &mut Vec<T>,
) -> &'e [Parts] {
    let (groups, rest) = entries.as_chunks::<SIZE>();
    for group in groups {
        let round = |at| from_fn::<_, INTERLEAVE, _>(|k| part(group[k * SIZE / INTERLEAVE + at]));
        out.extend((0..SIZE / INTERLEAVE).flat_map(round));
    }
    rest
}

impl Stripe {
    /// Bands are 2^`band_bits` ≤ 2^16 columns wide.
    pub fn new(piece: &Piece<'_>, columns: &Columns, band_bits: u32) -> Self {
        assert!(piece.rows.len() <= MOST_ROWS && band_bits <= 16);
        let (mut bands, begin) =
            (None, |values: &[f64]| Bands::new(piece, values, columns.len(), band_bits));
        columns.for_each_chunk(
            piece,
            #[inline(always)]
            |chunk| bands.get_or_insert_with(|| begin(chunk.values)).add(chunk),
        );
        let bands = bands.unwrap_or_else(|| begin(&[]));
        let word = |[position, _, upper]: Parts| u64::from(upper) << 32 | u64::from(position);
        let lower = || bands.tiled(false, |[_, lower, _]| lower).items;
        Self {
            rows: piece.first_row..piece.first_row + piece.rows.len(),
            columns: columns.len(),
            band_columns: 1 << band_bits,
            common_value: bands.common_value,
            common: bands.tiled(true, |[position, ..]| position),
            words: bands.tiled(false, word),
            lower: bands.has_lower_halves().then(lower),
            lengths: bands.lengths,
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
        let most = self.kept_entries(weights);
        let room = earlier.map(|own| (own.common.items, own.words.items)).unwrap_or_default();
        let common = self.common.sifted((most, room.0), keep);
        let words =
            self.words.sifted((most - common.items.len(), room.1), |word| keep(word as u32));
        Self { rows: self.rows.clone(), common, words, lower: None, lengths: Vec::new(), ..*self }
    }
}

impl<T: Copy + Default> Tiled<T> {
    /// The items for which `keep` is 1, of which there are at `most` so many, written over `kept`.
    fn sifted(&self, (most, mut kept): (usize, Vec<T>), keep: impl Fn(T) -> usize) -> Self {
        let room = most.min(self.items.len()) + 1;
        kept.reserve_exact(room.saturating_sub(kept.len()));
        kept.resize(room, T::default());
        // Every item is written, and most are then overwritten: a branch could not be predicted.
        let (mut starts, mut next) = (vec![0], 0);
        for ends in self.starts.windows(2) {
            for &item in &self.items[ends[0]..ends[1]] {
                kept[next] = item;
                next += keep(item);
            }
            starts.push(next);
        }
        kept.truncate(next);
        Self { items: kept, starts }
    }
}
