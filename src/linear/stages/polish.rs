//! Newton's method in the certificate's own [`Basis`], which no scale or dependence of columns hinders.
//!
//! With no penalty, users read the coefficients, and a gap says little of a small level beside large
//! ones. So the steps go on until each column's score equation Σᵢ xᵢⱼ·ℓᵢ′ = 0 holds on that column's
//! own scale. Under a ridge they rescue a fit that rounding has stalled. Whatever the penalty,
//! dependent free columns get the weights of least norm.

use super::budget::Counts;
use super::{Budget, Evaluated, Stage};
use crate::double::{Double, Sum};
use crate::linear::certificate::{self, Basis, Columns, Null, Request, Step, most_dense_columns};
use crate::linear::goal::Goal;
use crate::linear::loss::RowState;
use crate::linear::problem::Problem;
use crate::linear::referee::{Referee, Verdict};
use crate::linear::{FitError, StageKind, Stop, gradient, least_norm, line_search};
use crate::{Status, vector};

const MOST_STEPS: usize = 200;
/// A score equation holds within this share of its column's scale.
const BALANCED: f64 = 1e-5;
/// A row's scale is at least this share of a score's unit, since a target may be zero.
const LEAST_SCALE: f64 = 1e-9;
/// The steps end at this share of the allowed gap. From the second share on, rows that keep moving
/// may be separated.
const SETTLED: f64 = 1e-5;
const NEAR: f64 = 0.1;
/// A basis serves until some score has moved this far, in units of the curvature's own change.
const STALE: f64 = 0.1;
/// A gain below this share of f cannot be searched for.
const VISIBLE: f64 = 1e-10;
/// Steps in a row that gain nothing by any measure, after which rounding is blamed.
const MOST_IDLE: usize = 2;
/// Beside the largest, a smaller curvature could underflow in a Gram matrix.
const LEAST_CURVATURE: f64 = 1e-100;
/// With more columns beyond the rows than this, null vectors are too many to list.
const MOST_NULLS: usize = 256;

pub(in crate::linear) struct Polish;

impl Polish {
    /// Whether it can take a problem all the way, so that earlier stages need no proof.
    pub fn can_finish(problem: &Problem) -> bool {
        can_step(problem) && problem.design.columns.len() <= most_dense_columns(problem)
    }

    /// Whether it has anything to add to a run that ended at this `point`.
    pub fn suits(problem: &Problem, point: &Evaluated) -> bool {
        let status = point.report.as_ref().map(|report| report.status);
        let is_stalled = status == Some(Status::Rounding) && matches!(problem.stop, Stop::RelativeGap(_));
        let is_estimated = point.verdict.as_ref().is_some_and(|own| own.estimate.is_some());
        match status {
            Some(Status::Converged | Status::Rounding) if problem.penalties.free_columns > 0 => {
                !is_estimated || Self::can_finish(problem)
            }
            _ => is_stalled && Self::can_finish(problem),
        }
    }
}

fn can_step(problem: &Problem) -> bool {
    problem.penalties.l1 == 0.0 && !problem.losses.loss.has_kinks()
}

impl Stage for Polish {
    fn kind(&self) -> StageKind {
        StageKind::Polish
    }

    fn run(&self, problem: &Problem, start: Evaluated, budget: &mut Budget) -> Result<Evaluated, FitError> {
        if let Some(end) = interpolant(problem, &start) {
            return Ok(choose(problem, start, end, budget));
        }
        let is_proved = start.has_passed();
        let takes_steps = can_step(problem) && !(is_proved && problem.penalties.has_penalised());
        let Some(columns) = Columns::new(problem, if takes_steps { usize::MAX } else { 0 }) else {
            return Ok(start);
        };
        let mut polisher = Polisher { problem, columns: &columns, basis: None, nulls: Vec::new(), separated: None };
        let end = match takes_steps && columns.are_all() {
            true => Some(polisher.iterate(Evaluated::new(problem, start.x.to_vec()), budget)),
            false => polisher.project(&start),
        };
        let mut end = match end {
            Some(end) => choose(problem, start, end, budget),
            None => start,
        };
        end.aliased = polisher.aliased_columns();
        Ok(end)
    }
}

/// The verdict on a fit of far more columns than rows whose infimum is zero, if it is one.
fn interpolant(problem: &Problem, start: &Evaluated) -> Option<Evaluated> {
    let goal = Goal::relative(problem, start.value);
    if problem.penalties.has_penalised()
        || problem.design.columns.len() <= problem.design.stats.rows + MOST_NULLS
        || !certificate::may_vanish(problem, start.value, goal.vanishing_gap())
    {
        return None;
    }
    let is_regression = problem.losses.loss.is_regression();
    let least = is_regression.then(|| least_norm::in_span_of_rows(problem, &start.x));
    let mut points = least.into_iter().chain([start.x.to_vec()]).map(|x| Evaluated::new(problem, x));
    points.find_map(|point| {
        let findings = certificate::certify_zero(problem, point.claim(problem), goal.vanishing_gap())?;
        Some(Evaluated { verdict: Some(Verdict::of(&goal, findings)), ..point })
    })
}

/// The polished `end` with a report, unless the `start` is better by the fit's own stopping test.
fn choose(problem: &Problem, mut start: Evaluated, mut end: Evaluated, budget: &Budget) -> Evaluated {
    let mut verdict = end.verdict.take().unwrap_or_default();
    let mut gradient = vec![0.0; end.x.len()];
    problem.gradient(&end.x, end.duals.as_ref().unwrap_or(&end.rows.slopes), &mut gradient);
    let has_gap_test = matches!(problem.stop, Stop::RelativeGap(_));
    if !has_gap_test {
        let test = Referee::default().judge(problem, None, end.at(problem, &gradient));
        (verdict.criticality, verdict.has_passed) = (test.criticality, test.has_passed);
    }
    let stands = start.verdict.as_ref().is_some_and(|own| own.has_passed && (own.proof.is_some() || !has_gap_test));
    if !verdict.has_passed && stands {
        let own = start.verdict.get_or_insert_default();
        own.separation = verdict.separation.or(own.separation.take());
        return start;
    }
    let mut report = start.report.take().expect("the solver has run");
    report.status = if verdict.has_passed { Status::Converged } else { budget.reason() };
    (report.value, report.criticality) = (end.whole_value(problem), verdict.criticality);
    report.gradient_norm = vector::norm(&gradient::users_slope(problem, &end.x, &gradient));
    Evaluated { verdict: Some(verdict), report: Some(report), ..end }
}

struct Polisher<'p> {
    problem: &'p Problem<'p>,
    columns: &'p Columns,
    basis: Option<Basis>,
    /// Those of the free variables on all rows.
    nulls: Vec<Null>,
    /// Marks the scores that are known to be separated, and so have no equation.
    separated: Option<Vec<bool>>,
}

/// How far a point is from the end: by the Newton decrement, and by the worst score equation.
#[derive(Clone, Copy)]
struct Distance {
    decrement: f64,
    imbalance: f64,
}

impl Polisher<'_> {
    /// The weights of least norm that score as the `start` does, judged, unless it has those already.
    fn project(&mut self, start: &Evaluated) -> Option<Evaluated> {
        self.find_nulls();
        let x = least_norm::by_null_vectors(self.problem, self.columns, &self.nulls, &start.x)?;
        let mut point = Evaluated { duals: start.duals.clone(), ..Evaluated::new(self.problem, x) };
        let (claim, goal) = (point.claim(self.problem), Goal::relative(self.problem, point.whole_value(self.problem)));
        let request = Request { heavy: start.verdict.as_ref().map_or(0, |own| own.heavy), is_thorough: true, ..goal.request() };
        point.verdict = Some(Verdict::of(&goal, certificate::certify(self.problem, claim, &request)));
        Some(point)
    }

    fn iterate(&mut self, mut point: Evaluated, budget: &mut Budget) -> Evaluated {
        self.rebuild(&point.rows);
        self.find_nulls();
        point = self.least_norm(point);
        let mut least = Distance { decrement: f64::INFINITY, imbalance: f64::INFINITY };
        let (mut idle, mut moved, mut look_below) = (0, 0.0, f64::INFINITY);
        for _ in 0..MOST_STEPS {
            let Some((step, distance)) = self.newton_step(&point) else { break };
            let goal = Goal::relative(self.problem, point.value);
            if distance.imbalance <= BALANCED && distance.decrement <= SETTLED * goal.allowed() {
                break;
            }
            let reach = self.reach(&step);
            let is_near = distance.decrement <= NEAR * goal.allowed()
                || certificate::may_vanish(self.problem, point.value, goal.vanishing_gap());
            if self.may_separate() && is_near && reach > STALE && distance.decrement < look_below {
                point = self.judged(point);
                let verdict = point.verdict.as_ref().expect("it has been judged");
                if verdict.has_passed && verdict.proof.as_ref().is_some_and(|own| own.gap().is_none()) {
                    return point;
                }
                look_below = if verdict.has_passed { 0.0 } else { NEAR * distance.decrement };
                if let Some(separation) = &verdict.separation {
                    self.separated = Some(separation.scores().to_vec());
                    self.rebuild(&point.rows);
                    continue;
                }
            }
            let gains = distance.decrement < 0.5 * least.decrement || distance.imbalance < 0.5 * least.imbalance;
            least.decrement = least.decrement.min(distance.decrement);
            least.imbalance = least.imbalance.min(distance.imbalance);
            let norm = (2.0 * distance.decrement).sqrt();
            if idle >= MOST_IDLE || !budget.begin_iteration(&point.x, point.value, norm, distance.decrement) {
                break;
            }
            budget.spend(Counts::steps(1, 0));
            let Some((next, share)) = self.search(&point, &step, reach, &goal) else { break };
            let has_moved = next.value < (1.0 - VISIBLE) * point.value || self.has_logarithms() && share * reach > STALE;
            (idle, moved, point) = (if gains || has_moved { 0 } else { idle + 1 }, moved + share * reach, next);
            if moved > STALE {
                moved = 0.0;
                self.rebuild(&point.rows);
            }
        }
        self.judged(point)
    }

    fn may_separate(&self) -> bool {
        self.separated.is_none() && self.problem.losses.loss.has_asymptotes() && self.problem.penalties.free_columns > 0
    }

    /// Whether the scores are logarithms, so that a curvature changes by at most e to their change.
    fn has_logarithms(&self) -> bool {
        !self.problem.losses.loss.is_squared_error()
    }

    fn is_separated(&self, at: usize) -> bool {
        self.separated.as_ref().is_some_and(|separated| separated[at])
    }

    fn rebuild(&mut self, rows: &RowState) {
        let least = LEAST_CURVATURE * self.problem.design.communicator.max(vector::largest(&rows.curvatures));
        let weight = |(at, &own): (usize, &f64)| if own > least && !self.is_separated(at) { own } else { 0.0 };
        let (weights, all) = (rows.curvatures.iter().enumerate().map(weight).collect(), vec![true; self.problem.variables()]);
        self.basis = None;
        self.basis = Basis::new(self.problem, self.columns, &all, weights);
    }

    /// Those of the basis at hand serve, unless rows that it lacks might tell them apart.
    fn find_nulls(&mut self) {
        let (part, width) = (self.columns.part(self.problem), self.problem.width());
        let counts: Vec<f64> = (0..part.losses.costs.len() * width).map(|at| f64::from(part.losses.costs[at / width] > 0.0)).collect();
        let serves = |basis: &&Basis| {
            let lacks = basis.weights().iter().zip(&counts).any(|(&weight, &count)| weight < count * f64::MIN_POSITIVE);
            basis.nulls().is_empty() || !part.design.communicator.any(lacks)
        };
        self.nulls = match self.basis.as_ref().filter(serves) {
            _ if part.penalties.free_columns == 0 => Vec::new(),
            Some(basis) => basis.nulls().to_vec(),
            None => {
                let basis = Basis::new(&part, self.columns, &self.columns.free_variables(&part), counts);
                basis.map_or_else(Vec::new, |basis| basis.nulls().to_vec())
            }
        };
    }

    /// The stored columns that the null vectors put down to others. A dependence that ends in the
    /// constant column is put down to the last of its others.
    fn aliased_columns(&self) -> Vec<usize> {
        let (problem, places) = (self.problem, self.columns.places(self.problem.variables()));
        let is_stored = |column: &usize| *column < problem.design.columns.len();
        let column = |null: &Null| {
            let others = null.entries.iter().rev().map(|entry| entry.0);
            [null.variable].into_iter().chain(others).map(|j| places[j] / problem.width()).find(is_stored)
        };
        self.nulls.iter().filter(|null| null.is_alias).filter_map(column).collect()
    }

    fn least_norm(&self, point: Evaluated) -> Evaluated {
        let least = least_norm::by_null_vectors(self.problem, self.columns, &self.nulls, &point.x);
        least.map_or(point, |x| Evaluated::new(self.problem, x))
    }

    fn judged(&self, point: Evaluated) -> Evaluated {
        let point = self.least_norm(point);
        let goal = Goal::relative(self.problem, point.value);
        let basis = Some((self.columns, self.basis.as_ref()));
        let request = Request { basis, is_thorough: true, ..goal.request() };
        let claim = point.claim(self.problem);
        let verdict = Verdict::of(&goal, certificate::certify(self.problem, claim, &request));
        Evaluated { verdict: Some(verdict), ..point }
    }

    fn newton_step(&self, point: &Evaluated) -> Option<(Step, Distance)> {
        let (problem, basis, slopes) = (self.problem, self.basis.as_ref()?, &point.rows.slopes);
        let mut kept: Vec<f64> = (0..slopes.len()).map(|at| if self.is_separated(at) { 0.0 } else { slopes[at] }).collect();
        let mut lows = vec![0.0; kept.len()];
        problem.losses.balance(&mut kept, &mut lows);
        let mut sums = problem.sum_rows_precisely(|at| Double { high: kept[at], low: lows[at] });
        let imbalance = self.imbalance(point, basis, &sums);
        for (j, sum) in sums.iter_mut().enumerate() {
            sum.add_product(point.x[j].into(), problem.penalties.ridge(j));
        }
        let step = basis.newton_step(problem, &sums);
        let decrement = 0.5 * step.energy;
        decrement.is_finite().then_some((step, Distance { decrement, imbalance }))
    }

    /// The worst of the score equations, whose `sums` these are. A column's scale is the size of its
    /// sum's terms; or if that is too small, its fitted total.
    fn imbalance(&self, point: &Evaluated, basis: &Basis, sums: &[Sum]) -> f64 {
        let problem = self.problem;
        let worst = |scale: &dyn Fn(usize) -> f64| {
            let each = sums.iter().enumerate().map(|(j, sum)| sum.value.high.abs() / (sum.size + scale(j)));
            each.fold(0.0, f64::max)
        };
        if problem.penalties.has_penalised() {
            return 0.0;
        }
        let (plain, least) = (worst(&|_| 0.0), LEAST_SCALE * problem.score_unit());
        if plain <= BALANCED {
            return plain;
        }
        let is_logarithm = self.has_logarithms();
        let size = |at: usize| if is_logarithm { 1.0 } else { 0.5 * point.rows.scores[at].abs() + least };
        let weights = basis.weights();
        let fitted = problem.sum_rows_precisely(|at| (weights[at] * size(at)).into());
        worst(&|j| fitted[j].size)
    }

    /// How far a step changes the curvatures: the most that it moves a logarithm, and for a loss with
    /// corners always too far.
    fn reach(&self, step: &Step) -> f64 {
        if !self.has_logarithms() {
            return f64::from(self.problem.losses.loss.has_corners());
        }
        let (losses, weights) = (&self.problem.losses, self.basis.as_ref().map_or(&[][..], Basis::weights));
        let change = |at: usize| step.scores[at] - losses.own_class(at).map_or(0.0, |own| step.scores[own]);
        let live = (0..weights.len()).filter(|&at| weights[at] > 0.0);
        self.problem.design.communicator.max(live.map(|at| change(at).abs()).fold(0.0, f64::max))
    }

    /// The next point, and its share of the step. Where f cannot show the gain, the share
    /// ln(1 + r)/r of a step of `reach` r is sure to gain (Sun and Tran-Dinh, "Generalized
    /// self-concordant functions", <https://arxiv.org/abs/1703.04599>).
    fn search(&self, point: &Evaluated, step: &Step, reach: f64, goal: &Goal) -> Option<(Evaluated, f64)> {
        let problem = self.problem;
        let is_long = self.has_logarithms() && reach > 0.5;
        let mut share = if is_long { libm::log1p(reach) / reach } else { 1.0 };
        if step.energy > VISIBLE * point.value && reach > STALE {
            share = self.least_point(point, step).max(if is_long { share } else { 0.0 });
        }
        // Separated rows have no say in the step, and may lose a little by it.
        let slack = VISIBLE * point.value + if self.separated.is_some() { NEAR * goal.allowed() } else { 0.0 };
        (0..4).find_map(|_| {
            let moved = point.x.iter().zip(&step.variables).map(|(&x, &own)| (own * share + x.into()).high);
            let next = Evaluated::new(problem, moved.collect());
            let found = (next.value <= point.value + slack && next.x[..] != point.x[..]).then_some((next, share));
            share *= 0.25;
            found
        })
    }

    fn least_point(&self, point: &Evaluated, step: &Step) -> f64 {
        let (problem, mut trial) = (self.problem, RowState::default());
        let change: Vec<f64> = step.variables.iter().map(|own| own.high).collect();
        let mut pull = vec![0.0; change.len()];
        problem.penalties.add_product(&change, &mut pull);
        let (ridge_slope, ridge) = (vector::dot(&point.x, &pull), vector::dot(&change, &pull));
        line_search::least_point(-step.energy, |share| {
            trial.scores.clone_from(&point.rows.scores);
            vector::axpy(share, &step.scores, &mut trial.scores);
            problem.losses.evaluate(&mut trial);
            let own = [vector::dot(&trial.slopes, &step.scores), problem.losses.curvature_along(&trial.curvatures, &step.scores)];
            let [slope, curvature] = problem.design.communicator.total(own);
            [slope + ridge_slope + share * ridge, curvature + ridge]
        })
    }
}
