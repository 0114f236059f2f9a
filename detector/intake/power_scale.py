"""Finds a power register whose scale has changed by a power of ten, as from kW to MW.

Such a turbine seems to stand, or to give impossible power, while its records still follow its curve at the new scale.
"""

from dataclasses import dataclass
from math import inf, isnan, log10

from msgspec.structs import replace

from detector.intake.reading import Reading
from detector.intake.registers import OVERLOAD
from detector.records import HOUR
from detector.signals import Record

LEAST_EXPECTED = 0.05  # of rated power; in less wind the ratio to the curve is too noisy to tell a scale
USUAL_RATIO = 2.5  # times the curve, or that part of it: this needs no other scale to explain it
MOST_DECADES = 6.5  # from W to MW
FIT_SIGMAS, FIT_SHARE = 3.0, 0.1  # a record fits a scale within so many σ of the curve, plus this share of it
# Before there is a curve, a cubic one stands in. It reaches rated power at this wind speed, and errs by this share.
RATED_WIND, CUBIC_ERROR = 11.5, 0.15
WORKING_PITCH = 35.0  # degrees; blades that are pitched further drive no generator
# Records that confirm a scale. Few do if the blades or an impossible power rule out a stop. Otherwise it takes more,
# and power must have varied with the wind, as it does not under a cap or at a standstill.
FEW_RECORDS, MANY_RECORDS, LEAST_SPREAD = 3, 12, 1.5
ICY, ICY_RECORDS = 3.0, 36  # °C, below which ice on blades or cups can pass for a factor of ten for some hours
TENTH = 0.1  # this scale can also be a cap or a loss


@dataclass(slots=True)
class PowerScaleCheck:
    """The scale that a turbine's power comes in, and the run of records that fit another."""

    scale: float = 1.0  # reported over true power
    since: float = inf  # when it took that scale
    candidate: float = 1.0
    odd_since: float = inf  # the first of the latest records in a row that did not confirm the scale in force
    last_odd: float = -inf
    records: int = 0
    lowest: float = inf  # reported power, in the run
    highest: float = 0.0

    def corrected(self, record: Record, rated_power: float) -> Record:
        """The record in kW. A set point that is just as tiny has changed its scale too."""
        is_tiny = self.scale < TENTH and record.power_limit < OVERLOAD * rated_power * self.scale
        limit = record.power_limit / self.scale if is_tiny else record.power_limit
        return replace(record, power=record.power / self.scale, power_limit=limit)

    def compare(self, reading: Reading, expected: float, sigma: float) -> None:
        """Take a reading that may be far from the curve. Its power is already divided by `scale`."""
        if not (self.records or reading.time - self.last_odd < 1.5 * reading.hours * HOUR):
            self.odd_since = reading.time
        self.last_odd, rated = reading.time, reading.rated_power
        if has_no_curve := isnan(expected):
            expected = rated * (min(reading.wind_speed, RATED_WIND) / RATED_WIND) ** 3
            sigma = CUBIC_ERROR * expected
        if not expected > LEAST_EXPECTED * rated or any(fault.signal == "wind_speed" for fault in reading.faults):
            return
        reported = reading.power * self.scale
        scale = self._fitting_scale(reported, expected, sigma)
        may_be_true = scale == TENTH and (has_no_curve or reading.ordered_down)
        if scale == self.scale or may_be_true or reading.pitch > WORKING_PITCH:
            self.records = max(self.records - 2, 0)
            return
        if scale != self.candidate or not self.records:
            self.candidate, self.records, self.lowest, self.highest = scale, 0, reported, reported
        self.records += 1
        self.lowest, self.highest = min(self.lowest, reported), max(self.highest, reported)
        if self._is_confirmed(reading):
            self.scale, self.since, self.records = scale, self.odd_since, 0

    def _fitting_scale(self, reported: float, expected: float, sigma: float) -> float:
        """The power of ten at which a record lies on the curve, or else the scale in force."""
        if not 10.0**-MOST_DECADES < reported / expected < 10.0**MOST_DECADES:
            return self.scale
        scale: float = 10.0 ** round(log10(reported / expected))
        fits = abs(reported / scale - expected) < FIT_SIGMAS * sigma + FIT_SHARE * expected
        # A correction upwards must not invent power, however badly the record fits.
        return scale if fits or self.scale < scale == 1.0 else self.scale

    def _is_confirmed(self, reading: Reading) -> bool:
        spread = self.highest / self.lowest
        is_overloaded = self.highest > OVERLOAD * reading.rated_power
        blades_work = self.candidate < TENTH and reading.pitch <= WORKING_PITCH and spread > 1.0
        if self.candidate == 1.0 or is_overloaded or blades_work:
            return self.records >= FEW_RECORDS
        return self.records >= (ICY_RECORDS if reading.temperature < ICY else MANY_RECORDS) and spread > LEAST_SPREAD
