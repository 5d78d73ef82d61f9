"""Turns the callables of `scipy.optimize.minimize` into those that the solver calls."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.optimize._numdiff import approx_derivative
from scipy.sparse.linalg import LinearOperator

Vector = NDArray[np.float64]
_DIFFERENCES = ("2-point", "3-point", "cs")
# A gradient made of differences is too noisy to difference again with the usual short step.
_OUTER_STEP = 1e-4


def real_array(answer: Any, size: int, source: str) -> Vector:
    """`answer` as a flat array of `size` doubles, or an error that names its `source`."""
    array = np.asarray(answer)
    if array.dtype.kind not in "fiu":
        raise TypeError(f"{source} must return real numbers, not {answer!r:.80}")
    if array.size != size:
        expected = "a scalar" if size == 1 else f"{size} numbers"
        raise ValueError(f"{source} must return {expected}, not an array of shape {array.shape}")
    return array.astype(np.float64, copy=not array.flags.aligned).ravel()


class _AtLastPoint:
    """Calls a function again only when the point has changed."""

    def __init__(self, function: Callable[[Vector], Any]) -> None:
        self._function = function
        self._point = b""
        self._answer: Any = None

    def __call__(self, x: Vector) -> Any:
        point = x.tobytes()
        if point != self._point:
            self._answer, self._point = self._function(x), point
        return self._answer


class Objective:
    """The user's function and derivatives, with `args` bound, answers checked and calls counted.

    An optional derivative that the user did not give is None.
    """

    def __init__(
        self,
        fun: Callable[..., Any],
        args: tuple[Any, ...],
        jac: Any,
        hess: Any,
        hessp: Callable[..., Any] | None,
        bounds: tuple[Vector, Vector] | None,
    ) -> None:
        self._fun, self._args, self._jac, self._hess, self._hessp = fun, args, jac, hess, hessp
        self._bounds = bounds or (-np.inf, np.inf)
        self._value_and_gradient = _AtLastPoint(self._call_for_both)
        self._operator = _AtLastPoint(self._call_hess)
        self.nfev = self.njev = self.nhev = 0

        has_gradient = jac is True or callable(jac)
        if not (has_gradient or jac is None or jac is False or _names_differences(jac)):
            raise ValueError(f"jac must be a callable, True, None or in {_DIFFERENCES}: {jac!r}")
        if not (hess is None or callable(hess) or _names_differences(hess)):
            raise ValueError(f"hess must be a callable, None or in {_DIFFERENCES}: {hess!r}")
        self.hessian = self._dense_hessian if callable(hess) else None
        self.hessian_product: Callable[[Vector, Vector], Vector] | None = None
        self.has_curvature = hessp is not None or callable(hess)
        if hessp is not None:
            self.hessian_product = self._call_hessp
        elif callable(hess):
            self.hessian_product = lambda x, v: real_array(self._operator(x) @ v, v.size, "hess")
        elif not has_gradient:
            self.hessian_product = self._product_from_values

    def value(self, x: Vector) -> float:
        answer = self._value_and_gradient(x)[0] if self._jac is True else self._call_fun(x)
        return float(real_array(answer, 1, "fun")[0])

    def gradient(self, x: Vector) -> Vector:
        self.njev += 1
        if self._jac is True:
            answer = self._value_and_gradient(x)[1]
        elif callable(self._jac):
            answer = self._jac(x, *self._args)
        else:
            answer = self._gradient_from_values(x)
        return real_array(answer, x.size, "jac")

    def _gradient_from_values(self, x: Vector) -> Vector:
        """Differences within the bounds. A variable that they fix gets zero."""
        lower, upper = (np.broadcast_to(side, x.shape) for side in self._bounds)
        inside, free, gradient = np.clip(x, lower, upper), lower < upper, np.zeros_like(x)

        def value(part: NDArray[Any]) -> Any:
            point = inside.astype(part.dtype)
            point[free] = part
            return self._call_fun(point)

        if free.any():
            scheme, bounds = self._jac or "3-point", (lower[free], upper[free])
            gradient[free] = approx_derivative(value, inside[free], scheme, bounds=bounds)
        return gradient

    def _call_fun(self, x: Vector) -> Any:
        self.nfev += 1
        return self._fun(x, *self._args)

    def _call_for_both(self, x: Vector) -> tuple[Any, Any]:
        answer = self._call_fun(x)
        try:
            value, gradient = answer
        except (TypeError, ValueError):
            raise TypeError("with jac=True, fun must return (value, gradient)") from None
        return value, gradient

    def _call_hessp(self, x: Vector, v: Vector) -> Vector:
        assert self._hessp is not None
        self.nhev += 1
        return real_array(self._hessp(x, v, *self._args), x.size, "hessp")

    def _call_hess(self, x: Vector) -> Any:
        self.nhev += 1
        matrix = self._hess(x, *self._args)
        if not (sparse.issparse(matrix) or isinstance(matrix, LinearOperator)):
            matrix = np.atleast_2d(np.asarray(matrix))
        if matrix.shape != (x.size, x.size):
            raise ValueError(f"hess must return shape {(x.size, x.size)}, not {matrix.shape}")
        return matrix

    def _dense_hessian(self, x: Vector) -> Vector:
        matrix = self._operator(x)
        dense = matrix if isinstance(matrix, np.ndarray) else matrix @ np.eye(x.size)
        return real_array(dense, x.size**2, "hess")

    def _product_from_values(self, x: Vector, v: Vector) -> Vector:
        if not v.any():
            return v
        step = _OUTER_STEP * max(1, np.abs(x).max()) / np.abs(v).max()
        slope = approx_derivative(lambda t: self.gradient(x + t * v), 0.0, abs_step=step)
        return real_array(slope, x.size, "fun")


def _names_differences(argument: Any) -> bool:
    return isinstance(argument, str) and argument in _DIFFERENCES
