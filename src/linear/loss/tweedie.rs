//! Half the Tweedie deviance under the log link, for powers p from 1 (Poisson) to 2 (Gamma).
//!
//! With u = z − ln y it is y^(2−p) times (e^((2−p)u) − 1)/(2 − p) + (e^(−(p−1)u) − 1)/(p − 1). So
//! a row's target is kept as ln y, and y^(2−p) joins its cost: nothing cancels for large counts.
//! For y = 0 the loss is e^((2−p)z)/(2 − p), and the target is −∞.

use super::elementary::exp_and_excess;
use super::scalar::{ScalarLoss, least, most};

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
        let [_, slope, curvature] = self.at(score, target);
        let falls = self.rates[1] > 0.0 && target > f64::NEG_INFINITY;
        let lowest =
            if self.rates[0] > 0.0 { slope - curvature * self.inverses[0] } else { f64::MIN };
        let highest = if falls { slope + curvature * self.inverses[1] } else { f64::MAX };
        least(most(dual, least(lowest, 0.0)), most(highest, 0.0))
    }

    #[inline(always)]
    fn gap(&self, score: f64, target: f64, dual: f64) -> f64 {
        let ([_, rising, falling], [up, down]) = (self.terms(score, target), self.rates);
        let shift = (dual - (rising - falling)) / (up * rising + down * falling + 1e-300);
        let bound =
            |curvature: f64, ratio: f64| curvature * shift / most(2.0 + least(ratio, 0.0), 1.0);
        shift * (bound(up * rising, up * shift) + bound(down * falling, -down * shift))
    }

    #[inline(always)]
    fn has_asymptote(&self, target: f64) -> bool {
        target == f64::NEG_INFINITY
    }

    /// With the factor in its cost, these are y and 1 times the row's own weight.
    #[inline(always)]
    fn response(&self, target: f64) -> [f64; 2] {
        let [_, rising, falling] = self.terms(0.0, target);
        [falling, rising]
    }

    fn best_constant(&self, mean: f64) -> f64 {
        libm::log(mean)
    }
}
