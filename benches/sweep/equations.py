"""How well an unpenalised fit meets each column's score equation, on that column's own scale."""

import numpy as np
from scipy.special import expit, softmax

from .losses import Array, Hinge, Logistic, Softmax, Tweedie
from .problem import Problem
from .separation import without


def slopes_and_sizes(problem: Problem, scores: Array) -> tuple[Array, Array]:
    """For each row and output, fitted − observed and fitted + observed, in the slope's unit."""
    loss, y = problem.loss, problem.y[:, None]
    if isinstance(loss, Softmax):
        leads = (scores - scores.max(axis=1, keepdims=True)).astype(float)
        fitted, observed = softmax(leads, axis=1), y == np.arange(scores.shape[1])
    elif isinstance(loss, Logistic):
        fitted, observed = expit(scores.astype(float)), y > 0
    elif isinstance(loss, Tweedie):
        z = np.clip(scores, -5000, 5000)
        fitted, observed = np.exp((2 - loss.power) * z), y * np.exp((1 - loss.power) * z)
    elif isinstance(loss, Hinge):
        sides = loss.sides(problem.y, scores)
        slopes = sum(sign * np.maximum(excess, 0) for sign, excess in sides)
        return np.asarray(slopes)[:, None], abs(scores) + abs(y)
    else:
        fitted, observed = scores, y
    return fitted - observed, abs(fitted) + abs(observed)


def residuals(problem: Problem, scores: Array) -> Array:
    """For each column and output, the sum of the slopes relative to the sum of their sizes."""
    slopes, sizes = (problem.cost[:, None] * each for each in slopes_and_sizes(problem, scores))
    scales = abs(problem.extended).T @ sizes
    return np.asarray(abs(problem.extended.T @ slopes) / np.where(scales > 0, scales, 1))


def worst_equation(problem: Problem, scores: Array, separated: Array) -> float:
    """The largest relative residual. `separated` marks the margins that grow without end."""
    ratios = residuals(problem, scores)
    if separated.any():
        is_softmax = isinstance(problem.loss, Softmax)
        limit = np.where(separated, -np.inf, scores) if is_softmax else scores[~separated[:, 0]]
        # A finite model may balance a column with what is left of those margins, or without.
        ratios = np.minimum(ratios, residuals(without(problem, separated), limit))
    return float(ratios.max())
