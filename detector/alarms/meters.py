"""A turbine's running totals of expected and lost energy."""

from dataclasses import dataclass
from math import nan

from detector.curve.expectation import Expectation
from detector.curve.filters import NAMES
from detector.cusum import Mark
from detector.intake.reading import Reading
from detector.site_yield import SiteYield

RATIO_MEMORY = 1 / 144  # about a day of running
BAD_SIGNAL = frozenset(NAMES.values())
CALM = 4.0  # m/s: the curve may not reach so low, and no turbine makes much there


@dataclass(slots=True)
class Meters:
    """Sums expected and lost energy over records that were scored or pitched down: not stops or ordered curtailment."""

    expected_kwh: float = 0.0
    lost_kwh: float = 0.0
    recent_expected: float = 0.0
    recent_power: float = 0.0
    # The totals of `SiteYield`. They count stops and calms too.
    site_hours: float = 0.0
    site_kwh: float = 0.0
    site_sensitivity_kwh: float = 0.0
    site_square_kw2h: float = 0.0

    def add(self, reading: Reading, expected: Expectation) -> Mark:
        """Count the record, and return what the meters showed before it."""
        before = Mark(reading.time, self.expected_kwh, self.lost_kwh)
        power, status, hours = expected.power, expected.status, reading.hours
        if status in BAD_SIGNAL:
            return before
        if power > 0.0:
            kwh = power * hours
            self.site_hours += hours
            self.site_kwh += kwh
            self.site_sensitivity_kwh += expected.sensitivity * hours
            self.site_square_kw2h += power * kwh
            if status in ("scored", "pitch_curtailed"):
                self.expected_kwh += kwh
                self.lost_kwh += (power - reading.power) * hours
                self.recent_expected += (power - self.recent_expected) * RATIO_MEMORY
                self.recent_power += (reading.power - self.recent_power) * RATIO_MEMORY
        elif reading.wind_speed < CALM and expected.curve is not None:
            self.site_hours += hours
        return before

    def site_yield(self, rated_power: float) -> SiteYield:
        return SiteYield(self.site_hours, self.site_kwh, self.site_sensitivity_kwh, self.site_square_kw2h, rated_power)

    def lost_since(self, mark: Mark) -> tuple[float, float]:
        """The share of expected energy, and the kWh, lost in running since `mark`."""
        expected, lost = self.expected_kwh - mark.expected_kwh, self.lost_kwh - mark.lost_kwh
        return (lost / expected if expected > 0 else nan), lost

    @property
    def performance_ratio(self) -> float:
        return self.recent_power / self.recent_expected if self.recent_expected > 0 else nan
