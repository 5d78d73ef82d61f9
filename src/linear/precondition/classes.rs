//! Which classes share a block's matrix, and the rows' curvatures for each such group.

use super::cost::Coupling;
use crate::linear::loss::softmax_diagonal;
use crate::linear::problem::Problem;
use crate::matrix::{add_scaled_into, sum_of_parts};

/// Classes share a factor if their curvatures are within this ratio.
const GROUP_RATIO: f64 = 8.0;
const MOST_GROUPS: usize = 4;
/// Rows in one task.
const CHUNK: usize = 2048;

/// The classes that share each matrix, with their curvatures over its.
pub(super) fn groups(
    problem: &Problem,
    curvatures: &[f64],
    coupling: Coupling,
) -> Vec<Vec<(usize, f64)>> {
    let mut totals = vec![0.0; problem.width()];
    if coupling == Coupling::PerClass {
        return (0..totals.len()).map(|class| vec![(class, 1.0)]).collect();
    }
    let chunks: Vec<_> = curvatures.chunks(CHUNK * problem.width()).collect();
    sum_of_parts(chunks.len(), &mut totals, |part, totals| {
        for_each_diagonal(problem, chunks[part], |own| add_scaled_into(totals, 1.0, own));
    });
    problem.design.communicator.sum(&mut totals);
    let mut classes: Vec<_> =
        totals.into_iter().map(|total| total.max(1e-280)).enumerate().collect();
    classes.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut groups: Vec<Vec<(usize, f64)>> = Vec::new();
    for class in classes {
        let is_last = groups.len() == MOST_GROUPS;
        match groups.last_mut().filter(|group| is_last || group[0].1 <= GROUP_RATIO * class.1) {
            Some(group) => group.push(class),
            None => groups.push(vec![class]),
        }
    }
    for group in &mut groups {
        let mean = group.iter().map(|class| class.1).sum::<f64>() / group.len() as f64;
        group.iter_mut().for_each(|class| class.1 /= mean);
        group.sort_by_key(|class| class.0);
    }
    groups
}

/// For each group, each row's mean curvature in its classes.
pub(super) fn mean_curvatures(
    problem: &Problem,
    curvatures: &[f64],
    groups: &[Vec<(usize, f64)>],
) -> Vec<Vec<f64>> {
    let rows = curvatures.len() / problem.width();
    let mut means: Vec<_> = groups.iter().map(|_| Vec::with_capacity(rows)).collect();
    for_each_diagonal(problem, curvatures, |own| {
        for (means, group) in means.iter_mut().zip(groups) {
            means.push(group.iter().map(|class| own[class.0]).sum::<f64>() / group.len() as f64);
        }
    });
    means
}

/// Gives `visit` each row's second derivatives in each score alone.
fn for_each_diagonal(problem: &Problem, curvatures: &[f64], mut visit: impl FnMut(&[f64])) {
    let mut diagonal = vec![0.0; problem.width()];
    for row in curvatures.chunks_exact(problem.width()) {
        if problem.losses.is_softmax() {
            softmax_diagonal(row, &mut diagonal);
            visit(&diagonal);
        } else {
            visit(row);
        }
    }
}
