//! The margins that null vectors give the scores in question, and the mix that makes most of them
//! positive.
//!
//! That mix minimises Σ max(0, 1 − margin)². If a margin is still short of 1 there, the shortfalls
//! are a feasible dual point that is not zero on its score, which therefore cannot be separated.

use crate::linear::certificate::Null;
use crate::linear::conjugate_gradients::{Jacobi, solve};
use crate::linear::line_search;
use crate::linear::precondition::pass_work;
use crate::linear::problem::Problem;
use crate::vector;

/// A sum of this share of its terms' sizes is zero.
const CANCELLED: f64 = 1e-13;
const MOST_STEPS: usize = 50;
/// Each step is solved to this share of its residual's energy. The search ends at the second gain.
const TIGHT: f64 = 1e-12;
const LEAST_GAIN: f64 = 1e-16;
/// Margins below this have fallen short of 1.
pub(super) const REACHED: f64 = 0.99;

/// A sparse matrix with a row for each score in question, and a column for each null vector.
pub(super) struct Margins<'m> {
    part: &'m Problem<'m>,
    rows: Vec<Vec<(usize, f64)>>,
    nulls: usize,
}

impl<'m> Margins<'m> {
    /// For these increasing `scores`, each with the sign of the way in which its loss falls.
    pub fn new(part: &'m Problem<'m>, nulls: &[&Null], scores: &[(usize, f64)]) -> Self {
        let (width, mut by_variable) = (part.width(), vec![Vec::new(); part.variables()]);
        for (number, null) in nulls.iter().enumerate() {
            null.entries.iter().for_each(|&(j, own)| by_variable[j].push((number, own)));
        }
        let mut numbers: Vec<usize> = scores.iter().map(|score| score.0 / width).collect();
        numbers.dedup();
        let data = part.design.matrix.select_rows(&numbers);
        part.charge(1.0);
        let row = |&(at, sign): &(usize, f64)| {
            let own = part.losses.own_class(at).map(|own| (own % width, -sign));
            let mut terms: Vec<(usize, f64)> = Vec::new();
            data[numbers.partition_point(|&row| row < at / width)].for_each(|column, value| {
                for (class, sign) in [(at % width, sign)].into_iter().chain(own) {
                    let each = by_variable[column * width + class].iter();
                    terms.extend(each.map(|&(null, own)| (null, sign * value * own)));
                }
            });
            terms.sort_by_key(|term| term.0);
            let sum = |terms: &[(usize, f64)]| {
                let (sum, size) = terms
                    .iter()
                    .fold((0.0, 0.0), |sums, term| (sums.0 + term.1, sums.1 + term.1.abs()));
                (sum.abs() > CANCELLED * size + 4.0 * nulls[terms[0].0].leak)
                    .then_some((terms[0].0, sum))
            };
            terms.chunk_by(|a, b| a.0 == b.0).filter_map(sum).collect()
        };
        Self { part, rows: scores.iter().map(row).collect(), nulls: nulls.len() }
    }

    /// Newton's method from this `mix`. Also gives the margins.
    pub fn widest(&self, mut mix: Vec<f64>) -> (Vec<f64>, Vec<f64>) {
        let (communicator, mut margins) = (&self.part.design.communicator, self.multiply(&mix));
        for _ in 0..MOST_STEPS {
            let shortfalls: Vec<f64> =
                margins.iter().map(|margin| (1.0 - margin).max(0.0)).collect();
            let is_short = margins.iter().any(|&margin| margin < REACHED);
            if !communicator.any(is_short) || self.part.is_interrupted() {
                break;
            }
            let is_active = |row: usize| f64::from(shortfalls[row] > 0.0);
            let pull = self.sum_rows(|row, value| shortfalls[row] * value);
            let diagonal =
                Jacobi::new(self.sum_rows(|row, value| is_active(row) * value * value).into_iter());
            let product = |v: &[f64]| {
                let changes = self.multiply(v);
                self.sum_rows(|row, value| is_active(row) * changes[row] * value)
            };
            let step =
                solve(product, diagonal, &pull, TIGHT, 2 * self.nulls.min(200) + 20).solution;
            let (gain, changes) = (vector::dot(&pull, &step), self.multiply(&step));
            if gain <= LEAST_GAIN || gain.is_nan() {
                break;
            }
            let share = line_search::least_point(-gain, |share| {
                communicator.total(vector::sweep(
                    [],
                    [&margins, &changes],
                    |_, [], [margin, change]| {
                        let shortfall = 1.0 - margin - share * change;
                        if shortfall > 0.0 {
                            [-shortfall * change, change * change]
                        } else {
                            [0.0; 2]
                        }
                    },
                ))
            });
            vector::axpy(share, &step, &mut mix);
            vector::axpy(share, &changes, &mut margins);
        }
        (mix, margins)
    }

    fn multiply(&self, mix: &[f64]) -> Vec<f64> {
        let entries = self.part.total(self.rows.iter().map(Vec::len).sum::<usize>() as f64);
        self.part.charge(2.0 * entries / pass_work(self.part.design, self.part.width()));
        self.rows
            .iter()
            .map(|row| row.iter().map(|&(null, value)| value * mix[null]).sum())
            .collect()
    }

    /// For each null vector, the sum over all processes of a `term` of each entry's row and value.
    fn sum_rows(&self, term: impl Fn(usize, f64) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.nulls];
        for (row, entries) in self.rows.iter().enumerate() {
            entries.iter().for_each(|&(null, value)| sums[null] += term(row, value));
        }
        self.part.design.communicator.sum(&mut sums);
        sums
    }
}
