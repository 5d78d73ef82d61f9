//! The kinds of model, and what model files call them.

use crate::loss_table::loss_table;

/// What a model makes of its scores.
#[derive(Clone, Copy, PartialEq)]
enum Prediction {
    Class,
    /// A class, with logistic probabilities.
    Probability,
    /// The score itself.
    Value,
    /// The exponential of the score.
    Mean,
    /// Whether the row is like those of the training data.
    Inlier,
}

macro_rules! define_kinds {
    ({ $($solver:ident, $number:literal, $solver_type:literal, $gives:ident;)+ }
     $($file:ident::$family:ident { $(
        $(#[$doc:meta])* $kind:ident $({ $($parameters:tt)+ })?,
        $name:literal, $stored:literal, $predicts:ident, $value:expr;
     )+ })+) => {
        /// What a model was fitted for: one of LIBLINEAR's solvers, or a loss that it lacks.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum ModelKind {
            $(#[doc = concat!("`-s ", $number, "`.")] $solver,)+
            $($($(#[$doc])* $kind,)+)+
        }

        /// Each kind with its `-s` number and its name in a model file, in the order of the variants.
        const KINDS: &[(ModelKind, Option<u32>, &str, Prediction)] = &[
            $((ModelKind::$solver, Some($number), $solver_type, Prediction::$gives),)+
            $($((ModelKind::$kind, None, $stored, Prediction::$predicts),)+)+
        ];
    };
}

loss_table!(define_kinds {
    Logistic, 0, "L2R_LR", Probability;
    SquaredHingeDual, 1, "L2R_L2LOSS_SVC_DUAL", Class;
    SquaredHinge, 2, "L2R_L2LOSS_SVC", Class;
    HingeDual, 3, "L2R_L1LOSS_SVC_DUAL", Class;
    CrammerSinger, 4, "MCSVM_CS", Class;
    SquaredHingeL1, 5, "L1R_L2LOSS_SVC", Class;
    LogisticL1, 6, "L1R_LR", Probability;
    LogisticDual, 7, "L2R_LR_DUAL", Probability;
    SquaredRegression, 11, "L2R_L2LOSS_SVR", Value;
    SquaredRegressionDual, 12, "L2R_L2LOSS_SVR_DUAL", Value;
    AbsoluteRegressionDual, 13, "L2R_L1LOSS_SVR_DUAL", Value;
    OneClass, 21, "ONECLASS_SVM", Inlier;
});

impl ModelKind {
    /// The kind that LIBLINEAR's `-s number` fits.
    pub fn from_solver_number(number: u32) -> Option<Self> {
        KINDS.iter().find(|row| row.1 == Some(number)).map(|row| row.0)
    }

    pub(crate) fn from_name(name: &str) -> Option<Self> {
        KINDS.iter().find(|row| row.2 == name).map(|row| row.0)
    }

    pub(crate) fn is_liblinear(self) -> bool {
        KINDS[self as usize].1.is_some()
    }

    /// The `solver_type` of a model file.
    pub fn name(self) -> &'static str {
        KINDS[self as usize].2
    }

    fn prediction(self) -> Prediction {
        KINDS[self as usize].3
    }

    /// Whether the model gives probabilities.
    pub fn is_logistic(self) -> bool {
        self.prediction() == Prediction::Probability
    }

    /// Whether the model predicts real values.
    pub fn is_regression(self) -> bool {
        matches!(self.prediction(), Prediction::Value | Prediction::Mean)
    }

    /// Whether the model predicts a mean, which is the exponential of its score.
    pub fn has_log_link(self) -> bool {
        self.prediction() == Prediction::Mean
    }

    pub(crate) fn has_classes(self) -> bool {
        matches!(self.prediction(), Prediction::Class | Prediction::Probability)
    }

    /// The number of scores that a model of this kind gives a row.
    pub(crate) fn outputs(self, classes: usize) -> usize {
        if classes > 2 || self == Self::CrammerSinger { classes } else { 1 }
    }
}
