"""The unconstrained CUTEst problems of sif2jax, compiled once and kept on disk."""

from __future__ import annotations

import functools
import importlib
import importlib.metadata
import importlib.util
import json
import os
import pickle
import sys
import types
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.experimental import serialize_executable
from numpy.typing import NDArray

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_cpu_enable_async_dispatch", False)

LARGEST_DIMENSION = 10_000


@dataclass(frozen=True)
class Problem:
    """A starting point, and compiled functions of NumPy vectors."""

    start: NDArray[np.float64]
    value: Callable[..., Any]
    gradient: Callable[..., Any]
    product: Callable[..., Any]


@functools.cache
def _definitions() -> dict[str, Any]:
    # Importing all of sif2jax takes minutes, nearly all of it for the constrained problems.
    # Empty stand-ins for the two outer packages let the unconstrained ones load alone.
    spec = importlib.util.find_spec("sif2jax")
    if spec is None or spec.origin is None:
        raise SystemExit("sif2jax is missing: pip install -r benches/cutest/requirements.txt")
    root = Path(spec.origin).parent
    for name, folder in (("sif2jax", root), ("sif2jax.cutest", root / "cutest")):
        sys.modules[name] = types.ModuleType(name)
        sys.modules[name].__path__ = [str(folder)]
    module = importlib.import_module("sif2jax.cutest._unconstrained_minimisation")
    return {problem.name: problem for problem in module.unconstrained_minimisation_problems}


def _cached(cache: Path, name: str, make: Callable[[], bytes]) -> bytes:
    versions = "-".join(p + importlib.metadata.version(p) for p in ("sif2jax", "jaxlib"))
    path = cache / versions / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f"{name}.{os.getpid()}")
        partial.write_bytes(make())
        partial.replace(path)
    return path.read_bytes()


def dimensions(cache: Path) -> dict[str, int]:
    """Each problem's number of variables, in order of size and then name."""

    def measure() -> bytes:
        sizes = sorted((p.num_variables(), name) for name, p in _definitions().items())
        return json.dumps({name: n for n, name in sizes if n <= LARGEST_DIMENSION}).encode()

    return dict(json.loads(_cached(cache, "dimensions.json", measure)))


def _compile(name: str) -> bytes:
    definition = _definitions()[name]
    start, args = np.asarray(definition.y0, dtype=np.float64), definition.args

    def value(x: Any) -> Any:
        return definition.objective(x.reshape(start.shape), args)

    def product(x: Any, v: Any) -> Any:
        return jax.jvp(jax.grad(value), (x,), (v,))[1]

    x = start.ravel()
    lowered = (
        jax.jit(value).lower(x),
        jax.jit(jax.grad(value)).lower(x),
        jax.jit(product).lower(x, x),
    )
    return pickle.dumps((x, [serialize_executable.serialize(f.compile()) for f in lowered]))


def load(cache: Path, name: str) -> Problem:
    """The problem, compiled now unless the cache has it. That holds machine code for this CPU."""
    start, functions = pickle.loads(_cached(cache, f"{name}.pickle", lambda: _compile(name)))
    return Problem(start, *(serialize_executable.deserialize_and_load(*f) for f in functions))
