"""Draws a line of the review queue: its turbines' power, wind and pitch around its loss events."""

from collections.abc import Sequence
from math import ceil, nan

import numpy as np
import pandas as pd
from markupsafe import Markup

from curvewatch.losses.account import LossAccount
from curvewatch.losses.neighbours import Neighbour
from curvewatch.losses.periods import Floats, Periods
from curvewatch.report.axes import number_axis, time_axis
from curvewatch.report.chart import Panel, figure
from detector.records import HOUR, PERIOD

WIDTH = 780
MAX_POINTS = 300
MAX_SHADED = 100  # stretches; more would not be told apart
MIN_MARGIN = 4 * HOUR


def loss_figure(events: pd.DataFrame, accounts: Sequence[LossAccount], zone: str) -> Markup:
    """`accounts` are those of the events' turbines. Of several turbines it draws the mean."""
    first, last = float(events["start"].min()), float(events["end"].max())
    margin, turbines = max(MIN_MARGIN, (last - first) / 4), [account.periods for account in accounts]
    start, end = first - margin, last + margin
    step = max(PERIOD * ceil((end - start) / PERIOD / MAX_POINTS), *(float(each.step[-1]) for each in turbines))
    edges = np.arange(start // step * step, end + step, step)
    names = {each.run.name for each in turbines}
    others: dict[str, Neighbour] = {
        each.periods.run.name: each
        for account in accounts
        for each in account.neighbours
        if each.periods.run.name not in names
    }
    possible, actual, wind, pitch, air = (
        _means(edges, turbines, values)
        for values in (
            [each.potential for each in turbines],
            [each.power for each in turbines],
            [each.wind for each in turbines],
            [each.column("raw_pitch") for each in turbines],
            [each.column("raw_temperature") for each in turbines],
        )
    )
    beside = [each.periods for each in others.values()]
    theirs = _means(edges, beside, [each.power for each in beside])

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
    return figure("Power, wind and pitch around the loss", *panels)


def _means(edges: Floats, turbines: Sequence[Periods], values: Sequence[Floats]) -> Floats:
    """The mean of all the turbines' known values in each bin of time; NaN where there is none."""
    total, counted = np.zeros((2, len(edges) - 1))
    for periods, own in zip(turbines, values, strict=True):
        rows = slice(*periods.time.searchsorted(edges[[0, -1]]))
        known = ~np.isnan(own[rows])
        bins = edges.searchsorted(periods.time[rows][known], "right") - 1
        total += np.bincount(bins, own[rows][known], len(total))
        counted += np.bincount(bins, minlength=len(total))
    mean: Floats = total / np.where(counted, counted, nan)
    return mean
