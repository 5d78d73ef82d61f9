//! Inputs on which other tools give wrong answers, hang or fail without a word.

use hessfree::Status;
use hessfree::linear::{FitError, FitSettings, FitWarning, Intercept, Loss, Penalty, Stop, fit};
use ndarray::{Array2, array};

use crate::support::{LOSSES, Table, assert_same_model, settings};

fn logistic(intercept: Intercept) -> FitSettings {
    settings(Loss::Logistic, Penalty::L2, intercept)
}

fn column(values: &[f64], labels: &[f64]) -> Table {
    let x = Array2::from_shape_vec((values.len(), 1), values.to_vec()).unwrap();
    Table { x, y: labels.to_vec() }
}

fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found / expected - 1.0).abs() <= tolerance, "{found} is not {expected}");
}

#[test]
fn columns_of_very_different_size() {
    let z = Array2::from_shape_fn((200, 8), |(i, j)| (((i + 1) * (j + 1)) as f64).sin());
    let label = |i: usize| (z.row(i).sum() + (11.0 * (i + 1) as f64).cos()).signum();
    let x = Array2::from_shape_fn(z.dim(), |(i, j)| z[[i, j]] * 10f64.powi(j as i32 - 1));
    let (table, settings) =
        (Table { x, y: (0..200).map(label).collect() }, logistic(Intercept::None));
    assert_near(table.judge(&settings, &table.fit(&settings).model).0, 111.268598, 1e-6);
}

#[test]
fn a_column_with_a_huge_mean() {
    let times: Vec<f64> = (0..8).map(|second| 1.7e9 + f64::from(second)).collect();
    let table = column(&times, &[0.0, 0.0, 0.0, 1.0, 0.0, 1.0, 1.0, 1.0]);
    let settings = logistic(Intercept::Free);
    let fit = table.fit(&settings);
    assert_near(fit.report.objective, 3.034759, 1e-6);
    assert_near(table.judge(&settings, &fit.model).0, 3.034759, 1e-6);
    assert_near(fit.model.coefficients()[[0, 0]], -0.867807, 1e-3);
}

#[test]
fn huge_means_among_other_columns_change_only_the_intercept() {
    for (shape, density) in [((300, 10), 0.3), ((300, 4000), 0.05)] {
        let mut table = Table::random(Loss::Logistic, shape, density, 1);
        table.x.column_mut(2).mapv_inplace(f64::round);
        let expected = table.fit(&logistic(Intercept::Free)).report.objective;
        table.x.column_mut(2).mapv_inplace(|value| value + 1.7e9);
        assert_near(table.fit(&logistic(Intercept::Free)).report.objective, expected, 1e-6);
    }
}

#[test]
fn a_free_intercept_on_empty_rows() {
    let table = column(&[0.0; 10], &[0.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]);
    let mut settings = logistic(Intercept::Free);
    settings.c = 1e-3;
    assert_near(table.fit(&settings).model.intercepts()[0], -(9f64.ln()), 1e-3);
}

#[test]
fn a_minute_gradient_ends_at_once() {
    let fit = column(&[1e-200, 0.0], &[1.0, 0.0]).fit(&logistic(Intercept::None));
    assert_eq!(fit.report.iterations, 0);
}

#[test]
fn an_enormous_value_is_solved_or_refused_by_column() {
    let settings = logistic(Intercept::None);
    let table = Table { x: array![[1.0, 1e120], [0.0, -1.0]], y: vec![1.0, 0.0] };
    let refusal = fit(table.examples(), &settings).unwrap_err();
    assert!(matches!(refusal, FitError::ValueTooLarge { index: 1 }), "{refusal}");
    for value in [1e6, 1e20, 1e90] {
        // The first row costs nothing, which leaves the least of ½w² + ln(1 + exp(−w)).
        let table = column(&[value, -1.0], &[1.0, 0.0]);
        assert_near(table.judge(&settings, &table.fit(&settings).model).0, 0.593014558, 1e-6);
    }
}

#[test]
fn an_outlying_value_hides_no_gain() {
    for (shape, density) in [((200, 5), 1.0), ((8000, 20), 0.3), ((300, 3000), 0.03)] {
        let mut table = Table::random(Loss::Logistic, shape, density, 5);
        let (settings, last) = (logistic(Intercept::Free), shape.0 - 1);
        let others = table.rows(&(0..last).collect::<Vec<_>>()).fit(&settings);
        // With the weight that the others ask for, the last row is certain and costs nothing.
        let side = if table.y[last] == 0.0 { 1.0 } else { -1.0 };
        for value in [1e6, 1e12, 1e30] {
            table.x[[last, 1]] = value * side * others.model.coefficients()[[0, 1]].signum();
            assert_near(table.fit(&settings).report.objective, others.report.objective, 1e-6);
        }
    }
}

#[test]
fn separable_data_without_a_penalty_gets_finite_weights_and_a_warning() {
    let wholly = column(&[-1.0, 1.0], &[0.0, 1.0]);
    let partly = column(&[-1.0, 0.0, 0.0, 1.0], &[0.0, 0.0, 1.0, 1.0]);
    for table in [wholly, partly] {
        let settings = settings(Loss::Logistic, Penalty::None, Intercept::None);
        let fit = fit(table.examples(), &settings).unwrap();
        assert!((-1e3..-5.0).contains(&fit.model.coefficients()[[0, 0]]), "{fit:?}");
        assert_eq!(fit.report.warnings, [FitWarning::Separable]);
        assert!(fit.report.warnings[0].to_string().contains("separable"));
    }
    let one_class_apart =
        column(&[-9.0, -8.0, 1.0, 2.0, 3.0, 4.0], &[0.0, 0.0, 1.0, 2.0, 1.0, 2.0]);
    let multinomial = settings(Loss::Multinomial, Penalty::None, Intercept::Free);
    let report = fit(one_class_apart.examples(), &multinomial).unwrap().report;
    assert_eq!(report.warnings, [FitWarning::Separable]);
    let settings = settings(Loss::Logistic, Penalty::None, Intercept::Free);
    let overlapping = Table::random(Loss::Logistic, (500, 4), 1.0, 2);
    assert_eq!(overlapping.fit(&settings).report.warnings, []);
}

#[test]
fn a_tight_tolerance_is_met_or_rounding_is_blamed() {
    for loss in LOSSES {
        for (shape, density) in [((400, 10), 1.0), ((200, 3000), 0.03)] {
            let table = Table::random(loss, shape, density, 3);
            let mut settings = settings(loss, Penalty::L2, Intercept::Free);
            for tolerance in [1e-6, 1e-9, 1e-12, 0.0] {
                settings.stop = Stop::GradientNorm(tolerance);
                let fit = fit(table.examples(), &settings).unwrap();
                let (_, slope) = table.judge(&settings, &fit.model);
                match fit.report.status {
                    Status::Converged => assert!(slope <= tolerance + 1e-12, "{slope:e}"),
                    Status::Rounding => assert!(tolerance < 1e-10 && slope < 1e-10, "{slope:e}"),
                    status => panic!("{status}: {settings:?}"),
                }
            }
        }
    }
}

#[test]
fn whole_row_weights_repeat_and_delete_rows() {
    for loss in LOSSES {
        let table = Table::random(loss, (120, 6), 0.8, 4);
        let weights: Vec<f64> = (0..120).map(|row| f64::from(row % 4)).collect();
        let repeats: Vec<usize> = (0..120).flat_map(|row| vec![row; row % 4]).collect();
        let mut settings = settings(loss, Penalty::L2, Intercept::Free);
        settings.stop = Stop::GradientNorm(1e-9);
        let weighted = fit(table.examples().with_weights(&weights).unwrap(), &settings).unwrap();
        assert_same_model(&weighted.model, &table.rows(&repeats).fit(&settings).model, 1e-8);
    }
}

#[test]
fn data_with_nothing_to_learn_ends_cleanly() {
    for intercept in [Intercept::None, Intercept::Free] {
        let settings = logistic(intercept);
        let no_columns = Table { x: Array2::zeros((4, 0)), y: vec![0.0, 1.0, 0.0, 1.0] };
        assert_near(no_columns.fit(&settings).report.objective, 4.0 * 2f64.ln(), 1e-12);
        let one_class = column(&[1.0, 2.0], &[5.0, 5.0]);
        assert_eq!(one_class.fit(&settings).model.classes(), [5]);
        let no_rows = column(&[], &[]);
        assert!(matches!(fit(no_rows.examples(), &settings), Err(FitError::NoRows)));
    }
}
