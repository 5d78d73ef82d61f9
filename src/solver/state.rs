//! The two points of a run, and their evaluation.

use super::{Settings, tuning};
use crate::objective::{Culprit, Interrupt, Interruptible, Iterate, Oracle, PointId};
use crate::prox::{self, Prox};
use crate::step::{Accuracy, Metric, Model, Step, StepSolver};
use crate::vector;

/// A step and what came of it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Trial {
    pub step: Step,
    /// The fall of f + ψ; −∞ where the value or the gradient is not finite.
    pub decrease: f64,
    /// The Euclidean distance from the iterate.
    pub distance: f64,
    /// The share of the step that is left after the objective has improved it.
    pub reach: f64,
    /// Whether this is a tuned step of order 2 that the objective was free to improve, and did not.
    pub unaided: bool,
    /// Whether the change in value is lost in rounding.
    pub blurred: bool,
    /// What was not finite at the trial point.
    pub broken: Option<Culprit>,
}

impl Trial {
    /// ρ.
    pub fn ratio(&self) -> f64 {
        let predicted = self.step.predicted_decrease;
        if predicted > 0.0 { self.decrease / predicted } else { 0.0 }
    }
}

/// What the loop and the methods work on.
pub(super) struct State<'a> {
    pub settings: &'a Settings,
    pub oracle: Oracle<'a>,
    pub term: Option<&'a dyn Prox>,
    pub steps: Box<dyn StepSolver + 'a>,
    pub current: Iterate,
    pub trial: Iterate,
    /// The trial point whose gradient is known.
    pub differentiated: Option<PointId>,
    /// |ρ − 1| of the step that led to the current point, if that was unaided; otherwise 1.
    pub model_error: f64,
    pub scratch: Vec<f64>,
}

impl State<'_> {
    pub fn evaluate_start(&mut self) -> Interruptible {
        std::mem::swap(&mut self.current, &mut self.trial);
        let outcome = self.evaluate_trial_fully();
        std::mem::swap(&mut self.current, &mut self.trial);
        outcome
    }

    fn evaluate_trial_fully(&mut self) -> Interruptible {
        if !self.trial_value()?.is_finite() {
            return Err(Interrupt::NotFinite(Culprit::Value));
        }
        if !self.trial_gradient_norm()?.is_finite() {
            return Err(Interrupt::NotFinite(Culprit::Gradient));
        }
        self.trial.criticality = self.oracle.criticality(&self.trial)?;
        Ok(())
    }

    pub fn metric(&mut self) -> Interruptible<Metric> {
        self.steps.prepare(&mut self.oracle, &self.current)
    }

    /// Sets the trial point from the current one. `published` is the paper's inner test.
    pub fn solve(&mut self, model: Model, published: Accuracy) -> Interruptible<Step> {
        self.solve_from(None, model, published)
    }

    /// The same from another point.
    pub fn solve_from(
        &mut self,
        anchor: Option<&Iterate>,
        model: Model,
        published: Accuracy,
    ) -> Interruptible<Step> {
        let accuracy = match self.settings.constants.forcing {
            Some(forcing) => Accuracy::relative(forcing),
            None if self.settings.is_tuned() => tuning::accuracy(self),
            None => published,
        };
        let from = anchor.unwrap_or(&self.current);
        self.steps.prepare(&mut self.oracle, from)?;
        self.steps.solve(&mut self.oracle, from, model, accuracy, self.trial.x.edit())
    }

    /// Evaluates f + ψ at the trial point.
    pub fn trial_value(&mut self) -> Interruptible<f64> {
        let term = self.term.map_or(0.0, |term| term.value(&self.trial.x));
        self.trial.value =
            if term.is_finite() { self.oracle.value(&self.trial.x)? + term } else { term };
        Ok(self.trial.value)
    }

    /// Evaluates the gradient at the trial point, unless that has been done.
    pub fn trial_gradient_norm(&mut self) -> Interruptible<f64> {
        let Iterate { x, gradient, gradient_norm, .. } = &mut self.trial;
        if self.differentiated.replace(x.id()) != Some(x.id()) {
            self.oracle.gradient(x, gradient)?;
            *gradient_norm = prox::residual(self.term, x, gradient, &mut self.scratch);
        }
        Ok(*gradient_norm)
    }

    /// The size below which a change in the value may be rounding error.
    pub fn value_noise(&self) -> f64 {
        tuning::VALUE_NOISE * self.current.value.abs()
    }

    /// Finds what a step gains. `None` if it is too short to change any coordinate.
    pub fn assess(&mut self, step: Step, improvable: bool) -> Interruptible<Option<Trial>> {
        let noise = self.value_noise();
        let visible = step.predicted_decrease > noise;
        let improved = improvable
            && visible
            && step.predicted_decrease.is_finite()
            && self.oracle.improve_trial(&self.current.x, &mut self.trial.x)?;
        let vectors = [&self.current.x[..], &self.trial.x, &self.current.gradient];
        let [slope, squares, changed] =
            vector::sweep([], vectors, |_, [], [from, to, gradient]| {
                [gradient * (to - from), (to - from) * (to - from), (to - from).abs()]
            });
        if changed == 0.0 && !improved {
            return Ok(None);
        }
        let mut trial = Trial {
            step,
            decrease: f64::NEG_INFINITY,
            distance: squares.sqrt(),
            reach: if improved { slope / step.slope } else { 1.0 },
            unaided: improvable && !improved && self.settings.order == 2,
            ..Trial::default()
        };
        if !changed.is_finite() {
            return Ok(Some(trial));
        }
        if !self.trial_value()?.is_finite() {
            return Ok(Some(Trial { broken: Some(Culprit::Value), ..trial }));
        }
        trial.decrease = self.current.value - self.trial.value;
        trial.blurred = trial.decrease == 0.0 || !visible && trial.decrease.abs() <= noise;
        if trial.unaided && !trial.blurred {
            trial.blurred = self.fails_by_noise(&trial)?;
        }
        if trial.blurred && self.settings.is_tuned() && self.has_finite_gradient(&mut trial)? {
            trial.decrease = self.decrease_by_gradients();
            // On a curved boundary even that is lost in the rounding of the projection.
            if self.term.is_some() && self.trial.gradient_norm < 0.9 * self.current.gradient_norm {
                trial.step.predicted_decrease = step.predicted_decrease.max(f64::MIN_POSITIVE);
                trial.decrease = trial.decrease.max(trial.step.predicted_decrease);
            }
        }
        Ok(Some(trial))
    }

    /// Whether a step that lowers the gradient fails by so little that cancellation inside the
    /// objective is the likely cause.
    fn fails_by_noise(&mut self, trial: &Trial) -> Interruptible<bool> {
        let doubt = tuning::DOUBTFUL_RISE * self.current.value.abs();
        Ok(trial.decrease < 0.0
            && trial.step.predicted_decrease - trial.decrease <= doubt
            && self.trial_gradient_norm()? < self.current.gradient_norm)
    }

    /// Evaluates the trial point's gradient, and marks the trial as broken if it is not finite.
    pub fn has_finite_gradient(&mut self, trial: &mut Trial) -> Interruptible<bool> {
        let finite = self.trial_gradient_norm()?.is_finite();
        if !finite {
            (trial.decrease, trial.broken) = (f64::NEG_INFINITY, Some(Culprit::Gradient));
        }
        Ok(finite)
    }

    /// The decrease by the trapezoid rule, which does not suffer from the size of f.
    fn decrease_by_gradients(&self) -> f64 {
        let (from, to) = (&self.current, &self.trial);
        let vectors = [&from.x[..], &to.x, &from.gradient, &to.gradient];
        let smooth =
            vector::sum(vectors, |[from, to, before, after]| (before + after) * (to - from));
        -0.5 * smooth - self.term.map_or(0.0, |term| prox::change(term, &from.x, &to.x))
    }

    /// Moves to the trial point, whose gradient is known. The old iterate takes its place.
    pub fn accept(&mut self) -> Interruptible {
        self.trial.criticality = self.oracle.criticality(&self.trial)?;
        std::mem::swap(&mut self.current, &mut self.trial);
        Ok(())
    }
}
