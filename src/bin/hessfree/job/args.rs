//! The arguments that say what to fit, and how.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use hessfree::Method;
use hessfree::data::IndexBase;
use hessfree::linear::Loss;

use crate::options::{self, SolverArgs, Threads, finite, fraction, not_negative, positive};
use crate::outputs::Named;

const SOLVERS: &str = "\
The problem, by LIBLINEAR's number [default: 0]
0, 7: L2 logistic regression
2, 1: L2 squared hinge (SVM)
3: L2 hinge (SVM)
6: L1 logistic regression
5: L1 squared hinge
11, 12: L2 squared regression
13: L2 absolute regression";

#[derive(Args)]
pub struct FitArgs {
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
    #[command(flatten)]
    pub problem: ProblemArgs,
    #[command(flatten)]
    pub stop: StopArgs,
    #[command(flatten)]
    pub solver: SolverArgs,
}

impl FitArgs {
    /// The files that a fit reads, with `data` first.
    pub fn inputs<'a>(&'a self, data: &'a Path) -> [Named<'a>; 4] {
        [
            ("data", Some(data)),
            ("weights", self.problem.weights.as_deref()),
            ("offsets", self.problem.offsets.as_deref()),
            ("column factors", self.problem.column_factors.as_deref()),
        ]
    }
}

#[derive(Args)]
#[command(next_help_heading = "Problem")]
pub struct ProblemArgs {
    #[arg(short, long, value_name = "N", help = SOLVERS)]
    pub solver: Option<u32>,
    /// A loss that LIBLINEAR lacks, such as one for counts or amounts, in place of -s
    #[arg(long, value_parser = options::loss(), conflicts_with_all = ["solver", "multinomial"])]
    pub loss: Option<Loss>,
    /// The power of the mean that the variance follows, from 1 to 2; it implies --loss tweedie [default: 1.5]
    #[arg(long, value_name = "P", value_parser = finite, conflicts_with_all = ["solver", "multinomial", "multilabel"])]
    pub tweedie_power: Option<f64>,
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
    /// Rows have any number of labels, as in `3,17 1:0.5`, and each label is fitted on its own
    #[arg(long, conflicts_with_all = ["multinomial", "offsets", "class_weight"])]
    pub multilabel: bool,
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
    /// A number to add to each row's score, one to a line, such as the logarithm of an exposure
    #[arg(long, value_name = "FILE")]
    pub offsets: Option<PathBuf>,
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

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum MetricName {
    Accuracy,
    LogLoss,
    Auc,
    Precision,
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
    let mut is_option = spelt.get(1).is_some_and(|command| command == "train" || command == "path");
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
