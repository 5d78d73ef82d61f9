//! Double-double arithmetic: about 32 digits, from sums and products that keep their own error.
//!
//! The two transformations are those of Ogita, Rump and Oishi, "Accurate sum and dot product"
//! (2005), <https://doi.org/10.1137/030601818>.

use std::ops::{Add, Mul, Neg};

/// u: a rounded operation is off by at most this share of its result.
pub(crate) const ROUNDOFF: f64 = 0.5 * f64::EPSILON;

/// More than all that underflow can take from a sum of any length.
pub(crate) const UNDERFLOW: f64 = 1e-270;

/// γₙ = nu/(1 − nu), with room for a few operations more. A plain sum of n products, in any order,
/// is off by at most this share of Σ|terms| (Higham, "Accuracy and stability of numerical
/// algorithms", section 3.1).
pub(crate) fn sum_roundoff(terms: usize) -> f64 {
    1.01 * (terms as f64 + 8.0) * ROUNDOFF
}

/// The number `high` + `low`, where `high` is the double nearest to it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Double {
    pub high: f64,
    pub low: f64,
}

impl Double {
    /// a + b, exactly.
    #[inline(always)]
    pub fn sum(a: f64, b: f64) -> Self {
        let high = a + b;
        let of_b = high - a;
        Self { high, low: (a - (high - of_b)) + (b - of_b) }
    }
}

impl From<f64> for Double {
    #[inline(always)]
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

/// Off by at most 4u² of |a| + |b|.
impl Add for Double {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let heads = Self::sum(self.high, other.high);
        Self::sum(heads.high, heads.low + (self.low + other.low))
    }
}

/// Off by at most 4u² of the product.
impl Mul<f64> for Double {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        let high = self.high * factor;
        Self::sum(high, self.high.mul_add(factor, -high) + self.low * factor)
    }
}

impl Neg for Double {
    type Output = Self;

    fn neg(self) -> Self {
        Self { high: -self.high, low: -self.low }
    }
}

/// A compensated sum of products, with what bounds its error.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Sum {
    pub value: Double,
    /// Σ|terms|.
    pub size: f64,
}

impl Sum {
    #[inline(always)]
    pub fn add_product(&mut self, a: Double, b: f64) {
        let term = a * b;
        self.value = self.value + term;
        self.size += term.high.abs();
    }

    pub fn merge(&mut self, other: Self) {
        self.value = self.value + other.value;
        self.size += other.size;
    }

    /// At least its distance from the exact sum of so many `terms`.
    pub fn error(&self, terms: usize) -> f64 {
        8.0 * ROUNDOFF * sum_roundoff(terms) * self.size
    }
}

/// A number that is known only to lie within `radius` of `centre`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Ball {
    pub centre: f64,
    pub radius: f64,
}

impl From<f64> for Ball {
    #[inline(always)]
    fn from(centre: f64) -> Self {
        Self { centre, radius: 0.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::exact::Exact;

    #[test]
    fn a_sum_is_within_its_own_bound_of_the_exact_one() {
        let mut random = fastrand::Rng::with_seed(1);
        for terms in [1, 2, 30, 1000] {
            let (mut sum, mut exact) = (Sum::default(), Exact::from(0.0));
            for _ in 0..terms {
                let mut draw = || (random.f64() - 0.5) * 10f64.powi(random.i32(-8..8));
                let (a, b) = (Double::sum(draw(), draw()), draw());
                sum.add_product(a, b);
                exact = exact + (Exact::from(a.high) + a.low) * b;
            }
            let miss = (exact - sum.value.high - sum.value.low).abs();
            assert!(miss <= Exact::from(sum.error(terms)), "{terms} terms");
        }
    }
}
