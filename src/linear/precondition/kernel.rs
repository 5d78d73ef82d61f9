//! Products of rows with each other, for a factor over the rows.

use std::borrow::Borrow;

use faer::{Mat, MatMut, MatRef};
use rayon::prelude::*;

use super::cholesky::add_lower_product;
use super::cost::{matrix_work, vector_work};
use crate::linear::design::Design;
use crate::matrix::{Column, PANEL_DENSITY};

/// The share of their columns that two sparse rows are reckoned to have in common.
const COMMON: f64 = 0.1;
const THREAD_CELLS: usize = 1 << 16;
/// The most sparse rows whose sums one task makes. Each task looks at every column.
const TASK_ROWS: usize = 256;

/// The lower triangle of X·S²·Xᵀ, where X has these `rows` and the diagonal S these `scales`.
pub(in crate::linear) fn kernel(rows: &[impl Borrow<Column> + Sync], scales: &[f64]) -> Mat<f64> {
    let rows: Vec<&Column> = rows.iter().map(Borrow::borrow).collect();
    let (mut kernel, cells) = (Mat::zeros(rows.len(), rows.len()), rows.len() * scales.len());
    if rows.iter().map(|row| row.stored()).sum::<usize>() as f64 >= PANEL_DENSITY * cells as f64 {
        let mut dense = vec![0.0; cells];
        dense
            .par_chunks_exact_mut(scales.len())
            .zip(&rows)
            .with_min_len(THREAD_CELLS / scales.len() + 1)
            .for_each(|(out, row)| {
                row.for_each(|column, value| out[column] = value * scales[column]);
            });
        let dense = MatRef::from_row_major_slice(&dense, rows.len(), scales.len());
        add_lower_product(kernel.as_mut(), dense, 1.0);
        return kernel;
    }
    let (starts, entries) = by_columns(&rows, scales);
    let used = starts.windows(2).filter(|ends| ends[0] < ends[1]);
    let columns = Vec::from_iter(used.map(|ends| &entries[ends[0]..ends[1]]));
    add_pairs(&columns, 0, kernel.as_mut());
    kernel
}

/// Adds the products within each of the `columns` to the kernel's `sums` for some rows from `first`.
fn add_pairs(columns: &[&[(usize, f64)]], first: usize, sums: MatMut<f64>) {
    if sums.ncols() > TASK_ROWS {
        let half = sums.ncols() / 2;
        let (left, right) = sums.split_at_col_mut(half);
        rayon::join(|| add_pairs(columns, first, left), || add_pairs(columns, first + half, right));
        return;
    }
    let mut sums = sums.try_as_col_major_mut().expect("the kernel is stored by columns");
    for column in columns {
        let column = &column[column.partition_point(|entry| entry.0 < first)..];
        let end = first + sums.ncols();
        for (at, &(row, value)) in column.iter().take_while(|entry| entry.0 < end).enumerate() {
            let sums = sums.as_mut().col_mut(row - first).as_slice_mut();
            column[at..].iter().for_each(|&(other, own)| sums[other] += value * own);
        }
    }
}

/// X·S by columns: where each begins, and its rows and values.
fn by_columns(rows: &[&Column], scales: &[f64]) -> (Vec<usize>, Vec<(usize, f64)>) {
    let mut starts = vec![0; scales.len() + 1];
    rows.iter().for_each(|row| row.for_each(|column, _| starts[column] += 1));
    let count = starts.iter_mut().fold(0, |start, own| start + std::mem::replace(own, start));
    let (mut next, mut entries) = (starts.clone(), vec![(0, 0.0); count]);
    for (place, row) in rows.iter().enumerate() {
        row.for_each(|column, value| {
            entries[next[column]] = (place, value * scales[column]);
            next[column] += 1;
        });
    }
    (starts, entries)
}

/// About the work of a [`kernel`] of so many of the design's `rows`.
pub(in crate::linear) fn kernel_work(design: &Design<'_>, rows: usize) -> f64 {
    let (rows, columns) = (rows as f64, design.matrix.columns() as f64);
    let each_pair = if is_dense(design) { matrix_work(columns) } else { COMMON * row_work(design) };
    rows * (0.5 * rows * each_pair + 4.0 * row_work(design))
}

/// That of a product with one row.
pub(super) fn row_work(design: &Design<'_>) -> f64 {
    match is_dense(design) {
        true => vector_work(design.matrix.columns() as f64),
        false => design.stats.nonzeros as f64 / design.stats.rows as f64,
    }
}

fn is_dense(design: &Design<'_>) -> bool {
    let cells = design.stats.rows as f64 * design.matrix.columns() as f64;
    design.stats.nonzeros as f64 >= PANEL_DENSITY * cells
}
