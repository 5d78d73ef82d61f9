"""A slice of benches/sweep, and checks of its reference and its verdict."""

import sys
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from sklearn import linear_model, svm
from threadpoolctl import threadpool_limits

sys.path.append(str(Path(__file__).parents[2]))

from benches.sweep import verdict
from benches.sweep.draw import SEED, Case, draw
from benches.sweep.equations import worst_equation
from benches.sweep.exact import product
from benches.sweep.reference import minimum
from benches.sweep.run import Result, fit_both
from benches.sweep.transform import transformed
from benches.sweep.truth import Reference, compute

SLICE = 250
# Larger cases take the reference too long.
MOST_ENTRIES = 20_000


@pytest.fixture(scope="module")
def small_cases():
    cases = map(draw, range(SLICE))
    with threadpool_limits(1):
        return [
            (case, compute(case, ""))
            for case in cases
            if case.X.nnz * case.problems()[0].shape[1] <= MOST_ENTRIES
        ]


def test_a_slice_of_the_sweep_meets_every_criterion(program, small_cases):
    pairs = [fit_both(program, *each, SEED, seconds=60, keep=None) for each in small_cases]
    assert len(pairs) >= 180
    assert verdict.judge([result for pair in pairs for result in pair], most_lines=20)


def test_a_transformed_case_has_the_same_optimum(small_cases):
    # The transformed case has no basis, which the reference needs where the first has one.
    for case, reference in [each for each in small_cases if each[0].basis is None][:80]:
        twin, factor, origins = transformed(case, SEED)
        expected = reference.transformed(factor, origins)
        with threadpool_limits(1):
            found = compute(twin, "")
        assert found.value == pytest.approx(expected.value, rel=2e-9, abs=1e-25 * found.null)
        assert found.separated == expected.separated


@pytest.mark.parametrize("size", [1e-200, 1.0, 1e15, 1e20])
def test_scores_are_right_where_terms_cancel(size):
    rng = np.random.default_rng(0)
    large = size * rng.normal(size=(20, 2))
    X = np.c_[large[:, 0], rng.normal(size=20) * min(size, 1), large[:, 1], large.sum(axis=1)]
    weights = np.array([0.1, 0.3, 0.1, -0.1])
    high, _ = product(sp.csr_array(X), weights[:, None], np.zeros((20, 1)))
    for row, score in zip(X, high[:, 0], strict=True):
        exact = sum(Fraction(x) * Fraction(w) for x, w in zip(row, weights, strict=True))
        assert abs(Fraction(*score.as_integer_ratio()) / exact - 1) < 1e-18


def test_a_small_level_is_judged_on_its_own_scale():
    [problem] = plain_case(
        [[0], [0], [1], [1]], [1e8, 3e8, 1, 3], "poisson", "none", 1.0
    ).problems()
    for mean, residual in ((2, 0), (3, 0.2)):
        scores = np.log([[2e8], [2e8], [mean], [mean]])
        worst = worst_equation(problem, scores, np.zeros((4, 1), dtype=bool))
        assert worst == pytest.approx(residual, abs=1e-12)


def plain_case(X, y, loss, penalty="l2", parameter=0.0, l1_ratio=0.0, intercept="free"):
    settings = (loss, parameter, penalty, l1_ratio, 1.0, intercept, 1.0)
    return Case(0, "plain", sp.csr_array(X), np.asarray(y), *settings)


ROWS = 200
TIGHT = {"tol": 1e-12, "max_iter": 100_000}
GLM = {"alpha": 1 / ROWS, "solver": "newton-cholesky", **TIGHT}
LASSO = {"l1_ratio": 1.0, "solver": "saga", "random_state": 0, **TIGHT}
DUAL = {"random_state": 0, "tol": 1e-10, "max_iter": 10**7}


@pytest.mark.parametrize(
    ("loss", "options", "peer"),
    [
        ("logistic", {"l1_ratio": 1.0}, linear_model.LogisticRegression(**LASSO)),
        ("multinomial", {"l1_ratio": 1.0}, linear_model.LogisticRegression(**LASSO)),
        ("squared", {}, linear_model.Ridge(alpha=0.5)),
        ("poisson", {"parameter": 1.0}, linear_model.PoissonRegressor(**GLM)),
        ("gamma", {"parameter": 2.0}, linear_model.GammaRegressor(**GLM)),
        ("tweedie", {"parameter": 1.5}, linear_model.TweedieRegressor(power=1.5, **GLM)),
        ("hinge", {"intercept": "penalised"}, svm.LinearSVC(loss="hinge", **DUAL)),
        ("squared-hinge", {"intercept": "penalised"}, svm.LinearSVC(dual=True, **DUAL)),
        (
            "absolute",
            {"intercept": "penalised", "parameter": 0.1},
            svm.LinearSVR(epsilon=0.1, **DUAL),
        ),
    ],
)
def test_the_reference_agrees_with_scikit_learn(loss, options, peer):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(ROWS, 5))
    y = np.exp(X[:, 0] / 2 + rng.normal(size=ROWS))
    if loss in ("poisson", "tweedie"):
        y = np.floor(y)
    elif loss in ("logistic", "hinge", "squared-hinge", "multinomial"):
        y = np.digitize(y, [0.5, 2] if loss == "multinomial" else [1])
    [problem] = plain_case(X, y, loss, **options).problems()
    peer.fit(X, y)
    theirs = problem.value(np.c_[np.atleast_2d(peer.coef_), np.ravel(peer.intercept_)].T)
    assert minimum(problem).value == pytest.approx(theirs, rel=2e-9)


def test_the_reference_does_not_depend_on_the_basis():
    year, y = np.arange(2001.0, 2009)[:, None], [0, 1, 1, 0, 1, 0, 0, 1]
    cases = (plain_case(t ** [1, 2, 3], y, "logistic", "none") for t in (year, year - 2004))
    raw, centred = (minimum(case.problems()[0]).value for case in cases)
    assert raw == pytest.approx(centred, rel=1e-9)


@pytest.mark.parametrize("penalty", ["none", "l2"])
def test_the_reference_sees_past_a_fill_value(penalty):
    # Two filled rows of opposite classes force w₁ = −w₂, and then lose ln 2 each.
    rng = np.random.default_rng(0)
    X, y = rng.integers(-9, 9, (50, 2)) * 1.0, rng.integers(2, size=50)
    filled = plain_case(np.r_[[[1e20, 1e20]] * 2, X], np.r_[0, 1, y], "logistic", penalty)
    filled.basis = np.array([[1.0, -1], [0, 1]])
    difference = plain_case(X @ [[1], [-1]] / np.sqrt(2), y, "logistic", penalty)
    values = [minimum(case.problems()[0]).value for case in (filled, difference)]
    assert values[0] == pytest.approx(values[1] + 2 * np.log(2), rel=1e-11)


def test_the_reference_finds_partial_separation():
    flag = [[0], [0], [1], [1]]
    separated, mixed = (
        minimum(plain_case(flag, y, "logistic", "none").problems()[0])
        for y in ([0, 1, 0, 0], [0, 1, 0, 1])
    )
    assert np.flatnonzero(separated.separated).tolist() == [2, 3]
    assert not mixed.separated.any()
    assert (separated.value, mixed.value) == pytest.approx((2 * np.log(2), 4 * np.log(2)))


ORIGINAL = {"status": "converged", "outcome": "optimum", "gap": 1e-7, "value": 1.0}


@pytest.mark.parametrize(
    ("reported", "facts", "name"),
    [
        ({"gap_proved": False}, {"value": 1.00001}, "wrong in silence"),
        ({"gap": 0.9999e-7}, {}, "proved gap below the true one"),
        ({"outcome": "exact_fit"}, {}, "outcome without its evidence"),
        ({}, {"at_start": 1.0}, "worse than its start"),
        ({"objective": 2.0}, {}, "objective misreported"),
        ({}, {"separated_rows": [3]}, "separation not reported"),
        ({"warnings": ["separable"]}, {}, "false warning of separation"),
        ({"separated_rows": [2]}, {"separated_rows": [3]}, "wrong separated rows"),
        ({}, {"equation": 2e-4}, "score equation not met"),
        ({}, {"original": ORIGINAL | {"value": 1.000001}}, "another value"),
        ({}, {"original": ORIGINAL | {"outcome": "unproved"}}, "another outcome"),
        ({"data_passes": 1001}, {}, "representable, not proved"),
        ({}, {"status": "rounding"}, "representable, not proved"),
    ],
)
def test_the_verdict_names_each_fault(capsys, reported, facts, name):
    value = 1 + 1e-7
    report = {"gap": 2e-7, "gap_proved": True, "objective": value, "warnings": [], "data_passes": 9}
    reference = Reference("", 1.0, 0.0, 1.0, 2.0, [])
    good = Result(0, "", reference, [], "converged", report, "", value, 1.0, original=ORIGINAL)
    assert verdict.judge([good], most_lines=1)
    assert not verdict.judge([replace(good, report=report | reported, **facts)], most_lines=1)
    assert f"FAILED {name}" in capsys.readouterr().out
