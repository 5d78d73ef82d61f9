//! Fits of logistic regression.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use hessfree::data::{DataError, Model};
use hessfree::linear::{
    ClassOrder, Examples, Fit, FitProgress, FitSettings, Intercept, Loss, Penalty, Stop, Trainer,
};
use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use pythonize::pythonize;

use crate::matrix::Matrix;
use crate::model::{GivenModel, ModelArrays};
use crate::progress::Progress;
use crate::settings::{choice, entry, solver_settings, value_error};
use crate::threads::run_interruptibly;

/// A value of C, and a bound on the gradient's norm if the default test is not wanted.
type Stage = (f64, Option<f64>);

fn fit_settings(given: &Bound<PyDict>) -> PyResult<FitSettings> {
    let mut settings = FitSettings::default();
    settings.loss = Loss::Multinomial;
    settings.class_order = ClassOrder::Increasing;
    settings.penalty = match entry::<f64>(given, "l1_ratio")? {
        None => Penalty::None,
        Some(0.0) => Penalty::L2,
        Some(1.0) => Penalty::L1,
        Some(l1_ratio) => Penalty::ElasticNet { l1_ratio },
    };
    settings.intercept = match (entry(given, "fit_intercept")?, entry(given, "intercept_scaling")?)
    {
        (Some(true), Some(value)) => Intercept::Penalised { value },
        (Some(true), None) => Intercept::Free,
        _ => Intercept::None,
    };
    settings.method = choice(given, "method")?;
    settings.solver.max_iterations = solver_settings(given)?.max_iterations;
    Ok(settings)
}

fn data_error(error: DataError) -> PyErr {
    match error {
        DataError::NotFinite { .. } => value_error(format!("X contains NaN or infinity: {error}")),
        DataError::IndexOutOfRange { .. } => value_error(format!("X is malformed: {error}")),
        _ => value_error(error),
    }
}

fn run_stages(
    trainer: &mut Trainer,
    stages: &[Stage],
    start: Option<&Model>,
    interrupt: &AtomicBool,
    printer: Option<&Py<PyAny>>,
) -> PyResult<Vec<Fit>> {
    let mut fits: Vec<Fit> = Vec::new();
    for &(c, tolerance) in stages.iter().take_while(|_| !interrupt.load(Ordering::Relaxed)) {
        trainer.set_c(c).map_err(value_error)?;
        if let Some(tolerance) = tolerance {
            trainer.set_stop(Stop::GradientNorm(tolerance)).map_err(value_error)?;
        }
        let mut printed = Ok(());
        let mut observe = |progress: &FitProgress| {
            if let Some(printer) = printer {
                let line = Progress::from(progress.solver);
                printed = Python::attach(|py| printer.call1(py, (line,)).map(drop));
            }
            if printed.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        };
        let fit = trainer.fit(fits.last().map(|fit| &fit.model).or(start), &mut observe);
        printed?;
        fits.push(fit.map_err(value_error)?);
    }
    Ok(fits)
}

fn to_python<'py>(py: Python<'py>, fit: &Fit) -> PyResult<(ModelArrays<'py>, Bound<'py, PyAny>)> {
    let report = pythonize(py, &fit.report)?;
    report.set_item("message", fit.report.status.to_string())?;
    let warnings: Vec<_> = fit.report.warnings.iter().map(ToString::to_string).collect();
    report.set_item("warnings", warnings)?;
    Ok((ModelArrays::new(py, &fit.model)?, report))
}

/// Fits each stage from the model of the one before, and returns each model with its report.
#[pyfunction]
#[expect(clippy::too_many_arguments, reason = "the one caller is the package's own Python")]
pub fn fit_path<'py>(
    matrix: Matrix<'py>,
    targets: PyReadonlyArray1<'py, f64>,
    weights: Option<PyReadonlyArray1<'py, f64>>,
    settings: &Bound<'py, PyDict>,
    stages: Vec<Stage>,
    start: Option<GivenModel<'py>>,
    threads: usize,
    printer: Option<Py<PyAny>>,
) -> PyResult<Vec<(ModelArrays<'py>, Bound<'py, PyAny>)>> {
    let (py, settings) = (settings.py(), fit_settings(settings)?);
    let (check_features, targets) = (matrix.borrow()?, targets.as_slice()?);
    let weights = weights.as_ref().map(|weights| weights.as_slice()).transpose()?;
    let start = start.map(GivenModel::checked).transpose()?;
    let interrupt = Arc::new(AtomicBool::new(false));
    let fits = run_interruptibly(py, threads, &interrupt, || {
        let features = check_features().map_err(data_error)?;
        let mut examples = Examples::new(features, targets).map_err(value_error)?;
        if let Some(weights) = weights {
            examples = examples.with_weights(weights).map_err(value_error)?;
        }
        let mut trainer = Trainer::new(examples, settings).map_err(value_error)?;
        trainer.set_interrupt(Arc::clone(&interrupt));
        run_stages(&mut trainer, &stages, start.as_ref(), &interrupt, printer.as_ref())
    })?;
    fits.iter().map(|fit| to_python(py, fit)).collect()
}
