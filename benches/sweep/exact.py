"""Products of a sparse matrix and weights that stay right where huge terms cancel."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .losses import Array


def halves(x: Array) -> tuple[Array, Array]:
    """Two numbers of 26 bits that add up to x."""
    fraction, exponent = np.frexp(x)
    high = np.ldexp(np.rint(fraction * 2.0**26), exponent - 26)
    return high, x - high


def two_product(a: Array, b: Array) -> tuple[Array, Array]:
    """The rounded product and its error."""
    (a1, a2), (b1, b2), product = halves(a), halves(b), a * b
    return product, a1 * b1 - product + a1 * b2 + a2 * b1 + a2 * b2


def two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """The rounded sum and its error, which is 0 for an infinite sum."""
    total = a + b
    with np.errstate(invalid="ignore"):
        share = total - a
        return total, np.where(np.isfinite(total), a - (total - share) + (b - share), 0)


def row_sums(X: Any, terms: list[Array]) -> list[Array]:
    """Three parts of each row's sum of `terms`, which have a row for each entry of X."""
    adder = sp.csr_array((np.ones(X.nnz), np.arange(X.nnz), X.indptr), (X.shape[0], X.nnz))
    parts = []
    for _ in range(2):
        # Rounded to the grid of a power of two above their total, terms add without error.
        exponents = np.frexp(adder @ sum(map(abs, terms)))[1] + 2
        grid = np.repeat(np.ldexp(1.0, exponents), np.diff(X.indptr), axis=0)
        heads = [term + grid - grid for term in terms]
        terms = [term - head for term, head in zip(terms, heads, strict=True)]
        parts.append(adder @ sum(heads))
    return [*parts, adder @ sum(terms)]


def product(X: Any, weights: Array, offsets: Array) -> tuple[Array, Array]:
    """X·weights + offsets as a long double and its remainder, to about 1e-35 of the terms."""
    rounded = weights.astype(float)
    parts = row_sums(X, list(two_product(X.data[:, None], rounded[X.indices])))
    if (rest := weights - rounded).any():
        parts.append(X.astype(np.longdouble) @ rest)
    high, low = offsets.astype(np.longdouble), np.zeros(offsets.shape, dtype=np.longdouble)
    for part in parts:
        high, error = two_sum(high, part)
        low += error
    return two_sum(high, low)
