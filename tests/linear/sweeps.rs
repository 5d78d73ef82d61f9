//! The start by dual sweeps, on generated text, judged by a gradient computed the plain way.

use std::ops::ControlFlow;
use std::time::Duration;

use hessfree::Status;
use hessfree::data::Features;
use hessfree::linear::StageKind::{DualSweeps, NewtonKrylov};
use hessfree::linear::{Examples, Fit, FitSettings, Intercept, Loss, Penalty, Stop, Trainer};
use ndarray::Array1;
use sprs::{CsMat, CsVec};

use crate::support::{settings, unobserved};

const ROWS: usize = 9000;
const WORDS: usize = 20_000;

struct Corpus {
    x: CsMat<f64>,
    y: Vec<f64>,
    weights: Vec<f64>,
    offsets: Vec<f64>,
}

impl Corpus {
    /// Rows of unit length, in which some words are far more frequent than others. Rows with the
    /// same `text` are equal.
    fn new(text: impl Fn(usize) -> usize) -> Self {
        Self::of_size((ROWS, 90, WORDS), text)
    }

    /// Each of the `rows` draws so many words from a `vocabulary`.
    fn of_size(
        (rows, draws, vocabulary): (usize, usize, usize),
        text: impl Fn(usize) -> usize,
    ) -> Self {
        let (mut x, mut y) = (CsMat::empty(sprs::CSR, vocabulary), Vec::new());
        for row in 0..rows {
            let mut random = fastrand::Rng::with_seed(text(row) as u64);
            let word = |_| (vocabulary as f64).powf(random.f64()) as usize - 1;
            let mut words: Vec<usize> = (0..draws).map(word).collect();
            words.sort_unstable();
            words.dedup();
            let rarities = words.iter().map(|&word| (2.0 + word as f64).ln()).collect();
            let mut own = CsVec::new(vocabulary, words, rarities);
            own.unit_normalize();
            let tone: f64 = own.iter().map(|(word, value)| [*value, -value][word % 2]).sum();
            y.push(f64::from(tone + random.f64() > 0.8));
            x = x.append_outer_csvec(own.view());
        }
        Self { x, y, weights: vec![1.0; rows], offsets: vec![0.0; rows] }
    }

    fn trainer(&self, settings: &FitSettings) -> Trainer<'_> {
        let examples = Examples::new(Features::sparse(self.x.view()).unwrap(), &self.y).unwrap();
        let examples = examples.with_weights(&self.weights).unwrap();
        Trainer::new(examples.with_offsets(&self.offsets).unwrap(), settings.clone()).unwrap()
    }

    fn fit(&self, settings: &FitSettings) -> Fit {
        self.trainer(settings).fit(None, &mut unobserved).unwrap()
    }

    /// The objective at a fit's model, and the norm of its gradient.
    fn judge(&self, settings: &FitSettings, fit: &Fit) -> (f64, f64) {
        let (w, intercept) =
            (fit.model.coefficients().row(0).to_owned(), fit.model.intercepts()[0]);
        let (mut value, mut slopes) = (0.5 * w.dot(&w), &self.x * &w + intercept);
        for (row, slope) in slopes.iter_mut().enumerate() {
            // A score favours the first class, and an offset the larger label.
            let sign = if self.y[row] == f64::from(fit.model.classes()[0]) { 1.0 } else { -1.0 };
            let (margin, cost) =
                (sign * (*slope - self.offsets[row]), settings.c * self.weights[row]);
            let short = (1.0 - margin).max(0.0);
            let (loss, fall) = match settings.loss {
                Loss::SquaredHinge => (short * short, 2.0 * short),
                _ => ((-margin).exp().ln_1p(), 1.0 / (1.0 + margin.exp())),
            };
            (value, *slope) = (value + cost * loss, -cost * sign * fall);
        }
        let (penalty, by_intercept) = match settings.intercept {
            Intercept::None => (0.0, 0.0),
            Intercept::Free => (0.0, slopes.sum()),
            _ => (0.125 * intercept * intercept, 2.0 * slopes.sum() + 0.5 * intercept),
        };
        let gradient: Array1<f64> = &self.x.transpose_view() * &slopes + w;
        (value + penalty, gradient.dot(&gradient).sqrt().hypot(by_intercept))
    }

    /// A tight fit must be stationary, and the default must come within 1e-6 of it.
    fn check(&self, settings: &FitSettings) -> Fit {
        let mut tight = settings.clone();
        tight.stop = Stop::GradientNorm(1e-6);
        let (optimum, slope) = self.judge(settings, &self.fit(&tight));
        let fit = self.fit(settings);
        let (value, _) = self.judge(settings, &fit);
        assert!(slope < 2e-6 && fit.report.status.is_converged(), "{slope:e}: {settings:?}");
        assert!(value / optimum - 1.0 <= 1e-6, "{value} is not {optimum}: {settings:?}");
        fit
    }
}

fn logistic() -> FitSettings {
    settings(Loss::Logistic, Penalty::L2, Intercept::Free)
}

#[test]
fn sweeps_reach_the_optimum_in_fewer_passes_than_newton_alone() {
    let mut corpus = Corpus::new(|row| row);
    corpus.weights = (0..ROWS).map(|row| [0.0, 1.0, 2.0][row % 3]).collect();
    corpus.offsets = (0..ROWS).map(|row| (row as f64).sin()).collect();
    for (loss, c) in [(Loss::Logistic, 1.0), (Loss::SquaredHinge, 0.2)] {
        for intercept in [Intercept::None, Intercept::Free, Intercept::Penalised { value: 2.0 }] {
            let mut settings = settings(loss, Penalty::L2, intercept);
            settings.c = c;
            let swept = corpus.check(&settings).report;
            settings.column_factors = Some(vec![1.0; WORDS]);
            let plain = corpus.fit(&settings).report;
            assert!(swept.dual_sweeps > 0 && plain.dual_sweeps == 0, "{swept:?}");
            assert!(swept.data_passes < plain.data_passes, "{swept:?} against {plain:?}");
        }
    }
}

#[test]
fn sweeps_need_no_newton_step_at_any_tolerance() {
    let corpus = Corpus::new(|row| row);
    for intercept in [Intercept::None, Intercept::Free] {
        for gap in [1e-5, 2e-6, 4e-7, 8e-8] {
            let mut settings = settings(Loss::Logistic, Penalty::L2, intercept);
            settings.stop = Stop::RelativeGap(gap);
            let report = corpus.fit(&settings).report;
            assert!(report.gap_proved && report.gap.unwrap() <= gap, "{report:?}");
            assert_eq!(report.iterations, report.dual_sweeps, "{report:?}");
        }
    }
}

#[test]
fn a_weak_ridge_on_long_texts_takes_few_sweeps() {
    let corpus = Corpus::of_size((2000, 300, 400_000), |row| row);
    for (loss, c, passes) in [
        (Loss::Logistic, 10.0, 10.0),
        (Loss::Logistic, 100.0, 15.0),
        (Loss::SquaredHinge, 10.0, 20.0),
    ] {
        for intercept in [Intercept::None, Intercept::Free] {
            let mut settings = settings(loss, Penalty::L2, intercept);
            settings.c = c;
            let report = corpus.check(&settings).report;
            assert!(report.gap_proved && report.data_passes <= passes, "{report:?}");
        }
    }
}

#[test]
fn newton_finishes_where_sweeps_fail() {
    // Equal rows move together and overshoot. The middle stripe, which is probed, has none.
    let corpus = Corpus::new(|row| if row < ROWS / 3 { row / 500 } else { row });
    let report = corpus.check(&logistic()).report;
    assert!((1..10).contains(&report.dual_sweeps) && report.hessian_products > 0, "{report:?}");
}

#[test]
fn stiff_or_overlapping_rows_get_no_sweeps() {
    assert_eq!(Corpus::new(|row| row / 200).check(&logistic()).report.dual_sweeps, 0);
    let mut stiff = logistic();
    stiff.c = 2000.0;
    assert_eq!(Corpus::new(|row| row).fit(&stiff).report.dual_sweeps, 0);
}

#[test]
fn sweeps_count_as_iterations_and_keep_to_the_limits() {
    let (corpus, mut settings) = (Corpus::new(|row| row), logistic());
    let mut seen = Vec::new();
    let fit = corpus.trainer(&settings).fit(None, &mut |progress| {
        seen.push((progress.solver.iteration, progress.stage));
        ControlFlow::Continue(())
    });
    let Fit { model, report, .. } = fit.unwrap();
    let stage = |at| if at < report.dual_sweeps { DualSweeps } else { NewtonKrylov };
    assert_eq!(seen, Vec::from_iter((0..=report.iterations).map(|at| (at, stage(at)))));
    assert_eq!(
        Vec::from_iter(report.stages.iter().map(|own| own.stage)),
        [DualSweeps, NewtonKrylov]
    );
    assert_eq!(report.stages.iter().map(|own| own.iterations).sum::<usize>(), report.iterations);
    assert_eq!(model.coefficients(), corpus.fit(&settings).model.coefficients());
    let warm = corpus.trainer(&settings).fit(Some(&model), &mut unobserved).unwrap();
    assert_eq!(warm.report.iterations, 0);

    settings.stop = Stop::GradientNorm(1e-9);
    for (limit, sweeps) in [(1, 0), (20, 10)] {
        settings.solver.max_iterations = limit;
        let report = corpus.fit(&settings).report;
        assert!(report.iterations <= limit && report.dual_sweeps == sweeps, "{report:?}");
    }
    settings.solver.max_time = Some(Duration::ZERO);
    let report = corpus.fit(&settings).report;
    assert_eq!((report.status, report.iterations), (Status::TimeLimit, 0));
}

#[test]
fn an_observer_can_stop_the_sweeps_and_keep_their_model() {
    let (corpus, settings, mut seen) = (Corpus::new(|row| row), logistic(), None);
    let fit = corpus.trainer(&settings).fit(None, &mut |progress| {
        seen = Some(progress.model());
        if progress.solver.iteration < 3 {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    });
    let Fit { model, report, .. } = fit.unwrap();
    assert_eq!((report.status, report.iterations, report.dual_sweeps), (Status::Stopped, 3, 3));
    assert_eq!(model.coefficients(), seen.unwrap().coefficients());
}
