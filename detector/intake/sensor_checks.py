"""Checks single sensors for frozen and impossible values."""

from dataclasses import dataclass, field
from math import inf, isclose, isnan, nan

from detector.intake.reading import Fault
from detector.intake.registers import MIN_WRAPPED, OVERLOAD, unwrapped
from detector.records import DAY, HOUR, Record
from detector.signals import COMPONENT, MAX_COMPONENTS, RANGES

LAST_GOOD = 2 * DAY  # seconds; older weather is no better a guess than the standard atmosphere
# A run of one value is frozen when it has this many repeats, and a healthy sensor would make it less often than
# this. Weather can stand still for hours, and fog holds the humidity at 100%.
FROZEN = {
    "wind_speed": (5, 1e-8),
    "yaw_error": (5, 1e-10),
    "temperature": (36, 1e-30),
    "pressure": (72, 1e-30),
    "humidity": (1000, 1e-30),
    "air_density": (72, 1e-30),
}
FROZEN_COMPONENT = (6, 1e-12)  # in hours of running, when the load moves every temperature
REPEAT_KEEP = 0.99  # of the repeat rate, from one record to the next: it follows the last hundred
LONGEST_COUNTED_RUN = 50  # records; one long freeze must not make repeats look usual
ODD_REPEATS = 2  # records; one repeat is chance
RARE_REPEAT_RATE = 0.1  # a sensor with two decimals repeats far less often than this

COMPONENT_RANGE = (COMPONENT.low, COMPONENT.high)
LOWEST_POWER, HIGHEST_POWER = RANGES["power"]
FAR_ABOVE = 4.0  # σ over the curve: the wind cannot have given this power
ODD_POWER_REPEATS = 4  # records at a value that is no round set point
SET_POINT_STEP = 0.5  # kW; set points are multiples of it
NEAR_RATED = 0.95  # of rated power, from where the controller itself holds power still
FAR_BELOW_RATED = 0.8  # of rated power: air density cannot explain rated power in a wind that gives less


@dataclass(slots=True)
class SensorCheck:
    """A range check and a run-length test for one sensor.

    It learns how often the value repeats, and calls a run frozen when its chance at that rate is negligible. So a
    coarsely rounded signal needs a longer run.
    """

    signal: str
    value: float = nan
    since: float = -inf  # when it took that value
    run: int = 0  # repeats of it so far
    moved: bool = False
    repeat_rate: float = 0.5

    def is_valid(self, value: float, record: Record, faults: list[Fault]) -> bool:
        """Whether the record's value is good. If not, the fault is added to `faults`."""
        low, high = RANGES.get(self.signal, COMPONENT_RANGE)
        if value != self.value and low <= value <= high and self.moved and not (self.run or record.held):
            self.repeat_rate *= REPEAT_KEEP  # nearly every value goes this way
            self.value, self.since = value, record.timestamp
            return True
        if record.held and self.signal in record.held and isclose(value, self.value):
            return True  # the feed repeated it, and not the sensor
        time = record.timestamp
        if value == self.value:
            self.run += 1
            if self.is_frozen:
                faults.append(Fault(self.signal, "frozen", self.since))
                return False
            return True
        if not low <= value <= high:
            faults.append(Fault(self.signal, "impossible", time))
            return False
        self.repeat_rate *= REPEAT_KEEP
        if self.run:
            self.repeat_rate += (1 - self.repeat_rate) * (1 - REPEAT_KEEP ** min(self.run, LONGEST_COUNTED_RUN))
            self.run = 0
        if not self.moved:
            self.moved = not isnan(self.value)
        self.value, self.since = value, time
        return True

    @property
    def is_frozen(self) -> bool:
        shortest, chance = FROZEN.get(self.signal, FROZEN_COMPONENT)
        # A signal that has never moved is a placeholder, not a sensor that broke.
        return self.run >= shortest and self.moved and self.repeat_rate**self.run < chance

    def last_good(self, time: float, otherwise: float) -> float:
        """The last good value, while that is recent."""
        return self.value if time - self.since < LAST_GOOD else otherwise

    def repeats_oddly(self) -> bool:
        return self.run >= ODD_REPEATS and self.repeat_rate < RARE_REPEAT_RATE


@dataclass(slots=True)
class ComponentChecks:
    """Checks components' temperatures: each value's range, and once an hour whether it is frozen, to save time."""

    checks: dict[str, SensorCheck] = field(default_factory=dict)  # of those that are watched
    hour: float = nan  # of the last look
    frozen: list[str] = field(default_factory=list)

    def trusted(self, record: Record, running: bool, faults: list[Fault]) -> dict[str, float]:
        """The record's good temperatures, of the components that are watched. The others' faults go to `faults`."""
        values, (low, high) = record.temperatures, COMPONENT_RANGE
        has_others = not values.keys() <= self.checks.keys()
        if record.timestamp // HOUR != self.hour or (has_others and len(self.checks) < MAX_COMPONENTS):
            self._look(record, running)
        ordered = sorted(values.values())  # in half the time of min and max
        if not (has_others or self.frozen) and low <= ordered[0] and ordered[-1] <= high:
            return values
        trusted = {}
        for name, given in values.items():
            if check := self.checks.get(name):
                if not low <= (value := unwrapped(given, low) if given > MIN_WRAPPED else given) <= high:
                    faults.append(Fault(name, "impossible", record.timestamp))
                elif value == check.value and name in self.frozen:
                    faults.append(Fault(name, "frozen", check.since))
                else:
                    trusted[name] = value
        return trusted

    def _look(self, record: Record, running: bool) -> None:
        self.hour = record.timestamp // HOUR
        for name, value in record.temperatures.items():
            if name not in self.checks and len(self.checks) < MAX_COMPONENTS:
                self.checks[name] = SensorCheck(name)
            # At rest, a heater's thermostat or a still night can hold a temperature.
            if (check := self.checks.get(name)) and (running or value != check.value):
                check.is_valid(value, record, [])
        self.frozen = [name for name, check in self.checks.items() if check.run and check.is_frozen]


@dataclass(slots=True)
class PowerMeterCheck:
    """Tells a frozen power meter from a derate, which holds power at a round set point that the wind can give."""

    value: float = nan
    since: float = 0.0
    run: int = 0
    too_high: int = 0  # records in the run whose wind could not have given the power

    def is_valid(self, power: float, record: Record, rated_power: float, idle: float, faults: list[Fault]) -> bool:
        """Whether the power is good. If not, the fault is added to `faults`. Up to `idle` kW it may rest."""
        time = record.timestamp
        if not LOWEST_POWER <= power <= HIGHEST_POWER or power > OVERLOAD * rated_power:
            faults.append(Fault("power", "missing" if isnan(power) else "impossible", time))
            return False
        if power != self.value or power <= idle:
            self.value, self.since = power, time
            if self.run:
                self.run = self.too_high = 0
        elif "power" not in record.held:
            self.run += 1
            no_set_point = power % SET_POINT_STEP and power < NEAR_RATED * rated_power
            if self.too_high >= ODD_REPEATS or (self.run >= ODD_POWER_REPEATS and no_set_point):
                faults.append(Fault("power", "frozen", self.since))
                return False
        return True

    def compare(self, z: float, expected: float, rated_power: float) -> None:
        """Count a repeated value that lies too far above the curve to be true."""
        regulated = self.value >= NEAR_RATED * rated_power and expected > FAR_BELOW_RATED * rated_power
        if self.run >= ODD_REPEATS and z > FAR_ABOVE and not regulated:
            self.too_high += 1
