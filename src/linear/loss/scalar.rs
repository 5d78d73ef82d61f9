//! The losses of one score. Each gives its value, slope and curvature.

use super::elementary::{exp_of_negative, ln_1p_of_fraction};

#[inline(always)]
pub(super) fn logistic(score: f64, sign: f64) -> [f64; 3] {
    let margin = sign * score;
    let odds = exp_of_negative(-margin.abs());
    let likelier = 1.0 / (1.0 + odds);
    let (linear, wrong) = if margin < 0.0 { (-margin, likelier) } else { (0.0, odds * likelier) };
    [linear + ln_1p_of_fraction(odds), -sign * wrong, odds * likelier * likelier]
}

/// The logistic loss's third derivative over its second.
#[inline(always)]
pub(in crate::linear) fn logistic_skew(score: f64) -> f64 {
    let odds = exp_of_negative(-score.abs());
    ((1.0 - odds) / (1.0 + odds)).copysign(-score)
}

#[inline(always)]
pub(super) fn squared_hinge(score: f64, sign: f64) -> [f64; 3] {
    let short = 1.0 - sign * score;
    if short <= 0.0 { [0.0; 3] } else { [short * short, -2.0 * sign * short, 2.0] }
}

#[inline(always)]
pub(super) fn squared_error(score: f64, target: f64, dead_zone: f64) -> [f64; 3] {
    let error = score - target;
    let excess = error.abs() - dead_zone;
    if excess < 0.0 { [0.0; 3] } else { [excess * excess, 2.0 * excess.copysign(error), 2.0] }
}
