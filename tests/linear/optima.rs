//! Every loss and penalty on every layout, judged by the conditions for an optimum.

use hessfree::linear::{FitSettings, Intercept, Loss, Penalty, Stop};
use hessfree::{Method, Preset};
use ndarray::{Axis, s};

use crate::support::{LOSSES, Table, settings};

const PENALTIES: [Penalty; 3] = [Penalty::L2, Penalty::L1, Penalty::ElasticNet { l1_ratio: 0.5 }];

/// A tight fit must be stationary, and the default must come within 1e-6 of it.
fn check(table: &Table, settings: &FitSettings) {
    let mut tight = settings.clone();
    let scale = table.x.fold(1.0, |most: f64, value| most.max(value.abs())) * settings.c.max(1.0);
    tight.stop = Stop::GradientNorm(1e-8 * scale);
    let (optimum, slope) = table.judge(settings, &table.fit(&tight).model);
    assert!(slope < 1e-7 * scale, "the slope is {slope:e}: {settings:?}");
    let fit = table.fit(settings);
    let (value, _) = table.judge(settings, &fit.model);
    assert!((fit.report.objective / value - 1.0).abs() < 1e-9, "{:?} is not {value}", fit.report);
    assert!(value / optimum - 1.0 <= 1e-6, "{value} is not {optimum}: {settings:?}");
}

fn check_all(table: impl Fn(Loss) -> Table, c: f64) {
    for loss in LOSSES {
        let table = table(loss);
        for penalty in PENALTIES {
            for intercept in [Intercept::None, Intercept::Free] {
                let mut settings = settings(loss, penalty, intercept);
                settings.c = c;
                check(&table, &settings);
            }
        }
    }
}

#[test]
fn dense_data() {
    check_all(|loss| Table::random(loss, (300, 12), 1.0, 1), 1.0);
}

#[test]
fn tall_sparse_data_whose_hessian_is_sampled() {
    check_all(|loss| Table::random(loss, (9000, 40), 0.15, 2), 1.0);
}

#[test]
fn wide_sparse_data() {
    check_all(|loss| Table::random(loss, (400, 2600), 0.02, 3), 0.5);
}

#[test]
fn columns_of_any_scale() {
    let scaled = |loss| {
        let mut table = Table::random(loss, (500, 9), 0.7, 4);
        for (power, mut column) in (-4..).zip(table.x.axis_iter_mut(Axis(1))) {
            column *= 10f64.powi(power);
        }
        table
    };
    check_all(scaled, 1.0);
}

#[test]
fn collinear_columns() {
    let one_hot = |loss| {
        let mut table = Table::random(loss, (1500, 14), 1.0, 5);
        for mut row in table.x.rows_mut() {
            let [first, second] = [0, 1].map(|at| (row[at] + 1.0) as usize);
            row.slice_mut(s![8..]).fill(0.0);
            (row[8 + first], row[11 + second], row[7]) = (1.0, 1.0, row[6]);
        }
        table
    };
    check_all(one_hot, 1.0);
}

#[test]
fn wide_data_with_many_easy_rows_is_fitted_on_fewer_rows() {
    for loss in [Loss::Logistic, Loss::Multinomial, Loss::SquaredHinge] {
        let mut table = Table::random(loss, (1200, 2500), 0.02, 6);
        for (at, mut row) in table.x.rows_mut().into_iter().enumerate() {
            if at % 4 != 0 {
                row[table.y[at] as usize] = 40.0;
            }
            row *= [1.0, 3.0, 10.0][at % 3];
        }
        let settings = settings(loss, Penalty::L2, Intercept::Free);
        check(&table, &settings);
        if loss == Loss::Logistic {
            // On all rows, each product and each step would be a pass.
            let report = table.fit(&settings).report;
            let whole = report.hessian_products as f64 + report.iterations as f64;
            assert!(report.data_passes < whole, "{report:?}");
        }
    }
}

#[test]
fn no_penalty_or_none_on_some_columns() {
    for loss in LOSSES {
        let table = Table::random(loss, (600, 6), 1.0, 7);
        check(&table, &settings(loss, Penalty::None, Intercept::Free));
        for penalty in PENALTIES {
            let mut settings = settings(loss, penalty, Intercept::Free);
            settings.column_factors = Some(vec![0.0, 1.0, 30.0, 0.0, 1e4, 0.01]);
            check(&table, &settings);
        }
    }
}

#[test]
fn a_strong_l1_penalty_gives_exact_zeros() {
    let table = Table::random(Loss::Logistic, (300, 30), 1.0, 8);
    let mut settings = settings(Loss::Logistic, Penalty::L1, Intercept::Free);
    let zeros = |settings: &FitSettings| {
        table.fit(settings).model.coefficients().iter().filter(|&&weight| weight == 0.0).count()
    };
    settings.c = 0.03;
    assert!((10..30).contains(&zeros(&settings)));
    settings.c = 1e-4;
    assert_eq!(zeros(&settings), 30);
}

#[test]
fn other_methods_and_the_published_preset_reach_the_same_optimum() {
    let methods = [Method::An2cls, Method::An2c, Method::Arc, Method::TrustRegion, Method::HarS];
    for loss in LOSSES {
        let table = Table::random(loss, (200, 8), 0.8, 9);
        for method in methods {
            for preset in [Preset::Tuned, Preset::Published] {
                let mut settings = settings(loss, Penalty::L2, Intercept::Free);
                let optimum = table.fit(&settings).report.objective;
                (settings.method, settings.solver.preset) = (Some(method), preset);
                let (value, _) = table.judge(&settings, &table.fit(&settings).model);
                assert!((value / optimum - 1.0).abs() <= 1e-6, "{value}: {settings:?}");
            }
        }
    }
}

#[test]
fn derivatives_match_differences() {
    for loss in [Loss::Logistic, Loss::Multinomial, Loss::SquaredRegression { dead_zone: 0.0 }] {
        for (shape, density) in [((80, 7), 1.0), ((80, 50), 0.1), ((60, 9000), 0.03)] {
            Table::random(loss, shape, density, 10).check_derivatives(loss);
        }
    }
}
