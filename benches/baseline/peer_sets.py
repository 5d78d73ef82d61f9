"""Times the peers' cases through the Python package, with the builds taking turns."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import BENCHES
from .record import Build, Entry

Reply = tuple[dict[str, Any], float, float]
"""A fit's report, the process's peak megabytes, and the fit's seconds."""


@dataclass(frozen=True)
class Plan:
    data: Path
    cache: Path
    threads: int
    rounds: int
    seconds: float
    """How long each build is fitted again and again in a round."""


def start(build: Build, name: str, plan: Plan) -> "subprocess.Popen[str]":
    paths = (str(plan.data.resolve()), str(plan.cache.resolve()))
    arguments = [str(Path(build.package).resolve()), name, *paths, str(plan.threads)]
    return subprocess.Popen(
        [sys.executable, "-m", "benches.baseline.worker", *arguments],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        cwd=BENCHES.parent,
        # Idle BLAS threads would spin against the other build's fit.
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
    )


def fit(worker: "subprocess.Popen[str]") -> Reply:
    assert worker.stdin is not None
    assert worker.stdout is not None
    print(file=worker.stdin, flush=True)
    if not (line := worker.stdout.readline()):
        sys.exit(f"the fit failed: {worker.args!r}")
    report, megabytes, seconds = json.loads(line)
    return report, megabytes, seconds


def one_round(builds: list[Build], name: str, plan: Plan) -> list[Entry]:
    """Each round has new processes, since the layout of one's memory can bias all its times."""
    with ExitStack() as stack:
        workers, firsts = [], []
        for build in builds:
            workers.append(stack.enter_context(start(build, name, plan)))
            firsts.append(fit(workers[-1]))
        best = [seconds for *_, seconds in firsts]
        end = time.perf_counter() + plan.seconds * len(builds) - sum(best)
        while time.perf_counter() < end:
            best = [min(so_far, fit(w)[2]) for so_far, w in zip(best, workers, strict=True)]
    return [Entry.of(first[0], first[1], [t]) for first, t in zip(firsts, best, strict=True)]


def measure(builds: list[Build], name: str, plan: Plan) -> list[Entry]:
    # Converting the data has a process of its own, so that it counts in no peak.
    start(builds[0], name, plan).communicate()
    entries = one_round(builds, name, plan)
    for number in range(1, plan.rounds):
        order = -1 if number % 2 else 1
        again = one_round(builds[::order], name, plan)[::order]
        for entry, other in zip(entries, again, strict=True):
            entry.seconds += other.seconds
    return entries
