//! `hessfree train`.

mod args;
mod checkpoint;
mod fit;
mod input;
mod monitor;
mod problem;
mod report;
mod validation;

use std::path::{Path, PathBuf};

use hessfree::data::ModelKind;
use hessfree::format::{OutputFile, read_model};
use hessfree::linear::FitSettings;

pub use self::args::{TrainArgs, spell_out_class_weights};
use crate::cluster::Cluster;
use crate::console::Console;
use crate::failure::{Outcome, refuse};
use crate::outputs::require_distinct;

/// What every stage of a run needs.
#[derive(Clone, Copy)]
struct Job<'a> {
    args: &'a TrainArgs,
    /// The kind that `-s` names.
    kind: ModelKind,
    cluster: &'a Cluster,
    console: Console,
}

/// Opened before the work, so that a bad path costs nothing. Only the first process has any.
#[derive(Default)]
struct Outputs {
    model: Option<OutputFile>,
    report: Option<OutputFile>,
    plot: Option<OutputFile>,
    checkpoint: Option<PathBuf>,
}

pub fn run(args: &TrainArgs) -> Outcome {
    Cluster::run(args.distributed, |cluster| {
        let mut console =
            Console { quiet: args.quiet, mute: !cluster.is_first(), stdout_is_taken: false };
        let (kind, settings) = problem::settings(args, console)?;
        check_inputs(args)?;
        let outputs = cluster.agree(if cluster.is_first() {
            open_outputs(args, console)
        } else {
            Ok(Outputs::default())
        })?;
        console.stdout_is_taken = [&outputs.model, &outputs.report, &outputs.plot]
            .into_iter()
            .flatten()
            .any(OutputFile::is_stdout);
        let job = Job { args, kind, cluster, console };
        cluster
            .agree(args.threads.pool(cluster.neighbours + 1))?
            .install(|| work(&job, settings, outputs))
    })
}

fn work(job: &Job, settings: FitSettings, outputs: Outputs) -> Outcome {
    let start = job.args.files.init.as_ref().map(read_model).transpose();
    let start = job.cluster.agree(start.map_err(Into::into))?;
    let (trainer, reading) = input::load(job, settings, start.as_ref())?;
    if job.args.validation.is_wanted() {
        validation::run(job, trainer, &reading, outputs.report)
    } else {
        fit::run(job, trainer, start, &reading, outputs)
    }
}

fn check_inputs(args: &TrainArgs) -> Outcome {
    let TrainArgs { data, problem, files, .. } = args;
    let paths = [
        Some(data),
        problem.weights.as_ref(),
        problem.column_factors.as_ref(),
        files.init.as_ref(),
    ];
    match paths.into_iter().flatten().filter(|&path| path == Path::new("-")).count() {
        2.. => refuse("only one input can come from standard input"),
        1 if args.distributed => {
            refuse("--distributed cannot read standard input; give files that every rank sees")
        }
        _ => Ok(()),
    }
}

fn model_path(args: &TrainArgs, console: Console) -> Option<PathBuf> {
    if args.validation.is_wanted() {
        if let Some(path) = &args.model {
            console.warn(format!("{} is not written: -v and -C save no model", path.display()));
        }
        return None;
    }
    args.model.clone().or_else(|| {
        let name = args.data.file_name().filter(|&name| name != "-").unwrap_or("stdin".as_ref());
        Some(Path::new(name).with_added_extension("model"))
    })
}

fn open_outputs(args: &TrainArgs, console: Console) -> Outcome<Outputs> {
    let TrainArgs { data, problem, files, .. } = args;
    let model = model_path(args, console);
    let inputs = [
        ("data", Some(data.as_path())),
        ("weights", problem.weights.as_deref()),
        ("column factors", problem.column_factors.as_deref()),
    ];
    let models = [("model", model.as_deref()), ("checkpoint", files.checkpoint.as_deref())];
    let others = [("report", files.report.as_deref()), ("plot", files.plot.as_deref())];
    require_distinct(&inputs, &[models, others].concat())?;
    // A run may well replace the model that it starts from, but only by a model.
    require_distinct(&[("starting model", files.init.as_deref())], &others)?;
    let open = |path: &Option<PathBuf>| path.as_ref().map(OutputFile::create).transpose();
    if open(&files.checkpoint)?.is_some_and(|file| !file.is_atomic()) {
        return refuse("--checkpoint needs a regular file, which can be replaced");
    }
    let checkpoint = files.checkpoint.clone();
    Ok(Outputs {
        model: open(&model)?,
        report: open(&files.report)?,
        plot: open(&files.plot)?,
        checkpoint,
    })
}
