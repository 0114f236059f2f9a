"""A nacelle that stands off the wind."""

from dataclasses import dataclass, field
from math import copysign, cos, isnan, nan, radians

from msgspec.structs import replace

from detector.curve.expectation import Expectation
from detector.cusum import Cusum, Mark
from detector.intake.reading import Reading
from detector.records import Finding
from detector.rules.derived_yaw import DerivedYaw
from detector.rules.rule import Context, Hint, Rule
from detector.signals import steered, wrap

LIMIT = 60.0  # degrees beyond the allowance, summed over records
SUSPICIOUS = LIMIT / 6  # from here on, a loss of power is left for this rule to explain
CLIP = 25.0  # degrees: the most that one record adds
MIN_RECORDS = 3  # a gust front can turn the wind for two
# Shares of `yaw_degrees`. A vane is steadier in a good wind, and an alarm ends well below where it begins.
ALLOWANCE, LIGHT_WIND_ALLOWANCE, IN_LINE = 0.8, 0.95, 0.6
GOOD_POWER = 0.2  # of rated
ANGLE_MEMORY = 18  # records: the angle reported is that of the last three hours
RECOVERY_RECORDS = 12
RELAPSE = 3  # records of recovery that one bad record undoes
LONG_IN_LINE = 144  # records: after a day in line, even a nacelle that has not turned is taken to be mended
AT_REST = 0.5  # degrees: the play of an encoder
STUCK_RECORDS = 36  # a healthy nacelle seldom rests for six hours of running
WILD = 45.0  # degrees; ten-minute means taken across north read like this
POWER_MARGIN = 0.3  # of expected power: the scatter allowed above cos² before the power contradicts an angle


@dataclass(slots=True)
class Yaw(Rule):
    """Sums the vane's error beyond an allowance. A nacelle at rest proves nothing: a healthy one rests for hours."""

    test: Cusum = field(default_factory=Cusum)  # its mean is the recent error, and its mass counts records
    heading: float = nan
    still: int = 0  # running records since the nacelle last turned
    active: bool = False
    recovered: int = 0
    derived: DerivedYaw = field(default_factory=DerivedYaw)
    error: float = nan  # of the last record

    def update(self, reading: Reading, expected: Expectation, context: Context) -> Finding | Hint | None:
        suspected, self.error = False, nan
        if reading.running and not isnan(reading.yaw_error):
            heading, least = reading.nacelle_direction, context.settings.alarms.yaw_degrees
            if heading == self.heading or abs(wrap(heading - self.heading)) < AT_REST:
                self.still += 1
            else:
                self.heading, self.still = heading, 0
            error, steering = reading.yaw_error, context.settings.yaw_offset
            if reading.yaw_is_derived or steering or abs(error) > WILD:
                error = self._error(reading, expected, steering)
            self.error = error
            if (self.test.total or abs(error) > ALLOWANCE * least) and not isnan(error):
                suspected = self._test(reading, expected, least, context.before)
        if self.active and self.test.onset:
            return self._finding(reading, self.test.onset, context)
        return Hint.SUSPECTED if suspected else None

    def exposure(self, reading: Reading, expected: Expectation) -> float:
        # One record's vane is noisy, so it may only add to the mean angle.
        angle, curve = max(abs(self.error), abs(self.test.mean)), expected.curve
        if not (angle <= WILD and curve and expected.weight):
            return nan
        # Power falls as cos² on most turbines. At worst it falls as cos³, as if the rotor felt only cos of the wind.
        share = cos(radians(angle))
        if curve.inputs:
            return 1.0 - share**3
        (full, *_), (felt, *_) = curve.predict_one(expected.curve_wind), curve.predict_one(expected.curve_wind * share)
        return (full - felt) / expected.sensitivity

    def _test(self, reading: Reading, expected: Expectation, least: float, before: Mark) -> bool:
        """Returns whether the record is suspicious."""
        suspected, derived, was_active = False, self.derived, self.active
        if was_active:
            self._follow(self.error, least)
        else:
            suspected = self._gather(reading, self.error, least, before)
        if not reading.yaw_is_derived:
            return suspected
        if abs(self.error) > IN_LINE * least:
            derived.weigh(self.error, expected)
        if derived.refutes or not self.test.total:
            self.active, self.test, derived.proof = False, Cusum(), 0.0
        elif not (was_active or derived.confirms):
            self.active, self.test.total = False, min(self.test.total, 2 * LIMIT)
        return suspected and expected.weight > 0.0

    def _error(self, reading: Reading, expected: Expectation, steering: float | tuple[float, ...]) -> float:
        """The yaw error without its known offsets; NaN if it is unknown or cannot be true."""
        error = reading.yaw_error
        if reading.yaw_is_derived:
            error = self.derived.error(reading, self.active, stuck=self.still >= STUCK_RECORDS)
            self.derived.likeness.add(error, reading.nacelle_direction)
        if steering:
            error -= steered(error, steering)
        if abs(error) > WILD and not reading.yaw_is_derived:
            possible = cos(radians(min(abs(error), 90))) ** 2 + POWER_MARGIN
            if reading.power > possible * expected.power or (abs(error) > 90 and not expected.power > 0):
                return nan
        return error

    def _gather(self, reading: Reading, error: float, least: float, before: Mark) -> bool:
        """Returns whether the evidence is suspicious, and growing."""
        if not self.test.total or self.test.side * error < -least:
            self.test = Cusum(side=copysign(1.0, error))
        test, total = self.test, self.test.total
        allowance = least * (ALLOWANCE if reading.power > GOOD_POWER * reading.rated_power else LIGHT_WIND_ALLOWANCE)
        test.add(before, error, 1.0, allowance, most=CLIP)
        self.active, self.recovered = test.total > LIMIT and test.mass >= MIN_RECORDS, 0
        return test.total > max(total, SUSPICIOUS)

    def _follow(self, error: float, least: float) -> None:
        if abs(error) > IN_LINE * least:
            self.recovered = max(0, self.recovered - RELAPSE)
            # The wind may swing past a stuck nacelle, and errors to both sides must not cancel.
            if abs(error) > least:
                self.test.mean = copysign(self.test.mean, error)
            self.test.average(copysign(error, self.test.mean), 1.0, ANGLE_MEMORY)
        else:
            self.recovered += 1
        # The wind may swing back to a stuck nacelle by itself. That mends nothing.
        if self.recovered >= RECOVERY_RECORDS and (self.still < self.recovered or self.recovered > LONG_IN_LINE):
            self.active, self.test = False, Cusum()

    def _finding(self, reading: Reading, onset: Mark, context: Context) -> Finding:
        angle, is_stuck = self.test.mean, self.still >= min(self.test.mass, STUCK_RECORDS)
        ended = reading.time if self.recovered else nan
        found = context.finding("yaw_misalignment", "vane_error", onset, reading, {"yaw_error": round(angle, 1)}, ended)
        return replace(found, angle=angle, details={"stuck": float(is_stuck)})
