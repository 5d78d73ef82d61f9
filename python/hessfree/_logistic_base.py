"""What the logistic estimators and paths share: fits along C, probabilities and model files."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special
from sklearn.utils import assert_all_finite
from sklearn.utils.validation import check_is_fitted

from . import _files, _parameters, _solver
from ._base import LinearClassifier
from ._labels import Labels
from ._solver import Job, Rows, Tick
from ._weights import Path, Vector, Weights

_SOLVERS = (None, "lbfgs", "liblinear", "newton-cg", "newton-cholesky", "sag", "saga")


class Data(NamedTuple):
    X: Any
    labels: Labels
    offsets: Vector | None = None


def log_probabilities(scores: Vector, one_vs_rest: bool = False) -> Vector:
    if scores.ndim == 1:
        return np.asarray(special.log_expit(np.column_stack([-scores, scores])))
    return np.asarray(special.log_softmax(special.log_expit(scores) if one_vs_rest else scores, 1))


def if_given(offset: ArrayLike | None) -> dict[str, ArrayLike]:
    """A subclass's methods may take no offset."""
    return {} if offset is None else {"offset": offset}


class LogisticBase(LinearClassifier):
    """A fitted logistic model. Subclasses choose its penalty."""

    solver: str | None
    intercept_scaling: float
    # Only a model file can bring several classes that were fitted one against the rest.
    _one_vs_rest = False

    def _logistic_settings(self, l1_ratio: float | None) -> dict[str, Any]:
        _parameters.one_of("solver", self.solver, _SOLVERS)
        is_penalised = self.solver == "liblinear" and l1_ratio is not None
        scaling = self.intercept_scaling if is_penalised else None
        return self._settings("multinomial", l1_ratio, intercept_scaling=scaling)

    def _job(self, job: Job, total: float) -> Job:
        """scikit-learn's tol bounds the gradient of the mean loss, and the core's is of C·sum."""
        Cs = [C if np.inf > C else 1.0 for C in job.Cs]
        tolerances = None if self.tol is None else [self.tol * C * total for C in Cs]
        return job._replace(Cs=Cs, tolerances=tolerances)

    def _fit_paths(
        self, data: Data, jobs: Sequence[Job], l1_ratio: float, tick: Tick | None = None
    ) -> list[Path]:
        """The jobs' Cs are all finite, or all infinite for no penalty.

        Under a free intercept, a class of no weight has no finite optimum, so the core fits the
        other classes alone. Jobs that have the same classes share a layout.
        """
        classes = len(data.labels.classes)
        if data.offsets is not None and classes > 2:
            raise ValueError(f"offset is for two classes, not {classes}")
        settings = self._logistic_settings(l1_ratio if jobs[0].Cs[0] < np.inf else None)
        settings["verbose"] = (self.verbose or 0) > (tick is not None)
        is_free = settings["fit_intercept"] and settings["intercept_scaling"] is None
        groups: dict[tuple[bool, ...], dict[int, Job]] = {}
        for number, job in enumerate(jobs):
            totals = data.labels.totals(job.weights)
            if not totals.any():
                raise ValueError("No row has a weight above zero, with class_weight applied")
            present = tuple((totals > 0) | (not is_free))
            groups.setdefault(present, {})[number] = self._job(job, totals.sum())
        paths: dict[int, Path] = {}
        for present, group in groups.items():
            fitted = _fit_present(data, np.array(present), settings, list(group.values()), tick)
            paths.update(zip(group, fitted, strict=True))
        return [paths[number] for number in range(len(jobs))]

    def _adopt(self, classes: NDArray[Any], weights: Weights) -> None:
        super()._adopt(classes, weights)
        self._one_vs_rest = False

    def decision_function(self, X: Any, offset: ArrayLike | None = None) -> Vector:
        """Scores of shape (n_samples, n_classes), or (n_samples,) for the second of two classes.

        With two classes, `offset` is added to each row's score.
        """
        return self._scores(X, offset)

    def predict(self, X: Any, offset: ArrayLike | None = None) -> NDArray[Any]:
        """The likeliest class of each row."""
        return self._choose_classes(self.decision_function(X, **if_given(offset)))

    def predict_log_proba(self, X: Any, offset: ArrayLike | None = None) -> Vector:
        """The logarithm of `predict_proba`, which stays finite where that underflows."""
        return log_probabilities(self.decision_function(X, **if_given(offset)), self._one_vs_rest)

    def predict_proba(self, X: Any, offset: ArrayLike | None = None) -> Vector:
        """Probabilities of shape (n_samples, n_classes), in the order of `classes_`."""
        return np.asarray(np.exp(self.predict_log_proba(X, **if_given(offset))))

    def save_model(self, path: str | os.PathLike[str], *, zero_based: bool = False) -> None:
        """Write the model file that ``hessfree predict`` and LIBLINEAR read, atomically.

        `zero_based` says that data files call the first column 0. Classes that are not 32-bit
        integers are numbered from 0 in the file, which keeps their text.
        """
        check_is_fitted(self, ["coef_", "classes_"])
        classes = np.asarray(self.classes_)
        _files.save_model(path, classes, self._weights(), self._one_vs_rest, zero_based)


def _fit_present(
    data: Data,
    present: NDArray[np.bool_],
    settings: dict[str, Any],
    jobs: list[Job],
    tick: Tick | None,
) -> list[Path]:
    """Fits the `present` classes, and returns models of all the classes."""
    count, codes = int(present.sum()), data.labels.codes
    if count == 1:
        assert_all_finite(data.X, input_name="X")
        if tick:
            tick(sum(len(job.Cs) for job in jobs))
        return [Path.of_one_class(data.X.shape[1], job.Cs).widened(present) for job in jobs]
    if count < len(present):
        codes = np.maximum(present.cumsum() - 1, 0)[codes]
        jobs = [job._replace(start=job.start and job.start.narrowed(present)) for job in jobs]
    rows, ratio = Rows(data.X, codes, data.offsets, count), settings["l1_ratio"]
    solve = _solve_pair if count == 2 < len(present) and ratio is not None else _solver.solve
    return [path.widened(present) for path in solve(rows, settings, jobs, tick)]


def _solve_pair(
    rows: Rows, settings: dict[str, Any], jobs: Sequence[Job], tick: Tick | None
) -> list[Path]:
    """Two classes within a softmax, where they get the weights ±w/2: that halves the ridge on w."""
    strength = (1 + settings["l1_ratio"]) / 2

    def rescaled(job: Job) -> Job:
        tolerances = job.tolerances and [tolerance / strength for tolerance in job.tolerances]
        return job._replace(Cs=[C / strength for C in job.Cs], tolerances=tolerances)

    settings = settings | {"l1_ratio": settings["l1_ratio"] / strength}
    jobs = [job if job.is_relative else rescaled(job) for job in jobs]
    paths = _solver.solve(rows, settings, jobs, tick)
    for report in filter(None, (report for path in paths for report in path.reports)):
        report["objective"] *= strength
    return [replace(path, Cs=[C * strength for C in path.Cs]) for path in paths]
