//! For tests: numbers of 2400 bits, in which sums of doubles are exact, and their exponentials and
//! logarithms to 400 bits.

use std::ops::{Add, Div, Mul, Neg, Sub};

use dashu_float::FBig;
use dashu_float::round::mode::HalfEven;

const BITS: usize = 2400;
const ELEMENTARY_BITS: usize = 400;
/// A lower exponent counts as this one. The power is then far below any double.
const LEAST_EXPONENT: f64 = -3000.0;

#[derive(Clone, Debug, PartialEq, PartialOrd)]
pub(crate) struct Exact(FBig<HalfEven>);

impl From<f64> for Exact {
    fn from(value: f64) -> Self {
        Self(FBig::try_from(value).expect("a finite number")).with_bits(BITS)
    }
}

impl Exact {
    fn with_bits(self, bits: usize) -> Self {
        Self(self.0.with_precision(bits).value())
    }

    pub fn to_f64(&self) -> f64 {
        self.0.to_f64().value()
    }

    pub fn abs(self) -> Self {
        self.clone().max(-self)
    }

    pub fn max(self, other: impl Into<Self>) -> Self {
        let other = other.into();
        if self > other { self } else { other }
    }

    pub fn exp(self) -> Self {
        Self(self.max(LEAST_EXPONENT).with_bits(ELEMENTARY_BITS).0.exp()).with_bits(BITS)
    }

    /// Near 1 it keeps the digits of the difference.
    pub fn ln(self) -> Self {
        let excess = self.clone() - 1.0;
        let logarithm = match excess.to_f64().abs() < 0.5 {
            true => excess.with_bits(ELEMENTARY_BITS).0.ln_1p(),
            false => self.with_bits(ELEMENTARY_BITS).0.ln(),
        };
        Self(logarithm).with_bits(BITS)
    }

    /// x·ln x, which is 0 at 0.
    pub fn times_its_logarithm(self) -> Self {
        if self == 0.0.into() { self } else { self.clone().ln() * self }
    }
}

impl<T: Into<Self>> Add<T> for Exact {
    type Output = Self;

    fn add(self, other: T) -> Self {
        Self(self.0 + other.into().0)
    }
}

impl<T: Into<Self>> Sub<T> for Exact {
    type Output = Self;

    fn sub(self, other: T) -> Self {
        Self(self.0 - other.into().0)
    }
}

impl<T: Into<Self>> Mul<T> for Exact {
    type Output = Self;

    fn mul(self, other: T) -> Self {
        Self(self.0 * other.into().0)
    }
}

impl<T: Into<Self>> Div<T> for Exact {
    type Output = Self;

    fn div(self, other: T) -> Self {
        Self(self.0 / other.into().0)
    }
}

impl Neg for Exact {
    type Output = Self;

    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl std::iter::Sum for Exact {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(0.0.into(), Add::add)
    }
}
