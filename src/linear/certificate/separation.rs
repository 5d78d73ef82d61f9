//! Whether free weights could grow for ever while f falls.

use super::gradient::keep_on;
use crate::linear::loss::RowState;
use crate::linear::precondition::Face;
use crate::linear::problem::Problem;
use crate::vector;

/// Projections onto the null space, each of which takes out the last one's rounding.
const PROJECTIONS: usize = 2;
/// A direction separates if it accounts for this much of some score.
const LEAST_MARGIN: f64 = 0.05;
/// And of this many times as much as rounding has left in the other rows.
const CLEARLY: f64 = 100.0;

/// Whether free weights make every row more likely right than wrong.
pub(super) fn is_complete(problem: &Problem, rows: &RowState) -> bool {
    if !problem.losses.loss.is_logistic()
        || problem.penalties.free_columns == 0
        || problem.penalties.has_penalised()
    {
        return false;
    }
    let mut rows = rows.slopes.chunks_exact(problem.width()).zip(&problem.losses.costs);
    let wrong =
        rows.any(|(slopes, &cost)| cost > 0.0 && slopes.iter().any(|s| s.abs() >= 0.5 * cost));
    !problem.design.communicator.any(wrong)
}

/// Whether free columns separate some rows. Every feasible dual point is zero on such rows, so they
/// are among those whose `duals` have vanished. The weights then have a part that the other rows do
/// not see, and that moves these.
pub(super) fn is_partial(problem: &Problem, x: &[f64], duals: &[f64]) -> bool {
    if problem.penalties.free_columns == 0 {
        return false;
    }
    let (live, dead) = problem.losses.live_scores(duals);
    if problem.total(dead) == 0.0 {
        return false;
    }
    let mut block = super::exact_block(problem, problem.penalties.free_columns, &live);
    let free = problem.penalties.free_variables();
    let (face, on_face) = (
        free.as_deref().map(|free| Face { free, shift: 0.0 }),
        free.as_deref().map(|free| block.on_face(free)),
    );
    let mut unseen = block.gather(x);
    keep_on(&mut unseen, on_face.as_deref());
    let (mut seen, mut scores) = (unseen.clone(), Vec::new());
    for _ in 0..PROJECTIONS {
        let part = block.part(problem);
        part.curvature_product(part.hessian(&live), &unseen, &mut scores, &mut seen);
        keep_on(&mut seen, on_face.as_deref());
        block.solve(problem, face, &mut seen);
        vector::axpy(-1.0, &seen, &mut unseen);
    }
    block.part(problem).multiply(&unseen, &mut scores);
    // The largest move of a vanished score, and of another.
    let (width, mut moves) = (problem.width(), [0.0_f64; 2]);
    let rows = scores.chunks_exact(width).zip(live.chunks_exact(width));
    for ((scores, live), (&class, _)) in rows
        .zip(problem.losses.targets.iter().zip(&problem.losses.costs))
        .filter(|row| *row.1.1 > 0.0)
    {
        let level = if width > 1 { scores[class as usize] } else { 0.0 };
        scores.iter().zip(live).for_each(|(score, &live)| {
            moves[live as usize] = moves[live as usize].max((score - level).abs())
        });
    }
    let [vanished, other] = moves.map(|own| problem.design.communicator.max(own));
    vanished > LEAST_MARGIN.max(CLEARLY * other)
}
