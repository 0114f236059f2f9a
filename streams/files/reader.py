"""Reads SCADA exports for every command: files -> sheets of text -> tables -> one `Dataset`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from detector.errors import BadInput
from detector.records import HOUR, PERIOD
from streams.files.dataset import Dataset
from streams.files.findings import Findings, NotAnExport, some
from streams.files.formats.containers import Opener
from streams.files.joining import Part, join
from streams.files.merging import Rows, merge
from streams.files.settings import InputSettings
from streams.files.sheet import Sheet
from streams.files.tables import conversion, date_order, historian
from streams.files.tables.columns import find_layout, no_such_column
from streams.files.tables.signals import SignalColumn
from streams.files.tables.table import Table, read_table
from streams.files.tables.turbines import Names, UnnamedTable, name_after_files
from streams.parsing import plausibility
from streams.parsing.cells import Codes, Floats
from streams.parsing.dates import period_start
from streams.parsing.fields import NONE, REQUIRED, RatedPower
from streams.parsing.headers import HeaderMatcher, why_unused
from streams.parsing.plausibility import is_one_turn
from streams.parsing.timestamps import to_utc


class PartialTable(NamedTuple):
    """A table that lacks wind speed or power, and may supply signals to other tables."""

    table: Table
    findings: Findings  # told only if the table is used
    error: NotAnExport  # what is wrong with it on its own


@dataclass
class Tables:
    """The tables of all files: those with whole records, and those with only some signals."""

    whole: list[Table] = field(default_factory=list)
    partial: list[PartialTable] = field(default_factory=list)

    def refusal(self) -> BadInput:
        """Build the error for partial tables that add up to no records."""
        error = max((each.error for each in self.partial), key=lambda error: error.nearness)
        signals = {name for each in self.partial for found in each.table.signals.values() for name in found}
        if len(self.partial) > 1 and {"wind_speed", "power"} <= signals:
            return BadInput(
                f"{error.place}: {error.cause}, and the file that has one shares no turbine and time with it. "
                "Check that the files cover one period and name their turbines alike, or give --turbine NAME."
            )
        return error


def read_files(
    paths: Sequence[Path],
    settings: InputSettings,
    *,
    rated_power: float | None = None,
    elevation: float | None = None,
    rated_of: RatedPower | None = None,
) -> Dataset:
    """Read exports into one table, or raise `BadInput`.

    Rated power (kW) and elevation (m) help to check the units. `rated_of` gives a turbine's own rated power.
    """
    findings = Findings()
    parts, places = _resolve(_read_tables(paths, settings, findings), findings)
    rows = list(_converted(parts, rated_power, rated_of or (lambda _: rated_power), findings))
    del parts
    if settings.stamps == "end":
        findings.note("", "Timestamps mark the end of their period, and are moved to its start.")
    for each in rows:
        if settings.stamps == "end":
            each.times = _period_starts(each.times, each.names.codes)
        for warning in plausibility.warnings(each.signals, elevation):
            findings.note(each.place, warning)
    table = merge(rows, findings, settings.named)
    for signal in REQUIRED:
        if table[signal].isna().all():
            raise BadInput(
                f"{min(places)}: no record has a number for {signal}. "
                f"Check the export, or name another column with --column '{signal}=HEADER'."
            )
    dropped = +findings.dropped
    notes = findings.notes(places)
    if dropped:
        notes.append(f"Rows left out: {', '.join(f'{rows:,} ({reason})' for reason, rows in dropped.most_common())}.")
    unused = {header: why_unused(header) for header in findings.unused()}
    data = Dataset(table, notes, dropped, list(findings.choices), unused)
    notes += _radians_left(data)
    return data


def _period_starts(ends: Floats, turbines: Codes) -> Floats:
    """Move each time back by its turbine's usual interval."""
    order = np.lexsort((ends, turbines))
    steps = pd.Series(ends[order]).groupby(turbines[order]).diff()
    usual = steps.where(steps.between(0, HOUR, "right")).groupby(turbines[order]).median().fillna(PERIOD)
    return period_start(ends, np.asarray(usual.reindex(turbines), float))


def _radians_left(data: Dataset) -> Iterator[str]:
    """Warn of directions that still look like radians: under a wrong label, or among turbines with degrees."""
    for signal in ("nacelle_direction", "wind_direction"):
        if signal in data.table and (
            names := [name for name in data.turbines if is_one_turn(data.values(name, signal))]
        ):
            yield (
                f"{signal} of {some(names, quote=False)} stays within 2π, as if in radians, so it cannot show a yaw "
                f"fault. Export it in degrees, or set input.units.{signal}: rad if that holds for all turbines."
            )


def _read_tables(paths: Sequence[Path], settings: InputSettings, findings: Findings) -> Tables:
    """Open the files, and read each table in them by itself."""
    matcher, found = HeaderMatcher(settings.named), Tables()
    headers: dict[str, None] = {}

    def use(sheet: Sheet) -> None:
        sheet = historian.pivot_tags(sheet, matcher, settings, findings)
        try:
            layout = find_layout(sheet, settings.named)
        except NotAnExport as error:
            found.partial.append(_partial(historian.name_after_file(sheet, matcher), settings, error))
        else:
            found.whole.append(read_table(sheet, layout, settings, findings))
        headers.update(dict.fromkeys(sheet.headers))

    opener = Opener(use, matcher, findings, settings.encoding)
    for path in paths:
        opener.open(path)
    pa.default_memory_pool().release_unused()
    # A column that the user named may be lacking in some files, but in all of them it is a slip.
    tables = [*found.whole, *(each.table for each in found.partial)]
    for name, header in settings.named.items():
        flags = name == "quality" and any(choice.field == name for choice in findings.choices)  # of a row for each tag
        if header != NONE and not flags and not any(name in table.given for table in tables):
            raise no_such_column(name, header, headers)
    return found


def _partial(sheet: Sheet, settings: InputSettings, error: NotAnExport) -> PartialTable:
    """Read a sheet as a partial table, or raise `error` so that it is skipped as an unrelated file."""
    findings = Findings()
    try:
        layout = find_layout(sheet, settings.named, partial=True)
        table = read_table(sheet, layout, settings, findings)
    except BadInput:
        raise error from None
    table.signals = {owner: signals for owner, signals in table.signals.items() if signals}
    return PartialTable(table, findings, error)


def _resolve(found: Tables, findings: Findings) -> tuple[list[Part], set[str]]:
    """Decide what depends on all files: the order of day and month, turbine names, and which files to join."""
    tables = found.whole
    walls = date_order.settle([table.dates for table in tables], findings)
    date_order.check_swapped([table.origin.place for table in tables], walls, findings)
    nameless = {
        index: UnnamedTable(table.origin, wall, table.signals[""]["power"].values)
        for index, (table, wall) in enumerate(zip(tables, walls, strict=True))
        if not table.names and "" in table.signals
    }
    file_names = dict(zip(nameless, name_after_files(list(nameless.values()), findings), strict=True))
    parts = [
        part
        for index, (table, wall) in enumerate(zip(tables, walls, strict=True))
        for part in _by_turbine(table, wall, file_names.get(index, ""), findings)
    ]
    places = {table.origin.place for table in tables}
    if found.partial:
        parts, joined = _joined(parts, found, findings)
        places |= joined
    return parts, places


def _joined(whole: list[Part], found: Tables, findings: Findings) -> tuple[list[Part], set[str]]:
    """Join the partial tables to the whole ones, and note those that fit nowhere."""
    dates = [table.dates for table in (*found.whole, *(each.table for each in found.partial))]
    try:
        walls = date_order.settle(dates, Findings() if whole else findings)[len(found.whole) :]
    except BadInput:
        if not whole:
            raise
        walls = []
    if not whole:
        date_order.check_swapped([each.error.place for each in found.partial], walls, findings)
    pieces = zip(found.partial, walls, strict=False)
    partial = [part for each, wall in pieces for part in _by_turbine(each.table, wall, "", each.findings)]
    parts, used = join(whole, partial, findings)
    if not parts:
        raise found.refusal()
    places = {part.origin.place for part in used}
    for each in found.partial:
        if each.error.place in places:
            findings.absorb(each.findings)
            findings.note(each.error.place, "Signals are joined with those of other files, by turbine and time.")
        else:
            findings.note(each.error.place, f"Passed over: it {each.error.cause}, and adds to no turbine's records.")
    return parts, places


def _by_turbine(table: Table, wall: Floats, file_name: str, findings: Findings) -> Iterator[Part]:
    for owner, signals in table.signals.items():
        names = table.names or Names([owner or file_name], np.zeros(len(wall), np.int32))
        times = _utc(table, wall, names.codes, signals, findings)
        yield Part(table.origin, times, names, signals, table.statuses[owner], not table.names and not owner)


def _converted(
    parts: Sequence[Part], rated_power: float | None, rated_of: RatedPower, findings: Findings
) -> Iterator[Rows]:
    conversion.settle_angles([part.signals for part in parts])
    sizes = [conversion.scale_of(part.signals) for part in parts]
    # A calm day, or a stopped turbine, says nothing about the unit, so it follows the others.
    usual = sorted(filter(None, sizes))
    for part, own in zip(parts, sizes, strict=True):
        size = own or (usual[len(usual) // 2] if usual and not part.signals["power"].unit else None)
        rated = conversion.Rated(rated_power, list(map(rated_of, part.names.names)), part.names.codes)
        values = conversion.convert(part.origin.place, part.signals, size, rated, findings)
        yield Rows(part.origin.place, part.times, part.names, values, part.statuses)


def _utc(table: Table, wall: Floats, turbines: Codes, signals: dict[str, SignalColumn], findings: Findings) -> Floats:
    if table.zoned.all():
        return wall
    first, *others = (signals[name].values for name in [name for name in REQUIRED if name in signals] or signals)
    local = to_utc(wall, table.zone, turbines, first + 100 * others[0] if others else first)
    times = np.where(table.zoned, wall, local)
    if skipped := int(np.isnan(times).sum()):
        findings.dropped["time skipped by daylight saving"] += skipped
        findings.note(
            table.origin.place,
            f"Some rows lie in the hour that clocks in {table.zone} skip. If the logger stays on winter time, "
            "give a fixed zone, such as --timezone Etc/GMT-1 for UTC+1.",
        )
    return times
