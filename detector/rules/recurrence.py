"""Counts the spells of a trouble that comes and goes, such as a flapping link, so that it makes one alarm."""

from dataclasses import dataclass
from math import inf, log

from detector.records import DAY, HOUR

FLAPPING = 3  # spells; two are often one repair
QUIET = 7 * DAY  # without a spell, and the trouble is over
LONG_SPELL = 6 * HOUR  # is news even of something that is known to flap


@dataclass(slots=True)
class Recurrence:
    """Counts spells that follow each other within a week."""

    spells: int = 0
    first: float = -inf  # when the first began
    last: float = -inf  # when the trouble was last seen

    def begin(self, since: float) -> None:
        if since - self.last > QUIET:
            self.spells, self.first = 0, since
        self.spells += 1
        self.last = since

    def flaps(self, now: float) -> bool:
        return self.spells >= FLAPPING and now - self.last <= QUIET

    def subject(self, is_long: bool) -> str:
        """A finding's subject, which changes when the count has grown fourfold and when a long spell begins or ends."""
        return f"flapping {int(log(self.spells / FLAPPING, 4))}{' long' if is_long else ''}"
