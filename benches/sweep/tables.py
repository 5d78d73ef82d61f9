"""Kinds of data that users fit. Each gives a matrix, and features that the truth is linear in."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

from .losses import Array


@dataclass
class Table:
    X: Any
    causes: Any = None
    """What the targets depend on, if that is not the columns of X."""
    rare_share: float | None = None
    """The share of rows with an event, if the classes are far from even."""
    eventless: Array | None = None
    """A mask of rows that never have an event."""
    has_heavy_weights: bool = False
    basis: Array | None = None
    """T such that XT is well conditioned, and exact in doubles."""
    mixed_rows: int = 0
    """So many of the first rows hold every class, or an event, so that they are not separated."""
    unit: float = 1.0
    """A factor on the targets."""
    shift: float = 0.0
    """A constant in the offsets."""


Kind = Callable[[Generator], Table]


def between(rng: Generator, low: int, high: int) -> int:
    return round(float(np.exp(rng.uniform(np.log(low), np.log(high)))))


def zipf(rng: Generator, levels: int, count: int) -> Array:
    odds = 1 / np.arange(1, levels + 1) ** rng.uniform(0.8, 1.3)
    return rng.choice(levels, count, p=odds / odds.sum())


def one_hot(codes: Array) -> Any:
    columns = np.unique(codes, return_inverse=True)[1]
    return sp.csr_array((np.ones(len(codes)), (np.arange(len(codes)), columns)))


def raw_numbers(rng: Generator, rows: int, columns: int) -> Array:
    draws: list[Callable[[], Array]] = [
        lambda: rng.lognormal(rng.uniform(2, 12), 1, rows).round(2),  # prices
        lambda: rng.integers(18, 90, rows),  # ages
        lambda: rng.normal(rng.uniform(-120, 60), 0.05, rows).round(5),  # coordinates
        lambda: rng.integers(2015, 2025, rows),  # years
        lambda: rng.poisson(rng.uniform(0.3, 30), rows),
        lambda: rng.random(rows) < rng.uniform(0.05, 0.5),
        lambda: rng.normal(size=rows) * 10 ** rng.uniform(-5, 5),
        lambda: rng.beta(2, 5, rows),
    ]
    return np.column_stack([draws[k]() for k in rng.integers(len(draws), size=columns)]).astype(
        float
    )


def unscaled(rng: Generator) -> Table:
    return Table(raw_numbers(rng, between(rng, 100, 3000), between(rng, 3, 25)))


def time_pairs(rng: Generator, rows: int) -> tuple[Array, Array]:
    """Starts and ends, in seconds or milliseconds, and the starts and durations."""
    unit = rng.choice([1, 1, 1000])
    start = unit * 1.7e9 + rng.integers(0, unit * 86400 * between(rng, 7, 1000), rows)
    duration = rng.exponential(unit * between(rng, 30, 10_000), rows).round()
    return np.c_[start, start + duration], np.c_[start, duration]


def timestamps(rng: Generator) -> Table:
    rows = between(rng, 200, 3000)
    pairs = [time_pairs(rng, rows) for _ in range(rng.integers(1, 3))]
    others = raw_numbers(rng, rows, between(rng, 1, 6))
    X, causes = (np.hstack([*parts, others]) for parts in zip(*pairs, strict=True))
    return Table(X, causes)


def timestamps_and_ids(rng: Generator) -> Table:
    levels = between(rng, 2100, 2600) if rng.random() < 0.4 else between(rng, 30, 600)
    rows = 2 * levels + 100
    times, causes = time_pairs(rng, rows)
    ids = one_hot(rng.permutation(rows) % levels)
    return Table(sp.hstack([times, ids]), sp.hstack([causes, ids]))


def fields(rng: Generator, rows: int, levels: list[int], numbers: int) -> Table:
    blocks = [one_hot(zipf(rng, count, rows)) for count in levels]
    if numbers:
        blocks.insert(0, sp.csr_array(raw_numbers(rng, rows, numbers)))
    return Table(sp.hstack(blocks))


def categories(rng: Generator) -> Table:
    if rng.random() < 0.12:
        return fields(rng, 5000, [5, 40, 1_000_000], int(rng.integers(4)))
    levels = [between(rng, 2, 150) for _ in range(rng.integers(2, 5))]
    return fields(rng, between(rng, 300, 2000), levels, int(rng.integers(5)))


def embeddings(rng: Generator) -> Table:
    rows, columns = between(rng, 150, 800), between(rng, 16, 96)
    spectrum = np.arange(1, columns + 1) ** -rng.uniform(0.5, 1.5)
    X = (rng.normal(size=(rows, columns)) * spectrum) @ rng.normal(size=(columns, columns))
    X += rng.normal(size=columns) * rng.uniform(0, 3)
    if rng.random() < 0.4:
        X = np.maximum(X, 0)
    elif rng.random() < 0.5:
        X /= np.linalg.norm(X, axis=1, keepdims=True)
    return Table(X.astype(np.float32))


def genes(rng: Generator) -> Table:
    rows = between(rng, 30, 70)
    columns = between(rng, 2100, 3000) if rng.random() < 0.25 else between(rng, 100, 800)
    pathways = rng.normal(size=(rows, 4)) @ rng.normal(0, 0.4, (4, columns))
    logs = rng.normal(7, 1.5, columns) + pathways + rng.normal(size=(rows, columns))
    forms = [logs.round(3), (2**logs).round(), (logs - logs.mean(axis=0)) / logs.std(axis=0)]
    return Table(forms[rng.integers(3)], logs[:, :10])


def powers(rng: Generator) -> Table:
    rows = between(rng, 50, 2000)
    low, high, degree = [(1990, 2025, 3), (2010, 2025, 2), (18, 90, 5), (0, 1000, 6)][
        rng.integers(4)
    ]
    x = rng.integers(low, high, rows)[:, None] * 1.0
    exponents = np.arange(1, rng.integers(2, degree + 1) + 1)
    others = raw_numbers(rng, rows, between(rng, 1, 3))
    return Table(np.c_[x**exponents, others], np.c_[(x - x.mean()) ** exponents, others])


def duplicates(rng: Generator) -> Table:
    """Repeated rows, and columns that are copies, other units of others, or constant."""
    rows = between(rng, 100, 1500)
    X = raw_numbers(rng, rows, between(rng, 3, 10))
    single = X[:, 1].astype(np.float32)
    X = np.c_[X, X[:, :2], -2 * X[:, 2], 1.8 * single + 32, np.zeros(rows), np.full(rows, 3.0)]
    return Table(X[rng.integers(between(rng, rows // 2, rows), size=rows)])


def text(rng: Generator) -> Table:
    is_wide = rng.random() < 0.3
    rows, words = (250, 50_000) if is_wide else (between(rng, 80, 250), between(rng, 200, 3000))
    lengths = rng.lognormal(3.5 if is_wide else 3, 0.7, rows).astype(int) + 1
    tokens = np.unique(zipf(rng, words, lengths.sum()), return_inverse=True)[1]
    X = sp.csr_array((np.ones(len(tokens)), (np.repeat(np.arange(rows), lengths), tokens)))
    if rng.random() < 0.6:
        X = X * (1 + np.log(rows / (X > 0).sum(axis=0)))
        X = X / np.sqrt((X * X).sum(axis=1))[:, None]
    return Table(X)


def rare_events(rng: Generator, rows: int) -> Table:
    X = raw_numbers(rng, rows, between(rng, 2, 8))
    share = between(rng, 6, 40) / rows
    if rng.random() < 0.5:
        return Table(X, rare_share=share)
    flag = rng.random(rows) < 0.02
    return Table(np.c_[flag, X], X, share, flag)


def rare(rng: Generator) -> Table:
    return rare_events(rng, between(rng, 500, 5000))


def heavy_weights(rng: Generator) -> Table:
    table = [unscaled, embeddings, categories][rng.integers(3)](rng)
    table.has_heavy_weights = True
    return table


def tall(rng: Generator) -> Table:
    """Enough rows for a solver to work on samples of them."""
    if rng.random() < 0.4:
        return rare_events(rng, between(rng, 30_000, 60_000))
    if rng.random() < 0.5:
        return fields(rng, 30_000, [2, 12, 3000], int(rng.integers(2)))
    times, causes = time_pairs(rng, 140_000)
    others = raw_numbers(rng, 140_000, 2)
    return Table(np.c_[times, others], np.c_[causes, others])


# Each kind, with how often it is drawn.
KINDS: dict[Kind, float] = {
    unscaled: 14,
    timestamps: 13,
    timestamps_and_ids: 6,
    categories: 12,
    embeddings: 9,
    genes: 7,
    powers: 9,
    duplicates: 8,
    text: 7,
    rare: 8,
    heavy_weights: 7,
    tall: 1.5,
}
