"""Gives routes and templates the source, the accounts, the farm and period asked for, and links."""

import re
from collections.abc import Callable, Hashable
from importlib.metadata import version
from typing import Annotated, Literal, NamedTuple, TypeVar, overload
from urllib.parse import urlencode

from flask import Flask, abort, current_app, g, render_template, request, url_for
from flask.typing import ResponseReturnValue
from markupsafe import Markup
from msgspec import Meta, Struct, field

from curvewatch.console import times
from curvewatch.console.acts import LONGEST_COMMENT
from curvewatch.console.booked import BookedEnergy, Bookings
from curvewatch.console.farm_accounts import FarmAccounts
from curvewatch.console.figure_cache import FigureCache
from curvewatch.console.sources.base import Notice, Source
from curvewatch.console.status import Entry, FleetStatus, TurbineStatus
from curvewatch.console.web.forms import arguments, parse_span
from curvewatch.losses.account import LossAccount
from curvewatch.report.html import FILTERS
from detector.errors import BadInput
from detector.kinds import KINDS, RANK
from detector.records import DAY, PERIOD
from streams.notes import Note

T = TypeVar("T")
PAGE_SIZE = 50  # rows of a list
FEW = 10  # rows of a list that is not the page's subject
LONGEST_PERIOD = 3660  # days
# Seconds that a page waits for a farm's accounts. A live page must show its alarms at once, and asks again in two.
LIVE_PATIENCE, STATE_FILE_PATIENCE = 0.1, 3.0
_ACTS = {"acknowledge": "an acknowledgement", "shelve": "a shelving", "false": "a false mark", "comment": "a comment"}


class Period(NamedTuple):
    start: float
    end: float
    days: int | None  # if it runs up to the last record


class _PeriodArguments(Struct):
    days: Annotated[int, Meta(ge=1, le=LONGEST_PERIOD)] = 30
    start: str = field(default="", name="from")
    end: str = field(default="", name="to")


def install(app: Flask, source: Source) -> None:
    figures = FigureCache(source)
    farm_accounts = FarmAccounts(source, pause=figures.wait_until_idle)
    app.extensions |= {
        "source": source,
        "evidence": figures,
        "accounts": farm_accounts,
        "bookings": Bookings(source, farm_accounts),
    }
    app.before_request(_refresh)
    app.context_processor(lambda: {"user": g.get("user"), "here": _here(), "waiting": 0, "notices": [], "live": ""})
    app.jinja_env.filters |= FILTERS | {
        "farm": lambda name: name or "Farm",
        "moment": lambda time, farm=None: times.moment(time, _zone(farm)),
        "field_time": lambda time, farm=None: times.field_time(time, _zone(farm)),
        "booked": lambda entry: booked().entry(entry),
        "act_name": _ACTS.get,
        "new_since": _new_since,
    }
    app.jinja_env.globals |= {
        "version": version("curvewatch"),
        "origin": source.origin,
        "page_size": PAGE_SIZE,
        "few": FEW,
        "longest_comment": LONGEST_COMMENT,
        "kinds": {kind: info.title for kind, info in KINDS.items()},
        "severities": list(RANK),
        "entry_url": entry_url,
        "farm_url": lambda name: url_for("pages.fleet", farm=name) if name else "/?farm=",
        "with_args": _with_args,
        "undone": _undone,
        "zone_of": zone_of,
        "farm_of": lambda turbine: status().farm_of(turbine),
        "is_watched": lambda turbine: turbine in status().turbines,
        "booked_total": lambda entries: booked().total(entries),
    }


def source() -> Source:
    found: Source = current_app.extensions["source"]
    return found


def status() -> FleetStatus:
    return source().status


def evidence() -> FigureCache:
    found: FigureCache = current_app.extensions["evidence"]
    return found


def accounts(farm: str) -> dict[str, LossAccount]:
    """The loss accounts of a farm's turbines, over all the records held. Requests share them, so change nothing."""
    return _farm_accounts().of(farm)


def farm_cached(farm: str, key: Hashable, make: Callable[[], T]) -> T:
    """What `make` gives, kept under `key` for as long as the farm's accounts hold."""
    return _farm_accounts().cached(farm, key, make)


def booked(seconds: float = 0.0) -> BookedEnergy:
    """The energy of alarms and incidents. A request's first call may say for how many seconds it can wait in all."""
    found: BookedEnergy = g.setdefault(
        "booked", BookedEnergy(current_app.extensions["bookings"], seconds or patience())
    )
    return found


def patience() -> float:
    return LIVE_PATIENCE if source().is_live else STATE_FILE_PATIENCE


def notices() -> list[Notice]:
    """What every page must say about its data."""
    found = source().notices()
    if damaged := status().notes.damaged:
        more = f" So are {len(damaged) - 1:,} more." if damaged[1:] else ""
        found.append(Notice("warning", f"A note is damaged, and its act does not hold. {damaged[0]}{more}"))
    return found


def page(template: str, **values: object) -> str:
    """Render a page that extends `layout.html`, for somebody who may see the fleet."""
    fleet, banners = status(), notices()
    return section(
        template,
        waiting=sum(each.is_waiting and not fleet.is_covered(each) for each in fleet.open_entries()),
        notices=banners,
        is_stale=any(notice.severity == "critical" for notice in banners),
        live="data-live",
        **values,
    )


def section(template: str, **values: object) -> Markup:
    """Render a part of a page."""
    common = {
        "can_act": g.user.role == "operator",
        "clock": status().clock,
        "zone": g.zone,
        "farm_names": list(_farms()),
        "has_farms": len(_farms()) > 1,
    }
    return Markup(render_template(template, **common | values))


def find_entry(key: str) -> Entry:
    """The alarm or incident of a link. The page then goes by its farm's time zone."""
    entry = status().entry(key) or abort(404, f"There is no alarm or incident with the id {key[:64]}.")
    use_zone_of(entry.farm)
    return entry


def find_turbine(name: str) -> TurbineStatus:
    """The turbine of a link. The page then goes by its farm's time zone."""
    if not (turbine := status().turbines.get(name)):
        retired = status().notes.of_turbine(name, "retire")[-1:]
        why = "".join(f" {note.author} retired it at {times.moment(note.time, g.zone)}." for note in retired)
        abort(404, f"No turbine called {name[:200]} is being watched.{why}")
    use_zone_of(turbine.view.farm)
    return turbine


def find_farm(name: str) -> str:
    """The farm of a link. The page then goes by its time zone."""
    if name not in _farms():
        known = ", ".join(list(filter(None, _farms()))[:PAGE_SIZE])
        choice = f"The farms are: {known}." if known else "No turbine has a `farm` in its settings."
        abort(404, f"No farm called {name[:200]} is being watched. {choice}")
    use_zone_of(name)
    g.farm = name  # the links to the other pages keep it
    return name


@overload
def chosen_farm(default: Literal[True]) -> str: ...
@overload
def chosen_farm(default: bool = False) -> str | None: ...
def chosen_farm(default: bool = False) -> str | None:
    """The farm in the query string. If there is none: None, for all farms, or with `default` the first."""
    if name := request.args.get("farm"):
        return find_farm(name)
    if default:
        use_zone_of(name := next(iter(_farms()), ""))
        return name
    return None


def chosen_period(last_record: float) -> Period:
    """The period in the query string: `from` and `to`, or the `days` up to the last record. Raises `BadInput`."""
    given = arguments(_PeriodArguments)
    if not (given.start or given.end):
        return Period(last_record + PERIOD - given.days * DAY, last_record + PERIOD, given.days)
    start, end = parse_span(given.start, given.end)
    end = end if given.end else max(last_record, start) + PERIOD
    start = start if given.start else end - given.days * DAY
    if end - start > LONGEST_PERIOD * DAY:
        raise BadInput(f"Choose a period of at most {LONGEST_PERIOD:,} days.")
    return Period(start, end, None)


def use_zone_of(farm: str) -> None:
    """Read and write this request's times in a farm's time zone."""
    g.zone = zone_of(farm)


def zone_of(farm: str) -> str:
    """A farm's `local_timezone`."""
    return source().zone_of(names[0]) if (names := _farms().get(farm)) else g.get("zone", "UTC")


def entry_url(entry: Entry) -> str:
    return url_for("pages.incident" if entry.is_incident else "pages.alarm", key=entry.id)


def _farm_accounts() -> FarmAccounts:
    found: FarmAccounts = current_app.extensions["accounts"]
    return found


def _farms() -> dict[str, list[str]]:
    """`status().farms`, worked out once for each request."""
    if "farms" not in g:
        g.farms = status().farms
    found: dict[str, list[str]] = g.farms
    return found


def _refresh() -> ResponseReturnValue | None:
    if request.blueprint:
        source().refresh()
        if not source().is_loaded and request.endpoint != "api.source_status":
            abort(503, " ".join(notice.text for notice in source().notices()))
        g.zone = source().zone
    return None


def _here() -> str:
    return request.full_path.rstrip("?") if request.method == "GET" else "/"


def _with_args(**changed: object) -> str:
    """The link to this page with some arguments changed. None removes one."""
    return "?" + urlencode(
        {key: value for key, value in {**request.args, "page": None, **changed}.items() if value is not None}
    )


def _undone(undo: Note) -> list[Note]:
    return [note for note in status().notes[undo.id].notes if note.uid in undo.undoes]


def _new_since(message: str, earlier: str) -> str:
    """A message without the sentences that the one before it had, such as its advice. The first always stays.

    >>> _new_since("5 stopped. One is back. Call the grid.", "3 stopped. Call the grid.")
    '5 stopped. One is back.'
    """
    first, *others = re.split(r"(?<=\.) (?=[A-Z])", message)
    return " ".join([first, *(sentence for sentence in others if sentence not in earlier)])


def _zone(farm: str | None) -> str:
    return str(g.zone) if farm is None else zone_of(farm)
