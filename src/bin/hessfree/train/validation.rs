//! `-v` and `-C`, with LIBLINEAR's lines.

use std::ops::ControlFlow;

use hessfree::Status;
use hessfree::format::OutputFile;
use hessfree::linear::validate::{
    CrossValidator, Folds, Metric, SearchSettings, Trial, Validation,
};
use hessfree::linear::{FitProgress, FitReport, Trainer};
use serde_json::{Value, json};

use super::args::MetricName;
use super::input::Reading;
use super::monitor::Monitor;
use super::{Job, report};
use crate::console::General;
use crate::failure::{Failure, Outcome, refuse};

/// The fields that a run adds to the report, and the fits that it made.
type Findings = (Value, Vec<FitReport>);

pub fn run(
    job: &Job,
    mut trainer: Trainer,
    reading: &Reading,
    file: Option<OutputFile>,
) -> Outcome {
    let folds = folds(job, &trainer)?;
    let monitor = Monitor::new(job, trainer.settings().stop, folds.count());
    let validator = CrossValidator::new(&mut trainer, &folds);
    let (findings, fits) = if job.args.validation.search {
        job.console.result(format!(
            "Doing parameter search with {}-fold cross validation.",
            folds.count()
        ))?;
        search(job, validator, monitor)?
    } else {
        cross_validate(job, validator, monitor)?
    };
    let status = warn_about(job, &fits);
    let total = |count: fn(&FitReport) -> f64| fits.iter().map(count).sum::<f64>();
    let costs = json!({
        "status": status,
        "folds": folds.count(),
        "iterations": total(|fit| fit.iterations as f64) as u64,
        "dual_sweeps": total(|fit| fit.dual_sweeps as f64) as u64,
        "hessian_products": total(|fit| fit.hessian_products as f64) as u64,
        "data_passes": total(|fit| fit.data_passes),
        "solve_seconds": total(|fit| fit.solve_seconds),
    });
    report::write(file, &report::merged([report::of_run(job, reading), costs, findings]))?;
    if report::is_usable(status) { Ok(()) } else { refuse(format!("a fit failed: {status}")) }
}

fn folds(job: &Job, trainer: &Trainer) -> Outcome<Folds> {
    let (args, rows, seed) = (&job.args.validation, trainer.rows(), job.args.solver.seed);
    let wanted = args.folds.map_or(5, |count| count as usize);
    let folds = match args.stratified {
        true => Folds::stratified(trainer.targets(), wanted.min(rows), seed),
        false => Folds::shuffled(rows, wanted.min(rows), seed),
    };
    let folds = folds.ok_or_else(|| Failure::new("cross-validation needs at least two rows"))?;
    if wanted > rows {
        job.console.warn(format!(
            "{wanted} folds are more than the rows, so each of the {rows} rows is a fold"
        ));
    }
    Ok(folds)
}

fn observer(mut monitor: Monitor) -> impl FnMut(usize, &FitProgress) -> ControlFlow<()> + Send {
    move |fold, progress| {
        monitor.show(fold, progress);
        ControlFlow::Continue(())
    }
}

fn cross_validate(job: &Job, mut validator: CrossValidator, monitor: Monitor) -> Outcome<Findings> {
    let found = validator.run(&mut observer(monitor))?;
    // Scripts take the one line that LIBLINEAR prints under -q, so more come there only on request.
    let is_shown = |metric| !job.args.quiet || job.args.validation.metric == Some(metric);
    let lines = [
        ("Cross Validation Log loss", found.log_loss.filter(|_| is_shown(MetricName::LogLoss)), ""),
        ("Cross Validation AUC", found.auc.filter(|_| is_shown(MetricName::Auc)), ""),
        ("Cross Validation Accuracy", found.accuracy.map(|share| 100.0 * share), "%"),
        ("Cross Validation Mean squared error", found.mean_squared_error, ""),
        ("Cross Validation Squared correlation coefficient", found.squared_correlation, ""),
    ];
    for (name, value, unit) in lines {
        value
            .map(|value| job.console.result(format!("{name} = {}{unit}", General(value))))
            .transpose()?;
    }
    Ok((json!(found), found.fits))
}

fn search(job: &Job, validator: CrossValidator, monitor: Monitor) -> Outcome<Findings> {
    let mut settings = SearchSettings::default();
    settings.first_c = job.args.problem.cost;
    settings.largest_dead_zone = job.args.problem.dead_zone;
    settings.metric = match job.args.validation.metric {
        None | Some(MetricName::Accuracy) => Metric::Accuracy,
        Some(MetricName::LogLoss) => Metric::LogLoss,
        Some(MetricName::Auc) => Metric::Auc,
    };
    let bar = monitor.bar();
    let mut on_trial =
        |trial: &Trial| bar.suspend(|| job.console.log(trial_line(trial, settings.metric)));
    let search = validator.search(&settings, &mut on_trial, &mut observer(monitor))?;
    bar.finish_and_clear();
    if search.reached_largest_c {
        job.console.log("WARNING: maximum C reached.");
    }
    let best = search
        .best()
        .ok_or_else(|| Failure::new("no value of C could be judged by this metric"))?;
    job.console.result(best_line(best, settings.metric))?;
    let findings = json!({ "best": best, "trials": search.trials });
    Ok((findings, search.trials.into_iter().flat_map(|trial| trial.validation.fits).collect()))
}

/// The measure's value, its names in a trial's line and in the last line, and its unit there.
fn measure(
    found: &Validation,
    metric: Metric,
) -> (General, &'static str, &'static str, &'static str) {
    let (value, in_trial, at_end, unit) = match metric {
        _ if found.accuracy.is_none() => {
            (found.mean_squared_error, "Mean squared error", "MSE", "")
        }
        Metric::LogLoss => (found.log_loss, "log loss", "log loss", ""),
        Metric::Auc => (found.auc, "AUC", "AUC", ""),
        _ => (found.accuracy.map(|share| 100.0 * share), "rate", "accuracy", "%"),
    };
    (General(value.unwrap_or(f64::NAN)), in_trial, at_end, unit)
}

fn trial_line(trial: &Trial, metric: Metric) -> String {
    let (value, name, ..) = measure(&trial.validation, metric);
    let dead_zone = trial.dead_zone.map(|p| format!("p={p:7.2}\t")).unwrap_or_default();
    format!("log2c={:7.2}\t{dead_zone}{name}={value}", trial.c.log2())
}

fn best_line(best: &Trial, metric: Metric) -> String {
    let (value, _, name, unit) = measure(&best.validation, metric);
    let dead_zone = best.dead_zone.map(|p| format!(" Best p = {}", General(p))).unwrap_or_default();
    format!("Best C = {}{dead_zone}  CV {name} = {value}{unit}", General(best.c))
}

/// Gives each warning once, and returns the gravest status.
fn warn_about(job: &Job, fits: &[FitReport]) -> Status {
    let mut given = Vec::new();
    for warning in fits.iter().flat_map(|fit| &fit.warnings) {
        if !given.contains(warning) {
            job.console.warn(warning);
            given.push(*warning);
        }
    }
    let short: Vec<Status> =
        fits.iter().map(|fit| fit.status).filter(|status| !status.is_converged()).collect();
    let Some(&status) = short.iter().min_by_key(|&&status| report::is_usable(status)) else {
        return Status::Converged;
    };
    job.console.warn(format!(
        "{} of {} fits did not converge: {}",
        short.len(),
        fits.len(),
        report::explain(status)
    ));
    status
}
