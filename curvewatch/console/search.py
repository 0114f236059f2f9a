"""Finds alarms and incidents by words and filters, for the alarm list and `GET /api/alarms`."""

from typing import Literal

from msgspec import Struct, field

from curvewatch.console.status import Entry, FleetStatus, State
from curvewatch.results.calendar import Span, parse_period
from detector.errors import BadInput
from detector.kinds import Kind, Severity


class Query(Struct):
    """The parameters of a search. Each of the words in `q` must occur in a name, an id, the message or a note."""

    q: str = ""
    state: State | Literal["open", "all"] = "open"
    farm: str | None = None
    turbine: str | None = None
    incident: str | None = None
    kind: Kind | None = None
    severity: Severity | None = None
    start: str = field(default="", name="from")
    end: str = field(default="", name="to")


def search(status: FleetStatus, query: Query, zone: str = "UTC") -> list[Entry]:
    """Open ones first, by urgency; then the others, the newest first. Raises `BadInput`."""
    start, end = parse_span(query.start, query.end, zone)
    words = query.q.casefold().split()
    members = None if query.incident is None else {entry.id for entry in status.members(query.incident)}
    is_past = query.state in ("all", "cleared", "false")
    found = [
        entry
        for entry in (status.entries(start, end, query.turbine) if is_past else status.open_entries())
        if entry.history.since < end
        and query.kind in (None, entry.history.kind)
        and query.farm in (None, entry.farm)
        and (members is None or entry.id in members)
        and query.turbine in (None, entry.turbine)
        and (query.state in ("open", "all") or query.state == entry.state)
        and (query.severity is None or query.severity == entry.severity)
        and (not words or all(map(_text(entry).__contains__, words)))
    ]
    return sorted(found, key=_order, reverse=True)


def parse_span(first: str, last: str, zone: str) -> Span:
    """Read the fields `from` and `to` as the commands do. An empty one sets no limit. Raises `BadInput`."""
    try:
        period = parse_period(first, last)
    except BadInput as error:
        raise BadInput(str(error).replace("--", "")) from None
    if not all(1970 <= moment.year < 2200 for moment in period if moment):
        raise BadInput("A date must lie between 1970 and 2200.")
    return period.span(zone)


def _order(entry: Entry) -> tuple[float, ...]:
    return (True, *entry.urgency) if entry.history.is_open else (False, entry.history.raised)


def _text(entry: Entry) -> str:
    notes = (f"{note.author} {note.comment}" for note in entry.history.handling.notes)
    words = entry.id, entry.turbine, entry.farm, entry.title, entry.history.kind, entry.history.message, *notes
    return " ".join(words).casefold()
