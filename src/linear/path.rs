//! Regularisation paths: where one begins, and where each fit on it starts.

use ndarray::{Array2, Zip};

use super::goal::tolerance;
use super::problem::Problem;
use super::restriction::Restriction;
use super::stages::{Budget, Evaluated, NewtonKrylov};
use super::task::Task;
use super::{FitError, Stop};
use crate::Settings;

/// The line through the last two fits is followed at most this many times as far as they lie apart.
const FURTHEST: f64 = 1.5;
/// The free weights are fitted this closely, since the first C follows from their gradient.
const FREE_GAP: f64 = 1e-12;
/// Under a ridge, a path begins where no score is much above this.
const SMALL_SCORE: f64 = 0.01;

/// The last two fits of a path.
pub(super) struct History {
    last: Array2<f64>,
    before: Option<Array2<f64>>,
    /// The logarithms of their Cs.
    logs: Vec<f64>,
    keeps_signs: bool,
}

impl History {
    pub fn new(start: Array2<f64>, keeps_signs: bool) -> Self {
        Self { last: start, before: None, logs: Vec::new(), keeps_signs }
    }

    /// A start for `c`. Weights are nearly linear in ln C, but stop at zero under an ℓ₁ penalty.
    pub fn predict(&mut self, c: f64) -> Array2<f64> {
        if self.logs.is_empty() {
            return std::mem::take(&mut self.last);
        }
        let (Some(mut start), [.., before, last]) = (self.before.take(), &self.logs[..]) else {
            return self.last.clone();
        };
        let share = (libm::log(c) - last) / (last - before);
        let share = if (0.0..=FURTHEST).contains(&share) { share } else { 0.0 };
        Zip::from(&mut start).and(&self.last).for_each(|start, &last| {
            let ahead = last + share * (last - *start);
            *start = if self.keeps_signs && ahead * last <= 0.0 { 0.0 } else { ahead };
        });
        start
    }

    pub fn record(&mut self, c: f64, variables: Array2<f64>) {
        self.before = Some(std::mem::replace(&mut self.last, variables));
        self.logs.push(libm::log(c));
    }
}

/// See [`Trainer::first_c`](super::Trainer::first_c). It is 1 if no C moves any weight.
pub(super) fn first_c(task: &Task) -> Result<f64, FitError> {
    let totals =
        task.labels.class_totals(&task.settings.class_weights, &task.design.communicator)?;
    let mut strongest: f64 = 0.0;
    for index in 0..task.problems {
        strongest = strongest.max(pull(&task.problem(index, &totals))?);
    }
    Ok(Some(task.settings.c / strongest).filter(|c| c.is_normal()).unwrap_or(1.0))
}

/// The problem's C over the first of its path.
fn pull(problem: &Problem) -> Result<f64, FitError> {
    let (rest, zeros) = (at_rest(problem)?, vec![0.0; problem.variables()]);
    let mut gradient = zeros.clone();
    problem.sum_rows(&rest.rows.slopes, &mut gradient);
    let penalties = problem.penalties;
    if penalties.l1 > 0.0 {
        return Ok(penalties.largest_pull(&zeros, &gradient));
    }
    let [squares] = penalties.sweep([], [&gradient], |factor, [], [slope]| {
        [if factor > 0.0 { (slope / factor).powi(2) } else { 0.0 }]
    });
    Ok((squares * problem.design.largest_squared_row_norm()).sqrt() / SMALL_SCORE)
}

/// The rows where the penalised weights are zero and the free ones at their best.
fn at_rest(problem: &Problem) -> Result<Evaluated, FitError> {
    let Problem { design, penalties, .. } = problem;
    if penalties.free_columns == 0 || !penalties.has_penalised() || problem.losses.loss.has_kinks()
    {
        return Ok(Evaluated::null(problem));
    }
    let columns = 0..design.columns.len() as u32;
    let free = columns.filter(|&column| penalties.factor(column as usize * penalties.width) == 0.0);
    let restriction = Restriction::new(design, penalties, free.collect());
    let part = Problem { stop: Stop::RelativeGap(FREE_GAP), ..problem.restricted(&restriction) };
    let method = if penalties.l1 > 0.0 { crate::Method::HarS } else { crate::Method::An2cls };
    let solver = Settings { method, tolerance: tolerance(&part), ..Settings::default() };
    let mut unobserved = |_, _: &crate::Progress| None;
    let mut budget = Budget::new(&solver, None, &mut unobserved);
    budget.run(&NewtonKrylov { is_default: false }, &part, Evaluated::null(&part))
}
