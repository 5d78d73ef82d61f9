//! Sweeps of ascent on the dual, for wide and well-scaled data: whether they pay, and how long.

use super::ascent::Ascent;
use super::budget::Counts;
use super::{Budget, Evaluated, Stage};
use crate::linear::certificate;
use crate::linear::loss::{Family, ScalarLoss};
use crate::linear::problem::Problem;
use crate::linear::{FitError, StageKind};

const MOST_SWEEPS: usize = 30;
/// The limit on a row's curvature times its squared length, beyond which sweeps gain little.
const MOST_STIFFNESS: f64 = 16.0;
/// The same for the length that is added to allow for the other rows of its stripe.
const MOST_ADDED_STIFFNESS: f64 = 6.0;
/// Rows move as if their squared length were at least this multiple of the largest.
const CAUTION: f64 = 1.4;
/// Newton takes over once two sweeps leave more than this share of the gap.
const SLOW: f64 = 0.36;
/// Sweeps end at this share of the wanted gap, since one more costs far less than a Newton step.
const NEAR: f64 = 0.7;
/// The end of a sweep is reckoned to be this share of a sweep further on than its gap says.
const AHEAD: f64 = 0.7;

/// It starts from the dual point 0, whatever point it is given.
pub(in crate::linear) struct DualSweeps;

impl Stage for DualSweeps {
    fn kind(&self) -> StageKind {
        StageKind::DualSweeps
    }

    fn run(
        &self,
        problem: &Problem,
        start: Evaluated,
        budget: &mut Budget,
    ) -> Result<Evaluated, FitError> {
        let swept = match problem.losses.family() {
            Family::Logistic(loss) => ascend(problem, loss, &start, budget),
            Family::Distance(loss) => ascend(problem, loss, &start, budget),
            _ => None,
        };
        Ok(match swept {
            Some(x) => start.or_lower(problem, Evaluated::new(problem, x)),
            None => start,
        })
    }
}

/// The weights that the sweeps lead to, unless the rows are too stiff or overlap too much.
fn ascend(
    problem: &Problem<'_>,
    loss: impl ScalarLoss,
    start: &Evaluated,
    budget: &mut Budget,
) -> Option<Vec<f64>> {
    let curvature = problem.mean_cost() * loss.at(0.0, 1.0)[2];
    let own = problem.design.stats.largest_squared_norm;
    if curvature * own > MOST_STIFFNESS {
        return None;
    }
    let mut ascent = Ascent::new(problem, loss);
    // With less, the rows of a stripe would together overshoot by more than they correct.
    let squared_length = (0.5 * (ascent.overlap() - curvature.recip())).max(CAUTION * own);
    if curvature * (squared_length - CAUTION * own) > MOST_ADDED_STIFFNESS {
        return None;
    }
    ascent.fit_shared_alone();
    let most = MOST_SWEEPS.min(budget.left().max_iterations / 2);
    let wanted = certificate::tolerance(problem).powi(2);
    let (mut value, mut gaps) = (start.value, [f64::INFINITY; 2]);
    for sweep in 0..most {
        let (x, gap) =
            (if sweep == 0 { &start.x } else { &ascent.weights[..] }, gaps[0].min(value));
        if !budget.begin_iteration(x, value, (2.0 * gap).sqrt(), gap) {
            break;
        }
        let swept = ascent.sweep(sweep as u64, squared_length);
        budget.spend(Counts::steps(1, 0));
        value = swept.loss + swept.penalty;
        // The first sweep starts from β = 0, which no scores imply, so it measures nothing.
        let gap = if sweep == 0 { f64::INFINITY } else { swept.gap };
        let pays = gap <= SLOW * gaps[1];
        // That gap was met all along the sweep, which has closed much of it.
        let left = gap * if gaps[0].is_finite() { libm::pow(gap / gaps[0], AHEAD) } else { 1.0 };
        gaps = [gap, gaps[0]];
        if !pays || left <= NEAR * wanted * swept.loss {
            break;
        }
    }
    Some(ascent.weights)
}
