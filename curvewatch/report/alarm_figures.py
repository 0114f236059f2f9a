"""The picture of one alarm: the hours around it, and those records on the power curve."""

from math import ceil, nan

import numpy as np
import pandas as pd
from markupsafe import Markup

from curvewatch.report.axes import Axis, number_axis, time_axis
from curvewatch.report.chart import Panel, figure
from curvewatch.report.episodes import KINDS, Episode
from curvewatch.report.turbine_figures import WIND_LABEL, line_with_band
from detector.records import DAY, HOUR, PERIOD
from detector.rules.base import duration

WIDTH, CURVE_WIDTH = 680, 410
MOST_POINTS = 480
BEFORE = 7 * DAY  # of records to set the alarm's own against
SIGNALS = {
    "wind_speed": "Wind speed (m/s)",
    "yaw_error": "Yaw error (°)",
    "shortfall": "Energy lost, running total (kWh)",
    "raw_yaw_error": "Wind vane (°)",
    "raw_pitch": "Pitch (°)",
    "raw_temperature": "Temperature (°C)",
    "raw_pressure": "Pressure (hPa)",
    "raw_humidity": "Humidity (%)",
    "raw_air_density": "Air density (kg/m³)",
}
# What tells each kind of alarm from its look-alikes, beside power, wind speed and yaw error.
TELLING = {
    "yaw_misalignment": ["shortfall"],
    "underperformance": ["shortfall"],
    "overperformance": ["shortfall"],
    "drift": ["shortfall"],
    "icing": ["raw_temperature"],
    "derate": ["raw_pitch"],
    "stopped": ["raw_pitch"],
}
# An axis covers at least this, so that mere noise looks small.
LEAST_RANGE = {"yaw_error": (-20, 20), "raw_pitch": (0, 10), "raw_temperature": (0,), "shortfall": (0,)}


def alarm_figures(alarm: Episode, table: pd.DataFrame, step: float) -> list[Markup]:
    """`table` is the turbine's trace, and `step` the usual time between its rows."""
    margin = max(4 * HOUR, 6 * step, (alarm.end - alarm.since) / 3)
    start, end = alarm.since - margin, alarm.end + (step if alarm.is_open else margin)
    figures = [_over_time(alarm, _between(table, start, end), time_axis(start, end), step)]
    during = _between(table, alarm.since, alarm.end + (step if alarm.is_open else 0))
    if alarm.kind != "no_data" and during[["curve_wind", "curve_power"]].notna().all(axis=1).any():
        figures.append(_on_the_curve(alarm, during, _between(table, alarm.since - BEFORE, alarm.since)))
    return figures


def _between(table: pd.DataFrame, start: float, end: float) -> pd.DataFrame:
    first, last = table["timestamp"].searchsorted([start, end])
    return table.iloc[first:last]


def _over_time(alarm: Episode, rows: pd.DataFrame, x: Axis, step: float) -> Markup:
    named = [f"raw_{signal}" for signal in alarm.diagnosis.evidence] if alarm.kind == "sensor_fault" else []
    signals = ["wind_speed", "yaw_error", *TELLING.get(alarm.kind, []), *(name for name in named if name in SIGNALS)]
    bucket = step * ceil((x.high - x.low) / step / MOST_POINTS)
    means = _means(rows.assign(shortfall=_shortfall(alarm, rows, step)), bucket)
    time, expected, spread = means["timestamp"], means["expected_power"], 2 * means["sigma"]
    label = "Power (kW)" + (f", means over {duration(bucket)}" if bucket > max(step, PERIOD) else "")
    power = _panel(alarm, x, number_axis(label, 0, means["power"], expected + spread, steps=4), 150)
    power.band(time, expected - spread, expected + spread, "band", "±2σ")
    power.line(time, expected, "expected", "Expected")
    if alarm.kind == "drift":
        power.line(time, means["reference"], "reference", "Reference curve")
    power.line(time, means["power"], "actual", "Actual")
    panels = [power]
    for signal in signals:
        if means[signal].notna().any():
            y = number_axis(SIGNALS[signal], means[signal], LEAST_RANGE.get(signal, ()), steps=3)
            panels.append(_panel(alarm, x, y, 56))
            panels[-1].level(0, "zero")
            panels[-1].line(time, means[signal], "actual")
    return figure(f"{KINDS[alarm.kind]}: the hours around the alarm", *panels)


def _shortfall(alarm: Episode, rows: pd.DataFrame, step: float) -> "pd.Series[float]":
    """Counted from the onset. Its slope shows a loss that is too small to see in the power itself."""
    expected = rows["reference" if alarm.kind == "drift" else "expected_power"]
    lost = (expected - rows["power"]).where(rows["status"].isin(["scored", "pitch_curtailed"]), 0).fillna(0)
    return (lost.cumsum() - lost[rows["timestamp"] < alarm.since].sum()) * step / HOUR


def _means(rows: pd.DataFrame, bucket: float) -> pd.DataFrame:
    """Means over `bucket` seconds, with a row of NaN in each gap so that no line bridges it."""
    places = np.rint((rows["timestamp"] - rows["timestamp"].min()) / bucket).astype(int).to_numpy()
    means = rows.drop(columns="status").groupby(places).mean()
    return means.reindex(range(places.max(initial=0) + 1), fill_value=nan)


def _panel(alarm: Episode, x: Axis, y: Axis, height: int) -> Panel:
    panel = Panel(x, y, WIDTH, height)
    panel.span(alarm.since, alarm.end, "during", "Onset to end")
    panel.whiskers(alarm.events[0].time, y.low, y.high, "raised", "Raised")
    return panel


def _on_the_curve(alarm: Episode, during: pd.DataFrame, before: pd.DataFrame) -> Markup:
    """The curve slides with time, so it is drawn from what was expected of these very records."""
    before = before[before["status"].isin(["scored", "learning"])]
    both = pd.concat([before, during])
    # A stall-regulated turbine's curve is one of corrected power.
    to_curve = (both["curve_power"] / both["power"]).fillna(1.0)
    expected = both[["expected_power", "sigma", "reference"]].mul(to_curve, axis=0).assign(wind=both["curve_wind"])
    curve = expected.dropna(subset="expected_power").groupby((both["curve_wind"] * 3).round()).mean()
    x = number_axis(WIND_LABEL, both["curve_wind"], steps=6)
    y = number_axis("Power (kW)", 0, both["curve_power"], curve["expected_power"] + 2 * curve["sigma"])
    panel = Panel(x, y, CURVE_WIDTH, 318)
    panel.dots(before["curve_wind"], before["curve_power"], "normal", "The week before", grain=4)
    line_with_band(panel, curve["wind"], curve["expected_power"], curve["sigma"], "Curve at the time")
    if alarm.kind == "drift":
        panel.line(curve["wind"], curve["reference"], "reference", "Reference curve")
    style = "alarmed" if len(during) > 300 else "alarmed large"
    panel.dots(during["curve_wind"], during["curve_power"], style, "In the alarm", grain=2)
    return figure(f"{KINDS[alarm.kind]}: its records on the power curve", panel)
