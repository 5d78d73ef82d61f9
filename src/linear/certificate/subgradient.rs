//! The values β to pin −Xᵀα to on variables with an ℓ₁ term.
//!
//! Any |β| ≤ λ that the null vectors allow is feasible. On a heavy column the rows' own sum says
//! nothing of which is best, so this takes the β of least gap by the quadratic model,
//!
//! ½(ρ + β)ᵀM⁻¹(ρ + β) + λᵀ|w| − βᵀw,
//!
//! which is the dual of a proximal Newton step. It is solved by the barrier method (Boyd and
//! Vandenberghe, "Convex optimization", section 11.3), without a pass over the data.

use super::basis::{Basis, Step};
use crate::double::{Double, Sum};
use crate::linear::precondition::{Cholesky, factor_work, pass_work};
use crate::linear::problem::Problem;
use crate::matrix::{add_scaled_into, lane_dot};
use crate::vector;

/// The most variables that it is solved for.
pub(super) const MOST_VARIABLES: usize = 160;
const MOST_STEPS: usize = 150;
/// The factor on the barrier's strength, once the squared Newton decrement is below that strength.
const SHRINK: f64 = 0.03;
/// The last point is centred to this share of it, so that its multipliers can be read off.
const CENTRED: f64 = 1e-10;
const TO_BOUNDARY: f64 = 0.98;

/// ½uᵀQu + cᵀu over the u = β/λ of the basis's variables, where each constraint has |aᵀu| < 1.
struct Program {
    hessian: Vec<Vec<f64>>,
    slopes: Vec<f64>,
    constraints: Vec<Vec<f64>>,
}

pub(super) struct Solution {
    /// β, for each variable.
    pub values: Vec<f64>,
    /// The mix of null vectors that takes their own variables to the proximal step's end.
    drift: Vec<f64>,
}

/// The proximal Newton step from `x`, where the smooth part has this `gradient`, to within an
/// `accuracy` of the model's least value. Its energy is the gain that it promises to first order.
pub(in crate::linear) fn proximal_step(
    problem: &Problem,
    basis: &Basis,
    x: &[f64],
    mut gradient: Vec<Sum>,
    accuracy: f64,
) -> Step {
    let Solution { values, mut drift } = best(problem, basis, x, &gradient, accuracy);
    gradient.iter_mut().zip(&values).for_each(|(sum, &value)| sum.add_product(value.into(), 1.0));
    let mut step = basis.newton_step(problem, &gradient);
    // The multipliers have only a few digits, so each null vector's multiple is then made exact.
    for null in basis.nulls().iter().filter(|null| !problem.penalties.is_free(null.variable)) {
        let zero = |&(j, own): &(usize, f64)| {
            (
                -(x[j] + step.variables[j].high + drift[j]) / own,
                own.abs() * problem.penalties.factor(j),
            )
        };
        null.add_to(weighted_median(null.entries.iter().map(zero).collect()), &mut drift);
    }
    if !vector::is_zero(&drift) {
        let mut scores = Vec::new();
        problem.multiply(&drift, &mut scores);
        vector::axpy(1.0, &scores, &mut step.scores);
    }
    for (j, own) in step.variables.iter_mut().enumerate() {
        *own = *own + Double::from(drift[j]);
        let bound = problem.penalties.l1 * problem.penalties.factor(j);
        step.energy += values[j] * own.high - bound * ((x[j] + own.high).abs() - x[j].abs());
    }
    step
}

/// The t that minimises Σ weight·|t − value|, over pairs of a value and a weight.
fn weighted_median(mut pairs: Vec<(f64, f64)>) -> f64 {
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut left = 0.5 * pairs.iter().map(|pair| pair.1).sum::<f64>();
    let median = pairs.into_iter().find(|pair| {
        left -= pair.1;
        left <= 0.0
    });
    median.map_or(0.0, |pair| pair.0)
}

/// For the `part`'s variables at the weights `x`, where ρ is the `residual`, to within this
/// `accuracy` of the least gap.
pub(super) fn best(
    part: &Problem,
    basis: &Basis,
    x: &[f64],
    residual: &[Sum],
    accuracy: f64,
) -> Solution {
    let bound = |j: usize| part.penalties.l1 * part.penalties.factor(j);
    let is_own = |&j: &usize| bound(j) > 0.0 && basis.nulls().iter().all(|null| null.variable != j);
    let variables: Vec<usize> = (0..x.len()).filter(is_own).collect();
    let scaled = |v: &[f64]| Vec::from_iter(variables.iter().map(|&j| bound(j) * v[j]));
    let column = |&j: &usize| {
        let mut unit = vec![Sum::default(); x.len()];
        unit[j].value = bound(j).into();
        scaled(&basis.inverse(&unit))
    };
    let unit = |at: usize| Vec::from_iter((0..variables.len()).map(|other| f64::from(at == other)));
    let mut constraints: Vec<Vec<f64>> = (0..variables.len()).map(unit).collect();
    // A null vector's own variable has minus the others' sum, so its weight counts against theirs.
    let mut slopes: Vec<f64> =
        basis.inverse(residual).iter().zip(x).map(|(step, x)| step - x).collect();
    let nulls = || basis.nulls().iter().filter(|null| bound(null.variable) > 0.0);
    for null in nulls() {
        let mut entries = vec![0.0; x.len()];
        null.add_to(1.0 / bound(null.variable), &mut entries);
        constraints.push(scaled(&entries));
        null.add_to(x[null.variable], &mut slopes);
    }
    let program = Program {
        hessian: variables.iter().map(column).collect(),
        slopes: scaled(&slopes),
        constraints,
    };
    let (shares, strength, steps) = program.solve(accuracy);
    part.charge(steps as f64 * factor_work(shares.len()) / pass_work(part.design, part.width()));
    let (mut values, mut drift) = (vec![0.0; x.len()], vec![0.0; x.len()]);
    variables.iter().zip(&shares).for_each(|(&j, share)| values[j] = bound(j) * share);
    for (null, constraint) in nulls().zip(&program.constraints[variables.len()..]) {
        // A constraint's multiplier is its variable's new weight, times its bound.
        let (j, share) = (null.variable, -lane_dot(constraint, &shares));
        values[j] = bound(j) * share;
        let weight = strength * ((1.0 - share).recip() - (1.0 + share).recip()) / bound(j);
        null.add_to(weight - x[j], &mut drift);
    }
    [&mut values, &mut drift].into_iter().for_each(|own| part.design.communicator.share(own));
    Solution { values, drift }
}

impl Program {
    /// A point on the central path, the barrier's strength there, and the steps that it took.
    fn solve(&self, accuracy: f64) -> (Vec<f64>, f64, usize) {
        let (mut u, count) = (vec![0.0; self.slopes.len()], 2.0 * self.constraints.len() as f64);
        let mut strength = self.slopes.iter().map(|slope| slope.abs()).sum::<f64>() / count;
        for steps in 0..MOST_STEPS {
            let (step, decrement) = self.newton_step(&u, strength);
            let is_last = count * strength <= accuracy;
            if !decrement.is_finite() || is_last && decrement <= CENTRED * strength {
                return (u, strength, steps);
            }
            let inverse = |a: &Vec<f64>| {
                let (at, change) = (lane_dot(a, &u), lane_dot(a, &step));
                change.abs() / (1.0 - at * change.signum())
            };
            let share =
                (TO_BOUNDARY / self.constraints.iter().map(inverse).fold(0.0, f64::max)).min(1.0);
            add_scaled_into(&mut u, share, &step);
            if decrement <= strength && !is_last {
                strength *= SHRINK;
            }
        }
        (u, strength, MOST_STEPS)
    }

    fn newton_step(&self, u: &[f64], strength: f64) -> (Vec<f64>, f64) {
        let mut hessian = self.hessian.clone();
        let mut gradient: Vec<f64> =
            hessian.iter().zip(&self.slopes).map(|(row, c)| lane_dot(row, u) + c).collect();
        for a in &self.constraints {
            let at = lane_dot(a, u);
            let (upper, lower) = ((1.0 - at).recip(), (1.0 + at).recip());
            add_scaled_into(&mut gradient, strength * (upper - lower), a);
            let curvature = strength * (upper * upper + lower * lower);
            for (row, own) in hessian.iter_mut().zip(a).filter(|own| *own.1 != 0.0) {
                add_scaled_into(row, curvature * own, a);
            }
        }
        let mut step: Vec<f64> = gradient.iter().map(|slope| -slope).collect();
        Cholesky::above(u.len(), |i, j| hessian[j][i], 1e-15).solve(&mut step);
        let decrement = -lane_dot(&gradient, &step);
        (step, decrement)
    }
}
