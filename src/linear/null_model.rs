//! The null model: zero weights, and the best free intercept.

use super::Intercept;
use super::loss::RowState;
use super::problem::Problem;
use crate::vector;

const MOST_STEPS: usize = 40;
/// Newton steps on the intercept end when they promise less than this share of the value.
const SETTLED: f64 = 1e-13;

/// Its variables and its value. Leaves its rows in `rows`.
pub(super) fn fit(problem: &Problem, rows: &mut RowState) -> (Vec<f64>, f64) {
    let mut x = vec![0.0; problem.variables()];
    let first = x.len().saturating_sub(problem.width());
    let is_free = problem.design.intercept == Intercept::Free;
    if is_free {
        problem.losses.best_constants(
            &problem.design.communicator,
            problem.offsets,
            &mut x[first..],
        );
    }
    let mut value = problem.evaluate(&x, rows);
    if is_free && problem.width() == 1 {
        value = settle(problem, &mut x, value, rows);
    }
    problem.references.null_model.get_or_init(|| value);
    (x, value)
}

pub(super) fn value(problem: &Problem) -> f64 {
    problem
        .references
        .null_model
        .get()
        .copied()
        .unwrap_or_else(|| fit(problem, &mut RowState::default()).1)
}

/// Damped Newton steps, for where offsets or a dead zone leave no closed form.
fn settle(problem: &Problem, x: &mut [f64], mut value: f64, rows: &mut RowState) -> f64 {
    let last = x.len() - 1;
    let newton = |rows: &RowState| {
        let sums = vector::sweep([], [&rows.slopes, &rows.curvatures], |_, [], terms| terms);
        let [slope, curvature] = problem.design.communicator.total(sums);
        if curvature > 0.0 { (-slope / curvature, slope) } else { (0.0, 0.0) }
    };
    let (mut best, (mut step, mut slope)) = (x[last], newton(rows));
    for _ in 0..MOST_STEPS {
        if -step * slope <= SETTLED * value {
            break;
        }
        x[last] = best + step;
        let tried = problem.evaluate(x, rows);
        if tried < value {
            (best, value, (step, slope)) = (x[last], tried, newton(rows));
        } else {
            step *= 0.25;
        }
    }
    if std::mem::replace(&mut x[last], best) == best { value } else { problem.evaluate(x, rows) }
}
