"""Linear support vector machines with the interface of `sklearn.svm`."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _input, _parameters, _solver
from ._base import LinearClassifier, LinearModel, LinearRegressor
from ._labels import Labels
from ._solver import Job, Rows
from ._weights import Vector

__all__ = ["LinearSVC", "LinearSVR"]


class _SupportVectorMachine(LinearModel):
    C: float
    loss: str
    intercept_scaling: float

    def _problem(self, l1_ratio: float, **others: Any) -> tuple[dict[str, Any], Job]:
        scaling = None
        if self.fit_intercept:
            scaling = _parameters.positive("intercept_scaling", self.intercept_scaling)
        # The other losses have no gradient to test.
        stop = "liblinear" if self.loss.startswith("squared") else "gap"
        settings = self._settings(self.loss, l1_ratio, intercept_scaling=scaling, stop=stop)
        tolerances = None if self.tol is None else [self.tol]
        return settings | others, Job(None, [_parameters.positive("C", self.C)], tolerances)


class LinearSVC(_SupportVectorMachine, LinearClassifier):
    """A linear support vector classifier. More than two classes are each fitted against the rest.

    It minimises ``C·Σ loss + penalty``, as scikit-learn does.

    Parameters
    ----------
    penalty : {'l2', 'l1'}, default='l2'
        ``‖w‖²/2`` or ``‖w‖₁``.
    loss : {'squared_hinge', 'hinge'}, default='squared_hinge'
        The hinge takes only the L2 penalty.
    tol : float, optional
        For the hinge, the same as `gap`. For the squared hinge, stop once the gradient has shrunk
        by this factor, as LIBLINEAR's primal solvers do, and not by `gap`.
    C : float, default=1.0
        The inverse strength of the penalty.
    multi_class : 'ovr'
        'crammer_singer' is refused.
    intercept_scaling : float, default=1.0
        The intercept is penalised, as the weight of a constant feature of this value.
    class_weight : dict or 'balanced', optional
        Factors on each class's rows. Against the rest, only the one class's factor applies.
    dual, random_state
        Accepted for existing code. They cannot change the optimum, and have no effect.
    gap, fit_intercept, max_iter, verbose, method, n_jobs
        As in `LogisticRegression`.

    Attributes
    ----------
    n_iter_ : int
        The most iterations of any class.
    classes_, coef_, intercept_, report_
        As in `LogisticRegression`.

    Examples
    --------
    >>> LinearSVC(loss="hinge").fit([[-2], [-1], [1], [2]], list("aabb")).predict([[-3], [0.5]])
    array(['a', 'b'], dtype='<U1')
    """

    def __init__(
        self,
        penalty: str = "l2",
        loss: str = "squared_hinge",
        *,
        dual: bool | str = "auto",
        tol: float | None = None,
        gap: float | None = None,
        C: float = 1.0,
        multi_class: str = "ovr",
        fit_intercept: bool = True,
        intercept_scaling: float = 1.0,
        class_weight: dict[Any, float] | str | None = None,
        verbose: int = 0,
        random_state: Any = None,
        max_iter: int = 1000,
        method: str | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.penalty = penalty
        self.loss = loss
        self.dual = dual
        self.tol = tol
        self.gap = gap
        self.C = C
        self.multi_class = multi_class
        self.fit_intercept = fit_intercept
        self.intercept_scaling = intercept_scaling
        self.class_weight = class_weight
        self.verbose = verbose
        self.random_state = random_state
        self.max_iter = max_iter
        self.method = method
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model, with a ConvergenceWarning if the solver stops short."""
        with self._fitting(X) as X:
            labels = Labels.of(_input.targets(self, X, y))
            weights = _input.row_weights(sample_weight, X.shape[0])
            settings, job = self._binary_problem(total=1.0)
            factors = labels.factors(self.class_weight, weights)
            settings["class_factors"] = None if factors is None else factors.tolist()
            [path] = _solver.solve(Rows(X, labels.codes), settings, [job._replace(weights=weights)])
        self._adopt(labels.classes, path[0])
        self._keep_report(path.reports[0])
        _solver.warn_about(path.reports)
        return self

    def decision_function(self, X: Any) -> Vector:
        """Scores of shape (n_samples, n_classes), or (n_samples,) for the second of two classes."""
        return self._scores(X)

    def predict(self, X: Any) -> NDArray[Any]:
        """The class of each row."""
        return self._choose_classes(self.decision_function(X))

    def _binary_problem(self, total: float) -> tuple[dict[str, Any], Job]:
        _parameters.one_of("multi_class", self.multi_class, ("ovr",))
        _parameters.one_of("penalty", self.penalty, ("l2", "l1"))
        _parameters.one_of("loss", self.loss, ("squared_hinge", "hinge"))
        if (self.penalty, self.loss) == ("l1", "hinge"):
            raise ValueError("penalty='l1' needs loss='squared_hinge'")
        return self._problem(float(self.penalty == "l1"))

    def _keep_report(self, report: Any) -> None:
        self.report_ = report
        self.n_iter_ = max(map(_solver.iterations, (report or {}).get("problems", [report])))


class LinearSVR(_SupportVectorMachine, LinearRegressor):
    """Linear support vector regression.

    It minimises ``C·Σ loss + ‖w‖²/2``, as scikit-learn does. Parameters not listed here are those
    of `LinearSVC`.

    Parameters
    ----------
    epsilon : float, default=0.0
        Errors up to this size cost nothing.
    loss : {'epsilon_insensitive', 'squared_epsilon_insensitive'}, default='epsilon_insensitive'
        The error beyond `epsilon`, or its square.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
    intercept_ : ndarray of shape (1,)
    n_iter_ : int
    report_ : dict

    Examples
    --------
    >>> LinearSVR(C=10).fit([[0], [1], [2], [3], [4]], [0, 2, 50, 6, 8]).coef_.round(2)
    array([2.])
    """

    def __init__(
        self,
        *,
        epsilon: float = 0.0,
        tol: float | None = None,
        gap: float | None = None,
        C: float = 1.0,
        loss: str = "epsilon_insensitive",
        fit_intercept: bool = True,
        intercept_scaling: float = 1.0,
        dual: bool | str = "auto",
        verbose: int = 0,
        random_state: Any = None,
        max_iter: int = 1000,
        method: str | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.epsilon = epsilon
        self.tol = tol
        self.gap = gap
        self.C = C
        self.loss = loss
        self.fit_intercept = fit_intercept
        self.intercept_scaling = intercept_scaling
        self.dual = dual
        self.verbose = verbose
        self.random_state = random_state
        self.max_iter = max_iter
        self.method = method
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model, with a ConvergenceWarning if the solver stops short."""
        with self._fitting(X) as X:
            losses = ("epsilon_insensitive", "squared_epsilon_insensitive")
            _parameters.one_of("loss", self.loss, losses)
            epsilon = _parameters.not_negative("epsilon", self.epsilon)
            settings, job = self._problem(0.0, epsilon=epsilon)
            rows = Rows(X, self._targets(X, y))
            job = job._replace(weights=_input.row_weights(sample_weight, X.shape[0]))
            [path] = _solver.solve(rows, settings, [job])
        self._adopt(path)
        self.intercept_ = np.array([self.intercept_])
        _solver.warn_about(path.reports)
        return self

    def predict(self, X: Any) -> Vector:
        """The value of each row."""
        return self._scores(X)
