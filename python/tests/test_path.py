"""logistic_path against separate fits and the optimality conditions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, special
from sklearn import linear_model
from sklearn.datasets import make_classification

from hessfree import LogisticRegression, logistic_path

X, Y = make_classification(120, 60, n_informative=8, n_classes=3, random_state=0)
BINARY = Y == 0


def objective(coef, intercept, C):
    margins = np.where(BINARY, 1, -1) * (X @ coef + intercept)
    return np.abs(coef).sum() - C * special.log_expit(margins).sum()


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_each_point_is_within_its_gap_of_liblinears_optimum(form):
    Cs, coefs, intercepts, gaps = logistic_path(form(X), BINARY, 12, decades=2, fit_intercept=False)
    assert (coefs.shape, coefs.format, intercepts.tolist()) == ((12, 60), "csr", [0] * 12)
    assert Cs[-1] == pytest.approx(100 * Cs[0])
    for C, coef, gap in zip(Cs, coefs.toarray(), gaps, strict=True):
        shared = {"l1_ratio": 1, "fit_intercept": False, "tol": 1e-8, "random_state": 0}
        best = linear_model.LogisticRegression(C=C, solver="liblinear", **shared).fit(X, BINARY)
        assert objective(coef, 0, C) / objective(best.coef_[0], 0, C) - 1 - 1e-12 <= gap <= 1e-6
        assert np.array_equal(coef != 0, np.abs(best.coef_[0]) > 1e-10)


@pytest.mark.parametrize("l1_ratio", [0.5, 1])
@pytest.mark.parametrize("y", [Y, BINARY], ids=["multinomial", "binary"])
def test_the_first_c_is_the_last_without_a_coefficient(y, l1_ratio):
    residuals = np.eye(3)[y.astype(int)] - np.bincount(y, minlength=3) / len(y)
    path = logistic_path(X, y, Cs=2, l1_ratio=l1_ratio, decades=0.01)
    assert path.Cs[0] == pytest.approx(l1_ratio / np.abs(X.T @ residuals).max(), rel=1e-6)
    assert path.coefs[[0]].nnz == 0 < path.coefs[[1]].nnz


@pytest.mark.parametrize("y", [Y, BINARY], ids=["multinomial", "binary"])
@pytest.mark.parametrize("l1_ratio", [0, 0.5])
@pytest.mark.parametrize("Cs", [4, [1, 0.01, 0.1]])
@pytest.mark.parametrize("weights", [None, 1.0 * (Y != 1)], ids=["equal", "weighted"])
def test_each_row_is_the_estimators_fit(y, l1_ratio, Cs, weights):
    shared = {"l1_ratio": l1_ratio, "class_weight": "balanced", "tol": 1e-10}
    path = logistic_path(X, y, Cs, decades=2, sample_weight=weights, **shared)
    assert (np.diff(path.Cs) > 0).all()
    for C, coef, intercept in zip(path.Cs, path.coefs.toarray(), path.intercepts, strict=True):
        model = LogisticRegression(C=C, **shared).fit(X, y, weights)
        assert_allclose(coef, model.coef_.ravel(), atol=1e-6)
        assert_allclose(intercept, model.intercept_.squeeze(), atol=1e-6)


@pytest.mark.parametrize(("rows", "l1_ratio", "span"), [(120, 1, 1e4), (30, 1, 1e2), (30, 0, 1e4)])
def test_a_sparse_path_on_wide_data_is_shorter(rows, l1_ratio, span):
    first, last = logistic_path(X[:rows], BINARY[:rows], 2, l1_ratio).Cs
    assert last / first == pytest.approx(span)


def test_verbose_shows_a_bar(capfd):
    logistic_path(X, BINARY, Cs=7, verbose=1)
    printed, bar = capfd.readouterr()
    assert (printed, "7/7" in bar) == ("", True)
    logistic_path(X, BINARY, Cs=60, verbose=None)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "parameters", [{"Cs": 0}, {"Cs": [1, np.inf]}, {"Cs": "a"}, {"l1_ratio": 2}, {"decades": 0}]
)
def test_bad_parameters_are_named(parameters):
    with pytest.raises(ValueError, match=next(iter(parameters))):
        logistic_path(X, Y, **parameters)


@pytest.mark.parametrize("y", [Y, BINARY], ids=["multinomial", "binary"])
@pytest.mark.parametrize("Cs", [60, np.geomspace(0.01, 1, 60)], ids=["count", "values"])
def test_threads_that_share_a_long_path_give_the_same_fits(y, Cs):
    alone, shared = (logistic_path(X, y, Cs, decades=1.5, tol=1e-10, n_jobs=n) for n in (1, 2))
    assert_allclose(shared.Cs, alone.Cs, rtol=1e-12)
    assert_allclose(shared.coefs.toarray(), alone.coefs.toarray(), atol=1e-6)
    assert_allclose(shared.intercepts, alone.intercepts, atol=1e-6)
    assert (type(shared.coefs), shared.gaps.shape) == (sparse.csr_array, (60,))
