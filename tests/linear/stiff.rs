//! Weak penalties, under which few rows keep any curvature or the problem is nearly a linear program.

use hessfree::Method;
use hessfree::data::Features;
use hessfree::linear::{Examples, FitSettings, Intercept, Loss, Penalty, StageKind, fit};
use ndarray::Array2;

use crate::support::{REGRESSION, Table, has_stage, settings};

/// The same fit by ARC, which takes true products and no warm-up stage.
fn plainly(settings: &FitSettings) -> FitSettings {
    let mut settings = settings.clone();
    settings.method = Some(Method::Arc);
    settings
}

/// Four one-hot fields with Zipf's law, of which the second follows from the last.
fn nested_fields(rows: usize) -> (Vec<usize>, Vec<f64>) {
    let mut random = fastrand::Rng::with_seed(1);
    let (mut indices, mut y) = (Vec::new(), Vec::new());
    for _ in 0..rows {
        let [a, b, c] = [30.0, 2000.0, 3000.0_f64].map(|size| size.powf(random.f64()) as usize);
        let row = [a, 30 + c / 10, 400 + b, 2400 + c];
        let score: f64 = row.iter().map(|&column| 2.0 * (column as f64).sin()).sum();
        y.push(f64::from(score > 2.0 * random.f64() + 2.0));
        indices.extend(row);
    }
    (indices, y)
}

#[test]
fn a_weak_ridge_on_nested_fields_takes_few_products() {
    let (rows, (indices, y)) = (12_000, nested_fields(12_000));
    let (offsets, values) = (Vec::from_iter((0..=rows).map(|row| 4 * row)), vec![1.0; 4 * rows]);
    let mut settings = settings(Loss::Logistic, Penalty::L2, Intercept::Free);
    settings.c = 1e4;
    let [default, arc] = [settings.clone(), plainly(&settings)].map(|settings| {
        let features = Features::csr(5400, &offsets, &indices, &values).unwrap();
        fit(Examples::new(features, &y).unwrap(), &settings).unwrap().report
    });
    assert!(default.gap_proved && (default.objective / arc.objective - 1.0).abs() <= 1e-6);
    assert!(default.hessian_products <= 250, "{default:?}");
}

#[test]
fn nearly_separable_classes_on_dense_rows_take_few_products() {
    let mut table = Table::random(Loss::Logistic, (700, 300), 1.0, 2);
    let likeliest =
        |row: usize| (0..6).max_by(|&a, &b| table.x[[row, a]].total_cmp(&table.x[[row, b]]));
    table.y = (0..700).map(|row| likeliest(row).unwrap() as f64).collect();
    let mut settings = settings(Loss::Multinomial, Penalty::L2, Intercept::Free);
    settings.c = 1e4;
    let fit = table.fit(&settings);
    let (value, slope) = table.judge(&settings, &fit.model);
    assert!(
        fit.report.gap_proved && (fit.report.objective / value - 1.0).abs() < 1e-9 && slope < 0.05
    );
    assert!(fit.report.hessian_products <= 250, "{:?}", fit.report);
}

#[test]
fn a_hard_margin_is_that_of_the_nearest_points() {
    // The classes are apart only along the first column, and ±e₁ are rows, so w = e₁.
    let mut table = Table::random(Loss::Logistic, (40, 300), 1.0, 3);
    for (row, mut values) in table.x.rows_mut().into_iter().enumerate() {
        let sign = if row % 2 == 0 { 1.0 } else { -1.0 };
        values *= f64::from(row > 1) * 100.0;
        (values[0], table.y[row]) = (sign * (1.0 + 0.01 * (row / 2) as f64), sign);
    }
    let mut settings = settings(Loss::Hinge, Penalty::L2, Intercept::Free);
    settings.c = 1e5;
    let report = table.fit(&settings).report;
    assert!(has_stage(&report, StageKind::InteriorPoint) && report.gap_proved, "{report:?}");
    assert!(
        (report.objective / 0.5 - 1.0).abs() <= 1e-6 && report.data_passes < 600.0,
        "{report:?}"
    );
}

/// Rows of two one-hot fields and one number.
fn short_rows(loss: Loss) -> Table {
    let (numbers, mut random) =
        (Table::random(loss, (900, 1), 1.0, 5), fastrand::Rng::with_seed(5));
    let mut x = Array2::zeros((900, 801));
    for (mut row, &number) in x.rows_mut().into_iter().zip(&numbers.x) {
        (row[0], row[random.usize(1..400)], row[random.usize(400..801)]) = (number, 1.0, 1.0);
    }
    Table { x, y: numbers.y }
}

#[test]
fn nearly_linear_programs_under_l1_are_proved_and_sparse() {
    let mut by_interior_point = 0;
    for loss in [REGRESSION, Loss::SquaredHinge, Loss::Multinomial] {
        let tables = [
            Table::random(loss, (100, 400), 0.05, 4),
            Table::random(loss, (150, 120), 1.0, 4),
            short_rows(loss),
        ];
        for table in tables {
            let mut settings = settings(loss, Penalty::L1, Intercept::Free);
            settings.c = if loss == Loss::Multinomial { 100.0 } else { 1e5 };
            let (fit, (rows, outputs)) =
                (table.fit(&settings), (table.y.len(), 1 + usize::from(loss == Loss::Multinomial)));
            let (report, value) = (&fit.report, table.judge(&settings, &fit.model).0);
            assert!(
                report.gap_proved && (report.objective / value - 1.0).abs() < 1e-9,
                "{report:?}"
            );
            // A vertex has no more weights in use than there are scores to meet.
            let used = fit.model.coefficients().iter().filter(|&&weight| weight != 0.0).count();
            assert!(used <= rows * outputs + 10, "{used} weights: {report:?}");
            settings.stop = hessfree::linear::Stop::RelativeGap(1e-9);
            let tight = hessfree::linear::fit(table.examples(), &settings).unwrap();
            let lower = table.judge(&settings, &tight.model).0;
            assert!(
                value / lower - 1.0 <= report.gap.unwrap() + 1e-12,
                "{report:?} against {lower}"
            );
            by_interior_point += usize::from(has_stage(report, StageKind::InteriorPoint));
        }
    }
    assert!(by_interior_point >= 5, "only {by_interior_point}");
}

#[test]
fn rows_that_nearly_repeat_do_not_hold_up_the_hinge() {
    let mut table = Table::random(Loss::Logistic, (2200, 4000), 0.01, 6);
    for pair in 0..3 {
        let copy = 1.0001 * &table.x.row(2 * pair) + 0.02 * &table.x.row(100 + pair);
        table.x.row_mut(2 * pair + 1).assign(&copy);
        table.y[2 * pair + 1] = table.y[2 * pair];
    }
    let report = table.fit(&settings(Loss::Hinge, Penalty::L2, Intercept::None)).report;
    assert!(report.gap_proved && has_stage(&report, StageKind::DualSweeps), "{report:?}");
    assert!(report.data_passes < 150.0, "{report:?}");
}
