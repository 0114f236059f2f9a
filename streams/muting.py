"""Decides what operators' notes mute, for the service, the console and `replay` alike.

An act covers what its author saw. More alarms in an incident, a new cause, a higher severity or a far larger loss is
news: the act no longer holds, and people are notified again.
"""

from collections.abc import Sequence
from math import inf, isnan
from typing import Literal, NamedTuple

from detector.kinds import RANK
from detector.records import DAY, SIGNALS, AlarmEvent, IncidentEvent
from streams.notes import Handling, Note, Seen

LARGER_LOSS = 0.15  # of expected power, on top of the loss that was seen: far beyond the scatter of its estimate

Event = AlarmEvent | IncidentEvent


class Muting(NamedTuple):
    """What the notes on an alarm or incident mean now."""

    state: Literal["unacknowledged", "acknowledged", "shelved", "false"] = "unacknowledged"
    by: str = ""  # whose act gave it that state
    acknowledged_by: str = ""  # the first who acknowledged it as it is now, whatever its state
    shelved_until: float | None = None  # the end of its last shelving, which may be past
    overtaken: Note | None = None  # the last act that news has put out of force, also if another has followed
    news: str = ""  # what has changed since that act; empty once somebody has acted again
    holding: tuple[Note, ...] = ()  # the acts that are in force

    @property
    def is_muted(self) -> bool:
        """Whether nobody is to be notified of it."""
        return self.state in ("shelved", "false")


def muting(event: Event, handling: Handling, now: float) -> Muting:
    """Apply notes to an alarm or incident as it stands. `now` is the wall clock, by which shelvings run out."""
    if not handling.notes:
        return Muting()
    acts = handling.standing("acknowledge", "shelve", "false")
    holding = [note for note in acts if not news(event, note)]
    overtaken = next((note for note in reversed(acts) if note not in holding), None)
    seen_by = next((note.author for note in holding if note.act == "acknowledge"), "")
    # Only the last shelving counts, so that undoing it does not bring back an earlier one.
    shelving = next((note for note in reversed(handling.notes) if note.act == "shelve"), None)
    holding = [note for note in holding if note.act != "shelve" or note is shelving]
    until = shelving.until if shelving and shelving in holding else None
    found = Muting("unacknowledged", "", seen_by, until, overtaken, holding=tuple(holding))
    if marked := next((note for note in holding if note.act == "false"), None):
        return found._replace(state="false", by=marked.author)
    if shelving and until and now < until:
        return found._replace(state="shelved", by=shelving.author)
    if seen_by:
        return found._replace(state="acknowledged", by=seen_by)
    return found._replace(news=news(event, overtaken)) if overtaken and overtaken is acts[-1] else found


def news(event: Event, note: Note) -> str:
    """What the author of a note did not see, in a few words; empty if the note covers the event."""
    if seen := note.seen:
        if note.id != event.id:  # it is on the incident that stands for this alarm
            if event.id not in seen.alarms:
                return "it joined the incident later"
        elif isinstance(event, IncidentEvent) and (_joined(event) > seen.joined or set(event.alarms) - {*seen.alarms}):
            return "more turbines"
        elif not set(_causes(event)) <= set(seen.causes):
            return "a new cause"
        elif isinstance(event, AlarmEvent) and seen.loss is not None and event.loss >= seen.loss + LARGER_LOSS:
            return "a larger loss"
    return "a higher severity" if RANK[event.severity] > RANK[note.severity or "critical"] else ""


def false_until(events: Sequence[Event], latest: Event, handling: Handling) -> float:
    """The event time until which an alarm or incident counts as false: -inf if it never does, inf if it still does."""

    def end(note: Note) -> float:
        looked = note.seen.time if note.seen else -inf
        worse = (event.time for event in events if event.time >= looked and news(event, note))
        if not news(latest, note) and not note.seen:  # it may have been marked after it was at its worst
            return inf
        return next(worse, max(looked, events[-1].time) if news(latest, note) else inf)

    # An alarm that joined an incident after the mark was never part of it.
    marks = (each for each in handling.standing("false") if not each.seen or latest.id in (each.id, *each.seen.alarms))
    return max(map(end, marks), default=-inf)


def seen_in(events: Sequence[Event]) -> Seen:
    """What an operator knows who is shown these events of one alarm or incident."""
    last = events[-1]
    # Two causes at once may take turns in naming an alarm, and that is no news.
    causes = tuple({each: None for event in events if last.time - event.time < DAY for each in _causes(event)})
    if isinstance(last, AlarmEvent):
        return Seen(last.time, causes, None if isnan(last.loss) else last.loss)
    alarms = {key: None for event in events if isinstance(event, IncidentEvent) for key in event.alarms}
    return Seen(last.time, causes, None, tuple(alarms), _joined(last))


def _causes(event: Event) -> tuple[str, ...]:
    """Its kind, and the cause or the signals that it names."""
    named = [str(event.evidence[key]) for key in ("cause", "signal") if key in event.evidence]
    faulty = [key for key in event.evidence if key in SIGNALS] if event.kind == "sensor_fault" else []
    return event.kind, *named, *faulty


def _joined(incident: IncidentEvent) -> int:
    return int(incident.evidence.get("joined", incident.turbines))
