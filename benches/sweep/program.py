"""Runs the program on a case whose files are written."""

import json
import subprocess
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from .draw import Case
from .files import Model, side_files
from .losses import Array

# The program is killed this many seconds after its own limit.
GRACE = 20


@dataclass
class Run:
    status: str
    """The report's, or `failed` or `killed` where there is none."""
    report: dict[str, Any] = field(default_factory=dict)
    weights: Array | None = None
    start: Array | None = None
    """With the classes in the order of `weights`."""
    message: str = ""


def command(program: str, case: Case, folder: Path) -> list[str]:
    words = [program, "train", "-q", "-m", "1", *case.flags()]
    for name in side_files(case):
        words += [f"--{name}", str(folder / name)]
    words += ["--report", str(folder / "report.json")]
    return [*words, str(folder / "data"), str(folder / "model")]


def train(program: str, case: Case, folder: Path, seconds: float, show: bool = False) -> Run:
    words, start = command(program, case, folder), None

    def call(*more: str) -> None:
        subprocess.run(
            [*words, *more], check=True, capture_output=True, text=True, timeout=seconds + GRACE
        )

    try:
        if case.start is not None:
            # The program's own model supplies the header.
            call("--max-iterations", "1")
            model = Model.read(folder / "model")
            model.weights = case.start
            model.write(folder / "start")
            words, start = [*words, "--init", str(folder / "start")], model.by_class()
        if show:
            print(*words)
        call("--max-time", str(seconds))
    except subprocess.CalledProcessError as error:
        return Run("failed", message=" ".join(error.stderr.split()))
    except subprocess.TimeoutExpired:
        return Run("killed")
    report = json.loads((folder / "report.json").read_text())
    return Run(report["status"], report, Model.read(folder / "model").by_class(), start)
