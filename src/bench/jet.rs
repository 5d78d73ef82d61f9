//! Second-order forward differentiation, so that a test problem's formula is written only once.

use std::array::from_fn;
use std::ops::{Add, Mul, Sub};

/// A function of `K` variables at a point, with its derivatives there along a direction v.
#[derive(Clone, Copy)]
pub(super) struct Jet<const K: usize> {
    pub value: f64,
    /// ∇fᵀv.
    pub slope: f64,
    pub gradient: [f64; K],
    /// ∇²f·v.
    pub product: [f64; K],
}

impl<const K: usize> Jet<K> {
    /// The variable of this `index`, whose entry in the direction is `slope`.
    pub fn variable(index: usize, value: f64, slope: f64) -> Self {
        Self { value, slope, gradient: from_fn(|k| f64::from(k == index)), product: [0.0; K] }
    }

    /// The chain rule, for an outer function with this value and these derivatives.
    fn chain(self, value: f64, first: f64, second: f64) -> Self {
        Self {
            value,
            slope: first * self.slope,
            gradient: self.gradient.map(|g| first * g),
            product: from_fn(|k| first * self.product[k] + second * self.slope * self.gradient[k]),
        }
    }

    /// A power of at least two.
    pub fn pow(self, exponent: i32) -> Self {
        let (x, p) = (self.value, f64::from(exponent));
        let lowest = x.powi(exponent - 2);
        self.chain(lowest * x * x, p * lowest * x, p * (p - 1.0) * lowest)
    }

    pub fn exp(self) -> Self {
        let exp = self.value.exp();
        self.chain(exp, exp, exp)
    }

    pub fn cos(self) -> Self {
        let (sin, cos) = self.value.sin_cos();
        self.chain(cos, -sin, -cos)
    }

    pub fn tan(self) -> Self {
        let tan = self.value.tan();
        let first = 1.0 + tan * tan;
        self.chain(tan, first, 2.0 * tan * first)
    }
}

impl<const K: usize> Add for Jet<K> {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            value: self.value + other.value,
            slope: self.slope + other.slope,
            gradient: from_fn(|k| self.gradient[k] + other.gradient[k]),
            product: from_fn(|k| self.product[k] + other.product[k]),
        }
    }
}

impl<const K: usize> Sub for Jet<K> {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + -1.0 * other
    }
}

impl<const K: usize> Mul for Jet<K> {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let (a, b) = (self, other);
        Self {
            value: a.value * b.value,
            slope: a.slope * b.value + a.value * b.slope,
            gradient: from_fn(|k| a.gradient[k] * b.value + a.value * b.gradient[k]),
            product: from_fn(|k| {
                let cross = a.gradient[k] * b.slope + a.slope * b.gradient[k];
                a.product[k] * b.value + cross + a.value * b.product[k]
            }),
        }
    }
}

impl<const K: usize> Add<f64> for Jet<K> {
    type Output = Self;

    fn add(self, constant: f64) -> Self {
        Self { value: self.value + constant, ..self }
    }
}

impl<const K: usize> Sub<f64> for Jet<K> {
    type Output = Self;

    fn sub(self, constant: f64) -> Self {
        Self { value: self.value - constant, ..self }
    }
}

impl<const K: usize> Mul<Jet<K>> for f64 {
    type Output = Jet<K>;

    fn mul(self, jet: Jet<K>) -> Jet<K> {
        Jet {
            value: self * jet.value,
            slope: self * jet.slope,
            gradient: jet.gradient.map(|g| self * g),
            product: jet.product.map(|p| self * p),
        }
    }
}
