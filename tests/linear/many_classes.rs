//! Multinomial fits whose arrays of rows × classes are far larger than the data.

use hessfree::linear::{FitSettings, Intercept, Loss, Penalty, Stop, Trainer, fit};

use crate::groups::fit_apart;
use crate::support::{Table, assert_same_model, settings, unobserved};

const ROWS: usize = 12_000;
const CLASSES: usize = 90;

/// Classes of unequal size, which follow the first two columns with some noise.
fn table() -> Table {
    let mut table = Table::random(Loss::Logistic, (ROWS, 16), 1.0, 1);
    let level = |own: f64, noise: f64, count: f64| {
        (count * ((own + 0.3 * noise.abs() + 1.0) / 3.6).powf(1.5)).floor()
    };
    let class = |row: ndarray::ArrayView1<f64>| {
        10.0 * level(row[0], row[2], 9.0) + level(row[1], row[3], 10.0)
    };
    table.y = table.x.rows().into_iter().map(class).collect();
    (0..CLASSES).for_each(|class| table.y[class] = class as f64);
    table
}

fn ridge(intercept: Intercept) -> FitSettings {
    let mut settings = settings(Loss::Multinomial, Penalty::L2, intercept);
    settings.c = 0.1;
    settings
}

#[test]
fn the_proved_gap_bounds_the_true_one() {
    let table = table();
    for intercept in [Intercept::Free, Intercept::None] {
        let mut settings = ridge(intercept);
        let found = table.fit(&settings);
        let (report, value) = (&found.report, table.judge(&settings, &found.model).0);
        settings.stop = Stop::GradientNorm(1e-6);
        let mut trainer = Trainer::new(table.examples(), settings.clone()).unwrap();
        let (optimum, slope) = table
            .judge(&settings, &trainer.fit(Some(&found.model), &mut unobserved).unwrap().model);
        assert!(
            slope < 1e-5 && report.gap_proved && (report.objective / value - 1.0).abs() < 1e-12
        );
        assert!(value / optimum - 1.0 <= report.gap.unwrap() + 1e-13 && report.gap <= Some(1e-6));
    }
}

#[test]
fn a_fit_holds_few_arrays_of_scores() {
    let (table, pool) = (table(), rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap());
    let used = pool.install(|| {
        allocation_counter::measure(|| {
            assert!(table.fit(&ridge(Intercept::Free)).report.gap_proved)
        })
    });
    let arrays = used.bytes_max as f64 / (ROWS * CLASSES * size_of::<f64>()) as f64;
    // With so few columns each class has a factor, and their weights on the rows are a second array.
    assert!((1.0..3.0).contains(&arrays), "{arrays}");
}

#[test]
fn ranks_agree_and_a_limit_leaves_a_model() {
    let (table, mut settings) = (table(), ridge(Intercept::Free));
    let parts = [0..5000, 5000..5000, 5000..ROWS].map(|rows| table.rows(&Vec::from_iter(rows)));
    let (whole, fits) = (table.fit(&settings).report, fit_apart(&parts, &settings));
    assert!(
        fits[0].report.gap_proved
            && (fits[0].report.objective / whole.objective - 1.0).abs() <= 1e-6
    );
    fits.iter().for_each(|fit| assert_same_model(&fit.model, &fits[0].model, 0.0));

    let mut trainer = Trainer::new(table.examples(), settings.clone()).unwrap();
    let stop = &mut |seen: &hessfree::linear::FitProgress| {
        if seen.solver.iteration < 2 {
            std::ops::ControlFlow::Continue(())
        } else {
            std::ops::ControlFlow::Break(())
        }
    };
    let stopped = trainer.fit(None, stop).unwrap();
    assert_eq!(stopped.report.status, hessfree::Status::Stopped);
    assert!(
        (stopped.report.objective / table.judge(&settings, &stopped.model).0 - 1.0).abs() < 1e-12
    );
    settings.solver.max_iterations = 1;
    assert!(fit(table.examples(), &settings).unwrap().report.objective > stopped.report.objective);
}
