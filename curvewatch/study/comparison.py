"""How well models predicted the held-out records, and whether a difference matters."""

from collections.abc import Mapping
from math import floor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from curvewatch.report.axes import number_axis
from curvewatch.report.chart import Panel, figure
from curvewatch.report.html import number
from curvewatch.study.subject import Table
from detector.records import DAY

MAPE_FLOOR = 0.05  # of rated power: near cut-in, any error is a huge percentage
MIN_GAIN = 0.02  # of RMSE
MIN_DAYS = 60  # fewer hold too little weather to choose a model by
MIN_BIN_RECORDS = 10
HEADINGS = {
    "rmse": ("RMSE (kW)", ",.1f"),
    "mae": ("MAE (kW)", ",.1f"),
    "mse": ("MSE (kW²)", ",.0f"),
    "mape": ("MAPE (%)", ".1f"),
    "r2": ("R²", ".4f"),
    "band_width": ("±2σ width (kW)", ",.0f"),
    "coverage": ("Within ±2σ", ".1%"),
}

Measures = dict[str, Any]


def measure(records: pd.DataFrame, rated_power: float) -> Measures:
    """Accuracy and band coverage. `records` has `wind_speed`, and `power`, `expected` and `sigma` in kW."""
    power, error = records["power"], records["power"] - records["expected"]
    each = pd.DataFrame({"mse": error**2, "band_width": 4 * records["sigma"]})
    each["coverage"] = error.abs() <= 2 * records["sigma"]
    bins = each.groupby(records["wind_speed"].round())
    by_wind = bins.mean()[bins.size() >= MIN_BIN_RECORDS].reset_index()
    return {
        "records": len(records),
        "rmse": each["mse"].mean() ** 0.5,
        "mae": error.abs().mean(),
        "mse": each["mse"].mean(),
        "mape": 100 * (error.abs() / power)[power >= MAPE_FLOOR * rated_power].mean(),
        "r2": 1 - each["mse"].mean() / ((power - power.mean()) ** 2).mean(),
        "band_width": each["band_width"].mean(),
        "coverage": each["coverage"].mean(),
        "by_wind_speed": by_wind.assign(rmse=by_wind["mse"] ** 0.5).drop(columns="mse").to_dict("list"),
    }


class Gain(NamedTuple):
    """The share by which one model's RMSE is under another's, with its 95% interval."""

    share: float
    low: float
    high: float
    days: int  # on which there are records

    @property
    def caveat(self) -> str:
        """Why the difference does not count; nothing if it does."""
        if abs(self.share) < MIN_GAIN:
            return f"a gain under {MIN_GAIN:.0%} is too small to matter"
        if self.low <= 0 <= self.high:
            return "that is within chance: other weeks could reverse it"
        return f"that is not to be trusted from {self.days} days (it takes {MIN_DAYS})" if self.days < MIN_DAYS else ""

    @property
    def wins(self) -> bool:
        return self.share > 0 and not self.caveat

    def __str__(self) -> str:
        # Rounded down, so that a share just short of MIN_GAIN does not read as reaching it.
        return f"{floor(1000 * abs(self.share) + 1e-6) / 1000:.1%} {'lower' if self.share >= 0 else 'higher'}"


def gain(records: pd.DataFrame, over: pd.DataFrame) -> Gain:
    """The fall in RMSE from one model's predictions to another's, with an interval by paired block bootstrap."""
    new, old = (((r["power"] - r["expected"]) ** 2).groupby(r["block"]).sum().to_numpy() for r in (records, over))
    draws = np.random.default_rng(0).integers(len(new), size=(2000, len(new)))
    low, high = np.quantile(1 - np.sqrt(new[draws].sum(axis=1) / old[draws].sum(axis=1)), [0.025, 0.975])
    return Gain(float(1 - np.sqrt(new.sum() / old.sum())), float(low), float(high), (records["time"] // DAY).nunique())


def choose(tested: Mapping[str, pd.DataFrame], present: str, names: Mapping[str, str]) -> tuple[str, str]:
    """The model to use, and why. The present one stays unless another is better by enough to matter."""
    gains = {key: gain(records, tested[present]) for key, records in tested.items() if key != present}
    best = max(gains, key=lambda key: (gains[key].wins, gains[key].share))
    if gains[best].wins:
        return best, f"Use “{names[best]}”: its RMSE is {gains[best]} than that of “{names[present]}”."
    other = f"the RMSE of “{names[best]}” is {gains[best]}"
    if gains[best].share <= 0:
        return present, f"Keep “{names[present]}”, as no other does better: {other}."
    return present, f"Keep “{names[present]}”, as no other is clearly better: {other}, but {gains[best].caveat}."


def accuracy_table(
    caption: str, measures: Mapping[str, Measures], names: Mapping[str, str], **more: tuple[str, str]
) -> Table:
    """A row of measures for each model. `more` gives the heading and the format of further measures."""
    columns = HEADINGS | more
    rows = [
        [names[key], *(number(values[column], style) for column, (_, style) in columns.items())]
        for key, values in measures.items()
    ]
    return Table(caption, ["Model", *(heading for heading, _ in columns.values())], rows)


def against_wind(label: str, series: Mapping[str, tuple[Any, Any]], width: int = 360) -> Markup:
    """A line for each name, from its wind speeds and its values."""
    winds, values = zip(*series.values(), strict=True)
    panel = Panel(number_axis("Wind speed (m/s)", *winds), number_axis(label, 0, *values), width, 190)
    for index, (name, (wind, value)) in enumerate(series.items()):
        panel.line(wind, value, f"series{index}", name)
    return figure(f"{label} against wind speed", panel)


def accuracy_figures(measures: Mapping[str, Measures], names: Mapping[str, str]) -> list[Markup]:
    tables = {names[key]: pd.DataFrame(values["by_wind_speed"]) for key, values in measures.items()}
    panels = (("RMSE (kW)", "rmse", 1), ("±2σ width (kW)", "band_width", 1), ("Within ±2σ (%)", "coverage", 100))
    return [
        against_wind(label, {name: (table["wind_speed"], factor * table[column]) for name, table in tables.items()})
        for label, column, factor in panels
    ]
