"""A turbine that has fallen silent, or sends only empty or invented records."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import nan

from detector.records import DAY, Finding
from detector.rules.recurrence import LONG_SPELL, Recurrence
from detector.settings import TurbineSettings

SLOW_STEP = 900.0  # seconds between records
MISSED_STEPS = 2.5  # a slow logger may drop one record, and be late with the next
HABIT_MEMORY = 14 * DAY  # for which a flapping link's silences say what is usual for it
UNUSUAL = 1.5  # times the second longest of those; one long silence makes no habit
LONGEST_USUAL = DAY  # a longer silence always warns


@dataclass(slots=True)
class NoData:
    """Finds silence. Unlike the other rules it is given a time, since there may be no record."""

    last_data: float = nan  # or the first record, of a turbine that has never sent a value
    invented: bool = False  # records come, but they are filled in
    reported: int = 0  # findings on the present silence
    outages: Recurrence = field(default_factory=Recurrence)
    long_silences: list[tuple[float, float]] = field(default_factory=list)  # recent (end, seconds), that ended running

    def findings(
        self, now: float, step: float, settings: TurbineSettings, misdated: bool
    ) -> Iterator[tuple[float, Finding]]:
        """What has fallen due by `now`, and when, for records that come every `step` seconds."""
        limit = settings.alarms.no_data_minutes * 60
        due = self.last_data + (max(limit, MISSED_STEPS * step) if step > SLOW_STEP else limit)
        if now > due and not self.reported:
            self.reported = 1
            self.outages.begin(self.last_data)
            yield due, self._flapping(due) if self.outages.flaps(self.last_data) else self._silent(due, misdated)
        if self.reported == 1 and self.outages.flaps(self.last_data):
            unusual = max(due + LONG_SPELL, self.last_data + self._longest_usual())
            if now > unusual:
                self.reported = 2
                yield unusual, self._silent(unusual, misdated, self.outages.subject(is_long=True))

    def resume(self, time: float, is_outage: bool = False) -> Finding | None:
        """Note that data has come again, and return the finding that keeps the alarm open, if any.

        `is_outage` says that the turbine came back at a standstill, so that its link was not to blame.
        """
        if self.reported:
            if (seconds := time - self.outages.last) * UNUSUAL > LONG_SPELL and not is_outage:
                recent = [each for each in self.long_silences if time - each[0] < HABIT_MEMORY]
                self.long_silences = [*recent, (time, seconds)]
            self.reported, self.outages.last = 0, time
        return self._flapping(time) if self.outages.flaps(time) else None

    def rewind(self, time: float) -> None:
        """Start afresh at `time`. The gaps that a wrong clock made were no outages."""
        self.last_data, self.reported, self.outages = time, 0, Recurrence()
        self.long_silences = []

    def _longest_usual(self) -> float:
        """The seconds of silence that are nothing new for this link."""
        lengths = sorted(seconds for end, seconds in self.long_silences if self.last_data - end < HABIT_MEMORY)
        return min(UNUSUAL * lengths[-2], LONGEST_USUAL) if len(lengths) > 1 else 0.0

    def _silent(self, now: float, misdated: bool, subject: str = "") -> Finding:
        records = "misdated" if misdated else "invented" if self.invented else ""
        evidence: dict[str, float | str] = {"records": records} if records else {}
        return Finding("no_data", "silent", self.last_data, now - self.last_data, evidence=evidence, subject=subject)

    def _flapping(self, now: float) -> Finding:
        outages, subject = self.outages, self.outages.subject(is_long=False)
        evidence: dict[str, float | str] = {"outages": outages.spells}
        head = self.last_data, now - outages.first
        ended = nan if self.reported else outages.last
        return Finding("no_data", "flapping_link", *head, evidence=evidence, subject=subject, ended=ended)
