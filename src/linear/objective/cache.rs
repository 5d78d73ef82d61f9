//! The rows at the last two points.

use crate::linear::loss::RowState;
use crate::linear::problem::Problem;
use crate::{Point, PointId};

/// The rows at one point.
#[derive(Default)]
pub(super) struct Entry {
    pub point: Option<PointId>,
    pub rows: RowState,
    /// The loss and the penalty's smooth part.
    pub value: f64,
}

/// The rows at the point that steps are taken from, and at one trial point.
#[derive(Default)]
pub(super) struct Cache {
    pub anchor: Entry,
    pub trial: Entry,
}

impl Entry {
    pub fn visit(&mut self, problem: &Problem<'_>, x: &Point) -> &Self {
        if self.point.replace(x.id()) != Some(x.id()) {
            self.value = problem.evaluate(x, &mut self.rows) + problem.penalties.smooth_value(x);
        }
        self
    }
}

impl Cache {
    pub fn at(&mut self, problem: &Problem<'_>, x: &Point) -> &Entry {
        if self.anchor.point == Some(x.id()) {
            return &self.anchor;
        }
        self.trial.visit(problem, x)
    }

    /// As [`at`](Self::at), and keeps `x` through the trial points that follow.
    pub fn anchor_at(&mut self, problem: &Problem<'_>, x: &Point) -> &RowState {
        self.at(problem, x);
        if self.anchor.point != Some(x.id()) {
            std::mem::swap(&mut self.anchor, &mut self.trial);
        }
        &self.anchor.rows
    }
}
