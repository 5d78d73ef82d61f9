//! How small a gap must be.

use super::certificate::{Proof, Request};
use super::problem::Problem;
use super::{Stop, null_model};

/// Beside the gain over the null model, the gap may be this many times the tolerance. At the
/// default that leaves the weights within about 1%, however little they gain.
const BESIDE_GAIN: f64 = 100.0;
/// The least gain that is asked for, as a share of f: where the gap is of second order in the
/// gradient, and where an ℓ₁ part makes it of first order.
const LEAST_GAIN: (f64, f64) = (1e-20, 1e-10);
/// The share of two values that their difference may owe to rounding.
const ROUNDING: f64 = 1e-14;
/// A proof has the bounds on its own rounding in it. So a small gain asks no less of it than this
/// share of f, and only the estimate goes further.
const LEAST_PROVED: f64 = 1e-10;
/// The gap that stands in where a fit stops on its gradient.
const USUAL_GAP: f64 = 1e-6;

/// What a verdict's criticality is compared with.
pub(super) fn tolerance(problem: &Problem) -> f64 {
    match problem.stop {
        Stop::RelativeGap(gap) => root_of(gap),
        Stop::Liblinear(shrinkage) => shrinkage * problem.minority_share,
        Stop::GradientNorm(norm) => norm,
    }
}

/// A gap beside f, where the user's is beside f*. The root makes it shrink in proportion to the
/// gradient, as the solver expects.
fn root_of(gap: f64) -> f64 {
    (0.99 * gap / (1.0 + gap)).sqrt()
}

pub(super) struct Goal {
    /// (f − f*)/f*.
    gap: f64,
    value: f64,
    /// At most about what the point gains over the null model.
    gain: f64,
}

impl Goal {
    /// At `x`, where f has this `value`, the gap must be small beside f, and beside what the weights
    /// gain.
    pub fn new(problem: &Problem, x: &[f64], value: f64) -> Self {
        let penalties = problem.penalties;
        let least = if penalties.l1 > 0.0 { LEAST_GAIN.1 } else { LEAST_GAIN.0 };
        // Near the optimum the gain is at least the ridge's own value, which has no cancellation.
        let by_values = null_model::value(problem) - (1.0 + ROUNDING) * value;
        let gain = by_values.max(penalties.smooth_value(x)).max(least * value);
        Self { gain, ..Self::relative(problem, value) }
    }

    /// Beside f alone.
    pub fn relative(problem: &Problem, value: f64) -> Self {
        let gap = if let Stop::RelativeGap(gap) = problem.stop { gap } else { USUAL_GAP };
        Self { gap, value, gain: value }
    }

    /// The gap that an infimum of zero is looked for at. A loose one must not end a fit that early.
    pub fn vanishing_gap(&self) -> f64 {
        self.gap.clamp(f64::EPSILON, USUAL_GAP)
    }

    /// The bound on f − f* that a proof must reach.
    pub fn allowed(&self) -> f64 {
        let share = root_of(self.gap).powi(2);
        (share * self.value).min((share * BESIDE_GAIN * self.gain).max(LEAST_PROVED * self.value))
    }

    pub fn request<'r>(&self) -> Request<'r> {
        Request { allowed: self.allowed(), tolerance: self.vanishing_gap(), ..Request::default() }
    }

    pub fn is_met_by(&self, proof: &Proof) -> bool {
        proof.is_within(self.allowed()) && proof.gap().is_none_or(|gap| gap <= self.gap)
    }

    /// That of an estimate of f − f*.
    pub fn criticality(&self, excess: f64) -> f64 {
        let scale = self.value.min(BESIDE_GAIN * (self.gain + excess));
        if excess <= 0.0 { 0.0 } else { (excess / scale).sqrt().min(f64::MAX) }
    }

    pub fn admits(&self, excess: f64) -> bool {
        self.criticality(excess) <= root_of(self.gap)
    }

    /// The criticality of a point that has passed.
    pub fn passed(&self, excess: f64) -> f64 {
        self.criticality(excess).min(root_of(self.gap))
    }

    /// That of one that has not, whose gap is `expected` to be about this.
    pub fn unproved(&self, expected: f64) -> f64 {
        self.criticality(expected).max(1.01 * root_of(self.gap)).max(f64::MIN_POSITIVE)
    }

    /// For a gap that was expected to pass, but did not. It still falls with the `expected` one, so
    /// that the solver sees progress where f shows none.
    pub fn barely_unproved(&self, expected: f64) -> f64 {
        let digits = (-libm::log10(expected / self.value)).clamp(0.0, 400.0);
        self.unproved(0.0) * (2.0 + 400.0 / (1.0 + digits))
    }
}
