"""The pictures of an uplift, and of performance year on year."""

from collections.abc import Sequence
from math import nan

import numpy as np
import pandas as pd
from markupsafe import Markup

from curvewatch.losses.periods import Floats
from curvewatch.report.axes import Axis, number_axis, time_axis
from curvewatch.report.chart import Panel, figure
from curvewatch.uplift.assessment import Uplift
from curvewatch.uplift.regression import WEEK
from curvewatch.uplift.yearly import Year

MIN_RECORDS = 30  # for a point
LOAD_STEP, SECTOR = 0.1, 15.0  # of rated power; degrees
PER_FIGURE = 16  # turbines


def over_time(uplift: Uplift, width: int = 1100) -> Markup:
    """Each week's power against what the references predict, with the step that was found."""
    sample, estimate, after = uplift.sample, uplift.estimate, uplift.after
    weeks = (sample.time - after.start) // WEEK
    excess = _excess(uplift, weeks)
    middles = after.start + (excess.index.to_numpy() + 0.5) * WEEK
    y = number_axis("Power against its references, each week (%)", excess, 100 * estimate.low, 100 * estimate.high, 0)
    panel = Panel(time_axis(uplift.before.start, after.end + WEEK / 2), y, width, 180)
    panel.band(after, 100 * estimate.low, 100 * estimate.high, "band", "95% interval")
    panel.level(0, "zero")
    panel.line(after, 100 * estimate.share, "expected", "Uplift")
    panel.line(after.start, [y.low, y.high], "raised", "The change")
    panel.dots(middles, excess, "actual large", "Week")
    return figure("Power against its references over time", panel)


def by_load(uplift: Uplift) -> Markup:
    """Plot the gain by load. A better rotor gains only below rated power, and a meter's error at every load."""
    sample, load = uplift.sample, (uplift.fit.baseline // LOAD_STEP).clip(0, 1 / LOAD_STEP - 1)
    before, after = (_excess(uplift, np.where(rows, load, nan)) for rows in (~sample.after, sample.after))
    x = number_axis("Predicted power (% of rated)", 0, 100)
    panel = Panel(x, number_axis("Power against its references (%)", before, after, -2, 2), 540, 180)
    panel.level(0, "zero")
    for excess, style, label in (before, "normal", "Before"), (after, "expected", "After"):
        panel.line(100 * LOAD_STEP * (excess.index + 0.5), excess, style, label)
        panel.dots(100 * LOAD_STEP * (excess.index + 0.5), excess, f"{style} large")
    return figure("Power against its references by load", panel)


def by_direction(uplift: Uplift) -> Markup | None:
    """Plot the wind directions of both periods."""
    sample, edges = uplift.sample, np.arange(0, 361, SECTOR)
    if not sample.direction.any():
        return None
    before, after = (
        100 * np.histogram(sample.direction[rows], edges)[0] / rows.sum() for rows in (~sample.after, sample.after)
    )
    x = Axis("Wind direction (°, by the references' north)", 0, 360, [(at, str(at)) for at in range(0, 361, 90)])
    panel = Panel(x, number_axis("Share of the records used (%)", 0, before, after), 540, 180)
    panel.band(np.repeat(edges, 2)[1:-1], 0, np.repeat(before, 2), "normal", "Before")
    panel.line(np.repeat(edges, 2)[1:-1], np.repeat(after, 2), "expected", "After")
    return figure("Wind directions before and after", panel)


def year_on_year(years: Sequence[Year]) -> list[Markup]:
    """Plot each turbine's change since its first year."""
    names, last = list(dict.fromkeys(year.turbine for year in years)), max(year.number for year in years)
    place = np.array([names.index(year.turbine) + 0.2 + 0.6 * (year.number - 1.5) / (last - 1) for year in years])
    own = 100 * np.array([year.own_curve for year in years])
    share, margin = 100 * np.transpose([year.against_neighbours or (nan, nan) for year in years])
    y = number_axis("Energy against its first year, at equal wind (%)", own, share - margin, share + margin, -2, 2)
    figures = []
    for first in range(0, len(names), PER_FIGURE):
        shown = names[first : first + PER_FIGURE]
        ticks = [(first + number + 0.5, name if len(shown) <= 8 else name[-8:]) for number, name in enumerate(shown)]
        x = Axis("Turbine" + ", with its years from left to right" * (last > 2), first, first + len(shown), ticks)
        panel = Panel(x, y, min(200 + 120 * len(shown), 1100), 170)
        panel.level(0, "zero")
        panel.whiskers(place, share - margin, share + margin, "expected")
        panel.dots(place, share, "expected large", "Against its neighbours, with a 95% interval")
        panel.dots(place + 0.2 / last, own, "alarmed large", "By its own anemometer")
        figures.append(figure("Performance year on year", panel))
    return figures


def _excess(uplift: Uplift, groups: Floats) -> "pd.Series[float]":
    """For each group of records, the % by which power lay over the baseline, weighted as in the fit."""
    fit = uplift.fit
    sums = pd.DataFrame({"made": uplift.sample.power * fit.weight, "baseline": fit.baseline * fit.weight, "records": 1})
    sums = sums.groupby(groups).sum()
    return (100 * (sums["made"] / sums["baseline"] - 1))[sums["records"] >= MIN_RECORDS]
