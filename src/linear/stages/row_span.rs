//! A fit in the span of the rows, for far more columns than rows.
//!
//! Under a ridge the optimal weights lie in that span. With Xᵀ = QR they are Q·u, where u is the
//! fit to the square data Rᵀ, which is narrow enough for a dense preconditioner.

use std::ops::ControlFlow;

use faer::linalg::solvers::Qr;
use faer::{Mat, MatRef};
use ndarray::Array2;

use super::{Budget, Evaluated, NewtonKrylov, Stage};
use crate::data::Features;
use crate::linear::aggregates::Aggregates;
use crate::linear::problem::Problem;
use crate::linear::restriction::ColumnCopies;
use crate::linear::{FitError, StageKind, Stop, goal};
use crate::matrix::Source;
use crate::{Progress, Settings};

/// The last stage can prove a gap only by the gradient, so this one ends on a small share of that.
const GRADIENT_SHARE: f64 = 0.1;
/// Near the optimum each step gains digits, and rounding must not be waited out.
const POLISHING_STEPS: usize = 10;

pub(in crate::linear) struct RowSpan(pub NewtonKrylov);

impl Stage for RowSpan {
    fn kind(&self) -> StageKind {
        StageKind::RowSpan
    }

    fn run(
        &self,
        whole: &Problem,
        start: Evaluated,
        budget: &mut Budget,
    ) -> Result<Evaluated, FitError> {
        let (basis, square) = factor(whole);
        let design = whole.design.with_columns(Source::Borrowed(Features::dense(square.view())?));
        let (rows, columns) = (basis.ncols(), basis.nrows());
        let first = (&Aggregates::default(), &Vec::from_iter(0..rows as u32)[..]);
        let penalties = whole.penalties.restricted(whole.design, first, whole.width());
        let (copies, passes) =
            (ColumnCopies::default(), whole.passes.part(rows as f64 / columns as f64));
        let part = Problem {
            design: &design,
            penalties: &penalties,
            copies: &copies,
            passes,
            ..whole.leading_up()
        };
        let widened = |u: &[f64]| rotated(basis.as_ref(), u, whole.width());
        let mut show = |budget: &mut Budget, seen: &Progress| {
            budget.show(&Progress { x: &widened(seen.x), ..*seen });
            ControlFlow::Continue(())
        };
        let first = Evaluated::new(&part, rotated(basis.transpose(), &start.x, whole.width()));
        let mut end = self.0.minimize(&part, first, budget.left(), budget, &mut show)?;
        if let Stop::RelativeGap(_) = whole.stop {
            let norm = GRADIENT_SHARE * goal::tolerance(whole) * end.value.sqrt();
            let (part, left) = (Problem { stop: Stop::GradientNorm(norm), ..part }, budget.left());
            let solver =
                Settings { max_iterations: left.max_iterations.min(POLISHING_STEPS), ..left };
            end = self.0.minimize(
                &part,
                Evaluated { verdict: None, ..end },
                solver,
                budget,
                &mut show,
            )?;
        }
        Ok(start.or_lower(whole, Evaluated::new(whole, widened(&end.x))))
    }
}

/// Q, and Rᵀ.
fn factor(problem: &Problem) -> (Mat<f64>, Array2<f64>) {
    let (rows, columns) = (problem.design.matrix.rows(), problem.design.columns.len());
    let by_columns = problem.design.matrix.select_by_columns(&Vec::from_iter(0..columns as u32));
    let mut transposed = Mat::zeros(columns, rows);
    for (column, own) in by_columns.iter().enumerate() {
        own.for_each(|row, value| transposed[(column, row)] = value);
    }
    let qr = Qr::new(transposed.as_ref());
    let work = crate::linear::precondition::matrix_work(2.0 * (columns * rows * rows) as f64);
    problem.charge(work / crate::linear::precondition::pass_work(problem.design, problem.width()));
    (qr.compute_thin_Q(), Array2::from_shape_fn((rows, rows), |(i, j)| qr.thin_R()[(j, i)]))
}

/// `rotation` times the weights in `x`, followed by the constant column's as they are.
fn rotated(rotation: MatRef<f64>, x: &[f64], width: usize) -> Vec<f64> {
    let (weights, constants) = x.split_at(rotation.ncols() * width);
    let turned = rotation * MatRef::from_row_major_slice(weights, rotation.ncols(), width);
    turned.row_iter().flat_map(|row| row.iter().copied()).chain(constants.iter().copied()).collect()
}
