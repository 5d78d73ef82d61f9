//! The penalty on each variable.

use super::design::Design;
use super::{FitSettings, Intercept};
use crate::prox::L1;
use crate::vector;

/// Σ factor·(l1·|x| + l2·x²/2) over the variables.
pub(super) struct Penalties {
    pub l1: f64,
    pub l2: f64,
    /// Without these, the factor is 1 on the penalised variables and 0 on the rest.
    factors: Option<Vec<f64>>,
    /// The variables before the free intercepts.
    pub penalised: usize,
    /// The least factor among those.
    pub least_factor: f64,
    variables: usize,
}

impl Penalties {
    pub fn new(settings: &FitSettings, design: &Design<'_>, width: usize) -> Self {
        let (l1, l2) = settings.penalty.strengths();
        let variables = design.matrix.columns() * width;
        let free = design.intercept == Intercept::Free;
        let penalised = if free { variables - width } else { variables };
        let factors = settings.column_factors.as_ref().map(|by_column| {
            let stored = design.columns.stored().iter().map(|&column| by_column[column as usize]);
            let mut factors: Vec<_> = stored.flat_map(|f| std::iter::repeat_n(f, width)).collect();
            factors.resize(variables, if free { 0.0 } else { 1.0 });
            factors
        });
        let least_factor = factors.iter().flatten().take(penalised).fold(1.0, |a, &b| b.min(a));
        Self { l1, l2, factors, penalised, least_factor, variables }
    }

    pub fn factor(&self, variable: usize) -> f64 {
        self.factors.as_ref().map_or(f64::from(variable < self.penalised), |all| all[variable])
    }

    /// Whether this is ½‖w‖² and nothing else.
    pub fn is_plain_ridge(&self) -> bool {
        self.l1 == 0.0 && self.l2 == 1.0 && self.factors.is_none()
    }

    /// Whether a weight other than an intercept may grow without cost.
    pub fn has_free_weights(&self) -> bool {
        (self.l1 + self.l2) * self.least_factor == 0.0
    }

    /// As [`vector::sweep`], but `entry` gets the variable's factor in place of its index.
    pub fn sweep<const W: usize, const R: usize, const S: usize>(
        &self,
        outputs: [&mut [f64]; W],
        inputs: [&[f64]; R],
        entry: impl Fn(f64, &mut [f64; W], [f64; R]) -> [f64; S] + Sync,
    ) -> [f64; S] {
        if let Some(factors) = &self.factors {
            return vector::sweep(outputs, inputs, |j, out, read| entry(factors[j], out, read));
        }
        let penalised = self.penalised;
        vector::sweep(outputs, inputs, move |j, out, read| {
            entry(if j < penalised { 1.0 } else { 0.0 }, out, read)
        })
    }

    /// The quadratic part at `x`.
    pub fn smooth_value(&self, x: &[f64]) -> f64 {
        0.5 * self.l2 * self.sweep([], [x], |factor, [], [x]| [factor * x * x])[0]
    }

    /// The ℓ₁ part at `x`.
    pub fn sparse_value(&self, x: &[f64]) -> f64 {
        if self.l1 == 0.0 {
            return 0.0;
        }
        self.l1 * self.sweep([], [x], |factor, [], [x]| [factor * x.abs()])[0]
    }

    /// out += the quadratic part's Hessian times `v`, which is also its gradient at `v`.
    pub fn add_product(&self, v: &[f64], out: &mut [f64]) {
        let l2 = self.l2;
        self.sweep([out], [v], move |factor, [out], [v]| {
            *out += l2 * factor * v;
            []
        });
    }

    /// Turns the smooth part's `gradient` at `x` into the whole objective's smallest subgradient.
    pub fn least_subgradient(&self, x: &[f64], gradient: &mut [f64]) {
        self.sweep([gradient], [x], |factor, [slope], [x]| {
            let bound = self.l1 * factor;
            *slope += if x == 0.0 { (-*slope).max(-bound).min(bound) } else { bound.copysign(x) };
            []
        });
    }

    /// The ℓ₁ part, for the solver.
    pub fn term(&self) -> Option<L1> {
        let weights = || (0..self.variables).map(|j| self.l1 * self.factor(j)).collect();
        let uniform = self.factors.is_none() && self.penalised == self.variables;
        (self.l1 > 0.0).then(|| if uniform { L1::new(self.l1) } else { L1::weighted(weights()) })
    }
}
