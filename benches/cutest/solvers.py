"""Runs one solver on one problem, counting its calls and holding it to a budget of CPU time."""

from __future__ import annotations

import json
import time
import warnings
from typing import Any

import numpy as np
import scipy.optimize
from numpy.typing import NDArray

from problems import Problem
from runs import MAX_ITERATIONS, TOLERANCE, Run

SCIPY_METHODS = ("trust-krylov", "trust-ncg")
Vector = NDArray[np.float64]


class _OutOfTimeError(Exception):
    pass


class _Meter:
    """The callbacks that a solver gets."""

    def __init__(self, problem: Problem, budget: float) -> None:
        self.problem = problem
        self.values = self.gradients = self.products = self.hessians = self.iterations = 0
        self.x = problem.start
        self.product_point = b""
        self.deadline = time.process_time() + budget

    def _check_time(self) -> None:
        if time.process_time() > self.deadline:
            raise _OutOfTimeError

    def value(self, x: Vector) -> float:
        self._check_time()
        self.values += 1
        return float(self.problem.value(x))

    def gradient(self, x: Vector) -> Vector:
        self.gradients += 1
        return np.array(self.problem.gradient(x))

    def product(self, x: Vector, v: Vector) -> Vector:
        self._check_time()
        self.products += 1
        point = x.tobytes()
        self.hessians += point != self.product_point
        self.product_point = point
        return np.array(self.problem.product(x, v))

    def iterate(self, x: Vector) -> None:
        self.iterations += 1
        self.x = x


def _option(text: str) -> tuple[str, Any]:
    name, _, value = text.partition("=")
    try:
        return name, json.loads(value)
    except ValueError:
        return name, value


def _minimize(solver: str, meter: _Meter, trace: bool) -> Any:
    method, _, listed = solver.partition(":")
    options: dict[str, Any] = {"gtol": TOLERANCE, "maxiter": MAX_ITERATIONS}
    minimize: Any = scipy.optimize.minimize
    if method not in SCIPY_METHODS:
        from hessfree import minimize

        options |= {"second_order": False, "disp": trace}
    return minimize(
        meter.value,
        meter.problem.start.copy(),
        method=None if method == "default" else method,
        jac=meter.gradient,
        hessp=meter.product,
        callback=meter.iterate,
        options=options | dict(_option(text) for text in listed.split(",") if text),
    )


def solve(solver: str, name: str, problem: Problem, budget: float, trace: bool) -> Run:
    """Runs `solver`: a SciPy method, or `default` or one of ours, then `:option=value,...`."""
    # The first call of a compiled function sets up its dispatch, which no solver should pay for.
    problem.value(problem.start), problem.gradient(problem.start)
    problem.product(problem.start, problem.start)
    meter, report = _Meter(problem, budget), {}
    try:
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            result = _minimize(solver, meter, trace)
        meter.x, meter.iterations, report = result.x, result.nit, result.get("report", {})
        status = report.get("status", result.message)
    except _OutOfTimeError:
        status = "time_limit"
    except ValueError as error:
        if solver not in SCIPY_METHODS:
            raise
        status = str(error)  # SciPy raises this where a trial point gives NaN.
    return Run(
        problem=name,
        n=problem.start.size,
        status=status,
        budget=budget,
        seconds=time.process_time() - meter.deadline + budget,
        value=float(problem.value(meter.x)),
        gradient_norm=float(np.linalg.norm(problem.gradient(meter.x))),
        iterations=meter.iterations,
        curvature_steps=report.get("curvature_steps", 0),
        values=meter.values,
        gradients=meter.gradients,
        products=meter.products,
        hessians=meter.hessians,
    )
