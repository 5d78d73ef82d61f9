"""Times the sweep's cases through the program, with the builds taking turns."""

import tempfile
from pathlib import Path

from sweep.draw import Case
from sweep.files import write_case
from sweep.program import train

from .record import Build, Entry

LIMIT_SECONDS = 10.0
# A fit that takes longer than this is not repeated.
LONG_SECONDS = 1.0


def measure(builds: list[Build], case: Case, rounds: int) -> list[Entry]:
    entries: dict[int, Entry] = {}
    with tempfile.TemporaryDirectory() as scratch:
        write_case(case, Path(scratch))
        for _ in range(rounds):
            for k, build in enumerate(builds):
                report = train(build.program, case, Path(scratch), LIMIT_SECONDS).report
                peak = report.get("peak_memory_bytes")
                entry = entries.setdefault(k, Entry.of(report, peak and peak / 1e6, []))
                entry.seconds += [report["solve_seconds"]] if report else []
            if any(min(e.seconds, default=0) > LONG_SECONDS for e in entries.values()):
                break
    return list(entries.values())
