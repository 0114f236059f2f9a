"""A turbine against its neighbours: its performance, its heading, and its vane's standing offset."""

from collections.abc import Sequence
from math import nan

import numpy as np
import pandas as pd
from markupsafe import Markup

from curvewatch.losses.periods import Floats
from curvewatch.report.axes import Axis, number_axis, time_axis
from curvewatch.report.chart import Panel, figure
from curvewatch.report.plot_table import PlotTable, means
from curvewatch.report.turbine_figures import periods_in, ratios, shade_alarms
from curvewatch.results.alarm_history import AlarmHistory
from detector.farm.view import StandingOffset
from detector.records import DAY

WIDTH, OFFSET_WIDTH = 780, 320
MIN_RECORDS = 6  # for a period's median heading
VANE_BIN, WIDEST_VANE = 4.0, 20.0  # degrees
MIN_IN_BIN = 8  # records


def against_neighbours(table: PlotTable, alarms: list[AlarmHistory], names: Sequence[str], x: Axis) -> Markup | None:
    """Plot performance and heading against the neighbours."""
    if not names:
        return None
    name, places, time = periods_in(table)
    usable = table.having("scored", "pitch_curtailed") & (table["their_expected"] > 0)
    own, theirs = (np.where(usable, table[column], nan) for column in ("power", "their_made"))
    gap = ratios(places, own, table["expected_power"]) - ratios(places, theirs, table["their_expected"])
    panels, captions = [], []
    if np.isfinite(gap).any():
        y = number_axis(f"Performance less its neighbours', each {name} (% of expected)", gap, -6, 6, steps=4)
        panels.append(Panel(x, y, WIDTH, 110))
        panels[-1].line(time, gap, "actual")
        panels[-1].dots(time, gap, "actual")
        captions.append("Shared weather cancels here, so look for a fall of its own.")
    groups = pd.DataFrame({number: table[f"heading_{number}"] for number in range(len(names))}).groupby(places)
    headings = groups.median().where(groups.count() >= MIN_RECORDS).reindex(range(len(time)))
    if headings.notna().any(axis=None):
        y = number_axis("Heading against each neighbour (° from usual)", headings, -10, 10, steps=4)
        panels.append(Panel(x, y, WIDTH, 110))
        for number, neighbour in enumerate(names):
            panels[-1].line(time, headings[number], f"series{number + 1}", neighbour)
        captions.append(
            "If all headings step, this turbine turned; if one does, that neighbour did. "
            "Zero is the first month that they share, whatever period is shown."
        )
    for panel in panels:
        panel.level(0, "zero")
        shade_alarms(panel, alarms)
    return figure("Against its neighbours", *panels, caption=" ".join(captions)) if panels else None


def standing_offset(offsets: Sequence[StandingOffset]) -> Markup | None:
    """Plot the monthly estimates of the vane's offset, with their intervals."""
    if not offsets:
        return None
    starts = np.array([offset.month for offset in offsets], "datetime64[M]").astype("datetime64[s]").astype(float)
    degrees, low, high = np.transpose([(offset.degrees, offset.low, offset.high) for offset in offsets])
    x = time_axis(starts[0] - 5 * DAY, starts[-1] + 36 * DAY, steps=4)._replace(label="Month")
    panel = Panel(x, number_axis("Standing yaw offset (°)", low, high, -6, 6), OFFSET_WIDTH, 248)
    panel.level(0, "zero")
    panel.whiskers(starts + 15 * DAY, low, high, "expected", "95% interval")
    panel.dots(starts + 15 * DAY, degrees, "expected large", "True error when the vane reads 0")
    return figure("Standing yaw offset", panel, caption="Look for intervals that stay clear of zero for months.")


def power_by_vane(before: PlotTable, during: PlotTable, width: int) -> Markup | None:
    """Plot power against the vane's angle, before and during an alarm."""
    usual, now = _by_vane(before), _by_vane(during)
    if len(now[0]) < 3:
        return None
    x = number_axis("Wind vane (°)", -WIDEST_VANE, WIDEST_VANE)
    panel = Panel(x, number_axis("Power (% of expected)", usual[1], now[1], 95, 105), width, 200)
    panel.level(100, "zero")
    for (angles, shares), style, label in (usual, "actual", "Before"), (now, "alarmed", "In the alarm"):
        panel.line(angles, shares, style, label)
        panel.dots(angles, shares, f"{style} large")
    caption = "A slipped vane moves the peak of power away from 0°. A reset of north does not."
    return figure("Power against the vane's angle", panel, caption=caption)


def _by_vane(rows: PlotTable) -> tuple[Floats, Floats]:
    """The mean angle and the per cent of expected power in each bin of vane angle, at part load.

    Near rated power a misalignment costs nothing, and near cut-in the share is noise.
    """
    load = rows["expected_power"] / np.nanmax(rows["expected_power"], initial=1)
    rows = rows[rows.having("scored") & (load > 0.05) & (load < 0.85) & (np.abs(rows["yaw_error"]) < WIDEST_VANE)]
    _, bins, counts = np.unique(np.rint(rows["yaw_error"] / VANE_BIN), return_inverse=True, return_counts=True)
    angle, power, expected = (
        means(bins, rows[name])[counts >= MIN_IN_BIN] for name in ("yaw_error", "power", "expected_power")
    )
    return angle, 100 * power / expected
