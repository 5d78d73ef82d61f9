//! The stiff terms of a Hessian, and the diagonal that stands in for the others.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use super::solve::DAMPING;
use crate::linear::loss::inverse_cost;
use crate::linear::problem::Problem;
use crate::matrix::{Column, ROW_CHUNK};

/// R has at least this share of the Hessian's diagonal, or solves would cancel to nothing.
const LEAST_DIAGONAL: f64 = 1e-11;

/// One row of B: `root` times a row of the data, in the first output less the second, if any.
#[derive(Clone, Copy)]
pub(super) struct Term {
    /// Among all rows, or once they are copied, among the stiff ones.
    pub row: usize,
    pub outputs: (usize, Option<usize>),
    pub root: f64,
    /// Its curvature over the ridge's.
    pub stiffness: f64,
}

/// The stiff rows, and R^(−1/2) for each column.
pub(super) struct Scaled {
    pub rows: Vec<Column>,
    pub terms: Vec<Term>,
    pub scales: Vec<f64>,
}

/// The terms that are stiffer than `least`, by row, where the rows have these squared `lengths`.
/// `None` if there are more than `most`.
///
/// A multinomial row's curvature is a sum over pairs of classes. This takes the pairs with its
/// likeliest class, which have nearly all of it once the row is nearly certain.
pub(super) fn stiff_terms(
    problem: &Problem,
    curvatures: &[f64],
    lengths: &[f64],
    (least, most): (f64, usize),
) -> Option<Vec<Term>> {
    let found = AtomicUsize::new(0);
    let (width, chunk) = (problem.width(), ROW_CHUNK.div_ceil(problem.width()));
    let of_chunk = |(part, curvatures): (usize, &[f64])| {
        let mut terms = Vec::new();
        for (row, q) in (part * chunk..)
            .zip(curvatures.chunks_exact(width))
            .take_while(|_| found.load(Relaxed) <= most)
        {
            let likeliest = (0..width).max_by(|&a, &b| q[a].total_cmp(&q[b])).filter(|_| width > 1);
            let share = likeliest.map_or(1.0, |top| q[top] * inverse_cost(q));
            for (output, q) in q.iter().enumerate().filter(|own| Some(own.0) != likeliest) {
                let (outputs, stiffness) = ((output, likeliest), share * q * lengths[row]);
                if stiffness > least {
                    terms.push(Term { row, outputs, root: (share * q).sqrt(), stiffness });
                }
            }
        }
        found.fetch_add(terms.len(), Relaxed);
        terms
    };
    let terms: Vec<_> =
        curvatures.par_chunks(chunk * width).enumerate().flat_map_iter(of_chunk).collect();
    (terms.len() <= most).then_some(terms)
}

impl Scaled {
    /// The loss has this `diagonal`, as a mean over the outputs.
    pub fn new(problem: &Problem, mut terms: Vec<Term>, diagonal: &[f64]) -> Self {
        let (width, mut numbers, mut weights) = (problem.width(), Vec::new(), Vec::new());
        for (place, own) in terms.chunk_by_mut(|a, b| a.row == b.row).enumerate() {
            numbers.push(own[0].row);
            let trace: f64 = own.iter().map(|term| term.root.powi(2) * width.min(2) as f64).sum();
            weights.push(trace / width as f64);
            own.iter_mut().for_each(|term| term.row = place);
        }
        let (rows, mut scales) = (problem.design.matrix.select_rows(&numbers), diagonal.to_vec());
        problem.charge(0.5 / width as f64);
        for (row, weight) in rows.iter().zip(weights) {
            row.for_each(|column, value| scales[column] -= weight * value * value);
        }
        for (column, (own, whole)) in scales.iter_mut().zip(diagonal).enumerate() {
            let of_loss = (DAMPING * *own).max(LEAST_DIAGONAL * whole);
            *own =
                super::positive(problem.penalties.ridge(column * width) + of_loss).sqrt().recip();
        }
        Self { rows, terms, scales }
    }
}
