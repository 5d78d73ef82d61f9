//! What a problem's stages may spend and have spent, and their line to the observer.

use std::ops::ControlFlow;
use std::time::Instant;

use super::{Evaluated, Stage};
use crate::linear::problem::{Passes, Problem};
use crate::linear::{FitError, StageKind, StageReport};
use crate::{Progress, Report, Settings, Status};

/// Sees an iteration, and says why the fit must end, if it must.
pub(in crate::linear) type Observe<'o> = dyn FnMut(StageKind, &Progress) -> Option<Status> + 'o;

#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    pub iterations: usize,
    pub accepted_steps: usize,
    pub values: u64,
    pub gradients: u64,
    pub hessian_products: u64,
}

impl Counts {
    /// Of steps that were all taken.
    pub fn steps(iterations: usize, hessian_products: u64) -> Self {
        Self { iterations, accepted_steps: iterations, hessian_products, ..Self::default() }
    }
}

impl From<&Report> for Counts {
    fn from(report: &Report) -> Self {
        let Report { iterations, accepted_steps, values, gradients, hessian_products, .. } =
            *report;
        Self { iterations, accepted_steps, values, gradients, hessian_products }
    }
}

pub(in crate::linear) struct Budget<'b> {
    solver: &'b Settings,
    /// For one process. Ranks agree on when to stop in `observe`.
    deadline: Option<Instant>,
    observe: &'b mut Observe<'b>,
    stage: StageKind,
    spent: Counts,
    /// The first iteration that has not been shown.
    unseen: usize,
    /// Why the observer ended the fit.
    pub(super) halt: Option<Status>,
    /// For a stage that is to give up: the count of passes, and its limit.
    pub(super) cap: Option<(Passes, f64)>,
    /// Whether such a stage has seen that it is making too little headway.
    pub(super) has_given_up: bool,
    stages: Vec<StageReport>,
}

impl<'b> Budget<'b> {
    pub fn new(
        solver: &'b Settings,
        deadline: Option<Instant>,
        observe: &'b mut Observe<'b>,
    ) -> Self {
        let (stage, spent, stages) = (StageKind::NewtonKrylov, Counts::default(), Vec::new());
        Self {
            solver,
            deadline,
            observe,
            stage,
            spent,
            unseen: 0,
            halt: None,
            cap: None,
            has_given_up: false,
            stages,
        }
    }

    /// Runs a stage, and records what it cost.
    pub fn run(
        &mut self,
        stage: &dyn Stage,
        problem: &Problem,
        start: Evaluated,
    ) -> Result<Evaluated, FitError> {
        self.open_stage(stage.kind());
        let end = stage.run(problem, start, self)?;
        self.close_stage(problem);
        Ok(end)
    }

    pub(super) fn open_stage(&mut self, stage: StageKind) {
        self.stage = stage;
    }

    /// Puts down to the open stage all that the earlier ones do not account for.
    pub(super) fn close_stage(&mut self, problem: &Problem) {
        let Counts { iterations, hessian_products, .. } = self.spent;
        let mut own = StageReport {
            stage: self.stage,
            iterations,
            hessian_products,
            data_passes: problem.passes.total(),
        };
        for earlier in &self.stages {
            own.iterations -= earlier.iterations;
            own.hessian_products -= earlier.hessian_products;
            own.data_passes -= earlier.data_passes;
        }
        self.stages.push(own);
    }

    /// What each stage cost. The last gets the passes that were made after it.
    pub fn into_stages(mut self, problem: &Problem) -> Vec<StageReport> {
        let counted: f64 = self.stages.iter().map(|stage| stage.data_passes).sum();
        let later = (problem.passes.total() - counted).max(0.0);
        self.stages.last_mut().into_iter().for_each(|last| last.data_passes += later);
        self.stages
    }

    /// Whether the stage must end, for a reason that the solver's own limits do not cover.
    pub(super) fn is_cut_short(&self) -> bool {
        self.halt.is_some() || self.passes_left() <= 0.0
    }

    /// Before a stage that is to give up does so.
    pub(super) fn passes_left(&self) -> f64 {
        match &self.cap {
            Some(_) if self.has_given_up => 0.0,
            Some((spent, most)) => most - spent.own(),
            None => f64::INFINITY,
        }
    }

    /// Whether another iteration may be begun.
    pub(super) fn is_open(&self) -> bool {
        let Self { solver, spent, .. } = *self;
        !self.is_cut_short()
            && spent.iterations < solver.max_iterations
            && solver.max_products.is_none_or(|all| spent.hessian_products < all)
    }

    /// Why a stage that did not reach its goal has ended.
    pub(super) fn reason(&self) -> Status {
        let Self { solver, spent, .. } = *self;
        match self.halt {
            Some(status) => status,
            None if spent.iterations >= solver.max_iterations => Status::IterationLimit,
            None if !self.is_open() => Status::ProductLimit,
            None => Status::Rounding,
        }
    }

    /// The solver's settings, with what is left of each limit.
    pub(super) fn left(&self) -> Settings {
        let Self { solver, spent, .. } = *self;
        Settings {
            max_iterations: solver.max_iterations.saturating_sub(spent.iterations),
            max_products: solver.max_products.map(|all| all.saturating_sub(spent.hessian_products)),
            max_time: self.deadline.map(|end| end.saturating_duration_since(Instant::now())),
            ..solver.clone()
        }
    }

    pub(super) fn spend(&mut self, counts: Counts) {
        self.spent.iterations += counts.iterations;
        self.spent.accepted_steps += counts.accepted_steps;
        self.spent.values += counts.values;
        self.spent.gradients += counts.gradients;
        self.spent.hessian_products += counts.hessian_products;
    }

    /// Shows a record whose counts are not yet spent, unless its iteration has been shown.
    pub(super) fn show(&mut self, progress: &Progress) {
        let progress = Progress {
            iteration: progress.iteration + self.spent.iterations,
            values: progress.values + self.spent.values,
            gradients: progress.gradients + self.spent.gradients,
            hessian_products: progress.hessian_products + self.spent.hessian_products,
            ..*progress
        };
        if self.halt.is_none() && progress.iteration >= self.unseen {
            self.unseen = progress.iteration + 1;
            self.halt = (self.observe)(self.stage, &progress);
        }
    }

    /// As [`show`](Self::show), in the form of a solver's callback.
    pub(super) fn pass_on(budget: &mut Budget, progress: &Progress) -> ControlFlow<()> {
        budget.show(progress);
        ControlFlow::Continue(())
    }

    /// Shows the point that an iteration outside the solver is about to start from, with an
    /// estimate of f − f*. Says whether that iteration may be made.
    pub(super) fn begin_iteration(
        &mut self,
        x: &[f64],
        value: f64,
        gradient_norm: f64,
        gap: f64,
    ) -> bool {
        if !self.is_open() {
            return false;
        }
        self.show(&Progress {
            iteration: 0,
            x,
            value,
            gradient_norm,
            criticality: (gap / value).min(1.0).sqrt(),
            accepted: true,
            curvature_step: false,
            sigma: 0.0,
            step_norm: 0.0,
            ratio: 0.0,
            values: 0,
            gradients: 0,
            hessian_products: 0,
        });
        self.halt.is_none()
    }

    /// The last stage's report, with the counts of all stages.
    pub fn complete(&self, last: Report) -> Report {
        let Counts { iterations, accepted_steps, values, gradients, hessian_products } = self.spent;
        let status = match last.status {
            Status::ObjectiveFailed(_) => Status::Stopped,
            status => self.halt.unwrap_or(status),
        };
        Report { status, iterations, accepted_steps, values, gradients, hessian_products, ..last }
    }
}
