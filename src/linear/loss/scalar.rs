//! What a loss of one score supplies, and the pieces that several share.

use crate::double::Ball;

/// A smaller exponent gives a power of zero.
pub(super) const LEAST_EXPONENT: f64 = -700.0;

/// A convex loss ℓ(z) with the least value 0, and its conjugate ℓ*.
///
/// Without branches or calls, loops over rows vectorise.
pub(in crate::linear) trait ScalarLoss: Copy + Send + Sync {
    /// Whether a regression takes this target. Errors name two ranges: at least 0, and above 0.
    fn admits(&self, _target: f64) -> bool {
        true
    }

    /// A regression's target as the other methods get it, and a factor on its row's cost.
    fn prepare(&self, target: f64) -> (f64, f64) {
        (target, 1.0)
    }

    /// The value, slope and curvature.
    fn at(&self, score: f64, target: f64) -> [f64; 3];

    /// The nearest dual value that [`gap`](Self::gap) takes. Those include 0 and the slope, and lie
    /// in the domain of ℓ*.
    fn project(&self, score: f64, target: f64, dual: f64) -> f64;

    /// At least ℓ(z) + ℓ*(α) − α·z for every z in `score` and α in `dual`, and close to it for a
    /// dual value near the slope. The caller keeps α within [`project`](Self::project)'s range.
    ///
    /// It must hold for every finite score, cover its own rounding and a few units in the last
    /// place of α, and may be infinite. The caller adds a share of 1e-10, and what underflow takes.
    fn gap(&self, score: Ball, target: f64, dual: Ball) -> f64;

    /// Whether the loss falls for ever as the score goes one way.
    fn has_asymptote(&self, target: f64) -> bool;

    /// The row's term in the mean from which [`best_constant`](Self::best_constant) follows, where
    /// its score has this `offset` from the others'.
    #[inline(always)]
    fn response(&self, _offset: f64, target: f64) -> [f64; 2] {
        [target, 1.0]
    }

    /// About the one score that is best for all rows, from the ratio of their summed responses.
    fn best_constant(&self, mean: f64) -> f64;

    /// The least curvature to step with, for a row whose score has just changed by `change`.
    #[inline(always)]
    fn secant_curvature(&self, _score: f64, _slope: f64, _change: f64) -> f64 {
        0.0
    }
}

/// A row that a step has thrown far to the wrong side has the full slope but no curvature, so the
/// next Newton step would overshoot it wildly. This is about the curvature of the secant back to
/// the boundary. It fades as the row comes to rest, so the last steps are Newton's own.
#[inline(always)]
pub(super) fn secant_curvature(shortfall: f64, slope: f64, change: f64) -> f64 {
    let secant = slope.abs() / (2.0 + shortfall) * least(0.5 * change.abs(), 1.0);
    if shortfall > 0.0 { secant } else { 0.0 }
}

/// At least (p + δ)·ln(1 + δ/p) − δ, the Kullback–Leibler term of a mass p that changes by some
/// δ ≥ −p in `change`. `surprisal` is at least ln(1 + δ/p), and bounds the term where p has
/// underflowed.
#[inline(always)]
pub(super) fn divergence(p: f64, change: Ball, surprisal: f64) -> f64 {
    let (size, lowest) = (change.centre.abs() + change.radius, change.centre - change.radius);
    // For 0/0, `least` gives its second argument.
    size * least(size / (2.0 * p + most(least(lowest, 0.0), -p)).abs(), 2.0 * surprisal + 1.0)
}

/// At least p·(eᵈ − 1 − d) for every d up to `radius` in size, where p is at most e^`exponent`.
/// That is what a mass adds to the loss, beyond its slope, when its score moves by d.
#[inline(always)]
pub(super) fn bend(p: f64, exponent: f64, radius: f64) -> f64 {
    let far = if exponent + 2.0 * radius < LEAST_EXPONENT { 0.0 } else { f64::INFINITY };
    if radius <= 1.0 { p * radius * radius } else { far }
}

/// Unlike `f64::min`, this is one instruction.
#[inline(always)]
pub(super) fn least(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

#[inline(always)]
pub(super) fn most(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}
