"""Sorts turbines into groups of siblings, and says what is usual in a group."""

from collections.abc import Iterable
from math import hypot, inf, nan, sqrt
from typing import NamedTuple

import numpy as np
import pandas as pd

from curvewatch.losses.periods import Floats, Mask, Periods
from curvewatch.uplift.records import Turbine, Window
from detector.curve.bins import method_of_bins

SAME_RATING = 1.05  # times: an estimated rated power rests on peaks, which differ so much within one type
MAX_UNDERRATING = 1.5  # times: an estimate further below the others' is of another type
MIN_RECORDS = 6  # in a day, in a bin, or at a top
FLAT = 0.01  # of power: a controller holds its limit so closely
PILED_UP = 3.0  # times as many records as in each such band of power below
PART_LOAD = 0.15, 0.55  # of rated power
MAD_TO_SD = 1.4826  # for a normal distribution
OUTLIER = 2.5  # standard deviations; a healthy turbine lies so far to one side once in 160


class Spread(NamedTuple):
    """A mean and a standard deviation."""

    mean: float
    sd: float


def sibling_groups(turbines: Iterable[Periods]) -> list[list[str]]:
    """Group the names of a farm's turbines of one `turbine_type`, or, without that setting, of one rated power."""
    groups: dict[tuple[str, str | float], list[str]] = {}
    rating = higher = inf
    for each in sorted(turbines, key=lambda each: -np.nan_to_num(each.rated_power)):
        settings, own = each.run.settings, each.rated_power
        # An estimate at which power has not levelled off is only a lower bound, as in a calm season or on a weak rotor.
        is_apart = higher > SAME_RATING * own and (higher > MAX_UNDERRATING * own or top_power(each.power) > 0)
        if settings.rated_power or is_apart:
            rating = own
        higher = own
        groups.setdefault((settings.farm, settings.turbine_type or rating), []).append(each.run.name)
    return sorted(map(sorted, groups.values()))


def highest(values: Floats) -> float:
    """The highest value that several records reach, so that no spike counts."""
    values = np.sort(values[np.isfinite(values)])
    return float(values[-MIN_RECORDS]) if len(values) >= MIN_RECORDS else nan


def top_power(power: Floats) -> float:
    """The highest power, if records pile up at it. Otherwise NaN: the wind, or a filter of the export, set that."""
    top = highest(power)
    at_top, *below = np.diff([np.count_nonzero(power > (1 - FLAT * band) * top) for band in range(1, 7)], prepend=0)
    return top if at_top >= PILED_UP * max(MIN_RECORDS, float(np.mean(below))) else nan


def median_curve(group: Iterable[Turbine], span: Window) -> "pd.Series[float]":
    """The median of the turbines' binned power curves: kW by wind speed."""
    curves = []
    for each in group:
        rows = each.usable & span.holds(each.periods.time)
        bins = method_of_bins(each.measured_wind[rows], each.periods.power[rows])
        curves.append(pd.Series(np.interp(bins.centre, bins.wind, bins.power) if len(bins.wind) else [], bins.centre))
    return pd.concat(curves, axis="columns", sort=True).astype(float).median(axis="columns")


def at_part_load(turbine: Turbine) -> Mask:
    """The usable records in which power follows the wind most closely, and the blades are at fine pitch."""
    load = turbine.periods.power / turbine.periods.rated_power
    return turbine.usable & (load > PART_LOAD[0]) & (load < PART_LOAD[1])


def wind_ratio(turbine: Turbine, curve: "pd.Series[float]", span: Window) -> float:
    """The wind that it reports, over the wind in which `curve` gives the same power; NaN if it has not run."""
    rows = at_part_load(turbine) & span.holds(turbine.periods.time)
    by_curve = np.interp(turbine.periods.power[rows], curve.cummax(), curve.index)
    return float(pd.Series(turbine.measured_wind[rows] / by_curve).median())


def robust_sd(values: Floats) -> float:
    """The standard deviation, by the median absolute deviation."""
    return MAD_TO_SD * float(np.median(np.abs(values - np.median(values))))


def inliers(values: Floats, sd: float) -> Mask:
    """The values that are no outliers. The one or two in the middle never are."""
    distance = np.abs(values - np.median(values))
    return np.asarray(distance <= OUTLIER * sd + distance.min(), bool)


def spread_of(values: Floats, prior_sd: float, prior_weight: float) -> Spread:
    """The mean of the values without outliers, and the standard deviation of a further value about it.

    A few turbines say little of their own scatter, so it is pooled with `prior_sd`, as if `prior_weight` more had
    shown that.
    """

    def pooled(sd: float, count: int) -> float:
        return hypot(sqrt(prior_weight) * prior_sd, sqrt(count - 1) * sd) / sqrt(prior_weight + count - 1)

    kept = values[inliers(values, pooled(robust_sd(values), len(values)))]
    sd = float(kept.std(ddof=1)) if len(kept) > 1 else 0.0
    return Spread(float(kept.mean()), pooled(sd, len(kept)) * sqrt(1 + 1 / len(kept)))
