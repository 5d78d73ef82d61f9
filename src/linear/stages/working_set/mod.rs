//! Fits to the columns that an ℓ₁ penalty leaves in use.
//!
//! One gradient ranks all columns by how hard they pull against their penalty. Those in use and the
//! next few are copied out and fitted, and the set grows until the certificate holds on all.

mod by_classes;
mod by_columns;
mod by_gram;
mod curvature;
mod descent;
mod face;
mod quadratic;
mod set;

use std::ops::ControlFlow;
use std::sync::PoisonError;

use super::{Budget, Evaluated, NewtonKrylov, Stage};
use crate::Progress;
use crate::linear::precondition::Preconditioner;
use crate::linear::problem::Problem;
use crate::linear::referee::Referee;
use crate::linear::restriction::Restriction;
use crate::linear::{FitError, StageKind, Stop, estimate, goal};
use descent::{Descent, Goal};
use quadratic::DAMPING;
use set::Set;

const MOST_ROUNDS: usize = 60;
/// A set that is solved but not proved is solved again, with this share of the gap and the damping.
const RETRY_SHARE: f64 = 1e-4;
const MOST_RETRIES: i32 = 3;
/// The most variables for a dense Hessian.
const MOST_GRAM: usize = 1200;
/// While columns that pull too hard are left out, a round cuts the gap only to this share, in
/// at most so many steps.
const ROUGH_SHARE: f64 = 0.1;
const ROUGH_STEPS: usize = 2;
/// Rounds that cost so many passes stay rough until one brings in no column: another look at all
/// columns is then far cheaper than solving a set that turns out to lack some.
const COSTLY_ROUND: f64 = 3.5;
/// Otherwise it goes this far below the tolerance.
const FINAL_SHARE: f64 = 0.7;
/// A fit on the last C's columns that takes more steps than this lacks some.
const PATH_STEPS: usize = 4;
/// A smaller share of f is lost in rounding.
const LEAST_GAP: f64 = 1e-14;

/// How a set is fitted. Where one way makes too little headway, the next takes over.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::linear) enum Inner {
    /// Proximal Newton steps on the columns. Only in one process.
    Columns,
    /// The same on a dense Hessian, as long as the set is small enough.
    Gram,
    NewtonKrylov,
}

pub(in crate::linear) struct WorkingSet {
    pub inner: Inner,
    /// Whether the one set has every column.
    pub takes_all: bool,
    pub newton: NewtonKrylov,
}

impl Stage for WorkingSet {
    fn kind(&self) -> StageKind {
        StageKind::WorkingSet
    }

    /// On a path it begins with the columns that the last fit had in use or nearly so, which is the
    /// strong rule of Tibshirani and others (2012). Most often one gradient then proves the fit.
    fn run(
        &self,
        problem: &Problem,
        mut point: Evaluated,
        budget: &mut Budget,
    ) -> Result<Evaluated, FitError> {
        if point.has_passed() {
            return Ok(point);
        }
        let Some(candidates) = problem.candidates.filter(|_| !self.takes_all) else {
            return self.grow(problem, point, budget);
        };
        let lock = || candidates.lock().unwrap_or_else(PoisonError::into_inner);
        let columns = std::mem::take(&mut *lock());
        if point.gradient.is_none()
            && set::covers(problem, &columns, &point.x)
            && matches!(problem.stop, Stop::RelativeGap(_))
        {
            let share = FINAL_SHARE * goal::tolerance(problem).powi(2);
            let gap = share.max(LEAST_GAP) * point.whole_value(problem);
            let goal = Goal { gap, steps: PATH_STEPS, damping: DAMPING };
            point = self.fit(problem, &columns, point, (goal, &mut self.inner.clone()), budget)?;
            point = least_penalty(problem, point);
        }
        point = self.grow(problem, point, budget)?;
        if let Some(gradient) = &point.gradient {
            *lock() = Set::choose(problem, point.at(problem, gradient), false).columns;
        }
        Ok(point)
    }
}

impl WorkingSet {
    /// Rounds of ranking the columns and fitting a set of them.
    fn grow(
        &self,
        problem: &Problem,
        mut point: Evaluated,
        budget: &mut Budget,
    ) -> Result<Evaluated, FitError> {
        let (mut referee, tolerance) = (Referee::default(), goal::tolerance(problem));
        let (mut inner, mut settled, mut retries) = (self.inner, None::<Vec<u32>>, 0);
        let mut preconditioner = Preconditioner::default();
        let mut costly = None::<Vec<u32>>;
        for _ in 0..MOST_ROUNDS {
            let at = point.find_gradient(problem);
            let mut verdict = referee.judge(problem, None, at);
            if verdict.criticality <= tolerance || !budget.is_open() {
                return Ok(point.with_verdict(verdict));
            }
            let set = Set::choose(problem, at, self.takes_all);
            let gap = estimate::rough_gap(problem, at).min(at.value);
            let mut last = FINAL_SHARE * (tolerance / verdict.criticality).powi(2) * gap;
            if settled.is_some_and(|own| set.fits_in(&own)) {
                // The set has been solved, but the rows' own slopes do not prove it.
                verdict = referee.judge(problem, Some(&mut preconditioner), at);
                (retries, inner) = (retries + 1, self.inner);
                if verdict.criticality <= tolerance || retries > MOST_RETRIES {
                    return Ok(point.with_verdict(verdict));
                }
                last *= RETRY_SHARE.powi(retries);
            }
            let (last, damping) =
                (last.max(LEAST_GAP * at.value), DAMPING * RETRY_SHARE.powi(retries));
            let is_last = set.is_complete && costly.is_none_or(|own| set.fits_in(&own));
            let goal = match is_last {
                true => Goal { gap: last, steps: usize::MAX, damping },
                false => Goal { gap: last.max(ROUGH_SHARE * gap), steps: ROUGH_STEPS, damping },
            };
            let before = problem.passes.own();
            point = self.fit(problem, &set.columns, point, (goal, &mut inner), budget)?;
            point = least_penalty(problem, point);
            let is_costly = problem.passes.own() - before > COSTLY_ROUND;
            costly =
                (is_costly && !is_last && inner == Inner::Columns).then(|| set.columns.clone());
            settled = is_last.then_some(set.columns);
        }
        Ok(point)
    }
}

/// Adding the same to a column's weights in all classes changes no multinomial loss. This adds what
/// makes an ℓ₁ penalty least, which is too little for a line search to see on a huge column.
fn least_penalty(problem: &Problem, point: Evaluated) -> Evaluated {
    let (penalties, width) = (problem.penalties, problem.width());
    if width == 1 {
        return refreshed(problem, point);
    }
    let mut x: Vec<f64> = point.x.into();
    for (column, weights) in x.chunks_exact_mut(width).enumerate() {
        if penalties.factor(column * width) > 0.0 && weights.iter().any(|&weight| weight != 0.0) {
            let centre = penalties.centre_of(weights);
            weights.iter_mut().for_each(|weight| *weight -= centre);
        }
    }
    // The scores have moved alike in each row, so their slopes and curvatures stand.
    refreshed(problem, Evaluated::from_scores(problem, x, point.rows))
}

/// Where terms cancel, scores that were updated step by step have drifted from those of the weights.
fn refreshed(problem: &Problem, point: Evaluated) -> Evaluated {
    if problem.cancels(&point.x) { Evaluated::new(problem, point.x.into()) } else { point }
}

impl WorkingSet {
    fn fit(
        &self,
        whole: &Problem,
        columns: &[u32],
        mut point: Evaluated,
        (goal, inner): (Goal, &mut Inner),
        budget: &mut Budget,
    ) -> Result<Evaluated, FitError> {
        let mut is_good;
        if *inner == Inner::Columns {
            (point, is_good) = Descent::by_columns(whole, columns).minimize(point, goal, budget);
            budget.has_given_up |= !is_good;
            if is_good || budget.is_cut_short() {
                return Ok(point);
            }
            *inner = Inner::Gram;
        }
        let restriction = (columns.len() < whole.design.columns.len()).then(|| {
            whole.charge(1.0);
            Restriction::new(whole.design, whole.penalties, columns.to_vec())
        });
        if *inner == Inner::Gram && (columns.len() + 1) * whole.width() <= MOST_GRAM {
            (point, is_good) =
                Descent::by_gram(whole, restriction.as_ref()).minimize(point, goal, budget);
            if is_good {
                return Ok(point);
            }
            *inner = Inner::NewtonKrylov;
        }
        match restriction {
            Some(restriction) => self.by_newton(whole, &restriction, point, goal.gap, budget),
            None => Ok(point),
        }
    }

    /// Fits some columns by the stage's method, until the gap is about `goal`.
    fn by_newton(
        &self,
        whole: &Problem,
        restriction: &Restriction,
        start: Evaluated,
        goal: f64,
        budget: &mut Budget,
    ) -> Result<Evaluated, FitError> {
        let stop = Stop::RelativeGap(goal / start.whole_value(whole));
        let part = Problem { stop, ..whole.restricted(restriction) };
        let mut x: Vec<f64> = start.x.into();
        let first = Evaluated::from_scores(&part, restriction.gather(&x), start.rows);
        let mut show = |budget: &mut Budget, seen: &Progress| {
            restriction.scatter(seen.x, &mut x);
            budget.show(&Progress { x: &x, ..*seen });
            ControlFlow::Continue(())
        };
        let end = self.newton.minimize(&part, first, budget.left(), budget, &mut show)?;
        restriction.scatter(&end.x, &mut x);
        Ok(Evaluated::from_scores(whole, x, end.rows))
    }
}
