"""Power held down with no order to do so."""

from dataclasses import dataclass
from math import nan

from detector.curve.expectation import FULL_WEIGHT, Expectation
from detector.cusum import Mark
from detector.intake.reading import Reading
from detector.intake.sensor_checks import NEAR_RATED
from detector.kinds import UNDER_THE_CURVE
from detector.records import DAY, Finding
from detector.rules.rule import Context, Hint, Rule

FLAT = 0.007  # of rated power: how closely a controller holds a set point
ABOVE_CAP = 3 * FLAT  # of rated power: clear of that scatter
LOWEST_CAP = 0.05  # of rated power; near idling, power is flat by itself
DEFICIT = 0.03  # of rated power: at the flat top, a smaller one is many σ and still no matter
UNDER = -2.0  # σ
RECORDS = 6  # an hour; gusts and start-ups pitch the blades for less
RECORDS_UNDER_A_LOSS = 3 * RECORDS  # a weakened turbine has a flat top too
CAP_RECORDS = 3  # show a cap, or show that it is gone; two can be chance
CAP_MEMORY = 12  # records
UNCONFIRMED = DAY / 4  # a cap that raised no alarm is forgotten after this
WIND_RANGE = 0.7  # m/s; power that stays flat over this much is not following the wind
UNSEEN = 2 * DAY  # the wind may stay too weak to show the cap
CLEAR_OF_CAP = 0.8  # of the cap: in a wind that gives less, gusts seldom reach it
# A turbine that makes a share of its power in every wind has a flat top too, at that share of rated power.
TELLING_WEIGHT = FULL_WEIGHT / 2  # that share is measured on the slope of the curve
KEPT_MEMORY = 8  # records
ALIKE = 0.07  # between the two shares


@dataclass(slots=True)
class Derate(Rule):
    """Finds a cap on power, by power that is flat while the wind is not, or blades pitched out below rated power."""

    cap: float = nan
    flat: int = 0
    pitched: int = 0
    least_wind: float = nan
    most_wind: float = nan
    onset: Mark | None = None
    last_seen: float = 0.0
    above: int = 0
    active: bool = False
    kept: float = 1.0  # the share of expected power that it makes on the slope, under any cap
    free_kwh: float = 0.0  # what the meters have counted since the onset in winds too weak to reach the cap

    def update(self, reading: Reading, expected: Expectation, context: Context) -> Finding | Hint | None:
        suspected = False
        if expected.weight > TELLING_WEIGHT and (self.flat < CAP_RECORDS or reading.power < CLEAR_OF_CAP * self.cap):
            self.kept += (reading.power / expected.power - self.kept) / KEPT_MEMORY
        if is_down := expected.z < UNDER and _held_down(reading, expected, context):
            suspected = self._gather(reading, expected.status == "pitch_curtailed", context)
        elif self.onset:
            self._relax(reading)
        if not (self.active and self.onset):
            return Hint.SUSPECTED if suspected else None
        cap: dict[str, float | str] = {"power_cap": round(self.cap)} if self.flat >= CAP_RECORDS else {}
        ended = nan if is_down and not self.above else reading.time  # a wind too weak for the cap may hide its end
        # There the season puts a free turbine a tenth off its curve. A quiet mode that costs power there keeps less.
        if cap and max(expected.power, reading.power) < CLEAR_OF_CAP * self.cap and self.kept > 1 - 2 * ALIKE:
            self.free_kwh += context.meters.lost_kwh - context.before.lost_kwh
        start = Mark(self.onset.time, self.onset.expected_kwh, self.onset.lost_kwh + self.free_kwh)
        return context.finding("derate", "derate", start, reading, cap, ended)

    def _gather(self, reading: Reading, pitched: bool, context: Context) -> bool:
        """Returns whether the record lies at the cap of those before it."""
        wind = reading.wind_speed
        if at_cap := abs(reading.power - self.cap) <= FLAT * reading.rated_power:
            self.flat += 1
            self.cap += (reading.power - self.cap) / min(self.flat, CAP_MEMORY)
            self.least_wind, self.most_wind = min(self.least_wind, wind), max(self.most_wind, wind)
        elif self.active and not pitched and reading.power < self.cap:
            return False  # a lull within the ten minutes
        else:
            if not (self.active or self.pitched):
                self.onset, self.free_kwh = context.before, 0.0
            self.cap, self.flat, self.least_wind, self.most_wind = reading.power, 1, wind, wind
        self.pitched = self.pitched + 1 if pitched else max(0, self.pitched - 1)
        if pitched or self.flat >= CAP_RECORDS:
            self.last_seen, self.above = reading.time, 0
        needed = RECORDS_UNDER_A_LOSS if context.alarmed in UNDER_THE_CURVE else RECORDS
        flat = self.flat >= needed and self.most_wind - self.least_wind >= WIND_RANGE
        weakened = self.kept < 1 - (2 * ALIKE if self.active else ALIKE) and not self.pitched
        if weakened and self.cap > (self.kept - ALIKE) * reading.rated_power:
            self.active = False
            return False
        # A controller pitches iced blades to keep them from stalling, and the cause is still the ice.
        self.active = self.active or flat or (self.pitched >= RECORDS and context.alarmed != "icing")
        if self.active and reading.time - self.last_seen > UNSEEN:
            self._forget()
        return at_cap

    def _relax(self, reading: Reading) -> None:
        above = reading.power > self.cap + ABOVE_CAP * reading.rated_power
        self.above += above
        if self.active:
            if self.above >= CAP_RECORDS or reading.time - self.last_seen > UNSEEN:
                self._forget()
        elif above or self.flat < CAP_RECORDS or reading.time - self.last_seen > UNCONFIRMED:
            self._forget()
        else:
            self.pitched = 0

    def _forget(self) -> None:
        self.cap, self.onset, self.active = nan, None, False
        self.flat = self.pitched = self.above = 0

    def overruled(self) -> None:
        self._forget()

    def exposure(self, reading: Reading, expected: Expectation) -> float:
        # A quiet mode costs power under its cap too, and only the first hours can tell how much.
        return 1.0 if self.flat >= CAP_RECORDS and expected.power < CLEAR_OF_CAP * self.cap else nan


def _held_down(reading: Reading, expected: Expectation, context: Context) -> bool:
    rated, judged = reading.rated_power, expected.status in ("scored", "pitch_curtailed")
    if context.settings.regulation == "stall" and reading.power >= NEAR_RATED * rated:
        return False  # active stall holds rated power in cold air too, where the correction expects more
    return judged and reading.power > LOWEST_CAP * rated and expected.power - reading.power > DEFICIT * rated
