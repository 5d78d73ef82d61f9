//! The JSON of `--report`, and statuses in the program's words.

use std::io::Write;

use hessfree::Status;
use hessfree::format::OutputFile;
use hessfree::linear::FitReport;
use serde_json::{Value, json};

use super::Job;
use super::input::Reading;
use crate::failure::{Outcome, refuse};

const FORMAT_VERSION: u32 = 1;

/// Whether a fit that ended so leaves weights worth keeping.
pub fn is_usable(status: Status) -> bool {
    use Status::{IterationLimit, ProductLimit, Rounding, Stopped, TimeLimit};
    !is_short(status)
        || matches!(status, IterationLimit | ProductLimit | TimeLimit | Stopped | Rounding)
}

/// Whether a fit that ended so is short of its tolerance, by proof and by estimate.
pub fn is_short(status: Status) -> bool {
    !matches!(status, Status::Converged | Status::Estimated)
}

pub fn explain(fit: &FitReport) -> String {
    let limit = |flag| format!("it reached the limit of {flag}; raise that, or go on with --init");
    match fit.status {
        Status::IterationLimit => limit("--max-iterations"),
        Status::ProductLimit => limit("--max-products"),
        Status::TimeLimit => limit("--max-time"),
        Status::Rounding if fit.unresolved_columns.is_empty() => {
            "rounding errors stopped progress; loosen --gap or -e, or rescale the data".into()
        }
        _ => fit.message(),
    }
}

/// The fields of all the objects together.
pub fn merged<const N: usize>(objects: [Value; N]) -> Value {
    let fields = objects.into_iter().filter_map(|object| match object {
        Value::Object(fields) => Some(fields),
        _ => None,
    });
    Value::Object(fields.flatten().collect())
}

/// What every report has. All processes must call it.
fn of_run(job: &Job, reading: &Reading) -> Value {
    let memory = job.cluster.gather(peak_memory().unwrap_or(0));
    let total_memory = Some(memory.iter().sum::<usize>()).filter(|&bytes| bytes > 0);
    let run = json!({
        "format_version": FORMAT_VERSION,
        "threads": rayon::current_num_threads(),
        "peak_memory_bytes": total_memory,
    });
    let distributed = job.cluster.traffic().map(|(calls, bytes, seconds)| {
        json!({
            "ranks": memory.len(),
            "all_reduces": calls,
            "all_reduce_bytes": bytes,
            "all_reduce_seconds": seconds,
            "rows_by_rank": reading.rows_by_rank,
            "nonzeros_by_rank": reading.nonzeros_by_rank,
            "peak_memory_bytes_by_rank": total_memory.map(|_| memory),
        })
    });
    merged([run, json!(reading), json!(distributed)])
}

pub fn of_fit(job: &Job, reading: &Reading, fit: &FitReport) -> Value {
    merged([of_run(job, reading), json!(fit)])
}

/// Warns about many fits, and gives their gravest status and their report.
pub fn of_fits(job: &Job, reading: &Reading, fits: &[&FitReport]) -> (Status, Value) {
    let status = warn_about(job, fits);
    let total = |count: fn(&FitReport) -> f64| fits.iter().map(|fit| count(fit)).sum::<f64>();
    let costs = json!({
        "status": status,
        "gap": fits.iter().try_fold(0.0, |largest, fit| Some(fit.gap?.max(largest))),
        "gap_proved": fits.iter().all(|fit| fit.gap_proved),
        "iterations": total(|fit| fit.iterations as f64) as u64,
        "dual_sweeps": total(|fit| fit.dual_sweeps as f64) as u64,
        "hessian_products": total(|fit| fit.hessian_products as f64) as u64,
        "data_passes": total(|fit| fit.data_passes),
        // By the clock, since fits run side by side.
        "solve_seconds": reading.ended.elapsed().as_secs_f64(),
    });
    (status, merged([of_run(job, reading), costs]))
}

/// Gives each warning once, and returns the gravest status.
fn warn_about(job: &Job, fits: &[&FitReport]) -> Status {
    let mut given = Vec::new();
    for warning in fits.iter().flat_map(|fit| &fit.warnings) {
        if !given.contains(warning) {
            job.console.warn(warning);
            given.push(*warning);
        }
    }
    let short: Vec<_> = fits.iter().filter(|fit| is_short(fit.status)).collect();
    let Some(gravest) = short.iter().min_by_key(|fit| is_usable(fit.status)) else {
        let estimated = fits.iter().find(|fit| !fit.status.is_converged());
        return estimated.map_or(Status::Converged, |fit| fit.status);
    };
    job.console.warn(format!(
        "{} of {} fits did not converge: {}",
        short.len(),
        fits.len(),
        explain(gravest)
    ));
    gravest.status
}

pub fn require_usable(status: Status) -> Outcome {
    if is_usable(status) { Ok(()) } else { refuse(format!("a fit failed: {status}")) }
}

pub fn write(file: Option<OutputFile>, report: &Value) -> Outcome {
    file.map(|file| file.fill(|file| file.write_all(format!("{report:#}\n").as_bytes())))
        .transpose()?;
    Ok(())
}

/// The process's largest resident size so far, where Linux's `/proc` tells it.
fn peak_memory() -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"))?;
    Some(kibibytes.trim().parse::<usize>().ok()? * 1024)
}
