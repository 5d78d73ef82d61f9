"""Another form of a case, with the same optimum."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

from .draw import LOG_LINK, REGRESSION, Case
from .losses import Array

# Scaling the weights by s scales the penalty by s to this power. The elastic net has none.
DEGREES = {"l2": 2, "l1": 1, "none": 0}


def power_of_two(rng: Generator, most: int) -> float:
    return 2.0 ** int(rng.integers(-most, most + 1))


def in_column_unit(rng: Generator, case: Case) -> tuple[Case, float]:
    """The case with its columns in another unit, and the factor on its objective."""
    if case.penalty not in DEGREES:
        return case, 1.0
    unit = power_of_two(rng, 10)
    factor = unit ** -DEGREES[case.penalty]
    bias = case.bias * unit if case.intercept == "penalised" else case.bias
    return replace(case, X=case.X * unit, C=case.C * factor, bias=bias), factor


def in_target_unit(rng: Generator, case: Case) -> tuple[Case, float]:
    unit = power_of_two(rng, 20)
    if case.loss in LOG_LINK and case.intercept == "free":
        return replace(case, y=case.y * unit, C=case.C * unit ** (case.parameter - 2)), 1.0
    if case.loss in REGRESSION and case.penalty in DEGREES:
        factor = unit ** DEGREES[case.penalty]
        C = case.C * factor / unit ** (1 if case.loss == "absolute" else 2)
        return replace(case, y=case.y * unit, parameter=case.parameter * unit, C=C), factor
    return case, 1.0


def rearranged(rng: Generator, case: Case) -> tuple[Case, Array]:
    """The case with up to three rows split in halves and all shuffled, and each row's origin."""
    count, columns = len(case.y), rng.permutation(case.X.shape[1])
    rows = rng.permutation(np.r_[np.arange(count), rng.choice(count, rng.integers(4), False)])
    weights = (np.ones(count) if case.weights is None else case.weights) / np.bincount(rows)
    return replace(
        case,
        X=sp.csr_array(case.X[rows][:, columns]).sorted_indices(),
        y=case.y[rows],
        weights=None if case.weights is None and len(rows) == count else weights[rows],
        offsets=None if case.offsets is None else case.offsets[rows],
        factors=None if case.factors is None else case.factors[columns],
    ), rows


def transformed(case: Case, seed: int) -> tuple[Case, float, Array]:
    """The new case, the factor on its objective, and the origin of each of its rows."""
    rng = np.random.default_rng([seed, case.number, 2])
    twin, factor = replace(case, start=None, basis=None, is_transformed=True), 1.0
    for change in (in_column_unit, in_target_unit):
        if rng.random() < 0.6:
            twin, more = change(rng, twin)
            factor *= more
    twin, rows = rearranged(rng, twin)
    return twin, factor, rows
