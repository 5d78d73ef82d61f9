//! What a fit tells its caller.

use std::fmt;

use serde::{Serialize, Serializer};

use crate::data::Model;
use crate::{Progress, Report, Status};

/// The best model of a fit, however it ended.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The model.
    pub model: Model,
    /// The status and the costs.
    pub report: FitReport,
}

/// How a fit ended and what it cost, summed over its problems: one, or one for each class that
/// is fitted against the rest.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct FitReport {
    /// That of the first problem that stopped short, if there is one.
    pub status: Status,
    /// Penalty + C·Σ loss.
    pub objective: f64,
    /// What is known of the optimum.
    pub outcome: Outcome,
    /// A bound on (f − f*)/f* at the model's own weights, the largest of the problems'. `None` if
    /// none was found, or f* is zero.
    pub gap: Option<f64>,
    /// Whether `gap` is a duality gap, and so a proof. Otherwise it is an estimate from a tight
    /// Newton solve.
    pub gap_proved: bool,
    /// The rows, from 0 and among those of all processes, whose loss falls for ever along one of the
    /// `separating_directions`.
    pub separated_rows: Vec<usize>,
    /// The evidence for those, for each problem that has some.
    pub separating_directions: Vec<SeparatingDirection>,
    /// Unpenalised columns that are combinations of others, to within the data's last bits. The model
    /// is then the optimum of least norm. Columns count as the data's file writes them, or from 0
    /// for an array.
    pub aliased_columns: Vec<u64>,
    /// Where rounding ended the fit: up to ten columns whose size leaves the scores too few digits.
    pub unresolved_columns: Vec<u64>,
    /// The Euclidean norm of the gradient, or of the smallest subgradient.
    pub gradient_norm: f64,
    /// Those of all stages.
    pub iterations: usize,
    /// Passes of ascent on the dual, with which the default method starts on wide, well-scaled
    /// data.
    pub dual_sweeps: usize,
    /// Hessian-vector products.
    pub hessian_products: u64,
    /// A Hessian product is one pass, X·v or Xᵀ·u is half of one, and building a preconditioner
    /// is charged by a count of its operations.
    pub data_passes: f64,
    /// Products / (iterations × variables), in the Newton-Krylov stage.
    pub matvec_ratio: f64,
    /// Time on the clock. A trainer's first fit includes laying out the data.
    pub solve_seconds: f64,
    /// What the user should know about the model.
    pub warnings: Vec<FitWarning>,
    /// The stages that ran, in order.
    pub stages: Vec<StageReport>,
    /// The solver's report on each problem that was begun.
    pub problems: Vec<Report>,
}

impl FitReport {
    /// The status in words. Where some columns' size is to blame, it names them and the remedy.
    pub fn message(&self) -> String {
        let names: Vec<String> = self.unresolved_columns.iter().map(u64::to_string).collect();
        let (noun, verb) = if names.len() == 1 { ("column", "is") } else { ("columns", "are") };
        match self.status {
            Status::Rounding if !names.is_empty() => format!(
                "double precision has too few digits for a proved model, since {noun} {} {verb} very \
                 large beside what tells the rows apart; subtract a typical value, replace nearly \
                 equal columns by their difference, and take out fill values",
                names.join(", ")
            ),
            status => status.to_string(),
        }
    }
}

/// What is known of a fit's optimum. Over several problems, it is the last of these that any has,
/// but an exact fit only if all are.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Outcome {
    /// The model meets every target to within rounding, so f* is as good as zero and there is no
    /// relative gap.
    ExactFit,
    /// The stopping test holds, and the gap is proved.
    Optimum,
    /// Some rows are separated, so no finite weights are best. The gap is proved beside the infimum,
    /// unless that is zero.
    Separated,
    /// Too many weights are free for a proof, and the gap is an estimate.
    Estimated,
    /// The fit stopped short, or stopped on its gradient where no gap could be proved.
    Unproved,
}

/// A change of the weights that lowers the loss of the separated rows and moves no other row, however
/// far it is followed. It has been checked against all rows.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SeparatingDirection {
    /// The problem that it is of, from 0.
    pub problem: usize,
    /// The columns that it changes, increasing, and counted as in [`FitReport::aliased_columns`].
    pub columns: Vec<u64>,
    /// For each of those, its change in each of the problem's outputs.
    pub weights: Vec<Vec<f64>>,
    /// The change of each output's intercept.
    pub intercepts: Vec<f64>,
}

/// A way of making progress. A fit runs those that suit its data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum StageKind {
    /// Newton steps on a sample of the rows.
    Subsample,
    /// Passes of ascent on the dual.
    DualSweeps,
    /// Newton steps on many labels at once, which share each pass over the data.
    Lockstep,
    /// A fit in the span of the rows, where they are far fewer than the columns.
    RowSpan,
    /// Rough fits at smaller values of C, which lead up to a stiff one.
    Continuation,
    /// Fits to the columns that an ℓ₁ penalty leaves in use.
    WorkingSet,
    /// An interior-point method, for a small problem that is nearly a linear program.
    InteriorPoint,
    /// The method of multipliers, for a loss with kinks.
    Multipliers,
    /// The chosen method on the whole problem.
    NewtonKrylov,
    /// Exact Newton steps and the weights of least norm, for unpenalised columns or after rounding has
    /// stalled a fit.
    Polish,
}

impl StageKind {
    /// A stable name in snake case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Subsample => "subsample",
            Self::DualSweeps => "dual_sweeps",
            Self::Lockstep => "lockstep",
            Self::RowSpan => "row_span",
            Self::Continuation => "continuation",
            Self::WorkingSet => "working_set",
            Self::InteriorPoint => "interior_point",
            Self::Multipliers => "multipliers",
            Self::NewtonKrylov => "newton_krylov",
            Self::Polish => "polish",
        }
    }
}

impl fmt::Display for StageKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl Serialize for StageKind {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// What one stage cost, summed over the problems of a fit.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct StageReport {
    /// Which stage.
    pub stage: StageKind,
    /// Its steps or sweeps.
    pub iterations: usize,
    /// Its Hessian-vector products, on whatever rows and columns it took.
    pub hessian_products: u64,
    /// As in [`FitReport`].
    pub data_passes: f64,
}

/// Something to know about a fit that went ahead.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FitWarning {
    /// No finite weights are best, because unpenalised ones separate some or all of the rows.
    Separable,
    /// A class weight names this label, which no row has.
    UnknownClass(i32),
}

impl fmt::Display for FitWarning {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Separable => f.write_str(
                "the data are separable, wholly or in part, so the size of some weights is \
                 arbitrary; a penalty on them would fix it",
            ),
            Self::UnknownClass(label) => {
                write!(f, "class {label} has a weight, but no row has that label")
            }
        }
    }
}

/// What an observer sees at the start, and after each iteration of every stage. Problems may run
/// side by side.
#[non_exhaustive]
pub struct FitProgress<'a> {
    /// The problem that made the iteration, from 0.
    pub problem: usize,
    /// How many there are.
    pub problems: usize,
    /// The stage that is running.
    pub stage: StageKind,
    /// The solver's record, with the counts of all stages so far. Before the last stage, its value,
    /// gradient norm and criticality are estimates.
    pub solver: &'a Progress<'a>,
    pub(super) snapshot: &'a dyn Fn() -> Model,
}

impl FitProgress<'_> {
    /// The model as it stands, to start a later fit from.
    pub fn model(&self) -> Model {
        (self.snapshot)()
    }
}
