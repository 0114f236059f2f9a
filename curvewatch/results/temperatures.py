"""Components' measured and expected temperatures, as a turbine's trace holds them, and `temperatures.csv`."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from curvewatch.results.calendar import month_at, month_name, month_start
from curvewatch.results.trace import EXPECTED, MEASURED
from curvewatch.results.turbine_run import TurbineRun
from streams.files.writers import table_csv

COLUMNS = ("farm", "turbine", "signal", "month", "mean", "excess", "judged_hours")


def hourly_temperatures(trace: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The measured temperatures and their excess over the expected ones, by time, with a column for each component.

    The excess is NaN in hours that were not judged.
    """
    names = [column.removeprefix(MEASURED) for column in trace.columns if column.startswith(MEASURED)]
    measured, expected = (trace[[prefix + name for name in names]].to_numpy(float) for prefix in (MEASURED, EXPECTED))
    rows = ~np.isnan(measured).all(axis=1)
    time = trace["timestamp"].to_numpy()[rows]
    return pd.DataFrame(measured[rows], time, names), pd.DataFrame((measured - expected)[rows], time, names)


def temperatures_csv(runs: Sequence[TurbineRun]) -> bytes:
    """Each component's mean temperature and mean excess in each month, in °C."""
    return table_csv(COLUMNS, (row for run in runs for row in _monthly(run)))


def _monthly(run: TurbineRun) -> Iterator[tuple[str | float, ...]]:
    measured, excess = hourly_temperatures(run.period_table)
    if measured.empty:
        return
    zone, time = run.settings.local_timezone, measured.index.to_numpy()
    months = range(month_at(time[0], zone), month_at(time[-1], zone) + 1)
    month = months[0] - 1 + np.searchsorted([month_start(each, zone) for each in months], time, "right")
    means, judged = measured.groupby(month).mean().round(2), excess.groupby(month)
    excesses, hours = judged.mean().round(2), judged.count()
    for name in measured.columns:
        for each, mean in means[name].dropna().to_dict().items():
            place = run.settings.farm, run.name, name, month_name(each)
            yield *place, mean, float(excesses[name][each]), int(hours[name][each])
