"""Whether a loss of power is ice."""

from dataclasses import dataclass
from math import inf, isnan, nan

from detector.curve.expectation import FULL_WEIGHT, Expectation
from detector.cusum import Mark
from detector.intake.reading import Reading
from detector.records import DAY, HOUR
from detector.settings import AlarmSettings

RECENT_FROST = HOUR  # a loss that is found later than this after frost has another cause
THAW_MARGIN = 2.0  # °C above the icing temperature
THAW_DEGREE_HOURS = 12.0  # six hours at that margin, and three in air that is twice as mild or more
THAW_BEGUN = 4.0  # degree-hours: enough to end an alarm whose loss is over
THAWED_RECORDS = 6  # an hour of running that still shows the loss
TELLING_WEIGHT = FULL_WEIGHT / 10  # a calm shows neither a loss nor its end
# Ice comes and goes for as long as the cold lasts, and a calm hides it. So the alarm waits, and the name does longer.
LINGERS, RETURNS = DAY, 3 * DAY  # seconds after the loss was last seen


@dataclass(slots=True)
class Icing:
    """Names a loss as ice if it began in frost, until it outlasts a thaw."""

    last_frost: float = -inf
    temperature: float = nan  # at that time
    thaw: float = 0.0  # degree-hours since then
    still_losing: int = 0  # recent mild records with a loss, less those without
    active: bool = False
    decided: bool = False  # a loss that began in mild weather does not turn into ice on a cold night
    last_ice: float = -inf  # when it last lost power to ice, unless there has been a thaw since
    onset: Mark | None = None  # of the alarm, which may span several losses
    cold_from: Mark | None = None  # the start of the last cold spell
    is_cold: bool = False

    def follow_weather(self, reading: Reading, before: Mark, limit: float) -> None:
        """Note when the air last turned cold. Ice has no earlier onset."""
        was_cold = self.is_cold
        if not isnan(reading.temperature):
            self.is_cold = reading.temperature <= limit + THAW_MARGIN
        if self.is_cold and not was_cold:
            self.cold_from = before

    def explains(self, loss: Mark | None, reading: Reading, expected: Expectation, options: AlarmSettings) -> bool:
        """Whether there is an icing alarm. Call for every record, with the onset of the `loss` if there is one."""
        limit = options.icing_temperature
        if reading.temperature <= limit:
            self.last_frost, self.temperature = reading.time, reading.temperature
            self.thaw, self.still_losing = 0.0, 0
        if not loss and self.last_ice == -inf:
            if self.decided:
                self.forget()
            return False
        mild = reading.temperature > limit + THAW_MARGIN
        if not loss:
            return self._linger(reading, mild, limit)
        if not self.decided:
            self.decided, self.thaw, self.still_losing = True, 0.0, 0
            began_in_frost = reading.time - self.last_frost <= RECENT_FROST and not mild
            has_returned = reading.time - self.last_ice <= RETURNS and (self.onset is not None or self.is_cold)
            self.active = began_in_frost or has_returned
            self.onset = self.onset or max(loss, self.cold_from or loss, key=lambda mark: mark.time)
        if mild:
            self.thaw += min(reading.temperature - limit, 2 * THAW_MARGIN) * reading.hours
            if expected.weight >= TELLING_WEIGHT:
                step = 1 if expected.loss > options.min_loss else -1
                self.still_losing = min(max(self.still_losing + step, 0), THAWED_RECORDS)
        if self.thaw >= THAW_DEGREE_HOURS and self.still_losing == THAWED_RECORDS:
            self.active = False
        self.last_ice = reading.time if self.active else -inf
        return self.active

    def _linger(self, reading: Reading, mild: bool, limit: float) -> bool:
        self.active = self.decided = False
        if mild:
            self.thaw += min(reading.temperature - limit, 2 * THAW_MARGIN) * reading.hours
        if self.thaw >= THAW_BEGUN or reading.time - self.last_ice > LINGERS:
            self.onset = None
        if self.thaw >= THAW_DEGREE_HOURS or reading.time - self.last_ice > RETURNS:
            self.last_ice, self.onset = -inf, None
        return self.onset is not None

    def forget(self) -> None:
        self.active, self.decided, self.onset = False, False, None
