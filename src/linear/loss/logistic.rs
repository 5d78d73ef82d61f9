//! ln(1 + exp(−yz)), whose conjugate is the binary entropy.

use super::elementary::{exp_of_negative, ln_1p_of_fraction};
use super::scalar::{ScalarLoss, bend, divergence, least, most, secant_curvature};
use crate::double::Ball;

#[derive(Clone, Copy)]
pub(in crate::linear) struct Logistic;

/// The odds against the likelier class, and the probabilities of the wrong and the right one.
#[inline(always)]
fn probabilities(margin: f64) -> [f64; 3] {
    let odds = exp_of_negative(-margin.abs());
    let likelier = 1.0 / (1.0 + odds);
    if margin < 0.0 { [odds, likelier, odds * likelier] } else { [odds, odds * likelier, likelier] }
}

impl ScalarLoss for Logistic {
    #[inline(always)]
    fn at(&self, score: f64, sign: f64) -> [f64; 3] {
        let margin = sign * score;
        let [odds, wrong, right] = probabilities(margin);
        [most(-margin, 0.0) + ln_1p_of_fraction(odds), -sign * wrong, wrong * right]
    }

    #[inline(always)]
    fn project(&self, _: f64, sign: f64, dual: f64) -> f64 {
        -sign * least(most(-sign * dual, 0.0), 1.0)
    }

    #[inline(always)]
    fn gap(&self, score: Ball, sign: f64, dual: Ball) -> f64 {
        let [odds, wrong, right] = probabilities(sign * score.centre);
        let (chance, size) = (-sign * dual.centre, score.centre.abs());
        let radius = dual.radius + 8.0 * f64::EPSILON * most(chance, wrong);
        let change = |sign: f64| Ball { centre: sign * (chance - wrong), radius };
        divergence(wrong, change(1.0), size + 1.0)
            + divergence(right, change(-1.0), size + 1.0)
            + ((chance - wrong).abs() + radius) * score.radius
            + bend(odds, -size, score.radius)
    }

    #[inline(always)]
    fn has_asymptote(&self, _: f64) -> bool {
        true
    }

    fn best_constant(&self, mean: f64) -> f64 {
        2.0 * libm::atanh(mean)
    }

    #[inline(always)]
    fn secant_curvature(&self, score: f64, slope: f64, change: f64) -> f64 {
        secant_curvature(score * 1f64.copysign(slope), slope, change)
    }
}

/// The third derivative over the second.
#[inline(always)]
pub(in crate::linear) fn logistic_skew(score: f64) -> f64 {
    let odds = exp_of_negative(-score.abs());
    ((1.0 - odds) / (1.0 + odds)).copysign(-score)
}
