//! The proof for a multinomial fit that holds one array of rows × classes.
//!
//! The dual point is the rows' slopes, corrected where they lie so that they sum to zero on the
//! free intercepts. The ridge covers all other columns.

use super::dual::{Proof, ROUNDING};
use super::goal::{self, Goal};
use super::{At, Verdict, rough_gap};
use crate::linear::Intercept;
use crate::linear::loss::RowState;
use crate::linear::precondition::{Cholesky, joint_hessian};
use crate::linear::problem::Problem;
use crate::linear::restriction::Heavy;
use crate::vector;

/// A larger correction of the intercepts could make a probability negative.
const LARGEST_SHIFT: f64 = 0.25;

/// The verdict at a point whose rows are not in `at`. If a proof needs them, `take_rows` hands them
/// over, to be spoilt.
pub(in crate::linear) fn judge_in_place<'r>(
    problem: &Problem,
    at: At,
    take_rows: impl FnOnce() -> &'r mut RowState,
) -> Verdict {
    if let Some(verdict) = goal::vanished(problem, at) {
        return verdict;
    }
    let (goal, plain) = (Goal::new(problem, at), rough_gap(problem, at));
    if !goal.admits(plain) {
        return goal.unproved(plain);
    }
    let is_free = problem.design.intercept == Intercept::Free;
    match if is_free { levelled_gap(problem, at, take_rows()) } else { Some(plain) } {
        Some(gap) if goal.admits(gap) => goal.verdict(problem, at, Proof::of(gap)),
        _ => goal.barely_unproved(plain),
    }
}

/// The gap at a dual point that is feasible on the intercepts, if one Newton step finds that.
fn levelled_gap(problem: &Problem, at: At, rows: &mut RowState) -> Option<f64> {
    let first = at.x.len() - problem.width();
    let shift = levelling_shift(problem, rows, &at.gradient[first..]);
    if !shift.iter().all(|own| own.abs() <= LARGEST_SHIFT) {
        return None;
    }
    let of_rows = problem.total(problem.losses.shift_in_place(rows, &shift));
    let mut gradient = vec![0.0; at.x.len()];
    problem.gradient_in_place(at.x, rows, &mut gradient);
    let allowed = ROUNDING * problem.total(vector::sum([&rows.slopes], |[slope]| slope.abs()));
    let is_level = gradient[first..].iter().all(|sum| sum.abs() <= allowed);
    is_level.then(|| of_rows + rough_gap(problem, At { gradient: &gradient, ..at }))
}

/// Newton's step on the intercepts alone, which have these `slopes`.
fn levelling_shift(problem: &Problem, rows: &RowState, slopes: &[f64]) -> Vec<f64> {
    let (width, intercepts) = (problem.width(), problem.heaviest(Heavy::default()));
    let part = intercepts.as_ref().map_or_else(|| problem.clone(), |own| problem.restricted(own));
    let hessian = joint_hessian(&part, &rows.curvatures);
    // A shift of all classes changes nothing, and gets the curvature of its neighbours.
    let common = hessian.iter().step_by(width + 1).sum::<f64>() / (width * width) as f64;
    let mut shift: Vec<f64> = slopes.iter().map(|slope| -slope).collect();
    Cholesky::new(&vec![0.0; width], |i, j| hessian[j * width + i] + common).solve(&mut shift);
    problem.design.communicator.share(&mut shift);
    shift
}
