"""Logistic regression with one penalty."""

from __future__ import annotations

import os
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import accuracy_score

from . import _files, _input, _parameters, _solver
from ._labels import Labels
from ._logistic_base import Data, LogisticBase, if_given
from ._solver import Job
from ._weights import Vector


class LogisticRegression(LogisticBase):
    """Logistic regression, multinomial for more than two classes.

    It minimises ``C·Σ loss + l1_ratio·‖w‖₁ + (1 − l1_ratio)·‖w‖²/2``, as scikit-learn does.

    Parameters
    ----------
    penalty : {'auto', 'l2', 'l1', 'elasticnet', None}, default='auto'
        For code written before scikit-learn 1.8. 'auto' goes by `l1_ratio` and `C`.
    C : float, default=1.0
        The inverse strength of the penalty. Infinity means none.
    l1_ratio : float, default=0.0
        0 for an L2 penalty, 1 for L1, and an elastic net in between.
    tol : float, optional
        Stop at this Euclidean norm of the gradient of the mean loss plus penalty, and not by `gap`.
    gap : float, optional
        The relative distance from the optimal value, (f − f*)/f*, that the fit must prove. None
        means 1e-6. It cannot be given together with `tol`.
    fit_intercept : bool, default=True
        Whether there is an intercept. It is not penalised.
    class_weight : dict or 'balanced', optional
        Factors on each class's rows.
    max_iter : int, default=1000
        The most iterations: Newton steps, and the dual sweeps that may come before them.
    warm_start : bool, default=False
        Start from `coef_` and `intercept_`, if they have the shape that the data needs.
    method : str, optional
        A method's name, as in `hessfree.minimize`. By default it is chosen for the penalty.
    n_jobs : int, optional
        Threads; -1 is all cores. By default, OMP_NUM_THREADS or else all cores.
    verbose : int, default=0
        Print each iteration.
    solver, intercept_scaling
        scikit-learn's solvers share one optimum, except that 'liblinear' penalises the intercept
        as the weight of a constant feature of value `intercept_scaling`. That is all they change.
    dual, random_state
        Accepted for existing code. They cannot change the optimum, and have no effect.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The sorted classes of y, also those whose rows all weigh zero.
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
    intercept_ : ndarray of shape (1,) or (n_classes,)
    n_iter_ : ndarray of shape (1,)
    report_ : dict or None
        How the fit ended: `status`, `outcome`, `objective`, `gap`, `gap_proved`, `stages` and more.
        It also lists any `separated_rows`, `separating_directions`, `aliased_columns` and
        `unresolved_columns`. None if only one class has weight, which needs no solver.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    Examples
    --------
    >>> LogisticRegression().fit([[0], [1], [2], [3]], list("aabb")).predict([[0.5], [4]])
    array(['a', 'b'], dtype='<U1')
    """

    def __init__(
        self,
        penalty: str | None = "auto",
        *,
        C: float = 1.0,
        l1_ratio: float | None = 0.0,
        tol: float | None = None,
        gap: float | None = None,
        fit_intercept: bool = True,
        class_weight: dict[Any, float] | str | None = None,
        max_iter: int = 1000,
        warm_start: bool = False,
        method: str | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        solver: str | None = None,
        intercept_scaling: float = 1.0,
        dual: bool = False,
        random_state: Any = None,
    ) -> None:
        self.penalty = penalty
        self.C = C
        self.l1_ratio = l1_ratio
        self.tol = tol
        self.gap = gap
        self.fit_intercept = fit_intercept
        self.class_weight = class_weight
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.method = method
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.solver = solver
        self.intercept_scaling = intercept_scaling
        self.dual = dual
        self.random_state = random_state

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> Self:
        """Fit the model, with a ConvergenceWarning if the solver stops short.

        X may be sparse, dense or a data frame, and is never changed. The GIL is released meanwhile.
        With two classes, `offset` is a fixed part of each row's log-odds of the second.
        """
        with self._fitting(X) as X:
            C, l1_ratio = self._penalty()
            data, weights = self._data(X, y, sample_weight, offset)
            start = self._warm_start(data.labels.outputs, X.shape[1])
            [path] = self._fit_paths(data, [Job(weights, [C], start=start)], l1_ratio)
        self._adopt(data.labels.classes, path[0])
        self._keep_report(path.reports[0])
        _solver.warn_about(path.reports)
        return self

    def score(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> float:
        """The share of rows that `predict` gets right."""
        predicted = self.predict(X, **if_given(offset))
        return float(accuracy_score(y, predicted, sample_weight=sample_weight))

    @classmethod
    def load_model(cls, path: str | os.PathLike[str]) -> Self:
        """Read a logistic model that `save_model`, ``hessfree train`` or LIBLINEAR wrote.

        The file holds no parameters such as `C`, so those have their defaults.
        """
        classes, weights, one_vs_rest = _files.load_model(path)
        estimator = cls()
        estimator._adopt(classes, weights)
        estimator._one_vs_rest = one_vs_rest
        return estimator

    def _penalty(self) -> tuple[float, float]:
        """C, which is infinite for no penalty, and the l1_ratio."""
        C = _parameters.positive("C", self.C, may_be_infinite=True)
        if self.penalty is None:
            return np.inf, 0.0
        ratios = None if self.l1_ratio is None else [self.l1_ratio]
        return C, _parameters.l1_ratios(self.penalty, ratios)[0]

    def _data(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None, offset: ArrayLike | None
    ) -> tuple[Data, Vector | None]:
        labels = Labels.of(_input.targets(self, X, y))
        weights = labels.weighted(self.class_weight, _input.row_weights(sample_weight, X.shape[0]))
        return Data(X, labels, _input.row_values("offset", offset, X.shape[0])), weights

    def _binary_problem(self, total: float) -> tuple[dict[str, Any], Job]:
        C, l1_ratio = self._penalty()
        settings = self._logistic_settings(None if np.isinf(C) else l1_ratio)
        return settings | {"loss": "logistic"}, self._job(Job(None, [C]), total)

    def _keep_report(self, report: Any) -> None:
        self.report_ = report
        self.n_iter_ = np.array([_solver.iterations(report)], dtype=np.int32)
