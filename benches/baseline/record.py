"""What is kept of a build's fits."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Build:
    program: str
    package: str
    """The folder that holds the Python package."""


@dataclass
class Entry:
    status: str
    proved: bool
    stages: list[str]
    products: float | None
    passes: float | None
    megabytes: float | None
    seconds: list[float]
    """The best time of each round."""

    @classmethod
    def of(cls, report: dict[str, Any], megabytes: float | None, seconds: list[float]) -> "Entry":
        status = report.get("status", "failed")
        has_evidence = report.get("outcome") in ("exact_fit", "separated")
        proved = status == "converged" and bool(report.get("gap_proved") or has_evidence)
        stages = [stage["stage"] for stage in report.get("stages", [])]
        work = report.get("hessian_products"), report.get("data_passes")
        return cls(status, proved, stages, *work, megabytes, seconds)


Record = dict[str, Entry]


def save(record: Record, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps({name: asdict(entry) for name, entry in record.items()}, indent=1))


def load(path: Path) -> Record:
    return {name: Entry(**fields) for name, fields in json.loads(path.read_text()).items()}
