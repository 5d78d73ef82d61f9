//! How a problem has ended. This is the only place where a gap makes a fit "converged", and it takes
//! a [`Proof`](certificate::Proof) of the very weights that are returned.

use super::certificate::{self, Request, Separation};
use super::goal::Goal;
use super::problem::Problem;
use super::referee::Verdict;
use super::stages::Evaluated;
use super::{Outcome, Stop};
use crate::{Report, Status, vector};

/// A value of f that rounding may have moved by a larger share is summed again.
const SURE: f64 = 5e-9;
/// An ℓ₁ weight whose terms are this share of the scores is rounding, not a selected column.
const DUST: f64 = 1e-10;
/// Columns are blamed for a lack of digits from this many times a score's unit, if they are within
/// the second factor of the worst.
const OVERSIZED: f64 = 1e6;
const AS_BAD: f64 = 1e-3;
const MOST_BLAMED: usize = 10;

pub(super) struct Conclusion {
    pub report: Report,
    pub outcome: Outcome,
    /// Bounds on f − f* and on f*, or estimates of them.
    pub gap: Option<Gap>,
    pub separation: Option<Separation>,
    /// Stored columns.
    pub aliased: Vec<usize>,
    pub unresolved: Vec<usize>,
}

#[derive(Clone, Copy)]
pub(super) struct Gap {
    pub excess: f64,
    pub least: f64,
    /// Unless f* is zero.
    pub relative: Option<f64>,
    pub is_proved: bool,
}

/// The point that a problem began at, which its end must be no worse than.
pub(super) struct Beginning {
    /// Unless it is the null model.
    x: Option<Vec<f64>>,
    value: f64,
}

impl Beginning {
    pub fn of(problem: &Problem, point: &Evaluated, is_null: bool) -> Self {
        Self { x: (!is_null).then(|| point.x.to_vec()), value: point.whole_value(problem) }
    }
}

/// The weights to return from the `end` of the stages, whose `report` this is, and what is known of them.
pub(super) fn conclude(
    problem: &Problem,
    beginning: Beginning,
    end: Evaluated,
    mut report: Report,
) -> (Vec<f64>, Conclusion) {
    let mut end = without_dust(problem, end);
    let Verdict { proof, estimate, separation, .. } = end.verdict.take().unwrap_or_default();
    let (aliased, mut proof) =
        (std::mem::take(&mut end.aliased), proof.filter(|own| own.is_of(&end.x)));
    let mut x: Vec<f64> = end.x.into();
    report.value = match &proof {
        Some(own) if own.doubt() <= SURE * own.value() => own.value(),
        Some(_) => certificate::returned_value(problem, &x),
        None => returned_value(problem, &x, report.value),
    };
    let is_met =
        proof.as_ref().is_some_and(|own| Goal::relative(problem, own.value()).is_met_by(own));
    if report.status == Status::Converged && matches!(problem.stop, Stop::RelativeGap(_)) && !is_met
    {
        report.status = if estimate.is_some() { Status::Estimated } else { Status::Rounding };
    }
    let unresolved =
        if report.status == Status::Rounding { oversized_columns(problem, &x) } else { Vec::new() };
    let has_failed = !matches!(report.status, Status::Converged | Status::Estimated);
    if has_failed
        && (report.value > beginning.value || report.value.is_nan())
        && beginning.value.is_finite()
    {
        x = beginning.x.unwrap_or_else(|| Evaluated::null(problem).x.into());
        (report.value, proof) = (returned_value(problem, &x, beginning.value), None);
    }
    let gap = match (&proof, estimate.filter(|_| report.status == Status::Estimated)) {
        (_, Some(excess)) => {
            let least = (report.value - excess).max(0.0);
            Some(Gap {
                excess,
                least,
                relative: (least > 0.0).then(|| excess / least),
                is_proved: false,
            })
        }
        (Some(own), _) => Some(Gap {
            excess: own.excess(),
            least: own.least(),
            relative: own.gap(),
            is_proved: true,
        }),
        (None, None) => None,
    };
    let outcome = match (&proof, report.status) {
        (_, Status::Estimated) => Outcome::Estimated,
        (Some(_), Status::Converged) if separation.is_some() => Outcome::Separated,
        (Some(own), Status::Converged) if own.gap().is_none() => Outcome::ExactFit,
        (Some(_), Status::Converged) => Outcome::Optimum,
        _ => Outcome::Unproved,
    };
    (x, Conclusion { report, outcome, gap, separation, aliased, unresolved })
}

/// f at the user's model of `x`. It is the `known` one, unless rounding could tell them apart.
fn returned_value(problem: &Problem, x: &[f64], known: f64) -> f64 {
    if problem.design.columns.centres().is_empty() && !problem.cancels(x)
        || problem.is_interrupted()
    {
        return known;
    }
    certificate::returned_value(problem, x)
}

/// The same point with zeros for ℓ₁ weights that are only rounding, as repeated columns leave them.
fn without_dust(problem: &Problem, point: Evaluated) -> Evaluated {
    let (penalties, width, largest) =
        (problem.penalties, problem.width(), || vector::largest_by(&point.x, f64::abs));
    if penalties.l1 == 0.0 || !point.has_passed() {
        return point;
    }
    let least = DUST * largest();
    let stored = 0..problem.design.columns.len() * width;
    let mut dust: Vec<usize> = stored
        .filter(|&j| point.x[j] != 0.0 && point.x[j].abs() <= least && !penalties.is_free(j))
        .collect();
    if dust.is_empty() {
        return point;
    }
    let squares = problem.copies.squared_norms(problem.design, penalties);
    let scores = problem.total(vector::dot(&point.rows.scores, &point.rows.scores));
    dust.retain(|&j| point.x[j].powi(2) * squares[j / width] <= DUST.powi(2) * scores);
    if dust.is_empty() {
        return point;
    }
    let mut x = point.x.to_vec();
    dust.into_iter().for_each(|j| x[j] = 0.0);
    let goal = Goal::relative(problem, point.whole_value(problem));
    let claim = certificate::Claim { x: &x, ..point.claim(problem) };
    let request =
        Request { heavy: point.verdict.as_ref().map_or(0, |own| own.heavy), ..goal.request() };
    let verdict = Verdict::of(&goal, certificate::certify(problem, claim, &request));
    let is_needed = matches!(problem.stop, Stop::RelativeGap(_));
    if verdict.has_passed || !is_needed {
        Evaluated { x: x.into(), verdict: Some(verdict), ..point }
    } else {
        point
    }
}

/// The stored columns that leave the scores too few digits: by their terms at `x`, or failing that, by
/// their values.
fn oversized_columns(problem: &Problem, x: &[f64]) -> Vec<usize> {
    let width = problem.width();
    let sizes_at = |v: &[f64], unit: f64| {
        let mut sizes: Vec<f64> = problem.term_sizes(v).map(|size| size / unit).collect();
        for &(column, centre) in problem.design.columns.centres() {
            let weight = vector::largest_by(&v[column as usize * width..][..width], f64::abs);
            sizes[column as usize] += (centre * weight).abs() / unit;
        }
        Some(sizes).filter(|sizes| vector::largest(sizes) >= OVERSIZED)
    };
    let sizes = sizes_at(x, problem.score_unit())
        .or_else(|| sizes_at(&vec![1.0; x.len()], 1.0))
        .unwrap_or_default();
    let least = AS_BAD * vector::largest(&sizes);
    (0..sizes.len()).filter(|&column| sizes[column] >= least).take(MOST_BLAMED).collect()
}
