"""hessfree's fits, at default settings unless a tolerance is given."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from cases import TWEEDIE_POWERS
from objectives import Fit, Problem, Solution


def collect(model: Any) -> Solution:
    models = getattr(model, "estimators_", [model])
    report = model.report_
    is_proved = report["status"] == "converged" and report.get("gap_proved")
    return Solution(
        np.vstack([each.coef_ for each in models]),
        np.hstack([each.intercept_ for each in models]),
        report["gap"] if is_proved else None,
        report["data_passes"],
        getattr(model, "C_", None),
        report,
    )


def path(hessfree: Any, problem: Problem, threads: int) -> Fit:
    X, y, Cs = problem.data.X, problem.data.y, problem.Cs

    def fit() -> Callable[[], Solution]:
        found = hessfree.logistic_path(X, y, Cs=Cs, l1_ratio=1, fit_intercept=False, n_jobs=threads)
        return lambda: Solution(found.coefs.toarray(), proved=found.gaps.max())

    return fit


def estimator(hessfree: Any, problem: Problem, options: dict[str, Any]) -> Any:
    case = problem.case
    if case.kind == "cv":
        return hessfree.LogisticRegressionCV(**options)
    if case.kind == "hinge":
        return hessfree.LinearSVC(C=case.C, loss="hinge", **options)
    if case.kind in TWEEDIE_POWERS:
        power = {"power": TWEEDIE_POWERS["tweedie"]} if case.kind == "tweedie" else {}
        return getattr(hessfree, f"{case.kind.title()}Regressor")(alpha=case.C, **power, **options)
    model = hessfree.LogisticRegression(C=case.C, l1_ratio=float(case.kind == "l1"), **options)
    if case.kind == "one-vs-rest":
        return hessfree.OneVsRestClassifier(model, n_jobs=options["n_jobs"])
    return model


def prepare(problem: Problem, tolerance: float | None, threads: int) -> Fit:
    hessfree, case, data = import_module("hessfree"), problem.case, problem.data
    if case.kind == "path":
        return path(hessfree, problem, threads)
    options = {"fit_intercept": case.intercept, "n_jobs": threads}
    model = estimator(hessfree, problem, options | ({"tol": tolerance} if tolerance else {}))
    weights = {"sample_weight": data.extras["weights"]} if "weights" in data.extras else {}
    return lambda: partial(collect, model.fit(data.X, data.y, **weights))
