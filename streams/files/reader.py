"""The one reader behind every command."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from detector.records import SIGNALS
from streams.files.dataset import Dataset
from streams.files.settings import InputSettings


def read_files(
    paths: Sequence[Path], settings: InputSettings, *, rated_power: float | None = None, elevation: float | None = None
) -> Dataset:
    """Read exports into one table."""
    raw = pd.concat([pd.read_csv(path, engine="pyarrow", dtype={"turbine": str}) for path in paths])
    table = raw[[name for name in SIGNALS if name in raw]].astype(float)
    table.insert(0, "turbine", raw["turbine"].astype("category"))
    table.insert(
        0, "timestamp", (pd.to_datetime(raw["timestamp"], utc=True) - pd.Timestamp(0, tz="UTC")).dt.total_seconds()
    )
    kept = table.drop_duplicates(["timestamp", "turbine"]).sort_values("timestamp", kind="stable", ignore_index=True)
    return Dataset(kept, [], +Counter({"repeated timestamp": len(table) - len(kept)}))
