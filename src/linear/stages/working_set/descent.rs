//! Proximal Newton steps on a working set.
//!
//! Coordinate descent on each step's quadratic model finds which weights are zero. Where it then
//! crawls, as on correlated columns, Newton's method on the others finishes the step.

use std::sync::Arc;

use super::by_classes::ByClasses;
use super::by_columns::ByColumns;
use super::by_gram::ByGram;
use super::curvature::Curvature;
use super::face;
use super::quadratic::{Quadratic, Residuals, Variables};
use crate::linear::loss::RowState;
use crate::linear::precondition::pass_work;
use crate::linear::problem::Problem;
use crate::linear::restriction::Restriction;
use crate::linear::stages::budget::Counts;
use crate::linear::stages::{Budget, Evaluated};
use crate::linear::{Intercept, line_search};
use crate::matrix::Column;
use crate::vector;

const MOST_STEPS: usize = 100;
/// A step is solved until its residual is the first of these shares of what it was, or the second
/// times the fourth root of the relative gap. Chosen on imdb, basehock and amazon.
const FORCING: (f64, f64) = (0.1, 0.3);
/// The same where sweeps cost little beside making the model.
const FINE_FORCING: f64 = 1e-3;
/// The rounds of sweeps and Newton's method after which a step is taken as it is.
const MOST_ROUNDS: usize = 30;
/// An exact step that has not halved its residuals in so many rounds is held up by rounding.
const MOST_IDLE: usize = 2;
const MOST_SWEEPS: usize = 40;
/// After so many such steps, the set is left to a stronger method.
const MOST_UNFINISHED: usize = 2;
/// Columns whose values are mostly larger than this count as huge.
const HUGE_VALUE: f64 = 1e4;
/// Armijo's share of the predicted decrease.
const SUFFICIENT: f64 = 1e-3;
/// Changes in f below this share of it may be rounding.
const NOISE: f64 = 1e-13;
/// An exact step that promises less than this share of the goal leaves far less than the goal.
const NEGLIGIBLE: f64 = 1e-3;

/// A working set, in the form that its Hessians are made from.
pub(super) struct Descent<'d> {
    problem: &'d Problem<'d>,
    variables: Variables,
    source: Source<'d>,
}

enum Source<'s> {
    Columns(Vec<Arc<Column>>),
    /// The problem on the set.
    Rows(Problem<'s>),
}

/// Where a run on a set ends.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    pub gap: f64,
    /// Or after so many steps, if the set is known to lack columns.
    pub steps: usize,
    /// See [`Quadratic`].
    pub damping: f64,
}

impl<'d> Descent<'d> {
    /// Only in one process.
    pub fn by_columns(problem: &'d Problem<'d>, columns: &[u32]) -> Self {
        let mut matrix = problem.columns(columns);
        let (design, width) = (problem.design, problem.width());
        // With one score, a free intercept is not among the variables: it is kept at its best.
        let constant = design
            .intercept
            .constant()
            .filter(|_| width > 1 || design.intercept != Intercept::Free);
        matrix
            .extend(constant.map(|value| Arc::new(Column::constant(design.matrix.rows(), value))));
        let columns = columns
            .iter()
            .map(|&column| column as usize)
            .chain(constant.map(|_| design.columns.len()));
        let places = columns.flat_map(|column| column * width..(column + 1) * width).collect();
        Self {
            problem,
            variables: Variables::new(problem.penalties, places),
            source: Source::Columns(matrix),
        }
    }

    /// On some columns, or on all.
    pub fn by_gram(problem: &'d Problem<'d>, restriction: Option<&'d Restriction>) -> Self {
        let all = problem.variables();
        let places =
            restriction.map_or_else(|| Vec::from_iter(0..all), |own| own.variables(all).collect());
        let part = restriction.map_or_else(|| problem.clone(), |own| problem.restricted(own));
        Self {
            problem,
            variables: Variables::new(problem.penalties, places),
            source: Source::Rows(part),
        }
    }

    /// The point that it reaches, and whether its steps were good enough to go on with.
    pub fn minimize(&self, start: Evaluated, goal: Goal, budget: &mut Budget) -> (Evaluated, bool) {
        let problem = self.problem;
        let mut value = start.whole_value(problem);
        let (mut x, mut rows, mut trial): (Vec<f64>, _, _) =
            (start.x.into(), start.rows, RowState::default());
        let (mut unfinished, mut has_met_corner) = (0, false);
        for step in 1..=goal.steps.min(MOST_STEPS) {
            let mut model = self.model(&x, &rows, value, goal.damping);
            let is_exact = matches!(self.source, Source::Rows(_)) || model.is_delicate();
            let first = model.residuals();
            // The intercept's error is in every column's gradient until a step has been taken.
            let gap = first.gap(value) + model.loss.intercept_gain();
            if gap <= goal.gap && step > 1
                || !budget.begin_iteration(&x, value, first.squares.sqrt(), gap)
            {
                break;
            }
            let forcing = if is_exact {
                FINE_FORCING
            } else {
                FORCING.0.min(FORCING.1 * (gap / value).sqrt().sqrt())
            };
            model.most_work = budget.passes_left() * pass_work(problem.design, problem.width());
            let is_finished =
                solve(&mut model, (forcing * forcing * first.energy, 0.3 * goal.gap), is_exact);
            self.charge(&model, budget);
            let searched = self.search(&model, (&mut x, value), (&rows, &mut trial));
            drop(model);
            unfinished +=
                if searched.is_some() { usize::from(!is_finished) } else { MOST_UNFINISHED };
            let Some((lower, predicted, share)) = searched else { break };
            std::mem::swap(&mut rows, &mut trial);
            value = lower;
            has_met_corner |= share < 1.0;
            if has_met_corner {
                problem.guard_corners(&mut rows, predicted.abs().min(value));
            }
            if unfinished >= MOST_UNFINISHED || is_exact && predicted.abs() <= NEGLIGIBLE * goal.gap
            {
                break;
            }
        }
        let value = value - problem.penalties.sparse_value(&x);
        (Evaluated::known(x, rows, value), unfinished < MOST_UNFINISHED)
    }

    fn model<'m>(
        &'m self,
        x: &[f64],
        rows: &'m RowState,
        value: f64,
        damping: f64,
    ) -> Quadratic<'m> {
        let (problem, weights) = (self.problem, self.variables.gather(x));
        let (width, has_free_intercept) =
            (problem.width(), problem.design.intercept == Intercept::Free);
        let loss: Box<dyn Curvature> = match &self.source {
            Source::Columns(matrix) if width > 1 => Box::new(ByClasses::new(matrix, rows, width)),
            Source::Columns(matrix) => Box::new(ByColumns::new(matrix, rows, has_free_intercept)),
            Source::Rows(part) => Box::new(ByGram::new(part, rows)),
        };
        let curvature =
            vector::sum([&problem.losses.mean_curvatures(&rows.curvatures)], |[each]| each);
        let ordinary = Some(HUGE_VALUE.powi(2) * problem.total(curvature))
            .filter(|own| own.is_normal())
            .unwrap_or(1.0);
        Quadratic {
            set: &self.variables,
            loss,
            weights,
            value,
            ordinary,
            damping,
            communicator: &problem.design.communicator,
            work: 0.0,
            most_work: f64::INFINITY,
        }
    }

    /// A sweep over the columns counts as a product, and all work on a dense matrix as one.
    fn charge(&self, model: &Quadratic, budget: &mut Budget) {
        let sweep = model.loss.work(&Vec::from_iter(0..model.weights.len())).max(1.0);
        let products =
            if let Source::Columns(_) = self.source { (model.work / sweep).ceil() } else { 1.0 };
        self.problem.charge(
            (model.work + 2.0 * sweep) / pass_work(self.problem.design, self.problem.width()),
        );
        budget.spend(Counts::steps(
            1,
            (products as u64).min(budget.left().max_products.unwrap_or(u64::MAX)),
        ));
    }

    /// Takes the step, or else its best part. Moves `x` and leaves its rows in `trial`. Gives its value, the
    /// change that the whole step promised, and the share taken.
    fn search(
        &self,
        model: &Quadratic,
        (x, value): (&mut [f64], f64),
        (rows, trial): (&RowState, &mut RowState),
    ) -> Option<(f64, f64, f64)> {
        let (set, problem, from) = (&self.variables, self.problem, self.variables.gather(x));
        let step: Vec<f64> = model.weights.iter().zip(&from).map(|(to, from)| to - from).collect();
        let (changes, shift) = model.loss.score_changes(&step);
        let predicted = problem.total(vector::dot(&rows.slopes, &changes))
            + set.penalty(&model.weights)
            - set.penalty(&from);
        let mut evaluate = |share: f64| {
            let weights: Vec<f64> =
                from.iter().zip(&step).map(|(from, step)| from + share * step).collect();
            let scores = vector::sized(&mut trial.scores, changes.len());
            vector::update(scores, [&rows.scores, &changes], move |_, [score, change]| {
                score + share * change
            });
            let own = [problem.losses.evaluate(trial), vector::dot(&trial.slopes, &changes)];
            let [loss, slope] = problem.design.communicator.total(own);
            let curvature =
                || problem.total(problem.losses.curvature_along(&trial.curvatures, &changes));
            let tried = loss + set.penalty(&weights);
            let is_enough =
                tried <= value + SUFFICIENT * share * predicted.min(0.0) + NOISE * value;
            let derivatives = (share < 1.0 || !is_enough).then(|| {
                let [of_penalty, ridge] = set.derivatives(&weights, &step);
                [slope + of_penalty, curvature() + ridge]
            });
            (weights, tried, derivatives)
        };
        let mut last = evaluate(1.0);
        let share = last.2.map_or(1.0, |at_end| {
            line_search::least_point(predicted.min(0.0), |share| {
                if share < 1.0 {
                    last = evaluate(share);
                }
                last.2.unwrap_or(at_end)
            })
        });
        (share > 0.0 && last.1 <= value + NOISE * value).then(|| {
            set.scatter(&last.0, x);
            x.last_mut().into_iter().for_each(|intercept| *intercept += share * shift);
            (last.1, predicted, share)
        })
    }
}

/// Lowers the model until its residuals have this `energy` or leave this `gap`, and says whether it
/// got there. Small residuals can hide a long way to go, so an `exact` step always solves on its face.
fn solve(model: &mut Quadratic, (energy, gap): (f64, f64), exact: bool) -> bool {
    let (all, value, start) =
        (Vec::from_iter(0..model.weights.len()), model.value, model.weights.clone());
    // How far the residuals are from enough, as a ratio of energies. 0 stands for 0/0.
    let excess =
        |own: Residuals| (own.energy / energy).min((own.gap(value) / gap).powi(2)).max(0.0);
    let (mut least, mut idle) = (f64::INFINITY, 0);
    for round in 0..MOST_ROUNDS {
        let before = excess(model.sweep(&all));
        if before <= 1.0 && (round > 0 || !exact) {
            return true;
        }
        (least, idle) = if before < 0.5 * least { (before, 0) } else { (least, idle + 1) };
        if model.work > model.most_work || exact && idle >= MOST_IDLE {
            break;
        }
        let Some(left) = sweep_support(model, before, exact, &excess) else { continue };
        face::minimize(model, (0.5 / left).min(if exact { FINE_FORCING } else { 1.0 }));
        if model.is_delicate() {
            let step: Vec<f64> =
                model.weights.iter().zip(&start).map(|(to, from)| to - from).collect();
            model.loss.refresh(&step);
        }
    }
    false
}

/// Sweeps over only the variables in use, since most of the set stays at zero. Gives the `excess`
/// that is left, if Newton's method should take over.
fn sweep_support(
    model: &mut Quadratic,
    mut before: f64,
    exact: bool,
    excess: &dyn Fn(Residuals) -> f64,
) -> Option<f64> {
    for sweeps in 1..=MOST_SWEEPS {
        let support = model.support();
        let now = excess(model.sweep(&support));
        if now <= 1.0 {
            return exact.then_some(now);
        }
        if exact && sweeps > 2 || face::pays(model, &support, (now / before, now), sweeps) {
            return Some(now);
        }
        before = now;
    }
    None
}
