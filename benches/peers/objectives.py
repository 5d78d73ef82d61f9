"""A case with its data, and its objective computed outside any solver."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp

from cases import TWEEDIE_POWERS, Case
from datasets import Array, Data

SCORES_AT_ONCE = 2**22


@dataclass(frozen=True)
class Solution:
    weights: Any
    """A row for each sorted class, for the larger of two, or for each C of a path."""
    intercepts: Any = 0.0
    proved: float | None = None
    """The largest relative gap that hessfree proved, if it proved all."""
    passes: float | None = None
    chosen_C: float | None = None
    report: dict[str, Any] | None = None


Fit = Callable[[], Callable[[], Solution]]
"""The call that is timed. It returns a call that collects the solution."""


@dataclass(frozen=True)
class Problem:
    case: Case
    data: Data

    @cached_property
    def signs(self) -> Array:
        """±1 for each row and each class that has weights."""
        y = self.data.y
        if y.ndim == 2:
            return 2.0 * y - 1
        classes = np.unique(y)
        return np.where(y[:, None] == classes[len(classes) == 2 :], 1.0, -1.0)

    @cached_property
    def Cs(self) -> Array:
        """For a path: two decades from the largest C at which all weights are zero."""
        return np.logspace(0, 2, 100) * 2 / float(abs(self.data.X.T @ self.signs).max())

    def losses(self, rows: slice, scores: Array) -> Array:
        kind, y = self.case.kind, self.data.y[rows]
        if kind in TWEEDIE_POWERS:
            from sklearn.metrics import mean_tweedie_deviance

            weights, power = self.data.extras["weights"], TWEEDIE_POWERS[kind]
            deviance = mean_tweedie_deviance(
                y, np.exp(scores[:, 0]), sample_weight=weights[rows], power=power
            )
            return np.array([deviance / 2 * weights[rows].sum() / weights.sum()])
        if kind == "multinomial":
            own = scores[np.arange(len(y)), np.searchsorted(np.unique(self.data.y), y)]
            return np.array([(logsumexp(scores, axis=1) - own).sum()])
        margins = self.signs[rows] * scores
        losses = np.maximum(0, 1 - margins) if kind == "hinge" else np.logaddexp(0, -margins)
        return np.asarray(losses.sum(axis=0))

    def objectives(self, solution: Solution) -> Array:
        """One value, or one for each C of a path."""
        case, X, weights = self.case, self.data.X, np.asarray(solution.weights, dtype=float)
        step = SCORES_AT_ONCE // max(len(weights), 64)
        blocks = (slice(start, start + step) for start in range(0, X.shape[0], step))
        loss = sum(self.losses(rows, X[rows] @ weights.T + solution.intercepts) for rows in blocks)
        if case.kind == "path":
            return np.asarray(abs(weights).sum(axis=1) + self.Cs * loss)
        penalty = abs(weights).sum() if case.kind == "l1" else np.square(weights).sum() / 2
        if case.kind in TWEEDIE_POWERS:
            return np.asarray(case.C * penalty + loss)
        return np.array([penalty + (solution.chosen_C or case.C) * np.sum(loss)])
