"""Measures siblings in two ways: each one's power curve against theirs, and its power against its neighbours'.

Both are logs of a ratio of energies, taken week by week. So the seasons cancel, and one bad week can be left out.
"""

from collections.abc import Mapping, Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from curvewatch.losses.periods import Floats, Mask
from curvewatch.siblings.groups import Spread, inliers, median_curve, robust_sd, wind_ratio
from curvewatch.uplift.records import Turbine, Window
from curvewatch.uplift.regression import WEEK

Weeks = NDArray[np.intp]  # their numbers, in rising order
WEEKS = 52  # that are looked back on: one of each season
MIN_SPAN = 6  # weeks, from the first to the last that is used
MIN_WEEKS = 4  # of those, with enough energy
MIN_ENERGY = 2.0  # full-load hours in a week; less is mostly noise near cut-in
MIN_STEP = 0.05  # of energy; siblings' curves drift apart by less with the seasons
# Anemometers wander for weeks at a time. A step that the neighbours' power does not share must be so many times that.
STEP_OVER_WANDER = 5.0
STEP_ERRORS = 4.0  # standard errors, as the step is the largest of many that were tried
MAX_NEIGHBOURS = 8  # siblings that stand in, where none of its neighbours is one


class Views(NamedTuple):
    """One turbine's measurements. The sd of each is its standard error."""

    span: Window  # the weeks that were used
    curve: Spread  # against the group's median curve
    powers: dict[str, Spread]  # against each neighbour
    later_step: float  # of its curve after `span`, too lately to be ranked on
    wind_ratio: float  # its wind over that of the median curve, at equal power


class Weekly(NamedTuple):
    """Each week's log of a ratio of energies, or NaN, and the energy behind it."""

    ratios: Floats
    energy: Floats

    def level(self, weeks: Weeks) -> Spread | None:
        """These weeks' mean by energy, without outliers, and its standard error. None if too few are known."""
        weeks = weeks[np.isfinite(self.ratios[weeks])]
        if len(weeks) < MIN_WEEKS:
            return None
        sd = robust_sd(self.ratios[weeks])
        kept = weeks[inliers(self.ratios[weeks], sd)]
        return Spread(float(np.average(self.ratios[kept], weights=self.energy[kept])), sd / sqrt(len(weeks)))


def measure(group: Mapping[str, Turbine], neighbours: Mapping[str, Sequence[str]], end: float) -> dict[str, Views]:
    """Measure the siblings that have enough records in the year up to `end`."""
    year = Window(end - WEEKS * WEEK, end)
    curve = median_curve(group.values(), year)
    if len(curve) < 2:
        return {}
    made, expected = np.transpose([_by_curve(each, curve, year) for each in group.values()], (1, 0, 2))
    rated = np.array([[each.periods.rated_power] for each in group.values()])
    ratios = _less_week_effects(_log_ratios(made, expected, rated))
    wander = float(np.median([robust_sd(own[np.isfinite(own)]) for own in ratios if np.isfinite(own).any()] or [0]))
    views = {}
    for row, (name, own) in enumerate(group.items()):
        others = [each for each in neighbours[name] if each in group]
        others = others or [each for each in group if each != name][:MAX_NEIGHBOURS]
        pairs = {each: _against(own, group[each], year) for each in others}
        by_power = pd.DataFrame({each: pair.ratios for each, pair in pairs.items()})
        power = (by_power - by_power.median()).median(axis="columns")
        weeks, later_step = _since_last_step(ratios[row], power, np.flatnonzero(np.isfinite(ratios[row])), wander)
        if _is_enough(weeks) and (level := Weekly(ratios[row], expected[row]).level(weeks)):
            span = Window(year.start + weeks[0] * WEEK, year.start + (weeks[-1] + 1) * WEEK)
            powers = {each: found for each, pair in pairs.items() if (found := pair.level(weeks))}
            views[name] = Views(span, level, powers, later_step, wind_ratio(own, curve, span))
    return views


def _by_curve(own: Turbine, curve: "pd.Series[float]", year: Window) -> list[Floats]:
    """Each week's kWh: as made, and as the curve gives for its wind."""
    wind = own.measured_wind
    rows = own.usable & year.holds(own.periods.time) & (wind >= curve.index[0]) & (wind <= curve.index[-1])
    return _weekly_kwh(own, rows, year, own.periods.power[rows], np.interp(wind[rows], curve.index, curve))


def _against(own: Turbine, other: Turbine, year: Window) -> Weekly:
    """Its energy against a neighbour's, while both ran freely."""
    rows = own.usable & year.holds(own.periods.time)
    theirs = other.at(own.periods.time[rows], np.where(other.usable, other.periods.power, np.nan))
    rows[rows] = both = np.isfinite(theirs)
    made, expected = _weekly_kwh(own, rows, year, own.periods.power[rows], theirs[both])
    return Weekly(_log_ratios(made, expected, own.periods.rated_power), expected)


def _weekly_kwh(own: Turbine, rows: Mask, span: Window, *powers: Floats) -> list[Floats]:
    week = ((own.periods.time[rows] - span.start) // WEEK).astype(int)
    return [np.bincount(week, power * own.periods.hours[rows], WEEKS).astype(float) for power in powers]


def _log_ratios(made: Floats, expected: Floats, rated_power: Floats | float) -> Floats:
    enough = np.minimum(made, expected) >= MIN_ENERGY * rated_power
    return np.asarray(np.log(np.where(enough, made, np.nan) / np.where(enough, expected, 1)), float)


def _less_week_effects(ratios: Floats) -> Floats:
    """Take out of each week what all turbines share, by median polish. A week with one turbine says nothing."""
    table = pd.DataFrame(np.where(np.isfinite(ratios).sum(axis=0) > 1, ratios, np.nan))
    for _ in range(2):
        table -= table.sub(table.median(axis="columns"), axis="index").median()
    return table.to_numpy()


def _since_last_step(ratios: Floats, power: "pd.Series[float]", weeks: Weeks, wander: float) -> tuple[Weeks, float]:
    """The weeks since its curve last stepped, as a repair or a new anemometer makes it do (binary segmentation).

    If those are too few, it gives the weeks before the step, and the step's size.
    """
    values = ratios[weeks]
    if len(weeks) < MIN_SPAN:
        return weeks, 0.0
    before = np.arange(2, len(values) - 1)
    contrast = np.cumsum(values - values.mean())[before - 1] / np.sqrt(before * (len(values) - before))
    split = int(before[np.abs(contrast).argmax()])
    earlier, later = values[:split], values[split:]
    step = float(np.median(later) - np.median(earlier))
    scatter = robust_sd(np.concatenate([earlier - np.median(earlier), later - np.median(later)]))
    is_rotor = step and (power[weeks[split:]].median() - power[weeks[:split]].median()) / step > 0.5
    if abs(step) > max(
        MIN_STEP,
        0.0 if is_rotor else STEP_OVER_WANDER * wander,
        STEP_ERRORS * scatter * sqrt(1 / len(earlier) + 1 / len(later)),
    ):
        if _is_enough(weeks[split:]):
            return _since_last_step(ratios, power, weeks[split:], wander)
        if _is_enough(weeks[:split]):
            return _since_last_step(ratios, power, weeks[:split], wander)[0], step
    return weeks, 0.0


def _is_enough(weeks: Weeks) -> bool:
    return len(weeks) >= MIN_WEEKS and bool(weeks[-1] - weeks[0] + 1 >= MIN_SPAN)
