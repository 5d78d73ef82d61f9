"""Logistic regression along a path of C."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from . import _parameters, _ranks, _solver
from ._solver import Job
from ._weights import Report, Vector
from .logistic import LogisticRegression

# A piece of a path starts cold, which costs about as much as ten of its fits.
LEAST_PIECE = 25
SMALL_DATA = 2**21


class LogisticPath(NamedTuple):
    """The result of `logistic_path`, with a row for each C."""

    Cs: Vector
    coefs: sparse.csr_array
    intercepts: Vector
    gaps: Vector


def logistic_path(
    X: Any,
    y: ArrayLike,
    Cs: int | Sequence[float] = 100,
    l1_ratio: float = 1.0,
    *,
    decades: float | None = None,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    fit_intercept: bool = True,
    class_weight: dict[Any, float] | str | None = None,
    tol: float | None = None,
    gap: float | None = None,
    max_iter: int = 1000,
    method: str | None = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> LogisticPath:
    """Fit `LogisticRegression` for many values of C, on one layout and each from those before.

    Parameters not listed here are those of `LogisticRegression` and its `fit`.

    Parameters
    ----------
    Cs : int or sequence of float, default=100
        The values, or how many to spread on a log scale. They then begin at the largest C that
        leaves every coefficient zero; under a pure L2 penalty, nearly zero.
    decades : float, optional
        The powers of ten that a count of Cs spans: by default 4, or 2 with an L1 part and more
        columns than rows, where a weaker penalty only fits the noise.
    verbose : int, default=0
        1 shows a progress bar, and 2 also prints each iteration.

    Returns
    -------
    Cs : ndarray of shape (n_cs,)
        In increasing order.
    coefs : scipy.sparse.csr_array of shape (n_cs, n_features) or (n_cs, n_classes * n_features)
        Each row is a `coef_`, flattened. The classes are those of y, sorted.
    intercepts : ndarray of shape (n_cs,) or (n_cs, n_classes)
    gaps : ndarray of shape (n_cs,)
        Proved bounds on (f − f*)/f*, and infinity where none was proved.

    Examples
    --------
    >>> path = logistic_path([[0, 1], [1, 0], [2, 1], [3, 0]], [0, 0, 1, 1], Cs=[0.1, 10])
    >>> path.coefs.toarray() != 0
    array([[False, False],
           [ True, False]])
    """
    model = LogisticRegression(
        fit_intercept=fit_intercept, class_weight=class_weight, method=method
    )
    model.set_params(tol=tol, gap=gap, max_iter=max_iter, n_jobs=n_jobs, verbose=verbose)
    with model._fitting(X) as X:
        l1_ratio = _parameters.l1_ratio(l1_ratio)
        data, weights = model._data(X, y, sample_weight, offset)
        if decades is None:
            decades = 2 if l1_ratio and X.shape[1] > _ranks.current().sum(X.shape[0]) else 4
        job = _job(weights, _parameters.grid(Cs), decades)
        _ranks.current().require_same({"Cs": job.Cs, "l1_ratio": l1_ratio})
        if job.is_relative and np.count_nonzero(data.labels.totals(weights)) < 2:
            raise ValueError("Only one class has weight, so the data suggest no Cs")
        with _solver.progress_bar(verbose, len(job.Cs), "fit") as tick:
            jobs = _pieces(job, _threads(model, X))
            paths = model._fit_paths(data, jobs, l1_ratio, tick)
    reports = [report for path in paths for report in path.reports]
    _solver.warn_about(reports)
    intercepts = np.concatenate([path.intercept for path in paths])
    return LogisticPath(
        np.concatenate([path.Cs for path in paths] if job.is_relative else [job.Cs]),
        sparse.vstack([path.sparse_coef() for path in paths], format="csr"),
        intercepts[:, 0] if data.labels.outputs == 1 else intercepts,
        np.array([_proved_gap(report) for report in reports]),
    )


def _threads(model: LogisticRegression, X: Any) -> int:
    """Those that are better spent on pieces of the path than on each pass over the data."""
    if X.size > SMALL_DATA or (model.verbose or 0) > 1 or _ranks.current().size > 1:
        return 1
    return _parameters.threads(model.n_jobs) or _parameters.threads(-1)


def _pieces(job: Job, threads: int) -> list[Job]:
    """Runs of the Cs. Fits grow costlier along a path, so the later runs are shorter."""
    count = max(min(threads, len(job.Cs) // LEAST_PIECE), 1)
    ends = [round(len(job.Cs) * (piece / count) ** 0.7) for piece in range(count + 1)]
    return [job._replace(Cs=job.Cs[start:end]) for start, end in pairwise(ends)]


def _job(weights: Vector | None, Cs: int | Vector, decades: float) -> Job:
    if isinstance(Cs, int):
        span = _parameters.positive("decades", decades)
        return Job(weights, np.logspace(0, span, Cs).tolist(), is_relative=True)
    if not np.isfinite(Cs).all():
        raise ValueError("the Cs of a path must be finite")
    return Job(weights, np.sort(Cs).tolist())


def _proved_gap(report: Report | None) -> float:
    return float(report["gap"]) if report and report["gap_proved"] else np.inf
