//! Solves with R + BᵀB for a B of few rows, by Woodbury's identity and a factor of I + BR⁻¹Bᵀ.

use rayon::prelude::*;

use super::cholesky::Cholesky;
use super::cost::{factor_work, vector_work};
use super::kernel::{kernel, kernel_work, row_work};
use super::terms::{Scaled, Term};
use crate::linear::design::Design;
use crate::matrix::{Column, sum_of_parts};

/// The least entries of B that are worth handing to another thread.
const THREAD_ENTRIES: usize = 1 << 16;

pub(super) struct Woodbury {
    scaled: Scaled,
    cholesky: Cholesky,
    parts: usize,
}

impl Woodbury {
    /// About the work of building it, and of a solve.
    pub fn work(design: &Design<'_>, terms: &[Term]) -> [f64; 2] {
        let (rows, size) = (terms.chunk_by(|a, b| a.row == b.row).count(), terms.len());
        let solve = size as f64 * (2.0 * row_work(design) + vector_work(size as f64));
        [kernel_work(design, rows) + factor_work(size), solve]
    }

    pub fn new(scaled: Scaled) -> Self {
        let entries: usize = scaled.rows.iter().map(Column::stored).sum();
        let (kernel, terms) = (kernel(&scaled.rows, &scaled.scales), &scaled.terms);
        let cholesky = Cholesky::new(&vec![1.0; terms.len()], |i, j| {
            let (a, b) = (&terms[i], &terms[j]);
            overlap(a, b) * a.root * b.root * kernel[(a.row, b.row)]
        });
        let parts = (entries / THREAD_ENTRIES).clamp(1, rayon::current_num_threads());
        Self { scaled, cholesky, parts }
    }

    pub fn solve(&self, residual: &[f64], out: &mut [f64]) {
        let Scaled { rows, terms, scales } = &self.scaled;
        let (columns, each) = (scales.len(), terms.len().div_ceil(self.parts));
        let width = residual.len() / columns;
        // Each output's variables lie together here.
        let mut by_output = vec![0.0; residual.len()];
        for (output, own) in by_output.chunks_exact_mut(columns).enumerate() {
            for (column, (own, scale)) in own.iter_mut().zip(scales).enumerate() {
                *own = residual[column * width + output] * scale * scale;
            }
        }
        let score = |term: &Term| {
            let of = |output: usize| rows[term.row].dot(&by_output[output * columns..][..columns]);
            term.root * (of(term.outputs.0) - term.outputs.1.map_or(0.0, of))
        };
        let mut multiples: Vec<f64> = terms.par_iter().with_min_len(each).map(score).collect();
        self.cholesky.solve(&mut multiples);
        sum_of_parts(self.parts, &mut by_output, |part, sums| {
            for (term, multiple) in terms.iter().zip(&multiples).skip(part * each).take(each) {
                for (output, sign) in signs(term) {
                    let sums = &mut sums[output * columns..][..columns];
                    rows[term.row].add_to(sign * term.root * multiple, sums);
                }
            }
        });
        for (output, sums) in by_output.chunks_exact(columns).enumerate() {
            for (column, (sum, scale)) in sums.iter().zip(scales).enumerate() {
                let at = column * width + output;
                out[at] = (residual[at] - sum) * scale * scale;
            }
        }
    }
}

fn signs(term: &Term) -> impl Iterator<Item = (usize, f64)> {
    std::iter::once((term.outputs.0, 1.0)).chain(term.outputs.1.map(|output| (output, -1.0)))
}

/// The product of two terms' directions among the outputs.
fn overlap(a: &Term, b: &Term) -> f64 {
    let ((plus, minus), (other_plus, other_minus)) = (a.outputs, b.outputs);
    let same = u8::from(plus == other_plus) + u8::from(minus.is_some() & (minus == other_minus));
    let opposed = u8::from(minus == Some(other_plus)) + u8::from(other_minus == Some(plus));
    f64::from(same) - f64::from(opposed)
}
