"""Time hessfree beside its peers, from a matrix in memory to the optimum within 1e-6."""

from __future__ import annotations

import argparse
import json
import os
import sys
from functools import partial
from pathlib import Path

# These would pin OpenBLAS to slower kernels, and it reads them when it loads.
os.environ.pop("OPENBLAS_CORETYPE", None)
os.environ.pop("OPENBLAS_L2_SIZE", None)
os.environ.update(OMP_NUM_THREADS="2", OPENBLAS_NUM_THREADS="2")

import hessfree
import programs
import report
from cases import CASES, Problem
from fits import NEWTON, Peer, ours, peers
from measure import MARK, MOST_REPEATS, Run, loosest_tolerance, run

OWN_LIMIT = 600
ROUNDS = 3
LONG_SECONDS = 3.5
"""A problem that takes us longer gets one round."""
TIGHT_TOLERANCE = 1e-9


class Calibration:
    """The optima and the peers' tolerances, which are slow to find and so kept between runs."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.known = json.loads(path.read_text()) if path.exists() else {}

    def optimum(self, problem: Problem) -> float:
        key = str(problem.case)
        if key not in self.known:
            self.keep(key, own_run(problem, 1, tolerance=TIGHT_TOLERANCE).objective)
        return float(self.known[key])

    def tolerance(self, problem: Problem, peer: Peer) -> float | None:
        key = f"{problem.case}, {peer.name}, {peer.variant}"
        if key not in self.known:
            self.keep(key, loosest_tolerance(problem, peer, self.optimum(problem)))
        tolerance: float | None = self.known[key]
        return tolerance

    def keep(self, key: str, value: float | None) -> None:
        print(f"{key}: {value}", file=sys.stderr)
        self.known[key] = value
        self.path.write_text(json.dumps(self.known, indent=1))


def own_run(
    problem: Problem, repeats: int, tolerance: float | None = None, threads: int = 2
) -> Run:
    result = run(problem, partial(ours, problem, tolerance, threads), OWN_LIMIT, repeats)
    if result is None:
        sys.exit(f"hessfree did not finish {problem.case}")
    return result


def time_peer(problem: Problem, peer: Peer, calibration: Calibration) -> float | None:
    tolerance = calibration.tolerance(problem, peer)
    if tolerance is None:
        return None
    fit = partial(peer.prepare, problem, tolerance)
    result = run(problem, fit, 2 * problem.case.limit, MOST_REPEATS)
    print(f"{problem.case}, {peer.name}, {peer.variant}: {result}", file=sys.stderr)
    if result and result.gap(calibration.optimum(problem)) < -0.01 * MARK:
        sys.exit(f"{peer.name} went below the supposed optimum of {problem.case}")
    return result.seconds if result else None


def compare(problem: Problem, calibration: Calibration) -> report.Result:
    """A machine's speed drifts, so we and the closest peers take turns, and keep our best."""
    everyone = contenders = peers(problem)
    times: dict[Peer, float] = {}
    own, alone = [], []
    for _ in range(ROUNDS):
        for peer in contenders:
            if seconds := time_peer(problem, peer, calibration):
                times[peer] = min(seconds, times.get(peer, seconds))
        own.append(own_run(problem, MOST_REPEATS))
        alone.append(own_run(problem, MOST_REPEATS, threads=1))
        if own[0].seconds > LONG_SECONDS:
            break
        close = 1.5 * min(times.values(), default=0)
        contenders = [peer for peer in times if times[peer] <= close or peer.name == NEWTON]
    gap = own[0].gap(calibration.optimum(problem))
    if not gap <= MARK:
        sys.exit(f"hessfree missed the mark on {problem.case}: {gap:.1e}")
    by_name = {
        name: min((seconds for peer, seconds in times.items() if peer.name == name), default=None)
        for name in (peer.name for peer in everyone)
    }
    two_threads, one_thread = (min(each.seconds for each in runs) for runs in (own, alone))
    return report.Result(problem.case, two_threads, one_thread, gap, by_name)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of LIBSVM files")
    parser.add_argument("--out", type=Path, default=Path("target/peers"), help="for the results")
    parser.add_argument("--only", nargs="+", metavar="CASE", help="such as a9a or 'a9a l1'")
    parser.add_argument("--program", help="also time this hessfree program from file to model")
    parser.add_argument("--calibrate", action="store_true", help="only find the tolerances")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    calibration = Calibration(arguments.out / "calibration.json")
    results = []
    for case in (case for case in CASES if not arguments.only or str(case) in arguments.only):
        problem = Problem(case, *hessfree.load_libsvm(arguments.data / case.data))
        for peer in peers(problem):
            calibration.tolerance(problem, peer)
        if not arguments.calibrate:
            results.append(compare(problem, calibration))
    if not results:
        return
    tables = [report.summary(results)]
    if arguments.program:
        tables.append(programs.table(arguments.program, arguments.data))
    text = "\n".join(map(report.markdown, tables))
    print(text)
    (arguments.out / "tables.md").write_text(text)
    report.plot(results, arguments.out / "peers.svg")


if __name__ == "__main__":
    main()
