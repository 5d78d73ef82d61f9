//! The stages of a fit. Each takes an evaluated point and a budget, and returns a point no worse.
//!
//! Only the certificate can prove a point, so they are free to sample, screen and round.

mod ascent;
mod budget;
mod capped;
mod continuation;
mod dual_descent;
mod dual_sweeps;
mod interior;
mod lockstep;
mod many_classes;
mod multipliers;
mod newton;
mod pace;
mod polish;
mod row_span;
mod subsample;
mod working_set;

pub(super) use budget::Budget;
pub(super) use capped::Capped;
pub(super) use continuation::Continuation;
pub(super) use dual_descent::DualDescent;
pub(super) use dual_sweeps::DualSweeps;
pub(super) use interior::InteriorPoint;
pub(super) use lockstep::Lockstep;
pub(super) use many_classes::ManyClasses;
pub(super) use multipliers::Multipliers;
pub(super) use newton::NewtonKrylov;
pub(super) use polish::Polish;
pub(super) use row_span::RowSpan;
pub(super) use subsample::Subsample;
pub(super) use working_set::{Inner, WorkingSet};

use super::certificate::Claim;
use super::loss::RowState;
use super::problem::Problem;
use super::referee::{At, Verdict};
use super::{FitError, StageKind, null_model};
use crate::{Point, Report};

pub(super) trait Stage {
    fn kind(&self) -> StageKind;

    /// Shows its iterations to the `budget`, and charges it with their cost.
    fn run(
        &self,
        problem: &Problem,
        start: Evaluated,
        budget: &mut Budget,
    ) -> Result<Evaluated, FitError>;
}

/// A point, and what is known there.
pub(super) struct Evaluated {
    pub x: Point,
    pub rows: RowState,
    /// The loss and the penalty's smooth part.
    pub value: f64,
    /// The gradient of that, from these very rows.
    pub gradient: Option<Vec<f64>>,
    /// A better dual point than the rows' slopes, as a loss with kinks needs.
    pub duals: Option<Vec<f64>>,
    /// The stored columns that depend on others, once that is known.
    pub aliased: Vec<usize>,
    pub verdict: Option<Verdict>,
    /// That of the solver's run that ended here.
    pub report: Option<Report>,
}

impl Evaluated {
    pub fn new(problem: &Problem, x: Vec<f64>) -> Self {
        let mut rows = RowState::default();
        let loss = problem.evaluate(&x, &mut rows);
        Self::of_loss(problem, x, rows, loss)
    }

    /// Without a pass, for `rows` that already have the scores of `x`.
    pub fn from_scores(problem: &Problem, x: Vec<f64>, mut rows: RowState) -> Self {
        let loss = problem.total(problem.losses.evaluate(&mut rows));
        Self::of_loss(problem, x, rows, loss)
    }

    /// The null model.
    pub fn null(problem: &Problem) -> Self {
        let mut rows = RowState::default();
        let (x, loss) = null_model::fit(problem, &mut rows);
        Self::of_loss(problem, x, rows, loss)
    }

    fn of_loss(problem: &Problem, x: Vec<f64>, rows: RowState, loss: f64) -> Self {
        let value = loss + problem.penalties.smooth_value(&x);
        Self::known(x, rows, value)
    }

    /// Where the smooth part is known to have this `value`.
    pub fn known(x: Vec<f64>, rows: RowState, value: f64) -> Self {
        let (gradient, duals, aliased, verdict, report) = Default::default();
        Self { x: x.into(), rows, value, gradient, duals, aliased, verdict, report }
    }

    /// For the certificate, with the best dual point that is known.
    pub fn claim(&self, problem: &Problem) -> Claim<'_> {
        let duals = self.duals.as_deref().unwrap_or(&self.rows.slopes);
        let (value, curvatures) = (self.whole_value(problem), &self.rows.curvatures[..]);
        Claim { x: &self.x, value, duals, gradient: None, curvatures }
    }

    /// With the ℓ₁ part.
    pub fn whole_value(&self, problem: &Problem) -> f64 {
        self.value + problem.penalties.sparse_value(&self.x)
    }

    pub fn at<'a>(&'a self, problem: &Problem, gradient: &'a [f64]) -> At<'a> {
        At { x: &self.x, rows: &self.rows, value: self.whole_value(problem), gradient }
    }

    /// Makes sure that the gradient is known.
    pub fn find_gradient(&mut self, problem: &Problem) -> At<'_> {
        let value = self.whole_value(problem);
        let gradient = self.gradient.get_or_insert_with(|| {
            let mut gradient = vec![0.0; self.x.len()];
            problem.gradient(&self.x, &self.rows.slopes, &mut gradient);
            gradient
        });
        At { x: &self.x, rows: &self.rows, value, gradient }
    }

    /// Keeps the `verdict` if it has passed. Another stage may do better than a failed one.
    pub fn with_verdict(self, verdict: Verdict) -> Self {
        Self { verdict: verdict.has_passed.then_some(verdict), ..self }
    }

    pub fn has_passed(&self) -> bool {
        self.verdict.as_ref().is_some_and(|verdict| verdict.has_passed)
    }

    /// The lower of the two, and this one if they tie.
    pub fn or_lower(self, problem: &Problem, other: Self) -> Self {
        if other.whole_value(problem) < self.whole_value(problem) { other } else { self }
    }
}
