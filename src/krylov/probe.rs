//! A matrix-free search for negative curvature.

use super::lanczos::Outcome;
use super::recurrence::Elimination;
use super::{Lanczos, Operator, ShiftedFactor};
use crate::vector;

/// Roughly the chance that an eigenvalue below the threshold goes unseen.
const MISS_CHANCE: f64 = 1e-4;
/// The residual of the eigenpair, relative to its value, at which the estimate is good enough.
const EIGEN_RESIDUAL: f64 = 1e-2;
const MOST_STEPS: usize = 2000;

/// What [`Lanczos::probe_curvature`] found.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Curvature {
    /// An estimate of the smallest eigenvalue of M⁻¹A, from above.
    pub eigenvalue: f64,
    /// Whether it is below the threshold, by more than the error of the products.
    pub is_negative: bool,
}

impl Lanczos {
    /// Looks for an eigenvalue below −`threshold` from a seeded random vector, in at most 2000 steps.
    /// If there is one, `direction` becomes a unit vector with that curvature.
    ///
    /// `precision` is the relative error of a product. While T + threshold·I is positive definite,
    /// the residual of a solve with it bounds the part of the start vector that lies on lower
    /// eigenvalues. The search ends when that is far less than a random vector would have.
    pub fn probe_curvature<A: Operator>(
        &mut self,
        operator: &mut A,
        threshold: f64,
        precision: f64,
        seed: u64,
        direction: &mut [f64],
    ) -> Outcome<Curvature, A> {
        let mut start = vec![0.0; direction.len()];
        vector::randomize(seed, &mut start);
        self.start(operator, &start)?;
        let unseen_enough = MISS_CHANCE / (start.len() as f64).sqrt();
        let (mut factor, mut u) = (ShiftedFactor::default(), Vec::new());
        let mut found = Curvature { eigenvalue: f64::INFINITY, is_negative: false };
        while !self.is_spent() && u.len() < MOST_STEPS {
            self.extend(operator)?;
            let matrix = self.tridiagonal();
            let eigenvalue =
                matrix.leftmost_eigenvalue((!u.is_empty()).then_some(found.eigenvalue));
            let floor = threshold.max(10.0 * precision * matrix.magnitude());
            found = Curvature { eigenvalue, is_negative: eigenvalue < -floor };
            matrix.leftmost_eigenvector(eigenvalue, &mut factor, &mut u);
            let residual = (self.coupling() * u[u.len() - 1]).abs();
            if residual > floor.max(EIGEN_RESIDUAL * eigenvalue.abs()) {
                continue;
            }
            let mut elimination = Elimination::new(floor);
            (0..u.len()).for_each(|_| elimination.advance(matrix));
            if found.is_negative || (self.coupling() * elimination.last()).abs() <= unseen_enough {
                break;
            }
        }
        if found.is_negative {
            self.combine(operator, &start, &u, None, direction)?;
        }
        Ok(found)
    }
}
