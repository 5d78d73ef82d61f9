//! Takes each problem of a fit through its plan, and sums up what they report.

use std::ops::{ControlFlow, Range};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use ndarray::{Array2, ArrayView1};

use super::conclusion::{self, Beginning};
use super::labels::ClassTotals;
use super::problem::{Candidates, Problem};
use super::stages::{Budget, Evaluated, Lockstep, Polish};
use super::summary::{self, Solved};
use super::task::Task;
use super::threads::side_by_side;
use super::{FitError, FitProgress, FitReport, StageKind, plan};
use crate::{Progress, Settings, Status, vector};

pub(super) type Observer<'o> = &'o mut (dyn FnMut(&FitProgress<'_>) -> ControlFlow<()> + Send);

/// What the problems of a fit share.
struct Shared<'o> {
    /// A row for each column of the design.
    variables: Array2<f64>,
    observer: Observer<'o>,
    stopped: bool,
}

pub(super) struct Scheduler<'f, 'o> {
    task: &'f Task<'f>,
    totals: ClassTotals,
    /// For each problem, if the fit is on a path.
    candidates: &'f [Candidates],
    deadline: Option<Instant>,
    shared: Mutex<Shared<'o>>,
}

impl<'f, 'o> Scheduler<'f, 'o> {
    pub fn new(
        task: &'f Task<'f>,
        (start, candidates): (Array2<f64>, &'f [Candidates]),
        observer: Observer<'o>,
    ) -> Result<Self, FitError> {
        let Task { settings, labels, design, .. } = task;
        Ok(Self {
            task,
            candidates,
            totals: labels.class_totals(&settings.class_weights, &design.communicator)?,
            deadline: settings.solver.max_time.and_then(|time| Instant::now().checked_add(time)),
            shared: Mutex::new(Shared { variables: start, observer, stopped: false }),
        })
    }

    /// The variables, and the report but for its time.
    pub fn solve(self) -> Result<(Array2<f64>, FitReport), FitError> {
        let Task { design, problems, settings, .. } = self.task;
        let solver = settings.solver_settings();
        let batches = batches(*problems, plan::lanes(self.task, &solver));
        let job = |at: usize| {
            (at == 0 || !self.shared().stopped)
                .then(|| self.solve_batch(batches[at].clone(), &solver))
        };
        let in_turn = || (0..batches.len()).filter_map(job).collect();
        // From inside the pool, a pass begins at once instead of waking a thread and waiting.
        let outcomes: Vec<_> = match (design.is_large(), design.communicator.is_alone()) {
            (true, true) => rayon::scope(|_| side_by_side(batches.len(), job)),
            (true, false) => rayon::scope(|_| in_turn()),
            (false, _) => in_turn(),
        };
        let outcomes = outcomes.into_iter().collect::<Result<Vec<_>, _>>()?;
        let report = summary::report(self.task, outcomes.into_iter().flatten().collect());
        Ok((self.shared.into_inner().unwrap_or_else(PoisonError::into_inner).variables, report))
    }

    fn shared(&self) -> MutexGuard<'_, Shared<'o>> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes some problems through a first stage together, if they are several, and then each
    /// through its own plan.
    fn solve_batch(&self, batch: Range<usize>, solver: &Settings) -> Result<Vec<Solved>, FitError> {
        let started = Instant::now();
        let deadline = self.deadline.filter(|_| self.task.design.communicator.is_alone());
        let problems: Vec<_> = batch
            .clone()
            .map(|index| Problem {
                candidates: self.candidates.get(index),
                ..self.task.problem(index, &self.totals)
            })
            .collect();
        let observer =
            |index| move |stage, progress: &Progress| self.observe(index, stage, progress);
        let mut observers: Vec<_> = batch.clone().map(observer).collect();
        let mut budgets: Vec<_> =
            observers.iter_mut().map(|own| Budget::new(solver, deadline, own)).collect();
        let starts =
            batch.clone().zip(&problems).map(|(index, own)| self.start(index, own, solver));
        let (mut points, mut are_cold): (Vec<_>, Vec<_>) = starts.unzip();
        let is_null = |problem: &Problem| plan::is_default(solver, problem.penalties.l1 > 0.0);
        let begun = problems.iter().zip(&points).zip(&are_cold);
        let beginnings: Vec<_> = begun
            .map(|((own, point), &is_cold)| Beginning::of(own, point, is_cold && is_null(own)))
            .collect();
        if batch.len() > 1 {
            points = Lockstep::run(&problems, points, &mut budgets);
            are_cold.fill(false);
        }
        let shared_seconds = started.elapsed().as_secs_f64() / batch.len() as f64;
        let starts = points.into_iter().zip(are_cold).zip(beginnings);
        let each = batch.zip(&problems).zip(starts).zip(budgets);
        let finish = each.map(|(((index, problem), (start, beginning)), mut budget)| {
            let started = Instant::now();
            let mut end = run_stages(problem, solver, start, &mut budget)?;
            let mut report =
                budget.complete(end.report.take().expect("a plan ends in a run of the solver"));
            report.seconds = shared_seconds + started.elapsed().as_secs_f64();
            let (x, conclusion) = conclusion::conclude(problem, beginning, end, report);
            let mut shared = self.shared();
            shared.stopped |= conclusion.report.status == Status::Stopped;
            self.place(index, x, &mut shared.variables);
            Ok(Solved { problem: index, conclusion, stages: budget.into_stages(problem) })
        });
        finish.collect()
    }

    /// The given start, unless the null model is lower; and whether it was none, or dropped.
    fn start(&self, index: usize, problem: &Problem, solver: &Settings) -> (Evaluated, bool) {
        let (mut given, has_l1) = (self.take_start(index), problem.penalties.l1 > 0.0);
        let in_place = plan::has_many_classes(problem, solver).then(|| problem.in_place());
        let problem = in_place.as_ref().unwrap_or(problem);
        if problem.losses.is_softmax() && !has_l1 {
            crate::matrix::centre_rows(&mut given, problem.width());
        }
        if !vector::is_zero(&given) {
            let (null, given) = (Evaluated::null(problem), Evaluated::new(problem, given));
            // A start that is the null model up to rounding stays, so that it counts as unmoved.
            let is_kept = given.whole_value(problem) <= null.value * (1.0 + 1e-12);
            return if is_kept { (given, false) } else { (null, true) };
        }
        let from_null = plan::is_default(solver, has_l1);
        (if from_null { Evaluated::null(problem) } else { Evaluated::new(problem, given) }, true)
    }

    /// A lone problem takes the variables away until it is solved, which saves a copy.
    fn take_start(&self, problem: usize) -> Vec<f64> {
        let variables = &mut self.shared().variables;
        if self.task.problems == 1 {
            return std::mem::take(variables).into_raw_vec_and_offset().0;
        }
        variables.column(problem).to_vec()
    }

    /// Shows an iteration to the observer, and says why the run must end, if it must.
    fn observe(&self, problem: usize, stage: StageKind, solver: &Progress<'_>) -> Option<Status> {
        let Task { design, problems, interrupt, .. } = self.task;
        let Shared { variables, observer, stopped } = &mut *self.shared();
        let snapshot = || {
            let mut variables = variables.clone();
            self.place(problem, solver.x.to_vec(), &mut variables);
            self.task.model(variables, false)
        };
        let seen = FitProgress { problem, problems: *problems, stage, solver, snapshot: &snapshot };
        let is_interrupted = || interrupt.as_deref().is_some_and(|flag| flag.load(Relaxed));
        let stop = *stopped || observer(&seen).is_break() || is_interrupted();
        // In one process the solver reads the clock itself, after it has tested for convergence.
        let late = (stage != StageKind::NewtonKrylov || !design.communicator.is_alone())
            && self.deadline.is_some_and(|end| Instant::now() >= end);
        let votes = design.communicator.total([stop, late].map(f64::from));
        *stopped = votes[0] != 0.0;
        if *stopped { Some(Status::Stopped) } else { (votes[1] > 0.0).then_some(Status::TimeLimit) }
    }

    fn place(&self, problem: usize, x: Vec<f64>, variables: &mut Array2<f64>) {
        let Task { design, problems, width, .. } = self.task;
        if *problems == 1 {
            let shape = (design.matrix.columns(), *width);
            *variables = Array2::from_shape_vec(shape, x).expect("a row for each column");
        } else {
            variables.column_mut(problem).assign(&ArrayView1::from(&x));
        }
    }
}

/// Runs the plan until a stage has converged, and then any polish.
fn run_stages(
    problem: &Problem,
    solver: &Settings,
    (mut point, is_cold): (Evaluated, bool),
    budget: &mut Budget,
) -> Result<Evaluated, FitError> {
    let leading = plan::ends_in_polish(problem).then(|| problem.leading_up());
    let planned = leading.as_ref().unwrap_or(problem);
    for stage in plan::stages(planned, solver, (&mut point, is_cold)) {
        point = budget.run(&*stage, planned, point)?;
        if point.report.as_ref().is_some_and(|report| report.status.is_converged()) {
            break;
        }
    }
    if Polish::suits(problem, &point, budget) {
        budget.run(&Polish, problem, point)
    } else {
        Ok(point)
    }
}

/// Runs of `lanes` problems. A last one that is too short for sharing is taken apart.
fn batches(problems: usize, lanes: usize) -> Vec<Range<usize>> {
    let rest = problems % lanes;
    let shared = if rest < Lockstep::LEAST_LANES { problems - rest } else { problems };
    let whole = (0..shared).step_by(lanes).map(|first| first..shared.min(first + lanes));
    whole.chain((shared..problems).map(|index| index..index + 1)).collect()
}
