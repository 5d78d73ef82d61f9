"""Times the Python package: `fit` beside the program, `load_libsvm` beside scikit-learn, and a
Hessian product on dense float32 data beside NumPy's matrix products.
"""

import argparse
import contextlib
import io
import json
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.stats import theilslopes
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


def time_file(program: str, data: Path, C: float, repeats: int) -> None:
    X, y = load_libsvm(data)
    model = LogisticRegression(C=C)
    pairs = [
        (seconds(lambda: model.fit(X, y)), program_seconds(program, data, C))
        for _ in range(repeats)
    ]
    fit, solve = map(min, zip(*pairs, strict=True))
    print(f"fit {fit:.3f} s, the program's solve_seconds {solve:.3f} s: {fit / solve:.2f} times")

    ours = min(seconds(lambda: load_libsvm(data)) for _ in range(repeats))
    theirs = min(seconds(lambda: load_svmlight_file(data)) for _ in range(2))
    print(f"load_libsvm {ours:.3f} s, load_svmlight_file {theirs:.2f} s: {theirs / ours:.1f} times")


class Stopwatch(io.StringIO):
    """Notes when each line of a verbose fit is printed, and its count of products."""

    def __init__(self) -> None:
        super().__init__()
        self.marks: list[tuple[float, int]] = []

    def write(self, text: str) -> int:
        if "products" in text:
            self.marks.append((time.perf_counter(), int(text.split()[-1])))
        return len(text)


def time_dense_product(rows: int, columns: int, classes: int, C: float, repeats: int) -> None:
    """Ours is what one more product adds to an iteration, with its solve and its Lanczos step."""
    rng = np.random.default_rng(0)
    X = rng.standard_normal((rows, columns), np.float32)
    V = rng.standard_normal((columns, classes), np.float32) / columns**0.5
    y = (3 * X @ V + rng.gumbel(size=(rows, classes))).argmax(axis=1)
    ours, theirs = [], []
    for _ in range(repeats):
        with contextlib.redirect_stdout(Stopwatch()) as watch:
            LogisticRegression(C=C, verbose=1).fit(X, y)
        times, products = np.diff(watch.marks, axis=0).T
        ours.append(theilslopes(times, products).slope)
        theirs.append(np.median([seconds(lambda: X.T @ (X @ V)) for _ in range(20)]))
    product, pair = np.median(ours), np.median(theirs)
    print(f"a product {product:.4f} s, NumPy's Xᵀ(XV) {pair:.4f} s: {product / pair:.2f} times")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="a LIBSVM file with two classes")
    parser.add_argument("-c", type=float, default=1.0)
    parser.add_argument("--program", default="hessfree", help="the command-line program")
    parser.add_argument("--repeats", type=int, default=7, help="the best of these counts")
    parser.add_argument("--dense", type=int, nargs=3, metavar=("ROWS", "COLUMNS", "CLASSES"))
    args = parser.parse_args()
    if not (args.data or args.dense):
        parser.error("give a file or --dense")
    if args.data:
        time_file(args.program, args.data, args.c, args.repeats)
    if args.dense:
        rows, columns, classes = args.dense
        time_dense_product(rows, columns, classes, args.c, args.repeats)


if __name__ == "__main__":
    main()
