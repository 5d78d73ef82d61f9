//! Solves with a dense positive semidefinite matrix, however nearly singular.
//!
//! A Gram matrix squares the columns' condition number, so its rounding hides the curvature along
//! differences of nearly collinear columns. The factor leaves such *weak* directions out, and their
//! curvature is then measured by products with the data, which lose only half as many digits.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::{Accum, MatMut, MatRef, Par};
use rayon::prelude::*;

use crate::linear::group::Communicator;
use crate::matrix::{add_scaled_into, lane_dot};
use crate::vector::{self, vectorised};

/// Beside a unit diagonal, a smaller pivot may be mostly rounding error.
const WEAK_PIVOT: f64 = 1e-10;
/// A ridge of this much is still seen in a Gram matrix, and keeps every pivot true.
const LEAST_RIDGE: f64 = 1e-13;
/// Stands in for a weak pivot. No true pivot is as large.
const PLACEHOLDER: f64 = 4.0;
/// Less curvature than this is the rounding of the data itself: the columns are dependent.
const NULL_CURVATURE: f64 = 1e-28;
/// Fewer columns are factored one by one, and more by halves, with matrix products.
const UNSPLIT_COLUMNS: usize = 16;
/// The least columns, and the least multiply-adds of a product, that are worth another thread.
const THREAD_COLUMNS: usize = 192;
const THREAD_WORK: usize = 1 << 23;
/// Each weak direction costs two products.
const MOST_MEASURED: usize = 64;

/// The factor of a matrix that was scaled to a unit diagonal, which makes it blind to the scale of
/// columns.
pub(in crate::linear) struct Cholesky {
    scales: Vec<f64>,
    /// L by columns.
    factor: Vec<f64>,
    /// Or else its columns from the diagonal down, in single precision.
    rounded: Vec<f32>,
    /// Conjugate directions of unit curvature, which the factor lacks.
    weak: Vec<Vec<f64>>,
    /// The least curvature that is known, beside the diagonal.
    pub least_pivot: f64,
}

impl Cholesky {
    /// Factors G + diag(`added`), where `entry(i, j)` gives G for i ≥ j.
    pub fn new(added: &[f64], entry: impl Fn(usize, usize) -> f64 + Sync) -> Self {
        Self::in_place(added, lower_triangle(added.len(), entry))
    }

    /// Factors a G of this `size` alone, and [leaves out](Self::left_out) pivots up to `least`.
    pub fn above(size: usize, entry: impl Fn(usize, usize) -> f64 + Sync, least: f64) -> Self {
        Self::with_threshold(&vec![0.0; size], lower_triangle(size, entry), least)
    }

    /// The same for a G that is stored by columns in `factor`, with zeros above its diagonal.
    pub fn in_place(added: &[f64], factor: Vec<f64>) -> Self {
        Self::with_threshold(added, factor, WEAK_PIVOT)
    }

    fn with_threshold(added: &[f64], mut factor: Vec<f64>, weak: f64) -> Self {
        let size = added.len();
        let scale = |j: usize| (factor[j * (size + 1)] + added[j]).sqrt().recip();
        let scales: Vec<f64> =
            (0..size).map(scale).map(|own| if own.is_normal() { own } else { 1.0 }).collect();
        for_each_column(&mut factor, size, |j, column| {
            let own_scale = scales[j];
            column.iter_mut().zip(&scales[j..]).for_each(|(own, s)| *own = *own * s * own_scale);
            column[0] = 1.0;
        });
        let ridges = added.iter().zip(&scales).map(|(added, scale)| added * scale * scale);
        let ridge = ridges.filter(|&ridge| ridge > 0.0).fold(1.0, f64::min);
        let threshold = if ridge >= LEAST_RIDGE { weak.min(0.5 * ridge) } else { weak };
        factor_in_place(&mut factor, size, 0, threshold);
        // Whatever has overflowed reaches the pivot of its row.
        if !factor.iter().step_by(size + 1).all(|pivot| pivot.is_finite()) {
            // The data has overflowed; the diagonal still serves.
            factor.fill(0.0);
            factor.iter_mut().step_by(size + 1).for_each(|pivot| *pivot = 1.0);
        }
        Self { scales, factor, rounded: Vec::new(), weak: Vec::new(), least_pivot: 1.0 }
    }

    /// Halves what a solve reads. It is then exact for a matrix that is near enough for a
    /// preconditioner, and takes only one vector at a time.
    pub fn round(&mut self) {
        let (size, factor) = (self.scales.len(), std::mem::take(&mut self.factor));
        self.rounded.reserve(size * (size + 1) / 2);
        for (j, column) in factor.chunks_exact(size.max(1)).enumerate() {
            self.rounded.extend(column[j..].iter().map(|&entry| entry as f32));
        }
    }

    /// Gives all ranks the same factor.
    pub fn share(&mut self, communicator: &Communicator) {
        communicator.share(&mut self.factor);
    }

    /// The columns whose pivots were too small.
    pub fn left_out(&self) -> Vec<usize> {
        let size = self.scales.len();
        (0..size).filter(|&j| self.factor[j * (size + 1)].powi(2) > 0.5 * PLACEHOLDER).collect()
    }

    /// Gives all ranks the same factor, and measures its weak directions with `product`, which
    /// multiplies by the same matrix from the data.
    pub fn complete(
        &mut self,
        communicator: &Communicator,
        product: &mut dyn FnMut(&[f64], &mut [f64]),
    ) {
        self.share(communicator);
        let size = self.scales.len();
        let pivot = |j: usize| self.factor[j * (size + 1)].powi(2);
        self.least_pivot = (0..size).map(pivot).fold(1.0, f64::min);
        let left_out = self.left_out();
        // Most often all are null, as with one-hot fields, and one random mixture shows that.
        let mut mixture = vec![0.0; left_out.len()];
        vector::randomize(0, &mut mixture);
        if left_out.is_empty() || self.measure(&left_out, &mixture, product).is_none() {
            return;
        }
        for &j in left_out.iter().take(MOST_MEASURED) {
            if let Some((direction, curvature)) = self.measure(&[j], &[1.0], product) {
                self.weak.push(direction);
                self.least_pivot = self.least_pivot.min(curvature);
            }
        }
    }

    /// The weak direction that these multiples of left-out columns give, and its curvature at unit
    /// length. `None` if it has none.
    fn measure(
        &self,
        columns: &[usize],
        multiples: &[f64],
        product: &mut dyn FnMut(&[f64], &mut [f64]),
    ) -> Option<(Vec<f64>, f64)> {
        let (mut direction, mut image) =
            (vec![0.0; self.scales.len()], vec![0.0; self.scales.len()]);
        columns.iter().zip(multiples).for_each(|(&j, own)| direction[j] = own / self.scales[j]);
        self.substitute(&mut direction);
        // One refinement takes out the factor's error, and the weak directions already found.
        product(&direction, &mut image);
        self.solve(&mut image);
        vector::axpy(-1.0, &image, &mut direction);
        product(&direction, &mut image);
        let curvature = vector::dot(&direction, &image);
        let relative =
            curvature / vector::sum([&direction, &self.scales], |[t, s]| (t / s).powi(2));
        vector::scale(curvature.sqrt().recip(), &mut direction);
        (relative > NULL_CURVATURE).then_some((direction, relative))
    }

    /// Its bits are the same in every process.
    pub fn solve(&self, v: &mut [f64]) {
        self.solve_with(v, |v| self.substitute(v));
    }

    /// Solves for several vectors, one after another in `vectors`. Its bits follow the processor.
    pub fn solve_many(&self, vectors: &mut [f64]) {
        let size = self.scales.len();
        self.solve_with(vectors, |vectors| {
            vectors.chunks_exact_mut(size).for_each(|v| self.scale(v));
            let lower = MatRef::from_column_major_slice(&self.factor, size, size);
            let count = vectors.len() / size;
            let mut sides = MatMut::from_column_major_slice_mut(vectors, size, count);
            solve_lower_triangular_in_place(lower, sides.as_mut(), Par::Seq);
            solve_upper_triangular_in_place(lower.transpose(), sides, Par::Seq);
            vectors.chunks_exact_mut(size).for_each(|v| self.scale(v));
        });
    }

    fn solve_with(&self, vectors: &mut [f64], by_factor: impl FnOnce(&mut [f64])) {
        let size = self.scales.len().max(1);
        let parts = |v: &[f64]| self.weak.iter().map(|t| lane_dot(t, v)).collect::<Vec<_>>();
        let parts: Vec<_> = vectors.chunks_exact(size).map(parts).collect();
        by_factor(vectors);
        for (v, parts) in vectors.chunks_exact_mut(size).zip(parts) {
            self.weak.iter().zip(parts).for_each(|(t, part)| add_scaled_into(v, part, t));
        }
    }

    fn scale(&self, v: &mut [f64]) {
        v.iter_mut().zip(&self.scales).for_each(|(v, scale)| *v *= scale);
    }

    fn substitute(&self, v: &mut [f64]) {
        let size = v.len();
        self.scale(v);
        if self.rounded.is_empty() {
            substitute(v, |j| &self.factor[j * (size + 1)..(j + 1) * size]);
        } else {
            substitute(v, |j| &self.rounded[j * (2 * size + 1 - j) / 2..][..size - j]);
        }
        self.scale(v);
    }
}

fn lower_triangle(size: usize, entry: impl Fn(usize, usize) -> f64 + Sync) -> Vec<f64> {
    let mut lower = vec![0.0; size * size];
    for_each_column(&mut lower, size, |j, column| {
        column.iter_mut().zip(j..).for_each(|(own, i)| *own = entry(i, j));
    });
    lower
}

/// Gives `visit` the number of each column, and its entries from the diagonal down.
fn for_each_column(matrix: &mut [f64], size: usize, visit: impl Fn(usize, &mut [f64]) + Sync) {
    let columns = matrix.par_chunks_exact_mut(size.max(1)).with_min_len(THREAD_COLUMNS);
    columns.enumerate().for_each(|(j, column)| visit(j, &mut column[j..]));
}

/// Solves with LLᵀ, where `column` gives L's from the diagonal down.
fn substitute<'c, V: Copy + Into<f64> + 'c>(v: &mut [f64], column: impl Fn(usize) -> &'c [V]) {
    vectorised(
        #[inline(always)]
        || {
            for j in 0..v.len() {
                v[j] /= column(j)[0].into();
                let solved = v[j];
                add_scaled_into(&mut v[j + 1..], -solved, &column(j)[1..]);
            }
            for j in (0..v.len()).rev() {
                v[j] = (v[j] - lane_dot(&column(j)[1..], &v[j + 1..])) / column(j)[0].into();
            }
        },
    );
}

/// Factors some `columns` of a matrix of this `size`, from number `first` on, once the earlier
/// ones have been taken out of them. faer's own routine cannot leave out a weak pivot.
fn factor_in_place(columns: &mut [f64], size: usize, first: usize, least_pivot: f64) {
    let count = columns.len() / size.max(1);
    if count <= UNSPLIT_COLUMNS {
        return vectorised(
            #[inline(always)]
            || {
                (0..count).for_each(|j| {
                    eliminate(&mut columns[..(j + 1) * size], size, first + j, least_pivot)
                })
            },
        );
    }
    let half = (count / 2).next_multiple_of(UNSPLIT_COLUMNS / 2);
    let (left, right) = columns.split_at_mut(half * size);
    factor_in_place(left, size, first, least_pivot);
    let (middle, rest) = (first + half, count - half);
    let done = MatRef::from_column_major_slice(left, size, half).get(middle.., ..);
    let target = MatMut::from_column_major_slice_mut(right, size, rest).get_mut(middle.., ..);
    add_lower_product(target, done, -1.0);
    factor_in_place(right, size, middle, least_pivot);
}

/// `target` += sign·F·Fᵀ on and below the diagonal, in as many first columns as it has.
pub(super) fn add_lower_product(target: MatMut<f64>, factor: MatRef<f64>, sign: f64) {
    let (columns, depth) = (target.ncols(), factor.ncols());
    let ((square, below), (beside, under)) =
        (target.split_at_row_mut(columns), factor.split_at_row(columns));
    let on_square = || {
        if columns * columns * depth <= 4 * THREAD_WORK || columns < 2 * THREAD_COLUMNS {
            let (full, lower) = (BlockStructure::Rectangular, BlockStructure::TriangularLower);
            return matmul(
                square,
                lower,
                Accum::Add,
                beside,
                full,
                beside.transpose(),
                full,
                sign,
                Par::Seq,
            );
        }
        let ((left, right), half) = (square.split_at_col_mut(columns / 2), columns / 2);
        rayon::join(
            || add_lower_product(left, beside, sign),
            || add_lower_product(right.get_mut(half.., ..), beside.get(half.., ..), sign),
        );
    };
    if factor.nrows() * columns * depth <= THREAD_WORK {
        on_square();
        return add_product(below, under, beside, sign);
    }
    rayon::join(on_square, || add_product(below, under, beside, sign));
}

/// `target` += sign·L·Rᵀ. Its parts follow from its shape alone, and so do its bits.
fn add_product(target: MatMut<f64>, left: MatRef<f64>, right: MatRef<f64>, sign: f64) {
    let half = (target.nrows() / 2).next_multiple_of(48);
    if half < THREAD_COLUMNS || half * target.ncols() * left.ncols() <= THREAD_WORK {
        return faer::linalg::matmul::matmul(
            target,
            Accum::Add,
            left,
            right.transpose(),
            sign,
            Par::Seq,
        );
    }
    let ((upper, lower), (above, under)) = (target.split_at_row_mut(half), left.split_at_row(half));
    rayon::join(
        || add_product(upper, above, right, sign),
        || add_product(lower, under, right, sign),
    );
}

/// Takes the other `columns` out of the last, whose pivot is in this `row`, and scales it.
#[inline(always)]
fn eliminate(columns: &mut [f64], size: usize, row: usize, least_pivot: f64) {
    let (earlier, own) = columns.split_at_mut(columns.len() - size);
    let own = &mut own[row..];
    for column in earlier.chunks_exact(size) {
        add_scaled_into(own, -column[row], &column[row..]);
    }
    if own[0] <= least_pivot && own[0].is_finite() {
        own[0] = PLACEHOLDER;
    }
    let inverse = own[0].sqrt().recip();
    own.iter_mut().for_each(|entry| *entry *= inverse);
}
