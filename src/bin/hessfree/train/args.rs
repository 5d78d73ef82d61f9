//! The arguments of `hessfree train`.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{ArgGroup, Args, ValueEnum};
use hessfree::Method;
use hessfree::data::IndexBase;

use crate::options::{self, SolverArgs, Threads, finite, fraction, not_negative, positive};

const EXAMPLES: &str = "\
Examples:
  hessfree train train.svm                            logistic regression, into train.svm.model
  hessfree train -c 4 --intercept -w1 3 a.svm.xz m    an intercept, and class 1 weighing threefold
  hessfree train -s 6 -c 0.1 train.svm m              sparse weights, by the L1 penalty
  hessfree train --multinomial --intercept digits m   softmax over several classes
  hessfree train -v 5 --stratified train.svm          cross-validation
  hessfree train -C --metric log-loss train.svm       the search for C";

const SOLVERS: &str = "\
The problem, by LIBLINEAR's number
0, 7: L2 logistic regression
2, 1: L2 squared hinge (SVM)
6: L1 logistic regression
5: L1 squared hinge
11, 12: L2 squared regression";

#[derive(Args)]
#[command(after_help = EXAMPLES, args_override_self = true, allow_negative_numbers = true)]
pub struct TrainArgs {
    /// Rows in LIBSVM format: a file, perhaps compressed, a folder of parts, or - for standard input
    pub data: PathBuf,
    /// Gets the model; - for standard output [default: DATA's name with .model, in this folder]
    pub model: Option<PathBuf>,
    /// The index of the first column [default: 0 if that index occurs, and otherwise 1]
    #[arg(long, value_name = "BASE", value_parser = options::index_base())]
    pub index_base: Option<IndexBase>,
    /// Print only results and warnings
    #[arg(short, long, overrides_with = "verbose")]
    pub quiet: bool,
    /// Print a line for each iteration
    #[arg(long)]
    pub verbose: bool,
    #[command(flatten)]
    pub threads: Threads,
    /// Share the rows between the processes that mpirun starts
    #[arg(long, conflicts_with = "validation")]
    pub distributed: bool,
    #[command(flatten)]
    pub problem: ProblemArgs,
    #[command(flatten)]
    pub validation: ValidationArgs,
    #[command(flatten)]
    pub files: FileArgs,
    #[command(flatten)]
    pub stop: StopArgs,
    #[command(flatten)]
    pub solver: SolverArgs,
}

#[derive(Args)]
#[command(next_help_heading = "Problem")]
pub struct ProblemArgs {
    #[arg(short, long, value_name = "N", default_value_t = 0, help = SOLVERS)]
    pub solver: u32,
    /// The multiplier C of the summed loss; with -C, the first to try [default: 1]
    #[arg(short, long, value_name = "C", value_parser = positive)]
    pub cost: Option<f64>,
    /// Regression errors up to P cost nothing; with -C, the largest to try [default: 0.1]
    #[arg(short = 'p', long, value_name = "P", value_parser = not_negative)]
    pub dead_zone: Option<f64>,
    /// Append a constant feature B, if B is 0 or more
    #[arg(short = 'B', long, value_name = "B", value_parser = finite)]
    pub bias: Option<f64>,
    /// Leave the weight of -B 1 out of the penalty
    #[arg(short = 'R', long)]
    pub free_bias: bool,
    /// Fit an intercept that is not penalised: -B 1 -R
    #[arg(long)]
    pub intercept: bool,
    /// Fit one softmax model, not each class against the rest
    #[arg(long)]
    pub multinomial: bool,
    /// The penalty, in place of the one of -s
    #[arg(long, value_enum)]
    pub penalty: Option<PenaltyName>,
    /// The elastic net's share of L1; it implies that penalty [default: 0.5]
    #[arg(long, value_name = "R", value_parser = fraction)]
    pub l1_ratio: Option<f64>,
    /// A factor on each column's penalty, one to a line
    #[arg(long, value_name = "FILE")]
    pub column_factors: Option<PathBuf>,
    /// Multiply C by V for a class; also written -w1 3 or -w-1 0.5
    #[arg(long, value_name = "LABEL:V", value_parser = class_weight, allow_hyphen_values = true)]
    pub class_weight: Vec<(i32, f64)>,
    /// Weigh each class by the inverse of its frequency
    #[arg(long, conflicts_with = "class_weight")]
    pub balanced: bool,
    /// A weight for each row, one to a line
    #[arg(short = 'W', long, value_name = "FILE")]
    pub weights: Option<PathBuf>,
    /// Allow this many classes [default: a third of the rows, from 32 to 1000]
    #[arg(long, value_name = "N")]
    pub max_classes: Option<usize>,
    /// Known only so that a one-class command gets the right refusal
    #[arg(short, hide = true)]
    pub nu: Option<f64>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum PenaltyName {
    L2,
    L1,
    ElasticNet,
    None,
}

#[derive(Args)]
#[command(next_help_heading = "Validation (writes no model)")]
#[command(group = ArgGroup::new("validation").multiple(true).conflicts_with_all(["init", "checkpoint", "plot"]))]
pub struct ValidationArgs {
    /// Cross-validate with K folds
    #[arg(short = 'v', long, value_name = "K", group = "validation", value_parser = clap::value_parser!(u32).range(2..))]
    pub folds: Option<u32>,
    /// Search for the best C, and p for regression, with 5 folds unless -v is given
    #[arg(short = 'C', long, group = "validation")]
    pub search: bool,
    /// Give each fold the same share of each class
    #[arg(long, requires = "validation")]
    pub stratified: bool,
    /// What -C judges classifiers by, and -v prints even under -q [default: accuracy]
    #[arg(long, value_enum, requires = "validation")]
    pub metric: Option<MetricName>,
}

impl ValidationArgs {
    pub fn is_wanted(&self) -> bool {
        self.search || self.folds.is_some()
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum MetricName {
    Accuracy,
    LogLoss,
    Auc,
}

#[derive(Args)]
#[command(next_help_heading = "Files")]
pub struct FileArgs {
    /// Write the status, counts and times as JSON
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    /// Draw the gradient norm against Hessian products, as SVG
    #[arg(long, value_name = "FILE")]
    pub plot: Option<PathBuf>,
    /// Save the model so far as the run goes
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    /// Start from the weights of a model or checkpoint
    #[arg(long, value_name = "MODEL")]
    pub init: Option<PathBuf>,
    /// A line for every feature, or only for those in use [default: liblinear unless that is absurd]
    #[arg(long, value_enum, value_name = "FORM")]
    pub model_form: Option<FormName>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum FormName {
    Liblinear,
    Sparse,
}

#[derive(Args)]
#[command(next_help_heading = "Optimiser")]
pub struct StopArgs {
    /// Stop when the objective is within this fraction of its minimum [default: 1e-6]
    #[arg(long, value_name = "G", value_parser = positive)]
    pub gap: Option<f64>,
    /// Stop by LIBLINEAR's rule on the gradient instead
    #[arg(short, long, value_name = "EPS", value_parser = positive, conflicts_with = "gap")]
    pub epsilon: Option<f64>,
    /// The method [default: chosen for the penalty]
    #[arg(long, value_parser = options::method())]
    pub method: Option<Method>,
}

fn class_weight(text: &str) -> Result<(i32, f64), String> {
    let (label, weight) =
        text.split_once([':', '=']).ok_or("expected a label and a weight, as in -w1 3")?;
    let class = finite(label).ok().filter(|&class| f64::from(class as i32) == class);
    Ok((class.ok_or("expected an integer label, as in -w1 3")? as i32, not_negative(weight)?))
}

/// Rewrites LIBLINEAR's `-wLABEL V`, whose flag holds a value, as `--class-weight=LABEL:V`.
pub fn spell_out_class_weights(mut given: impl Iterator<Item = OsString>) -> Vec<OsString> {
    let mut spelt: Vec<OsString> = given.by_ref().take(2).collect();
    let mut is_option = spelt.get(1).is_some_and(|command| command == "train");
    while let Some(mut argument) = given.next() {
        is_option &= argument != "--";
        if is_option && let Some(label) = argument.to_str().and_then(|text| text.strip_prefix("-w"))
        {
            argument = format!("--class-weight={label}:").into();
            argument.push(given.next().unwrap_or_default());
        }
        spelt.push(argument);
    }
    spelt
}
