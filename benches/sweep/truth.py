"""What the reference knows of a case, kept on disk between runs."""

import json
import os
import time
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from .draw import Case
from .losses import Array
from .null import null_value
from .reference import minimum

# Raise this after a change to the reference, so that stored ones are computed again.
VERSION = 2


@dataclass(frozen=True)
class Reference:
    digest: str
    value: float
    error: float
    rounded: float
    """The value of the optimum once it is rounded to doubles."""
    null: float
    separated: list[list[int]]
    """Pairs of a row and an output whose margin grows without end."""
    seconds: float = 0.0

    @property
    def separated_rows(self) -> list[int]:
        return sorted({row for row, _ in self.separated})

    def separation_mask(self, rows: int, outputs: int) -> Array:
        mask = np.zeros((rows, outputs), dtype=bool)
        mask[tuple(np.array(self.separated, dtype=int).reshape(-1, 2).T)] = True
        return mask

    def transformed(self, factor: float, origins: Array) -> "Reference":
        outputs = 1 + max((output for _, output in self.separated), default=0)
        mask = self.separation_mask(origins.max() + 1, outputs)[origins]
        return replace(
            self,
            value=factor * self.value,
            error=factor * self.error,
            rounded=factor * self.rounded,
            null=factor * self.null,
            separated=np.argwhere(mask).tolist(),
        )


def compute(case: Case, digest: str) -> Reference:
    started, problems = time.process_time(), case.problems()
    optima = [minimum(problem) for problem in problems]
    separated = np.argwhere(np.hstack([optimum.separated for optimum in optima]))
    separated[:, 0] = case.counted_rows()[separated[:, 0]]
    return Reference(
        digest,
        sum(optimum.value for optimum in optima),
        sum(optimum.error for optimum in optima),
        sum(optimum.rounded for optimum in optima),
        sum(map(null_value, problems)),
        separated.tolist(),
        time.process_time() - started,
    )


def reference_of(case: Case, folder: Path) -> Reference:
    """It is computed unless `folder` has it."""
    path, digest = folder / f"{case.number}.json", f"{VERSION} {case.digest()}"
    if path.exists() and (stored := json.loads(path.read_text()))["digest"] == digest:
        return Reference(**stored)
    reference = compute(case, digest)
    folder.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(f".{os.getpid()}")
    partial.write_text(json.dumps(asdict(reference)))
    partial.replace(path)
    return reference
