"""Chooses the few turbines that share each turbine's weather, with no coordinates.

Two turbines are alike when their wind speeds change together from hour to hour. Seasons and fronts are shared by a
whole region, but such changes only by turbines that stand close.
"""

import numpy as np

from detector.farm.comparison.hours import known
from detector.gp.kernels import Array

NEIGHBOURS = 4  # more add little, since the further ones share less
NONE = -1
HISTORY_HOURS = 14 * 24
MIN_HOURS_TO_CORRELATE = 60  # in which both ran
MIN_CORRELATION = 0.25  # turbines of one flat site reach 0.55 to 0.85, and strangers 0
STANDARD_ERRORS = 2.0  # by which a new neighbour must exceed that
BETTER_BY = 0.1  # a neighbour's tables take weeks to learn, so it gives way only to a clearly better one
LONGEST_LAG = 14  # hours: the furthest that a time zone lies from UTC
WEAK = 0.5  # a turbine that correlates better with another has that one's clock
CLEARLY_BETTER = 0.2  # wind that takes a while to cross the farm also correlates at an hour's lag, but not by so much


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
        # A neighbour that has been stopped keeps its place until another wants it.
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
    follows: Array = (hours >= MIN_HOURS_TO_CORRELATE) & (correlations >= WEAK)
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
    weak = np.flatnonzero(unshifted < WEAK)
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
