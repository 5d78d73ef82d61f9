"""The cases of the sweep. Each follows from the seed and its number."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.random import Generator
from scipy.linalg import block_diag

from .families import FAMILIES, far_offsets, units
from .losses import Array, Hinge, Logistic, Loss, Softmax, Squared, Tweedie
from .problem import Problem
from .tables import KINDS, Kind, Table

SEED = 11
CASES = 1500
# Case k has the loss at k modulo the length.
ROTA = (
    *("logistic", "multinomial", "squared-hinge", "poisson", "logistic"),
    *("squared", "hinge", "one-vs-rest", "gamma", "multinomial"),
    *("dead-zone", "absolute", "logistic", "tweedie", "squared-hinge"),
)
SOLVERS = {"squared-hinge": 2, "hinge": 3, "squared": 11, "dead-zone": 11, "absolute": 13}
LOG_LINK = ("poisson", "gamma", "tweedie")
REGRESSION = ("squared", "dead-zone", "absolute")
SEVERAL_CLASSES = ("multinomial", "one-vs-rest")
# Without a penalty, wider data is all but always separable or fitted exactly.
WIDEST_UNPENALISED = 130
# The share of the cases that are from `FAMILIES`.
FAMILY_SHARE = 0.45


@dataclass
class Case:
    number: int
    kind: str
    X: Any
    y: Array
    """Classes count from 0."""
    loss: str
    parameter: float
    """The dead zone, or Tweedie's power."""
    penalty: str
    l1_ratio: float
    C: float
    intercept: str
    bias: float
    """The constant feature, or −1 for none."""
    weights: Array | None = None
    factors: Array | None = None
    offsets: Array | None = None
    start: Array | None = None
    basis: Array | None = None
    is_transformed: bool = False

    def counted_rows(self) -> Array:
        return np.arange(len(self.y)) if self.weights is None else np.flatnonzero(self.weights)

    def flags(self) -> list[str]:
        """The program's options, without those that name files."""
        flags = (
            f"--loss {self.loss}" if self.loss in LOG_LINK else f"-s {SOLVERS.get(self.loss, 0)}"
        )
        flags += f" -c {self.C!r} --penalty {self.penalty}"
        optional = {
            "--multinomial": self.loss == "multinomial",
            f"-p {self.parameter!r}": self.loss in REGRESSION,
            f"--tweedie-power {self.parameter!r}": self.loss == "tweedie",
            f"--l1-ratio {self.l1_ratio!r}": self.penalty == "elastic-net",
            "--intercept": self.intercept == "free",
            f"-B {self.bias!r}": self.intercept == "penalised",
        }
        return " ".join([flags, *(flag for flag, on in optional.items() if on)]).split()

    def digest(self) -> str:
        """Changes whenever the problem does."""
        digest = hashlib.sha256(" ".join(self.flags()).encode())
        of_rows = [self.X.indptr, self.y, self.weights, self.offsets]
        for array in [self.X.data, self.X.indices, self.factors, *of_rows]:
            digest.update(b"-" if array is None else np.asarray(array, dtype=float).tobytes())
        return digest.hexdigest()[:16]

    def problems(self) -> list[Problem]:
        """One problem, or one for each class against the rest."""
        X, (rows, columns), basis = self.X, self.X.shape, self.basis
        factors = np.ones(columns) if self.factors is None else self.factors
        if self.bias > 0:
            X = sp.hstack([X, sp.csr_array(np.full((rows, 1), self.bias))], format="csr")
            factors = np.r_[factors, float(self.intercept == "penalised")]
            basis = None if basis is None else block_diag(basis, 1)
        factors = factors[:, None] * (self.penalty != "none")
        l1, l2 = self.l1_ratio * factors, (1 - self.l1_ratio) * factors
        cost = self.C * (np.ones(rows) if self.weights is None else self.weights)
        offsets = np.zeros((rows, self.y.max() + 1 if self.loss == "multinomial" else 1))
        if self.offsets is not None:
            offsets += self.offsets[:, None]
        if self.loss in (*LOG_LINK, *REGRESSION, "multinomial"):
            targets = [self.y]
        else:
            positives = range(self.y.max() + 1) if self.loss == "one-vs-rest" else [1]
            targets = [np.where(self.y == k, 1.0, -1.0) for k in positives]
        rest = (self.function(), cost, offsets, l1, l2, self.intercept == "free", basis)
        return [Problem(X, y, *rest).on_rows(self.counted_rows()) for y in targets]

    def function(self) -> Loss:
        functions: dict[str, Loss] = {
            "logistic": Logistic(),
            "one-vs-rest": Logistic(),
            "multinomial": Softmax(),
            "squared-hinge": Hinge(2),
            "hinge": Hinge(1),
            "squared": Squared(),
            "dead-zone": Hinge(2, self.parameter),
            "absolute": Hinge(1, self.parameter),
        }
        return functions.get(self.loss, Tweedie(self.parameter))


def pick(rng: Generator, odds: dict[Any, float]) -> Any:
    return list(odds)[rng.choice(len(odds), p=np.array([*odds.values()]) / sum(odds.values()))]


def signal(rng: Generator, table: Table) -> Array:
    """A standardised linear function of the causes, in which rare columns stay small."""
    causes = sp.csr_array(table.X if table.causes is None else table.causes, dtype=float)
    spread = (causes.max(axis=0) - causes.min(axis=0)).toarray()
    scores = causes @ (rng.normal(size=len(spread)) / np.where(spread > 0, spread, np.inf))
    return np.asarray((scores - scores.mean()) / (scores.std() or 1))


def draw_classes(rng: Generator, table: Table, count: int) -> Array:
    strength = pick(rng, {0.3: 2, 1.0: 4, 3.0: 3, 30.0: 1})
    utility = np.column_stack([strength * signal(rng, table) for _ in range(count)])
    utility += rng.gumbel(size=utility.shape)
    if table.eventless is not None:
        utility[table.eventless, -1] = -1e9
    if table.rare_share is not None:
        lead = utility[:, -1] - utility[:, :-1].max(axis=1)
        utility[:, -1] -= np.quantile(lead, 1 - table.rare_share)
    y = utility.argmax(axis=1)
    y[: table.mixed_rows] = np.arange(table.mixed_rows) % count
    for missing in np.setdiff1d(np.arange(count), y):
        y[np.flatnonzero(y == np.bincount(y).argmax())[: 1 + (len(y) > 10)]] = missing
    return np.asarray(y)


def draw_amounts(rng: Generator, table: Table, loss: str, offsets: Array | None) -> Array:
    logs = rng.uniform(0.2, 1) * np.clip(signal(rng, table), -4, 4)
    mean = np.exp(logs + (0 if offsets is None else offsets))
    unit = pick(rng, {1.0: 1, 2000.0: 1})
    if loss == "gamma":
        return np.asarray(unit * rng.gamma(2, mean / 2))
    counts = rng.poisson(mean * (table.rare_share or 10 ** rng.uniform(-1, 2)))
    if table.eventless is not None:
        counts[table.eventless] = 0
    counts[0] += not counts.any()
    counts[: table.mixed_rows : 2] += 1
    return np.asarray(counts * 1.0 if loss == "poisson" else unit * rng.gamma(2 * counts, 0.5))


def draw_targets(rng: Generator, table: Table, loss: str) -> tuple[Array, float, Array | None]:
    """The targets, the loss's parameter, and any offsets."""
    rows, columns = table.X.shape
    if loss in LOG_LINK:
        offsets = np.log(rng.uniform(0.05, 1, rows)) if rng.random() < 0.5 else None
        power = {"poisson": 1.0, "gamma": 2.0}.get(loss) or pick(rng, {1.2: 1, 1.5: 2, 1.9: 1})
        y = table.unit * draw_amounts(rng, table, loss, offsets)
        if table.shift:
            offsets = table.shift + (np.zeros(rows) if offsets is None else offsets)
        return y, power, offsets
    if loss in REGRESSION:
        unit, noise = pick(rng, {1.0: 3, 0.01: 1, 1e4: 1}), pick(rng, {1.0: 2, 0.3: 2, 0.01: 1})
        y = signal(rng, table) + noise * rng.standard_t(4, rows) + pick(rng, {0: 2, 5: 2, 300: 1})
        zone = pick(rng, {0.1: 3, 0.5: 1, 0.0: loss == "absolute"}) * (loss != "squared")
        return table.unit * unit * y, table.unit * unit * zone, None
    several = 3 if rows * columns > 30_000 else min(int(rng.integers(3, 7)), max(rows // 4, 3))
    return draw_classes(rng, table, several if loss in SEVERAL_CLASSES else 2), 0.0, None


def draw_weights(rng: Generator, y: Array, are_heavy: bool) -> Array | None:
    if are_heavy:
        few = np.where(rng.random(len(y)) < 0.01, 1e6, 1.0)
        return few if rng.random() < 0.4 else rng.lognormal(rng.uniform(0, 6), 3, len(y))
    if rng.random() < 0.85:
        return None
    counts = rng.integers(0, 5, len(y)) * 1.0
    # Every class keeps a row.
    counts[np.unique(y, return_index=True)[1][:10]] = 1
    return counts


def draw_factors(rng: Generator, columns: int) -> Array:
    factors = np.ones(columns) if rng.random() < 0.6 else 10 ** rng.uniform(-1, 1, columns)
    count = min(int(rng.integers(1, 4)), columns - 1)
    factors[rng.choice(columns, count) if rng.random() < 0.4 else np.arange(count)] = 0
    return factors


def draw_start(rng: Generator, case: Case) -> Array:
    """Weights that ignore the columns' sizes, or that fit the sizes but not the means."""
    outputs = case.y.max() + 1 if case.loss in SEVERAL_CLASSES else 1
    spread = np.r_[(case.X.max(axis=0) - case.X.min(axis=0)).toarray(), [1] * (case.bias > 0)]
    start = rng.normal(size=(len(spread), outputs)) * pick(rng, {1: 2, 100: 1})
    return np.asarray(start / np.where((spread > 0) & (rng.random() < 0.5), spread, 1)[:, None])


def loss_of(number: int) -> str:
    return ROTA[number % len(ROTA)]


def kind_of(number: int, seed: int) -> Kind:
    rng, loss = np.random.default_rng([seed, number, 1]), loss_of(number)
    suits: dict[Kind, bool] = {far_offsets: loss in LOG_LINK, units: loss in LOG_LINK + REGRESSION}
    odds = {kind: share * suits.get(kind, True) for kind, share in FAMILIES.items()}
    if rng.random() >= FAMILY_SHARE:
        rng, odds = np.random.default_rng([seed, number]), KINDS
    kind: Kind = pick(rng, odds)
    return kind


def draw(number: int, seed: int = SEED) -> Case:
    rng, loss, kind = np.random.default_rng([seed, number]), loss_of(number), kind_of(number, seed)
    # `kind_of` has used this stream's first number.
    rng.random()
    table = kind(rng)
    X = sp.csr_array(table.X, dtype=float)
    X.sum_duplicates()
    y, parameter, offsets = draw_targets(rng, table, loss)
    unpenalised = 9 if kind in FAMILIES else 2 * (X.shape[1] <= WIDEST_UNPENALISED)
    odds = {"l2": 4, "l1": 3, "elastic-net": 1.5, "none": unpenalised}
    penalty = "l2" if loss in ("hinge", "absolute") else pick(rng, odds)
    l1_ratio = pick(rng, {0.1: 1, 0.5: 2, 0.9: 1}) if penalty == "elastic-net" else penalty == "l1"
    C = 1.0 if penalty == "none" or rng.random() < 0.2 else 10.0 ** int(rng.integers(-4, 7))
    intercept, bias = pick(
        rng,
        {("free", 1.0): 6, ("none", -1.0): 2.5, ("penalised", 1.0): 1, ("penalised", 10.0): 0.5},
    )
    if loss in LOG_LINK and kind in (units, far_offsets):
        intercept, bias = "free", 1.0
    settings = (loss, parameter, penalty, float(l1_ratio), C, intercept, bias)
    case = Case(number, kind.__name__, X, y, *settings, offsets=offsets, basis=table.basis)
    case.weights = draw_weights(rng, y, table.has_heavy_weights)
    # A basis must not mix free columns with penalised ones.
    if penalty != "none" and table.basis is None and rng.random() < 0.15:
        case.factors = draw_factors(rng, X.shape[1])
    if rng.random() < 0.12:
        case.start = draw_start(rng, case)
    return case
