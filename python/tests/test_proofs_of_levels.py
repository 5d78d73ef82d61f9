"""Proofs on one-hot levels with no penalty, from small tables to fixed effects."""

import numpy as np
import optima
import pytest
from exact import GAMMA, POISSON, Logistic, Problem, Tweedie
from numpy.random import default_rng
from scipy import sparse
from verdicts import (
    assert_least_norm,
    assert_proved,
    assert_separated,
    assert_totals_match,
    fit,
    one_hot,
)

from hessfree import GammaRegressor, LogisticRegression, PoissonRegressor, TweedieRegressor

PAIRS = np.arange(5000) // 2


def rows_of_empty_levels(y, *fields):
    is_empty = [np.bincount(levels, y)[levels] == 0 for levels in fields]
    return np.flatnonzero(np.any(is_empty, axis=0))


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("has_reference", [True, False])
def test_levels_with_one_row(seed, has_reference):
    random = default_rng(seed)
    levels = np.repeat(np.arange(30), [1] * 10 + [5] * 20)
    y = random.gamma(2, random.lognormal(0, 0.5, 30)[levels])
    problem = Problem(GAMMA, one_hot(levels).toarray()[:, int(has_reference) :], y)
    result = fit(GammaRegressor(alpha=0), problem)
    assert_proved(result, optima.by_level_means(problem, levels))
    assert_totals_match(result, levels)
    assert_least_norm(result)
    assert result.report["aliased_columns"] == ([] if has_reference else [29])


@pytest.mark.parametrize("seed", range(10))
def test_levels_with_no_claim(seed):
    random = default_rng(seed)
    # A few regions are common, and many have a row or two.
    _, region = np.unique(random.zipf(1.5, 300) % 80, return_inverse=True)
    age = random.integers(4, size=300)
    y = random.gamma(2, 1000, 300) * (random.random(300) < 0.3)
    problem = Problem(Tweedie(1.9), sparse.hstack([one_hot(region), one_hot(age)], "csr"), y)
    rows = rows_of_empty_levels(y, region, age)
    result = fit(TweedieRegressor(power=1.9, alpha=0), problem)
    assert_separated(result, rows, optima.by_newton(problem.without(rows)))


def test_an_empty_cell_in_a_saturated_table():
    X, y = np.array([[0.0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 1]]), np.array([12.0, 7, 9, 0])
    result = fit(PoissonRegressor(alpha=0), Problem(POISSON, X, y))
    assert_separated(result, [3], infimum=0)
    assert_totals_match(result, np.arange(4))


@pytest.mark.parametrize("label", [0, 1])
def test_a_level_with_one_label(label):
    levels, y = np.arange(12) // 4, np.array([0, 1, 1, 1, 0, 0, 1, 0, *[label] * 4])
    problem, rows = Problem(Logistic(), one_hot(levels), y), [8, 9, 10, 11]
    result = fit(LogisticRegression(C=np.inf), problem)
    assert_separated(result, rows, optima.by_newton(problem.without(rows)))


def test_a_small_level_beside_a_large_one():
    levels = np.array([0, 0, 1, 1])
    problem = Problem(POISSON, 1.0 * levels[:, np.newaxis], np.array([1e8, 3e8, 1, 3]))
    result = fit(PoissonRegressor(alpha=0), problem)
    assert_proved(result, optima.by_level_means(problem, levels))
    assert_totals_match(result, levels)


def test_a_tiny_level_among_many_is_not_separated():
    problem = Problem(POISSON, one_hot(PAIRS), np.r_[[1e6, 3e6] * 2499, 0, 1e-3])
    result = fit(PoissonRegressor(alpha=0), problem)
    assert_proved(result, optima.by_level_means(problem, PAIRS))
    assert_totals_match(result, PAIRS)


@pytest.mark.parametrize("tol", [None, 1e-8])
def test_an_empty_level_among_many_is_separated(tol):
    problem, rows = Problem(POISSON, one_hot(PAIRS), np.r_[[1.0, 3] * 2499, 0, 0]), [4998, 4999]
    result = fit(PoissonRegressor(alpha=0, tol=tol), problem)
    assert result.report["separated_rows"] == rows
    assert ["separable" in text for text in result.warnings] == [True]
    if tol is None:
        assert_separated(result, rows, optima.by_level_means(problem.without(rows), PAIRS[:-2]))
        assert_totals_match(result, PAIRS)


def panel(sizes, rows, has_empty_levels):
    """Counts on crossed fields and a slope, with each row's levels and its x."""
    random = default_rng(0)
    fields = [random.permutation(rows) % size for size in sizes]
    x = random.normal(size=rows)
    effects = sum(random.normal(0, 0.5, levels.max() + 1)[levels] for levels in fields)
    y = 1.0 + random.poisson(np.exp(1 + effects + 0.3 * x))
    if has_empty_levels:
        y[np.any([levels % 100 == 7 for levels in fields], axis=0)] = 0
        # Zeros that are not separated.
        y[random.random(rows) < 0.02] = 0
    X = sparse.hstack([*map(one_hot, fields), x[:, np.newaxis]], "csr")
    return Problem(POISSON, X, y), fields, x


@pytest.mark.parametrize("has_empty_levels", [False, True])
@pytest.mark.parametrize(("sizes", "rows"), [([20_000], 50_000), ([5000, 500], 30_000)], ids=str)
def test_fixed_effects(sizes, rows, has_empty_levels):
    problem, fields, x = panel(sizes, rows, has_empty_levels)
    empty = rows_of_empty_levels(problem.y, *fields)
    kept = [(np.delete(levels, empty), size) for levels, size in zip(fields, sizes, strict=True)]
    infimum = optima.by_scaling(problem.without(empty), kept, np.delete(x, empty))
    result = fit(PoissonRegressor(alpha=0), problem)
    if has_empty_levels:
        assert_separated(result, empty, infimum)
    else:
        assert_proved(result, infimum)
        assert result.report["aliased_columns"] == (np.cumsum(sizes) - 1).tolist()
    for levels in fields:
        assert_totals_match(result, levels)
