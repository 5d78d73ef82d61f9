//! What the row layout does with each row.
//!
//! Every vector over the columns in here is as long as the layout is wide, times the number of
//! outputs: [`Rows`](super::Rows) asserts it before it makes a kernel.

use super::row::Row;
use super::row::RowKernel;
use crate::matrix::select::{Entry, Selection};
use crate::matrix::{Reading, add_scaled_into};

/// Outputs that are taken through a row together, in registers.
const LANES: usize = 16;

/// out += X·v, for the rows from `first_row`.
pub(super) struct Forward<'k> {
    pub reading: Reading,
    pub width: usize,
    pub v: &'k [f64],
    pub first_row: usize,
    pub out: &'k mut [f64],
}

impl RowKernel for Forward<'_> {
    #[inline(always)]
    fn apply(&mut self, index: usize, row: impl Row) {
        let (v, width) = (self.v, self.width);
        match (self.reading, &mut self.out[(index - self.first_row) * width..][..width]) {
            (Reading::Squared, [out]) => {
                let mut sum = 0.0;
                row.for_each(|j, value| sum += value * value * v[j]);
                *out += sum;
            }
            // SAFETY: `v` is as long as the layout is wide.
            (_, [out]) => *out += unsafe { row.dot(v) },
            (_, out) => {
                let (whole, rest) = out.as_chunks_mut::<LANES>();
                for (part, out) in whole.iter_mut().enumerate() {
                    let (mut sums, first) = (*out, part * LANES);
                    row.for_each(
                        #[inline(always)]
                        |j, value| {
                            add_scaled_into(&mut sums, value, &v[j * width + first..][..LANES])
                        },
                    );
                    *out = sums;
                }
                if !rest.is_empty() {
                    let first = width - rest.len();
                    row.for_each(
                        #[inline(always)]
                        |j, value| add_scaled_into(rest, value, &v[j * width + first..]),
                    );
                }
            }
        }
    }
}

/// out += Xᵀ·u.
pub(super) struct Backward<'k> {
    pub reading: Reading,
    pub width: usize,
    pub u: &'k [f64],
    pub out: &'k mut [f64],
}

impl RowKernel for Backward<'_> {
    #[inline(always)]
    fn apply(&mut self, index: usize, row: impl Row) {
        let (out, width) = (&mut *self.out, self.width);
        match (self.reading, &self.u[index * width..][..width]) {
            (_, [0.0]) => {}
            (Reading::Squared, &[u]) => row.for_each(|j, value| out[j] += u * value * value),
            // SAFETY: `out` is as long as the layout is wide.
            (_, &[u]) => unsafe { row.add_to(u, out) },
            (reading, u) => {
                let (whole, rest) = u.as_chunks::<LANES>();
                for (part, &u) in whole.iter().enumerate() {
                    let first = part * LANES;
                    row.for_each(
                        #[inline(always)]
                        |j, value| {
                            add_scaled_into(
                                &mut out[j * width + first..][..LANES],
                                read(reading, value),
                                &u,
                            )
                        },
                    );
                }
                if !rest.is_empty() {
                    let first = width - rest.len();
                    row.for_each(
                        #[inline(always)]
                        |j, value| {
                            add_scaled_into(
                                &mut out[j * width + first..],
                                read(reading, value),
                                rest,
                            )
                        },
                    );
                }
            }
        }
    }
}

#[inline(always)]
fn read(reading: Reading, value: f64) -> f64 {
    if reading == Reading::Squared { value * value } else { value }
}

/// out += Xᵀ·u and total += Σu, for u = weights ∘ (X·v + shift), reading each row once.
pub(super) struct GramProduct<'k> {
    pub weights: &'k [f64],
    pub v: &'k [f64],
    pub shift: f64,
    pub out: &'k mut [f64],
    pub total: &'k mut f64,
}

impl RowKernel for GramProduct<'_> {
    #[inline(always)]
    fn apply(&mut self, index: usize, row: impl Row) {
        let weight = self.weights[index];
        if weight != 0.0 {
            // SAFETY: `v` and `out` are as long as the layout is wide.
            unsafe {
                let u = weight * (row.dot(self.v) + self.shift);
                row.add_to(u, self.out);
                *self.total += u;
            }
        }
    }
}

/// Hands out the rows to which `choose` gives a weight other than zero.
pub(super) struct Chosen<'k, C, V> {
    pub choose: &'k C,
    pub visit: &'k mut V,
    pub constant: Option<(usize, f64)>,
    pub entries: &'k mut Vec<(usize, f64)>,
}

impl<C: Fn(usize) -> f64, V: FnMut(usize, f64, &[(usize, f64)])> RowKernel for Chosen<'_, C, V> {
    #[inline(always)]
    fn apply(&mut self, index: usize, row: impl Row) {
        let weight = (self.choose)(index);
        if weight != 0.0 {
            self.entries.clear();
            row.for_each(|j, value| self.entries.push((j, value)));
            self.entries.extend(self.constant);
            (self.visit)(index, weight, self.entries);
        }
    }
}

/// Collects the entries of some columns.
pub(super) struct Select<'k> {
    pub selection: &'k Selection<'k>,
    pub first_row: usize,
    pub entries: &'k mut Vec<Entry>,
}

impl RowKernel for Select<'_> {
    #[inline(always)]
    fn apply(&mut self, index: usize, row: impl Row) {
        if !self.selection.has_row(index) {
            return;
        }
        let own = (index - self.first_row) as u32;
        row.for_each_selected(self.selection, |place, value| {
            self.entries.push(Entry { row: own, place, value });
        });
    }
}

/// Hands out the row, column and value of each nonzero.
pub(super) struct Entries<'k, V>(pub &'k mut V);

impl<V: FnMut(usize, usize, f64)> RowKernel for Entries<'_, V> {
    #[inline(always)]
    fn apply(&mut self, index: usize, row: impl Row) {
        row.for_each(
            #[inline(always)]
            |j, value| {
                if value != 0.0 {
                    (self.0)(index, j, value);
                }
            },
        );
    }
}
