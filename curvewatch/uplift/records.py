"""Picks the records that a comparison may use, and lines up the references' records with the test turbine's."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import nan
from typing import NamedTuple

import numpy as np
import pandas as pd

from curvewatch.losses.categories import statuses_in_force
from curvewatch.losses.periods import NORMAL, Floats, Mask, Periods
from curvewatch.uplift.regression import WEEK, Sample
from detector.curve.bins import method_of_bins
from detector.records import DAY, HOUR

TURBULENCE_WINDOW = "2h"
THINNED_RECORDS = 27_000  # two years of running, at two an hour. Records closer together tell much the same
NORTH_STEP = 8.0  # degrees: a week's direction that is further from the others' has had its north moved


class Window(NamedTuple):
    """One of the two periods of a comparison: from `start` until just before `end`, in epoch seconds."""

    start: float
    end: float

    @property
    def days(self) -> float:
        return (self.end - self.start) / DAY

    def holds(self, time: Floats) -> Mask:
        return (time >= self.start) & (time < self.end)


@dataclass
class Turbine:
    """One turbine's records, as a test turbine or as a reference."""

    periods: Periods
    ice: Sequence[Window]  # when any turbine of its farm had an icing alarm

    @property
    def name(self) -> str:
        return self.periods.run.name

    @cached_property
    def unusable(self) -> dict[str, Mask]:
        """The records that say nothing of its rotor, by reason. A loss alarm is none: it may be what was repaired."""
        own, run = self.periods, self.periods.run
        held = own.having("curtailed", "pitch_curtailed")
        if run.settings.modes:
            held |= np.array([bool(run.settings.mode_at(time)) for time in own.time.tolist()])
        statuses = statuses_in_force(run, own.time, own.time + own.hours * HOUR, run.table)
        held |= statuses.where(lambda each: each.is_downtime or each.iec == "Partial performance")
        iced = np.zeros(len(held), bool)
        for span in self.ice:
            iced[slice(*own.time.searchsorted(span))] = True
        for alarm in own.alarms:
            for derated in alarm.spans("derate"):
                held[slice(*own.time.searchsorted(derated))] = True
        return {
            "stopped or calm": ~own.running & ~np.isnan(own.power),
            "curtailed or derated": held,
            "iced": iced,
            "bad signals": ~own.having(*NORMAL),
        }

    @cached_property
    def usable(self) -> Mask:
        return ~np.asarray(np.any(list(self.unusable.values()), axis=0), bool)

    @cached_property
    def measured_wind(self) -> Floats:
        """Its density-corrected wind speed, also while an alarm says that the anemometer is biased."""
        return np.where(self.usable, self.periods.column("corrected_wind_speed"), self.periods.wind)

    @cached_property
    def direction(self) -> Floats:
        """Where it takes the wind to come from, in degrees; NaN while it does not run."""
        raw = self.periods.run.table.reindex(columns=["raw_wind_direction", "raw_nacelle_direction", "raw_yaw_error"])
        wind, nacelle, vane = raw.to_numpy(float).T
        best = wind if np.isfinite(wind).sum() >= 0.9 * np.isfinite(nacelle).sum() else nacelle + np.nan_to_num(vane)
        return np.where(self.periods.running, best, nan)

    @cached_property
    def wind_change(self) -> Floats:
        """The mean relative change of wind speed between records nearby: it is high in unstable, turbulent air."""
        wind = pd.Series(
            np.fmax(self.periods.wind, 1.0) + 0 * self.periods.wind, pd.to_datetime(self.periods.time, unit="s")
        )
        change = wind.transform("log").diff().abs().where(np.diff(self.periods.time, prepend=0) <= HOUR)
        return change.rolling(TURBULENCE_WINDOW, center=True).mean().to_numpy()

    def at(self, time: Floats, values: Floats) -> Floats:
        """One of its signals at another turbine's times."""
        rows, near = self.periods.nearest(time)
        return np.where(near, values[rows], nan)

    def reference_power(self, time: Floats) -> Floats:
        """Its share of rated power at those times, where it ran normally and had no alarm."""
        own = self.periods
        return self.at(time, np.where(self.usable & own.normal, own.power / own.rated_power, nan))

    def own_curve_change(self, before: Window, after: Window) -> float:
        """The change in its energy against its earlier binned curve. This rests on its anemometer."""
        own = self.periods
        earlier, later = (self.usable & span.holds(own.time) for span in (before, after))
        curve = method_of_bins(own.wind[earlier], own.power[earlier])
        if (
            len(curve.wind) < 2
            or not (later := later & (own.wind >= curve.wind[0]) & (own.wind <= curve.wind[-1])).any()
        ):
            return nan
        return float(own.power[later].sum() / np.interp(own.wind[later], curve.wind, curve.power).sum()) - 1


def farm_turbines(farm: Sequence[Periods]) -> dict[str, Turbine]:
    """The turbines of one farm, by name."""
    ice = [Window(*span) for each in farm for alarm in each.alarms for span in alarm.spans("icing")]
    return {each.run.name: Turbine(each, ice) for each in farm}


def sample_of(
    test: Turbine, references: Sequence[Turbine], before: Window, after: Window, thin: bool = False
) -> Sample:
    """Line up the usable records of both periods. With `thin`, long periods give only every few of theirs."""
    own = test.periods
    rows = np.flatnonzero(test.usable & (before.holds(own.time) | after.holds(own.time)))
    rows = rows[:: len(rows) // THINNED_RECORDS + 1 if thin else 1]
    time = own.time[rows]
    powers = np.array([each.reference_power(time) for each in references])
    # The work may have turned the test turbine, so its direction serves only to break a tie between two references.
    direction = _common_direction(time, [*references, test] if len(references) == 2 else references)
    changes = pd.DataFrame(np.transpose([each.at(time, each.wind_change) for each in references]))
    turbulence = np.log(changes.mean(axis="columns") + 0.01)
    kept = np.isfinite(powers).any(axis=0)
    return Sample(
        time[kept],
        after.holds(time[kept]),
        own.power[rows[kept]] / own.rated_power,
        powers[np.isfinite(powers).any(axis=1)][:, kept],
        direction[kept],
        np.nan_to_num(turbulence - turbulence[kept].mean())[kept],
    )


def left_out(test: Turbine, sample: Sample, span: Window) -> dict[str, int]:
    """How many of the period's records were not used, each under its first reason."""
    rest, counts = span.holds(test.periods.time), {}
    for reason, rows in test.unusable.items():
        counts[reason], rest = int((rest & rows).sum()), rest & ~rows
    return counts | {"no reference running": int(rest.sum() - span.holds(sample.time).sum())}


def _common_direction(time: Floats, turbines: Sequence[Turbine]) -> Floats:
    """The turbines' median direction, after northing: each is turned to agree with the others, week by week."""
    table = np.transpose([each.at(time, each.direction) for each in turbines])
    counts = np.isfinite(table).sum(axis=0)
    if not counts.any():
        return np.zeros(len(time))
    table = (table - np.nan_to_num(_circular_median(table.T - table[:, counts.argmax()])))[:, counts > 0]
    apart = pd.DataFrame(wrapped(table - _circular_median(table)[:, None]))
    weekly = apart.groupby(time // WEEK).transform("median").to_numpy()
    table -= np.where(np.abs(weekly) > NORTH_STEP, weekly, 0)
    return np.asarray(pd.Series(_circular_median(table)).ffill().bfill() % 360, float)


def _circular_median(table: Floats) -> Floats:
    """The median of each row of angles, in degrees, without their NaNs."""
    radians = np.radians(table, dtype=np.float32)
    mean = np.degrees(np.arctan2(np.nansum(np.sin(radians), axis=1), np.nansum(np.cos(radians), axis=1)))
    ordered = np.sort(wrapped(table - mean[:, None]), axis=1)  # NaN sorts last
    count, rows = np.isfinite(ordered).sum(axis=1), np.arange(len(table))
    return np.asarray(mean + (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2, float)


def wrapped(degrees: Floats) -> Floats:
    """The same angles within ±180°."""
    return np.asarray(degrees - 360 * np.rint(degrees / 360), float)
