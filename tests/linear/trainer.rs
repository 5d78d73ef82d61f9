//! Repeatability, warm starts, offsets, held-out rows and stopping.

use std::ops::ControlFlow;

use hessfree::Status;
use hessfree::linear::{ClassWeights, FitReport, Intercept, Loss, Penalty, Stop, Trainer, fit};
use ndarray::s;

use crate::support::{LOSSES, Table, assert_same_model, settings, unobserved};

fn tight(loss: Loss) -> hessfree::linear::FitSettings {
    let mut settings = settings(loss, Penalty::L2, Intercept::Free);
    settings.stop = Stop::GradientNorm(1e-9);
    settings
}

fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

#[test]
fn the_same_thread_count_gives_the_same_bits_and_others_the_same_optimum() {
    for (shape, density) in [((20_000, 40), 0.3), ((1500, 3000), 0.04)] {
        let table = Table::random(Loss::Multinomial, shape, density, 1);
        for loss in [Loss::Logistic, Loss::Multinomial] {
            let settings = settings(loss, Penalty::L2, Intercept::Free);
            let [one, first, second] = [1, 3, 3].map(|n| on_threads(n, || table.fit(&settings)));
            assert_same_model(&first.model, &second.model, 0.0);
            assert!((one.report.objective / first.report.objective - 1.0).abs() <= 1e-6);
        }
    }
}

#[test]
fn each_class_against_the_rest_is_a_fit_of_two_classes() {
    let mut table = Table::random(Loss::Multinomial, (6000, 20), 0.6, 2);
    table.y.iter_mut().step_by(7).for_each(|label| *label = 3.0);
    let settings = tight(Loss::Logistic);
    let together = on_threads(2, || table.fit(&settings)).model.coefficients();
    for (class, weights) in together.rows().into_iter().enumerate() {
        let y = table.y.iter().map(|&label| f64::from(label != class as f64)).collect();
        let alone = Table { y, ..table.clone() }.fit(&settings).model.coefficients();
        assert!((&alone - &weights).iter().all(|difference| difference.abs() < 1e-8));
    }
}

#[test]
fn a_warm_start_saves_products() {
    for loss in LOSSES {
        let table = Table::random(loss, (300, 2500), 0.03, 3);
        let settings = settings(loss, Penalty::L2, Intercept::Free);
        let mut trainer = Trainer::new(table.examples(), settings).unwrap();
        let first = trainer.fit(None, &mut unobserved).unwrap();
        let again = trainer.fit(Some(&first.model), &mut unobserved).unwrap();
        assert_eq!(again.report.hessian_products, 0);
        trainer.set_c(1.05).unwrap();
        let [cold, warm] = [None, Some(&first.model)]
            .map(|start| trainer.fit(start, &mut unobserved).unwrap().report);
        // A cold start may take dual sweeps in place of products.
        let steps = |report: &FitReport| report.hessian_products + report.dual_sweeps as u64;
        assert!(steps(&warm) < steps(&cold) && warm.data_passes < cold.data_passes, "{loss:?}");
        assert!((warm.objective / cold.objective - 1.0).abs() <= 1e-6);
    }
}

#[test]
fn offsets_stand_in_for_a_column_with_its_optimal_weight() {
    for loss in [Loss::Logistic, Loss::SquaredHinge, Loss::SquaredRegression { dead_zone: 0.0 }] {
        let table = Table::random(loss, (200, 5), 1.0, 4);
        let whole = table.fit(&tight(loss)).model;
        // An offset favours the larger label, and a weight the first.
        let sign = if whole.classes().is_empty() { 1.0 } else { -1.0 };
        let offsets = (&table.x.column(4) * sign * whole.coefficients()[[0, 4]]).to_vec();
        let rest = Table { x: table.x.slice(s![.., ..4]).to_owned(), y: table.y.clone() };
        let fit = fit(rest.examples().with_offsets(&offsets).unwrap(), &tight(loss)).unwrap();
        let difference = fit.model.coefficients() - whole.coefficients().slice(s![.., ..4]);
        assert!(difference.iter().all(|difference| difference.abs() < 1e-8), "{difference}");
    }
}

#[test]
fn held_out_rows_do_not_count() {
    let table = Table::random(Loss::Multinomial, (150, 6), 1.0, 5);
    let mut trainer = Trainer::new(table.examples(), tight(Loss::Multinomial)).unwrap();
    trainer.hold_out(Some(&(0..150).map(|row| row >= 100).collect::<Vec<_>>())).unwrap();
    let rest = table.rows(&(0..100).collect::<Vec<_>>()).fit(&tight(Loss::Multinomial));
    assert_same_model(&trainer.fit(None, &mut unobserved).unwrap().model, &rest.model, 1e-8);
}

#[test]
fn balanced_classes_are_row_weights() {
    let table = Table::random(Loss::Multinomial, (150, 6), 1.0, 6);
    let alike = |label: &f64| table.y.iter().filter(|&other| other == label).count() as f64;
    let weights: Vec<f64> = table.y.iter().map(|label| 50.0 / alike(label)).collect();
    let mut settings = tight(Loss::Multinomial);
    let weighted = fit(table.examples().with_weights(&weights).unwrap(), &settings).unwrap();
    settings.class_weights = ClassWeights::Balanced;
    assert_same_model(&table.fit(&settings).model, &weighted.model, 1e-8);
}

#[test]
fn a_stopped_fit_returns_the_model_that_the_observer_saw() {
    let table = Table::random(Loss::Logistic, (200, 6), 1.0, 7);
    let mut trainer = Trainer::new(table.examples(), tight(Loss::Logistic)).unwrap();
    let mut seen = None;
    let stopped = trainer.fit(None, &mut |progress| {
        seen = Some(progress.model());
        if progress.solver.iteration < 2 {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    });
    let stopped = stopped.unwrap();
    assert_eq!((stopped.report.status, stopped.report.iterations), (Status::Stopped, 2));
    assert_same_model(&stopped.model, &seen.unwrap(), 0.0);
}
