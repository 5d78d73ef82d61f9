//! Separation: a direction of the free weights that lowers some rows' losses for ever, and moves no
//! other row (Albert and Anderson, 1984, <https://doi.org/10.1093/biomet/71.1.1>).
//!
//! Every feasible dual point is zero on separated rows. So they are among those that a proof has
//! left out, and the direction is a mix of the null vectors of the rest. Whatever finds the
//! direction, it counts only once it has been checked against all rows.

use super::basis::{Basis, Columns, Null};
use crate::double::Double;
use crate::linear::conjugate_gradients::{Jacobi, solve};
use crate::linear::line_search;
use crate::linear::problem::Problem;
use crate::vector;

/// A margin within this share of the sizes of its terms is rounding.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// A separated row's margin is clear of that by this factor.
const CLEARLY: f64 = 100.0;
/// A mix of null vectors rounds where they cancel, by about this share of the largest terms.
const MIXED: f64 = 1e-14;
/// The times that rows which cannot be separated join the rest, and the steps of one search.
const MOST_ROUNDS: usize = 8;
const MOST_STEPS: usize = 30;
/// A search asks for margins of 1. At its end, those below this cannot be separated.
const REACHED: f64 = 0.99;

#[derive(Clone, Debug)]
pub(in crate::linear) struct Separation {
    scores: Vec<bool>,
    direction: Vec<f64>,
    is_complete: bool,
}

impl Separation {
    /// Marks this process's separated scores.
    pub fn scores(&self) -> &[bool] {
        &self.scores
    }

    /// Over all variables.
    pub fn direction(&self) -> &[f64] {
        &self.direction
    }

    /// Whether no row is left.
    pub fn is_complete(&self) -> bool {
        self.is_complete
    }

    /// The free part of the weights `x`, if that separates all rows.
    pub(super) fn by_weights(problem: &Problem, x: &[f64]) -> Option<Self> {
        let free = x.iter().enumerate().map(|(j, x)| f64::from(problem.penalties.is_free(j)) * x);
        Self::checked(problem, free.collect(), 0.0).filter(Self::is_complete)
    }

    /// Searches among the scores that have no weight in the `basis`, starting from the weights `x`.
    pub(super) fn search(problem: &Problem, columns: &Columns, basis: &Basis, x: &[f64]) -> Option<Self> {
        let (part, recessions) = (columns.part(problem), problem.losses.recessions());
        let (x, mut own) = (columns.gather(x), None);
        for _ in 0..MOST_ROUNDS {
            let basis = own.as_ref().unwrap_or(basis);
            let signs: Vec<f64> =
                recessions.iter().zip(basis.weights()).map(|(sign, &w)| sign * f64::from(w == 0.0)).collect();
            let nulls: Vec<&Null> = basis.nulls().iter().filter(|null| null.is_free(&part)).collect();
            if nulls.is_empty() || !problem.design.communicator.any(!vector::is_zero(&signs)) {
                return None;
            }
            let search = Search { part: &part, nulls: &nulls, signs: &signs };
            let (mix, margins) = search.widest(nulls.iter().map(|null| x[null.variable]).collect());
            let direction = columns.scatter(&search.direction(&mix), problem.variables());
            let is_short = |at: usize| signs[at] != 0.0 && margins[at] < REACHED;
            let is_cut = |at: usize| is_short(at) && margins[at].abs() > 1e-9;
            if !problem.design.communicator.any((0..signs.len()).any(is_cut)) {
                return Self::checked(problem, direction, MIXED);
            }
            let live = (0..signs.len()).map(|at| f64::from(basis.weights()[at] > 0.0 || is_short(at)));
            own = Some(Basis::new(&part, columns, &columns.free_variables(&part), live.collect())?);
        }
        None
    }

    /// Checks a `direction` against all rows, in compensated arithmetic. A row that is not to move
    /// may do so by its own rounding, and by `slack` times the largest terms of any row.
    fn checked(problem: &Problem, direction: Vec<f64>, slack: f64) -> Option<Self> {
        let (losses, communicator) = (&problem.losses, &problem.design.communicator);
        let sums = problem.multiply_precisely(&Vec::from_iter(direction.iter().map(|&d| Double::from(d))));
        let centring = problem.design.centring_shift(&direction, problem.width());
        let largest = communicator.max(sums.iter().map(|sum| sum.size).fold(0.0, f64::max));
        let common = ROUNDING * centring.iter().map(|sum| sum.size).sum::<f64>() + slack * largest;
        let (mut scores, mut counts) = (vec![false; sums.len()], [0.0; 3]);
        for (at, sign) in losses.recessions().into_iter().enumerate() {
            let own = losses.own_class(at);
            if losses.costs[at / problem.width()] == 0.0 || own == Some(at) {
                continue;
            }
            let base = own.map_or_else(Default::default, |own| sums[own]);
            let change = (sums[at].value + -base.value).high;
            let noise = ROUNDING * (sums[at].size + base.size) + common;
            scores[at] = sign * change > CLEARLY * noise;
            let is_harmless = sign * change > 0.0 || change.abs() <= noise;
            counts[if scores[at] { 0 } else { 1 + usize::from(!is_harmless) }] += 1.0;
        }
        let [separated, others, harmed] = communicator.total(counts);
        (separated > 0.0 && harmed == 0.0).then_some(Self { scores, direction, is_complete: others == 0.0 })
    }
}

/// The least Σ max(0, 1 − margin)² over mixes of null vectors. If a row's margin is still short of 1
/// there, the shortfalls are a feasible dual point that is not zero on it.
struct Search<'s> {
    part: &'s Problem<'s>,
    nulls: &'s [&'s Null],
    /// For each score in question, the way in which its loss falls; and otherwise 0.
    signs: &'s [f64],
}

impl Search<'_> {
    /// Newton's method from this `mix`. Also gives the margins.
    fn widest(&self, mut mix: Vec<f64>) -> (Vec<f64>, Vec<f64>) {
        let mut margins = self.margins(&mix);
        for _ in 0..MOST_STEPS {
            let active: Vec<f64> = self.shortfalls(&margins).map(|own| f64::from(own > 0.0)).collect();
            let pull = self.adjoint(self.shortfalls(&margins).collect());
            let is_short = self.shortfalls(&margins).any(|shortfall| shortfall > 1.0 - REACHED);
            if !self.part.design.communicator.any(is_short) || self.part.is_interrupted() {
                break;
            }
            let product = |v: &[f64]| {
                let mut margins = self.margins(v);
                vector::update(&mut margins, [&active], |margin, [active]| margin * active);
                self.adjoint(margins)
            };
            let sizes = self.nulls.iter().map(|null| null.squared_size);
            let step = solve(product, Jacobi::new(sizes), &pull, 1e-24, 4 * mix.len() + 20).solution;
            let gain = vector::dot(&pull, &step);
            if gain <= 1e-22 || gain.is_nan() {
                break;
            }
            let changes = self.margins(&step);
            let share = line_search::least_point(-gain, |share| self.derivatives(&margins, &changes, share));
            vector::axpy(share, &step, &mut mix);
            vector::axpy(share, &changes, &mut margins);
        }
        (mix, margins)
    }

    fn shortfalls(&self, margins: &[f64]) -> impl Iterator<Item = f64> {
        margins.iter().zip(self.signs).map(|(margin, sign)| sign.abs() * (1.0 - margin).max(0.0))
    }

    fn derivatives(&self, margins: &[f64], changes: &[f64], share: f64) -> [f64; 2] {
        let sums = vector::sweep([], [margins, changes], |_, [], [margin, change]| {
            let shortfall = 1.0 - margin - share * change;
            if shortfall > 0.0 { [-shortfall * change, change * change] } else { [0.0; 2] }
        });
        self.part.design.communicator.total(sums)
    }

    fn direction(&self, mix: &[f64]) -> Vec<f64> {
        let mut direction = vec![0.0; self.part.variables()];
        self.nulls.iter().zip(mix).for_each(|(null, &multiple)| null.add_to(multiple, &mut direction));
        direction
    }

    fn margins(&self, mix: &[f64]) -> Vec<f64> {
        let mut scores = Vec::new();
        self.part.multiply(&self.direction(mix), &mut scores);
        let base = |at: usize| self.part.losses.own_class(at).map_or(0.0, |own| scores[own]);
        (0..scores.len()).map(|at| self.signs[at] * (scores[at] - base(at))).collect()
    }

    /// The transpose of [`margins`](Self::margins).
    fn adjoint(&self, mut values: Vec<f64>) -> Vec<f64> {
        vector::update(&mut values, [self.signs], |value, [sign]| value * sign);
        for at in (0..values.len()).filter(|&at| self.signs[at] != 0.0) {
            if let Some(own) = self.part.losses.own_class(at) {
                values[own] -= values[at];
            }
        }
        let mut sums = vec![0.0; self.part.variables()];
        self.part.sum_rows(&values, &mut sums);
        self.nulls.iter().map(|null| null.dot(&sums)).collect()
    }
}
