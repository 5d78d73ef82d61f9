"""Times the Python package: `fit` beside the program, and `load_libsvm` beside scikit-learn."""

import argparse
import json
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from sklearn.datasets import load_svmlight_file

from hessfree import LogisticRegression, load_libsvm


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def program_seconds(program: str, data: Path, C: float) -> float:
    with tempfile.TemporaryDirectory() as folder:
        options = ["-q", "-c", str(C), "--intercept", "--report", "-"]
        report = subprocess.check_output([program, "train", *options, data, Path(folder, "model")])
    return float(json.loads(report)["solve_seconds"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a LIBSVM file with two classes")
    parser.add_argument("-c", type=float, default=1.0)
    parser.add_argument("--program", default="hessfree", help="the command-line program")
    parser.add_argument("--repeats", type=int, default=7, help="the best of these counts")
    args = parser.parse_args()

    X, y = load_libsvm(args.data)
    model = LogisticRegression(C=args.c)
    pairs = [
        (seconds(lambda: model.fit(X, y)), program_seconds(args.program, args.data, args.c))
        for _ in range(args.repeats)
    ]
    fit, solve = map(min, zip(*pairs, strict=True))
    print(f"fit {fit:.3f} s, the program's solve_seconds {solve:.3f} s: {fit / solve:.2f} times")

    ours = min(seconds(lambda: load_libsvm(args.data)) for _ in range(args.repeats))
    theirs = min(seconds(lambda: load_svmlight_file(args.data)) for _ in range(2))
    print(f"load_libsvm {ours:.3f} s, load_svmlight_file {theirs:.2f} s: {theirs / ours:.1f} times")


if __name__ == "__main__":
    main()
