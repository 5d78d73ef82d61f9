//! Each loss's gap against its conjugate, which is found by brute force.

use super::scalar::ScalarLoss;
use super::tweedie::Tweedie;
use super::{Distance, Logistic, Loss};

/// ℓ*(dual), by ternary search on a concave function.
fn conjugate(loss: impl ScalarLoss, target: f64, dual: f64) -> f64 {
    let value = |score: f64| dual * score - loss.at(score, target)[0];
    let (mut low, mut high) = (-200.0, 200.0);
    for _ in 0..200 {
        let third = (high - low) / 3.0;
        if value(low + third) < value(high - third) { low += third } else { high -= third }
    }
    value(low)
}

fn check(loss: impl ScalarLoss, targets: &[f64]) {
    let mut random = fastrand::Rng::with_seed(1);
    for &target in targets.iter().cycle().take(3000) {
        let score = 8.0 * random.f64() - 4.0;
        let [value, slope, curvature] = loss.at(score, target);
        let change = (random.f64() - 0.5) * 10f64.powi(random.i32(-3..2));
        for dual in [loss.project(score, target, slope + change), 0.0, slope] {
            let (exact, bound) = (
                value + conjugate(loss, target, dual) - dual * score,
                loss.gap(score, target, dual),
            );
            assert!(bound >= exact - 1e-10, "{bound} < {exact} at {score}, {target}, {dual}");
            let is_near = (dual - slope).abs() <= 0.01 * curvature.min(slope.abs());
            assert!(!is_near || bound <= 1.1 * exact + 1e-10, "{bound} is far above {exact}");
        }
    }
}

#[test]
fn gaps_bound_the_fenchel_young_terms_closely() {
    check(Logistic, &[1.0, -1.0]);
    for dead_zone in [None, Some(0.0), Some(0.7)] {
        let targets = if dead_zone.is_some() { [0.3, -2.0] } else { [1.0, -1.0] };
        check(Distance::squared(dead_zone), &targets);
        check(Distance::absolute(dead_zone, 0.0), &targets);
        check(Distance::absolute(dead_zone, 0.4), &targets);
    }
    check(Tweedie::new(1.0), &[f64::NEG_INFINITY, 0.0, 2.0]);
    check(Tweedie::new(1.4), &[f64::NEG_INFINITY, -1.0, 2.0]);
    check(Tweedie::new(2.0), &[-1.0, 2.0]);
}

#[test]
fn every_named_loss_has_a_close_gap() {
    for &(_, named) in Loss::NAMED {
        let values = [-2.0, 0.0, 0.3, 4.0].into_iter().filter(|&y| named.admits(y));
        let values: Vec<_> = values.map(|y| named.prepare(y).0).collect();
        let targets = if named.is_regression() { &values[..] } else { &[1.0, -1.0] };
        with_scalar_loss!(named, |loss| check(loss, targets), unreachable!());
    }
}
