"""One convex problem, evaluated in extended precision."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from .exact import product
from .losses import Array, Loss

# Free columns are dependent if every row is this close, relative to the sizes of its terms.
ALIASED = 4 * np.finfo(float).eps


@dataclass(frozen=True)
class Problem:
    """Σ cost·loss(y, XW + offsets) + Σ (l1·|W| + l2·W²/2). An intercept is a column of X."""

    X: Any
    y: Array
    loss: Loss
    cost: Array
    offsets: Array
    """Rows × outputs."""
    l1: Array
    """Columns × 1, as is `l2`."""
    l2: Array
    has_free_intercept: bool = False
    """If so, it is the last column."""
    basis: Array | None = None
    """T such that XT is well conditioned, and exact in doubles."""

    @property
    def shape(self) -> tuple[int, int]:
        """That of the weights."""
        return self.X.shape[1], self.offsets.shape[1]

    @property
    def free(self) -> Array:
        return np.flatnonzero(self.l1 + self.l2 == 0)

    @cached_property
    def extended(self) -> Any:
        return self.X.astype(np.longdouble)

    def on_rows(self, rows: Array) -> "Problem":
        return replace(
            self, X=self.X[rows], y=self.y[rows], cost=self.cost[rows], offsets=self.offsets[rows]
        )

    def in_basis(self) -> "Problem":
        """The problem with XT for X. Its penalty is still that of the weights TV."""
        if self.basis is None:
            return self
        X = product(self.X, self.basis, np.zeros(self.X.shape))[0].astype(float)
        is_rounding = (abs(X) <= ALIASED * (abs(self.X) @ abs(self.basis))).all(axis=0)
        X[:, self.free[is_rounding[self.free]]] = 0
        return replace(self, X=sp.csr_array(X))

    def scores(self, weights: Array) -> Array:
        """In long doubles, which is enough to steer by."""
        return np.asarray(self.extended @ weights.astype(np.longdouble) + self.offsets)

    def exact_scores(self, weights: Array) -> tuple[Array, Array]:
        return product(self.X, weights, self.offsets)

    def total(self, weights: Array, scores: Array, remainders: Array | None = None) -> float:
        low = np.zeros(scores.shape) if remainders is None else remainders
        sizes = abs(weights).astype(np.longdouble)
        penalty = self.l1 * sizes + self.l2 * sizes**2 / 2
        with np.errstate(over="ignore"):
            return float(np.sum(self.cost * self.loss.values(self.y, scores, low)) + penalty.sum())

    def value(self, weights: Array) -> float:
        return self.total(weights, *self.exact_scores(weights))
