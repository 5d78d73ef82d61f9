//! Kinds of problem that break the usual tools, over every variant that they apply to.

use hessfree::{Culprit, Method, ObjectiveError, Preset, Settings, Status, StepKind, minimize};

use crate::support::{
    Chain, Fault, distance, is_sublinear, label, power_derivative, trace, variants,
};

fn saddle() -> Chain {
    Chain::new(|i, order, t| match i {
        0 => power_derivative(2.0, order, t),
        _ => power_derivative(4.0, order, t) - 2.0 * power_derivative(2.0, order, t),
    })
}

#[test]
fn the_second_order_test_leaves_a_saddle() {
    for mut settings in variants().into_iter().filter(|s| s.method.takes_second_order()) {
        let name = label(&settings);
        let fooled = minimize(&mut saddle(), &[0.0, 0.0], &settings).unwrap();
        assert_eq!((fooled.x, fooled.report.min_eigenvalue), (vec![0.0, 0.0], None));
        settings.second_order = true;
        for start in [[0.0, 0.0], [1.0, 0.0]] {
            let solution = minimize(&mut saddle(), &start, &settings).unwrap();
            assert_eq!(solution.report.status, Status::Converged, "{name} from {start:?}");
            assert!(distance(&[solution.x[0], solution.x[1].abs()], &[0.0, 1.0]) < 1e-6, "{name}");
            assert!((solution.report.min_eigenvalue.unwrap() - 2.0).abs() < 1e-5, "{name}");
        }
    }
}

#[test]
fn one_weak_negative_direction_among_many_is_found() {
    let mut hidden = Chain::new(|i, order, t| match i {
        777 => power_derivative(4.0, order, t) - 0.01 * power_derivative(2.0, order, t),
        _ => (1.0 + (i % 50) as f64 * 1e-4) * power_derivative(2.0, order, t),
    });
    let mut settings = Settings::default();
    settings.second_order = true;
    let solution = minimize(&mut hidden, &vec![0.0; 30_000], &settings).unwrap();
    assert!((solution.x[777].abs() - 0.005f64.sqrt()).abs() < 1e-4);
    assert!(solution.report.curvature_steps > 0);
}

#[test]
fn a_trial_point_outside_the_domain_is_rejected() {
    for mut settings in variants() {
        settings.tolerance = if is_sublinear(&settings) { 1e-2 } else { 1e-7 };
        let mut barrier = Chain::new(|_, order, t| match order {
            0 => t - t.ln(),
            1 => 1.0 - t.recip(),
            _ => -power_derivative(-1.0, order - 1, t),
        });
        let solution = minimize(&mut barrier, &[10.0], &settings).unwrap();
        assert_eq!(solution.report.status, Status::Converged, "{}", label(&settings));
        assert!((solution.x[0] - 1.0).abs() < 2.0 * settings.tolerance, "{}", label(&settings));
    }
}

#[test]
fn a_zero_gradient_and_hessian_stop_at_once() {
    for mut settings in variants() {
        settings.second_order = settings.method.takes_second_order();
        let mut quartic = Chain::new(|_, order, t| power_derivative(4.0, order, t));
        let report = minimize(&mut quartic, &[0.0; 5], &settings).unwrap().report;
        assert_eq!((report.status, report.iterations), (Status::Converged, 0));
    }
}

#[test]
fn changes_below_the_rounding_of_the_value_are_judged_by_the_gradient() {
    for mut settings in variants().into_iter().filter(|s| s.order > 1 && !is_sublinear(s)) {
        let name = label(&settings);
        settings.tolerance = 1e-10;
        let mut raised = Chain::new(|_, order, t| power_derivative(4.0, order, t - 1.0));
        raised.offset = 1e12;
        let report = minimize(&mut raised, &[0.0; 5], &settings).unwrap().report;
        // The papers judge by the value alone, and then the status must own up.
        let honest = settings.preset == Preset::Published && report.status == Status::Rounding;
        assert!(
            honest || report.status.is_converged() && report.gradient_norm <= 1e-10,
            "{name}: {report:?}"
        );
    }
}

#[test]
fn a_tolerance_beyond_reach_ends_promptly() {
    for mut settings in variants().into_iter().filter(|s| s.order > 1 && !is_sublinear(s)) {
        settings.tolerance = 0.0;
        let mut tilted = Chain::new(|i, order, t| {
            let tilt = [t, 1.0, 0.0, 0.0][order as usize] * (0.3 + i as f64);
            power_derivative(4.0, order, t) + power_derivative(2.0, order, t) + tilt
        });
        tilted.coupling = 0.7;
        let report = minimize(&mut tilted, &[1.0; 9], &settings).unwrap().report;
        assert_eq!(report.status, Status::Rounding, "{}", label(&settings));
        assert!(report.iterations < 300 && report.gradient_norm < 1e-5, "{}", label(&settings));
    }
}

#[test]
fn a_fault_stops_at_once_names_its_culprit_and_keeps_the_last_good_point() {
    use Culprit::{Gradient, HessianProduct, HigherProduct, Preconditioner, Value};
    for settings in variants() {
        let mut faults = vec![(Value, Fault::Error), (Gradient, Fault::Error)];
        let preconditioned =
            settings.order == 3 || settings.order == 2 && settings.method != Method::HarA;
        let used = [
            (HessianProduct, settings.order > 1),
            (HigherProduct, settings.order > 2),
            (Preconditioner, preconditioned),
        ];
        for (culprit, _) in used.into_iter().filter(|(_, used)| *used) {
            faults.extend([(culprit, Fault::Error), (culprit, Fault::Nan)]);
        }
        for (culprit, fault) in faults {
            let name = format!("{} {culprit}", label(&settings));
            let mut bowl = Chain::bowl();
            (bowl.fault, bowl.has_preconditioner) = (Some((culprit, 2, fault)), true);
            let (solution, points) =
                trace(&mut bowl, &[5.0, -4.0, 3.0], &settings, None, |p| p.x.to_vec());
            assert_eq!(points.last(), Some(&solution.x), "{name}");
            if fault == Fault::Nan {
                assert_eq!(solution.report.status, Status::NotFinite(culprit), "{name}");
                assert!(bowl.calls_since_fault < Some(3), "{name}");
            } else {
                assert_eq!(solution.report.status, Status::ObjectiveFailed(culprit), "{name}");
                let Some(ObjectiveError::Failed(error)) = solution.error else { panic!("{name}") };
                assert!(
                    error.is::<std::fmt::Error>() && bowl.calls_since_fault == Some(0),
                    "{name}"
                );
            }
        }
    }
}

#[test]
fn values_or_gradients_that_stay_nan_are_named() {
    for settings in variants() {
        for (culprit, after) in
            [Culprit::Value, Culprit::Gradient].into_iter().flat_map(|c| [(c, 0), (c, 2)])
        {
            let mut bowl = Chain::bowl();
            bowl.fault = Some((culprit, after, Fault::Nan));
            let solution = minimize(&mut bowl, &[5.0, -4.0], &settings).unwrap();
            assert_eq!(solution.report.status, Status::NotFinite(culprit), "{}", label(&settings));
            assert_eq!(solution.x, [5.0, -4.0]);
        }
    }
}

#[test]
fn an_unbounded_function_is_reported() {
    for settings in variants() {
        let concave = Chain::new(|_, order, t| -power_derivative(2.0, order, t));
        let linear =
            Chain::new(|i, order, t| [t, 1.0, 0.0, 0.0][order as usize] * (1.0 + i as f64));
        for mut objective in [concave, linear] {
            let report = minimize(&mut objective, &[1.0, -2.0, 0.5], &settings).unwrap().report;
            assert_eq!(report.status, Status::Unbounded, "{}", label(&settings));
            assert!(report.value.is_finite() && report.iterations < 200, "{}", label(&settings));
        }
    }
}

#[test]
fn an_exact_preconditioner_needs_one_product_a_step() {
    let second_order = |s: &Settings| s.order == 2 && s.method != Method::HarA;
    for settings in variants().into_iter().filter(second_order) {
        let n = if settings.step == StepKind::Exact { 30 } else { 1000 };
        let mut steep = Chain::new(move |i, order, t| {
            0.5 * 1e10f64.powf(i as f64 / (n - 1) as f64) * power_derivative(2.0, order, t)
        });
        steep.has_preconditioner = true;
        let report = minimize(&mut steep, &vec![1.0; n], &settings).unwrap().report;
        assert_eq!(report.status, Status::Converged, "{}", label(&settings));
        let per_step = if settings.step == StepKind::Exact { n } else { 1 };
        assert!(
            report.hessian_products as usize <= per_step * report.iterations,
            "{}",
            label(&settings)
        );
    }
}

#[test]
fn a_preconditioner_that_is_not_positive_is_named() {
    for &step in StepKind::ALL {
        let (mut objective, mut settings) = (saddle(), Settings::default());
        (objective.has_preconditioner, settings.step) = (true, step);
        let report = minimize(&mut objective, &[0.0, 0.1], &settings).unwrap().report;
        assert_eq!(report.status, Status::IndefinitePreconditioner);
    }
}

#[test]
fn differences_of_gradients_stand_in_for_products() {
    for settings in variants().into_iter().filter(|s| s.order > 1 && !is_sublinear(s)) {
        let mut bowl = Chain::bowl();
        bowl.has_products = false;
        let solution = minimize(&mut bowl, &[5.0, -4.0, 3.0, 0.0], &settings).unwrap();
        assert!(distance(&solution.x, &[1.0; 4]) < 1e-6, "{}", label(&settings));
        assert!(solution.report.differenced_products);
        assert_eq!(solution.report.gradients, bowl.calls.gradients);
    }
}

#[test]
fn the_default_is_indifferent_to_the_scale_of_the_function() {
    for scale in [1e-150, 1e-20, 1e20, 1e150] {
        let mut scaled = Chain::new(move |i, order, t| {
            let quadratic = (1.0 + i as f64) * power_derivative(2.0, order, t - 1.0);
            scale * (quadratic + power_derivative(4.0, order, t - 1.0))
        });
        let mut settings = Settings::default();
        settings.tolerance = 1e-8 * scale;
        let solution = minimize(&mut scaled, &[5.0, -4.0, 3.0], &settings).unwrap();
        assert!(distance(&solution.x, &[1.0; 3]) < 1e-8, "{scale}");
        assert!(solution.report.iterations < 25, "{scale}");
    }
}
