"""The table that a turbine's pictures are drawn from: its trace, and what its neighbours did meanwhile."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import nan
from typing import overload

import numpy as np
from numpy.typing import NDArray

from curvewatch.losses.account import LossAccount
from curvewatch.losses.neighbours import estimate
from curvewatch.losses.periods import Floats, Mask, Periods
from curvewatch.results.trace import DIRECTIONS, RAW
from detector.intake.density import STANDARD_DENSITY
from detector.records import DAY, PERIOD

NOT_ACCEPTED = ("late", "time_jump", "bad_time")
USUAL = 30 * DAY  # the first month that two turbines share sets what is usual between them


@dataclass(frozen=True)
class PlotTable:
    """Columns of numbers in order of time. Index it by a column's name, or by a mask or a slice of rows.

    A report takes thousands of small slices of it, which with a DataFrame were most of its time.
    """

    columns: dict[str, Floats]
    status: NDArray[np.integer]  # each row's place in `statuses`
    statuses: list[str]
    step: float  # the usual seconds between rows

    def __len__(self) -> int:
        return len(self.status)

    @overload
    def __getitem__(self, key: str) -> Floats: ...
    @overload
    def __getitem__(self, key: slice | Mask) -> "PlotTable": ...
    def __getitem__(self, key: str | slice | Mask) -> "Floats | PlotTable":
        if isinstance(key, str):
            return self.columns[key]
        if isinstance(key, np.ndarray) and key.all():
            return self
        return replace(self, columns={name: each[key] for name, each in self.columns.items()}, status=self.status[key])

    def between(self, start: float, end: float) -> "PlotTable":
        """The rows from `start` up to `end`."""
        return self[slice(*self["timestamp"].searchsorted([start, end]))]

    def having(self, *statuses: str) -> Mask:
        """The rows whose score has one of these statuses."""
        return np.take(np.array([status in statuses for status in self.statuses], bool), self.status)


def means(groups: NDArray[np.intp], values: Floats) -> Floats:
    """The mean of the known values in each of the groups 0, 1, 2 and so on; NaN for one that has none."""
    known = np.isfinite(values)
    counts = np.bincount(groups, known)
    return np.bincount(groups, np.where(known, values, 0)) / np.where(counts, counts, nan)


def plot_table(account: LossAccount) -> PlotTable:
    """Build the table for a turbine's figures, over all its records, so that no figure depends on the period.

    `heading_0` and so on are against each neighbour, and `heading` is their median.
    """
    own, found = account.periods, account.records
    raw = (f"raw_{signal}" for signal in RAW if signal not in DIRECTIONS)
    columns = {name: own.column(name) for name in ("timestamp", "wind_speed", "power", "yaw_error", *raw)}
    columns |= _on_the_curve(own) | _against(own, [neighbour.periods for neighbour in account.neighbours])
    columns["booked_kwh"] = np.where((found.alarm >= 0) & ~found.standing, found.lost_kwh, 0.0)
    columns["neighbours_power"] = estimate(account.neighbours, own.time, own.rated_power)
    status = own.run.table["status"].cat
    step = max(float(np.median(np.diff(own.time))), PERIOD) if len(own.time) > 1 else PERIOD
    return PlotTable(columns, status.codes.to_numpy(), list(status.categories), step)[~own.having(*NOT_ACCEPTED)]


def _direction(own: Periods) -> Floats:
    """Where the turbine believes that the wind comes from, in degrees."""
    nacelle, vane, wind = map(own.column, ("raw_nacelle_direction", "raw_yaw_error", "raw_wind_direction"))
    direction = np.where(np.isnan(nacelle), wind, nacelle + np.where(np.isnan(vane), 0, vane))
    return np.where(np.abs(direction) < 2000, direction, nan)


def _on_the_curve(own: Periods) -> dict[str, Floats]:
    """The columns that place each record on the power curve.

    Where the observer saw nothing, as for the service's topics, the scores and the accounts stand in.
    """
    settings = own.run.settings
    if "curve_wind" in own.run.table:
        wind, power, expected, sigma = map(own.column, ("curve_wind", "curve_power", "curve_expected", "curve_sigma"))
    else:
        wind, power, sigma = map(own.column, ("corrected_wind_speed", "power", "sigma"))
        expected = np.where(own.having("learning"), nan, own.potential)
        if settings.regulation == "stall" and settings.model.density in ("iec", "both"):
            power = power * STANDARD_DENSITY / own.column("air_density")
    # An impossible value would stretch every axis, and nothing can be expected of a frozen anemometer.
    impossible, unfounded = own.having("out_of_range", "invented"), own.having("out_of_range", "invented", "frozen")
    return {
        "curve_wind": np.where(impossible, nan, wind),
        "curve_power": np.where(impossible, nan, power),
        "expected_power": np.where(unfounded, nan, expected),
        "sigma": np.where(unfounded, nan, sigma),
        "reference": np.where(unfounded, nan, own.column("reference")),
    }


def _against(own: Periods, neighbours: Sequence[Periods]) -> dict[str, Floats]:
    """The neighbours' mean signals, and the heading against each.

    Each neighbour counts only while it runs normally, and the turbine itself only while it runs.
    """
    running = own.having("scored", "learning", "outside_curve", "pitch_curtailed")
    direction, columns = _direction(own), {}
    theirs: dict[str, list[Floats]] = {"wind": [], "power": [], "expected": [], "made": []}
    for number, other in enumerate(neighbours):
        rows, near = other.nearest(own.time)
        counts = near & other.normal[rows] & running
        wind, power, expected, heading = (
            np.where(counts, values[rows], nan)
            for values in (*map(other.column, ("wind_speed", "power", "expected_power")), _direction(other))
        )
        theirs["wind"].append(wind * _usual_ratio(own, own.column("wind_speed"), wind))
        theirs["power"].append(power * _usual_ratio(own, own.power, power))
        theirs["expected"].append(expected)
        theirs["made"].append(np.where(np.isnan(expected), nan, power))
        columns[f"heading_{number}"] = _from_usual(own.time, direction - heading)
    blank = [np.full(len(own.time), nan)]
    columns["heading"] = _median(np.array(list(columns.values()) or blank))
    columns["direction"] = direction
    for name, each in theirs.items():
        known = np.isfinite(values := np.array(each or blank))
        counted = known.sum(axis=0)
        columns[f"their_{name}"] = values.sum(axis=0, where=known) / np.where(counted, counted, nan)
    return columns


def _median(values: Floats) -> Floats:
    """The median of each column's known values. NumPy's own takes ten times as long."""
    ordered, known = np.sort(values, axis=0), np.isfinite(values).sum(axis=0)
    return np.asarray(np.take_along_axis(ordered, np.array([(known - 1) // 2, known // 2]), axis=0).mean(axis=0))


def _usual_ratio(own: Periods, mine: Floats, other: Floats) -> float:
    rows = np.isfinite(mine + other) & own.normal
    total = other.sum(where=rows)
    return float(mine.sum(where=rows) / total) if total > 0 else 1.0


def _from_usual(time: Floats, turned: Floats) -> Floats:
    rows = np.flatnonzero(np.isfinite(turned))
    first_month = turned[rows[time[rows] <= time[rows[:1]] + USUAL]]
    turned = turned - np.angle(np.exp(1j * np.radians(first_month)).sum(), deg=True)
    return np.asarray(turned - 360 * np.rint(turned / 360))
