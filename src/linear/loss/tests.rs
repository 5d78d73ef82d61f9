//! Each loss's gap against its conjugate: found by brute force, and by its formula in 400 bits.

use super::scalar::ScalarLoss;
use super::tweedie::Tweedie;
use super::{Balls, Distance, Logistic, Loss, RowLosses, RowState, reference};
use crate::exact::Exact;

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
                loss.gap(score.into(), target, dual.into()),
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

/// A number of either sign, whose size is ordinary, near an exponential's limits, or any at all.
fn any_number(random: &mut fastrand::Rng) -> f64 {
    let size = match random.u8(..4) {
        0 => 10f64.powf(616.0 * random.f64() - 308.0),
        1 => 2000.0 * random.f64(),
        _ => 10f64.powf(6.0 * random.f64() - 4.0),
    };
    if random.bool() { size } else { -size }
}

fn any_target(loss: Loss, width: usize, random: &mut fastrand::Rng) -> f64 {
    let value = any_number(random).clamp(-1e100, 1e100);
    match loss {
        Loss::Multinomial => random.usize(..width) as f64,
        _ if !loss.is_regression() => value.signum(),
        _ if loss.admits(-1.0) => value,
        Loss::Tweedie { power } if power != 1.5 => 0.0,
        _ if loss.admits(0.0) && random.u8(..3) == 0 => 0.0,
        _ => value.abs(),
    }
}

/// One row at random scores and dual values. Gives the bound, and the true term at a corner of their
/// ranges, unless that is infinite.
fn bound_and_truth(loss: Loss, random: &mut fastrand::Rng) -> (f64, Option<Exact>) {
    let width = if loss == Loss::Multinomial { 3 } else { 1 };
    let (y, weight) =
        (any_target(loss, width, random), 10f64.powi(random.i32(-100..100) * random.i32(0..2)));
    let (target, factor) = if loss.is_regression() { loss.prepare(y) } else { (y, 1.0) };
    let losses = RowLosses::new(loss, width, vec![target], vec![weight * factor]);
    let centre = if target.is_finite() && random.bool() { target } else { 0.0 };
    let mut rows = RowState::default();
    rows.scores.extend((0..width).map(|_| centre + any_number(random)));
    losses.evaluate(&mut rows);
    let mut duals: Vec<f64> =
        rows.slopes.iter().map(|&own| if own.is_finite() { own } else { 0.0 }).collect();
    let reach = 10f64.powi(random.i32(-18..2))
        * if random.bool() { weight * factor } else { duals[0].abs() };
    let mut changes: Vec<f64> = (0..width).map(|_| reach * (random.f64() - 0.5)).collect();
    losses.move_duals(&rows.scores, &mut duals, &mut changes, 1.0);
    let blur =
        |random: &mut fastrand::Rng| f64::from(random.bool()) * 10f64.powi(random.i32(-16..0));
    let scores = Balls { share: blur(random), common: blur(random), ..Balls::exact(&rows.scores) };
    let ranges = Balls { share: blur(random), ..Balls::exact(&duals) };
    let (scale, bound) = (losses.inside(), losses.bound(scores, ranges, losses.inside()).gap);
    // A cost that has underflowed leaves no row.
    if bound == f64::INFINITY || losses.costs[0] == 0.0 {
        return (f64::INFINITY, None);
    }
    let mut corner = |balls: Balls| -> Vec<Exact> {
        let at = |&own: &f64| {
            Exact::from(own) + balls.radius(own) * (2.0 * f64::from(random.bool()) - 1.0)
        };
        balls.centres.iter().map(at).collect()
    };
    let (z, mut a) = (corner(scores), corner(ranges));
    if let Some(own) = losses.own_class(0) {
        a[own] = a[own].clone() - a.iter().cloned().sum::<Exact>();
    }
    // The certificate answers for the rounding of the cost, so the rounded one is the true one here.
    let logarithm =
        if loss.model_kind().has_log_link() && y > 0.0 { Exact::from(y).ln() } else { 0.0.into() };
    let power = loss.tweedie_power().unwrap_or(if loss == Loss::Poisson { 1.0 } else { 2.0 });
    let weight = Exact::from(losses.costs[0]) / (logarithm * (2.0 - power)).exp();
    let a: Vec<Exact> = a.into_iter().map(|own| own * scale / weight.clone()).collect();
    let paired: Exact = a.iter().zip(&z).map(|(a, z)| a.clone() * z.clone()).sum();
    let terms = reference::value(loss, &z, y).zip(reference::conjugate(loss, &a, y));
    (bound, terms.map(|(value, conjugate)| (value + conjugate - paired) * weight))
}

#[test]
fn a_row_bound_holds_at_every_scale() {
    let [absolute, squared] = [0.0, 0.3].map(|dead_zone| {
        [Loss::AbsoluteRegression { dead_zone }, Loss::SquaredRegression { dead_zone }]
    });
    let classes = [Loss::Logistic, Loss::Multinomial, Loss::Hinge, Loss::SquaredHinge];
    let amounts =
        [Loss::Poisson, Loss::Gamma, Loss::Tweedie { power: 1.5 }, Loss::Tweedie { power: 1.9 }];
    for loss in [&classes[..], &absolute, &squared, &amounts].concat() {
        let mut finite = 0;
        for seed in 0..1500 {
            let (bound, truth) = bound_and_truth(loss, &mut fastrand::Rng::with_seed(seed));
            if bound < f64::INFINITY {
                let truth =
                    truth.unwrap_or_else(|| panic!("{loss:?}, seed {seed}: {bound:e} for ∞"));
                assert!(
                    truth <= bound.into(),
                    "{loss:?}, seed {seed}: {bound:e} < {:e}",
                    truth.to_f64()
                );
                finite += 1;
            }
        }
        assert!(finite > 600, "{loss:?}: only {finite} bounds are finite");
    }
}

#[test]
fn a_mean_that_has_underflowed_still_has_a_gap() {
    // At α = 0 the term is the loss itself: e^z − 1 − z.
    let bound = Tweedie::new(1.0).gap((-1e6).into(), 0.0, 0.0.into());
    assert!((1e6 - 1.0..1e7).contains(&bound), "{bound}");
}
