"""Objectives in 61 decimal digits, which is over 200 bits. Doubles convert without error."""

import decimal
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse, special


def precisely():
    return decimal.localcontext(prec=61, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN, traps=[])


def decimals(values):
    values = np.asarray(values)
    return np.frompyfunc(Decimal, 1, 1)(values if values.dtype == object else values.astype(float))


def product(X, weights):
    X = sparse.coo_array(X)
    sums = np.full(X.shape[0], Decimal(0))
    with precisely():
        np.add.at(sums, X.row, decimals(X.data) * decimals(weights)[X.col])
    return sums


class Logistic:
    """A loss has an exact `total`, and `derivatives` in doubles. Labels are 0 and 1."""

    def total(self, scores, y):
        margins = np.where(y, scores, -scores)
        # One logarithm of a product is far faster than a sum of logarithms.
        return np.prod(1 + np.exp(-abs(margins))).ln() - margins[margins < 0].sum()

    def derivatives(self, scores, y):
        up, down = special.expit(scores), special.expit(-scores)
        return np.where(y, -down, up), up * down


class SquaredHinge:
    def total(self, scores, y):
        return (np.maximum(1 - np.where(y, scores, -scores), 0) ** 2).sum()

    def derivatives(self, scores, y):
        shortfalls = np.maximum(1 - np.where(y, scores, -scores), 0)
        return np.where(y, -2, 2) * shortfalls, 2.0 * (shortfalls > 0)


@dataclass
class Hinge:
    """Its derivatives are those of a softplus, which rounds the kink over this width."""

    width: float = 1.0

    def total(self, scores, y):
        return np.maximum(1 - np.where(y, scores, -scores), 0).sum()

    def derivatives(self, scores, y):
        shortfalls = (1 - np.where(y, scores, -scores)) / self.width
        up, down = special.expit(shortfalls), special.expit(-shortfalls)
        return np.where(y, -up, up), up * down / self.width


class Absolute:
    def total(self, scores, y):
        return abs(scores - decimals(y)).sum()


@dataclass
class Tweedie:
    """Half the deviance, with the log link."""

    power: float

    def total(self, scores, y):
        logs, y = np.frompyfunc(cache(lambda v: Decimal(v or 1).ln()), 1, 1)(y * 1.0), decimals(y)
        if self.power == 1:
            return (np.exp(scores) - y + y * (logs - scores)).sum()
        if self.power == 2:
            return (y * np.exp(-scores) - 1 + scores - logs).sum()
        a, b = 1 - Decimal(self.power), 2 - Decimal(self.power)
        least = y * np.exp(a * logs) / (a * b)
        return (np.exp(b * scores) / b - y * np.exp(a * scores) / a + least).sum()

    def derivatives(self, scores, y):
        a, b = 1 - self.power, 2 - self.power
        fitted, seen = np.exp(b * scores), y * np.exp(a * scores)
        return fitted - seen, b * fitted - a * seen


POISSON, GAMMA = Tweedie(1), Tweedie(2)


@dataclass
class Problem:
    """Σ loss + ridge·‖w‖²/2 + lasso·‖w‖₁. Weights have the intercept last, also if it is 0."""

    loss: Any
    X: Any
    y: Any
    ridge: float = 0.0
    lasso: float = 0.0
    # "free", "penalised" or None.
    intercept: str | None = "free"
    offset: Any = 0.0

    def scores(self, weights):
        with precisely():
            return product(self.X, weights[:-1]) + decimals(weights)[-1] + decimals(self.offset)

    def value(self, weights):
        penalised = decimals(weights if self.intercept == "penalised" else weights[:-1])
        with precisely():
            penalty = Decimal(self.ridge) * (penalised**2).sum() / 2
            penalty += Decimal(self.lasso) * abs(penalised).sum()
            return self.loss.total(self.scores(weights), self.y) + penalty

    def without(self, rows):
        """Its optimum is the infimum of the whole, if these are the separated rows."""
        kept = np.delete(np.arange(len(self.y)), rows)
        offset = np.broadcast_to(self.offset, len(self.y))[kept]
        return replace(self, X=self.X[kept], y=self.y[kept], offset=offset)
