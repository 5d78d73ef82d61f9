//! Performance profiles and means over a set of problems, as the papers define them.

use serde::Serialize;

use super::{Benchmark, Run};
use crate::Report;

/// What the HAR paper charges a failed run, in evaluations and in seconds.
const FAILURE_COST: f64 = 20_000.0;

/// A measure of a run's work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cost {
    /// Iterations, accepted or not.
    Iterations,
    /// Evaluations of the function.
    Values,
    /// Evaluations of the gradient.
    Gradients,
    /// Dense Hessians that the objective supplied for exact steps.
    Hessians,
    /// Hessian-vector products.
    Products,
    /// Time on the clock.
    Seconds,
}

impl Cost {
    fn of(self, report: &Report) -> f64 {
        match self {
            Self::Iterations => report.iterations as f64,
            Self::Values => report.values as f64,
            Self::Gradients => report.gradients as f64,
            Self::Hessians => report.hessians as f64,
            Self::Products => report.hessian_products as f64,
            Self::Seconds => report.seconds,
        }
    }

    /// Infinite for a failure, and never zero, so that ratios exist.
    fn to_solve(self, run: &Run) -> f64 {
        let least = if self == Self::Seconds { 1e-6 } else { 1.0 };
        if run.is_solved() { self.of(&run.report).max(least) } else { f64::INFINITY }
    }

    fn shifted_geometric_mean(self, runs: &[&Run]) -> f64 {
        // A matrix-free solver's failures are not charged in dense Hessians.
        if self == Self::Hessians && runs.iter().all(|run| run.report.hessians == 0) {
            return 0.0;
        }
        let shift = if self == Self::Seconds { 1.0 } else { 50.0 };
        let logarithm = |run: &&Run| {
            let least = if run.is_solved() { 0.0 } else { FAILURE_COST };
            (self.of(&run.report).max(least) / shift).ln_1p()
        };
        shift * mean(runs.iter().map(logarithm)).exp_m1()
    }
}

/// Zero for no terms.
fn mean(terms: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = terms.fold((0.0, 0.0_f64), |(sum, count), term| (sum + term, count + 1.0));
    sum / count.max(1.0)
}

/// One solver's performance profile, after Dolan and Moré.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Profile {
    /// The solver's name.
    pub solver: String,
    /// For each problem, its cost over the least cost of any solver; infinite if it failed. Sorted.
    pub ratios: Vec<f64>,
}

impl Profile {
    /// The share of the problems solved within `factor` times the least cost.
    pub fn share_within(&self, factor: f64) -> f64 {
        mean(self.ratios.iter().map(|&ratio| f64::from(ratio.is_finite() && ratio <= factor)))
    }

    fn tenth_of_area(&self) -> f64 {
        mean(self.ratios.iter().map(|ratio| (10.0 - ratio).max(0.0) / 10.0))
    }
}

/// One solver's figures over all problems.
///
/// The costs are shifted geometric means, with a shift of 50, or of one second. A failed run
/// counts as 20,000, or as what it spent if that is more.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Summary {
    /// The solver's name.
    pub solver: String,
    /// The problems on which it converged.
    pub solved: usize,
    /// π_algo: a tenth of the area under the iteration profile over [1, 10], so at most 0.9.
    pub efficiency: f64,
    /// ρ_algo: the percentage of the problems solved.
    pub reliability: f64,
    /// The mean of products / (iterations × n) over the solved problems.
    pub matvec_ratio: f64,
    /// The share of the iterations on solved problems that stepped along negative curvature.
    pub curvature_share: f64,
    /// See [`Cost::Iterations`].
    pub iterations: f64,
    /// See [`Cost::Values`].
    pub values: f64,
    /// See [`Cost::Gradients`].
    pub gradients: f64,
    /// See [`Cost::Hessians`].
    pub hessians: f64,
    /// See [`Cost::Products`].
    pub hessian_products: f64,
    /// See [`Cost::Seconds`].
    pub seconds: f64,
}

impl Run {
    pub(super) fn is_solved(&self) -> bool {
        self.report.status.is_converged()
    }
}

pub(super) fn curvature_share(runs: &[&Run]) -> f64 {
    let steps: usize = runs.iter().map(|run| run.report.curvature_steps).sum();
    let iterations: usize = runs.iter().map(|run| run.report.iterations).sum();
    steps as f64 / iterations.max(1) as f64
}

impl Benchmark {
    /// Each solver's performance profile in this cost.
    pub fn profiles(&self, cost: Cost) -> Vec<Profile> {
        let ratio = |runs: &[Run], solver: usize| {
            let least = runs.iter().map(|run| cost.to_solve(run)).fold(f64::MAX, f64::min);
            cost.to_solve(&runs[solver]) / least
        };
        let profile = |(solver, name): (usize, &str)| {
            let mut ratios: Vec<_> = self.by_problem().map(|runs| ratio(runs, solver)).collect();
            ratios.sort_by(f64::total_cmp);
            Profile { solver: name.to_owned(), ratios }
        };
        self.solver_names().enumerate().map(profile).collect()
    }

    /// Each solver's figures over the problems run so far.
    pub fn summaries(&self) -> Vec<Summary> {
        let summary = |(solver, profile): (usize, Profile)| {
            let runs: Vec<_> = self.by_problem().map(|runs| &runs[solver]).collect();
            let solved: Vec<_> = runs.iter().copied().filter(|run| run.is_solved()).collect();
            let moved = solved.iter().filter(|run| run.report.iterations > 0);
            Summary {
                solved: solved.len(),
                efficiency: profile.tenth_of_area(),
                reliability: 100.0 * profile.share_within(f64::INFINITY),
                matvec_ratio: mean(moved.map(|run| run.report.matvec_ratio())),
                curvature_share: curvature_share(&solved),
                iterations: Cost::Iterations.shifted_geometric_mean(&runs),
                values: Cost::Values.shifted_geometric_mean(&runs),
                gradients: Cost::Gradients.shifted_geometric_mean(&runs),
                hessians: Cost::Hessians.shifted_geometric_mean(&runs),
                hessian_products: Cost::Products.shifted_geometric_mean(&runs),
                seconds: Cost::Seconds.shifted_geometric_mean(&runs),
                solver: profile.solver,
            }
        };
        self.profiles(Cost::Iterations).into_iter().enumerate().map(summary).collect()
    }
}
