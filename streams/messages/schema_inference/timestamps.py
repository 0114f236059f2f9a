"""Infers which field holds the time of measurement, and how it is written."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import takewhile
from typing import Any

from detector.errors import BadInput
from streams.messages.errors import Rejected
from streams.messages.reader import TIMESTAMP, is_metadata
from streams.messages.values import TimeParser
from streams.parsing.headers import matches

_PLAUSIBLE = (8e8, 4.1e9)  # 1995 to 2099
_NAME = re.compile(r"(?i)time|date|stamp|zeit|(?<![a-z])(t|ts|dt|at|when)(?![a-z])|[a-z](?-i:At|Ts)$")
_OF_SENDING = re.compile(
    r"(?i)server|publish|ingest|receiv|sent|send|creat|updat|insert|modif|enqueu|process|^__|gateway"
)
_SHORT_DATE = re.compile(r"(\d\d?)([./-])(\d\d?)\2\d\d")
_ONLY_A_DATE = re.compile(r"\d{1,4}([./-])\d\d?\1\d{1,4}")
_ONLY_A_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?")
_CLOCK_ERROR, _PROMPT = 900.0, 1800.0  # seconds by which a commit may seem early, or be late
_LOOKED_AT = 200  # values of a field


def time_fields(values: Mapping[str, Sequence[Any]], near: str) -> list[str]:
    """List the fields that hold times: measurement before sending, and then the closest to the path `near`."""
    ranked = []
    for path, own in values.items():
        looked_at = own[:: len(own) // _LOOKED_AT + 1]
        seconds = _seconds(looked_at) if path != TIMESTAMP else []
        if len(seconds) * 2 <= len(looked_at):
            continue
        name = path.removesuffix(".seconds").rpartition(".")[2]
        is_named = _NAME.search(path) or matches(name) or name.isdigit() or isinstance(own[0], str | datetime)
        rank = next((match.rank for match in matches(name) if match.field == "timestamp"), 3.0)
        closeness = len(list(takewhile(bool, map(str.__eq__, path.split(".")[:-1], near.split(".")[:-1]))))
        on_marks = sum(second % 60 == 0 for second in seconds) * 2 > len(seconds)
        stands_still = len(set(seconds)) == 1
        order = (not is_named, is_metadata(path), bool(_OF_SENDING.search(name)), -closeness, stands_still)
        ranked.append(((*order, not on_marks, rank), path))
    return [path for _, path in sorted(ranked)]


def _seconds(values: Sequence[Any]) -> list[float]:
    found, either_order = [], (TimeParser("UTC", True), TimeParser("UTC", False))
    for value in values:
        for times in either_order:
            with suppress(Rejected):
                if _PLAUSIBLE[0] < (seconds := times.seconds(value)) < _PLAUSIBLE[1]:
                    found.append(seconds)
                    break
    return found


def clock_field(values: Mapping[str, Sequence[Any]], timestamp: str) -> str | None:
    """The field with the time of day, if `timestamp` is only a date."""
    if not _ONLY_A_DATE.fullmatch(str(values[timestamp][0])):
        return None
    return next((path for path, own in values.items() if own and _ONLY_A_CLOCK.fullmatch(str(own[0]))), None)


def day_first(written: Sequence[Any]) -> bool | None:
    """Infer the order of day and month. None if it does not matter; raises `BadInput` if no date shows it."""
    dates = [date for text in written if isinstance(text, str) and (date := _SHORT_DATE.match(text.strip()))]
    if not dates:
        return None
    if any(int(date[3]) > 12 for date in dates):
        return False
    if any(int(date[1]) > 12 or date[2] == "." for date in dates):
        return True
    raise BadInput(
        f'No date shows whether "{dates[0].string:.40}" has the day or the month first. '
        "Give --day-first or --month-first."
    )


def names_no_zone(written: Any, order: bool | None, zone: str | None) -> bool:
    """Whether a time depends on the configured `zone`. Raises `BadInput` if it needs one, as "10:20 CST" does."""
    try:
        elsewhere = TimeParser("Pacific/Chatham", order).seconds(written)
    except Rejected:
        return False
    try:
        return elsewhere != TimeParser(zone and "UTC", order).seconds(written)
    except Rejected as why:
        raise BadInput(str(why).replace("Set input.timezone", "Give --timezone")) from None


def counts_wall_clock(changes: Iterable[tuple[Any, float]], zone: str) -> bool:
    """Whether Debezium's numbers are wall-clock times in `zone`, given each with the time of its commit.

    Without its schema, a column with no time zone looks like one of true epochs. The user has named a zone, so it is
    taken to be the first, unless the rows were committed soon after their times as read in UTC.
    """
    lags, parser = [], TimeParser(None, None)
    for given, committed in changes:
        with suppress(Rejected):
            lags.append(committed - parser.seconds(given))
    is_utc = sum(-_CLOCK_ERROR < lag < _PROMPT for lag in lags) * 2 > len(lags)
    return not is_utc and zone != "UTC"
