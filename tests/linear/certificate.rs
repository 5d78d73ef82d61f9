//! What "converged" promises: gaps that bound the true ones, on columns of any scale.

use hessfree::Status;
use hessfree::data::{Features, Model, ModelKind};
use hessfree::linear::{
    Examples, FitReport, FitSettings, FitWarning, Intercept, Loss, Outcome, Penalty, Stop, Trainer,
    fit,
};
use ndarray::{Array2, Axis, array, concatenate, s};

use crate::support::{LOSSES, Table, settings, unobserved};

/// When events started and ended, beside an id; and the same with the two times turned by 45°,
/// which leaves a ridge as it is but the columns far from collinear.
fn events(loss: Loss, ids: usize) -> (Table, Table) {
    let (rows, mut random) = (1500, fastrand::Rng::with_seed(1));
    let (mut times, mut turned) = (Array2::zeros((rows, 2 + ids)), Array2::zeros((rows, 2 + ids)));
    let mut y = Vec::new();
    for row in 0..rows {
        let (start, duration) =
            (1.7e9 + f64::from(random.u32(..30_000_000)), f64::from(random.u32(..1200)));
        times.slice_mut(s![row, ..2]).assign(&array![start, start + duration]);
        turned
            .slice_mut(s![row, ..2])
            .assign(&(array![2.0 * start + duration, duration] / 2f64.sqrt()));
        for x in [&mut times, &mut turned].into_iter().filter(|_| ids > 0) {
            x[[row, 2 + row * 7 % ids]] = 1.0;
            x[[row, 2 + (row * 11 + 1) % ids]] = 1.0;
        }
        let score = duration / 600.0 - 1.0 + 3.0 * (random.f64() - 0.5);
        y.push(match loss {
            Loss::Multinomial => f64::from(score > -0.5) + f64::from(score > 0.5),
            Loss::SquaredRegression { .. } => score,
            _ => f64::from(score > 0.0),
        });
    }
    (Table { x: times, y: y.clone() }, Table { x: turned, y })
}

#[test]
fn pairs_of_timestamps_reach_the_optimum_of_their_rotation() {
    for loss in LOSSES {
        for ids in [0, 2900] {
            let (times, turned) = events(loss, ids);
            for intercept in [Intercept::None, Intercept::Free] {
                let settings = settings(loss, Penalty::L2, intercept);
                let (report, optimum) =
                    (times.fit(&settings).report, turned.fit(&settings).report.objective);
                assert!(
                    (report.objective / optimum - 1.0).abs() <= 1e-6,
                    "{report:?}: {settings:?}"
                );
                assert!(report.gap_proved && report.hessian_products < 2000, "{report:?}");
            }
        }
    }
}

#[test]
fn an_l1_penalty_on_timestamps_costs_no_more_than_at_the_unpenalised_optimum() {
    for loss in LOSSES {
        let (times, turned) = events(loss, 0);
        for intercept in [Intercept::None, Intercept::Free] {
            let free = turned.fit(&settings(loss, Penalty::None, intercept));
            let most_penalty = 2.0 * free.model.coefficients().mapv(f64::abs).sum();
            let report = times.fit(&settings(loss, Penalty::L1, intercept)).report;
            let excess = report.objective - free.report.objective;
            let slack = 1e-6 * report.objective;
            assert!((-slack..=most_penalty + slack).contains(&excess), "{excess}: {loss:?}");
            assert!(report.gap_proved && report.hessian_products < 2000, "{report:?}");
        }
    }
}

#[test]
fn raw_powers_of_a_year_fit_as_centred_ones_do() {
    let cubic = |first: f64| Table {
        x: Array2::from_shape_fn((8, 3), |(i, j)| (first + i as f64).powi(j as i32 + 1)),
        y: vec![0.0, 1.0, 1.0, 0.0, 1.0, 0.0, 0.0, 1.0],
    };
    let settings = settings(Loss::Logistic, Penalty::None, Intercept::Free);
    let (raw, centred) = (cubic(2001.0).fit(&settings), cubic(-3.5).fit(&settings));
    let (optimum, slope) = cubic(-3.5).judge(&settings, &centred.model);
    assert!(
        slope < 1e-2 && (raw.report.objective / optimum - 1.0).abs() <= 1e-6,
        "{:?}",
        raw.report
    );
    assert!(raw.report.gap_proved && raw.report.warnings.is_empty());
}

#[test]
fn loose_gaps_bound_the_true_ones() {
    let penalties =
        [Penalty::L2, Penalty::L1, Penalty::ElasticNet { l1_ratio: 0.5 }, Penalty::None];
    for (loss, penalty) in LOSSES.into_iter().flat_map(|loss| penalties.map(|own| (loss, own))) {
        let table = Table::random(loss, (400, 12), 0.6, 2);
        for intercept in [Intercept::Free, Intercept::Penalised { value: 2.0 }] {
            let mut settings = settings(loss, penalty, intercept);
            settings.column_factors = Some([0.0, 1.0, 5.0].repeat(4));
            settings.stop = Stop::GradientNorm(1e-7);
            let optimum = table.fit(&settings).report.objective;
            for tolerance in [1e-1, 1e-3, 1e-6] {
                settings.stop = Stop::RelativeGap(tolerance);
                let report = table.fit(&settings).report;
                let (true_gap, gap) = (report.objective / optimum - 1.0, report.gap.unwrap());
                assert!(report.gap_proved && gap <= tolerance, "{report:?}");
                assert!(true_gap <= gap + 1e-13, "{true_gap:e} > {gap:e}: {settings:?}");
            }
        }
    }
}

#[test]
fn thousands_of_free_levels_are_proved() {
    let (columns, mut random) = (2500, fastrand::Rng::with_seed(3));
    let indices: Vec<usize> = (0..4 * columns).map(|row| row % columns).collect();
    let y: Vec<f64> = indices.iter().map(|_| random.f64()).collect();
    let (offsets, values) = (Vec::from_iter(0..=y.len()), vec![1.0; y.len()]);
    let examples = Examples::new(Features::csr(columns, &offsets, &indices, &values).unwrap(), &y);
    let settings =
        settings(Loss::SquaredRegression { dead_zone: 0.0 }, Penalty::None, Intercept::None);
    let report = fit(examples.unwrap(), &settings).unwrap().report;
    let mean = |row: usize| y[row % columns..].iter().step_by(columns).sum::<f64>() / 4.0;
    let optimum: f64 = y.iter().enumerate().map(|(row, y)| (y - mean(row)).powi(2)).sum();
    assert!(report.status.is_converged() && report.gap_proved);
    assert!(report.objective / optimum - 1.0 <= report.gap.unwrap() + 1e-14);
}

/// Least squares on `columns` with `length` of them in a row. Each row comes twice, with targets
/// 1 above and below a plane, so that the least sum of squares is the number of rows.
fn fit_twin_rows(columns: usize, length: usize, settings: &FitSettings) -> (FitReport, f64) {
    let mut random = fastrand::Rng::with_seed(3);
    let plane = Vec::from_iter((0..columns).map(|_| random.f64()));
    let (mut indices, mut values, mut y) = (Vec::<usize>::new(), Vec::<f64>::new(), Vec::new());
    for _ in 0..4 * columns {
        let mut row = random.choose_multiple(0..columns, length);
        row.sort_unstable();
        let entries = Vec::from_iter(row.iter().map(|_| random.f64() - 0.5));
        let score: f64 = row.iter().zip(&entries).map(|(&at, entry)| plane[at] * entry).sum();
        for side in [-1.0, 1.0] {
            indices.extend(&row);
            values.extend(&entries);
            y.push(score + side);
        }
    }
    let offsets = Vec::from_iter((0..=y.len()).map(|row| row * length));
    let features = Features::csr(columns, &offsets, &indices, &values).unwrap();
    (fit(Examples::new(features, &y).unwrap(), settings).unwrap().report, y.len() as f64)
}

const SQUARES: Loss = Loss::SquaredRegression { dead_zone: 0.0 };

#[test]
fn too_many_free_weights_get_an_estimate_and_say_so() {
    let (report, optimum) =
        fit_twin_rows(4000, 30, &settings(SQUARES, Penalty::None, Intercept::None));
    assert_eq!((report.status, report.outcome), (Status::Estimated, Outcome::Estimated));
    assert!(!report.gap_proved && report.gap.unwrap() <= 1e-6);
    assert!(report.objective / optimum - 1.0 <= 1e-6);
}

#[test]
fn thousands_of_free_weights_beside_an_l1_penalty_end_near_the_optimum() {
    let mut settings = settings(SQUARES, Penalty::L1, Intercept::None);
    settings.column_factors =
        Some(Vec::from_iter((0..2300).map(|at| if at < 10 { 1e-9 } else { 0.0 })));
    let (report, optimum) = fit_twin_rows(2300, 3, &settings);
    assert!(matches!(report.outcome, Outcome::Optimum | Outcome::Estimated), "{report:?}");
    assert!(report.objective / optimum - 1.0 <= 1e-6);
}

#[test]
fn a_start_far_from_the_answer_costs_no_more_than_none() {
    let table = |shift: f64| Table {
        x: array![[0.0], [1.0], [2.0], [3.0]] + shift,
        y: vec![0.0, 1.0, 0.0, 1.0],
    };
    let settings = settings(Loss::Logistic, Penalty::L2, Intercept::Free);
    let start = table(0.0).fit(&settings).model;
    for table in [2000.0, 1.7e9].map(table) {
        let mut trainer = Trainer::new(table.examples(), settings.clone()).unwrap();
        let warm = trainer.fit(Some(&start), &mut unobserved).unwrap().report;
        assert!(warm.gap_proved && (warm.objective / 2.548267 - 1.0).abs() < 1e-6, "{warm:?}");
        assert!(warm.iterations <= table.fit(&settings).report.iterations);
    }
}

#[test]
fn a_start_that_has_given_up_on_a_class_is_proved() {
    let table = Table::random(Loss::Multinomial, (200, 4), 1.0, 4);
    let weights: Vec<f64> = table.y.iter().map(|&label| f64::from(label > 0.0)).collect();
    let start = Model::new(
        ModelKind::Logistic,
        vec![0, 1, 2],
        Array2::zeros((3, 4)).view(),
        Some(&[-37.0, 0.0, 0.0]),
    );
    let settings = settings(Loss::Multinomial, Penalty::L2, Intercept::Free);
    let mut trainer =
        Trainer::new(table.examples().with_weights(&weights).unwrap(), settings).unwrap();
    let [cold, warm] =
        [None, Some(&start.unwrap())].map(|own| trainer.fit(own, &mut unobserved).unwrap().report);
    assert!(cold.status.is_converged() && warm.status.is_converged(), "{cold:?} {warm:?}");
    assert!((warm.objective / cold.objective - 1.0).abs() <= 1e-6);
}

#[test]
fn a_penalty_that_dwarfs_the_loss_leaves_the_right_direction() {
    for intercept in [Intercept::None, Intercept::Free] {
        for (c, scale) in [(1e-7, 1.0), (1e-12, 1.0), (1.0, 1e-6)] {
            let table = Table {
                x: array![[-2.0], [-1.0], [1.0], [2.0]] * scale,
                y: vec![0.0, 0.0, 1.0, 1.0],
            };
            let mut settings = settings(Loss::Logistic, Penalty::L2, intercept);
            settings.c = c;
            let weight = -table.fit(&settings).model.coefficients()[[0, 0]];
            assert!((weight / (3.0 * c * scale) - 1.0).abs() < 1e-2, "{weight:e} at {c:e}");
        }
    }
}

#[test]
fn partial_separation_by_a_rare_flag_is_always_reported() {
    let rows = 60_000;
    for seed in 0..8 {
        let mut random = fastrand::Rng::with_seed(seed);
        let y: Vec<f64> = (0..rows).map(|_| f64::from(random.f64() < 1e-3)).collect();
        let noise = Array2::from_shape_simple_fn((rows, 2), || random.f64());
        let flag = Array2::from_shape_fn((rows, 1), |(row, _)| {
            f64::from(y[row] == 0.0 && random.f64() < 0.02)
        });
        let mut table = Table { x: concatenate![Axis(1), noise, flag], y };
        let mut settings: FitSettings = settings(Loss::Logistic, Penalty::None, Intercept::Free);
        settings.stop = if seed % 4 == 3 { Stop::Liblinear(0.01) } else { settings.stop };
        assert_eq!(table.fit(&settings).report.warnings, [FitWarning::Separable], "seed {seed}");
        let event = table.y.iter().position(|&label| label == 1.0).unwrap();
        table.x[[event, 2]] = 1.0;
        assert_eq!(table.fit(&settings).report.warnings, [], "seed {seed}");
    }
}
