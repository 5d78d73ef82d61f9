"""A report's separating directions, which must follow each rearrangement of the weights."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Maps an array whose second axis is the outputs.
Rearrangement = Callable[[NDArray[np.float64]], NDArray[np.float64]]


def rearranged(report: dict[str, Any] | None, change: Rearrangement) -> dict[str, Any] | None:
    """The report with `change` applied to each of its directions."""
    if report is None:
        return None
    directions = [_changed(direction, change) for direction in report["separating_directions"]]
    return report | {"separating_directions": directions}


def _changed(direction: dict[str, Any], change: Rearrangement) -> dict[str, Any]:
    *weights, intercepts = change(
        np.array([*direction["weights"], direction["intercepts"]])
    ).tolist()
    return direction | {"weights": weights, "intercepts": intercepts}
