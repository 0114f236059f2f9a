"""Chooses each turbine's neighbours by the correlation of their wind speeds, so that no coordinates are needed.

It correlates the changes from hour to hour. The speeds themselves correlate across a whole region, but their changes
only between turbines that stand close.
"""

import numpy as np

from detector.farm.comparison.hours import known
from detector.gp.kernels import Array

NEIGHBOURS = 4  # for each turbine; further ones correlate less, and add little
NONE = -1
HISTORY_HOURS = 14 * 24
MIN_HOURS_TO_CORRELATE = 60  # in which both turbines ran
MIN_CORRELATION = 0.25  # turbines of one flat site reach 0.55 to 0.85, and those of different sites 0
STANDARD_ERRORS = 2.0  # by which a new neighbour's correlation must exceed MIN_CORRELATION
BETTER_BY = 0.1  # of correlation, to replace a neighbour: a new pair's tables take weeks to learn
LONGEST_LAG = 14  # hours: the furthest that a time zone lies from UTC
WELL_CORRELATED = 0.5  # two turbines that reach it stand on one site, and their clocks agree
CLEARLY_BETTER = 0.2  # of correlation, for a lag to be a clock error and not the wind's travel across the farm


def choose_neighbours(winds: Array, present: Array | None = None) -> Array:
    """Choose up to four neighbours for each turbine, by the correlation of hourly changes in wind speed.

    `winds` holds mean wind speeds, consecutive hours by turbines, with NaN where a turbine did not run. The result is
    neighbours by turbines, and holds column numbers or NONE. Those in `present`, an earlier result, keep their places
    until a clearly better one appears; without it, the best comes first.
    """
    with np.errstate(all="ignore"):
        changes = _wind_changes(winds)
        correlations, hours = _correlate(changes, changes)
        margins = STANDARD_ERRORS / np.sqrt(hours)
    chosen = np.full((NEIGHBOURS, winds.shape[1]), NONE, np.int32) if present is None else present.copy()
    for member, own in enumerate(chosen.T):
        measured = np.where(hours[member] >= MIN_HOURS_TO_CORRELATE, correlations[member], np.nan)
        # A neighbour with too few hours to measure counts as barely good enough, so a better one can replace it.
        scores = np.where(own == NONE, -np.inf, np.where(np.isnan(measured[own]), MIN_CORRELATION, measured[own]))
        own[scores < MIN_CORRELATION / 2] = NONE
        proven = measured - margins[member] >= MIN_CORRELATION
        proven[[member, *own[own != NONE]]] = False
        for candidate in sorted(np.flatnonzero(proven), key=lambda other: -measured[other])[:NEIGHBOURS]:
            if measured[candidate] > scores[worst := scores.argmin()] + BETTER_BY:
                own[worst], scores[worst] = candidate, measured[candidate]
    return chosen


def follow_farm(winds: Array) -> Array:
    """Whether each turbine's wind changes with the mean of the others'. It does not if `farm` spans several sites."""
    changes = _wind_changes(winds)
    others = (known(changes).sum(1, keepdims=True) - known(changes)) / (np.isfinite(changes).sum(1, keepdims=True) - 1)
    correlations, hours = map(np.diagonal, _correlate(changes, others))
    follows: Array = (hours >= MIN_HOURS_TO_CORRELATE) & (correlations >= WELL_CORRELATED)
    return follows


def clock_errors(winds: Array, before: Array) -> Array:
    """The whole hours by which each turbine's clock seems to be ahead of the others', by lagged correlation.

    `winds` is as for `choose_neighbours`. A turbine that has hardly run keeps its figure from `before`.
    """
    changes = _wind_changes(winds)
    correlations, hours = _correlate(changes, changes)
    np.fill_diagonal(hours, 0)
    measured = hours >= MIN_HOURS_TO_CORRELATE
    unshifted = np.where(measured, correlations, 0.0).max(1)
    errors: Array = np.where(measured.any(1), 0.0, before)
    weak = np.flatnonzero(unshifted < WELL_CORRELATED)
    if len(weak) and len(errors) > 1:
        best = np.maximum(unshifted[weak] + CLEARLY_BETTER, MIN_CORRELATION)
        for lag in (*range(-LONGEST_LAG, 0), *range(1, LONGEST_LAG + 1)):
            correlations, hours = _correlate(np.roll(changes[:, weak], -lag, axis=0), changes)
            hours[np.arange(len(weak)), weak] = 0
            surely = np.where(
                hours >= MIN_HOURS_TO_CORRELATE, correlations - STANDARD_ERRORS / np.sqrt(hours), 0.0
            ).max(1)
            errors[weak[surely > best]], best = lag, np.maximum(best, surely)
    return errors


def _wind_changes(winds: Array) -> Array:
    """The change in the log of wind speed from each hour to the next."""
    changes: Array = np.diff(np.log(winds.astype(float)), axis=0)
    return changes


def _correlate(first: Array, second: Array) -> tuple[Array, Array]:
    """For each column of `first` and each of `second`: their correlation about zero, and the hours behind it."""
    (a, seen_a), (b, seen_b) = ((np.where(np.isfinite(x), x, 0.0), np.isfinite(x) * 1.0) for x in (first, second))
    return known(a.T @ b / np.sqrt(((a**2).T @ seen_b) * (seen_a.T @ b**2))), seen_a.T @ seen_b
