//! A bound on f − f* that belongs to one set of weights.

use super::scores::Scores;
use crate::double::{UNDERFLOW, sum_roundoff};
use crate::linear::loss::{Balls, RowBound};
use crate::linear::problem::Problem;

/// The rows' costs and the penalty's factors are products that have rounded. No term of f is
/// negative, so that moves a relative gap by less than this.
const ROUNDED_FACTORS: f64 = 16.0 * f64::EPSILON;

/// Its fields are private, so it can come only from the certificate's own arithmetic.
#[derive(Clone, Debug)]
pub(in crate::linear) struct Proof {
    fingerprint: u64,
    value: f64,
    excess: f64,
    least: f64,
    doubt: f64,
}

/// A feasible dual point, known only to lie in these ranges.
pub(super) struct Feasible<'f> {
    pub duals: Balls<'f>,
    /// Xᵀα plus the ridge's gradient, on the penalised variables.
    pub gradient: Balls<'f>,
    /// A bound on the Euclidean norm of its error, where that is all that is known.
    pub error_norm: Option<f64>,
    /// What making it feasible on the free variables may add: in itself, and as a share of f.
    pub price: f64,
    pub price_share: f64,
}

impl Proof {
    /// The proof by a dual point, unless its gap leaves no f* above zero.
    pub(super) fn new(
        problem: &Problem,
        x: &[f64],
        scores: &Scores,
        dual: &Feasible,
    ) -> Option<Self> {
        let scale = dual.scale(problem, x, scores.value);
        let rows = problem.losses.bound(scores.balls(), dual.duals, scale);
        Self::of_parts(problem, x, rows, dual, scale)
    }

    /// The same, where this process's `rows` have been bounded at `scale` times the dual point.
    pub(super) fn of_parts(
        problem: &Problem,
        x: &[f64],
        rows: RowBound,
        dual: &Feasible,
        scale: f64,
    ) -> Option<Self> {
        let [of_rows, loss, doubt] =
            problem.design.communicator.total([rows.gap, rows.value, rows.doubt]);
        let value = loss + problem.penalties.value(x);
        let terms = of_rows + dual.penalty_gap(problem, x, scale) + dual.price;
        let excess = terms + dual.price_share * (loss + doubt + of_rows);
        let rounding = sum_roundoff(problem.design.column_terms() + x.len());
        let (excess, least) =
            ((1.0 + rounding) * excess, (1.0 - rounding) * value - doubt - excess);
        (least > 0.0 && excess >= 0.0).then(|| Self {
            fingerprint: fingerprint(x),
            value,
            excess,
            least,
            doubt,
        })
    }

    /// That of an infimum of zero, for which the caller has the evidence.
    pub(super) fn of_zero(x: &[f64], value: f64) -> Self {
        Self { fingerprint: fingerprint(x), value, excess: value, least: 0.0, doubt: 0.0 }
    }

    pub(super) fn better(first: Option<Self>, second: Option<Self>) -> Option<Self> {
        first.into_iter().chain(second).min_by(|a, b| a.excess.total_cmp(&b.excess))
    }

    pub fn is_of(&self, x: &[f64]) -> bool {
        self.fingerprint == fingerprint(x)
    }

    /// f at the weights that the user gets.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// About the most that rounding may have moved that.
    pub fn doubt(&self) -> f64 {
        self.doubt
    }

    /// At least f − f*.
    pub fn excess(&self) -> f64 {
        self.excess
    }

    /// At most f*.
    pub fn least(&self) -> f64 {
        self.least
    }

    /// At least (f − f*)/f*, unless f* is zero.
    pub fn gap(&self) -> Option<f64> {
        let gap = self.excess / self.least;
        (self.least > 0.0).then_some(gap + ROUNDED_FACTORS * (1.0 + gap))
    }

    /// Whether f − f* is at most `allowed`, or f* is zero and f as good as that.
    pub fn is_within(&self, allowed: f64) -> bool {
        self.least == 0.0 || self.excess + ROUNDED_FACTORS * self.value <= allowed
    }
}

impl Feasible<'_> {
    /// The factor on α. It brings Xᵀα within an ℓ₁ term's bounds, and always draws α in from the
    /// edges of its domain, which rounding blurs.
    pub fn scale(&self, problem: &Problem, x: &[f64], value: f64) -> f64 {
        problem.losses.inside() * problem.penalties.best_scale(x, self.gradient, value)
    }

    pub fn penalty_gap(&self, problem: &Problem, x: &[f64], scale: f64) -> f64 {
        let penalties = problem.penalties;
        let gap = match self.error_norm.filter(|_| penalties.l1 == 0.0 && penalties.has_penalised())
        {
            // A ridge's gap is a squared norm, so the triangle inequality holds for its root.
            Some(error) => {
                let plain = penalties.gap_bound(x, Balls::exact(self.gradient.centres), scale);
                (plain.sqrt() + error / (2.0 * penalties.least_ridge()).sqrt()).powi(2)
            }
            None => penalties.gap_bound(x, self.gradient, scale),
        };
        gap + UNDERFLOW
    }
}

/// Differs for any two vectors that differ in one entry, and nearly always otherwise.
fn fingerprint(x: &[f64]) -> u64 {
    const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
    let term = |(place, value): (u64, &f64)| {
        let bits = value.to_bits() ^ place.wrapping_mul(GOLDEN);
        let mixed = (bits ^ (bits >> 32)).wrapping_mul(GOLDEN);
        mixed ^ (mixed >> 29)
    };
    (1..).zip(x).map(term).fold(0, u64::wrapping_add)
}
