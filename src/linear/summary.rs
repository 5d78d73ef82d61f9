//! The report of a fit, from how each of its problems ended.

use super::certificate::Separation;
use super::conclusion::{Conclusion, Gap};
use super::task::Task;
use super::{FitReport, FitWarning, Outcome, SeparatingDirection, StageKind, StageReport};
use crate::{Status, vector};

pub(super) struct Solved {
    pub problem: usize,
    pub conclusion: Conclusion,
    pub stages: Vec<StageReport>,
}

/// The report but for its time. All ranks must call it.
pub(super) fn report(task: &Task, solved: Vec<Solved>) -> FitReport {
    let Task { settings, labels, design, width, .. } = task;
    let conclusions = || solved.iter().map(|each| &each.conclusion);
    let separations: Vec<_> = solved
        .iter()
        .filter_map(|each| Some((each.problem, each.conclusion.separation.as_ref()?)))
        .collect();
    let mut warnings = labels.unknown_classes(&settings.class_weights);
    // An intercept alone separates only a problem of one class, whose weights are not in doubt.
    let warns = !separations.is_empty() && task.penalties.free_columns > 0;
    warnings.extend(warns.then_some(FitWarning::Separable));
    let stages = summed_by_kind(solved.iter().flat_map(|each| &each.stages).copied().collect());
    let counts = |kind| {
        let stage = stages.iter().find(|stage| stage.stage == kind);
        stage.map_or((0, 0), |stage| (stage.iterations, stage.hessian_products))
    };
    let (steps, products) = counts(StageKind::NewtonKrylov);
    let is_whole = solved.len() == task.problems;
    let gaps: Option<Vec<Gap>> = conclusions().map(|each| each.gap.filter(|_| is_whole)).collect();
    let gap = gaps.as_deref().and_then(joint_gap);
    let problems: Vec<_> = conclusions().map(|each| each.report.clone()).collect();
    let failures =
        problems.iter().map(|report| report.status).filter(|status| !status.is_converged());
    let gradient_norms: Vec<_> = problems.iter().map(|report| report.gradient_norm).collect();
    FitReport {
        status: failures
            .min_by_key(|&status| status == Status::Estimated)
            .unwrap_or(Status::Converged),
        objective: problems.iter().map(|report| report.value).sum(),
        outcome: conclusions()
            .map(|each| each.outcome)
            .max()
            .filter(|_| is_whole)
            .unwrap_or(Outcome::Unproved),
        gap,
        gap_proved: gap.is_some() && gaps.iter().flatten().all(|gap| gap.is_proved),
        separated_rows: separated_rows(task, &separations),
        separating_directions: separations
            .iter()
            .map(|&(problem, own)| direction(task, problem, own))
            .collect(),
        aliased_columns: named(task, conclusions().flat_map(|each| &each.aliased)),
        unresolved_columns: named(task, conclusions().flat_map(|each| &each.unresolved)),
        gradient_norm: vector::norm(&gradient_norms),
        iterations: problems.iter().map(|report| report.iterations).sum(),
        dual_sweeps: counts(StageKind::DualSweeps).0,
        hessian_products: problems.iter().map(|report| report.hessian_products).sum(),
        data_passes: stages.iter().map(|stage| stage.data_passes).sum(),
        matvec_ratio: products as f64 / (steps * design.matrix.columns() * width).max(1) as f64,
        solve_seconds: 0.0,
        warnings,
        stages,
        problems,
    }
}

/// The largest relative gap. Problems whose infimum is zero add their values, beside the others' optima.
fn joint_gap(gaps: &[Gap]) -> Option<f64> {
    let largest = gaps.iter().filter_map(|gap| gap.relative).reduce(f64::max)?;
    let vanishing: f64 =
        gaps.iter().filter(|gap| gap.relative.is_none()).map(|gap| gap.excess).sum();
    Some(largest + 1.001 * vanishing / gaps.iter().map(|gap| gap.least).sum::<f64>())
}

fn named<'c>(task: &Task, columns: impl Iterator<Item = &'c usize>) -> Vec<u64> {
    let mut indices: Vec<u64> = columns.map(|&column| task.column_index(column)).collect();
    indices.sort_unstable();
    indices.dedup();
    indices
}

fn separated_rows(task: &Task, separations: &[(usize, &Separation)]) -> Vec<usize> {
    if separations.is_empty() {
        return Vec::new();
    }
    let (design, width) = (&task.design, task.width);
    let is_separated = |&row: &usize| {
        separations.iter().any(|own| own.1.scores()[row * width..][..width].contains(&true))
    };
    let own =
        (0..design.matrix.rows()).filter(is_separated).map(|row| (design.first_row + row) as f64);
    design.communicator.lists(own.collect()).into_iter().flatten().map(|row| row as usize).collect()
}

/// In the user's columns.
fn direction(task: &Task, problem: usize, separation: &Separation) -> SeparatingDirection {
    let (design, width, variables) = (&task.design, task.width, separation.direction());
    let stored = variables.chunks_exact(width).take(design.columns.len()).enumerate();
    let used = stored.filter(|(_, weights)| weights.iter().any(|&weight| weight != 0.0));
    let (columns, weights) =
        used.map(|(column, weights)| (task.column_index(column), weights.to_vec())).unzip();
    let constant = design.intercept.constant().unwrap_or(0.0);
    let constants = super::weights::users_constants(design, variables, width, false);
    SeparatingDirection {
        problem,
        columns,
        weights,
        intercepts: constants.iter().map(|own| constant * own).collect(),
    }
}

fn summed_by_kind(mut stages: Vec<StageReport>) -> Vec<StageReport> {
    stages.sort_by_key(|report| report.stage);
    stages.dedup_by(|next, sum| {
        if next.stage == sum.stage {
            sum.iterations += next.iterations;
            sum.hessian_products += next.hessian_products;
            sum.data_passes += next.data_passes;
        }
        next.stage == sum.stage
    });
    stages
}
