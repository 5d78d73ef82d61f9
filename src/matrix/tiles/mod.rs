//! The layout by cache tiles, for wide sparse data.
//!
//! X·v is shared among threads by stripes of rows and Xᵀ·u by bands of columns, so no thread needs
//! its own copy of a long vector.

mod build;
mod stripe;
mod sweep;

use std::ops::Range;

use rayon::prelude::*;

use super::select::{Entry, Part, RowCopy, Selection};
use super::{Columns, Reading, Source, fill_rows, split_lengths, sum_of_parts};
use crate::vector;
use stripe::Stripe;

const TASKS_PER_THREAD: usize = 8;
const LEAST_TASK_ENTRIES: usize = 1 << 15;
const MOST_STRIPE_ENTRIES: usize = 1 << 19;
const CACHED_VECTOR: usize = 1 << 18;
const SWEPT_STRIPE_ROWS: usize = 512;

pub(super) struct Tiles {
    stripes: Vec<Stripe>,
    /// The entries in each band.
    bands: Vec<usize>,
    band_bits: u32,
    rows: usize,
    columns: usize,
}

impl Tiles {
    pub fn new(source: Source<'_>, nonzeros: usize, columns: &Columns, width: usize) -> Self {
        // Bands that fit the first-level cache, unless so many would leave the tiles near empty.
        let cached_bits = 12 - width.ilog2().min(3);
        let band_bits = (columns.len() / 128).max(1).ilog2().clamp(cached_bits, 16);
        let entries = stripe_entries(nonzeros, source.features().rows(), columns.len(), width);
        let stripes = source
            .convert(entries, stripe::MOST_ROWS, |piece| Stripe::new(&piece, columns, band_bits));
        Self::of_stripes(stripes, band_bits, columns.len())
    }

    fn of_stripes(stripes: Vec<Stripe>, band_bits: u32, columns: usize) -> Self {
        let band_entries = |band| stripes.iter().map(|stripe| stripe.tile_entries(band)).sum();
        let bands = (0..columns.div_ceil(1 << band_bits)).map(band_entries).collect();
        let rows = stripes.last().map_or(0, |stripe| stripe.rows.end);
        Self { stripes, bands, band_bits, rows, columns }
    }

    fn entries(&self) -> usize {
        self.bands.iter().sum()
    }

    /// See [`Matrix::subsampled`](super::Matrix::subsampled). Also gives the share of entries kept.
    pub fn subsampled(
        &self,
        weights: &[f64],
        most_share: f64,
        earlier: Option<Self>,
    ) -> Option<(Self, f64)> {
        let stripes = self.stripes.par_iter().with_max_len(1);
        let kept: usize = stripes.clone().map(|stripe| stripe.kept_entries(weights)).sum();
        let share = kept as f64 / self.entries() as f64;
        (share <= most_share).then(|| {
            let mut rooms =
                Vec::from_iter(earlier.into_iter().flat_map(|own| own.stripes).map(Some));
            rooms.resize_with(self.stripes.len(), || None);
            let stripes =
                stripes.zip(rooms).map(|(own, room)| own.subsampled(weights, room)).collect();
            (Self::of_stripes(stripes, self.band_bits, self.columns), share)
        })
    }

    pub fn rows_of_stripe(&self, stripe: usize) -> Range<usize> {
        self.stripes[stripe].rows.clone()
    }

    /// Copies each of a stripe's rows that has a place among the `copies`.
    pub fn copy_rows(&self, stripe: usize, places: &[Option<usize>], copies: &mut [RowCopy]) {
        let stripe = &self.stripes[stripe];
        for (place, &length) in places.iter().zip(&stripe.lengths) {
            // With room for the constant column.
            let (Some(place), room) = (*place, length as usize + 1) else { continue };
            copies[place] = (Vec::with_capacity(room), Vec::with_capacity(room));
        }
        for band in 0..self.bands.len() {
            stripe.for_each_entry(band, Reading::Exact, [].as_ptr_range(), |position, value| {
                if let Some(place) = places[(position >> 16) as usize] {
                    copies[place].0.push((band << self.band_bits) as u32 + (position & 0xffff));
                    copies[place].1.push(value);
                }
            });
        }
    }

    /// Gives `visit` the row, column and value of each nonzero in a stripe.
    #[inline(always)]
    pub fn for_each_entry(&self, stripe: usize, visit: &mut impl FnMut(usize, usize, f64)) {
        let (stripe, bits) = (&self.stripes[stripe], self.band_bits);
        vector::vectorised(
            #[inline(always)]
            || {
                for band in 0..self.bands.len() {
                    stripe.for_each_entry(
                        band,
                        Reading::Exact,
                        [].as_ptr_range(),
                        #[inline(always)]
                        |position, value| {
                            let row = stripe.rows.start + (position >> 16) as usize;
                            visit(row, (band << bits) + (position & 0xffff) as usize, value);
                        },
                    );
                }
            },
        );
    }

    pub fn selected(&self, stripe: usize, selection: &Selection) -> Part {
        let (stripe, bits, mut entries) = (&self.stripes[stripe], self.band_bits, Vec::new());
        let is_met = |band: &usize| selection.meets(band << bits..(band + 1) << bits);
        for band in (0..self.bands.len()).filter(is_met) {
            stripe.for_each_entry(band, Reading::Exact, [].as_ptr_range(), |position, value| {
                let (row, column) = (position >> 16, (band << bits) + (position & 0xffff) as usize);
                if selection.has_row(stripe.rows.start + row as usize)
                    && let Some(place) = selection.place(column)
                {
                    entries.push(Entry { row, place, value });
                }
            });
        }
        (stripe.rows.clone(), entries)
    }

    /// Each row of `out` = `start` + that row of X·v.
    pub fn forward(&self, reading: Reading, v: &[f64], start: &[f64], out: &mut [f64]) {
        let width = start.len();
        assert_eq!(v.len(), self.columns * width);
        let outs = split_lengths(out, self.stripes.iter().map(|stripe| stripe.rows.len() * width));
        assert_eq!(outs.len(), self.stripes.len());
        self.stripes.par_iter().zip(outs).with_max_len(1).for_each(|(stripe, out)| {
            fill_rows(out, start);
            for (band, v) in v.chunks(width << self.band_bits).enumerate() {
                stripe.multiply::<false>(band, reading, width, v, out);
            }
        });
    }

    pub fn backward(&self, reading: Reading, u: &[f64], width: usize, out: &mut [f64]) {
        assert!(u.len() == self.rows * width && out.len() == self.columns * width);
        // Every band reads all of `u`, so a long one is taken in runs that stay in the last cache.
        let runs = (u.len() / CACHED_VECTOR.max(out.len() / 4)).max(1);
        let mut groups = self.stripes.chunks(self.stripes.len().div_ceil(runs).max(1));
        self.sum_stripes(groups.next().unwrap_or_default(), reading, u, width, out);
        let mut part = Vec::new();
        for stripes in groups {
            self.sum_stripes(stripes, reading, u, width, vector::sized(&mut part, out.len()));
            vector::axpy(1.0, &part, out);
        }
    }

    /// out = Xᵀ·u, on these `stripes` alone.
    fn sum_stripes(
        &self,
        stripes: &[Stripe],
        reading: Reading,
        u: &[f64],
        width: usize,
        out: &mut [f64],
    ) {
        let (share, count) = (self.stripes.len() / stripes.len().max(1), stripes.len());
        let task = share.max(1) * task_entries(self.entries() / share.max(1));
        let bands = out.par_chunks_mut(width << self.band_bits).with_max_len(1);
        bands.enumerate().for_each(|(band, out)| {
            // A band of frequent columns is too much for one thread.
            let parts = (self.bands[band] / task).max(1).min(count);
            sum_of_parts(parts, out, |part, out| {
                for stripe in &stripes[part * count / parts..(part + 1) * count / parts] {
                    let u = &u[stripe.rows.start * width..stripe.rows.end * width];
                    stripe.multiply::<true>(band, reading, width, u, out);
                }
            });
        });
    }
}

fn task_entries(nonzeros: usize) -> usize {
    (nonzeros / (TASKS_PER_THREAD * rayon::current_num_threads())).max(LEAST_TASK_ENTRIES)
}

/// A sweep, which has one output, gains most from stripes of few rows. But every stripe reads the
/// whole vector over the columns, so it should have at least as many entries.
fn stripe_entries(nonzeros: usize, rows: usize, columns: usize, width: usize) -> usize {
    let most = task_entries(nonzeros).min(MOST_STRIPE_ENTRIES);
    let swept = (nonzeros / rows.max(1) * SWEPT_STRIPE_ROWS).max(columns);
    if width == 1 { most.min(swept.max(2 * LEAST_TASK_ENTRIES)) } else { most }
}
