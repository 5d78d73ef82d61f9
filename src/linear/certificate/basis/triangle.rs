//! Rows and as many columns on which the data is triangular, with no arithmetic and no fill.
//!
//! A correction needs only *some* δ with Xᵀδ = −ρ, and once ρ is rounding, a poor one will do. These
//! rows alone can cancel it on their columns. For two one-hot fields they are a spanning forest of
//! the graph in which each row joins two levels.

use crate::double::Double;

/// A row, and the one column that it has and no earlier row of the triangle does.
pub(super) struct Pivot {
    pub row: usize,
    pub column: usize,
    pub value: f64,
    /// Where its other entries end in the list of all.
    pub end: usize,
}

pub(super) struct Triangle {
    pivots: Vec<Pivot>,
    entries: Vec<(u32, f64)>,
    /// At least the ∞-norm of the triangle's inverse.
    growth: f64,
}

impl Triangle {
    pub fn new(pivots: Vec<Pivot>, entries: Vec<(u32, f64)>, variables: usize) -> Self {
        let mut triangle = Self { pivots, entries, growth: 0.0 };
        let mut sizes = vec![0.0; variables];
        for (pivot, others) in triangle.rows() {
            let known: f64 = others.iter().map(|&(j, value)| value.abs() * sizes[j as usize]).sum();
            sizes[pivot.column] = 1.000_000_1 * (1.0 + known) / pivot.value.abs();
        }
        triangle.growth = sizes.into_iter().fold(0.0, f64::max);
        triangle
    }

    pub fn rows(&self) -> impl DoubleEndedIterator<Item = (&Pivot, &[(u32, f64)])> {
        self.pivots.iter().enumerate().map(|(at, pivot)| {
            let start = at.checked_sub(1).map_or(0, |before| self.pivots[before].end);
            (pivot, &self.entries[start..pivot.end])
        })
    }

    /// Sets its own columns' coefficients so that the `combination` is zero in its rows.
    pub fn complete(&self, combination: &mut [Double]) {
        for (pivot, others) in self.rows() {
            let term = |&(j, value): &(u32, f64)| combination[j as usize] * -value;
            let sum = others.iter().map(term).fold(Double::default(), |sum, term| sum + term);
            let first = sum.high / pivot.value;
            let rest = sum + Double::from(first) * -pivot.value;
            combination[pivot.column] = Double::sum(first, rest.high / pivot.value);
        }
    }

    /// How far a combination with these `scores` and `errors` is from one that is exactly zero there.
    pub fn slack(&self, scores: &[f64], errors: &[f64]) -> f64 {
        let each = self.pivots.iter().map(|pivot| scores[pivot.row].abs() + errors[pivot.row]);
        self.growth * each.fold(0.0, f64::max)
    }

    /// Adds to its rows' `changes` what cancels the `residual` on its columns.
    pub fn cancel(&self, residual: &mut [f64], changes: &mut [f64]) {
        for (pivot, others) in self.rows().rev() {
            let change = -residual[pivot.column] / pivot.value;
            changes[pivot.row] += change;
            others.iter().for_each(|&(j, value)| residual[j as usize] += value * change);
        }
    }

    /// The same for bounds on their sizes. Nothing cancels in these sums, so a small factor covers
    /// their rounding.
    pub fn bound(&self, residual: &mut [f64], radii: &mut [f64]) {
        for (pivot, others) in self.rows().rev() {
            let change = residual[pivot.column] / pivot.value.abs();
            radii[pivot.row] += 1.01 * change;
            others.iter().for_each(|&(j, value)| residual[j as usize] += value.abs() * change);
        }
    }
}
