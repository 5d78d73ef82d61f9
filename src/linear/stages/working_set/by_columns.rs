//! The Hessian of a loss of one score, as the columns themselves.
//!
//! A free intercept is kept at its best throughout. That is the same as centring every column under
//! the rows' curvatures, without filling any in.

use rayon::prelude::*;

use super::curvature::Curvature;
use crate::linear::loss::RowState;
use crate::linear::precondition::{SHORT_ROW, kernel, matrix_work};
use crate::matrix::{Column, ColumnMajor, sum_of_parts};
use crate::vector;

/// Centring leaves no column less than this share of its curvature, which may all be rounding.
const LEAST_CURVATURE: f64 = 1e-12;
/// The least work that is worth handing to another thread.
const THREAD_WORK: f64 = 1.5e5;

pub(super) struct ByColumns<'c> {
    matrix: &'c ColumnMajor,
    curvatures: &'c [f64],
    /// The summed curvature if the intercept is free, and otherwise 0.
    total: f64,
    /// Each column's mean under the curvatures.
    means: Vec<f64>,
    diagonal: Vec<f64>,
    first_slopes: Vec<f64>,
    /// The intercept's change: with no other, and at the point that has been reached.
    first_shift: f64,
    shift: f64,
    /// The model's slope in each row's score there, without the intercept's change.
    slopes: Vec<f64>,
}

impl<'c> ByColumns<'c> {
    pub fn new(matrix: &'c ColumnMajor, rows: &'c RowState, has_free_intercept: bool) -> Self {
        let [slope, total] =
            vector::sweep([], [&rows.slopes, &rows.curvatures], |_, [], terms| terms);
        let (total, inverse) =
            if has_free_intercept && total > 0.0 { (total, total.recip()) } else { (0.0, 0.0) };
        let moments = |&j: &usize| {
            let (column, sum) =
                (&matrix[j], if total > 0.0 { matrix[j].dot(&rows.curvatures) } else { 0.0 });
            let squares = column.squares(&rows.curvatures);
            let centred = (squares - sum * sum * inverse).max(LEAST_CURVATURE * squares);
            (sum * inverse, centred, column.dot(&rows.slopes) - slope * sum * inverse)
        };
        let (means, diagonal, first_slopes) =
            map(matrix, &Vec::from_iter(0..matrix.len()), moments).into_iter().collect();
        let (curvatures, slopes, shift) =
            (&rows.curvatures[..], rows.slopes.clone(), -slope * inverse);
        Self {
            matrix,
            curvatures,

            total,
            means,
            diagonal,
            first_slopes,
            first_shift: shift,
            shift,
            slopes,
        }
    }

    /// X·`v` on some columns, and its mean under the curvatures if the intercept is free.
    fn multiply(&self, columns: &[usize], v: &[f64]) -> (Vec<f64>, f64) {
        let (mut scores, parts) = (vec![0.0; self.slopes.len()], threads(self.matrix, columns));
        // Neighbours are often alike in length, so each part takes columns from all over.
        sum_of_parts(parts, &mut scores, |part, scores| {
            let own = columns.iter().zip(v).skip(part).step_by(parts).filter(|own| *own.1 != 0.0);
            own.for_each(|(&j, &multiple)| self.matrix[j].add_to(multiple, scores));
        });
        (scores, columns.iter().zip(v).map(|(&j, own)| self.means[j] * own).sum())
    }
}

impl Curvature for ByColumns<'_> {
    fn diagonal(&self) -> &[f64] {
        &self.diagonal
    }

    fn first_slope(&self, j: usize) -> f64 {
        self.first_slopes[j]
    }

    fn slope(&self, j: usize) -> f64 {
        self.matrix[j].dot(&self.slopes) + self.shift * self.total * self.means[j]
    }

    fn advance(&mut self, j: usize, change: f64) {
        self.matrix[j].add_weighted_to(change, self.curvatures, &mut self.slopes);
        self.shift -= change * self.means[j];
    }

    fn slopes(&self, columns: &[usize]) -> Vec<f64> {
        map(self.matrix, columns, |&j| self.slope(j))
    }

    fn advance_all(&mut self, columns: &[usize], changes: &[f64]) {
        let (scores, mean) = self.multiply(columns, changes);
        vector::update(&mut self.slopes, [&scores, self.curvatures], |slope, [z, d]| slope + d * z);
        self.shift -= mean;
    }

    fn product(&self, columns: &[usize], v: &[f64]) -> Vec<f64> {
        let (mut scores, mean) = self.multiply(columns, v);
        vector::update(&mut scores, [self.curvatures], move |score, [curvature]| {
            curvature * (score - mean)
        });
        map(self.matrix, columns, |&j| self.matrix[j].dot(&scores))
    }

    fn work(&self, columns: &[usize]) -> f64 {
        work(self.matrix, columns)
    }

    fn block(&self, columns: &[usize]) -> Vec<Vec<f64>> {
        if columns.is_empty() {
            return Vec::new();
        }
        let chosen: Vec<&Column> = columns.iter().map(|&j| &*self.matrix[j]).collect();
        let sums = kernel(&chosen, &Vec::from_iter(self.curvatures.iter().map(|own| own.sqrt())));
        let row = |(at, &j): (usize, &usize)| {
            let entry = |(before, &i): (usize, &usize)| {
                sums[(at, before)] - self.total * self.means[i] * self.means[j]
            };
            columns[..at].iter().enumerate().map(entry).chain([self.diagonal[j]]).collect()
        };
        columns.iter().enumerate().map(row).collect()
    }

    fn block_work(&self, columns: &[usize]) -> f64 {
        let (size, rows) = (columns.len() as f64, self.curvatures.len() as f64);
        let entries = columns.iter().map(|&j| self.matrix[j].stored()).sum::<usize>() as f64;
        // Rows differ in length, which about doubles their pairs.
        let pairs = (entries * entries / rows).min(matrix_work(0.5 * size * size * rows));
        pairs + 8.0 * (entries + rows)
    }

    fn has_short_rows(&self) -> bool {
        let entries: usize = self.matrix.iter().map(|column| column.stored()).sum();
        entries <= SHORT_ROW * self.curvatures.len()
    }

    fn score_changes(&self, step: &[f64]) -> (Vec<f64>, f64) {
        let (mut scores, mean) = self.multiply(&Vec::from_iter(0..step.len()), step);
        let shift = self.first_shift - mean;
        vector::update(&mut scores, [], move |score, []| score + shift);
        (scores, shift)
    }

    fn intercept_gain(&self) -> f64 {
        0.5 * self.total * self.first_shift.powi(2)
    }
}

fn work(matrix: &ColumnMajor, columns: &[usize]) -> f64 {
    columns.iter().map(|&j| 2 * matrix[j].work() + 8).sum::<usize>() as f64
}

fn threads(matrix: &ColumnMajor, columns: &[usize]) -> usize {
    ((work(matrix, columns) / THREAD_WORK) as usize).clamp(1, rayon::current_num_threads())
}

fn map<T: Send>(
    matrix: &ColumnMajor,
    columns: &[usize],
    each: impl Fn(&usize) -> T + Send + Sync,
) -> Vec<T> {
    match threads(matrix, columns) {
        1 => columns.iter().map(each).collect(),
        threads => {
            columns.par_iter().with_max_len(columns.len().div_ceil(8 * threads)).map(each).collect()
        }
    }
}
