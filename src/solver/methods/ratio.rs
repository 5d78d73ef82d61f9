//! The ratio test and the update of σ that goes with it.

use crate::solver::state::Trial;
use crate::solver::{Settings, tuning};

/// σ and the constants that move it.
#[derive(Clone, Copy, Debug)]
pub(super) struct RatioTest {
    pub sigma: f64,
    pub min_sigma: f64,
    pub accept_ratio: f64,
    pub good_ratio: f64,
    pub shrink: f64,
    pub grow: f64,
    tuned: bool,
}

impl RatioTest {
    /// The preset's constants. The published ones are those of the AN2CLS paper.
    pub fn preset(settings: &Settings, published_sigma: f64, tuned_sigma: f64) -> Self {
        let tuned = settings.is_tuned();
        let pick = |published, ours| if tuned { ours } else { published };
        let sigma: f64 = pick(published_sigma, tuned_sigma);
        Self {
            sigma: if sigma.is_finite() { sigma.max(f64::MIN_POSITIVE) } else { 1.0 },
            min_sigma: pick(1e-8, tuning::MIN_SIGMA),
            accept_ratio: pick(1e-4, tuning::ACCEPT_RATIO),
            good_ratio: pick(0.95, tuning::GOOD_RATIO),
            shrink: pick(0.5, tuning::SHRINK),
            grow: pick(10.0, tuning::GROW),
            tuned,
        }
    }

    /// With the user's constants in place of the preset's.
    pub fn overridden(self, settings: &Settings) -> Self {
        let own = &settings.constants;
        Self {
            sigma: own.initial_sigma.unwrap_or(self.sigma),
            min_sigma: own.min_sigma.unwrap_or(self.min_sigma).max(f64::MIN_POSITIVE),
            accept_ratio: own.accept_ratio.unwrap_or(self.accept_ratio),
            good_ratio: own.good_ratio.unwrap_or(self.good_ratio),
            shrink: own.shrink.unwrap_or(self.shrink),
            grow: own.grow.unwrap_or(self.grow),
            ..self
        }
    }

    pub fn passes(&self, trial: &Trial) -> bool {
        trial.ratio() >= self.accept_ratio
    }

    /// `sigma_for` gives the σ that would have cut the step to a given share of itself.
    pub fn adapt(&mut self, trial: &Trial, accepted: bool, sigma_for: impl Fn(f64) -> f64) {
        if !accepted {
            self.sigma *= self.grow;
            if self.tuned && !self.passes(trial) {
                self.raise_to(sigma_for(tuning::retreat(trial)));
            }
        } else if is_poor(trial) {
            self.sigma *= self.grow;
        } else if trial.ratio() >= self.good_ratio && invites_longer_steps(trial) {
            let exact = trial.unaided && (trial.ratio() - 1.0).abs() < tuning::EXACT_MODEL;
            let shrink = if exact { self.shrink * self.shrink } else { self.shrink };
            self.sigma = (shrink * self.sigma).max(self.min_sigma);
        }
    }

    fn raise_to(&mut self, sigma: f64) {
        if sigma.is_finite() {
            self.sigma = self.sigma.max(sigma);
        }
    }
}

fn is_poor(trial: &Trial) -> bool {
    let gains_little = trial.unaided && !trial.blurred && trial.ratio() < tuning::POOR_RATIO;
    gains_little || trial.reach < tuning::POOR_REACH
}

/// Without the test of restraint, σ sinks during short steps and takes many rejections to recover.
fn invites_longer_steps(trial: &Trial) -> bool {
    let unrestrained = trial.unaided && trial.step.restraint() < tuning::LEAST_RESTRAINT;
    !unrestrained && trial.reach >= tuning::FULL_REACH
}
