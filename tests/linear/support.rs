//! Seeded problems, and their objectives computed the plain way.

use std::ops::ControlFlow;

use hessfree::check_derivatives;
use hessfree::data::{Features, Model};
use hessfree::linear::{
    ClassOrder, Examples, Fit, FitProgress, FitReport, FitSettings, Intercept, Loss, Penalty,
    StageKind, Trainer, fit,
};
use ndarray::{Array1, Array2, ArrayView1, Axis};

pub const REGRESSION: Loss = Loss::SquaredRegression { dead_zone: 0.1 };
pub const LOSSES: [Loss; 4] = [Loss::Logistic, Loss::Multinomial, Loss::SquaredHinge, REGRESSION];

pub fn settings(loss: Loss, penalty: Penalty, intercept: Intercept) -> FitSettings {
    let mut settings = FitSettings::default();
    (settings.loss, settings.penalty, settings.intercept) = (loss, penalty, intercept);
    settings.class_order = ClassOrder::Increasing;
    settings
}

pub fn unobserved(_: &FitProgress<'_>) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

pub fn has_stage(report: &FitReport, kind: StageKind) -> bool {
    report.stages.iter().any(|own| own.stage == kind && own.iterations > 0)
}

#[derive(Clone)]
pub struct Table {
    pub x: Array2<f64>,
    pub y: Vec<f64>,
}

impl Table {
    /// Noisy labels for `loss`: three classes if it is multinomial, and otherwise two or values.
    pub fn random(loss: Loss, shape: (usize, usize), density: f64, seed: u64) -> Self {
        let mut random = fastrand::Rng::with_seed(seed);
        let x = Array2::from_shape_simple_fn(shape, || {
            if random.f64() < density { 3.0 * random.f64() - 1.0 } else { 0.0 }
        });
        let truth = Array1::from_shape_simple_fn(shape.1, || random.f64() - 0.5);
        let scores = x.dot(&truth);
        let scores = (&scores - scores.mean().unwrap()) / scores.std(0.0);
        let label = |score: &f64| match (loss, score + 2.0 * random.f64() - 1.0) {
            (Loss::SquaredRegression { .. }, score) => score + 3.0,
            (Loss::Multinomial, score) => f64::from(score > -0.5) + f64::from(score > 0.5),
            (_, score) => f64::from(score > 0.3),
        };
        Self { y: scores.iter().map(label).collect(), x }
    }

    pub fn examples(&self) -> Examples<'_> {
        Examples::new(Features::dense(self.x.view()).unwrap(), &self.y).unwrap()
    }

    pub fn fit(&self, settings: &FitSettings) -> Fit {
        let fit = fit(self.examples(), settings).unwrap();
        assert!(fit.report.status.is_converged(), "{:?}: {settings:?}", fit.report);
        fit
    }

    /// Compares the objective's derivatives with differences.
    pub fn check_derivatives(&self, loss: Loss) {
        let settings = settings(loss, Penalty::L2, Intercept::Free);
        let trainer = Trainer::new(self.examples(), settings).unwrap();
        let (mut objective, variables) = trainer.objective().unwrap();
        let x: Vec<f64> = (0..variables).map(|j| 0.1 * (j as f64).sin()).collect();
        let check = check_derivatives(&mut objective, &x, 1).unwrap();
        assert!(check.passed() && check.hessian_product.is_some(), "{loss:?}: {check}");
        assert_eq!(check.higher_products.len(), usize::from(loss == Loss::Logistic));
    }

    pub fn rows(&self, rows: &[usize]) -> Self {
        Self { x: self.x.select(Axis(0), rows), y: rows.iter().map(|&row| self.y[row]).collect() }
    }

    /// The objective at `model`, and the largest entry of its smallest subgradient.
    pub fn judge(&self, settings: &FitSettings, model: &Model) -> (f64, f64) {
        let weights = model.coefficients();
        let mut slopes = self.x.dot(&weights.t()) + Array1::from(model.intercepts());
        let mut value = 0.0;
        for (mut row, &y) in slopes.rows_mut().into_iter().zip(&self.y) {
            let class = model.classes().iter().position(|&class| f64::from(class) == y);
            let (loss, slope) = row_loss(settings.loss, row.view(), y, class);
            value += settings.c * loss;
            row.assign(&(settings.c * slope));
        }
        let (l1, l2) = match settings.penalty {
            Penalty::L2 => (0.0, 1.0),
            Penalty::L1 => (1.0, 0.0),
            Penalty::ElasticNet { l1_ratio } => (l1_ratio, 1.0 - l1_ratio),
            _ => (0.0, 0.0),
        };
        let mut steepest: f64 = 0.0;
        for (((_, j), &w), slope) in weights.indexed_iter().zip(&slopes.t().dot(&self.x)) {
            let factor = settings.column_factors.as_ref().map_or(1.0, |factors| factors[j]);
            value += factor * (l1 * w.abs() + 0.5 * l2 * w * w);
            let (slope, bound) = (slope + factor * l2 * w, factor * l1);
            let least =
                if w == 0.0 { slope.abs() - bound } else { (slope + bound.copysign(w)).abs() };
            steepest = steepest.max(least);
        }
        if settings.intercept == Intercept::Free {
            steepest = slopes.sum_axis(Axis(0)).fold(steepest, |most, slope| most.max(slope.abs()));
        }
        (value, steepest)
    }
}

/// A row's loss and its slope in each score. One score speaks for the model's first class.
fn row_loss(loss: Loss, z: ArrayView1<f64>, y: f64, class: Option<usize>) -> (f64, Array1<f64>) {
    let sign = if class == Some(0) { 1.0 } else { -1.0 };
    let (value, slope) = match loss {
        Loss::Multinomial => {
            let top = z.fold(f64::MIN, |top, &score| top.max(score));
            let total = z.mapv(|score| (score - top).exp()).sum().ln() + top;
            let mut slopes = z.mapv(|score| (score - total).exp());
            slopes[class.unwrap()] -= 1.0;
            return (total - z[class.unwrap()], slopes);
        }
        Loss::SquaredRegression { dead_zone } => {
            let excess = ((z[0] - y).abs() - dead_zone).max(0.0);
            (excess * excess, 2.0 * excess.copysign(z[0] - y))
        }
        Loss::SquaredHinge => {
            let short = (1.0 - sign * z[0]).max(0.0);
            (short * short, -2.0 * sign * short)
        }
        _ => {
            let margin = sign * z[0];
            ((-margin.abs()).exp().ln_1p() - margin.min(0.0), -sign / (1.0 + margin.exp()))
        }
    };
    (value, ndarray::array![slope])
}

pub fn assert_same_model(first: &Model, second: &Model, tolerance: f64) {
    assert_eq!(first.classes(), second.classes());
    let numbers = |model: &Model| model.coefficients().into_iter().chain(model.intercepts());
    for (first, second) in numbers(first).zip(numbers(second)) {
        assert!((first - second).abs() <= tolerance, "{first} is not {second}");
    }
}
