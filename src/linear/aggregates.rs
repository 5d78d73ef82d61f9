//! Runs of light columns that a block treats as one column each.
//!
//! The levels of a one-hot field add up to the constant column. Raising all their weights and
//! lowering the intercept changes no score, so only the ridge curves that direction, while a diagonal
//! gives it the curvature of all rows. Each field with a long tail would cost conjugate gradients
//! some steps in every solve, and more as the rows grow. The aggregates bring those directions into
//! the block, as in the coarse space of a two-level method, and need not know where a field ends.

use std::ops::Range;

use crate::matrix::lane_sum;

/// For problems of one output.
#[derive(Default)]
pub(super) struct Aggregates {
    /// Neighbouring stored columns, and the aggregate that they belong to.
    runs: Vec<(Range<usize>, usize)>,
    count: usize,
}

impl Aggregates {
    /// Cuts the columns that are not `heavy` into `count` parts of about equal summed `sizes`.
    pub fn new(sizes: &[f64], heavy: &[u32], count: usize) -> Self {
        let starts = [0].into_iter().chain(heavy.iter().map(|&column| column as usize + 1));
        let ends = heavy.iter().map(|&column| column as usize).chain([sizes.len()]);
        let gaps = starts.zip(ends).map(|(start, end)| start..end);
        let total: f64 = gaps.clone().map(|gap| lane_sum(&sizes[gap])).sum();
        let (mut runs, mut before) = (Vec::<(Range<usize>, usize)>::new(), 0.0);
        for column in gaps.flatten() {
            let aggregate = ((before / total * count as f64) as usize).min(count - 1);
            before += sizes[column];
            match runs.last_mut() {
                Some((run, own)) if (run.end, *own) == (column, aggregate) => run.end += 1,
                _ => runs.push((column..column + 1, aggregate)),
            }
        }
        Self { runs, count }
    }

    pub fn len(&self) -> usize {
        self.count
    }

    /// Each of their columns, with its aggregate.
    pub fn members(&self) -> impl Iterator<Item = (usize, usize)> {
        self.runs.iter().flat_map(|(run, aggregate)| run.clone().map(|column| (column, *aggregate)))
    }

    /// For each, the sum of its columns' entries in `whole`.
    pub fn sums(&self, whole: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.count];
        self.runs.iter().for_each(|(run, own)| sums[*own] += lane_sum(&whole[run.clone()]));
        sums
    }

    /// Adds each one's term to its columns' entries in `whole`.
    pub fn add_to(&self, terms: &[f64], whole: &mut [f64]) {
        for (run, aggregate) in &self.runs {
            let term = terms[*aggregate];
            whole[run.clone()].iter_mut().for_each(|entry| *entry += term);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn light_columns_are_cut_into_equal_parts_around_the_heavy_ones() {
        let sizes = [90.0, 1.0, 1.0, 90.0, 2.0, 3.0, 0.0, 1.0, 90.0];
        let aggregates = Aggregates::new(&sizes, &[0, 3, 8], 2);
        let members = Vec::from_iter(aggregates.members());
        assert_eq!(members, [(1, 0), (2, 0), (4, 0), (5, 1), (6, 1), (7, 1)]);
        assert_eq!(aggregates.sums(&sizes), [4.0, 4.0]);
        let mut whole = [1.0; 9];
        aggregates.add_to(&[1.0, 2.0], &mut whole);
        assert_eq!(whole, [1.0, 2.0, 2.0, 1.0, 2.0, 3.0, 3.0, 3.0, 1.0]);
    }
}
