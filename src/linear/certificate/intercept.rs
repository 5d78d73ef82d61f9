//! Free intercepts, which ask that the dual values of each output sum to zero.
//!
//! Newton steps bring the sums down to rounding. What is left needs no factor, because an exactly
//! level point lies a share t of the way towards a simple one, and the gap is convex:
//!
//! - With one score, the dual values of the heavier sign go towards zero, where a row's term is its
//!   loss. So t = |Σα| over their sum, and the gap grows by at most t·f.
//! - With several classes, all rows' probabilities go towards one distribution. If class k has the
//!   total cost Nₖ and the sum ρₖ, then t = max |ρₖ|/Nₖ leaves such a distribution. A row's term
//!   there is at most its cost times the range of its scores plus ln K.

use std::borrow::Cow;

use super::basis::MOST_DENSE;
use super::scores::Scores;
use crate::double::{Sum, sum_roundoff};
use crate::linear::precondition::{Cholesky, joint_hessian};
use crate::linear::problem::Problem;
use crate::linear::restriction::Heavy;
use crate::matrix::{ROW_CHUNK, column_sums, fill_rows};
use crate::vector;

const MOST_ROUNDS: usize = 30;
/// Sums within this many times their own error bound are level enough.
const LEVEL: f64 = 4.0;
/// The terms that any one of [`vector::sweep`]'s sums passes through.
const SWEEP_DEPTH: usize = 128;

/// How far the dual values are from summing to zero.
pub(super) struct Imbalance {
    /// Each output's sum.
    pub sums: Vec<f64>,
    /// Σ|α|.
    pub size: f64,
    /// t, and the part of it that is the sums' own error.
    share: f64,
    noise: f64,
    /// The rows' summed cost, for several classes.
    cost: Option<f64>,
}

/// What making the sums exactly zero can do to Xᵀα.
pub(super) struct Moves {
    share: f64,
    common: f64,
}

impl Moves {
    /// For a variable whose terms have this summed `size`.
    pub fn of_variable(&self, size: f64) -> f64 {
        self.share * size + self.common
    }
}

impl Imbalance {
    pub fn of(problem: &Problem, duals: &[f64]) -> Self {
        let (width, design) = (problem.width(), problem.design);
        let mut totals = vec![0.0; 2 * width];
        let depth = if width == 1 {
            totals.copy_from_slice(&vector::sweep([], [duals], |_, [], [a]| [a, a.abs()]));
            SWEEP_DEPTH
        } else {
            let (sums, sizes) = totals.split_at_mut(width);
            column_sums(duals, sums);
            for row in duals.chunks_exact(width) {
                sizes.iter_mut().zip(row).for_each(|(size, dual)| *size += dual.abs());
            }
            ROW_CHUNK.min(design.stats.rows) + design.stats.rows / ROW_CHUNK + 2 * (width + 16)
        };
        design.communicator.sum(&mut totals);
        let rounding = sum_roundoff(depth + design.communicator.ranks());
        let (sums, sizes) = totals.split_at(width);
        Self::new(problem, sums.to_vec(), sizes, sizes.iter().map(|size| rounding * size).collect())
    }

    /// From the compensated `sums` of Xᵀα.
    pub fn of_sums(problem: &Problem, duals: &[f64], sums: &[Sum]) -> Self {
        let constant = problem.design.intercept.constant().filter(|_| problem.has_free_constant());
        let Some(constant) = constant else { return Self::of(problem, duals) };
        let (width, terms) = (problem.width(), problem.design.column_terms() + problem.width());
        let each = |measure: &dyn Fn(&Sum) -> f64| -> Vec<f64> {
            sums[sums.len() - width..].iter().map(|sum| measure(sum) / constant).collect()
        };
        let (values, errors) = (each(&|sum| sum.value.high), each(&|sum| sum.error(terms)));
        Self::new(problem, values, &each(&|sum| sum.size), errors)
    }

    fn new(problem: &Problem, sums: Vec<f64>, sizes: &[f64], errors: Vec<f64>) -> Self {
        let size = 1.001 * sizes.iter().sum::<f64>();
        let mut imbalance = Self { sums, size, share: 0.0, noise: 0.0, cost: None };
        if !problem.has_free_constant() {
            return imbalance;
        }
        let totals = match problem.losses.is_softmax() {
            true => problem.losses.class_costs(&problem.design.communicator),
            false => vec![0.5 * sizes[0]],
        };
        imbalance.cost = problem.losses.is_softmax().then(|| totals.iter().sum());
        for ((sum, error), total) in imbalance.sums.iter().zip(errors).zip(totals) {
            let share = |miss: f64| if miss == 0.0 { 0.0 } else { 1.001 * miss / total };
            imbalance.noise = imbalance.noise.max(share(error));
            let share = share(sum.abs() + error);
            imbalance.share = if share <= 1.0 { imbalance.share.max(share) } else { f64::INFINITY };
        }
        imbalance
    }

    pub fn is_level(&self) -> bool {
        self.share <= LEVEL * self.noise && self.share.is_finite()
    }

    pub fn moves(&self, problem: &Problem) -> Moves {
        let common = |cost: f64| 2.0 * self.share * cost * problem.design.row_norm_bound();
        match self.cost {
            Some(cost) => Moves { share: 0.0, common: common(cost) },
            None => Moves { share: self.share, common: 0.0 },
        }
    }

    /// What that adds to the gap, in itself and as a share of f, given the `range` of the scores.
    pub fn price(&self, problem: &Problem, range: impl Fn() -> f64) -> (f64, f64) {
        let Some(cost) = self.cost else { return (0.0, self.share) };
        let range = problem.design.communicator.max(range());
        (self.share * cost * (range + libm::log(problem.width() as f64)), 0.0)
    }
}

/// Brings the sums of the `duals` down to rounding, and says whether that moved them.
pub(super) fn level(
    problem: &Problem,
    scores: &Scores,
    curvatures: &[f64],
    duals: &mut Cow<[f64]>,
) -> bool {
    if !problem.has_free_constant() {
        return false;
    }
    let mut imbalance = Imbalance::of(problem, duals);
    if imbalance.is_level() {
        return false;
    }
    let (duals, newton) = (duals.to_mut(), Levelling::new(problem, curvatures));
    let mut changes = vec![0.0; duals.len()];
    for _ in 0..MOST_ROUNDS {
        fill_rows(&mut changes, &newton.shift(&imbalance.sums));
        problem.losses.apply_curvature(curvatures, &mut changes);
        problem.losses.move_duals(&scores.values, duals, &mut changes, 1.0);
        newton.drop_absent_classes(problem, duals);
        let before = std::mem::replace(&mut imbalance, Imbalance::of(problem, duals));
        if imbalance.is_level() || imbalance.share > 0.7 * before.share {
            break;
        }
    }
    // Where the rows have too little curvature, the heavier side is scaled down in fact.
    if let (&[sum], false) = (&imbalance.sums[..], imbalance.is_level()) {
        let kept = 1.0 - 2.0 * sum.abs() / (imbalance.size / 1.001 + sum.abs());
        vector::update(
            duals,
            [],
            |dual, []| if dual * sum.signum() > 0.0 { kept * dual } else { dual },
        );
    }
    true
}

/// Newton's method on the intercepts alone.
pub(super) struct Levelling {
    diagonal: Vec<f64>,
    /// Unless there is one output, or too many.
    factor: Option<Cholesky>,
    /// The classes that no row of any weight has. Their dual values must all be zero.
    absent: Vec<usize>,
}

impl Levelling {
    pub fn new(problem: &Problem, curvatures: &[f64]) -> Self {
        let (width, communicator) = (problem.width(), &problem.design.communicator);
        let mut diagonal = vec![0.0; width];
        if width == 1 || width > MOST_DENSE {
            column_sums(curvatures, &mut diagonal);
            communicator.sum(&mut diagonal);
        }
        let factor = (2..=MOST_DENSE).contains(&width).then(|| Self::factor(problem, curvatures));
        let costs = if width > 1 { problem.losses.class_costs(communicator) } else { Vec::new() };
        let absent = (0..costs.len()).filter(|&class| costs[class] == 0.0).collect();
        Self { diagonal, factor, absent }
    }

    fn factor(problem: &Problem, curvatures: &[f64]) -> Cholesky {
        let (width, intercepts) = (problem.width(), problem.heaviest(Heavy::default()));
        let part =
            intercepts.as_ref().map_or_else(|| problem.clone(), |own| problem.restricted(own));
        let hessian = joint_hessian(&part, curvatures);
        let unit = problem.design.intercept.constant().unwrap_or(1.0).powi(2);
        // A shift of all classes changes nothing, so the class of most curvature is held.
        let held = (0..width)
            .max_by(|&a, &b| hessian[a * (width + 1)].total_cmp(&hessian[b * (width + 1)]));
        let entry = |i: usize, j: usize| {
            (1.0 + f64::from(i == j && Some(i) == held)) * hessian[j * width + i] / unit
        };
        let mut factor = Cholesky::new(&vec![0.0; width], entry);
        factor.share(&problem.design.communicator);
        factor
    }

    /// The shift of every row's scores that cancels these `sums`, to first order.
    pub fn shift(&self, sums: &[f64]) -> Vec<f64> {
        let mut shift: Vec<f64> = sums.iter().map(|sum| -sum).collect();
        match &self.factor {
            Some(factor) => factor.solve(&mut shift),
            None => shift.iter_mut().zip(&self.diagonal).for_each(|(shift, own)| *shift /= own),
        }
        shift.iter().map(|&shift| if shift.is_finite() { shift } else { 0.0 }).collect()
    }

    fn drop_absent_classes(&self, problem: &Problem, duals: &mut [f64]) {
        for first in (0..duals.len()).step_by(problem.width()).filter(|_| !self.absent.is_empty()) {
            let Some(own) = problem.losses.own_class(first) else { return };
            self.absent.iter().for_each(|class| duals[first + class] = 0.0);
            duals[own] = 0.0;
            duals[own] = -duals[first..][..problem.width()].iter().sum::<f64>();
        }
    }
}
