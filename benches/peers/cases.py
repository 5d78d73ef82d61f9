"""The problems of the benchmark, and their objectives computed outside any solver."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

Weights = NDArray[np.float64]
Kind = Literal["l2", "l1", "one-vs-rest", "multinomial"]


@dataclass(frozen=True)
class Case:
    data: str
    C: float
    kind: Kind
    limit: float
    """Seconds of processor time per thread, after which a peer is given up."""

    def __str__(self) -> str:
        return self.data if self.kind == "l2" else f"{self.data} {self.kind}"


CASES = [
    Case("a9a", 1, "l2", 1.5),
    Case("w8a", 1, "l2", 1.5),
    Case("ijcnn1", 1, "l2", 1.5),
    Case("madelon", 1, "l2", 2),
    Case("covtype", 1, "l2", 20),
    Case("imdb-tfidf", 2, "l2", 12),
    Case("imdb-counts", 0.1, "l2", 35),
    Case("news20", 1, "one-vs-rest", 60),
    Case("news20", 1, "multinomial", 60),
    Case("letter.scale", 1, "multinomial", 5),
    Case("a9a", 1, "l1", 10),
    Case("imdb-tfidf", 2, "l1", 20),
]


@dataclass(frozen=True)
class Problem:
    case: Case
    X: Any
    y: NDArray[np.float64]

    def objective(self, weights: Weights) -> float:
        """`weights` has a row for each sorted class, or for the larger of two."""
        scores = self.X @ weights.T
        own = self.y[:, None] == np.unique(self.y)[-len(weights) :]
        if self.case.kind == "multinomial":
            loss = logsumexp(scores, axis=1).sum() - scores[own].sum()
        else:
            loss = np.logaddexp(0, np.where(own, -scores, scores)).sum()
        penalty = np.abs(weights).sum() if self.case.kind == "l1" else np.square(weights).sum() / 2
        return float(penalty + self.case.C * loss)
