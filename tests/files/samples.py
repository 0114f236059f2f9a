"""A known set of records, and ways to write and read it."""

import numpy as np
import pandas as pd
import pytest

from detector.errors import BadInput
from streams.files.reader import read_files
from streams.files.settings import InputSettings


def truth(start="2021-02-13", periods=60, turbines=("T01", "T02")):
    """Two-megawatt turbines in a wind that passes through the whole curve."""
    rng = np.random.default_rng(0)
    times = pd.date_range(start, periods=periods, freq="10min", tz="UTC")
    frame = pd.DataFrame([(time, name) for time in times for name in turbines], columns=["timestamp", "turbine"])
    size = len(frame)
    wind = rng.uniform(3.5, 14, size)
    nacelle, yaw = rng.uniform(150, 250, size), rng.normal(0, 6, size)
    signals = {
        "wind_speed": wind,
        "power": np.minimum(2000, 1.4 * wind**3) + rng.normal(0, 5, size),
        "temperature": rng.uniform(-4, 12, size),
        "pressure": rng.uniform(960, 975, size),
        "humidity": rng.uniform(40, 95, size),
        "air_density": rng.uniform(1.15, 1.25, size),
        "pitch": rng.uniform(-1, 8, size),
        "rotor_speed": rng.uniform(8, 17, size),
        "yaw_error": yaw,
        "nacelle_direction": nacelle,
        "wind_direction": nacelle + yaw,
        "power_limit": np.full(size, 2000.0),
    }
    return frame.join(pd.DataFrame(signals).round(2))


def basic(**options):
    return truth(**options)[["timestamp", "turbine", "wind_speed", "power"]]


def save(folder, content, name="export.csv"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def read(*paths, rated_power=None, elevation=None, **settings):
    return read_files(paths, InputSettings(**settings), rated_power=rated_power, elevation=elevation)


def refusal(*paths, **settings):
    with pytest.raises(BadInput) as error:
        read(*paths, **settings)
    return str(error.value)


def assert_reads_as(dataset, expected):
    """The same records and signals, and no others."""
    expected = expected.sort_values(["timestamp", "turbine"])
    assert set(dataset.table.columns) == set(expected.columns)
    assert dataset.table["turbine"].tolist() == expected["turbine"].tolist()
    assert dataset.table["timestamp"].tolist() == [time.timestamp() for time in expected["timestamp"]]
    for signal in expected.columns.drop(["timestamp", "turbine"]):
        np.testing.assert_allclose(dataset.table[signal], expected[signal], atol=0.011, err_msg=signal)


def noted(dataset, words):
    return any(words in note for note in dataset.notes)
