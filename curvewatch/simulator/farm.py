"""Simulates a farm: turbines that share one weather, as a stream of records."""

import zlib
from collections.abc import Iterable, Iterator, Sequence
from math import isnan, nan

import numpy as np

from curvewatch.simulator.components import COMPONENTS, component_temperatures
from curvewatch.simulator.faults import Fault, Schedule
from curvewatch.simulator.turbine import operate
from curvewatch.simulator.weather import Noise, Series, Weather, make_weather
from detector.records import DAY, PERIOD, SIGNALS, Record

_CHUNK = 144  # periods turned into Python objects at a time


def simulate(
    turbines: int | Sequence[str],
    start: float,
    days: float,
    faults: Iterable[Fault] = (),
    seed: int = 0,
    temperatures: bool = False,
) -> Iterator[Record]:
    """Ten-minute records in time order, from `start` in epoch seconds. A number of turbines names them T01, T02...

    A turbine's records depend only on its name, its faults, `start` and `seed`. With `temperatures` they have
    those of its components too.
    """
    names = [f"T{number + 1:02}" for number in range(turbines)] if isinstance(turbines, int) else list(turbines)
    faults = list(faults)
    if unknown := {fault.turbine for fault in faults}.difference(names):
        raise ValueError(f"Faults name turbines that are not in the farm: {', '.join(sorted(unknown))}.")
    weather = make_weather(periods(start, days), seed)
    tables = [_table(name, weather, faults, seed, temperatures) for name in names]
    return _records(names, weather.times, tables)


def periods(start: float, days: float) -> Series:
    """The start of each ten-minute period, in epoch seconds."""
    return start + PERIOD * np.arange(round(days * DAY / PERIOD), dtype=np.float64)


def _table(name: str, weather: Weather, faults: list[Fault], seed: int, temperatures: bool) -> Series:
    """A row for each period, of the signals and then the components, rounded as SCADA does. A gap is a row of NaN."""
    length = len(weather.times)
    schedule = Schedule([fault for fault in faults if fault.turbine == name], weather.times)
    noise = Noise(length, seed, 1, zlib.crc32(name.encode()))
    signals = operate(weather, schedule, noise)
    columns = [signals.get(signal, np.full(length, nan)) for signal in SIGNALS]
    if temperatures:
        columns += component_temperatures(signals, weather, schedule, noise)
    table = np.column_stack(columns).round(2)
    table[schedule.active("gap")] = nan
    return table


def _records(names: list[str], times: Series, tables: list[Series]) -> Iterator[Record]:
    for first in range(0, len(times), _CHUNK):
        chunk = slice(first, first + _CHUNK)
        for time, *rows in zip(times[chunk].tolist(), *(table[chunk].tolist() for table in tables), strict=True):
            for name, row in zip(names, rows, strict=True):
                if not isnan(row[0]):
                    record = Record(time, name, *row[: len(SIGNALS)])
                    record.temperatures.update(zip(COMPONENTS, row[len(SIGNALS) :], strict=False))
                    yield record
