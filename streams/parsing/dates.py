"""Parses one date, time of day or UTC offset. What cannot be read is NaN."""

import re
from datetime import date
from functools import lru_cache
from math import nan
from typing import TYPE_CHECKING, TypeVar

from detector.records import DAY, HOUR
from streams.parsing.vocabulary import VOCABULARY, without_accents

if TYPE_CHECKING:
    from streams.parsing.cells import Floats

Seconds = TypeVar("Seconds", float, "Floats")
ORDERS = ("dmy", "mdy", "ymd")
_EPOCH = date(1970, 1, 1).toordinal()
_CLOCK = re.compile(r"(\d{1,2})[:h](\d{1,2})(?::(\d{1,2}(?:[.,]\d+)?))?\s*(?:([ap])\.? ?m\.?)?", re.IGNORECASE)
_OFFSET = re.compile(r"(?:z|utc|gmt)?\s*(?:([-+−])\s*(\d{1,2})(?::?(\d\d))?)?", re.IGNORECASE)
# Bare numbers: how many make a second, and where their count starts. From FIRST to LAST, the ranges are apart.
COUNTS = {
    "seconds since 1970": (1.0, 0.0),
    "milliseconds since 1970": (1e3, 0.0),
    "microseconds since 1970": (1e6, 0.0),
    "nanoseconds since 1970": (1e9, 0.0),
    "Excel day numbers": (1 / DAY, -25569 * DAY),
}
FIRST, LAST = 315532800.0, 4102444800.0  # 1980 and 2100
COMPACT = r"^(19|20)\d\d[01]\d[0-3]\d(\d\d){0,3}$"  # digits that are a date and no count: 202401311020
DOT_NET = r"^/Date\((\d+)([-+]\d{4})?\)/$"  # milliseconds since 1970
# Both Python and Arrow run these: the rewrites bring a timestamp to a form that PARTS can split.
REWRITES = (
    ("[\xa0\u202f]", " "),
    (r"(\d)[时時点](\d\d?)分", r"\1:\2:"),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[T _-]?(\d\d)$", r"\1-\2-\3 \4:00"),
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)[T _-]?(\d\d)(\d\d)", r"\1-\2-\3 \4:\5:"),  # 20240131T102030
    (r"^((?:19|20)\d\d)(\d\d)(\d\d)($|[T ])", r"\1-\2-\3\4"),
    (r"^(\d+[-./]\w+[-./]\d+)[ T_-](\d{1,2})[.-](\d\d)[.-]?", r"\1 \2:\3:"),  # 31.01.2024 10.20.30
    (r"(:\d\d):(\D|$)", r"\1\2"),
    (r"(:\d\d:\d\d):(\d{3})", r"\1.\2"),
    (r"(?i)( \d{1,2}) ?([ap]m)$", r"\1:00 \2"),
)
PARTS = (
    r"^(?P<before>|.*?[^\d:]|.*?\d{4}:)(?P<clock>\d{1,2}[:h]\d{1,2}(?::\d{1,2}(?:[.,]\d+)?)?(?:\s*[aApP]\.? ?[mM]\.?)?)"
    r"[\s(\[]*(?P<zone>(?:Z|UTC|GMT)?\s*[-+]\d{1,2}(?::?\d\d)?\b|[Zz]|utc|[A-Z]{3,4}\b|[A-Z][a-z]+/\w+)?(?P<after>.*)$"
)


def split(text: str) -> tuple[str, str, str]:
    """Split a timestamp into its date, time of day and zone.

    >>> split("31 Jan 2024 1:20 PM CET")
    ('31 Jan 2024  ', '1:20 PM', 'CET')
    """
    for pattern, replacement in REWRITES:
        text = re.sub(pattern, replacement, text)
    found = re.match(PARTS, text)
    return (f"{found['before']} {found['after']}", found["clock"], found["zone"] or "") if found else (text, "", "")


def written(text: str, order: str) -> tuple[float, str]:
    """Parse a timestamp into seconds from 1970 on its own clock, and the zone that it names.

    >>> written("202401311020", "dmy"), written("31 Jan 2024 10:20 CST", "dmy")
    ((1706696400.0, ''), (1706696400.0, 'CST'))
    """
    day, time, zone = split(text)
    return day_start(day, order) + (clock(time) if time else 0.0), zone


def day_start(text: str, order: str) -> float:
    """Seconds from 1970 to a date's midnight. `order` matters only where the text leaves it open."""
    text = without_accents(text).lower()
    numbers = [] if text.startswith("#") else re.findall(r"\d+", text)  # a row that was commented out
    # A weekday comes before the month: "mar. 4 févr." is in February.
    months = [month for word in re.findall(r"[a-z]{3,}", text) if (month := _month(word))]
    if months and len(numbers) == 2:
        year, day = numbers if len(numbers[0]) == 4 else reversed(numbers)
        return midnight(year, months[-1], day)
    if len(numbers) != 3 or months:
        return nan
    parts = dict(zip("ymd" if len(numbers[0]) == 4 else order, numbers, strict=True))
    return midnight(parts["y"], parts["m"], parts["d"])


def midnight(year: str, month: str | int, day: str) -> float:
    if len(year) not in (2, 4) or len(day) > 2 or len(str(month)) > 2:
        return nan
    century = 0 if len(year) == 4 else 1900 if year >= "80" else 2000
    try:
        return (date(century + int(year), int(month), int(day)).toordinal() - _EPOCH) * DAY
    except ValueError:
        return nan


@lru_cache(maxsize=1024)
def _month(word: str) -> int | None:
    fits = {
        int(month) for month, names in VOCABULARY["months"].items() for name in names.split() if name.startswith(word)
    }
    return fits.pop() if len(fits) == 1 else None


def clock(text: str) -> float:
    """Seconds since midnight. 24:00 is the end of the day.

    >>> clock("12:10 AM"), clock("1:00:30 p.m."), clock("24:00")
    (600.0, 46830.0, 86400.0)
    """
    if not (match := _CLOCK.fullmatch(text)):
        return nan
    hour, minute, second = int(match[1]), int(match[2]), float((match[3] or "0").replace(",", "."))
    if match[4] and hour <= 12:
        hour = hour % 12 + 12 * (match[4].lower() == "p")
    seconds = hour * HOUR + minute * 60 + second
    return seconds if minute < 60 and second < 61 and seconds <= DAY else nan


def period_start(end: Seconds, length: Seconds | float) -> Seconds:
    """The start of the period that a timestamp ends. Some loggers write its last second.

    >>> period_start(1200.0, 600.0), period_start(1199.0, 600.0)
    (600.0, 600.0)
    """
    start: Seconds = end - length + ((end + 1) % length == 0) * (length >= 60)
    return start


def offset(text: str) -> float:
    """Seconds ahead of UTC, from "Z", "+01:00", "UTC-5" or "CEST"."""
    if text.lower() in VOCABULARY["abbreviations"]:
        return float(VOCABULARY["abbreviations"][text.lower()] * HOUR)
    if not text or not (match := _OFFSET.fullmatch(text)):
        return nan
    seconds = int(match[2] or 0) * HOUR + int(match[3] or 0) * 60
    return nan if seconds > 14 * HOUR else seconds if match[1] == "+" else -seconds
