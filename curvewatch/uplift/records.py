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


def sample_of(test: Turbine, references: Sequence[Turbine], before: Window, after: Window) -> Sample:
    """Line up the usable records of both periods."""
    own = test.periods
    rows = np.flatnonzero(test.usable & (before.holds(own.time) | after.holds(own.time)))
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
    table = pd.DataFrame(np.transpose([each.at(time, each.direction) for each in turbines])).dropna(axis=1, how="all")
    if table.empty:
        return np.zeros(len(time))
    anchor = table[table.count().idxmax()]
    table -= _circular_median(table.sub(anchor, axis=0).T).fillna(0)
    weekly = _wrap(table.sub(_circular_median(table), axis=0)).groupby(time // WEEK).transform("median")
    table -= weekly.where(weekly.abs() > NORTH_STEP, 0)
    return np.asarray(_circular_median(table).ffill().bfill() % 360, float)


def _circular_median(table: pd.DataFrame) -> "pd.Series[float]":
    """The median of each row of angles, in degrees."""
    mean = np.degrees(np.angle(np.nansum(np.exp(1j * np.radians(table.to_numpy())), axis=1)))
    return pd.Series(_wrap(table.sub(mean, axis=0)).median(axis=1) + mean)


def _wrap(degrees: pd.DataFrame) -> pd.DataFrame:
    return (degrees + 180) % 360 - 180
