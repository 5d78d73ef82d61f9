"""Every form of a matrix gives the same model, and a malformed one gives an error."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from hessfree import LogisticRegression, LogisticRegressionCV

RANDOM = np.random.default_rng(0)
# Small integers, which every type holds exactly.
X = (RANDOM.integers(-4, 5, (80, 6)) * (RANDOM.random((80, 6)) < 0.6)).astype(float)
Y = X @ RANDOM.normal(size=6) + RANDOM.normal(size=80) > 0


def read_only(matrix):
    parts = (matrix.data, matrix.indices, matrix.indptr) if sparse.issparse(matrix) else (matrix,)
    for array in parts:
        array.flags.writeable = False
    return matrix


def with_types(matrix, indices, indptr):
    matrix.indices, matrix.indptr = matrix.indices.astype(indices), matrix.indptr.astype(indptr)
    return matrix


def unsorted_and_repeated(form):
    """Each entry in two unequal parts, in a random order within its row or column."""
    plain = form(X)
    owners = np.repeat(np.arange(len(plain.indptr) - 1), np.diff(plain.indptr))
    order = np.lexsort((RANDOM.random(2 * plain.nnz), np.tile(owners, 2)))
    data, indices = np.append(plain.data - 1, np.ones(plain.nnz)), np.tile(plain.indices, 2)
    return form((data[order], indices[order], 2 * plain.indptr), shape=X.shape)


def unaligned(array):
    return np.frombuffer(b" " + array.tobytes(), offset=1).reshape(array.shape)


FORMS = {
    "float32": X.astype(np.float32),
    "integers": X.astype(np.int8),
    "big-endian": X.astype(">f8"),
    "unaligned": unaligned(X),
    "fortran": np.asfortranarray(X),
    "strided": np.repeat(X[::-1], 2, axis=1)[::-1, ::2],
    "read-only": read_only(X.copy()),
    "lists": X.tolist(),
    "frame": pd.DataFrame(X, columns=list("abcdef")).astype({"a": "Int64", "b": "float32"}),
    "csr matrix": sparse.csr_matrix(X),
    "csr float32": sparse.csr_array(X, dtype=np.float32),
    "csr integers": sparse.csr_array(X, dtype=np.int64),
    "csr 64-bit": with_types(sparse.csr_array(X), np.int64, np.int64),
    "csr mixed": with_types(sparse.csr_array(X), np.int32, np.int64),
    "csr read-only": read_only(unsorted_and_repeated(sparse.csr_array)),
    "csc 64-bit": with_types(sparse.csc_array(X), np.int64, np.int64),
    "csc repeated": unsorted_and_repeated(sparse.csc_array),
    "coo repeated": unsorted_and_repeated(sparse.csr_array).tocoo(),
    "bsr": sparse.bsr_array(X, blocksize=(2, 3)),
    "lil": sparse.lil_array(X),
}


def snapshot(matrix):
    # A frame's pickle also holds its caches.
    return matrix.to_csv() if isinstance(matrix, pd.DataFrame) else pickle.dumps(matrix)


@pytest.mark.parametrize("name", FORMS)
def test_each_form_gives_the_same_model_and_is_left_unchanged(name):
    matrix, before = FORMS[name], snapshot(FORMS[name])
    model, plain = (LogisticRegression(tol=1e-10).fit(data, Y) for data in (matrix, X))
    assert_allclose(model.coef_, plain.coef_, atol=1e-8)
    assert_allclose(model.predict_proba(matrix), plain.predict_proba(X), atol=1e-8)
    assert snapshot(matrix) == before


def test_a_frames_names_and_labels_are_kept():
    labels = pd.Series(np.where(Y, "yes", "no"), dtype="category")
    model = LogisticRegression().fit(FORMS["frame"], labels)
    assert model.feature_names_in_.tolist() == list("abcdef")
    assert model.classes_.tolist() == ["no", "yes"]
    with pytest.raises(ValueError, match="feature names"):
        model.predict(FORMS["frame"].iloc[:, ::-1])


@pytest.mark.parametrize("form", [np.ascontiguousarray, sparse.csr_array])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rows_reach_the_core_without_a_copy(form, dtype):
    dense = RANDOM.normal(size=(2000, 200)).astype(dtype)
    matrix, y = form(dense), np.arange(2000) % 2
    tracemalloc.start()
    LogisticRegression().fit(matrix, y)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < dense.nbytes / 5


def damaged(form, name, change):
    matrix = form(X)
    setattr(matrix, name, change(getattr(matrix, name).copy()))
    return matrix


def put(position, value):
    return lambda array: np.put(array, position, value) or array


COMPRESSED_FAULTS = [
    ("indices", put(5, 10**9)),
    ("indices", put(5, -1)),
    ("indices", lambda indices: indices[:-3]),
    ("indices", lambda indices: indices + 0.5),
    ("indptr", put(0, 1)),
    ("indptr", put(3, 10**9)),
    ("indptr", put(3, -(10**9))),
    ("indptr", put(-1, 10**9)),
    ("indptr", lambda indptr: indptr[:-1]),
    ("data", lambda data: data[:-3]),
]
COMPRESSED_FORMS = [sparse.csr_array, sparse.csc_array, lambda X: sparse.csr_array(X, dtype=int)]
FAULTS = [(form, *fault) for form in COMPRESSED_FORMS for fault in COMPRESSED_FAULTS]
FAULTS += [
    (sparse.coo_array, "row", put(5, 10**9)),
    (sparse.coo_array, "col", put(5, -1)),
    (sparse.coo_array, "data", lambda data: data[:-3]),
]


@pytest.mark.parametrize(("form", "name", "change"), FAULTS)
def test_malformed_index_arrays_raise(form, name, change):
    matrix = damaged(form, name, change)
    for estimator in (LogisticRegression(), LogisticRegressionCV()):
        with pytest.raises(ValueError, match="X is malformed"):
            estimator.fit(matrix, Y)
    with pytest.raises(ValueError, match="X is malformed"):
        LogisticRegression().fit(X, Y).predict(matrix)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_value_that_is_not_finite_is_located(form, value):
    spoilt = X.copy()
    spoilt[7, 2] = value
    with pytest.raises(ValueError, match="row 7, column 2"):
        LogisticRegression().fit(form(spoilt), Y)


@pytest.mark.parametrize("weights", [-np.ones(80), np.zeros(80), np.full(80, np.nan), np.ones(79)])
def test_bad_row_weights_raise(weights):
    with pytest.raises(ValueError, match="sample_weight"):
        LogisticRegression().fit(X, Y, weights)
