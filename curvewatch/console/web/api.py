"""The JSON routes. The pages' forms post to the same ones."""

from math import inf
from typing import Any

from flask import Blueprint, Response, abort, g
from flask.typing import ResponseReturnValue
from msgspec import Struct, field

from curvewatch.console.acts import NoteRequest, Unconfirmed, comment_text, notes_for, plan_note
from curvewatch.console.search import Query, parse_span, search
from curvewatch.console.status import Entry
from curvewatch.console.times import moment
from curvewatch.console.web import context
from curvewatch.console.web.context import booked, find_entry, find_turbine, source, status
from curvewatch.console.web.forms import answer, arguments, as_json, author, body
from curvewatch.results.alarm_history import AlarmHistory
from curvewatch.results.tables import alarm_row, incident_row
from detector.alarms.wording import duration
from detector.records import DAY
from streams.notes import PLANNED_WORK, Act, Note
from streams.wire import iso_time

routes = Blueprint("api", __name__, url_prefix="/api")
TYPED = "typed"
PATIENCE = 60.0  # seconds that an answer waits for the loss events, since a script does not ask again as a page does
BRIEF_PAST = DAY  # work is often declared after it began; an earlier start is worth a word
_DONE = {
    "acknowledge": "Acknowledged.",
    "false": "Marked as false.",
    "comment": "Comment saved.",
    "undo": "Undone.",
}


class PlanRequest(Struct, forbid_unknown_fields=True):
    start: str = field(name="from")
    end: str = field(name="to")
    category: str = PLANNED_WORK
    message: str = ""
    by: str = ""
    replaces: str = ""  # the uid of the plan that it changes
    confirmed: bool = True  # if not, dates that look like a slip are queried, and nothing is stored
    local: bool = False  # times with no offset are in the farm's zone, as on the pages, and not in UTC


class NoteForm(NoteRequest):
    """A page's buttons send `shelve` as a time, or as TYPED for the time in the field `shelve_for`."""

    shelve_for: str = ""


class WithdrawRequest(Struct, forbid_unknown_fields=True):
    uid: str
    by: str = ""


class CommandRequest(Struct, forbid_unknown_fields=True):
    comment: str = ""
    by: str = ""


@routes.get("/status")
def source_status() -> Response:
    notices = [notice._asdict() for notice in context.notices()]
    progress = {"loaded": source().is_loaded, "indexed": source().is_indexed}
    return as_json(progress | {"turbines": len(status().turbines), "notices": notices})


@routes.get("/alarms")
def alarms() -> Response:
    return as_json(_rows([entry for entry in _found() if not entry.is_incident]))


@routes.get("/incidents")
def incidents() -> Response:
    return as_json(_rows([entry for entry in _found() if entry.is_incident]))


@routes.get("/alarms/<key>")
@routes.get("/incidents/<key>")
def one_entry(key: str) -> Response:
    entry = find_entry(key)
    return as_json(_rows([entry])[0] | {"notes": entry.history.handling.notes})


@routes.get("/alarms/<key>/notes")
@routes.get("/incidents/<key>/notes")
def notes(key: str) -> Response:
    return as_json(find_entry(key).history.handling.notes)


@routes.post("/incidents/<key>/notes")
@routes.post("/alarms/<key>/notes")
def add_notes(key: str) -> ResponseReturnValue:
    asked = body(NoteForm)
    asked.by = author(asked.by)
    if asked.shelve == TYPED:
        asked.shelve = asked.shelve_for or " "  # an empty field is refused, with the advice on how to fill it
    source().record(added := notes_for(find_entry(key), asked))
    done = (f"Shelved until {moment(note.until, g.zone)}." if note.until else _DONE[note.act] for note in added)
    return answer(" ".join(done), added)


@routes.get("/turbines/<name:name>/notes")
def turbine_notes(name: str) -> Response:
    return as_json([note for note in status().notes[""].notes if note.turbine == name])


@routes.post("/turbines/<name:name>/plan")
def plan(name: str) -> ResponseReturnValue:
    asked = body(PlanRequest)
    find_turbine(name)
    start, end = parse_span(asked.start, asked.end, g.zone if asked.local else "UTC")
    was = _find_plan(name, asked.replaces).status.start if asked.replaces else inf
    by, clock = author(asked.by), status().clock
    note = plan_note(name, start, end, asked.category, asked.message, by, asked.replaces, asked.confirmed)
    past = min(end, was, clock) - start
    rebooks = f" It rebooks {duration(past)} of the past as {note.category}." if past > BRIEF_PAST else ""
    if rebooks and not asked.confirmed:
        raise Unconfirmed(f"{rebooks.strip()} Are the dates right?")
    return answer(source().command(note) + rebooks, [note])


@routes.post("/turbines/<name:name>/withdraw")
def withdraw(name: str) -> ResponseReturnValue:
    asked = body(WithdrawRequest)
    note = Note(id="", act="undo", author=author(asked.by), turbine=name, undoes=(_find_plan(name, asked.uid).uid,))
    return answer(source().command(note), [note])


@routes.post("/turbines/<name:name>/relearn", defaults={"act": "relearn"})
@routes.post("/turbines/<name:name>/relearn-temperatures", defaults={"act": "relearn_temperatures"})
@routes.post("/turbines/<name:name>/retire", defaults={"act": "retire"})
def command(name: str, act: Act) -> ResponseReturnValue:
    asked = body(CommandRequest)
    find_turbine(name)
    note = Note(id="", act=act, author=author(asked.by), turbine=name, comment=comment_text(asked.comment))
    return answer(source().command(note), [note])


def _find_plan(turbine: str, uid: str) -> Note:
    plans = (note for note in status().plans() if (note.turbine, note.uid) == (turbine, uid))
    return next(plans, None) or abort(404, "The turbine has no such planned work: it was changed or withdrawn.")


def _found() -> list[Entry]:
    return search(status(), arguments(Query))


def _rows(entries: list[Entry]) -> list[dict[str, Any]]:
    """Entries as JSON rows. A poll of a live fleet's open alarms does not wait for the accounts."""
    is_urgent = source().is_live and all(entry.history.is_open for entry in entries)
    energy = booked() if is_urgent else booked(PATIENCE)
    return [_row(energy.entry(entry)) for entry in entries]


def _row(entry: Entry) -> dict[str, Any]:
    history, muting = entry.history, entry.muting
    row = alarm_row(history, entry.farm) if isinstance(history, AlarmHistory) else incident_row(history)
    until = iso_time(muting.shelved_until) if muting.shelved_until and entry.state == "shelved" else ""
    return {**row, "state": entry.state, "severity_now": entry.severity, "shelved_until": until, "news": muting.news}
