import os
from collections.abc import Callable
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

_Vector = NDArray[np.float64]
_Indices = NDArray[np.int32] | NDArray[np.int64]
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
    observer: Callable[[_Vector, Progress], bool] | None,
) -> tuple[_Vector, _Vector, _Dict, str]: ...
def fit_path(
    matrix: NDArray[np.floating] | tuple[int, _Indices, _Indices, NDArray[np.floating]],
    targets: _Vector,
    weights: _Vector | None,
    settings: _Dict,
    stages: list[tuple[float, float | None]],
    start: _Dict | None,
    threads: int,
    printer: Callable[[Progress], None] | None,
) -> list[tuple[_Dict, _Dict]]: ...
def load_libsvm(
    path: _Path, zero_based: bool | None
) -> tuple[int, list[NDArray[Any]], _Vector]: ...
def read_model(path: _Path) -> tuple[_Dict, list[str] | None, bool]: ...
def write_model(
    path: _Path, model: _Dict, names: list[str] | None, softmax: bool, zero_based: bool
) -> None: ...
