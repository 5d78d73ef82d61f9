//! One round of fits, each without one fold.

use std::ops::ControlFlow;

use ndarray::{Array2, Axis};
use serde::Serialize;

use super::metrics::auc;
use super::{Folds, Tally};
use crate::Status;
use crate::data::Model;
use crate::linear::{FitError, FitProgress, FitReport, Trainer};

/// Sees the held-out fold and each iteration of its fit, and can stop the validation.
pub type FoldObserver<'o> = dyn FnMut(usize, &FitProgress<'_>) -> ControlFlow<()> + Send + 'o;

/// How well held-out rows were predicted. A measure is absent where it does not apply, and all are
/// if the observer stopped the run.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Validation {
    /// From 0 to 1.
    pub accuracy: Option<f64>,
    /// The mean of −ln(probability of the true class), for logistic losses.
    pub log_loss: Option<f64>,
    /// With more than two classes, the mean over classes of each against the rest.
    pub auc: Option<f64>,
    /// For regression.
    pub mean_squared_error: Option<f64>,
    /// For regression.
    pub squared_correlation: Option<f64>,
    /// The report on each fold's fit.
    #[serde(skip)]
    pub fits: Vec<FitReport>,
}

impl Validation {
    pub(super) fn was_stopped(&self) -> bool {
        self.fits.last().is_some_and(|fit| fit.status == Status::Stopped)
    }
}

/// Cross-validates a trainer in a single process.
pub struct CrossValidator<'v, 'a> {
    pub(super) trainer: &'v mut Trainer<'a>,
    folds: &'v Folds,
    /// Each fold's last model, during a search. A fold never starts from another's model, which
    /// has seen its rows and would flatter a loose tolerance.
    pub(super) starts: Option<Vec<Option<Model>>>,
}

impl<'v, 'a> CrossValidator<'v, 'a> {
    /// `folds` must divide the trainer's rows.
    pub fn new(trainer: &'v mut Trainer<'a>, folds: &'v Folds) -> Self {
        Self { trainer, folds, starts: None }
    }

    pub(super) fn begin_path(&mut self) {
        self.starts = Some(vec![None; self.folds.count()]);
    }

    /// Validates the trainer's present settings, and leaves no rows held out.
    pub fn run(&mut self, observer: &mut FoldObserver<'_>) -> Result<Validation, FitError> {
        let validation = self.fit_folds(observer);
        self.trainer.hold_out(None)?;
        validation
    }

    fn fit_folds(&mut self, observer: &mut FoldObserver<'_>) -> Result<Validation, FitError> {
        let mut validation = Validation::default();
        let mut pooled = None;
        for fold in 0..self.folds.count() {
            let members = self.folds.members(fold);
            self.trainer.hold_out(Some(&members))?;
            let start = self.starts.as_mut().and_then(|starts| starts[fold].take());
            let fit = self.trainer.fit(start.as_ref(), &mut |progress| observer(fold, progress))?;
            validation.fits.push(fit.report);
            if validation.was_stopped() {
                return Ok(validation);
            }
            let scores = self.trainer.scores(&fit.model);
            let pooled = pooled.get_or_insert_with(|| Array2::zeros(scores.dim()));
            for row in (0..members.len()).filter(|&row| members[row]) {
                pooled.row_mut(row).assign(&scores.row(row));
            }
            if fold + 1 == self.folds.count() {
                validation.measure(&fit.model, pooled, self.trainer.targets());
            }
            if let Some(starts) = &mut self.starts {
                starts[fold] = Some(fit.model);
            }
        }
        Ok(validation)
    }
}

impl Validation {
    /// Any fold's model can interpret the scores, since all have the same classes.
    fn measure(&mut self, model: &Model, scores: &Array2<f64>, targets: &[f64]) {
        let mut tally = Tally::default();
        let predictions = model.predict_from_scores(scores.view());
        predictions.iter().zip(targets).for_each(|(&prediction, &y)| tally.add(prediction, y));
        if model.kind().is_regression() {
            self.mean_squared_error = Some(tally.mean_squared_error());
            self.squared_correlation = Some(tally.squared_correlation());
            return;
        }
        self.accuracy = Some(tally.accuracy());

        let classes = || model.classes().iter().map(|&class| f64::from(class));
        let logs = model.log_probabilities_from_scores(scores.view()).ok();
        self.log_loss = logs.as_ref().map(|logs| {
            let rows = logs.rows().into_iter().zip(targets);
            let own =
                rows.map(|(logs, &y)| classes().position(|class| class == y).map(|at| logs[at]));
            own.map(|log| log.map_or(f64::INFINITY, |log| -log)).sum::<f64>() / targets.len() as f64
        });

        // Between two classes the score orders rows as the probability does, and never saturates.
        let ranking = logs.as_ref().filter(|_| model.outputs() > 1).unwrap_or(scores);
        let areas = ranking.axis_iter(Axis(1)).zip(classes()).filter_map(|(scores, class)| {
            auc(scores.iter().zip(targets).map(|(&score, &y)| (score, y == class)))
        });
        let areas: Vec<f64> = areas.collect();
        self.auc = (!areas.is_empty()).then(|| areas.iter().sum::<f64>() / areas.len() as f64);
    }
}
