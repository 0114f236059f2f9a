"""Parses single values in messages: numbers, names, texts and timestamps."""

import re
from base64 import b64decode
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from math import isnan, nan
from typing import Any
from zoneinfo import ZoneInfo

from streams.messages.errors import Rejected
from streams.parsing import dates

MAX_NAME = 128
MAX_TEXT = 200  # a status is cut here
_LONGEST_DECIMAL = 32  # bytes, which hold 76 digits
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+\.\d+")
_GROUPED_FOR_COMMA = re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+")
_START = datetime(1970, 1, 1)
# Debezium's types for a column with no time zone, and their counts in a second.
_ZONELESS = {f"io.debezium.time.{name}Timestamp": scale for name, scale in (("", 1e3), ("Micro", 1e6), ("Nano", 1e9))}
LAST_TIME = 253_402_300_799.0  # the end of year 9999
_LONGEST_TIME = 64
_OPEN_ORDER = re.compile(r"\d\d?[./-]\d\d?[./-]\d\d")


def number(given: Any, decimal_comma: bool = False) -> float:
    """Parse a number. As in a file, anything else is a missing value.

    >>> number("1.234,5", True), number("1,234.5"), number("7,4"), number({"scale": 1, "value": "Sg=="})
    (1234.5, 1234.5, nan, 7.4)
    """
    try:
        if isinstance(given, str):
            return float(_with_point(given, decimal_comma))
        if isinstance(given, dict):  # a decimal with its own scale, from Debezium or Confluent's Protobuf
            return decimal(given.get("value"), given.get("scale"))
        return nan if isinstance(given, bool | bytes) else float(given)
    except (TypeError, ValueError, OverflowError):
        return nan


def _with_point(text: str, decimal_comma: bool) -> str:
    if decimal_comma and ("," in text or _GROUPED_FOR_COMMA.fullmatch(text)):
        return re.sub(r"[.'’\s]", "", text).replace(",", ".")
    return text.replace(",", "") if "," in text and _GROUPED.fullmatch(text) else text


def decimal(digits: Any, scale: Any) -> float:
    """Decode a Java BigDecimal: a signed big-endian integer (base64 within JSON) and its number of decimals."""
    try:
        data = b64decode(digits, validate=True) if isinstance(digits, str) else digits
        if not 0 < len(data) <= _LONGEST_DECIMAL:
            return nan
        return float(f"{int.from_bytes(data, signed=True)}e{-int(scale)}")
    except (TypeError, ValueError, OverflowError):
        return nan


def wall_clock(given: Any, type_name: str) -> Any:
    """Turn a value of one of Debezium's zoneless timestamp types into a naive datetime. Others are unchanged.

    Debezium writes the wall-clock time as if it were UTC.

    >>> wall_clock(1718272800000000, "io.debezium.time.MicroTimestamp")
    datetime.datetime(2024, 6, 13, 10, 0)
    """
    with suppress(OverflowError):
        if type(given) is int and type_name in _ZONELESS:
            return _START + timedelta(seconds=given / _ZONELESS[type_name])
    return given.removesuffix("Z") if type(given) is str and type_name == "io.debezium.time.IsoTimestamp" else given


def turbine_name(given: object) -> str:
    name = str(given).strip() if type(given) in (str, int) else None
    if given is None or name == "":
        raise Rejected("no_turbine", "Neither the message nor its key names a turbine.")
    if name is None or len(name) > MAX_NAME or not (name.isprintable() or "".join(name.split()).isprintable()):
        raise Rejected("bad_turbine", f"A turbine's name must be printable text of at most {MAX_NAME} characters.")
    return name


def text(given: object) -> str:
    """Return a value as one printable line. A list or an object gives ""."""
    if type(given) is float and given.is_integer():
        given = int(given)
    written = " ".join(str(given)[: 10 * MAX_TEXT].split())[:MAX_TEXT] if isinstance(given, str | int | float) else ""
    return written if written.isprintable() else "".join(filter(str.isprintable, written))


class TimeParser:
    """Parses single timestamps, by the rules for files. Those that name no zone are in `timezone`, or else in UTC.

    If they mark the end of a `period` of so many seconds, they are moved to its start.
    """

    def __init__(
        self, timezone: str | None, day_first: bool | None, wall_clock: bool = False, period: float = 0.0
    ) -> None:
        self._zone = ZoneInfo(timezone) if timezone else None
        self._day_first, self._wall_clock, self._period = day_first, wall_clock, period
        self._parsed = lru_cache(maxsize=1024, typed=True)(self._parse)  # a fleet reports on the same marks

    def seconds(self, given: object) -> float:
        """Return a timestamp as epoch seconds. Raises `Rejected`."""
        if type(given) is int and 1e12 <= given < 1e13 and not (self._wall_clock or self._period):  # the commonest
            return given / 1e3
        try:
            if isinstance(given, str):
                seconds = self._parsed(given.strip()) if len(given) <= _LONGEST_TIME else nan
            else:
                seconds = self._moment(given) if isinstance(given, datetime) else self._counted(number(given))
        except (ValueError, OverflowError):
            seconds = nan
        if not 0 <= seconds <= LAST_TIME:
            raise Rejected("bad_timestamp", f"{given!r:.60} is not a date and time from 1970 on.")
        return dates.period_start(seconds, self._period) if self._period else seconds

    def _parse(self, text: str) -> float:
        if text.replace(".", "", 1).isdigit():
            return self._counted(float(text))
        with suppress(ValueError):
            return self._moment(datetime.fromisoformat(text))
        if counted := re.match(dates.DOT_NET, text):
            return int(counted[1]) / 1e3
        if self._day_first is None and _OPEN_ORDER.match(text):
            raise Rejected("bad_timestamp", f"{text!r} may have the day or the month first. Set input.day_first.")
        return self._written(text) if text.isprintable() else nan

    def _written(self, text: str) -> float:
        seconds, zone = dates.written(text, "mdy" if self._day_first is False else "dmy")
        if not isnan(offset := dates.offset(zone)):
            return seconds - offset
        if zone and not self._zone and not isnan(seconds):
            raise Rejected("bad_timestamp", f"{text!r} is in {zone}, which is no fixed offset. Set input.timezone.")
        return self._local(seconds)

    def _counted(self, count: float) -> float:
        # One value of ten digits cannot show that it is a date and an hour, since epochs reach those in 2030.
        if not 1e9 <= count < 1e10 and re.match(dates.COMPACT, digits := f"{count:.15g}"):
            return self._written(digits)
        for scale, origin in dates.COUNTS.values():
            if dates.FIRST <= (seconds := count / scale + origin) < dates.LAST:
                return (
                    self._local(round(seconds, 0)) if origin else self._local(seconds) if self._wall_clock else seconds
                )
        # A logger that lost its clock gives other years, which the detector counts and reports.
        return next((count / scale for scale in (1, 1e3, 1e6, 1e9) if count < 1e11 * scale), nan)

    def _local(self, seconds: float) -> float:
        return self._moment(_START + timedelta(seconds=seconds))

    def _moment(self, moment: datetime) -> float:
        return (moment if moment.tzinfo else moment.replace(tzinfo=self._zone or UTC)).timestamp()
