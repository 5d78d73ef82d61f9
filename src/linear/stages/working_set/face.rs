//! Newton's method on the weights that are not zero, where the ℓ₁ term is linear.
//!
//! A small face is factored, and a large one solved by conjugate gradients. A weight that the step
//! would take through zero stops there.

use super::quadratic::Quadratic;
use crate::linear::precondition::Cholesky;
use crate::matrix::add_scaled_into;
use crate::vector;

/// A face is factored if that costs at most so many sweeps, or at most as much as the work so far.
const FACTOR_SWEEPS: f64 = 60.0;
/// Sweeps that each leave more of the energy than this are slower than conjugate gradients.
const SLOW: f64 = 0.5;
/// Starting and ending conjugate gradients costs about so many sweeps.
const LEAST_SWEEPS_LEFT: f64 = 4.0;
/// The most huge columns that are factored for conjugate gradients.
const MOST_HUGE: usize = 64;
/// Otherwise the heavy ones, the products that their factor may cost, and its shift, which keeps
/// steps along dependent columns short.
const HEAVY: usize = 128;
const HEAVY_PRODUCTS: f64 = 8.0;
const HEAVY_SHIFT: f64 = 0.01;
/// A step that has shrunk to this share of itself by cancellation is solved for again.
const CANCELLED: f64 = 1e-10;
const MOST_PRODUCTS: usize = 100;
const MOST_RETREATS: usize = 4;
/// Conjugate gradients end once this share of the step's energy lies beyond the face.
const BEYOND: f64 = 0.02;

/// Whether this beats more sweeps, after so many on this support. Each leaves `rate` of an energy
/// that must fall by the factor `excess`.
pub(super) fn pays(
    model: &Quadratic,
    support: &[usize],
    (rate, excess): (f64, f64),
    sweeps: usize,
) -> bool {
    let sweeps_left = if rate < 1.0 { -libm::log(excess) / libm::log(rate) } else { f64::INFINITY };
    let is_faster = match factor_work(model, support) {
        Some(work) => sweeps_left * model.loss.work(support) > work,
        None => rate > SLOW && sweeps_left > LEAST_SWEEPS_LEFT,
    };
    // The first sweep shows no rate, and still changes the support.
    is_faster && sweeps > 1
}

/// Lowers the model on its present face. Iterations end at `share` of the first residual's energy.
pub(super) fn minimize(model: &mut Quadratic, share: f64) {
    let support = model.support();
    let mut slopes = model.loss.slopes(&support);
    for (slope, &j) in slopes.iter_mut().zip(&support) {
        *slope += model.set.l2[j] * model.weights[j];
        *slope += model.set.l1[j].copysign(model.weights[j]);
    }
    model.work += model.loss.work(&support);
    if let Some(work) = factor_work(model, &support) {
        model.work += work;
        return by_factor(model, support, slopes);
    }
    let step = by_conjugate_gradients(model, &support, slopes.clone(), share);
    let shares = std::iter::successors(Some(1.0), |share| Some(0.4 * share));
    if !shares.take(MOST_RETREATS).any(|share| try_step(model, &support, &slopes, (&step, share))) {
        take(model, &support, &step, first_zero(model, &support, &step).map_or(1.0, |zero| zero.1));
    }
}

fn factor_work(model: &Quadratic, variables: &[usize]) -> Option<f64> {
    let work = block_work(model, variables);
    (work <= model.work.max(FACTOR_SWEEPS * model.loss.work(variables))).then_some(work)
}

fn block_work(model: &Quadratic, variables: &[usize]) -> f64 {
    let size = variables.len() as f64;
    model.loss.block_work(variables) + (0.02 * size + 2.0) * size * size
}

/// The ridge and the damping.
fn added(model: &Quadratic, j: usize) -> f64 {
    model.set.l2[j] + model.damping * model.diagonal(j).min(model.ordinary)
}

/// With this `shift` times the diagonal added.
fn factor(model: &Quadratic, variables: &[usize], shift: f64) -> Cholesky {
    let added = |&j: &usize| added(model, j) + shift * model.diagonal(j);
    let (block, added) = (model.loss.block(variables), Vec::from_iter(variables.iter().map(added)));
    let mut cholesky = Cholesky::new(&added, |i, j| block[i][j]);
    cholesky.complete(model.communicator, &mut |v, out| {
        let image = model.loss.accurate_product(variables, v);
        vector::update(out, [&image, &added, v], |_, [image, added, v]| image + added * v);
    });
    cholesky
}

/// An active-set method. Up to the first zero a Newton step lowers the model for certain. That
/// weight then drops out, by one solve with the same factor, and the rest of the step goes on.
fn by_factor(model: &mut Quadratic, support: Vec<usize>, slopes: Vec<f64>) {
    let (cholesky, size) = (factor(model, &support, 0.0), support.len());
    let mut step: Vec<f64> = slopes.iter().map(|slope| -slope).collect();
    cholesky.solve(&mut step);
    // Early on many weights change sign, and it is quicker to stop them all.
    if crossings(model, &support, &step).count() > 2
        && try_step(model, &support, &slopes, (&step, 1.0))
    {
        return;
    }
    let (start, least) = (model.weights.clone(), CANCELLED * length(model, &support, &step));
    // The inverse on the variables that are left is the factor's, less ccᵀ for each of these.
    let mut dropped: Vec<(usize, Vec<f64>)> = Vec::new();
    for _ in 0..=size {
        let zero = first_zero(model, &support, &step);
        let share = zero.map_or(1.0, |zero| zero.1);
        support
            .iter()
            .zip(&step)
            .for_each(|(&j, own)| model.weights[j] = moved(model, j, share * own));
        let Some((place, _)) = zero else { break };
        model.weights[support[place]] = 0.0;
        let mut column = vec![0.0; size];
        column[place] = 1.0;
        cholesky.solve(&mut column);
        dropped.iter().for_each(|(_, other)| add_scaled_into(&mut column, -other[place], other));
        model.work += 0.3 * (size * (size + dropped.len() + 30)) as f64;
        let (pivot, own) = (column[place], step[place]);
        vector::update(&mut step, [&column], move |step, [column]| {
            (1.0 - share) * (step - own / pivot * column)
        });
        vector::scale(pivot.sqrt().recip(), &mut column);
        dropped.push((place, column));
        dropped.iter().for_each(|&(place, _)| step[place] = 0.0);
        if !(pivot > 0.0 && length(model, &support, &step) > least) || model.work > model.most_work
        {
            break;
        }
    }
    let end = std::mem::replace(&mut model.weights, start);
    support.iter().for_each(|&j| model.advance(j, end[j]));
}

/// In the norm of the diagonal.
fn length(model: &Quadratic, variables: &[usize], step: &[f64]) -> f64 {
    variables.iter().zip(step).map(|(&j, own)| model.diagonal(j) * own * own).sum::<f64>().sqrt()
}

/// The places of the penalised weights that the step takes to zero, and the share of it that does.
fn crossings(
    model: &Quadratic,
    variables: &[usize],
    step: &[f64],
) -> impl Iterator<Item = (usize, f64)> {
    let each = variables.iter().zip(step).enumerate().filter(|(_, (j, _))| model.set.l1[**j] > 0.0);
    let shares = each.map(|(at, (&j, own))| {
        (at, if *own == 0.0 { f64::INFINITY } else { -model.weights[j] / own })
    });
    shares.filter(|(_, share)| (0.0..=1.0).contains(share))
}

fn first_zero(model: &Quadratic, variables: &[usize], step: &[f64]) -> Option<(usize, f64)> {
    crossings(model, variables, step).min_by(|a, b| a.1.total_cmp(&b.1))
}

/// A weight after a `change`, stopped at zero if it has a penalty.
fn moved(model: &Quadratic, j: usize, change: f64) -> f64 {
    let weight = model.weights[j];
    let stops = model.set.l1[j] > 0.0
        && (weight + change) * weight.signum() <= 4.0 * f64::EPSILON * weight.abs();
    if stops { 0.0 } else { weight + change }
}

fn take(model: &mut Quadratic, variables: &[usize], step: &[f64], share: f64) {
    let change = |(&j, own): (&usize, &f64)| {
        let to = moved(model, j, share * own);
        to - std::mem::replace(&mut model.weights[j], to)
    };
    let changes: Vec<f64> = variables.iter().zip(step).map(change).collect();
    model.loss.advance_all(variables, &changes);
    model.work += 0.5 * model.loss.work(variables);
}

/// Takes a share of the step, with weights stopped at zero, if that lowers the model.
fn try_step(
    model: &mut Quadratic,
    variables: &[usize],
    slopes: &[f64],
    (step, share): (&[f64], f64),
) -> bool {
    let change = |(&j, own): (&usize, &f64)| moved(model, j, share * own) - model.weights[j];
    let changes: Vec<f64> = variables.iter().zip(step).map(change).collect();
    let is_cut = crossings(model, variables, step).any(|zero| zero.1 < share);
    let lowers = !is_cut || {
        let image = product(model, variables, &changes, model.is_delicate());
        vector::sum([&changes, slopes, &image], |[change, slope, image]| {
            change * (slope + 0.5 * image)
        }) < 0.0
    };
    if lowers {
        take(model, variables, step, share);
    }
    lowers
}

/// With the ridge and the damping.
fn product(model: &mut Quadratic, variables: &[usize], v: &[f64], accurate: bool) -> Vec<f64> {
    let mut image = if accurate {
        model.loss.accurate_product(variables, v)
    } else {
        model.loss.product(variables, v)
    };
    for ((image, &j), own) in image.iter_mut().zip(variables).zip(v) {
        *image += added(model, j) * own;
    }
    model.work += model.loss.work(variables);
    image
}

/// The variables that conjugate gradients factor, increasing, and the shift for that: those of huge
/// columns, or else on short rows the heaviest, if a few products would pay for them.
fn heavy_block(model: &mut Quadratic, support: &[usize]) -> (Vec<usize>, f64) {
    let mut huge = model.huge(support);
    if !huge.is_empty() || !model.loss.has_short_rows() {
        huge.truncate(MOST_HUGE);
        return (huge, 0.0);
    }
    let mut heavy = support.to_vec();
    heavy.sort_by(|&a, &b| model.diagonal(b).total_cmp(&model.diagonal(a)));
    heavy.truncate(HEAVY);
    heavy.sort_unstable();
    let work = block_work(model, &heavy);
    if work > HEAVY_PRODUCTS * model.loss.work(support) {
        return (Vec::new(), 0.0);
    }
    model.work += work;
    (heavy, HEAVY_SHIFT)
}

fn by_conjugate_gradients(
    model: &mut Quadratic,
    support: &[usize],
    slopes: Vec<f64>,
    share: f64,
) -> Vec<f64> {
    let diagonal: Vec<f64> = support.iter().map(|&j| model.diagonal(j)).collect();
    let weights: Vec<f64> = support
        .iter()
        .map(|&j| if model.set.l1[j] > 0.0 { model.weights[j] } else { 0.0 })
        .collect();
    let (mut residual, mut step, mut direction) =
        (slopes, vec![0.0; support.len()], vec![0.0; support.len()]);
    let ordinary = model.ordinary;
    let (heavy, shift) = heavy_block(model, support);
    let (cholesky, mut solved) = (factor(model, &heavy, shift), step.clone());
    let places: Vec<usize> = heavy.iter().map(|j| support.partition_point(|own| own < j)).collect();
    let (mut first, mut last) = (None, f64::INFINITY);
    for _ in 0..MOST_PRODUCTS {
        vector::update(&mut solved, [&residual, &diagonal], |_, [r, d]| r / d);
        let mut part: Vec<f64> = places.iter().map(|&at| residual[at]).collect();
        cholesky.solve(&mut part);
        places.iter().zip(part).for_each(|(&at, own)| solved[at] = own);
        let energy = vector::dot(&residual, &solved);
        if energy <= share * *first.get_or_insert(energy) {
            break;
        }
        vector::update(&mut direction, [&solved], |old, [solved]| energy / last * old - solved);
        let image = product(model, support, &direction, false);
        let length = energy / vector::dot(&direction, &image);
        if !length.is_normal() || length < 0.0 {
            break;
        }
        vector::axpy(length, &direction, &mut step);
        vector::axpy(length, &image, &mut residual);
        last = energy;
        let [beyond, all] = vector::sweep([], [&weights, &step, &diagonal], |_, [], [w, s, d]| {
            let d = d.min(ordinary);
            [if (w + s) * w < 0.0 { d * (w + s) * (w + s) } else { 0.0 }, d * s * s]
        });
        if beyond > BEYOND * all {
            break;
        }
    }
    step
}
