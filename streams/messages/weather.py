"""Keeps the weather that met masts have measured, for the turbines that measure none."""

from array import array
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping
from math import isnan

from detector.records import Record
from detector.signals import RANGES
from streams.messages.items import Parts, values_of
from streams.messages.settings import Mast
from streams.parsing.fields import WEATHER

FINEST = 60.0  # seconds; weather changes slowly, so the first value of each minute is kept
MAX_VALUES = 600_000  # of one signal: over a year of minutes, in 10 MB


class _Series:
    def __init__(self) -> None:
        self.times, self.values = array("d"), array("d")

    def add(self, time: float, value: float) -> None:
        at = bisect_right(self.times, time)
        if at and self.times[at - 1] // FINEST == time // FINEST:
            return
        self.times.insert(at, time)
        self.values.insert(at, value)
        if len(self.times) > MAX_VALUES:
            del self.times[: MAX_VALUES // 10], self.values[: MAX_VALUES // 10]


class Weather:
    def __init__(self, masts: Mapping[str, Mast]) -> None:
        self._masts = masts
        self._series: dict[str, dict[str, _Series]] = {name: defaultdict(_Series) for name in masts}

    def add(self, item: Record | Parts) -> None:
        """Store a mast's values. Impossible ones are dropped, or every turbine would get a sensor fault."""
        for time, signal, value in values_of(item):
            if signal in WEATHER and not isinstance(value, str) and RANGES[signal][0] <= value <= RANGES[signal][1]:
                self._series[item.turbine][signal].add(time, value)

    def fill(self, record: Record, farm: str) -> None:
        """Give a record what it lacks, from the first of its farm's masts that has it. Never from a later time."""
        for name, mast in self._masts.items():
            for signal, series in self._series[name].items() if mast.farm in (None, farm) else ():
                at = bisect_right(series.times, record.timestamp) - 1
                if (
                    at >= 0
                    and isnan(getattr(record, signal))
                    and record.timestamp - series.times[at] <= mast.hold_seconds
                ):
                    setattr(record, signal, series.values[at])
                    record.held += (signal,)  # so that a mast's fault is not taken for the turbine's
