"""Finds the header among titles and comments, and joins it with its rows of units, statistics or turbines."""

import re
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from itertools import accumulate, islice, takewhile
from typing import NamedTuple

from streams.files import limits
from streams.parsing.headers import LOOKS_LIKE_TIME, HeaderMatcher, is_statistic, is_unit, matches

SEARCHED_ROWS = 1_000
_SEARCHED_CELLS = 30_000
_NUMBER = re.compile(r"[-+−]?[\d.,]+(e[-+]?\d+)?", re.IGNORECASE)
SUBTOTAL = re.compile(r"[-+]?(\d[\d.,:' ]*+([^\W\d]{1,7}+\.? ?|%)?){1,4}")  # a count, an energy or a duration
_COUNTED_TIME = re.compile(r"\d{10,}$|\d{5}[.,]\d+$")
_NO_UNIT = re.compile(r"[\[(]?(-*|#|n/?a|none|units?|unnamed: .*)[\])]?", re.IGNORECASE)

Row = list[str]


class Header(NamedTuple):
    """A table's column names, and what stands above and below them."""

    names: list[str]
    end: int  # the index of the first row below it
    first_row: Row
    comments: list[str]
    fields: int  # how many fields it names
    complete: bool  # whether the needed ones are among them


def find_header(source: Iterable[Row], matcher: HeaderMatcher, place: str) -> Header:
    """Find the row that names the most fields or, failing that, the widest row of words."""
    rows: list[Row] = []
    at, best, found = 0, (-1, 0), set[str]()
    seen = 0
    for index, cells in enumerate(islice(source, SEARCHED_ROWS)):
        if any(cells[limits.COLUMNS :]):
            limits.check_size(place, 1, len(cells))
        rows.append(row := [_tidy(cell) for cell in cells[: limits.COLUMNS]])
        if _is_data(row) and (best[0] > 0 or not _heads_numbers(row, matcher)):
            if {*matcher.needed, matcher.time} <= found:
                break
        else:
            fields = matcher.fields(row) if len(row) > 1 else set()
            if (score := (len(fields), sum(map(bool, row)))) > best:
                at, best, found = index, score, fields
        if (seen := seen + len(row)) > _SEARCHED_CELLS:
            break
    if best[0] <= 0 and rows and _is_data(rows[0]):  # no header: the columns can be given by number
        return Header([""] * len(rows[0]), 0, rows[0], [], 0, False)
    rows = rows or [[]]
    first = next((index for index in range(at + 1, len(rows)) if _is_data(rows[index])), None)
    below = rows[at + 1 : first] if first and first - at <= 5 else []
    below = list(takewhile(lambda row: not _is_heading(row, rows[at]), below))
    names = _join(rows[at], rows[at - 1] if at else [], below, matcher)
    comments = ["\t".join(filter(None, row)) for row in rows[:at]]
    complete = matcher.needed <= found
    return Header(names, at + 1 + len(below), rows[first] if first else [], comments, len(found), complete)


def _tidy(cell: str) -> str:
    cell = " ".join(cell.split())
    if not cell.isascii():
        with suppress(UnicodeError):  # UTF-8 that a spreadsheet once took for Windows text, as in "Â°C"
            cell = cell.encode("cp1252").decode().removeprefix("\ufeff")
    return re.sub(r"^(#+|%|//) ?(?=[^\W\d])|^#+ ", "", cell).strip('"')


def _is_data(row: Row) -> bool:
    cells = [cell for cell in row if cell]
    numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in cells)
    return numbers > len(cells) / 3 or any(LOOKS_LIKE_TIME.match(cell) or _COUNTED_TIME.match(cell) for cell in cells)


def _is_heading(row: Row, header: Row) -> bool:
    """Whether a row below the header starts a section: a name with a number in it, or a name with subtotals."""
    labels = [at for at, cell in enumerate(row) if cell and not SUBTOTAL.fullmatch(cell)]
    has_amount = any(re.fullmatch(r"[\d.,:]+", cell) for cell in row)
    if not 0 < len(labels) <= 1 + has_amount or not any(header[labels[0] : labels[0] + 1]) or is_unit(row[labels[0]]):
        return False
    return any(re.search(r"\d", cell) for cell in row)


def _heads_numbers(row: Row, matcher: HeaderMatcher) -> bool:
    """Whether a row is a header such as "Time, 1, 2, 3"."""
    return len(row) > 2 and matcher.match(row[0]) == matcher.time and all(map(_NUMBER.fullmatch, row[1:]))


def _join(header: Row, above: Row, below: list[Row], matcher: HeaderMatcher) -> Row:
    below = [row for row in below if any(row)]
    width = max(map(len, (header, *below)))
    names, above, *below = ([*row, *[""] * width][:width] for row in (header, above, *below))
    others = []
    for row in (*below, above):
        if sum(map(is_statistic, row)) >= 2:
            names = _with_statistics(_filled(names), row) if row is not above else _with_statistics(names, _filled(row))
        elif any(map(is_unit, row)) and (row is not above or sum(map(is_unit, row)) >= min(2, sum(map(bool, row)))):
            names = [_with_unit(name, unit) for name, unit in zip(names, row, strict=True)]
        else:
            others.append(row)
    for row in others:
        # Where a signal's name repeats, the next row may tell the columns apart: by turbine, as a rule.
        repeats = Counter(name for name in _filled(names) if matcher.match(name))
        is_signal = [repeats[name] > 1 and bool(cell or name) for name, cell in zip(_filled(names), row, strict=True)]
        labels = [cell if signal else "" for cell, signal in zip(_filled(row), is_signal, strict=True)]
        if len(set(labels) - {""}) > 1:
            names = [
                f"{label} {filled}" if label else name
                for label, filled, name in zip(labels, _filled(names), names, strict=True)
            ]
        if row is not above or sum(map(bool, above)) > 1:
            names = [name or cell for name, cell in zip(names, row, strict=True)]
    return names


def _with_unit(name: str, unit: str) -> str:
    names_turbines = any(match.field == "turbine" for match in matches(name))
    return name if names_turbines or _NO_UNIT.fullmatch(unit) else f"{name} [{unit.strip('[]()')}]".strip()


def _filled(row: Row) -> Row:
    """Repeat each cell into the blank ones to its right, as a merged cell spans them."""
    filled: Iterable[str] = accumulate(row, lambda left, cell: cell or left, initial="")
    return list(filled)[1:]


def _with_statistics(names: Row, statistics: Row) -> Row:
    return [f"{name} {statistic}".strip() for name, statistic in zip(names, statistics, strict=True)]
