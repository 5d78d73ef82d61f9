"""The tables and the plot."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from cases import Case
from fits import NEWTON


@dataclass(frozen=True)
class Result:
    case: Case
    seconds: float
    one_thread_seconds: float
    gap: float
    peers: dict[str, float | None]
    """Each peer's seconds in its fastest variant, or None if none reaches the mark."""

    def finishers(self) -> dict[str, float]:
        return {name: seconds for name, seconds in self.peers.items() if seconds is not None}


def markdown(rows: list[list[str]]) -> str:
    rule = ["---", *["--:"] * (len(rows[0]) - 1)]
    return "".join(f"| {' | '.join(row)} |\n" for row in [rows[0], rule, *rows[1:]])


def summary(results: list[Result]) -> list[list[str]]:
    heading = ["Problem", "C", "hessfree", "1 thread", "Gap", NEWTON, "Ratio"]
    rows = [[*heading, "Fastest peer", "Ratio"]]
    for result in results:
        case, own, finishers = result.case, result.seconds, result.finishers()
        row = [str(case), f"{case.C:g}", f"{own:.3g}", f"{result.one_thread_seconds:.3g}"]
        row.append(f"{result.gap:.0e}")
        if NEWTON in finishers:
            row += [f"{finishers[NEWTON]:.3g}", f"{finishers[NEWTON] / own:.1f}"]
        else:
            row += ["no" if NEWTON in result.peers else "", ""]
        if finishers:
            best = min(finishers, key=lambda name: finishers[name])
            row += [f"{finishers[best]:.3g}, {best}", f"{finishers[best] / own:.1f}"]
        else:
            row += [f"none in {case.limit:g} s", ""]
        rows.append(row)
    return rows


def plot(results: list[Result], path: Path) -> None:
    """Each peer's time as a multiple of ours."""
    figure = Figure(figsize=(8, 1.6 + 0.3 * len(results)), layout="constrained")
    axes = figure.subplots()
    names = dict.fromkeys(name for result in results for name in result.finishers())
    for name, marker in zip(names, "osD^vP*X", strict=False):
        places = [at for at, result in enumerate(results) if name in result.finishers()]
        ratios = [results[at].finishers()[name] / results[at].seconds for at in places]
        axes.plot(ratios, places, marker, label=name, alpha=0.85)
    axes.axvline(1, color="black", label="hessfree")
    axes.set_xscale("log")
    axes.set_xticks([1, 2, 5, 10, 20, 50, 100], [f"{n}×" for n in (1, 2, 5, 10, 20, 50, 100)])
    axes.set_yticks(range(len(results)), [str(result.case) for result in results])
    axes.set_xlabel("Time to reach the optimum within 1e-6, as a multiple of hessfree's")
    axes.invert_yaxis()
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "peers"}):
        figure.savefig(path, metadata={"Date": None, "Creator": None})
