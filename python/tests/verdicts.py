"""What each outcome of a fit promises, checked against the exact objective."""

import re
import warnings
from typing import Any, NamedTuple

import numpy as np
import optima
from exact import Logistic, Problem, decimals, precisely, product
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning


class Fit(NamedTuple):
    problem: Problem
    report: dict[str, Any]
    weights: Any
    warnings: list[str]

    @property
    def ending(self):
        return self.report["status"], self.report["outcome"]


def fit(model, problem):
    offset = {"offset": problem.offset} if np.ndim(problem.offset) else {}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.fit(problem.X, problem.y, **offset)
    texts = [str(each.message) for each in caught if each.category is ConvergenceWarning]
    return Fit(problem, model.report_, np.append(model.coef_, model.intercept_), texts)


def one_hot(levels, size=None):
    rows = np.arange(len(levels))
    return sparse.csr_array(
        (np.ones(len(rows)), (rows, levels)), (len(rows), size or max(levels) + 1)
    )


def assert_honest(fit, optimum, slack=1e-30):
    """The slack allows for the judge's own rounding."""
    if fit.report["gap_proved"]:
        with precisely():
            true_gap = float(fit.problem.value(fit.weights) / optimum - 1)
        assert true_gap <= fit.report["gap"] + slack


def assert_proved(fit, optimum, slack=1e-30):
    assert_honest(fit, optimum, slack)
    assert (fit.ending, fit.warnings) == (("converged", "optimum"), [])
    assert fit.report["gap_proved"]
    assert fit.report["gap"] <= 1e-6
    assert fit.report["separated_rows"] == fit.report["unresolved_columns"] == []


def assert_exact(fit):
    assert (fit.ending, fit.warnings) == (("converged", "exact_fit"), [])
    assert (fit.report["gap"], fit.report["gap_proved"]) == (None, False)


def assert_blames_rounding(fit, optimum, suspects):
    assert_honest(fit, optimum)
    assert fit.ending == ("rounding", "unproved")
    blamed, [warning] = fit.report["unresolved_columns"], fit.warnings
    assert set() < set(blamed) <= set(suspects)
    assert fit.report["message"] in warning
    assert set(map(str, blamed)) <= set(re.findall(r"\d+", warning))
    problem = fit.problem
    null = optima.by_newton(Problem(problem.loss, problem.X[:, :0], problem.y))
    assert float(problem.value(fit.weights) / null) <= 1 + 1e-12


def assert_separated(fit, rows, infimum):
    if infimum:
        assert_honest(fit, infimum)
    assert fit.ending == ("converged", "separated")
    assert ["separable" in text for text in fit.warnings] == [True]
    assert fit.report["separated_rows"] == list(rows)
    assert fit.report["gap_proved"] == bool(infimum)
    assert fit.report["gap"] <= 1e-6 if infimum else fit.report["gap"] is None
    _assert_separates(fit.problem, *fit.report["separating_directions"], rows=rows)


def _assert_separates(problem, direction, *, rows):
    columns, [intercept] = direction["columns"], direction["intercepts"]
    assert (direction["problem"], columns) == (0, sorted(set(columns)))
    with precisely():
        moves = product(problem.X[:, columns], np.ravel(direction["weights"])) + decimals(intercept)
    is_logistic = isinstance(problem.loss, Logistic)
    assert is_logistic or not problem.y[rows].any()
    gains = np.where(is_logistic & (problem.y > 0), moves, -moves).astype(float)
    assert gains[rows].min() > 0
    assert abs(np.delete(gains, rows)).max(initial=0) <= 1e-9 * gains[rows].min()


def assert_totals_match(fit, levels):
    """Over the levels that have a finite optimum."""
    X, y = fit.problem.X, fit.problem.y
    means = np.exp(X @ fit.weights[:-1] + fit.weights[-1] + fit.problem.offset)
    seen, fitted = np.bincount(levels, y), np.bincount(levels, means)
    assert_allclose(fitted[seen > 0], seen[seen > 0], rtol=1e-4)


def assert_least_norm(fit):
    """No smaller coefficients give the same scores. The free intercept is not in the norm."""
    X, coef = sparse.csr_array(fit.problem.X).toarray(), fit.weights[:-1]
    X -= X.mean(axis=0) * (fit.problem.intercept is not None)
    assert_allclose(coef, np.linalg.pinv(X, 1e-10) @ (X @ coef), atol=1e-6 * abs(coef).max())
