"""Records as they were understood, with everything that was assumed on the way."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, repeat
from math import nan

import numpy as np
import pandas as pd

from detector.records import SIGNALS, Record
from streams.files.findings import Choice

_CHUNK = 20_000


@dataclass
class Dataset:
    """`table` is sorted by time: `timestamp` in epoch seconds, `turbine`, and the signals that were found."""

    table: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    dropped: Counter[str] = field(default_factory=Counter)
    columns: list[Choice] = field(default_factory=list)

    @property
    def turbines(self) -> list[str]:
        return list(self.table["turbine"].cat.categories)

    def records(self, turbine: str | None = None) -> Iterator[Record]:
        """All records, or one turbine's, in order of time."""
        table = self.table if turbine is None else self.table[self.table["turbine"] == turbine]
        return chain.from_iterable(_records(table.iloc[at : at + _CHUNK]) for at in range(0, len(table), _CHUNK))


def _records(table: pd.DataFrame) -> Iterator[Record]:
    names = np.array(table["turbine"].cat.categories, dtype=object)[table["turbine"].cat.codes.to_numpy()]
    signals = (table[signal].tolist() if signal in table else repeat(nan) for signal in SIGNALS)
    return map(Record, table["timestamp"].tolist(), names.tolist(), *signals)
