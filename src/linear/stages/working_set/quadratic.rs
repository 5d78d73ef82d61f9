//! The quadratic model of the loss on a working set, with the penalty, and coordinate moves on it.

use super::curvature::Curvature;
use crate::linear::group::Communicator;
use crate::linear::penalty::Penalties;
use crate::vector;

/// The usual damping of a [`Quadratic`].
pub(super) const DAMPING: f64 = 1e-9;

/// Some of a problem's variables, and their penalties.
pub(super) struct Variables {
    /// Each one's place among the problem's.
    places: Vec<usize>,
    pub l1: Vec<f64>,
    pub l2: Vec<f64>,
}

impl Variables {
    pub fn new(penalties: &Penalties, places: Vec<usize>) -> Self {
        let each =
            |strength: f64| places.iter().map(|&own| strength * penalties.factor(own)).collect();
        Self { l1: each(penalties.l1), l2: each(penalties.l2), places }
    }

    pub fn gather(&self, x: &[f64]) -> Vec<f64> {
        self.places.iter().map(|&place| x[place]).collect()
    }

    pub fn scatter(&self, weights: &[f64], x: &mut [f64]) {
        self.places.iter().zip(weights).for_each(|(&place, &weight)| x[place] = weight);
    }

    pub fn penalty(&self, weights: &[f64]) -> f64 {
        vector::sum([weights, &self.l1, &self.l2], |[w, l1, l2]| l1 * w.abs() + 0.5 * l2 * w * w)
    }

    /// The penalty's slope and curvature along a `step`.
    pub fn derivatives(&self, weights: &[f64], step: &[f64]) -> [f64; 2] {
        vector::sweep([], [weights, step, &self.l1, &self.l2], |_, [], [w, s, l1, l2]| {
            [s * (l1.copysign(if w == 0.0 { -s } else { w }) + l2 * w), l2 * s * s]
        })
    }
}

pub(super) struct Quadratic<'q> {
    pub set: &'q Variables,
    pub loss: Box<dyn Curvature + 'q>,
    /// The point that has been reached.
    pub weights: Vec<f64>,
    /// The objective at the model's own point.
    pub value: f64,
    /// A larger diagonal entry is that of a column with huge values, such as a timestamp.
    pub ordinary: f64,
    /// The share of an ordinary diagonal that Newton's method adds to it. Along dependent columns a
    /// step is then long but finite, and ends where the first of them drops out.
    pub damping: f64,
    pub communicator: &'q Communicator,
    /// Multiply-adds so far.
    pub work: f64,
    /// Beyond so many, a step is taken as it is.
    pub most_work: f64,
}

/// How far some variables are from their conditions for an optimum.
#[derive(Default)]
pub(super) struct Residuals {
    /// The sums of their squares: plain, and over the diagonal.
    pub squares: f64,
    pub energy: f64,
    /// The largest over its ℓ₁ weight, and the ℓ₁ term.
    largest: f64,
    l1_term: f64,
    /// The gap by the ridge alone, and about that of the free variables.
    by_ridge: f64,
    of_free: f64,
}

impl Quadratic<'_> {
    /// The slope of the model's smooth part.
    pub fn gradient(&self, j: usize) -> f64 {
        self.loss.slope(j) + self.set.l2[j] * self.weights[j]
    }

    /// Where no row has curvature the model is linear, and the line search shortens the move.
    pub fn diagonal(&self, j: usize) -> f64 {
        Some(self.loss.diagonal()[j] + self.set.l2[j]).filter(|own| own.is_normal()).unwrap_or(1.0)
    }

    /// Those of `variables` whose columns have huge values. Two of them may be so nearly collinear
    /// that no residual shows how far they have to go.
    pub fn huge(&self, variables: &[usize]) -> Vec<usize> {
        variables.iter().copied().filter(|&j| self.loss.diagonal()[j] > self.ordinary).collect()
    }

    /// Whether the variables in use may be nearly collinear to the limit of rounding.
    pub fn is_delicate(&self) -> bool {
        self.damping < DAMPING || self.huge(&self.support()).len() > 1
    }

    /// The variables that can move both ways.
    pub fn support(&self) -> Vec<usize> {
        (0..self.weights.len())
            .filter(|&j| self.weights[j] != 0.0 || self.set.l1[j] == 0.0)
            .collect()
    }

    /// Before any move.
    pub fn residuals(&self) -> Residuals {
        let mut residuals = Residuals::default();
        (0..self.weights.len()).for_each(|j| {
            residuals.add(self, j, self.loss.first_slope(j) + self.set.l2[j] * self.weights[j])
        });
        residuals
    }

    pub fn advance(&mut self, j: usize, to: f64) {
        if to != self.weights[j] {
            self.loss.advance(j, to - self.weights[j]);
            self.weights[j] = to;
        }
    }

    /// Minimises along each of `variables` in turn. Gives the residuals that it met on them.
    pub fn sweep(&mut self, variables: &[usize]) -> Residuals {
        let mut residuals = Residuals::default();
        for &j in variables {
            let (gradient, weight, l1) = (self.gradient(j), self.weights[j], self.set.l1[j]);
            residuals.add(self, j, gradient);
            let curvature = self.diagonal(j);
            let pull = curvature * weight - gradient;
            self.advance(
                j,
                if pull.abs() <= l1 {
                    0.0
                } else {
                    weight - (gradient + l1.copysign(pull)) / curvature
                },
            );
        }
        self.work += self.loss.work(variables);
        residuals
    }
}

impl Residuals {
    fn add(&mut self, model: &Quadratic, j: usize, gradient: f64) {
        let (weight, l1, l2) = (model.weights[j], model.set.l1[j], model.set.l2[j]);
        let residual = if weight == 0.0 {
            (gradient.abs() - l1).max(0.0)
        } else {
            (gradient + l1.copysign(weight)).abs()
        };
        let energy = residual * residual / model.diagonal(j);
        (self.squares, self.energy) = (self.squares + residual * residual, self.energy + energy);
        if l1 > 0.0 {
            self.largest = self.largest.max(residual / l1);
            self.l1_term += l1 * weight.abs();
            self.by_ridge += if l2 > 0.0 { 0.5 * residual * residual / l2 } else { f64::INFINITY };
        } else {
            self.of_free += energy;
        }
    }

    /// About the duality gap that they leave, where the objective has this `value`.
    pub fn gap(&self, value: f64) -> f64 {
        let shrinkage = self.largest / (1.0 + self.largest);
        (shrinkage * (self.l1_term + 0.5 * shrinkage * value)).min(self.by_ridge) + self.of_free
    }
}
