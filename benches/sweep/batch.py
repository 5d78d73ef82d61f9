"""Shares the cases between processes."""

from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from multiprocessing import get_context

from threadpoolctl import threadpool_limits

from .draw import draw
from .run import Result, describe, fit_both
from .truth import reference_of
from .verdict import SURE


def one_case(args: Namespace, number: int) -> list[Result]:
    case, folder = draw(number, args.seed), args.out / f"seed-{args.seed}"
    if args.penalties and case.penalty not in args.penalties:
        return []
    reference = reference_of(case, folder)
    if args.program is not None:
        keep = folder if args.only else None
        return fit_both(args.program, case, reference, args.seed, args.seconds, keep)
    if not reference.error <= SURE * reference.value:
        print(describe(case), f"unsure: {reference.value:.10g} ± {reference.error:.1e}", flush=True)
    return []


def use_one_thread() -> None:
    """One is faster on matrices this small."""
    threadpool_limits(1)


def results_of(numbers: list[int], args: Namespace) -> Iterator[list[Result]]:
    """Each case's results, as they end."""
    if args.jobs == 1:
        use_one_thread()
        yield from map(partial(one_case, args), numbers)
        return
    with get_context("spawn").Pool(args.jobs, use_one_thread) as pool:
        yield from pool.imap_unordered(partial(one_case, args), numbers)
