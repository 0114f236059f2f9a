"""A slow loss, which the sliding window learns and only a frozen reference shows."""

from dataclasses import dataclass, field
from math import copysign, isnan, nan, pi, sin

from detector.curve.expectation import Expectation, share_of_full
from detector.cusum import Cusum, Mark
from detector.intake.reading import Reading
from detector.records import DAY, Finding
from detector.rules.rule import Context, Rule, seconds_since

MEMORY = 600.0  # records of full weight: one to two weeks of running
CLIP = 0.5  # of the wind's power: the most that one record says
# Shares of the threshold. An alarm ends well below where it begins, or it would flicker with the weather.
FADED, REPAIRED = 0.7, 0.5
ONSET_DIVISOR = 3.0  # the onset is put where the level passed a third of the threshold
RECOVERY_LIMIT = 6.0  # shares, summed over records: about a day of running with no loss
SEASONS = 0.07  # what unmeasured air density may cost, half a year away from the reference
YEAR = 365.25 * DAY


@dataclass(slots=True)
class Drift(Rule):
    """Follows the loss against the reference curve, and alarms above a level that the seasons do not reach."""

    level: float = 0.0
    began: float = nan
    lost_kwh: float = 0.0  # against the reference, since the onset
    onset: Mark | None = None
    recovery: Cusum = field(default_factory=lambda: Cusum(side=-1.0))
    active: bool = False

    def update(self, reading: Reading, expected: Expectation, context: Context) -> Finding | None:
        if expected.weight and not isnan(reference := expected.reference):
            if isnan(self.began):
                self.began = reading.time
            weight = share_of_full(expected.weight)
            loss = expected.loss + (reference - expected.power) / expected.sensitivity
            if abs(loss) > CLIP:
                loss = copysign(CLIP, loss)
            self.level += weight / MEMORY * (loss - self.level)
            if self.onset or self.level > context.settings.alarms.drift_loss / ONSET_DIVISOR:
                self._follow(reading, expected, weight, loss, context)
        if not (self.active and self.onset):
            return None
        since = self.onset.time
        figures = since, seconds_since(since, reading), self.level, self.lost_kwh
        return Finding("drift", "drift", *figures, ended=self.recovery.since)

    def _follow(self, reading: Reading, expected: Expectation, weight: float, loss: float, context: Context) -> None:
        least = context.settings.alarms.drift_loss
        if not (reading.density_measured or context.settings.wind_speed_corrected):
            least += SEASONS * sin(pi * (reading.time - self.began) / YEAR) ** 2
        if self.active:
            # The level is slow to fall, and a repair should show sooner.
            is_repaired = self.recovery.add(context.before, loss, weight, -REPAIRED * least) > RECOVERY_LIMIT
            if is_repaired or self.level < FADED * least:
                self.active, self.level, self.recovery = False, min(self.level, REPAIRED * least), Cusum(side=-1.0)
        elif self.level > least:
            self.active = True
        if not self.active and self.level <= least / ONSET_DIVISOR:
            self.onset, self.lost_kwh = None, 0.0
        else:
            self.onset = self.onset or context.before
            self.lost_kwh += (expected.reference - reading.power) * reading.hours
