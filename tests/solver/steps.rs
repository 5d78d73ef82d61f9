//! Single steps on random quadratics, against the conditions that define them.

use faer::Col;
use hessfree::bench::TestProblem;
use hessfree::{
    Evaluation, Method, Objective, Point, Preset, Report, Settings, StepKind, minimize,
};
use proptest::prelude::*;

use crate::support::{Chain, Quadratic, cases, leftmost, settings, trace};

/// The first step tried from 0, in the variables where M is the identity.
fn first_step(quadratic: &Quadratic, settings: &Settings, sigma: f64) -> (Col<f64>, Report) {
    let (mut objective, mut settings) = (quadratic.clone(), settings.clone());
    (settings.max_iterations, settings.constants.initial_sigma) = (1, Some(sigma));
    let (.., roots) = quadratic.whitened();
    let report = minimize(&mut objective, &vec![0.0; roots.len()], &settings).unwrap().report;
    (Col::from_fn(roots.len(), |i| roots[i] * objective.visited[i]), report)
}

/// The exact step, and the Krylov step in the whole space.
fn both_steps(quadratic: &Quadratic, method: Method, sigma: f64) -> [Col<f64>; 2] {
    [StepKind::Exact, StepKind::Krylov].map(|step| {
        let mut settings = settings(method, Preset::Published);
        (settings.step, settings.constants.forcing) = (step, Some(0.0));
        first_step(quadratic, &settings, sigma).0
    })
}

/// Checks (H + λI)s = −g with H + λI semidefinite, which makes s a global minimiser. Returns λ.
fn multiplier(quadratic: &Quadratic, s: &Col<f64>) -> f64 {
    let (hessian, gradient, _) = quadratic.whitened();
    let model_gradient = &gradient + &hessian * s;
    let shift = -(s.transpose() * &model_gradient) / s.squared_norm_l2();
    let residual = (model_gradient + shift * s).norm_l2();
    assert!(residual < 1e-7 * (1.0 + s.norm_l2()), "residual {residual} at the shift {shift}");
    assert!(shift >= (-leftmost(&hessian)).max(0.0) - 1e-7);
    shift
}

proptest! {
    #![proptest_config(cases(300))]

    /// Assumption 0 of the AN2CLS paper, with κ_θ = 1 and θ = ½ for Krylov steps.
    #[test]
    fn an2cls_steps_meet_assumption_0(
        seed: u64, n in 1..30usize, lowest in -10.0..1.0, exponent in -12.0..2.0f64,
        preconditioned: bool, exact: bool, stored: bool,
    ) {
        let (quadratic, sigma) = (Quadratic::random(seed, n, lowest, preconditioned), 10f64.powf(exponent));
        let mut settings = settings(Method::An2cls, Preset::Published);
        settings.step = if exact { StepKind::Exact } else { StepKind::Krylov };
        settings.basis_bytes = usize::from(stored) << 20;
        let (inexactness, theta) = if exact { (0.0, 1.0) } else { (1.0, 0.5) };
        let (s, report) = first_step(&quadratic, &settings, sigma);
        let (hessian, gradient, _) = quadratic.whitened();
        let (shift, length) = (sigma.sqrt() * gradient.norm_l2(), s.norm_l2());
        let (product, most) = (&hessian * &s, (-leftmost(&hessian)).max(0.0));
        let (curvature, slope) = (s.transpose() * &product / length / length, s.transpose() * &gradient);
        // Without the basis, orthogonality is not kept up.
        let slack = if stored { 1e-8 } else { 1e-4 };
        if report.curvature_steps == 1 {
            let lift = -curvature;
            prop_assert!(lift > 1e3 * shift * (1.0 - slack) && lift <= most + slack && slope <= 0.0);
            prop_assert!((length * sigma.sqrt() / (theta * 1e3) - 1.0).abs() < slack);
            prop_assert!(product.norm_l2() / length <= lift / theta + slack);
        } else {
            // The residual is orthogonal to s for one μ alone.
            let lift = -slope / length / length - curvature - shift;
            let residual = (&gradient + &product + (lift + shift) * &s).norm_l2();
            prop_assert!(lift >= -slack && lift <= most.min(1e3 * shift) + slack && curvature + lift >= -slack);
            prop_assert!(residual <= inexactness * (shift * length).min(gradient.norm_l2()) + slack * (1.0 + length));
        }
    }

    #[test]
    fn exact_and_full_krylov_steps_agree(
        seed: u64, n in 1..25usize, lowest in -5.0..2.0, sigma in 0.01..10.0, preconditioned: bool,
    ) {
        let quadratic = Quadratic::random(seed, n, lowest, preconditioned);
        for &method in Method::ALL.iter().filter(|&&method| method != Method::HarA) {
            let [exact, krylov] = both_steps(&quadratic, method, sigma);
            prop_assert!((&exact - &krylov).norm_l2() < 1e-7 * exact.norm_l2(), "{}", method);
            multiplier(&quadratic, &exact);
        }
    }

    #[test]
    fn they_agree_in_the_hard_case(
        seed: u64, n in 2..25usize, sigma in 0.001..0.1, part in prop_oneof![Just(0.0), Just(1e-13), Just(1e-9)], diagonal: bool,
    ) {
        let eigenvalues: Vec<_> = (0..n).map(|i| i as f64 - 2.0).collect();
        let parts: Vec<_> = (0..n).map(|i| if i == 0 { part } else { 1.0 }).collect();
        let mut quadratic = Quadratic::with_spectrum(seed, &eigenvalues, &parts);
        if diagonal {
            quadratic.hessian = faer::Mat::from_fn(n, n, |i, j| if i == j { eigenvalues[i] } else { 0.0 });
            quadratic.gradient = Col::from_fn(n, |i| parts[i]);
        }
        // With λ = 2, these are the lengths of the global minimisers, which differ only by a sign.
        for (method, length) in [(Method::TrustRegion, 1.0 / sigma), (Method::Arc, 4.0 / sigma), (Method::Arp, 2.0 / sigma)] {
            for s in both_steps(&quadratic, method, sigma) {
                prop_assert!((multiplier(&quadratic, &s) - 2.0).abs() < 1e-7);
                prop_assert!((s.norm_l2() / length - 1.0).abs() < 1e-7, "{}", method);
            }
        }
    }

    #[test]
    fn any_power_has_its_own_shift(seed: u64, lowest in -5.0..2.0, sigma in 0.1..10.0, power in 2.2..6.0) {
        let quadratic = Quadratic::random(seed, 8, lowest, false);
        let mut settings = settings(Method::Arp, Preset::Published);
        (settings.power, settings.constants.forcing) = (Some(power), Some(0.0));
        let (s, _) = first_step(&quadratic, &settings, sigma);
        let implied: f64 = sigma * s.norm_l2().powf(power - 2.0);
        prop_assert!((multiplier(&quadratic, &s) - implied).abs() < 1e-7);
    }
}

#[test]
fn a_rejected_step_costs_no_gradient_and_its_basis_is_reused() {
    let mut problem = TestProblem::named("srosenbr", 2).unwrap();
    let start = problem.start().to_vec();
    let settings = settings(Method::An2cls, Preset::Published);
    let (solution, seen) =
        trace(&mut problem, &start, &settings, None, |p| (p.ratio, p.hessian_products));
    let report = solution.report;
    let by_value = seen[1..].iter().filter(|(ratio, _)| *ratio < 1e-4).count();
    assert!(by_value > 0 && report.gradients as usize == 1 + report.iterations - by_value);
    assert!(report.hessian_products as usize <= 2 * report.accepted_steps);
}

/// A bowl that knows its minimiser, and measures its distance from there.
struct Helpful {
    bowl: Chain,
    improvements: usize,
}

impl Objective for Helpful {
    fn value(&mut self, x: &Point) -> Evaluation<f64> {
        self.bowl.value(x)
    }

    fn gradient(&mut self, x: &Point, out: &mut [f64]) -> Evaluation {
        self.bowl.gradient(x, out)
    }

    fn improve_trial(&mut self, _: &Point, trial: &mut Point) -> Evaluation {
        self.improvements += 1;
        trial.edit().fill(1.0);
        Ok(())
    }

    fn criticality(&mut self, x: &Point, _: &[f64]) -> Evaluation<f64> {
        Ok(1e-3 * (x[0] - 1.0).abs())
    }
}

#[test]
fn an_objective_can_improve_trials_and_choose_the_stopping_measure() {
    for &preset in Preset::ALL {
        let mut helpful = Helpful { bowl: Chain::bowl(), improvements: 0 };
        let mut settings = settings(Method::An2cls, preset);
        settings.tolerance = 1e-3;
        let report = minimize(&mut helpful, &[9.0, -4.0], &settings).unwrap().report;
        assert!(report.status.is_converged() && report.criticality <= 1e-3);
        match preset {
            Preset::Tuned => assert_eq!((helpful.improvements, report.iterations), (1, 1)),
            _ => assert!(helpful.improvements == 0 && report.gradient_norm > 0.1),
        }
    }
}

#[test]
fn without_a_basis_memory_stays_at_nine_vectors_or_ten_with_a_preconditioner() {
    let start: Vec<_> = (0..20_000).map(|i| f64::from(i).sin()).collect();
    for (preconditioned, vectors) in [(false, 9), (true, 10)] {
        let (mut bowl, mut settings) = (Chain::bowl(), Settings::default());
        (bowl.has_preconditioner, settings.basis_bytes) = (preconditioned, 0);
        let used = allocation_counter::measure(|| {
            assert!(minimize(&mut bowl, &start, &settings).unwrap().report.status.is_converged());
        });
        assert_eq!(used.bytes_max / (8 * 20_000), vectors);
    }
}
