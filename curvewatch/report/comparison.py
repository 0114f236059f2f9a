"""Compares two periods of one turbine: its binned power curves, and its power against its neighbours' by direction."""

from dataclasses import replace
from math import nan
from typing import NamedTuple

import numpy as np
from markupsafe import Markup
from numpy.typing import NDArray

from curvewatch.losses.account import LossAccount
from curvewatch.losses.measured_curve import AnnualEnergy, WarrantedCurve, annual_energy, measured_bins
from curvewatch.losses.periods import NORMAL, Floats, Periods, within
from curvewatch.report.axes import Axis, number_axis
from curvewatch.report.chart import Panel, figure
from curvewatch.report.plot_table import PlotTable, means, plot_table
from curvewatch.results.calendar import Span

WIDTH = 520
SECTOR = 30  # degrees
MIN_IN_SECTOR = 36  # records: six hours
PART_LOAD = 0.1, 0.9  # of rated power: below it a ratio is noise, and above it every turbine makes the same
LOOKS = ("expected", "Other period"), ("alarmed", "This period")


class Comparison(NamedTuple):
    """A period against another. In `annual`, the other period's curve stands in for the warranted one."""

    figures: list[Markup]
    annual: AnnualEnergy | None
    against_neighbours: float  # the change in its power over theirs, as a share
    has_directions: bool


def compare(account: LossAccount, other: Span, period: Span) -> Comparison | None:
    """Set `period` against `other`; None if the turbine ran too little in either for a curve."""
    own = _running_freely(account.periods)
    then = measured_bins(own, within(other, own.time), None)
    if then.empty:
        return None
    curve = WarrantedCurve(then["wind_speed"].to_numpy(), then["power"].to_numpy())
    if (now := measured_bins(own, within(period, own.time), curve)).empty:
        return None

    density = own.run.settings.warranted_density
    x = number_axis(f"Wind speed at {density:g} kg/m³ (m/s)", 0, then["wind_speed"], now["wind_speed"], steps=8)
    curves = Panel(x, number_axis("Power (kW)", 0, then["power"], now["power"]), WIDTH, 200)
    for bins, (style, label) in zip((then, now), LOOKS, strict=True):
        curves.line(bins["wind_speed"], bins["power"], style, label)
        curves.dots(bins["wind_speed"], bins["power"], f"{style} large")
    gap, least = (now["power"] - now["warranted_power"]).where(now["warranted_power"] > 0), 0.02 * own.rated_power
    gaps = Panel(x, number_axis("This period less the other (kW)", gap, -least, least, steps=3), WIDTH, 80)
    gaps.bars(now["bin"], 0.35, 0, gap, "alarmed")
    gaps.level(0, "zero")
    caption = "Look for a gap on the steep part. The seasons and the anemometer move it too, so check the neighbours."
    figures = [figure("Binned power curves of two periods", curves, gaps, caption=caption)]

    table = plot_table(account)
    load = (table["power"] + table["their_power"]) / 2 / own.rated_power
    is_free = np.isin(table["timestamp"], own.time[own.normal])
    table = table[is_free & (load > PART_LOAD[0]) & (load < PART_LOAD[1])]
    parts = table.between(*other), table.between(*period)
    (before, before_counts), (after, after_counts) = map(_sector_ratios, parts)
    # Wakes make the ratio depend on the direction, so the periods are compared sector by sector where that can be done.
    if (shared := np.isfinite(before + after)).any():
        ratio = float(np.average((after / before)[shared], weights=np.minimum(before_counts, after_counts)[shared]))
    else:
        first, second = (part["power"].sum() / part["their_power"].sum() if len(part) else nan for part in parts)
        ratio = second / first
    by_direction = _by_direction([before, after])
    figures += filter(None, [by_direction])
    return Comparison(figures, annual_energy(own, now, curve), ratio - 1, bool(by_direction))


def _running_freely(own: Periods) -> Periods:
    """Count the records under an alarm as normal, as they are the evidence. Ice and caps stay out."""
    free, wind = own.having(*NORMAL), own.column("wind_speed")
    for alarm in own.alarms:
        free[own.during(alarm)] &= alarm.kind not in ("icing", "derate", "stopped")
    return replace(own, normal=free, wind=np.where(free, wind, own.wind))


def _sector_ratios(table: PlotTable) -> tuple[Floats, NDArray[np.intp]]:
    """Its power as a percentage of its neighbours', and the number of records, in each sector from north."""
    # Going by the neighbours' heading keeps a reset of its own north from turning one period against the other.
    direction = table["direction"] - np.nan_to_num(table["heading"])
    known, ratios = np.isfinite(direction), np.full(360 // SECTOR, nan)
    sectors = (np.rint(direction[known] / SECTOR) % len(ratios)).astype(int)
    own, theirs = (means(sectors, table[name][known]) for name in ("power", "their_power"))
    ratios[: len(own)] = np.where(np.bincount(sectors) >= MIN_IN_SECTOR, 100 * own / theirs, nan)
    return ratios, np.bincount(sectors, minlength=len(ratios))


def _by_direction(ratios: list[Floats]) -> Markup | None:
    if np.isnan(ratios).all():
        return None
    x = Axis(
        "Wind direction, by its own north", -SECTOR / 2, 360 - SECTOR / 2, [(at, f"{at}°") for at in range(0, 360, 90)]
    )
    panel = Panel(x, number_axis("Power (% of its neighbours')", *ratios, 90, 110), WIDTH, 200)
    panel.level(100, "zero")
    for shares, (style, label) in zip(ratios, LOOKS, strict=True):
        panel.line(np.arange(0, 360, SECTOR), shares, style, label)
        panel.dots(np.arange(0, 360, SECTOR), shares, f"{style} large")
    caption = "Dips that both periods share are wakes. A gap in every direction is the turbine's own."
    return figure("Power against its neighbours' by wind direction", panel, caption=caption)
