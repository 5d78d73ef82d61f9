//! Columns that are stored one by one, and the kernels of coordinate descent.

use std::sync::Arc;

use super::{add_scaled_into, lane_dot, vectorised};

/// From this share of nonzeros, a column is stored in full.
const DENSE: f64 = 0.4;

/// One column of a matrix, or of its transpose.
pub(crate) struct Column {
    height: usize,
    storage: Storage,
}

/// Every row is below the height: the kernels' safety rests on this.
enum Storage {
    Dense(Vec<f64>),
    Uniform(Vec<u32>, f64),
    Sparse(Vec<u32>, Vec<f64>),
}

/// A matrix of columns that other matrices may share.
pub(crate) type ColumnMajor = [Arc<Column>];

impl Column {
    pub(super) fn new(height: usize, rows: Vec<u32>, values: Vec<f64>) -> Self {
        assert!(rows.len() == values.len() && rows.iter().all(|&row| (row as usize) < height));
        let storage = match values[..] {
            _ if rows.len() as f64 >= DENSE * height as f64 => {
                let mut dense = vec![0.0; height];
                rows.iter().zip(values).for_each(|(&row, value)| dense[row as usize] = value);
                Storage::Dense(dense)
            }
            [first, ..] if values.iter().all(|&value| value == first) => {
                Storage::Uniform(rows, first)
            }
            _ => Storage::Sparse(rows, values),
        };
        Self { height, storage }
    }

    pub fn constant(height: usize, value: f64) -> Self {
        Self { height, storage: Storage::Dense(vec![value; height]) }
    }

    pub fn stored(&self) -> usize {
        match &self.storage {
            Storage::Dense(values) => values.len(),
            Storage::Uniform(rows, _) | Storage::Sparse(rows, _) => rows.len(),
        }
    }

    /// The multiply-adds with a scattered operand that a kernel is worth.
    pub fn work(&self) -> usize {
        match &self.storage {
            Storage::Dense(values) => values.len() / 3,
            Storage::Uniform(rows, _) | Storage::Sparse(rows, _) => rows.len(),
        }
    }

    /// Gives `visit` each stored entry's row and value.
    #[inline(always)]
    pub fn for_each(&self, mut visit: impl FnMut(usize, f64)) {
        match &self.storage {
            Storage::Dense(values) => {
                values.iter().enumerate().for_each(|(row, &value)| visit(row, value))
            }
            Storage::Uniform(rows, value) => {
                rows.iter().for_each(|&row| visit(row as usize, *value))
            }
            Storage::Sparse(rows, values) => {
                rows.iter().zip(values).for_each(|(&row, &value)| visit(row as usize, value))
            }
        }
    }

    /// The column times `u`.
    pub fn dot(&self, u: &[f64]) -> f64 {
        assert_eq!(u.len(), self.height);
        // SAFETY: every stored row is below the height.
        let at = |row: u32| unsafe { *u.get_unchecked(row as usize) };
        match &self.storage {
            Storage::Dense(values) => vectorised(|| lane_dot(values, u)),
            Storage::Uniform(rows, value) => value * sum_by_fours(rows, rows, |row, _| at(row)),
            Storage::Sparse(rows, values) => {
                sum_by_fours(rows, values, |row, value| value * at(row))
            }
        }
    }

    /// Σ weight·value² down the column.
    pub fn squares(&self, weights: &[f64]) -> f64 {
        match &self.storage {
            Storage::Dense(values) => {
                vectorised(|| sum_by_fours(weights, values, |weight, value| weight * value * value))
            }
            Storage::Uniform(_, value) => value * self.dot(weights),
            Storage::Sparse(rows, values) => {
                sum_by_fours(rows, values, |row, value| weights[row as usize] * value * value)
            }
        }
    }

    /// out += scale · column.
    pub fn add_to(&self, scale: f64, out: &mut [f64]) {
        assert_eq!(out.len(), self.height);
        match &self.storage {
            Storage::Dense(values) => vectorised(|| add_scaled_into(out, scale, values)),
            _ => self.for_each(|row, value| {
                // SAFETY: every stored row is below the height.
                *unsafe { out.get_unchecked_mut(row) } += scale * value;
            }),
        }
    }

    /// out += scale · weights ∘ column.
    pub fn add_weighted_to(&self, scale: f64, weights: &[f64], out: &mut [f64]) {
        assert!(out.len() == self.height && weights.len() == self.height);
        match &self.storage {
            Storage::Dense(values) => vectorised(
                #[inline(always)]
                || {
                    out.iter_mut()
                        .zip(weights)
                        .zip(values)
                        .for_each(|((out, weight), value)| *out += scale * value * weight)
                },
            ),
            // SAFETY: every stored row is below the height.
            _ => self.for_each(|row, value| unsafe {
                *out.get_unchecked_mut(row) += scale * value * weights.get_unchecked(row)
            }),
        }
    }
}

/// Σ term(a, b), in independent sums so that none waits for the last.
#[inline(always)]
fn sum_by_fours<A: Copy, B: Copy>(a: &[A], b: &[B], term: impl Fn(A, B) -> f64) -> f64 {
    let ((a, last_a), (b, last_b)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..4 {
            sums[lane] += term(a[lane], b[lane]);
        }
    }
    let sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    last_a.iter().zip(last_b).fold(sum, |sum, (&a, &b)| sum + term(a, b))
}
