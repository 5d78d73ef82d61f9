//! Sweeps of ascent on the dual, for wide and well-scaled data: whether they pay, and how long.

use super::ascent::{Ascent, overlap};
use super::budget::Counts;
use super::pace::Pace;
use super::{Budget, Evaluated, Stage};
use crate::linear::loss::{Family, ScalarLoss};
use crate::linear::problem::Problem;
use crate::linear::{FitError, StageKind, estimate, goal};

const MOST_SWEEPS: usize = 30;
/// The limit on a row's curvature times its squared length. Up to it, sweeps take at most half
/// of Newton's passes on imdb's tf-idf. Raw counts, where they gain nothing, are mostly beyond it.
const MOST_STIFFNESS: f64 = 256.0;
/// Newton takes over once two sweeps leave more than this share of the gap.
const SLOW: f64 = 0.36;
/// A sweep that cuts the gap to a share r leaves about this times r² of the gap that it met: the
/// slower it is, the stiffer the directions that are left. Measured on imdb and news20, for r from
/// 0.001 to 0.2.
const LEFT: f64 = 20.0;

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
            Some(end) => start.or_lower(problem, end),
            None => start,
        })
    }
}

/// The point that the sweeps lead to, unless the rows are too stiff or overlap too much.
fn ascend(
    problem: &Problem<'_>,
    loss: impl ScalarLoss,
    start: &Evaluated,
    budget: &mut Budget,
) -> Option<Evaluated> {
    let curvature = problem.mean_cost() * loss.at(0.0, 1.0)[2];
    let own = problem.design.stats.largest_squared_norm;
    if curvature * own > MOST_STIFFNESS {
        return None;
    }
    let pace = Pace::new(problem.design.matrix.stripes(), curvature, own, overlap(problem))?;
    let mut ascent = Ascent::new(problem, loss);
    ascent.fit_shared_alone();
    Some(sweep_until_proved(problem, &mut ascent, pace, start, budget))
}

/// A test of the gap costs a pass, so it waits until it is expected to hold.
fn sweep_until_proved(
    problem: &Problem<'_>,
    ascent: &mut Ascent<'_, impl ScalarLoss>,
    mut pace: Pace,
    start: &Evaluated,
    budget: &mut Budget,
) -> Evaluated {
    let most = MOST_SWEEPS.min(budget.left().max_iterations / 2);
    let wanted = goal::tolerance(problem).powi(2);
    let (mut value, mut gaps) = (start.value, [f64::INFINITY; 2]);
    for sweep in 0..most {
        let x = if sweep == 0 { &start.x } else { &ascent.weights[..] };
        let gap = gaps[0].min(value);
        if !budget.begin_iteration(x, value, (2.0 * gap).sqrt(), gap) {
            // As the observer saw it.
            return Evaluated::new(problem, x.to_vec());
        }
        let (order, squared_length) = pace.next(sweep);
        let swept = ascent.sweep(order, squared_length);
        budget.spend(Counts::steps(1, 0));
        value = swept.loss + swept.penalty;
        // The first sweep starts from β = 0, which no scores imply, so it measures nothing.
        if sweep == 0 {
            continue;
        }
        let before = if sweep == 1 { (start.value - value).abs() } else { gaps[0] };
        let left = swept.gap * (LEFT * (swept.gap / before).powi(2)).min(1.0);
        let pays = swept.gap <= SLOW * gaps[1];
        gaps = [swept.gap, gaps[0]];
        if !pays {
            break;
        }
        if left <= wanted * value {
            let mut end = ascent.point();
            if estimate::rough_gap(problem, end.find_gradient(problem)) <= wanted * end.value {
                return end;
            }
        }
    }
    ascent.point()
}
