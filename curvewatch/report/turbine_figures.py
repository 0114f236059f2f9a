"""A turbine's power curve, and its performance over time."""

from math import nan
from typing import NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup
from numpy.typing import ArrayLike, NDArray

from curvewatch.losses.measured_curve import WarrantedCurve
from curvewatch.losses.periods import Floats
from curvewatch.report.axes import Axis, number_axis
from curvewatch.report.chart import Panel, figure
from curvewatch.report.labels import ABOUT_POWER, NOT_PERFORMANCE
from curvewatch.report.plot_table import PlotTable, means
from curvewatch.results.alarm_history import AlarmHistory
from detector.curve.bins import method_of_bins
from detector.curve.learner import LEARNABLE
from detector.curve.noise import WIND_GRID
from detector.curve.power_curve import Curve
from detector.curve.window import WIND
from detector.records import DAY, HOUR

WIND_LABEL = "Corrected wind speed (m/s)"
REFERENCE_LABEL = "Reference curve (frozen)"
LAST_RECORDS = 1000  # whose expected power stands for the curve at the end of a past period
PERIODS = {"hour": HOUR, "6 hours": 6 * HOUR, "day": DAY, "week": 7 * DAY, "30 days": 30 * DAY}
MAX_PERIODS = 200
MIN_LOAD = 0.03  # of the highest power; the ratio of a calm period is noise


class ExpectedCurve(NamedTuple):
    """Means in bins of wind speed, in m/s and kW."""

    wind: Floats
    power: Floats
    sigma: Floats
    reference: Floats


def expected_curve(*tables: PlotTable) -> ExpectedCurve:
    """The power curve as it was for these records, from what was expected of them."""
    names = "curve_wind", "expected_power", "sigma", "reference", "curve_power", "power"
    columns = np.hstack([[table[name] for name in names] for table in tables])
    wind, *expected, corrected, power = columns[:, np.isfinite(columns[0] + columns[1])]
    # A stall-regulated turbine's curve is one of corrected power.
    to_curve = np.divide(corrected, power, out=np.ones(len(power)), where=np.abs(power) > 0)
    bins = np.unique(np.rint(wind * 3), return_inverse=True)[1]
    return ExpectedCurve(means(bins, wind), *(means(bins, each * to_curve) for each in expected))


def line_with_band(panel: Panel, wind: ArrayLike, mean: ArrayLike, sigma: ArrayLike, label: str) -> None:
    spread = 2 * np.asarray(sigma)
    panel.band(wind, np.asarray(mean) - spread, np.asarray(mean) + spread, "band edged", "±2σ")
    panel.line(wind, mean, "expected", label)


def curve_with_band(panel: Panel, curve: Curve, label: str) -> None:
    """Draw the GP's mean and ±2σ band.

    σ is read at the curve's own records, where any inputs beside wind speed have their usual values.
    """
    samples = curve.samples[np.argsort(curve.samples[:, WIND])]
    sigma = np.interp(WIND_GRID, samples[:, WIND], curve.predict(samples)[1])
    line_with_band(panel, WIND_GRID, curve.profile(), sigma, label)


def power_curves(table: PlotTable, alarms: list[AlarmHistory], curve: Curve | None, grain: int) -> list[Markup]:
    """Plot every record with the curve at their end, and beside it the IEC bins of the normal ones.

    With no `curve`, as for a past period, it is drawn from what was expected of the last records, if anything was.
    """
    wind, power = table["curve_wind"], table["curve_power"]
    alarmed = np.zeros(len(table), bool)
    for alarm in alarms:
        if alarm.kind in ABOUT_POWER:
            first, last = table["timestamp"].searchsorted([alarm.since, alarm.until])
            alarmed[first : last + alarm.is_open] = True
    usable = table.having(*LEARNABLE)
    normal, aside = usable & ~alarmed, ~usable & ~alarmed
    x = number_axis(WIND_LABEL, 0, wind, steps=9)
    y = number_axis("Power (kW)", 0, power, 1.04 * curve.rated_power if curve else 0)
    records, binned = Panel(x, y, 640, 330), Panel(x, y, 450, 330)
    records.dots(wind[normal], power[normal], "normal", "Normal", grain)
    records.dots(wind[aside], power[aside], "aside", "Set aside", grain)
    records.dots(wind[alarmed], power[alarmed], "alarmed", "In an alarm", grain)
    label = "Its curve at the end"
    if curve:
        curve_with_band(records, curve, label)
        binned.line(WIND_GRID, curve.profile(), "expected", label)
    else:
        then = expected_curve(table[table.having("scored")][-LAST_RECORDS:])
        line_with_band(records, then.wind, then.power, then.sigma, label)
        binned.line(then.wind, then.power, "expected", label)
    bins = method_of_bins(wind[normal], power[normal])
    binned.whiskers(bins.wind, bins.power - 2 * bins.sd, bins.power + 2 * bins.sd, "actual")
    binned.dots(bins.wind, bins.power, "actual large", "IEC bins of normal records, ±2 sd")
    caption = (
        "Look for shapes under the band: a shelf is a power cap, a row at zero is a stop, and a second curve is a loss."
    )
    figures = [figure("Power curve", records, caption=caption)]
    caption = "The bins should lie on the line. If they leave it, the turbine changed during the period."
    return [*figures, figure("IEC binned power curve", binned, caption=caption)] if len(bins.wind) else figures


def against_warranted(bins: pd.DataFrame, warranted: WarrantedCurve, density: float) -> list[Markup]:
    """The measured bins on the maker's curve, and beside that what each bin differs by."""
    x = number_axis(f"Wind speed at {density:g} kg/m³ (m/s)", 0, bins["wind_speed"].max() + 2, steps=9)
    curves = Panel(x, number_axis("Power (kW)", 0, bins["power"], warranted.power), 640, 260)
    curves.line(*warranted, "reference", "Warranted")
    curves.dots(bins["wind_speed"], bins["power"], "actual large", "Measured IEC bins")
    gap, least = bins["power"] - bins["warranted_power"], 0.02 * warranted.power.max()
    gaps = Panel(x, number_axis("Measured less warranted (kW)", gap, -least, least), 450, 260)
    gaps.bars(bins["bin"], 0.35, 0, gap, "expected")
    gaps.level(0, "zero")
    return [
        figure("Measured and warranted power curve", curves, caption="Look for bins under the warranted curve."),
        figure(
            "Measured less warranted power",
            gaps,
            caption="A gap on the steep part alone may be the anemometer's. One at rated power is not.",
        ),
    ]


def performance(table: PlotTable, alarms: list[AlarmHistory], x: Axis) -> Markup | None:
    """Plot the energy made while running, against the learned curve and against the frozen one."""
    name, places, time = periods_in(table)
    running = table.having("scored", "pitch_curtailed") & (table["expected_power"] > 0)
    power = np.where(running, table["power"], nan)
    learned, frozen = (ratios(places, power, table[column]) for column in ("expected_power", "reference"))
    if np.isnan(learned).all():
        return None
    y = number_axis(f"Energy made while running, each {name} (% of expected)", learned, frozen, 90, 110, steps=4)
    panel = Panel(x, y, 780, 190)
    shade_alarms(panel, alarms)
    panel.level(100, "zero")
    panel.line(time, frozen, "reference", "Against the frozen reference curve")
    panel.line(time, learned, "expected", "Against its recent curve")
    panel.dots(time, learned, "expected")
    caption = "Look for a lasting fall. A slow loss shows only against the reference, and so do the seasons."
    return figure("Performance over time", panel, caption=caption)


def shade_alarms(panel: Panel, alarms: list[AlarmHistory]) -> None:
    """Shade the times of the performance alarms."""
    for alarm in alarms:
        if alarm.kind not in NOT_PERFORMANCE:
            panel.span(alarm.since, alarm.until, "during", "Performance alarm")


def period_for(start: float, end: float) -> tuple[str, float]:
    """The name and the seconds of the periods in which a span of time is drawn."""
    fitting = (each for each in PERIODS.items() if each[1] * MAX_PERIODS >= end - start)
    return next(fitting, list(PERIODS.items())[-1])


def periods_in(table: PlotTable) -> tuple[str, NDArray[np.intp], Floats]:
    """Divide a table's time into few enough periods to draw: their name, each row's period, and their middles."""
    time = table["timestamp"]
    name, seconds = period_for(time[0], time[-1])
    places = (time / seconds).astype(int)
    return name, places - places[0], means(places - places[0], time)


def ratios(places: NDArray[np.intp], actual: Floats, expected: Floats) -> Floats:
    """Actual over expected power in each period, in per cent."""
    both = np.isfinite(actual + expected)
    made, due = (means(places, np.where(both, each, nan)) for each in (actual, expected))
    return 100 * made / np.where(due > MIN_LOAD * expected.max(where=both, initial=0), due, nan)
