//! Objectives with known answers, and the table of solver variants.

use std::ops::ControlFlow;

use faer::{Col, ColRef, Mat, Side};
use hessfree::krylov::Operator;
use hessfree::prox::Prox;
use hessfree::{
    Culprit, Evaluation, Method, Minimizer, Objective, ObjectiveError, Point, Preset, Progress,
    Settings, Solution, StepKind,
};

pub fn settings(method: Method, preset: Preset) -> Settings {
    let mut settings = Settings::default();
    (settings.method, settings.preset) = (method, preset);
    settings
}

/// Every valid combination of method, preset, kind of step and order up to 3.
pub fn variants() -> Vec<Settings> {
    let mut all = Vec::new();
    for &method in Method::ALL {
        for &preset in Preset::ALL {
            for (&step, order) in StepKind::ALL.iter().flat_map(|s| [(s, 1), (s, 2), (s, 3)]) {
                let mut variant = settings(method, preset);
                (variant.step, variant.order) = (step, order);
                all.extend(variant.validate().ok().map(|()| variant));
            }
        }
    }
    all
}

/// HAR-A as published converges like a power of the iteration count, so it meets no tight tolerance.
pub fn is_sublinear(settings: &Settings) -> bool {
    settings.method == Method::HarA && settings.preset == Preset::Published
}

pub fn label(settings: &Settings) -> String {
    format!("{} {} {} order {}", settings.method, settings.preset, settings.step, settings.order)
}

/// Runs to the end, and collects what `keep` makes of each iteration.
pub fn trace<T>(
    objective: &mut dyn Objective,
    start: &[f64],
    settings: &Settings,
    term: Option<&dyn Prox>,
    keep: impl Fn(&Progress) -> T,
) -> (Solution, Vec<T>) {
    let mut kept = Vec::new();
    let mut callback = |progress: &Progress| {
        kept.push(keep(progress));
        ControlFlow::Continue(())
    };
    let mut minimizer = Minimizer::new(settings).with_callback(&mut callback);
    if let Some(term) = term {
        minimizer = minimizer.with_term(term);
    }
    (minimizer.run(objective, start).unwrap(), kept)
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

/// The derivative of this order of |t|^power.
pub fn power_derivative(power: f64, order: u32, t: f64) -> f64 {
    let factor: f64 = (0..order).map(|k| (power - f64::from(k)) * t.signum()).product();
    if factor == 0.0 { 0.0 } else { factor * t.abs().powf(power - f64::from(order)) }
}

/// Calls that an objective answered.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Calls {
    pub values: u64,
    pub gradients: u64,
    pub products: u64,
    pub higher: u64,
}

/// offset + Σ φᵢ(xᵢ) + ½·coupling·Σ (xᵢ − xᵢ₊₁)², from φ(i, order, t).
pub struct Chain {
    derivative: Box<dyn Fn(usize, u32, f64) -> f64 + Send>,
    pub offset: f64,
    pub coupling: f64,
    pub has_products: bool,
    pub has_preconditioner: bool,
    pub calls: Calls,
    /// This method fails, or gives NaN, once this many values have been asked for.
    pub fault: Option<(Culprit, u64, Fault)>,
    pub calls_since_fault: Option<u64>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Fault {
    Error,
    Nan,
}

impl Chain {
    pub fn new(derivative: impl Fn(usize, u32, f64) -> f64 + Send + 'static) -> Self {
        Self {
            derivative: Box::new(derivative),
            offset: 0.0,
            coupling: 0.0,
            has_products: true,
            has_preconditioner: false,
            calls: Calls::default(),
            fault: None,
            calls_since_fault: None,
        }
    }

    /// Strongly convex and far from quadratic, with its minimum at 1 in every coordinate.
    pub fn bowl() -> Self {
        let mut bowl = Self::new(|i, order, t| {
            let weight = 1.0 + (i % 7) as f64;
            weight * power_derivative(2.0, order, t - 1.0) + power_derivative(4.0, order, t - 1.0)
        });
        bowl.coupling = 1.0;
        bowl
    }

    /// Σ ln cosh xᵢ.
    pub fn log_cosh() -> Self {
        Self::new(|_, order, t| {
            let (slope, bend) = (t.tanh(), t.cosh().powi(-2));
            [t.abs() + (-2.0 * t.abs()).exp().midpoint(1.0).ln(), slope, bend, -2.0 * slope * bend]
                [order as usize]
        })
    }

    /// Entry i of the coupling's Hessian times v.
    fn pull(&self, v: &[f64], i: usize) -> f64 {
        self.coupling * (2.0 * v[i] - v[i.saturating_sub(1)] - v[(i + 1).min(v.len() - 1)])
    }

    fn answer(
        &mut self,
        method: Culprit,
        out: &mut [f64],
        entry: impl Fn(&Self, usize) -> f64,
    ) -> Evaluation {
        out.iter_mut().enumerate().for_each(|(i, out)| *out = entry(self, i));
        self.calls_since_fault = self.calls_since_fault.map(|calls| calls + 1);
        let due = |&(culprit, after, _): &_| culprit == method && self.calls.values >= after;
        let Some((.., fault)) = self.fault.filter(due) else { return Ok(()) };
        self.calls_since_fault.get_or_insert(0);
        out[0] = f64::NAN;
        if fault == Fault::Error { Err(ObjectiveError::new(std::fmt::Error)) } else { Ok(()) }
    }
}

impl Objective for Chain {
    fn value(&mut self, x: &Point) -> Evaluation<f64> {
        self.calls.values += 1;
        let own: f64 = x.iter().enumerate().map(|(i, &t)| (self.derivative)(i, 0, t)).sum();
        let links: f64 = x.windows(2).map(|pair| self.coupling * (pair[0] - pair[1]).powi(2)).sum();
        let mut value = [0.0];
        self.answer(Culprit::Value, &mut value, |chain, _| chain.offset + (own + 0.5 * links))?;
        Ok(value[0])
    }

    fn gradient(&mut self, x: &Point, out: &mut [f64]) -> Evaluation {
        self.calls.gradients += 1;
        self.answer(Culprit::Gradient, out, |f, i| (f.derivative)(i, 1, x[i]) + f.pull(x, i))
    }

    fn hessian_product(&mut self, x: &Point, v: &[f64], out: &mut [f64]) -> Evaluation {
        if !self.has_products {
            return Err(ObjectiveError::NotSupplied);
        }
        self.calls.products += 1;
        let entry = |f: &Self, i| (f.derivative)(i, 2, x[i]) * v[i] + f.pull(v, i);
        self.answer(Culprit::HessianProduct, out, entry)
    }

    fn precondition(&mut self, x: &Point, residual: &[f64], out: &mut [f64]) -> Evaluation {
        if !self.has_preconditioner {
            return Err(ObjectiveError::NotSupplied);
        }
        self.answer(Culprit::Preconditioner, out, |f, i| residual[i] / (f.derivative)(i, 2, x[i]))
    }

    fn hessian_diagonal(&mut self, x: &Point, out: &mut [f64]) -> Evaluation {
        if !self.has_preconditioner {
            return Err(ObjectiveError::NotSupplied);
        }
        self.answer(Culprit::HessianDiagonal, out, |f, i| (f.derivative)(i, 2, x[i]))
    }

    fn highest_order(&self) -> u32 {
        4
    }

    fn higher_product(
        &mut self,
        x: &Point,
        order: u32,
        s: &[f64],
        v: &[f64],
        out: &mut [f64],
    ) -> Evaluation {
        self.calls.higher += 1;
        let entry =
            |f: &Self, i| (f.derivative)(i, order, x[i]) * s[i].powi(order as i32 - 2) * v[i];
        self.answer(Culprit::HigherProduct, out, entry)
    }
}

/// gᵀx + ½xᵀHx with a dense H, and perhaps a diagonal preconditioner.
#[derive(Clone)]
pub struct Quadratic {
    pub hessian: Mat<f64>,
    pub gradient: Col<f64>,
    /// M.
    pub scales: Option<Vec<f64>>,
    /// The last point whose value was asked for.
    pub visited: Vec<f64>,
    pub products: usize,
}

impl Quadratic {
    /// These eigenvalues, in random directions; the gradient has these parts along them.
    pub fn with_spectrum(seed: u64, eigenvalues: &[f64], parts: &[f64]) -> Self {
        let (n, mut random) = (eigenvalues.len(), fastrand::Rng::with_seed(seed));
        let noise = Mat::from_fn(n, n, |_, _| random.f64() - 0.5);
        let basis = noise.self_adjoint_eigen(Side::Lower).unwrap().U().to_owned();
        let hessian = Mat::from_fn(n, n, |i, j| {
            (0..n).map(|k| eigenvalues[k] * (basis[(i, k)] * basis[(j, k)])).sum()
        });
        let gradient = &basis * ColRef::from_slice(parts);
        Self { hessian, gradient, scales: None, visited: Vec::new(), products: 0 }
    }

    /// Eigenvalues from `lowest` to 10, the first of them `lowest`.
    pub fn random(seed: u64, n: usize, lowest: f64, preconditioned: bool) -> Self {
        let mut random = fastrand::Rng::with_seed(!seed);
        let mut draw = |from: f64, to: f64| -> Vec<f64> {
            (0..n).map(|_| from + (to - from) * random.f64()).collect()
        };
        let mut eigenvalues = draw(lowest, 10.0);
        eigenvalues[0] = lowest;
        let quadratic = Self::with_spectrum(seed, &eigenvalues, &draw(0.1, 1.0));
        Self { scales: preconditioned.then(|| draw(0.1, 10.0)), ..quadratic }
    }

    /// H and g in the variables where M is the identity, and the factors that take a step there.
    pub fn whitened(&self) -> (Mat<f64>, Col<f64>, Vec<f64>) {
        let n = self.gradient.nrows();
        let roots: Vec<_> =
            (0..n).map(|i| self.scales.as_ref().map_or(1.0, |m| m[i].sqrt())).collect();
        let hessian = Mat::from_fn(n, n, |i, j| self.hessian[(i, j)] / roots[i] / roots[j]);
        (hessian, Col::from_fn(n, |i| self.gradient[i] / roots[i]), roots)
    }

    pub fn times(&self, v: &[f64]) -> Col<f64> {
        &self.hessian * ColRef::from_slice(v)
    }
}

impl Operator for Quadratic {
    type Error = ObjectiveError;

    fn apply(&mut self, v: &[f64], out: &mut [f64]) -> Evaluation {
        self.products += 1;
        for (j, out) in out.iter_mut().enumerate() {
            *out = self.hessian.col_as_slice(j).iter().zip(v).map(|(h, v)| h * v).sum();
        }
        Ok(())
    }

    fn precondition(&mut self, residual: &[f64], out: &mut [f64]) -> Evaluation<bool> {
        let Some(scales) = &self.scales else { return Ok(false) };
        (0..out.len()).for_each(|i| out[i] = residual[i] / scales[i]);
        Ok(true)
    }
}

impl Objective for Quadratic {
    fn value(&mut self, x: &Point) -> Evaluation<f64> {
        self.visited = x.to_vec();
        Ok(ColRef::from_slice(x).transpose() * (&self.gradient + 0.5 * self.times(x)))
    }

    fn gradient(&mut self, x: &Point, out: &mut [f64]) -> Evaluation {
        let gradient = &self.gradient + self.times(x);
        out.iter_mut().zip(gradient.iter()).for_each(|(out, g)| *out = *g);
        Ok(())
    }

    fn hessian_product(&mut self, _: &Point, v: &[f64], out: &mut [f64]) -> Evaluation {
        self.apply(v, out)
    }

    fn precondition(&mut self, _: &Point, residual: &[f64], out: &mut [f64]) -> Evaluation {
        Operator::precondition(self, residual, out)?
            .then_some(())
            .ok_or(ObjectiveError::NotSupplied)
    }
}

pub fn leftmost(matrix: &Mat<f64>) -> f64 {
    matrix.self_adjoint_eigen(Side::Lower).unwrap().S()[0]
}

/// Seeded property tests that write no files.
pub fn cases(count: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases: count,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}
