"""Turns what an operator asks for into notes, for the pages, the JSON routes and `curvewatch note` alike."""

import re
import time
from collections.abc import Sequence
from functools import partial
from math import inf

from msgspec import Struct
from msgspec.structs import replace

from curvewatch.console.status import Entry
from curvewatch.operator_commands import doubt_about
from detector.errors import BadInput
from detector.records import DAY, HOUR
from streams.muting import Event, seen_in
from streams.notes import PLANNED_WORK, Note

LONGEST_COMMENT, LONGEST_NAME = 2000, 100  # characters
LONGEST_SHELVING = 90 * DAY  # a shelved alarm must come back, or it is forgotten
SHORT_UID = 8  # characters that are enough to name one of an alarm's notes
UNITS = {"s": 1.0, "m": 60.0, "h": HOUR, "d": DAY, "w": 7 * DAY}
_SPAN = re.compile(r"(\d+(?:\.\d+)?) *(?=([smhdw]))(?:(?:second|sec|minute|min|hour|hr|day|week)s?|[smhdw]) *")


class NoteRequest(Struct, forbid_unknown_fields=True):
    """The body of `POST /api/alarms/ID/notes`, and the flags of `curvewatch note`."""

    acknowledge: bool = False
    shelve: str = ""  # for how long, such as 8h
    false: bool = False
    comment: str = ""
    undo: str = ""  # an act, or the uid of one note
    by: str = ""
    shown: int = 0  # how many of its events there were when the operator looked; 0 for all that there are now


class Unconfirmed(BadInput):
    """A request that looks like a slip. It is carried out if it is sent again as confirmed."""


def notes_for(entry: Entry, asked: NoteRequest) -> list[Note]:
    """A note for each act. A comment goes with a single act, and is undone with it. Raises `BadInput`."""
    history = entry.history
    is_outdated = 0 < asked.shown < len(history.events)
    events: list[Event] = [*history.events[: asked.shown or None]]
    events += [] if is_outdated else [history.diagnosis]
    severity = events[-1].severity if is_outdated else entry.severity
    author, seen = author_name(asked.by), seen_in(events)
    note = partial(Note, id=entry.id, author=author, turbine=entry.turbine, severity=severity, seen=seen)
    notes = []
    if asked.undo:
        notes.append(note(act="undo", undoes=_undone(entry, asked.undo)))
    if asked.acknowledge:
        notes.append(note(act="acknowledge"))
    if asked.shelve:
        notes.append(note(act="shelve", until=round(time.time() + shelving_seconds(asked.shelve), 3)))
    if asked.false:
        notes.append(note(act="false"))
    if (comment := comment_text(asked.comment)) and (len(notes) != 1 or asked.undo):
        notes.append(note(act="comment"))
    if not notes:
        raise BadInput("There is nothing to note. Acknowledge, shelve, mark as false, undo, or write a comment.")
    return [*notes[:-1], replace(notes[-1], comment=comment)]


def plan_note(
    turbine: str,
    start: float,
    until: float,
    category: str,
    comment: str,
    by: str,
    replaces: str = "",
    confirmed: bool = False,
) -> Note:
    """The note that declares planned work, in place of the plan with the uid `replaces`. Raises `BadInput`."""
    if not -inf < start < until < inf:
        raise BadInput("Planned work needs both `from` and `to`, and must start before it ends.")
    note = Note(id="", act="plan", author=author_name(by), turbine=turbine, comment=comment_text(comment))
    note = replace(note, start=start, until=until, category=comment_text(category) or PLANNED_WORK)
    if (doubt := doubt_about(note)) and not confirmed:
        raise Unconfirmed(doubt)
    return replace(note, undoes=(replaces,) if replaces else ())


def _undone(entry: Entry, what: str) -> tuple[str, ...]:
    """The uids that an undo of an act, or of one note, takes back. An incident's notes are undone only there."""
    standing = entry.history.handling.acts
    named = [note for note in standing if note.act == what or (len(what) >= SHORT_UID and note.uid.startswith(what))]
    if what == "comment":
        named = named[-1:]
    elif named and named[0].act != "comment":  # an act that was given twice is undone at once
        named = [note for note in standing if _deed(note) in map(_deed, named)]
    if own := tuple(note.uid for note in named if note.id == entry.id):
        return own
    if named:
        raise BadInput(f"That was noted on its incident, {named[0].id}. Undo it there.")
    acts = ", ".join(dict.fromkeys(note.act for note in standing))
    raise BadInput(f"There is no such note to undo, or it is undone already. What stands: {acts or 'nothing'}.")


def _deed(note: Note) -> tuple[str, str, str]:
    return note.id, note.act, note.author


def shelving_seconds(text: str) -> float:
    """Read the length of a shelving. Raises `BadInput`.

    >>> shelving_seconds("8h"), shelving_seconds("1h 30min"), shelving_seconds("2 days")
    (28800.0, 5400.0, 172800.0)
    """
    words = text.strip().lower()
    parts: Sequence[tuple[str, str]] = [] if _SPAN.sub("", words) else _SPAN.findall(words)
    if not 0 < (seconds := sum(float(amount) * UNITS[unit] for amount, unit in parts)) <= LONGEST_SHELVING:
        raise BadInput(
            f"Cannot shelve for {text[:40]!r}. Write a time such as 30m, 8h or 2d, up to {LONGEST_SHELVING / DAY:.0f}d."
        )
    return seconds


def author_name(text: str) -> str:
    """Check and trim the name of a note's author. Raises `BadInput`."""
    if not (0 < len(name := text.strip()) <= LONGEST_NAME and name.isprintable()):
        raise BadInput(f"A note needs its author's name, on one line and of at most {LONGEST_NAME} characters.")
    return name


def comment_text(text: str) -> str:
    """Check and trim a comment. Raises `BadInput`."""
    comment = text.replace("\r\n", "\n").strip().encode(errors="replace").decode()
    if len(comment) > LONGEST_COMMENT:
        raise BadInput(f"The comment has {len(comment):,} characters. Shorten it to {LONGEST_COMMENT:,}.")
    return comment
