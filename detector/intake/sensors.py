"""Turns a record into a reading: finds bad signals, and falls back on others where it can."""

from dataclasses import dataclass, field
from math import isnan, nan

from msgspec import msgpack

from detector.intake.density import STANDARD_TEMPERATURE, air_density, pressure_above
from detector.intake.gap_fill import CALM, GapFillCheck
from detector.intake.rated import RatedPower
from detector.intake.reading import Fault, Reading
from detector.intake.registers import (
    MIN_WRAPPED,
    NO_WIND,
    USUAL_RATIO,
    PowerScaleCheck,
    unwrapped,
    unwrapped_pitch,
    unwrapped_power,
)
from detector.intake.sensor_checks import ODD_REPEATS, ComponentChecks, PowerMeterCheck, SensorCheck
from detector.records import Record
from detector.signals import RANGES, wrap

RUNNING = 0.01  # of rated power; less is idling
IDLE = 1.0  # kW: the same, while rated power is unknown
ZERO_ERROR = 0.5  # m/s; an anemometer's offset can put a calm this far under zero
POWER_IN_A_CALM = 0.15  # of rated power: more than this proves the calm false
WEATHER_RECORDS = 144.0  # a day
LOWEST_HEADING, HIGHEST_HEADING = RANGES["nacelle_direction"]
LOWEST_DIRECTION, HIGHEST_DIRECTION = RANGES["wind_direction"]
LOWEST_SPEED, HIGHEST_SPEED = RANGES["rotor_speed"]
_encode = msgpack.Encoder().encode


@dataclass(slots=True)
class Sensors:
    """The checks of all of a turbine's sensors."""

    meter: PowerMeterCheck = field(default_factory=PowerMeterCheck)
    wind: SensorCheck = field(default_factory=lambda: SensorCheck("wind_speed"))
    vane: SensorCheck = field(default_factory=lambda: SensorCheck("yaw_error"))
    thermometer: SensorCheck = field(default_factory=lambda: SensorCheck("temperature"))
    others: dict[str, SensorCheck] = field(default_factory=dict)  # the rarer signals, from when they first appear
    mean_temperature: float = nan
    rated: RatedPower = field(default_factory=RatedPower)
    gap_fill: GapFillCheck = field(default_factory=GapFillCheck)
    components: ComponentChecks = field(default_factory=ComponentChecks)
    power_scale: PowerScaleCheck = field(default_factory=PowerScaleCheck)

    def read(
        self, record: Record, hours: float, standard_pressure: float, given_rated_power: float | None, height: float = 0
    ) -> Reading:
        """Validate a ten-minute record, and work out its air density and yaw error.

        `standard_pressure` is that of the hub, which is `height` metres above the barometer.
        """
        if self.power_scale.scale != 1.0:
            record = self.power_scale.corrected(record, given_rated_power or self.rated.estimate)
        time, wind, power = record.timestamp, record.wind_speed, record.power
        faults: list[Fault] = []
        given, rated_power = given_rated_power or nan, given_rated_power or self.rated.estimate
        idle = RUNNING * rated_power if rated_power > 0.0 else IDLE
        if power > MIN_WRAPPED and not (wind >= NO_WIND and power <= given):
            power = unwrapped_power(power, wind, given_rated_power)
        doubtful = self.gap_fill.check(record, self.wind.repeat_rate, faults)
        if power <= idle and power == self.meter.value:
            doubtful = True  # a constant idle reading is no measure of a loss
        invented = [fault.signal for fault in faults] if faults else ()
        if not invented or "power" not in invented:
            metered = self.meter.is_valid(power, record, given, idle, faults)
        else:
            metered = False
            if "wind_speed" in invented:  # then so are its other signals, which must teach the checks nothing
                record = Record(time, record.turbine)
        running = metered and power > idle
        if wind >= CALM and not invented:
            self.wind.is_valid(wind, record, faults)
        else:
            wind = 0.0 if 0.0 > wind >= -ZERO_ERROR else wind
            if isnan(wind) or (wind < CALM and metered and power > POWER_IN_A_CALM * given):
                faults.append(Fault("wind_speed", "missing" if isnan(wind) else "impossible", time))
            elif (power > idle or not 0.0 <= wind < CALM) and "wind_speed" not in invented:
                self.wind.is_valid(wind, record, faults)
        nacelle, direction, yaw_error = self._directions(record, running, faults)
        temperature, density = self._weather(record, standard_pressure, height, faults)
        pitch, rotor = unwrapped_pitch(record.pitch), record.rotor_speed
        return Reading(
            time,
            hours,
            wind,
            power,
            rated_power,
            running,
            record.power_limit >= 0.0 and self.rated.is_curtailment(record.power_limit, given_rated_power),
            temperature,
            temperature - 0.5 * self.mean_temperature,
            density,
            not isnan(temperature) or density == record.air_density,
            yaw_error,
            isnan(record.yaw_error),
            nacelle,
            direction,
            pitch,
            rotor if LOWEST_SPEED <= rotor <= HIGHEST_SPEED else nan,
            self.components.trusted(record, running, faults) if record.temperatures else record.temperatures,
            faults,
            doubtful or self.meter.run >= ODD_REPEATS or (self.wind.run > 0 and self.wind.repeats_oddly()),
            record,
            self.power_scale.scale,
            self.power_scale.since,
        )

    def compare(self, reading: Reading, expected: float, sigma: float) -> None:
        """Tell the power meter's checks what the curve expected of a reading, in kW. NaN if there is no curve."""
        if self.meter.run:
            self.meter.compare((reading.power - expected) / sigma, expected, reading.rated_power)
        if self.power_scale.run or not expected < USUAL_RATIO * reading.power < USUAL_RATIO**2 * expected:
            self.power_scale.compare(reading, expected, sigma)

    def snapshot(self) -> bytes:
        """The state of all checks, for `restore`. It takes a twentieth of the time of a deep copy."""
        return _encode(self)

    def restore(self, snapshot: bytes) -> None:
        earlier = msgpack.decode(snapshot, type=Sensors)
        self.rated.highest_limit, earlier.rated = earlier.rated.highest_limit, self.rated  # the learners share it
        for name in self.__slots__:
            setattr(self, name, getattr(earlier, name))

    def _directions(self, record: Record, producing: bool, faults: list[Fault]) -> tuple[float, float, float]:
        """Nacelle direction, wind direction and yaw error."""
        nacelle, direction, error = record.nacelle_direction, record.wind_direction, record.yaw_error
        nacelle = nacelle if LOWEST_HEADING <= nacelle <= HIGHEST_HEADING else nan
        if not 0.0 <= direction < 360.0:
            direction = direction % 360.0 if LOWEST_DIRECTION <= direction <= HIGHEST_DIRECTION else nan
        should_move = producing  # a vane may rest in a calm
        if isnan(error):
            error = (direction - nacelle) % 360.0
            # A controller that reports its own heading as the wind's gives zero.
            should_move = producing and error > 0.0 and "wind_direction" not in record.held
        elif error > MIN_WRAPPED:
            error = unwrapped(error, -180.0)
        if should_move and not self.vane.is_valid(error, record, faults):
            error = nan
        elif not -180.0 <= error <= 180.0:
            error = wrap(error)
        return nacelle, direction, error

    def _weather(self, record: Record, pressure: float, height: float, faults: list[Fault]) -> tuple[float, float]:
        """The temperature, if this record measured it, and the best air density."""
        if (measured := record.temperature) > MIN_WRAPPED:
            measured = unwrapped(measured, RANGES["temperature"][0])
        thermometer = self.thermometer
        trusted = not isnan(measured) and thermometer.is_valid(measured, record, faults)
        temperature = measured if trusted else thermometer.last_good(record.timestamp, STANDARD_TEMPERATURE)
        if self.others or not (isnan(record.pressure) and isnan(record.humidity) and isnan(record.air_density)):
            density = self._density(record, temperature, pressure, height, faults)
        else:
            density = air_density(temperature, pressure, nan)
        if not trusted:
            return nan, density
        mean = self.mean_temperature
        self.mean_temperature = temperature if isnan(mean) else mean + (temperature - mean) / WEATHER_RECORDS
        return temperature, density

    def _density(
        self, record: Record, temperature: float, pressure: float, height: float, faults: list[Fault]
    ) -> float:
        if not isnan(measured := self._other("pressure", record, faults, nan)):
            pressure = pressure_above(measured, height, temperature)
        density = air_density(temperature, pressure, self._other("humidity", record, faults, nan))
        given = self._other("air_density", record, faults, density)
        # A last good density gives way to one worked out from this record's own temperature.
        return given if given == record.air_density or temperature != record.temperature else density

    def _other(self, signal: str, record: Record, faults: list[Fault], otherwise: float) -> float:
        value: float = getattr(record, signal)
        if signal not in self.others:
            if isnan(value):
                return otherwise
            self.others[signal] = SensorCheck(signal)
        check = self.others[signal]
        trusted = not isnan(value) and check.is_valid(value, record, faults)
        return value if trusted else check.last_good(record.timestamp, otherwise)
