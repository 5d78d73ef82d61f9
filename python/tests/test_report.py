"""What Python makes of the core's report: warnings, directions, and each label's share."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import special
from sklearn.datasets import make_classification
from sklearn.exceptions import ConvergenceWarning

from hessfree import LogisticRegression, OneVsRestClassifier, _core, _solver

X, Y = make_classification(200, 5, n_informative=4, n_redundant=0, n_classes=4, random_state=0)


def with_marker(marked):
    """X with a column that is 1 on the first three of these rows, and those three."""
    rows = np.flatnonzero(marked)[:3]
    return np.c_[X, np.isin(np.arange(len(X)), rows)], rows.tolist()


def moves(direction, X):
    return X[:, direction["columns"]] @ np.array(direction["weights"]) + direction["intercepts"]


def losses(scores, y):
    scores = np.c_[np.zeros(len(y)), scores] if scores.shape[1] == 1 else scores
    return -special.log_softmax(scores, axis=1)[np.arange(len(y)), y]


def test_an_ordinary_fit_has_nothing_to_list():
    report = LogisticRegression().fit(X, Y).report_
    assert (report["status"], report["outcome"]) == ("converged", "optimum")
    for name in "separated_rows", "separating_directions", "aliased_columns", "unresolved_columns":
        assert report[name] == []


def test_an_estimate_raises_no_warning():
    _solver.warn_about([{"status": "estimated", "message": "estimated", "warnings": []}])


def test_the_warning_on_rounding_passes_the_message_on():
    with pytest.warns(ConvergenceWarning, match="columns 0 and 1"):
        _solver.warn_about([{"status": "rounding", "message": "columns 0 and 1", "warnings": []}])


@pytest.mark.parametrize(
    ("classes", "absent"), [(2, None), (3, None), (3, 2), (4, 2)], ids=lambda value: str(value)
)
@pytest.mark.parametrize("marked", [0, 1])
def test_a_direction_has_the_signs_and_outputs_of_coef(classes, absent, marked):
    y = Y % classes
    (wider, rows), counts = with_marker(y == marked), y != absent
    with pytest.warns(ConvergenceWarning, match="separable"):
        model = LogisticRegression(C=np.inf).fit(wider, y, counts)
    [direction] = model.report_["separating_directions"]
    step = moves(direction, wider)
    assert step.shape[1] == len(model.coef_)
    zero = np.zeros_like(step)
    gains = losses(zero, y) - losses(step / np.abs(step).max(), y)
    assert model.report_["separated_rows"] == rows
    assert gains[rows].min() > 0.01
    assert np.abs(np.delete(gains, rows)).max() < 1e-9


def test_only_a_separated_label_says_so():
    labels = np.c_[np.ones(len(Y)), Y % 2, Y >= 2].astype(int)
    wider, rows = with_marker(Y == 2)
    # The marked rows differ in the middle label, so the marker separates only the last.
    labels[rows[0], 1] = 1
    with pytest.warns(UserWarning, match="separable|all training rows"):
        model = OneVsRestClassifier(LogisticRegression(C=np.inf)).fit(wider, labels)
    constant, mixed, separated = (each.report_ for each in model.estimators_)
    assert (constant, model.report_["outcome"]) == (None, "separated")
    assert (mixed["outcome"], mixed["separated_rows"]) == ("optimum", [])
    assert (separated["outcome"], separated["separated_rows"]) == ("separated", rows)
    assert mixed["separating_directions"] == []
    [direction] = separated["separating_directions"]
    assert (moves(direction, wider)[rows] > 0).all()


@pytest.mark.parametrize("C", [1.0, np.inf])
@pytest.mark.parametrize("weights", [None, 1.0 * (Y != 1)], ids=["all classes", "one absent"])
def test_the_model_has_the_very_weights_that_were_proved(C, weights, monkeypatch):
    fit_path, returned = _core.fit_path, []

    def recording(*arguments):
        paths = fit_path(*arguments)
        returned.extend(array[0].copy() for array in paths[0][1][1:])
        return paths

    monkeypatch.setattr(_core, "fit_path", recording)
    model = LogisticRegression(C=C).fit(X + 1e3, Y, weights)
    present = np.bincount(Y, weights) > 0
    assert_array_equal(model.coef_[present], returned[0])
    assert_array_equal(model.intercept_[present], returned[1])
    for part in model.coef_[present], model.intercept_[present]:
        if np.inf == C or part.ndim == 1:
            assert np.abs(part.sum(axis=0)).max() <= 1e-12 * np.abs(part).max()
