"""The period that a report is asked for, and months in a turbine's `local_timezone`."""

import re
from datetime import datetime, timedelta
from math import inf
from typing import NamedTuple
from zoneinfo import ZoneInfo

from detector.errors import BadInput


class Span(NamedTuple):
    """From `start` up to but not including `end`, in epoch seconds."""

    start: float = -inf
    end: float = inf

    def holds(self, time: float) -> bool:
        return self.start <= time < self.end

    def overlaps(self, start: float, end: float) -> bool:
        return self.holds(start) or start < self.start < end


class ReportPeriod(NamedTuple):
    """What `--from` and `--to` ask for. A date that names no zone is in each turbine's own."""

    start: datetime | None = None
    end: datetime | None = None

    def span(self, zone: str) -> Span:
        start, end = (each and (each if each.tzinfo else each.replace(tzinfo=ZoneInfo(zone))) for each in self)
        return Span(start.timestamp() if start else -inf, end.timestamp() if end else inf)


class Selection(NamedTuple):
    """A period and a farm to report on; with None, every farm."""

    period: ReportPeriod = ReportPeriod()
    farm: str | None = None

    def holds(self, farm: str) -> bool:
        return self.farm in (None, farm)


def parse_period(first: str | None, last: str | None) -> ReportPeriod:
    """Read `--from` and `--to`, each a month, a day or a moment. Raises `BadInput`.

    >>> start, end = parse_period("2024-02", "2024-02")
    >>> (end - start).days
    29
    """
    period = ReportPeriod(
        parse_date("--from", first)[0] if first else None, parse_date("--to", last)[1] if last else None
    )
    start, end = period.span("UTC")
    if start >= end:
        raise BadInput(f"--from {first} is not before --to {last}.")
    return period


def month_at(time: float, zone: str) -> int:
    """The local month of a moment, counted from January 1970."""
    local = datetime.fromtimestamp(time, ZoneInfo(zone))
    return (local.year - 1970) * 12 + local.month - 1


def month_start(month: int, zone: str) -> float:
    return datetime(1970 + month // 12, month % 12 + 1, 1, tzinfo=ZoneInfo(zone)).timestamp()


def month_name(month: int) -> str:
    """Write a month as the tables do.

    >>> month_name(533)
    '2014-06'
    """
    return f"{1970 + month // 12}-{month % 12 + 1:02}"


def parse_date(flag: str, text: str) -> tuple[datetime, datetime]:
    """The start and the end of a month, a day or a moment, with a zone only if the text names one."""
    is_month, is_day = re.fullmatch(r"\d{4}-\d\d", text), re.fullmatch(r"\d{4}-?\d\d-?\d\d", text)
    try:
        start = datetime.fromisoformat(f"{text}-01" if is_month else text)
        end = (start + timedelta(days=31)).replace(day=1) if is_month else start + timedelta(days=bool(is_day))
    except (ValueError, OverflowError):
        raise BadInput(
            f"{flag} {text}: write a month, a day or a moment: 2025-03, 2025-03-01, 2025-03-01T06:00."
        ) from None
    return start, end
