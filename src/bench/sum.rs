//! Evaluates a sum of terms that each depend on a few variables.

use std::array::from_fn;

use super::jet::Jet;

/// Gathers a function's value and slope, and a combination of its gradient and Hessian product.
pub(super) struct Sum<'a> {
    x: &'a [f64],
    direction: Option<&'a [f64]>,
    /// Receives `gradient_weight`·∇f + `product_weight`·∇²f·v.
    out: Option<&'a mut [f64]>,
    gradient_weight: f64,
    product_weight: f64,
    value: f64,
    slope: f64,
}

/// Adds a function's terms to a sum, given the number of variables.
pub(super) type Formula = fn(&mut Sum, usize);

impl<'a> Sum<'a> {
    fn new(x: &'a [f64], direction: Option<&'a [f64]>) -> Self {
        let (gradient_weight, product_weight) = (0.0, 0.0);
        Self { x, direction, out: None, gradient_weight, product_weight, value: 0.0, slope: 0.0 }
    }

    pub fn value(formula: Formula, x: &[f64]) -> f64 {
        let mut sum = Sum::new(x, None);
        formula(&mut sum, x.len());
        sum.value
    }

    /// The Hessian's product with `direction`, or the gradient if there is none.
    pub fn derivative(formula: Formula, x: &[f64], direction: Option<&[f64]>, out: &mut [f64]) {
        out.fill(0.0);
        let product_weight = f64::from(direction.is_some());
        let mut sum = Sum {
            out: Some(out),
            gradient_weight: 1.0 - product_weight,
            product_weight,
            ..Sum::new(x, direction)
        };
        formula(&mut sum, x.len());
    }

    pub fn add_constant(&mut self, constant: f64) {
        self.value += constant;
    }

    /// Adds a term in the variables at `indices`, which may repeat.
    pub fn add<const K: usize>(
        &mut self,
        indices: [usize; K],
        term: impl Fn([Jet<K>; K]) -> Jet<K>,
    ) {
        let slope = |i: usize| self.direction.map_or(0.0, |v| v[i]);
        let jet = term(from_fn(|k| Jet::variable(k, self.x[indices[k]], slope(indices[k]))));
        self.value += jet.value;
        self.slope += jet.slope;
        if let Some(out) = &mut self.out {
            for (k, i) in indices.into_iter().enumerate() {
                out[i] +=
                    self.gradient_weight * jet.gradient[k] + self.product_weight * jet.product[k];
            }
        }
    }

    /// Adds `term(i, xᵢ)` for each of the `indices`.
    pub fn add_each(
        &mut self,
        indices: impl Iterator<Item = usize>,
        term: impl Fn(usize, Jet<1>) -> Jet<1>,
    ) {
        indices.for_each(|i| self.add([i], |[x]| term(i, x)));
    }

    /// Adds `term(i, xᵢ, xᵢ₊₁)` for each of the `indices`.
    pub fn add_pairs(
        &mut self,
        indices: impl Iterator<Item = usize>,
        term: impl Fn(usize, Jet<2>, Jet<2>) -> Jet<2>,
    ) {
        indices.for_each(|i| self.add([i, i + 1], |[x, next]| term(i, x, next)));
    }

    /// Adds `outer` of the sum that `inner` makes, which may span any number of variables.
    pub fn add_composed(&mut self, inner: impl Fn(&mut Sum), outer: impl Fn(Jet<1>) -> Jet<1>) {
        let mut argument = Sum::new(self.x, self.direction);
        inner(&mut argument);
        let jet = outer(Jet::variable(0, argument.value, argument.slope));
        self.value += jet.value;
        self.slope += jet.slope;
        if let Some(out) = &mut self.out {
            let ([first], [second]) = (jet.gradient, jet.product);
            inner(&mut Sum {
                out: Some(out),
                gradient_weight: self.gradient_weight * first + self.product_weight * second,
                product_weight: self.product_weight * first,
                ..Sum::new(self.x, self.direction)
            });
        }
    }
}
