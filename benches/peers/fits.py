"""Each solver, set up so that only its fit is timed and its input is in its own format."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import glum
import numpy as np
import snapml
import tabmat
from joblib import parallel_config
from liblinear import liblinearutil
from sklearn import linear_model
from sklearn.multiclass import OneVsRestClassifier

import hessfree
from cases import Problem, Weights

THREADS = 2
MOST_ITERATIONS = 100_000
DENSE_HESSIAN_VARIABLES = 2000
NEWTON = "LIBLINEAR Newton"

Fit = Callable[[], Weights]


@dataclass(frozen=True)
class Peer:
    name: str
    variant: str
    prepare: Callable[[Problem, float], Fit]
    """From a problem and a tolerance to the call that is timed."""


def ours(problem: Problem, tolerance: float | None = None, threads: int = THREADS) -> Fit:
    case = problem.case
    model = hessfree.LogisticRegression(
        C=case.C, l1_ratio=case.kind == "l1", fit_intercept=False, n_jobs=threads, tol=tolerance
    )
    if case.kind != "one-vs-rest":
        return lambda: model.fit(problem.X, problem.y).coef_
    # A thread for each class, as the program divides them.
    each = OneVsRestClassifier(model.set_params(n_jobs=1), n_jobs=threads)

    def fit() -> Weights:
        with parallel_config(backend="threading"):
            return np.vstack([own.coef_ for own in each.fit(problem.X, problem.y).estimators_])

    return fit


def liblinear(options: str, problem: Problem, tolerance: float) -> Fit:
    data = liblinearutil.problem(problem.y, problem.X)
    settings = liblinearutil.parameter(f"-q {options} -c {problem.case.C} -e {tolerance}")

    def fit() -> Weights:
        model = liblinearutil.train(data, settings)
        labels = model.get_labels()
        shape = (model.nr_feature, len(labels) if len(labels) > 2 else 1)
        weights: Weights = np.ctypeslib.as_array(model.w, shape).T
        if len(labels) > 2:
            return weights[np.argsort(labels)]
        return weights * (1.0 if labels[0] > labels[1] else -1.0)

    return fit


def scikit_learn(solver: str, dense: bool, problem: Problem, tolerance: float) -> Fit:
    X = problem.X.toarray() if dense else problem.X
    model = linear_model.LogisticRegression(
        C=problem.case.C,
        fit_intercept=False,
        solver=solver,
        tol=tolerance,
        max_iter=MOST_ITERATIONS,
    )
    return lambda: model.fit(X, problem.y).coef_


def glum_irls(dense: bool, problem: Problem, tolerance: float) -> Fit:
    X = np.asfortranarray(problem.X.toarray()) if dense else tabmat.from_csc(problem.X.tocsc())
    y = (problem.y == problem.y.max()).astype(float)
    model = glum.GeneralizedLinearRegressor(
        family="binomial",
        alpha=1 / (problem.case.C * len(y)),
        l1_ratio=0,
        fit_intercept=False,
        gradient_tol=tolerance,
        max_iter=1000,
    )
    return lambda: model.fit(X, y).coef_[None]


def snap(dual: bool, problem: Problem, tolerance: float) -> Fit:
    X = (problem.X if dual else problem.X.tocsc()).astype(np.float32)
    y = np.where(problem.y == problem.y.max(), 1, -1).astype(np.float32)
    model = snapml.LogisticRegression(
        regularizer=1 / problem.case.C,
        fit_intercept=False,
        dual=dual,
        tol=tolerance,
        max_iter=MOST_ITERATIONS,
        n_jobs=THREADS,
    )
    return lambda: np.asarray(model.fit(X, y).coef_, dtype=float).reshape(1, -1)


def peers(problem: Problem) -> list[Peer]:
    """The solvers that can fit `problem`, each in every variant that might be its fastest."""
    kind, columns = problem.case.kind, problem.X.shape[1]
    if kind == "l1":
        return [Peer("LIBLINEAR -s 6", o, partial(liblinear, o)) for o in ("-s 6", "-s 6 -m 2")]
    newton = Peer(NEWTON, "-s 0 -m 2", partial(liblinear, "-s 0 -m 2"))
    dual = Peer("LIBLINEAR dual", "-s 7", partial(liblinear, "-s 7"))
    if kind == "one-vs-rest":
        return [newton, dual]
    narrow = columns <= DENSE_HESSIAN_VARIABLES
    forms = {"sparse": False, "dense": True} if narrow else {"sparse": False}
    solvers = ["lbfgs", *["newton-cholesky"] * narrow, *["newton-cg"] * (kind == "multinomial")]
    found = [
        Peer(f"scikit-learn {solver}", form, partial(scikit_learn, solver, dense))
        for solver in solvers
        for form, dense in forms.items()
    ]
    if kind == "multinomial":
        return found
    if narrow:
        found += [Peer("glum", form, partial(glum_irls, dense)) for form, dense in forms.items()]
    sides = {"dual": True, "primal": False}
    return [newton, dual, *found, *(Peer("snapml", s, partial(snap, d)) for s, d in sides.items())]
