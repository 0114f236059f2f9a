"""A lasting shift in the power that a turbine makes against its own curve: a loss, ice or a gain.

Shifts are shares of the wind's power. Sums and their limits are such shares, added up over records of full weight.
"""

from dataclasses import dataclass, field
from math import inf, isnan

from msgspec.structs import replace

from detector.alarms.severity import CRITICAL_LOSS
from detector.curve.expectation import Expectation, share_of_full
from detector.cusum import CusumBank, Mark
from detector.intake.reading import Reading
from detector.records import Finding, Kind
from detector.rules.icing import THAW_MARGIN, Icing
from detector.rules.rule import Context, Rule
from detector.signals import clip

# Neighbouring residuals are correlated and heavy-tailed, so no record may count for too much.
HIGHEST, LOWEST = 0.45, -0.2
TIERS = ((0.25, 0.4), (0.125, 1.4), (0.0, 3.0))  # allowance and limit; the setting is the least allowance
# A shift is over when records stay under the larger of these two levels: the larger it was, the sooner that is plain.
NORMAL_OF_LEAST = 0.8
SIZE_OVER_NORMAL = 3
RECOVERY_LIMIT = 0.6
SIZE_MEMORY = 100.0  # records
# The weather of the last few days moves the level a little. That much is forgiven.
LEVEL_RATE, LEVEL_LIMIT = 0.004, 0.06
WORSE = 0.15  # of the wind's power, over the alarm's mean loss: the weather does not add so much
# Records of full weight. A known cause shows its cost within hours, and a later loss must not be taken for part of it.
COST_SETTLED, COST_FIXED = 24.0, 144.0
COST_MARGIN = 1.25  # times what the cause has cost so far: a large loss is an uneven one


@dataclass(slots=True)
class CurveShift(CusumBank):
    """Tests a turbine's records for a shift from the level of the last few days."""

    level: float = 0.0

    def update(self, shift: float, least: float, expected: Expectation, context: Context) -> Mark | None:
        """Add a record's shift, and return the onset of one that holds. `least` is the smallest worth an alarm."""
        weight, shift = share_of_full(expected.weight), shift - self.level
        shift = HIGHEST if shift > HIGHEST else LOWEST if shift < LOWEST else shift
        if self.active:
            self.mass = min(self.mass + weight, SIZE_MEMORY)
            self.size += weight * (shift - self.size) / (self.mass + 1)
            normal = max(NORMAL_OF_LEAST * least, self.size / SIZE_OVER_NORMAL)
            if self.recovery.add(context.before, max(shift, -least), weight, -normal) > RECOVERY_LIMIT:
                self.reset()
            return self.onset
        self.level = level = self.level + LEVEL_RATE * weight * shift
        # Under a drift alarm the curve stands still while the loss grows, and that is not a second fault.
        if (level > LEVEL_LIMIT or level < -LEVEL_LIMIT) and context.alarmed != "drift":
            self.level = clip(level, -LEVEL_LIMIT, LEVEL_LIMIT)
        if self.tests or shift > least:
            self.active = self.gather(context.before, shift, weight, TIERS, least) > expected.caution
        return self.onset

    @property
    def onset(self) -> Mark | None:
        return self.tests[-1].onset if self.active else None


@dataclass(slots=True)
class LostPower(Rule):
    """Finds a loss that no earlier rule explains: ice if it began in frost, and otherwise underperformance."""

    test: CurveShift = field(default_factory=CurveShift)
    icing: Icing = field(default_factory=Icing)

    def update(self, reading: Reading, expected: Expectation, context: Context) -> Finding | None:
        test, icing, options = self.test, self.icing, context.settings.alarms
        if expected.weight and not context.suspected:
            test.update(expected.loss, options.min_loss, expected, context)
        frost = reading.temperature <= options.icing_temperature
        if icing.is_cold or reading.temperature <= options.icing_temperature + THAW_MARGIN:
            icing.follow_weather(reading, context.before, options.icing_temperature)
        if not (test.active or frost or icing.decided or icing.last_ice > -inf):
            return None
        onset = test.onset
        ended = test.recovery.since if onset else reading.time
        if icing.explains(onset, reading, expected, options) and icing.onset and "icing" not in options.disabled:
            found = context.finding("icing", "ice", icing.onset, reading, {"temperature": round(icing.temperature, 1)})
            return replace(found, ended=ended, frost_began=found.since)
        if onset is None or "underperformance" in options.disabled:
            return None
        found = context.finding("underperformance", "under_curve", onset, reading, ended=ended)
        # Weeks of a small loss would dilute a new and large one.
        if test.mass >= SIZE_MEMORY and test.size >= max(CRITICAL_LOSS, found.loss + WORSE):
            return replace(found, subject="grown", grown_to=test.size)
        return found

    def overruled(self) -> None:
        self.test.reset()
        self.icing.forget()


@dataclass(slots=True)
class Overperformance(Rule):
    """Finds more power than the measured wind can give."""

    test: CurveShift = field(default_factory=CurveShift)

    def update(self, reading: Reading, expected: Expectation, context: Context) -> Finding | None:
        test, options = self.test, context.settings.alarms
        if expected.weight:
            # As a share of the power made, which bounds a gain as a loss is bounded. A wake then counts for less.
            gain = -expected.loss
            test.update(gain / (1.0 + gain) if gain > 0.0 else gain, options.min_gain, expected, context)
        if not (test.active and (onset := test.onset)):
            return None
        found = context.finding("overperformance", "over_curve", onset, reading, ended=test.recovery.since)
        is_cold = reading.temperature <= options.icing_temperature + THAW_MARGIN
        return replace(found, lost_kwh=0.0, details={"cold": float(is_cold)})

    def overruled(self) -> None:
        self.test.reset()


@dataclass(slots=True)
class ExplainedLoss:
    """Learns how much a known fault, such as a yaw error, really costs, so that a further loss can be told from it."""

    kind: Kind
    mass: float = 0.0
    exposure: float = 0.0  # weighted sums
    loss: float = 0.0
    exceeded: float = -inf  # when a further loss was last found

    @property
    def is_settled(self) -> bool:
        return self.mass >= COST_SETTLED

    def beyond(self, expected: Expectation, exposure: float, learns: bool) -> Expectation:
        """The record, with only that loss which the known cause leaves unexplained."""
        if isnan(exposure) or not expected.weight:
            return replace(expected, weight=0.0)
        if learns and self.mass < COST_FIXED:
            weight = share_of_full(expected.weight)
            self.mass += weight
            self.exposure += weight * exposure
            self.loss += weight * clip(expected.loss, -1.0, 2.0)
        share = clip(self.loss / self.exposure, 0.0, 1.0) if self.exposure > 0.0 else 0.0
        return replace(expected, loss=expected.loss - COST_MARGIN * share * exposure)
