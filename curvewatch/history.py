"""The healthy records of a turbine's past, as the detector itself picks them."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from msgspec.structs import replace

from detector.curve.learner import looks_healthy
from detector.gp.kernels import Array
from detector.records import DAY, Output, Record
from detector.settings import TurbineSettings
from detector.turbine import Observation, Turbine

READ = ("time", "pitch", "density", "rotor_speed", "wind_speed", "power")
COLUMNS = ("curve_wind", "curve_power", *READ)
SAMPLE_COLUMNS = ["time", "curve_wind", "curve_power", "pitch", "miss", "density", "rotor_speed"]


def healthy_records(name: str, records: Iterable[Record], settings: TurbineSettings, mode: str = "") -> pd.DataFrame:
    """Ten-minute records of normal running, or of a `mode`, that pass the filters and lie under no performance alarm.

    `curve_wind` and `curve_power` have the density correction that the settings ask for, and no other.
    """
    settings = replace(settings, reference=None, model=replace(settings.model, site_effects=False))
    turbine, out = Turbine(name, settings), Output()
    rows: list[tuple[float, ...]] = []

    def keep(seen: Observation) -> None:
        reading, expected, verdict = seen.reading, seen.expected, seen.verdict
        wanted = not verdict.suspected and settings.mode_at(reading.time) == mode
        if verdict.faulty_since is not None:
            while rows and rows[-1][COLUMNS.index("time")] >= verdict.faulty_since:
                rows.pop()
        elif wanted and not verdict.alarmed and looks_healthy(expected):
            rows.append((expected.curve_wind, expected.curve_power, *(getattr(reading, name) for name in READ)))

    turbine.observer = keep
    for record in records:
        turbine.process(record, out)
        out.scores.clear()
    return pd.DataFrame(rows, columns=COLUMNS, dtype=float)


def as_samples(healthy: pd.DataFrame) -> Array:
    """The table of samples that detector/curve/window.py describes."""
    return healthy.assign(time=healthy["time"] / DAY, miss=np.nan)[SAMPLE_COLUMNS].to_numpy(np.float32)
