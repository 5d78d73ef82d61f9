//! From flags to the library's settings, before any data is read.

use hessfree::data::ModelKind;
use hessfree::linear::{ClassWeights, FitSettings, Intercept, Loss, Penalty, Stop};

use super::args::{MetricName, PenaltyName, ProblemArgs, TrainArgs};
use crate::console::Console;
use crate::failure::{Outcome, refuse};

/// The kind of model that `-s` names, and the settings that fit it.
pub fn settings(args: &TrainArgs, console: Console) -> Outcome<(ModelKind, FitSettings)> {
    let problem = &args.problem;
    let kind = kind(problem.solver)?;
    let mut settings = FitSettings::default();
    settings.loss = loss(problem, kind)?;
    settings.penalty = penalty(problem, kind)?;
    settings.c = problem.cost.unwrap_or(1.0);
    settings.intercept = intercept(problem)?;
    settings.class_weights = class_weights(problem, kind, console);
    settings.stop = args
        .stop
        .epsilon
        .map(Stop::Liblinear)
        .or(args.stop.gap.map(Stop::RelativeGap))
        .unwrap_or(settings.stop);
    settings.method = args.stop.method;
    args.solver.apply(&mut settings.solver);
    settings.validate()?;
    check_metric(args.validation.metric, kind)?;
    if problem.dead_zone.is_some() && !kind.is_regression() {
        console.warn("-p is ignored: it is for regression (-s 11)");
    }
    if problem.nu.is_some() {
        console.warn("-n is ignored: it is for one-class models; the number of threads is -m");
    }
    Ok((kind, settings))
}

fn check_metric(metric: Option<MetricName>, kind: ModelKind) -> Outcome {
    match metric {
        Some(_) if kind.is_regression() => {
            refuse("--metric is for classifiers; regression is judged by its squared error")
        }
        Some(MetricName::LogLoss) if !kind.is_logistic() => {
            refuse("--metric log-loss needs a logistic loss: -s 0, 6 or 7")
        }
        _ => Ok(()),
    }
}

fn kind(number: u32) -> Outcome<ModelKind> {
    let not_smooth = |loss: &str, nearest: &str| {
        refuse(format!(
            "-s {number} ({loss}) is not smooth, so Newton methods cannot fit it; the nearest is {nearest}"
        ))
    };
    match ModelKind::from_solver_number(number) {
        Some(ModelKind::HingeDual) => not_smooth("hinge loss", "-s 2, the squared hinge"),
        Some(ModelKind::CrammerSinger) => {
            not_smooth("Crammer-Singer", "--multinomial, or -s 2 for one-vs-rest")
        }
        Some(ModelKind::AbsoluteRegressionDual) => {
            not_smooth("absolute loss", "-s 11, the squared loss")
        }
        Some(ModelKind::OneClass) => {
            not_smooth("one-class SVM", "-s 2, on your rows against a background sample")
        }
        Some(kind) => Ok(kind),
        None => refuse(format!(
            "there is no solver -s {number}; choose from 0, 1, 2, 5, 6, 7, 11 and 12"
        )),
    }
}

fn loss(args: &ProblemArgs, kind: ModelKind) -> Outcome<Loss> {
    match (kind.is_logistic(), args.multinomial) {
        (true, true) => Ok(Loss::Multinomial),
        (true, false) => Ok(Loss::Logistic),
        (false, true) => refuse("--multinomial is a logistic loss; it needs -s 0, 6 or 7"),
        _ if kind.is_regression() => {
            Ok(Loss::SquaredRegression { dead_zone: args.dead_zone.unwrap_or(0.1) })
        }
        _ => Ok(Loss::SquaredHinge),
    }
}

fn penalty(args: &ProblemArgs, kind: ModelKind) -> Outcome<Penalty> {
    match (args.penalty, args.l1_ratio) {
        (Some(PenaltyName::ElasticNet), None) => Ok(Penalty::ElasticNet { l1_ratio: 0.5 }),
        (Some(PenaltyName::ElasticNet) | None, Some(l1_ratio)) => {
            Ok(Penalty::ElasticNet { l1_ratio })
        }
        (Some(_), Some(_)) => refuse("--l1-ratio is for --penalty elastic-net"),
        (Some(PenaltyName::None), None) => Ok(Penalty::None),
        (Some(PenaltyName::L1), None) => Ok(Penalty::L1),
        (None, None) if matches!(kind, ModelKind::LogisticL1 | ModelKind::SquaredHingeL1) => {
            Ok(Penalty::L1)
        }
        (Some(PenaltyName::L2) | None, None) => Ok(Penalty::L2),
    }
}

fn intercept(args: &ProblemArgs) -> Outcome<Intercept> {
    match args.bias {
        None | Some(1.0) if args.intercept => Ok(Intercept::Free),
        Some(1.0) if args.free_bias => Ok(Intercept::Free),
        _ if args.intercept => refuse("--intercept means -B 1 -R, so it takes no other -B"),
        _ if args.free_bias => refuse("-R needs -B 1; --intercept gives both"),
        Some(value) if value >= 0.0 => Ok(Intercept::Penalised { value }),
        _ => Ok(Intercept::None),
    }
}

fn class_weights(args: &ProblemArgs, kind: ModelKind, console: Console) -> ClassWeights {
    if !args.balanced && args.class_weight.is_empty() {
        ClassWeights::Equal
    } else if kind.is_regression() {
        console.warn("class weights are ignored: regression has no classes");
        ClassWeights::Equal
    } else if args.balanced {
        ClassWeights::Balanced
    } else {
        ClassWeights::Given(args.class_weight.clone())
    }
}
