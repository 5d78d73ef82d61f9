//! The built-in test problems, as objectives.

use std::fmt;

use super::formulas::{DEFINITIONS, Definition};
use super::sum::Sum;
use crate::{Evaluation, Objective, ObjectiveError, Point};

/// Every formula has all its kinds of term in this many variables.
const SMALLEST_DIMENSION: usize = 5;

/// A classic test function in a chosen number of variables, with exact Hessian products.
#[derive(Clone, Copy)]
pub struct TestProblem {
    definition: &'static Definition,
    dimension: usize,
}

impl TestProblem {
    /// The whole set. `dimension` is raised to at least 5, and then to a whole number of blocks for
    /// a function that takes its variables in blocks of 2, 3 or 4.
    pub fn all(dimension: usize) -> impl Iterator<Item = Self> {
        DEFINITIONS.iter().map(move |definition| {
            let blocks = dimension.max(SMALLEST_DIMENSION).div_ceil(definition.block);
            Self { definition, dimension: blocks.saturating_mul(definition.block) }
        })
    }

    /// The problem of [`all`](Self::all) with this name, in either case.
    pub fn named(name: &str, dimension: usize) -> Option<Self> {
        Self::all(dimension).find(|problem| problem.name().eq_ignore_ascii_case(name))
    }

    /// The function's name in CUTEst, in lower case.
    pub fn name(&self) -> &'static str {
        self.definition.name
    }

    /// The number of variables.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// The standard starting point.
    pub fn start(&self) -> Vec<f64> {
        (1..=self.dimension).map(|i| (self.definition.start)(i, self.dimension)).collect()
    }

    /// The global minimum, where it is known in closed form. There may be other local ones.
    pub fn minimum(&self) -> Option<f64> {
        (self.definition.minimum)(self.dimension)
    }

    fn check(&self, x: &Point) -> Evaluation {
        if x.len() == self.dimension {
            return Ok(());
        }
        Err(ObjectiveError::new(format!("{self:?} was given a point of {} entries", x.len())))
    }
}

impl fmt::Debug for TestProblem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} in {} variables", self.name(), self.dimension)
    }
}

impl Objective for TestProblem {
    fn value(&mut self, x: &Point) -> Evaluation<f64> {
        self.check(x).map(|()| Sum::value(self.definition.formula, x))
    }

    fn gradient(&mut self, x: &Point, out: &mut [f64]) -> Evaluation {
        self.check(x).map(|()| Sum::derivative(self.definition.formula, x, None, out))
    }

    fn hessian_product(&mut self, x: &Point, v: &[f64], out: &mut [f64]) -> Evaluation {
        self.check(x).map(|()| Sum::derivative(self.definition.formula, x, Some(v), out))
    }
}
