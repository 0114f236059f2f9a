"""Estimates the change in a test turbine's power from one period to another, power to power.

In: simultaneous records of the test turbine and its references. Out: the change as a share of energy, and its variance.
The test turbine's anemometer is never read. It follows the side-by-side method of RES's wind-up, in three steps:

1. Each reference predicts the test turbine's power, by their usual ratio for that load and wind direction.
2. The predictions are averaged. A reference counts less in directions where it scatters, as it does in a wake.
3. A robust regression explains what is left by load, direction, turbulence and a step between the periods.

The ratios of step 1 would absorb part of the step, so the steps are repeated with the step taken out (backfitting).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import gaussian_filter, gaussian_filter1d

from curvewatch.losses.periods import Floats, Mask
from detector.records import DAY

SECTORS = 180
RATIO_SMOOTHING, SCATTER_SMOOTHING = 1.5, 3.0  # sectors, as the sd of a Gaussian kernel
LOAD_BINS = (0.05, 0.1, 0.2, 0.35, 0.55, 0.8, 0.95)  # edges, as shares of rated power
# How far neighbours' powers scatter at each load, up to a factor: most on the steep part of the curve.
LOADS = (0.0, 0.05, 0.12, 0.25, 0.45, 0.7, 0.9, 1.02)
SCATTER = (0.06, 0.12, 0.19, 0.32, 0.47, 0.55, 0.35, 0.08)
STEP_LOADS = (0.0, 0.3, 0.7, 1.0)  # the uplift is linear in load between these, as most repairs gain nothing at rated
HARMONICS = 4  # of the wind direction
CAUCHY_SCALE = 1.5  # robust sds at which a record counts half
ROUNDS = 4  # each leaves about a tenth of the step unfound
RIDGE = 1e-4  # only to keep the equations solvable when a signal is constant
# Where one period lacks a load, the step there follows that at the others. It counts as a few dozen records.
STEP_SMOOTHING = 2.0
WEEK = 7 * DAY  # residuals are correlated for days, so whole weeks are taken as independent


@dataclass
class Sample:
    """The records at which the test turbine and at least one reference ran normally. Powers are shares of rated."""

    time: Floats
    after: Mask
    power: Floats
    references: Floats  # a row for each; NaN where it is not usable
    direction: Floats  # degrees, from any north
    turbulence: Floats  # the log of how much the references' wind changes between records, less its mean


class Fit(NamedTuple):
    """A fitted uplift, as a `share` of energy. The arrays have an entry for each record of the sample."""

    share: float
    variance_before: float  # of `share`, from the scatter between the weeks of each period
    variance_after: float
    baseline: Floats  # the power that it would have made, had nothing changed
    gain: Floats
    weight: Floats


def fit_uplift(sample: Sample) -> Fit:
    """The uplift as a share of the energy that the turbine would have made in the later period's records."""
    angles = np.outer(np.arange(1, HARMONICS + 1), np.radians(sample.direction))
    by_direction = np.vstack([np.ones(len(sample.time)), np.sin(angles), np.cos(angles)])
    weather = np.vstack([by_direction[1:], by_direction * sample.turbulence])
    gain, robustness = np.zeros(len(sample.time)), np.ones(len(sample.time))
    penalty = RIDGE * np.eye(len(STEP_LOADS) + len(LOADS) + len(weather))
    bends = np.diff(np.eye(len(STEP_LOADS), len(penalty)), axis=0)
    penalty += STEP_SMOOTHING * bends.T @ bends
    for _ in range(ROUNDS):
        predicted, precision = _predict(sample, sample.power - gain)
        scatter, excess = np.interp(predicted, LOADS, SCATTER), sample.power - predicted
        step = _hats(predicted, STEP_LOADS) * (predicted * sample.after)
        design = np.vstack([step, _hats(predicted, LOADS), weather * scatter])  # a row for each term
        for _ in range(2):
            weight = robustness * precision**2 / scatter
            weight /= weight.mean()
            weighted = design * np.sqrt(weight)
            normal = weighted @ weighted.T + penalty
            coefficients = np.linalg.solve(normal, design @ (weight * excess))
            residual = excess - coefficients @ design
            size = np.abs(residual) / scatter
            robustness = 1 / (1 + (size / (CAUCHY_SCALE * 1.48 * np.median(size) + 1e-9)) ** 2)
        gain = coefficients[: len(STEP_LOADS)] @ step
    unchanged = float((sample.power - gain)[sample.after].sum())
    # The slope of Cauchy's influence function is w(2w - 1), so an M-estimate moves more than its weights say.
    to_share = step.sum(axis=1) / unchanged * robustness.mean() / (robustness * (2 * robustness - 1)).mean()
    weeks = (sample.time - sample.time[sample.after][0]) // WEEK
    moves = _jackknife(normal, weighted, np.sqrt(weight) * residual, weeks)[:, : len(STEP_LOADS)] @ to_share
    before, after = (float(each @ each) for each in np.split(moves, [np.count_nonzero(np.unique(weeks) < 0)]))
    return Fit(float(gain.sum()) / unchanged, before, after, sample.power - residual - gain, gain, weight)


def _predict(sample: Sample, power: Floats) -> tuple[Floats, Floats]:
    """The test turbine's power by its references, and the sum of their inverse variances."""
    sector = (sample.direction * SECTORS / 360).astype(int) % SECTORS
    total, weights, precision = np.zeros((3, len(power)))
    for reference in sample.references:
        rows = np.flatnonzero(np.isfinite(reference))
        theirs, own, sectors = reference[rows], power[rows], sector[rows]
        cell = sectors * (len(LOAD_BINS) + 1) + np.digitize(theirs, LOAD_BINS)
        predicted = theirs * (_smoothed_sums(cell, own) / _smoothed_sums(cell, theirs))[cell]
        square = ((own - predicted) / np.interp(predicted, LOADS, SCATTER)) ** 2 + 1e-9
        sums, counts = (
            gaussian_filter1d(np.bincount(sectors, each, SECTORS), SCATTER_SMOOTHING, mode="wrap")
            for each in (square, np.ones(len(rows)))
        )
        inverse_variance = ((counts + 3) / (sums + 5 * square.mean()))[sectors]  # a rare direction is trusted less
        total[rows] += predicted * inverse_variance**2
        weights[rows] += inverse_variance**2
        precision[rows] += inverse_variance
    return total / weights, precision


def _smoothed_sums(cell: NDArray[np.intp], power: Floats) -> Floats:
    """Sums by sector and load, shared with the cells around. The small constant draws an empty cell's ratio to one."""
    sums = np.bincount(cell, power, SECTORS * (len(LOAD_BINS) + 1)).reshape(SECTORS, -1)
    return np.asarray(gaussian_filter(sums, (RATIO_SMOOTHING, 0.6), mode=("wrap", "nearest")) + 0.02, float).ravel()


def _hats(values: Floats, knots: ArrayLike) -> Floats:
    """The basis of the functions that are linear between the knots, with a row for each."""
    return np.array([np.interp(values, np.asarray(knots), unit) for unit in np.eye(np.size(knots))])


def _jackknife(normal: Floats, design: Floats, residual: Floats, weeks: Floats) -> Floats:
    """How far the coefficients move when each week is left out, with a row for each week. All inputs are weighted.

    Unlike a sandwich estimate, it shows when the result rests on the one week that had some wind or load.
    """
    edges = np.flatnonzero(np.diff(weeks)) + 1
    parts = zip(np.split(design, edges, axis=1), np.split(residual, edges), strict=True)
    return np.array([np.linalg.solve(normal - own @ own.T, own @ left) for own, left in parts])
