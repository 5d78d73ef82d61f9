"""The parameter `gap`, on everything that fits."""

import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import make_classification

import hessfree
from hessfree import LinearSVC, LogisticRegression, OneVsRestClassifier, logistic_path

X, CLASSES = make_classification(200, 30, n_informative=8, n_classes=3, random_state=0)
Y = CLASSES + 1
FIXTURES = Path(__file__).parent / "fixtures"
MAKERS = {
    "logistic": LogisticRegression,
    "cv": partial(hessfree.LogisticRegressionCV, Cs=2, cv=2),
    "svc": LinearSVC,
    "hinge": partial(LinearSVC, loss="hinge"),
    "svr": hessfree.LinearSVR,
    "poisson": hessfree.PoissonRegressor,
    "gamma": hessfree.GammaRegressor,
    "tweedie": partial(hessfree.TweedieRegressor, power=1.5),
    "logistic labels": lambda **given: OneVsRestClassifier(LogisticRegression(**given)),
    "svc labels": lambda **given: OneVsRestClassifier(LinearSVC(**given)),
}
each_estimator = pytest.mark.parametrize("make", MAKERS.values(), ids=MAKERS)


@each_estimator
@pytest.mark.parametrize("gap", [1e-2, 1e-11])
def test_the_gap_that_is_asked_for_is_proved(make, gap):
    report = clone(make(gap=gap)).fit(X, Y).report_
    assert (report["status"], report["gap_proved"]) == ("converged", True)
    assert report["gap"] <= gap


@each_estimator
def test_none_means_a_millionth(make):
    default, given = (make(gap=gap).fit(X, Y).report_ for gap in (None, 1e-6))
    assert (default["objective"], default["gap"]) == (given["objective"], given["gap"])


def test_a_loose_gap_costs_less():
    loose, tight = (LogisticRegression(gap=gap).fit(X, Y).report_ for gap in (1e-1, 1e-11))
    assert loose["data_passes"] < tight["data_passes"]


@pytest.mark.parametrize("Cs", [5, [0.1, 1]])
def test_a_path_proves_the_gap_at_each_c(Cs):
    assert logistic_path(X, Y, Cs, decades=1, gap=1e-11).gaps.max() <= 1e-11


@each_estimator
def test_gap_and_tol_together_are_refused(make):
    with pytest.raises(ValueError, match=r"gap=0\.001 and tol=0\.01"):
        make(gap=1e-3, tol=1e-2).fit(X, Y)


@each_estimator
@pytest.mark.parametrize("gap", [0, -1e-6, np.nan, np.inf, "1e-6", [1e-6]])
def test_a_bad_gap_is_named(make, gap):
    with pytest.raises(ValueError, match="gap must be"):
        make(gap=gap).fit(X, Y)


@pytest.mark.parametrize("given", [{"gap": -1}, {"gap": 1e-3, "tol": 1e-3}])
def test_a_path_checks_its_gap(given):
    with pytest.raises(ValueError, match="gap"):
        logistic_path(X, Y, **given)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize("name", ["estimators-v1.pickle", "other-estimators-v1.pickle"])
def test_pickles_that_lack_a_gap_print_clone_and_refit(name):
    for kept in pickle.loads((FIXTURES / name).read_bytes()):
        inner = getattr(kept, "estimator", kept)
        assert "gap" not in vars(inner)
        assert "gap" not in repr(kept)
        assert clone(inner).get_params()["gap"] is None
        assert kept.fit(X[:, :3], Y).report_["status"] == "converged"
        assert inner.set_params(gap=1e-9).gap == 1e-9
