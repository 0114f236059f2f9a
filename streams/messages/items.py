"""What reading a message can give: records, parts of records, commands, and counts of what was skipped."""

from collections.abc import Mapping
from math import isnan
from typing import Any

from msgspec import Struct

from detector.records import SIGNALS, Record
from detector.signals import is_component
from streams.messages.commands import AnyCommand
from streams.messages.errors import Rejected

Value = tuple[float, str, float | str]  # time, signal, and the reading: NaN if there is none to be trusted


class Timing(Struct, frozen=True):
    """The settings by which a layout's values are assembled into records. Times are in seconds."""

    step: float
    wait: float
    holds: dict[str, float]  # by signal
    named: tuple[str, ...]  # the signals that a turbine is taken to have, until it shows which it has
    component_hold: float = 0.0  # for the temperatures that `holds` does not name

    def hold(self, signal: str) -> float:
        """For how long a signal's last value holds."""
        return self.holds.get(signal, self.component_hold)


class Parts(Struct, gc=False):
    """The values that one message has for one turbine's records."""

    turbine: str
    values: list[Value]
    timing: Timing
    most_filled: int = 50_000  # records that held values alone may make: the turbines of a message share this bound


class Skipped(Struct, frozen=True):
    """Values that are valid but belong to no record, and are only counted."""

    reason: str
    count: int = 1


ForTurbine = Record | Parts | AnyCommand
Item = ForTurbine | Skipped | Rejected


def values_of(item: Record | Parts) -> list[Value]:
    """The readings of a whole record or of its parts, in one form."""
    if isinstance(item, Parts):
        return item.values
    readings = {name: getattr(item, name) for name in SIGNALS} | item.temperatures
    return [(item.timestamp, name, value) for name, value in readings.items()]


def record_of(time: float, turbine: str, readings: Mapping[str, Any], held: tuple[str, ...] = ()) -> Record:
    """Build a record from its signals, statuses and components' temperatures, by name."""
    record = Record(time, turbine, held=held)
    for name, value in readings.items():
        if not is_component(name):
            setattr(record, name, value)
        elif not isnan(value):
            record.temperatures[name] = value
    return record
