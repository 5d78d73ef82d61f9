//! The papers' guarantees, as inequalities on real runs.

use hessfree::prox::{L1, Prox};
use hessfree::{Method, Preset, Status, minimize};

use crate::support::{Chain, distance, power_derivative, settings, trace};

/// Of the derivatives of orders 1, 2 and 3 of ln cosh.
const LIPSCHITZ: [f64; 3] = [1.0, 0.7699, 2.0];
const START: [f64; 4] = [3.0, -2.0, 0.5, 6.0];

#[test]
fn har_meets_lemma_3_1() {
    for (order, lipschitz) in (1..=3).zip(LIPSCHITZ) {
        for (&preset, floor, alpha) in
            Preset::ALL.iter().flat_map(|p| [(p, 1e-8, 2.0), (p, 1e-3, 1.2), (p, 1e-5, 5.0)])
        {
            let mut settings = settings(Method::Har, preset);
            settings.order = order;
            (settings.constants.initial_sigma, settings.constants.safety_factor) =
                (Some(floor), Some(alpha));
            let (solution, sigmas) =
                trace(&mut Chain::log_cosh(), &START, &settings, None, |p| p.sigma);
            assert_eq!(solution.report.status, Status::Converged);
            // σ = αM, so an iteration with 2H > (α + 1)M shows as this much growth.
            let growth = alpha.midpoint(1.0);
            let unsuccessful =
                sigmas[1..].windows(2).filter(|pair| pair[1] > growth * pair[0]).count();
            let bound = ((lipschitz / floor).ln() / growth.ln()).ceil() as usize;
            assert!(
                (1..=bound).contains(&unsuccessful),
                "order {order}: {unsuccessful} of {bound}"
            );
            assert!(sigmas.iter().all(|&sigma| sigma <= alpha * alpha * lipschitz));
        }
    }
}

#[test]
fn published_har_survives_a_wild_trial_value() {
    for method in [Method::Har, Method::HarC, Method::HarS] {
        // Nearly flat at the start, so the first step lands where the exponential is 1e50 or so.
        let mut wall = Chain::new(|_, order, t| t.exp() - [t, 1.0, 0.0][order as usize]);
        let report = minimize(&mut wall, &[-20.0], &settings(method, Preset::Published));
        assert_eq!(report.unwrap().report.status, Status::Converged, "{method}");
    }
}

#[test]
fn har_a_meets_theorem_5_1_at_every_iteration() {
    let (alpha, beta, floor) = (2.0f64, 1.5f64, 1e-3);
    for (order, lipschitz) in [(2, LIPSCHITZ[1]), (3, LIPSCHITZ[2])] {
        let p = f64::from(order);
        let constant = (p + 1.0).powf((3.0 * p + 1.0) / 2.0)
            * (p - 1.0).powf((3.0 * p - 1.0) / 2.0)
            / (p.exp2() * (alpha * alpha - beta * beta).powf((p - 1.0) / 2.0));
        let scale = constant * lipschitz * distance(&START, &[0.0; 4]).powf(p + 1.0);
        for (&preset, term) in Preset::ALL.iter().flat_map(|p| [(p, None), (p, Some(L1::new(0.1)))])
        {
            let mut settings = settings(Method::HarA, preset);
            (settings.order, settings.max_iterations, settings.tolerance) = (order, 600, 0.0);
            (settings.constants.initial_sigma, settings.constants.safety_factor) =
                (Some(floor), Some(alpha));
            let term = term.as_ref().map(|term| term as &dyn Prox);
            let (_, seen) =
                trace(&mut Chain::log_cosh(), &START, &settings, term, |p| (p.accepted, p.value));
            let values: Vec<_> = seen.iter().filter(|p| p.0).map(|p| p.1).collect();
            for (k, value) in values.iter().enumerate().skip(1) {
                assert!(
                    *value <= scale / (k as f64).powf(p + 1.0),
                    "{preset} order {order}, step {k}"
                );
            }
            // The run must be long enough for the bound to say something.
            assert!(values[values.len() - 1] < 1e-3 * values[0], "{preset} order {order}");
        }
    }
}

#[test]
fn arp_needs_only_a_hoelder_continuous_hessian() {
    for power in [2.25, 2.5, 3.0, 4.0] {
        for &preset in Preset::ALL {
            let mut settings = settings(Method::Arp, preset);
            (settings.power, settings.tolerance) = (Some(power), 1e-9);
            let mut rough = Chain::new(|_, order, t| power_derivative(2.5, order, t));
            let solution = minimize(&mut rough, &START, &settings).unwrap();
            assert_eq!(solution.report.status, Status::Converged, "{preset} {power}");
            assert!(solution.x.iter().all(|x| x.abs() < 1e-6), "{preset} {power}");
        }
    }
}

#[test]
fn the_step_length_test_rejects_what_plain_arp_accepts() {
    let [tested, plain] = [true, false].map(|on| {
        let mut settings = settings(Method::Arp, Preset::Published);
        (settings.step_length_test, settings.constants.initial_sigma) = (on, Some(1e-6));
        minimize(&mut Chain::bowl(), &START, &settings).unwrap().report
    });
    assert!(tested.status.is_converged() && tested.accepted_steps < tested.iterations);
    assert!(plain.status.is_converged() && plain.accepted_steps == plain.iterations);
}
