//! The proof for a multinomial fit under a ridge that holds one array of rows × classes.
//!
//! That array is evaluated afresh, and its slopes are the dual point, corrected where they lie so
//! that they sum to zero on the free intercepts. The scores are gone by then, so the rows' part is
//! bounded from the probabilities alone. Where that is too loose, the usual proof follows.

use super::Proof;
use super::dual::plain_ranges;
use super::intercept::{Imbalance, Levelling};
use super::scores::{largest_terms, plain_error, returned_variables};
use crate::double::UNDERFLOW;
use crate::linear::loss::{RowBound, RowState};
use crate::linear::problem::Problem;
use crate::vector;

/// A larger correction of the intercepts could make a probability negative.
const LARGEST_SHIFT: f64 = 0.25;

/// It overwrites the `rows`.
pub(in crate::linear) fn certify_in_place(
    problem: &Problem,
    x: &[f64],
    rows: &mut RowState,
) -> Option<Proof> {
    let (losses, returned) = (&problem.losses, returned_variables(problem, x));
    problem.score(&returned, &mut rows.curvatures);
    let value = losses.evaluate_in_place(rows);
    let imbalance = |rows: &mut RowState| {
        losses.exchange(rows);
        let imbalance = Imbalance::of(problem, &rows.curvatures);
        losses.exchange(rows);
        imbalance
    };
    let mut divergence = 0.0;
    if problem.has_free_constant() {
        let shift = Levelling::new(problem, &rows.curvatures).shift(&imbalance(rows).sums);
        if vector::largest_by(&shift, f64::abs) > LARGEST_SHIFT {
            return None;
        }
        divergence = losses.shift_in_place(rows, &shift);
    }
    let mut gradient = vec![0.0; x.len()];
    problem.gradient_in_place(x, rows, &mut gradient);
    let range = 2.001 * largest_terms(problem, &returned);
    let dual = plain_ranges(problem, &[], &gradient, &imbalance(rows), || range);
    let scale = dual.scale(problem, x, value);
    // Each probability of another class is off by a factor within e^error, from rounding and from
    // the scale. To first order that moves the row's term by less than error·|α|·(1 + range).
    let error = 2.0 * plain_error(problem, &returned) + f64::EPSILON * range + 4.0 * (1.0 - scale);
    let size = 4.0 * vector::sum([&rows.slopes], |[slope]| slope.abs());
    let doubt = error * size;
    let gap = (1.0 + 2.0 * error) * divergence + 2.0 * doubt + 4.0 * (1.0 - scale) * size * range;
    let rows = RowBound { gap: gap + UNDERFLOW * losses.largest_cost.max(1.0), value, doubt };
    Proof::of_parts(problem, x, rows, &dual, scale).filter(|_| error < 0.1)
}
