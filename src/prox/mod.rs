//! Simple convex terms ψ to add to an objective: an ℓ₁ norm, or the indicator of a feasible set.

mod pieces;
mod terms;

pub(crate) use pieces::Pieces;
pub use terms::{Ball, Bounds, L1};

use crate::vector;

/// A closed convex function ψ whose proximal map is cheap. For a feasible set, ψ is zero inside and
/// infinite outside, and the map is the projection.
pub trait Prox: Sync {
    /// ψ(x). It must be finite at whatever [`prox`](Self::prox) returns, rounding included.
    fn value(&self, x: &[f64]) -> f64;

    /// Replaces x by the z that minimises step·ψ(z) + ½‖z − x‖².
    fn prox(&self, step: f64, x: &mut [f64]);

    /// Says what is wrong if the term is invalid, or does not suit this dimension.
    #[allow(unused_variables)]
    fn check(&self, dimension: usize) -> Result<(), String> {
        Ok(())
    }

    /// The coordinate-wise form of the built-in terms, which allows active-set steps.
    #[doc(hidden)]
    fn pieces(&self) -> Option<Pieces<'_>> {
        None
    }
}

/// ψ(to) − ψ(from), without cancellation where the term allows. An infeasible `from` counts as 0.
pub(crate) fn change(term: &dyn Prox, from: &[f64], to: &[f64]) -> f64 {
    if let Some(pieces) = term.pieces() {
        return vector::sweep([], [from, to], |i, [], [from, to]| [pieces.at(i).change(from, to)])
            [0];
    }
    let before = term.value(from);
    term.value(to) - if before.is_finite() { before } else { 0.0 }
}

/// ‖prox(x − gradient) − x‖₂, which is zero exactly at first-order critical points.
pub(crate) fn residual(
    term: Option<&dyn Prox>,
    x: &[f64],
    gradient: &[f64],
    scratch: &mut Vec<f64>,
) -> f64 {
    let Some(term) = term else { return vector::norm(gradient) };
    if let Some(pieces) = term.pieces() {
        let [squares] = vector::sweep([], [x, gradient], |i, [], [x, gradient]| {
            // The last term keeps a clamp from hiding an infinite gradient.
            [pieces.at(i).displacement(x, gradient, 1.0).powi(2) + 0.0 * gradient]
        });
        return squares.sqrt();
    }
    let moved = vector::sized(scratch, x.len());
    vector::update(moved, [x, gradient], |_, [x, gradient]| x - gradient);
    term.prox(1.0, moved);
    vector::distance(moved, x) + vector::sum([gradient], |[gradient]| 0.0 * gradient)
}
