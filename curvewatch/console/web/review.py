"""The review queue: its page, its acts, and the loss events as CSV."""

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

import pandas as pd
from flask import Blueprint, Response, g
from flask.typing import ResponseReturnValue
from markupsafe import Markup
from msgspec import Meta, Struct, field

from curvewatch.console.acts import comment_text
from curvewatch.console.loss_figure import loss_figure
from curvewatch.console.status import Entry
from curvewatch.console.web.context import accounts, chosen_farm, farm_cached, page, source, status
from curvewatch.console.web.forms import answer, arguments, author, body, parse_span
from curvewatch.losses.account import LOST, loss_events
from curvewatch.losses.review_queue import describe_change, line_totals, queued, stretches_of, totals
from curvewatch.losses.reviews import CHOICES, Stretch, new_review, standing_reviews
from curvewatch.report.labels import CAUSE_NAMES
from curvewatch.results.tables import loss_events_csv
from detector.errors import BadInput
from detector.records import HOUR, Status
from streams.notes import Note

routes = Blueprint("review", __name__)
LINES = 15  # on a page, each with its picture
REVIEWS = 20  # the latest, which are listed to be undone
NEARBY = 2 * HOUR  # before and after a loss, in which a status may explain it
MAX_STATUSES = 8


class _Shown(Struct):
    """The query string, which the page's acts repeat."""

    month: str = ""
    turbine: str = ""
    show: Literal["guesses", "all"] = "guesses"
    page: Annotated[int, Meta(ge=1)] = 1


class _NewReview(Struct, forbid_unknown_fields=True):
    """Either `lines` of the queue, which `from` and `to` may cut short, or `turbines` with both times."""

    category: str
    lines: list[str] = []
    turbines: list[str] = []
    start: str = field(default="", name="from")
    end: str = field(default="", name="to")
    comment: str = ""
    by: str = ""


class _Undo(Struct, forbid_unknown_fields=True):
    id: str
    by: str = ""


class Line(NamedTuple):
    """What the page shows of one line of the queue."""

    key: str
    title: str
    turbines: list[str]
    start: float
    end: float
    hours: float
    kwh: float
    is_lost: bool  # otherwise it is a gap, whose energy may have been produced
    booked: list[str]  # its categories so far
    entry: Entry | None  # its incident or alarm
    statuses: list[tuple[str, Status]]  # with their turbines
    figure: Markup


@routes.get("/review")
def queue() -> str:
    farm, shown = chosen_farm(default=True), arguments(_Shown)
    events, everything = _chosen(farm, shown), _events(farm)
    ranking = farm_cached(farm, ("review lines", *_key(shown)), lambda: line_totals(events))
    first = min((shown.page - 1) * LINES, max(len(ranking) - 1, 0) // LINES * LINES)
    lines = farm_cached(
        farm,
        ("review page", *_key(shown), first),
        lambda: [_line(farm, key, events[events["line"] == key]) for key in ranking.index[first : first + LINES]],
    )
    return page(
        "review.html",
        farm=farm,
        shown=shown,
        lines=lines,
        first=first,
        per_page=LINES,
        total_lines=len(ranking),
        totals=_totals(farm, shown),
        months=farm_cached(farm, "review months", lambda: sorted(set(everything["month"]), reverse=True)),
        turbines=sorted(accounts(farm)),
        reviews=standing_reviews(status().notes, accounts(farm))[:REVIEWS],
        categories=CHOICES,
    )


@routes.get("/api/loss-events.csv")
def download() -> Response:
    farm, shown = chosen_farm(default=True), arguments(_Shown)
    return Response(loss_events_csv(_selected(_events(farm), shown)), mimetype="text/csv")


@routes.post("/api/reviews")
def add() -> ResponseReturnValue:
    farm, shown, asked = chosen_farm(default=True), arguments(_Shown), body(_NewReview)
    span = parse_span(asked.start, asked.end)
    if asked.turbines:
        if asked.lines or not (asked.start and asked.end):
            raise BadInput("Give `turbines` with `from` and `to`, and without `lines`.")
        if unknown := set(asked.turbines) - accounts(farm).keys():
            raise BadInput(f"This farm has no turbine {min(unknown)[:200]}. Name its farm with ?farm=.")
        stretches = [Stretch(name, *span) for name in dict.fromkeys(asked.turbines)]
    else:
        stretches = _stretches(_chosen(farm, shown), asked.lines, *span)
    rules = accounts(farm)[stretches[0].turbine].periods.run.settings.status_categories
    review = new_review(stretches, asked.category, comment_text(asked.comment), author(asked.by), rules)
    return _record(farm, shown, "Reviewed.", review.notes)


@routes.post("/api/reviews/undo")
def undo() -> ResponseReturnValue:
    farm, asked = chosen_farm(default=True), body(_Undo)
    for review in standing_reviews(status().notes, accounts(farm)):
        if review.id == asked.id:
            return _record(farm, arguments(_Shown), "Undone.", review.undo(author(asked.by)))
    raise BadInput("There is no such review, or it is undone already.")


def _stretches(events: pd.DataFrame, lines: Sequence[str], start: float, end: float) -> list[Stretch]:
    """The time of these lines of the queue, as far as it lies from `start` to `end`. Raises `BadInput`."""
    if not lines:
        raise BadInput("Tick the lines that you want to review.")
    events = events[events["line"].isin(lines)]
    if set(lines) - set(events["line"]):
        raise BadInput("Some of these lines have changed, or somebody has just reviewed them. Look at them again.")
    cut = (Stretch(name, max(first, start), min(last, end)) for name, first, last in stretches_of(events))
    if not (stretches := [each for each in cut if each.start < each.end]):
        raise BadInput("No part of this loss lies between those times.")
    return stretches


def _record(farm: str, shown: _Shown, done: str, notes: Sequence[Note]) -> ResponseReturnValue:
    before = _totals(farm, shown)
    source().record(notes)
    return answer(f"{done} {describe_change(before, _totals(farm, shown))}", notes)


def _key(shown: _Shown) -> tuple[str, ...]:
    return shown.month, shown.turbine, shown.show


def _events(farm: str) -> pd.DataFrame:
    return farm_cached(farm, "loss events", lambda: loss_events(accounts(farm)))


def _chosen(farm: str, shown: _Shown) -> pd.DataFrame:
    """The queued events that the page lists."""
    events = farm_cached(farm, ("queued", shown.show), lambda: queued(_events(farm), shown.show == "all"))
    return _selected(events, shown)


def _selected(events: pd.DataFrame, shown: _Shown) -> pd.DataFrame:
    for column, value in ("month", shown.month), ("turbine", shown.turbine):
        events = events[events[column] == value] if value else events
    return events


def _totals(farm: str, shown: _Shown) -> dict[str, float]:
    chosen = {name: account for name, account in accounts(farm).items() if shown.turbine in ("", name)}
    return farm_cached(farm, ("review totals", shown.month, shown.turbine), lambda: totals(chosen, shown.month))


def _line(farm: str, key: str, events: pd.DataFrame) -> Line:
    names, start, end = sorted(set(events["turbine"])), events["start"].min(), events["end"].max()
    cause = str(events["energy_kwh"].groupby(events["cause"]).sum().idxmax())
    title = CAUSE_NAMES[cause]
    if events["is_small"].all() and len(events) > 1:
        title = f"{title}: {len(events):,} small ones in {events['month'].iloc[0]}"
    own = [accounts(farm)[name] for name in names]
    near = [
        (account.periods.run.name, each)
        for account in own
        for each in account.periods.run.statuses
        if each.start < end + NEARBY and each.end > start - NEARBY
    ]
    near.sort(key=lambda pair: min(abs(pair[1].start - start), abs(pair[1].end - end)))
    said = events[["category", "status", "reviewed_by"]].drop_duplicates().itertuples(index=False, name=None)
    return Line(
        *(key, title, names, start, end, events["hours"].sum(), events["energy_kwh"].sum(min_count=1)),
        is_lost=cause in LOST,
        booked=list(dict.fromkeys(_booked_as(*each) for each in said)),
        entry=status().entry(key),
        statuses=sorted(near[:MAX_STATUSES], key=lambda pair: pair[1].start),
        figure=loss_figure(events, own, g.zone),
    )


def _booked_as(category: str, message: str, reviewer: str) -> str:
    category = category or "No status"
    return (
        category + (f" ({message})" if message not in ("", category) else "") + (f", by {reviewer}" if reviewer else "")
    )
