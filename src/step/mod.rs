//! Model minimisers: they turn a method's scalar (a shift, a weight, a radius) into a step.
//!
//! Lengths are in the M norm and gradients in the M⁻¹ norm wherever there is a preconditioner.
//!
//! Here and in the solver, elementary functions come from `libm`. The system's round differently
//! from one processor to another, and the ranks of a run must take the same branches.

mod accelerated;
mod active_set;
mod band;
mod composite;
mod curvature;
mod exact;
mod face;
mod first_order;
mod krylov;
mod learned;
mod projected;
mod proximal;
mod reduced;
mod secular;
mod taylor;

pub(crate) use curvature::CurvatureTest;
pub(crate) use exact::{ExactSteps, MAX_EXACT_DIMENSION};
pub(crate) use first_order::FirstOrderSteps;
pub(crate) use krylov::KrylovSteps;
pub(crate) use proximal::ProximalSteps;
pub(crate) use taylor::{Taylor, factorial};

use libm::{expm1, log1p, pow};

use crate::krylov::Curvature;
use crate::objective::{Interruptible, Iterate, Oracle, PointId};
use crate::prox::{self, Prox};
use crate::vector;

/// The regulariser σ‖s‖^r / r. Every method converts its own σ to this one.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Regularizer {
    pub sigma: f64,
    pub power: f64,
}

impl Regularizer {
    pub fn value(self, length: f64) -> f64 {
        self.sigma * pow(length, self.power) / self.power
    }

    /// The λ for which the gradient at a step s of this length is λs.
    pub fn shift(self, length: f64) -> f64 {
        self.sigma * pow(length, self.power - 2.0)
    }

    /// The step's length on a flat model with a gradient of this norm.
    pub fn longest_step(self, gradient_norm: f64) -> f64 {
        pow(gradient_norm / self.sigma, (self.power - 1.0).recip())
    }

    /// The change in value when ‖s‖² grows by `added` from `length`², without cancellation.
    fn growth(self, length: f64, added: f64) -> f64 {
        let squares = length * length;
        if added.abs() < 0.5 * squares {
            self.value(length) * expm1(0.5 * self.power * log1p(added / squares))
        } else {
            self.value((squares + added).max(0.0).sqrt()) - self.value(length)
        }
    }
}

/// A Newton step with a given shift, or a step along negative curvature where that dominates.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ShiftedNewton {
    /// λ, added on top of the μ that makes the Hessian semidefinite.
    pub shift: f64,
    /// Negative curvature up to this much is left to λ, with μ = 0.
    pub ignored_curvature: f64,
    /// Beyond this μ, the step follows the curvature.
    pub curvature_limit: f64,
    /// The length of such a step.
    pub curvature_length: f64,
}

/// The subproblem that a method poses.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Model {
    Newton(ShiftedNewton),
    Regularized(Regularizer),
    TrustRegion(f64),
}

impl Model {
    /// For the solvers of terms and of other orders, which settings allow only with a regulariser.
    pub fn regularizer(self) -> Regularizer {
        match self {
            Self::Regularized(regularizer) => regularizer,
            _ => unreachable!("the settings were validated"),
        }
    }
}

/// When an iterative solve may end: once its residual is at most
/// max(floor·‖g‖, min(of_gradient·‖g‖, of_shift·λ‖s‖)).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Accuracy {
    pub of_gradient: f64,
    pub of_shift: f64,
    pub floor: f64,
}

impl Accuracy {
    /// A residual of this fraction of the gradient. Zero asks for the whole space.
    pub fn relative(fraction: f64) -> Self {
        Self { of_gradient: fraction, of_shift: f64::INFINITY, floor: 0.0 }
    }

    /// The papers' capped test, with a floor at rounding level.
    pub fn capped(of_gradient: f64, of_shift: f64) -> Self {
        Self { of_gradient, of_shift, floor: f64::EPSILON }
    }

    /// The residual allowed, where the regulariser's gradient has the norm `pull`.
    pub fn allowed(self, gradient_norm: f64, pull: f64) -> f64 {
        (self.of_gradient * gradient_norm).min(self.of_shift * pull).max(self.floor * gradient_norm)
    }
}

/// What the model says of a step s.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Step {
    pub length: f64,
    /// gᵀs, plus the change in ψ.
    pub slope: f64,
    /// The fall of the Taylor model plus ψ, without the regulariser.
    pub predicted_decrease: f64,
    /// μ: the most negative curvature seen, as a positive number.
    pub lift: f64,
    pub follows_curvature: bool,
    /// Whether the solver ran out of iterations before it met the accuracy asked for.
    pub is_unfinished: bool,
}

/// gᵀs + ψ(x + s) − ψ(x), for the step to `point`.
pub(crate) fn slope_to(at: &Iterate, term: Option<&dyn Prox>, point: &[f64]) -> f64 {
    let smooth = vector::sum([&at.gradient, point, &at.x], |[gradient, z, x]| gradient * (z - x));
    smooth + term.map_or(0.0, |term| prox::change(term, &at.x, point))
}

impl Step {
    pub fn new(length: f64, slope: f64, predicted_decrease: f64) -> Self {
        Self { length, slope, predicted_decrease, ..Self::default() }
    }

    /// The share of the slope that the regulariser, and not the curvature, balances.
    pub fn restraint(&self) -> f64 {
        -2.0 * self.predicted_decrease / self.slope - 1.0
    }

    /// The shift at which the model, along this step, would be least at `fraction` of it.
    pub fn shift_for(&self, fraction: f64) -> f64 {
        let curvature = -2.0 * (self.predicted_decrease + self.slope);
        (-self.slope / fraction - curvature) / self.length / self.length
    }

    /// The σ of a regulariser that has that shift there.
    pub fn sigma_for(&self, fraction: f64, power: f64) -> f64 {
        self.shift_for(fraction) / pow(fraction * self.length, power - 2.0)
    }
}

/// The size of the gradient in the norm that goes with the steps.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Norm {
    pub gradient_norm: f64,
    /// Whether the norm comes from the objective's curvature, so that ‖s‖² has the units of f.
    pub scaled: bool,
}

impl Norm {
    pub fn euclidean(at: &Iterate) -> Self {
        Self { gradient_norm: at.gradient_norm, scaled: false }
    }
}

/// The point that a solver was last prepared at, and its norm there.
#[derive(Clone, Copy, Debug)]
struct Prepared {
    point: PointId,
    norm: Norm,
}

impl Prepared {
    /// Runs `prepare` unless `last` is of the same point.
    fn keep_or(
        last: Option<Self>,
        at: &Iterate,
        prepare: impl FnOnce() -> Interruptible<Norm>,
    ) -> Interruptible<Self> {
        match last {
            Some(last) if last.point == at.x.id() => Ok(last),
            _ => Ok(Self { point: at.x.id(), norm: prepare()? }),
        }
    }
}

/// Solves subproblems. Work that depends on the point alone is kept until the point changes.
pub(crate) trait StepSolver {
    /// Does that work.
    fn prepare(&mut self, oracle: &mut Oracle, at: &Iterate) -> Interruptible<Norm>;

    /// Writes x + s to `trial`. The point has been prepared.
    fn solve(
        &mut self,
        oracle: &mut Oracle,
        at: &Iterate,
        model: Model,
        accuracy: Accuracy,
        trial: &mut [f64],
    ) -> Interruptible<Step>;

    /// Makes the second-order test, with whatever this solver knows that makes it cheaper.
    fn test_curvature(&mut self, mut test: CurvatureTest) -> Interruptible<Curvature> {
        test.run(Some(curvature::Hints::default()), None, true)
    }
}
