//! Products with a few outputs on sparse rows, in single-precision lanes.
//!
//! All of a column's outputs fill one cache line, and a block of rows is read again while it is in cache.

use super::Rows;
use super::panels::{ApplyCurvature, flushed};
use super::row::Row;
use super::row::RowKernel;

/// The most outputs.
pub(in crate::matrix) const LANES: usize = 16;
/// Single-precision sums are moved into double precision after so many blocks.
const BLOCKS_PER_SUM: usize = 64;

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Lanes([f32; LANES]);

impl Lanes {
    #[inline(always)]
    fn add(&mut self, scale: f32, other: &Self) {
        self.0 = std::array::from_fn(|k| self.0[k] + scale * other.0[k]);
    }
}

/// Lists each row's number and its first `width` scores.
struct Score<'k> {
    v: &'k [Lanes],
    /// The constant column's part.
    start: Lanes,
    width: usize,
    numbers: &'k mut Vec<usize>,
    scores: &'k mut [f64],
}

impl RowKernel for Score<'_> {
    #[inline(always)]
    fn apply(&mut self, index: usize, row: impl Row) {
        let (v, mut scores) = (self.v, self.start);
        row.for_each(
            #[inline(always)]
            |j, value| scores.add(value as f32, &v[j]),
        );
        // The next row's scores take the place of the lanes beyond the width.
        self.scores[self.numbers.len() * self.width..][..LANES]
            .copy_from_slice(&scores.0.map(f64::from));
        self.numbers.push(index);
    }
}

/// Adds each row in turn, times the next `width` of the `changes`.
struct Accumulate<'k> {
    changes: &'k [f64],
    width: usize,
    constant: Option<f64>,
    sums: &'k mut [Lanes],
}

impl RowKernel for Accumulate<'_> {
    #[inline(always)]
    fn apply(&mut self, _: usize, row: impl Row) {
        let (sums, mut changes) = (&mut *self.sums, Lanes::default());
        for (own, &change) in changes.0.iter_mut().zip(&self.changes[..LANES]) {
            *own = flushed(change);
        }
        self.changes = &self.changes[self.width..];
        row.for_each(
            #[inline(always)]
            |j, value| sums[j].add(value as f32, &changes),
        );
        if let (Some(value), Some(sums)) = (self.constant, sums.last_mut()) {
            sums.add(value as f32, &changes);
        }
    }
}

impl Rows<'_> {
    /// out = Xᵀ·D·X·v, for at most [`LANES`] outputs.
    pub fn product_by_lanes(
        &self,
        constant: Option<f64>,
        curvature: &ApplyCurvature,
        v: &[f32],
        width: usize,
        out: &mut [f64],
    ) {
        let padded =
            |own: &[f32]| Lanes(std::array::from_fn(|k| own.get(k).copied().unwrap_or(0.0)));
        let v: Vec<Lanes> = v.chunks_exact(width).map(padded).collect();
        let mut start = Lanes::default();
        constant.into_iter().for_each(|value| start.add(value as f32, &v[v.len() - 1]));
        self.sum_over_blocks(self.entries() * width / 4, out, |blocks, out| {
            let (mut sums, mut numbers, mut scores) =
                (vec![Lanes::default(); v.len()], Vec::new(), Vec::new());
            for blocks in blocks.chunks(BLOCKS_PER_SUM) {
                for block in blocks {
                    let used = block.rows.len() * width;
                    numbers.clear();
                    scores.resize(used + LANES, 0.0);
                    block.run(Score {
                        v: &v,
                        start,
                        width,
                        numbers: &mut numbers,
                        scores: &mut scores,
                    });
                    curvature(&numbers, &mut scores[..used]);
                    block.run(Accumulate { changes: &scores, width, constant, sums: &mut sums });
                }
                for (out, sums) in out.chunks_exact_mut(width).zip(&mut sums) {
                    out.iter_mut()
                        .zip(std::mem::take(sums).0)
                        .for_each(|(out, sum)| *out += f64::from(sum));
                }
            }
        });
    }
}
