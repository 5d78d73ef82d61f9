//! Takes each problem of a fit through its plan, and sums up what they report.

use std::ops::{ControlFlow, Range};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use ndarray::{Array2, ArrayView1};

use super::certificate::Verdict;
use super::labels::ClassTotals;
use super::problem::{Candidates, Problem};
use super::stages::{Budget, Evaluated, Lockstep};
use super::task::Task;
use super::threads::side_by_side;
use super::{FitError, FitProgress, FitReport, FitWarning, StageKind, StageReport, plan};
use crate::{Progress, Report, Settings, Status, vector};

pub(super) type Observer<'o> = &'o mut (dyn FnMut(&FitProgress<'_>) -> ControlFlow<()> + Send);

/// How one problem ended.
struct Outcome {
    report: Report,
    stages: Vec<StageReport>,
    verdict: Verdict,
}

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
        let report = self.report(outcomes.into_iter().flatten().collect());
        Ok((self.shared.into_inner().unwrap_or_else(PoisonError::into_inner).variables, report))
    }

    fn shared(&self) -> MutexGuard<'_, Shared<'o>> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes some problems through a first stage together, if they are several, and then each
    /// through its own plan.
    fn solve_batch(
        &self,
        batch: Range<usize>,
        solver: &Settings,
    ) -> Result<Vec<Outcome>, FitError> {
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
        if batch.len() > 1 {
            points = Lockstep::run(&problems, points, &mut budgets);
            are_cold.fill(false);
        }
        let shared_seconds = started.elapsed().as_secs_f64() / batch.len() as f64;
        let each = problems.iter().zip(points).zip(budgets).zip(are_cold).zip(batch);
        let finish = each.map(|((((problem, mut point), mut budget), is_cold), index)| {
            let started = Instant::now();
            for stage in plan::stages(problem, solver, (&mut point, is_cold)) {
                point = budget.run(&*stage, problem, point)?;
                if point.report.as_ref().is_some_and(|report| report.status.is_converged()) {
                    break;
                }
            }
            let mut report =
                budget.complete(point.report.expect("a plan ends in a run of the solver"));
            report.seconds = shared_seconds + started.elapsed().as_secs_f64();
            let mut shared = self.shared();
            shared.stopped |= report.status == Status::Stopped;
            self.place(index, point.x.into(), &mut shared.variables);
            Ok(Outcome {
                report,
                stages: budget.stages,
                verdict: point.verdict.unwrap_or_default(),
            })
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

    fn report(&self, outcomes: Vec<Outcome>) -> FitReport {
        let Task { settings, labels, design, width, .. } = self.task;
        let mut warnings = labels.unknown_classes(&settings.class_weights);
        warnings.extend(
            outcomes.iter().any(|each| each.verdict.is_separable).then_some(FitWarning::Separable),
        );
        let stages =
            summed_by_kind(outcomes.iter().flat_map(|each| &each.stages).copied().collect());
        let counts = |kind| {
            let stage = stages.iter().find(|stage| stage.stage == kind);
            stage.map_or((0, 0), |stage| (stage.iterations, stage.hessian_products))
        };
        let (steps, products) = counts(StageKind::NewtonKrylov);
        let gaps = outcomes.iter().map(|each| each.verdict.gap);
        let gap = gaps
            .reduce(|a, b| Some(a?.max(b?)))
            .flatten()
            .filter(|_| outcomes.len() == self.task.problems);
        let gap_proved = gap.is_some() && outcomes.iter().all(|each| each.verdict.is_proved);
        let problems: Vec<_> = outcomes.into_iter().map(|outcome| outcome.report).collect();
        let failure = problems.iter().map(|report| report.status).find(|s| !s.is_converged());
        let gradient_norms: Vec<_> = problems.iter().map(|report| report.gradient_norm).collect();
        FitReport {
            status: failure.unwrap_or(Status::Converged),
            objective: problems.iter().map(|report| report.value).sum(),
            gap,
            gap_proved,
            gradient_norm: vector::norm(&gradient_norms),
            iterations: problems.iter().map(|report| report.iterations).sum(),
            dual_sweeps: counts(StageKind::DualSweeps).0,
            hessian_products: problems.iter().map(|report| report.hessian_products).sum(),
            data_passes: stages.iter().map(|stage| stage.data_passes).sum(),
            matvec_ratio: products as f64 / (steps * design.matrix.columns() * width).max(1) as f64,
            solve_seconds: 0.0,
            warnings,
            stages,
            problems,
        }
    }
}

/// Runs of `lanes` problems. A last one that is too short for sharing is taken apart.
fn batches(problems: usize, lanes: usize) -> Vec<Range<usize>> {
    let rest = problems % lanes;
    let shared = if rest < Lockstep::LEAST_LANES { problems - rest } else { problems };
    let whole = (0..shared).step_by(lanes).map(|first| first..shared.min(first + lanes));
    whole.chain((shared..problems).map(|index| index..index + 1)).collect()
}

fn summed_by_kind(mut stages: Vec<StageReport>) -> Vec<StageReport> {
    stages.sort_by_key(|report| report.stage);
    stages.dedup_by(|next, sum| {
        if next.stage == sum.stage {
            sum.iterations += next.iterations;
            sum.hessian_products += next.hessian_products;
            sum.data_passes += next.data_passes;
        }
        next.stage == sum.stage
    });
    stages
}
