"""A loss of power that began in frost."""

from dataclasses import dataclass
from math import inf, nan

from detector.reading import Reading
from detector.records import HOUR
from detector.rules.base import Finding, Rule, cost, lasted
from detector.settings import TurbineSettings

THAW_MARGIN = 2.0  # °C above the icing temperature
THAW_HOURS = 6.0


@dataclass(slots=True)
class Icing(Rule):
    """Ice outlasts the frost. A loss that also outlasts the thaw is handed on as underperformance."""

    last_frost: float = -inf
    temperature: float = nan  # at that time
    thaw_hours: float = 0.0
    active: bool = False
    decided: bool = False  # a loss that began in mild weather does not turn into ice on a cold night

    def update(self, reading: Reading, settings: TurbineSettings) -> Finding | None:
        limit = settings.alarms.icing_temperature
        if reading.temperature <= limit:
            self.last_frost, self.temperature, self.thaw_hours = reading.time, reading.temperature, 0.0
        if not (onset := reading.shortfall):
            self.active = self.decided = False
            return None
        mild = reading.temperature > limit + THAW_MARGIN
        if not self.decided:
            self.decided, self.thaw_hours = True, 0.0
            self.active = reading.time - self.last_frost <= HOUR and not mild
        if mild:
            self.thaw_hours += reading.hours
        if not self.active or self.thaw_hours >= THAW_HOURS:
            self.active = False
            return None
        loss, lost = reading.lost_since(onset)
        return Finding(
            "icing",
            "warning",
            onset.time,
            f"Under its power curve for {lasted(reading, onset.time)} at {self.temperature:.1f} °C; "
            f"{cost(loss, lost)}. Check the blades and the de-icing system, and keep people clear of ice throw.",
            loss,
            lost,
            {"temperature": round(self.temperature, 1)},
        )

    def overruled(self) -> None:
        self.active = self.decided = False
