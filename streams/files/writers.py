"""The CSV files that we write, and how a file replaces an earlier one."""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from operator import attrgetter
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from detector.records import Score

_DECIMALS = {"power": 2, "expected_power": 2, "sigma": 2, "yaw_error": 2, "air_density": 4}


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """Yield a temporary path that replaces `path` only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield temporary
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def scores_csv(scores: Sequence[Score], header: bool) -> bytes:
    """Rows of `scores.csv`."""
    columns = {}
    for name in Score.__struct_fields__:
        values = map(attrgetter(name), scores)
        if name in ("turbine", "status"):
            columns[name] = pa.array(list(values), pa.string())
        else:
            columns[name] = np.fromiter(values, float, len(scores)).round(_DECIMALS.get(name, 3))
    return _csv(columns, header)


def write_records(table: pd.DataFrame, path: Path) -> None:
    """Write a `Dataset.table` under the contract's names and units."""
    with staged(path) as temporary:
        columns = {
            name: pa.array(table[name].astype(str)) if name == "turbine" else table[name].to_numpy().round(6)
            for name in table
        }
        temporary.write_bytes(_csv(columns, True))


def _csv(columns: dict, header: bool) -> bytes:
    arrays = {
        name: pa.array(values, from_pandas=True) if isinstance(values, np.ndarray) else values
        for name, values in columns.items()
    }
    arrays["timestamp"] = pa.array(np.datetime_as_string(columns["timestamp"].astype("datetime64[s]"), timezone="UTC"))
    arrays["turbine"] = pc.replace_substring_regex(arrays["turbine"], r"^([=+\-@])", r"'\1")
    sink = pa.BufferOutputStream()
    csv.write_csv(pa.table(arrays), sink, csv.WriteOptions(include_header=header, quoting_header="none"))
    return bytes(sink.getvalue())
