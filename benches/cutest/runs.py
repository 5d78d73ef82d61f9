"""The record of one run, and the files that keep such records."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from urllib.parse import quote

FORMAT_VERSION = 1
TOLERANCE = 1e-6
MAX_ITERATIONS = 5000


@dataclass(frozen=True)
class Run:
    """What one solver did on one problem. Calls and gradient are measured outside the solver."""

    problem: str
    n: int
    status: str
    budget: float
    seconds: float
    value: float
    gradient_norm: float
    iterations: int
    curvature_steps: int
    values: int
    gradients: int
    products: int
    hessians: int
    """The number of points at which products were taken."""

    @property
    def solved(self) -> bool:
        """Whether the gradient was small enough, within the limits on iterations and time."""
        within_limits = self.iterations <= MAX_ITERATIONS and self.seconds <= self.budget
        return within_limits and self.gradient_norm <= TOLERANCE


def _path(folder: Path, solver: str) -> Path:
    return folder / f"{quote(solver, safe=',=')}.jsonl"


def read(folder: Path, solver: str) -> dict[str, Run]:
    """The solver's latest run on each problem."""
    path, runs = _path(folder, solver), {}
    for number, line in enumerate(path.read_text().splitlines() if path.exists() else [], 1):
        try:
            fields = json.loads(line)
            if fields.pop("format_version") != FORMAT_VERSION:
                raise ValueError(f"the format version is not {FORMAT_VERSION}")
            runs[fields["problem"]] = Run(**fields)
        except (ValueError, KeyError, TypeError) as error:
            raise SystemExit(f"{path}, line {number}: {error}") from error
    return runs


def append(folder: Path, solver: str, run: Run) -> None:
    """Adds a line in one write, so that processes can share the file."""
    folder.mkdir(parents=True, exist_ok=True)
    with _path(folder, solver).open("a") as file:
        file.write(json.dumps({"format_version": FORMAT_VERSION, **asdict(run)}) + "\n")
