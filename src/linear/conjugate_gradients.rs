//! Preconditioned conjugate gradients for A·x = b, with A positive semidefinite and b in its range
//! (Hestenes and Stiefel, 1952, <https://doi.org/10.6028/jres.049.044>).

use crate::vector;

pub(super) trait Precondition {
    /// out = M⁻¹·residual.
    fn apply(&mut self, residual: &[f64], out: &mut [f64]);

    /// Whether to go on, given ½bᵀx so far, which only grows.
    fn is_worthwhile(&self, _decrement: f64) -> bool {
        true
    }
}

/// The inverse of a diagonal. Where that has nothing, the variable is held at zero.
pub(super) struct Jacobi(Vec<f64>);

impl Jacobi {
    pub fn new(diagonal: impl Iterator<Item = f64>) -> Self {
        Self(diagonal.map(|entry| if entry.is_normal() { entry.recip() } else { 0.0 }).collect())
    }
}

impl Precondition for Jacobi {
    fn apply(&mut self, residual: &[f64], out: &mut [f64]) {
        vector::update(out, [residual, &self.0], |_, [residual, inverse]| residual * inverse);
    }
}

pub(super) struct Solved {
    pub solution: Vec<f64>,
    /// ½bᵀx.
    pub decrement: f64,
    pub is_converged: bool,
}

/// Ends once rᵀM⁻¹r is down to a `share` of what it was, or after so many products.
pub(super) fn solve(
    mut product: impl FnMut(&[f64]) -> Vec<f64>,
    mut preconditioner: impl Precondition,
    right: &[f64],
    share: f64,
    most_products: usize,
) -> Solved {
    let mut residual = right.to_vec();
    let [mut solved, mut direction, mut solution] = std::array::from_fn(|_| vec![0.0; right.len()]);
    let (mut first, mut last, mut decrement) = (None, f64::INFINITY, 0.0);
    for _ in 0..most_products {
        preconditioner.apply(&residual, &mut solved);
        let energy = vector::dot(&residual, &solved);
        if energy <= share * *first.get_or_insert(energy) {
            return Solved { solution, decrement, is_converged: true };
        }
        vector::update(&mut direction, [&solved], |old, [solved]| solved + energy / last * old);
        let image = product(&direction);
        let length = energy / vector::dot(&direction, &image);
        if !(length > 0.0 && length.is_finite()) {
            break;
        }
        (last, decrement) = (energy, decrement + 0.5 * length * energy);
        vector::axpy(length, &direction, &mut solution);
        vector::axpy(-length, &image, &mut residual);
        if !preconditioner.is_worthwhile(decrement) {
            break;
        }
    }
    Solved { solution, decrement, is_converged: false }
}
