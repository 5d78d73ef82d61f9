//! Of all weights that give the same scores, those of least norm: the limit of a vanishing ridge. A
//! free intercept is not in the norm.

use std::collections::{BTreeMap, HashMap};

use super::Intercept;
use super::certificate::{Columns, Null, suits_dense_basis};
use super::conjugate_gradients::{Jacobi, solve};
use super::problem::Problem;
use crate::vector;

/// Each solve starts from what the rounding of the last has left.
const SOLVES: usize = 3;
const TIGHT: f64 = 1e-26;
/// A smaller change of the weights, beside their norm, is not worth a new proof.
const SLIGHT: f64 = 1e-15;
/// A difference of this share of its terms is zero.
const CANCELLED: f64 = 1e-9;

/// `x` less the nearest mix of the `nulls` of these `columns`. `None` if that is as good as `x`.
pub(super) fn by_null_vectors(
    problem: &Problem,
    columns: &Columns,
    nulls: &[Null],
    x: &[f64],
) -> Option<Vec<f64>> {
    let (given, mut x) = (columns.gather(x), x.to_vec());
    let intercepts = if problem.design.intercept == Intercept::Free { problem.width() } else { 0 };
    let (counted, mut own) = (given.len() - intercepts, given.clone());
    let mixed = |mix: &[f64]| {
        let mut sum = vec![0.0; given.len()];
        nulls.iter().zip(mix).for_each(|(null, &multiple)| null.add_to(multiple, &mut sum));
        sum
    };
    let parts = |mut v: Vec<f64>| {
        v[counted..].fill(0.0);
        Vec::from_iter(nulls.iter().map(|null| null.dot(&v)))
    };
    let square = |null: &Null| {
        null.entries.iter().filter(|own| own.0 < counted).map(|own| own.1 * own.1).sum()
    };
    for _ in 0..SOLVES {
        let (diagonal, most) =
            (Jacobi::new(nulls.iter().map(square)), 10 * nulls.len().min(300) + 20);
        let mix =
            solve(|mix| parts(mixed(mix)), diagonal, &parts(own.clone()), TIGHT, most).solution;
        vector::axpy(-1.0, &mixed(&mix), &mut own);
    }
    let (before, after) = (&given[..counted], &own[..counted]);
    let has_moved = vector::distance(before, after) > SLIGHT * vector::norm(before);
    has_moved.then(|| {
        columns.places(x.len()).into_iter().zip(own).for_each(|(place, own)| x[place] = own);
        x
    })
}

/// The same for one output and no penalty, where null vectors would be too many. Conjugate gradients
/// on XᵀX, from zero and with no preconditioner, never leave the span of the rows.
pub(super) fn in_span_of_rows(problem: &Problem, x: &[f64]) -> Vec<f64> {
    let counts: Vec<f64> = problem.losses.costs.iter().map(|&cost| f64::from(cost > 0.0)).collect();
    let (rows, is_free) = (
        problem.total(vector::sum([&counts], |[count]| count)),
        problem.design.intercept == Intercept::Free,
    );
    let mean = |scores: &[f64]| {
        if is_free { problem.total(vector::dot(scores, &counts)) / rows } else { 0.0 }
    };
    let scores_of = |v: &[f64]| {
        let mut scores = Vec::new();
        problem.multiply(v, &mut scores);
        scores
    };
    let summed = |mut scores: Vec<f64>| {
        let (mean, mut sums) = (mean(&scores), vec![0.0; x.len()]);
        vector::update(&mut scores, [&counts], |score, [count]| count * (score - mean));
        problem.sum_rows(&scores, &mut sums);
        sums
    };
    let (wanted, mut least) = (scores_of(x), vec![0.0; x.len()]);
    let missing =
        |least: &[f64]| Vec::from_iter(wanted.iter().zip(scores_of(least)).map(|(a, b)| a - b));
    for _ in 0..SOLVES {
        let ones = Jacobi::new((0..x.len()).map(|j| f64::from(!is_free || j + 1 < x.len())));
        let most =
            if problem.is_interrupted() { 0 } else { (4.0 * rows).min(3000.0) as usize + 20 };
        let step =
            solve(|v| summed(scores_of(v)), ones, &summed(missing(&least)), 1e-16, most).solution;
        vector::axpy(1.0, &step, &mut least);
    }
    let shift = mean(&missing(&least));
    least.last_mut().into_iter().for_each(|intercept| *intercept += shift);
    least
}

/// The stored columns that depend on earlier ones and the constant one: the last of each of these
/// `nulls`, once they are in echelon form.
pub(super) fn aliased_columns(problem: &Problem, columns: &Columns, nulls: &[Null]) -> Vec<usize> {
    let (places, stored) =
        (columns.places(problem.variables()), problem.design.columns.len() * problem.width());
    let mut by_last: HashMap<usize, BTreeMap<usize, f64>> = HashMap::new();
    for null in nulls.iter().filter(|null| null.is_alias) {
        // A Gram matrix takes the columns in order, and only noise can lie beyond a null's own.
        let end = if suits_dense_basis(problem) { places[null.variable] + 1 } else { stored };
        let entries = null.entries.iter().map(|&(j, own)| (places[j], own));
        let mut entries: BTreeMap<usize, f64> =
            entries.filter(|own| own.0 < end.min(stored)).collect();
        while let Some((&last, &own)) = entries.last_key_value() {
            let Some(other) = by_last.get(&last) else {
                by_last.insert(last, entries);
                break;
            };
            for (&j, theirs) in other {
                let term = own / other[&last] * theirs;
                let left = entries.remove(&j).unwrap_or(0.0) - term;
                entries.extend(
                    (j != last && left.abs() > CANCELLED * term.abs()).then_some((j, left)),
                );
            }
        }
    }
    by_last.into_keys().map(|variable| variable / problem.width()).collect()
}
