"""Reads one sheet into a table of times, turbines and signals, independently of the other files."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from detector.errors import BadInput
from streams.files.findings import Choice, Findings, NotAnExport, count, some
from streams.files.settings import InputSettings
from streams.files.sheet import Origin, Sheet
from streams.files.tables import comments, flags
from streams.files.tables.columns import Candidates, TableLayout
from streams.files.tables.date_order import Dates
from streams.files.tables.signals import SignalColumn, read_signal, read_status
from streams.files.tables.times import TIME_FIX, Times, read_times
from streams.files.tables.turbines import Names, read_names
from streams.parsing import zones
from streams.parsing.cells import Cells, Mask
from streams.parsing.fields import REQUIRED
from streams.parsing.headers import GIVEN, unknown_unit, why_unused
from streams.parsing.numbers import decimal_mark
from streams.parsing.timestamps import Timestamps

_TOTALS = (
    r"(?i)^(grand |sub-?)?(totals?|totale|totaux|summe|gesamt|sum|average|avg|mean|mittelwert|moyenne|min|max)\b:?$"
)


@dataclass
class Table:
    """The usable rows of a sheet. `signals` is keyed by the turbine that the headers name, or by ""."""

    origin: Origin
    dates: Dates
    zoned: Mask
    zone: tzinfo
    names: Names | None  # None where the headers name the turbines, or nothing does
    signals: dict[str, dict[str, SignalColumn]]
    statuses: dict[str, dict[str, pd.Categorical]]
    given: set[str]  # the fields for which it has the column that the user named


def read_table(sheet: Sheet, layout: TableLayout, settings: InputSettings, findings: Findings) -> Table:
    place = sheet.origin.place
    cells = sheet.read(layout.positions)
    if not any(column.matches(r"\d").any() for column in cells.values()):
        raise NotAnExport(place, "has a header but no records", "Export a period that has data.", 99)
    times = read_times(sheet, layout.others, cells, settings, findings)
    findings.take(Choice("timestamp", " + ".join(sheet.headers[at] or f"#{at + 1}" for at in times.positions)))
    findings.headers |= dict.fromkeys(filter(None, sheet.headers))
    findings.used |= {sheet.headers[at] for at in (*times.positions, *layout.others.get("zone", ()))}
    names = read_names(sheet, layout, cells, times.stamps.any, settings, findings)
    usable = _usable_rows(sheet, cells, times, names, findings)
    stamps = times.stamps
    if not usable.all():
        cells = {position: column.where(usable) for position, column in cells.items()}
        stamps = Timestamps(
            {order: seconds[usable] for order, seconds in stamps.readings.items()}, stamps.zoned[usable]
        )
        names = names and Names(names.names, names.codes[usable])
    if layout.incomplete:
        findings.note(place, f"Left out for want of wind speed or power: {some(layout.incomplete)}.")
    zone = UTC if stamps.zoned.all() else zone_of(sheet, times, settings, findings)
    for position, subjects in layout.flags.items():
        rows = flags.apply_flags(sheet, position, cells[position], cells[subjects[0]], findings) if subjects else None
        if rows is not None:
            cells.update({subject: flags.without(cells[subject], rows) for subject in subjects})
    signals = _signals(sheet, layout, cells, settings, findings)
    return Table(
        sheet.origin,
        Dates(place, stamps.readings, cells[times.positions[0]].text(0)),
        stamps.zoned,
        zone,
        names,
        signals,
        {
            owner: _statuses(sheet, found, cells, signals[owner].get("power"), findings)
            for owner, found in layout.statuses.items()
        },
        {match.field for found in layout.every for match in found.values() if match.rank == GIVEN},
    )


def _signals(
    sheet: Sheet, layout: TableLayout, cells: Mapping[int, Cells], settings: InputSettings, findings: Findings
) -> dict[str, dict[str, SignalColumn]]:
    place = sheet.origin.place
    columns = [(owner, name, found) for owner, fields in layout.signals.items() for name, found in fields.items()]
    mark = decimal_mark((name, cells[position]) for _, name, found in columns for position in found)
    if mark == ",":
        findings.note(place, "Numbers have a decimal comma.")
    signals: dict[str, dict[str, SignalColumn]] = {owner: {} for owner in layout.signals}
    for owner, name, found in sorted(columns, key=lambda column: column[1] != "wind_speed"):
        wind = signals[owner].get("wind_speed")
        signal = read_signal(name, found, sheet, cells, mark, settings, owner, wind.values if wind else None)
        if name in REQUIRED or not np.isnan(signal.values).all():
            signals[owner][name] = signal
        else:
            findings.note(place, f"{some([signal.header])} holds no numbers, and is left out.")
    taken = {name for _, name, _ in columns} | settings.columns.keys()
    for header in sheet.headers:
        if (miss := unknown_unit(header)) and miss[0] not in taken:
            findings.note(
                place, f"{some([header])} {why_unused(header)}. To take it, give --column '{miss[0]}={header}'."
            )
    return signals


def _statuses(
    sheet: Sheet,
    found: Mapping[str, Candidates],
    cells: Mapping[int, Cells],
    power: SignalColumn | None,
    findings: Findings,
) -> dict[str, pd.Categorical]:
    """Read the status and its category, each from its best column. A category stands in for a missing status."""
    statuses: dict[str, pd.Categorical] = {}
    for name, candidates in found.items():
        for position in candidates:
            header = sheet.headers[position]
            vague = header.lower() == "category" and candidates[position].rank != GIVEN and not statuses
            column = None if vague else read_status(header, cells[position], power.values if power else None)
            if column is not None:
                findings.take(Choice(name, header))
                statuses[name] = column
                break
    if "status_category" in statuses:
        statuses.setdefault("status", statuses["status_category"])
    return statuses


def zone_of(sheet: Sheet, times: Times, settings: InputSettings, findings: Findings) -> tzinfo:
    """Choose the zone of times that name none: the column's own, then `--timezone`, then the comments, then UTC."""
    place, written = sheet.origin.place, comments.zone(sheet.comments)
    if times.zone:
        findings.note(place, f"Times are in {times.zone}, as the file says.")
        return times.zone
    if settings.timezone:
        other = f', not in "{written}" as the file says' if written and written != settings.timezone else ""
        findings.note(place, f"Times are taken to be in {settings.timezone}{other}.")
        return ZoneInfo(settings.timezone)
    if not written:
        findings.note(place, "Times name no zone, and are taken as UTC. If they are local, give --timezone.")
        return UTC
    if not (zone := zones.named(written)):
        raise BadInput(f"{place}: the time zone {some([written])} is not known. Give it as in --timezone Europe/Paris.")
    findings.note(place, f"Times are in {zone}, as the lines above the header say.")
    return zone


def _usable_rows(
    sheet: Sheet, cells: Mapping[int, Cells], times: Times, names: Names | None, findings: Findings
) -> Mask:
    """Return which rows have a time and a turbine. The others are counted, and too many raise `BadInput`."""
    usable = np.logical_and.reduce([np.isfinite(seconds) for seconds in times.stamps.readings.values()])
    if not usable.all():
        _count_timeless(sheet, cells, times, ~usable, findings)
    if names:
        labels = Cells(pa.array(names.names, pa.string()), names.codes)
        nameless, totals = usable & labels.matches("^$"), usable & labels.matches(_TOTALS)
        if nameless.sum() > usable.sum() / 2:
            raise BadInput(
                f"{sheet.origin.place}: {sheet.at(int(nameless.argmax()))} and most others name no turbine. "
                "Fill the names in, or choose another column with --column 'turbine=HEADER'."
            )
        findings.dropped.update({"no turbine name": int(nameless.sum()), "totals": int(totals.sum())})
        usable &= ~nameless & ~totals
    if not usable.any():
        raise BadInput(f"{sheet.origin.place}: no row has both a time and a turbine. Check the export.")
    return np.asarray(usable)


def _count_timeless(sheet: Sheet, cells: Mapping[int, Cells], times: Times, timeless: Mask, findings: Findings) -> None:
    """Count the rows with no time as totals, repeated headers, unreadable records or other text."""
    rest = {position: column.where(timeless) for position, column in cells.items()}
    numbers = np.flatnonzero(timeless)

    def anywhere(pattern: str) -> Mask:
        return np.asarray(np.logical_or.reduce([column.matches(pattern) for column in rest.values()]))

    totals = anywhere(_TOTALS)
    headers = _repeated_headers(sheet, rest, numbers)
    lost = anywhere(r"^[-+]?\d") & ~totals & ~headers
    other = anywhere(".") & ~totals & ~headers & ~lost
    counts = {"totals": totals, "repeated header": headers, "no readable time": lost, "not a record": other}
    findings.dropped.update({reason: int(rows.sum()) for reason, rows in counts.items()})
    if not lost.any():
        return
    row = int(numbers[lost.argmax()])
    example = f"{some([' '.join(cells[position].text(row) for position in times.positions).strip()])} ({sheet.at(row)})"
    if lost.sum() > max(5, 0.25 * (~timeless).sum()):
        raise BadInput(f"{sheet.origin.place}: {example} and {lost.sum() - 1:,} more are no date and time. {TIME_FIX}")
    findings.note(sheet.origin.place, f"No time could be read in {count(int(lost.sum()), 'row')}, such as {example}.")


def _repeated_headers(sheet: Sheet, rest: Mapping[int, Cells], numbers: NDArray[np.intp]) -> Mask:
    """Find the rows that repeat the header, as in concatenated files. A changed header raises `BadInput`."""
    known = {header.casefold() for header in sheet.headers if header}
    repeated, changed = np.zeros((2, len(numbers)), bool)
    for position, column in rest.items():
        texts = [text.casefold().lstrip("# ") for text in column.texts.to_pylist()]
        own = sheet.headers[position].casefold()
        repeated |= np.array([text in known for text in texts], bool)[column.codes]
        differs = [text[:1].isalpha() and " ".join(text.split()) not in own for text in texts]
        changed |= np.array(differs, bool)[column.codes]
    if (repeated & changed).any():
        raise BadInput(
            f"{sheet.origin.place}: {sheet.at(int(numbers[(repeated & changed).argmax()]))} starts a table with "
            "another header. Give each table as a file of its own."
        )
    return np.asarray(repeated)
