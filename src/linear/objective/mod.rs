//! A problem's smooth part as an [`Objective`].

mod cache;
mod in_place;
mod span;
mod subsample;

use std::borrow::Cow;

use super::Loss;
use super::loss::{RowState, logistic_skew};
use super::precondition::{Face, Preconditioner};
use super::problem::{Hessian, Problem};
use super::referee::{At, Referee, Verdict};
use crate::matrix::Precision;
use crate::{Evaluation, Objective, ObjectiveError, Point, PointId, vector};
use cache::{Cache, Entry};
pub(super) use in_place::InPlace;
use span::Span;
use subsample::SubsampledHessian;

/// A stand-in has misled a step if the true Hessian has this many times its curvature along it.
const MISLEADING: f64 = 1.4;

/// What is known at a point.
pub(super) struct Known {
    pub rows: RowState,
    pub value: f64,
    pub gradient: Option<Vec<f64>>,
    pub verdict: Option<Verdict>,
}

/// The losses and the quadratic part of the penalty.
///
/// **Storage.** Four vectors over the variables, and up to twelve over the scores.
pub(super) struct SmoothPart<'p> {
    pub problem: Cow<'p, Problem<'p>>,
    pub offers_preconditioner: bool,
    pub preconditioner: Preconditioner,
    /// With the factor on its criticalities. Without it, the solver tests the gradient's norm.
    referee: Option<(Referee, f64)>,
    /// The last verdict and its point, and a gradient that came with the start.
    judged: Option<(PointId, Verdict)>,
    given_gradient: Option<(PointId, Vec<f64>)>,
    /// Without it, products take all rows.
    subsample: Option<SubsampledHessian>,
    precision: Precision,
    cache: Cache,
    span: Span,
    scratch: Vec<f64>,
    /// The last direction of a third derivative, and its change of the scores.
    bend: (Vec<f64>, Vec<f64>),
}

impl<'p> SmoothPart<'p> {
    /// With true products, and no stopping test of its own.
    pub fn new(problem: Cow<'p, Problem<'p>>) -> Self {
        Self {
            problem,
            offers_preconditioner: true,
            preconditioner: Preconditioner::default(),
            referee: None,
            judged: None,
            given_gradient: None,
            subsample: None,
            precision: Precision::Double,
            cache: Cache::default(),
            span: Span::default(),
            scratch: Vec::new(),
            bend: Default::default(),
        }
    }

    /// Lets a referee judge each point, in multiples of `unit`.
    pub fn judge_points(&mut self, unit: f64) {
        self.referee = Some((Referee::default(), unit));
    }

    /// Lets products use sampled rows, single precision and secant curvature.
    pub fn approximate_hessian(&mut self) {
        self.precision = self.problem.rough_precision();
        self.subsample = Some(SubsampledHessian::new());
        self.span.secant_curvature = true;
    }

    pub fn remember(&mut self, point: PointId, known: Known) {
        self.cache.trial = Entry { point: Some(point), rows: known.rows, value: known.value };
        self.given_gradient = known.gradient.map(|gradient| (point, gradient));
        self.judged = known.verdict.map(|verdict| (point, verdict));
    }

    /// What is known at the last point that was judged. It frees all else over the rows.
    pub fn take_judged(&mut self) -> Option<Known> {
        let Cache { anchor, trial } = std::mem::take(&mut self.cache);
        (self.span, self.subsample, self.scratch) = Default::default();
        let (point, verdict) = self.judged.take()?;
        let Entry { rows, value, .. } =
            [anchor, trial].into_iter().find(|own| own.point == Some(point))?;
        Some(Known { rows, value, gradient: None, verdict: Some(verdict) })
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
        if self.problem.is_interrupted() {
            return Err(ObjectiveError::new("interrupted"));
        }
        Ok(())
    }

    fn solve_preconditioner(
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
        self.preconditioner.refresh(&self.problem, rows, x.id());
        self.preconditioner.solve(&self.problem, face, residual, out);
        Ok(())
    }
}

impl Objective for SmoothPart<'_> {
    fn value(&mut self, x: &Point) -> Evaluation<f64> {
        self.admit(x)?;
        Ok(self.cache.at(&self.problem, x).value)
    }

    fn gradient(&mut self, x: &Point, out: &mut [f64]) -> Evaluation {
        self.admit(x)?;
        match self.given_gradient.take().filter(|given| given.0 == x.id()) {
            Some((_, gradient)) => vector::copy(&gradient, out),
            None => self.problem.gradient(x, &self.cache.at(&self.problem, x).rows.slopes, out),
        }
        Ok(())
    }

    fn hessian_product(&mut self, x: &Point, v: &[f64], out: &mut [f64]) -> Evaluation {
        self.admit(x)?;
        let Self { problem, scratch, preconditioner, .. } = self;
        let rows = self.cache.anchor_at(problem, x);
        let precision =
            if preconditioner.is_ill_conditioned() { Precision::Double } else { self.precision };
        let whole = Hessian { precision, ..problem.hessian(&rows.curvatures) };
        let sampled = self.subsample.as_mut().filter(|_| precision == Precision::Single);
        let hessian =
            sampled.map_or(whole, |own| own.at(problem, preconditioner, (rows, x.id()), whole));
        problem.curvature_product(hessian, v, scratch, out);
        problem.penalties.add_product(v, out);
        self.preconditioner.count_product();
        Ok(())
    }

    fn precondition(&mut self, x: &Point, residual: &[f64], out: &mut [f64]) -> Evaluation {
        self.solve_preconditioner(x, None, residual, out)
    }

    fn precondition_free(
        &mut self,
        x: &Point,
        free: &[bool],
        shift: f64,
        residual: &[f64],
        out: &mut [f64],
    ) -> Evaluation {
        self.solve_preconditioner(x, Some(Face { free, shift }), residual, out)
    }

    fn hessian_diagonal(&mut self, x: &Point, out: &mut [f64]) -> Evaluation {
        self.admit(x)?;
        let rows = self.cache.anchor_at(&self.problem, x);
        self.preconditioner.write_diagonal(&self.problem, rows, x.id(), out);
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
        let (design, width) = (self.problem.design, self.problem.width());
        // Ranks may differ in their layouts, but must make the same collective calls.
        let may_mislead = self.precision == Precision::Single
            && (width > 1 || design.columns.len() > crate::matrix::NARROW_COLUMNS);
        let stiffness = self.span.improve(&self.problem, &mut self.cache, x, trial, may_mislead);
        if stiffness.is_some_and(|stiffness| stiffness > MISLEADING) {
            // A sample is blamed first, and then the rounding.
            match self.subsample.as_mut().filter(|own| own.is_in_use(&self.problem)) {
                Some(subsample) => subsample.enlarge(),
                None => self.precision = Precision::Double,
            }
        }
        Ok(())
    }

    fn criticality(&mut self, x: &Point, gradient: &[f64]) -> Evaluation<f64> {
        self.admit(x)?;
        let (referee, unit) = self.referee.as_mut().ok_or(ObjectiveError::NotSupplied)?;
        let verdict = match self.judged.take().filter(|judged| judged.0 == x.id()) {
            Some((_, verdict)) => verdict,
            None => {
                let Entry { rows, value, .. } = self.cache.at(&self.problem, x);
                let value = value + self.problem.penalties.sparse_value(x);
                referee.judge(
                    &self.problem,
                    Some(&mut self.preconditioner),
                    At { x, rows, value, gradient },
                )
            }
        };
        Ok(*unit * self.judged.insert((x.id(), verdict)).1.criticality)
    }
}
