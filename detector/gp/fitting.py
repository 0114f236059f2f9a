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
    first = np.append(start.log_parameters(), 0.0)
    lengths = len(first) - 2
    # The search runs in rough standard errors of each parameter, which saves it about half of its steps.
    units = np.array([1 / 3, *[1 / 8] * lengths, (2 / len(y)) ** 0.5])

    def cost(place: Array) -> tuple[float, Array]:
        logs = place * units
        solved = solve(start.with_log_parameters(logs[:-1]), x, y, noise * np.exp(logs[-1]), solver)
        return -solved.log_likelihood, -solved.gradient() * units

    bounds = (np.log([VARIANCE_BOUNDS, *[LENGTH_BOUNDS] * lengths, NOISE_FACTOR_BOUNDS]) / units[:, None]).tolist()
    found = minimize(
        cost, first / units, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": 100, "gtol": 3e-3}
    )
    best = found.x * units
    return start.with_log_parameters(best[:-1]), float(np.exp(best[-1]))
