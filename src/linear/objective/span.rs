//! Minimising over the span of a step and the two before it.
//!
//! With the steps' changes of the scores at hand, that takes no pass over the data.

use super::cache::{Cache, Entry};
use crate::linear::line_search;
use crate::linear::loss::{Family, mixed, quadratic_terms};
use crate::linear::problem::Problem;
use crate::{Point, vector};

const MOST_EVALUATIONS: usize = 16;
/// The search ends when it expects less than this share of what it has gained.
const WORTHWHILE: f64 = 0.003;
/// Gains below this share of the value are lost in its rounding.
const NOISE: f64 = 1e-12;

/// Multiples of the three steps.
type Mix = [f64; 3];

#[derive(Default)]
struct Direction {
    step: Vec<f64>,
    scores: Vec<f64>,
}

#[derive(Default)]
pub(super) struct Span {
    /// The latest steps, newest first.
    steps: [Direction; 3],
    /// Whether rows that a step throws far to the wrong side get a secant's curvature.
    pub secant_curvature: bool,
    /// Whether a corner of the loss has cut a step short.
    has_met_corner: bool,
}

/// The objective at one mix.
#[derive(Clone, Copy)]
struct Probe {
    mix: Mix,
    value: f64,
    /// The gradient, then the lower triangle of the Hessian by rows.
    derivatives: [f64; 9],
}

impl Span {
    /// Moves `trial` to about the least point in the span, and leaves its rows in the cache, whose
    /// anchor is at `x`. Gives the true Hessian's curvature along the solver's step, over that which
    /// the step was made with.
    pub fn improve(
        &mut self,
        problem: &Problem,
        cache: &mut Cache,
        x: &Point,
        trial: &mut Point,
        check: bool,
    ) -> Option<f64> {
        self.steps.rotate_right(1);
        let newest = &mut self.steps[0];
        vector::update(vector::sized(&mut newest.step, x.len()), [trial, x], |_, [to, x]| to - x);
        problem.multiply(&newest.step, &mut newest.scores);
        let penalty = self.penalty_at(problem, x);
        let stiffness = check.then(|| self.stiffness(problem, &cache.anchor, &penalty));
        let (best, promised) = self.search(problem, cache, &penalty);
        self.has_met_corner |= promised.is_some();
        if self.has_met_corner && self.secant_curvature {
            let promised = promised.unwrap_or(cache.anchor.value - best.value).min(best.value);
            problem.guard_corners(&mut cache.trial.rows, promised);
        }
        self.take(best.mix, x, trial);
        cache.trial.point = Some(trial.id());
        cache.trial.value = best.value;
        if problem.cancels(trial) || problem.cancels(x) {
            // The rounding of the new weights moves the scores, and the solver must see that.
            let curvatures = std::mem::take(&mut cache.trial.rows.curvatures);
            cache.trial.point = None;
            cache.trial.visit(problem, trial);
            cache.trial.rows.curvatures = curvatures;
        }
        stiffness
    }

    /// A Krylov step s has sᵀHs ≤ −gᵀs for the H that it was made with.
    fn stiffness(&self, problem: &Problem, anchor: &Entry, penalty: &Probe) -> f64 {
        let (changes, rows) = (&self.steps[0].scores, &anchor.rows);
        let own = [
            vector::dot(&rows.slopes, changes),
            problem.losses.curvature_along(&rows.curvatures, changes),
        ];
        let [slope, curvature] = problem.design.communicator.total(own);
        (curvature + penalty.derivatives[3]) / -(slope + penalty.derivatives[0])
    }

    /// Until there are three steps, the newest stands in for the missing ones.
    fn directions(&self) -> [&Direction; 3] {
        self.steps
            .each_ref()
            .map(|direction| if direction.step.is_empty() { &self.steps[0] } else { direction })
    }

    /// Damped Newton steps in the mix, from the solver's own step. If a corner cut that short, also
    /// gives what it promised.
    fn search(
        &self,
        problem: &Problem,
        cache: &mut Cache,
        penalty: &Probe,
    ) -> (Probe, Option<f64>) {
        let Cache { anchor, trial, .. } = cache;
        let mut probe = |mix| self.probe(problem, anchor, trial, penalty, mix);
        let has_corners = matches!(problem.losses.family(), Family::Distance(_));
        let mut best = probe([1.0, 0.0, 0.0]);
        let (noise, mut promised) = (NOISE * anchor.value, None);
        if has_corners && (best.value >= anchor.value || best.value.is_nan()) {
            // Newton's method in three directions would be lost among the rows that were crossed.
            let first = probe([0.0; 3]).derivatives[0];
            promised = Some(-0.5 * first);
            line_search::least_point(first, |share| {
                best = probe([share, 0.0, 0.0]);
                [best.derivatives[0], best.derivatives[3]]
            });
        }
        let (mut last, (mut change, mut gain)) = (best, newton_step(&best.derivatives));
        for evaluation in 0..MOST_EVALUATIONS {
            let overshot = last.value > best.value.min(anchor.value) + noise;
            if has_corners && overshot && evaluation < MOST_EVALUATIONS / 2 {
                // Only from beyond a corner can Newton see the rows that were crossed.
                let (back, _) = newton_step(&last.derivatives);
                last = probe([0, 1, 2].map(|k| last.mix[k] + back[k]));
            } else if best.value > anchor.value + noise || best.value.is_nan() {
                // Far beyond the least point the loss is nearly linear, and Newton is no guide.
                last = probe(best.mix.map(|multiple| 0.25 * multiple));
            } else if gain > noise.max(WORTHWHILE * (anchor.value - best.value)) {
                last = probe([0, 1, 2].map(|k| best.mix[k] + change[k]));
            } else {
                break;
            }
            if last.value < best.value || best.value.is_nan() {
                best = last;
                (change, gain) = newton_step(&best.derivatives);
            } else {
                (change, gain) = (change.map(|multiple| 0.25 * multiple), 0.25 * gain);
            }
        }
        (if last.mix == best.mix { best } else { probe(best.mix) }, promised)
    }

    fn penalty_at(&self, problem: &Problem, x: &[f64]) -> Probe {
        let ([a, b, c], l2) = (self.directions().map(|d| &d.step[..]), problem.penalties.l2);
        let [value, derivatives @ ..] =
            problem.penalties.sweep([], [x, a, b, c], move |factor, [], [x, a, b, c]| {
                let curvature = l2 * factor;
                quadratic_terms(0.5 * curvature * x * x, curvature * x, curvature, [a, b, c])
            });
        Probe { mix: [0.0; 3], value, derivatives }
    }

    fn probe(
        &self,
        problem: &Problem,
        anchor: &Entry,
        trial: &mut Entry,
        penalty: &Probe,
        mix: Mix,
    ) -> Probe {
        let directions = self.directions().map(|direction| &direction.scores[..]);
        let sums = problem.losses.evaluate_along(
            &mut trial.rows,
            &anchor.rows.scores,
            mix,
            directions,
            self.secant_curvature,
        );
        let [loss, mut derivatives @ ..] = problem.design.communicator.total(sums);

        let [g0, g1, g2, h00, h10, h11, h20, h21, h22] = penalty.derivatives;
        let bent = [[h00, h10, h20], [h10, h11, h21], [h20, h21, h22]].map(|row| mixed(mix, row));
        derivatives.iter_mut().zip(penalty.derivatives).for_each(|(sum, own)| *sum += own);
        derivatives.iter_mut().zip(bent).for_each(|(sum, bent)| *sum += bent);
        let rise = mixed(mix, [g0, g1, g2]) + 0.5 * mixed(mix, bent);
        Probe { mix, value: loss + (penalty.value + rise), derivatives }
    }

    /// Makes the mixed step the newest, and moves `trial` to its end.
    fn take(&mut self, mix: Mix, x: &[f64], trial: &mut Point) {
        let [newest, older @ ..] = &mut self.steps;
        let used = |k: usize| (mix[k + 1] != 0.0).then_some(&older[k]);
        let [b, c] = [0, 1].map(|k| used(k).map_or(x, |direction| &direction.step));
        vector::sweep([&mut newest.step, trial.edit()], [x, b, c], move |_, [a, to], [x, b, c]| {
            *a = mixed(mix, [*a, b, c]);
            *to = x + *a;
            []
        });
        match [used(0), used(1)] {
            [None, None] => vector::scale(mix[0], &mut newest.scores),
            [Some(b), Some(c)] | [Some(b @ c), None] | [None, Some(b @ c)] => {
                let older = [&b.scores[..], &c.scores];
                vector::update(&mut newest.scores, older, move |a, [b, c]| mixed(mix, [a, b, c]));
            }
        }
    }
}

/// The Newton step and the gain that it predicts. A direction that adds nothing to those before it
/// gets no part of the step.
fn newton_step(derivatives: &[f64; 9]) -> (Mix, f64) {
    let [g0, g1, g2, h00, h10, h11, h20, h21, h22] = *derivatives;
    let inverse =
        |pivot: f64, diagonal: f64| if pivot > 1e-9 * diagonal { 1.0 / pivot } else { 0.0 };
    let i0 = inverse(h00, h00.abs());
    let (l10, l20) = (h10 * i0, h20 * i0);
    let i1 = inverse(h11 - l10 * h10, h11.abs());
    let l21 = (h21 - l20 * h10) * i1;
    let i2 = inverse(h22 - l20 * h20 - l21 * (h21 - l20 * h10), h22.abs());
    let y1 = g1 - l10 * g0;
    let y2 = g2 - l20 * g0 - l21 * y1;
    let s2 = -y2 * i2;
    let s1 = -y1 * i1 - l21 * s2;
    let s0 = -g0 * i0 - l10 * s1 - l20 * s2;
    ([s0, s1, s2], -0.5 * mixed([s0, s1, s2], [g0, g1, g2]))
}
