import os
from collections.abc import Callable
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

_Vector = NDArray[np.float64]
_ModelArrays = tuple[NDArray[np.intp] | None, _Vector, _Vector]
_Path = str | os.PathLike[str]
_Dict = dict[str, Any]

__all__ = [
    "Progress",
    "__version__",
    "fit_path",
    "load_libsvm",
    "minimize",
    "read_model",
    "write_model",
]
__version__: str

@final
class Progress:
    @property
    def iteration(self) -> int: ...
    @property
    def value(self) -> float: ...

def minimize(
    start: _Vector,
    settings: _Dict,
    callables: dict[str, Callable[..., Any] | None],
    bounds: tuple[_Vector, _Vector] | None,
    l1: _Vector | None,
    observer: Callable[[_Vector, Progress], bool] | None,
) -> tuple[_Vector, _Vector, _Dict, str]: ...
def fit_path(
    rows: _Dict,
    settings: _Dict,
    jobs: list[_Dict],
    printer: Callable[[Progress], None] | None,
    tick: Callable[[int], Any] | None,
    group: Any,
) -> list[tuple[list[float], _ModelArrays, list[_Dict | None]]]: ...
def load_libsvm(
    path: _Path, zero_based: bool | None, multilabel: bool
) -> tuple[int, list[NDArray[Any]], Any]: ...
def read_model(path: _Path) -> tuple[list[int], list[str] | None, bool, int, _ModelArrays]: ...
def write_model(
    path: _Path, model: _Dict, names: list[str] | None, softmax: bool, zero_based: bool
) -> None: ...
