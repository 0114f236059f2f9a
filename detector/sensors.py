"""Finds frozen and impossible values, and falls back on others where it can."""

from math import inf, nan

from msgspec import Struct, field

from detector.density import STANDARD_TEMPERATURE, air_density, pressure_at
from detector.reading import Reading
from detector.records import DAY, Record
from detector.signals import RANGES, wrap

CHANCE = 1e-7  # a run of one value is frozen when a healthy sensor would make it less often than this
LAST_GOOD = 2 * DAY
# Records of one value that are never enough: weather changes slowly, and fog holds humidity at 100%.
SHORTEST_RUN = {"wind_speed": 3, "yaw_error": 4, "temperature": 36, "pressure": 72, "humidity": 1000, "air_density": 72}


class Watch(Struct):
    """One sensor. It learns how often the value repeats, so a coarsely rounded signal is not called frozen."""

    signal: str
    value: float = nan
    good_time: float = -inf
    run: int = 0  # repeats of the value so far
    repeat_rate: float = 0.5
    changes: int = 0

    def fault(self, value: float, time: float) -> str:
        """`frozen`, `impossible` or nothing."""
        if value == self.value:
            self.run += 1
            # A signal that has never moved is a placeholder, not a sensor that broke.
            if self.run >= SHORTEST_RUN[self.signal] and self.changes > 1 and self.repeat_rate**self.run < CHANCE:
                return "frozen"
        else:
            low, high = RANGES[self.signal]
            if not low <= value <= high:
                return "impossible"
            rate = 0.99 * self.repeat_rate
            if self.run:
                rate += (1 - rate) * (1 - 0.99 ** min(self.run, 50))
                self.run = 0
            self.value, self.repeat_rate = value, rate
            self.changes += 1
        self.good_time = time
        return ""


class Sensors(Struct):
    """The first look at a record."""

    wind: Watch = field(default_factory=lambda: Watch("wind_speed"))
    vane: Watch = field(default_factory=lambda: Watch("yaw_error"))
    weather: dict[str, Watch] = field(default_factory=dict)
    power: float = nan
    power_run: int = 0
    power_too_high: int = 0  # records in that run whose wind could not have given the power

    def read(self, record: Record, elevation: float, rated_power: float) -> Reading:
        """`rated_power` is NaN while it is unknown."""
        time, wind, power = record.timestamp, record.wind_speed, record.power
        faults: list[tuple[str, str]] = []
        if fault := self._power_fault(power, rated_power):
            faults.append(("power", fault))
        if fault := self._wind_fault(wind, power, time, rated_power):
            faults.append(("wind_speed", fault))

        nacelle, direction, yaw = record.nacelle_direction, record.wind_direction, record.yaw_error
        nacelle = nacelle if -1080 <= nacelle <= 1440 else nan
        direction = direction if -360 <= direction <= 720 else nan
        if derived := yaw != yaw:
            yaw = wrap(direction - nacelle)
        # A vane may rest in a calm. And a controller that reports its own heading as the wind's gives zero.
        if yaw == yaw and power > 0 and not (derived and yaw == 0) and (fault := self.vane.fault(yaw, time)):
            faults.append(("yaw_error", fault))
            yaw = nan

        temperature, density = self._air(record, elevation, faults)
        pitch = wrap(record.pitch) if -30 <= record.pitch <= 360 else nan
        rotor = record.rotor_speed if -1 <= record.rotor_speed <= 3000 else nan
        return Reading(
            time, wind, power, temperature, density, wrap(yaw), derived, nacelle, direction, pitch, rotor, tuple(faults)
        )

    def compare(self, reading: Reading) -> None:
        """Hear what the curve made of the record, which tells a frozen power meter from a derate."""
        if self.power_run >= 2 and reading.z > 4:
            self.power_too_high += 1

    def _power_fault(self, power: float, rated_power: float) -> str:
        if power != power:
            return "missing"
        if not -2000 <= power <= 50_000 or abs(power) > 1.3 * rated_power:
            return "impossible"
        if power != self.power or power <= 0:
            self.power, self.power_run, self.power_too_high = power, 0, 0
            return ""
        self.power_run += 1
        # A derate also holds power still, but at a round set point, and never above what the wind can give.
        odd_value = self.power_run >= 4 and power % 0.5 != 0 and power < 0.95 * rated_power
        return "frozen" if odd_value or self.power_too_high >= 2 else ""

    def _wind_fault(self, wind: float, power: float, time: float, rated_power: float) -> str:
        if wind != wind:
            return "missing"
        if 0 <= wind < 2:
            if power > 0.15 * rated_power:
                return "impossible"
            if not power > 0:
                return ""  # a calm holds the cups still
        return self.wind.fault(wind, time)

    def _air(self, record: Record, elevation: float, faults: list[tuple[str, str]]) -> tuple[float, float]:
        """The temperature, if it is this record's own, and the best density to be had."""
        time, known = record.timestamp, len(faults)
        temperature = self._trusted("temperature", record.temperature, time, faults)
        measured = record.temperature if len(faults) == known else nan
        density = self._trusted("air_density", record.air_density, time, faults)
        if density == record.air_density or (density == density and measured != measured):
            return measured, density
        pressure = self._trusted("pressure", record.pressure, time, faults)
        return measured, air_density(
            temperature if temperature == temperature else STANDARD_TEMPERATURE,
            pressure if pressure == pressure else pressure_at(elevation),
            self._trusted("humidity", record.humidity, time, faults),
        )

    def _trusted(self, signal: str, value: float, time: float, faults: list[tuple[str, str]]) -> float:
        """The value if it is good, else the last good one while that is recent, else NaN."""
        watch = self.weather.get(signal)
        if value == value:
            if watch is None:
                watch = self.weather[signal] = Watch(signal)
            if not (fault := watch.fault(value, time)):
                return value
            faults.append((signal, fault))
        return watch.value if watch and time - watch.good_time < LAST_GOOD else nan
