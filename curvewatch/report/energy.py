"""Production, losses and availability as the report shows them."""

from dataclasses import dataclass
from math import ceil, isnan
from typing import NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from curvewatch.losses.account import LOST, key_figures
from curvewatch.report.axes import Axis, number_axis
from curvewatch.report.chart import Panel, figure
from curvewatch.report.labels import CAUSE_NAMES

WIDTH = 1100
MAX_TICKS = 12
MIN_MONTHS = 6  # of room on the axis, so that one month's bar does not fill the page
WORTH_SHOWING = 50.0  # kWh; less is 0.0 MWh
MIN_ZOOM = 0.01  # of possible energy: a waterfall shows at least this much under its shortest bar

Figures = dict[str, float]  # a row of `key_figures`


@dataclass
class EnergyTable:
    """Key figures by month or by turbine, and their sum."""

    heading: str
    causes: list[str]  # that lost enough to be shown
    rows: dict[str, Figures]
    total: Figures

    @property
    def with_total(self) -> list[tuple[str, Figures]]:
        """The rows, and their sum if there are several."""
        return [*self.rows.items(), ("All", self.total)] if len(self.rows) > 1 else list(self.rows.items())


def energy_table(entries: pd.DataFrame, by: str) -> EnergyTable:
    """Sum a `loss_table`, which has at least one row, by month or by turbine."""
    rows = rows_of(key_figures(pd.concat([entries, entries.assign(**{by: ""})], ignore_index=True), [by]))
    total = rows.pop("")
    return EnergyTable(by.capitalize(), [cause for cause in LOST if not total[cause] < WORTH_SHOWING], rows, total)


def by_category(entries: pd.DataFrame) -> list[tuple[str, str, str, bool, float, float]]:
    """Each status with its IEC category, its basis, whether it is excused, its hours and lost MWh."""
    keys = ["category", "iec_category", "category_from", "is_excused"]
    sums = entries[entries["cause"].isin(LOST)].groupby(keys)[["hours", "energy_kwh"]].sum().reset_index()
    sums = sums.assign(energy_kwh=sums["energy_kwh"] / 1000).sort_values("energy_kwh", ascending=False)
    return list(sums.itertuples(index=False, name=None)) if sums["category"].any() else []


def monthly_losses(months: EnergyTable) -> Markup | None:
    """Plot each month's losses as a bar, stacked by cause."""
    if not months.causes or len(months.rows) < 2:
        return None
    lost = pd.DataFrame(months.rows).T[months.causes].fillna(0) / 1000
    tops, places = lost.cumsum(axis="columns"), np.arange(len(lost))
    ticks = [(float(place), str(month)) for place, month in enumerate(lost.index)][:: ceil(len(lost) / MAX_TICKS)]
    x = Axis("Month", -0.6, max(len(lost), MIN_MONTHS) - 0.4, ticks)
    panel = Panel(x, number_axis("Energy lost (MWh)", 0, tops), WIDTH, 200)
    for cause in months.causes:
        panel.bars(places, 0.7, tops[cause] - lost[cause], tops[cause], cause, CAUSE_NAMES[cause])
    return figure(
        "Energy lost each month, by cause", panel, caption="Look for a cause that grows, or comes back each season."
    )


class Step(NamedTuple):
    """A row of a waterfall: a total, or a change of the running total. Its bar is in shares of the width."""

    name: str
    style: str
    kwh: float
    is_total: bool = False
    left: float = 0.0
    width: float = 0.0
    is_cut: bool = False


def with_bars(steps: list[Step]) -> list[Step]:
    """Place each step's bar. Changes of a per cent would be hairlines, so the totals' bars are cut short."""
    level, spans = 0.0, []
    for step in steps:
        before = 0.0 if step.is_total else level
        level = before + step.kwh
        spans.append((before, level))
    least, most = min(after for _, after in spans), max(after for _, after in spans)
    cut = max(least - max(most - least, MIN_ZOOM * most), 0)
    ends = ((np.sort(spans) - cut).clip(min=0) / (most - cut or 1)).tolist()
    return [
        step._replace(left=left, width=right - left, is_cut=step.is_total and cut > 0)
        for step, (left, right) in zip(steps, ends, strict=True)
    ]


def waterfall(table: EnergyTable) -> list[Step]:
    """The steps from possible to produced energy, the largest loss first, and the budget under them."""
    total = table.total
    if not total["possible"] > 0:
        return []
    steps = [Step("Possible", "possible", total["possible"], is_total=True)]
    steps += sorted(
        (Step(CAUSE_NAMES[cause], cause, -total[cause]) for cause in table.causes), key=lambda each: each.kwh
    )
    steps.append(Step("Produced", "produced", total["produced"], is_total=True))
    if not isnan(total["budget"]):
        steps.append(Step("Budget", "budget", total["budget"], is_total=True))
    return with_bars(steps)


def rows_of(table: pd.DataFrame) -> dict[str, Figures]:
    """The rows of `key_figures` by their key."""
    return {
        str(key): dict(zip(table.columns, row, strict=True))
        for key, row in zip(table.index, table.to_numpy().tolist(), strict=True)
    }
