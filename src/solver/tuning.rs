//! The constants of the tuned preset, and the small rules that all its methods share.

use super::state::{State, Trial};
use crate::objective::Iterate;
use crate::step::{Accuracy, Metric};
use crate::vector;

/// η₁.
pub const ACCEPT_RATIO: f64 = 1e-4;
/// η₂.
pub const GOOD_RATIO: f64 = 0.75;
/// Below this ρ, σ grows although the step is taken.
pub const POOR_RATIO: f64 = 0.25;
/// With ρ this close to 1, σ shrinks twice.
pub const EXACT_MODEL: f64 = 0.01;
/// A step that the regulariser restrained less than this says nothing about a smaller σ.
pub const LEAST_RESTRAINT: f64 = 1e-3;
/// After a good step, the factor on AN2CLS's σ, and on that of the other regularised methods.
pub const SHRINK: f64 = 0.1;
/// After a rejection, σ grows at least this much.
pub const GROW: f64 = 4.0;
/// Low enough never to slow a badly scaled problem.
pub const MIN_SIGMA: f64 = 1e-150;

/// B for HAR-C and HAR-S.
pub const HISTORY: usize = 2;
/// The least share of the HAR bound that an accepted step records as its estimate.
pub const FORGETTING: f64 = 0.01;
/// Plain HAR never lowers its bound, so it starts at this share of the others'.
pub const LASTING_START: f64 = 1e-4;

/// The first step's greatest length in the M norm, over √f.
const SCALED_FIRST_LENGTH: f64 = 10.0;
/// Its greatest Euclidean length, over max(1, ‖x‖).
const PLAIN_FIRST_LENGTH: f64 = 1.0;

/// The relative residual of a solve for an objective with its own criticality measure.
const SCALED_FORCING: f64 = 0.3;
/// The same for other objectives.
const PLAIN_FORCING: f64 = 0.1;
/// The least that this falls to, where the last step showed the model to be good.
const TIGHT_FORCING: f64 = 1e-3;
/// A solve aims no lower than this share of the tolerance.
const TOLERANCE_SHARE: f64 = 0.5;

/// A step that the objective cut to less than this share was too long, whatever it gained.
pub const FULL_REACH: f64 = 0.6;
/// Below this share, σ grows although the step is taken.
pub const POOR_REACH: f64 = 0.2;

/// The least and the greatest share of a rejected step to try next.
const RETREAT: (f64, f64) = (0.1, 0.5);

/// Changes in f below this share of it are judged by the gradient.
pub const VALUE_NOISE: f64 = 1e3 * f64::EPSILON;
/// So is a rise below this share, if the gradient falls.
pub const DOUBTFUL_RISE: f64 = 1e-8;

/// How long the first step may be.
pub fn first_length(at: &Iterate, metric: Metric) -> f64 {
    if metric.scaled {
        SCALED_FIRST_LENGTH * at.value.abs().sqrt().max(metric.gradient_norm)
    } else {
        PLAIN_FIRST_LENGTH * vector::norm(&at.x).max(1.0)
    }
}

/// How finely to solve for the next step.
pub fn accuracy(state: &State) -> Accuracy {
    let forcing = if state.oracle.has_criticality {
        SCALED_FORCING
    } else {
        PLAIN_FORCING.min(state.model_error.sqrt()).max(TIGHT_FORCING)
    };
    let sufficient = TOLERANCE_SHARE * state.settings.tolerance / state.current.criticality;
    Accuracy::relative(forcing.max(sufficient.min(TOLERANCE_SHARE)))
}

/// The share of a rejected step at which a cubic through what is known along it is least.
pub fn retreat(trial: &Trial) -> f64 {
    let step = &trial.step;
    let quadratic = -step.predicted_decrease - step.slope;
    let cubic = step.predicted_decrease - trial.decrease;
    let root = (quadratic * quadratic - 3.0 * cubic * step.slope).sqrt();
    let least = (root - quadratic) / (3.0 * cubic);
    if least.is_nan() { RETREAT.0 } else { least.clamp(RETREAT.0, RETREAT.1) }
}
