"""From file to model: our program beside `liblinear-train`."""

from __future__ import annotations

import subprocess
import tempfile
from pathlib import Path

# The loosest -e, of those that are 1 or 3 times a power of ten, that reaches the mark.
FILES = {"covtype": ("1", "3e-4"), "imdb-tfidf": ("2", "1e-3")}
REPEATS = 3


def cost(command: list[str], data: Path) -> tuple[float, float]:
    """The least seconds and the most megabytes of some runs, by GNU time."""
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        timed = ["time", "--format=%e %M", *command, str(data), f"{folder}/model"]
        for _ in range(REPEATS):
            output = subprocess.run(timed, check=True, capture_output=True, text=True).stderr
            seconds, kibibytes = output.split()[-2:]
            runs.append((float(seconds), int(kibibytes) * 1024 / 1e6))
    return min(run[0] for run in runs), max(run[1] for run in runs)


def table(program: str, folder: Path) -> list[list[str]]:
    rows = [["Data", "hessfree, s", "liblinear-train, s", "Ratio", "hessfree, MB", "Theirs, MB"]]
    for name, (C, tolerance) in FILES.items():
        own = cost([program, "train", "-q", "-m", "2", "-c", C], folder / name)
        peer = cost(["liblinear-train", "-q", "-s", "0", "-c", C, "-e", tolerance], folder / name)
        figures = [f"{own[0]:.2f}", f"{peer[0]:.2f}", f"{peer[0] / own[0]:.1f}"]
        rows.append([name, *figures, f"{own[1]:.0f}", f"{peer[1]:.0f}"])
    return rows
