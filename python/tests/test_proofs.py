"""Proofs on columns whose size or dependence lets rounding decide the fit."""

from dataclasses import replace

import numpy as np
import optima
import pytest
import verdicts
from exact import POISSON, Absolute, Hinge, Logistic, Problem, SquaredHinge
from numpy.random import default_rng
from numpy.testing import assert_allclose
from verdicts import assert_blames_rounding, assert_proved, fit

from hessfree import LinearSVC, LinearSVR, LogisticRegression, PoissonRegressor, TweedieRegressor


def seeds(count):
    return pytest.mark.parametrize("seed", range(count))


def labels(random, log_odds):
    return (log_odds + random.logistic(size=len(log_odds)) > 0).astype(int)


def milliseconds(seed):
    random = default_rng(seed)
    start = np.round(1000 * (1.7e9 + random.uniform(0, 3e7, 500)))
    duration = 1000 * random.exponential(600, 500).round()
    return np.c_[start, start + duration, duration], labels(random, duration / 6e5 - 1)


def accounts(seed, log_size):
    random = default_rng(seed)
    revenue, margin = random.lognormal(log_size, 1.5, 500).round(), random.normal(0.05, 0.05, 500)
    profit = np.round(revenue * margin)
    X, y = np.c_[revenue, revenue - profit, profit], labels(random, 20 * margin - 1)
    return Problem(Logistic(), X, y, ridge=1)


@seeds(100)
def test_start_end_and_duration(seed):
    problem = Problem(Logistic(), *milliseconds(seed), ridge=1)
    assert_proved(fit(LogisticRegression(), problem), optima.by_newton(problem))


@seeds(30)
def test_start_end_and_duration_with_the_squared_hinge(seed):
    problem = Problem(SquaredHinge(), *milliseconds(seed), ridge=1, intercept="penalised")
    assert_proved(fit(LinearSVC(), problem), optima.by_newton(problem))


@seeds(100)
def test_revenue_cost_and_profit(seed):
    problem = accounts(seed, 21)
    assert_proved(fit(LogisticRegression(), problem), optima.by_newton(problem))


@seeds(30)
def test_vast_revenue_is_proved_or_blamed(seed):
    problem = accounts(seed, 26)
    result, optimum = fit(LogisticRegression(), problem), optima.by_newton(problem)
    if result.report["status"] == "converged":
        assert_proved(result, optimum)
    else:
        assert_blames_rounding(result, optimum, [0, 1, 2])


@seeds(20)
def test_a_ridge_keeps_the_optimum_of_large_separable_columns_above_zero(seed):
    random = default_rng(seed)
    X = 1e12 * random.normal(size=(100, 3))
    problem = Problem(Logistic(), X, (X @ random.normal(size=3) > 0).astype(int), ridge=1)
    assert_proved(fit(LogisticRegression(), problem), optima.by_newton(problem))


@seeds(100)
@pytest.mark.parametrize("alpha", [0, 2**-7, 1])
def test_a_row_whose_mean_underflows(seed, alpha):
    random = default_rng(seed)
    X = random.normal(size=(16, 1))
    y = random.poisson(np.exp(X @ random.normal(0.2, 0.4, 1))).astype(float)
    X[0], y[0] = 999999999, 0
    problem = Problem(POISSON, X, y, ridge=alpha * len(y), intercept=None)
    model = PoissonRegressor(alpha=alpha, fit_intercept=False)
    assert_proved(fit(model, problem), optima.by_newton(problem))


@seeds(50)
def test_a_column_that_is_constant_up_to_rounding_is_aliased(seed):
    random = default_rng(seed)
    X, amounts = random.normal(size=(300, 2)), random.exponential(size=(300, 5))
    total = (amounts / amounts.sum(axis=1, keepdims=True)).sum(axis=1)
    assert 0 < np.ptp(total) < 1e-15
    plain = Problem(Logistic(), X, labels(random, X @ [1, -1] + 0.5))
    result = fit(LogisticRegression(C=np.inf), replace(plain, X=np.c_[X, total]))
    assert abs(result.weights).max() < 10
    assert_proved(result, optima.by_newton(plain), slack=1e-15)
    assert result.report["aliased_columns"] == [2]


@seeds(20)
def test_a_fill_value_in_two_columns_is_blamed(seed):
    """The filled rows need weights that sum to about 1e-20, and the others need them near ±1."""
    random = default_rng(seed)
    X = random.normal(size=(1000, 2))
    y = labels(random, X @ [1, -1])
    X[:50], y[:50] = 1e20, np.arange(50) < 10
    problem = Problem(Logistic(), X, y, ridge=1)
    assert_blames_rounding(fit(LogisticRegression(), problem), optima.by_newton(problem), [0, 1])


def hinge_on_lags(seed):
    random = default_rng(seed)
    series = 1e6 + random.normal(size=525).cumsum().cumsum()
    windows = np.lib.stride_tricks.sliding_window_view(series, 25)
    X, rises = windows[:, :-1].copy(), windows[:, -1] - windows[:, -2]
    return Problem(Hinge(), X, 1 * (rises > np.median(rises)), ridge=1, intercept="penalised")


@seeds(5)
def test_the_hinge_on_lags_of_a_trending_series(seed):
    problem = hinge_on_lags(seed)
    assert_proved(fit(LinearSVC(loss="hinge"), problem), optima.by_newton(problem))


@pytest.mark.xfail(reason="1500 to 4400 passes: each factor measures 23 directions by products")
@seeds(5)
def test_the_hinge_on_lags_takes_few_passes(seed):
    assert fit(LinearSVC(loss="hinge"), hinge_on_lags(seed)).report["data_passes"] <= 1000


def test_an_optimum_at_zero():
    X, y = np.arange(1.0, 6)[:, np.newaxis], np.array([0.0, 0, 5, 0, 0])
    problem = Problem(Absolute(), X, y, ridge=1, intercept="penalised")
    assert_proved(fit(LinearSVR(), problem), problem.value(np.zeros(2)))


@seeds(30)
def test_a_lasso_selects_no_column_by_rounding(seed):
    random = default_rng(seed)
    genotypes = random.binomial(2, random.uniform(0.05, 0.5, 30), (100, 30)).astype(float)
    y = labels(random, (genotypes - genotypes.mean(axis=0))[:, :5] @ random.normal(size=5))
    distinct = Problem(Logistic(), genotypes, y, lasso=1)
    repeated = replace(distinct, X=np.repeat(genotypes, random.integers(1, 5, 30), axis=1))
    result = fit(LogisticRegression(l1_ratio=1), repeated)
    assert_proved(result, optima.by_splitting(distinct))
    assert abs(result.weights[result.weights != 0]).min() > 1e-12


@seeds(3)
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_more_columns_than_rows_give_the_interpolant_of_least_norm(seed, fit_intercept):
    random = default_rng(seed)
    X = random.normal(size=(200, 300))
    y = X @ random.normal(size=300)
    result = fit(TweedieRegressor(alpha=0, fit_intercept=fit_intercept), Problem(None, X, y))
    least = np.linalg.pinv(X - fit_intercept * X.mean(axis=0), 1e-10) @ y
    assert_allclose(result.weights[:-1], least, atol=1e-6)
    assert_allclose(X @ result.weights[:-1] + result.weights[-1], y, atol=1e-6)
    verdicts.assert_exact(result)
    assert result.report["aliased_columns"] == list(range(200 - fit_intercept, 300))
