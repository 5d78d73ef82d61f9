//! Data that is laid out once, for any number of fits.

use std::borrow::Cow;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Instant;

use ndarray::{Array2, ArrayView1, Axis};

use super::examples::check_rows;
use super::group::Communicator;
use super::objective::SmoothPart;
use super::problem::Candidates;
use super::scheduler::{Observer, Scheduler};
use super::settings::require;
use super::task::Task;
use super::threads::{self, Turns};
use super::{
    Examples, Fit, FitError, FitProgress, FitReport, FitSettings, Group, Loss, Stop, path, plan,
    weights,
};
use crate::data::{DataError, LabelSets, Model};
use crate::{Objective, Preset, Status};

/// Examples that are laid out for fitting, and the settings to fit them with.
pub struct Trainer<'a> {
    task: Task<'a>,
    /// The layout's time, until a fit has reported it.
    unreported_seconds: f64,
    /// If it is one of several, whose fits take turns on the cores.
    turns: Option<Arc<Turns>>,
}

impl<'a> Trainer<'a> {
    /// Checks the settings and lays out the examples.
    pub fn new(examples: Examples<'a>, settings: FitSettings) -> Result<Self, FitError> {
        Self::with_communicator(examples, settings, Communicator::default())
    }

    /// As [`new`](Self::new), for this process's part of the rows, which may be empty.
    ///
    /// Every rank must make the same calls with the same settings and index base, and gets the
    /// same model. If one rank's observer stops the fit, or its time is up, all stop.
    pub fn distributed(
        examples: Examples<'a>,
        settings: FitSettings,
        group: Arc<dyn Group>,
    ) -> Result<Self, FitError> {
        Self::with_communicator(examples, settings, Communicator::new(group))
    }

    fn with_communicator(
        examples: Examples<'a>,
        settings: FitSettings,
        communicator: Communicator,
    ) -> Result<Self, FitError> {
        let started = Instant::now();
        let task = Task::new(examples, settings, communicator.clone());
        communicator.check()?;
        let task = task?;
        Ok(Self { task, unreported_seconds: started.elapsed().as_secs_f64(), turns: None })
    }

    /// Fits a model, from `start` or from zero. `observer` sees each iteration, and can stop it.
    ///
    /// A fit that stops short still returns its best model, so look at the report's status.
    pub fn fit(
        &mut self,
        start: Option<&Model>,
        observer: &mut (dyn FnMut(&FitProgress<'_>) -> ControlFlow<()> + Send),
    ) -> Result<Fit, FitError> {
        let _turn = self.turns.clone().map(Turns::wait);
        let started = Instant::now();
        let (variables, report) = self.solve((self.task.variables(start)?, &[]), observer)?;
        Ok(self.finish(self.task.model(variables, false), report, started))
    }

    /// Fits each of `cs` in turn, the first from `start` and the others from the fits before them.
    /// Increasing values are fastest. `observer` and `on_fit` get the place of the C, and either can
    /// end the path. The trainer keeps the last C.
    ///
    /// Under an ℓ₁ penalty, the models' [`sparse_weights`](Model::sparse_weights) have only the
    /// columns in use.
    ///
    /// ```
    /// use std::ops::ControlFlow::Continue;
    ///
    /// use hessfree::format::{ReadOptions, read_libsvm};
    /// use hessfree::linear::{FitSettings, Penalty, Trainer};
    ///
    /// let mut settings = FitSettings::default();
    /// settings.penalty = Penalty::L1;
    /// let mut trainer = Trainer::new(read_libsvm("data/wdbc", &ReadOptions::default())?.into(), settings)?;
    /// let cs = [1.0, 10.0, 1000.0].map(|multiple| multiple * trainer.first_c().unwrap());
    /// let mut used = Vec::new();
    /// trainer.path(&cs, None, &mut |_, _| Continue(()), &mut |_, fit| {
    ///     used.push(fit.model.sparse_weights().0.len());
    ///     Continue(())
    /// })?;
    /// assert!(used[0] == 0 && used[1] < used[2]);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn path(
        &mut self,
        cs: &[f64],
        start: Option<&Model>,
        observer: &mut (dyn FnMut(usize, &FitProgress<'_>) -> ControlFlow<()> + Send),
        on_fit: &mut (dyn FnMut(usize, Fit) -> ControlFlow<()> + Send),
    ) -> Result<(), FitError> {
        let mut history =
            path::History::new(self.task.variables(start)?, self.task.settings.has_l1());
        let candidates: Vec<_> = (0..self.task.problems).map(|_| Candidates::default()).collect();
        for (place, &c) in cs.iter().enumerate() {
            let turn = self.turns.clone().map(Turns::wait);
            let started = Instant::now();
            self.set_c(c)?;
            let (variables, report) =
                self.solve((history.predict(c), &candidates), &mut |seen| observer(place, seen))?;
            if place + 1 < cs.len() {
                history.record(c, variables.clone());
            }
            let model = self.task.model(variables, self.task.settings.has_l1());
            drop(turn);
            let was_stopped = report.status == Status::Stopped;
            let asks_to_end = on_fit(place, self.finish(model, report, started)).is_break();
            if self.task.design.communicator.any(asks_to_end) || was_stopped {
                break;
            }
        }
        Ok(())
    }

    /// Where a [`path`](Self::path) can begin. Under an ℓ₁ penalty it is the largest C at which
    /// every penalised weight is zero, and otherwise one at which they are all nearly so.
    pub fn first_c(&self) -> Result<f64, FitError> {
        let c = path::first_c(&self.task);
        self.task.design.communicator.check()?;
        c
    }

    /// The results of `work` for 0..`count`, in order. Each call gets a trainer of its own, with
    /// this one's settings and without a copy of the data, and their fits share as many cores as the
    /// pool has threads.
    pub fn side_by_side<T: Send>(
        &self,
        count: usize,
        work: impl Fn(usize, Trainer<'a>) -> T + Sync,
    ) -> Vec<T> {
        let own = |turns| Self { task: self.task.clone(), unreported_seconds: 0.0, turns };
        let job = |index| Some(work(index, own(self.turns.clone())));
        if !self.task.design.communicator.is_alone() {
            return (0..count).filter_map(job).collect();
        }
        let in_turns = || threads::in_turns(count, |index, turns| work(index, own(Some(turns))));
        let by_turns = plan::takes_turns(&self.task, count).then(in_turns).flatten();
        by_turns.unwrap_or_else(|| threads::side_by_side(count, job))
    }

    fn solve(
        &self,
        start: (Array2<f64>, &[Candidates]),
        observer: Observer,
    ) -> Result<(Array2<f64>, FitReport), FitError> {
        let solved = Scheduler::new(&self.task, start, observer).and_then(Scheduler::solve);
        self.task.design.communicator.check()?;
        solved
    }

    fn finish(&mut self, model: Model, report: FitReport, started: Instant) -> Fit {
        let solve_seconds =
            std::mem::take(&mut self.unreported_seconds) + started.elapsed().as_secs_f64();
        Fit { model, report: FitReport { solve_seconds, ..report } }
    }

    /// Changes C for later fits.
    pub fn set_c(&mut self, c: f64) -> Result<(), FitError> {
        self.change(|settings| settings.c = c)
    }

    /// Changes the dead zone of a regression for later fits.
    pub fn set_dead_zone(&mut self, dead_zone: f64) -> Result<(), FitError> {
        let loss = match self.task.settings.loss {
            Loss::SquaredRegression { .. } => Loss::SquaredRegression { dead_zone },
            Loss::AbsoluteRegression { .. } => Loss::AbsoluteRegression { dead_zone },
            _ => {
                return Err(FitError::Settings("only regression on errors has a dead zone".into()));
            }
        };
        self.change(|settings| settings.loss = loss)
    }

    /// Changes the stopping test for later fits.
    pub fn set_stop(&mut self, stop: Stop) -> Result<(), FitError> {
        self.change(|settings| settings.stop = stop)
    }

    fn change(&mut self, change: impl FnOnce(&mut FitSettings)) -> Result<(), FitError> {
        let mut settings = self.task.settings.clone();
        change(&mut settings);
        settings.validate()?;
        self.task.settings = settings;
        Ok(())
    }

    /// Leaves the marked rows out of later fits, without copying the others.
    pub fn hold_out(&mut self, rows: Option<&[bool]>) -> Result<(), FitError> {
        let expected = self.rows();
        if let Some(found) = rows.map(<[bool]>::len).filter(|&found| found != expected) {
            return Err(DataError::WrongLength { name: "held-out rows", expected, found }.into());
        }
        self.task.labels.held_out = rows.map(<[bool]>::to_vec);
        Ok(())
    }

    /// Replaces the rows' weights for later fits. The classes stay as they are.
    pub fn set_weights(&mut self, weights: Option<&[f64]>) -> Result<(), FitError> {
        weights.map(|weights| check_rows("weight", weights, self.rows(), 0.0)).transpose()?;
        self.task.labels.rows.weights = weights.map(<[f64]>::to_vec);
        Ok(())
    }

    /// Lets another thread stop a fit at its next product or iteration, by setting `flag`.
    pub fn set_interrupt(&mut self, flag: Arc<AtomicBool>) {
        self.task.interrupt = Some(flag);
    }

    /// The settings of the next fit.
    pub fn settings(&self) -> &FitSettings {
        &self.task.settings
    }

    /// The classes, in the model's order; empty for regression.
    pub fn classes(&self) -> &[i32] {
        &self.task.labels.classes
    }

    /// The target of each of this process's rows.
    pub fn targets(&self) -> &[f64] {
        &self.task.labels.rows.targets
    }

    /// The number of this process's rows.
    pub fn rows(&self) -> usize {
        self.targets().len()
    }

    /// The label sets, if the rows have those in place of targets.
    pub fn label_sets(&self) -> Option<&LabelSets> {
        self.task.labels.rows.label_sets.as_deref()
    }

    /// With the constant feature.
    pub(crate) fn largest_squared_row_norm(&self) -> f64 {
        self.task.design.largest_squared_row_norm()
    }

    /// Rows × outputs: the model's scores, with offsets, on every row whether held out or not.
    pub fn scores(&self, model: &Model) -> Array2<f64> {
        let Task { design, labels, .. } = &self.task;
        let (variables, intercepts) = weights::on_design(design, model);
        let mut scores = Array2::zeros((self.rows(), model.outputs()));
        let flat = scores.as_slice_mut().expect("a new array is stored by rows");
        design.matrix.multiply(weights::as_flat(variables.view()), model.outputs(), flat);
        scores += &ArrayView1::from(&intercepts);
        if let Some(offsets) = &labels.rows.offsets {
            scores += &ArrayView1::from(offsets).insert_axis(Axis(1));
        }
        scores
    }

    /// The function that a fit minimises, and its number of variables, for use with
    /// [`minimize`](crate::minimize). It stops on the gradient's norm, and is preconditioned if
    /// the settings' preset is the tuned one.
    pub fn objective(&self) -> Result<(impl Objective + Send + '_, usize), FitError> {
        let Task { settings, labels, design, problems, .. } = &self.task;
        require(*problems == 1, || {
            "each class against the rest is a function of its own; choose the multinomial loss"
                .into()
        })?;
        require(!settings.has_l1(), || "an L1 penalty is not smooth; choose L2 or none".into())?;
        require(!settings.loss.has_kinks(), || {
            "this loss is not smooth; choose its square".into()
        })?;
        let totals = labels.class_totals(&settings.class_weights, &design.communicator)?;
        let mut objective = SmoothPart::new(Cow::Owned(self.task.problem(0, &totals)));
        objective.problem.to_mut().interrupt = None;
        objective.offers_preconditioner = settings.solver.preset == Preset::Tuned;
        let variables = objective.problem.variables();
        Ok((objective, variables))
    }
}
