"""Neither the unit of y nor a constant in the offset changes how a fit ends."""

import numpy as np
import optima
import pytest
from exact import GAMMA, POISSON, Problem, Tweedie
from numpy.random import default_rng
from verdicts import assert_exact, assert_proved, assert_separated, fit

from hessfree import GammaRegressor, PoissonRegressor, TweedieRegressor

STEPS = np.arange(6.0)[:, np.newaxis]
AMOUNTS = np.array([1.0, 3, 2, 6, 5, 9])
in_each_unit = pytest.mark.parametrize(
    ("unit", "shift"),
    [(unit, 0) for unit in (1e-12, 1e-9, 1, 1e14, 1e18)] + [(1, c) for c in (-700, -50, 50, 700)],
)


def fitted(power, X, y, shift):
    problem = Problem(Tweedie(power), X, y, offset=np.full(len(y), float(shift)))
    return fit(TweedieRegressor(power=power, alpha=0), problem)


def test_amounts_in_a_large_unit():
    problem = Problem(GAMMA, STEPS, 1e14 * AMOUNTS)
    result = fit(GammaRegressor(alpha=0), problem)
    assert_proved(result, optima.by_newton(problem))
    assert result.weights[0] == pytest.approx(0.376440, rel=1e-3)


def test_huge_counts_that_vary_little():
    problem = Problem(POISSON, STEPS, 1e14 + 1e7 * np.array([0, 1, -1, 3, 2, 4]))
    result = fit(PoissonRegressor(alpha=0), problem)
    assert_proved(result, optima.by_newton(problem))
    assert result.weights[0] == pytest.approx(7.71429e-8, rel=2e-3)


@pytest.mark.parametrize("seed", range(20))
def test_the_large_offset_of_a_gravity_model(seed):
    random = default_rng(seed)
    X, offset = random.normal(size=(200, 2)), random.normal(50, 1, 200)
    y = random.poisson(np.exp(X @ [-0.8, 0.3] + offset - 45)).astype(float)
    problem = Problem(POISSON, X, y, offset=offset)
    assert_proved(fit(PoissonRegressor(alpha=0), problem), optima.by_newton(problem))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("unit", [1, 1e-9])
def test_a_column_with_both_signs_on_the_zeros_separates_nothing(seed, unit):
    random = default_rng(seed)
    X = random.normal(size=(100, 2))
    counts = random.poisson(np.exp(X[:, 0] / 2))
    X[counts > 0, 1] = 0
    problem = Problem(POISSON, X, unit * counts)
    assert_proved(fit(PoissonRegressor(alpha=0), problem), optima.by_newton(problem))


@in_each_unit
@pytest.mark.parametrize("power", [1, 1.5, 2])
def test_an_optimum_stays_one(power, unit, shift):
    result = fitted(power, STEPS, unit * AMOUNTS, shift)
    assert_proved(result, optima.by_newton(result.problem))


@in_each_unit
@pytest.mark.parametrize("power", [1, 1.5, 2])
def test_an_exact_fit_stays_one(power, unit, shift):
    result = fitted(power, STEPS, unit * 2 ** STEPS[:, 0], shift)
    assert result.weights[0] == pytest.approx(np.log(2), rel=1e-6)
    assert_exact(result)


@in_each_unit
@pytest.mark.parametrize("power", [1, 1.5])
def test_separated_rows_stay_so(power, unit, shift):
    is_marked = np.arange(6) % 3 == 1
    result = fitted(power, np.c_[STEPS, is_marked], unit * AMOUNTS * ~is_marked, shift)
    assert_separated(result, [1, 4], optima.by_newton(result.problem.without([1, 4])))
