//! The kinks of the loss and the penalty, as an interior-point method holds them.
//!
//! Each is the greatest a·r − softness·a²/2 over the slopes a in an interval, where r is linear in one
//! score or weight. Each end of the interval has a slack and a multiplier, whose product goes to zero.

use crate::linear::loss::Family;
use crate::linear::problem::Problem;

/// One end of a kink's interval.
#[derive(Clone, Copy, Default)]
struct End {
    slack: f64,
    multiplier: f64,
    /// The product that the step aims at, and the step's change of the two.
    goal: f64,
    change: [f64; 2],
}

pub(super) struct Kink {
    /// Its score or variable, z.
    pub place: usize,
    /// r = sign·(z − centre) − zone.
    sign: f64,
    centre: f64,
    zone: f64,
    softness: f64,
    lowest: f64,
    /// The interval's length, which may be infinite.
    length: f64,
    lower: End,
    upper: Option<End>,
    /// The change of the slope if r stays as it is.
    drift: f64,
}

/// Those of the loss, if it has any.
pub(super) fn of_rows(problem: &Problem) -> Vec<Kink> {
    let losses = &problem.losses;
    let has_any = losses.loss.has_kinks() || losses.loss.has_corners();
    let (Family::Distance(loss), true) = (losses.family(), has_any) else { return Vec::new() };
    let ((softness, cap), rows) = (loss.conjugate(), losses.targets.iter().zip(&losses.costs));
    let of_row = |(place, (&centre, &cost)): (usize, (&f64, &f64))| {
        let blank = move || Kink::new(place, softness / cost, (0.0, cost * cap));
        loss.sides(centre).map(move |(sign, zone)| Kink { sign, centre, zone, ..blank() })
    };
    rows.enumerate().filter(|row| *row.1.1 > 0.0).flat_map(of_row).collect()
}

/// Those of the ℓ₁ term.
pub(super) fn of_weights(problem: &Problem) -> Vec<Kink> {
    let penalties = problem.penalties;
    let bounds =
        (0..problem.variables()).map(|place| (place, penalties.l1 * penalties.factor(place)));
    bounds
        .filter(|own| own.1 > 0.0)
        .map(|(place, bound)| Kink::new(place, 0.0, (-bound, 2.0 * bound)))
        .collect()
}

impl Kink {
    fn new(place: usize, softness: f64, (lowest, length): (f64, f64)) -> Self {
        let (lower, upper) = (End::default(), length.is_finite().then(End::default));
        Self {
            place,
            sign: 1.0,
            centre: 0.0,
            zone: 0.0,
            softness,
            lowest,
            length,
            lower,
            upper,
            drift: 0.0,
        }
    }

    fn excess(&self, all: &[f64]) -> f64 {
        self.sign * (all[self.place] - self.centre) - self.zone
    }

    fn ends(&self) -> impl Iterator<Item = &End> {
        std::iter::once(&self.lower).chain(&self.upper)
    }

    fn ends_mut(&mut self) -> impl Iterator<Item = &mut End> {
        std::iter::once(&mut self.lower).chain(&mut self.upper)
    }

    pub fn count(&self) -> usize {
        self.ends().count()
    }

    /// Puts it on the central path, where each end has this `product`. `all` has its z.
    pub fn centre(&mut self, all: &[f64], product: f64) {
        let excess = self.excess(all);
        let at = |slack: f64| End { slack, multiplier: product / slack, ..End::default() };
        if self.upper.is_some() {
            let tilt = (0.5 * self.length * excess / product).abs();
            let root = libm::hypot(1.0, tilt);
            let near = 0.5 * self.length * (1.0 + (root + tilt).recip()) / (1.0 + root);
            let (near, far) = (at(near), at(self.length - near));
            (self.lower, self.upper) =
                if excess > 0.0 { (far, Some(near)) } else { (near, Some(far)) };
        } else {
            let far = excess.abs() + (excess * excess + 4.0 * self.softness * product).sqrt();
            self.lower =
                at(if excess > 0.0 { 0.5 * far / self.softness } else { 2.0 * product / far });
        }
    }

    /// The slope's change for a unit of r.
    pub fn curvature(&self) -> f64 {
        self.ends().fold(self.softness, |sum, end| sum + end.multiplier / end.slack).recip()
    }

    /// Aims at this `product`, allowing for the second-order term of the last direction if it
    /// `corrects` that. Gives the slope in z that it would then have if z stayed as it is.
    pub fn aim(&mut self, all: &[f64], product: f64, corrects: bool) -> f64 {
        for end in self.ends_mut() {
            end.goal = product - if corrects { end.change[0] * end.change[1] } else { 0.0 };
        }
        let push = |end: End| end.goal / end.slack;
        let unmet = self.excess(all) - self.softness * self.lower.slack + push(self.lower)
            - self.upper.map_or(0.0, push);
        self.drift = self.curvature() * unmet;
        self.sign * (self.lowest + self.lower.slack + self.drift)
    }

    /// Finds its direction from these `changes` of z. Gives the inverse of the longest step that
    /// stays inside.
    pub fn follow(&mut self, changes: &[f64]) -> f64 {
        let of_slope = self.drift + self.curvature() * self.sign * changes[self.place];
        let mut inverse = 0.0_f64;
        for (end, slack) in self.ends_mut().zip([of_slope, -of_slope]) {
            end.change = [slack, (end.goal - end.multiplier * slack) / end.slack - end.multiplier];
            inverse = inverse.max(-slack / end.slack).max(-end.change[1] / end.multiplier);
        }
        inverse
    }

    /// The summed products after this `share` of the direction.
    pub fn products(&self, share: f64) -> f64 {
        self.ends()
            .map(|end| {
                (end.slack + share * end.change[0]) * (end.multiplier + share * end.change[1])
            })
            .sum()
    }

    pub fn advance(&mut self, share: f64) {
        for end in self.ends_mut() {
            end.slack += share * end.change[0];
            end.multiplier += share * end.change[1];
        }
    }

    /// Whether z is at the kink: whether, beside a typical `value` of a term, r is smaller than the
    /// slope's distance from its ends.
    pub fn is_at_kink(&self, all: &[f64], value: f64) -> bool {
        self.ends()
            .all(|end| end.slack / self.length > self.length * self.excess(all).abs() / value)
    }
}
