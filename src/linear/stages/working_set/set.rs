//! Which columns a round takes.

use crate::linear::problem::Problem;
use crate::linear::referee::At;
use crate::vector;

/// The columns that a set has beyond those in use: at least so many, and this multiple of those.
const LEAST_CANDIDATES: usize = 48;
const CANDIDATE_SHARE: f64 = 2.0;
/// A set that is this small beside the rows is easy to fit, however many of its columns are wrong.
const ROWS_PER_CANDIDATE: usize = 40;
/// A column that pulls less than this is unlikely to come into use before the next round.
const LEAST_PULL: f64 = 0.9;

/// The columns for one round.
pub(super) struct Set {
    /// Increasing.
    pub columns: Vec<u32>,
    /// Those of them that are in use, or that pull harder than their penalty.
    needed: Vec<u32>,
    /// Whether it has all such columns.
    pub is_complete: bool,
}

impl Set {
    /// Whether an earlier round's `columns` had all that this one needs.
    pub fn fits_in(&self, columns: &[u32]) -> bool {
        self.needed.iter().all(|column| columns.binary_search(column).is_ok())
    }

    pub fn choose(problem: &Problem, at: At, takes_all: bool) -> Self {
        if takes_all {
            let columns = Vec::from_iter(0..problem.design.columns.len() as u32);
            return Self { needed: columns.clone(), columns, is_complete: true };
        }
        let (penalties, width) = (problem.penalties, problem.width());
        let mut pulls = vec![0.0; at.x.len()];
        penalties.write_pulls(at.x, at.gradient, &mut pulls);
        // Columns in use and free ones come first.
        penalties.sweep([&mut pulls], [at.x], |factor, [pull], [x]| {
            *pull = if x != 0.0 || factor == 0.0 { f64::INFINITY } else { *pull };
            []
        });
        let by_column =
            pulls.chunks_exact(width).take(problem.design.columns.len()).map(vector::largest);
        let mut ranked: Vec<(f64, u32)> =
            by_column.zip(0..).filter(|own| own.0 >= LEAST_PULL).collect();
        let used = ranked.iter().filter(|own| own.0 == f64::INFINITY).count();
        let least = LEAST_CANDIDATES.max(problem.design.stats.rows / ROWS_PER_CANDIDATE);
        let size = used + least.max((CANDIDATE_SHARE * used as f64) as usize);
        let mut is_complete = true;
        if ranked.len() > size {
            let (_, next, _) =
                ranked.select_nth_unstable_by(size, |a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
            is_complete = next.0 <= 1.0;
            ranked.truncate(size);
            ranked.sort_unstable_by_key(|own| own.1);
        }
        let needed = ranked.iter().filter(|own| own.0 > 1.0).map(|own| own.1).collect();
        Self { columns: ranked.iter().map(|own| own.1).collect(), needed, is_complete }
    }
}

/// Whether there are `columns`, and they have every weight in `x` that is not zero.
pub(super) fn covers(problem: &Problem, columns: &[u32], x: &[f64]) -> bool {
    let width = problem.width();
    let count = |weights: &[f64]| weights.iter().filter(|&&weight| weight != 0.0).count();
    let covered: usize = columns.iter().map(|&j| count(&x[j as usize * width..][..width])).sum();
    !columns.is_empty() && covered == count(&x[..problem.design.columns.len() * width])
}
