//! The table of methods. A method is a [`Rule`] that picks a scalar and judges the step it gives.

mod an2c;
mod arp;
mod har;
mod har_a;
mod ratio;
mod trust_region;

use super::state::{State, Trial};
use super::tensor::TensorSteps;
use super::{Method, Settings, StepKind};
use crate::objective::Interruptible;
use crate::prox::Prox;
use crate::step::{ExactSteps, FirstOrderSteps, KrylovSteps, ProximalSteps, Step, StepSolver};

/// What sets one method apart. The loop calls these in order, and stops asking at the first "no".
#[allow(unused_variables)]
pub(super) trait Rule {
    /// σ for the next step, in the convention of the method's paper.
    fn sigma(&self) -> f64;

    /// Sets the trial point.
    fn propose(&mut self, state: &mut State) -> Interruptible<Step>;

    /// In place of `propose` at a saddle point, for a method that [rules escapes](rules_escapes).
    fn escape_length(&mut self) -> Option<f64> {
        None
    }

    /// The test of a finite value, made before the gradient is paid for.
    fn passes_by_value(&mut self, state: &mut State, trial: &Trial) -> Interruptible<bool>;

    /// The test of the trial point's finite gradient.
    fn passes_by_gradient(&mut self, state: &mut State, trial: &Trial) -> Interruptible<bool> {
        Ok(true)
    }

    /// Picks the next σ. The iterate has not moved yet.
    fn adapt(&mut self, state: &State, trial: &Trial, accepted: bool);
}

pub(super) fn rule(state: &mut State) -> Interruptible<Box<dyn Rule>> {
    let metric = state.metric()?;
    Ok(match state.settings.method {
        Method::An2cls | Method::An2c => Box::new(an2c::An2c::new(state, metric)),
        Method::Arc | Method::Arp => Box::new(arp::Arp::new(state, metric)),
        Method::TrustRegion => Box::new(trust_region::TrustRegion::new(state, metric)),
        Method::Har | Method::HarC | Method::HarS => Box::new(har::Har::new(state, metric)),
        Method::HarA => Box::new(har_a::HarA::new(state, metric)),
    })
}

pub(super) fn step_solver<'a>(
    settings: &'a Settings,
    term: Option<&'a dyn Prox>,
) -> Box<dyn StepSolver + 'a> {
    // HAR-A's estimate sequence needs one norm for the whole run.
    let scaled = settings.method != Method::HarA;
    // A history of Lipschitz estimates would not survive a change of norm.
    let learns = settings.is_tuned()
        && !settings.method.is_history_aware()
        && settings.constants.forcing.is_none();
    let basis_bytes = settings.basis_bytes;
    match (settings.order, term, settings.step) {
        (1, ..) => Box::new(FirstOrderSteps { term }),
        (2, Some(term), _) => Box::new(ProximalSteps::new(term, basis_bytes, scaled)),
        (2, None, StepKind::Krylov) if learns => {
            Box::new(KrylovSteps::learning(basis_bytes, settings.seed))
        }
        (2, None, StepKind::Krylov) => {
            Box::new(KrylovSteps::new(basis_bytes, settings.seed, scaled))
        }
        (2, None, StepKind::Exact) => Box::new(ExactSteps::new(scaled)),
        _ => Box::new(TensorSteps::new(settings, term, scaled)),
    }
}

/// Whether the method's own σ sizes the steps off a saddle, as in SOAN2CLS.
pub(super) fn rules_escapes(settings: &Settings) -> bool {
    settings.method == Method::An2cls && !settings.is_tuned()
}

/// Whether the objective may move trial points. The HAR methods need the value at the model's own.
pub(super) fn takes_improvement(state: &State) -> bool {
    state.settings.is_tuned() && state.term.is_none() && !state.settings.method.is_history_aware()
}
