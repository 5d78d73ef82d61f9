//! The polish's loop: steps, looks for separated rows, and the last verdict.

use super::newton::{self, Distance, FAR, STALE, VISIBLE};
use super::{goal_at, may_vanish, with_zero_proved};
use crate::linear::certificate::{self, Basis, Claim, Columns, Null, Request, Separation};
use crate::linear::least_norm;
use crate::linear::problem::Problem;
use crate::linear::referee::Verdict;
use crate::linear::stages::budget::Counts;
use crate::linear::stages::{Budget, Evaluated};
use crate::vector;

const MOST_STEPS: usize = 100;
/// The steps end at this share of the allowed gap: with no penalty, and under one.
const SETTLED: (f64, f64) = (1e-5, 1e-3);
/// From this multiple of it on, rows that keep moving may be separated.
const NEAR: f64 = 30.0;
/// The share of it that separated rows may keep, or that a choice of zeros may cost.
const SLIGHT: f64 = 0.03;
/// Steps in a row that gain nothing by any measure, after which rounding is blamed.
const MOST_IDLE: usize = 2;
const MOST_PUSHES: usize = 4;
/// Beside the largest, a smaller curvature could underflow in a Gram matrix.
const LEAST_CURVATURE: f64 = 1e-100;

pub(super) struct Polisher<'p> {
    problem: &'p Problem<'p>,
    columns: &'p Columns,
    basis: Option<Basis>,
    /// Those of the free variables on all rows.
    pub nulls: Vec<Null>,
    /// The rows that are known to be separated, and so have no equation.
    separation: Option<Separation>,
    /// The decrement at which to look for more.
    look_below: f64,
}

impl<'p> Polisher<'p> {
    pub fn new(problem: &'p Problem<'p>, columns: &'p Columns) -> Self {
        let may_separate =
            problem.losses.loss.has_asymptotes() && problem.penalties.free_columns > 0;
        let look_below = if may_separate { f64::INFINITY } else { 0.0 };
        Self { problem, columns, basis: None, nulls: Vec::new(), separation: None, look_below }
    }

    /// The weights of least norm that score as the `start` does, judged, unless it has those already.
    pub fn project(&mut self, start: &Evaluated) -> Option<Evaluated> {
        let problem = self.problem;
        self.find_nulls();
        let x = least_norm::by_null_vectors(problem, self.columns, &self.nulls, &start.x)?;
        let point = Evaluated { duals: start.duals.clone(), ..Evaluated::new(problem, x) };
        let (goal, heavy) =
            (goal_at(problem, &point), start.verdict.as_ref().map_or(0, |own| own.heavy));
        let request = Request { heavy, is_thorough: true, ..goal.request() };
        let verdict =
            Verdict::of(&goal, certificate::certify(problem, point.claim(problem), &request));
        Some(Evaluated { verdict: Some(verdict), ..point })
    }

    /// Steps until the `point` is settled or nothing gains, and judges it.
    pub fn iterate(&mut self, mut point: Evaluated, budget: &mut Budget) -> Evaluated {
        let problem = self.problem;
        self.rebuild(&point);
        self.find_nulls();
        point = self.least_norm(point);
        let (mut least, mut idle, mut moved, mut has_tried) = (Distance::FAR, 0, 0.0, false);
        for _ in 0..MOST_STEPS {
            if may_vanish(problem, &point) {
                point = with_zero_proved(problem, self.least_norm(point));
                if point.has_passed() {
                    return point;
                }
            }
            let (value, allowed) = (point.whole_value(problem), goal_at(problem, &point).allowed());
            let settled =
                allowed * if problem.penalties.has_penalised() { SETTLED.1 } else { SETTLED.0 };
            let Some(basis) = &self.basis else { break };
            let (step, distance) =
                newton::step(problem, basis, &point, self.kept_slopes(&point), settled);
            if distance.is_settled(settled) {
                // A row that still moves far may hold a huge value, whose curvature hides the gain.
                if !(problem.penalties.has_penalised() && distance.reach > FAR) {
                    break;
                }
                if !std::mem::replace(&mut has_tried, true) {
                    point = self.judged(point);
                    if point.has_passed() {
                        return point;
                    }
                }
            }
            let is_near = distance.decrement <= NEAR * allowed || may_vanish(problem, &point);
            if is_near && distance.reach > STALE && distance.decrement < self.look_below {
                let has_more;
                (point, has_more) = self.look_for_separation(point, distance.decrement);
                if has_more {
                    (least, idle, moved) = (Distance::FAR, 0, 0.0);
                    continue;
                }
            }
            let norm = (2.0 * distance.decrement).sqrt();
            if idle >= MOST_IDLE
                || !budget.begin_iteration(&point.x, value, norm, distance.decrement)
            {
                break;
            }
            budget.spend(Counts::steps(1, 0));
            // Separated rows have no say in the step, and may lose a little by it.
            let slack = if self.separation.is_some() { allowed } else { 0.0 };
            let Some((next, share)) =
                newton::search(problem, &point, (&step, distance.reach), slack)
            else {
                break;
            };
            let has_moved = next.whole_value(problem) < (1.0 - VISIBLE) * value
                || share * distance.reach > STALE;
            idle = if least.improve(&distance) || has_moved { 0 } else { idle + 1 };
            (point, moved) = (self.pushed(next), moved + share * distance.reach);
            if moved > STALE || problem.losses.loss.has_corners() {
                moved = 0.0;
                self.rebuild(&point);
            }
        }
        self.judged(point)
    }

    /// Says whether more rows turn out to be separated, and if so takes them out.
    fn look_for_separation(&mut self, point: Evaluated, decrement: f64) -> (Evaluated, bool) {
        let mut point = self.judged(point);
        let Verdict { has_passed, separation, .. } = point.verdict.take().unwrap_or_default();
        // A proof's dual point is zero on all separated rows, so it has shown them all.
        self.look_below = if has_passed { 0.0 } else { 0.1 * decrement };
        let count = |own: &Option<Separation>| own.as_ref().map_or(0, Separation::count);
        let has_more = count(&separation) > count(&self.separation);
        if has_more {
            self.separation = separation;
            point = self.pushed(point);
            self.rebuild(&point);
        }
        (point, has_more)
    }

    /// Follows the separating direction until its rows' loss is slight. That falls exponentially, at a
    /// rate that the first move shows.
    fn pushed(&self, mut point: Evaluated) -> Evaluated {
        let (problem, Some(separation)) = (self.problem, &self.separation) else { return point };
        let left = |point: &Evaluated| {
            let slopes = point.rows.slopes.iter().zip(separation.scores());
            problem.total(slopes.filter(|own| *own.1).map(|own| own.0.abs()).sum())
        };
        let (mut rate, wanted) = (1.0, SLIGHT.powi(2) * goal_at(problem, &point).allowed());
        for _ in 0..MOST_PUSHES {
            let before = left(&point);
            if before * SLIGHT <= wanted * rate || !rate.is_normal() {
                break;
            }
            let (share, mut x) = (libm::log(before / (wanted * rate)) / rate, point.x.to_vec());
            vector::axpy(share, separation.direction(), &mut x);
            let next = Evaluated::new(problem, x);
            rate = (libm::log(before / left(&next)) / share).clamp(0.0, 1.0);
            if next.value.is_nan() || next.value > (1.0 + VISIBLE) * point.value {
                break;
            }
            point = next;
        }
        point
    }

    fn is_separated(&self, at: usize) -> bool {
        self.separation.as_ref().is_some_and(|separation| separation.scores()[at])
    }

    /// With zeros for the separated scores.
    fn kept_slopes(&self, point: &Evaluated) -> Vec<f64> {
        let each = point.rows.slopes.iter().enumerate();
        each.map(|(at, &slope)| if self.is_separated(at) { 0.0 } else { slope }).collect()
    }

    fn rebuild(&mut self, point: &Evaluated) {
        let (problem, curvatures) = (self.problem, &point.rows.curvatures);
        let least = LEAST_CURVATURE * problem.design.communicator.max(vector::largest(curvatures));
        let weight = |(at, &own): (usize, &f64)| {
            if own > least && !self.is_separated(at) { own } else { 0.0 }
        };
        let weights = curvatures.iter().enumerate().map(weight).collect();
        self.basis = None;
        self.basis = Basis::new(problem, self.columns, &vec![true; problem.variables()], weights);
    }

    /// Those of the basis at hand serve, unless rows that it lacks might tell them apart.
    fn find_nulls(&mut self) {
        let (part, width) = (self.columns.part(self.problem), self.problem.width());
        if part.penalties.free_columns == 0 {
            return;
        }
        let counts = part
            .losses
            .costs
            .iter()
            .flat_map(|&cost| std::iter::repeat_n(f64::from(cost > 0.0), width));
        let counts: Vec<f64> = counts.collect();
        let serves = |basis: &&Basis| {
            let lacks = basis
                .weights()
                .iter()
                .zip(&counts)
                .any(|(&weight, &count)| weight == 0.0 && count > 0.0);
            basis.nulls().is_empty() || !part.design.communicator.any(lacks)
        };
        let free = |basis: &Basis| {
            basis.nulls().iter().filter(|null| null.is_free(&part)).cloned().collect()
        };
        self.nulls = match self.basis.as_ref().filter(serves) {
            Some(basis) => free(basis),
            None => {
                let basis =
                    Basis::new(&part, self.columns, &self.columns.free_variables(&part), counts);
                basis.as_ref().map_or_else(Vec::new, free)
            }
        };
    }

    fn least_norm(&self, point: Evaluated) -> Evaluated {
        let least = least_norm::by_null_vectors(self.problem, self.columns, &self.nulls, &point.x);
        least.map_or(point, |x| Evaluated::new(self.problem, x))
    }

    /// With zeros for the ℓ₁ weights that a barrier has only brought near to that.
    fn sparse(&self, point: Evaluated) -> Evaluated {
        let (problem, penalties) = (self.problem, self.problem.penalties);
        let Some(basis) = self.basis.as_ref().filter(|_| penalties.l1 > 0.0) else { return point };
        let least = SLIGHT * goal_at(problem, &point).allowed() / (point.x.len() as f64).powi(2);
        let is_slight =
            |j: usize| !penalties.is_free(j) && basis.diagonal()[j] * point.x[j].powi(2) <= least;
        Evaluated::new(
            problem,
            (0..point.x.len()).map(|j| if is_slight(j) { 0.0 } else { point.x[j] }).collect(),
        )
    }

    fn judged(&self, point: Evaluated) -> Evaluated {
        let (problem, point) = (self.problem, self.least_norm(self.sparse(point)));
        let (goal, duals) = (goal_at(problem, &point), self.kept_slopes(&point));
        let request =
            Request { basis: Some((self.columns, self.basis.as_ref())), ..goal.request() };
        let mut findings = certificate::certify(
            problem,
            Claim { duals: &duals, ..point.claim(problem) },
            &request,
        );
        findings.separation = self
            .separation
            .iter()
            .cloned()
            .chain(findings.separation)
            .max_by_key(Separation::count);
        Evaluated { verdict: Some(Verdict::of(&goal, findings)), ..point }
    }
}
