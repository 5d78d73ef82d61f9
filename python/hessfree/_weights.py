"""Models' numbers, in scikit-learn's arrangement."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ._directions import rearranged

Vector = NDArray[np.float64]
Report = dict[str, Any]
# A class this far below the others in score has a probability under the rounding of 1.
NEGLIGIBLE_SCORE = -37.0


class Weights(NamedTuple):
    """A row of `coef` for each output. Two classes have one, which favours the second."""

    coef: Vector
    intercept: Vector

    def to_core(self, labels: Sequence[int], with_intercept: bool) -> dict[str, Any]:
        """The core's model, which calls the classes by these `labels`."""
        return {
            "classes": list(labels),
            "coefficients": np.require(self.coef, np.float64, "A"),
            "intercepts": self.intercept.tolist() if with_intercept else None,
        }

    def narrowed(self, present: NDArray[np.bool_]) -> Weights:
        """The same odds among the `present` classes alone."""
        if present.all():
            return self
        coef, intercept = self.coef[present], self.intercept[present]
        if len(coef) == 2:
            return Weights(np.diff(coef, axis=0), np.diff(intercept))
        return Weights(coef, intercept)


@dataclass(frozen=True)
class Path:
    """The models of successive fits, on those `columns` that any of them uses."""

    width: int
    Cs: Sequence[float]
    # None for all.
    columns: NDArray[np.integer] | None
    # Fits × outputs × columns, and fits × outputs.
    coef: Vector
    intercept: Vector
    # None where a model was known without the solver.
    reports: list[Report | None]

    @classmethod
    def of_one_class(cls, width: int, Cs: Sequence[float]) -> Path:
        fits, columns = len(Cs), np.zeros(0, np.intp)
        return cls(width, Cs, columns, np.zeros((fits, 1, 0)), np.zeros((fits, 1)), [None] * fits)

    def __getitem__(self, fit: int) -> Weights:
        coef = self.coef[fit]
        if self.columns is not None and len(self.columns) < self.width:
            coef = np.zeros((len(coef), self.width))
            # NumPy scatters along one axis several times as fast as along two.
            for whole, used in zip(coef, self.coef[fit], strict=True):
                whole[self.columns] = used
        return Weights(coef, self.intercept[fit])

    def sparse_coef(self) -> sparse.csr_array:
        """A row for each fit, with its outputs' coefficients one after another."""
        fits, outputs, _ = self.coef.shape
        compact = sparse.csr_array(self.coef.reshape(fits, -1))
        used = np.arange(self.width) if self.columns is None else self.columns
        columns = (self.width * np.arange(outputs)[:, np.newaxis] + used).ravel()
        arrays = compact.data, columns[compact.indices], compact.indptr
        return sparse.csr_array(arrays, shape=(fits, outputs * self.width))

    def with_negated_directions(self) -> Path:
        """For two classes, whose weights come negated from the core, but whose reports do not."""
        reports = [rearranged(report, lambda part: 0.0 - part) for report in self.reports]
        return replace(self, reports=reports)

    def widened(self, present: NDArray[np.bool_]) -> Path:
        """The same models over more classes than those `present`, the others made negligible.

        They take the mean weights, so that some present class outscores them on every row. The
        scores stay finite, as calibration and the model file need.
        """
        if present.all():
            return self
        fits = len(self.coef)
        if len(present) == 2:
            score = NEGLIGIBLE_SCORE if present[0] else -NEGLIGIBLE_SCORE
            return replace(self, intercept=np.full((fits, 1), score))
        widen = partial(_widened, present=present)
        intercept = widen(self.intercept) + NEGLIGIBLE_SCORE * ~present
        reports = [rearranged(report, widen) for report in self.reports]
        return replace(self, coef=widen(self.coef), intercept=intercept, reports=reports)


def _widened(part: Vector, present: NDArray[np.bool_]) -> Vector:
    """The classes are the second axis. The proof is of those present, so none is rounded."""
    if present.sum() == 2:
        part = np.concatenate([0.0 - part, part], axis=1) / 2
    wide = np.repeat(part.mean(axis=1, keepdims=True), len(present), axis=1)
    wide[:, present] = part
    return wide
