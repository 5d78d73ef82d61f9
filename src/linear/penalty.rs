//! The penalty on each variable.

use super::aggregates::Aggregates;
use super::design::Design;
use super::loss::Balls;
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
    variables: usize,
    /// The variables of each column.
    pub width: usize,
    /// The stored columns that have no penalty.
    pub free_columns: usize,
}

impl Penalties {
    pub fn new(settings: &FitSettings, design: &Design<'_>, width: usize) -> Self {
        let stored = design.columns.stored();
        let factors = settings
            .column_factors
            .as_ref()
            .map(|all| stored.iter().map(|&j| all[j as usize]).collect());
        let constant =
            design.intercept.constant().map(|_| f64::from(design.intercept != Intercept::Free));
        Self::of_columns(settings.penalty.strengths(), (stored.len(), factors), constant, width)
    }

    /// For so many stored columns with perhaps their factors, and that of the `constant` one.
    fn of_columns(
        (l1, l2): (f64, f64),
        (columns, factors): (usize, Option<Vec<f64>>),
        constant: Option<f64>,
        width: usize,
    ) -> Self {
        let variables = (columns + constant.iter().count()) * width;
        let penalised = if constant == Some(0.0) { variables - width } else { variables };
        let unweighted = factors.iter().flatten().filter(|&&factor| factor == 0.0).count();
        let free_columns = if l1 + l2 == 0.0 { columns } else { unweighted };
        let each = |factor| std::iter::repeat_n(factor, width);
        let factors = factors.map(|own| own.into_iter().chain(constant).flat_map(each).collect());
        Self { l1, l2, factors, penalised, variables, width, free_columns }
    }

    /// For some `aggregates`, some of the stored `columns` and the constant one, with `width`
    /// variables each. An aggregate has the penalty of all its columns.
    pub fn restricted(
        &self,
        design: &Design<'_>,
        (aggregates, columns): (&Aggregates, &[u32]),
        width: usize,
    ) -> Self {
        let factor = |column: usize| self.factor(column * self.width);
        let factors = (self.factors.is_some() || aggregates.len() > 0).then(|| {
            let mut factors = vec![0.0; aggregates.len()];
            aggregates.members().for_each(|(column, own)| factors[own] += factor(column));
            factors.extend(columns.iter().map(|&column| factor(column as usize)));
            factors
        });
        let constant = design.intercept.constant().map(|_| self.factor(self.variables - 1));
        let count = aggregates.len() + columns.len();
        Self::of_columns((self.l1, self.l2), (count, factors), constant, width)
    }

    pub fn ridge(&self, variable: usize) -> f64 {
        self.l2 * self.factor(variable)
    }

    pub fn factor(&self, variable: usize) -> f64 {
        self.factors.as_ref().map_or(f64::from(variable < self.penalised), |all| all[variable])
    }

    pub fn is_free(&self, variable: usize) -> bool {
        self.l1 + self.l2 == 0.0 || self.factor(variable) == 0.0
    }

    /// Whether this is ½‖w‖² and nothing else.
    pub fn is_plain_ridge(&self) -> bool {
        self.l1 == 0.0 && self.l2 == 1.0 && self.factors.is_none()
    }

    /// The number whose distances from the `weights` have the least penalty: a median under an ℓ₁
    /// penalty alone. It is 0 if that is one such number.
    pub fn centre_of(&self, weights: &[f64]) -> f64 {
        let mut sorted = weights.to_vec();
        sorted.sort_by(f64::total_cmp);
        let (count, sum) = (sorted.len() as f64, sorted.iter().sum::<f64>());
        // The slope at `at`, with so many weights below.
        let slope = |at: f64, below: usize| {
            self.l1 * (2.0 * below as f64 - count) + self.l2 * (count * at - sum)
        };
        let (negative, not_positive) =
            (sorted.partition_point(|&w| w < 0.0), sorted.partition_point(|&w| w <= 0.0));
        if slope(0.0, negative) <= 0.0 && slope(0.0, not_positive) >= 0.0 {
            return 0.0;
        }
        let below = (0..sorted.len())
            .find(|&at| slope(sorted[at], at + 1) >= 0.0)
            .unwrap_or(sorted.len() - 1);
        let excess = slope(sorted[below], below);
        sorted[below] - if excess > 0.0 && self.l2 > 0.0 { excess / (self.l2 * count) } else { 0.0 }
    }

    /// Whether any variable has a penalty.
    pub fn has_penalised(&self) -> bool {
        self.l1 + self.l2 > 0.0 && self.penalised > self.free_columns * self.width
    }

    /// About Σ r(x) + r*(−v) + v·x over the penalised variables, where the smooth `gradient` is v plus
    /// the ridge's; with what it costs to scale the dual point, where f has this `value`.
    pub fn rough_gap(&self, x: &[f64], gradient: &[f64], value: f64) -> f64 {
        let scale =
            if self.l1 > 0.0 { self.largest_pull(x, gradient).max(1.0).recip() } else { 1.0 };
        self.cheaper_scale(x, gradient, scale, value).1
    }

    /// The factor on a dual point that brings every v in `gradient` within the ℓ₁ term's bounds, or 1
    /// if a ridge makes that cheaper.
    pub fn best_scale(&self, x: &[f64], gradient: Balls, value: f64) -> f64 {
        if self.l1 == 0.0 {
            return 1.0;
        }
        let (l1, l2, mut pulls) = (self.l1, self.l2, vec![0.0; x.len()]);
        self.sweep(
            [&mut pulls],
            [x, gradient.centres, gradient.spreads],
            move |factor, [out], [x, centre, spread]| {
                let most = (centre - l2 * factor * x).abs() + gradient.radius(spread);
                *out = if factor > 0.0 { most / (l1 * factor) } else { 0.0 };
                []
            },
        );
        let scale = vector::largest(&pulls).max(1.0).recip();
        if self.l2 == 0.0 { scale } else { self.cheaper_scale(x, gradient.centres, scale, value).0 }
    }

    /// `scale` or 1, and the gap that is expected with it.
    fn cheaper_scale(&self, x: &[f64], gradient: &[f64], scale: f64, value: f64) -> (f64, f64) {
        let at = |scale: f64| {
            let of_rows = if scale < 1.0 { 0.5 * (1.0 - scale).powi(2) * value } else { 0.0 };
            (scale, self.gap(x, gradient, scale) + of_rows)
        };
        let (scaled, unscaled) = (at(scale), (self.l2 > 0.0 && scale < 1.0).then(|| at(1.0)));
        unscaled.filter(|own| own.1 < scaled.1).unwrap_or(scaled)
    }

    /// At least Σ r(x) + r*(−s·v) + s·v·x over the penalised variables, for the `scale` s and every v
    /// in `gradient`, whatever this sum's own rounding. Each term is convex in v, so it is largest
    /// at an end of its range.
    pub fn gap_bound(&self, x: &[f64], gradient: Balls, scale: f64) -> f64 {
        let Self { l1, l2, .. } = *self;
        if !self.has_penalised() {
            return 0.0;
        }
        let [sum] = self.sweep(
            [],
            [x, gradient.centres, gradient.spreads],
            move |factor, [], [x, centre, spread]| {
                let (bound, ridge) = (l1 * factor, l2 * factor);
                let rounding = 4.0 * f64::EPSILON * (centre.abs() + (ridge * x).abs());
                let (radius, centre) = (
                    scale * gradient.radius(spread) + rounding,
                    scale * centre + (1.0 - scale) * ridge * x,
                );
                let term = |gradient: f64| {
                    let taken = (ridge * x - gradient).max(-bound).min(bound);
                    let rest = gradient + taken;
                    let of_ridge = if rest == 0.0 { 0.0 } else { 0.5 * rest * (rest / ridge) };
                    of_ridge + ((1.0 + 4.0 * f64::EPSILON) * bound * x.abs() - taken * x)
                };
                let (low, high) = (term(centre - radius), term(centre + radius));
                [if factor == 0.0 {
                    0.0
                } else if low > high || low.is_nan() {
                    low
                } else {
                    high
                }]
            },
        );
        if sum.is_nan() { f64::INFINITY } else { sum }
    }

    /// About what an `error` in one variable's v adds to the gap at `x`, where f has this `value`.
    pub fn worth_of_error(&self, error: f64, x: &[f64], value: f64) -> f64 {
        let size = if self.l1 > 0.0 { vector::sum([x], |[x]| x.abs()) } else { 0.0 };
        let by_scaling = 0.5 * (error / self.l1).powi(2) * value + error * size;
        if self.has_penalised() { by_scaling.min(0.5 * error * error / self.l2) } else { 0.0 }
    }

    /// That of any variable that has one.
    pub fn least_ridge(&self) -> f64 {
        let factors = self.factors.iter().flatten().filter(|&&factor| factor > 0.0);
        self.l2 * factors.fold(1.0, |least, &factor| factor.min(least))
    }

    /// The largest |v| over its ℓ₁ weight.
    pub fn largest_pull(&self, x: &[f64], gradient: &[f64]) -> f64 {
        let mut pulls = vec![0.0; x.len()];
        self.write_pulls(x, gradient, &mut pulls);
        vector::largest(&pulls)
    }

    /// Each variable's |v| over its ℓ₁ weight, or 0 if it has none.
    pub fn write_pulls(&self, x: &[f64], gradient: &[f64], out: &mut [f64]) {
        let Self { l1, l2, .. } = *self;
        self.sweep([out], [x, gradient], move |factor, [out], [x, gradient]| {
            *out =
                if factor > 0.0 { (gradient - l2 * factor * x).abs() / (l1 * factor) } else { 0.0 };
            []
        });
    }

    fn gap(&self, x: &[f64], gradient: &[f64], scale: f64) -> f64 {
        let Self { l1, l2, .. } = *self;
        self.sweep([], [x, gradient], move |factor, [], [x, gradient]| {
            let (bound, ridge) = (l1 * factor, l2 * factor);
            let gradient = scale * gradient + (1.0 - scale) * ridge * x;
            // The part of −v that the ℓ₁ term takes up; the ridge takes the rest.
            let taken = (ridge * x - gradient).max(-bound).min(bound);
            let of_ridge = if ridge > 0.0 { 0.5 * (gradient + taken).powi(2) / ridge } else { 0.0 };
            [of_ridge + (bound * x.abs() - taken * x)]
        })[0]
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

    pub fn value(&self, x: &[f64]) -> f64 {
        self.smooth_value(x) + self.sparse_value(x)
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
