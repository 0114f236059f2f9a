"""The JSON routes. The pages' forms post to the same ones."""

from math import isfinite
from typing import Any

from flask import Blueprint, Response, abort, g
from flask.typing import ResponseReturnValue
from msgspec import Struct, field

from curvewatch.console.acts import NoteRequest, comment_text, notes_for
from curvewatch.console.search import Query, search
from curvewatch.console.status import Entry
from curvewatch.console.web.context import find_entry, find_turbine, source, status
from curvewatch.console.web.forms import answer, arguments, as_json, author, body, parse_span
from curvewatch.results.alarm_history import AlarmHistory
from curvewatch.results.tables import alarm_row, incident_row
from curvewatch.results.turbine_run import PLANNED_WORK
from detector.errors import BadInput
from streams.notes import Act, Note
from streams.wire import iso_time

routes = Blueprint("api", __name__, url_prefix="/api")
_DONE = {
    "acknowledge": "Acknowledged.",
    "shelve": "Shelved.",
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


class WithdrawRequest(Struct, forbid_unknown_fields=True):
    uid: str
    by: str = ""


class CommandRequest(Struct, forbid_unknown_fields=True):
    comment: str = ""
    by: str = ""


@routes.get("/status")
def source_status() -> Response:
    notices = [notice._asdict() for notice in source().notices()]
    progress = {"loaded": source().is_loaded, "indexed": source().is_indexed}
    return as_json(progress | {"turbines": len(status().turbines), "notices": notices})


@routes.get("/alarms")
def alarms() -> Response:
    return as_json([_row(entry) for entry in search(status(), arguments(Query), g.zone) if not entry.is_incident])


@routes.get("/incidents")
def incidents() -> Response:
    return as_json([_row(entry) for entry in search(status(), arguments(Query), g.zone) if entry.is_incident])


@routes.get("/alarms/<key>")
@routes.get("/incidents/<key>")
def one_entry(key: str) -> Response:
    entry = find_entry(key)
    return as_json(_row(entry) | {"notes": entry.history.handling.notes})


@routes.get("/alarms/<key>/notes")
@routes.get("/incidents/<key>/notes")
def notes(key: str) -> Response:
    return as_json(find_entry(key).history.handling.notes)


@routes.post("/incidents/<key>/notes")
@routes.post("/alarms/<key>/notes")
def add_notes(key: str) -> ResponseReturnValue:
    asked = body(NoteRequest)
    asked.by = author(asked.by)
    source().record(added := notes_for(find_entry(key), asked))
    return answer(" ".join(_DONE[note.act] for note in added), added)


@routes.get("/turbines/<name:name>/notes")
def turbine_notes(name: str) -> Response:
    return as_json([note for note in status().notes[""].notes if note.turbine == name])


@routes.post("/turbines/<name:name>/plan")
def plan(name: str) -> ResponseReturnValue:
    asked = body(PlanRequest)
    find_turbine(name)
    start, end = parse_span(asked.start, asked.end)
    if not isfinite(end - start):
        raise BadInput("Planned work needs both `from` and `to`.")
    category = comment_text(asked.category) or PLANNED_WORK
    return _command(name, "plan", asked.by, asked.message, start=start, until=end, category=category)


@routes.post("/turbines/<name:name>/withdraw")
def withdraw(name: str) -> ResponseReturnValue:
    asked = body(WithdrawRequest)
    if not any((note.uid, note.turbine) == (asked.uid, name) for note in status().notes[""].standing("plan")):
        abort(404, "The turbine has no such planned work, or it is withdrawn already.")
    return _command(name, "undo", asked.by, "", undoes=(asked.uid,))


@routes.post("/turbines/<name:name>/relearn")
def relearn(name: str) -> ResponseReturnValue:
    asked = body(CommandRequest)
    return _command(name, "relearn", asked.by, asked.comment)


@routes.post("/turbines/<name:name>/retire")
def retire(name: str) -> ResponseReturnValue:
    asked = body(CommandRequest)
    return _command(name, "retire", asked.by, asked.comment)


def _command(name: str, act: Act, by: str, comment: str, **fields: Any) -> ResponseReturnValue:
    if act != "undo":
        find_turbine(name)
    note = Note(id="", act=act, author=author(by), turbine=name, comment=comment_text(comment), **fields)
    return answer(source().command(note), [note])


def _row(entry: Entry) -> dict[str, Any]:
    history = entry.history
    row = alarm_row(history, entry.farm) if isinstance(history, AlarmHistory) else incident_row(history)
    until = iso_time(history.handling.shelved_until) if entry.state == "shelved" else ""
    return {**row, "state": entry.state, "severity_now": entry.severity, "shelved_until": until}
