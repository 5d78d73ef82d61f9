//! Fits to one weighting of the rows, along C.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use hessfree::Status;
use hessfree::data::Model;
use hessfree::linear::{Fit, FitError, FitProgress, Stop, Trainer};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use pythonize::pythonize;

use super::rows::optional_slice;
use super::watch::Watch;
use crate::model::{GivenModel, ModelArrays};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct GivenJob<'py> {
    weights: Option<PyReadonlyArray1<'py, f64>>,
    cs: Vec<f64>,
    tolerances: Option<Vec<f64>>,
    /// Whether the Cs and tolerances are in units of the trainer's first C.
    is_relative: bool,
    start: Option<GivenModel<'py>>,
}

pub struct Job<'a> {
    weights: Option<&'a [f64]>,
    cs: &'a [f64],
    tolerances: Option<&'a [f64]>,
    is_relative: bool,
    stop: fn(f64) -> Stop,
    start: Option<Model>,
}

/// Each C with its fit, up to one that was stopped.
#[derive(Default)]
pub struct Path(Vec<(f64, Fit)>);

/// The Cs, the models and the reports.
pub type PathArrays<'py> = (Vec<f64>, ModelArrays<'py>, Vec<Bound<'py, PyAny>>);

impl GivenJob<'_> {
    pub fn borrow(&self, stop: fn(f64) -> Stop) -> PyResult<Job<'_>> {
        Ok(Job {
            weights: optional_slice(&self.weights)?,
            cs: &self.cs,
            tolerances: self.tolerances.as_deref(),
            is_relative: self.is_relative,
            stop,
            start: self.start.as_ref().map(GivenModel::checked).transpose()?,
        })
    }
}

impl Job<'_> {
    pub fn run(&self, mut trainer: Trainer, watch: &Watch) -> Result<Path, FitError> {
        trainer.set_interrupt(watch.interrupt.clone());
        trainer.set_weights(self.weights)?;
        let unit = if self.is_relative { trainer.first_c()? } else { 1.0 };
        let cs: Vec<_> = self.cs.iter().map(|c| c * unit).collect();
        let mut path = Path::default();
        // The library's path has one stopping test, and a tolerance changes with C.
        let length = if self.tolerances.is_some() { 1 } else { cs.len().max(1) };
        for (place, cs) in cs.chunks(length).enumerate() {
            if let Some(tolerances) = self.tolerances {
                trainer.set_stop((self.stop)(tolerances[place] * unit))?;
            }
            let start = path.0.last().map(|(_, fit)| &fit.model).or(self.start.as_ref());
            let fits = follow(&mut trainer, cs, start, watch)?;
            path.0.extend(fits);
            if path.is_stopped() {
                break;
            }
        }
        Ok(path)
    }
}

fn follow(
    trainer: &mut Trainer,
    cs: &[f64],
    start: Option<&Model>,
    watch: &Watch,
) -> Result<Vec<(f64, Fit)>, FitError> {
    // A problem counts as finished once a later one has begun.
    let (mut fits, counted) = (Vec::new(), AtomicUsize::new(0));
    let mut observe = |_, progress: &FitProgress| {
        watch.tick(progress.problem.saturating_sub(counted.fetch_max(progress.problem, Relaxed)));
        watch.observe(progress)
    };
    trainer.path(cs, start, &mut observe, &mut |place, fit| {
        watch.tick(fit.report.problems.len().saturating_sub(counted.swap(0, Relaxed)));
        fits.push((cs[place], fit));
        ControlFlow::Continue(())
    })?;
    Ok(fits)
}

impl Path {
    pub fn is_stopped(&self) -> bool {
        self.0.last().is_some_and(|(_, fit)| fit.report.status == Status::Stopped)
    }

    pub fn into_python(self, py: Python<'_>) -> PyResult<PathArrays<'_>> {
        let (cs, models): (_, Vec<_>) = self.0.iter().map(|(c, fit)| (*c, &fit.model)).unzip();
        let reports = self.0.iter().map(|(_, fit)| report(py, fit)).collect::<PyResult<_>>()?;
        Ok((cs, ModelArrays::new(py, &models)?, reports))
    }
}

fn report<'py>(py: Python<'py>, fit: &Fit) -> PyResult<Bound<'py, PyAny>> {
    let report = pythonize(py, &fit.report)?;
    report.set_item("message", fit.report.message())?;
    let warnings: Vec<_> = fit.report.warnings.iter().map(ToString::to_string).collect();
    report.set_item("warnings", warnings)?;
    Ok(report)
}
