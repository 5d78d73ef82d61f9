//! One fit, and the files that come of it.

use std::ops::ControlFlow;

use hessfree::bench::Trace;
use hessfree::data::{Model, ModelKind};
use hessfree::format::{ModelForm, OutputFile, write_model_to};
use hessfree::linear::{Fit, FitProgress, FitReport, Trainer};

use super::args::FormName;
use super::checkpoint::Checkpoint;
use super::input::Reading;
use super::monitor::Monitor;
use super::{Job, Outputs, report};
use crate::console::counted;
use crate::failure::{Outcome, refuse};

pub fn run(
    job: &Job,
    mut trainer: Trainer,
    start: Option<Model>,
    reading: &Reading,
    outputs: Outputs,
) -> Outcome {
    let mut monitor = Monitor::new(job, trainer.settings().stop, 1);
    let mut checkpoint = outputs.checkpoint.map(|path| Checkpoint::new(path, job.console));
    let mut traces: Vec<Trace> = Vec::new();
    let mut observer = |progress: &FitProgress| {
        monitor.show(0, progress);
        if outputs.plot.is_some() {
            traces.resize_with(progress.problems, Trace::default);
            traces[progress.problem].record(progress.solver);
        }
        if let Some(checkpoint) = &mut checkpoint
            && progress.solver.accepted
            && progress.solver.iteration > 0
        {
            checkpoint.save_if_due(|| progress.model());
        }
        ControlFlow::Continue(())
    };
    let Fit { model, report: fit, .. } = trainer.fit(start.as_ref(), &mut observer)?;
    drop((monitor, trainer));

    let record = report::of_fit(job, reading, &fit);
    fit.warnings.iter().for_each(|warning| job.console.warn(warning));
    let save = || {
        if !report::is_usable(fit.status) {
            report::write(outputs.report, &record)?;
            return refuse(format!("the fit failed, and no model was written: {}", fit.status));
        }
        if !fit.status.is_converged() {
            job.console.warn(format!("the fit did not converge: {}", report::explain(fit.status)));
        }
        if let Some(checkpoint) = &mut checkpoint {
            checkpoint.save(&model);
        }
        outputs.model.map(|file| save_model(job, model, file)).transpose()?;
        report::write(outputs.report, &record)?;
        let title = job.args.data.display().to_string();
        outputs
            .plot
            .map(|file| file.fill(|file| Trace::write_svg(&traces, &title, file)))
            .transpose()?;
        Ok(())
    };
    job.cluster.agree(save())?;
    job.console.log(summary(&fit));
    Ok(())
}

fn save_model(job: &Job, mut model: Model, file: OutputFile) -> Outcome {
    // The dual solvers have the optimum of their primal twins, so the model takes the name asked for.
    if let (ModelKind::LogisticDual, ModelKind::Logistic)
    | (ModelKind::SquaredHingeDual, ModelKind::SquaredHinge)
    | (ModelKind::SquaredRegressionDual, ModelKind::SquaredRegression) = (job.kind, model.kind())
    {
        model = model.with_kind(job.kind)?;
    }
    let form = match job.args.files.model_form {
        Some(FormName::Liblinear) => ModelForm::Liblinear,
        Some(FormName::Sparse) => ModelForm::Sparse,
        None => ModelForm::suited_to(&model),
    };
    file.fill(|file| write_model_to(file, &model, form))?;
    if form == ModelForm::Sparse && job.args.files.model_form.is_none() {
        job.console.note(format!(
            "only {} of {} features are in use, so the model is in hessfree's sparse form, which \
             LIBLINEAR cannot read; see --model-form",
            model.sparse_weights().0.len(),
            model.columns(),
        ));
    }
    Ok(())
}

fn summary(fit: &FitReport) -> String {
    let sweeps = match fit.dual_sweeps {
        0 => String::new(),
        sweeps => format!(" ({})", counted(sweeps, "dual sweep")),
    };
    format!(
        "{} after {}{sweeps}, {} and {:.1} passes over the data in {:.3} s\nObjective = {:.10}",
        if fit.status.is_converged() { "Converged" } else { "Stopped" },
        counted(fit.iterations, "iteration"),
        counted(fit.hessian_products as usize, "Hessian product"),
        fit.data_passes,
        fit.solve_seconds,
        crate::console::General(fit.objective),
    )
}
