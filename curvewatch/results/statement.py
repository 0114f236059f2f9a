"""The figures of the owner's statement: for each farm and month, a bridge from the budget to what was produced."""

from collections.abc import Mapping
from math import nan

import pandas as pd

from curvewatch.losses.account import LossAccount, key_figures, loss_table
from detector.statuses import RESPONSIBLE
from streams.files.writers import table_csv

LOSSES = [f"by_{name}" for name in RESPONSIBLE]
# budget + wind - lost - unknown = produced, and LOSSES add up to `lost`.
BRIDGE = ["budget", "wind", "lost", "unknown", "produced"]


def bridges(entries: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Sum a `loss_table` into BRIDGE and LOSSES, beside its other key figures.

    The bridge is in whole kWh, so that it adds up as it is printed. The wind's part is the remainder, so it takes in
    any loss that nothing could estimate. With no budget it is NaN.
    """
    figures = key_figures(entries.fillna({"energy_kwh": 0.0}), by)
    lost = figures[LOSSES].cumsum(axis="columns").round()  # so that the rounding errors do not add up
    parts = lost - lost.shift(axis="columns", fill_value=0)
    rounded = {name: figures[name].round() for name in ("budget", "produced")}
    rounded |= {"lost": lost[LOSSES[-1]], "unknown": figures["no_data"].round()}
    wind = rounded["produced"] + rounded["lost"] + rounded["unknown"] - rounded["budget"]
    return figures.assign(**rounded, **{name: parts[name] for name in LOSSES}, wind=wind)


def shortfall_kwh(produced_kwh: float, availability: float, guarantee: float, possible_kwh: float) -> float:
    """What more would have been produced at the guaranteed availability: production times (guarantee / actual - 1).

    For a farm that never ran, it is the guaranteed share of `possible_kwh`.

    >>> round(shortfall_kwh(900, 0.9, 0.97, 1000)), shortfall_kwh(990, 0.99, 0.97, 1000), shortfall_kwh(0, 0, 0.97, 100)
    (70, 0.0, 97.0)
    """
    if availability >= guarantee:
        return 0.0
    if availability > 0:
        return produced_kwh * (guarantee / availability - 1)
    return guarantee * possible_kwh if availability <= 0 else nan


def statement_csv(accounts: Mapping[str, LossAccount]) -> bytes:
    """The content of `statement.csv`."""
    mwh = (bridges(loss_table(accounts), ["farm", "month"])[[*BRIDGE, *LOSSES]] / 1000).round(3).add_suffix("_mwh")
    return table_csv(["farm", "month", *mwh.columns], mwh.reset_index().itertuples(index=False, name=None))
