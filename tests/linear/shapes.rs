//! Shapes of data that have a stage or a preconditioner of their own.

use std::ops::ControlFlow::Continue;

use faer::linalg::solvers::Solve;
use faer::{Mat, Side};
use hessfree::data::{Features, LabelSets};
use hessfree::linear::{Examples, Intercept, Loss, Penalty, StageKind, Stop, Trainer, fit};
use ndarray::{Array2, Axis};

use crate::groups::fit_apart;
use crate::support::{Table, assert_same_model, has_stage, settings};

/// 60 × 3000 values about 7.
fn logarithms(loss: Loss) -> Table {
    let mut table = Table::random(loss, (60, 3000), 1.0, 1);
    table.x.mapv_inplace(|value| 2.0 * value + 6.0);
    table
}

#[test]
fn ridge_on_few_rows_of_raw_counts_is_a_small_solve() {
    let loss = Loss::SquaredRegression { dead_zone: 0.0 };
    let mut table = logarithms(loss);
    table.x.mapv_inplace(f64::exp2);
    let report = table.fit(&settings(loss, Penalty::L2, Intercept::Free)).report;
    // The optimum is ½yᵀ(XXᵀ + I/2)⁻¹y, for centred X and y.
    let centred = &table.x - &table.x.mean_axis(Axis(0)).unwrap();
    let (kernel, mean) = (centred.dot(&centred.t()), table.y.iter().sum::<f64>() / 60.0);
    let y = Mat::from_fn(60, 1, |row, _| table.y[row] - mean);
    let system = Mat::from_fn(60, 60, |i, j| kernel[[i, j]] + 0.5 * f64::from(i == j));
    let optimum = 0.5 * (y.transpose() * system.llt(Side::Lower).unwrap().solve(&y))[(0, 0)];
    assert!((report.objective / optimum - 1.0).abs() <= 1e-6, "{report:?} is not {optimum}");
    assert!(
        report.gap_proved && has_stage(&report, StageKind::RowSpan) && report.data_passes < 100.0,
        "{report:?}"
    );
}

#[test]
fn l1_on_uncentred_wide_data_costs_what_it_does_centred() {
    let (table, settings) =
        (logarithms(Loss::Logistic), settings(Loss::Logistic, Penalty::L1, Intercept::Free));
    let centred = Table { x: &table.x - &table.x.mean_axis(Axis(0)).unwrap(), y: table.y.clone() };
    let (report, expected) = (table.fit(&settings).report, centred.fit(&settings).report);
    assert!((report.objective / expected.objective - 1.0).abs() <= 1e-6);
    assert!(has_stage(&report, StageKind::WorkingSet) && report.data_passes <= 160.0, "{report:?}");
}

#[test]
fn many_classes_on_dense_rows_are_stationary() {
    let mut table = Table::random(Loss::Logistic, (900, 40), 1.0, 3);
    let likeliest =
        |row: ndarray::ArrayView1<f64>| (0..37).max_by(|&a, &b| row[a].total_cmp(&row[b])).unwrap();
    table.y = table
        .x
        .rows()
        .into_iter()
        .enumerate()
        .map(|(at, row)| if at % 3 == 0 { at % 5 } else { likeliest(row) } as f64)
        .collect();
    let mut settings = settings(Loss::Multinomial, Penalty::L2, Intercept::Free);
    let report = table.fit(&settings).report;
    settings.stop = Stop::GradientNorm(1e-8);
    let (optimum, slope) = table.judge(&settings, &table.fit(&settings).model);
    assert!(
        slope < 1e-7
            && report.gap_proved
            && report.objective / optimum - 1.0 <= report.gap.unwrap() + 1e-13
    );
}

#[test]
fn labels_in_lockstep_get_the_models_that_they_would_alone() {
    for (shape, density) in [((500, 400), 0.1), ((300, 40), 1.0)] {
        let x = Table::random(Loss::Logistic, shape, density, 4).x;
        let has = |row: usize, label: usize| {
            label < 20 && x[[row, label]] + x[[row, label + 1]] > 0.05 * label as f64
        };
        let sets: Vec<Vec<i32>> =
            (0..shape.0).map(|row| (0..21).filter(|&k| has(row, k as usize)).collect()).collect();
        let offsets = (0..=shape.0).map(|row| sets[..row].iter().map(Vec::len).sum()).collect();
        // No row has the last label.
        let labels = LabelSets::new(offsets, sets.concat()).unwrap().with_classes([20]);
        let settings = settings(Loss::Logistic, Penalty::L2, Intercept::Free);
        let examples = Examples::multilabel(Features::dense(x.view()).unwrap(), labels).unwrap();
        let together = fit(examples, &settings).unwrap();
        assert!(
            together.report.status.is_converged()
                && has_stage(&together.report, StageKind::Lockstep)
        );
        assert!(together.model.intercepts()[20] < -10.0);
        for (label, own) in together.report.problems[..20].iter().enumerate() {
            // A score speaks for the first class.
            let table = Table {
                x: x.clone(),
                y: (0..shape.0).map(|row| f64::from(!has(row, label))).collect(),
            };
            let alone = table.fit(&settings);
            let difference =
                &alone.model.coefficients().row(0) - &together.model.coefficients().row(label);
            assert!((own.value / alone.report.objective - 1.0).abs() <= 1e-6);
            assert!(difference.dot(&difference) <= 8e-6 * own.value, "label {label}");
        }
    }
}

#[test]
fn a_path_begins_at_zero_and_has_the_supports_of_tight_fits() {
    let table = Table::random(Loss::Logistic, (80, 600), 0.5, 5);
    let mut settings = settings(Loss::Logistic, Penalty::L1, Intercept::Free);
    settings.column_factors = Some((0..600).map(|column| f64::from(column > 0)).collect());
    let mut trainer = Trainer::new(table.examples(), settings.clone()).unwrap();
    let first = trainer.first_c().unwrap();
    let cs = Vec::from_iter((0..12).map(|step| 0.999 * first * 1.3f64.powi(step)));
    let mut supports = Vec::new();
    let path = trainer.path(&cs, None, &mut |_, _| Continue(()), &mut |_, fit| {
        assert!(fit.report.gap_proved && fit.report.gap.unwrap() <= 1e-6, "{:?}", fit.report);
        supports.push(fit.model.sparse_weights().0.to_vec());
        Continue(())
    });
    assert!(path.is_ok() && supports[0] == [0] && supports[1].len() > 1, "{supports:?}");
    for (c, support) in cs.into_iter().zip(supports) {
        (settings.c, settings.stop) = (c, Stop::GradientNorm(1e-9));
        let model = table.fit(&settings).model;
        assert!(table.judge(&settings, &model).1 < 1e-8);
        let weights = model.coefficients();
        assert_eq!(support, Vec::from_iter((0..600).filter(|&j| weights[[0, j as usize]] != 0.0)));
    }
}

#[test]
fn the_hinge_has_one_optimum_by_either_stage() {
    for loss in [Loss::Hinge, Loss::AbsoluteRegression { dead_zone: 0.1 }] {
        let kind = if loss == Loss::Hinge {
            Loss::Logistic
        } else {
            Loss::SquaredRegression { dead_zone: 0.0 }
        };
        let table = Table::random(kind, (300, 2600), 0.01, 6);
        let mut settings = settings(loss, Penalty::L2, Intercept::Penalised { value: 1.0 });
        let by_descent = table.fit(&settings).report;
        settings.column_factors = Some(vec![1.0; 2600]);
        let by_multipliers = table.fit(&settings).report;
        assert!(
            has_stage(&by_descent, StageKind::DualSweeps)
                && !has_stage(&by_multipliers, StageKind::DualSweeps)
        );
        assert!(by_descent.gap_proved && by_multipliers.gap_proved);
        assert!((by_descent.objective / by_multipliers.objective - 1.0).abs() <= 1e-6);
    }
}

#[test]
fn counts_amounts_and_kinks_have_one_optimum_across_ranks() {
    let mut table = Table::random(Loss::SquaredRegression { dead_zone: 0.0 }, (400, 6), 0.7, 7);
    table.y.iter_mut().for_each(|target| *target = (0.5 * *target).exp().round().max(1.0));
    let parts = [0..150, 150..150, 150..400].map(|rows| table.rows(&Vec::from_iter(rows)));
    let losses = [
        Loss::Poisson,
        Loss::Gamma,
        Loss::Tweedie { power: 1.5 },
        Loss::AbsoluteRegression { dead_zone: 0.0 },
    ];
    for (loss, penalty) in
        losses.into_iter().flat_map(|loss| [(loss, Penalty::L2), (loss, Penalty::L1)])
    {
        let settings = settings(loss, penalty, Intercept::Free);
        let (whole, fits) = (table.fit(&settings).report, fit_apart(&parts, &settings));
        assert!(
            fits[0].report.gap_proved
                && (fits[0].report.objective / whole.objective - 1.0).abs() <= 1e-6,
            "{settings:?}"
        );
        fits.iter().for_each(|fit| assert_same_model(&fit.model, &fits[0].model, 0.0));
    }
}

#[test]
fn a_huge_count_beside_a_huge_value_overflows_nothing() {
    let x = Array2::from_shape_vec((4, 1), vec![0.0, 0.0, 1e3, 1e3]).unwrap();
    let fit = Table { x, y: vec![0.0, 2.0, 1e12, 3e12] }.fit(&settings(
        Loss::Poisson,
        Penalty::None,
        Intercept::Free,
    ));
    let mean = (fit.model.intercepts()[0] + 1e3 * fit.model.coefficients()[[0, 0]]).exp();
    assert!(fit.report.gap_proved && (mean / 2e12 - 1.0).abs() < 1e-3, "{fit:?}");
}
