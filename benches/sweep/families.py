"""Kinds of data on which rounding decides whether a proof is right."""

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator

from .losses import Array
from .tables import Kind, Table, between, fields, one_hot, raw_numbers


def parts_and_total(rng: Generator, columns: Array, causes: Array) -> Table:
    """The third of the columns is the sum of the others, exactly or nearly."""
    others = raw_numbers(rng, len(columns), 3)[:, : rng.integers(4)]
    X = np.c_[columns, others]
    basis = np.eye(X.shape[1])
    basis[:2, 2] = -1
    return Table(X, np.c_[causes, others], basis=basis)


def durations(rng: Generator) -> Table:
    """Start, duration and end in milliseconds. The duration may be from another clock."""
    rows = between(rng, 100, 1500)
    start = 1000 * (1.7e9 + rng.uniform(0, 3e7, rows))
    start = start if rng.random() < 0.3 else start.round()
    duration = 1000 * rng.exponential(between(rng, 60, 6000), rows).round()
    jitter = rng.integers(-1, 2, rows) * rng.choice([0, 0, 0, 1, 50])
    return parts_and_total(rng, np.c_[start, duration, start + duration + jitter], duration)


def money(rng: Generator) -> Table:
    """Cost, profit and revenue: whole, in cents that doubles round, or each rounded on its own."""
    rows, form = between(rng, 100, 1500), rng.integers(4)
    revenue = rng.lognormal(rng.choice([14, 21, 21, 26]), 1.5, rows)
    margin = rng.normal(0.05, 0.05, rows)
    digits = 2 if form == 0 else 0
    profit, total = (revenue * margin).round(digits), revenue.round(digits)
    cost = (revenue * (1 - margin)).round() if form == 1 else total - profit
    return parts_and_total(rng, np.c_[cost, profit, total], margin)


def shares(rng: Generator) -> Table:
    """Shares that total 1 up to rounding, that total, or both."""
    rows = between(rng, 100, 1500)
    amounts = rng.lognormal(size=(rows, between(rng, 3, 6)))
    parts = amounts / amounts.sum(axis=1, keepdims=True)
    total, others = parts.sum(axis=1), raw_numbers(rng, rows, between(rng, 1, 3))
    forms = [np.c_[parts, others], np.c_[parts, total, others], np.c_[parts[:, 0], total, others]]
    return Table(forms[rng.integers(3)], np.c_[parts, others])


def fill_values(rng: Generator) -> Table:
    """The first rows hold a code for "missing" in one column or two."""
    rows, count = between(rng, 400, 1500), int(rng.integers(1, 3))
    # On a grid, differences of columns are exact.
    causes = (rng.normal(size=(rows, between(rng, 2, 5))) * 2**20).round() / 2**20
    X, basis, filled = causes.copy(), np.eye(causes.shape[1]), between(rng, 20, 80)
    X[:filled, :count] = rng.choice([1e20, 999999999])
    basis[0, 1:count] = -1
    return Table(X, causes, basis=basis, mixed_rows=filled)


def plain(rng: Generator) -> Table:
    rows = between(rng, 20, 1000)
    if rng.random() < 0.3:
        return fields(rng, 100 + rows, [between(rng, 2, 8), between(rng, 2, 12)], 1)
    if rng.random() < 0.5:
        return Table(rng.normal(size=(rows, between(rng, 1, 6))))
    return Table(raw_numbers(rng, rows, between(rng, 1, 6)))


def units(rng: Generator) -> Table:
    table = plain(rng)
    table.unit = 10.0 ** int(rng.integers(-12, 19))
    return table


def far_offsets(rng: Generator) -> Table:
    table = plain(rng)
    table.shift = float(rng.choice([-1, 1]) * rng.choice([30, 50, 700, rng.uniform(10, 700)]))
    return table


def one_row_levels(rng: Generator) -> Table:
    """A rating table, with or without a reference level."""
    levels, singles = between(rng, 4, 30), between(rng, 1, 15)
    common = rng.integers(levels, size=levels * between(rng, 5, 30))
    codes = np.r_[common, levels + np.arange(singles)]
    blocks = [one_hot(codes)[:, int(rng.integers(2)) :]]
    if rng.random() < 0.4:
        blocks.append(one_hot(rng.integers(3, size=len(codes))))
    if rng.random() < 0.4:
        blocks.append(sp.csr_array(raw_numbers(rng, len(codes), 1)))
    return Table(sp.hstack(blocks))


def empty_cells(rng: Generator) -> Table:
    """Two factors, mostly with their interactions. Some cells have no event, and some no row."""
    height, width = rng.integers(2, 6, size=2)
    cells = np.repeat(np.arange(height * width), rng.choice([1, 4, 10, 30]))
    if len(cells) > 20 and rng.random() < 0.4:
        cells = cells[cells != rng.integers(height * width)]
    dropped = int(rng.random() < 0.6)
    a, b = np.eye(height)[cells // width, dropped:], np.eye(width)[cells % width, dropped:]
    pairs = (a[:, :, None] * b[:, None, :]).reshape(len(cells), -1)
    eventless = np.isin(cells, rng.choice(cells, rng.integers(1, 3)))
    return Table(np.c_[a, b, pairs] if rng.random() < 0.7 else np.c_[a, b], eventless=eventless)


# Each family, with how often it is drawn among those that suit the loss.
FAMILIES: dict[Kind, float] = {
    durations: 3,
    money: 3,
    shares: 1.5,
    fill_values: 2,
    units: 5,
    far_offsets: 5,
    one_row_levels: 2.5,
    empty_cells: 2,
}
