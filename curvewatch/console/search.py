"""Finds alarms and incidents by words and filters, for the alarm list and `GET /api/alarms`."""

import calendar
import re
from datetime import datetime
from typing import Literal
from zoneinfo import ZoneInfo

from msgspec import Struct, field

from curvewatch.console.status import Entry, FleetStatus, State
from curvewatch.results.calendar import ReportPeriod, Span, parse_date
from detector.errors import BadInput
from detector.kinds import Kind, Severity

_MONTHS = {
    name.lower(): month for month in range(1, 13) for name in (calendar.month_name[month], calendar.month_abbr[month])
}
# As the pages write it, with or without the day, the time and the zone; or in words, as the figures do.
_ISO_DATE = re.compile(r"(?<!\S)(\d{4}-\d\d(?:-\d\d)?)(?:[ T](\d\d:\d\d)(?: [A-Z]{3,4}(?:[+-]\d+)?)?)?(?!\S)")
_DATE_IN_WORDS = re.compile(rf"(?<!\S)(?:(\d\d?) )?({'|'.join(_MONTHS)})(?: (\d{{4}}))?(?!\S)", re.IGNORECASE)


class Query(Struct):
    """The parameters of a search.

    Each of the words in `q` must be its severity, its state, "incident" or "alarm", or occur in a name, an id, the
    message or a note. A date among them finds what was going on then.
    """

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
    """Find alarms and incidents: open ones by urgency, then the others, newest first. Raises `BadInput`."""
    start, end = parse_span(query.start, query.end, zone)
    date, dated, other_words = _take_date(query.q, status.clock, zone)
    words = other_words.casefold().split()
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
        and (not words or _has_words(entry, words))
        # What looks like a date may also be in a comment, or be a farm's name.
        and (dated.overlaps(entry.history.since, entry.history.ended) or _has_words(entry, [date.casefold()]))
    ]
    return sorted(found, key=_order, reverse=True)


def parse_span(first: str, last: str, zone: str) -> Span:
    """Read the fields `from` and `to` as the commands do. An empty one sets no limit. Raises `BadInput`."""
    period = ReportPeriod(parse_date("From", first)[0] if first else None, parse_date("To", last)[1] if last else None)
    if not all(1970 <= moment.year < 2200 for moment in period if moment):
        raise BadInput("A date must lie between 1970 and 2200.")
    if (span := period.span(zone)).start >= span.end:
        raise BadInput(f"The period must begin before it ends, and this one is from {first} to {last}.")
    return span


def _take_date(text: str, now: float, zone: str) -> tuple[str, Span, str]:
    """The date in a search, the time that it means, and the other words. With no year it is the last such date."""
    if match := _ISO_DATE.search(text):
        first, last = (f"{match[1]}T{match[2]}", f"{match[1]}T{match[2]}:59") if match[2] else (match[1], match[1])
    elif match := _DATE_IN_WORDS.search(text):
        today, day, month = datetime.fromtimestamp(now, ZoneInfo(zone)), int(match[1] or 0), _MONTHS[match[2].lower()]
        year = match[3] or today.year - ((month, day) > (today.month, today.day))
        first = last = f"{year}-{month:02}" + (f"-{day:02}" if day else "")
    else:
        return "", Span(), text
    try:
        return match[0], parse_span(first, last, zone), text.replace(match[0], "")
    except BadInput:  # such as the work order 4711-23
        return "", Span(), text


def _order(entry: Entry) -> tuple[float, ...]:
    return (True, *entry.urgency) if entry.history.is_open else (False, entry.history.raised)


def _has_words(entry: Entry, words: list[str]) -> bool:
    history = entry.history
    tags = entry.severity, entry.state, *(("incident", "incidents") if entry.is_incident else ("alarm", "alarms"))
    notes = (f"{note.author} {note.comment}" for note in history.handling.notes)
    text = " ".join(
        [entry.id, entry.turbine, entry.farm, entry.title, history.kind, history.message, *notes]
    ).casefold()
    return all(word in tags or word in text for word in words)
