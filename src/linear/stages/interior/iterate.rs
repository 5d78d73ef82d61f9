//! Mehrotra's predictor and corrector steps.

use super::factor::Form;
use super::kinks::{self, Kink};
use super::system::{Direction, System};
use crate::linear::loss::RowState;
use crate::linear::problem::Problem;
use crate::linear::stages::Evaluated;
use crate::matrix::Column;
use crate::vector;

/// On a smooth loss the first products add up to this share of the value.
const SMOOTH_START: f64 = 0.1;
/// The share of the way to the boundary that a step may go.
const TO_BOUNDARY: f64 = 0.99;
/// On a smooth loss the products fall at most by this factor in a step, so that Newton keeps up.
const FASTEST_FALL: f64 = 0.03;
/// Such a loss may rise above its quadratic model by this share of the step's own terms.
const MODEL_ERROR: f64 = 0.5;
const RETREAT: f64 = 0.5;
const MOST_RETREATS: usize = 60;
/// A step counts as cut short below this share, and caution fades by this factor after any other.
const CUT_SHORT: f64 = 0.2;
const FADING: f64 = 0.5;
/// Differences below this share of their terms are rounding.
const NOISE: f64 = 1e-14;

pub(super) struct Iterate<'i> {
    problem: &'i Problem<'i>,
    form: Form,
    /// The data's rows, if that needs them.
    data: Vec<Column>,
    pub x: Vec<f64>,
    rows: RowState,
    loss: f64,
    of_rows: Vec<Kink>,
    of_weights: Vec<Kink>,
    /// The number of products.
    count: f64,
    duals: Vec<f64>,
    /// How far the loss was from its model after the last step.
    error: f64,
    /// 1 at first and after that error has cut a step short, and then ever less.
    caution: f64,
    /// The dual values at the end of the last direction, and the curvatures that it was made with.
    pub proposal: (Vec<f64>, Vec<f64>),
}

impl<'i> Iterate<'i> {
    /// Centred at the `start`, with products of about the size of its value.
    pub fn new(problem: &'i Problem<'i>, form: Form, start: Evaluated) -> Self {
        let (mut of_rows, mut of_weights) = (kinks::of_rows(problem), kinks::of_weights(problem));
        let count = of_rows.iter().chain(&of_weights).map(Kink::count).sum::<usize>() as f64;
        // A row that costs much more than the mean needs more room from its kinks.
        let skew = problem.losses.largest_cost / problem.mean_cost();
        let share = if of_rows.is_empty() { SMOOTH_START } else { skew.sqrt() };
        let product = share * start.whole_value(problem) / count;
        of_rows.iter_mut().for_each(|kink| kink.centre(&start.rows.scores, product));
        of_weights.iter_mut().for_each(|kink| kink.centre(&start.x, product));
        let copied = if form == Form::Dense { 0 } else { problem.design.matrix.rows() };
        Self {
            problem,
            form,
            data: problem.design.matrix.select_rows(&Vec::from_iter(0..copied)),
            loss: start.value - problem.penalties.smooth_value(&start.x),
            duals: vec![0.0; start.rows.scores.len()],
            x: start.x.into(),
            rows: start.rows,
            of_rows,
            of_weights,
            count,
            error: 0.0,
            caution: 1.0,
            proposal: Default::default(),
        }
    }

    pub fn value(&self) -> f64 {
        let penalties = self.problem.penalties;
        self.loss + penalties.smooth_value(&self.x) + penalties.sparse_value(&self.x)
    }

    /// The summed products after this `share` of the direction. At 0 that is about the gap.
    pub fn products(&self, share: f64) -> f64 {
        self.of_rows.iter().chain(&self.of_weights).map(|kink| kink.products(share)).sum()
    }

    /// The weights, with zeros for those that are at their kink and that the loss would not miss.
    pub fn rounded(&self) -> Vec<f64> {
        let (problem, mut x, gap) = (self.problem, self.x.clone(), self.products(0.0));
        let (each, mut diagonal) = (self.value() / self.count, vec![0.0; x.len()]);
        let curvatures = problem.losses.curvature_diagonal(&self.rows.curvatures);
        problem.design.sum_squared_rows(&curvatures, problem.width(), &mut diagonal);
        problem.charge(0.5);
        for kink in self.of_weights.iter().filter(|kink| kink.is_at_kink(&self.x, each)) {
            if diagonal[kink.place] * x[kink.place].powi(2) <= gap {
                x[kink.place] = 0.0;
            }
        }
        x
    }

    /// Takes a step, and gives its share of the direction; or nothing, if the factor is too costly.
    pub fn step(&mut self) -> Option<f64> {
        let (problem, is_smooth) = (self.problem, self.of_rows.is_empty());
        let mut curvatures = self.smooth_curvatures();
        let mut diagonal = Vec::from_iter((0..self.x.len()).map(|j| problem.penalties.ridge(j)));
        self.of_rows.iter().for_each(|kink| curvatures[kink.place] += kink.curvature());
        self.of_weights.iter().for_each(|kink| diagonal[kink.place] += kink.curvature());
        let system = System::new(problem, (self.form, &self.data), &curvatures, diagonal)?;

        let before = self.products(0.0);
        let (_, inverse) = self.direction(&system, &curvatures, None);
        let mut wanted = before * (self.products(inverse.max(1.0).recip()) / before).powi(3);
        if is_smooth {
            wanted = wanted.max(self.error.min(before)).max(FASTEST_FALL * before);
        }
        let (direction, inverse) = self.direction(&system, &curvatures, Some(wanted / self.count));
        let longest = (TO_BOUNDARY / inverse).min(1.0);
        let share =
            if is_smooth { self.search(&direction.scores, longest, before) } else { longest };
        self.caution = if share < CUT_SHORT * longest { 1.0 } else { FADING * self.caution };

        vector::axpy(share, &direction.step, &mut self.x);
        vector::update(&mut self.duals, [&direction.duals], move |own, [to]| {
            own + share * (to - own)
        });
        self.of_rows.iter_mut().chain(&mut self.of_weights).for_each(|kink| kink.advance(share));
        self.loss = problem.evaluate(&self.x, &mut self.rows);
        self.proposal = (direction.duals, curvatures);
        Some(share)
    }

    /// Those of a smooth loss, and otherwise zeros. Where a score is a logarithm, a curvature can
    /// vanish and send the step far out, so none is below a share of the kinks' mean product.
    fn smooth_curvatures(&self) -> Vec<f64> {
        let (is_smooth, mut curvatures) = (self.of_rows.is_empty(), self.rows.curvatures.clone());
        let is_logarithm = !self.problem.losses.loss.is_squared_error();
        let least = f64::from(is_logarithm) * self.caution * self.products(0.0) / self.count;
        vector::update(&mut curvatures, [], |own, []| {
            if is_smooth && own > 0.0 { own.max(least) } else { 0.0 }
        });
        curvatures
    }

    /// The predictor, or the corrector for this `product`; and the inverse of its longest step.
    fn direction(
        &mut self,
        system: &System,
        curvatures: &[f64],
        product: Option<f64>,
    ) -> (Direction, f64) {
        let (corrects, product) = (product.is_some(), product.unwrap_or(0.0));
        let mut of_rows = if self.of_rows.is_empty() {
            self.rows.slopes.clone()
        } else {
            vec![0.0; self.duals.len()]
        };
        let mut of_weights = vec![0.0; self.x.len()];
        self.problem.penalties.add_product(&self.x, &mut of_weights);
        for kink in &mut self.of_rows {
            of_rows[kink.place] += kink.aim(&self.rows.scores, product, corrects);
        }
        for kink in &mut self.of_weights {
            of_weights[kink.place] += kink.aim(&self.x, product, corrects);
        }
        let direction =
            system.solve((&of_rows, &of_weights), &self.duals, 1 + usize::from(corrects));
        // The kinks follow the dual values, which are the more accurate where curvatures are large.
        let mut changes = system.unmet(&of_rows, &direction);
        vector::update(
            &mut changes,
            [&direction.scores, &direction.duals, curvatures],
            |unmet, [change, dual, curvature]| {
                change - if unmet.abs() > NOISE * dual.abs() { unmet / curvature } else { 0.0 }
            },
        );
        let of_rows = self.of_rows.iter_mut().map(|kink| kink.follow(&changes));
        let of_weights = self.of_weights.iter_mut().map(|kink| kink.follow(&direction.step));
        let inverse = of_rows.chain(of_weights).fold(0.0, f64::max);
        (direction, inverse)
    }

    /// Shortens a step until a smooth loss stays near its quadratic model.
    fn search(&mut self, changes: &[f64], mut share: f64, products: f64) -> f64 {
        let (losses, mut trial) = (&self.problem.losses, RowState::default());
        let slope = vector::dot(&self.rows.slopes, changes);
        let curvature = losses.curvature_along(&self.rows.curvatures, changes);
        for _ in 0..MOST_RETREATS {
            trial.scores.clone_from(&self.rows.scores);
            vector::axpy(share, changes, &mut trial.scores);
            let error =
                losses.evaluate(&mut trial) - self.loss - share * (slope + 0.5 * share * curvature);
            if error <= MODEL_ERROR * share * (share * curvature + products) + NOISE * self.loss {
                self.error = error.abs();
                break;
            }
            share *= RETREAT;
        }
        share
    }
}
