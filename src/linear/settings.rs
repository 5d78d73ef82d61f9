//! What is fitted, and how closely.

use super::examples::LARGEST_VALUE;
use super::{FitError, Loss};
use crate::data::ModelKind;
use crate::{Method, Settings};

/// The penalty on the weights.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Penalty {
    /// ½‖w‖².
    #[default]
    L2,
    /// ‖w‖₁, which gives exact zeros.
    L1,
    /// r‖w‖₁ + (1 − r)·½‖w‖².
    ElasticNet {
        /// r, from 0 to 1.
        l1_ratio: f64,
    },
    /// No penalty.
    None,
}

/// The constant term of the score.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Intercept {
    /// No constant term.
    #[default]
    None,
    /// A constant feature, penalised like the others: LIBLINEAR's `-B`.
    Penalised {
        /// Its value, at least 0.
        value: f64,
    },
    /// A constant term outside the penalty: `-B 1 -R`.
    Free,
}

/// Factors on the loss by class.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum ClassWeights {
    /// All 1.
    #[default]
    Equal,
    /// Such that every class has the same total weight, and all together weigh as before.
    Balanced,
    /// Labels and their factors; repeats multiply. As in LIBLINEAR, when one class is fitted
    /// against the rest, only that class's factor applies.
    Given(Vec<(i32, f64)>),
}

/// The order of a model's classes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ClassOrder {
    /// LIBLINEAR's: as they first appear, but +1 before −1. Rows of zero weight are passed over.
    #[default]
    FirstSeen,
    /// By label, counting every row.
    Increasing,
}

/// When a fit is good enough.
///
/// The hinge and the absolute loss have no gradient to test. They take LIBLINEAR's tolerance ε as a
/// relative gap of min(ε², 1e-3), and a bound on the gradient as a relative gap of that size.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Stop {
    /// (f − f*)/f* is at most this, by a duality gap, and f − f* is at most 100 times this share of
    /// what the weights gain over the null model. Below 1e-10·f, that second test is by an estimate.
    /// See [`FitReport::gap`](super::FitReport::gap).
    RelativeGap(f64),
    /// LIBLINEAR's rule for `-e`: the gradient has shrunk by this factor from w = 0, times the
    /// share of the smaller class.
    Liblinear(f64),
    /// The Euclidean norm of the gradient, or the smallest subgradient, is at most this.
    GradientNorm(f64),
}

/// The settings of a fit. Start from the default, L2 logistic regression, and change fields.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct FitSettings {
    /// Default: logistic.
    pub loss: Loss,
    /// Default: L2.
    pub penalty: Penalty,
    /// The factor on the summed loss. Default: 1.
    pub c: f64,
    /// Default: none.
    pub intercept: Intercept,
    /// Not for regression.
    pub class_weights: ClassWeights,
    /// Default: as first seen.
    pub class_order: ClassOrder,
    /// A factor on each column's penalty; 0 leaves the column free.
    pub column_factors: Option<Vec<f64>>,
    /// Default: a relative gap of 1e-6.
    pub stop: Stop,
    /// Default: AN2CLS, or HAR-S if the penalty has an ℓ₁ part.
    pub method: Option<Method>,
    /// The solver's other settings; `method` and `stop` replace its method and tolerance. The time
    /// limit is for the whole fit, the other limits for each class against the rest.
    pub solver: Settings,
}

impl Default for FitSettings {
    fn default() -> Self {
        Self {
            loss: Loss::default(),
            penalty: Penalty::default(),
            c: 1.0,
            intercept: Intercept::default(),
            class_weights: ClassWeights::default(),
            class_order: ClassOrder::default(),
            column_factors: None,
            stop: Stop::RelativeGap(1e-6),
            method: None,
            solver: Settings::default(),
        }
    }
}

impl FitSettings {
    /// Checks all that can be checked without the data.
    pub fn validate(&self) -> Result<(), FitError> {
        require(self.c > 0.0, || format!("C must be above 0, not {}", self.c))?;
        within("C", self.c, LARGEST_VALUE)?;
        let (Stop::RelativeGap(tolerance)
        | Stop::Liblinear(tolerance)
        | Stop::GradientNorm(tolerance)) = self.stop;
        within("the tolerance", tolerance, LARGEST_VALUE)?;
        within("the l1 ratio", self.penalty.strengths().0, 1.0)?;
        within("the constant feature", self.intercept.constant().unwrap_or(0.0), LARGEST_VALUE)?;
        for &factor in self.column_factors.iter().flatten() {
            within("a column's penalty factor", factor, LARGEST_VALUE)?;
        }
        if let ClassWeights::Given(weights) = &self.class_weights {
            for (class, weight) in weights {
                within(&format!("the weight of class {class}"), *weight, LARGEST_VALUE)?;
            }
        }
        if let Some(power) = self.loss.tweedie_power() {
            require((1.0..=2.0).contains(&power), || {
                format!(
                    "the Tweedie power must be from 1 to 2, where the loss is convex, not {power:?}"
                )
            })?;
        }
        if let Some(dead_zone) = self.loss.dead_zone() {
            within("the dead zone", dead_zone, LARGEST_VALUE)?;
        }
        if self.loss.is_regression() {
            let equal = self.class_weights == ClassWeights::Equal;
            require(equal, || "regression has no classes to weight; weight its rows".into())?;
        }
        self.validate_solver()
    }

    fn validate_solver(&self) -> Result<(), FitError> {
        let solver = self.solver_settings();
        require(!self.has_l1() || solver.method.takes_term(), || {
            format!(
                "{} cannot honour an L1 penalty; choose har, har-c, har-s or arp",
                solver.method
            )
        })?;
        solver.validate()?;
        let highest = if self.loss == Loss::Logistic { 3 } else { 2 };
        require(solver.order <= highest, || {
            format!("this loss has derivatives up to order {highest}; choose an order up to that")
        })
    }

    pub(super) fn has_l1(&self) -> bool {
        self.penalty.strengths().0 > 0.0
    }

    pub(super) fn solver_settings(&self) -> Settings {
        let usual = if self.has_l1() { Method::HarS } else { Method::An2cls };
        Settings { method: self.method.unwrap_or(usual), ..self.solver.clone() }
    }

    pub(super) fn model_kind(&self) -> ModelKind {
        match self.loss.model_kind() {
            ModelKind::Logistic if self.has_l1() => ModelKind::LogisticL1,
            ModelKind::SquaredHinge if self.has_l1() => ModelKind::SquaredHingeL1,
            kind => kind,
        }
    }

    /// The stopping test, as the loss can take it.
    pub(super) fn effective_stop(&self) -> Stop {
        match self.stop {
            Stop::Liblinear(shrinkage) if self.loss.has_kinks() => {
                Stop::RelativeGap(shrinkage.powi(2).min(1e-3))
            }
            Stop::GradientNorm(norm) if self.loss.has_kinks() => Stop::RelativeGap(norm),
            stop => stop,
        }
    }
}

impl Penalty {
    /// The factors on ‖w‖₁ and on ½‖w‖².
    pub(super) fn strengths(self) -> (f64, f64) {
        match self {
            Self::L2 => (0.0, 1.0),
            Self::L1 => (1.0, 0.0),
            Self::ElasticNet { l1_ratio } => (l1_ratio, 1.0 - l1_ratio),
            Self::None => (0.0, 0.0),
        }
    }
}

impl Intercept {
    /// The value of the constant column.
    pub(super) fn constant(self) -> Option<f64> {
        match self {
            Self::None => None,
            Self::Penalised { value } => Some(value),
            Self::Free => Some(1.0),
        }
    }
}

pub(super) fn require(holds: bool, message: impl FnOnce() -> String) -> Result<(), FitError> {
    if holds { Ok(()) } else { Err(FitError::Settings(message())) }
}

fn within(name: &str, value: f64, most: f64) -> Result<(), FitError> {
    require((0.0..=most).contains(&value), || {
        format!("{name} must be from 0 to {most:?}, not {value:?}")
    })
}
