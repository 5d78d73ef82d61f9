"""What the estimators share: settings, warm starts, scores and pickling."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import assert_all_finite
from sklearn.utils.extmath import safe_sparse_dot
from sklearn.utils.validation import check_is_fitted

from . import _core, _input, _parameters, _ranks, _solver
from ._weights import Path, Vector, Weights

_PICKLE_VERSION = 1
_PICKLE_KEY = "_hessfree_format_version"
# Parameters that may differ between ranks.
_LOCAL_PARAMETERS = ("n_jobs", "verbose", "random_state", "cv")


class Estimator(BaseEstimator):
    """An estimator that can be fitted across ranks, and whose pickles carry a format version."""

    @contextmanager
    def _fitting(self, X: Any, *, for_core: bool = True) -> Iterator[Any]:
        """Surrounds a fit, and gives it the checked X."""
        ranks = _ranks.current()
        with ranks.failing_together():
            X = _input.features(self, X, reset=True, for_core=for_core)
            if ranks.size > 1:
                names = list(getattr(self, "feature_names_in_", []))
                columns = {"the number of columns": X.shape[1], "the columns' names": names}
                ranks.require_same({"the estimator": type(self).__name__} | columns)
                ranks.require_same(self._common_parameters())
                if not ranks.sum(X.shape[0]):
                    raise ValueError("X has no rows on any rank")
            yield X

    def _common_parameters(self) -> dict[str, Any]:
        def comparable(value: Any) -> Any:
            if isinstance(value, BaseEstimator) or callable(value):
                return type(value).__name__
            return np.asarray(value).tolist()

        return {
            name: comparable(value)
            for name, value in self.get_params().items()
            if not name.endswith(_LOCAL_PARAMETERS)
        }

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


class LinearModel(Estimator):
    """A model whose scores are ``X @ coef_.T + intercept_``, which may be set by hand."""

    fit_intercept: bool
    tol: float | None
    # Pickles from before this parameter lack it, and so find it on the class.
    gap: float | None = None
    max_iter: int
    method: str | None
    n_jobs: int | None
    verbose: int
    coef_: Any
    intercept_: Any
    report_: Any

    def _settings(self, loss: str, l1_ratio: float | None, **others: Any) -> dict[str, Any]:
        """The core's settings. An `l1_ratio` of None means no penalty."""
        if self.tol is not None:
            _parameters.not_negative("tol", self.tol)
        return {
            "loss": loss,
            "l1_ratio": l1_ratio,
            "fit_intercept": _parameters.flag("fit_intercept", self.fit_intercept),
            "method": getattr(self.method, "name", self.method),
            "gap": _parameters.gap(self.gap, self.tol),
            "max_iterations": self.max_iter,
            "threads": _parameters.threads(self.n_jobs),
            "verbose": self.verbose,
            **others,
        }

    def _weights(self) -> Weights:
        coef = self.coef_.toarray() if sparse.issparse(self.coef_) else self.coef_
        coef = np.atleast_2d(np.asarray(coef, np.float64))
        intercept = np.ravel(getattr(self, "intercept_", 0.0))
        if intercept.size not in (1, len(coef)):
            raise ValueError(f"intercept_ has {intercept.size} entries, and coef_ {len(coef)} rows")
        return Weights(coef, np.zeros(len(coef)) + intercept)

    def _warm_start(self, outputs: int, columns: int) -> Weights | None:
        """The present weights, if they are wanted and have this shape."""
        is_wanted = _parameters.flag("warm_start", getattr(self, "warm_start", False))
        if not is_wanted or getattr(self, "coef_", None) is None:
            return None
        weights = self._weights()
        return weights if weights.coef.shape == (outputs, columns) else None

    def _scores(self, X: Any, offset: ArrayLike | None = None) -> Vector:
        """Of shape (n_samples, n_outputs), or (n_samples,) for one output."""
        check_is_fitted(self, "coef_")
        X = _input.features(self, X, reset=False)
        coef = self.coef_ if sparse.issparse(self.coef_) else np.atleast_2d(self.coef_)
        scores: Vector = safe_sparse_dot(X, coef.T, dense_output=True)
        scores = scores + getattr(self, "intercept_", 0.0)
        offsets = _input.row_values("offset", offset, X.shape[0])
        if scores.shape[1] == 1:
            return scores.ravel() if offsets is None else scores.ravel() + offsets
        if offsets is not None:
            raise ValueError(f"offset is for two classes, not {scores.shape[1]}")
        return scores

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class LinearClassifier(ClassifierMixin, LinearModel):
    class_weight: Any
    classes_: NDArray[Any]

    def _adopt(self, classes: NDArray[Any], weights: Weights) -> None:
        self.classes_ = classes
        self.coef_, self.intercept_ = weights
        self.n_features_in_ = weights.coef.shape[1]

    def _choose_classes(self, scores: Vector) -> NDArray[Any]:
        chosen = (scores > 0).astype(np.intp) if scores.ndim == 1 else scores.argmax(axis=1)
        return np.asarray(np.asarray(self.classes_)[chosen])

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


class LinearRegressor(RegressorMixin, LinearModel):
    def _targets(self, X: Any, y: Any) -> Vector:
        targets = np.asarray(_input.targets(self, X, y), np.float64)
        assert_all_finite(targets, input_name="y")
        return targets

    def _adopt(self, path: Path) -> None:
        [self.coef_], [self.intercept_] = path[0]
        [self.report_] = path.reports
        self.n_iter_ = _solver.iterations(self.report_)
