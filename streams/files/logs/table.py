"""Reads one sheet of a status log, independently of the other files."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, tzinfo
from math import nan
from typing import NamedTuple

import numpy as np
import pandas as pd

from detector.errors import BadInput
from detector.records import DAY, HOUR
from streams.files.findings import Findings, NotAnExport, count, some
from streams.files.formats.header import SUBTOTAL
from streams.files.logs.columns import find_columns
from streams.files.settings import InputSettings
from streams.files.sheet import Origin, Sheet
from streams.files.tables import comments
from streams.files.tables.columns import Candidates
from streams.files.tables.date_order import Dates
from streams.files.tables.table import zone_of
from streams.files.tables.times import Times, read_times
from streams.files.tables.turbines import tidy_name
from streams.parsing import dates
from streams.parsing.cells import Cells, Floats, Mask
from streams.parsing.headers import GIVEN
from streams.parsing.numbers import read_numbers
from streams.parsing.statuses import one_line
from streams.parsing.timestamps import Timestamps, read_clocks, read_timestamps

ON = (
    r"(?i)^(on|active|activated|set|raised|start(ed)?|come|came|coming|incoming|in|kommt|gekommen|\+|true|1|发生|触发)$"
)
OFF = (
    r"(?i)^(off|inactive|deactivated|reset|clear(ed)?|end(ed)?|gone?|going|went|outgoing|out|geht|gegangen|-|false|0"
    r"|恢复|复位)$"
)
_HEADING_COLUMNS = 3
_MAX_LABELS = 2  # cells of text in a heading
_TEXTS = ("turbine", "code", "message", "category", "kind", "switch")
_UNITS = {
    "ms|milliseconds?": 1e-3,
    "s|secs?|seconds?|sek|sekunden|秒": 1.0,
    "m|mins?|minutes?|minuten|分钟?": 60.0,
    "h|hrs?|hours?|std|stunden|heures|horas|小时": HOUR,
    "d|days?|tage?|天": DAY,
}
_CLOCK = re.compile(r"(?:(\d+)(?: ?d(?:ays?)?,? ?|[. ]|:(?=\d+:\d+:)))?(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))?")
_AMOUNT = re.compile(r"(\d+(?:[.,]\d+)?) ?([^\W\d]+)")
_EXCEL_ZERO = dates.midnight("1899", 12, "31")


class Ends(NamedTuple):
    stamps: Timestamps | None
    durations: Floats | None  # seconds


@dataclass
class Log:
    """One sheet of a log. `texts` has turbine, code, message, category, kind, switch and heading, or ""."""

    origin: Origin
    starts: Dates
    zoned: Mask
    zone: tzinfo
    ends: Ends
    texts: pd.DataFrame


def read_log(sheet: Sheet, settings: InputSettings, findings: Findings) -> Log:
    place = sheet.origin.place
    found = find_columns(sheet, settings.status_columns)
    # A heading stands in one of the first columns, which may have no name.
    leading = range(min(_HEADING_COLUMNS, len(sheet.headers)))
    cells = sheet.read(sorted({*leading, *(at for candidates in found.values() for at in candidates)}))
    if not any(cells[at].matches(r"\d").any() for at in found["start"]):
        raise EmptyLog(place, "has a header but no events", "Export a period that has some.", 99)
    starts = read_times(sheet, {"timestamp": found["start"]}, cells, settings, findings)
    timed = np.logical_or.reduce([np.isfinite(times) for times in starts.stamps.readings.values()])
    if lost := int((~timed & cells[starts.positions[0]].matches(r"\d")).sum()):
        findings.note(place, f"No start could be read in {count(lost, 'row')}.")
    texts = _texts(found, cells, len(timed))
    if not texts["turbine"].any() and len(named := comments.turbines(sheet.comments)) == 1:
        texts["turbine"] = tidy_name(named[0])
    texts["heading"] = _headings(list(cells.values()), ~timed, texts)
    example = cells[starts.positions[0]].text(int(timed.argmax()))
    return Log(
        sheet.origin,
        Dates(place, starts.stamps.readings, example),
        starts.stamps.zoned,
        UTC if starts.stamps.zoned[timed].all() else zone_of(sheet, starts, settings, findings),
        _ends(sheet, found, cells, starts),
        texts,
    )


class EmptyLog(NotAnExport):
    """A log of a period in which nothing happened."""


def _ends(sheet: Sheet, found: Mapping[str, Candidates], cells: Mapping[int, Cells], starts: Times) -> Ends:
    """Read the end times or durations. Ends keep every order of day and month, as the starts decide that later."""
    stamps = durations = None
    columns = [cells[at] for at in found.get("end", ())]
    dated = [
        each for each in map(read_timestamps, columns) if any(np.isfinite(t).any() for t in each.readings.values())
    ]
    clocks = [read_clocks(column).any for column in columns if column.matches(r"^\d\d?:\d\d").any()]
    if dated:
        stamps = dated[0].plus(clocks[0]) if clocks else dated[0]
    elif clocks:  # a time of day alone is the next such time after the start
        durations = (clocks[0] - np.fmax.reduce(list(starts.stamps.readings.values()))) % DAY
    for at in found.get("duration", ()):
        lacking = stamps is None or np.isnan(np.fmax.reduce(list(stamps.readings.values()))).any()
        bare = not cells[at].matches(r"[:a-zA-Z]").any()
        if durations is None and lacking and not (stamps and bare):
            durations = _read_durations(cells[at], sheet.headers[at], sheet.origin.place)
    if "end" in found and stamps is None and durations is None:  # every event is still open
        durations = np.full(len(starts.stamps.zoned), np.nan)
    return Ends(stamps, durations)


def _texts(found: Mapping[str, Candidates], cells: Mapping[int, Cells], rows: int) -> pd.DataFrame:
    """Choose and read the text columns by their values: "Status" may hold a message, a code, a kind or on and off."""
    chosen: dict[str, int] = {}
    for field in ("turbine", "switch", "category", "message", "kind", "code"):
        candidates = found.get(field, {})
        if field == "code":
            candidates = candidates | {at: match for at, match in found.get("message", {}).items() if match.rank == 2}
        for at, match in candidates.items():
            if at not in chosen.values() and (match.rank == GIVEN or _holds(field, cells[at])):
                chosen[field] = at
                break
    texts = pd.DataFrame("", range(rows), _TEXTS, dtype=object)
    for field, at in chosen.items():
        tidy = [tidy_name(text) if field == "turbine" else _tidy(text) for text in cells[at].texts.to_pylist()]
        texts[field] = pd.Series(np.array(tidy, object)[cells[at].codes], dtype=object)
    return texts


def _headings(columns: list[Cells], untimed: Mask, texts: pd.DataFrame) -> list[str]:
    """The label of each row that heads or sums up others, such as a turbine's name above its events. "" elsewhere."""
    headings = [""] * len(untimed)
    for row in np.flatnonzero(untimed).tolist():
        labels = [text for own in columns if (text := own.text(row)) and not SUBTOTAL.fullmatch(text)]
        # "Turbine:" and "Total" may stand in a cell of their own.
        if 0 < len(labels) <= _MAX_LABELS and re.search(r"[^\W\d]", label := " ".join(labels)):
            headings[row] = tidy_name(label)
    # A heading may also span the times of its events. It then has a name where they have a number, and no message.
    is_event = (texts["message"] + texts["code"] != "").to_numpy(bool)
    if is_event.any() and texts["turbine"][is_event & ~untimed].str.fullmatch(r"\d+").all():
        for row in np.flatnonzero(~is_event & texts["turbine"].str.contains(r"[^\W\d]").to_numpy(bool)).tolist():
            headings[row] = texts["turbine"][row]
    return headings


def _holds(field: str, cells: Cells) -> bool:
    filled = cells.matches(r".")
    if field == "switch":
        on, off = cells.matches(ON), cells.matches(OFF)
        return bool(on.any() and off.any() and (on | off).sum() >= 0.6 * filled.sum())
    if field == "kind":
        return bool(cells.matches(r"\pL").any())
    if field == "message":
        return bool(cells.matches(r"\pL").sum() > filled.sum() / 2)
    return bool(filled.any())


def _tidy(text: str) -> str:
    return re.sub(r"^(\d+)\.0$", r"\1", one_line(text))


def _read_durations(cells: Cells, header: str, place: str) -> Floats:
    """Read a column of durations as seconds, with NaN where there is none."""
    if not np.isnan(written := cells.each(seconds_in)).all():
        return written / 60 if "mm:ss" in header.lower() and "hh" not in header.lower() else written
    numbers = read_numbers("", cells, ".").values
    words = re.findall(r"[A-Z]?[a-z]+|[^\W\d_]+", header)
    unit = next(filter(None, map(_unit, reversed(words))), None)
    if not unit and (numbers > 0).any():
        raise BadInput(
            f"{place}: {some([header])} has no unit. Put it in the header, as in {some([header + ' (s)'])}, "
            "with s, min or h."
        )
    return numbers * (unit or 1)


def seconds_in(text: str) -> float:
    """Parse a duration with its own unit or clock form into seconds.

    >>> seconds_in("36:03:03"), seconds_in("1 days 02:00:00"), seconds_in("1h 30min"), seconds_in("PT5M")
    (129783.0, 93600.0, 5400.0, 300.0)
    """
    if re.match(r"(1899|1900)-\d\d-\d\d ", text):  # a spreadsheet shows more than a day as a date
        return dates.day_start(text[:10], "ymd") - _EXCEL_ZERO + dates.clock(text[11:])
    if clock := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = (float((part or "0").replace(",", ".")) for part in clock.groups())
        return days * DAY + hours * HOUR + minutes * 60 + seconds
    amounts = _AMOUNT.findall(re.sub(r"(?<=[PD])T", "", text))
    return sum(float(number.replace(",", ".")) * (_unit(word) or nan) for number, word in amounts) if amounts else nan


def _unit(word: str) -> float | None:
    return next((seconds for names, seconds in _UNITS.items() if re.fullmatch(names, word.lower())), None)
