"""What the sweep demands of the fits."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from .run import Result

TOLERANCE = 1e-6
# The relative error of a value that the sweep computes.
PRECISION = 1e-13
# A reference is unsure if its own bound, or a fit that ends below it, leaves more than this.
SURE = 1e-8
# Doubles can represent a fit if rounding the optimum costs at most this.
REPRESENTABLE = 1e-8
# Below this share of the null model's value, f is 0 to rounding.
EXACT = 1e-18
EQUATION = 1e-4
PASSES = 1000
UNFINISHED = ("time_limit", "iteration_limit", "product_limit", "killed", "failed")


def is_converged(result: Result) -> bool:
    return result.status == "converged"


def is_proved(result: Result) -> bool:
    return is_converged(result) and result.outcome in ("optimum", "exact_fit", "separated")


def is_representable(result: Result) -> bool:
    return result.reference.rounded <= result.reference.value * (1 + REPRESENTABLE)


def warns_of_separation(result: Result) -> bool:
    return "separable" in result.report.get("warnings", [])


def slack(result: Result) -> float:
    """What the sweep itself may be wrong by, relative to f*."""
    return PRECISION + min(result.reference.error / result.scale, SURE)


def is_wrong_in_silence(result: Result) -> bool:
    is_silent = is_converged(result) and not result.report["warnings"]
    return is_silent and not result.gap <= TOLERANCE + slack(result)


def has_false_proof(result: Result) -> bool:
    if not result.report.get("gap_proved"):
        return False
    if result.proved_gap is None or result.lowest == 0:
        # No relative gap holds above an infimum of 0.
        return result.value != 0
    return not result.gap <= result.proved_gap + slack(result)


def has_false_outcome(result: Result) -> bool:
    if "outcome" not in result.report:
        return False
    if result.outcome == "exact_fit":
        return not result.value <= EXACT * (result.reference.null or 1)
    if result.outcome in ("optimum", "separated"):
        vanishes = result.outcome == "separated" and result.lowest == 0
        return is_converged(result) and result.proved_gap is None and not vanishes
    return is_converged(result)


def is_worse_than_start(result: Result) -> bool:
    # The null model's intercept is itself fitted, and so only to the tolerance.
    start = min(result.reference.null * (1 + TOLERANCE), result.at_start * (1 + SURE))
    return bool(result.report) and not result.value <= start + EXACT * (start or 1)


def misreports_objective(result: Result) -> bool:
    if not result.report:
        return False
    objective, allowed = result.report["objective"], SURE * max(result.value, result.scale)
    return objective is None or not abs(objective - result.value) <= allowed


def misses_equation(result: Result) -> bool:
    return result.equation is not None and not result.equation <= EQUATION


def has_two_gaps(result: Result) -> bool:
    return result.original is not None and None not in (result.original["gap"], result.proved_gap)


def changes_value(result: Result) -> bool:
    assert result.original is not None
    gaps, other = result.original["gap"] + result.proved_gap, result.original["value"]
    return not abs(result.value - other) <= (gaps + slack(result)) * min(result.value, other)


def has_two_outcomes(result: Result) -> bool:
    if result.original is None or not is_representable(result):
        return False
    return result.status not in UNFINISHED and result.original["status"] not in UNFINISHED


def changes_outcome(result: Result) -> bool:
    return result.original is not None and result.outcome != result.original["outcome"]


def is_unsure(result: Result) -> bool:
    reference = result.reference
    return not max(reference.error, reference.value - result.lowest) <= SURE * reference.value


@dataclass
class Criterion:
    name: str
    fails: Callable[[Result], bool]
    applies: Callable[[Result], bool] = lambda _: True
    allowed: float = 0.0
    """The share of the fits that it applies to."""


CRITERIA = [
    Criterion("wrong in silence", is_wrong_in_silence),
    Criterion("proved gap below the true one", has_false_proof),
    Criterion("outcome without its evidence", has_false_outcome),
    Criterion("worse than its start", is_worse_than_start),
    Criterion("objective misreported", misreports_objective),
    Criterion("no model", lambda result: not result.report),
    Criterion(
        "separation not reported",
        lambda result: not warns_of_separation(result),
        lambda result: bool(result.separated_rows) and result.status not in UNFINISHED,
    ),
    Criterion(
        "false warning of separation",
        lambda result: warns_of_separation(result) or result.outcome == "separated",
        lambda result: not result.separated_rows,
    ),
    Criterion(
        "wrong separated rows",
        lambda result: result.report["separated_rows"] != result.separated_rows,
        lambda result: "separated_rows" in result.report and is_converged(result),
    ),
    Criterion(
        "score equation not met",
        misses_equation,
        lambda result: result.equation is not None and is_converged(result),
    ),
    Criterion("another value when transformed", changes_value, has_two_gaps),
    Criterion("another outcome when transformed", changes_outcome, has_two_outcomes),
    Criterion(
        f"representable, not proved within {PASSES} passes",
        lambda result: not is_proved(result) or result.report["data_passes"] > PASSES,
        is_representable,
        allowed=0.01,
    ),
    Criterion("reference unsure", is_unsure, allowed=0.01),
    Criterion("ended by rounding", lambda result: result.status == "rounding", allowed=1.0),
]


def failures_of(result: Result) -> list[str]:
    return [each.name for each in CRITERIA if each.applies(result) and each.fails(result)]


def line(result: Result) -> str:
    report = result.report
    reported = "none" if report.get("gap") is None else f"{report['gap']:.1e}"
    notes = [
        *([f"equation {result.equation:.1e}"] if misses_equation(result) else []),
        *([] if is_representable(result) else ["beyond doubles"]),
        result.message,
    ]
    return (
        f"{result.description} {f'{result.status}/{result.outcome}':24} true {result.gap:<8.1e} "
        f"reported {reported:8} passes {report.get('data_passes', 0):<7.0f} {' '.join(notes)}"
    ).rstrip()


def judge(results: list[Result], most_lines: int) -> bool:
    """Prints the failures, worst first, and a summary. Tells whether every criterion is met."""
    summary, passed = [], True
    for criterion in CRITERIA:
        judged = list(filter(criterion.applies, results))
        failures = sorted(filter(criterion.fails, judged), key=lambda result: -result.gap)
        if failures:
            print(f"\n{criterion.name}:", *map(line, failures[:most_lines]), sep="\n")
        if len(failures) > most_lines:
            print(f"and {len(failures) - most_lines} more")
        holds = len(failures) <= criterion.allowed * len(judged)
        passed &= holds
        share = len(failures) / max(len(judged), 1)
        counts = f"{len(failures):5} of {len(judged):4}{share:8.1%} (limit {criterion.allowed:.0%})"
        summary.append(f"{'ok' if holds else 'FAILED':7}{criterion.name:46}{counts}")
    seconds = sum(result.report.get("solve_seconds", 0) for result in results)
    outcomes = Counter(result.outcome for result in results).most_common()
    print(f"\n{len(results)} fits in {seconds:.0f} s:", ", ".join(f"{n} {o}" for o, n in outcomes))
    print(*summary, sep="\n")
    return passed
