//! Newton-CG on several problems at once, which share each pass over the data.
//!
//! Their vectors are interleaved, so a pass takes all of them through each row in vector lanes, for
//! little more than one problem's scattered loads would cost. Each lane has its own scalars in
//! conjugate gradients and in the line search, and so converges as it would alone.

use std::sync::Arc;

use super::budget::Counts;
use super::{Budget, Evaluated};
use crate::Point;
use crate::linear::aggregates::Aggregates;
use crate::linear::loss::{RowLosses, RowState};
use crate::linear::precondition::Preconditioner;
use crate::linear::problem::{Hessian, Passes, Problem};
use crate::linear::restriction::ColumnCopies;
use crate::linear::{StageKind, Stop, goal};
use crate::matrix::Precision;
use crate::vector::{self, vectorised};

const MOST_STEPS: usize = 30;
const MOST_PRODUCTS: u64 = 50;
/// A solve ends when all lanes but the stragglers have this share of their first residual left.
const FORCING: f64 = 0.2;
/// One in so many lanes may be left behind, and goes on alone in the next stage.
const LANES_PER_STRAGGLER: usize = 8;
/// Newton steps in each line search, and the longest multiple of a step that they try.
const SEARCH_STEPS: usize = 3;
const LONGEST_STEP: f64 = 4.0;
/// A search ends once it would change most steps by less than this share.
const NEAR: f64 = 0.15;
/// A lane is done at this share of its tolerance, which leaves room for a free intercept's part.
const MARGIN: f64 = 0.8;

pub(in crate::linear) struct Lockstep<'l> {
    /// The problems as one, with a score for each.
    stack: Problem<'l>,
    x: Point,
    rows: RowState,
    preconditioner: Preconditioner,
}

impl Lockstep<'_> {
    pub const LANES: usize = 16;
    pub const LEAST_LANES: usize = 4;

    /// As [`Stage::run`](super::Stage::run), with a start and a budget for each problem.
    pub fn run(
        problems: &[Problem],
        starts: Vec<Evaluated>,
        budgets: &mut [Budget],
    ) -> Vec<Evaluated> {
        let (first, lanes) = (&problems[0], problems.len());
        let all = Vec::from_iter(0..first.design.columns.len() as u32);
        let penalties =
            first.penalties.restricted(first.design, (&Aggregates::default(), &all), lanes);
        let copies = ColumnCopies::default();
        let targets = interleaved(problems.iter().map(|own| &own.losses.targets[..]));
        let costs = interleaved(problems.iter().map(|own| &own.losses.costs[..]));
        let losses = Arc::new(RowLosses::new(first.losses.loss, lanes, targets, costs));
        let stack = Problem {
            penalties: &penalties,
            copies: &copies,
            losses,
            passes: Passes::new(),
            ..first.clone()
        };
        let mut rows = RowState {
            scores: interleaved(starts.iter().map(|own| &own.rows.scores[..])),
            ..RowState::default()
        };
        stack.losses.evaluate(&mut rows);
        let x = interleaved(starts.iter().map(|own| &own.x[..])).into();
        let mut state = Lockstep { stack, x, rows, preconditioner: Preconditioner::default() };
        budgets.iter_mut().for_each(|budget| budget.open_stage(StageKind::Lockstep));
        state.iterate(problems, budgets);
        let each = problems.iter().zip(starts).zip(budgets).enumerate();
        let arrive = each.map(|(lane, ((problem, start), budget))| {
            problem.charge(state.stack.passes.total());
            budget.close_stage(problem);
            let rows = RowState {
                scores: one_lane(&state.rows.scores, lane, lanes),
                ..RowState::default()
            };
            start.or_lower(
                problem,
                Evaluated::from_scores(problem, one_lane(&state.x, lane, lanes), rows),
            )
        });
        arrive.collect()
    }

    fn iterate(&mut self, problems: &[Problem], budgets: &mut [Budget]) {
        let (lanes, left) = (problems.len(), budgets[0].left());
        let mut products_left = left.max_products.map_or(u64::MAX, |limit| limit / 2);
        let (mut gradient, mut first_norms) = (vec![0.0; self.x.len()], None);
        for _ in 0..MOST_STEPS.min(left.max_iterations / 2) {
            self.stack.gradient(&self.x, &self.rows.slopes, &mut gradient);
            let norms: Vec<f64> =
                self.dots(&gradient, &gradient).into_iter().map(f64::sqrt).collect();
            let (values, first_norms) =
                (self.values(), first_norms.get_or_insert_with(|| norms.clone()));
            let is_open =
                |k: usize| norms[k] > MARGIN * enough(&problems[k], values[k], first_norms[k]);
            let open: Vec<bool> = (0..lanes).map(is_open).collect();
            let mut show = |k: usize| {
                budgets[k].begin_iteration(
                    &one_lane(&self.x, k, lanes),
                    values[k],
                    norms[k],
                    0.5 * norms[k].powi(2),
                )
            };
            if are_few(&open) || products_left == 0 || !(0..lanes).all(&mut show) {
                return;
            }
            let (step, products) = self.solve(&gradient, open, MOST_PRODUCTS.min(products_left));
            self.search(&step);
            products_left -= products;
            budgets.iter_mut().for_each(|budget| budget.spend(Counts::steps(1, products)));
        }
    }

    /// Preconditioned conjugate gradients for the Newton steps of the `open` lanes, and their products.
    fn solve(
        &mut self,
        gradient: &[f64],
        mut open: Vec<bool>,
        most_products: u64,
    ) -> (Vec<f64>, u64) {
        let mut residual = gradient.to_vec();
        let [mut solved, mut direction, mut image, mut step] =
            std::array::from_fn(|_| vec![0.0; gradient.len()]);
        let (mut first, mut last, mut scratch) =
            (Vec::new(), vec![f64::INFINITY; open.len()], Vec::new());
        self.preconditioner.refresh(&self.stack, &self.rows, self.x.id());
        for products in 0..most_products {
            self.preconditioner.solve(&self.stack, None, &residual, &mut solved);
            let energies = self.dots(&residual, &solved);
            if products == 0 {
                first.clone_from(&energies);
            }
            (0..open.len()).for_each(|k| open[k] &= energies[k] > FORCING.powi(2) * first[k]);
            if are_few(&open) || self.stack.is_interrupted() {
                return (step, products);
            }
            mix(&mut direction, &ratios(&energies, &last), &solved, |ratio, old, solved| {
                ratio * old - solved
            });
            let precision = if self.preconditioner.is_ill_conditioned() {
                Precision::Double
            } else {
                self.stack.rough_precision()
            };
            let hessian = Hessian { precision, ..self.stack.hessian(&self.rows.curvatures) };
            self.stack.curvature_product(hessian, &direction, &mut scratch, &mut image);
            self.stack.penalties.add_product(&direction, &mut image);
            self.preconditioner.count_product();
            let lengths = ratios(&energies, &self.dots(&direction, &image));
            mix(&mut step, &lengths, &direction, |length, step, direction| {
                step + length * direction
            });
            mix(&mut residual, &lengths, &image, |length, residual, image| {
                residual + length * image
            });
            last = energies;
        }
        (step, most_products)
    }

    /// Moves each lane to about the least point along its `step`, by Newton's method in a bracket.
    fn search(&mut self, step: &[f64]) {
        let (lanes, mut changes, mut pulled) =
            (self.stack.width(), Vec::new(), vec![0.0; step.len()]);
        self.stack.multiply(step, &mut changes);
        self.stack.penalties.add_product(step, &mut pulled);
        let (ridge_slopes, ridges) = (self.dots(&self.x, &pulled), self.dots(step, &pulled));
        let squares: Vec<f64> = changes.iter().map(|change| change * change).collect();
        let (mut shares, mut moves, mut brackets) =
            (vec![0.0; lanes], vec![1.0; lanes], vec![(0.0, LONGEST_STEP); lanes]);
        for round in 1..=SEARCH_STEPS {
            mix(&mut self.rows.scores, &moves, &changes, |share, score, change| {
                score + share * change
            });
            shares.iter_mut().zip(&moves).for_each(|(share, own)| *share += own);
            self.stack.losses.evaluate(&mut self.rows);
            if round == SEARCH_STEPS {
                break;
            }
            let mut sums = [
                self.dots(&self.rows.slopes, &changes),
                self.dots(&self.rows.curvatures, &squares),
            ]
            .concat();
            self.stack.design.communicator.sum(&mut sums);
            for (k, (low, high)) in brackets.iter_mut().enumerate() {
                let slope = sums[k] + ridge_slopes[k] + shares[k] * ridges[k];
                *if slope < 0.0 { &mut *low } else { &mut *high } = shares[k];
                let newton = shares[k] - slope / (sums[lanes + k] + ridges[k]);
                moves[k] =
                    if (*low..=*high).contains(&newton) { newton } else { 0.5 * (*low + *high) }
                        - shares[k];
            }

            if are_few(&Vec::from_iter(
                moves.iter().zip(&shares).map(|(own, share)| own.abs() > NEAR * share),
            )) {
                break;
            }
        }
        mix(self.x.edit(), &shares, step, |share, x, step| x + share * step);
    }

    /// Each lane's objective.
    fn values(&self) -> Vec<f64> {
        let mut values =
            self.dots(&self.stack.losses.unit_losses(&self.rows.scores), &self.stack.losses.costs);
        self.stack.design.communicator.sum(&mut values);
        let mut pulled = vec![0.0; self.x.len()];
        self.stack.penalties.add_product(&self.x, &mut pulled);
        vector::axpy(0.5, &self.dots(&self.x, &pulled), &mut values);
        values
    }

    /// Each lane's dot product.
    fn dots(&self, a: &[f64], b: &[f64]) -> Vec<f64> {
        let mut sums = vec![0.0; self.stack.width()];
        vectorised(
            #[inline(always)]
            || {
                for (a, b) in a.chunks_exact(sums.len()).zip(b.chunks_exact(sums.len())) {
                    sums.iter_mut().zip(a).zip(b).for_each(|((sum, a), b)| *sum += a * b);
                }
            },
        );
        sums
    }
}

/// About the norm of the gradient at which the problem will pass its test.
fn enough(problem: &Problem, value: f64, first_norm: f64) -> f64 {
    goal::tolerance(problem)
        * match problem.stop {
            Stop::RelativeGap(_) => (2.0 * value).sqrt(),
            Stop::Liblinear(_) => first_norm,
            Stop::GradientNorm(_) => 1.0,
        }
}

fn are_few(open: &[bool]) -> bool {
    open.iter().filter(|&&open| open).count() <= open.len() / LANES_PER_STRAGGLER
}

/// A lane that has nothing left to solve gets 0.
fn ratios(above: &[f64], below: &[f64]) -> Vec<f64> {
    above
        .iter()
        .zip(below)
        .map(|(a, b)| Some(a / b).filter(|own| own.is_normal() && *own > 0.0).unwrap_or(0.0))
        .collect()
}

/// out = entry(the lane's scalar, out, `other`).
fn mix(out: &mut [f64], scalars: &[f64], other: &[f64], entry: impl Fn(f64, f64, f64) -> f64) {
    vectorised(
        #[inline(always)]
        || {
            for (out, other) in
                out.chunks_exact_mut(scalars.len()).zip(other.chunks_exact(scalars.len()))
            {
                out.iter_mut()
                    .zip(other)
                    .zip(scalars)
                    .for_each(|((out, &other), &scalar)| *out = entry(scalar, *out, other));
            }
        },
    );
}

fn interleaved<'v>(lanes: impl ExactSizeIterator<Item = &'v [f64]>) -> Vec<f64> {
    let (count, mut out) = (lanes.len(), Vec::new());
    for (lane, values) in lanes.enumerate() {
        out.resize(values.len() * count, 0.0);
        out.iter_mut().skip(lane).step_by(count).zip(values).for_each(|(out, &value)| *out = value);
    }
    out
}

fn one_lane(values: &[f64], lane: usize, lanes: usize) -> Vec<f64> {
    values.iter().skip(lane).step_by(lanes).copied().collect()
}
