//! A pass in which each stripe changes the vector that the next one reads.
//!
//! Threads share a stripe by runs of bands. Each band of the vector takes one stripe's change and
//! meets the next stripe while it is in the cache.

use std::ops::Range;

use rayon::prelude::*;

use super::stripe::Stripe;
use super::{LEAST_TASK_ENTRIES, Tiles};
use crate::matrix::{Reading, add_into, split_lengths};

/// With one each, the first thread to end would fall asleep, and be late for the next stripe.
const RUNS_PER_THREAD: usize = 4;

/// One task's share of every stripe.
struct Run<'v> {
    bands: Range<usize>,
    v: &'v mut [f64],
    scores: Vec<f64>,
}

impl Tiles {
    pub fn stripes(&self) -> usize {
        self.stripes.len()
    }

    /// See [`Matrix::sweep`](crate::matrix::Matrix::sweep). Gives the share of the entries read.
    pub fn sweep(
        &self,
        order: &[usize],
        v: &mut [f64],
        mut visit: impl FnMut(Range<usize>, &mut [f64]),
    ) -> f64 {
        assert_eq!(v.len(), self.columns);
        let (mut runs, mut by_row) = (self.runs(v), Vec::new());
        let (mut previous, mut entries) = (None, 0);
        for next in order.iter().map(|&stripe| Some(&self.stripes[stripe])).chain([None]) {
            let each = runs.par_iter_mut().with_max_len(1);
            each.for_each(|run| run.relay(previous, &by_row, next, self.band_bits));
            let Some(stripe) = next else { break };
            by_row.clone_from(&runs[0].scores);
            runs[1..].iter().for_each(|run| add_into(&mut by_row, &run.scores));
            visit(stripe.rows.clone(), &mut by_row);
            (previous, entries) = (next, entries + stripe.entries());
        }
        entries as f64 / self.entries() as f64
    }

    /// Runs of about equal entries, which together have every band.
    fn runs<'v>(&self, v: &'v mut [f64]) -> Vec<Run<'v>> {
        let entries = self.entries();
        let worthwhile = entries / self.stripes.len() / (LEAST_TASK_ENTRIES / 2);
        let count = match worthwhile.min(rayon::current_num_threads()) {
            ..=1 => 1,
            threads => (RUNS_PER_THREAD * threads).min(self.bands.len()),
        };
        let mut runs = vec![0..0; count];
        let mut before = 0;
        for (band, &own) in self.bands.iter().enumerate() {
            let run = &mut runs[(before + own / 2) * count / (entries + 1)];
            *run = if run.end == 0 { band } else { run.start }..band + 1;
            before += own;
        }
        let column = |band: usize| (band << self.band_bits).min(self.columns);
        let parts = split_lengths(v, runs.iter().map(|run| column(run.end) - column(run.start)));
        runs.into_iter().zip(parts).map(|(bands, v)| Run { bands, v, scores: Vec::new() }).collect()
    }
}

impl Run<'_> {
    /// Adds the `previous` stripe's rows to the vector in the given `multiples`, and then finds
    /// this run's part of the `next` one's scores.
    fn relay(
        &mut self,
        previous: Option<&Stripe>,
        multiples: &[f64],
        next: Option<&Stripe>,
        band_bits: u32,
    ) {
        assert!(previous.is_none_or(|stripe| stripe.rows.len() == multiples.len()));
        self.scores.clear();
        self.scores.resize(next.map_or(0, |stripe| stripe.rows.len()), 0.0);
        for (band, v) in self.bands.clone().zip(self.v.chunks_mut(1 << band_bits)) {
            if let Some(stripe) = previous {
                stripe.multiply::<true>(band, Reading::Rough, 1, multiples, v);
            }
            if let Some(stripe) = next {
                stripe.multiply::<false>(band, Reading::Rough, 1, v, &mut self.scores);
            }
        }
    }
}
