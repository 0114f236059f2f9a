"""What goes into a study and what comes out: the turbine's records, and the findings."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd
from markupsafe import Markup

from curvewatch.history import healthy_records
from detector.curve.refit import estimate_rated_power
from detector.errors import BadInput
from detector.settings import TurbineSettings
from streams.files.dataset import Dataset

MIN_RECORDS = 500


@dataclass
class Subject:
    """The turbine under study. `data` holds all its records, and `healthy` those that the detector would learn from."""

    name: str
    settings: TurbineSettings
    data: Dataset
    healthy: pd.DataFrame
    rated_power: float


def prepare(name: str, data: Dataset, settings: TurbineSettings) -> Subject:
    """Pick out one turbine's healthy records. Raises `BadInput` if they are too few."""
    healthy = healthy_records(name, data.records(name), settings)
    if len(healthy) < MIN_RECORDS:
        raise BadInput(
            f"{name} has {len(healthy):,} healthy records, and a study needs {MIN_RECORDS}. "
            "Give a longer file, best a year; `curvewatch check` shows what is set aside."
        )
    rated_power = settings.rated_power or estimate_rated_power(healthy["power"].to_numpy())
    return Subject(name, settings, Dataset(data.table[data.table["turbine"] == name]), healthy, rated_power)


class CannotRun(Exception):
    """The records cannot carry this study. The message says what they lack."""


class Table(NamedTuple):
    """A table of the page. The first column names the row, and the others are numbers."""

    caption: str
    headers: list[str]
    rows: list[list[str]]


@dataclass
class Result:
    """A study's findings. `data` goes into study.json, and `recommended` is a part of a turbine's config."""

    title: str
    verdict: str
    method: str
    data: dict[str, Any]
    tables: list[Table]
    figures: list[Markup]
    recommended: dict[str, dict[str, Any]] = field(default_factory=dict)
