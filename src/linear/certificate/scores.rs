//! Fresh scores of the weights that the user gets, and how far rounding may have moved them.

use std::borrow::Cow;

use super::Claim;
use crate::double::{Double, ROUNDOFF, UNDERFLOW, sum_roundoff};
use crate::linear::loss::{Balls, RowState};
use crate::linear::problem::Problem;
use crate::linear::{Intercept, weights};
use crate::vector;

pub(super) struct Scores {
    pub values: Vec<f64>,
    /// The error of each is at most this, and a unit in its last place.
    common_error: f64,
    /// If the sums were compensated: each one's lower half, its further error with that, and the
    /// sum of its terms' sizes in the user's columns.
    lows: Vec<f64>,
    errors: Vec<f64>,
    pub sizes: Vec<f64>,
    /// About f, as it was claimed.
    pub value: f64,
}

impl Scores {
    pub fn new(problem: &Problem, claim: Claim, compensated: bool) -> Self {
        let scores = if compensated {
            Self::precise(problem, claim.x)
        } else {
            Self::plain(problem, claim.x)
        };
        Self { value: claim.value, ..scores }
    }

    pub fn compensated(self, problem: &Problem, claim: Claim) -> Self {
        if self.is_compensated() { self } else { Self::new(problem, claim, true) }
    }

    /// f, where these are the scores of `x`.
    pub fn objective(&self, problem: &Problem, x: &[f64]) -> f64 {
        let mut rows = RowState { scores: self.values.clone(), ..RowState::default() };
        let mut losses = Cow::Borrowed(&*problem.losses);
        if self.is_compensated() && losses.loss.dead_zone().is_some() {
            // An error is far smaller than its score, and has room for the score's lower half.
            vector::update(&mut rows.scores, [&losses.targets, &self.lows], |z, [y, low]| {
                (z - y) + low
            });
            losses.to_mut().targets.fill(0.0);
        }
        problem.total(losses.evaluate(&mut rows)) + problem.penalties.value(x)
    }

    pub fn is_compensated(&self) -> bool {
        self.common_error == UNDERFLOW
    }

    fn plain(problem: &Problem, x: &[f64]) -> Self {
        let (returned, mut values) = (returned_variables(problem, x), Vec::new());
        problem.score(&returned, &mut values);
        let common_error = 2.0 * UNDERFLOW + plain_error(problem, &returned);
        Self {
            values,
            common_error,
            lows: Vec::new(),
            errors: Vec::new(),
            sizes: Vec::new(),
            value: f64::INFINITY,
        }
    }

    pub fn precise(problem: &Problem, x: &[f64]) -> Self {
        let (design, width) = (problem.design, problem.width());
        let mut variables: Vec<Double> = x.iter().map(|&weight| weight.into()).collect();
        let shifts = design.centring_shift(x, width);
        let constants = weights::users_constants(design, x, width, problem.losses.is_softmax());
        let stored = design.columns.len() * width;
        for ((variable, shift), constant) in
            variables[stored..].iter_mut().zip(&shifts).zip(constants)
        {
            *variable = shift.value + constant.into();
        }
        let mut sums = problem.multiply_precisely(&variables);
        for (at, sum) in sums.iter_mut().enumerate() {
            sum.size += shifts[at % width].size;
            sum.add_product(problem.offsets.map_or(0.0, |all| all[at]).into(), 1.0);
        }
        // A multinomial loss ignores what a row's scores have in common, which would cost them digits.
        for row in sums.chunks_exact_mut(width).filter(|_| problem.losses.is_softmax()) {
            let top = row.iter().map(|sum| sum.value.high).fold(f64::MIN, f64::max);
            row.iter_mut().for_each(|sum| sum.add_product(top.into(), -1.0));
        }
        let terms = design.row_terms() + design.columns.centres().len();
        Self {
            values: sums.iter().map(|sum| sum.value.high).collect(),
            common_error: UNDERFLOW,
            lows: sums.iter().map(|sum| sum.value.low).collect(),
            errors: sums.iter().map(|sum| sum.value.low.abs() + sum.error(terms)).collect(),
            sizes: sums.iter().map(|sum| sum.size).collect(),
            value: f64::INFINITY,
        }
    }

    /// Gives at least the difference of any two of this process's scores.
    pub fn range(&self) -> impl Fn() -> f64 {
        || {
            let errors = self.common_error + vector::largest(&self.errors);
            2.001 * (vector::largest_by(&self.values, f64::abs) + errors)
        }
    }

    pub fn balls(&self) -> Balls<'_> {
        let (centres, common) = (&self.values[..], self.common_error);
        if self.is_compensated() {
            Balls { common, ..Balls::with_radii(centres, &self.errors) }
        } else {
            Balls { centres, spreads: centres, share: 2.0 * ROUNDOFF, common }
        }
    }
}

/// At least the error of any score that is summed plainly from the `returned` variables: γ·‖x‖·‖w‖.
pub(super) fn plain_error(problem: &Problem, returned: &[f64]) -> f64 {
    let design = problem.design;
    let centring = design.centring_shift(returned, problem.width());
    let of_shift = centring.iter().map(|shift| shift.error(design.row_terms())).fold(0.0, f64::max);
    sum_roundoff(design.row_terms()) * largest_terms(problem, returned) + of_shift
}

/// At least Σ|terms| in any score, without its offset.
pub(super) fn largest_terms(problem: &Problem, x: &[f64]) -> f64 {
    let design = problem.design;
    let (weights, constants) = x.split_at(design.columns.len() * problem.width());
    design.row_norm_bound() * vector::norm(weights)
        + design.intercept.constant().unwrap_or(0.0) * vector::largest_by(constants, f64::abs)
}

/// The variables that score as the user's model of `x` does. Its intercepts have been rounded to go
/// with the uncentred columns.
pub(super) fn returned_variables<'x>(problem: &Problem, x: &'x [f64]) -> Cow<'x, [f64]> {
    let (design, width, softmax) = (problem.design, problem.width(), problem.losses.is_softmax());
    if design.intercept != Intercept::Free || !softmax && design.columns.centres().is_empty() {
        return x.into();
    }
    let constants = weights::users_constants(design, x, width, softmax);
    let each = design.centring_shift(x, width).into_iter().zip(constants);
    let intercepts = each.map(|(shift, constant)| (shift.value + constant.into()).high);
    x[..x.len() - width].iter().copied().chain(intercepts).collect()
}
