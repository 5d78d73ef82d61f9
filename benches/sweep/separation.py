"""Separation, decided by linear programs, and the problem that is left without it."""

from dataclasses import replace

import numpy as np
from scipy.linalg import qr
from scipy.optimize import Bounds, LinearConstraint, milp

from .losses import Array, Hinge, Logistic, Softmax, Tweedie
from .problem import Problem

# A unit column this close to the span of others is in it. Cubes of years are at 1e-10.
DEPENDENT = 1e-13
# A margin that counts as positive, where the largest is 1. The solver's tolerance is 1e-7.
POSITIVE = 1e-4


def column_basis(matrix: Array) -> tuple[Array, Array]:
    """An orthonormal basis of the columns' span, and columns that span it."""
    if not matrix.any():
        return matrix[:, :0], np.zeros(0, dtype=int)
    norms = np.linalg.norm(matrix, axis=0)
    Q, R, order = qr(matrix / np.where(norms > 0, norms, 1), mode="economic", pivoting=True)
    rank = int((abs(R.diagonal()) > DEPENDENT).sum())
    return Q[:, :rank], order[:rank]


def margins(problem: Problem) -> tuple[Array, Array]:
    """The map from free weights to margins, and which margins lose nothing as they grow.

    The softmax has a margin for each row and class: the lead of the row's own class over it.
    """
    X, y, loss = problem.X[:, problem.free].toarray(), problem.y, problem.loss
    if isinstance(loss, Softmax):
        classes = np.eye(problem.shape[1])
        leads = np.einsum("ij,ikl->ikjl", X, classes[y][:, None] - classes)
        return leads.reshape(len(y) * len(classes), -1), (classes[y] == 0).ravel()
    if isinstance(loss, Logistic) or (isinstance(loss, Hinge) and loss.dead_zone is None):
        return y[:, None] * X, np.ones(len(y), dtype=bool)
    return -X, (y == 0) & isinstance(loss, Tweedie)


def unbounded_margins(matrix: Array, may_grow: Array) -> Array:
    """The largest set of margins that one direction raises while it lowers none."""
    found = np.zeros(len(matrix), dtype=bool)
    # Each round that finds some lowers the rank of the rest.
    for _ in range(matrix.shape[1]):
        rest = np.flatnonzero(~found)
        if not may_grow[rest].any():
            break
        basis = column_basis(matrix[rest])[0] * np.sqrt(len(rest))
        if not basis.size:
            break
        limits = LinearConstraint(basis, 0, may_grow[rest].astype(float))
        result = milp(
            -basis.sum(axis=0), constraints=limits, bounds=Bounds(), options={"presolve": False}
        )
        if not result.success:
            raise ArithmeticError(f"the test of separation failed: {result.message}")
        # The maximum is 0, or else some margin is at 1.
        if -result.fun < 0.5:
            break
        found[rest[basis @ result.x > POSITIVE]] = True
    return found


def separate(problem: Problem) -> tuple[Array, Array, bool]:
    """Masks of the separated margins and of the weights without redundant free ones.

    Also tells whether the infimum is 0, because all that is not separated can be fitted exactly.
    """
    needed = np.ones(problem.shape, dtype=bool)
    if not len(problem.free):
        return np.zeros(problem.offsets.shape, dtype=bool), needed, False
    matrix, may_grow = margins(problem)
    # An intercept alone separates nothing from both classes, and many rows make the test slow.
    is_plain = problem.has_free_intercept and len(problem.free) == 1 and np.ptp(problem.y) > 0
    found = np.zeros(len(matrix), dtype=bool) if is_plain else unbounded_margins(matrix, may_grow)
    independent = column_basis(matrix[~found])[1]
    free = np.zeros(matrix.shape[1], dtype=bool)
    free[independent] = True
    needed[problem.free] = free.reshape(len(problem.free), -1)
    if isinstance(problem.loss, Softmax):
        vanishes = not (may_grow & ~found).any()
    else:
        vanishes = len(independent) == (~found).sum()
    return found.reshape(problem.offsets.shape), needed, bool(vanishes)


def without(problem: Problem, separated: Array) -> Problem:
    """A problem whose minimum is attained, and equals this one's infimum."""
    if isinstance(problem.loss, Softmax):
        return replace(problem, offsets=np.where(separated, -np.inf, problem.offsets))
    return problem.on_rows(np.flatnonzero(~separated))
