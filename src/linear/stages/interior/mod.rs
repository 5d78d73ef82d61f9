//! A primal-dual interior-point method, for small problems that are nearly linear programs.
//!
//! With few rows, a weak penalty and many kinks, other methods settle a few kinks at a time. This
//! takes some twenty steps whatever the kinks do, but each needs a factor.

mod factor;
mod iterate;
mod kinks;
mod system;

use super::budget::Counts;
use super::{Budget, Evaluated, Stage};
use crate::linear::certificate::Claim;
use crate::linear::problem::Problem;
use crate::linear::referee::Referee;
use crate::linear::{FitError, StageKind, goal};
use factor::Form;
use iterate::Iterate;

/// Kinks alone take about twenty steps, and with a multinomial loss five times as many.
const MOST_STEPS: usize = 200;
/// It ends after so many proofs have failed, or a step is this short.
const MOST_PROOFS: usize = 5;
const SHORTEST_STEP: f64 = 1e-8;
/// A proof is tried once the products are this share of the wanted gap.
const NEAR: f64 = 0.3;
/// The passes of a step besides its factor, with the work on its kinks.
const STEP_PASSES: f64 = 8.0;

/// It starts from the null model, unless the point that it is given is already proved.
pub(in crate::linear) struct InteriorPoint(Form);

impl InteriorPoint {
    /// If the problem is small enough for a factor.
    pub fn new(problem: &Problem) -> Option<Self> {
        Form::of(problem).map(Self)
    }

    /// About what one step costs.
    pub fn passes(&self, problem: &Problem) -> f64 {
        self.0.passes(problem) + STEP_PASSES
    }
}

impl Stage for InteriorPoint {
    fn kind(&self) -> StageKind {
        StageKind::InteriorPoint
    }

    fn run(
        &self,
        problem: &Problem,
        mut best: Evaluated,
        budget: &mut Budget,
    ) -> Result<Evaluated, FitError> {
        let (tolerance, mut referee) = (goal::tolerance(problem), Referee::default());
        if best.verdict.is_none() && !problem.losses.loss.has_kinks() {
            let verdict = referee.judge(problem, None, best.find_gradient(problem));
            best = best.with_verdict(verdict);
        }
        if best.has_passed() || !budget.is_open() {
            return Ok(best);
        }
        let (mut iterate, mut proofs) =
            (Iterate::new(problem, self.0, Evaluated::null(problem)), 0);
        let (shown, value) = (best.x.to_vec(), best.whole_value(problem));
        for _ in 0..MOST_STEPS.min(budget.left().max_iterations / 2) {
            // An observer's checkpoint must be no worse than the last.
            let (x, value) = if iterate.value() < value {
                (&iterate.x, iterate.value())
            } else {
                (&shown, value)
            };
            let gap = iterate.products(0.0);
            if proofs == MOST_PROOFS
                || !budget.begin_iteration(x, value, (2.0 * gap).sqrt(), gap)
                || problem.is_interrupted()
            {
                break;
            }
            let share = iterate.step().unwrap_or(0.0);
            budget.spend(Counts::steps(1, 0));
            if !(share > SHORTEST_STEP && iterate.value().is_finite()) {
                break;
            }
            if iterate.products(0.0) <= NEAR * tolerance.powi(2) * iterate.value() {
                let point = judged(problem, &mut iterate, &mut referee);
                if point.has_passed() {
                    return Ok(point);
                }
                (best, proofs) = (best.or_lower(problem, point), proofs + 1);
            }
        }
        Ok(best.or_lower(problem, Evaluated::new(problem, iterate.rounded())))
    }
}

/// The iterate's weights, with the verdict of its own dual point if that passes.
fn judged(problem: &Problem, iterate: &mut Iterate, referee: &mut Referee) -> Evaluated {
    let (duals, curvatures) = std::mem::take(&mut iterate.proposal);
    let point = Evaluated { duals: Some(duals), ..Evaluated::new(problem, iterate.rounded()) };
    let claim = Claim { curvatures: &curvatures, ..point.claim(problem) };
    let verdict = referee.judge_dual(problem, None, claim, iterate.products(0.0));
    point.with_verdict(verdict)
}
