"""Undoes the faults of a logger's registers: an unsigned wrap, and a change of scale, as from kW to MW.

In an unsigned register a small negative value reads as a huge one. A turbine whose power changes its scale seems to
stand, or to give impossible power, while its records still follow its curve at the new scale.
"""

from dataclasses import dataclass, field
from math import inf, isnan, log10, nan
from statistics import correlation

from msgspec.structs import replace

from detector.intake.reading import Reading
from detector.records import HOUR
from detector.signals import RANGES, Record, clip

# What a register of 16 or 32 bits wraps at, and its last digit, with each usual scale.
WRAPS = tuple((2**bits * digit, digit) for bits in (16, 32) for digit in (0.001, 0.01, 0.1, 1.0, 10.0))[1:]
MIN_WRAPPED = 600.0  # no smaller value can have wrapped
OWN_USE = 0.05  # of rated power, and of the wrap: the most that a standing turbine draws
USUAL_RATED_POWER = 2000.0  # kW, for when none is given
NO_WIND = 3.5  # m/s; no turbine makes MIN_WRAPPED kW in less
LOWEST_PITCH, FEATHERED_PAST = RANGES["pitch"][0], 180.0  # degrees
OVERLOAD = 1.3  # of rated power: no converter gives that for ten minutes
MIN_EXPECTED = 0.05  # of rated power; in less wind the ratio to the curve is too noisy to tell a scale
USUAL_RATIO = 2.5  # times the curve, or that part of it: this needs no other scale to explain it
MAX_DECADES = 6.5  # from W to MW
FIT_SIGMAS, FIT_SHARE = 3.0, 0.1  # a record fits a scale within so many σ of the curve, plus this share of it
# Before there is a curve, a cubic one stands in. It reaches rated power at this wind speed, and errs by this share.
RATED_WIND, CUBIC_ERROR = 11.5, 0.15
MAX_EXCESS = 0.4  # of rated power, over the curve: a correction that gives more is wrong
WORKING_PITCH = 35.0  # degrees; blades that are pitched further drive no generator
REGULATING_PITCH = 3.0  # degrees; above it, in wind that gives rated power, the blades hold the power level
# Records in a row that confirm a scale: if the power cannot be true, if the blades are at work, and otherwise.
FEW_RECORDS, SOME_RECORDS, MANY_RECORDS = 3, 4, 12
LONGEST_RUN = 36  # records, for a scale that has another explanation
ICY = 3.0  # °C, below which ice on blades or cups can pass for a factor of ten for some hours
# Student's t of the correlation with the curve, which a cap or a standing meter's trickle lacks.
MIN_T, MIN_T_AT_ONCE = 4.5, 1.0
MIN_SPREAD = 1.05  # the run's highest power over its lowest, below rated wind
MISS_COST = 3  # records of the run, for one that does not fit
TENTH = 0.1  # this scale can also be a cap or a loss
HUNDREDTH, EXACT = 0.01, 0.04  # this one can be a stop's trickle, so the run's energy must fit within that share


def unwrapped(value: float, lowest: float, or_all_ones: bool = False) -> float:
    """The negative number, down to `lowest`, that an unsigned register's value stands for; or else the value.

    A register that is all ones more often means "no value" than minus one digit.

    >>> unwrapped(65531, -100), round(unwrapped(6551.1, -60), 1), unwrapped(65535, -100), unwrapped(9999, -100)
    (-5.0, -2.5, 65535, 9999)
    """
    for wrap, digit in WRAPS:
        if lowest <= (below := value - wrap) <= 0.0 and (or_all_ones or abs(below + digit) > digit / 2):
            return round(below, 3)
    return value


def unwrapped_pitch(pitch: float) -> float:
    """The negative angle that a pitch beyond feathered stands for, as 358 does for -2. NaN if there is none."""
    if LOWEST_PITCH <= pitch <= FEATHERED_PAST:
        return pitch
    pitch = unwrapped(pitch, LOWEST_PITCH) if pitch > MIN_WRAPPED else pitch - 360.0
    return pitch if LOWEST_PITCH <= pitch <= 0.0 else nan


def unwrapped_power(power: float, wind_speed: float, rated_power: float | None) -> float:
    """Restore a wrapped negative power, but only if the value cannot be true as it stands."""
    calm = wind_speed < NO_WIND
    if calm or power > OVERLOAD * (rated_power or nan) or power > RANGES["power"][1]:
        return unwrapped(power, -OWN_USE * min(rated_power or USUAL_RATED_POWER, power), or_all_ones=calm)
    return power


@dataclass(slots=True)
class PowerScaleCheck:
    """The scale that a turbine's power comes in, and the run of records that fit another."""

    scale: float = 1.0  # reported over true power
    since: float = inf  # when it took that scale
    candidate: float = 1.0
    odd_since: float = inf  # the first of the latest records in a row that did not confirm the scale in force
    last_odd: float = -inf
    has_missed: bool = False  # one of those fitted no other scale either
    run: list[tuple[float, float]] = field(default_factory=list)  # reported and expected power that fit the candidate

    def corrected(self, record: Record, rated_power: float) -> Record:
        """The record in kW. A set point that is just as tiny has changed its scale too."""
        if self.scale < 1.0 and record.power > OVERLOAD * rated_power * self.scale:
            self.scale = 1.0  # at once, as a correction must not invent power
        is_tiny = self.scale < TENTH and record.power_limit < OVERLOAD * rated_power * self.scale
        limit = record.power_limit / self.scale if is_tiny else record.power_limit
        return replace(record, power=record.power / self.scale, power_limit=limit)

    def compare(self, reading: Reading, expected: float, sigma: float) -> None:
        """Take a reading that may be far from the curve. Its power is already divided by `scale`."""
        if not (self.run or reading.time - self.last_odd < 1.5 * reading.hours * HOUR):
            self.odd_since, self.has_missed = reading.time, False
        self.last_odd, rated = reading.time, reading.rated_power
        if has_no_curve := isnan(expected):
            expected = rated * (clip(reading.wind_speed, 0.0, RATED_WIND) / RATED_WIND) ** 3
            sigma = CUBIC_ERROR * expected
        if self.scale < 1.0 and reading.power > expected + MAX_EXCESS * rated:
            self.scale, self.run = 1.0, []
            return
        if not expected > MIN_EXPECTED * rated or any(fault.signal == "wind_speed" for fault in reading.faults):
            return
        reported = reading.power * self.scale
        scale = self._fitting_scale(reported, expected, sigma)
        may_be_true = scale == TENTH and (has_no_curve or reading.ordered_down)
        if scale == self.scale or may_be_true or reading.pitch > WORKING_PITCH:
            del self.run[:MISS_COST]
            self.has_missed = True
            return
        earlier = self.run[1 - LONGEST_RUN :] if scale == self.candidate else []
        self.candidate, self.run = scale, [*earlier, (reported, expected)]
        if self._is_confirmed(reading):
            self.scale, self.since, self.run = scale, self.odd_since, []

    def _fitting_scale(self, reported: float, expected: float, sigma: float) -> float:
        """The power of ten at which a record lies on the curve, or else the scale in force."""
        if not 10.0**-MAX_DECADES < reported / expected < 10.0**MAX_DECADES:
            return self.scale
        scale: float = 10.0 ** round(log10(reported / expected))
        fits = abs(reported / scale - expected) < FIT_SIGMAS * sigma + FIT_SHARE * expected
        return scale if fits or self.scale < scale == 1.0 else self.scale

    def _is_confirmed(self, reading: Reading) -> bool:
        reported, expected = zip(*self.run, strict=True)
        records, rated, least_t = len(self.run), reading.rated_power, MIN_T
        is_flat = min(expected) > (1 - FIT_SHARE) * rated
        if max(reported) <= min(reported) * (1.0 if is_flat else MIN_SPREAD):  # a mark, a counter or a cap
            return False
        if self.candidate == 1.0 or max(reported) > OVERLOAD * rated:
            return records >= FEW_RECORDS
        if self.candidate == HUNDREDTH:
            needed = LONGEST_RUN if abs(sum(reported) / HUNDREDTH / sum(expected) - 1) < EXACT else inf
        elif TENTH <= self.candidate <= 1 / TENTH:
            needed = LONGEST_RUN if reading.temperature < ICY else MANY_RECORDS
        elif isnan(reading.pitch):
            needed = MANY_RECORDS
        elif is_flat and reading.pitch > REGULATING_PITCH:
            return records >= SOME_RECORDS and max(reported) < (1 + FIT_SHARE) * min(reported)
        else:
            # A run that fits from its first record is one trial and not many, and comes before a stop's alarm.
            needed, least_t = (MANY_RECORDS, MIN_T) if self.has_missed else (SOME_RECORDS, MIN_T_AT_ONCE)
        if records < needed or min(expected) == max(expected):
            return False
        r = correlation(reported, expected)
        return r > 0.0 and r * r * (records - 2) > least_t**2 * (1 - r * r)
