"""Choosing a solver, and hyperparameters by maximum marginal likelihood."""

from contextlib import suppress
from typing import Literal

import numpy as np
from scipy.optimize import minimize

from detector.gp.dense import DenseSolver
from detector.gp.kernels import SHAPES, Array, Kernel
from detector.gp.pivoted import PivotedSolver, RankTooHigh

SolverName = Literal["auto", "pivoted", "dense"]

# For inputs and targets scaled to about one.
VARIANCE_BOUNDS = (1e-3, 1e2)
LENGTH_BOUNDS = (0.1, 1e2)
NOISE_FACTOR_BOUNDS = (1e-3, 1e3)


def solve(kernel: Kernel, x: Array, y: Array, noise: Array, solver: SolverName = "auto") -> DenseSolver | PivotedSolver:
    """Condition a zero-mean GP on the data. Every solver gives the same answer; `auto` takes the cheaper."""
    if solver == "pivoted":
        return PivotedSolver(kernel, x, y, noise)
    if solver == "auto" and SHAPES[kernel.name].smooth:
        with suppress(RankTooHigh):
            return PivotedSolver(kernel, x, y, noise, max_rank=max(64, len(x) // 3))
    return DenseSolver(kernel, x, y, noise)


def tune(start: Kernel, x: Array, y: Array, noise: Array, solver: SolverName = "auto") -> tuple[Kernel, float]:
    """The most likely kernel, and the most likely factor on `noise`, by L-BFGS-B from `start`."""

    def cost(logs: Array) -> tuple[float, Array]:
        solved = solve(start.with_log_parameters(logs[:-1]), x, y, noise * np.exp(logs[-1]), solver)
        # Per record, so that the first step has a sensible length whatever the window's size.
        return -solved.log_likelihood / len(y), -solved.gradient() / len(y)

    first = np.append(start.log_parameters(), 0.0)
    bounds = np.log([VARIANCE_BOUNDS, *[LENGTH_BOUNDS] * (len(first) - 2), NOISE_FACTOR_BOUNDS]).tolist()
    best = minimize(cost, first, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": 100, "gtol": 1e-6}).x
    return start.with_log_parameters(best[:-1]), float(np.exp(best[-1]))
