"""Cuts a turbine's attributed time into loss events: stretches with one cause, category and alarm, within one month."""

from math import nan
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from curvewatch.losses.categories import Label
from curvewatch.losses.causes import CAUSES, SOURCES, STOPS, Attribution
from curvewatch.losses.periods import Periods, within
from curvewatch.results.calendar import month_name
from detector.records import HOUR
from detector.statuses import CATEGORIES, Category, Rules, category_named

# These causes are a category by themselves, with or without a status.
CATEGORY_OF = {"storm": "storm", "curtailment": "curtailment", "icing": "ice", "ice_stop": "ice"}
MEASURED = ("storm", "curtailment", "yaw_misalignment")  # the records themselves show why, so they need no review


class Allocation(NamedTuple):
    """The columns that say why a loss came about, and how it counts."""

    cause: str
    category: str  # as the log, the guess or the reviewer words it
    category_from: str
    iec_category: str
    category_name: str  # in `CATEGORIES`; empty if nothing names one
    status: str  # the message of the status in force
    responsible: str
    is_excused: bool
    counts_as: str
    is_guess: bool  # it is unexplained, or its category is guessed
    reviewed_by: str
    comment: str
    review: str  # the uid of the note
    reviewed_at: float


# Of `standing_hours`, those under a mere cap are not `unavailable_hours`. `counts_as` applies to `contract_hours`.
AMOUNTS = ("hours", "energy_kwh", "standing_hours", "unavailable_hours", "contract_hours")
EVENT_COLUMNS = [
    *("farm", "turbine", "start", "end", "month", "in_period", "estimated_from", "alarm", "incident"),
    *(*Allocation._fields, *AMOUNTS),
]


def events_of(found: Attribution, own: Periods) -> dict[str, NDArray[Any]]:
    """The turbine's loss events in order of time, as an array for each of EVENT_COLUMNS."""
    run, inside = own.run, within(own.run.period, found.time)
    keys = np.array([found.cause, found.statuses.codes, found.source, found.alarm, found.month, inside])
    starts = np.flatnonzero(np.append(True, (keys[:, 1:] != keys[:, :-1]).any(axis=0)))
    is_event = ~found.caused_by("produced", "calm")[starts]
    first, last = starts[is_event], np.append(starts[1:], len(inside))[is_event] - 1
    hours, kwh, standing, unavailable = (
        np.add.reduceat(each, starts)[is_event]
        for each in (found.hours, found.lost_kwh, found.hours * found.standing, found.hours * found.unavailable)
    )
    pairs, places = np.unique(found.statuses.codes[first] * len(CAUSES) + found.cause[first], return_inverse=True)
    labels, rules = found.statuses.labels, run.settings.status_categories
    allocations = [_allocate(CAUSES[pair % len(CAUSES)], labels[pair // len(CAUSES)], rules) for pair in pairs]
    events = {
        name: np.array([getattr(each, name) for each in allocations], object if kind is str else kind)[places]
        for name, kind in Allocation.__annotations__.items()
    }
    following = np.append(found.time, np.inf)[last + 1]
    months, month_places = np.unique(found.month[first], return_inverse=True)
    # A stop's category does not make the minutes of running at its edges downtime.
    is_stop = np.array([each.cause in STOPS for each in allocations], bool)[places]
    return events | {
        "farm": np.full(len(first), run.settings.farm, object),
        "turbine": np.full(len(first), run.name, object),
        "start": found.time[first],
        "end": np.minimum((found.time[last] + found.hours[last] * HOUR).round(3), following),
        "month": np.array([month_name(int(month)) for month in months], object)[month_places],
        "in_period": inside[first],
        "estimated_from": np.array(SOURCES, object)[found.source[first]],
        "alarm": np.array([*(alarm.id for alarm in own.alarms), ""], object)[found.alarm[first]],
        "incident": np.array([*(alarm.incident for alarm in own.alarms), ""], object)[found.alarm[first]],
        "hours": hours,
        "energy_kwh": np.maximum(kwh, 0),
        "standing_hours": standing,
        "unavailable_hours": unavailable,
        "contract_hours": np.where(is_stop | _stops_only(events["category_name"]), standing, hours),
    }


def _allocate(cause: str, label: Label, rules: Rules) -> Allocation:
    """Work out how a loss counts, from its cause and what is said of it."""
    meaning, review = label.meaning, label.review
    category = meaning.category if meaning else None
    is_explained = not meaning.is_guess if meaning else cause in MEASURED
    if cause in CATEGORY_OF and not (review or (category and category.is_downtime and category.is_excused)):
        # A guess may be what gave it this cause. Otherwise the records did, whatever the status says.
        is_explained |= cause in MEASURED and not (category and category.name == CATEGORY_OF[cause])
        category = category_named(CATEGORY_OF[cause], rules)
    counted = _counted_as(cause, category, rules)
    return Allocation(
        cause=cause,
        category=label.text,
        category_from=meaning.basis if meaning else "",
        iec_category=category.iec if category else "",
        category_name=category.name if category else "",
        status=label.message,
        responsible=counted.responsible,
        is_excused=bool(category and category.is_excused),
        counts_as=counted.counts_as,
        is_guess=not is_explained,
        reviewed_by=review.author if review else "",
        comment=review.comment if review else "",
        review=review.uid if review else "",
        reviewed_at=review.time if review else nan,
    )


def _counted_as(cause: str, category: Category | None, rules: Rules) -> Category:
    """The category by which a contract counts it: its own, unless that does not account for such a loss."""
    if cause == "no_data":
        return category_named("no_communication", rules)
    silent = ("no_communication", "partial_performance" if cause in STOPS else "unknown")
    if category and category.name not in silent:
        return category
    return category_named("unexplained_stop" if cause in STOPS else "partial_performance", rules)


def _stops_only(names: NDArray[np.object_]) -> NDArray[np.bool_]:
    """Whether each category is one of standstill, so that a turbine which runs under it is not down."""
    return np.isin(names, [name for name, category in CATEGORIES.items() if category.is_downtime])
