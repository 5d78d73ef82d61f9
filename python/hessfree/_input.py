"""Checks of the estimators' input, which copy it only where its form cannot be read in place."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from sklearn.utils import assert_all_finite, check_array, check_consistent_length, column_or_1d
from sklearn.utils.validation import validate_data

from . import _ranks
from ._weights import Vector


def _check_range(indices: NDArray[Any], end: int, name: str) -> None:
    if indices.size and not 0 <= indices.min() <= indices.max() < end:
        entry = int(np.argmax((indices < 0) | (indices >= end)))
        raise ValueError(f"X is malformed: {name}[{entry}] is {indices[entry]}, not in 0..{end}")


def _check_lengths(X: Any, **arrays: tuple[NDArray[Any], int]) -> None:
    for name, (array, length) in arrays.items():
        if array.dtype.kind not in "iu" or array.shape != (length,):
            found = f"{array.dtype} of shape {array.shape}"
            raise ValueError(f"X is malformed: {name} must be {length} integers, not {found}")
    if X.data.ndim != (3 if X.format == "bsr" else 1):
        raise ValueError(f"X is malformed: data has shape {X.data.shape}")


def _check_compressed(X: Any, check_indices: bool) -> None:
    height, width = getattr(X, "blocksize", (1, 1))
    outer, inner = (
        X.shape[::-1] if X.format == "csc" else (X.shape[0] // height, X.shape[1] // width)
    )
    _check_lengths(X, indptr=(X.indptr, outer + 1), indices=(X.indices, len(X.data)))
    if X.indptr[0] != 0 or X.indptr[-1] > len(X.data) or (X.indptr[1:] < X.indptr[:-1]).any():
        raise ValueError(f"X is malformed: indptr must rise from 0 to at most {len(X.data)}")
    if check_indices:
        _check_range(X.indices[: X.indptr[-1]], inner, "indices")


def _check_structure(X: Any, check_csr_indices: bool) -> None:
    """SciPy's conversions and products trust the index arrays, and crash on bad ones."""
    if X.format == "coo":
        _check_lengths(X, row=(X.row, len(X.data)), col=(X.col, len(X.data)))
        _check_range(X.row, X.shape[0], "row")
        _check_range(X.col, X.shape[1], "col")
    elif X.format in ("csr", "csc", "bsr"):
        _check_compressed(X, check_csr_indices or not _is_readable(X))


def _is_readable(X: Any) -> bool:
    return X.format == "csr" and X.dtype in (np.float32, np.float64)


def features(estimator: Any, X: Any, *, reset: bool, for_core: bool = False) -> Any:
    """X as a CSR matrix or an array, of single or double precision.

    The core checks indices and values itself, in parallel, so `for_core` leaves those to it.
    """
    if sparse.issparse(X) and X.ndim == 2:
        _check_structure(X, check_csr_indices=not for_core)
        # scikit-learn's check would change nothing, and take a share of a small fit's time.
        if for_core and _is_readable(X) and min(X.shape) > 0:
            return validate_data(estimator, X, reset=reset, skip_check_array=True)
    return validate_data(
        estimator,
        X,
        reset=reset,
        accept_sparse="csr",
        dtype=[np.float64, np.float32],
        ensure_all_finite=not for_core,
        ensure_min_samples=1 if _ranks.current().size == 1 else 0,
    )


def core_features(X: Any) -> Any:
    """The result of `features` as the core takes it."""
    if not sparse.issparse(X):
        return np.require(X, requirements="A")

    def index(array: NDArray[Any]) -> NDArray[Any]:
        return np.require(array, np.int32 if array.dtype == np.int32 else np.int64, ["C", "A"])

    return (
        X.shape[1],
        index(X.indptr),
        index(X.indices),
        np.require(X.data, requirements=["C", "A"]),
    )


def targets(estimator: Any, X: Any, y: Any) -> NDArray[Any]:
    """One target for each of X's rows."""
    if y is None:
        name = type(estimator).__name__
        raise ValueError(f"{name} requires y to be passed, but the target y is None")
    is_plain = type(y) is np.ndarray and y.ndim == 1 and y.dtype.kind in "biuf"
    column: NDArray[Any] = np.ascontiguousarray(y) if is_plain else column_or_1d(y, warn=True)
    check_consistent_length(X, column)
    if not (is_plain and np.isfinite(column).all()):
        assert_all_finite(column, input_name="y")
    return column


def row_values(name: str, values: ArrayLike | None, rows: int) -> Vector | None:
    """One finite number for each row, if any were given."""
    if values is None:
        return None
    if np.isscalar(values):
        values = np.full(rows, values)
    checked: Vector = check_array(
        values, ensure_2d=False, dtype=np.float64, ensure_min_samples=0, input_name=name
    )
    if checked.shape != (rows,):
        raise ValueError(f"{name} has shape {checked.shape}, but X has {rows} rows")
    return checked


def row_weights(sample_weight: ArrayLike | None, rows: int) -> Vector | None:
    """One weight for each row, if any were given."""
    weights = row_values("sample_weight", sample_weight, rows)
    if weights is not None and (weights < 0).any():
        row = int(np.argmax(weights < 0))
        raise ValueError(f"Negative values in sample_weight: row {row} has {weights[row]}")
    if not any(_ranks.current().gather(rows > 0 if weights is None else bool(weights.any()))):
        raise ValueError("sample_weight must hold at least one weight that is not zero")
    return weights
