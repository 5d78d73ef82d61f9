//! `hessfree predict`: applies a model to a stream of rows.

use std::fmt::{self, Write as _};
use std::io::Write as _;
use std::path::{Path, PathBuf};

use hessfree::data::{Dataset, Features, IndexBase, Model};
use hessfree::format::{LibsvmReader, OutputFile, ReadOptions, read_model};
use hessfree::linear::validate::Tally;
use ndarray::{ArrayView2, Axis};
use rayon::prelude::*;

use crate::console::{Console, General, counted};
use crate::failure::{Outcome, refuse};
use crate::options::{self, Threads};
use crate::outputs::require_distinct;

const EXAMPLES: &str = "\
Examples:
  hessfree predict test.svm my.model labels.txt
  hessfree predict -b 1 test.svm.gz my.model probabilities.txt
  cat test.svm | hessfree predict --scores - my.model -";

/// Rows whose lines one thread prints at a time.
const STRETCH_ROWS: usize = 1024;

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, args_override_self = true)]
pub struct PredictArgs {
    /// Rows in LIBSVM format: a file, perhaps compressed, a folder of parts, or - for standard input
    data: PathBuf,
    /// A model of hessfree or LIBLINEAR
    model: PathBuf,
    /// Gets a line for each row; - for standard output
    output: PathBuf,
    /// With 1, follow each label with the probability of each class (logistic models)
    #[arg(short = 'b', long, value_name = "0|1", default_value_t = 0)]
    probabilities: u8,
    /// Follow each prediction with its raw scores
    #[arg(long)]
    scores: bool,
    /// The index of the first column [default: the model's]
    #[arg(long, value_name = "BASE", value_parser = options::index_base())]
    index_base: Option<IndexBase>,
    /// Print no summary
    #[arg(short, long)]
    quiet: bool,
    #[command(flatten)]
    threads: Threads,
}

/// What follows the prediction on each line.
#[derive(Clone, Copy, PartialEq)]
enum Detail {
    Nothing,
    Probabilities,
    Scores,
}

pub fn run(args: &PredictArgs) -> Outcome {
    let detail = match (args.probabilities > 0, args.scores) {
        (true, true) => return refuse("give either -b 1 or --scores"),
        (true, false) => Detail::Probabilities,
        (false, true) => Detail::Scores,
        (false, false) => Detail::Nothing,
    };
    if args.data == Path::new("-") && args.model == args.data {
        return refuse("the data and the model cannot both come from standard input");
    }
    require_distinct(
        &[("data", Some(&args.data)), ("model", Some(&args.model))],
        &[("output", Some(&args.output))],
    )?;
    let model = read_model(&args.model)?;
    if detail == Detail::Probabilities && !model.kind().is_logistic() {
        let kind = model.kind().name();
        return refuse(format!(
            "-b 1 needs a logistic model (-s 0, 6 or 7), not {kind}; --scores gives raw scores"
        ));
    }
    args.threads.pool(1)?.install(|| stream(args, &model, detail))
}

fn stream(args: &PredictArgs, model: &Model, detail: Detail) -> Outcome {
    let mut output = OutputFile::create(&args.output)?;
    let console = Console { quiet: args.quiet, mute: false, stdout_is_taken: output.is_stdout() };
    let mut options = ReadOptions::default();
    options.index_base = Some(args.index_base.unwrap_or(model.index_base()));
    let mut reader = LibsvmReader::new(&args.data, &options)?;
    if !output.is_stdout() {
        reader = console.watch(reader);
    }

    let (mut tally, mut ignored) = (Tally::default(), 0);
    let mut header = header(model, detail);
    while let Some(batch) = reader.next_batch()? {
        ignored += batch.nonzeros_beyond(model.columns());
        for text in
            header.take().into_iter().chain(predict_batch(model, &batch, detail, &mut tally)?)
        {
            output.write_all(text.as_bytes()).map_err(|error| output.failure(error))?;
        }
    }
    drop(reader);
    output.commit()?;
    if args.quiet { Ok(()) } else { summarise(console, model, &tally, ignored) }
}

fn header(model: &Model, detail: Detail) -> Option<String> {
    let described = if detail == Detail::Scores { model.outputs() } else { usize::MAX };
    let labels: String =
        model.classes().iter().take(described).map(|class| format!(" {class}")).collect();
    (detail != Detail::Nothing && !labels.is_empty()).then(|| format!("labels{labels}\n"))
}

/// The output for a batch, in pieces.
fn predict_batch(
    model: &Model,
    batch: &Dataset,
    detail: Detail,
    tally: &mut Tally,
) -> Outcome<Vec<String>> {
    let scores = model.scores(&Features::from(batch));
    if let Some(row) =
        scores.rows().into_iter().position(|scores| scores.iter().any(|score| score.is_nan()))
    {
        return refuse(format!(
            "row {}: the values are so large that the score overflows",
            tally.rows() + row + 1
        ));
    }
    let predictions = model.predict_from_scores(scores.view());
    predictions
        .iter()
        .zip(batch.labels())
        .for_each(|(&prediction, &label)| tally.add(prediction, label));
    let stretches: Vec<_> = scores
        .axis_chunks_iter(Axis(0), STRETCH_ROWS)
        .zip(predictions.chunks(STRETCH_ROWS))
        .collect();
    stretches
        .into_par_iter()
        .map(|(scores, predictions)| lines(model, predictions, scores, detail))
        .collect()
}

fn lines(
    model: &Model,
    predictions: &[f64],
    scores: ArrayView2<f64>,
    detail: Detail,
) -> Outcome<String> {
    let logs = (detail == Detail::Probabilities)
        .then(|| model.log_probabilities_from_scores(scores))
        .transpose()?;
    let mut text = String::new();
    predictions.iter().enumerate().try_for_each(|(row, &prediction)| -> fmt::Result {
        if model.kind().is_regression() {
            write!(text, "{:.17}", General(prediction))?;
        } else {
            write!(text, "{}", prediction as i32)?;
        }
        if let Some(logs) = &logs {
            logs.row(row).iter().try_for_each(|log| write!(text, " {}", General(log.exp())))?;
        } else if detail == Detail::Scores {
            scores
                .row(row)
                .iter()
                .try_for_each(|&score| write!(text, " {:.17}", General(score)))?;
        }
        writeln!(text)
    })?;
    Ok(text)
}

fn summarise(console: Console, model: &Model, tally: &Tally, ignored: usize) -> Outcome {
    if ignored > 0 {
        let (values, features) = (counted(ignored, "value"), counted(model.columns(), "feature"));
        console.note(format!("ignored {values} beyond the model's {features}"));
    }
    if let Some(names) = model.class_names() {
        let pairs: Vec<_> = model
            .classes()
            .iter()
            .zip(names)
            .map(|(class, name)| format!("{class} is {name:?}"))
            .collect();
        console.note(format!("the model names its classes: {}", pairs.join(", ")));
    }
    if model.kind().is_regression() {
        console.result(format!(
            "Mean squared error = {} (regression)",
            General(tally.mean_squared_error())
        ))?;
        console.result(format!(
            "Squared correlation coefficient = {} (regression)",
            General(tally.squared_correlation())
        ))
    } else {
        console.result(format!(
            "Accuracy = {}% ({}/{})",
            General(100.0 * tally.accuracy()),
            tally.correct(),
            tally.rows()
        ))
    }
}
