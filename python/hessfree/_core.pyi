import os
from collections.abc import Callable
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

_Vector = NDArray[np.float64]
_Indices = NDArray[np.int32] | NDArray[np.int64]
_Path = str | os.PathLike[str]
_Dict = dict[str, Any]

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
