//! One-hot fields with long tails.

use std::ops::Range;

use hessfree::data::{Features, Model};
use hessfree::linear::{Examples, FitSettings, Intercept, Loss, Penalty, Stop, Trainer, fit};
use hessfree::prox::Bounds;
use hessfree::{Method, Minimizer, Settings};

use crate::groups::fit_examples_apart;
use crate::support::{assert_same_model, settings};

struct Fields {
    offsets: Vec<usize>,
    indices: Vec<usize>,
    values: Vec<f64>,
    columns: usize,
    y: Vec<f64>,
}

impl Fields {
    /// Each field draws one of its `levels` by Zipf's law.
    fn zipf(rows: usize, levels: &[f64]) -> Self {
        let (count, mut random) = (levels.len(), fastrand::Rng::with_seed(2));
        let mut level = |field: usize| {
            levels[..field].iter().sum::<f64>() + (levels[field] + 1.0).powf(random.f64()) - 1.0
        };
        let indices = Vec::from_iter((0..count * rows).map(|at| level(at % count) as usize));
        let score = |row: &[usize]| row.iter().map(|&column| (column as f64).sin()).sum::<f64>();
        let label = |row| f64::from(score(row) > 4.0 * (random.f64() - 0.5));
        Self {
            y: indices.chunks(count).map(label).collect(),
            offsets: (0..=rows).map(|row| count * row).collect(),
            values: vec![1.0; indices.len()],
            columns: levels.iter().sum::<f64>() as usize,
            indices,
        }
    }

    /// So many rows that the heavy block copies only a sample of them.
    fn tall() -> Self {
        Self::zipf(300_000, &[300.0, 500.0, 800.0, 1000.0, 2000.0, 3000.0, 5000.0, 8000.0])
    }

    fn examples(&self) -> Examples<'_> {
        self.rows(0..self.y.len())
    }

    fn rows(&self, rows: Range<usize>) -> Examples<'_> {
        let entries = self.offsets[rows.start]..self.offsets[rows.end];
        let (indices, values) = (&self.indices[entries.clone()], &self.values[entries]);
        let features = Features::csr(self.columns, &self.offsets[..=rows.len()], indices, values);
        Examples::new(features.unwrap(), &self.y[rows]).unwrap()
    }

    /// The objective at `model` and the length of its gradient, the plain way.
    fn judge(&self, c: f64, model: &Model) -> (f64, f64) {
        let weights = model.coefficients().row(0).to_vec();
        let mut value = 0.5 * weights.iter().map(|weight| weight * weight).sum::<f64>();
        let mut gradient = [&weights[..], &[0.0]].concat();
        for (row, y) in self.indices.chunks(self.offsets[1]).zip(&self.y) {
            let score = row.iter().map(|&j| weights[j]).sum::<f64>() + model.intercepts()[0];
            let sign = 1.0 - 2.0 * y;
            value += c * (-sign * score).exp().ln_1p();
            let slope = -c * sign / (1.0 + (sign * score).exp());
            row.iter().chain([&self.columns]).for_each(|&j| gradient[j] += slope);
        }
        (value, gradient.iter().map(|slope| slope * slope).sum::<f64>().sqrt())
    }
}

fn ridge(c: f64) -> FitSettings {
    let mut settings = settings(Loss::Logistic, Penalty::L2, Intercept::Free);
    settings.c = c;
    settings
}

#[test]
fn weak_ridge_on_zipf_fields_is_no_slower_than_with_true_products() {
    let fields = Fields::zipf(30_000, &[2.0, 20.0, 300.0, 5000.0, 100_000.0]);
    let [default, arc] = [None, Some(Method::Arc)].map(|method| {
        let mut settings = ridge(100.0);
        settings.method = method;
        fit(fields.examples(), &settings).unwrap().report
    });
    assert!(default.gap_proved && (default.objective / arc.objective - 1.0).abs() <= 1e-6);
    assert!(default.data_passes <= arc.data_passes, "{default:?} against {arc:?}");
}

#[test]
fn the_flat_directions_of_fields_cost_few_products_and_the_gap_holds() {
    let (fields, mut settings) = (Fields::tall(), ridge(1.0));
    let default = fit(fields.examples(), &settings).unwrap();
    settings.stop = Stop::GradientNorm(1e-5);
    let (least, slope) = fields.judge(1.0, &fit(fields.examples(), &settings).unwrap().model);
    let (report, gap) = (default.report, fields.judge(1.0, &default.model).0 / least - 1.0);
    assert!(slope <= 2e-5 && report.gap_proved && gap <= report.gap.unwrap(), "{gap}: {report:?}");
    // Without aggregates it takes over 30.
    assert!(report.hessian_products <= 22, "{report:?}");
}

#[test]
fn ranks_agree_on_the_aggregates() {
    let (fields, settings) = (Fields::tall(), ridge(1.0));
    let parts = [0..100_000, 0..0, 100_000..300_000].map(|rows| fields.rows(rows));
    let fits = fit_examples_apart(&parts, &settings);
    let alone = fit(fields.examples(), &settings).unwrap().report.objective;
    assert!((fields.judge(1.0, &fits[0].model).0 / alone - 1.0).abs() <= 1e-6);
    fits.iter().for_each(|fit| assert_same_model(&fit.model, &fits[0].model, 0.0));
}

#[test]
fn bounds_hold_on_weights_that_share_an_aggregate() {
    let fields = Fields::zipf(20_000, &[300.0, 1000.0, 3000.0]);
    let trainer = Trainer::new(fields.examples(), ridge(10.0)).unwrap();
    let (mut objective, variables) = trainer.objective().unwrap();
    let bounds = Bounds::new(vec![0.0; variables], vec![f64::INFINITY; variables]);
    let mut settings = Settings::default();
    (settings.method, settings.tolerance) = (Method::Arp, 1e-5);
    let minimizer = Minimizer::new(&settings).with_term(&bounds);
    let solution = minimizer.run(&mut objective, &vec![0.0; variables]).unwrap();
    assert!(solution.report.status.is_converged(), "{:?}", solution.report);
    let is_least = |(&x, &slope): (&f64, &f64)| x >= 0.0 && x.min(slope).abs() <= 1e-5;
    assert!(solution.x.iter().zip(&solution.gradient).all(is_least));
    assert!(solution.x.iter().filter(|&&x| x == 0.0).count() > 100);
}

#[test]
fn more_levels_than_rows_are_not_taken_for_text() {
    let fields = Fields::zipf(
        20_000,
        &Vec::from_iter((0..24).map(|k| 3.0 * 1.6_f64.powi(k)).map(f64::floor)),
    );
    let report = fit(fields.examples(), &ridge(1.0)).unwrap().report;
    // With the damped diagonal of text it takes over 100.
    assert!(report.gap_proved && report.data_passes <= 80.0, "{report:?}");
}
