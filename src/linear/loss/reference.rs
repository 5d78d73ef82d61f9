//! For tests: each loss and its conjugate by their definitions, in [`Exact`] arithmetic.

use super::Loss;
use crate::exact::Exact;

/// A larger exponent makes a loss that no double holds.
const LARGEST_EXPONENT: f64 = 2000.0;

/// A row's loss at its `scores`, where `target` is ±1, the class's place, or the user's value. `None`
/// if it is too large to write.
pub(in crate::linear) fn value(loss: Loss, scores: &[Exact], target: f64) -> Option<Exact> {
    let z = scores[0].clone();
    let beyond = |zone: f64| ((z.clone() - target).abs() - zone).max(0.0);
    let short = (-z.clone() * target + 1.0).max(0.0);
    Some(match loss {
        Loss::Logistic => log_sum_exp(&[0.0.into(), -z * target]),
        Loss::Multinomial => log_sum_exp(scores) - scores[target as usize].clone(),
        Loss::Hinge => short,
        Loss::SquaredHinge => short.clone() * short,
        Loss::AbsoluteRegression { dead_zone } => beyond(dead_zone),
        Loss::SquaredRegression { dead_zone } => beyond(dead_zone) * beyond(dead_zone),
        Loss::Poisson | Loss::Gamma | Loss::Tweedie { .. } => deviance(power(loss), z, target)?,
    })
}

/// ℓ*(`duals`), or `None` outside its domain. A multinomial row's own class is left out of the duals'
/// sum, which defines it.
pub(in crate::linear) fn conjugate(loss: Loss, duals: &[Exact], target: f64) -> Option<Exact> {
    let (a, zero, one) = (duals[0].clone(), Exact::from(0.0), Exact::from(1.0));
    let (pull, linear) =
        (-a.clone() * target, |zone: f64| a.clone() * target + a.clone().abs() * zone);
    let square = a.clone() * a.clone() / 4.0;
    match loss {
        Loss::Logistic => entropy(vec![pull]),
        Loss::Multinomial => {
            let others = duals.iter().enumerate().filter(|own| own.0 != target as usize);
            entropy(others.map(|own| own.1.clone()).collect())
        }
        Loss::Hinge => (zero <= pull && pull <= one).then(|| linear(0.0)),
        Loss::SquaredHinge => (zero <= pull).then(|| linear(0.0) + square),
        Loss::AbsoluteRegression { dead_zone } => {
            (a.clone().abs() <= one).then(|| linear(dead_zone))
        }
        Loss::SquaredRegression { dead_zone } => Some(linear(dead_zone) + square),
        Loss::Poisson | Loss::Gamma | Loss::Tweedie { .. } => {
            conjugate_of_deviance(power(loss), a, target)
        }
    }
}

fn power(loss: Loss) -> f64 {
    loss.tweedie_power().unwrap_or(if loss == Loss::Poisson { 1.0 } else { 2.0 })
}

fn log_sum_exp(terms: &[Exact]) -> Exact {
    let top = terms.iter().cloned().reduce(Exact::max).expect("some terms");
    terms.iter().map(|term| (term.clone() - top.clone()).exp()).sum::<Exact>().ln() + top
}

/// Σ p·ln p over some probabilities and what they leave of 1.
fn entropy(mut probabilities: Vec<Exact>) -> Option<Exact> {
    probabilities.push(-probabilities.iter().cloned().sum::<Exact>() + 1.0);
    let is_feasible = probabilities.iter().all(|p| *p >= 0.0.into());
    is_feasible.then(|| probabilities.into_iter().map(Exact::times_its_logarithm).sum())
}

fn deviance(power: f64, z: Exact, y: f64) -> Option<Exact> {
    let grown = |rate: f64, u: Exact| match u.to_f64() * rate {
        _ if rate == 0.0 => Some(u),
        exponent => (exponent < LARGEST_EXPONENT).then(|| ((u * rate).exp() - 1.0) / rate),
    };
    if y == 0.0 {
        return Some(grown(2.0 - power, z)? + Exact::from(1.0) / (2.0 - power));
    }
    let logarithm = Exact::from(y).ln();
    let u = z - logarithm.clone();
    Some(
        (grown(2.0 - power, u.clone())? - grown(1.0 - power, u)?)
            * (logarithm * (2.0 - power)).exp(),
    )
}

/// For the powers 1, 1.5 and 2, and for zeros at any power, the score of a slope has a closed form.
fn conjugate_of_deviance(power: f64, a: Exact, y: f64) -> Option<Exact> {
    let positive = |value: Exact| Some(value).filter(|value| *value > 0.0.into());
    let z = match power {
        _ if y == 0.0 && a == 0.0.into() => return Some(a),
        _ if y == 0.0 => positive(a.clone())?.ln() / (2.0 - power),
        1.0 => positive(a.clone() + y)?.ln(),
        2.0 => Exact::from(y).ln() - positive(-a.clone() + 1.0)?.ln(),
        _ => {
            assert_eq!(power, 1.5);
            // r − y/r = a for r = e^(z/2). The larger root has no cancellation.
            let larger =
                (((a.clone() * a.clone() + 4.0 * y).ln() / 2.0).exp() + a.clone().abs()) / 2.0;
            (if a >= 0.0.into() { larger } else { Exact::from(y) / larger }).ln() * 2.0
        }
    };
    Some(a * z.clone() - deviance(power, z, y)?)
}
