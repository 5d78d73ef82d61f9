"""LIBSVM data files and model files."""

from __future__ import annotations

import os

import numpy as np
from scipy import sparse

from . import _core
from ._objective import Vector
from ._weights import Weights


def load_libsvm(
    path: str | os.PathLike[str], *, n_features: int | None = None, zero_based: bool | None = None
) -> tuple[sparse.csr_matrix, Vector]:
    """Read a LIBSVM file, or a folder of parts, on all cores.

    Parameters
    ----------
    path : path-like
        Plain text, or compressed with gzip, bzip2, xz or zstd.
    n_features : int, optional
        The number of columns, so that a test file matches its training file. By default, as many
        as the largest index needs.
    zero_based : bool, optional
        Whether the first column's index is 0. By default it is if that index occurs.

    Returns
    -------
    X : scipy.sparse.csr_matrix of float64
    y : ndarray of float64

    Raises
    ------
    ValueError
        For bad content, with the file, line, token and cause.
    OSError
        If the file cannot be read.
    """
    columns, (indptr, indices, data), labels = _core.load_libsvm(path, zero_based)
    if n_features is not None and n_features < columns:
        raise ValueError(f"n_features is {n_features}, but {path} has {columns} columns")
    shape = (len(labels), columns if n_features is None else n_features)
    X = sparse.csr_matrix((data, indices, indptr), shape=shape)
    X.has_canonical_format = True
    return X, labels


def save_model(
    path: str | os.PathLike[str], weights: Weights, one_vs_rest: bool, zero_based: bool
) -> None:
    classes = weights.classes.tolist()
    are_labels = all(isinstance(c, int | float) and -(2**31) <= c < 2**31 for c in classes)
    labels = [int(c) for c in classes] if are_labels else list(range(len(classes)))
    model = weights.to_core(labels, with_intercept=bool(np.any(weights.intercept)))
    names = None if are_labels else [str(c) for c in classes]
    _core.write_model(path, model, names, not one_vs_rest, zero_based)


def load_model(path: str | os.PathLike[str]) -> tuple[Weights, bool]:
    """The weights, and whether several classes were fitted one against the rest."""
    model, names, softmax = _core.read_model(path)
    classes = np.array(names or model["classes"])
    return Weights.from_core(classes, model), len(classes) > 2 and not softmax
