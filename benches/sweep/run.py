"""Fits a case in two forms with the program, and sets the results beside the reference."""

import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .draw import LOG_LINK, Case
from .equations import worst_equation
from .files import side_files, write_case
from .losses import Array
from .program import train
from .transform import transformed
from .truth import Reference

# A hinge attains its minimum even on separable data.
SEPARABLE_LOSSES = ("logistic", "one-vs-rest", "multinomial", *LOG_LINK)


@dataclass
class Result:
    number: int
    description: str
    reference: Reference
    separated_rows: list[int]
    """Those that the program should report."""
    status: str
    report: dict[str, Any] = field(default_factory=dict)
    message: str = ""
    value: float = np.nan
    lowest: float = np.nan
    """The lowest value known, which a fit may have found."""
    at_start: float = np.inf
    equation: float | None = None
    """The worst relative residual of a score equation, where there is no penalty."""
    original: dict[str, Any] | None = None
    """For a transformed case: the first fit's outcome, proved gap, and value in this one's unit."""

    @property
    def gap(self) -> float:
        """At most the true relative gap. Where f* is 0, it is relative to the null model."""
        return (self.value - self.lowest) / self.scale

    @property
    def scale(self) -> float:
        return self.lowest or self.reference.null or 1.0

    @property
    def proved_gap(self) -> float | None:
        return self.report.get("gap") if self.report.get("gap_proved") else None

    @property
    def outcome(self) -> str:
        """The report's. For a program that reports none, the nearest to what it does say."""
        if "outcome" in self.report:
            return str(self.report["outcome"])
        if self.status != "converged":
            return "unproved"
        if "separable" in self.report["warnings"]:
            return "separated"
        return "optimum" if self.report["gap_proved"] else "estimated"


def describe(case: Case) -> str:
    extras = [*side_files(case), *(["start"] if case.start is not None else [])]
    return (
        f"{case.number:4}{'t' if case.is_transformed else ' '} {case.kind:18} "
        f"{'{}x{}'.format(*case.X.shape):10} {case.loss:13} "
        f"{case.penalty:11} C={case.C:<6.3g} {case.intercept:9} {'+'.join(extras) or '-':14}"
    )


def evaluate(result: Result, case: Case, weights: Array, start: Array | None) -> None:
    problems = case.problems()
    mask = result.reference.separation_mask(len(case.y), weights.shape[1])[case.counted_rows()]
    result.value, equations = 0.0, []
    blocks = (np.hsplit(each, len(problems)) for each in (weights, mask))
    for problem, w, separated in zip(problems, *blocks, strict=True):
        scores, remainders = problem.exact_scores(w)
        result.value += problem.total(w, scores, remainders)
        if case.penalty == "none":
            equations.append(worst_equation(problem, scores, separated))
    result.equation = float(np.max(equations)) if equations else None
    if start is not None:
        starts = zip(problems, np.hsplit(start, len(problems)), strict=True)
        result.at_start = sum(problem.value(w) for problem, w in starts)


def fit(
    program: str, case: Case, reference: Reference, seconds: float, keep: Path | None = None
) -> Result:
    """With `keep`, prints the command line, and leaves its files in a folder there."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = keep / f"{case.number}{'t' * case.is_transformed}" if keep else Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        write_case(case, folder)
        run = train(program, case, folder, seconds, show=keep is not None)
    if "separated_rows" in run.report:
        # A row of weight 0 is no part of the problem, whatever its margin does.
        weightless = np.setdiff1d(np.arange(len(case.y)), case.counted_rows())
        run.report["separated_rows"] = sorted({*run.report["separated_rows"]} - {*weightless})
    rows = reference.separated_rows if case.loss in SEPARABLE_LOSSES else []
    result = Result(case.number, describe(case), reference, rows, run.status, run.report)
    result.message = run.message
    if run.weights is not None:
        evaluate(result, case, run.weights, run.start)
    result.lowest = float(np.fmin(reference.value, result.value))
    return result


def fit_both(
    program: str, case: Case, reference: Reference, seed: int, seconds: float, keep: Path | None
) -> list[Result]:
    twin, factor, origins = transformed(case, seed)
    first = fit(program, case, reference, seconds, keep)
    second = fit(program, twin, reference.transformed(factor, origins), seconds, keep)
    second.original = {
        "status": first.status,
        "outcome": first.outcome,
        "gap": first.proved_gap,
        "value": factor * first.value,
    }
    return [first, second]
