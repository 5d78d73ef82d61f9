//! What a loss of one score supplies, and the pieces that several share.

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

    /// At least ℓ(z) + ℓ*(dual) − dual·z, and close to it for a dual value near the slope.
    fn gap(&self, score: f64, target: f64, dual: f64) -> f64;

    /// Whether the loss falls for ever as the score goes one way.
    fn has_asymptote(&self, target: f64) -> bool;

    /// The row's term in the mean from which [`best_constant`](Self::best_constant) follows.
    #[inline(always)]
    fn response(&self, target: f64) -> [f64; 2] {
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

/// At least (p + δ)·ln(1 + δ/p) − δ, the Kullback–Leibler term of a probability p that changes by
/// δ ≥ −p. `surprisal` is at least −ln p, and bounds the term where p has underflowed.
#[inline(always)]
pub(super) fn divergence(p: f64, change: f64, surprisal: f64) -> f64 {
    let size = change.abs();
    size * least(size / (2.0 * p + most(least(change, 0.0), -p) + 1e-300), 2.0 * surprisal + 1.0)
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
