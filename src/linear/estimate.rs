//! Estimates of f − f*. They steer the stages, and prove nothing.

use super::certificate::most_dense_columns;
use super::conjugate_gradients::{Precondition, solve};
use super::goal::Goal;
use super::gradient;
use super::precondition::{Face, Preconditioner};
use super::problem::Problem;
use super::referee::At;
use crate::vector;

/// A column whose curvature is this many times its ridge makes ‖g‖²/2μ too loose to wait for.
const HEAVY_BESIDE_RIDGE: f64 = 1e6;
/// The same for its curvature times f, over the square of its ℓ₁ weight.
const HEAVY_BESIDE_L1: f64 = 1e8;
/// A solve is tight once the residual's energy is this share of the gradient's.
const TIGHT: f64 = 1e-8;
const MOST_PRODUCTS: usize = 3000;
/// The estimate over the Newton decrement. On an asymptote, twice the decrement is left to gain.
const CAUTION: f64 = 4.0;

/// About the gap at the rows' own slopes, without the free variables' part. It takes no pass.
pub(super) fn rough_gap(problem: &Problem, at: At) -> f64 {
    problem.penalties.rough_gap(at.x, at.gradient, at.value)
}

/// What Newton steps on each free intercept alone would gain.
pub(super) fn intercept_gap(problem: &Problem, at: At) -> f64 {
    if !problem.has_free_constant() {
        return 0.0;
    }
    let slopes = &at.gradient[at.x.len() - problem.width()..];
    let curvature =
        vector::sum([&problem.losses.mean_curvatures(&at.rows.curvatures)], |[each]| each);
    0.5 * vector::dot(slopes, slopes) / problem.total(curvature).max(f64::MIN_POSITIVE)
}

/// How many of the heaviest columns a proof must correct its dual point on, where f has this `value`.
pub(super) fn heavy_columns(
    problem: &Problem,
    preconditioner: &Preconditioner,
    value: f64,
) -> usize {
    let (penalties, most) = (problem.penalties, most_dense_columns(problem));
    let heavy = match preconditioner.joint_block() {
        Some(block) => block.cost.heavy.columns,
        None => {
            let level =
                HEAVY_BESIDE_RIDGE * penalties.l2 + HEAVY_BESIDE_L1 * penalties.l1.powi(2) / value;
            preconditioner.heavy_columns(problem, level).min(most)
        }
    };
    heavy.max(penalties.free_columns.min(most))
}

/// The [`rough_gap`] that would be left if the `heavy` columns were right, where `slope` is the
/// smallest subgradient.
pub(super) fn tail_gap(problem: &Problem, heavy: usize, at: At, slope: &[f64]) -> f64 {
    if heavy >= problem.design.columns.len() {
        return 0.0;
    }
    let mut gradient = at.gradient.to_vec();
    for variable in problem.heaviest_variables(heavy) {
        gradient[variable] -= slope[variable];
    }
    rough_gap(problem, At { gradient: &gradient, ..at })
}

/// For where too many weights are free for a proof: a multiple of the Newton decrement, by conjugate
/// gradients on the true Hessian. `None` if the `goal` does not admit it.
pub(super) fn by_tight_solve(
    problem: &Problem,
    preconditioner: &mut Preconditioner,
    at: At,
    goal: &Goal,
) -> Option<f64> {
    let (slope, free) = gradient::working_slope(problem, at.x, at.gradient);
    let face = free.as_deref().map(|free| Face { free, shift: 0.0 });
    let of_l1 = if face.is_some() { rough_gap(problem, at) } else { 0.0 };
    let mut scratch = Vec::new();
    let product = |v: &[f64]| {
        let mut image = vec![0.0; v.len()];
        problem.curvature_product(
            problem.hessian(&at.rows.curvatures),
            v,
            &mut scratch,
            &mut image,
        );
        problem.penalties.add_product(v, &mut image);
        gradient::keep_on(&mut image, free.as_deref());
        image
    };
    let on_face = OnFace { problem, preconditioner, face, goal, of_l1 };
    let solved = solve(product, on_face, &slope, TIGHT, MOST_PRODUCTS);
    Some(CAUTION * solved.decrement + of_l1).filter(|&gap| solved.is_converged && goal.admits(gap))
}

struct OnFace<'o> {
    problem: &'o Problem<'o>,
    preconditioner: &'o mut Preconditioner,
    face: Option<Face<'o>>,
    goal: &'o Goal,
    of_l1: f64,
}

impl Precondition for OnFace<'_> {
    fn apply(&mut self, residual: &[f64], out: &mut [f64]) {
        self.preconditioner.solve(self.problem, self.face, residual, out);
    }

    fn is_worthwhile(&self, decrement: f64) -> bool {
        self.goal.admits(CAUTION * decrement + self.of_l1) && !self.problem.is_interrupted()
    }
}
