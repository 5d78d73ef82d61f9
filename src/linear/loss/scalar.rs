//! The losses of one score.

use super::elementary::{exp_of_negative, ln_1p_of_fraction};

pub(super) trait ScalarLoss {
    /// The value, slope and curvature. Without branches or calls, loops over rows vectorise.
    fn at(&self, score: f64, target: f64) -> [f64; 3];
}

pub(super) struct Logistic;

impl ScalarLoss for Logistic {
    #[inline(always)]
    fn at(&self, score: f64, sign: f64) -> [f64; 3] {
        let margin = sign * score;
        let odds = exp_of_negative(-margin.abs());
        let likelier = 1.0 / (1.0 + odds);
        let (linear, wrong) =
            if margin < 0.0 { (-margin, likelier) } else { (0.0, odds * likelier) };
        [linear + ln_1p_of_fraction(odds), -sign * wrong, odds * likelier * likelier]
    }
}

/// The logistic loss's third derivative over its second.
#[inline(always)]
pub(in crate::linear) fn logistic_skew(score: f64) -> f64 {
    let odds = exp_of_negative(-score.abs());
    ((1.0 - odds) / (1.0 + odds)).copysign(-score)
}

pub(super) struct SquaredHinge;

impl ScalarLoss for SquaredHinge {
    #[inline(always)]
    fn at(&self, score: f64, sign: f64) -> [f64; 3] {
        let short = 1.0 - sign * score;
        if short <= 0.0 { [0.0; 3] } else { [short * short, -2.0 * sign * short, 2.0] }
    }
}

pub(super) struct SquaredError {
    pub dead_zone: f64,
}

impl ScalarLoss for SquaredError {
    #[inline(always)]
    fn at(&self, score: f64, target: f64) -> [f64; 3] {
        let error = score - target;
        let excess = error.abs() - self.dead_zone;
        if excess < 0.0 { [0.0; 3] } else { [excess * excess, 2.0 * excess.copysign(error), 2.0] }
    }
}
