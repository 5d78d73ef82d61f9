//! The certificate against exact arithmetic, on problems whose least value is known from above.
//!
//! Any weights give an upper bound on f*, and those of a tight fit a close one. So the excess that
//! is proved for other weights must be at least the difference of the two exact values.

use std::ops::ControlFlow;

use ndarray::Array2;

use super::{Basis, Claim, Columns, Request, certify};
use crate::data::{Features, Model};
use crate::exact::Exact;
use crate::linear::group::Communicator;
use crate::linear::loss::{RowState, reference};
use crate::linear::problem::Problem;
use crate::linear::task::Task;
use crate::linear::{ClassOrder, Examples, FitSettings, Intercept, Loss, Penalty, Stop, Trainer};

const ROWS: usize = 24;
const LOSSES: [Loss; 9] = [
    Loss::Logistic,
    Loss::Multinomial,
    Loss::Hinge,
    Loss::SquaredHinge,
    Loss::SquaredRegression { dead_zone: 0.0 },
    Loss::AbsoluteRegression { dead_zone: 0.0 },
    Loss::Poisson,
    Loss::Gamma,
    Loss::Tweedie { power: 1.5 },
];

struct Case {
    x: Array2<f64>,
    y: Vec<f64>,
    settings: FitSettings,
}

impl Case {
    /// Two large columns that nearly repeat each other, their exact difference, and an ordinary one.
    /// Up to `span` powers of ten scale the columns, the targets and C.
    fn random(loss: Loss, span: i32, random: &mut fastrand::Rng) -> Self {
        let mut scale = |span: i32| 2f64.powi(3 * random.i32(-span..=span));
        let (size, unit, c) = (scale(span / 4), scale(span / 4), scale(span / 3).min(1e100));
        let (mut x, far) = (Array2::zeros((ROWS, 4)), 10f64.powi(random.i32(0..13)));
        for mut row in x.rows_mut() {
            let (start, length) = ((far * (20.0 + random.f64())).round(), f64::from(random.u8(..)));
            row.assign(
                &(ndarray::array![start, start + length, length, random.f64() - 0.5] * size),
            );
        }
        let target = |row: usize| match loss {
            Loss::Multinomial => (row % 3) as f64,
            Loss::Gamma => unit * (0.1 + random.f64()),
            _ if loss.is_regression() => unit * f64::from(random.u8(..4)),
            _ => (row % 2) as f64,
        };
        let y = (0..ROWS).map(target).collect();
        let penalties =
            [Penalty::L2, Penalty::L1, Penalty::ElasticNet { l1_ratio: 0.5 }, Penalty::None];
        let intercepts = [Intercept::None, Intercept::Free, Intercept::Penalised { value: 2.0 }];
        let (penalty, intercept) = (penalties[random.usize(..4)], intercepts[random.usize(..3)]);
        let (class_order, stop) = (ClassOrder::Increasing, Stop::RelativeGap(1e-10));
        let mut settings = FitSettings {
            loss,
            penalty,
            intercept,
            c,
            class_order,
            stop,
            ..FitSettings::default()
        };
        settings.solver.max_iterations = 100;
        Self { x, y, settings }
    }

    fn examples(&self) -> Examples<'_> {
        Examples::new(Features::dense(self.x.view()).unwrap(), &self.y).unwrap()
    }

    fn with_problem<T>(&self, work: impl FnOnce(&Task, &Problem) -> T) -> T {
        let task =
            Task::new(self.examples(), self.settings.clone(), Communicator::default()).unwrap();
        let totals = task
            .labels
            .class_totals(&self.settings.class_weights, &task.design.communicator)
            .unwrap();
        work(&task, &task.problem(0, &totals))
    }

    fn fit(&self) -> Model {
        let mut trainer = Trainer::new(self.examples(), self.settings.clone()).unwrap();
        trainer.fit(None, &mut |_| ControlFlow::Continue(())).unwrap().model
    }

    /// f at the user's `model`.
    fn value(&self, model: &Model) -> Option<Exact> {
        let (weights, intercepts, FitSettings { loss, c, .. }) =
            (model.coefficients(), model.intercepts(), &self.settings);
        let loss_of = |(row, &y): (ndarray::ArrayView1<f64>, &f64)| {
            let score = |k: usize| {
                row.iter().zip(weights.row(k)).map(|(&x, &w)| Exact::from(x) * w).sum::<Exact>()
                    + intercepts[k]
            };
            let target =
                if intercepts.len() == 1 && !loss.is_regression() { 1.0 - 2.0 * y } else { y };
            reference::value(*loss, &Vec::from_iter((0..intercepts.len()).map(score)), target)
        };
        let losses: Option<Exact> = self.x.rows().into_iter().zip(&self.y).map(loss_of).sum();
        let (l1, l2) = self.settings.penalty.strengths();
        let constant = intercepts
            .iter()
            .map(|b| b / 2.0)
            .filter(|_| self.settings.intercept != Intercept::Free);
        let penalty = |w: f64| Exact::from(w.abs()) * l1 + Exact::from(w) * w * l2 / 2.0;
        Some(losses? * *c + weights.iter().copied().chain(constant).map(penalty).sum::<Exact>())
    }
}

/// Certifies weights near a tight fit's, with dual values near their slopes. Gives the proved relative
/// gap, if any, after checking it.
fn check(case: &Case, random: &mut fastrand::Rng, label: &str) -> Option<f64> {
    let best = case.fit();
    let least = case.value(&best)?;
    case.with_problem(|task, problem| {
        let mut variables = task.variables(Some(&best)).unwrap();
        let [moved, blurred] = [(); 2].map(|()| 10f64.powi(random.i32(-17..-2)));
        variables.mapv_inplace(|weight| weight * (1.0 + moved * (random.f64() - 0.5)));
        let (x, mut rows) = (variables.as_slice().unwrap(), RowState::default());
        let value = problem.evaluate(x, &mut rows) + problem.penalties.value(x);
        rows.slopes.iter_mut().for_each(|slope| *slope *= 1.0 + blurred * (random.f64() - 0.5));
        let claim =
            Claim { x, value, duals: &rows.slopes, gradient: None, curvatures: &rows.curvatures };
        let (allowed, heavy) = (value * 10f64.powi(random.i32(-10..0)), 4 * random.usize(..2));
        let request = Request {
            allowed,
            tolerance: 1e-6,
            is_thorough: random.bool(),
            heavy,
            ..Request::default()
        };
        let proof = certify(problem, claim, &request).proof?;
        let excess =
            case.value(&task.model(variables.clone(), false)).expect(label) - least.clone();
        let gap = proof.gap()?;
        assert!(
            excess <= least.clone() * gap,
            "{label}: {gap:e} < {:e}",
            (excess / least).to_f64()
        );
        assert!(proof.is_of(x) && !proof.is_of(&Vec::from_iter(x.iter().map(|x| x.next_up()))));
        Some(gap)
    })
}

#[test]
fn no_proved_gap_is_below_the_true_one() {
    for loss in LOSSES {
        let mut tight = 0;
        for seed in 0..120 {
            let mut random = fastrand::Rng::with_seed(seed);
            let case = Case::random(loss, [0, 8, 300][seed as usize % 3], &mut random);
            let gap = check(&case, &mut random, &format!("seed {seed}, {:?}", case.settings));
            tight += usize::from(gap.is_some_and(|gap| gap < 1e-6));
        }
        // At a kink the slopes are no dual point, so few of those proofs are tight.
        assert!(tight >= if loss.has_kinks() { 0 } else { 25 }, "{loss:?}: {tight} are tight");
    }
}

#[test]
fn certifying_twice_gives_the_same_proof() {
    let case = Case::random(Loss::Logistic, 0, &mut fastrand::Rng::with_seed(5));
    case.with_problem(|task, problem| {
        let (variables, mut rows) =
            (task.variables(Some(&case.fit())).unwrap(), RowState::default());
        let x = variables.as_slice().unwrap();
        let value = problem.evaluate(x, &mut rows);
        let claim =
            Claim { x, value, duals: &rows.slopes, gradient: None, curvatures: &rows.curvatures };
        let request = Request {
            allowed: 1e-7 * value,
            tolerance: 1e-6,
            is_thorough: true,
            ..Request::default()
        };
        let [first, second] =
            [(); 2].map(|()| certify(problem, claim, &request).proof.unwrap().gap());
        assert!(first == second && first.unwrap() < 1e-6);
    });
}

#[test]
fn the_rank_tells_a_dependent_column_from_one_that_differs_in_a_single_row() {
    for (change, nulls) in [(0.0, 1), (1.0, 0)] {
        let mut case = Case::random(Loss::Logistic, 0, &mut fastrand::Rng::with_seed(2));
        (case.settings.penalty, case.settings.intercept) = (Penalty::None, Intercept::Free);
        for (row, mut own) in case.x.rows_mut().into_iter().enumerate() {
            own[0] = 1.7e12 + 1e9 * row as f64;
            own[1] = own[0] + own[2];
        }
        case.x[[3, 2]] += change;
        case.with_problem(|_, problem| {
            let columns = Columns::new(problem, 0).unwrap();
            let basis =
                Basis::new(problem, &columns, &columns.free_variables(problem), vec![1.0; ROWS])
                    .unwrap();
            assert_eq!(basis.nulls().len(), nulls);
        });
    }
}
