//! Products in compensated arithmetic, for where terms cancel. They take several times as long.

use std::ops::Range;

use rayon::prelude::*;

use super::{Layout, Matrix, vectorised};
use crate::double::{Double, Sum};

/// The most copies of Xᵀ·u that threads sum into, and the least entries of X for each of its own.
const MOST_COPIES: usize = 16;
const ENTRIES_PER_SUM: f64 = 8.0;

impl Matrix<'_> {
    /// X·v.
    pub fn multiply_precisely(&self, v: &[Double], width: usize) -> Vec<Sum> {
        assert_eq!(v.len(), self.columns() * width);
        let of_part = |part: usize| {
            let rows = self.rows_of_part(part);
            let mut sums = vec![Sum::default(); rows.len() * width];
            self.for_each_entry(
                part,
                #[inline(always)]
                |row, column, value| {
                    let sums = &mut sums[(row - rows.start) * width..][..width];
                    for (sum, &weight) in sums.iter_mut().zip(&v[column * width..]) {
                        if weight.high != 0.0 {
                            sum.add_product(weight, value);
                        }
                    }
                },
            );
            sums
        };
        (0..self.parts()).into_par_iter().flat_map_iter(of_part).collect()
    }

    /// Xᵀ·u, where `u` gives each of its entries.
    pub fn multiply_transposed_precisely(
        &self,
        u: impl Fn(usize) -> Double + Sync,
        width: usize,
    ) -> Vec<Sum> {
        let affordable = (self.density * self.rows as f64 / ENTRIES_PER_SUM) as usize;
        let (parts, copies) = (self.parts(), affordable.min(self.parts()).clamp(1, MOST_COPIES));
        let of_copy = |copy: usize| {
            let mut sums = vec![Sum::default(); self.columns() * width];
            for part in copy * parts / copies..(copy + 1) * parts / copies {
                self.for_each_entry(
                    part,
                    #[inline(always)]
                    |row, column, value| {
                        for (k, sum) in sums[column * width..][..width].iter_mut().enumerate() {
                            sum.add_product(u(row * width + k), value);
                        }
                    },
                );
            }
            sums
        };
        let all: Vec<_> = (0..copies).into_par_iter().map(of_copy).collect();
        let merged = all.into_iter().reduce(|mut sums, others| {
            sums.iter_mut().zip(others).for_each(|(sum, other)| sum.merge(other));
            sums
        });
        merged.unwrap_or_default()
    }

    /// Gives `visit` the row, column and value of every nonzero, the constant column's too.
    pub fn for_each_nonzero(&self, mut visit: impl FnMut(usize, usize, f64)) {
        (0..self.parts()).for_each(|part| self.for_each_entry(part, &mut visit));
    }

    pub(super) fn rows_of_part(&self, part: usize) -> Range<usize> {
        match &self.layout {
            Layout::Rows(rows) => rows.rows_of_part(part),
            Layout::Tiles(tiles) => tiles.rows_of_stripe(part),
        }
    }

    #[inline(always)]
    fn for_each_entry(&self, part: usize, mut visit: impl FnMut(usize, usize, f64)) {
        match &self.layout {
            Layout::Rows(rows) => rows.for_each_entry(part, &mut visit),
            Layout::Tiles(tiles) => tiles.for_each_entry(part, &mut visit),
        }
        if let Some(constant) = self.constant.filter(|&constant| constant != 0.0) {
            vectorised(
                #[inline(always)]
                || {
                    for row in self.rows_of_part(part) {
                        visit(row, self.stored_columns, constant);
                    }
                },
            );
        }
    }
}
