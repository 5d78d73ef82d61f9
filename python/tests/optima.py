"""Optimal values that owe nothing to the solver.

Each is the exact objective at some weights, so it is never below the true optimum, and an
inaccurate one cannot make an honest proof fail.
"""

from dataclasses import replace
from decimal import Decimal

import numpy as np
from exact import Hinge, Tweedie, decimals, precisely
from scipy import linalg, optimize, sparse


def by_newton(problem):
    """On a basis that is made orthonormal in high precision, where doubles then suffice."""
    basis, to_weights = _orthonormal(problem)
    point = _start(problem, basis)
    is_hinge = isinstance(problem.loss, Hinge)
    for loss in map(Hinge, np.logspace(0, -10, 21)) if is_hinge else [problem.loss]:
        point = _minimum(replace(problem, loss=loss), basis, point)
    with precisely():
        return problem.value(to_weights @ decimals(point))


def _stacked(problem):
    """The design, above the root of the penalty's Hessian."""
    X = problem.X.toarray() if sparse.issparse(problem.X) else problem.X
    roots = np.full(X.shape[1] + 1, np.sqrt(problem.ridge))
    roots[-1] *= problem.intercept == "penalised"
    return np.r_[np.c_[X, np.full(len(X), problem.intercept is not None)], np.diag(roots)]


def _orthonormal(problem):
    """Gram-Schmidt, which drops dependent columns. Rows of the identity record its steps."""
    stacked = _stacked(problem)
    height, width = stacked.shape
    done = []
    with precisely():
        for column in decimals(np.r_[stacked, np.eye(width)]).T:
            before = column[:height] @ column[:height]
            for unit in done:
                column = column - unit * (unit[:height] @ column[:height])
            if (after := column[:height] @ column[:height]) > before * Decimal("1e-80"):
                done.append(column / after.sqrt())
    columns = np.array(done).T
    return columns[:height].astype(float), columns[height:]


def _start(problem, basis):
    if not isinstance(problem.loss, Tweedie) or problem.intercept is None:
        return np.zeros(basis.shape[1])
    rows = len(problem.y)
    return basis[:rows].T @ np.full(rows, np.log(problem.y.mean()) - np.mean(problem.offset))


def _minimum(problem, basis, point):
    design, roots = np.split(basis, [len(problem.y)])

    def derivatives(point):
        with np.errstate(over="ignore", invalid="ignore"):
            first, second = problem.loss.derivatives(design @ point + problem.offset, problem.y)
            return design.T @ first + roots.T @ (roots @ point), second

    for _ in range(500):
        gradient, curvatures = derivatives(point)
        factor = np.linalg.qr(np.r_[np.sqrt(curvatures)[:, np.newaxis] * design, roots], "r")
        step = -linalg.cho_solve((factor, False), gradient)
        if (abs(design @ step) <= 1e-9 * (1 + abs(design @ point))).all():
            return point + step
        # Slopes keep their digits near the optimum, where values do not.
        while not derivatives(point + step)[0] @ step <= -0.1 * (gradient @ step):
            step /= 2
        point = point + step
    raise AssertionError("the reference did not converge")


def by_level_means(problem, levels):
    """For one field of levels and no other column."""
    means = np.bincount(levels, problem.y) / np.maximum(np.bincount(levels), 1)
    with precisely():
        return problem.loss.total(decimals(np.log(means[levels])), problem.y)


def by_scaling(problem, fields, x):
    """Poisson on one-hot fields and then x: each field in turn gets its observed totals."""
    effects, slope, y = [np.zeros(size) for _, size in fields], 0.0, problem.y
    means = np.ones(len(y))
    for _ in range(500):
        before = means
        for effect, (levels, size) in zip(effects, fields, strict=True):
            seen, fitted = np.bincount(levels, y, size), np.bincount(levels, means, size)
            ratios = np.divide(seen, fitted, out=np.ones(size), where=seen > 0)
            effect += np.log(ratios)
            means = means * ratios[levels]
        step = x @ (y - means) / (x**2 @ means)
        slope, means = slope + step, means * np.exp(step * x)
        if abs(means / before - 1).max() < 1e-11:
            return problem.value(np.r_[*effects, slope, 0])
    raise AssertionError("the reference did not converge")


def by_splitting(problem):
    """A lasso, as a smooth problem in the weights' positive and negative parts."""
    X, y, width = problem.X, problem.y, problem.X.shape[1]

    def joined(parts):
        return np.r_[parts[:width] - parts[width:-1], parts[-1]]

    def objective(parts):
        scores = X @ joined(parts)[:-1] + parts[-1]
        slopes = problem.loss.derivatives(scores, y)[0]
        value = np.logaddexp(0, np.where(y, -scores, scores)).sum()
        gradient = np.r_[problem.lasso + X.T @ slopes, problem.lasso - X.T @ slopes, slopes.sum()]
        return value + problem.lasso * parts[:-1].sum(), gradient

    bounds, options = [(0, None)] * 2 * width + [(None, None)], {"ftol": 0, "gtol": 1e-9}
    start = np.zeros(len(bounds))
    best = optimize.minimize(objective, start, jac=True, bounds=bounds, options=options)
    return problem.value(joined(best.x))
