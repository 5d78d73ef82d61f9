//! One Newton step in a [`Basis`], from sums of 32 digits, and its length.

use crate::double::{Double, Sum};
use crate::linear::certificate::{self, Basis, Step};
use crate::linear::line_search;
use crate::linear::loss::RowState;
use crate::linear::problem::Problem;
use crate::linear::stages::Evaluated;
use crate::vector;

/// A score equation holds within this share of its column's scale.
const BALANCED: f64 = 1e-5;
/// A row's scale is at least this share of a score's unit, since a target may be zero.
const LEAST_SCALE: f64 = 1e-9;
/// A curvature changes by at most e to the move of a score that is a logarithm. So a basis serves
/// until one has moved this far.
pub(super) const STALE: f64 = 0.1;
/// A whole step is safe unless it moves one further than this.
pub(super) const FAR: f64 = 0.5;
/// A gain below this share of f cannot be searched for.
pub(super) const VISIBLE: f64 = 1e-10;
const MOST_RETREATS: usize = 4;

/// How far a point is from the end.
pub(super) struct Distance {
    pub decrement: f64,
    /// That of the worst score equation.
    pub imbalance: f64,
    /// The most that the step moves a score that is a logarithm.
    pub reach: f64,
}

impl Distance {
    pub const FAR: Self =
        Self { decrement: f64::INFINITY, imbalance: f64::INFINITY, reach: f64::INFINITY };

    /// Whether there is no more to do, or nothing that could be done.
    pub fn is_settled(&self, decrement: f64) -> bool {
        self.imbalance <= BALANCED && self.decrement <= decrement || !self.decrement.is_finite()
    }

    /// Keeps the lesser of each measure, and says whether the `next` has halved one.
    pub fn improve(&mut self, next: &Self) -> bool {
        let gains = next.decrement < 0.5 * self.decrement || next.imbalance < 0.5 * self.imbalance;
        (self.decrement, self.imbalance) =
            (self.decrement.min(next.decrement), self.imbalance.min(next.imbalance));
        gains
    }
}

/// The step from a `point` whose rows count with these `slopes`. A proximal one is solved for to well
/// within the decrement that is `wanted`.
pub(super) fn step(
    problem: &Problem,
    basis: &Basis,
    point: &Evaluated,
    mut slopes: Vec<f64>,
    wanted: f64,
) -> (Step, Distance) {
    let (losses, mut lows) = (&problem.losses, vec![0.0; slopes.len()]);
    losses.balance(&mut slopes, &mut lows);
    let mut sums = problem.sum_rows_precisely(|at| Double { high: slopes[at], low: lows[at] });
    let imbalance = if problem.penalties.has_penalised() {
        0.0
    } else {
        imbalance(problem, basis, point, &sums)
    };
    for (j, sum) in sums.iter_mut().enumerate() {
        sum.add_product(point.x[j].into(), problem.penalties.ridge(j));
    }
    let step = match problem.penalties.l1 > 0.0 {
        true => certificate::proximal_step(problem, basis, &point.x, sums, 0.3 * wanted),
        false => basis.newton_step(problem, &sums),
    };
    let change =
        |at: usize| step.scores[at] - losses.own_class(at).map_or(0.0, |own| step.scores[own]);
    let live = (0..slopes.len())
        .filter(|&at| basis.weights()[at] > 0.0 && !losses.loss.is_squared_error());
    let reach =
        problem.design.communicator.max(live.map(|at| change(at).abs()).fold(0.0, f64::max));
    let decrement = 0.5 * step.energy;
    (step, Distance { decrement, imbalance, reach })
}

/// The worst of the score equations, whose `sums` these are. A column's scale is the size of its
/// sum's terms; and if that is too small, its fitted total too.
fn imbalance(problem: &Problem, basis: &Basis, point: &Evaluated, sums: &[Sum]) -> f64 {
    let worst = |fitted: &dyn Fn(usize) -> f64| {
        let each =
            sums.iter().enumerate().map(|(j, sum)| sum.value.high.abs() / (sum.size + fitted(j)));
        each.fold(0.0, f64::max)
    };
    let (plain, least) = (worst(&|_| 0.0), LEAST_SCALE * problem.score_unit());
    if plain <= BALANCED {
        return plain;
    }
    let (is_logarithm, weights, scores) =
        (!problem.losses.loss.is_squared_error(), basis.weights(), &point.rows.scores);
    let size = |at: usize| if is_logarithm { 1.0 } else { 0.5 * scores[at].abs() + least };
    let fitted = problem.sum_rows_precisely(|at| (weights[at] * size(at)).into());
    worst(&|j| fitted[j].size)
}

/// The next point, and its share of the `step`; f may rise by `slack`. Where f cannot show the gain,
/// the share ln(1 + r)/r of a step of `reach` r is sure to gain (Sun and Tran-Dinh, "Generalized
/// self-concordant functions", <https://arxiv.org/abs/1703.04599>).
pub(super) fn search(
    problem: &Problem,
    point: &Evaluated,
    (step, reach): (&Step, f64),
    slack: f64,
) -> Option<(Evaluated, f64)> {
    let value = point.whole_value(problem);
    let safe = (reach > FAR).then(|| libm::log1p(reach) / reach);
    let can_search =
        problem.losses.loss.has_corners() || step.energy > VISIBLE * value && reach > STALE;
    let first = if can_search {
        least_point(problem, point, step).max(safe.unwrap_or(0.0))
    } else {
        safe.unwrap_or(1.0)
    };
    let shares = std::iter::successors(Some(first), |share| Some(0.25 * share));
    shares.take(MOST_RETREATS).find_map(|share| {
        let moved =
            point.x.iter().zip(&step.variables).map(|(&x, &own)| (own * share + x.into()).high);
        let next = Evaluated::new(problem, moved.collect());
        let is_kept = next.whole_value(problem) <= (1.0 + VISIBLE) * value + slack;
        (is_kept && next.x[..] != point.x[..]).then_some((next, share))
    })
}

fn least_point(problem: &Problem, point: &Evaluated, step: &Step) -> f64 {
    let (losses, penalties, mut trial) = (&problem.losses, problem.penalties, RowState::default());
    let change: Vec<f64> = step.variables.iter().map(|own| own.high).collect();
    line_search::least_point(-step.energy, |share| {
        trial.scores.clone_from(&point.rows.scores);
        vector::axpy(share, &step.scores, &mut trial.scores);
        losses.evaluate(&mut trial);
        let own = [
            vector::dot(&trial.slopes, &step.scores),
            losses.curvature_along(&trial.curvatures, &step.scores),
        ];
        let [slope, curvature] = problem.design.communicator.total(own);
        let [of_penalty, ridge] =
            penalties.sweep([], [&point.x, &change], |factor, [], [x, change]| {
                let (to, scaled) = (x + share * change, factor * change);
                [
                    scaled * (penalties.l1.copysign(to) + penalties.l2 * to),
                    scaled * penalties.l2 * change,
                ]
            });
        [slope + of_penalty, curvature + ridge]
    })
}
