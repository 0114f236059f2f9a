"""Parses a column of timestamps, and converts wall-clock times to UTC."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from datetime import timezone, tzinfo
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from detector.records import DAY, HOUR
from streams.parsing import dates
from streams.parsing.cells import Cells, Codes, Floats, Mask, matches
from streams.parsing.numbers import read_numbers

_NEVER = 7258118400.0  # 2200
_NUMBER = r"^\d+([.,]\d+)?([eE]\+?\d+)?$"


class Timestamps(NamedTuple):
    """A column of times in seconds from 1970: in UTC where `zoned`, and elsewhere on the wall clock."""

    readings: dict[str, Floats]  # by order of day, month and year; under "" if the text is unambiguous
    zoned: Mask
    form: str = ""  # what was assumed about bare numbers

    @property
    def any(self) -> Floats:
        return next(iter(self.readings.values()))

    def plus(self, seconds: Floats) -> "Timestamps":
        return self._replace(readings={order: times + seconds for order, times in self.readings.items()})


class Parts(NamedTuple):
    date: Cells
    clock: Cells
    zone: Cells


def read_timestamps(cells: Cells) -> Timestamps:
    """Parse ISO times, epochs, Excel day numbers or written dates, in each possible order of day and month."""
    stamps = _iso(cells.texts) or _counted(cells.texts) or _written(cells.texts)
    # Programs write the year 1, 1899 or 9999 where they mean no date.
    real = {order: np.where((times >= 0) & (times < _NEVER), times, np.nan) for order, times in stamps.readings.items()}
    readings = {order: times[cells.codes] for order, times in real.items()}
    return Timestamps(readings, stamps.zoned[cells.codes], stamps.form)


def read_clocks(cells: Cells) -> Timestamps:
    """Parse times of day, ignoring any date that a spreadsheet put before them."""
    parts = split(cells.texts)
    offsets = parts.zone.each(dates.offset)
    seconds = parts.clock.each(dates.clock) - np.nan_to_num(offsets)
    if np.isnan(seconds).mean() > 0.5:
        seconds = _bare_clocks(read_numbers("", Cells.of(cells.texts), ".").values)
    return Timestamps({"": seconds[cells.codes]}, ~np.isnan(offsets)[cells.codes])


def _bare_clocks(numbers: Floats) -> Floats:
    """Fractions of a day, hours, or digits as in 1020 and 102030."""
    most = np.nanmax(numbers, initial=0)
    if most <= 1:
        return _rounded(numbers * DAY)
    if most <= 24:
        return np.where(numbers % 1 == 0, numbers * HOUR, np.nan)
    digits = numbers * 100 if most <= 2400 else numbers
    hours, minutes, seconds = digits // 10_000, digits // 100 % 100, digits % 100
    if (minutes >= 60).any() or (seconds >= 60).any() or most > 240_000:
        return np.full(len(numbers), np.nan)
    return hours * HOUR + minutes * 60 + seconds


def _iso(texts: pa.StringArray) -> Timestamps | None:
    texts = pc.if_else(pc.equal(texts, ""), None, texts)
    for zone in ("UTC", None):
        with suppress(pa.ArrowInvalid):
            texts[:100].cast(pa.timestamp("us", zone))  # failing is slow, so fail on a few
            micros = texts.cast(pa.timestamp("us", zone)).cast(pa.int64()).to_numpy(zero_copy_only=False)
            return Timestamps({"": micros / 1e6}, np.full(len(texts), bool(zone)))
    return None


def _counted(texts: pa.StringArray) -> Timestamps | None:
    """Parse epochs or Excel's day numbers. Their ranges do not overlap, so the size gives the unit."""
    texts = pc.replace_substring_regex(texts, dates.DOT_NET, r"\1")
    numeric = matches(texts, _NUMBER)
    if numeric.mean() <= 0.5 or matches(texts, dates.COMPACT).mean() > 0.5:
        return None
    numbers = np.array(pc.if_else(numeric, pc.replace_substring(texts, ",", "."), "nan").cast(pa.float64())).clip(
        0, 1e20
    )
    forms = {form: numbers / scale + origin for form, (scale, origin) in dates.COUNTS.items()}
    forms = {form: np.where((own >= dates.FIRST) & (own < dates.LAST), own, np.nan) for form, own in forms.items()}
    form = max(forms, key=lambda form: np.isfinite(forms[form]).sum())
    is_utc = "1970" in form
    return Timestamps(
        {"": forms[form].round(3) if is_utc else _rounded(forms[form])}, np.full(len(texts), is_utc), form
    )


def _rounded(seconds: Floats) -> Floats:
    """Round to minutes if all are near one, as days with four decimals miss the minute by up to 5 s."""
    minutes = np.round(seconds / 60) * 60
    return np.round(seconds) if (np.abs(seconds - minutes) > 4.5).any() else minutes


def _written(texts: pa.StringArray) -> Timestamps:
    parts = split(texts)
    offsets = parts.zone.each(dates.offset)
    rest = parts.clock.each(lambda text: dates.clock(text) if text else 0.0) - np.nan_to_num(offsets)
    readings = {order: parts.date.each(partial(dates.day_start, order=order)) + rest for order in dates.ORDERS}
    if _same(list(readings.values())):
        readings = {"": readings["dmy"]}
    return Timestamps(readings, ~np.isnan(offsets))


def _same(readings: Sequence[Floats]) -> bool:
    return all(np.array_equal(readings[0], other, equal_nan=True) for other in readings[1:])


def split(texts: pa.StringArray) -> Parts:
    """Split each text into its date, time of day and zone. Few of those are distinct, so Python can parse them."""
    for pattern, replacement in dates.REWRITES:
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    found = pc.extract_regex(texts, dates.PARTS)
    date = pc.if_else(
        found.is_valid(), pc.binary_join_element_wise(found.field("before"), found.field("after"), " "), texts
    )
    return Parts(
        Cells.of(date), Cells.of(found.field("clock").fill_null("")), Cells.of(found.field("zone").fill_null(""))
    )


def to_utc(wall: Floats, zone: tzinfo, turbines: Codes, values: Floats) -> Floats:
    """Convert wall-clock times in `zone` to UTC, with NaN for a time that daylight saving skipped.

    Rows must be in the file's order, which separates the two passes through the repeated hour of autumn. `values`
    distinguishes a second pass from a copied row.
    """
    if isinstance(zone, timezone):
        return wall - zone.utcoffset(None).total_seconds()
    # Clocks change on a quarter of an hour, so each quarter is looked up once.
    codes, quarters = pd.factorize(wall // 900 * 900)
    index = pd.DatetimeIndex(quarters.clip(-1e9, 8e9).astype("datetime64[s]"))
    shifts = [
        (index - index.tz_localize(zone, ambiguous=np.full(len(index), summer), nonexistent="NaT").tz_convert(None))
        .total_seconds()
        .to_numpy()
        for summer in (True, False)
    ]
    early, late = np.fmax(*shifts), np.fmin(*shifts)
    times: Floats = wall - early[codes]
    twice = (early > late)[codes]
    for turbine in np.unique(turbines[twice]):
        rows = np.flatnonzero(turbines == turbine)
        steps = np.sign(np.diff(wall[rows]))
        rows = rows[::-1] if steps.sum() < 0 else rows
        for day in np.unique(wall[rows[twice[rows]]] // DAY):
            hour = rows[twice[rows] & (wall[rows] // DAY == day)]
            second = hour[_second_pass(wall[hour], values[hour], wall[rows])]
            times[second] = wall[second] - late[codes[second]]
    return times


def _second_pass(hour: Floats, values: Floats, every: Floats) -> list[bool]:
    """Which of a turbine's rows in the repeated hour came after the clocks went back."""
    rows = list(zip(hour.tolist(), map(repr, values.tolist()), strict=True))
    distinct = Counter(time for time, _ in set(rows))
    # Two passes with equal values, as in a stop, differ from a copied row by the clock's step back.
    passes: dict[tuple[float, str], bool] = {}
    seen: set[float] = set()
    second, latest, stepped_back = [], -np.inf, False
    for row in rows:
        time = row[0]
        stepped_back |= time < latest
        if distinct[time] > 1:
            second.append(passes.setdefault(row, time in seen))
        else:
            second.append(stepped_back)
        seen.add(time)
        latest = max(latest, time)
    starts_here = every.min() == hour.min() and every.max() > hour.max()
    return [True] * len(rows) if starts_here and not any(second) else second
