"""Reads controller settings off each sibling's records, and finds the odd one out."""

from collections.abc import Callable, Iterator, Mapping
from math import isnan, nan
from typing import NamedTuple

import numpy as np
import pandas as pd

from curvewatch.losses.periods import Floats, Mask
from curvewatch.losses.site_yield import site_yield_of
from curvewatch.siblings.groups import (
    MIN_RECORDS,
    at_part_load,
    highest,
    median_curve,
    robust_sd,
    top_power,
    wind_ratio,
)
from curvewatch.uplift.records import Turbine, Window, wrapped
from detector.curve.bins import BIN_WIDTH
from detector.records import DAY, HOUR

MEMORY = 180 * DAY  # storms are rare, so it may take this long to see the top of a curve
LATEST_DAYS = 9  # on which a setting showed; their median follows a change within five, and passes over a curtailment
MIN_DAYS = 3
FINE_QUANTILE, TOP_QUANTILE = 0.25, 0.75  # gusts and curtailment move a record only one way
HIGH_LOAD = 0.75  # of rated power: the rotor is at its top speed
START_MEMORY, HIGHEST_START = 42 * DAY, 7.0  # m/s: a turbine that stands in more wind is not waiting for it
LOWEST_CUT_OUT = 15.0  # m/s
MIN_SIBLINGS = 2  # of two turbines that differ, neither is the odd one
ODD_SPREADS = 5.0  # times the siblings' own scatter
OTHER_SHAFT = 3.0  # times: one reports its generator's speed, and the other its rotor's


class Records(NamedTuple):
    """A turbine's recent records, with its wind as its siblings' anemometers would read it."""

    turbine: Turbine
    recent: Mask
    wind: Floats

    @property
    def usable(self) -> Mask:
        return self.recent & self.turbine.usable


class Setting(NamedTuple):
    """How a setting is read and written, and how far it must differ to be odd: in its unit, or as a share."""

    name: str
    style: str
    read: Callable[[Records], float]
    least: float = 0.0
    least_share: float = 0.0
    at_least: Callable[[Records], float] | None = None  # for a limit that most siblings may not have met


class OddSetting(NamedTuple):
    """A setting in which a turbine differs from siblings that agree."""

    turbine: str
    setting: Setting
    own: float
    usual: float
    is_bound: bool  # the siblings have reached `usual`, and their limit is not known
    mwh_per_year: float = nan  # that a lower top power costs

    def __str__(self) -> str:
        own, usual = (self.setting.style.format(value).replace("-", "−") for value in (self.own, self.usual))
        return f"Its {self.setting.name} is {own}, and its siblings' is {'at least ' * self.is_bound}{usual}."


def _fine_pitch(records: Records) -> float:
    pitch = wrapped(records.turbine.periods.column("raw_pitch"))
    return _latest(records, at_part_load(records.turbine), pitch, FINE_QUANTILE)


def _top_speed(records: Records) -> float:
    own = records.turbine.periods
    rows = records.turbine.usable & (own.power > HIGH_LOAD * own.rated_power)
    return _latest(records, rows, own.column("raw_rotor_speed"), TOP_QUANTILE)


def _top_power(records: Records) -> float:
    return top_power(records.turbine.periods.power[records.usable])


def _highest_power(records: Records) -> float:
    return highest(records.turbine.periods.power[records.usable])


def _start_wind(records: Records) -> float:
    """The wind in which it runs half of the time, where nothing else stops it."""
    own = records.turbine.periods
    rows = _is_free(records) & (records.wind < HIGHEST_START) & (own.time > own.time[records.recent][-1] - START_MEMORY)
    for alarm in own.alarms:
        rows[own.during(alarm)] &= alarm.kind != "stopped"
    bins = pd.Series(own.power[rows] > 0).groupby(np.rint(records.wind[rows] / BIN_WIDTH) * BIN_WIDTH)
    running = bins.mean()[bins.size() >= MIN_RECORDS].cummax()
    return float(np.interp(0.5, running, running.index, nan, nan)) if len(running) else nan


def _cut_out_wind(records: Records) -> float:
    """The wind in which it has shut down on several days, if it seldom runs in more."""
    own, wind, free = records.turbine.periods, records.wind, _is_free(records)
    running = own.running
    stops = np.flatnonzero(running[:-1] & ~running[1:] & free[1:] & (np.diff(own.time) <= HOUR))
    winds = pd.Series(np.fmax(wind[stops], wind[stops + 1]), own.time[stops] // DAY)
    days = winds[winds > LOWEST_CUT_OUT].groupby(level=0).max()
    cut_out = float(days.tail(LATEST_DAYS).median()) if len(days) >= MIN_DAYS else nan
    above = free & (wind > cut_out)
    return cut_out if above.any() and running[above].mean() < 0.5 else nan


def _highest_running_wind(records: Records) -> float:
    return highest(records.wind[records.usable])


FINE_PITCH = Setting("fine pitch", "{:z.1f}°", _fine_pitch, least=0.5)
TOP_SPEED = Setting("top rotor speed", "{:,.1f} rpm", _top_speed, least_share=0.02)
TOP_POWER = Setting("top power", "{:,.0f} kW", _top_power, least_share=0.025, at_least=_highest_power)
START_WIND = Setting("starting wind", "{:.1f} m/s", _start_wind, least=0.75)
CUT_OUT = Setting("cut-out wind", "{:.0f} m/s", _cut_out_wind, least=2.0, at_least=_highest_running_wind)
SETTINGS = FINE_PITCH, TOP_SPEED, TOP_POWER, START_WIND, CUT_OUT


def odd_settings(group: Mapping[str, Turbine], end: float) -> list[OddSetting]:
    """Compare a group of siblings' settings, as they were last seen before `end`."""
    span = Window(end - MEMORY, end)
    if len(group) <= MIN_SIBLINGS or len(curve := median_curve(group.values(), span)) < 2:
        return []
    records = {
        name: Records(each, span.holds(each.periods.time), each.measured_wind / ratio)
        for name, each in group.items()
        if (ratio := wind_ratio(each, curve, span)) > 0
    }
    return [odd for setting in SETTINGS for odd in _odd_ones(setting, records)]


def _odd_ones(setting: Setting, records: Mapping[str, Records]) -> Iterator[OddSetting]:
    values = {name: setting.read(each) for name, each in records.items()}
    bounds = {name: setting.at_least(each) for name, each in records.items()} if setting.at_least else {}
    for name, own in values.items():
        for usual in values, bounds:
            others = np.array([value for other, value in usual.items() if other != name and not isnan(value)])
            if len(others) < max(MIN_SIBLINGS, (len(records) - 1) / 2):
                continue
            middle = float(np.median(others))
            difference = abs(own - middle) if usual is values else middle - own
            limit = max(
                setting.least, setting.least_share * middle, ODD_SPREADS * robust_sd(others) * (usual is values)
            )
            is_other_shaft = setting is TOP_SPEED and not middle / OTHER_SHAFT < own < middle * OTHER_SHAFT
            if difference > limit and not is_other_shaft:
                mwh = _cost_of_cap(records, name, own) if setting is TOP_POWER and own < middle else nan
                yield OddSetting(name, setting, own, middle, usual is bounds, mwh)
            break


def _cost_of_cap(records: Mapping[str, Records], name: str, cap_kw: float) -> float:
    """The MWh in a year that the same cap would cost its siblings."""
    others = (each.turbine.periods for other, each in records.items() if other != name)
    return float(pd.Series([site_yield_of(each).above_cap_mwh(cap_kw) for each in others]).median())


def _is_free(records: Records) -> Mask:
    """The recent records with sound signals in which no order or ice held it."""
    own, unusable = records.turbine.periods, records.turbine.unusable
    return records.recent & np.isfinite(own.wind + own.power) & ~unusable["curtailed or derated"] & ~unusable["iced"]


def _latest(records: Records, rows: Mask, values: Floats, quantile: float) -> float:
    """The median of a daily quantile, over the latest days on which the setting showed."""
    rows = rows & records.recent & np.isfinite(values)
    _, first, counts = np.unique(records.turbine.periods.time[rows] // DAY, return_index=True, return_counts=True)
    days = np.flatnonzero(counts >= MIN_RECORDS)[-LATEST_DAYS:]
    if len(days) < MIN_DAYS:
        return nan
    values = values[rows]
    return float(np.median([np.quantile(values[first[day] :][: counts[day]], quantile) for day in days]))
