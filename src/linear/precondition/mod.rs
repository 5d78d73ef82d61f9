//! The preconditioner M, and when it is rebuilt.
//!
//! M is a dense factor on the heavy block, which has as many of the largest columns as pays, and a
//! damped diagonal on the tail, whose aggregates the block may have too. On narrow data the block
//! has every column. Where few rows have nearly all the curvature, M is instead a factor on those
//! stiff rows.

mod block;
mod choice;
mod cholesky;
mod classes;
mod cost;
mod elimination;
mod gram;
mod kernel;
mod solve;
mod stiff;
mod tail;
mod terms;
#[cfg(test)]
mod tests;
mod woodbury;

use rayon::prelude::*;

use super::loss::RowState;
use super::problem::Problem;
use crate::matrix::{ROW_CHUNK, lane_sum};
use crate::{PointId, vector};
use block::Draw;
pub(super) use block::{Block, Face, Factors};
pub(super) use cholesky::Cholesky;
use cost::Demand;
pub(super) use cost::{Cost, Coupling, factor_work, matrix_work, pass_work};
pub(super) use elimination::{Elimination, Schur};
pub(super) use gram::joint_hessian;
pub(super) use kernel::{kernel, kernel_work};
use stiff::StiffRows;

/// A block is rebuilt once the products beyond one a step have cost this share of it.
const REBUILD: f64 = 0.5;
/// The same for a block of some columns, where a fresh one saves fewer products.
const PARTIAL_REBUILD: f64 = 3.0;
/// The products after which a diagonal is rebuilt.
const DIAGONAL_PRODUCTS: f64 = 12.0;
/// M is rebuilt once the summed curvature has changed by this factor. A first step often halves it,
/// and a block from there would soon be stale again.
const DRIFT: f64 = 3.0;
/// The most entries in a short row.
pub(super) const SHORT_ROW: usize = 16;
/// With a smaller pivot, products need all the digits of the data.
const WELL_CONDITIONED: f64 = 1e-9;

/// The diagonal of the loss's Hessian.
#[derive(Default)]
struct Diagonal {
    /// For each variable; or for each column, as a mean over the outputs.
    values: Vec<f64>,
    point: Option<PointId>,
}

#[derive(Default)]
pub(super) struct Preconditioner {
    block: Option<Block>,
    /// If there is one, it is all of M.
    stiff: Option<StiffRows>,
    /// The rows' curvatures when it was built.
    stiff_curvatures: Vec<f64>,
    /// The stiff rows whose sparse factor last proved too costly.
    refused: Option<usize>,
    diagonal: Diagonal,
    lengths: Option<Vec<f64>>,
    leverage: Option<Vec<f64>>,
    /// Whether blocks take all rows, since a sample has failed.
    takes_all_rows: bool,
    is_ill_conditioned: bool,
    /// Whether the problem has lacked rows at some build, which damps the diagonal.
    is_underdetermined: bool,
    builds: u64,
    /// The summed curvature when M was built, and the point.
    curvature: f64,
    built_at: Option<PointId>,
    /// The point for which M is settled.
    point: Option<PointId>,
    /// Products since M was built, less one for each step; and all products.
    excess: f64,
    products: f64,
}

impl Preconditioner {
    pub fn count_product(&mut self) {
        self.excess += 1.0;
        self.products += 1.0;
    }

    /// Whether some columns are so nearly collinear that rounding the data would hide it.
    pub fn is_ill_conditioned(&self) -> bool {
        self.is_ill_conditioned
    }

    /// Whether the next M has every column in its block.
    pub fn is_complete(&self, problem: &Problem) -> bool {
        self.demand(problem).complete(problem.design).is_some()
    }

    /// Its block, if that couples all outputs.
    pub fn joint_block(&self) -> Option<&Block> {
        self.block.as_ref().filter(|block| block.cost.coupling == Coupling::Joint)
    }

    pub fn ensure_built(&mut self, problem: &Problem, rows: &RowState, point: PointId) {
        if self.builds == 0 {
            self.refresh(problem, rows, point);
        }
    }

    /// Settles M for a step from `point`.
    pub fn refresh(&mut self, problem: &Problem, rows: &RowState, point: PointId) {
        if self.point.replace(point) == Some(point) {
            return;
        }
        self.excess -= 1.0;
        let due = match (self.demand(problem).complete(problem.design), &self.block) {
            _ if let Some(stiff) = &self.stiff => {
                self.excess >= stiff.passes && self.has_stale_terms(problem, rows)
            }
            (Some(cost), Some(block)) if block.restriction.is_none() => {
                self.excess >= REBUILD * cost.passes
            }
            (Some(_), _) => true,
            (None, block) => {
                let of_block =
                    block.as_ref().map_or(0.0, |block| PARTIAL_REBUILD * block.cost.passes);
                self.excess >= DIAGONAL_PRODUCTS.max(of_block) || self.has_drifted(problem, rows)
            }
        };
        if due || self.builds == 0 {
            self.build(problem, rows, point);
        }
    }

    /// Builds M at `point` from all rows, and never samples again. Says whether that changed it.
    pub fn rebuild_exactly(&mut self, problem: &Problem, rows: &RowState, point: PointId) -> bool {
        let is_sampled = self.block.as_ref().is_some_and(|block| block.cost.sample_rows.is_some());
        let changes = is_sampled || self.built_at != Some(point);
        self.takes_all_rows = true;
        if changes {
            self.point = Some(point);
            self.build(problem, rows, point);
        }
        changes
    }

    fn demand(&self, problem: &Problem) -> Demand {
        Demand {
            width: problem.width(),
            is_coupled: problem.losses.is_softmax(),
            products: self.products,
        }
    }

    fn has_drifted(&self, problem: &Problem, rows: &RowState) -> bool {
        let curvature = summed_curvature(problem, rows);
        curvature > DRIFT * self.curvature || self.curvature > DRIFT * curvature
    }

    fn build(&mut self, problem: &Problem, rows: &RowState, point: PointId) {
        let had_all = self.block.take().is_some_and(|block| block.restriction.is_none());
        self.stiff = None;
        self.stiff = self.build_stiff(problem, rows, point);
        let cost = match self.demand(problem).complete(problem.design) {
            _ if self.stiff.is_some() => None,
            Some(cost) => {
                let needs_diagonal = problem.width() > 1 || cost.sample_rows.is_some();
                if needs_diagonal && (!had_all || self.diagonal.point.is_none()) {
                    self.find_diagonal(problem, rows, point, 1);
                }
                Some(cost)
            }
            None => self.build_tail(problem, rows, point),
        };
        self.block = cost.map(|cost| self.build_block(problem, rows, cost));
        (self.builds, self.excess, self.built_at) = (self.builds + 1, 0.0, Some(point));
    }

    fn build_block(&mut self, problem: &Problem, rows: &RowState, cost: Cost) -> Block {
        if self.takes_all_rows || cost.sample_rows.is_none() {
            let cost = cost.unsampled(problem.design, problem.width());
            return Block::new(problem, cost, &rows.curvatures, None);
        }
        let (seed, on_part) = (self.builds, self.leverage_on_block(problem, &cost));
        let leverage = on_part.as_deref().unwrap_or_else(|| self.leverage(problem));
        Block::new(problem, cost, &rows.curvatures, Some(Draw { leverage, seed }))
    }

    /// Each row's [`leverage`] on a block's columns, unless those are all.
    fn leverage_on_block(&self, problem: &Problem, cost: &Cost) -> Option<Vec<f64>> {
        let diagonal = &self.diagonal.values;
        if !cost.copies_sample {
            let part = problem.heaviest(cost.heavy)?;
            return Some(leverage(&problem.restricted(&part), &part.gather(diagonal)));
        }
        // The other columns get the curvature of an aggregate. An infinite one adds nothing.
        let (mut own, heavy) = (diagonal.clone(), problem.heaviest_variables(cost.heavy.columns));
        heavy.iter().for_each(|&variable| own[variable] = 0.0);
        let each = positive(lane_sum(&own)) / cost.heavy.aggregates as f64;
        own.fill(each);
        heavy.iter().for_each(|&variable| own[variable] = diagonal[variable]);
        Some(leverage(problem, &own))
    }

    /// How many stored columns have a curvature above `level` times their penalty's factor, by the
    /// latest diagonal.
    pub fn heavy_columns(&self, problem: &Problem, level: f64) -> usize {
        let (penalties, each) = (problem.penalties, self.diagonal_width(problem));
        let columns = self.diagonal.values.chunks_exact(each).take(problem.design.columns.len());
        let is_heavy = |(column, own): &(usize, &[f64])| {
            lane_sum(own) >= each as f64 * level * penalties.factor(column * problem.width())
        };
        columns.enumerate().filter(is_heavy).count()
    }

    fn diagonal_width(&self, problem: &Problem) -> usize {
        (self.diagonal.values.len() / problem.design.matrix.columns().max(1)).max(1)
    }

    /// With `width` entries for each column.
    fn find_diagonal(&mut self, problem: &Problem, rows: &RowState, point: PointId, width: usize) {
        let Diagonal { values, point: known } = &mut self.diagonal;
        let length = problem.design.matrix.columns() * width;
        if known.replace(point) != Some(point) || values.len() < length {
            let curvatures = match width {
                1 => problem.losses.mean_curvatures(&rows.curvatures),
                _ => problem.losses.curvature_diagonal(&rows.curvatures),
            };
            problem.design.sum_squared_rows(&curvatures, width, vector::sized(values, length));
            problem.charge(0.5 * width as f64 / problem.width() as f64);
            self.leverage = None;
        }
    }

    /// Each row's [`leverage`], by the latest diagonal.
    pub fn leverage(&mut self, problem: &Problem) -> &[f64] {
        self.leverage.get_or_insert_with(|| leverage(problem, &self.diagonal.values))
    }

    /// The Hessian's diagonal at `point`, with 1 where it is zero.
    pub fn write_diagonal(
        &mut self,
        problem: &Problem,
        rows: &RowState,
        point: PointId,
        out: &mut [f64],
    ) {
        self.find_diagonal(problem, rows, point, problem.width());
        let l2 = problem.penalties.l2;
        problem.penalties.sweep([out], [&self.diagonal.values], move |factor, [out], [loss]| {
            *out = positive(l2 * factor + loss);
            []
        });
    }
}

/// Each row's squared length with the columns at equal size, by the loss's `diagonal`. A sample that
/// follows it has the rows of rare columns, which an even one would miss.
fn leverage(problem: &Problem, diagonal: &[f64]) -> Vec<f64> {
    let matrix = &problem.design.matrix;
    let each = (diagonal.len() / matrix.columns().max(1)).max(1);
    let inverse = |(column, loss): (usize, &[f64])| {
        positive(problem.penalties.ridge(column * problem.width()) + lane_sum(loss) / each as f64)
            .recip()
    };
    let inverse: Vec<f64> =
        diagonal.par_chunks_exact(each).with_min_len(ROW_CHUNK).enumerate().map(inverse).collect();
    let mut leverage = vector::zeros(matrix.rows());
    matrix.multiply_squares(&inverse, &mut leverage);
    problem.charge(0.5 / problem.width() as f64);
    leverage
}

#[inline(always)]
fn positive(curvature: f64) -> f64 {
    if curvature > 1e-280 { curvature } else { 1.0 }
}

fn summed_curvature(problem: &Problem, rows: &RowState) -> f64 {
    problem.total(vector::sum([&problem.losses.mean_curvatures(&rows.curvatures)], |[each]| each))
}
