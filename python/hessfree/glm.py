"""Generalised linear models for counts and amounts, with scikit-learn's interface."""

from __future__ import annotations

from abc import ABC, abstractmethod
from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import d2_tweedie_score

from . import _input, _parameters, _ranks, _solver
from ._base import LinearRegressor
from ._solver import Job, Rows
from ._weights import Vector

__all__ = ["GammaRegressor", "PoissonRegressor", "TweedieRegressor"]


class _GeneralisedLinearModel(LinearRegressor, ABC):
    def __init__(
        self,
        *,
        alpha: float = 1.0,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        solver: str | None = None,
        max_iter: int = 1000,
        tol: float | None = None,
        gap: float | None = None,
        warm_start: bool = False,
        verbose: int = 0,
        method: str | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.solver = solver
        self.max_iter = max_iter
        self.tol = tol
        self.gap = gap
        self.warm_start = warm_start
        self.verbose = verbose
        self.method = method
        self.n_jobs = n_jobs

    @abstractmethod
    def _power(self) -> float:
        """That of the mean in the variance: 0 with the identity link, or else with the log."""

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fit the model, with a ConvergenceWarning if the solver stops short.

        `offset` is a fixed part of each row's linear predictor, such as the log of its exposure.
        """
        with self._fitting(X) as X:
            _parameters.one_of("solver", self.solver, (None, "lbfgs", "newton-cholesky"))
            alpha, power = _parameters.not_negative("alpha", self.alpha), self._power()
            l1_ratio = _parameters.l1_ratio(self.l1_ratio)
            loss = "tweedie" if power else "squared_epsilon_insensitive"
            settings = self._settings(loss, l1_ratio if alpha else None, power=power)
            rows = Rows(X, self._targets(X, y), _input.row_values("offset", offset, X.shape[0]))
            weights = _input.row_weights(sample_weight, X.shape[0])
            total = float(_ranks.current().sum(X.shape[0] if weights is None else weights.sum()))
            # The core sums half deviances, but whole squared errors.
            total *= 1 if power else 2
            C = 1 / (alpha * total) if alpha else 1.0
            tolerances = None if self.tol is None else [self.tol * C * total]
            job = Job(weights, [C], tolerances, self._warm_start(1, X.shape[1]))
            [path] = _solver.solve(rows, settings, [job])
        self._adopt(path)
        _solver.warn_about(path.reports)
        return self

    def predict(self, X: Any, offset: ArrayLike | None = None) -> Vector:
        """The mean of each row, with `offset` added to its linear predictor."""
        scores = self._scores(X, offset)
        return np.exp(scores) if self._power() else scores

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """D², the share of the deviance of a constant mean that the model explains."""
        means = self.predict(X, offset)
        return float(d2_tweedie_score(y, means, sample_weight=sample_weight, power=self._power()))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = getattr(self, "power", 1) != 0
        return tags


class PoissonRegressor(_GeneralisedLinearModel):
    """Regression of counts or rates, which are not negative, with the log link.

    It minimises ``mean(deviance)/2 + alpha·(l1_ratio·‖w‖₁ + (1 − l1_ratio)·‖w‖²/2)``, which at
    ``l1_ratio=0`` is scikit-learn's objective.

    Parameters
    ----------
    alpha : float, default=1.0
        The strength of the penalty; 0 means none.
    l1_ratio : float, default=0.0
        0 for an L2 penalty, 1 for L1, and an elastic net in between.
    tol : float, optional
        Stop at this Euclidean norm of the objective's gradient, and not by `gap`.
    solver : {'lbfgs', 'newton-cholesky'}, optional
        Accepted for existing code, with no effect.
    gap, fit_intercept, max_iter, warm_start, verbose, method, n_jobs
        As in `LogisticRegression`.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
    intercept_ : float
    n_iter_ : int
    report_ : dict
        As in `LogisticRegression`. Its `objective` is that above divided by `alpha`, or with no
        penalty the summed half deviance.

    Examples
    --------
    >>> claims, years = [1, 2, 12], np.array([1.0, 2.0, 3.0])
    >>> model = PoissonRegressor(alpha=0).fit([[0], [0], [1]], claims, offset=np.log(years))
    >>> model.predict([[0], [1]]).round(2)
    array([1., 4.])
    """

    def _power(self) -> float:
        return 1.0


class GammaRegressor(_GeneralisedLinearModel):
    """Regression of positive amounts, with the log link.

    The objective, parameters and attributes are those of `PoissonRegressor`.
    """

    def _power(self) -> float:
        return 2.0


class TweedieRegressor(_GeneralisedLinearModel):
    """Regression whose variance is a power of the mean.

    The objective, the attributes and the other parameters are those of `PoissonRegressor`.

    Parameters
    ----------
    power : float, default=0.0
        0 is least squares, 1 is Poisson and 2 is Gamma. Between 1 and 2, the targets are amounts
        that may be zero.
    link : {'auto', 'identity', 'log'}, default='auto'
        The identity for power 0, and the log for powers from 1 to 2. Other pairs are refused: their
        objective is not convex, or not defined everywhere, so no optimum could be proved.
    """

    def __init__(
        self,
        *,
        power: float = 0.0,
        alpha: float = 1.0,
        l1_ratio: float = 0.0,
        fit_intercept: bool = True,
        link: str = "auto",
        solver: str | None = None,
        max_iter: int = 1000,
        tol: float | None = None,
        gap: float | None = None,
        warm_start: bool = False,
        verbose: int = 0,
        method: str | None = None,
        n_jobs: int | None = None,
    ) -> None:
        super().__init__(
            alpha=alpha,
            l1_ratio=l1_ratio,
            fit_intercept=fit_intercept,
            solver=solver,
            max_iter=max_iter,
            tol=tol,
            gap=gap,
            warm_start=warm_start,
            verbose=verbose,
            method=method,
            n_jobs=n_jobs,
        )
        self.power = power
        self.link = link

    def _power(self) -> float:
        _parameters.one_of("link", self.link, ("auto", "identity", "log"))
        power = float(self.power) if isinstance(self.power, Real) else np.nan
        if (power == 0 and self.link != "log") or (1 <= power <= 2 and self.link != "identity"):
            return power
        raise ValueError(
            "power must be 0 with the identity link, or from 1 to 2 with the log link, "
            f"not {self.power!r} with link={self.link!r}"
        )
