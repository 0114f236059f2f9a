"""A ten-minute record after validation, as the curve and the rules see it."""

from math import inf, nan
from typing import Literal

from msgspec import Struct

from detector.signals import RANGES, Record


class Fault(Struct, frozen=True, gc=False):
    """A signal that is bad in one record."""

    signal: str
    problem: Literal["frozen", "impossible", "missing", "invented", "rescaled"]
    since: float


class Reading(Struct, frozen=True, gc=False):
    """A checked record. Signals that cannot be trusted are NaN here, but for wind speed and power."""

    time: float
    hours: float  # that the record stands for
    wind_speed: float
    power: float
    rated_power: float  # NaN while it is unknown
    running: bool  # by a power that can be trusted
    ordered_down: bool  # by a set point
    temperature: float
    effective_temperature: float  # less half of its daily mean; see detector/curve/site.py
    density: float
    density_measured: bool
    yaw_error: float
    yaw_is_derived: bool  # from the two directions, for want of a vane
    nacelle_direction: float
    wind_direction: float
    pitch: float
    rotor_speed: float
    temperatures: dict[str, float]  # of components; those that cannot be trusted are left out
    faults: list[Fault]
    doubtful: bool  # probably the start of a frozen or invented run, which must not pass for a loss
    record: Record  # as it came, or the mean of faster ones
    power_scale: float = 1.0  # what the meter reports over true power; `power` has been corrected for it
    power_scale_since: float = inf

    def value(self, signal: str) -> float:
        """Any signal of the record, such as one that has no field here. NaN if it is outside its range."""
        low, high = RANGES[signal]
        return value if low <= (value := getattr(self.record, signal)) <= high else nan

    @property
    def is_invented(self) -> bool:
        """Whether the whole record was made up, and not one signal alone."""
        return sum(fault.problem == "invented" for fault in self.faults) > 1

    @property
    def unsound_since(self) -> float:
        """When its wind speed or power stopped being measured. That is found some records later."""
        return min((fault.since for fault in self.faults if fault.signal in ("wind_speed", "power")), default=inf)
