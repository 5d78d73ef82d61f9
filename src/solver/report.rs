//! What a run tells its caller.

use std::fmt;
use std::ops::ControlFlow;

use serde::{Serialize, Serializer};

use crate::objective::{Culprit, ObjectiveError};

/// Why a run ended. It prints as a sentence that says what to try, and serialises as its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The stopping test holds, and the second-order test if it was asked for.
    Converged,
    /// `max_iterations` was reached.
    IterationLimit,
    /// `max_products` was reached.
    ProductLimit,
    /// `max_time` was reached.
    TimeLimit,
    /// The callback asked to stop.
    Stopped,
    /// Rounding errors leave no step that can be seen to help.
    Rounding,
    /// The values fall without limit.
    Unbounded,
    /// The objective gave NaN or infinity where no shorter step could avoid it.
    NotFinite(Culprit),
    /// The objective returned the error that is in [`Solution::error`].
    ObjectiveFailed(Culprit),
    /// The objective's preconditioner is not positive definite.
    IndefinitePreconditioner,
    /// The stopping test holds, but the second-order test ran out of steps. It had found no
    /// negative curvature.
    CurvatureUnknown,
    /// For a linear model with too many free weights for a proof: an estimate of the gap meets the
    /// tolerance.
    Estimated,
}

impl Status {
    /// Whether the tolerance was met.
    pub fn is_converged(self) -> bool {
        self == Self::Converged
    }

    /// A stable name in snake case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Converged => "converged",
            Self::IterationLimit => "iteration_limit",
            Self::ProductLimit => "product_limit",
            Self::TimeLimit => "time_limit",
            Self::Stopped => "stopped",
            Self::Rounding => "rounding",
            Self::Unbounded => "unbounded",
            Self::NotFinite(_) => "not_finite",
            Self::ObjectiveFailed(_) => "objective_failed",
            Self::IndefinitePreconditioner => "indefinite_preconditioner",
            Self::CurvatureUnknown => "curvature_unknown",
            Self::Estimated => "estimated",
        }
    }
}

impl fmt::Display for Status {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let limit = |f: &mut fmt::Formatter<'_>, what| {
            write!(f, "the {what} was reached; raise it, or start again from the returned point")
        };
        match self {
            Self::Converged => f.write_str("the tolerance was met"),
            Self::IterationLimit => limit(f, "iteration limit"),
            Self::ProductLimit => limit(f, "limit on Hessian products"),
            Self::TimeLimit => limit(f, "time limit"),
            Self::Stopped => f.write_str("the callback stopped the run"),
            Self::Rounding => f.write_str(
                "rounding errors stopped progress before the tolerance was met; loosen it, rescale \
                 the problem or check the derivatives",
            ),
            Self::Unbounded => f.write_str(
                "the objective seems to be unbounded below; check its sign, or add a penalty or bounds",
            ),
            Self::NotFinite(culprit) => write!(
                f,
                "the objective's {culprit} is NaN or infinite; check it at and near the returned point"
            ),
            Self::ObjectiveFailed(culprit) => write!(f, "the objective's {culprit} returned an error"),
            Self::IndefinitePreconditioner => f.write_str(
                "the objective's preconditioner is not positive definite; mend it or leave it out",
            ),
            Self::CurvatureUnknown => f.write_str(
                "the gradient meets the tolerance, but the second-order test ran out of steps before \
                 it could rule out a saddle; raise curvature_tolerance, supply a preconditioner or \
                 turn the test off",
            ),
            Self::Estimated => f.write_str(
                "an estimate of the gap meets the tolerance, but too many weights are free for a \
                 proof; a small penalty on them would allow one",
            ),
        }
    }
}

impl Serialize for Status {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// How a run ended and what it cost. Counts are exact.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Why it ended.
    pub status: Status,
    /// f + ψ at the returned point.
    pub value: f64,
    /// ‖∇f‖₂ there; with a term, ‖prox(x − ∇f) − x‖₂.
    pub gradient_norm: f64,
    /// What was compared with the tolerance.
    pub criticality: f64,
    /// Steps tried.
    pub iterations: usize,
    /// Steps taken.
    pub accepted_steps: usize,
    /// Steps tried along negative curvature.
    pub curvature_steps: usize,
    /// Evaluations of f.
    pub values: u64,
    /// Evaluations of ∇f, those for differences included.
    pub gradients: u64,
    /// Hessian-vector products.
    pub hessian_products: u64,
    /// Dense Hessians that the objective supplied.
    pub hessians: u64,
    /// Products with derivatives of order 3 or more.
    pub higher_products: u64,
    /// Whether Hessian products were differences of gradients.
    pub differenced_products: bool,
    /// The second-order test's estimate of λ_min, if it was made at the returned point.
    pub min_eigenvalue: Option<f64>,
    /// The number of variables, n.
    pub dimension: usize,
    /// Time on the clock.
    pub seconds: f64,
}

impl Report {
    /// The status in words. Where rounding ended the run, it names a tolerance that would pass.
    pub fn message(&self) -> String {
        match self.status {
            // Raised so that the two digits shown are not below the figure itself.
            Status::Rounding => format!(
                "{}; the returned point would pass a tolerance of {:.1e}",
                self.status,
                1.06 * self.criticality
            ),
            status => status.to_string(),
        }
    }

    /// Products / (iterations × n): the cost beside that of forming each Hessian.
    pub fn matvec_ratio(&self) -> f64 {
        self.hessian_products as f64 / (self.iterations as f64 * self.dimension as f64).max(1.0)
    }
}

/// The best point of a run, however it ended.
#[derive(Debug)]
#[non_exhaustive]
pub struct Solution {
    /// The point.
    pub x: Vec<f64>,
    /// ∇f there.
    pub gradient: Vec<f64>,
    /// The status and the counts.
    pub report: Report,
    /// The objective's error, unchanged, if one ended the run.
    pub error: Option<ObjectiveError>,
}

pub(super) type Callback<'a> = &'a mut dyn FnMut(&Progress) -> ControlFlow<()>;

/// What a callback sees: once for the start, as iteration 0, and then after each iteration.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress<'a> {
    /// Steps tried so far.
    pub iteration: usize,
    /// The current iterate. A rejected step leaves it as it was.
    pub x: &'a [f64],
    /// f + ψ there.
    pub value: f64,
    /// As in [`Report`].
    pub gradient_norm: f64,
    /// As in [`Report`].
    pub criticality: f64,
    /// Whether this iteration's step was taken. True for the start.
    pub accepted: bool,
    /// Whether it followed negative curvature.
    pub curvature_step: bool,
    /// The σ it was made with, as in [`Constants`](crate::Constants). Zero for the start.
    pub sigma: f64,
    /// Its Euclidean length.
    pub step_norm: f64,
    /// Its actual decrease over the predicted one, ρ.
    pub ratio: f64,
    /// Evaluations of f so far.
    pub values: u64,
    /// Evaluations of ∇f so far.
    pub gradients: u64,
    /// Hessian products so far.
    pub hessian_products: u64,
}
