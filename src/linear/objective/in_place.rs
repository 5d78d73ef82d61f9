//! A multinomial problem under a ridge as an [`Objective`] that holds one array of rows × classes.
//!
//! A trial point takes the place of the last, so a step is shortened or lengthened by evaluating it
//! afresh, and the solver hardly ever has to reject one.

use super::cache::Entry;
use crate::linear::certificate::{self, Findings};
use crate::linear::goal::Goal;
use crate::linear::precondition::Preconditioner;
use crate::linear::problem::{Hessian, Problem};
use crate::linear::referee::Verdict;
use crate::{Evaluation, Objective, ObjectiveError, Point, PointId, vector};

const MOST_RETREATS: usize = 8;
/// After so many proofs have failed, the run is left to the usual objective, whose proof can climb.
const MOST_FAILURES: usize = 6;
/// A step stands if the least point of its parabola lies within these multiples of it.
const NEAR: (f64, f64) = (0.6, 1.4);
/// Otherwise it is scaled by a factor between these.
const FACTORS: (f64, f64) = (0.1, 2.5);
/// Gains below this share of the value are lost in its rounding.
const NOISE: f64 = 1e-12;

pub(in crate::linear) struct InPlace<'p> {
    problem: &'p Problem<'p>,
    preconditioner: Preconditioner,
    entry: Entry,
    /// The last gradient, with its point and the value there.
    gradient: (Option<PointId>, f64, Vec<f64>),
    /// That of the last point that was judged.
    pub verdict: Verdict,
    failures: usize,
    scratch: Vec<f64>,
}

impl<'p> InPlace<'p> {
    pub fn new(problem: &'p Problem<'p>) -> Self {
        let (preconditioner, entry, gradient, verdict, scratch) = Default::default();
        Self { problem, preconditioner, entry, gradient, verdict, failures: 0, scratch }
    }

    fn visit(&mut self, x: &Point) -> Evaluation<f64> {
        if self.problem.is_interrupted() {
            return Err(ObjectiveError::new("interrupted"));
        }
        Ok(self.entry.visit(self.problem, x).value)
    }

    fn find_gradient(&mut self, x: &Point) -> Evaluation<(f64, &[f64])> {
        if self.gradient.0 != Some(x.id()) {
            (self.gradient.1, self.gradient.0) = (self.visit(x)?, Some(x.id()));
            let out = vector::sized(&mut self.gradient.2, x.len());
            self.problem.gradient_in_place(x, &mut self.entry.rows, out);
        }
        Ok((self.gradient.1, &self.gradient.2))
    }
}

impl Objective for InPlace<'_> {
    fn value(&mut self, x: &Point) -> Evaluation<f64> {
        self.visit(x)
    }

    fn gradient(&mut self, x: &Point, out: &mut [f64]) -> Evaluation {
        self.find_gradient(x).map(|(_, gradient)| vector::copy(gradient, out))
    }

    fn hessian_product(&mut self, x: &Point, v: &[f64], out: &mut [f64]) -> Evaluation {
        self.visit(x)?;
        let Self { problem, preconditioner, entry, scratch, .. } = self;
        let mut hessian = problem.hessian(&entry.rows.curvatures);
        if !preconditioner.is_ill_conditioned() {
            hessian = Hessian { precision: problem.rough_precision(), ..hessian };
        }
        problem.curvature_product(hessian, v, scratch, out);
        problem.penalties.add_product(v, out);
        preconditioner.count_product();
        Ok(())
    }

    fn precondition(&mut self, x: &Point, residual: &[f64], out: &mut [f64]) -> Evaluation {
        self.visit(x)?;
        self.preconditioner.refresh(self.problem, &self.entry.rows, x.id());
        self.preconditioner.solve(self.problem, None, residual, out);
        Ok(())
    }

    fn improve_trial(&mut self, x: &Point, trial: &mut Point) -> Evaluation {
        let (start, gradient) = self.find_gradient(x)?;
        let mut slope = vector::sum([gradient, trial, x], |[g, to, x]| g * (to - x));
        let mut scale = |objective: &mut Self, factor: f64| {
            vector::update(trial.edit(), [x], move |to, [x]| x + factor * (to - x));
            objective.visit(trial)
        };
        // The least point of the parabola through the two values, as a multiple of the step.
        let least =
            |value: f64, slope: f64| -0.5 * slope / (value - start - slope).max(f64::MIN_POSITIVE);
        let mut value = scale(self, 1.0)?;
        if -slope <= NOISE * start {
            return Ok(());
        }
        if least(value, slope) > NEAR.1 && value.is_finite() {
            let factor = least(value, slope).min(FACTORS.1);
            return if scale(self, factor)? <= value {
                Ok(())
            } else {
                scale(self, factor.recip()).map(drop)
            };
        }
        for _ in 0..MOST_RETREATS {
            let factor =
                if value.is_finite() { least(value, slope).max(FACTORS.0) } else { FACTORS.0 };
            if factor >= NEAR.0 {
                break;
            }
            (value, slope) = (scale(self, factor)?, factor * slope);
        }
        Ok(())
    }

    fn criticality(&mut self, x: &Point, gradient: &[f64]) -> Evaluation<f64> {
        let (value, problem) = (self.find_gradient(x)?.0, self.problem);
        let goal = Goal::new(problem, x, value);
        let plain = problem.penalties.rough_gap(x, gradient, value);
        self.verdict = Verdict::open(goal.unproved(plain));
        if goal.admits(plain) {
            self.entry.point = None;
            let proof = certificate::certify_in_place(problem, x, &mut self.entry.rows);
            self.verdict = Verdict::of(&goal, Findings { proof, ..Findings::default() });
            self.failures += usize::from(!self.verdict.has_passed);
            if !self.verdict.has_passed {
                let has_given_up = self.failures >= MOST_FAILURES;
                self.verdict =
                    Verdict::open(if has_given_up { 0.0 } else { goal.barely_unproved(plain) });
            }
        }
        Ok(self.verdict.criticality)
    }
}
