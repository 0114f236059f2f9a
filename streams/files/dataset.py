"""The records that were read from files, with notes on what was assumed."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from itertools import chain, repeat
from math import nan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from detector.records import SIGNALS, Record, Status
from detector.signals import is_component
from streams.files.findings import Choice
from streams.parsing.fields import STATUSES

_CHUNK = 4_096


class Span(NamedTuple):
    """How many records a turbine has, over what period, and their usual interval in seconds."""

    turbine: str
    records: int
    first: datetime
    last: datetime
    interval: float


@dataclass
class Dataset:
    """The records of all files as one table, with notes for the user.

    `table` is sorted by time. It has `timestamp` in epoch seconds, `turbine`, and the signals that were found, with
    a `*_temperature` column for each component. If the files have statuses, `status` and `status_category` are
    categorical columns, with "" for normal running.
    """

    table: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    columns: list[Choice] = field(default_factory=list)
    unused: dict[str, str] = field(default_factory=dict)  # header -> why, or "" for a name that means nothing here

    @cached_property
    def turbines(self) -> list[str]:
        return list(self.table["turbine"].cat.categories)

    @cached_property
    def components(self) -> list[str]:
        """The columns that hold components' temperatures."""
        return list(filter(is_component, self.table.columns))

    def records(self, turbine: str | None = None) -> Iterator[Record]:
        """All records, or one turbine's, in order of time."""
        rows = np.arange(len(self.table)) if turbine is None else self._rows[turbine]
        return chain.from_iterable(self._records(rows[at : at + _CHUNK]) for at in range(0, len(rows), _CHUNK))

    def values(self, turbine: str, signal: str) -> NDArray[np.float64]:
        return self._arrays[signal][self._rows[turbine]]

    def statuses(self, turbine: str) -> Counter[Status]:
        """Count a turbine's records under each status. The statuses have no times."""
        columns = [self._arrays[name][self._rows[turbine]] for name in STATUSES if name in self._arrays]
        counts = Counter(zip(*columns, strict=True))
        return Counter({Status(0, 0, *texts): rows for texts, rows in counts.items() if texts[0]})

    def only(self, turbine: str) -> "Dataset":
        table = self.table.iloc[self._rows[turbine]].reset_index(drop=True)
        return replace(self, table=table.assign(turbine=table["turbine"].cat.remove_unused_categories()))

    def spans(self) -> Iterator[Span]:
        for turbine in self.turbines:
            times = self._arrays["timestamp"][self._rows[turbine]]
            first, last = (datetime.fromtimestamp(time, UTC) for time in times[[0, -1]])
            yield Span(turbine, len(times), first, last, float(np.median(np.diff(times))) if len(times) > 1 else nan)

    @cached_property
    def _rows(self) -> dict[str, NDArray[np.intp]]:
        codes = self._arrays["turbine"]
        ends = np.cumsum(np.bincount(codes, minlength=len(self.turbines)))
        return dict(zip(self.turbines, np.split(np.argsort(codes, kind="stable"), ends[:-1]), strict=True))

    @cached_property
    def _arrays(self) -> dict[str, NDArray[Any]]:
        return {
            str(name): (column.cat.codes if name == "turbine" else column).to_numpy()
            for name, column in self.table.items()
        }

    def _records(self, rows: NDArray[np.intp]) -> Iterator[Record]:
        arrays = self._arrays
        names = map(self.turbines.__getitem__, arrays["turbine"][rows].tolist())
        signals = (arrays[signal][rows].tolist() if signal in arrays else repeat(nan) for signal in SIGNALS)
        statuses = (arrays[name][rows].tolist() if name in arrays else repeat("") for name in STATUSES)
        rest = (repeat(()), self._temperatures(rows)) if self.components else ()
        return map(Record, arrays["timestamp"][rows].tolist(), names, *signals, *statuses, *rest)

    def _temperatures(self, rows: NDArray[np.intp]) -> list[dict[str, float]]:
        names = self.components
        values = np.column_stack([self._arrays[name][rows] for name in names])
        # Filling copies by column takes half the time of building each dict from its row.
        temperatures = list(map(dict.copy, repeat(dict.fromkeys(names, nan), len(rows))))
        for name, column in zip(names, values.T.tolist(), strict=True):
            for own, value in zip(temperatures, column, strict=True):
                own[name] = value
        for row, column in np.argwhere(np.isnan(values)).tolist():
            del temperatures[row][names[column]]
        return temperatures
