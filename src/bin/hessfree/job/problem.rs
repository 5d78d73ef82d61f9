//! From flags to the library's settings, before any data is read.

use hessfree::data::ModelKind;
use hessfree::linear::{ClassWeights, FitSettings, Intercept, Loss, Penalty, Stop};

use super::args::{FitArgs, PenaltyName, ProblemArgs};
use crate::console::Console;
use crate::failure::{Outcome, refuse};

/// The kind of model that the flags name, and the settings that fit it. `default_penalty` holds
/// where no flag implies one.
pub fn settings(
    args: &FitArgs,
    default_penalty: Penalty,
    console: Console,
) -> Outcome<(ModelKind, FitSettings)> {
    let problem = &args.problem;
    let (kind, loss) = kind_and_loss(problem)?;
    let mut settings = FitSettings::default();
    settings.loss = loss;
    settings.penalty = penalty(problem, kind, default_penalty)?;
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
    if problem.multilabel && kind.is_regression() {
        return refuse("--multilabel needs a classifier, not a regression");
    }
    if problem.dead_zone.is_some() && (!kind.is_regression() || problem.solver.is_none()) {
        console.warn("-p is ignored: it is for regression by -s 11, 12 or 13");
    }
    if problem.nu.is_some() {
        console.warn("-n is ignored: it is for one-class models; the number of threads is -m");
    }
    Ok((kind, settings))
}

fn kind_and_loss(args: &ProblemArgs) -> Outcome<(ModelKind, Loss)> {
    let loss = match (args.loss, args.tweedie_power) {
        (Some(Loss::Tweedie { .. }) | None, Some(power)) => Loss::Tweedie { power },
        (Some(_), Some(_)) => return refuse("--tweedie-power is for --loss tweedie"),
        (Some(loss), None) => loss,
        (None, None) => {
            let kind = solver_kind(args.solver.unwrap_or(0))?;
            return Ok((kind, solver_loss(args, kind)?));
        }
    };
    Ok((loss.model_kind(), loss))
}

fn solver_kind(number: u32) -> Outcome<ModelKind> {
    let lacking = |loss: &str, nearest: &str| {
        refuse(format!("hessfree does not fit -s {number} ({loss}); the nearest is {nearest}"))
    };
    match ModelKind::from_solver_number(number) {
        Some(ModelKind::CrammerSinger) => {
            lacking("Crammer-Singer", "--multinomial, or -s 3 for one-vs-rest")
        }
        Some(ModelKind::OneClass) => {
            lacking("one-class SVM", "-s 2, on your rows against a background sample")
        }
        Some(kind) => Ok(kind),
        None => refuse(format!(
            "there is no solver -s {number}; choose from 0, 1, 2, 3, 5, 6, 7, 11, 12 and 13"
        )),
    }
}

fn solver_loss(args: &ProblemArgs, kind: ModelKind) -> Outcome<Loss> {
    let dead_zone = args.dead_zone.unwrap_or(0.1);
    Ok(match kind {
        _ if kind.is_logistic() && args.multinomial => Loss::Multinomial,
        _ if kind.is_logistic() => Loss::Logistic,
        _ if args.multinomial => {
            return refuse("--multinomial is a logistic loss; it needs -s 0, 6 or 7");
        }
        ModelKind::HingeDual => Loss::Hinge,
        ModelKind::AbsoluteRegressionDual => Loss::AbsoluteRegression { dead_zone },
        ModelKind::SquaredRegression | ModelKind::SquaredRegressionDual => {
            Loss::SquaredRegression { dead_zone }
        }
        ModelKind::SquaredHinge | ModelKind::SquaredHingeL1 | ModelKind::SquaredHingeDual => {
            Loss::SquaredHinge
        }
        _ => return refuse(format!("{} models cannot be trained", kind.name())),
    })
}

fn penalty(args: &ProblemArgs, kind: ModelKind, default: Penalty) -> Outcome<Penalty> {
    match (args.penalty, args.l1_ratio) {
        (Some(PenaltyName::ElasticNet), None) => Ok(Penalty::ElasticNet { l1_ratio: 0.5 }),
        (Some(PenaltyName::ElasticNet) | None, Some(l1_ratio)) => {
            Ok(Penalty::ElasticNet { l1_ratio })
        }
        (Some(_), Some(_)) => refuse("--l1-ratio is for --penalty elastic-net"),
        (Some(PenaltyName::None), None) => Ok(Penalty::None),
        (Some(PenaltyName::L1), None) => Ok(Penalty::L1),
        (None, None) if args.solver.is_none() => Ok(default),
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
