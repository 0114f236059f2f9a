"""Finds which column holds each field, in long tables (a turbine column) and wide ones (columns per turbine)."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from detector.errors import BadInput
from detector.records import SIGNALS
from detector.signals import is_component
from streams.files.findings import NotAnExport, some
from streams.files.sheet import Sheet
from streams.files.tables.flags import find_flags
from streams.parsing.components import component_of, named_component
from streams.parsing.fields import NONE, REQUIRED, STATUSES, WEATHER
from streams.parsing.headers import (
    GIVEN,
    LOOKS_LIKE_TIME,
    STANDARD,
    UNNAMED,
    VAGUE,
    Match,
    label_of,
    matches,
    same_name,
    turbine_and_signal,
)
from streams.parsing.vocabulary import WORD_KEYS, tokens

WIND_DEPENDENT = ("power", "pitch")  # so their values can choose between columns
_MAX_CANDIDATES = 8
_LEADING_NAME = re.compile(r"(?!(?i:temp|tmp))[^\W\d_]{1,12}[ _-]?\d+(?=[\W_])")
_OTHERS = ("timestamp", "zone", "turbine", "farm", "quality", "year", "month", "day", "hour", "minute", "second")

Candidates = dict[int, Match]  # by position, the best first


@dataclass
class TableLayout:
    """The candidate columns for each field of a table.

    `signals` has an entry for each turbine that the headers name, or else just one, under "".
    """

    others: dict[str, Candidates]
    signals: dict[str, dict[str, Candidates]]
    incomplete: list[str]  # turbines in the headers that lack wind speed or power
    statuses: dict[str, dict[str, Candidates]]  # keyed as `signals` is
    flags: dict[int, list[int]]  # a column of quality flags -> the columns that it speaks for

    @property
    def every(self) -> list[Candidates]:
        groups = (self.others, *self.signals.values(), *self.statuses.values())
        return [found for fields in groups for found in fields.values()]

    @property
    def positions(self) -> list[int]:
        return sorted({position for found in self.every for position in found} | self.flags.keys())


def find_layout(sheet: Sheet, given: Mapping[str, str], partial: bool = False) -> TableLayout:
    """Match a sheet's headers to fields, or raise `NotAnExport`.

    `given` holds the user's own column names. With `partial`, any one signal is enough, as the others may be in other
    files.
    """
    headers = dict(enumerate(sheet.headers))
    others = _fields(headers, _OTHERS, given)
    plain = _signals(headers, given)
    owners = {
        owner: _signals(_without(owner, headers), given)
        for owner in _owners(sheet.headers, given, partial)
        if not partial or re.search(r"\d", owner)  # or "Gearbox temperature" would be that of a turbine, Gearbox
    }
    complete = {
        owner: fields
        for owner, fields in owners.items()
        if (fields.keys() - STATUSES if partial else fields.keys() >= set(REQUIRED))
    }
    if _is_wide(complete, plain, others) and not (partial and all(map(str.isdigit, complete))):
        weather = {signal: found for signal, found in plain.items() if signal in WEATHER and not _numbered(found)}
        signals = {owner: weather | fields for owner, fields in complete.items()}
        if len(complete) == 1 and (_names_turbines(others) or not re.search(r"\d", min(complete))):
            signals = {"": next(iter(signals.values()))}  # a mere prefix, such as "scada."
        incomplete = [owner for owner in owners if owner not in complete and re.search(r"\d", owner)]
    else:
        signals, incomplete = {"": plain}, []
    if "turbine" in others and "" not in signals:
        del others["turbine"]
    statuses = {owner: {name: own[name] for name in STATUSES if name in own} for owner, own in signals.items()}
    signals = {
        owner: {signal: _best(signal, found) for signal, found in fields.items() if signal not in STATUSES}
        for owner, fields in signals.items()
    }
    columns = {owner: [at for found in fields.values() for at in found] for owner, fields in signals.items()}
    flags = {} if given.get("quality") == NONE else find_flags(sheet.headers, list(others.get("quality", ())), columns)
    layout = TableLayout(others, signals, incomplete, statuses, flags)
    _add_unnamed_times(sheet, layout)
    _require(sheet, layout, given, [next(iter(signals[min(signals)]), "power")] if partial else REQUIRED)
    return layout


def _fields(headers: Mapping[int, str], fields: Iterable[str], given: Mapping[str, str]) -> dict[str, Candidates]:
    named = {field: named_columns(headers, field, name) for field, name in given.items()}
    taken = {position for found in named.values() for position in found}
    found: dict[str, Candidates] = {}
    for position, header in headers.items():
        for match in matches(header) if position not in taken else ():
            found.setdefault(match.field, {})[position] = match
    ranked = {field: dict(sorted(found.get(field, {}).items(), key=lambda item: item[1].rank)) for field in fields}
    # The other times stay in, as the user's column may hold only the date.
    chosen = {
        field: named.get(field, {}) | (ranked[field] if field == "timestamp" or not named.get(field) else {})
        for field in fields
    }
    return {field: found for field, found in chosen.items() if found and given.get(field) != NONE}


def _signals(headers: Mapping[int, str], given: Mapping[str, str]) -> dict[str, Candidates]:
    """The candidates for each signal and status, and then for each component's temperature."""
    fields = _fields(headers, (*SIGNALS, *STATUSES, *filter(is_component, given)), given)
    taken = {at for found in fields.values() for at, match in found.items() if match.rank == GIVEN}
    components: list[tuple[int, Match]] = []
    for at, header in headers.items():
        if at not in taken and not matches(header) and (found := component_of(header)) and found.name not in given:
            rank = STANDARD if header == found.name else 0.0 if found.is_mean else 0.25
            components.append((at, Match(found.name, rank, found.unit)))
    for at, match in sorted(components, key=lambda pair: pair[1].rank):
        fields.setdefault(match.field, {})[at] = match
    return fields


def named_columns(headers: Mapping[int, str], field: str, name: str) -> Candidates:
    """The columns that the user means by a header, or by a position such as #4."""
    positions = [at for at, header in headers.items() if name in (header, f"#{at + 1}")]
    positions = positions or [at for at, header in headers.items() if same_name(name, header)]
    return {at: Match(field, GIVEN, label_of(field, headers[at])) for at in positions}


def _owners(headers: list[str], given: Mapping[str, str], partial: bool) -> list[str]:
    """Find the turbine names within the headers of a wide table."""
    signals = SIGNALS if partial else REQUIRED
    found = {pair[0]: None for header in headers if (pair := turbine_and_signal(header)) and pair[1].field in signals}
    for header in headers if partial else ():  # a table of components alone: "T01 Gear oil temperature"
        if (lead := _LEADING_NAME.match(header)) and component_of(header) and not component_of(f"{lead[0]} temp"):
            found[lead[0]] = None
    for name in filter(None, map(given.get, REQUIRED)):
        rests = (
            re.sub(re.escape(name), "", header, flags=re.IGNORECASE)
            for header in headers
            if name.lower() in header.lower()
        )
        found |= dict.fromkeys(filter(re.compile(r"[^\W_]").search, (rest.strip(" _.:;/-") for rest in rests)))
    return [owner for owner in found if found.keys().isdisjoint(_wholes(owner))]


def _wholes(owner: str) -> Iterator[str]:
    """Yield the names that `owner` may be a component of: T01 for "T01 gearbox", but none for "T1-B" or "T1-10"."""
    for cut in re.finditer(r"[\W_]+", owner):
        left, right = owner[: cut.start()], owner[cut.end() :]
        yield from (whole for whole, part in ((left, right), (right, left)) if re.search(r"[^\W\d]{3}", part))


def _without(owner: str, headers: Mapping[int, str]) -> dict[int, str]:
    """The headers that hold a turbine's name, with that name taken out."""
    after = r"(?![\d])" if owner[-1].isdigit() else r"(?![a-z\d])"
    before = r"(?<![\d(])" if owner[0].isdigit() else r"(?<![^\W_])"
    name = re.compile(before + re.escape(owner) + after)
    return {
        at: name.sub(" ", header, 1).strip(" _.:;/-")
        for at, header in headers.items()
        if owner in header and name.search(header)
    }


def _is_wide(owners: Mapping[str, object], plain: dict[str, Candidates], others: dict[str, Candidates]) -> bool:
    has_plain = all(signal in plain and not _numbered(plain[signal]) for signal in REQUIRED)
    if any(match.rank == GIVEN for signal in REQUIRED for match in plain.get(signal, {}).values()):
        return False
    if len(owners) == 1:
        return not has_plain and not all(map(str.isdigit, owners))
    return len(owners) > 1 and not _names_turbines(others) and not (has_plain and all(map(str.isdigit, owners)))


def _names_turbines(others: dict[str, Candidates]) -> bool:
    return any(match.rank < VAGUE for match in others.get("turbine", {}).values())


def _numbered(found: Candidates) -> bool:
    return bool(next(iter(found.values())).numbers)


def _best(signal: str, found: Candidates) -> Candidates:
    best = next(iter(found.values())).rank
    # The generator's speed stays a candidate, as the rotor's column may be empty.
    if signal == "rotor_speed" or (signal in WIND_DEPENDENT and best >= 0 and len(found) <= _MAX_CANDIDATES):
        return found
    return {position: match for position, match in found.items() if match.rank == best}


def _add_unnamed_times(sheet: Sheet, layout: TableLayout) -> None:
    """Add the columns whose first value looks like a time, whatever their header."""
    used = {position for fields in layout.signals.values() for found in fields.values() for position in found}
    for position, cell in enumerate(sheet.first_row[: len(sheet.headers)]):
        if position not in used and LOOKS_LIKE_TIME.match(cell):
            layout.others.setdefault("timestamp", {}).setdefault(position, Match("timestamp", UNNAMED))


def _require(sheet: Sheet, layout: TableLayout, given: Mapping[str, str], needed: Sequence[str]) -> None:
    has = {*layout.others, *layout.signals[min(layout.signals)]}
    if {"year", "month", "day"} <= has:
        has.add("timestamp")
    lacking = [field for field in (*needed, "timestamp") if field not in has]
    if not lacking:
        return
    cause = f"has no column for {' or '.join(lacking)}"
    for field in lacking:
        if given.get(field, NONE) != NONE:
            raise NotAnExport(
                sheet.origin.place, cause, str(no_such_column(field, given[field], sheet.headers)), len(has)
            )
    # Show first the headers that are most likely meant.
    wanted = {"wind", "power", "p", "ws", "time", "date"}
    headers = sorted(
        filter(None, sheet.headers), key=lambda header: not wanted & {WORD_KEYS.get(word) for word in tokens(header)}
    )
    flags = " ".join(f"--column '{field}=HEADER'" for field in lacking)
    raise NotAnExport(
        sheet.origin.place,
        cause,
        f"Say which with {flags}. The headers are {some(headers, 12) or 'missing'}.",
        len(has),
    )


def no_such_column(field: str, name: str, headers: Iterable[str]) -> BadInput:
    """Build the error for a field, or a whole setting, whose column names no header."""
    headers = [header for header in headers if header]
    near = get_close_matches(name, headers, n=1)
    advice = f"Did you mean {some(near)}?" if near else f"The headers are {some(headers, 12)}."
    is_listed = field == named_component(name).name
    setting = "input.temperatures" if is_listed else field if "." in field else f"--column {field}"
    return BadInput(f'{setting}: no column is called "{name}". {advice}')
