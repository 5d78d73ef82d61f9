"""A model's numbers in scikit-learn's arrangement, to and from the core's."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._objective import Vector


@dataclass(frozen=True)
class Weights:
    """Sorted classes with a row of `coef` each, or two with one row that favours the second."""

    classes: NDArray[Any]
    coef: Vector
    intercept: Vector

    @classmethod
    def from_core(cls, classes: NDArray[Any], model: dict[str, Any]) -> Weights:
        """The core's outputs follow the order of `classes`, and a lone one favours the first."""
        order = np.argsort(classes)
        coef, intercept = model["coefficients"], np.array(model["intercepts"])
        if len(classes) != 2:
            coef, intercept = coef[order], intercept[order]
        elif order[0] == 0:
            coef, intercept = 0.0 - coef, 0.0 - intercept
        return cls(classes[order], np.ascontiguousarray(coef), intercept)

    def to_core(self, labels: list[int], with_intercept: bool) -> dict[str, Any]:
        """The core's model, which calls the classes by these `labels`."""
        coef, intercept = np.asarray(self.coef, np.float64), np.asarray(self.intercept, np.float64)
        if len(labels) == 2:
            coef, intercept = 0.0 - coef, 0.0 - intercept
        return {
            "classes": labels,
            "coefficients": np.require(coef, requirements="A"),
            "intercepts": intercept.tolist() if with_intercept else None,
        }

    def centred(self, coef: bool, intercept: bool) -> Weights:
        """The same softmax, with the named parts summing to zero over the classes.

        An unpenalised part is fixed only up to a constant, and this is scikit-learn's choice of it.
        """
        if len(self.classes) == 2:
            return self
        return Weights(
            self.classes,
            self.coef - self.coef.mean(axis=0) if coef else self.coef,
            self.intercept - self.intercept.mean() if intercept else self.intercept,
        )

    def widened(self, classes: NDArray[Any]) -> Weights:
        """The same model over more `classes`, where the new ones have probability zero."""
        if len(classes) == len(self.classes):
            return self
        coef = np.zeros((len(classes), self.coef.shape[1]))
        intercept = np.full(len(classes), -np.inf)
        rows = np.searchsorted(classes, self.classes)
        signs = np.array([-0.5, 0.5]) if len(self.classes) == 2 else np.ones(len(self.classes))
        coef[rows], intercept[rows] = signs[:, np.newaxis] * self.coef, signs * self.intercept
        return Weights(classes, coef, intercept)
