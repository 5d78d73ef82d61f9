//! The Taylor model of any order, from derivatives applied to vectors.

use crate::objective::{Culprit, Interruptible, Iterate, Oracle, finite};
use crate::vector;

/// T_p(s) − f(x) and its derivatives at one step s.
#[derive(Debug)]
pub(crate) struct Taylor {
    order: u32,
    step: Vec<f64>,
    pub length: f64,
    /// The model's terms, of degree 1 to p.
    pub terms: Vec<f64>,
    pub gradient: Vec<f64>,
    scratch: Vec<f64>,
}

pub(crate) fn factorial(n: u32) -> f64 {
    (1..=n).map(f64::from).product()
}

impl Taylor {
    pub fn new(order: u32) -> Self {
        let (step, terms, gradient, scratch) = Default::default();
        Self { order, step, length: 0.0, terms, gradient, scratch }
    }

    pub fn step(&self) -> &[f64] {
        &self.step
    }

    pub fn value(&self) -> f64 {
        self.terms.iter().rev().sum()
    }

    /// Whether the model was last evaluated at `point`, given that `at` has not changed.
    pub fn is_at(&self, at: &Iterate, point: &[f64]) -> bool {
        !self.terms.is_empty()
            && vector::sum([point, &at.x, &self.step], |[z, x, s]| (z - x - s).abs()) == 0.0
    }

    /// Evaluates the model at `point` = x + s, with one product of each order from 2 to p.
    pub fn evaluate(&mut self, oracle: &mut Oracle, at: &Iterate, point: &[f64]) -> Interruptible {
        let [step, gradient, product] = [&mut self.step, &mut self.gradient, &mut self.scratch]
            .map(|buffer| vector::sized(buffer, point.len()));
        vector::update(step, [point, &at.x], |_, [z, x]| z - x);
        vector::copy(&at.gradient, gradient);
        self.length = vector::norm(step);
        self.terms.clear();
        self.terms.push(vector::dot(gradient, step));
        for order in (2..=self.order).take_while(|_| self.length > 0.0) {
            if order == 2 {
                oracle.hessian_product(at, step, product)?;
                finite(Culprit::HessianProduct, product)?;
            } else {
                oracle.higher_product(&at.x, order, step, step, product)?;
            }
            self.terms.push(vector::dot(step, product) / factorial(order));
            vector::axpy(factorial(order - 1).recip(), product, gradient);
        }
        Ok(())
    }

    /// out = ∇²T_p(s)·v.
    pub fn hessian_product(
        &mut self,
        oracle: &mut Oracle,
        at: &Iterate,
        v: &[f64],
        out: &mut [f64],
    ) -> Interruptible {
        oracle.hessian_product(at, v, out)?;
        finite(Culprit::HessianProduct, out)?;
        for order in (3..=self.order).take_while(|_| self.length > 0.0) {
            oracle.higher_product(&at.x, order, &self.step, v, &mut self.scratch)?;
            vector::axpy(factorial(order - 2).recip(), &self.scratch, out);
        }
        Ok(())
    }
}
