"""The losses of the reference, with their derivatives.

Scores come as rows × outputs in extended precision. A loss with kinks is smoothed by the
logarithmic barrier of its epigraph, with the parameter μ.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, softmax

Array = NDArray[Any]
# Scores are cut off here, so that squares of exponentials stay finite.
LARGEST_EXPONENT = 300.0
# The same for values, which are long doubles.
LARGEST_LONG_EXPONENT = 10_000.0


class Loss(Protocol):
    @property
    def kinks(self) -> int:
        """How many kinks each row's loss has."""

    def values(self, y: Array, z: Array, low: Array) -> Array:
        """Each row's loss at the scores z + low, without smoothing."""

    def derivatives(self, y: Array, z: Array, cost: Array, mu: float) -> tuple[Array, Array]:
        """The slopes and curvatures of cost·loss. The softmax gives probabilities as the second."""


def smooth_abs(x: Array, factor: Array, mu: float) -> tuple[Array, Array]:
    """The slope and curvature of the minimum over t of factor·t − μ·ln(t² − x²)."""
    scaled = factor * x / mu
    root = np.sqrt(1 + scaled**2)
    return factor * scaled / (1 + root), factor**2 / (mu * root * (1 + root))


def plus_root(x: Array, square: Array | float) -> tuple[Array, Array]:
    """x + √(x² + square) without cancellation, and the root."""
    root = np.sqrt(x * x + square)
    far = root + abs(x)
    return np.where(x > 0, far, square / far), root


class Logistic:
    kinks = 0

    def values(self, y: Array, z: Array, low: Array) -> Array:
        return np.asarray(np.logaddexp(0, -y * z[:, 0]))

    def derivatives(self, y: Array, z: Array, cost: Array, mu: float) -> tuple[Array, Array]:
        margin = np.clip(y * z[:, 0].astype(float), -LARGEST_EXPONENT, LARGEST_EXPONENT)
        wrong = expit(-margin)
        return -cost * y * wrong, cost * wrong * expit(margin)


class Softmax:
    kinks = 0

    def values(self, y: Array, z: Array, low: Array) -> Array:
        own = np.arange(len(y)), y, None
        leads = (z - z[own]) + (low - low[own])
        return np.asarray(np.logaddexp.reduce(leads, axis=1))

    def derivatives(self, y: Array, z: Array, cost: Array, mu: float) -> tuple[Array, Array]:
        leads = (z - z.max(axis=1, keepdims=True)).astype(float)
        chances = softmax(np.maximum(leads, -LARGEST_EXPONENT), axis=1)
        slopes, own = chances.copy(), (np.arange(len(y)), y)
        slopes[own] = 0
        slopes[own] = -slopes.sum(axis=1)
        return cost[:, None] * slopes, chances


class Squared:
    kinks = 0

    def values(self, y: Array, z: Array, low: Array) -> Array:
        return np.asarray((z[:, 0] - y + low[:, 0]) ** 2)

    def derivatives(self, y: Array, z: Array, cost: Array, mu: float) -> tuple[Array, Array]:
        return 2 * cost * (z[:, 0] - y).astype(float), 2 * cost


@dataclass(frozen=True)
class Hinge:
    """max(0, 1 − yz)^power, or with a dead zone max(0, |z − y| − zone)^power."""

    power: int
    dead_zone: float | None = None

    @property
    def kinks(self) -> int:
        return 1 if self.dead_zone is None else 2

    def sides(self, y: Array, z: Array) -> list[tuple[Array | int, Array]]:
        """For each kink, the sign of the score in the excess, and the excess."""
        if self.dead_zone is None:
            return [(-y, 1 - y * z[:, 0])]
        return [(s, s * (z[:, 0] - y) - self.dead_zone) for s in (1, -1)]

    def values(self, y: Array, z: Array, low: Array) -> Array:
        excesses = [np.maximum(r + sign * low[:, 0], 0) for sign, r in self.sides(y, z)]
        return np.asarray(sum(r * r if self.power == 2 else r for r in excesses))

    def derivatives(self, y: Array, z: Array, cost: Array, mu: float) -> tuple[Array, Array]:
        slopes, curvatures = np.zeros(len(y)), np.zeros(len(y))
        for sign, precise in self.sides(y, z):
            excess = precise.astype(float)
            if self.power == 2:
                total, root = plus_root(excess, 2 * mu / cost)
                slopes += sign * cost * total
                curvatures += cost * total / root
            else:
                total, root = plus_root(cost * excess / (2 * mu), 1.0)
                slopes += sign * cost / 2 * (1 + total) / (1 + root)
                curvatures += cost**2 / (4 * mu * root * (1 + root))
        return slopes, curvatures


@dataclass(frozen=True)
class Tweedie:
    """Half the unit deviance, with the log link. Power 1 is Poisson's and 2 is Gamma's."""

    power: float
    kinks = 0

    def values(self, y: Array, z: Array, low: Array) -> Array:
        def grown(rate: float, x: Array) -> Array:
            return np.expm1(np.minimum(rate * x, LARGEST_LONG_EXPONENT)) / rate if rate else x

        score, p = np.clip(z[:, 0], -LARGEST_LONG_EXPONENT, LARGEST_LONG_EXPONENT), self.power
        logs = np.log(np.where(y > 0, y, 1).astype(np.longdouble))
        error = z[:, 0] - logs + low[:, 0]
        values = grown(2 - p, error) - grown(1 - p, error)
        if p == 2:
            return np.asarray(values)
        scales = np.exp((2 - p) * np.where(y > 0, logs, score))
        return np.asarray(scales * np.where(y > 0, values, 1 / (2 - p)))

    def derivatives(self, y: Array, z: Array, cost: Array, mu: float) -> tuple[Array, Array]:
        score = np.clip(z[:, 0].astype(float), -LARGEST_EXPONENT, LARGEST_EXPONENT)
        p = self.power
        rising, falling = cost * np.exp((2 - p) * score), cost * y * np.exp((1 - p) * score)
        return rising - falling, (2 - p) * rising + (p - 1) * falling
