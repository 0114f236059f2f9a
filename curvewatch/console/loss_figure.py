"""Draws a line of the review queue: its turbines' power, wind and pitch around its loss events."""

from collections.abc import Callable, Iterable, Sequence
from math import ceil, nan
from operator import attrgetter, methodcaller

import numpy as np
import pandas as pd
from markupsafe import Markup

from curvewatch.losses.account import LossAccount
from curvewatch.losses.periods import Floats, Periods
from curvewatch.report.axes import number_axis, time_axis
from curvewatch.report.chart import Panel, figure
from detector.records import HOUR, PERIOD

WIDTH = 780
MAX_POINTS = 300
MAX_SHADED = 100  # stretches; more would not be told apart
MIN_MARGIN = 4 * HOUR


def loss_figure(events: pd.DataFrame, accounts: Sequence[LossAccount], zone: str) -> Markup:
    """Draw the records around some loss events. Of several turbines it draws the mean."""
    first, last = float(events["start"].min()), float(events["end"].max())
    margin, turbines = max(MIN_MARGIN, (last - first) / 4), [account.periods for account in accounts]
    start, end = first - margin, last + margin
    step = max(PERIOD * ceil((end - start) / PERIOD / MAX_POINTS), *(float(each.step[-1]) for each in turbines))
    edges = np.arange(start // step * step, end + step, step)
    others = {each.periods.run.name: each.periods for account in accounts for each in account.neighbours}
    for own in turbines:
        others.pop(own.run.name, None)
    possible, actual, wind = (_means(edges, turbines, attrgetter(name)) for name in ("potential", "power", "wind"))
    pitch, air = (_means(edges, turbines, methodcaller("column", name)) for name in ("raw_pitch", "raw_temperature"))
    theirs = _means(edges, others.values(), attrgetter("power"))

    x, time = time_axis(start, end, zone=zone), edges[:-1] + step / 2
    label = "Power (kW)" if len(turbines) == 1 else f"Mean power of {len(turbines)} turbines (kW)"
    panels = [Panel(x, number_axis(label, 0, 1, possible, actual, theirs, steps=3), WIDTH, 110)]
    panels[0].line(time, theirs, "neighbours", "Neighbours")
    panels[0].line(time, possible, "expected", "Possible")
    panels[0].line(time, actual, "actual", "Actual")
    for name, values in ("Wind (m/s)", wind), ("Pitch (°)", pitch), ("Air (°C)", air):
        if np.isfinite(values).any():
            panels.append(Panel(x, number_axis(name, 0, 1, values, steps=2), WIDTH, 44))
            panels[-1].line(time, values, "actual")
    ordered = events.sort_values("start")
    spells = ordered.groupby((ordered["start"] > ordered["end"].cummax().shift()).cumsum())
    for begins, ends in spells.agg({"start": "min", "end": "max"}).to_numpy()[:MAX_SHADED]:
        for panel in panels:
            panel.span(begins, ends, "during", "Under review")
    caption = "Look at when it began and ended, and whether the neighbours shared it. Pitch near 90° is a shutdown."
    return figure("Power, wind and pitch around the loss", *panels, caption=caption)


def _means(edges: Floats, turbines: Iterable[Periods], signal: Callable[[Periods], Floats]) -> Floats:
    """The mean of all the turbines' known values in each bin of time; NaN where there is none."""
    total, counted = np.zeros((2, len(edges) - 1))
    for periods in turbines:
        own, rows = signal(periods), slice(*periods.time.searchsorted(edges[[0, -1]]))
        known = ~np.isnan(own[rows])
        bins = edges.searchsorted(periods.time[rows][known], "right") - 1
        total += np.bincount(bins, own[rows][known], len(total))
        counted += np.bincount(bins, minlength=len(total))
    mean: Floats = total / np.where(counted, counted, nan)
    return mean
