"""Operators' notes: what was done about an alarm, an incident or a turbine, by whom and when.

Notes are only ever added. An undo is a note of its own that names the notes it takes back. What they add up to
therefore depends on neither their order nor on repeats, and two operators at once cannot overwrite each other.

A note is one JSON object: a message on the notes topic, keyed by `uid` so that compaction keeps it, or a line in the
file beside a state file. A field may be added with a default; any other change needs a new `NOTE_SCHEMA`.
"""

import logging
import os
import time
import uuid
from bisect import bisect
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime
from math import inf
from pathlib import Path
from typing import Literal

import msgspec
from msgspec import Struct, field
from msgspec.structs import replace

from detector.errors import BadInput
from detector.kinds import Severity
from detector.records import Status

log = logging.getLogger(__name__)

NOTE_SCHEMA = 1
Act = Literal[
    "acknowledge", "shelve", "false", "comment", "undo", "plan", "relearn", "retire", "review", "relearn_temperatures"
]
PLANNED_WORK = "Scheduled maintenance"  # the category of declared work that names none
_TIMES = ("time", "start", "until")


class Seen(Struct, frozen=True):
    """An alarm or incident as an operator saw it. An act covers this much, at the note's severity."""

    time: float  # of its figures, in event time
    causes: tuple[str, ...]
    loss: float | None = None  # share of expected power
    alarms: tuple[str, ...] = ()  # ids of an incident's alarms
    joined: int = 0  # how often an alarm had joined the incident


class Note(Struct, frozen=True, kw_only=True):
    """One act of one operator. Times are epoch seconds.

    `plan`, `retire` and the two that relearn record a command that was sent. A `review` gives a turbine's time
    from `start` to `until` a category.
    """

    id: str  # of the alarm or incident; empty for an act on a turbine
    act: Act
    author: str
    comment: str = ""
    time: float = field(default_factory=lambda: round(time.time(), 3))  # by the wall clock
    uid: str = field(default_factory=lambda: uuid.uuid4().hex)  # of this note; also the key of planned work
    turbine: str = ""  # empty for an incident
    severity: Severity | None = None  # of the alarm, as the operator saw it
    start: float | None = None  # of planned work or a review
    until: float | None = None  # the end of a shelving, planned work or a review; a retirement's event time
    category: str = ""  # of planned work or a review
    undoes: tuple[str, ...] = ()  # the uids of the notes that it takes back: an `undo`, or an act that replaces them
    seen: Seen | None = None  # None before release 0.4.0, when only the severity was noted

    @property
    def status(self) -> Status:
        """The status that a plan declares."""
        return Status(self.start or 0, self.until or 0, self.comment or self.category, self.category or PLANNED_WORK)


def plan_notes(turbine: str, plans: Mapping[str, Status], time: float) -> list[Note]:
    """Notes that stand in for the plans in a turbine's state, whose own may be lost or were never made."""
    blank = Note(id="", act="plan", author="unknown", turbine=turbine, time=time)
    return [
        replace(blank, uid=key, start=plan.start, until=plan.end, category=plan.category, comment=plan.message)
        for key, plan in plans.items()
    ]


class Handling(Struct, frozen=True):
    """The notes on one alarm or incident, or on turbines. `streams.muting` says what they mute."""

    notes: tuple[Note, ...] = ()  # all of them, oldest first

    def standing(self, *acts: Act) -> list[Note]:
        """The notes with one of these acts that have not been undone."""
        undone = {uid for note in self.notes for uid in note.undoes}
        return [note for note in self.notes if note.act in acts and note.uid not in undone]

    def plans(self, turbine: str | None = None) -> list[Note]:
        """The plans that hold, oldest first: neither withdrawn, nor declared before their turbine was retired."""
        retired = {note.turbine: note.time for note in self.standing("retire")}
        held = (note for note in self.standing("plan") if note.time > retired.get(note.turbine, -inf))
        return [note for note in held if turbine in (None, note.turbine)]

    def planned_work(self, turbine: str) -> list[Status]:
        """A turbine's plans, for the accounts. One that a retirement cut short counts until then."""
        retirements, work = [note for note in self.standing("retire") if note.turbine == turbine], []
        for plan in (note for note in self.standing("plan") if note.turbine == turbine):
            ends = (note.until or note.time for note in retirements if note.time >= plan.time)
            work.append(replace(plan.status, end=min([plan.status.end, *ends])))
        return [status for status in work if status.start < status.end]

    @property
    def acts(self) -> list[Note]:
        """The acts and comments on an alarm or incident that have not been undone."""
        return self.standing("acknowledge", "shelve", "false", "comment")

    @property
    def comment(self) -> str:
        """Every comment that stands, oldest first."""
        return " | ".join(dict.fromkeys(note.comment for note in self.acts if note.comment))


class NoteBook:
    """Notes by the id of their alarm or incident. One thread may add while others read.

    >>> book = NoteBook([seen := Note(id="T1-stop", act="acknowledge", author="ana")])
    >>> book["T1-stop"].standing("acknowledge") == [seen], book["another"].notes
    (True, ())
    >>> book.add(Note(id="T1-stop", act="undo", author="ben", undoes=(seen.uid,)))
    >>> book["T1-stop"].standing("acknowledge")
    []
    """

    def __init__(self, notes: Iterable[Note] = ()) -> None:
        self.damaged: list[str] = []  # a sentence for each stored note that could not be read
        self.recovered: Sequence[Note] = ()  # of plans that a state file holds
        by_id: dict[str, dict[str, Note]] = defaultdict(dict)
        for note in notes:
            by_id[note.id].setdefault(note.uid, note)
        self._by_id = {key: Handling(tuple(sorted(own.values(), key=_order))) for key, own in by_id.items()}

    def add(self, note: Note) -> None:
        """A note that is already there is ignored."""
        earlier = self[note.id].notes
        if all(note.uid != each.uid for each in earlier):
            place = bisect(earlier, _order(note), key=_order)
            self._by_id[note.id] = Handling((*earlier[:place], note, *earlier[place:]))

    def take(self, key: bytes | None, value: bytes | None) -> None:
        """Apply a message of the notes topic. A tombstone deletes its note. Raises `ValueError`."""
        if value is not None:
            self.add(decode_note(value))
            return
        uid = (key or b"").decode(errors="replace")
        for subject, handling in list(self._by_id.items()):
            if any(note.uid == uid for note in handling.notes):
                self._by_id[subject] = Handling(tuple(note for note in handling.notes if note.uid != uid))

    def clear(self) -> None:
        self._by_id = {}

    def __getitem__(self, id: str) -> Handling:
        """Empty if there is no note on it. Acts on turbines are under the empty id."""
        return self._by_id.get(id, _NO_NOTES)

    def on(self, alarm: str, incident: str) -> Handling:
        """The notes on an alarm, together with those on the incident that stands for it, if one does."""
        own, shared = self[alarm], self[incident] if incident else _NO_NOTES
        return Handling(tuple(sorted(own.notes + shared.notes, key=_order))) if shared.notes else own

    def of_turbine(self, turbine: str, act: Act) -> list[Note]:
        """A turbine's reviews or commands that have not been undone, oldest first."""
        return [note for note in self[""].standing(act) if note.turbine == turbine]

    def notes(self) -> list[Note]:
        """All of them, oldest first."""
        return sorted((note for handling in list(self._by_id.values()) for note in handling.notes), key=_order)


_NO_NOTES = Handling()


def _order(note: Note) -> tuple[float, str]:
    return note.time, note.uid


def encode_note(note: Note) -> bytes:
    fields = msgspec.structs.asdict(note)
    times = {name: datetime.fromtimestamp(fields[name], UTC) for name in _TIMES if fields[name] is not None}
    return msgspec.json.encode({"schema": NOTE_SCHEMA} | fields | times)


def decode_note(data: bytes) -> Note:
    """Raises `ValueError` if it is not a note that this release understands."""
    try:
        fields = msgspec.json.decode(data, type=dict)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    if fields.get("schema") != NOTE_SCHEMA or not (fields.get("uid") and fields.get("time")):
        raise ValueError(f"it is not a note of format {NOTE_SCHEMA}")
    times = {name: msgspec.convert(fields[name], datetime).timestamp() for name in _TIMES if fields.get(name)}
    return msgspec.convert(fields | times, Note)


def notes_path(state: Path) -> Path:
    """The file of notes that belongs to a `replay --state` file."""
    return state.with_name(f"{state.name}.notes.jsonl")


def read_notes(state: Path, recovered: Sequence[Note] = ()) -> NoteBook:
    """The notes beside a state file, and the `recovered` ones that it lacks.

    A line that cannot be read is reported, and left as it is.
    """
    path, notes, damaged = notes_path(state), [], []
    try:
        lines = path.read_bytes().split(b"\n")
    except FileNotFoundError:
        lines = []
    except OSError as error:
        raise BadInput(f"{path}: cannot be read ({error.strerror}).") from None
    for number, line in enumerate(lines, 1):
        try:
            if line.strip():
                notes.append(decode_note(line))
        except ValueError as error:
            damaged.append(f"{path}, line {number}: skipped, as it cannot be read ({error}).")
            log.warning("%s", damaged[-1])
    book = NoteBook([*notes, *recovered])
    book.damaged, book.recovered = damaged, recovered
    return book


def append_notes(state: Path, notes: Iterable[Note]) -> None:
    """Add to the file beside a state file. The notes are on disk when it returns."""
    path = notes_path(state)
    try:
        with path.open("a+b") as file:
            file.seek(max(file.tell() - 1, 0))
            is_torn = file.read(1) not in (b"", b"\n")  # a writer was killed in mid-line
            # One write in append mode, so that the lines of two writers do not mix.
            file.write((b"\n" if is_torn else b"") + b"".join(encode_note(note) + b"\n" for note in notes))
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise BadInput(f"{path}: cannot be written ({error.strerror}).") from None
