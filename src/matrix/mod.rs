//! Layouts of the data matrix, and their threaded kernels.
//!
//! Vectors of several outputs are stored by rows: `width` numbers for each column or row.

#![allow(unsafe_code)]

mod column_major;
mod columns;
mod precise;
mod rows;
mod select;
mod source;
mod stats;
mod sums;
#[cfg(test)]
mod tests;
mod tiles;

use std::ops::Range;

use rayon::prelude::*;

pub(crate) use column_major::{Column, ColumnMajor};
pub(crate) use columns::Columns;
pub(crate) use rows::{ApplyCurvature, RowGroup};
pub(crate) use select::Selection;
pub(crate) use source::Source;
pub(crate) use stats::ColumnStats;
pub(crate) use sums::{
    add_scaled_into, centre_rows, column_sums, fill_rows, lane_dot, lane_sum, sum_of_parts,
};

use crate::vector::{self, vectorised};
use rows::Rows;
use sums::{add_into, split_lengths};
use tiles::Tiles;

/// Up to this many columns a vector stays in the first-level cache, and rows are the best layout.
pub(crate) const NARROW_COLUMNS: usize = 2048;

/// Rows in one task of a loop that does a few operations on each.
pub(crate) const ROW_CHUNK: usize = 8192;

/// From this share of nonzeros and so many outputs, rows are treated as dense in matrix products.
pub(crate) const PANEL_DENSITY: f64 = 0.15;
const PANEL_WIDTH: usize = 3;

/// How closely a Hessian product must follow the data.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Precision {
    Double,
    /// Six digits will do.
    Single,
}

/// What a kernel takes in place of each stored value.
#[derive(Clone, Copy, PartialEq)]
enum Reading {
    Exact,
    /// Good to six digits, where that is faster.
    Rough,
    Squared,
}

enum Layout<'a> {
    Rows(Rows<'a>),
    Tiles(Tiles),
}

/// The rows of this process, with perhaps a last, constant column that is not stored.
pub(crate) struct Matrix<'a> {
    layout: Layout<'a>,
    rows: usize,
    stored_columns: usize,
    constant: Option<f64>,
    /// Of the entries of the matrix that this one is a sample of.
    share: f64,
    density: f64,
}

impl<'a> Matrix<'a> {
    /// Lays out `source`, which has `nonzeros` entries, freeing it piece by piece if it is owned.
    /// The layout is fastest for vectors of `width` outputs.
    pub fn new(
        source: Source<'a>,
        nonzeros: usize,
        columns: &Columns,
        constant: Option<f64>,
        width: usize,
    ) -> Self {
        let (rows, stored_columns) = (source.features().rows(), columns.len());
        let density = nonzeros as f64 / (rows as f64 * stored_columns as f64).max(1.0);
        let layout = if let Some(rows) = Rows::borrowed(&source, columns, density) {
            Layout::Rows(rows)
        } else if stored_columns <= NARROW_COLUMNS || density >= rows::DENSE {
            Layout::Rows(Rows::new(source, columns))
        } else {
            Layout::Tiles(Tiles::new(source, nonzeros, columns, width))
        };
        Self { layout, rows, stored_columns, constant, share: 1.0, density }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    /// With the constant column.
    pub fn columns(&self) -> usize {
        self.stored_columns + usize::from(self.constant.is_some())
    }

    /// The share of the data's entries that a pass reads.
    pub fn share(&self) -> f64 {
        self.share
    }

    /// The layout by rows needs no copy of a sample: its product skips rows of zero weight.
    pub fn samples_by_copy(&self) -> bool {
        matches!(self.layout, Layout::Tiles(_))
    }

    /// A copy, good to six digits, in which the rows of zero weight are empty. `None` if it would
    /// have more than `most_share` of the entries. It reuses the memory of an `earlier` one, which
    /// the system would otherwise clear again at every step.
    pub fn subsampled(
        &self,
        weights: &[f64],
        most_share: f64,
        earlier: Option<Matrix>,
    ) -> Option<Matrix<'static>> {
        let Layout::Tiles(tiles) = &self.layout else { return None };
        let earlier = earlier.and_then(|own| match own.layout {
            Layout::Tiles(tiles) => Some(tiles),
            Layout::Rows(_) => None,
        });
        let (sample, share) = tiles.subsampled(weights, most_share, earlier)?;
        let Self { rows, stored_columns, constant, density, .. } = *self;
        let layout = Layout::Tiles(sample);
        Some(Matrix { layout, rows, stored_columns, constant, share, density })
    }

    /// A matrix of only the rows to which `choose` gives a weight, and their numbers. `columns` are
    /// all that this one stores.
    ///
    /// # Panics
    /// If there are more than [`NARROW_COLUMNS`] of them.
    pub fn chosen(
        &self,
        columns: &Columns,
        choose: impl Fn(usize) -> f64 + Sync,
    ) -> (Matrix<'static>, Vec<usize>) {
        let Layout::Rows(rows) = &self.layout else { unreachable!("narrow data is kept by rows") };
        let (chosen, numbers) = rows.chosen(columns, choose);
        let Self { stored_columns, constant, density, .. } = *self;
        let (layout, rows) = (Layout::Rows(chosen), numbers.len());
        (Matrix { layout, rows, stored_columns, constant, share: 1.0, density }, numbers)
    }

    /// The runs of rows that a [`sweep`](Self::sweep) can take. None in the layout by rows.
    pub fn stripes(&self) -> usize {
        if let Layout::Tiles(tiles) = &self.layout { tiles.stripes() } else { 0 }
    }

    /// For each stripe in `order`, gives `visit` its rows and their products with `v`, which it
    /// replaces with the multiples of those rows to add to `v`. This takes the stored columns, to
    /// six digits. Gives the passes that it made.
    pub fn sweep(
        &self,
        order: &[usize],
        v: &mut [f64],
        visit: impl FnMut(Range<usize>, &mut [f64]),
    ) -> f64 {
        let Layout::Tiles(tiles) = &self.layout else { unreachable!("only tiles have stripes") };
        tiles.sweep(order, v, visit)
    }

    /// On the stored columns of tiles: `sum` = Xᵀ·u to six digits, and `products` = X·`sum`.
    pub fn sum_and_project(&self, u: &[f64], sum: &mut [f64], products: &mut [f64]) {
        let Layout::Tiles(tiles) = &self.layout else { unreachable!("only tiles have stripes") };
        tiles.backward(Reading::Rough, u, 1, sum);
        tiles.forward(Reading::Exact, sum, &[0.0], products);
    }

    /// out = X·v.
    pub fn multiply(&self, v: &[f64], width: usize, out: &mut [f64]) {
        self.forward(Reading::Exact, v, width, out);
    }

    /// out = (X∘X)·v.
    pub fn multiply_squares(&self, v: &[f64], out: &mut [f64]) {
        self.forward(Reading::Squared, v, 1, out);
    }

    /// out = Xᵀ·u.
    pub fn multiply_transposed(&self, u: &[f64], width: usize, out: &mut [f64]) {
        self.backward(Reading::Exact, u, width, out);
    }

    /// out = (X∘X)ᵀ·u.
    pub fn multiply_squares_transposed(&self, u: &[f64], width: usize, out: &mut [f64]) {
        self.backward(Reading::Squared, u, width, out);
    }

    /// out = Xᵀ·diag(weights)·X·v.
    pub fn gram_product(
        &self,
        precision: Precision,
        weights: &[f64],
        v: &[f64],
        scratch: &mut Vec<f64>,
        out: &mut [f64],
    ) {
        assert!(weights.len() == self.rows && v.len() == self.columns() && out.len() == v.len());
        if let Layout::Rows(rows) = &self.layout {
            return rows.gram_product(weights, self.constant, v, out);
        }
        let scratch = vector::sized(scratch, self.rows);
        self.forward(precision.reading(), v, 1, scratch);
        scratch.par_chunks_mut(ROW_CHUNK).zip(weights.par_chunks(ROW_CHUNK)).for_each(
            |(products, weights)| products.iter_mut().zip(weights).for_each(|(u, d)| *u *= d),
        );
        self.backward(precision.reading(), scratch, 1, out);
    }

    /// out = Xᵀ·D·X·v for several outputs, where `curvature` applies each row's block of D. Rows of
    /// zero weight may be left out. In single precision, D's entries should be at most about 1.
    pub fn block_product(
        &self,
        precision: Precision,
        (weights, curvature): (Option<&[f64]>, &ApplyCurvature),
        (v, width): (&[f64], usize),
        scratch: &mut Vec<f64>,
        out: &mut [f64],
    ) {
        assert!(v.len() == self.columns() * width && out.len() == v.len());
        let length = vector::norm(v).max(f64::MIN_POSITIVE);
        let unit = || -> Vec<f32> { v.iter().map(|entry| (entry / length) as f32).collect() };
        match (&self.layout, self.panels(width), precision) {
            (_, Some(rows), Precision::Double) => {
                rows.product_by_panels(self.constant, (weights, curvature), v, width, out);
            }
            (_, Some(rows), Precision::Single) => {
                rows.product_by_panels(self.constant, (weights, curvature), &unit(), width, out);
                vector::scale(length, out);
            }
            (Layout::Rows(rows), None, Precision::Single) if width <= rows::LANES => {
                rows.product_by_lanes(self.constant, curvature, &unit(), width, out);
                vector::scale(length, out);
            }
            _ => {
                self.forward(
                    precision.reading(),
                    v,
                    width,
                    vector::sized(scratch, self.rows * width),
                );
                let chunk = ROW_CHUNK.div_ceil(width);
                scratch.par_chunks_mut(chunk * width).enumerate().for_each(|(part, scores)| {
                    curvature(&Vec::from_iter((part * chunk..).take(scores.len() / width)), scores);
                });
                self.backward(precision.reading(), scratch, width, out);
            }
        }
    }

    /// Whether products with `width` outputs are matrix products.
    pub fn has_panels(&self, width: usize) -> bool {
        self.panels(width).is_some()
    }

    fn panels(&self, width: usize) -> Option<&Rows<'a>> {
        let Layout::Rows(rows) = &self.layout else { return None };
        (width >= PANEL_WIDTH && self.density >= PANEL_DENSITY).then_some(rows)
    }

    /// Sums into `out` what `add` makes of groups of rows, in about `work` operations.
    ///
    /// # Panics
    /// If the data is wide and sparse.
    pub fn sum_over_rows(
        &self,
        work: usize,
        out: &mut [f64],
        add: impl Fn(RowGroup<'_>, &mut [f64]) + Sync,
    ) {
        let Layout::Rows(rows) = &self.layout else { unreachable!("narrow data is kept by rows") };
        rows.sum_over_groups(self.constant, work, out, add);
    }

    fn forward(&self, reading: Reading, v: &[f64], width: usize, out: &mut [f64]) {
        assert!(v.len() == self.columns() * width && out.len() == self.rows * width);
        if let Some(rows) = self.panels(width) {
            return rows.forward_by_panels(self.constant, v, width, out);
        }
        let (stored, last) = v.split_at(self.stored_columns * width);
        let constant = self.constant_as(reading);
        let mut start = vec![0.0; width];
        start.iter_mut().zip(last).for_each(|(start, weight)| *start = constant * weight);
        match &self.layout {
            Layout::Rows(rows) => rows.forward(reading, stored, &start, out),
            Layout::Tiles(tiles) => tiles.forward(reading, stored, &start, out),
        }
    }

    fn backward(&self, reading: Reading, u: &[f64], width: usize, out: &mut [f64]) {
        assert!(u.len() == self.rows * width && out.len() == self.columns() * width);
        if let Some(rows) = self.panels(width) {
            return rows.backward_by_panels(reading, self.constant, u, width, out);
        }
        let (stored, last) = out.split_at_mut(self.stored_columns * width);
        match &self.layout {
            Layout::Rows(rows) => rows.backward(reading, u, width, stored),
            Layout::Tiles(tiles) => tiles.backward(reading, u, width, stored),
        }
        if self.constant.is_some() {
            column_sums(u, last);
            last.iter_mut().for_each(|sum| *sum *= self.constant_as(reading));
        }
    }

    fn constant_as(&self, reading: Reading) -> f64 {
        let constant = self.constant.unwrap_or(0.0);
        if reading == Reading::Squared { constant * constant } else { constant }
    }
}

impl Precision {
    fn reading(self) -> Reading {
        if self == Self::Double { Reading::Exact } else { Reading::Rough }
    }
}
