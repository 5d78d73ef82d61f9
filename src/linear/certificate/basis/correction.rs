//! What a basis is for: steps that cancel a residual, and the bound on the step that would cancel it
//! exactly.

use super::Basis;
use crate::double::{Double, Sum};
use crate::linear::conjugate_gradients::{Jacobi, solve};
use crate::linear::problem::Problem;
use crate::vector;

/// Conjugate gradients end at this share of the residual's energy, or after so many products.
const TIGHT: f64 = 1e-8;
const MOST_PRODUCTS: usize = 3000;

pub(in crate::linear) struct Step {
    /// s, in the part's variables, and X·s.
    pub variables: Vec<Double>,
    pub scores: Vec<f64>,
    /// −ρᵀs, which is twice the gain that the step promises.
    pub energy: f64,
}

/// The exact correction moves each dual value by at most its radius.
pub(in crate::linear) struct Existence {
    pub radii: Vec<f64>,
    /// At least Σ Eⱼsⱼ².
    pub energy: f64,
}

impl Basis {
    /// Newton's step −(XᵀWX + E)⁻¹ρ for this `residual`.
    pub fn newton_step(&self, part: &Problem, residual: &[Sum]) -> Step {
        if self.is_dense() {
            self.step_in_basis(part, residual)
        } else {
            self.step_by_products(part, residual)
        }
    }

    /// The changes of the dual values that cancel a `residual`, and the step that goes with them. Beside
    /// a triangle they are Newton's only if the triangle's own would add more than `affordable` to
    /// the gap.
    pub fn correction(
        &self,
        part: &Problem,
        residual: &[Sum],
        affordable: f64,
    ) -> (Vec<f64>, Step) {
        let changes_of = |step: &Step| {
            let mut changes = step.scores.clone();
            part.losses.apply_curvature(&self.weights, &mut changes);
            changes
        };
        let mut step = self.step_in_basis(part, residual);
        let mut changes = changes_of(&step);
        let Some(triangle) = &self.triangle else { return (changes, step) };
        let mut left = vec![0.0; residual.len()];
        part.sum_rows(&changes, &mut left);
        left.iter_mut().zip(residual).for_each(|(left, sum)| *left += sum.value.high);
        triangle.cancel(&mut left, &mut changes);
        let [energy, large] =
            vector::sweep([], [&changes, &self.weights], |_, [], [change, weight]| {
                if weight > 0.0 {
                    [change * change / weight, f64::from(change.abs() > 0.1 * weight)]
                } else {
                    [0.0; 2]
                }
            });
        if energy <= affordable && large == 0.0 {
            return (changes, Step { energy, ..step });
        }
        step = self.step_by_products(part, residual);
        (changes_of(&step), step)
    }

    /// For a `residual` whose sums have so many `terms`.
    pub fn existence(&self, part: &Problem, residual: &[Sum], terms: usize) -> Existence {
        let most = |sum: &Sum| 1.001 * sum.value.high.abs() + sum.error(terms);
        let pinned = residual.iter().zip(&self.pinned).filter(|own| *own.1);
        let total: f64 = pinned.map(|own| most(own.0)).sum();
        let strong = self.strong.iter().map(|&j| most(&residual[j]) / self.diagonal[j].sqrt());
        let weak = self.weak.iter().map(|direction| {
            let along = along(&direction.variables, residual);
            let errors = direction
                .variables
                .iter()
                .zip(residual)
                .map(|(t, sum)| t.high.abs() * sum.error(terms));
            let error =
                errors.sum::<f64>() + along.error(2 * residual.len()) + direction.slack * total;
            1.001 * (along.value.high.abs() + error) / direction.curvature().sqrt()
        });
        let root = vector::norm(&Vec::from_iter(strong.chain(weak))) / self.least_curvature.sqrt();
        let mut radii: Vec<f64> =
            self.weights.iter().map(|weight| 1.001 * root * weight.sqrt()).collect();
        if let Some(triangle) = &self.triangle {
            let mut left: Vec<f64> = residual.iter().map(most).collect();
            part.design
                .matrix
                .for_each_nonzero(|row, column, value| left[column] += value.abs() * radii[row]);
            part.charge(0.5);
            triangle.bound(&mut left, &mut radii);
        }
        Existence { radii, energy: root * root }
    }

    /// (XᵀWX + E)⁻¹ρ within the span of the basis. It takes no pass.
    pub fn inverse(&self, residual: &[Sum]) -> Vec<f64> {
        let mut variables = vec![Double::default(); residual.len()];
        self.add_multiples(&self.solve(self.descent(residual)), -1.0, &mut variables);
        variables.into_iter().map(|own| own.high).collect()
    }

    /// −ρ along each strong variable and weak direction.
    fn descent(&self, residual: &[Sum]) -> Vec<f64> {
        let strong = self.strong.iter().map(|&j| -residual[j].value.high);
        strong
            .chain(self.weak.iter().map(|own| -along(&own.variables, residual).value.high))
            .collect()
    }

    /// Newton's step within the span of the strong variables and the weak directions.
    fn step_in_basis(&self, part: &Problem, residual: &[Sum]) -> Step {
        let right = self.descent(residual);
        let multiples = self.solve(right.clone());
        let (mut on_strong, mut scores) =
            (vec![0.0; residual.len()], vec![0.0; self.weights.len()]);
        self.strong.iter().zip(&multiples).for_each(|(&j, &own)| on_strong[j] = own);
        if !self.strong.is_empty() {
            part.multiply(&on_strong, &mut scores);
        }
        for (direction, &multiple) in self.weak.iter().zip(&multiples[self.strong.len()..]) {
            vector::axpy(multiple, &direction.scores, &mut scores);
        }
        let mut variables = vec![Double::default(); residual.len()];
        self.add_multiples(&multiples, 1.0, &mut variables);
        Step { variables, scores, energy: vector::dot(&right, &multiples) }
    }

    fn step_by_products(&self, part: &Problem, residual: &[Sum]) -> Step {
        let right: Vec<f64> = residual.iter().map(|sum| -sum.value.high).collect();
        let mut scores = Vec::new();
        let product = |v: &[f64]| {
            let mut image = vec![if part.is_interrupted() { f64::NAN } else { 0.0 }; v.len()];
            if !part.is_interrupted() {
                part.curvature_product(part.hessian(&self.weights), v, &mut scores, &mut image);
                part.penalties.add_product(v, &mut image);
            }
            image
        };
        let diagonal =
            self.diagonal.iter().zip(&self.pinned).map(|(own, &pinned)| own * f64::from(pinned));
        let solved = solve(product, Jacobi::new(diagonal), &right, TIGHT, MOST_PRODUCTS);
        part.multiply(&solved.solution, &mut scores);
        let variables = solved.solution.into_iter().map(Double::from).collect();
        Step { variables, scores, energy: 2.0 * solved.decrement }
    }
}

/// tᵀρ.
fn along(variables: &[Double], residual: &[Sum]) -> Sum {
    let mut sum = Sum::default();
    for (t, own) in variables.iter().zip(residual).filter(|own| own.0.high != 0.0) {
        sum.add_product(own.value, t.high);
        sum.add_product(own.value, t.low);
    }
    sum
}
