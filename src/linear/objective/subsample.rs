//! Hessian products on only the rows that matter.
//!
//! Near the optimum of a wide problem most rows are far from the boundary and add next to nothing
//! to the Hessian. Rows of high leverage are all kept, and the others sampled in proportion to
//! theirs, which leaves the Hessian nearly the same in every direction. Values and gradients stay
//! exact, so this changes the steps but not the optimum.

use crate::linear::loss::RowState;
use crate::linear::precondition::Preconditioner;
use crate::linear::problem::{Hessian, Problem};
use crate::linear::sample::{Sample, scale_rows};
use crate::matrix::Matrix;
use crate::{PointId, vector};

/// A row is sure to be kept from this leverage on, until a sample has misled a step.
const SURE_LEVERAGE: f64 = 0.3;
/// Each time that happens, the other rows' chances grow by this factor.
const GROWTH: f64 = 4.0;
/// The passes that copying the kept rows costs.
const COPY_PASSES: f64 = 0.5;
/// The largest share of the entries that is copied, which bounds the memory.
const MOST_SHARE: f64 = 0.6;
/// A sample is looked into if one of the last two steps took at least this many products.
const LEAST_PRODUCTS: f64 = 5.0;

pub(super) struct SubsampledHessian {
    /// From a row's leverage to its chance.
    rate: f64,
    point: Option<PointId>,
    /// Those made at `point`, and at the point before it.
    products: [f64; 2],
    drawn: Option<Drawn>,
}

struct Drawn {
    /// The kept rows, unless products can skip the others where they lie.
    copy: Option<Matrix<'static>>,
    share: f64,
    weights: Vec<f64>,
    curvatures: Vec<f64>,
}

impl SubsampledHessian {
    pub fn new() -> Self {
        Self { rate: SURE_LEVERAGE.recip(), point: None, products: [0.0; 2], drawn: None }
    }

    /// Whether any process drew a sample at the last point.
    pub fn is_in_use(&self, problem: &Problem) -> bool {
        problem.design.communicator.any(self.drawn.is_some())
    }

    /// Makes later samples larger, and in the end too large to be taken.
    pub fn enlarge(&mut self) {
        self.rate *= GROWTH;
    }

    /// The Hessian for one more product at `point`, where the true one is `whole`.
    pub fn at<'h>(
        &'h mut self,
        problem: &Problem,
        preconditioner: &mut Preconditioner,
        (rows, point): (&RowState, PointId),
        whole: Hessian<'h>,
    ) -> Hessian<'h> {
        if self.point.replace(point) != Some(point) {
            let earlier = self.drawn.take().and_then(|drawn| drawn.copy);
            // Short and long solves often take turns.
            let ([last, before], matrix) = (self.products, &problem.design.matrix);
            let expected = last.max(before);
            self.products = [0.0, last];
            if expected >= LEAST_PRODUCTS
                && (matrix.samples_by_copy() || matrix.has_panels(problem.width()))
            {
                self.drawn = self.draw(problem, preconditioner, rows, expected, earlier);
            }
        }
        self.products[0] += 1.0;
        self.drawn.as_ref().map_or(whole, |drawn| Hessian {
            matrix: drawn.copy.as_ref().unwrap_or(whole.matrix),
            curvatures: &drawn.curvatures,
            kept: Some((&drawn.weights, drawn.share)),
            ..whole
        })
    }

    fn draw(
        &self,
        problem: &Problem,
        preconditioner: &mut Preconditioner,
        rows: &RowState,
        products: f64,
        earlier: Option<Matrix>,
    ) -> Option<Drawn> {
        let (matrix, width) = (&problem.design.matrix, problem.width());
        let importance =
            problem.losses.importance(&rows.curvatures, preconditioner.leverage(problem));
        let rate = self.rate * width as f64;
        let sample =
            Sample { importance: &importance, rate, seed: 0, first_row: problem.design.first_row };
        let weights = sample.weights();
        let (copy, share) = if matrix.samples_by_copy() {
            let most_share = MOST_SHARE.min(1.0 - 2.0 * COPY_PASSES / products);
            let copy = matrix.subsampled(&weights, most_share, earlier)?;
            problem.charge(COPY_PASSES);
            let share = copy.share();
            (Some(copy), share)
        } else {
            (
                None,
                vector::sum([&weights], |[weight]| f64::from(weight > 0.0))
                    / weights.len().max(1) as f64,
            )
        };
        let mut curvatures = vector::cloned(&rows.curvatures);
        scale_rows(&mut curvatures, &weights);
        Some(Drawn { copy, share, weights, curvatures })
    }
}
