//! The one loop that every method runs in.

use std::time::Instant;

use super::escape::Escape;
use super::extrapolate::extrapolate;
use super::methods::{self, Rule};
use super::report::Callback;
use super::setup::Setup;
use super::state::State;
use super::trial::Trial;
use super::watch::Watch;
use super::{Progress, Report, Solution, Status};
use crate::objective::{Interrupt, Interruptible, Iterate, Objective, Oracle, Point};
use crate::step::StepSolver;

/// A finished iteration.
struct Iteration {
    trial: Trial,
    sigma: f64,
    accepted: bool,
}

pub(super) struct Run<'a> {
    state: State<'a>,
    /// Made before the first step, since σ₀ depends on the start.
    rule: Option<Box<dyn Rule>>,
    escape: Escape,
    /// The lowest point so far, if a method has since gone uphill. Of points that are level but for
    /// rounding, it is the nearest to critical.
    best: Option<Iterate>,
    iterations: usize,
    accepted_steps: usize,
    curvature_steps: usize,
    started: Instant,
}

impl<'a> Run<'a> {
    pub fn new(
        objective: &'a mut dyn Objective,
        start: Point,
        setup: Setup<'a>,
        steps: Box<dyn StepSolver + 'a>,
    ) -> Self {
        let Setup { settings, policy, term, broadcast } = setup;
        let started = Instant::now();
        let deadline = settings.max_time.and_then(|time| started.checked_add(time));
        let state = State {
            settings,
            policy,
            oracle: Oracle::new(objective, term, settings.max_products, deadline, broadcast),
            term,
            steps,
            trial: Iterate::new(Vec::new()),
            current: Iterate::new(start),
            differentiated: None,
            model_error: 1.0,
            needs_tight_solves: false,
            scratch: Vec::new(),
        };
        Self {
            state,
            rule: None,
            escape: Escape::default(),
            best: None,
            iterations: 0,
            accepted_steps: 0,
            curvature_steps: 0,
            started,
        }
    }

    pub fn solve(mut self, callback: Option<Callback>) -> Solution {
        let outcome = self.iterate(callback);
        self.finish(outcome)
    }

    fn iterate(&mut self, mut callback: Option<Callback>) -> Interruptible<Status> {
        self.state.evaluate_start()?;
        let settings = self.state.settings;
        let mut watch = Watch::new(&self.state);
        let mut last = Iteration { trial: Trial::default(), sigma: 0.0, accepted: true };
        loop {
            if callback.as_mut().is_some_and(|show| show(&self.progress(&last)).is_break()) {
                return Ok(Status::Stopped);
            }
            let critical = self.state.current.criticality <= settings.tolerance;
            if critical && let Some(status) = self.status_of_critical_point()? {
                return Ok(status);
            }
            if self.iterations > 0
                && let Some(status) = watch.check(&mut self.state, &last.trial, last.accepted)?
            {
                return Ok(status);
            }
            if self.iterations >= settings.max_iterations {
                return Ok(Status::IterationLimit);
            }
            self.state.oracle.check_time()?;
            if self.iterations == 0 {
                // A start that is already critical needs no second point.
                self.state.trial = Iterate::new(vec![0.0; self.state.current.x.len()]);
            }
            let mut iteration = self.try_step(critical)?;
            if iteration.is_none() && self.state.tighten_solves() {
                iteration = self.try_step(critical)?;
            }
            let Some(iteration) = iteration else { return Ok(watch.stuck()) };
            self.record(&iteration)?;
            last = iteration;
        }
    }

    /// `None` at a saddle point that is to be left.
    fn status_of_critical_point(&mut self) -> Interruptible<Option<Status>> {
        if !self.state.settings.second_order {
            return Ok(Some(Status::Converged));
        }
        let found = self.escape.test(&mut self.state)?;
        let status = if found.is_conclusive { Status::Converged } else { Status::CurvatureUnknown };
        Ok((!found.is_negative).then_some(status))
    }

    /// Proposes a step and judges it. `None` if no step can be made.
    fn try_step(&mut self, at_saddle: bool) -> Interruptible<Option<Iteration>> {
        let state = &mut self.state;
        if at_saddle && !state.policy.sigma_sizes_escapes {
            let step = self.escape.propose(state, None);
            let Some(mut trial) = state.assess(step, false)? else { return Ok(None) };
            let accepted = self.escape.judge(state, &mut trial)?;
            if accepted {
                state.model_error = 1.0;
            }
            let sigma = self.rule.as_ref().map_or(0.0, |rule| rule.sigma());
            return Ok(Some(Iteration { trial, sigma, accepted }));
        }
        let rule = match &mut self.rule {
            Some(rule) => rule,
            empty => empty.insert(methods::rule(state)?),
        };
        let sigma = rule.sigma();
        if !sigma.is_finite() {
            return Ok(None);
        }
        let step = if at_saddle {
            self.escape.propose(state, rule.escape_length())
        } else {
            rule.propose(state)?
        };
        let Some(mut trial) = state.assess(step, !at_saddle)? else { return Ok(None) };
        let gains = trial.decrease.is_finite() && rule.passes_by_value(state, &trial)?;
        if gains && state.policy.extrapolates {
            trial.distance = extrapolate(state, &trial)?;
        }
        let accepted = gains
            && state.has_finite_gradient(&mut trial)?
            && rule.passes_by_gradient(state, &trial)?;
        rule.adapt(state, &trial, accepted);
        if accepted {
            state.model_error = (trial.ratio() - 1.0).abs();
        }
        Ok(Some(Iteration { trial, sigma, accepted }))
    }

    fn record(&mut self, iteration: &Iteration) -> Interruptible {
        let state = &mut self.state;
        if iteration.accepted {
            state.accept()?;
            // The old iterate is now the trial point.
            let (now, earlier) = (&state.current, self.best.as_ref().unwrap_or(&state.trial));
            let (rise, noise) = (now.value - earlier.value, state.value_noise());
            let is_level = iteration.trial.within_rounding && rise >= -noise;
            if rise <= noise && !(is_level && now.criticality > earlier.criticality) {
                self.best = None;
            } else if self.best.is_none() {
                self.best = Some(state.trial.clone());
            }
        }
        self.iterations += 1;
        self.accepted_steps += usize::from(iteration.accepted);
        self.curvature_steps += usize::from(iteration.trial.step.follows_curvature);
        Ok(())
    }

    fn progress(&self, last: &Iteration) -> Progress<'_> {
        let (at, counts) = (&self.state.current, self.state.oracle.counts);
        Progress {
            iteration: self.iterations,
            x: &at.x,
            value: at.value,
            gradient_norm: at.gradient_norm,
            criticality: at.criticality,
            accepted: last.accepted,
            curvature_step: last.trial.step.follows_curvature,
            sigma: last.sigma,
            step_norm: last.trial.distance,
            ratio: last.trial.ratio(),
            values: counts.values,
            gradients: counts.gradients,
            hessian_products: counts.hessian_products,
        }
    }

    fn finish(self, outcome: Interruptible<Status>) -> Solution {
        let (status, error) = match outcome {
            Ok(status) => (status, None),
            Err(Interrupt::ProductLimit) => (Status::ProductLimit, None),
            Err(Interrupt::TimeLimit) => (Status::TimeLimit, None),
            Err(Interrupt::NotFinite(culprit)) => (Status::NotFinite(culprit), None),
            Err(Interrupt::IndefinitePreconditioner) => (Status::IndefinitePreconditioner, None),
            Err(Interrupt::Failed(culprit, error)) => {
                (Status::ObjectiveFailed(culprit), Some(error))
            }
        };
        let State { current, oracle, .. } = self.state;
        let at = match status {
            Status::Converged | Status::CurvatureUnknown => current,
            _ => self.best.unwrap_or(current),
        };
        let report = Report {
            status,
            value: at.value,
            gradient_norm: at.gradient_norm,
            criticality: at.criticality,
            iterations: self.iterations,
            accepted_steps: self.accepted_steps,
            curvature_steps: self.curvature_steps,
            values: oracle.counts.values,
            gradients: oracle.counts.gradients,
            hessian_products: oracle.counts.hessian_products,
            hessians: oracle.counts.hessians,
            higher_products: oracle.counts.higher_products,
            differenced_products: oracle.uses_differences(),
            min_eigenvalue: self.escape.eigenvalue_at(at.x.id()),
            dimension: at.x.len(),
            seconds: self.started.elapsed().as_secs_f64(),
        };
        Solution { x: at.x.into(), gradient: at.gradient, report, error }
    }
}
