"""A loss episode: one turbine's trouble from its onset to its end, through every change of its cause."""

from dataclasses import dataclass
from math import isnan

from msgspec.structs import replace

from detector.farm.confirmation import PowerCheck
from detector.farm.hourly_summary import hour_of
from detector.kinds import KINDS
from detector.records import PERIOD, Finding

MIN_EARLIER = 0.1  # of its energy: if earlier causes lost less, the message does not mention them


@dataclass(slots=True)
class Episode:
    """The id, onset and energy of a performance alarm."""

    id: str
    since: float
    cause: Finding  # the present one, as its test last gave it
    check: PowerCheck
    earlier_kwh: float = 0.0  # what the episode has lost beyond that test's count

    @classmethod
    def begun(cls, key: str, since: float, cause: Finding) -> "Episode":
        """A new episode. What its cause lost before `since` belongs to an earlier one."""
        return cls(key, since, cause, PowerCheck(hour_of(since)), _lost_after(cause, since) - cause.lost_kwh)

    @property
    def lost_kwh(self) -> float:
        """The energy lost by the power curve. It is 0 while the cause is no loss, such as a high anemometer."""
        return self.cause.lost_kwh + self.earlier_kwh if KINDS[self.cause.kind].is_running_loss else 0.0

    def follow(self, found: Finding, time: float) -> bool:
        """Make a finding the cause, and return whether it was taken.

        One that seems to be over only keeps the episode open, with the name and figures that it had at its end.
        """
        last = self.cause
        is_same = (found.source, found.kind, found.since) == (last.source, last.kind, last.since)
        if not isnan(found.ended) and (not is_same or found.ended == last.ended):
            self.cause = replace(last, ended=time) if isnan(last.ended) else last
            return False
        if not is_same:  # the two tests have counted some hours twice
            carried_on = self.lost_kwh + max(_lost_after(found, last.since + last.duration), 0.0)
            self.earlier_kwh = max(carried_on, _lost_after(found, self.since)) - found.lost_kwh
        self.cause = found
        return True

    def finding(self) -> Finding:
        """The cause, with the energy of the whole episode, and no earlier onset than that."""
        found, lost = self.cause, self.lost_kwh
        since = max(found.since, self.since)
        if self.earlier_kwh > MIN_EARLIER * lost > 0:
            found = replace(found, details=found.details | {"has_earlier_cause": 1.0})
        return replace(found, since=since, duration=found.since + found.duration - since, lost_kwh=lost)


def _lost_after(found: Finding, time: float) -> float:
    """The part of a finding's energy that was lost after `time`, if it was lost evenly."""
    return found.lost_kwh * min(max(1 - (time - found.since) / max(found.duration, PERIOD), 0.0), 1.0)
