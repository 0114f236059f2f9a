"""A turbine's time as periods: what it made in each, and what its own wind could have given."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isfinite, nan

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from curvewatch.results.alarm_history import AlarmHistory
from curvewatch.results.calendar import Span, month_at, month_start
from curvewatch.results.turbine_run import TurbineRun
from detector.curve.bins import BIN_WIDTH, method_of_bins
from detector.intake.sensor_checks import NEAR_RATED
from detector.intake.sensors import RUNNING, Sensors
from detector.kinds import RUNNING_LOSSES
from detector.records import DAY, HOUR, PERIOD, Record
from detector.rules.derate import DEFICIT, FLAT
from detector.rules.stopped import STORM_MARGIN

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

NORMAL = ("scored", "learning", "outside_curve")
BOTH_SIGNALS_GOOD = (*NORMAL, "not_producing", "curtailed", "pitch_curtailed", "below_power_floor")
# Of a status in neither list, such as invented data, no signal is good.
ONE_SIGNAL_BAD = ("missing", "out_of_range", "frozen", "late", "time_jump")
RATED_WIND = 11.0  # m/s; most turbines are near rated power here
SAME_CAP = 0.02  # of rated power: between two turbines under one order; and a record must exceed a cap by it to end it
LULL = 4 * DAY  # a cap can go unnoticed for this long, when the wind reaches it only now and then


@dataclass
class Periods:
    """Arrays with an entry for each row of the turbine's table. Powers are in kW, and NaN where unknown."""

    run: TurbineRun
    rated_power: float
    time: Floats
    month: NDArray[np.int64]  # counted from January 1970
    step: Floats  # the usual seconds between records at that time
    hours: Floats
    power: Floats
    wind: Floats
    usual: Floats  # what its own wind gives on the month's curve
    potential: Floats  # the same, or what the detector expected where it has said so
    unrestricted: Floats  # in one of its `modes`: what the same wind gives outside them
    normal: Mask  # running, with sound sensors and under no alarm
    alarms: list[AlarmHistory]  # but for those marked false

    @cached_property
    def running(self) -> Mask:
        return (self.power > RUNNING * self.rated_power) & ~self.having("not_producing")

    @cached_property
    def cut_outs(self) -> tuple[NDArray[np.intp], Floats]:
        """The first row of each standstill that began near the cut-out wind speed, and the wind in which it began."""
        standing, wind = ~self.running & ~np.isnan(self.power), np.fmax(self.wind, np.roll(self.wind, 1))
        begins = standing & ~np.append(False, standing[:-1]) & (wind >= self.run.settings.cut_out - STORM_MARGIN)
        return np.flatnonzero(begins), wind[begins]

    @cached_property
    def cap(self) -> Floats:
        """The cap that it may have been under, as a share of rated power; NaN if none.

        Three records that are flat, and under what the wind gives, show a cap. It may hold before and after them for
        as long as power stays below it.
        """
        share = self.power / self.rated_power
        held = (self.potential / self.rated_power - share > DEFICIT) & (share > 2 * RUNNING)
        flat = held[1:] & held[:-1] & (np.abs(np.diff(share)) <= FLAT)
        shown = np.append(False, flat) & np.append(flat, False)

        def onwards(time: Floats, share: Floats, shown: Mask) -> Floats:
            seen = last_where(shown)
            holds = (seen > last_where(share > share[seen] + SAME_CAP)) & (np.abs(time - time[seen]) < LULL)
            return np.where(holds, share[seen], nan)

        later, earlier = onwards(self.time, share, shown), onwards(self.time[::-1], share[::-1], shown[::-1])[::-1]
        return np.where(np.isnan(later) | (np.abs(share - earlier) <= FLAT), earlier, later)

    def column(self, name: str) -> Floats:
        """A column of the trace; NaN if the records lack it."""
        return self.run.table[name].to_numpy(float) if name in self.run.table else np.full(len(self.time), nan)

    def covers(self, alarm: AlarmHistory) -> bool:
        """Whether all the records that the alarm's energy counts are here, and none of them was marked false."""
        is_here = self.time[0] - HOUR <= alarm.since and min(alarm.latest.time, alarm.ended) <= self.time[-1] + 2 * HOUR
        return bool(is_here and alarm.false_until <= alarm.since)

    def having(self, *statuses: str) -> Mask:
        """The rows whose score has one of these statuses."""
        return _having(self.run.table, statuses)

    def during(self, alarm: AlarmHistory) -> slice:
        """The rows from an alarm's onset to its end, but for a part that was marked false."""
        return _during(self.time, alarm)

    def nearest(self, time: Floats) -> tuple[NDArray[np.intp], Mask]:
        """Its row for each of another turbine's times, and whether that row is of the same period."""
        if np.array_equal(time, self.time):  # as in most exports
            return np.arange(len(time)), np.ones(len(time), bool)
        rows = np.maximum(self.time.searchsorted(time + PERIOD / 2) - 1, 0)
        return rows, (time - self.time[rows] < self.step[rows] - PERIOD / 2) & (self.time[rows] < time + PERIOD / 2)


def months_of(time: Floats, zone: str) -> NDArray[np.int64]:
    """The local month of each of these sorted times, counted from January 1970."""
    if not len(time):
        return np.zeros(0, np.int64)
    months = np.arange(month_at(time[0], zone), month_at(time[-1], zone) + 2)
    return np.repeat(months[:-1], np.diff(time.searchsorted([month_start(int(each), zone) for each in months])))


def last_where(mask: Mask) -> NDArray[np.int64]:
    """For each row, the last one so far in which `mask` held, or -1."""
    return np.maximum.accumulate(np.where(mask, np.arange(len(mask)), -1))


def within(span: Span, time: Floats) -> Mask:
    return (time >= span.start) & (time < span.end)


def periods_of(run: TurbineRun) -> Periods:
    """Work out the valid and the possible power of each record. The turbine must have at least one."""
    table = run.table
    time = table["timestamp"].to_numpy(float)
    month = months_of(time, run.settings.local_timezone)
    rated = run.view.rated_power
    power, wind = _valid_signals(table, rated)
    normal = _having(table, NORMAL)
    for alarm in run.all_alarms:
        if alarm.kind == "stopped":  # if it did not stand still, then its meter was wrong
            power[slice(*time.searchsorted([alarm.since, min(alarm.false_until, alarm.cleared)]))] = nan
        corrected = (event.time for event in alarm.events if "power_scale" in event.evidence)
        if alarm.kind == "sensor_fault":  # until the detector knew a register's new scale, power was not in kW
            power[slice(*time.searchsorted([alarm.since, next(corrected, alarm.since)]))] = nan
        if _blames_the_anemometer(alarm):
            wind[_during(time, alarm)] = nan
        elif alarm.kind in (*RUNNING_LOSSES, "stopped", "overperformance"):
            normal[_during(time, alarm)] = False
    normal &= ~np.isnan(wind + power)
    # What the detector expected is what a healthy turbine makes. Where it had no curve, the power has to do.
    expected = np.where(_having(table, ["scored"]), table["expected_power"].to_numpy(float), nan)
    healthy = np.where(normal & np.isnan(expected), power, expected)
    mode = np.array([run.settings.mode_at(each) for each in time] if run.settings.modes else [""])
    usual = unrestricted = _by_monthly_curve(month, wind, np.where(mode == "", healthy, nan))
    for name in set(mode) - {""}:
        usual = np.where(mode == name, _by_monthly_curve(month, wind, np.where(mode == name, healthy, nan)), usual)
    potential = np.where(np.isnan(expected) | np.isnan(wind), usual, np.maximum(expected, 0))
    steps = np.diff(time, append=np.inf)
    step = _usual_steps(month, steps)
    hours = np.where(steps < 0.75 * step, steps, step) / HOUR
    rated = rated if isfinite(rated) else float(np.nanmax(power, initial=1.0))
    alarms = [alarm for alarm in run.all_alarms if not alarm.is_false]
    usual, unrestricted = (usual + potential) / 2, np.where(mode == "", nan, unrestricted)
    return Periods(run, rated, time, month, step, hours, power, wind, usual, potential, unrestricted, normal, alarms)


def _blames_the_anemometer(alarm: AlarmHistory) -> bool:
    """Whether the wind speed was wrong throughout. Between the failures of a flapping sensor it is good."""
    told = {key for event in [*alarm.events, alarm.latest] for key in event.evidence}
    return alarm.kind == "sensor_fault" and "wind_speed" in told and "failures" not in told


def _having(table: pd.DataFrame, statuses: Sequence[str]) -> Mask:
    column = table["status"].array
    assert isinstance(column, pd.Categorical)
    return np.take(np.array([status in statuses for status in column.categories], bool), column.codes)


def _during(time: Floats, alarm: AlarmHistory) -> slice:
    return slice(*time.searchsorted([min(max(alarm.since, alarm.false_until), alarm.ended), alarm.ended]))


def _valid_signals(table: pd.DataFrame, rated: float) -> tuple[Floats, Floats]:
    """Power and density-corrected wind speed, with NaN where the detector rejected them.

    A record's status says that one of the two was bad, but not which. The detector's own checks are asked that.
    """
    power, raw, wind = (table[name].to_numpy(float) for name in ("power", "wind_speed", "corrected_wind_speed"))
    suspect, frozen = _having(table, ONE_SIGNAL_BAD), _having(table, ["frozen"])
    known = suspect | _having(table, BOTH_SIGNALS_GOOD)
    good_wind = known & ~(frozen & (raw == np.roll(raw, 1)))
    # A healthy meter repeats itself too, at standstill and at rated power.
    good_power = known & ~(frozen & (power == np.roll(power, 1)) & (power > 0) & ~(power > NEAR_RATED * rated))
    for row in np.flatnonzero(suspect & ~(np.isnan(raw) & np.isnan(power))):
        reading = Sensors().read(Record(0.0, "", float(raw[row]), float(power[row])), 1.0, nan, rated)
        for fault in reading.faults:
            (good_power if fault.signal == "power" else good_wind)[row] = False
    return np.where(good_power, power, nan), np.where(good_wind, np.where(np.isnan(wind), raw, wind), nan)


def _by_monthly_curve(month: NDArray[np.int64], wind: Floats, healthy: Floats) -> Floats:
    """Read `wind` off each month's binned curve of `healthy` power. The whole period fills the bins that one lacks."""
    potential, whole = np.full(len(wind), nan), method_of_bins(wind, healthy)
    for rows in np.split(np.arange(len(wind)), np.flatnonzero(np.diff(month)) + 1) if len(whole.wind) else ():
        own, winds, powers = method_of_bins(wind[rows], healthy[rows]), whole.wind.copy(), whole.power.copy()
        filled = whole.centre.searchsorted(own.centre)
        winds[filled], powers[filled] = own.wind, own.power
        potential[rows] = np.interp(wind[rows], winds, np.maximum(powers, 0), left=0)
    if len(whole.wind) and whole.wind[-1] < RATED_WIND:  # the curve goes on rising beyond its last bin
        potential[wind > whole.wind[-1] + 2 * BIN_WIDTH] = nan
    return potential


def _usual_steps(month: NDArray[np.int64], steps: Floats) -> Floats:
    """The seconds that a record stands for: ten minutes, or up to an hour in a month of slower records."""
    parts = np.split(steps, np.flatnonzero(np.diff(month)) + 1)
    usual = np.array([np.median(part) if len(part) > 2 else PERIOD for part in parts])
    return np.repeat(np.where(usual < 1.25 * PERIOD, PERIOD, np.minimum(usual, HOUR)), list(map(len, parts)))
