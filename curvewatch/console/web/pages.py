"""The pages."""

from heapq import nlargest
from math import isnan
from typing import Annotated

from flask import Blueprint, current_app, redirect, request
from flask.typing import ResponseReturnValue
from msgspec import Meta, Struct, field

from curvewatch.console.evidence import Evidence, daily_load
from curvewatch.console.overview import farm_overviews, tile
from curvewatch.console.search import Query, search
from curvewatch.console.shift import alarm_load, hand_over
from curvewatch.console.web.context import (
    LONGEST_PERIOD,
    chosen_farm,
    chosen_period,
    entry_url,
    find_entry,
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
    "most_notes": 300,
    "shift": 8 * HOUR,  # that a form for planned work proposes
    "statuses": STATUS_NAMES,
    "plan_categories": sorted(
        (each.title for each in CATEGORIES.values() if each.is_ordered), key=lambda title: "maintenance" not in title
    ),
}
LATELY, MOST_LATELY = 30 * DAY, 5  # cleared alarms on the fleet page


class Arguments(Struct):
    """What the pages take in their query string, beside a search."""

    farm: str | None = None
    page: Annotated[int, Meta(ge=1, le=10**6)] = 1
    days: Annotated[int, Meta(ge=1, le=LONGEST_PERIOD)] = 30
    hours: Annotated[int, Meta(ge=1, le=24 * LONGEST_PERIOD)] = 12
    since: str = ""
    start: str = field(default="", name="from")
    end: str = field(default="", name="to")


@routes.get("/")
@routes.get("/farms/<name:farm>")
def fleet(farm: str | None = None) -> str:
    fleet, farm = status(), request.args.get("farm", farm)
    still_open = [entry for entry in fleet.open_entries() if farm in (None, entry.farm)]
    cleared = (
        entry
        for entry in fleet.entries(fleet.clock - LATELY)
        if not entry.history.is_open and farm in (None, entry.farm) and not fleet.is_covered(entry)
    )
    return _page(
        "fleet.html",
        farm=farm,
        entries=[entry for entry in still_open if not fleet.is_covered(entry)],
        lost_kwh=sum(each.history.lost_kwh for each in still_open if each.turbine and each.state != "false"),
        cleared=nlargest(MOST_LATELY, cleared, key=lambda entry: entry.history.end),
        farms=[each for each in farm_overviews(fleet, still_open) if farm in (None, each.name)],
    )


@routes.get("/alarms")
def alarms() -> str:
    query, fleet = arguments(Query), status()
    found = search(fleet, query)
    listed = {entry.id for entry in found}
    return _page(
        "alarms.html",
        query=query,
        page=arguments(Arguments).page,
        # An incident is one line, unless the search is for particular alarms.
        found=[entry for entry in found if query.q or not (entry.incident in listed and fleet.is_covered(entry))],
        turbines=sorted(name for name in list(fleet.turbines) if query.q and query.q.casefold() in name.casefold()),
    )


@routes.get("/alarms/<key>")
@routes.get("/incidents/<key>", endpoint="incident")
def alarm(key: str) -> ResponseReturnValue:
    entry = find_entry(key)
    if entry.is_incident != (request.endpoint == "pages.incident"):
        return redirect(entry_url(entry))
    members = sorted(status().members(key), key=lambda each: each.history.importance, reverse=True)
    figures, last_record = _evidence().of_incident(entry, members) if entry.is_incident else _evidence().of_alarm(entry)
    return _page(
        "alarm.html",
        entry=entry,
        members=members,
        figures=figures,
        last_record=last_record,
        is_watched=entry.turbine in status().turbines,
        is_of_the_curve=KINDS[entry.history.kind].channel == PERFORMANCE,
        plans=_plans(entry.history.since, entry.history.cleared, entry.turbine),
    )


@routes.get("/turbines/<name:name>")
def turbine(name: str) -> str:
    fleet, own = status(), find_turbine(name)
    period = chosen_period(fleet.clock if isnan(own.last_record) else own.last_record)
    still_open = search(fleet, Query(turbine=name))
    past = [entry for entry in fleet.entries(period.start, period.end, name) if not entry.history.is_open]
    charts, counts = _evidence().of_turbine(name, period.start, period.end)
    return _page(
        "turbine.html",
        name=name,
        turbine=own,
        tile=tile(own, still_open, fleet.clock),
        period=period,
        entries=still_open + sorted(past, key=lambda entry: entry.history.raised, reverse=True),
        charts=charts,
        counts=counts,
        plans=_plans(period.start, turbine=name),
        acts=[note for note in fleet.notes[""].notes if note.turbine == name],
    )


@routes.get("/work")
def work() -> str:
    farm = chosen_farm()
    items, has_history = _evidence().work_list(farm)
    return _page("work.html", farm=farm, items=items, has_history=has_history)


@routes.get("/handover")
def handover() -> str:
    given, fleet = arguments(Arguments), status()
    since = parse_span(given.since, "").start if given.since else fleet.clock - given.hours * HOUR
    in_farm = {name for name, each in fleet.turbines.copy().items() if given.farm in (None, each.view.farm)}
    return _page(
        "handover.html",
        since=since,
        hours=None if given.since else given.hours,
        farm=given.farm,
        shift_log=hand_over(fleet, since, given.farm),
        plans=[plan for plan in _plans(fleet.clock) if plan.turbine in in_farm],
    )


@routes.get("/load")
def load() -> str:
    period, farm = chosen_period(status().clock), chosen_farm()
    found = alarm_load(status(), period.start, period.end, farm)
    return _page("load.html", period=period, farm=farm, load=found, figure=daily_load(found.entries, *period[:2]))


def _page(template: str, **values: object) -> str:
    return page(template, **CONSTANTS, **values)


def _evidence() -> Evidence:
    found: Evidence = current_app.extensions["evidence"]
    return found


def _plans(start: float, end: float = float("inf"), turbine: str | None = None) -> list[Note]:
    """Planned work that overlaps a period, the earliest first."""
    plans = (note for note in status().notes[""].standing("plan") if turbine in (None, note.turbine))
    overlapping = [plan for plan in plans if (plan.until or 0) > start and (plan.start or 0) < end]
    return sorted(overlapping, key=lambda plan: plan.start or 0)
