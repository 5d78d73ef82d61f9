"""The null model: no weight but a free intercept."""

import numpy as np
from scipy.optimize import minimize_scalar

from .losses import Array, Hinge, Logistic, Softmax, Tweedie
from .problem import Problem


def searched_intercept(problem: Problem) -> float:
    y = problem.y

    def value(intercept: float) -> float:
        scores = problem.offsets + intercept
        return float(problem.cost @ problem.loss.values(y, scores, 0 * scores))

    precision = {"xatol": 1e-9 * np.ptp(y)}
    return float(minimize_scalar(value, bounds=(y.min(), y.max()), options=precision).x)


def best_intercept(problem: Problem) -> Array | float:
    loss, y, cost = problem.loss, problem.y, problem.cost
    if isinstance(loss, Tweedie):
        exposure = np.exp(problem.offsets[:, 0].astype(np.longdouble))
        weights = cost * exposure ** (1 - loss.power)
        return float(np.log((weights @ y) / (weights @ exposure))) if y.any() else 0.0
    if isinstance(loss, Softmax):
        return np.asarray(np.log(np.bincount(y, cost, problem.shape[1])))
    if isinstance(loss, Logistic):
        return float(np.log(cost[y > 0].sum() / cost[y < 0].sum()))
    return searched_intercept(problem) if isinstance(loss, Hinge) else cost @ y / cost.sum()


def null_weights(problem: Problem) -> Array:
    weights = np.zeros(problem.shape)
    if problem.has_free_intercept:
        weights[-1] = best_intercept(problem)
    return weights


def null_value(problem: Problem) -> float:
    weights = null_weights(problem)
    return problem.total(weights, problem.offsets.astype(np.longdouble) + weights[-1])
