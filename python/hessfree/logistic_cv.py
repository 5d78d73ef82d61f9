"""Logistic regression whose penalty is chosen by cross-validation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn import get_config
from sklearn.metrics import get_scorer
from sklearn.utils import metadata_routing

from . import _input, _parameters, _scoring, _search, _solver
from ._labels import Labels
from ._logistic_base import Data, LogisticBase
from ._solver import Job
from ._weights import Vector, Weights
from .logistic import LogisticRegression


class LogisticRegressionCV(LogisticBase):
    """Logistic regression whose `C` and `l1_ratio` are chosen by cross-validation.

    Each fold is a path through the Cs in increasing order. The folds share one layout of the data,
    and the cores.
    Parameters and attributes not listed here are those of `LogisticRegression`.

    Parameters
    ----------
    Cs : int or sequence of float, default=10
        The values to try, or how many to spread from 1e-4 to 1e4.
    l1_ratios : sequence of float, default=(0.0,)
    cv : int, splitter or iterable of splits, optional
        By default, five stratified folds, or fewer if no class has five rows.
    scoring : str or callable, optional
        As in scikit-learn; by default, accuracy.
    refit : bool, default=True
        Fit all the data with the best parameters. Otherwise average each fold's best model.
    verbose : int, default=0
        1 shows a progress bar, and 2 also prints each iteration.
    use_legacy_attributes : bool, default=False
        Give the attributes below scikit-learn's older shapes, with dicts by class.

    Attributes
    ----------
    C_, l1_ratio_ : float
        The best parameters.
    Cs_, l1_ratios_ : ndarray
        Those tried.
    scores_, n_iter_ : ndarray of shape (n_folds, n_l1_ratios, n_cs)
    coefs_paths_ : ndarray of shape (n_folds, n_l1_ratios, n_cs, len(coef_), n_dof)
        Each fit's coefficients, with the intercept last if there is one.
    report_ : dict or None
        The report of the refit.
    """

    # These are only handed on, so the splitter's and the scorer's own requests decide.
    __metadata_request__fit: ClassVar = {"groups": metadata_routing.UNUSED}
    __metadata_request__score: ClassVar = {"sample_weight": True}
    C_: Any
    l1_ratio_: Any

    def __init__(
        self,
        *,
        Cs: int | Sequence[float] = 10,
        l1_ratios: Sequence[float] | str | None = (0.0,),
        cv: Any = None,
        scoring: str | Callable[..., float] | None = None,
        refit: bool = True,
        penalty: str = "auto",
        tol: float | None = None,
        gap: float | None = None,
        fit_intercept: bool = True,
        class_weight: dict[Any, float] | str | None = None,
        max_iter: int = 1000,
        method: str | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        solver: str | None = None,
        intercept_scaling: float = 1.0,
        dual: bool = False,
        random_state: Any = None,
        use_legacy_attributes: bool | str = False,
    ) -> None:
        self.Cs = Cs
        self.l1_ratios = l1_ratios
        self.cv = cv
        self.scoring = scoring
        self.refit = refit
        self.penalty = penalty
        self.tol = tol
        self.gap = gap
        self.fit_intercept = fit_intercept
        self.class_weight = class_weight
        self.max_iter = max_iter
        self.method = method
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.solver = solver
        self.intercept_scaling = intercept_scaling
        self.dual = dual
        self.random_state = random_state
        self.use_legacy_attributes = use_legacy_attributes

    def fit(
        self,
        X: Any,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        groups: ArrayLike | None = None,
        **params: Any,
    ) -> Self:
        """Cross-validate and fit. `groups` goes to the splitter.

        With metadata routing, the splitter and the scorer each get what they request.
        """
        with self._fitting(X, for_core=False) as X:
            Cs, l1_ratios = self._grid()
            data = Data(X, Labels.of(_input.targets(self, X, y)))
            row_weights = _input.row_weights(sample_weight, X.shape[0])
            weights = data.labels.weighted(self.class_weight, row_weights)
            routed = self._route("fit", sample_weight=row_weights, groups=groups, **params)
            folds = _search.split(self.cv, data, weights, routed["splitter"])
            refit = _parameters.flag("refit", self.refit)
            is_complete = _search.have_every_class(folds, data.labels)
            if not (refit or is_complete):
                raise ValueError("refit=False averages the folds' models: each needs every class")
            search = _search.Search(data, folds, l1_ratios, Cs)
            with _solver.progress_bar(self.verbose, search.scores.size + refit, "fit") as tick:
                fit_paths = partial(self._fit_paths, data, tick=tick)
                holding = partial(self._holding, data.labels.classes)
                search.run(fit_paths, self._scoring(), routed["scorer"], holding)
                choice = search.choose(in_common=refit)
                model, self.report_ = choice.weights, None
                if refit:
                    job = Job(weights, [choice.C], start=model if is_complete else None)
                    [path] = fit_paths([job], choice.l1_ratio)
                    model, self.report_ = path[0], path.reports[0]
        self._adopt(data.labels.classes, model)
        self._publish(search.attributes(choice, self.fit_intercept))
        _solver.warn_about([*search.reports, self.report_])
        return self

    def score(
        self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None, **params: Any
    ) -> float:
        """The score that `scoring` names, on this data."""
        scorer, classes = get_scorer(self._scoring()), np.asarray(self.classes_)
        # Elsewhere a scorer takes the label 1 as positive, which holds here if there is one.
        if self.scoring == "neg_log_loss" or (len(classes) == 2 and 1 not in classes.tolist()):
            scorer = _scoring.told_of(scorer, classes)
        routed = self._route("score", sample_weight=sample_weight, **params)
        return float(scorer(self, X, y, **routed["scorer"]))

    def get_metadata_routing(self) -> Any:
        """The splitter's and the scorer's requests, with this estimator's own."""
        to_splitter = metadata_routing.MethodMapping().add(caller="fit", callee="split")
        to_scorer = metadata_routing.MethodMapping().add(caller="fit", callee="score")
        to_scorer.add(caller="score", callee="score")
        router = metadata_routing.MetadataRouter(owner=self).add_self_request(self)
        router.add(splitter=self.cv, method_mapping=to_splitter)
        return router.add(scorer=get_scorer(self._scoring()), method_mapping=to_scorer)

    def _route(self, method: str, **params: Any) -> dict[str, dict[str, Any]]:
        """The arguments of the splitter and of the scorer."""
        params = {name: value for name, value in params.items() if value is not None}
        if get_config()["enable_metadata_routing"]:
            routed = metadata_routing.process_routing(self, method, **params)
            splitter = routed.splitter.split if method == "fit" else {}
            return {"splitter": splitter, "scorer": routed.scorer.score}
        splitter = {"groups": params.pop("groups", None)}
        if extra := sorted(set(params) - {"sample_weight"}):
            raise ValueError(f"{method} takes {extra} only if enable_metadata_routing=True is set")
        return {"splitter": splitter, "scorer": params}

    # "warn" stands for a default of scikit-learn's, and comes along with its `get_params`.
    def _scoring(self) -> Any:
        return "accuracy" if self.scoring in (None, "warn") else self.scoring

    def _given_ratios(self) -> Any:
        is_default = isinstance(self.l1_ratios, str) and self.l1_ratios == "warn"
        return None if is_default else self.l1_ratios

    def _grid(self) -> tuple[Vector, Vector]:
        if self.use_legacy_attributes != "warn":
            _parameters.flag("use_legacy_attributes", self.use_legacy_attributes)
        Cs = _parameters.grid(self.Cs)
        l1_ratios = np.array(_parameters.l1_ratios(self.penalty, self._given_ratios()))
        return np.logspace(-4, 4, Cs) if isinstance(Cs, int) else Cs, l1_ratios

    def _holding(
        self, classes: NDArray[Any], weights: Weights, C: float, l1_ratio: float
    ) -> LogisticRegression:
        """One fit of the search, as an estimator."""
        estimator = LogisticRegression(C=C, l1_ratio=l1_ratio)
        shared = (set(estimator.get_params()) & set(self.get_params())) - {"penalty"}
        estimator.set_params(**{name: getattr(self, name) for name in shared})
        estimator._adopt(classes, weights)
        return estimator

    def _publish(self, attributes: dict[str, Any]) -> None:
        if self.use_legacy_attributes:
            has_ratios = self._given_ratios() is not None
            attributes = _search.legacy(attributes, self.classes_, has_ratios)
        for name, value in attributes.items():
            setattr(self, name, value)
