//! Losses on a score's distance r from an interval: r², r, and Huber's blend of the two.
//!
//! Each is the greatest a·r − softness·a²/2 over 0 ≤ a ≤ cap, which also gives its conjugate.

use super::scalar::{ScalarLoss, least, most};
use crate::double::Ball;

/// Stands for infinity where that would be multiplied by zero.
const FAR: f64 = 1e300;

#[derive(Clone, Copy)]
pub(in crate::linear) struct Distance {
    /// The interval is the target ± this; or without it, the scores beyond the margin y = ±1.
    dead_zone: Option<f64>,
    /// The inverse of the curvature.
    softness: f64,
    curvature: f64,
    /// The greatest slope.
    cap: f64,
}

impl Distance {
    /// r².
    pub fn squared(dead_zone: Option<f64>) -> Self {
        Self { dead_zone, softness: 0.5, curvature: 2.0, cap: FAR }
    }

    /// r, with its kink rounded off over the first `smoothing` of the distance.
    pub fn absolute(dead_zone: Option<f64>, smoothing: f64) -> Self {
        let curvature = if smoothing > 0.0 { smoothing.recip() } else { 0.0 };
        Self { dead_zone, softness: smoothing, curvature, cap: 1.0 }
    }

    /// The same interval, with this `smoothing`.
    #[inline(always)]
    pub fn smoothed(self, smoothing: f64) -> Self {
        Self::absolute(self.dead_zone, smoothing)
    }

    /// How far the score is outside the interval; negative inside.
    #[inline(always)]
    pub fn distance(&self, score: f64, target: f64) -> f64 {
        let (above, below) = self.excess(score, target);
        most(above, below)
    }

    /// The softness and the cap, which is infinite for a square.
    pub fn conjugate(&self) -> (f64, f64) {
        (self.softness, if self.cap < FAR { self.cap } else { f64::INFINITY })
    }

    /// For each side of the interval that has an end, the sign and zone in r = sign·(z − y) − zone.
    pub fn sides(self, target: f64) -> impl Iterator<Item = (f64, f64)> {
        let has_end = move |sign: &f64| self.dead_zone.is_some() || sign * target < 0.0;
        [1.0, -1.0]
            .into_iter()
            .filter(has_end)
            .map(move |sign| (sign, self.dead_zone.unwrap_or(0.0)))
    }

    /// The curvature of a logarithmic barrier of this `strength` at the nearest corner. It meets the
    /// loss's own on the curved piece.
    #[inline(always)]
    pub fn barrier_curvature(&self, score: f64, target: f64, strength: f64) -> f64 {
        let distance = self.distance(score, target);
        let away = most(most(-distance, distance - self.softness * self.cap), 0.0);
        strength / (strength * self.softness + away * away)
    }

    /// How far the score is above the interval, and how far below.
    #[inline(always)]
    fn excess(&self, score: f64, target: f64) -> (f64, f64) {
        let margin = if target > 0.0 { (FAR, 0.0) } else { (0.0, FAR) };
        let (above, below) = self.dead_zone.map_or(margin, |zone| (zone, zone));
        (score - target - above, target - score - below)
    }

    #[inline(always)]
    fn steepness(&self, distance: f64) -> f64 {
        if distance > self.softness * self.cap {
            self.cap
        } else {
            most(distance * self.curvature, 0.0)
        }
    }
}

impl ScalarLoss for Distance {
    #[inline(always)]
    fn at(&self, score: f64, target: f64) -> [f64; 3] {
        let (above, below) = self.excess(score, target);
        let distance = most(above, below);
        let a = self.steepness(distance);
        let is_curved = distance >= 0.0 && a < self.cap;
        let slope = if above > below { a } else { -a };
        [
            a * (distance - 0.5 * self.softness * a),
            slope,
            if is_curved { self.curvature } else { 0.0 },
        ]
    }

    #[inline(always)]
    fn project(&self, _: f64, target: f64, dual: f64) -> f64 {
        let is_margin = self.dead_zone.is_none();
        let lowest = if is_margin && target < 0.0 { 0.0 } else { -self.cap };
        let highest = if is_margin && target > 0.0 { 0.0 } else { self.cap };
        least(most(dual, lowest), highest)
    }

    #[inline(always)]
    fn gap(&self, score: Ball, target: f64, dual: Ball) -> f64 {
        let (above, below) = self.excess(score.centre, target);
        let zone = self.dead_zone.unwrap_or(0.0);
        let radius = score.radius + f64::EPSILON * ((score.centre - target).abs() + zone);
        // The term is convex in the score and in α, so it is largest at a corner of the two ranges.
        let term = |shift: f64, dual: f64| {
            let distance = most(above + shift, below - shift);
            let on_its_side = if dual > 0.0 { above + shift } else { below - shift };
            let (best, a) = (self.steepness(distance), dual.abs());
            let value = best * (distance - 0.5 * self.softness * best);
            let (linear, square) = (a * on_its_side, 0.5 * self.softness * a * a);
            let rounding = 8.0 * f64::EPSILON * (value + linear.abs() + square);
            let term = value - linear + square + rounding;
            // Terms that have overflowed leave NaN.
            if term >= 0.0 { term } else { f64::INFINITY }
        };
        let at = |dual: f64| most(term(radius, dual), term(-radius, dual));
        most(at(dual.centre + dual.radius), at(dual.centre - dual.radius))
    }

    #[inline(always)]
    fn has_asymptote(&self, _: f64) -> bool {
        false
    }

    #[inline(always)]
    fn response(&self, offset: f64, target: f64) -> [f64; 2] {
        [target - offset, 1.0]
    }

    fn best_constant(&self, mean: f64) -> f64 {
        mean
    }
}
