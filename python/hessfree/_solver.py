"""The one call of the core that every fit goes through."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

from . import _core, _input, _ranks
from ._weights import Path, Report, Vector, Weights

Tick = Callable[[int], Any]
# An estimated fit met its test, and only its size keeps it from a proof.
_FINISHED = ("converged", "estimated")


class Rows(NamedTuple):
    """This rank's data. The targets are numbers, positions of classes, or a matrix of labels."""

    X: Any
    targets: Any
    offsets: Vector | None = None
    # How many classes the targets count through, if they are positions.
    classes: int = 0


class Job(NamedTuple):
    """Fits to one weighting of the rows, each from those before."""

    weights: Vector | None
    Cs: Sequence[float]
    # A tolerance for each C, of the kind that the settings' `stop` names.
    tolerances: Sequence[float] | None = None
    start: Weights | None = None
    # Whether the Cs and tolerances are in units of the largest C that leaves all weights zero.
    is_relative: bool = False


def _readable(values: Any) -> Any:
    return None if values is None else np.require(values, np.float64, ["C", "A"])


def _core_rows(rows: Rows) -> dict[str, Any]:
    targets = rows.targets
    if sparse.issparse(targets):
        offsets, labels = targets.indptr.astype(np.uintp), targets.indices.astype(np.int32)
        targets = (targets.shape[1], offsets, labels)
    else:
        targets = _readable(targets)
    matrix = _input.core_features(rows.X)
    return {"matrix": matrix, "targets": targets, "offsets": _readable(rows.offsets)}


def solve(
    rows: Rows, settings: dict[str, Any], jobs: Sequence[Job], tick: Tick | None = None
) -> list[Path]:
    """Runs the jobs side by side on one layout of the rows. `tick` counts finished problems."""
    ranks = _ranks.current()
    ranks.require_same({"whether there are offsets": rows.offsets is not None})
    # Ranks must start from one point, whatever each was left with.
    starts = ranks.gather([job.start if ranks.rank == 0 else None for job in jobs])[0]
    core_jobs = [
        {
            "weights": _readable(job.weights),
            "cs": job.Cs,
            "tolerances": job.tolerances,
            "is_relative": job.is_relative,
            "start": start and start.to_core(range(rows.classes), settings["fit_intercept"]),
        }
        for job, start in zip(jobs, starts, strict=True)
    ]
    printer = print if settings["verbose"] and ranks.rank == 0 else None
    group = ranks if ranks.size > 1 else None
    fitted = _core.fit_path(_core_rows(rows), settings, core_jobs, printer, tick, group)
    # If another rank was interrupted, the paths are cut short.
    ranks.gather(None)
    paths = [Path(rows.X.shape[1], Cs, *arrays, reports) for Cs, arrays, reports in fitted]
    return [path.with_negated_directions() for path in paths] if rows.classes == 2 else paths


@contextmanager
def progress_bar(verbose: int, total: int, unit: str) -> Iterator[Tick | None]:
    """A bar on standard error, if `verbose` asks for one."""
    if not verbose or _ranks.current().rank > 0:
        yield None
        return
    from tqdm.auto import tqdm

    with tqdm(total=total, unit=unit) as bar:
        yield bar.update


def warn_about(reports: Iterable[Report | None]) -> None:
    """Warns the caller of the function that calls this."""
    texts = []
    for report in filter(None, reports):
        texts += report["warnings"]
        if report["status"] not in _FINISHED:
            hint = " The limit is max_iter." if report["status"] == "iteration_limit" else ""
            texts.append(f"The fit did not converge: {report['message']}.{hint}")
    for text in dict.fromkeys(texts):
        warnings.warn(text, ConvergenceWarning, stacklevel=3)


def iterations(report: Report | None) -> int:
    return 0 if report is None else int(report["iterations"])
