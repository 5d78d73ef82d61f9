//! What every method promises, in each preset, kind of step and order.

use std::ops::ControlFlow;
use std::time::Duration;

use hessfree::bench::TestProblem;
use hessfree::prox::L1;
use hessfree::{Method, Minimizer, Objective, Preset, Progress, Settings, Status, minimize};

use crate::support::{Calls, Chain, distance, is_sublinear, label, settings, trace, variants};

const START: [f64; 6] = [4.0, -3.0, 2.5, 0.0, 7.0, -1.0];

#[test]
fn every_variant_finds_the_minimiser_and_counts_exactly() {
    assert_eq!(variants().len(), 64);
    for mut settings in variants() {
        let name = label(&settings);
        settings.tolerance = if is_sublinear(&settings) { 1e-2 } else { 1e-6 };
        let mut bowl = Chain::bowl();
        let (solution, seen) =
            trace(&mut bowl, &START, &settings, None, |p| (p.iteration, p.accepted, p.value));
        let report = &solution.report;
        assert_eq!(report.status, Status::Converged, "{name}");
        assert!(distance(&solution.x, &[1.0; 6]) <= settings.tolerance, "{name}");
        let counted = Calls {
            values: report.values,
            gradients: report.gradients,
            products: report.hessian_products,
            higher: report.higher_products,
        };
        assert_eq!(counted, bowl.calls, "{name}");
        assert_eq!(
            (counted.products > 0, counted.higher > 0),
            (settings.order > 1, settings.order > 2)
        );
        assert!(seen.iter().map(|p| p.0).eq(0..=report.iterations), "{name}");
        assert_eq!(seen.iter().filter(|p| p.1).count(), report.accepted_steps + 1, "{name}");

        let (point, mut gradient) = (solution.x.clone().into(), [0.0; 6]);
        bowl.gradient(&point, &mut gradient).unwrap();
        assert_eq!(
            (bowl.value(&point).unwrap(), &gradient[..]),
            (report.value, &solution.gradient[..])
        );
        assert!((distance(&gradient, &[0.0; 6]) - report.gradient_norm).abs() < 1e-15, "{name}");
    }
}

#[test]
fn limits_hold_and_the_best_point_comes_back() {
    for base in variants() {
        let limited = |limit: &dyn Fn(&mut Settings), status| {
            let mut settings = base.clone();
            limit(&mut settings);
            let (solution, values) =
                trace(&mut Chain::bowl(), &START, &settings, None, |p| p.value);
            assert_eq!(solution.report.status, status, "{}", label(&base));
            assert_eq!(solution.report.value, values.into_iter().fold(f64::INFINITY, f64::min));
            solution.report
        };
        for most in [0, 2] {
            assert_eq!(
                limited(&|s| s.max_iterations = most, Status::IterationLimit).iterations,
                most
            );
        }
        assert_eq!(
            limited(&|s| s.max_time = Some(Duration::ZERO), Status::TimeLimit).iterations,
            0
        );
        for most in [0, 7].into_iter().filter(|_| base.order > 1) {
            let report = limited(&|s| s.max_products = Some(most), Status::ProductLimit);
            assert_eq!(report.hessian_products, most);
        }
    }
}

#[test]
fn the_best_point_survives_steps_uphill() {
    let mut settings = settings(Method::HarA, Preset::Published);
    settings.tolerance = 0.0;
    settings.max_iterations = 1000;
    // Momentum overshoots where the gradient is bounded.
    settings.constants.initial_sigma = Some(1e-3);
    let (_, values) = trace(&mut Chain::log_cosh(), &START, &settings, None, |p| p.value);
    settings.max_iterations = 1 + values.windows(2).position(|pair| pair[1] > pair[0]).unwrap();
    let report = minimize(&mut Chain::log_cosh(), &START, &settings).unwrap().report;
    assert_eq!(report.value, values[settings.max_iterations - 1]);
}

#[test]
fn a_callback_stops_the_run_and_it_restarts_from_there() {
    for mut settings in variants() {
        let name = label(&settings);
        settings.tolerance = if is_sublinear(&settings) { 1e-2 } else { 1e-6 };
        let mut stop = |progress: &Progress| match progress.iteration {
            2 => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        };
        let minimizer = Minimizer::new(&settings).with_callback(&mut stop);
        let first = minimizer.run(&mut Chain::bowl(), &START).unwrap();
        assert_eq!((first.report.status, first.report.iterations), (Status::Stopped, 2), "{name}");
        let second = minimize(&mut Chain::bowl(), &first.x, &settings).unwrap();
        assert_eq!(second.report.status, Status::Converged, "{name}");
        let third = minimize(&mut Chain::bowl(), &second.x, &settings).unwrap();
        assert_eq!((third.report.iterations, third.x), (0, second.x), "{name}");
    }
}

#[test]
fn runs_repeat_to_the_bit() {
    for mut settings in variants() {
        settings.max_iterations = 30;
        settings.second_order = settings.method.takes_second_order();
        let run =
            || trace(&mut Chain::bowl(), &START, &settings, None, |p| (p.x.to_vec(), p.sigma));
        let ((first, first_path), (second, second_path)) = (run(), run());
        assert_eq!(first_path, second_path, "{}", label(&settings));
        assert_eq!(first.report.min_eigenvalue, second.report.min_eigenvalue);
    }
}

#[test]
fn the_thread_count_changes_no_bit() {
    let start: Vec<_> = (0..140_000).map(|i| f64::from(i).sin()).collect();
    for (method, term) in [(Method::An2cls, None), (Method::HarS, Some(L1::new(5.0)))] {
        let mut settings = settings(method, Preset::Tuned);
        settings.max_iterations = 3;
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let term = || term.as_ref().map(|term| term as _);
            pool.install(|| trace(&mut Chain::bowl(), &start, &settings, term(), |_| ()).0.x)
        });
        assert!(one == three && one != start, "{method}");
    }
}

#[test]
fn no_variables_is_solved_at_once() {
    for mut settings in variants() {
        settings.second_order = settings.method.takes_second_order();
        let report = minimize(&mut Chain::bowl(), &[], &settings).unwrap().report;
        assert_eq!((report.status, report.iterations), (Status::Converged, 0));
    }
}

#[test]
fn rosenbrock_in_100_000_variables() {
    for &preset in Preset::ALL {
        let mut problem = TestProblem::named("srosenbr", 100_000).unwrap();
        let start = problem.start().to_vec();
        let solution = minimize(&mut problem, &start, &settings(Method::An2cls, preset)).unwrap();
        assert_eq!(solution.report.status, Status::Converged);
        assert!(solution.x.iter().all(|x| (x - 1.0).abs() < 1e-6));
    }
}

#[test]
fn the_default_solves_the_built_in_problems_with_or_without_a_basis() {
    for basis_bytes in [0, 4000, 1 << 30] {
        for mut problem in TestProblem::all(60) {
            let (start, mut settings) = (problem.start().to_vec(), Settings::default());
            settings.basis_bytes = basis_bytes;
            let report = minimize(&mut problem, &start, &settings).unwrap().report;
            assert_eq!(report.status, Status::Converged, "{} {basis_bytes}", problem.name());
        }
    }
}
