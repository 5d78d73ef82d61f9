//! A fit to a sample of the rows, for tall data.
//!
//! With hundreds of rows to each variable, the sample's optimum is near enough to the true one
//! for Newton to converge from it in two or three steps.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::{Budget, Evaluated, NewtonKrylov, Stage};
use crate::linear::loss::RowLosses;
use crate::linear::problem::Problem;
use crate::linear::restriction::ColumnCopies;
use crate::linear::sample::Sample;
use crate::linear::{FitError, StageKind, Stop};
use crate::{Progress, Settings};

/// The sample is fitted with this share of C, since its rare columns are easily overfitted.
const COST_SHARE: f64 = 0.5;
/// Closer than this, the sample's optimum is no nearer to the true one.
const GAP: f64 = 1e-5;
const MOST_ITERATIONS: usize = 10;
const MOST_PRODUCTS: u64 = 50;
/// Not one that a preconditioner draws with.
const SEED: u64 = 1 << 20;

pub(in crate::linear) struct Subsample(pub NewtonKrylov);

impl Subsample {
    /// One row in so many is drawn.
    pub const SPACING: usize = 16;
}

impl Stage for Subsample {
    fn kind(&self) -> StageKind {
        StageKind::Subsample
    }

    fn run(
        &self,
        whole: &Problem,
        start: Evaluated,
        budget: &mut Budget,
    ) -> Result<Evaluated, FitError> {
        let Problem { design, losses, offsets, .. } = whole;
        let sample = Sample {
            importance: &losses.costs,
            rate: (Self::SPACING as f64 * whole.mean_cost()).recip(),
            seed: SEED,
            first_row: design.first_row,
        };
        let (design, rows) = design.sampled(Self::SPACING, |row| sample.weight(row));
        let picked = |all: &[f64]| rows.iter().map(|&row| all[row]).collect::<Vec<f64>>();
        let cost = |&row: &usize| COST_SHARE * sample.weight(row) * losses.costs[row];
        let (targets, costs) = (picked(&losses.targets), rows.iter().map(cost).collect());
        let offsets = offsets.map(picked);
        let part = Problem {
            design: &design,
            copies: &ColumnCopies::default(),
            losses: Arc::new(RowLosses::new(losses.loss, losses.width, targets, costs)),
            offsets: offsets.as_deref(),
            stop: Stop::RelativeGap(GAP),
            passes: whole.passes.part((Self::SPACING as f64).recip()),
            references: Arc::default(),
            ..whole.leading_up()
        };
        let (max_iterations, max_products) = (MOST_ITERATIONS, Some(MOST_PRODUCTS));
        let solver = Settings { max_iterations, max_products, ..budget.left() };
        // The last record is left to the next stage, which starts there and has the true value.
        let mut show = |budget: &mut Budget, seen: &Progress| {
            if seen.criticality.powi(2) > GAP && seen.iteration < MOST_ITERATIONS {
                budget.show(&Progress { value: seen.value / COST_SHARE, ..*seen });
            }
            ControlFlow::Continue(())
        };
        let first = Evaluated::new(&part, start.x.to_vec());
        let end = self.0.minimize(&part, first, solver, budget, &mut show)?;
        // Copying the rows is a pass too.
        part.charge(1.0);
        Ok(start.or_lower(whole, Evaluated::new(whole, end.x.into())))
    }
}
