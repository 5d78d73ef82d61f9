"""The problems of the benchmark."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Literal

Kind = Literal[
    "l2", "l1", "one-vs-rest", "multinomial", "path", "cv", "hinge", "poisson", "gamma", "tweedie"
]

MARK = 1e-6
"""The relative distance from the optimal value that counts as solved."""
TWEEDIE_POWERS = {"poisson": 1.0, "tweedie": 1.5, "gamma": 2.0}

NEWTON, DUAL, DESCENT = "LIBLINEAR Newton", "LIBLINEAR dual", "LIBLINEAR -s 6"
LBFGS, CG, CHOLESKY = (f"scikit-learn {name}" for name in ("lbfgs", "newton-cg", "newton-cholesky"))
UNCAPPED = "scikit-learn LinearSVC"


@dataclass(frozen=True)
class Case:
    data: str
    C: float
    """For the losses with a log link, scikit-learn's alpha. A path and a search have their own."""
    kind: Kind
    limit: float
    """Seconds of processor time on one thread, after which a peer is given up."""
    rivals: tuple[str, ...] = ()
    """The peers that might be fastest, likeliest first. A quick run tries no others."""
    optimum: float | None = None
    intercept: bool = False
    memory: bool = False
    """Whether each fit gets a new process, whose peak size is reported."""
    race: float | None = None
    """For a case too large to solve many times: the gap at which L-BFGS is stopped."""
    is_large: bool = False
    """If so, there is no tight fit to compare with, and our proof stands alone."""

    def __str__(self) -> str:
        return self.data if self.kind == "l2" else f"{self.data} {self.kind}"


free = partial(Case, intercept=True)
SPARSE = ("skglm", "adelie", "celer", DESCENT)

GROUPS = {
    "classic": [
        Case("a9a", 1, "l2", 2, (NEWTON, CG, CHOLESKY, DUAL, "glum", LBFGS), 10529.56258),
        Case("w8a", 1, "l2", 2, (NEWTON, CG, DUAL, LBFGS, "glum"), 6277.362973),
        Case("ijcnn1", 1, "l2", 2, (CHOLESKY, NEWTON, CG, DUAL, LBFGS, "glum"), 9404.124031),
        Case("madelon", 1, "l2", 3, (CHOLESKY, CG, "glum"), 1030.73586),
        Case("covtype", 1, "l2", 20, ("glum", CHOLESKY), 298570.4453),
        Case("imdb-tfidf", 2, "l2", 20, (DUAL, CG), 27170.12217),
        Case("imdb-counts", 0.1, "l2", 50, (DUAL, CG), 485.7303762),
        Case("imdb-2000", 2, "l2", 2, (DUAL, NEWTON)),
        Case("imdb-5000", 2, "l2", 2, (DUAL, NEWTON)),
    ],
    "classes": [
        free("probe", 1, "multinomial", 40, (CG,), 32508.79664),
        free("fashion", 0.1, "multinomial", 80, (CG,), 2347.906984),
        free("flowers", 1, "multinomial", 60, (), 76.25310052),
        free("news20", 1, "multinomial", 120, (), 2703.282052),
        Case("letter.scale", 1, "multinomial", 5, (CG, CHOLESKY)),
        Case("news20", 1, "one-vs-rest", 120, (NEWTON,)),
        Case("bibtex", 1, "one-vs-rest", 15, (NEWTON, DUAL), 12388.53479),
    ],
    "categories": [
        free("amazon", 1, "l2", 3, (CG, NEWTON, LBFGS), 4225.416969),
        free("movielens", 1, "l2", 6, (CG, NEWTON), 53322.3736),
        free("clicks", 0.1, "l2", 50, (), 21044.5965, memory=True),
    ],
    "sparse": [
        Case("leukemia", 0.01, "l1", 2, SPARSE, 0.004055212854),
        Case("basehock", 1, "l1", 2, SPARSE, 172.0861955),
        Case("amazon", 1, "l1", 3, (DESCENT, "skglm", "adelie", "celer"), 5178.071494),
        Case("imdb-tfidf", 2, "l1", 20, ("skglm", DESCENT, "adelie"), 28339.93963),
        Case("a9a", 1, "l1", 6, (DESCENT, "skglm"), 10558.72337),
        Case("leukemia-standardised", 0, "path", 5, ("adelie",)),
        Case("basehock", 0, "path", 5, ("adelie",)),
    ],
    "search": [free("amazon", 0, "cv", 0), free("movielens", 0, "cv", 0)],
    "losses": [
        free("frequency", 1e-4, "poisson", 8, ("glum", CHOLESKY), 0.3027729838),
        free("severity", 1e-4, "gamma", 2, ("glum", CHOLESKY)),
        free("premium", 1e-4, "tweedie", 12, ("glum", CHOLESKY)),
        Case("a9a", 1, "hinge", 15, (DUAL, UNCAPPED)),
        Case("covtype", 1, "hinge", 20, (UNCAPPED,), is_large=True),
        Case("imdb-tfidf", 2, "hinge", 40, (DUAL, UNCAPPED)),
    ],
    "large": [
        free("clicks-x10", 0.1, "l2", 0, memory=True, is_large=True),
        free("probe-1000", 1, "multinomial", 300, memory=True, is_large=True, race=1e-4),
    ],
}
CASES = {str(case): case for group in GROUPS.values() for case in group}
