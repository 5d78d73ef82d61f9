"""Checks of the estimators' parameters, whose errors name the parameter."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from functools import cache
from numbers import Integral, Real
from typing import Any

import joblib
import numpy as np

from ._weights import Vector


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def positive(name: str, value: Any, *, may_be_infinite: bool = False) -> float:
    if not (isinstance(value, Real) and float(value) > 0):
        raise ValueError(f"{name} must be a positive number, not {value!r}")
    if math.isinf(value) and not may_be_infinite:
        raise ValueError(f"{name} must be finite")
    return float(value)


def not_negative(name: str, value: Any) -> float:
    if not (isinstance(value, Real) and 0 <= float(value) < math.inf):
        raise ValueError(f"{name} must be a finite number that is not negative, not {value!r}")
    return float(value)


def gap(value: Any, tol: float | None) -> float | None:
    """The relative gap to prove. None leaves it to the core's default, or to `tol`."""
    if value is None:
        return None
    if tol is not None:
        raise ValueError(
            f"gap={value!r} and tol={tol!r} are two tests of when to stop: set one of them to None"
        )
    return positive("gap", value)


def one_of(name: str, value: Any, choices: Sequence[str | None]) -> None:
    if not (isinstance(value, str | None) and value in choices):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")


def l1_ratio(value: Any) -> float:
    if not (isinstance(value, Real) and 0 <= float(value) <= 1):
        raise ValueError(f"an l1_ratio must be a number from 0 to 1, not {value!r}")
    return float(value)


def l1_ratios(penalty: str | None, ratios: Any) -> list[float]:
    """The ratios to fit, where scikit-learn's older `penalty` may override those given."""
    if penalty in ("l2", "l1"):
        return [float(penalty == "l1")]
    # "deprecated" is scikit-learn's default, which comes along with its `get_params`.
    if penalty != "deprecated":
        one_of("penalty", penalty, ("auto", "l2", "l1", "elasticnet"))
    if ratios is None and penalty != "elasticnet":
        return [0.0]
    if not np.size(ratios):
        raise ValueError("l1_ratios is empty")
    return [l1_ratio(ratio) for ratio in np.atleast_1d(ratios).tolist()]


def grid(Cs: Any) -> int | Vector:
    """A count, or the values of C."""
    if isinstance(Cs, Integral) and int(Cs) > 0:
        return int(Cs)
    values = np.array(Cs)
    if not (values.dtype.kind in "iuf" and values.ndim == 1 and values.size and (values > 0).all()):
        raise ValueError(f"Cs must be a count or positive numbers, not {Cs!r}")
    return values.astype(np.float64)


@cache
def _cores(process: int) -> int:
    """Counted once in each `process`, since that reads several files."""
    return int(joblib.cpu_count())


def threads(n_jobs: int | None) -> int:
    """The size of the pool; 0 leaves it to rayon."""
    if n_jobs is None:
        # joblib shares the cores among its workers through this variable.
        limit = os.environ.get("OMP_NUM_THREADS", "")
        return int(limit) if limit.isdecimal() else 0
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be None or an integer other than 0, not {n_jobs!r}")
    cores = _cores(os.getpid())
    return min(n_jobs, cores) if n_jobs > 0 else max(cores + 1 + n_jobs, 1)
