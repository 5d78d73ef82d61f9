"""What both estimators share: the call of the core, prediction and pickling."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, Self

import joblib
import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.extmath import safe_sparse_dot
from sklearn.utils.validation import check_is_fitted

from . import _core, _files, _input
from ._input import Labels
from ._objective import Vector
from ._weights import Weights

Report = dict[str, Any]
_PICKLE_VERSION = 1
_PICKLE_KEY = "_hessfree_format_version"
_SOLVERS = ("lbfgs", "liblinear", "newton-cg", "newton-cholesky", "sag", "saga")


def _threads(n_jobs: int | None) -> int:
    """The size of the pool; 0 leaves it to rayon."""
    if n_jobs is None:
        # joblib shares the cores among its workers through this variable.
        limit = os.environ.get("OMP_NUM_THREADS", "")
        return int(limit) if limit.isdecimal() else 0
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be None or an integer other than 0, not {n_jobs!r}")
    cores = int(joblib.cpu_count())
    return min(n_jobs, cores) if n_jobs > 0 else max(cores + 1 + n_jobs, 1)


class LogisticBase(ClassifierMixin, BaseEstimator):
    """A fitted logistic model. Subclasses choose its penalty."""

    fit_intercept: bool
    class_weight: Any
    tol: float | None
    max_iter: int
    method: str | None
    solver: str | None
    intercept_scaling: float
    n_jobs: int | None
    verbose: int
    # Only a model file can bring several classes that were fitted one against the rest.
    _one_vs_rest: bool

    def _weigh(self, labels: Labels, weights: Vector | None) -> Vector | None:
        """The row weights times the class weights."""
        classes, codes = labels
        if self.class_weight is None:
            return weights
        with np.errstate(divide="ignore"):
            factors = compute_class_weight(
                self.class_weight, classes=classes, y=classes[codes], sample_weight=weights
            )
        if isinstance(self.class_weight, str):
            # Balancing a class of no weight gives infinity, and counts it among the classes.
            weighed = np.isfinite(factors)
            factors = np.where(weighed, factors / weighed.mean(), 0)
        if not (np.isfinite(factors).all() and (factors >= 0).all()):
            raise ValueError(f"class_weight must be finite and not negative: {self.class_weight}")
        return np.asarray(factors[codes] * (1 if weights is None else weights), np.float64)

    def _core_settings(self, l1_ratio: float | None) -> dict[str, Any]:
        if self.solver is not None and self.solver not in _SOLVERS:
            raise ValueError(f"solver must be None or one of {_SOLVERS}; see also `method`")
        for name in ("fit_intercept", "warm_start", "refit"):
            if not isinstance(value := getattr(self, name, False), bool | np.bool_):
                raise ValueError(f"{name} must be True or False, not {value!r}")
        if self.tol is not None and not (isinstance(self.tol, Real) and 0 <= self.tol < np.inf):
            raise ValueError(f"tol must be None or a number that is not negative: {self.tol!r}")
        return {
            "l1_ratio": l1_ratio,
            "fit_intercept": bool(self.fit_intercept),
            "intercept_scaling": self.intercept_scaling if self.solver == "liblinear" else None,
            "method": getattr(self.method, "name", self.method),
            "max_iterations": self.max_iter,
        }

    def _fit_path(
        self,
        X: Any,
        labels: Labels,
        weights: Vector | None,
        Cs: Sequence[float],
        l1_ratio: float,
        start: Weights | None,
    ) -> list[tuple[Weights, Report]]:
        """Fits each C from the fit before it. A class whose rows all weigh zero is left out.

        The Cs are all finite, or all infinite for no penalty.
        """
        classes, codes = labels
        if weights is not None:
            present = np.bincount(codes, weights, len(classes)) > 0
            classes, codes = classes[present], np.maximum(present.cumsum() - 1, 0)[codes]
        if len(classes) < 2:
            found = f"only one class: {classes[0]}" if len(classes) else "none"
            raise ValueError(f"A fit needs at least 2 classes with weight, but y has {found}")
        if start is not None and not (
            np.array_equal(start.classes, classes) and start.coef.shape[1] == X.shape[1]
        ):
            start = None

        # scikit-learn's tol bounds the gradient of the mean loss, and the core's is of C·sum.
        total = len(codes) if weights is None else weights.sum()
        penalised = Cs[0] < np.inf
        Cs = Cs if penalised else [1.0] * len(Cs)
        fits = _core.fit_path(
            _input.core_features(X),
            codes.astype(np.float64),
            None if weights is None else np.require(weights, requirements=["C", "A"]),
            self._core_settings(l1_ratio if penalised else None),
            [(C, None if self.tol is None else self.tol * C * total) for C in Cs],
            start.to_core(list(range(len(classes))), self.fit_intercept) if start else None,
            _threads(self.n_jobs),
            print if self.verbose else None,
        )
        free_intercept = self.solver != "liblinear" or not penalised
        return [
            (Weights.from_core(classes[m["classes"]], m).centred(not penalised, free_intercept), r)
            for m, r in fits
        ]

    @staticmethod
    def _warn_about(reports: Sequence[Report]) -> None:
        texts = [text for report in reports for text in report["warnings"]]
        for report in reports:
            if report["status"] != "converged":
                hint = " The limit is max_iter." if report["status"] == "iteration_limit" else ""
                texts.append(f"The fit did not converge: {report['message']}.{hint}")
        for text in dict.fromkeys(texts):
            warnings.warn(text, ConvergenceWarning, stacklevel=3)

    def _adopt(self, weights: Weights) -> None:
        self.classes_ = weights.classes
        self.coef_: Any = weights.coef
        self.intercept_ = weights.intercept
        self._one_vs_rest = False

    def _weights(self) -> Weights:
        coef = self.coef_.toarray() if sparse.issparse(self.coef_) else self.coef_
        return Weights(self.classes_, coef, self.intercept_)

    def sparsify(self) -> Self:
        """Hold `coef_` as a CSR matrix, which is smaller after an L1 penalty."""
        check_is_fitted(self, "coef_")
        self.coef_ = sparse.csr_matrix(self.coef_)
        return self

    def densify(self) -> Self:
        """Hold `coef_` as an array again."""
        check_is_fitted(self, "coef_")
        self.coef_ = self._weights().coef
        return self

    def decision_function(self, X: Any) -> Vector:
        """Scores of shape (n_samples, n_classes), or (n_samples,) for the second of two classes."""
        check_is_fitted(self, "coef_")
        X = _input.features(self, X, reset=False)
        scores: Vector = safe_sparse_dot(X, self.coef_.T, dense_output=True) + self.intercept_
        return scores.ravel() if scores.shape[1] == 1 else scores

    def predict(self, X: Any) -> NDArray[Any]:
        """The likeliest class of each row."""
        scores = self.decision_function(X)
        chosen = (scores > 0).astype(np.intp) if scores.ndim == 1 else scores.argmax(axis=1)
        return np.asarray(self.classes_[chosen])

    def predict_log_proba(self, X: Any) -> Vector:
        """The logarithm of `predict_proba`, which stays finite where that underflows."""
        scores = self.decision_function(X)
        if scores.ndim == 1:
            return np.asarray(special.log_expit(np.column_stack([-scores, scores])))
        scores = special.log_expit(scores) if self._one_vs_rest else scores
        return np.asarray(special.log_softmax(scores, axis=1))

    def predict_proba(self, X: Any) -> Vector:
        """Probabilities of shape (n_samples, n_classes), in the order of `classes_`."""
        return np.asarray(np.exp(self.predict_log_proba(X)))

    def save_model(self, path: str | os.PathLike[str], *, zero_based: bool = False) -> None:
        """Write the model file that ``hessfree predict`` and LIBLINEAR read, atomically.

        `zero_based` says that data files call the first column 0. Classes that are not 32-bit
        integers are numbered from 0 in the file, which keeps their text.
        """
        check_is_fitted(self, "coef_")
        _files.save_model(path, self._weights(), self._one_vs_rest, zero_based)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), _PICKLE_KEY: _PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        version = state.pop(_PICKLE_KEY, None)
        if version != _PICKLE_VERSION:
            raise ValueError(
                f"this pickle has format version {version}, but hessfree {_core.__version__} "
                f"reads version {_PICKLE_VERSION}: upgrade hessfree"
            )
        super().__setstate__(state)
