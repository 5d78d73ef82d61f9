//! Separation: a direction of the free weights that lowers some rows' losses for ever, and moves no
//! other row (Albert and Anderson, 1984, <https://doi.org/10.1093/biomet/71.1.1>).
//!
//! Every feasible dual point is zero on separated rows. So they are among those that a proof has
//! left out, and the direction is a mix of the null vectors of the rest. Whatever finds the
//! direction, it counts only once it has been checked against all rows.

mod margins;

use super::basis::{Basis, Columns, Null};
use crate::double::Double;
use crate::linear::problem::Problem;
use crate::vector;
use margins::{Margins, REACHED};

/// A margin within this share of the sizes of its terms is rounding.
const ROUNDING: f64 = 16.0 * f64::EPSILON;
/// A separated row's margin is clear of that by this factor.
const CLEARLY: f64 = 100.0;
/// A mix of null vectors rounds where they cancel, by about this share of the largest terms.
const MIXED: f64 = 1e-14;
/// The times that rows which cannot be separated join the rest.
const MOST_ROUNDS: usize = 8;

#[derive(Clone, Debug)]
pub(in crate::linear) struct Separation {
    scores: Vec<bool>,
    direction: Vec<f64>,
    count: usize,
    is_complete: bool,
}

impl Separation {
    /// Marks this process's separated scores.
    pub fn scores(&self) -> &[bool] {
        &self.scores
    }

    /// Those of all processes.
    pub fn count(&self) -> usize {
        self.count
    }

    /// Over all variables. It moves each separated score by 1 or more.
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
    pub(super) fn search(
        problem: &Problem,
        columns: &Columns,
        basis: &Basis,
        x: &[f64],
    ) -> Option<Self> {
        let (part, recessions) = (columns.part(problem), problem.losses.recessions());
        let (x, mut own) = (columns.gather(x), None);
        for _ in 0..MOST_ROUNDS {
            let basis = own.as_ref().unwrap_or(basis);
            let is_in_question =
                |&(at, sign): &(usize, f64)| sign != 0.0 && basis.weights()[at] == 0.0;
            let scores: Vec<(usize, f64)> =
                recessions.iter().copied().enumerate().filter(is_in_question).collect();
            let nulls: Vec<&Null> =
                basis.nulls().iter().filter(|null| null.is_free(&part)).collect();
            if nulls.is_empty() || !problem.design.communicator.any(!scores.is_empty()) {
                return None;
            }
            let first = nulls.iter().map(|null| x[null.variable]).collect();
            let (mix, margins) = Margins::new(&part, &nulls, &scores).widest(first);
            // Scores that fall short only because no null vector moves them are in nobody's way.
            if !problem
                .design
                .communicator
                .any(margins.iter().any(|&margin| margin < REACHED && margin != 0.0))
            {
                let mut direction = vec![0.0; x.len()];
                nulls
                    .iter()
                    .zip(mix)
                    .for_each(|(null, multiple)| null.add_to(multiple, &mut direction));
                return Self::checked(
                    problem,
                    columns.scatter(&direction, problem.variables()),
                    MIXED,
                );
            }
            let mut live: Vec<f64> =
                basis.weights().iter().map(|&weight| f64::from(weight > 0.0)).collect();
            scores
                .iter()
                .zip(margins)
                .for_each(|(score, margin)| live[score.0] = f64::from(margin < REACHED));
            own = Some(Basis::new(&part, columns, &columns.free_variables(&part), live)?);
        }
        None
    }

    /// Checks a `direction` against all rows, in compensated arithmetic. A row that is not to move
    /// may do so by its own rounding, and by `slack` times the largest terms of any row.
    fn checked(problem: &Problem, mut direction: Vec<f64>, slack: f64) -> Option<Self> {
        let (losses, communicator) = (&problem.losses, &problem.design.communicator);
        let sums =
            problem.multiply_precisely(&Vec::from_iter(direction.iter().map(|&d| Double::from(d))));
        let centring = problem.design.centring_shift(&direction, problem.width());
        let largest = communicator.max(sums.iter().map(|sum| sum.size).fold(0.0, f64::max));
        let common = ROUNDING * centring.iter().map(|sum| sum.size).sum::<f64>() + slack * largest;
        let (mut scores, mut counts, mut least) = (vec![false; sums.len()], [0.0; 3], f64::MAX);
        for (at, sign) in losses.recessions().into_iter().enumerate() {
            let own = losses.own_class(at);
            if losses.costs[at / problem.width()] == 0.0 || own == Some(at) {
                continue;
            }
            let base = own.map_or_else(Default::default, |own| sums[own]);
            let change = (sums[at].value + -base.value).high;
            let noise = ROUNDING * (sums[at].size + base.size) + common;
            scores[at] = sign * change > CLEARLY * noise;
            least = if scores[at] { least.min(sign * change) } else { least };
            let is_harmless = sign * change > 0.0 || change.abs() <= noise;
            counts[if scores[at] { 0 } else { 1 + usize::from(!is_harmless) }] += 1.0;
        }
        let [separated, others, harmed] = communicator.total(counts);
        // A power of two rounds nothing.
        vector::scale(libm::scalbn(1.0, -libm::ilogb(-communicator.max(-least))), &mut direction);
        (separated > 0.0 && harmed == 0.0).then_some(Self {
            scores,
            direction,
            count: separated as usize,
            is_complete: others == 0.0,
        })
    }
}
