"""Hourly means of components' temperatures, and the conditions that explain them."""

from dataclasses import dataclass, field
from math import exp, inf, isnan, nan
from typing import NamedTuple

from detector.intake.reading import Reading
from detector.records import HOUR
from detector.signals import clip

LAGS = (1.0, 4.0, 12.0)  # hours: the time constants of windings, of a gearbox, and of a main bearing
GAINS = [1 - exp(-1 / lag) for lag in LAGS]
MAX_GAP = 2 * HOUR  # after a longer one, nobody knows whether the turbine ran
# Warm running: the running share of about the last hours. It takes three hours after a long stop.
MIN_WARMTH, MIN_LOAD = 0.9, 0.02
TOP_SPEED_LOAD = 0.4  # of rated power: about where a rotor reaches its top speed
MAX_HOURS_WITHOUT_AIR = 48.0  # it waits so long for a thermometer, and then judges without one
# °C. Heaters and thermostats bend the line by which a component follows the air, so it may bend at each of these.
# That also makes the first cold or warm days of a year new conditions.
COLD_KNOTS, WARM_KNOTS = (0.0, 8.0), (16.0, 24.0)


class Hour(NamedTuple):
    start: float
    temperatures: dict[str, float]
    features: list[float] | None  # None in an hour that cannot be judged, such as that of a cold start
    load: float  # as a share of rated power


@dataclass(slots=True)
class Conditions:
    """Averages an hour of records, and smooths load, speed and air temperature over the hours before."""

    start: float = nan  # of the hour that is being summed
    last: float = -inf
    hours: float = 0.0
    count: int = 0
    running: int = 0
    load: float = 0.0
    squared_load: float = 0.0
    speed: float = 0.0
    air: float = nan  # the last of the hour
    totals: dict[str, float] = field(default_factory=dict)  # by component
    rated_power: float = nan  # the first that was known, so that a better estimate does not move the loads
    top_speed: float = nan  # rpm, roughly: it only scales the speed
    hours_without_air: float = inf
    warmth: float = 0.0
    lagged: list[list[float]] = field(default_factory=list)  # for each lag: load, squared load, speed and air

    @property
    def has_air(self) -> bool:
        return self.hours_without_air <= MAX_HOURS_WITHOUT_AIR

    def add(self, reading: Reading) -> Hour | None:
        """Take a record, and return the hour that it completes."""
        if isnan(self.rated_power):
            self.rated_power = reading.rated_power
        if isnan(load := reading.power / self.rated_power):
            return None
        if not 0 < reading.time - self.last <= MAX_GAP:
            self.warmth, self.count = 0.0, 0
        self.last = reading.time
        if not self.count:
            self.start, self.totals, self.running, self.air = reading.time, {}, 0, nan
            self.hours = self.load = self.squared_load = self.speed = 0.0
        self._add_temperatures(reading.temperatures)
        self.count += 1
        self.hours += reading.hours
        if not isnan(reading.temperature):
            self.air = reading.temperature
        if reading.running:
            self.running += 1
            self.load += load
            self.squared_load += load * load
            self.speed += self._speed(reading.rotor_speed, load)
        return self._close(reading.rated_power) if self.hours > 0.95 else None

    def _add_temperatures(self, values: dict[str, float]) -> None:
        """Add a record's values to the totals. A component's mean so far stands in for a missing one."""
        totals, count = self.totals, self.count
        if values.keys() != totals.keys():
            means = {name: total / count for name, total in totals.items()}
            totals, values = {name: value * count for name, value in values.items()} | totals, means | values
        self.totals = {name: total + values[name] for name, total in totals.items()}

    def _speed(self, rpm: float, load: float) -> float:
        """Speed as a share of the top speed. Where it is not measured, it follows the cube root of power."""
        if 0.0 < (speed := rpm / self.top_speed) < 2.0:
            return speed
        usual = float(clip(load / TOP_SPEED_LOAD, 0.0, 1.0) ** (1 / 3))
        if isnan(self.top_speed) and rpm > 0 and load > TOP_SPEED_LOAD / 4:
            self.top_speed = rpm / usual
        return usual

    def _close(self, rated_power: float) -> Hour:
        count, self.count = self.count, 0
        load, air = self.load / count, self.air
        is_first_air = self.hours_without_air == inf and not isnan(air)
        self.hours_without_air = self.hours_without_air + 1 if isnan(air) else 0.0
        if isnan(air):
            air = self.lagged[-1][-1] if self.lagged else 10.0
        now = [load, self.squared_load / count, self.speed / count, air]
        self.lagged = [
            [old + gain * (new - old) for old, new in zip(lagged, now, strict=True)]
            for gain, lagged in zip(GAINS, self.lagged if self.lagged and not is_first_air else [now] * 3, strict=True)
        ]
        self.warmth += GAINS[0] * (self.running / count - self.warmth)
        awaits_air = self.hours_without_air > 0 and self.has_air
        share = load * self.rated_power / rated_power
        can_judge = self.warmth > MIN_WARMTH and share > MIN_LOAD and not awaits_air
        means = {name: total / count for name, total in self.totals.items()}
        return Hour(self.start, means, self._features(now) if can_judge else None, share)

    def _features(self, now: list[float]) -> list[float]:
        """Each is of about unit size. A suffix gives the lag in hours."""
        load, _, speed, air = now
        (load_1, squared_1, speed_1, air_1), (load_4, _, speed_4, _), (_, _, speed_12, air_12) = self.lagged
        bends = [max(knot - air_1, 0.0) for knot in COLD_KNOTS] + [max(air_1 - knot, 0.0) for knot in WARM_KNOTS]
        weather = [each / 20 for each in (air - 10, air_12 - 10, (air_1 - 10) * load_1, *bends)]
        return [1.0, load, load_1, load_4, squared_1, speed, speed_1, speed_4, speed_12, *weather]
