"""Many labels at once, with the interface of `sklearn.multiclass`."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special
from sklearn import get_config, multiclass
from sklearn.base import clone
from sklearn.preprocessing import LabelBinarizer
from sklearn.utils import assert_all_finite, check_consistent_length
from sklearn.utils.extmath import safe_sparse_dot
from sklearn.utils.metadata_routing import process_routing
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import is_multilabel
from sklearn.utils.validation import check_is_fitted

from . import _input, _parameters, _ranks, _solver
from ._base import Estimator
from ._labels import Labels, class_factors
from ._logistic_base import log_probabilities
from ._solver import Rows
from ._weights import NEGLIGIBLE_SCORE, Report, Vector, Weights
from .logistic import LogisticRegression
from .svm import LinearSVC

__all__ = ["OneVsRestClassifier"]

_SIDES = np.array([0, 1])
# Subclasses may fit or predict in their own way.
_FITTED_TOGETHER = (LogisticRegression, LinearSVC)
# The joint gap is the largest of the labels', and the lists are over all labels.
_COVERING_EACH_LABEL = ("gap", "gap_proved", "aliased_columns", "unresolved_columns")


def _has(method: str) -> Any:
    return lambda self: hasattr(getattr(self, "estimators_", [self.estimator])[0], method)


def _indicator(y: Any) -> Any:
    """Where y is positive, in CSR form, if it is a matrix of labels."""
    if isinstance(y, np.ndarray) and y.ndim == 2 and y.shape[1] > 1 and y.dtype.kind in "biuf":
        # The usual case, without the sort in scikit-learn's check.
        is_one = y == 1
        if np.count_nonzero(is_one) == np.count_nonzero(y):
            return sparse.csr_array(is_one)
    if y is None or not is_multilabel(y):
        return None
    Y = sparse.csr_array(y if sparse.issparse(y) else np.asarray(y, np.float64), copy=True)
    if not np.isin(Y.data, (-1, 0, 1)).all():
        raise ValueError("a matrix of labels must hold 1 for a label, and 0 or -1 for none")
    return Y > 0


def _label_reports(joint: Report | None) -> Iterator[Report]:
    """The solver's own report on each label, with what the joint report tells of that label."""
    if not joint:
        return
    shared = {name: joint[name] for name in _COVERING_EACH_LABEL}
    directions = {each["problem"]: each for each in joint["separating_directions"]}
    for problem, own in enumerate(joint["problems"]):
        separation = _label_separation(joint, directions.get(problem))
        yield own | shared | separation | {"objective": own["value"]}


def _label_separation(joint: Report, direction: dict[str, Any] | None) -> Report:
    """One separated label makes the joint outcome "separated", which the others must not claim."""
    outcome = joint["outcome"]
    if direction is None and outcome == "separated":
        outcome = "optimum" if joint["status"] == "converged" else "unproved"
    return {
        "outcome": outcome,
        "separated_rows": joint["separated_rows"] if direction else [],
        "separating_directions": [direction | {"problem": 0}] if direction else [],
    }


class OneVsRestClassifier(Estimator, multiclass.OneVsRestClassifier):
    """A binary classifier for each class, or for each label of an indicator matrix.

    All labels of a hessfree `LogisticRegression` or `LinearSVC` are fitted together, on one layout
    of the data. Any other estimator is fitted as scikit-learn's class of this name fits it.

    Parameters
    ----------
    estimator : estimator
        Its `gap` or `tol` holds for each label.
    n_jobs : int, optional
        Threads, in place of the estimator's own `n_jobs`.
    verbose : int, default=0
        Show a progress bar.

    Attributes
    ----------
    estimators_ : list of estimators
        One for each label, or one for two classes. A label that all rows have, or none, gets zero
        coefficients and an intercept that makes it certain.
    report_ : dict or None
        The report of the joint fit. Each estimator's `report_` is the solver's for its label, with
        its own separating direction, and the joint gap and lists of rows and columns.
    classes_, n_classes_, label_binarizer_, multilabel_, n_features_in_, feature_names_in_
        As in scikit-learn.

    Examples
    --------
    >>> X, Y = [[-2, -2], [-2, 2], [2, -2], [2, 2]], [[0, 0], [0, 1], [1, 0], [1, 1]]
    >>> OneVsRestClassifier(LogisticRegression()).fit(X, Y).predict([[3, -1]])
    array([[1, 0]])
    """

    def fit(self, X: Any, y: Any, **fit_params: Any) -> Self:
        """Fit to classes, or to an indicator matrix that is dense or sparse.

        `sample_weight` reaches the estimator by metadata routing, as in scikit-learn.
        """
        self.report_: Report | None = None
        is_routed = get_config()["enable_metadata_routing"]
        params = process_routing(self, "fit", **fit_params).estimator.fit if is_routed else {}
        is_ours = type(self.estimator) in _FITTED_TOGETHER and set(params) <= {"sample_weight"}
        if not is_ours or (fit_params and not is_routed):
            if _ranks.current().size > 1:
                raise ValueError(
                    "across ranks, the estimator must be hessfree's LogisticRegression or "
                    "LinearSVC, and only sample_weight can be routed to it"
                )
            super().fit(X, y, **fit_params)
            return self
        with self._fitting(X) as X:
            Y = self._binarize(X, y)
            self._fit_together(X, Y, _input.row_weights(params.get("sample_weight"), X.shape[0]))
        _solver.warn_about([self.report_])
        return self

    def _binarize(self, X: Any, y: Any) -> Any:
        """A CSR matrix with an entry for each label that a row has."""
        self.label_binarizer_ = LabelBinarizer(sparse_output=True)
        if (Y := _indicator(y)) is not None:
            check_consistent_length(X, Y)
            self.label_binarizer_.fit(Y)
            self.label_binarizer_.sparse_input_ = sparse.issparse(y)
        else:
            classes, codes = Labels.of(_input.targets(self, X, y))
            self.label_binarizer_.fit(classes)
            arrays = np.ones(len(codes), bool), codes, np.arange(len(codes) + 1)
            Y = sparse.csr_array(arrays, shape=(len(codes), len(classes)))
            Y = Y[:, [1]] if len(classes) == 2 else Y
        self.classes_ = self.label_binarizer_.classes_
        _ranks.current().require_same({"the number of labels": Y.shape[1]})
        return Y

    def _fit_together(self, X: Any, Y: Any, weights: Vector | None) -> None:
        ranks, template = _ranks.current(), clone(self.estimator)
        counted = np.ones(X.shape[0]) if weights is None else weights
        settings, job = self._joint_problem(template, float(ranks.sum(counted.sum())))
        # Without weight on both sides, a label's free intercept has no finite optimum.
        if settings["fit_intercept"] and settings["intercept_scaling"] is None:
            counted = (counted > 0).astype(np.float64)
        else:
            counted = np.ones(X.shape[0])
        present, rows = ranks.sum(counted @ Y), ranks.sum(counted.sum())
        varies = (present > 0) & (present < rows)
        coef = np.zeros((Y.shape[1], X.shape[1]))
        intercept = np.where(present > 0, -NEGLIGIBLE_SCORE, NEGLIGIBLE_SCORE)
        if varies.any():
            with _solver.progress_bar(self.verbose, int(varies.sum()), "label") as tick:
                jobs = [job._replace(weights=weights)]
                [path] = _solver.solve(Rows(X, Y[:, varies]), settings, jobs, tick)
            (coef[varies], intercept[varies]), [self.report_] = path[0], path.reports
        else:
            assert_all_finite(X, input_name="X")
        self._warn_about_constant(self.classes_[-len(varies) :][~varies])
        self._make_estimators(template, Weights(coef, intercept), varies)

    def _joint_problem(self, template: Any, total: float) -> tuple[dict[str, Any], _solver.Job]:
        is_balanced = isinstance(template.class_weight, str) and template.class_weight == "balanced"
        factors = class_factors(template.class_weight, _SIDES, np.ones(2))
        if not factors.all():
            raise ValueError(
                f"class_weight must leave both sides a weight: {template.class_weight}"
            )
        settings, job = template._binary_problem(total * factors.min())
        settings["balanced"] = is_balanced
        settings["class_factors"] = None if (factors == 1).all() else factors.tolist()
        if self.n_jobs is not None:
            settings["threads"] = _parameters.threads(self.n_jobs)
        return settings, job

    def _make_estimators(self, template: Any, weights: Weights, varies: NDArray[np.bool_]) -> None:
        if hasattr(self, "feature_names_in_"):
            template.feature_names_in_ = self.feature_names_in_
        reports = _label_reports(self.report_)
        self.estimators_ = []
        for label, (coef, intercept) in enumerate(zip(*weights, strict=True)):
            estimator = copy.copy(template)
            estimator._adopt(_SIDES, Weights(coef[np.newaxis], intercept[np.newaxis]))
            estimator._keep_report(next(reports) if varies[label] else None)
            self.estimators_.append(estimator)

    @staticmethod
    def _warn_about_constant(labels: NDArray[Any]) -> None:
        if labels.size:
            named = np.array2string(labels, threshold=10)
            warnings.warn(f"The labels {named} are on all training rows or on none.", stacklevel=4)

    def _joint_weights(self) -> Weights | None:
        """A row for each estimator, if they are ours."""
        check_is_fitted(self, "estimators_")
        if any(type(estimator) not in _FITTED_TOGETHER for estimator in self.estimators_):
            return None
        coefs, intercepts = zip(*(each._weights() for each in self.estimators_), strict=True)
        return Weights(np.concatenate(coefs), np.concatenate(intercepts))

    def _joint_scores(self, X: Any) -> Vector | None:
        if (weights := self._joint_weights()) is None:
            return None
        X = _input.features(self, X, reset=False)
        return np.asarray(safe_sparse_dot(X, weights.coef.T, dense_output=True) + weights.intercept)

    @available_if(_has("decision_function"))  # type: ignore[untyped-decorator]
    def decision_function(self, X: Any) -> Any:
        """Scores of shape (n_samples, n_classes), or (n_samples,) for the second of two classes."""
        if (scores := self._joint_scores(X)) is None:
            return super().decision_function(X)
        return scores.ravel() if scores.shape[1] == 1 else scores

    @available_if(_has("predict_proba"))  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Any) -> Any:
        """Each label's own probability. Among classes, these are scaled to sum to 1."""
        if (scores := self._joint_scores(X)) is None:
            return super().predict_proba(X)
        if self.multilabel_:
            return special.expit(scores)
        return np.exp(log_probabilities(scores.ravel() if scores.shape[1] == 1 else scores, True))

    def predict(self, X: Any) -> Any:
        """The class of each row, or an indicator matrix of the kind that was fitted."""
        if (scores := self._joint_scores(X)) is None:
            return super().predict(X)
        if scores.shape[1] > 1 and not self.multilabel_:
            return self.classes_[scores.argmax(axis=1)]
        return self.label_binarizer_.inverse_transform(sparse.csc_array(scores > 0, dtype=int))
