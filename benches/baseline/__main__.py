"""Records the work, memory and time of a build, or compares two builds or two records."""

import argparse
import sys
from collections.abc import Iterator
from pathlib import Path

from sweep.draw import draw

from cases import CASES, GROUPS

from . import peer_sets, sweep_cases
from .record import Build, Entry, Record, load, save
from .table import SWEEP, compare

DEFAULT = ["a9a", "w8a", "ijcnn1", "covtype", "imdb-tfidf", "amazon", "fashion", "sweep"]


def add_shared(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--only", nargs="+", default=DEFAULT, metavar="NAME", help="cases, groups, or `sweep`")
    add("--data", type=Path, default=Path("data"), help="the folder of the peers' data sets")
    add("--out", type=Path, default=Path("target/baseline"), help="default: %(default)s")
    add("--first", type=int, default=300, metavar="N", help="the sweep's cases below N")
    add("--threads", type=int, default=2, help="for the peer sets; default: %(default)s")
    add("--rounds", type=int, default=3, help="default: %(default)s")
    add("--seconds", type=float, default=2, help="of fits in a round; default: %(default)s")


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benches.baseline", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    record, both = commands.add_parser("record"), commands.add_parser("compare")
    record.add_argument("program")
    record.add_argument("package", help="the folder that holds the Python package")
    record.add_argument("file", type=Path, help="gets the record")
    for side in ("--old", "--new"):
        both.add_argument(side, nargs="+", required=True, help="PROGRAM PACKAGE, or a record")
    both.add_argument("--lines", type=int, default=15, help="of each list; default: %(default)s")
    add_shared(record)
    add_shared(both)
    args = parser.parse_args()
    if args.command == "compare" and not len(args.old) == len(args.new) <= 2:
        parser.error("give a program and a package for both sides, or a record for both")
    return args


def peer_cases(name: str) -> list[str]:
    """A case, a group, or else the cases on a data set."""
    if name in CASES:
        return [name]
    cases = GROUPS.get(name) or [case for case in CASES.values() if case.data == name]
    return list(map(str, cases)) or sys.exit(f"no case, group or data set is called {name}")


def measurements(
    builds: list[Build], args: argparse.Namespace
) -> Iterator[tuple[str, list[Entry]]]:
    plan = peer_sets.Plan(args.data, args.out / "arrays", args.threads, args.rounds, args.seconds)
    for name in [case for each in args.only if each != "sweep" for case in peer_cases(each)]:
        yield name, peer_sets.measure(builds, name, plan)
    for case in map(draw, range(args.first if "sweep" in args.only else 0)):
        yield f"{SWEEP}{case.number} {case.kind}", sweep_cases.measure(builds, case, args.rounds)


def run(builds: list[Build], files: list[Path], args: argparse.Namespace) -> None:
    records: list[Record] = [{} for _ in builds]
    try:
        for name, entries in measurements(builds, args):
            print(name, *(f"{min(e.seconds, default=0):.4f} s" for e in entries), file=sys.stderr)
            for record, entry in zip(records, entries, strict=True):
                record[name] = entry
    finally:
        for record, file in zip(records, files, strict=True):
            save(record, file)


def main() -> int:
    args = arguments()
    if args.command == "record":
        run([Build(args.program, args.package)], [args.file], args)
        return 0
    files = [Path(args.old[0]), Path(args.new[0])]
    if len(args.old) == 2:
        files = [args.out / "old.json", args.out / "new.json"]
        run([Build(*args.old), Build(*args.new)], files, args)
    return 0 if compare(load(files[0]), load(files[1]), args.lines) else 1


if __name__ == "__main__":
    sys.exit(main())
