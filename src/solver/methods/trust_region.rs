//! The trust-region method. Its σ is 1/radius.

use super::Rule;
use super::ratio::RatioTest;
use crate::objective::Interruptible;
use crate::solver::state::{State, Trial};
use crate::solver::tuning;
use crate::step::{Accuracy, Metric, Model, Step};

pub(super) struct TrustRegion {
    test: RatioTest,
}

impl TrustRegion {
    pub fn new(state: &State, metric: Metric) -> Self {
        let radius = tuning::first_length(&state.current, metric);
        let mut test = RatioTest::preset(state.settings, 1.0, radius.recip());
        test.min_sigma = tuning::MIN_SIGMA;
        (test.shrink, test.grow) =
            if state.settings.is_tuned() { (0.4, 2.0) } else { (0.5, 10f64.sqrt()) };
        Self { test: test.overridden(state.settings) }
    }
}

impl Rule for TrustRegion {
    fn sigma(&self) -> f64 {
        self.test.sigma
    }

    fn propose(&mut self, state: &mut State) -> Interruptible<Step> {
        state.solve(Model::TrustRegion(self.test.sigma.recip()), Accuracy::relative(0.1))
    }

    fn passes_by_value(&mut self, _: &mut State, trial: &Trial) -> Interruptible<bool> {
        Ok(self.test.passes(trial))
    }

    fn adapt(&mut self, state: &State, trial: &Trial, accepted: bool) {
        // A step well inside the region says nothing about a larger one.
        let inside = trial.step.length * self.test.sigma < self.test.shrink;
        if !(accepted && inside && state.settings.is_tuned()) {
            self.test.adapt(trial, accepted, |share| (share * trial.step.length).recip());
        }
    }
}
