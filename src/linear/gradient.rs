//! The tests on the gradient: LIBLINEAR's, and a bound on its norm.

use std::borrow::Cow;

use super::Stop;
use super::loss::RowState;
use super::problem::Problem;
use super::referee::At;
use crate::vector;

/// What the test compares with its tolerance. `at_zero` keeps LIBLINEAR's norm at w = 0.
pub(super) fn measure(problem: &Problem, at: At, at_zero: &mut Option<f64>) -> f64 {
    let Stop::Liblinear(_) = problem.stop else {
        return vector::norm(&users_slope(problem, at.x, at.gradient));
    };
    let norm = |x: &[f64], gradient: &[f64]| {
        let slope = users_slope(problem, x, gradient);
        let sparse = problem.penalties.l1 > 0.0;
        if sparse { vector::sum([&slope], |[v]| v.abs()) } else { vector::norm(&slope) }
    };
    let own = norm(at.x, at.gradient);
    let at_zero = *at_zero.get_or_insert_with(|| {
        if vector::is_zero(at.x) {
            return own;
        }
        let (zero, mut rows) = (vec![0.0; at.x.len()], RowState::default());
        let mut gradient = zero.clone();
        problem.evaluate(&zero, &mut rows);
        problem.sum_rows(&rows.slopes, &mut gradient);
        norm(&zero, &gradient)
    });
    if at_zero > 0.0 { own / at_zero } else { own }
}

/// The gradient, or the smallest subgradient, in the columns as the user gave them.
pub(super) fn users_slope<'g>(problem: &Problem, x: &[f64], gradient: &'g [f64]) -> Cow<'g, [f64]> {
    let mut slope = Cow::Borrowed(gradient);
    if !problem.design.columns.centres().is_empty() {
        problem.design.uncentre_gradient(slope.to_mut(), problem.width());
    }
    if problem.penalties.l1 > 0.0 {
        problem.penalties.least_subgradient(x, slope.to_mut());
    }
    slope
}

/// The smallest subgradient and, under an ℓ₁ penalty, the variables that it does not hold at zero.
pub(super) fn working_slope<'g>(
    problem: &Problem,
    x: &[f64],
    gradient: &'g [f64],
) -> (Cow<'g, [f64]>, Option<Vec<bool>>) {
    if problem.penalties.l1 == 0.0 {
        return (gradient.into(), None);
    }
    let mut slope = gradient.to_vec();
    problem.penalties.least_subgradient(x, &mut slope);
    let free = x.iter().zip(&slope).map(|(&x, &slope)| x != 0.0 || slope != 0.0).collect();
    (slope.into(), Some(free))
}

/// Sets `v` to zero off a face.
pub(super) fn keep_on(v: &mut [f64], free: Option<&[bool]>) {
    v.iter_mut().zip(free.into_iter().flatten()).filter(|own| !own.1).for_each(|own| *own.0 = 0.0);
}
