//! Half the Tweedie deviance under the log link, for powers p from 1 (Poisson) to 2 (Gamma).
//!
//! With u = z − ln y it is y^(2−p) times (e^((2−p)u) − 1)/(2 − p) + (e^(−(p−1)u) − 1)/(p − 1). So
//! a row's target is kept as ln y, and y^(2−p) joins its cost: nothing cancels for large counts.
//! For y = 0 the loss is e^((2−p)z)/(2 − p), and the target is −∞.

use super::elementary::exp_and_excess;
use super::scalar::{ScalarLoss, bend, divergence, least, most};
use crate::double::Ball;

/// Larger exponents are taken as this. The value is then so large that the step is rejected, and
/// yet finite, so that a row of no weight cannot turn it into NaN.
const LARGEST_EXPONENT: f64 = 600.0;

#[derive(Clone, Copy)]
pub(in crate::linear) struct Tweedie {
    /// The rates 2 − p and p − 1 of the two exponentials, and their inverses or 0.
    rates: [f64; 2],
    inverses: [f64; 2],
}

impl Tweedie {
    pub fn new(power: f64) -> Self {
        let rates = [2.0 - power, power - 1.0];
        Self { rates, inverses: rates.map(|rate| if rate > 0.0 { rate.recip() } else { 0.0 }) }
    }

    /// Whether the row's loss has a falling exponential.
    #[inline(always)]
    fn falls(&self, target: f64) -> bool {
        self.rates[1] > 0.0 && target > f64::NEG_INFINITY
    }

    /// The loss, and the rising and the falling exponential.
    #[inline(always)]
    fn terms(&self, score: f64, target: f64) -> [f64; 3] {
        let is_zero = target == f64::NEG_INFINITY;
        let u = if is_zero { score } else { score - target };
        let (rising, rise) = exp_and_excess(least(self.rates[0] * u, LARGEST_EXPONENT));
        let (falling, fall) = exp_and_excess(least(-self.rates[1] * u, LARGEST_EXPONENT));
        let rise = if self.rates[0] > 0.0 { rise * self.inverses[0] } else { u };
        let fall = if self.rates[1] > 0.0 { fall * self.inverses[1] } else { -u };
        if is_zero {
            [rising * self.inverses[0], rising, 0.0]
        } else {
            [rise + fall, rising, falling]
        }
    }
}

/// A change δ of the slope is split between the exponentials in proportion to their curvatures.
/// Any split bounds the conjugate of their sum, and this one is right to second order.
impl ScalarLoss for Tweedie {
    fn admits(&self, y: f64) -> bool {
        y > 0.0 || y == 0.0 && self.rates[0] > 0.0
    }

    fn prepare(&self, y: f64) -> (f64, f64) {
        match self.rates[0] {
            _ if y == 0.0 => (f64::NEG_INFINITY, 1.0),
            1.0 => (libm::log(y), y),
            rate => (libm::log(y), libm::pow(y, rate)),
        }
    }

    #[inline(always)]
    fn at(&self, score: f64, target: f64) -> [f64; 3] {
        let [value, rising, falling] = self.terms(score, target);
        [value, rising - falling, self.rates[0] * rising + self.rates[1] * falling]
    }

    #[inline(always)]
    fn project(&self, score: f64, target: f64, dual: f64) -> f64 {
        let [_, rising, falling] = self.terms(score, target);
        let lowest = if self.rates[0] > 0.0 { -falling * self.inverses[0] } else { f64::MIN };
        let highest = if self.falls(target) { rising * self.inverses[1] } else { f64::MAX };
        least(most(dual, lowest), highest)
    }

    #[inline(always)]
    fn gap(&self, score: Ball, target: f64, dual: Ball) -> f64 {
        let ([_, rising, falling], [up, down]) = (self.terms(score.centre, target), self.rates);
        let logarithm = if target == f64::NEG_INFINITY { 0.0 } else { target };
        let u = score.centre - logarithm;
        let moves = score.radius + 2.0 * f64::EPSILON * (logarithm.abs() + u.abs());
        let (of_rising, of_falling) = (up * u, if self.falls(target) { -down * u } else { 0.0 });
        let sizes = rising * (4.0 + of_rising.abs()) + falling * (4.0 + of_falling.abs());
        let radius = dual.radius + f64::EPSILON * (4.0 * dual.centre.abs() + sizes);
        let (change, curvature) = (dual.centre - (rising - falling), up * rising + down * falling);
        let has_both = up > 0.0 && self.falls(target);
        let term = |mass: f64, exponent: f64, rate: f64, inverse: f64, sign: f64| {
            let share = if has_both { rate * mass / curvature } else { 1.0 };
            let change = Ball { centre: sign * share * change, radius: share * radius };
            let is_split = !has_both || change.centre - change.radius >= -mass;
            let sum = divergence(mass, change, exponent.abs() + 710.0)
                + bend(mass, exponent, rate * moves);
            if is_split && exponent < LARGEST_EXPONENT { inverse * sum } else { f64::INFINITY }
        };
        let rise = term(rising, of_rising, up, self.inverses[0], 1.0);
        let fall = term(falling, of_falling, down, self.inverses[1], -1.0);
        (if up > 0.0 { rise } else { 0.0 })
            + (if self.falls(target) { fall } else { 0.0 })
            + (change.abs() + radius) * moves
    }

    #[inline(always)]
    fn has_asymptote(&self, target: f64) -> bool {
        target == f64::NEG_INFINITY
    }

    /// With the factor in its cost, these are y and 1 times the row's own weight.
    #[inline(always)]
    fn response(&self, offset: f64, target: f64) -> [f64; 2] {
        let [_, rising, falling] = self.terms(offset, target);
        [falling, rising]
    }

    fn best_constant(&self, mean: f64) -> f64 {
        libm::log(mean)
    }
}
