"""Times one problem side by side."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field
from typing import Any

from calibration import Calibration, log
from cases import MARK
from measure import FitError, Run
from variants import ALONE, BASELINE, DEFAULT, OURS, RACE, Variant
from worker import Request

OWN_LIMIT = 600
MOST_REPEATS = 9
ROUNDS = 5
# A problem gets another round only while its fits have taken less than this in all.
ROUND_SECONDS, QUICK_ROUND_SECONDS = 60, 4


@dataclass
class Comparison:
    calibration: Calibration
    quick: bool
    records: dict[str, dict[str, Any]] = field(default_factory=dict)
    """The best run of each variant."""
    began: float = field(default_factory=time.time)

    def threadings(self, variant: Variant) -> list[str]:
        """The settings that might suit a peer best, until the best is known."""
        case, settings = self.calibration.problem.case, ["default"]
        if variant.library == "scikit-learn":
            settings = ["blas"] if case.race else ["blas", "default"]
        elif variant.library == "glum":
            settings.append("blas")
        elif variant not in (OURS, BASELINE) and variant.threads > 1 and case.kind != "one-vs-rest":
            settings.append("one")
        best = self.calibration.known.get("threading", {}).get(str(variant))
        return [best] if best and (self.quick or str(variant) in self.records) else settings

    def measure(self, variant: Variant, tolerance: float | None, limit: float) -> Run | None:
        calibration, best = self.calibration, None
        case, threadings = calibration.problem.case, self.threadings(variant)
        for threading in threadings:
            # The first fit of a process is slower, so short ones get room for a second.
            seconds = min(limit, best.seconds + 1) if best else limit
            request = Request(case, calibration.file, variant, tolerance, seconds, MOST_REPEATS)
            run = calibration.workers.run(request, threading)
            log(f"  {variant}, {threading} threads:", f"{run.seconds:.3g} s" if run else "-")
            if run and (best is None or run.seconds < best.seconds):
                best, better = run, threading
        if best and len(threadings) > 1:
            calibration.known.setdefault("threading", {})[str(variant)] = better
            calibration.store.save()
        return best

    def keep(self, variant: Variant, run: Run, **more: Any) -> None:
        if run.seconds < self.records.get(str(variant), {}).get("seconds", math.inf):
            facts = {k: v for k, v in vars(run).items() if k not in ("objectives", "supports")}
            facts |= {"name": variant.name, "gap": self.calibration.gap(run), "run": self.began}
            self.records[str(variant)] = facts | more

    def time_own(self, variant: Variant) -> None:
        calibration = self.calibration
        if (run := self.measure(variant, None, OWN_LIMIT)) is None:
            raise FitError(f"{variant} did not finish in {OWN_LIMIT} s")
        if variant in (BASELINE, DEFAULT):
            return self.keep(variant, run)
        if run.proved is None or not run.proved <= MARK:
            raise FitError(f"{variant} did not prove a gap of {MARK:g}: {run.proved}")
        if calibration.problem.case.is_large:
            calibration.known["proved"] = run.objectives
            calibration.store.save()
        if not (gap := calibration.gap(run) or 0) <= MARK:
            raise FitError(f"{variant} missed the mark: {gap:.1e}")
        tight = calibration.tight()["supports"] if run.supports else []
        differences = [len({*a} ^ {*b}) for a, b in zip(run.supports, tight, strict=True)]
        return self.keep(variant, run, differences=[sum(differences), sum(map(len, tight))])

    def time_peer(self, variant: Variant, tolerance: float) -> None:
        """With other threads a solver may round or shuffle otherwise, and need to go further."""
        for tighter in (1, 3, 10):
            run = self.measure(variant, tolerance / tighter, self.calibration.problem.case.limit)
            if run is None:
                return
            if (gap := self.calibration.gap(run)) is not None and gap <= MARK:
                return self.keep(variant, run, tolerance=tolerance / tighter)

    def race(self, gap: float) -> None:
        if "proved" in self.calibration.known:
            goal = self.calibration.known["proved"][0] * (1 + gap)
            if run := self.measure(RACE, goal, 2 * self.calibration.problem.case.limit):
                self.keep(RACE, run)

    def own_variants(self, ours_only: bool) -> list[Variant]:
        """Those that run at their defaults. A quick run leaves out the long ones that it can."""
        case = self.calibration.problem.case
        is_binary = case.kind in ("l2", "l1")
        has_baseline = is_binary or (case.kind in ("multinomial", "cv") and not self.quick)
        has_default = case.kind == "cv" or (case.intercept and case.kind in ("l2", "multinomial"))
        is_long = case.data in ("clicks", "news20")
        others = {
            ALONE: not (self.quick or ours_only),
            BASELINE: has_baseline and self.calibration.workers.baseline is not None,
            DEFAULT: has_default and not ours_only and not (self.quick and is_long),
        }
        return [OURS, *(v for v, wanted in others.items() if wanted and not case.is_large)]

    def run(self, ours_only: bool) -> None:
        """A machine's speed drifts, so the solvers take turns, and each keeps its best time."""
        patience = QUICK_ROUND_SECONDS if self.quick else ROUND_SECONDS
        for _ in range(ROUNDS):
            for variant in self.own_variants(ours_only):
                self.time_own(variant)
            if not ours_only:
                for variant, tolerance in self.calibration.tolerances(self.quick).items():
                    self.time_peer(variant, tolerance)
                if gap := self.calibration.problem.case.race:
                    return self.race(gap)
            if sum(record["seconds"] for record in self.records.values()) > patience:
                break
        return None
