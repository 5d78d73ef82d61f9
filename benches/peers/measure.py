"""Timing fits, and finding the tolerance that each peer needs."""

from __future__ import annotations

import math
import multiprocessing
import signal
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from cases import Problem
from fits import THREADS, Fit, Peer

MARK = 1e-6
"""The relative distance from the optimal value that counts as solved."""
MOST_REPEATS = 9
REPEAT_SECONDS = 2.0


@dataclass(frozen=True)
class Run:
    seconds: float
    objective: float

    def gap(self, optimum: float) -> float:
        return self.objective / optimum - 1


def run(problem: Problem, prepare: Callable[[], Fit], limit: float, repeats: int) -> Run | None:
    """The fastest of some fits, or None if one takes longer than `limit`.

    They run in a child process, which can be ended in the middle of compiled code.
    """
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(_run(problem, prepare, limit, repeats)))
    child.start()
    sender.close()
    child.join()
    if child.exitcode == -signal.SIGPROF:
        return None
    if child.exitcode != 0:
        raise RuntimeError(f"a fit of {problem.case} ended with status {child.exitcode}")
    result: Run = receiver.recv()
    return result


def _run(problem: Problem, prepare: Callable[[], Fit], limit: float, repeats: int) -> Run:
    warnings.simplefilter("ignore")
    fit = prepare()
    times: list[float] = []
    while len(times) < repeats and sum(times) < REPEAT_SECONDS:
        signal.setitimer(signal.ITIMER_PROF, limit * THREADS)
        started = time.perf_counter()
        weights = fit()
        times.append(time.perf_counter() - started)
    signal.setitimer(signal.ITIMER_PROF, 0)
    return Run(min(times), problem.objective(weights))


def loosest_tolerance(problem: Problem, peer: Peer, optimum: float) -> float | None:
    """To a factor of √10. None if the peer does not reach the mark within the case's limit."""

    def gap(exponent: float) -> float | None:
        result = run(problem, partial(peer.prepare, problem, 10**exponent), problem.case.limit, 1)
        return result.gap(optimum) if result else None

    exponent = -2.0
    while (found := gap(exponent)) is not None and not found <= MARK and exponent > -14:
        # The gap falls at best with about the square of a tolerance.
        exponent -= max(0.5, math.floor(math.log10(min(found, 1) / MARK)) / 2)
    if found is None or not found <= MARK:
        return None
    while exponent < 2 and (found := gap(exponent + 0.5)) is not None and found <= MARK:
        exponent += 0.5
    return float(10**exponent)
