"""Matches the turbine names in a status log to those of the records."""

import re
import unicodedata
from collections.abc import Sequence

import pandas as pd

from detector.errors import BadInput
from detector.records import HOUR
from streams.files.findings import Findings, some
from streams.files.logs.table import Log
from streams.files.tables.turbines import without_period

_EVERY = re.compile(
    r"(?i)\*|((the|whole|entire|gesamter?) )?(wind ?)?(farm|park|site|plant)|parc( [ée]olien)?|parque( e[óo]lico)?|全场"
    r"|(all|alle|tous|toutes|todos|todas)( (wind )?(turbines|wtgs?|wecs?|units|wea|anlagen|(les|los|las) \w+))?"
    r"|(全部|所有)(风机|机组)?"
)
_TOTAL = r"(?i)\b(?:grand |sub-?)?(?:totals?|totale|summe|gesamt|sum)\b(?: (?:for|of))?|合计|小计"
_PAGE = r"(?i)(?:page|seite|p[aá]gina)\b"
_SERIAL = r"(?:#|N[or]\.? ?)?[\d.]*"  # of a line: 41, #41 or 3.2
_NO_HEADING = "stops under no heading"
_MIN_NUMBERED = 3  # lines
_MAX_TURBINES = 500  # in one log; more numbers than that count something else


def with_headings(lines: pd.DataFrame, place: str, turbines: Sequence[str], findings: Findings) -> pd.DataFrame:
    """Return the events among a log's lines, each with its turbine as the log spells it, or "" where it names none.

    An event with no name, or with a bare number, takes the name on the heading above it. Numbers that only count the
    lines are no names.
    """
    is_event = lines["start"].notna() & (lines["heading"] == "")
    headings = lines["heading"][(lines["heading"] != "") & ~lines["heading"].str.match(_PAGE)]
    names = lines["turbine"]
    if (sections := _sections(headings, is_event, turbines)) is not None:
        findings.note(place, "A turbine's name on a line of its own holds for the lines that it heads or sums up.")
        # A blank name would hold for all turbines, which a numbered stop above the first heading does not.
        above = sections["turbine"].mask((sections["turbine"] == "") & (names != ""), _NO_HEADING)
        lines = lines.assign(turbine=names.mask(names.str.fullmatch(_SERIAL), above))
        lines = lines.assign(message=lines["message"].mask(lines["message"] == "", sections["subheading"]))
    elif _counts_lines(lines[is_event], turbines):
        findings.note(place, "The column for the turbine only numbers the lines, and is not used.")
        lines = lines.assign(turbine="")
    return lines[is_event]


def _sections(headings: "pd.Series[str]", is_event: "pd.Series[bool]", turbines: Sequence[str]) -> pd.DataFrame | None:
    """Each line's turbine and subheading, or None if no heading names a turbine.

    Headings may be nested, as farm, turbine and cause. A heading's level is the count of those from it down to the
    next event. One at the turbines' level that names none of ours is another turbine, whose events are none of ours.
    """
    labels = headings.str.replace(_TOTAL, "", regex=True).str.strip(" :-")
    labels = labels[labels != ""]
    is_turbine = labels.map({text: _is_a_turbine(text, turbines) for text in labels.unique()}).astype(bool)
    if not is_turbine.any():  # they may be spelled in another way: "WTG 3" for T03
        is_turbine = labels.map({text: bool(_same_number(text, turbines)) for text in labels.unique()}).astype(bool)
    if not is_turbine.any() or not is_event.any():
        return None
    rows, events = labels.index[is_turbine], is_event.index[is_event]
    if events[0] < rows[0] and events[-1] < rows[-1] and headings[rows].str.contains(_TOTAL).all():  # sums below
        return pd.DataFrame({"turbine": labels[rows], "subheading": ""}).reindex(is_event.index).bfill().fillna("")
    level = labels.groupby(is_event.cumsum()[labels.index]).cumcount(ascending=False)
    is_turbine |= level >= level[is_turbine].mode().min()
    sections = pd.DataFrame({"turbine": labels.where(is_turbine), "subheading": labels.mask(is_turbine, "")})
    return sections.reindex(is_event.index).ffill().fillna("")


def _is_a_turbine(text: str, turbines: Sequence[str]) -> bool:
    return bool(_same(text, turbines)) or _names_another_turbine(text, turbines[0])


def _counts_lines(lines: pd.DataFrame, turbines: Sequence[str]) -> bool:
    """Whether the names run 1, 2, 3 down the lines. A stop of all turbines does too, but at one time."""
    names = lines["turbine"]
    if len(names) < _MIN_NUMBERED or not names.str.fullmatch(r"[0-9]{1,9}").all():
        return False
    runs_on = names.astype(int).diff().dropna().abs().eq(1).all() and names.is_unique
    at_once = lines["start"].max() - lines["start"].min() < HOUR
    is_serial = (runs_on and not at_once) or names.nunique() > _MAX_TURBINES
    return bool(is_serial and not all(_same(name, turbines) for name in names))


def with_turbines(lines: pd.DataFrame, log: Log, turbines: Sequence[str], findings: Findings) -> pd.DataFrame:
    """Return the lines under the records' turbine names, with "" for a turbine that the records lack.

    A line that is for several turbines, or for all, is repeated for each.
    """
    place, written = log.origin.place, list(lines["turbine"].unique())
    if written == [""]:
        return lines.assign(turbine=_after_file(log, turbines))
    for_all = [text for text in written if text not in turbines and _is_for_all(text)]
    lists = {text: _listed(text, turbines) for text in written if text not in for_all}
    names = {text: _same(text, turbines) for own in lists.values() for text in own}
    if not any(names.values()) and not any(_names_another_turbine(text, turbines[0]) for text in names):
        # A single unknown name, such as a serial number, is that of the only turbine, or of the file's.
        only = (turbines[0] if len(turbines) == 1 else _within(log.origin.file, turbines)) if len(names) == 1 else ""
        names = {text: only or _same_number(text, turbines) for text in names}
    if renamed := [f'"{text}" is {name}' for text, name in names.items() if name and name != text]:
        findings.note(place, f"It is taken that {some(renamed, 3, quote=False)}.")
    if unknown := [text for text, name in names.items() if not name]:
        advice = " Name them alike." if len(unknown) == len(names) else ""
        findings.note(place, f"It tells of {some(unknown)}, but the records are of {some(turbines)}.{advice}")
    if for_all:
        findings.note(place, f"Lines whose turbine is {some(for_all)} hold for all turbines.")
    meant = {text: [names[each] for each in own] for text, own in lists.items()}
    meant |= {text: list(turbines) for text in for_all}
    return lines.assign(turbine=lines["turbine"].map(meant)).explode("turbine")


def _is_for_all(text: str) -> bool:
    return not text or bool(_EVERY.fullmatch(unicodedata.normalize("NFKC", text).strip(".()[]<>")))


def _after_file(log: Log, turbines: Sequence[str]) -> str:
    """Find the turbine of a log that names none in its lines, or "" if the records lack it."""
    origin = log.origin
    found = (_within(text, turbines) for text in (origin.worksheet, origin.file, origin.folder))
    name = next(filter(None, found), "")
    if name or any(_names_another_turbine(origin.file, turbine) for turbine in turbines):
        return name
    if len(turbines) > 1:
        raise BadInput(
            f"{origin.place}: does not say which turbine it is of. Name the file after one of {some(turbines)}, "
            "or name the turbine's column in the config, as input.status_columns.turbine."
        )
    return turbines[0]


def _listed(text: str, turbines: Sequence[str]) -> list[str]:
    """Split "T01, T02" into its names, and spell out "T01-T04". Any other text is one name."""
    if text in turbines:
        return [text]
    span = re.fullmatch(r"(\D+?)(\d{1,4}) ?(?:[-–]|\.\.+|to|bis) ?\1(\d{1,4})", text)
    if span and int(span[2]) < int(span[3]):
        return [f"{span[1]}{number}" for number in range(int(span[2]), int(span[3]) + 1)]
    pieces = re.split(r" ?[,;+&/] ?", text)
    return (
        pieces if all(_numbers(piece) for piece in pieces) and len({len(_pieces(p)) for p in pieces}) == 1 else [text]
    )


def _pieces(name: str) -> list[str]:
    return [piece.lstrip("0") or "0" for piece in re.findall(r"\d+|[^\W\d_]+", name.casefold())]


def _same(text: str, turbines: Sequence[str]) -> str:
    """Find the turbine that a log's spelling stands for, as "WTG 1" or just 1 does for "wtg01"."""
    if text in turbines:
        return text
    alike = [name for name in turbines if _pieces(name) == _pieces(text)]
    alike = alike or [name for name in turbines if _holds(without_period(name), text) or _holds(text, name)]
    return alike[0] if len(alike) == 1 else ""


def _holds(long: str, short: str) -> bool:
    return bool(_pieces(short)) and f" {' '.join(_pieces(short))} " in f" {' '.join(_pieces(long))} "


def _within(text: str, turbines: Sequence[str]) -> str:
    """Find the turbine that a file, worksheet or folder is named after."""
    text = without_period(text)
    fits = [name for name in turbines if _holds(text, name)]
    return fits[0] if len(fits) == 1 else _same_number(text, turbines)


def _same_number(text: str, turbines: Sequence[str]) -> str:
    fits = [name for name in turbines if _numbers(text) and _numbers(without_period(name)) == _numbers(text)]
    return fits[0] if len(fits) == 1 else ""


def _numbers(name: str) -> list[str]:
    return [piece for piece in _pieces(name) if piece.isdigit()]


def _names_another_turbine(text: str, turbine: str) -> bool:
    """Whether a text holds the turbine's name but for its number, as "Status T02" does for T01."""
    pieces = _pieces(without_period(turbine))
    pattern = " ".join(r"\d+" if piece.isdigit() else re.escape(piece) for piece in pieces)
    named = _numbers(turbine) and len(pieces) > 1
    return bool(named and re.search(rf"\b{pattern}\b", " ".join(_pieces(without_period(text)))))
