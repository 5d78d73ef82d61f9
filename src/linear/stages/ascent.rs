//! Ascent on the dual of ½‖w‖² + Σ cost·loss, a stripe of rows at a time.
//!
//! At the optimum w = Xᵀβ, where βᵢ is minus row i's slope. A sweep takes the stripes in random
//! order, and moves all of a stripe's βᵢ at once, each as if it were alone. That works if the rows
//! are nearly orthogonal, as those of normalised text are but for their common mean. So the weight
//! along the mean row, like the intercept, is hardly taken from β: the two are *shared* variables,
//! which get a Newton step after each sweep.

use std::ops::Range;

use super::Evaluated;
use crate::linear::loss::{RowState, ScalarLoss};
use crate::linear::problem::Problem;
use crate::matrix::centre_rows;
use crate::vector;

/// The least and the most. Each reads one stripe, which on small data is much of a pass.
const POWER_STEPS: (usize, usize) = (5, 8);
/// Newton steps that fit the shared variables, and those on a row at each visit.
const SHARED_STEPS: usize = 5;
const ROW_STEPS: usize = 2;
/// The most that one Newton step on a row may change its implied score.
const LONGEST_MOVE: f64 = 2.0;

/// **Storage.** Two vectors over the variables, and three over the rows.
pub(super) struct Ascent<'a, L> {
    problem: &'a Problem<'a>,
    /// Xᵀβ but for its part along the mean, and then the constant's weight if there is one.
    pub weights: Vec<f64>,
    /// A multiple of the mean row, and the factor that brings it to unit length.
    mean: Vec<f64>,
    unit: f64,
    rows: Rows<'a, L>,
}

/// What a visit to a stripe reads and changes.
struct Rows<'a, L> {
    problem: &'a Problem<'a>,
    loss: L,
    /// Each row's part along the mean, and its square summed over the rows that count.
    along: Vec<f64>,
    along_squared: f64,
    /// The constant feature, or 0.
    constant: f64,
    /// The weights of the mean row and of the constant.
    shared: [f64; 2],
    /// The part of the weights along the mean, which the first of those replaces.
    replaced: f64,
    /// The part of Xᵀβ along the mean.
    dual_along: f64,
    /// β.
    multiples: Vec<f64>,
    /// The score at which each row's slope is −βᵢ.
    implied: Vec<f64>,
}

/// Estimates from the moves of a sweep.
pub(super) struct Measures {
    /// The duality gap that they met.
    pub gap: f64,
    /// The summed loss at the implied scores.
    pub loss: f64,
    pub penalty: f64,
}

impl<'a, L: ScalarLoss> Ascent<'a, L> {
    pub fn new(problem: &'a Problem<'a>, loss: L) -> Self {
        let Problem { design, losses, .. } = problem;
        let (mut mean, mut along) =
            (vec![0.0; problem.variables()], vector::zeros(design.matrix.rows()));
        design.matrix.sum_and_project(&losses.costs, &mut mean[..design.columns.len()], &mut along);
        problem.charge(1.0);
        let unit = vector::norm(&mean).max(f64::MIN_POSITIVE).recip();
        vector::scale(unit, &mut along);
        let along_squared =
            vector::sum([&along, &losses.costs], |[a, cost]| if cost > 0.0 { a * a } else { 0.0 });
        let multiples = vec![0.0; along.len()];
        let rows = Rows {
            implied: problem.offsets.unwrap_or(&multiples).to_vec(),
            constant: problem.design.intercept.constant().unwrap_or(0.0),
            shared: [0.0; 2],
            replaced: 0.0,
            dual_along: 0.0,
            problem,
            loss,
            along,
            along_squared,
            multiples,
        };
        Self { problem, weights: vec![0.0; mean.len()], mean, unit, rows }
    }

    /// Fits the shared variables with all other weights at zero.
    pub fn fit_shared_alone(&mut self) {
        let mut scores = std::mem::take(&mut self.rows.implied);
        self.rows.fit_shared(&mut scores);
        self.rows.implied = scores;
    }

    /// The point after a sweep, with the shared variables fitted to the true scores. The curvature
    /// is greatest along those, so their small error would soon be most of the gradient.
    pub fn point(&mut self) -> Evaluated {
        let mut rows = RowState::default();
        self.problem.score(&self.weights, &mut rows.scores);
        self.rows.fit_shared(&mut rows.scores);
        self.settle();
        Evaluated::from_scores(self.problem, self.weights.clone(), rows)
    }

    /// Visits every stripe, taking a unit of a row's βᵢ to move its score by `squared_length`.
    pub fn sweep(&mut self, order: &[usize], squared_length: f64) -> Measures {
        let mut gap = 0.0;
        self.problem.sweep(order, &mut self.weights, |rows, scores| {
            gap += self.rows.visit(rows, squared_length, scores);
        });
        let (change, [_, loss]) = self.rows.shared_step(&self.rows.implied, squared_length);
        self.rows.shared = [0, 1].map(|k| self.rows.shared[k] + change[k]);
        Measures { gap, loss, penalty: self.settle() }
    }

    /// Puts the shared variables into the weights, and gives the penalty there.
    fn settle(&mut self) -> f64 {
        let rows = &mut self.rows;
        let along = self.unit * (rows.shared[0] - rows.replaced);
        rows.replaced = rows.shared[0];
        self.weights[self.problem.design.columns.len()..].fill(rows.shared[1]);
        let penalties = self.problem.penalties;
        0.5 * penalties.sweep([&mut self.weights], [&self.mean], move |factor, [weight], [mean]| {
            *weight += along * mean;
            [factor * *weight * *weight]
        })[0]
    }
}

/// About the largest eigenvalue of the Gram matrix of one stripe's centred rows, by the power method.
pub(super) fn overlap(problem: &Problem) -> f64 {
    let middle = problem.design.matrix.stripes() / 2;
    let order = vec![middle; middle.clamp(POWER_STEPS.0, POWER_STEPS.1)];
    let (mut direction, mut growth) = (Vec::new(), 0.0);
    problem.sweep(&order, &mut vector::zeros(problem.variables()), |_, image| {
        if direction.is_empty() {
            direction.resize(image.len(), 0.0);
            vector::randomize(0, image);
        }
        centre_rows(image, image.len());
        growth = vector::norm(image).max(f64::MIN_POSITIVE);
        // The weights hold the rows in the old direction, so they need only the difference.
        vector::sweep([image, &mut direction], [], |_, [image, direction], []| {
            let new = *image / growth;
            (*image, *direction) = (new - *direction, new);
            []
        });
    });
    growth
}

impl<L: ScalarLoss> Rows<'_, L> {
    /// Moves the βᵢ of some `rows`, and replaces their `scores` under Xᵀβ with the changes. Gives
    /// about the rows' share of the duality gap before the move.
    fn visit(&mut self, rows: Range<usize>, squared_length: f64, scores: &mut [f64]) -> f64 {
        let (loss, losses) = (self.loss, &self.problem.losses);
        // Without any of the mean, raising every βᵢ would move no score, and the shared variables
        // would swing about their optimum. So as much stays as gives that direction a row's length.
        let kept = squared_length / (self.along_squared + squared_length);
        let mean = self.shared[0] - self.replaced + kept * (self.dual_along - self.shared[0]);
        let intercept = self.shared[1] * self.constant;
        if let Some(offsets) = self.problem.offsets {
            vector::axpy(1.0, &offsets[rows.clone()], scores);
        }
        let [gap, change] = vector::sweep(
            [scores, &mut self.multiples[rows.clone()], &mut self.implied[rows.clone()]],
            [&self.along, &losses.targets, &losses.costs].map(|all| &all[rows.clone()]),
            #[inline(always)]
            move |_, row, [along, target, cost]| {
                let [score, multiple, implied] = *row;
                let score = score + mean * along + intercept;
                // The new implied score is the one that the row's own change would give it.
                let mut moved = implied;
                for _ in 0..ROW_STEPS {
                    let [_, slope, curvature] = loss.at(moved, target);
                    let miss = score - squared_length * (cost * slope + multiple) - moved;
                    let step = miss / (1.0 + squared_length * cost * curvature);
                    moved += step.clamp(-LONGEST_MOVE, LONGEST_MOVE);
                }
                let new = -cost * loss.at(moved, target)[1];
                *row = [new - multiple, new, moved];
                let unmet = cost * loss.at(score, target)[1] + multiple;
                [0.5 * unmet * (score - implied), along * (new - multiple)]
            },
        );
        self.replaced += change;
        self.dual_along += change;
        gap
    }

    /// Fits the shared variables with the other weights fixed, and moves the `scores` with them.
    fn fit_shared(&mut self, scores: &mut [f64]) {
        for _ in 0..SHARED_STEPS {
            let ([mean, weight], [gain, loss]) = self.shared_step(scores, 0.0);
            self.shared = [self.shared[0] + mean, self.shared[1] + weight];
            let intercept = weight * self.constant;
            vector::update(scores, [&self.along], |score, [a]| score + mean * a + intercept);
            if gain <= f64::EPSILON * loss {
                break;
            }
        }
    }

    /// The Newton step on the shared variables, for rows that give way by their `squared_length`;
    /// then what it gains, and the summed loss at the `scores`.
    fn shared_step(&self, scores: &[f64], squared_length: f64) -> ([f64; 2], [f64; 2]) {
        let Self { loss, constant, problem, shared, .. } = *self;
        let [value, g0, g1, h00, h10, h11] = vector::sweep(
            [],
            [scores, &self.along, &problem.losses.targets, &problem.losses.costs],
            #[inline(always)]
            move |_, [], [score, along, target, cost]| {
                let [value, slope, curvature] = loss.at(score, target);
                let (slope, h) = (cost * slope, cost * curvature);
                let (a, c, h) = (along, constant, h / (1.0 + squared_length * h));
                [cost * value, slope * a, slope * c, h * a * a, h * a * c, h * c * c]
            },
        );
        let ridge = problem.penalties.factor(problem.variables() - 1);
        let (g0, g1, h00, h11) = (g0 + shared[0], g1 + ridge * shared[1], h00 + 1.0, h11 + ridge);
        let determinant = h00 * h11 - h10 * h10;
        let change = [(h10 * g1 - h11 * g0) / determinant, (h10 * g0 - h00 * g1) / determinant];
        (change, [(0.5 * (g0 * change[0] + g1 * change[1])).abs(), value])
    }
}
