//! The losses that a fit can have, and the facts about each that are no arithmetic on rows.

use super::{Distance, Family, Logistic, ScalarLoss};
use crate::data::{Model, ModelKind};
use crate::loss_table::loss_table;

macro_rules! define_losses {
    ($($file:ident::$family:ident { $(
        $(#[$doc:meta])* $loss:ident $({ $($(#[$about:meta])* $field:ident = $default:literal),+ })?,
        $name:literal, $stored:literal, $predicts:ident, $value:expr;
    )+ })+) => {
        /// The loss of a row with score z = wᵀx + intercept. For two classes, y is ±1.
        #[derive(Clone, Copy, Debug, Default, PartialEq)]
        #[non_exhaustive]
        pub enum Loss {
            /// ln(1 + exp(−yz)). With more classes, each against the rest.
            #[default]
            Logistic,
            /// ln Σₖ exp(zₖ) − z_y. With two classes it is [`Logistic`](Self::Logistic).
            Multinomial,
            /// max(0, 1 − yz)². With more classes, each against the rest.
            SquaredHinge,
            /// max(0, |z − y| − `dead_zone`)².
            SquaredRegression {
                /// Errors up to this size cost nothing.
                dead_zone: f64,
            },
            /// max(0, 1 − yz). With more classes, each against the rest.
            Hinge,
            /// max(0, |z − y| − `dead_zone`).
            AbsoluteRegression {
                /// Errors up to this size cost nothing.
                dead_zone: f64,
            },
            $($($(#[$doc])* $loss $({ $($(#[$about])* $field: f64),+ })?,)+)+
        }

        impl Loss {
            /// The losses that LIBLINEAR lacks, with their names for `--loss` and default parameters.
            pub const NAMED: &'static [(&'static str, Self)] =
                &[$($(($name, Self::$loss $({ $($field: $default),+ })?),)+)+];

            /// The kind of model that it gives, unless the penalty has an ℓ₁ part.
            pub fn model_kind(self) -> ModelKind {
                match self {
                    Self::Logistic | Self::Multinomial => ModelKind::Logistic,
                    Self::SquaredHinge => ModelKind::SquaredHinge,
                    Self::SquaredRegression { .. } => ModelKind::SquaredRegression,
                    Self::Hinge => ModelKind::HingeDual,
                    Self::AbsoluteRegression { .. } => ModelKind::AbsoluteRegressionDual,
                    $($(Self::$loss { .. } => ModelKind::$loss,)+)+
                }
            }

            /// What computes it, with any kink rounded off over the width `smoothing`.
            #[inline]
            pub(super) fn smoothed_family(self, smoothing: f64) -> Family {
                $(use super::$file::$family;)+
                match self {
                    Self::Logistic => Family::Logistic(Logistic),
                    Self::Multinomial => Family::Softmax,
                    Self::SquaredHinge | Self::SquaredRegression { .. } => {
                        Family::Distance(Distance::squared(self.dead_zone()))
                    }
                    Self::Hinge | Self::AbsoluteRegression { .. } => {
                        Family::Distance(Distance::absolute(self.dead_zone(), smoothing))
                    }
                    $($(Self::$loss $({ $($field),+ })? => Family::$family($value),)+)+
                }
            }
        }
    };
}

loss_table!(define_losses);

impl Loss {
    /// The loss of a model of one of the [named](Self::NAMED) kinds.
    pub(in crate::linear) fn of_model(model: &Model) -> Option<Self> {
        let mut named = Self::NAMED.iter().map(|named| named.1);
        let tweedie = model.tweedie_power().map(|power| Self::Tweedie { power });
        tweedie.or_else(|| named.find(|loss| loss.model_kind() == model.kind()))
    }

    #[inline]
    pub(super) fn family(self) -> Family {
        self.smoothed_family(0.0)
    }

    /// Whether its targets are values, and not classes.
    pub fn is_regression(self) -> bool {
        self.model_kind().is_regression()
    }

    /// Whether `target` is in its range.
    #[inline]
    pub fn admits(self, target: f64) -> bool {
        with_scalar_loss!(self, |loss| loss.admits(target), true)
    }

    /// A regression's target as the rows keep it, and the factor on its row's cost.
    #[inline]
    pub(in crate::linear) fn prepare(self, target: f64) -> (f64, f64) {
        with_scalar_loss!(self, |loss| loss.prepare(target), (target, 1.0))
    }

    /// The unit deviance of a predicted `mean`, for a loss with a log link.
    pub fn deviance(self, target: f64, mean: f64) -> Option<f64> {
        let score = self.model_kind().has_log_link().then(|| libm::log(mean))?;
        let (target, factor) = self.prepare(target);
        with_scalar_loss!(self, |loss| Some(2.0 * factor * loss.at(score, target)[0]), None)
    }

    pub(in crate::linear) fn tweedie_power(self) -> Option<f64> {
        if let Self::Tweedie { power } = self { Some(power) } else { None }
    }

    /// That of a regression on errors.
    pub(in crate::linear) fn dead_zone(self) -> Option<f64> {
        match self {
            Self::SquaredRegression { dead_zone } | Self::AbsoluteRegression { dead_zone } => {
                Some(dead_zone)
            }
            _ => None,
        }
    }

    /// Whether its slope jumps.
    pub(in crate::linear) fn has_kinks(self) -> bool {
        matches!(self, Self::Hinge | Self::AbsoluteRegression { .. })
    }

    /// Whether some scores cost nothing, so that a row's curvature jumps.
    pub(in crate::linear) fn has_corners(self) -> bool {
        self == Self::SquaredHinge
            || matches!(self, Self::SquaredRegression { dead_zone } if dead_zone > 0.0)
    }

    pub(in crate::linear) fn is_squared_error(self) -> bool {
        matches!(self, Self::SquaredRegression { .. })
    }

    /// Whether some rows' losses fall for ever, so that they can be separated.
    pub(in crate::linear) fn has_asymptotes(self) -> bool {
        let target = if self.is_regression() { self.prepare(0.0).0 } else { 1.0 };
        with_scalar_loss!(self, |loss| loss.admits(0.0) && loss.has_asymptote(target), true)
    }

    pub(in crate::linear) fn is_logistic(self) -> bool {
        self.model_kind().is_logistic()
    }
}
