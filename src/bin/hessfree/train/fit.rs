//! One fit, and the files that come of it.

use hessfree::Status;
use hessfree::data::Model;
use hessfree::linear::{Fit, FitProgress, FitReport, Outcome as Ending, Trainer};

use super::Outputs;
use super::checkpoint::Checkpoint;
use super::plot::History;
use crate::chart;
use crate::console::{General, counted};
use crate::failure::{Outcome, refuse};
use crate::job::args::FormName;
use crate::job::input::Reading;
use crate::job::monitor::Monitor;
use crate::job::{Job, report, save_model};

pub fn run(
    job: &Job,
    form: Option<FormName>,
    mut trainer: Trainer,
    start: Option<Model>,
    reading: &Reading,
    outputs: Outputs,
) -> Outcome {
    let mut monitor = Monitor::new(job, trainer.settings().stop, "fit", 1);
    let mut checkpoint = outputs.checkpoint.map(|path| Checkpoint::new(path, job.console));
    let mut history = History::default();
    let mut observer = |progress: &FitProgress| {
        if outputs.plot.is_some() {
            history.record(progress);
        }
        if let Some(checkpoint) = &mut checkpoint
            && progress.solver.accepted
            && progress.solver.iteration > 0
        {
            checkpoint.save_if_due(|| progress.model());
        }
        monitor.observe(0, progress)
    };
    let Fit { model, report: fit, .. } =
        job.cluster.agree_on_fit(trainer.fit(start.as_ref(), &mut observer))?;
    drop((monitor, trainer));

    let record = report::of_fit(job, reading, &fit);
    fit.warnings.iter().for_each(|warning| job.console.warn(warning));
    let save = || {
        if !report::is_usable(fit.status) {
            report::write(outputs.report, &record)?;
            return refuse(format!("the fit failed, and no model was written: {}", fit.status));
        }
        if report::is_short(fit.status) {
            job.console.warn(format!("the fit did not converge: {}", report::explain(&fit)));
        }
        if let Some(checkpoint) = &mut checkpoint {
            checkpoint.save(&model);
        }
        outputs.model.map(|file| save_model(job, model, form, file)).transpose()?;
        report::write(outputs.report, &record)?;
        let title = job.data.display().to_string();
        outputs.plot.map(|file| chart::write(file, &title, &history.panels())).transpose()?;
        Ok(())
    };
    job.cluster.agree(save())?;
    job.console.log(summary(&fit));
    Ok(())
}

fn summary(fit: &FitReport) -> String {
    let sweeps = match fit.dual_sweeps {
        0 => String::new(),
        sweeps => format!(" ({})", counted(sweeps, "dual sweep")),
    };
    let gap = match fit.gap {
        Some(gap) if fit.gap_proved => format!("{gap:.1e} or less, proved"),
        Some(gap) => format!("{gap:.1e}, estimated"),
        None if fit.outcome == Ending::ExactFit => "none, since the fit is exact".into(),
        None if fit.outcome == Ending::Separated => "none, since the infimum is zero".into(),
        None => "unknown".into(),
    };
    let ending = match fit.status {
        Status::Converged => "Converged",
        Status::Estimated => "Ended on an estimate",
        _ => "Stopped",
    };
    let notes = listed("Separated rows, from 0", &fit.separated_rows)
        + &listed("Aliased columns", &fit.aliased_columns);
    format!(
        "{ending} after {}{sweeps}, {} and {:.1} passes over the data in {:.3} s\n\
         Objective = {:.10}\nRelative gap = {gap}{notes}",
        counted(fit.iterations, "iteration"),
        counted(fit.hessian_products as usize, "Hessian product"),
        fit.data_passes,
        fit.solve_seconds,
        General(fit.objective),
    )
}

/// A line with the first few `items`, unless there are none.
fn listed(title: &str, items: &[impl ToString]) -> String {
    const SHOWN: usize = 10;
    let first: Vec<_> = items.iter().take(SHOWN).map(ToString::to_string).collect();
    match items.len() {
        0 => String::new(),
        1..=SHOWN => format!("\n{title} = {}", first.join(" ")),
        all => format!("\n{title} = {} and {} more", first.join(" "), all - SHOWN),
    }
}
