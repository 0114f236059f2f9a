"""The one reader behind every command: files -> sheets of text -> tables -> one `Dataset`."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from detector.errors import BadInput
from streams.files.dataset import Dataset
from streams.files.findings import Findings
from streams.files.formats.containers import Opener
from streams.files.meaning import date_order, plausibility, signals, tags, zones
from streams.files.meaning.columns import NEEDED, NONE, absent
from streams.files.meaning.names import Vocabulary
from streams.files.meaning.table import Table, read_table
from streams.files.meaning.turbines import Nameless, Names, name_after_files
from streams.files.merging import Rows, merge
from streams.files.settings import InputSettings
from streams.files.sheet import Codes, Floats, Sheet


def read_files(
    paths: Sequence[Path], settings: InputSettings, *, rated_power: float | None = None, elevation: float | None = None
) -> Dataset:
    """Read exports into one table, or raise `BadInput`. Rated power (kW) and elevation (m) help to check the units."""
    findings = Findings()
    tables = _tables(paths, settings, findings)
    places = {table.origin.place for table in tables}
    parts = list(_parts(tables, rated_power, findings))
    del tables
    for part in parts:
        for warning in plausibility.warnings(part.signals, elevation):
            findings.note(part.place, warning)
    table = merge(parts, findings)
    for signal in NEEDED:
        if table[signal].isna().all():
            raise BadInput(
                f"{min(places)}: no record has a number for {signal}. "
                f"Check the export, or name another column with --column '{signal}=HEADER'."
            )
    dropped = +findings.dropped
    notes = findings.notes(places)
    if dropped:
        notes.append(f"Rows left out: {', '.join(f'{rows:,} ({reason})' for reason, rows in dropped.most_common())}.")
    return Dataset(table, notes, dropped, list(findings.choices))


def _tables(paths: Sequence[Path], settings: InputSettings, findings: Findings) -> list[Table]:
    vocabulary = Vocabulary(settings.columns)
    tables: list[Table] = []
    headers: dict[str, None] = {}

    def use(sheet: Sheet) -> None:
        sheet = tags.spread(sheet, vocabulary)
        tables.append(read_table(sheet, settings, findings))
        headers.update(dict.fromkeys(sheet.headers))

    opener = Opener(use, vocabulary, findings)
    for path in paths:
        opener.open(path)
    pa.default_memory_pool().release_unused()
    # A column that the user named may be lacking in some files, but in all of them it is a slip.
    for field, name in settings.columns.items():
        if name != NONE and not any(field in table.given for table in tables):
            raise absent(field, name, headers)
    return tables


def _parts(tables: Sequence[Table], rated_power: float | None, findings: Findings) -> Iterator[Rows]:
    """What takes all the files to settle: the order of day and month, turbines' names, and the unit of power."""
    walls = date_order.settle([table.dates for table in tables], findings)
    nameless = {
        index: Nameless(table.origin, wall, table.signals[""]["power"].values)
        for index, (table, wall) in enumerate(zip(tables, walls, strict=True))
        if not table.names and "" in table.signals
    }
    file_names = dict(zip(nameless, name_after_files(list(nameless.values()), findings), strict=True))
    sizes = [{owner: signals.size_of(found) for owner, found in table.signals.items()} for table in tables]
    # A calm day, or a stopped turbine, says nothing about the unit, so it follows the others.
    usual = sorted(size for each in sizes for size in each.values() if size)
    for index, (table, wall) in enumerate(zip(tables, walls, strict=True)):
        place = table.origin.place
        for owner, found in table.signals.items():
            size = sizes[index][owner] or (usual[len(usual) // 2] if usual and not found["power"].unit else None)
            values = signals.convert(place, found, size, rated_power, findings)
            names = table.names or Names([owner or file_names[index]], np.zeros(len(wall), np.int32))
            yield Rows(place, _utc(table, wall, names.codes, values, findings), names, values)


def _utc(table: Table, wall: Floats, turbines: Codes, values: dict[str, Floats], findings: Findings) -> Floats:
    if table.zoned.all():
        return wall
    local = zones.to_utc(wall, table.zone, turbines, values["wind_speed"] + 100 * values["power"])
    times = np.where(table.zoned, wall, local)
    if skipped := int(np.isnan(times).sum()):
        findings.dropped["time skipped by daylight saving"] += skipped
        findings.note(
            table.origin.place,
            f"Some rows lie in the hour that clocks in {table.zone} skip. If the logger stays on winter time, "
            "give a fixed zone, such as --timezone Etc/GMT-1 for UTC+1.",
        )
    return times
