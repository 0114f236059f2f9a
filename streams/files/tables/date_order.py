"""Decides whether 03/04 is in March or April, from all the files together."""

import re
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from typing import NamedTuple

import numpy as np

from detector.errors import BadInput
from detector.records import DAY
from streams.files.findings import Findings, some
from streams.parsing.cells import Floats

_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_LEAP = 26  # days: a step of a month, less the rest of both days
_MAX_LEAPS = 1_000  # that are looked at


class Dates(NamedTuple):
    """One table's times, under each order in which its dates exist."""

    place: str
    readings: dict[str, Floats]
    example: str


def settle(tables: Sequence[Dates], findings: Findings) -> list[Floats]:
    """Return each table's times in the right order of day and month. An ambiguous table follows the others."""
    own = [_own_order(table) for table in tables]
    proven = {order for order in own if order}
    unsure = [table for table, order in zip(tables, own, strict=True) if order is None]
    shared = proven.pop() if len(proven) == 1 else _consecutive([table.readings for table in unsure])
    times = []
    for table, order in zip(tables, own, strict=True):
        if order is None:
            order = shared if shared in table.readings else _by_convention(table)
        if order:
            findings.note(table.place, f"Dates are read with the {_WORDS[order]}.")
        times.append(table.readings[order])
    return times


def _own_order(table: Dates) -> str | None:
    return next(iter(table.readings)) if len(table.readings) == 1 else _consecutive([table.readings])


def _consecutive(tables: Sequence[dict[str, Floats]]) -> str | None:
    """The one order in which most days follow each other. Read wrongly, they leap by months or years."""
    orders = [order for order in _WORDS if tables and all(order in readings for readings in tables)]
    runs = {order: _share_consecutive(readings[order] for readings in tables) for order in orders}
    good = [order for order, share in runs.items() if share >= 0.5]
    return good[0] if len(good) == 1 else None


def _share_consecutive(times: Iterable[Floats]) -> float:
    days = np.unique(np.concatenate([np.unique(each // DAY) for each in times]))
    steps = np.diff(days[np.isfinite(days)])
    return float((steps == 1).mean()) if len(steps) else 0.0


def _by_convention(table: Dates) -> str:
    """Choose an order where the dates cannot: a short year comes last, and dots put the day first."""
    orders = [order for order in table.readings if order != "ymd"]
    same = np.array_equal(table.readings[orders[0]], table.readings[orders[-1]], equal_nan=True)
    if same or re.match(r"\D*\d+\. ?\d+\.", table.example):
        return orders[0]
    raise BadInput(
        f"{table.place}: no date shows whether {some([table.example])} has the day or the month first. "
        "Give --day-first or --month-first."
    )


def check_swapped(places: Sequence[str], times: Sequence[Floats], findings: Findings) -> None:
    """Look for dates whose day and month were swapped before they were exported, by the order of the rows.

    Such rows leap by a month at each midnight, and would run on if day and month were swapped back. If they also leap
    backwards, that is proof, and `BadInput` is raised. Otherwise they may be one day of each month, and get a note.
    """
    for place, own in zip(places, times, strict=True):
        if example := _swapped(own):
            before, after, is_proven = example
            problem = f"Day and month seem to be swapped: the rows run on from {before} to {after}."
            if is_proven:
                raise BadInput(
                    f"{place}: {problem} Export the dates again as year-month-day, or check --day-first and "
                    "--month-first. If the dates are right, sort the rows by time."
                )
            findings.note(place, f"{problem} Check the export.")
    if len(times) > 1 and all(np.ptp(own) <= DAY for own in times) and (example := _swapped(np.concatenate(times))):
        findings.note("", f"Day and month seem to be swapped: the files run on from {example[0]} to {example[1]}.")


def _swapped(times: Floats) -> tuple[date, date, bool] | None:
    """The dates around one leap that a swap would close, and whether it goes backwards. None unless most are such."""
    steps = np.diff(times)
    if (steps < 0).sum() > (steps > 0).sum():  # the newest row comes first
        times, steps = times[::-1], -steps[::-1]
    leaps = np.flatnonzero(np.abs(steps) > _LEAP * DAY)[:_MAX_LEAPS]
    spans = [float(np.ptp(run)) for run in np.split(times, leaps + 1)]
    closed = []
    for at, row in enumerate(leaps.tolist()):
        # The middle of each day is on the same date in UTC as on the logger's clock.
        middles = times[row] - min(spans[at], DAY) / 2, times[row + 1] + min(spans[at + 1], DAY) / 2
        before, after = (datetime.fromtimestamp(middle, UTC).date() for middle in middles)
        days = (_swap(after) - _swap(before)).days
        if 0 < days < _LEAP and min(spans[at : at + 2]) < 1.1 * DAY:
            closed.append((after > before, days, before, after))
    if sum(days == 1 for _, days, _, _ in closed) < 2 or 2 * len(closed) < len(leaps):
        return None
    is_forward, _, before, after = min(closed)
    return before, after, not is_forward


def _swap(day: date) -> date:
    return day.replace(month=day.day, day=day.month) if day.day <= 12 else day
