//! General minimisation.

use std::ops::ControlFlow;

use hessfree::prox::Bounds;
use hessfree::{Method, Minimizer, Settings};
use numpy::{PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use pythonize::pythonize;

use crate::objective::{Callables, exception};
use crate::progress::Progress;
use crate::settings::{choice, entry, solver_settings, value_error};
use crate::threads::leave_inherited_pool;

type Vector<'py> = Bound<'py, PyArray1<f64>>;

/// Fills in what the caller left open: a method that fits, and the second-order test if it has one.
fn complete_settings(given: &Bound<PyDict>, bounded: bool) -> PyResult<Settings> {
    let mut settings = solver_settings(given)?;
    let needs_arp = bounded || settings.order != 2 || settings.power.is_some();
    if needs_arp && choice::<Method>(given, "method")?.is_none() {
        settings.method = Method::Arp;
    }
    if !bounded && entry::<bool>(given, "second_order")?.is_none() {
        settings.second_order = true;
        settings.second_order = settings.validate().is_ok();
    }
    Ok(settings)
}

/// Returns the point, its gradient, the report and the status in words.
#[pyfunction]
pub fn minimize<'py>(
    start: PyReadonlyArray1<'py, f64>,
    settings: &Bound<'py, PyDict>,
    mut callables: Callables<'py>,
    bounds: Option<(PyReadonlyArray1<'py, f64>, PyReadonlyArray1<'py, f64>)>,
    observer: Option<Bound<'py, PyAny>>,
) -> PyResult<(Vector<'py>, Vector<'py>, Bound<'py, PyAny>, String)> {
    let py = settings.py();
    leave_inherited_pool();
    let settings = complete_settings(settings, bounds.is_some())?;
    let bounds = match bounds {
        Some((low, high)) => Some(Bounds::new(low.to_vec()?, high.to_vec()?)),
        None => None,
    };

    let mut raised = None;
    let mut observe = |progress: &hessfree::Progress| {
        let Some(observer) = &observer else { return ControlFlow::Continue(()) };
        let answer =
            observer.call1((PyArray1::from_slice(py, progress.x), Progress::from(progress)));
        let go_on = answer.and_then(|answer| answer.is_truthy()).unwrap_or_else(|error| {
            raised = Some(error);
            false
        });
        if go_on { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    let mut minimizer = Minimizer::new(&settings).with_callback(&mut observe);
    if let Some(bounds) = &bounds {
        minimizer = minimizer.with_term(bounds);
    }
    let solution = minimizer.run(&mut callables, start.as_slice()?).map_err(value_error)?;
    if let Some(error) = solution.error.map(exception).or(raised) {
        return Err(error);
    }

    let (status, report) = (solution.report.status, pythonize(py, &solution.report)?);
    report.set_item("method", settings.method.name())?;
    report.set_item("matvec_ratio", solution.report.matvec_ratio())?;
    let [x, gradient] = [solution.x, solution.gradient].map(|v| PyArray1::from_vec(py, v));
    Ok((x, gradient, report, status.to_string()))
}
