"""Logistic regression with the interface of `sklearn.linear_model`."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from itertools import chain, groupby
from numbers import Integral, Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.metrics import get_scorer, log_loss, make_scorer
from sklearn.model_selection import check_cv

from . import _files, _input
from ._base import LogisticBase, Report
from ._input import Labels
from ._objective import Vector
from ._weights import Weights

__all__ = ["LogisticRegression", "LogisticRegressionCV"]


def _l1_ratios(penalty: str | None, ratios: Any) -> list[float]:
    """The ratios to fit, where scikit-learn's older `penalty` may override those given."""
    if penalty in ("l2", "l1"):
        return [float(penalty == "l1")]
    # "deprecated" is scikit-learn's default, which comes along with its `get_params`.
    if penalty not in ("auto", "deprecated", "elasticnet"):
        raise ValueError(f"penalty must be 'auto', 'l2', 'l1' or 'elasticnet', not {penalty!r}")
    if ratios is None and penalty != "elasticnet":
        return [0.0]
    ratios = np.atleast_1d(ratios).tolist()
    if not (ratios and all(isinstance(r, Real) and 0 <= float(r) <= 1 for r in ratios)):
        raise ValueError(f"an l1_ratio must be a number from 0 to 1, but got {ratios!r}")
    return [float(ratio) for ratio in ratios]


class LogisticRegression(LogisticBase):
    """Logistic regression, multinomial for more than two classes.

    It minimises ``C·Σ loss + l1_ratio·‖w‖₁ + (1 − l1_ratio)·‖w‖²/2``, as scikit-learn does.

    Parameters
    ----------
    penalty : {'auto', 'l2', 'l1', 'elasticnet', None}, default='auto'
        For code written before scikit-learn 1.8. 'auto' goes by `l1_ratio` and `C`.
    C : float, default=1.0
        The inverse strength of the penalty. Infinity means none.
    l1_ratio : float, default=0.0
        0 for an L2 penalty, 1 for L1, and an elastic net in between.
    tol : float, optional
        A bound on the Euclidean norm of the gradient of the mean loss plus penalty. By default
        the fit ends within a relative 1e-6 of the optimal value, whatever the columns' scale.
    fit_intercept : bool, default=True
        Whether there is an intercept. It is not penalised.
    class_weight : dict or 'balanced', optional
        Factors on each class's rows.
    max_iter : int, default=1000
        The most iterations: Newton steps, and the dual sweeps that may come before them.
    warm_start : bool, default=False
        Start from the last fit, if it had the same classes and number of features.
    method : str, optional
        A method's name, as in `hessfree.minimize`. By default it is chosen for the penalty.
    n_jobs : int, optional
        Threads; -1 is all cores. By default, OMP_NUM_THREADS or else all cores.
    verbose : int, default=0
        Print each iteration.
    solver, intercept_scaling
        scikit-learn's solvers share one optimum, except that 'liblinear' penalises the intercept
        as the weight of a constant feature of value `intercept_scaling`. That is all they change.
    dual, random_state
        Accepted for existing code. They cannot change the optimum, and have no effect.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The sorted classes, without any whose rows all weigh zero.
    coef_ : ndarray of shape (1, n_features) or (n_classes, n_features)
    intercept_ : ndarray of shape (1,) or (n_classes,)
    n_iter_ : ndarray of shape (1,)
    report_ : dict
        The solver's report: `status`, `objective`, `hessian_products`, `solve_seconds` and more.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    Examples
    --------
    >>> LogisticRegression().fit([[0], [1], [2], [3]], list("aabb")).predict([[0.5], [4]])
    array(['a', 'b'], dtype='<U1')
    """

    def __init__(
        self,
        penalty: str | None = "auto",
        *,
        C: float = 1.0,
        l1_ratio: float | None = 0.0,
        tol: float | None = None,
        fit_intercept: bool = True,
        class_weight: dict[Any, float] | str | None = None,
        max_iter: int = 1000,
        warm_start: bool = False,
        method: str | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        solver: str | None = None,
        intercept_scaling: float = 1.0,
        dual: bool = False,
        random_state: Any = None,
    ) -> None:
        self.penalty = penalty
        self.C = C
        self.l1_ratio = l1_ratio
        self.tol = tol
        self.fit_intercept = fit_intercept
        self.class_weight = class_weight
        self.max_iter = max_iter
        self.warm_start = warm_start
        self.method = method
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.solver = solver
        self.intercept_scaling = intercept_scaling
        self.dual = dual
        self.random_state = random_state

    def fit(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Fit the model, with a ConvergenceWarning if the solver stops short.

        X may be sparse, dense or a data frame, and is never changed. The GIL is released meanwhile.
        """
        if not (isinstance(self.C, Real) and self.C > 0):
            raise ValueError(f"C must be a positive number, not {self.C!r}")
        C = np.inf if self.penalty is None else float(self.C)
        penalty = "l2" if self.penalty is None else self.penalty
        [l1_ratio] = _l1_ratios(penalty, None if self.l1_ratio is None else [self.l1_ratio])
        X = _input.features(self, X, reset=True, for_core=True)
        labels = _input.encoded_labels(self, X, y)
        weights = self._weigh(labels, _input.row_weights(sample_weight, X.shape[0]))
        start = self._weights() if self.warm_start and hasattr(self, "coef_") else None
        [(model, self.report_)] = self._fit_path(X, labels, weights, [C], l1_ratio, start)
        self._adopt(model)
        self.n_iter_ = np.array([self.report_["iterations"]], dtype=np.int32)
        self._warn_about([self.report_])
        return self

    @classmethod
    def load_model(cls, path: str | os.PathLike[str]) -> Self:
        """Read a logistic model that `save_model`, ``hessfree train`` or LIBLINEAR wrote.

        The file holds no parameters such as `C`, so those have their defaults.
        """
        weights, one_vs_rest = _files.load_model(path)
        estimator = cls._holding(weights)
        estimator._one_vs_rest = one_vs_rest
        return estimator

    @classmethod
    def _holding(cls, weights: Weights) -> Self:
        estimator = cls()
        estimator._adopt(weights)
        estimator.n_features_in_ = weights.coef.shape[1]
        return estimator


class LogisticRegressionCV(LogisticBase):
    """Logistic regression whose `C` and `l1_ratio` are chosen by cross-validation.

    Each fold runs through the Cs in increasing order, each fit starting from the one before.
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
    use_legacy_attributes : False
        The attributes always have the shapes that scikit-learn gives them under this setting.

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

    def __init__(
        self,
        *,
        Cs: int | Sequence[float] = 10,
        l1_ratios: Sequence[float] | None = (0.0,),
        cv: Any = None,
        scoring: str | Callable[..., float] | None = None,
        refit: bool = True,
        penalty: str = "auto",
        tol: float | None = None,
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
        use_legacy_attributes: bool = False,
    ) -> None:
        self.Cs = Cs
        self.l1_ratios = l1_ratios
        self.cv = cv
        self.scoring = scoring
        self.refit = refit
        self.penalty = penalty
        self.tol = tol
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
    ) -> Self:
        """Cross-validate and fit. `groups` goes to the splitter."""
        self._set_grid()
        X = _input.features(self, X, reset=True)
        classes, codes = labels = _input.encoded_labels(self, X, y)
        row_weights = _input.row_weights(sample_weight, X.shape[0])
        weights = self._weigh(labels, row_weights)
        cv = int(np.clip(np.bincount(codes).max(), 2, 5)) if self.cv is None else self.cv
        splits = check_cv(cv, codes, classifier=True).split(X, classes[codes], groups)
        folds = [self._run_fold(X, labels, weights, row_weights, split) for split in splits]
        if not folds:
            raise ValueError("cv gave no splits")

        shape = (len(folds), len(self.l1_ratios_), len(self.Cs_))
        paths, scores, reports = (list(part) for part in zip(*chain(*folds), strict=True))
        self.scores_ = np.reshape(scores, shape)
        self.n_iter_ = np.reshape([report["iterations"] for report in reports], shape)
        self.coefs_paths_ = np.reshape(paths, shape + paths[0].shape)
        self.report_: Report | None = None
        model = self._choose(classes)
        has_every_class = np.isfinite(model.intercept).all()
        if not (self.refit or has_every_class):
            raise ValueError("refit=False averages the folds' models, so each needs every class")
        if self.refit:
            start = model if has_every_class else None
            [(model, report)] = self._fit_path(X, labels, weights, [self.C_], self.l1_ratio_, start)
            self.report_ = report
            reports.append(report)
        self._adopt(model)
        self._warn_about(reports)
        return self

    def score(self, X: Any, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """The score that `scoring` names, on this data."""
        return self._score(self, X, y, sample_weight)

    def _set_grid(self) -> None:
        if self.use_legacy_attributes:
            raise ValueError("use_legacy_attributes must be False: only the newer shapes exist")
        is_count = isinstance(self.Cs, Integral)
        Cs: Any = self.Cs
        grid = np.logspace(-4, 4, max(Cs, 0)) if is_count else np.array(Cs, dtype=np.float64)
        if not (grid.ndim == 1 and grid.size and (grid > 0).all()):
            raise ValueError(f"Cs must be a count or positive numbers, not {self.Cs!r}")
        self.Cs_, self.l1_ratios_ = grid, np.array(_l1_ratios(self.penalty, self.l1_ratios))

    def _score(self, model: LogisticBase, X: Any, y: Any, weights: ArrayLike | None) -> float:
        if self.scoring == "neg_log_loss":
            # A fold may lack a class, which this metric must then be told of.
            options = {"response_method": "predict_proba", "labels": model.classes_}
            scorer = make_scorer(log_loss, greater_is_better=False, **options)
        else:
            scorer = get_scorer(self.scoring or "accuracy")
        return float(scorer(model, X, y, **({} if weights is None else {"sample_weight": weights})))

    def _run_fold(
        self,
        X: Any,
        labels: Labels,
        weights: Vector | None,
        score_weights: Vector | None,
        split: tuple[NDArray[Any], NDArray[Any]],
    ) -> list[tuple[Vector, float, Report]]:
        """The coefficients, score and report of each l1_ratio and C."""
        (classes, codes), (train, test) = labels, split
        # Weights select the training rows, so X is not copied.
        counts = np.bincount(np.arange(len(codes))[train], minlength=len(codes))
        train_weights = np.multiply(counts, 1 if weights is None else weights, dtype=np.float64)
        test_weights = None if score_weights is None else score_weights[test]
        held_out = X[test], classes[codes[test]], test_weights
        order, results = np.argsort(self.Cs_), []
        for l1_ratio in self.l1_ratios_:
            fits: list[tuple[Weights, Report]] = []
            for _, Cs in groupby(self.Cs_[order].tolist(), np.isfinite):
                start = fits[-1][0] if fits else None
                fits += self._fit_path(X, labels, train_weights, list(Cs), l1_ratio, start)
            for position in np.argsort(order):
                model, report = fits[position][0].widened(classes), fits[position][1]
                score = self._score(LogisticRegression._holding(model), *held_out)
                results.append((np.column_stack([model.coef, model.intercept]), score, report))
        return results

    def _choose(self, classes: NDArray[Any]) -> Weights:
        """Sets the best parameters, and returns the mean of the folds' models for them."""
        folds = len(self.scores_)
        scores = np.where(np.isnan(self.scores_), -np.inf, self.scores_).reshape(folds, -1)
        best = np.full(folds, scores.sum(axis=0).argmax()) if self.refit else scores.argmax(axis=1)
        ratios, Cs = np.unravel_index(best, self.scores_.shape[1:])
        pick = (lambda values: values[0]) if self.refit else np.mean
        self.C_, self.l1_ratio_ = float(pick(self.Cs_[Cs])), float(pick(self.l1_ratios_[ratios]))
        mean = self.coefs_paths_[np.arange(folds), ratios, Cs].mean(axis=0)
        if not self.fit_intercept:
            self.coefs_paths_ = self.coefs_paths_[..., :-1]
        return Weights(classes, mean[:, :-1].copy(), mean[:, -1].copy())
