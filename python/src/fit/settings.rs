//! Reads a fit's settings from a dict.

use hessfree::linear::{ClassOrder, ClassWeights, FitSettings, Intercept, Loss, Penalty, Stop};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::settings::{choice, entry, solver_settings, value_error};

pub fn fit_settings(given: &Bound<PyDict>) -> PyResult<FitSettings> {
    let mut settings = FitSettings::default();
    settings.loss = loss(given)?;
    settings.class_order = ClassOrder::Increasing;
    settings.class_weights = class_weights(given)?;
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
    settings.stop = entry(given, "gap")?.map_or(settings.stop, Stop::RelativeGap);
    settings.method = choice(given, "method")?;
    settings.solver.max_iterations = solver_settings(given)?.max_iterations;
    Ok(settings)
}

/// The test that a job's tolerances are for.
pub fn stop(given: &Bound<PyDict>) -> PyResult<fn(f64) -> Stop> {
    Ok(match entry::<String>(given, "stop")?.as_deref() {
        Some("gap") => Stop::RelativeGap,
        Some("liblinear") => Stop::Liblinear,
        _ => Stop::GradientNorm,
    })
}

fn loss(given: &Bound<PyDict>) -> PyResult<Loss> {
    let dead_zone = entry(given, "epsilon")?.unwrap_or(0.0);
    Ok(match entry::<String>(given, "loss")?.unwrap_or_default().as_str() {
        "logistic" => Loss::Logistic,
        "multinomial" => Loss::Multinomial,
        "squared_hinge" => Loss::SquaredHinge,
        "hinge" => Loss::Hinge,
        "epsilon_insensitive" => Loss::AbsoluteRegression { dead_zone },
        "squared_epsilon_insensitive" => Loss::SquaredRegression { dead_zone },
        "tweedie" => match entry(given, "power")?.unwrap_or(f64::NAN) {
            1.0 => Loss::Poisson,
            2.0 => Loss::Gamma,
            power => Loss::Tweedie { power },
        },
        other => match Loss::NAMED.iter().find(|named| named.0 == other) {
            Some(named) => named.1,
            None => return Err(value_error(format!("there is no loss {other:?}"))),
        },
    })
}

fn class_weights(given: &Bound<PyDict>) -> PyResult<ClassWeights> {
    if entry(given, "balanced")? == Some(true) {
        return Ok(ClassWeights::Balanced);
    }
    let factors = entry::<Vec<f64>>(given, "class_factors")?;
    Ok(factors.map_or(ClassWeights::Equal, |own| ClassWeights::Given((0..).zip(own).collect())))
}
