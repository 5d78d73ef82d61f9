//! Which stages a problem goes through. No other place chooses them.

use super::precondition::{Cost, Coupling, Preconditioner, matrix_work, pass_work};
use super::problem::Problem;
use super::stages::{
    Capped, Continuation, DualDescent, DualSweeps, Evaluated, Inner, InteriorPoint, Lockstep,
    ManyClasses, Multipliers, NewtonKrylov, Polish, RowSpan, Stage, Subsample, WorkingSet,
};
use super::task::Task;
use super::{Intercept, Loss, StageKind, Stop};
use crate::matrix::NARROW_COLUMNS;
use crate::{Method, Preset, Settings, StepKind};

/// A warm-up stage takes at most half of a limit, and tighter ones are better spent on Newton steps.
const LEAST_ITERATIONS: usize = 20;
const LEAST_PRODUCTS: u64 = 100;

/// The least size of a sample, in all and for each variable.
const LEAST_SAMPLE_ROWS: usize = 8192;
const LEAST_SAMPLE_ROWS_PER_VARIABLE: usize = 400;
/// With fewer rows of the rarest class, a sample's optimum is a worse start than zero.
const LEAST_RARE_ROWS_PER_COLUMN: usize = 20;

/// With fewer stripes the data is small, and Newton is quick anyway.
const LEAST_STRIPES: usize = 8;

/// The rows' span pays from so many columns to a row, if finding it costs at most so many passes.
const LEAST_COLUMNS_PER_ROW: usize = 2;
const MOST_SPAN_PASSES: f64 = 80.0;

/// With more rows than this to each variable, a fit is far from interpolation.
const ROWS_PER_VARIABLE: usize = 4;
/// A fit is easy up to this much of C·‖x‖² under a ridge, or of C·‖x‖ under an ℓ₁ penalty.
const EASY_RIDGE: f64 = 100.0;
const EASY_L1: f64 = 100.0;

/// A start is as good as none if some column pulls this many times as hard as its ℓ₁ weight.
const FAR_PULL: f64 = 1e3;

/// Up to this cost and size, an ℓ₁ fit holds the Hessian of all columns.
const MOST_GRAM_PASSES: f64 = 40.0;
const MOST_GRAM_VARIABLES: usize = 1000;

/// With shorter rows, a pass costs less than the losses do, and sharing it gains nothing.
const LEAST_LOCKSTEP_ROW: usize = 24;

/// The interior-point stage takes over after so many passes, or the cost of so many of its steps.
const PATIENCE: (f64, f64) = (400.0, 6.0);
/// A stiff fit with kinks or an ℓ₁ part is nearly a linear program, which is what that stage is best at.
const STIFF_PATIENCE: (f64, f64) = (100.0, 2.0);
/// With few variables [`Polish`] takes over instead, after so many passes.
const BEFORE_POLISH: f64 = 100.0;
/// It may come first up to so many passes for a step, and from this [`stiffness`].
const VERY_STIFF: f64 = 100.0;
const CHEAP_INTERIOR_STEP: f64 = 100.0;

/// Up to so many entries, threads gain little by sharing a pass.
const SMALL_DATA: usize = 1 << 21;
const MOST_TURN_TAKERS: usize = 16;

/// From so many classes and scores, arrays of rows × classes are most of the memory of a tall fit.
const MANY_CLASSES: usize = 64;
const MANY_SCORES: usize = 1 << 20;

/// The stages in order. `is_cold` says that the `start` is the null model.
pub(super) fn stages(
    problem: &Problem,
    solver: &Settings,
    (start, is_cold): (&mut Evaluated, bool),
) -> Vec<Box<dyn Stage>> {
    let has_l1 = problem.penalties.l1 > 0.0;
    let newton = NewtonKrylov { is_default: is_default(solver, has_l1) };
    if has_many_classes(problem, solver) {
        return vec![Box::new(ManyClasses), Box::new(newton)];
    }
    if !may_warm_up(solver, has_l1) || !problem.penalties.has_penalised() {
        return vec![last(problem, newton)];
    }
    let ending =
        || (has_l1.then(|| fitter(problem, newton)).into_iter()).chain([last(problem, newton)]);
    let first = first(problem, newton, (start, is_cold));
    let capped = |first: Option<Box<dyn Stage>>, passes: f64| -> Vec<Box<dyn Stage>> {
        first
            .into_iter()
            .chain(ending())
            .map(|stage| Box::new(Capped { stage, passes }) as _)
            .collect()
    };
    let has_gap_test = matches!(problem.stop, Stop::RelativeGap(_));
    if has_l1 && has_gap_test && Polish::can_finish(problem) && !problem.losses.loss.has_corners() {
        return capped(first, BEFORE_POLISH);
    }
    let Some(interior) = interior_point(problem) else {
        return first.into_iter().chain(ending()).collect();
    };
    let step = interior.passes(problem);
    let mut stages: Vec<_> = if is_cold && step <= CHEAP_INTERIOR_STEP && is_hard_margin(problem) {
        first.into_iter().filter(|stage| stage.kind() != StageKind::Continuation).collect()
    } else {
        let is_linear = (has_l1 || problem.losses.loss.has_kinks()) && stiffness(problem) > 1.0;
        let (passes, steps) = if is_linear { STIFF_PATIENCE } else { PATIENCE };
        capped(first, passes.max(steps * step))
    };
    stages.push(Box::new(interior));
    stages.extend(ending());
    stages
}

/// Whether [`Polish`] is sure to follow the stages and make the proof, so that they need none.
pub(super) fn ends_in_polish(problem: &Problem) -> bool {
    let penalties = problem.penalties;
    penalties.free_columns > 0 && !penalties.has_penalised() && Polish::can_finish(problem)
}

/// The stage that warms up, if one suits.
fn first(
    problem: &Problem,
    newton: NewtonKrylov,
    (start, is_cold): (&mut Evaluated, bool),
) -> Option<Box<dyn Stage>> {
    let (has_l1, stiffness) = (problem.penalties.l1 > 0.0, stiffness(problem));
    if problem.losses.loss.has_kinks() {
        (is_cold && suits_descent(problem)).then(|| Box::new(DualDescent) as _)
    } else if !has_l1 && suits_row_span(problem) {
        Some(Box::new(RowSpan(newton)))
    } else if stiffness > 1.0 && (is_cold || has_l1 && is_far(problem, start)) {
        Some(Box::new(Continuation { stiffness, stage: fitter(problem, newton) }))
    } else if is_cold && !has_l1 && is_tall(problem) {
        Some(Box::new(Subsample(newton)))
    } else {
        (is_cold && suits_sweeps(problem)).then(|| Box::new(DualSweeps) as _)
    }
}

fn fitter(problem: &Problem, newton: NewtonKrylov) -> Box<dyn Stage> {
    if problem.penalties.l1 > 0.0 {
        Box::new(working_set(problem, newton))
    } else {
        Box::new(newton)
    }
}

fn last(problem: &Problem, newton: NewtonKrylov) -> Box<dyn Stage> {
    if problem.losses.loss.has_kinks() { Box::new(Multipliers(newton)) } else { Box::new(newton) }
}

fn interior_point(problem: &Problem) -> Option<InteriorPoint> {
    let Problem { design, penalties, losses, .. } = problem;
    let suits = (penalties.l1 > 0.0 || losses.loss.has_kinks() || losses.loss.has_corners())
        && design.communicator.is_alone()
        && matches!(problem.stop, Stop::RelativeGap(_));
    InteriorPoint::new(problem).filter(|_| suits)
}

/// Whether the data is wide and a ridge very weak. Newton's proofs then need a factor over all columns.
fn is_hard_margin(problem: &Problem) -> bool {
    let Problem { design, penalties, .. } = problem;
    penalties.l1 == 0.0
        && design.stats.rows < design.matrix.columns()
        && stiffness(problem) > VERY_STIFF
}

/// How many times C is above one at which the fit is easy, if it may be close to interpolation.
fn stiffness(problem: &Problem) -> f64 {
    let Problem { design, penalties, losses, .. } = problem;
    let has_corners = losses.loss.has_corners() || losses.loss.has_kinks();
    if !may_interpolate(problem) || !has_corners && penalties.l1 == 0.0 {
        return 0.0;
    }
    let (cost, length) = (problem.mean_cost(), design.largest_squared_row_norm());
    if penalties.l1 > 0.0 { cost * length.sqrt() / EASY_L1 } else { cost * length / EASY_RIDGE }
}

fn may_interpolate(problem: &Problem) -> bool {
    ROWS_PER_VARIABLE * problem.variables() >= problem.design.stats.rows
}

fn is_far(problem: &Problem, start: &mut Evaluated) -> bool {
    let at = start.find_gradient(problem);
    problem.penalties.largest_pull(at.x, at.gradient) > FAR_PULL
}

fn working_set(problem: &Problem, newton: NewtonKrylov) -> WorkingSet {
    let (design, width) = (problem.design, problem.width());
    let cost = Cost::new(design, width, design.columns.len(), Coupling::Joint, false);
    let takes_all = cost.passes <= MOST_GRAM_PASSES
        && problem.variables() <= MOST_GRAM_VARIABLES.min(design.stats.rows);
    // Coordinate descent would need a collective call for each coordinate.
    let by_columns =
        !takes_all && design.communicator.is_alone() && u32::try_from(design.stats.rows).is_ok();
    WorkingSet { inner: if by_columns { Inner::Columns } else { Inner::Gram }, takes_all, newton }
}

/// How many of the problems are best begun together, by [`Lockstep`].
pub(super) fn lanes(task: &Task, solver: &Settings) -> usize {
    let Task { design, penalties, problems, settings, .. } = task;
    let suits = *problems >= Lockstep::LEAST_LANES
        && may_warm_up(solver, false)
        && matches!(settings.loss, Loss::Logistic | Loss::SquaredHinge)
        && penalties.l1 == 0.0
        && penalties.free_columns == 0
        && (design.columns.len() <= NARROW_COLUMNS
            || 2 * design.stats.nonzeros >= design.stats.rows * design.columns.len())
        && design.stats.nonzeros >= LEAST_LOCKSTEP_ROW * design.stats.rows;
    if suits { Lockstep::LANES } else { 1 }
}

/// Whether so many jobs on the task's data are best given a thread each, and take turns.
pub(super) fn takes_turns(task: &Task, jobs: usize) -> bool {
    let threads = rayon::current_num_threads();
    threads > 1
        && (2..=MOST_TURN_TAKERS).contains(&jobs)
        && (jobs >= threads || task.problems == 1)
        && task.design.stats.nonzeros * task.width <= SMALL_DATA
}

/// Whether the first stage is [`ManyClasses`], whose start is best evaluated in place too.
pub(super) fn has_many_classes(problem: &Problem, solver: &Settings) -> bool {
    let Problem { design, penalties, .. } = problem;
    problem.width() >= MANY_CLASSES
        && problem.width() * design.stats.rows >= MANY_SCORES
        && may_warm_up(solver, false)
        && !solver.second_order
        && matches!(problem.stop, Stop::RelativeGap(_))
        && penalties.l1 == 0.0
        && penalties.free_columns == 0
        && (1..=design.stats.rows).contains(&design.columns.len())
}

/// Whether the fit starts from the null model. Other methods are for comparisons, which start from zero.
pub(super) fn is_default(solver: &Settings, has_l1: bool) -> bool {
    let usual = if has_l1 { Method::HarS } else { Method::An2cls };
    (solver.method, solver.preset, solver.step, solver.order)
        == (usual, Preset::Tuned, StepKind::Krylov, 2)
}

fn may_warm_up(solver: &Settings, has_l1: bool) -> bool {
    is_default(solver, has_l1)
        && solver.max_iterations >= LEAST_ITERATIONS
        && solver.max_products.is_none_or(|limit| limit >= LEAST_PRODUCTS)
}

fn is_tall(problem: &Problem) -> bool {
    let (rows, columns) =
        (problem.design.stats.rows / Subsample::SPACING, problem.design.columns.len());
    columns <= NARROW_COLUMNS
        && problem.penalties.free_columns == 0
        && rows >= LEAST_SAMPLE_ROWS.max(LEAST_SAMPLE_ROWS_PER_VARIABLE * problem.variables())
        && problem.minority_share * rows as f64 >= (LEAST_RARE_ROWS_PER_COLUMN * columns) as f64
}

fn suits_sweeps(problem: &Problem) -> bool {
    let Problem { design, penalties, .. } = problem;
    design.communicator.is_alone()
        && matches!(problem.losses.loss, Loss::Logistic | Loss::SquaredHinge)
        && penalties.is_plain_ridge()
        && design.matrix.stripes() >= LEAST_STRIPES
}

/// On narrow or tall data Newton is faster. A free intercept would tie the rows together.
fn suits_descent(problem: &Problem) -> bool {
    let Problem { design, penalties, .. } = problem;
    design.communicator.is_alone()
        && penalties.is_plain_ridge()
        && design.intercept != Intercept::Free
        && may_interpolate(problem)
        && !Preconditioner::default().is_complete(problem)
}

/// The span needs all rows in one process, and a penalty that no rotation changes.
fn suits_row_span(problem: &Problem) -> bool {
    let Problem { design, penalties, .. } = problem;
    let (rows, columns) = (design.stats.rows, design.columns.len());
    let work = matrix_work(2.0 * columns as f64 * (rows as f64).powi(2));
    design.communicator.is_alone()
        && penalties.is_plain_ridge()
        && columns >= LEAST_COLUMNS_PER_ROW * rows
        && work <= MOST_SPAN_PASSES * pass_work(design, problem.width())
        && !Preconditioner::default().is_complete(problem)
}
