"""Merges the rows of all tables into one, sorted by time, with one row for each turbine and timestamp."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import union_categoricals

from detector.errors import BadInput
from detector.records import SIGNALS
from detector.signals import is_component
from streams.files.findings import Findings, count
from streams.files.tables.turbines import Names
from streams.parsing.cells import Floats, Mask
from streams.parsing.fields import REQUIRED, STATUSES

_DRIVE_TRAIN = re.compile("bearing|gear|generator|stator|winding|shaft|transformer")


@dataclass
class Rows:
    """One table's records in the file's order and in standard units. A time is NaN where daylight saving skipped it."""

    place: str
    times: Floats
    names: Names
    signals: dict[str, Floats]
    statuses: dict[str, pd.Categorical]


def merge(parts: Sequence[Rows], findings: Findings, named: Collection[str]) -> pd.DataFrame:
    """Return the table of a `Dataset`. The signals are removed from `parts`, so a large file is not held twice."""
    names = sorted({name for part in parts for name in part.names.names})
    index = {name: code for code, name in enumerate(names)}
    turbines = np.concatenate(
        [np.array([index[name] for name in part.names.names], np.int32)[part.names.codes] for part in parts]
    )
    times = np.concatenate([part.times for part in parts])
    # Of rows with one turbine and time, the first is kept, unless a later export has the values that it lacks.
    blanks = np.concatenate([np.isnan([part.signals[name] for name in REQUIRED]).sum(0, np.int8) for part in parts])
    order = np.lexsort((blanks, turbines, times))[: np.isfinite(times).sum()]
    times, turbines = times[order], turbines[order]
    repeated = np.concatenate([[False], (times[1:] == times[:-1]) & (turbines[1:] == turbines[:-1])])[: len(times)]
    repeats, repeated_of = order[repeated], np.cumsum(~repeated)[repeated] - 1
    if repeated.any():
        _count_repeats(parts, order, repeated, findings)
        order, times, turbines = order[~repeated], times[~repeated], turbines[~repeated]
    columns = {
        "timestamp": times,
        "turbine": pd.Categorical.from_codes(turbines, pd.Index(names)).remove_unused_categories(),
    }
    components = {name: None for part in parts for name in part.signals if is_component(name)}
    # A turbine's first components are watched, so those that the user `named` and the drive train come first.
    for signal in (*SIGNALS, *sorted(components, key=lambda name: (name not in named, not _DRIVE_TRAIN.search(name)))):
        if any(signal in part.signals for part in parts):
            values = [
                part.signals.pop(signal) if signal in part.signals else np.full(len(part.times), np.nan)
                for part in parts
            ]
            every = np.concatenate(values)
            columns[signal] = kept = every[order]
            lacking = np.flatnonzero(np.isnan(kept[repeated_of]) & ~np.isnan(every[repeats]))[::-1]
            kept[repeated_of[lacking]] = every[repeats[lacking]]
    for name in STATUSES:
        if any(any(part.statuses[name].categories) for part in parts if name in part.statuses):
            columns[name] = _statuses(name, parts)[order]
    return pd.DataFrame(columns, copy=False)


def _statuses(name: str, parts: Sequence[Rows]) -> "pd.Categorical[Any]":
    def none(rows: int) -> "pd.Categorical[Any]":
        return pd.Categorical.from_codes(np.zeros(rows, np.int8), pd.Index([""]))

    return union_categoricals([part.statuses.get(name, none(len(part.times))) for part in parts])


def _count_repeats(parts: Sequence[Rows], order: NDArray[np.intp], repeated: Mask, findings: Findings) -> None:
    """Count rows with a repeated timestamp, and refuse a table in which many of them differ."""
    later, earlier = order[repeated], order[np.flatnonzero(repeated) - 1]
    differs = np.zeros(len(later), bool)
    for signal in REQUIRED:
        values = np.concatenate([part.signals[signal] for part in parts])
        differs |= np.abs(values[later] - values[earlier]) > 0.05 + 1e-3 * np.abs(values[earlier])  # a blank never does
    ends = np.cumsum([len(part.times) for part in parts])
    source, source_before = np.searchsorted(ends, later, "right"), np.searchsorted(ends, earlier, "right")
    within = np.bincount(source[differs & (source == source_before)], minlength=len(parts))
    for part, clashes in zip(parts, within, strict=True):
        if clashes >= max(20, 0.3 * len(part.times)):
            raise BadInput(
                f"{part.place}: {clashes:,} of {len(part.times):,} rows repeat a timestamp with other values. "
                "If it holds several turbines, name their column with --column 'turbine=HEADER'. "
                "If its times lack the hour, the seconds or AM and PM, export them in full."
            )
    findings.dropped["repeated timestamp"] += len(later)
    if differs.any():
        findings.note(
            "",
            f"{count(int(differs.sum()), 'row')} had a timestamp already seen, but other values. The first was kept.",
        )
