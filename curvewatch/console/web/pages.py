"""The routes of the fleet, alarm, turbine, hand-over and load pages."""

from collections import defaultdict
from collections.abc import Container
from heapq import nlargest
from math import inf, isnan
from typing import Annotated

from flask import Blueprint, g, redirect, request
from flask.typing import ResponseReturnValue
from msgspec import Meta, Struct

from curvewatch.console.load import alarm_load, load_figure
from curvewatch.console.overview import LATE, farm_overviews, tile
from curvewatch.console.search import Query, search
from curvewatch.console.shift import hand_over
from curvewatch.console.times import field_time
from curvewatch.console.web import comparison, downloads, siblings
from curvewatch.console.web.api import TYPED
from curvewatch.console.web.cards import card
from curvewatch.console.web.context import (
    LONGEST_PERIOD,
    booked,
    chosen_farm,
    chosen_period,
    entry_url,
    evidence,
    find_entry,
    find_farm,
    find_turbine,
    page,
    status,
)
from curvewatch.console.web.forms import arguments, parse_span
from curvewatch.report.labels import STATUS_NAMES
from detector.kinds import KINDS, PERFORMANCE
from detector.records import DAY, HOUR
from detector.statuses import CATEGORIES
from streams.notes import Note

routes = Blueprint("pages", __name__)
CONSTANTS = {
    "most_tiles": 150,  # turbines that the fleet page shows one by one
    "late": LATE,
    "most_notes": 300,
    "printed": 3,  # of an alarm's events, and of its notes, so that it fits on one sheet
    "typed": TYPED,
    "shift": 8 * HOUR,  # that a form for planned work proposes
    "statuses": STATUS_NAMES,
    "plan_categories": sorted(
        (each.title for each in CATEGORIES.values() if each.is_ordered), key=lambda title: "maintenance" not in title
    ),
}
LATELY, MAX_LATELY = 30 * DAY, 5  # cleared alarms on the fleet page


class Arguments(Struct):
    """What the pages take in their query string, beside a search, a farm and a period."""

    page: Annotated[int, Meta(ge=1, le=10**6)] = 1
    hours: Annotated[int, Meta(ge=1, le=24 * LONGEST_PERIOD)] = 12
    since: str = ""


@routes.get("/")
@routes.get("/farms/<name:farm>")
def fleet(farm: str | None = None) -> str:
    fleet, farm = status(), request.args.get("farm", farm)
    if farm is not None:
        find_farm(farm)
    still_open = [entry for entry in fleet.open_entries() if farm in (None, entry.farm)]
    entries = [entry for entry in still_open if not fleet.is_covered(entry)]
    cleared = (
        entry
        for entry in fleet.entries(fleet.clock - LATELY)
        if not (entry.history.is_open or entry.severity == "info" or fleet.is_covered(entry))
        and farm in (None, entry.farm)
    )
    return _page(
        "fleet.html",
        farm=farm,
        entries=entries,
        lost_kwh=booked().total(entries),
        cleared=nlargest(MAX_LATELY, cleared, key=lambda entry: entry.history.end),
        farms=[each for each in farm_overviews(fleet, still_open) if farm in (None, each.name)],
    )


@routes.get("/alarms")
def alarms() -> str:
    query, fleet = arguments(Query), status()
    chosen_farm()
    found = search(fleet, query, g.zone)
    listed = {entry.id for entry in found}
    return _page(
        "alarms.html",
        query=query,
        page=arguments(Arguments).page,
        # An incident that is found is one line.
        found=[entry for entry in found if not (entry.incident in listed and fleet.is_covered(entry))],
        turbines=sorted(name for name in list(fleet.turbines) if query.q and query.q.casefold() in name.casefold()),
    )


@routes.get("/alarms/<key>")
@routes.get("/incidents/<key>", endpoint="incident")
def alarm(key: str) -> ResponseReturnValue:
    entry = find_entry(key)
    if entry.is_incident != (request.endpoint == "pages.incident"):
        return redirect(entry_url(entry))
    members, by_turbine = status().members(key), defaultdict(list)
    for member in members:
        by_turbine[member.turbine].append(member)
    figures, last_record = evidence().of_incident(entry, members) if entry.is_incident else evidence().of_alarm(entry)
    return _page(
        "alarm.html",
        entry=entry,
        members=by_turbine,
        around=_days(entry.history.since - DAY, min(entry.history.ended + DAY, status().clock)),
        job=card(siblings.on_alarm, entry),
        downloads=downloads.on_alarm(entry),
        figures=figures,
        last_record=last_record,
        is_of_the_curve=KINDS[entry.history.kind].channel == PERFORMANCE,
        plans=_plans(entry.history.since, entry.history.cleared, by_turbine or [entry.turbine]),
    )


@routes.get("/turbines/<name:name>")
def turbine(name: str) -> str:
    fleet, own = status(), find_turbine(name)
    period = chosen_period(fleet.clock if isnan(own.last_record) else own.last_record)
    still_open = search(fleet, Query(turbine=name))
    past = [entry for entry in fleet.entries(period.start, period.end, name) if not entry.history.is_open]
    charts, counts = evidence().of_turbine(name, period.start, period.end)
    return _page(
        "turbine.html",
        name=name,
        turbine=own,
        tile=tile(own, still_open, fleet.clock),
        period=period,
        entries=still_open + sorted(past, key=lambda entry: entry.history.raised, reverse=True),
        charts=charts,
        has_temperatures=not isnan(own.view.temperature_excess)
        or any(entry.history.kind == "overheating" for entry in still_open + past),
        counts=counts,
        plans=_plans(period.start, inf, [name]),
        days=_days(period.start, period.end - 1),
        standing=card(siblings.on_turbine, name, period),
        comparison=card(comparison.on_turbine, name, period),
        acts=[note for note in fleet.acts() if note.turbine == name and not note.id],
    )


@routes.get("/handover")
def handover() -> str:
    given, fleet, farm = arguments(Arguments), status(), chosen_farm()
    since = parse_span(given.since, "").start if given.since else fleet.clock - given.hours * HOUR
    in_farm = {name for name, each in fleet.turbines.copy().items() if farm in (None, each.view.farm)}
    return _page(
        "handover.html",
        since=since,
        hours=None if given.since else given.hours,
        farm=farm,
        shift_log=hand_over(fleet, since, farm),
        plans=_plans(fleet.clock, inf, in_farm),
    )


@routes.get("/load")
def load() -> str:
    farm = chosen_farm()
    start, end, _ = period = chosen_period(status().clock)
    found = alarm_load(status(), booked(), start, end, farm)
    return _page(
        "load.html",
        period=period,
        farm=farm,
        load=found,
        figure=load_figure(found.entries, start, end, g.zone),
        is_provisional=booked().is_provisional,
        span={"from": field_time(start, g.zone), "to": field_time(end, g.zone)},
    )


def _page(template: str, **values: object) -> str:
    return page(template, **CONSTANTS, **values)


def _days(first: float, last: float) -> dict[str, str]:
    """The arguments of a link to the local days from one time to another."""
    return {"from": field_time(first, g.zone)[:10], "to": field_time(last, g.zone)[:10]}


def _plans(start: float, end: float, turbines: Container[str]) -> list[Note]:
    """Planned work that overlaps a period, the earliest first."""
    plans = (note for note in status().plans() if note.turbine in turbines)
    overlapping = [plan for plan in plans if plan.status.end > start and plan.status.start < end]
    return sorted(overlapping, key=lambda plan: plan.status.start)
