"""Fits generated hard problems with the program, and judges each against a reference in NumPy.

References are kept in --out, so that a second run only fits. The exit status is 1 if a criterion
fails.
"""

import argparse
import json
import sys
import time
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from .batch import results_of
from .draw import CASES, ROTA, SEED, kind_of, loss_of
from .families import FAMILIES
from .run import Result
from .tables import KINDS
from .verdict import failures_of, judge, line

PROGRESS_EVERY = 100


def arguments() -> argparse.Namespace:
    losses, kinds = sorted(set(ROTA)), [kind.__name__ for kind in KINDS | FAMILIES]
    parser = argparse.ArgumentParser("python -m benches.sweep", description=__doc__)
    add = parser.add_argument
    add("--program", help="the hessfree program; without it, only the references are computed")
    add("--out", type=Path, default=Path("target/sweep"), help="default: %(default)s")
    add("--seed", type=int, default=SEED, help="default: %(default)s")
    add("--jobs", type=int, default=1, help="processes; default: %(default)s")
    add("--only", type=int, nargs="+", metavar="ID", help="these cases, with their command lines")
    add("--first", type=int, default=CASES, metavar="N", help="the cases below N")
    add("--losses", nargs="+", choices=losses, default=losses)
    add("--kinds", nargs="+", choices=kinds, default=kinds)
    add("--penalties", nargs="+", choices=["l2", "l1", "elastic-net", "none"])
    add("--seconds", type=float, default=10, help="the limit of each fit; default: %(default)s")
    add("--lines", type=int, default=40, help="failures listed of each kind; default: %(default)s")
    add("--verbose", action="store_true", help="print a line for every fit as it ends")
    return parser.parse_args()


def with_progress(args: argparse.Namespace) -> Iterator[Result]:
    numbers = [
        number
        for number in args.only or range(args.first)
        if loss_of(number) in args.losses and kind_of(number, args.seed).__name__ in args.kinds
    ]
    started = time.monotonic()
    for done, results in enumerate(results_of(numbers, args), 1):
        yield from results
        if done % PROGRESS_EVERY == 0 or done == len(numbers):
            seconds = time.monotonic() - started
            print(f"{done} of {len(numbers)} cases in {seconds:.0f} s", file=sys.stderr)


def as_json(result: Result) -> str:
    return json.dumps(asdict(result) | {"gap": result.gap, "failures": failures_of(result)})


def main() -> int:
    args, results = arguments(), []
    if args.program is None:
        list(with_progress(args))
        return 0
    args.out.mkdir(parents=True, exist_ok=True)
    with (args.out / f"{'only' if args.only else 'results'}-{args.seed}.jsonl").open("w") as file:
        for result in with_progress(args):
            results.append(result)
            print(as_json(result), file=file, flush=True)
            if args.only or args.verbose:
                print(line(result), f" optimum {result.lowest:.12g}", flush=True)
    return 0 if judge(results, args.lines) else 1


if __name__ == "__main__":
    sys.exit(main())
