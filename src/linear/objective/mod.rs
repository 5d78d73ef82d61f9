//! The finite sum as an [`Objective`].

mod problem;
mod span;
mod stopping;
mod thinning;

use std::sync::atomic::{AtomicBool, Ordering};

pub(super) use problem::Problem;
pub(super) use stopping::{Stopping, users_slope};
pub(super) use thinning::Thinning;

use super::Loss;
use super::loss::logistic_skew;
use super::metric::{Face, Metric};
use crate::{Evaluation, Objective, ObjectiveError, Point, vector};
use problem::Cache;
use span::Span;

/// The smooth part of penalty + Σ cost·loss.
///
/// **Storage.** Four vectors over the variables, and up to twelve over the scores.
pub(super) struct FiniteSum<'p> {
    pub problem: Problem<'p>,
    /// Without it, the solver tests the gradient's norm.
    pub stopping: Option<Stopping>,
    pub offers_preconditioner: bool,
    pub interrupt: Option<&'p AtomicBool>,
    /// Without it, products take all rows.
    pub thinning: Option<Thinning>,
    cache: Cache,
    metric: Metric,
    span: Span,
    scratch: Vec<f64>,
    /// The last direction of a third derivative, and its change of the scores.
    bend: (Vec<f64>, Vec<f64>),
}

impl<'p> FiniteSum<'p> {
    pub fn new(problem: Problem<'p>) -> Self {
        Self {
            metric: Metric::new(&problem),
            problem,
            stopping: None,
            offers_preconditioner: true,
            interrupt: None,
            thinning: None,
            cache: Cache::default(),
            span: Span::default(),
            scratch: Vec::new(),
            bend: Default::default(),
        }
    }

    pub fn has_dense_metric(&self) -> bool {
        self.metric.is_dense()
    }

    /// As [`Cache::try_start`].
    pub fn try_start(&mut self, x: &[f64]) -> bool {
        self.cache.try_start(&self.problem, x)
    }

    /// Refuses a point of the wrong length, and ends an interrupted run.
    fn admit(&self, x: &Point) -> Evaluation {
        let variables = self.problem.variables();
        if x.len() != variables {
            return Err(ObjectiveError::new(format!(
                "expected {variables} weights, not {}",
                x.len()
            )));
        }
        if self.interrupt.is_some_and(|flag| flag.load(Ordering::Relaxed)) {
            return Err(ObjectiveError::new("interrupted"));
        }
        Ok(())
    }

    fn solve_metric(
        &mut self,
        x: &Point,
        face: Option<Face>,
        residual: &[f64],
        out: &mut [f64],
    ) -> Evaluation {
        self.admit(x)?;
        if !self.offers_preconditioner {
            return Err(ObjectiveError::NotSupplied);
        }
        let rows = self.cache.anchor_at(&self.problem, x);
        self.metric.refresh(&self.problem, rows, x.id());
        self.metric.solve(&self.problem, face, residual, out);
        Ok(())
    }
}

impl Objective for FiniteSum<'_> {
    fn value(&mut self, x: &Point) -> Evaluation<f64> {
        self.admit(x)?;
        Ok(self.cache.at(&self.problem, x).value)
    }

    fn gradient(&mut self, x: &Point, out: &mut [f64]) -> Evaluation {
        self.admit(x)?;
        self.problem.sum_rows(&self.cache.at(&self.problem, x).rows.slopes, out);
        self.problem.penalties.add_product(x, out);
        Ok(())
    }

    fn hessian_product(&mut self, x: &Point, v: &[f64], out: &mut [f64]) -> Evaluation {
        self.admit(x)?;
        let Self { problem, scratch, metric, .. } = self;
        let rows = self.cache.anchor_at(problem, x);
        let stand_in = self.offers_preconditioner && metric.multiply(problem, rows, x.id(), v, out);
        if !stand_in {
            let thinned =
                self.thinning.as_mut().and_then(|own| own.at(problem, metric, rows, x.id()));
            let whole = (&problem.design.matrix, &rows.curvatures[..]);
            problem.curvature_product(thinned.unwrap_or(whole), v, scratch, out);
        }
        problem.penalties.add_product(v, out);
        self.metric.count_product();
        Ok(())
    }

    fn precondition(&mut self, x: &Point, residual: &[f64], out: &mut [f64]) -> Evaluation {
        self.solve_metric(x, None, residual, out)
    }

    fn precondition_free(
        &mut self,
        x: &Point,
        free: &[bool],
        shift: f64,
        residual: &[f64],
        out: &mut [f64],
    ) -> Evaluation {
        self.solve_metric(x, Some(Face { free, shift }), residual, out)
    }

    fn hessian_diagonal(&mut self, x: &Point, out: &mut [f64]) -> Evaluation {
        self.admit(x)?;
        let rows = self.cache.anchor_at(&self.problem, x);
        self.metric.write_diagonal(&self.problem, rows, x.id(), out);
        Ok(())
    }

    fn highest_order(&self) -> u32 {
        if self.problem.losses.loss == Loss::Logistic { 3 } else { 2 }
    }

    fn higher_product(
        &mut self,
        x: &Point,
        order: u32,
        s: &[f64],
        v: &[f64],
        out: &mut [f64],
    ) -> Evaluation {
        self.admit(x)?;
        if order != 3 || order > self.highest_order() {
            return Err(ObjectiveError::NotSupplied);
        }
        let Self { problem, scratch, bend: (direction, changes), .. } = self;
        let rows = self.cache.anchor_at(problem, x);
        if direction[..] != *s {
            s.clone_into(direction);
            problem.multiply(s, changes);
        }
        problem.multiply(v, scratch);
        vector::update(scratch, [&rows.scores, &rows.curvatures, changes], |u, [z, d, change]| {
            d * logistic_skew(z) * change * u
        });
        problem.sum_rows(scratch, out);
        Ok(())
    }

    fn improve_trial(&mut self, x: &Point, trial: &mut Point) -> Evaluation {
        self.admit(x)?;
        self.cache.anchor_at(&self.problem, x);
        self.span.improve(&self.problem, &mut self.cache, x, trial);
        Ok(())
    }

    fn criticality(&mut self, x: &Point, gradient: &[f64]) -> Evaluation<f64> {
        self.admit(x)?;
        let stopping = self.stopping.as_mut().ok_or(ObjectiveError::NotSupplied)?;
        let at = self.cache.at(&self.problem, x);
        Ok(stopping.measure(&self.problem, &mut self.metric, at, x, gradient))
    }
}
