//! Rough fits at smaller values of C, which lead up to a stiff one.
//!
//! Near a hard margin, or with almost no ℓ₁ penalty on more columns than rows, the problem is nearly
//! a linear programme. Newton steps from afar then change a few rows or columns at a time, but
//! each fit on a path starts with most of them right.

use std::sync::Arc;

use super::{Budget, Evaluated, Stage};
use crate::linear::loss::RowLosses;
use crate::linear::problem::Problem;
use crate::linear::{FitError, StageKind, Stop};
use crate::vector;

/// The factor on C from one fit to the next, and their relative gap.
const RATIO: f64 = 10.0;
const GAP: f64 = 1e-2;
const MOST_FITS: usize = 12;

pub(in crate::linear) struct Continuation {
    /// How many times the first C the problem's own is.
    pub stiffness: f64,
    /// What makes each fit.
    pub stage: Box<dyn Stage>,
}

impl Stage for Continuation {
    fn kind(&self) -> StageKind {
        StageKind::Continuation
    }

    fn run(
        &self,
        problem: &Problem,
        start: Evaluated,
        budget: &mut Budget,
    ) -> Result<Evaluated, FitError> {
        let shares = std::iter::successors(Some(RATIO.recip()), |share| Some(share / RATIO));
        let shares: Vec<f64> =
            shares.take_while(|share| share * self.stiffness >= 1.0).take(MOST_FITS).collect();
        let mut x = start.x.to_vec();
        for share in shares.into_iter().rev() {
            if !budget.is_open() {
                break;
            }
            let RowLosses { loss, width, targets, mut costs, .. } =
                RowLosses::clone(&problem.losses);
            vector::scale(share, &mut costs);
            let losses = Arc::new(RowLosses::new(loss, width, targets, costs));
            let easier = Problem {
                losses,
                stop: Stop::RelativeGap(GAP),
                references: Arc::default(),
                candidates: None,
                ..problem.leading_up()
            };
            x = self.stage.run(&easier, Evaluated::new(&easier, x), budget)?.x.into();
        }
        Ok(start.or_lower(problem, Evaluated::new(problem, x)))
    }
}
