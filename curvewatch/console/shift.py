"""Sorts alarms and notes for the hand-over page. An incident is listed in place of its alarms."""

from collections.abc import Iterable
from dataclasses import dataclass

from curvewatch.console.status import Entry, FleetStatus
from streams.muting import Event, news, seen_in
from streams.notes import Note


@dataclass
class Handover:
    """What has happened since a given time. Alarms go by the records' time, and notes by the wall clock."""

    new_and_open: list[Entry]
    old_and_open: list[Entry]
    worse: dict[str, str]  # how each of `old_and_open` got worse, by id, if it did
    came_and_went: list[Entry]
    cleared: list[Entry]  # of those raised earlier
    notes: list[tuple[Note, Entry | None]]  # newest first

    @property
    def still_open(self) -> list[Entry]:
        return self.new_and_open + self.old_and_open


def hand_over(status: FleetStatus, since: float, farm: str | None) -> Handover:
    def shown(entries: Iterable[Entry]) -> list[Entry]:
        return [entry for entry in entries if farm in (None, entry.farm) and not status.is_covered(entry)]

    def farm_of(note: Note, entry: Entry | None) -> str | None:
        return (entry.farm if entry else status.farm_of(note.turbine)) or farm  # Kafka forgets a retired turbine's

    still_open = shown(status.open_entries())
    older = [entry for entry in still_open if entry.history.raised < since]
    ended = shown(entry for entry in status.entries(since) if not entry.history.is_open)
    ended.sort(key=lambda entry: entry.history.end, reverse=True)
    notes = [(note, status.entry(note.id)) for note in reversed(status.acts()) if note.time >= since]
    return Handover(
        [entry for entry in still_open if entry.history.raised >= since],
        older,
        {entry.id: how for entry in older if (how := _worsening(entry, since))},
        [entry for entry in ended if entry.history.raised >= since],
        [entry for entry in ended if entry.history.raised < since],
        [pair for pair in notes if farm in (None, farm_of(*pair))],
    )


def _worsening(entry: Entry, since: float) -> str:
    """What would be news to somebody who had acknowledged it at that time; empty if nothing would."""
    events: list[Event] = [*entry.history.events, entry.history.latest]
    before = [event for event in events if event.time < since] or events[:1]  # a silence may have been backdated
    looked = Note(id=entry.id, act="acknowledge", author="", severity=before[-1].severity, seen=seen_in(before))
    later = (news(event, looked) for event in reversed(events) if event.time >= since)
    return next(filter(None, later), "")
