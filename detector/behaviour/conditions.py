"""Hourly means of components' temperatures, and the conditions that explain them."""

from dataclasses import dataclass, field
from math import exp, inf, isnan, nan
from operator import add
from typing import NamedTuple

from detector.behaviour.model import AIR_SCALE, TYPICAL_AIR
from detector.intake.reading import Reading
from detector.records import HOUR
from detector.signals import clip

# An hour's share in lags of 1, 4 and 12 hours: the time constants of windings, a gearbox and a main bearing.
GAIN_1, GAIN_4, GAIN_12 = (1 - exp(-1 / hours) for hours in (1, 4, 12))
MAX_GAP = 2 * HOUR  # after a longer one, nobody knows whether the turbine ran
# Warm running: the running share of about the last hours. It takes three hours after a long stop.
MIN_WARMTH, MIN_LOAD = 0.9, 0.02
TOP_SPEED_LOAD = 0.4  # of rated power: about where a rotor reaches its top speed
MAX_HOURS_WITHOUT_AIR = 48.0  # it waits so long for a thermometer, and then judges without one
# °C. Heaters and thermostats bend the line by which a component follows the air, so it may bend at each of these.
# That also makes the first cold or warm days of a year new conditions.
AIR_KNOTS = ((0.0, -1), (8.0, -1), (16.0, 1), (24.0, 1))  # each with its side: below it, or above


class Hour(NamedTuple):
    """Components' mean temperatures in one hour, with its conditions."""

    start: float
    names: list[str]
    means: list[float]
    features: list[float] | None  # None in an hour that cannot be judged, such as that of a cold start
    load: float  # as a share of rated power


@dataclass(slots=True)
class Lags:
    """The recent history of load, speed and air temperature. A suffix gives the time constant in hours."""

    warmth: float = 0.0  # the running share of the last hour or two
    load_1: float = 0.0
    load_4: float = 0.0
    squared_load_1: float = 0.0  # losses in copper grow with the square
    speed_1: float = 0.0
    speed_4: float = 0.0
    speed_12: float = 0.0
    air_1: float = TYPICAL_AIR
    air_12: float = TYPICAL_AIR

    def add(self, running: float, load: float, speed: float, air: float) -> None:
        """Take an hour's means."""
        self.warmth += GAIN_1 * (running - self.warmth)
        self.load_1 += GAIN_1 * (load - self.load_1)
        self.load_4 += GAIN_4 * (load - self.load_4)
        self.squared_load_1 += GAIN_1 * (load * load - self.squared_load_1)
        self.speed_1 += GAIN_1 * (speed - self.speed_1)
        self.speed_4 += GAIN_4 * (speed - self.speed_4)
        self.speed_12 += GAIN_12 * (speed - self.speed_12)
        if not isnan(air):
            self.air_1 += GAIN_1 * (air - self.air_1)
            self.air_12 += GAIN_12 * (air - self.air_12)

    def features(self, load: float, speed: float) -> list[float]:
        """The model's inputs in an hour of this load and speed, each of about unit size."""
        air, slow_air = (self.air_1 - TYPICAL_AIR) / AIR_SCALE, (self.air_12 - TYPICAL_AIR) / AIR_SCALE
        return [
            *(1.0, load, self.load_1, self.load_4, self.squared_load_1),
            *(speed, self.speed_1, self.speed_4, self.speed_12),
            *(air, slow_air, air * self.load_1),
            *[bend / AIR_SCALE if (bend := side * (self.air_1 - knot)) > 0 else 0.0 for knot, side in AIR_KNOTS],
        ]


@dataclass(slots=True)
class Conditions:
    """Averages each hour's records, and keeps the history that a component's temperature depends on."""

    rated_power: float = nan  # the first that was known, so that a better estimate does not move the loads
    top_speed: float = nan  # rpm, roughly: it only scales the speed
    last: float = -inf  # the time of the last record
    hours_without_air: float = inf
    lags: Lags = field(default_factory=Lags)
    # The hour that is being summed:
    start: float = nan
    hours: float = 0.0
    count: int = 0
    running: int = 0
    power: float = 0.0
    rpm: float = 0.0
    names: list[str] = field(default_factory=list)
    totals: list[float] = field(default_factory=list)

    @property
    def has_air(self) -> bool:
        return self.hours_without_air <= MAX_HOURS_WITHOUT_AIR

    def add(self, reading: Reading) -> Hour | None:
        """Take a record, and return the hour that it completes."""
        time, temperatures = reading.time, reading.temperatures
        if not 0 < time - self.last <= MAX_GAP:
            self.lags.warmth, self.count = 0.0, 0
        self.last = time
        if not self.count:
            self.start, self.names, self.totals = time, list(temperatures), list(temperatures.values())
            self.running, self.hours, self.power, self.rpm = 0, 0.0, 0.0, 0.0
        elif list(temperatures) == self.names:
            self.totals = list(map(add, self.totals, temperatures.values()))
        else:
            self._add_others(temperatures)
        self.count += 1
        self.hours += reading.hours
        if reading.running:
            self.running += 1
            self.power += reading.power
            self.rpm += reading.rotor_speed
        return self._close(reading) if self.hours > 0.95 else None

    def _add_others(self, temperatures: dict[str, float]) -> None:
        """Add a record whose components are not the hour's. A component's mean stands in for its missing values."""
        totals, count = dict(zip(self.names, self.totals, strict=True)), self.count
        totals |= {name: value * count for name, value in temperatures.items() if name not in totals}
        self.names = list(totals)
        self.totals = [total + temperatures.get(name, total / count) for name, total in totals.items()]

    def _close(self, last: Reading) -> Hour | None:
        count, self.count = self.count, 0
        if isnan(self.rated_power):
            self.rated_power = last.rated_power
        if isnan(load := self.power / count / self.rated_power):
            return None
        speed = self._speed(self.rpm / count, load)
        self.lags.add(self.running / count, load, speed, last.temperature)
        self.hours_without_air = self.hours_without_air + 1 if isnan(last.temperature) else 0.0
        share = self.power / count / last.rated_power
        awaits_air = 1 < self.hours_without_air <= MAX_HOURS_WITHOUT_AIR
        can_judge = self.lags.warmth > MIN_WARMTH and share > MIN_LOAD and not awaits_air
        features = self.lags.features(load, speed) if can_judge else None
        return Hour(self.start, self.names, [total / count for total in self.totals], features, share)

    def _speed(self, rpm: float, load: float) -> float:
        """Speed as a share of the top speed. Where it is not measured, it follows the cube root of power."""
        if 0.0 < (speed := rpm / self.top_speed) < 2.0:
            return speed
        usual = float(clip(load / TOP_SPEED_LOAD, 0.0, 1.0) ** (1 / 3))
        if isnan(self.top_speed) and rpm > 0 and load > TOP_SPEED_LOAD / 4:
            self.top_speed = rpm / usual
        return usual
