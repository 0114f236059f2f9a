"""One turbine's evidence that its farm has yet to take.

Each entry is scanned once, in the order of the partition, to learn how far the turbine has come. Only the next few are
kept. The rest is loaded from Kafka again when the farm gets there, so memory does not grow with a backlog.
"""

from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from detector.farm.hourly_summary import hour_of
from detector.records import HOUR
from streams.kafka.service.farms.evidence_topic import Entry, offset_of

AHEAD = HOUR / 2  # a record that is dated this far past the wall clock comes from a wrong clock or time zone


class Cursor(NamedTuple):
    """How far a turbine has come, as of one of its entries."""

    position: int = -1
    written: float = 0.0  # the latest so far
    next_hour: float = -inf  # the start of the first hour that it has not reported
    is_ahead: bool = False  # of the wall clock
    time: float = -inf  # of the entry

    def after(self, entry: Entry) -> "Cursor":
        evidence, next_hour = entry.evidence, self.next_hour
        if entry.is_retirement:
            next_hour = -inf
        elif evidence.command == "rewind":
            next_hour = hour_of(evidence.time)
        elif not is_restated(entry):
            next_hour = max(next_hour, hour_of(evidence.time) + (HOUR if evidence.rows else 0.0))
        time = self.time if is_restated(entry) else evidence.time
        return Cursor(entry.position, max(self.written, entry.written), next_hour, is_ahead(entry), time)


def is_ahead(entry: Entry) -> bool:
    """Whether the entry is dated after the time at which it was written."""
    return entry.evidence.time > entry.written + AHEAD


def is_restated(entry: Entry) -> bool:
    """Whether a restored turbine hands an open alarm over to its farm, which says nothing of its progress."""
    evidence = entry.evidence
    return evidence.alarm is not None and evidence.statuses is None and not (evidence.rows or evidence.is_event)


@dataclass(slots=True)
class Inbox:
    taken: Cursor  # stored with the farm, so that nothing is taken twice
    loaded: Cursor
    scanned: Cursor
    queue: list[Entry] = field(default_factory=list)  # loaded, and not taken
    rewinds: tuple[Cursor, ...] = ()  # scanned, and not taken
    reached: float = -inf  # the time of its latest record or event

    @classmethod
    def at(cls, cursor: Cursor) -> "Inbox":
        return cls(cursor, cursor, cursor, reached=cursor.time)

    @property
    def is_behind(self) -> bool:
        """Whether some of its evidence is only in Kafka."""
        return self.loaded.position < self.scanned.position

    @property
    def loaded_until(self) -> float:
        """The time before which all of its reported hours are in memory."""
        if not self.is_behind:
            return inf
        return min(
            [self.loaded.next_hour, *(at.next_hour for at in self.rewinds if at.position > self.loaded.position)]
        )

    @property
    def first_offset(self) -> float:
        """The offset from which a new owner must read so as to miss nothing."""
        if self.queue:
            return offset_of(self.queue[0].position)
        return offset_of(self.loaded.position) if self.is_behind else inf

    def scan(self, entry: Entry, capacity: int) -> None:
        """Note a new entry, and keep it if the queue has space. One that was seen before is ignored."""
        if entry.position <= self.scanned.position:
            if entry.written <= self.scanned.written:
                return
            self.loaded = self.scanned = self.scanned._replace(position=-1)  # the topic has been made anew
        if not is_restated(entry):
            self.reached = entry.evidence.time
        if entry.is_progress:
            return
        was_behind, self.scanned = self.is_behind, self.scanned.after(entry)
        if entry.evidence.command == "rewind":
            self.rewinds += (self.scanned,)
        if not was_behind and len(self.queue) < capacity:
            self.queue.append(entry)
            self.loaded = self.scanned

    def load(self, entry: Entry, capacity: int) -> None:
        """Queue an entry that is read again. Offer every entry in order, from that of `loaded` or earlier."""
        is_next = self.loaded.position < entry.position <= self.scanned.position and not entry.is_progress
        if is_next and len(self.queue) < capacity:
            self.queue.append(entry)
            self.loaded = self.loaded.after(entry)

    def has_due(self, until: float) -> bool:
        return bool(self.queue) and self._is_due(self.queue[0], until)

    def take(self, until: float) -> list[Entry]:
        """Remove and return the entries that `Farm.advance(until)` needs."""
        entries = list[Entry]()
        for entry in self.queue:
            if not self._is_due(entry, until):
                break
            entries.append(entry)
            self.taken = self.taken.after(entry)
            if self.rewinds and self.rewinds[0].position <= entry.position:
                self.rewinds = self.rewinds[1:]
        del self.queue[: len(entries)]
        return entries

    def _is_due(self, entry: Entry, until: float) -> bool:
        hour = hour_of(entry.evidence.time)
        if entry.is_retirement or is_restated(entry) or (self.rewinds and hour > self.rewinds[0].next_hour):
            return True  # a misdated entry must not block those behind it
        return not hour + (HOUR if entry.evidence.rows else 0.0) > until
