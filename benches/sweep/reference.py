"""The minimum of a problem by a barrier method with direct factors and exact line searches."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import brentq

from .losses import Array, Softmax, Tweedie, smooth_abs
from .newton import nearly_free, solve_narrow, solve_wide
from .null import null_weights
from .problem import Problem
from .separation import separate, without

ACCURACY = 5e-10
MAX_STEPS = 400
# Up to this many weights, all go through QR; and up to the second, where nothing else works.
NARROW = 160
WIDEST_QR = 1000
# A value below this share of the first is rounding. With a penalty, f* can be tiny and yet real.
VANISHED = 1e-26
VANISHED_WITH_PENALTY = 1e-60


@dataclass
class Optimum:
    value: float
    error: float
    """The barrier's duality gap plus the squared Newton decrement."""
    rounded: float
    """The value once the weights are rounded to doubles."""
    separated: Array
    """A mask of rows × outputs."""


def without_shift(matrix: Array) -> Array:
    """Removes what all classes share. The softmax ignores it, but its rounding errors do not."""
    return matrix - matrix.mean(axis=1, keepdims=True) if matrix.shape[1] > 1 else matrix


class Barrier:
    """The smoothed problem, and a point that follows its central path, in the problem's basis."""

    def __init__(self, problem: Problem, needed: Array) -> None:
        self.problem, self.needed = problem, needed.ravel()
        self.weights = np.zeros(problem.shape, dtype=np.longdouble)
        if isinstance(problem.loss, Tweedie):
            # The intercept takes up the unit of y and any constant in the offsets.
            self.weights += null_weights(problem)
        self.scores = problem.scores(self.weights)
        X, (columns, outputs) = problem.X, problem.shape
        self.kinks = problem.loss.kinks * X.shape[0] + np.count_nonzero(problem.l1) * outputs
        is_dense = X.nnz > 0.3 * X.shape[0] * columns
        is_small = self.needed.sum() <= NARROW and X.shape[0] < 10_000
        is_tall = is_dense and X.shape[0] > columns / 2
        self.is_narrow = is_small or is_tall or len(problem.free) == columns
        self.X = X.toarray() if is_dense or self.is_narrow else X
        # In a wide table, QR is for the free columns and for those far larger than the rest.
        sizes = abs(X).max(axis=0).toarray()
        by_qr = sizes > 100 * np.quantile(sizes, 0.9)
        by_qr[problem.free] = True
        self.by_qr = np.repeat(by_qr, outputs)[self.needed]

    def in_columns(self, weights: Array) -> Array:
        """The weights of the user's columns, which are those that the penalty sees."""
        return weights if self.problem.basis is None else self.problem.basis @ weights

    def rows(self, scores: Array, mu: float) -> tuple[Array, Array]:
        problem = self.problem
        slopes, curvatures = problem.loss.derivatives(problem.y, scores, problem.cost, mu)
        return slopes.reshape(scores.shape), curvatures

    def penalty(self, weights: Array, mu: float) -> tuple[Array, Array]:
        rounded = self.in_columns(weights).astype(float)
        slopes, curvatures = smooth_abs(rounded, self.problem.l1, mu)
        return slopes + self.problem.l2 * rounded, curvatures + self.problem.l2

    def square_root(self, slopes: Array, curvatures: Array) -> tuple[Any, Array]:
        """S and u such that the loss has the Hessian SᵀS and the gradient Sᵀu."""
        if not isinstance(self.problem.loss, Softmax):
            roots = np.sqrt(curvatures)
            return self.X * roots[:, None], slopes[:, 0] / roots
        # diag(p) − ppᵀ = LᵀL, where row k of L is √pₖ·(eₖ − p).
        outputs = slopes.shape[1]
        roots = np.sqrt(self.problem.cost[:, None] * curvatures)
        blocks = -curvatures[:, None, :] * (1 - np.eye(outputs))
        blocks -= np.eye(outputs) * blocks.sum(axis=2, keepdims=True)
        blocks *= roots[:, :, None]
        if sp.issparse(self.X):
            X = self.X.tocoo()
            entries = X.data[:, None, None] * blocks[X.row]
            S = sp.bsr_array((entries, self.X.indices, self.X.indptr), self.expanded).tocsr()
        else:
            S = (self.X[:, None, :, None] * blocks[:, :, None, :]).reshape(self.expanded)
        return S, (slopes / roots).ravel()

    @property
    def expanded(self) -> tuple[int, int]:
        return self.scores.size, self.weights.size

    def direction(self, mu: float, previous_mu: float) -> tuple[Array, float]:
        """Newton's step and squared decrement. The Hessian of the previous μ gives the tangent."""
        slopes, pull = self.rows(self.scores, mu)[0], self.penalty(self.weights, mu)[0]
        basis = self.problem.basis
        pull = pull if basis is None else basis.T @ pull.astype(np.longdouble)
        gradient = without_shift(self.problem.extended.T @ slopes.astype(np.longdouble)) + pull
        right = -gradient.astype(float).ravel()[self.needed]
        S, u = self.square_root(slopes, self.rows(self.scores, previous_mu)[1])
        S = (S.tocsc() if sp.issparse(S) else S)[:, self.needed]
        E = self.penalty(self.weights, previous_mu)[1].ravel()
        if basis is not None:
            mixing = np.kron(basis, np.eye(self.weights.shape[1]))[:, self.needed]
            S, E = np.vstack([S, np.sqrt(E)[:, None] * mixing]), 0 * E
        E = E[self.needed]
        step = np.zeros(self.weights.size)
        if self.is_narrow:
            step[self.needed] = solve_narrow(S, E, right)
        else:
            v = -pull.ravel()[self.needed]
            step[self.needed] = solve_wide(S, E, -u, v, right, self.by_qr | nearly_free(S, E))
        return step.reshape(self.weights.shape), float(right @ step[self.needed])

    def advance(self, step: Array, mu: float) -> bool:
        """Moves to about the minimum along the step, unless it is no direction of descent."""
        precise = step.astype(np.longdouble)
        moves = self.problem.extended @ without_shift(precise)
        rounded, change = moves.astype(float), self.in_columns(step)

        def slope(t: float) -> float:
            of_rows = np.vdot(self.rows(self.scores + t * moves, mu)[0], rounded)
            return float(of_rows + np.vdot(self.penalty(self.weights + t * precise, mu)[0], change))

        first, length = slope(0), 1.0
        if not first < 0:
            return False
        while (last := slope(length)) < 0.2 * first and length < 8:
            length *= 2
        if not last <= -0.01 * first:
            # The minimum is often next to a kink, where the next step would be a short one.
            length = 0.97 * brentq(slope, 0, length, xtol=1e-30, rtol=1e-2, disp=False)
        self.weights += length * precise
        self.scores = self.problem.scores(self.weights)
        return True

    def use_qr(self) -> bool:
        """Gives up block elimination, which rounding has spoilt, if QR is affordable."""
        if self.is_narrow or self.weights.size > WIDEST_QR or self.scores.size > WIDEST_QR:
            return False
        self.X, self.is_narrow = self.problem.X.toarray(), True
        return True

    def value(self) -> float:
        return self.problem.total(self.in_columns(self.weights), self.scores)

    def exact_value(self, weights: Array) -> float:
        return self.problem.total(self.in_columns(weights), *self.problem.exact_scores(weights))


def follow(barrier: Barrier) -> tuple[Array, float] | None:
    """The best weights on the central path and a lower bound, or None if the minimum is 0."""
    problem, best = barrier.problem, barrier.weights.copy()
    first = lowest = value = barrier.value()
    vanished = first * (VANISHED if len(problem.free) == len(best) else VANISHED_WITH_PENALTY)
    mu = previous_mu = first / max(barrier.kinks, 1)
    bound = 0.0
    for _ in range(MAX_STEPS):
        if lowest <= vanished:
            return None
        if lowest - bound <= ACCURACY * lowest:
            break
        step, decrement = barrier.direction(mu, previous_mu)
        # Each kink leaves at most 2μ on the central path, and the third μ covers being near it.
        gap, is_tangent = 3 * barrier.kinks * mu, mu != previous_mu
        # The decrement bounds what is left to gain only where it is small.
        is_centred = not is_tangent and abs(decrement) <= max(0.5 * mu * (gap > 0), 1e-12 * value)
        previous_mu = mu
        if is_centred:
            bound = max(bound, value - gap - abs(decrement))
        if not (barrier.advance(step, mu) or is_centred or is_tangent or barrier.use_qr()):
            break
        if is_centred:
            mu /= 20
        if (value := barrier.value()) < lowest:
            lowest, best = value, barrier.weights.copy()
    return best, bound


def minimum(whole: Problem) -> Optimum:
    conditioned = whole.in_basis()
    separated, needed, vanishes = separate(conditioned)
    if not vanishes:
        barrier = Barrier(without(conditioned, separated), needed)
        if (end := follow(barrier)) is not None:
            value = barrier.exact_value(end[0])
            rounded = without(whole, separated).value(barrier.in_columns(end[0]).astype(float))
            return Optimum(value, abs(value - end[1]), rounded, separated)
    return Optimum(0.0, 0.0, 0.0, separated)
