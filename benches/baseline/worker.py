"""Loads one of the peers' cases, and fits it once for each line of standard input."""

import json
import sys
import time
import warnings
from importlib import import_module
from pathlib import Path

import ours
from cases import CASES, MARK
from datasets import Data, stored
from objectives import Problem
from worker import peak_megabytes


def serve(package: str, name: str, data: str, cache: str, threads: str) -> None:
    sys.path.insert(0, package)
    # An installed copy must not stand in for the build that was asked for.
    if not Path(str(import_module("hessfree").__file__)).is_relative_to(package):
        sys.exit(f"{package} does not hold the package hessfree")
    case = CASES[name]
    problem = Problem(case, Data.load(stored(case.data, Path(data), Path(cache))))
    fit = ours.prepare(problem, None, int(threads))
    for _ in sys.stdin:
        started = time.perf_counter()
        collect = fit()
        seconds, megabytes = time.perf_counter() - started, peak_megabytes()
        solution = collect()
        # A path has gaps, but no report.
        is_proved = solution.proved is not None and bool(solution.proved <= MARK)
        report = solution.report or {"status": "converged", "gap_proved": is_proved}
        kept = ("status", "outcome", "gap_proved", "stages", "hessian_products", "data_passes")
        facts = {key: report[key] for key in kept if key in report}
        print(json.dumps([facts, megabytes, seconds]), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    serve(*sys.argv[1:])
