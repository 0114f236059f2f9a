"""Components' measured and expected temperatures, as a turbine's trace holds them, and `temperatures.csv`."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from curvewatch.results.calendar import Span, month_at, month_name, month_start
from curvewatch.results.trace import EXPECTED, MEASURED
from curvewatch.results.turbine_run import TurbineRun
from streams.files.writers import table_csv

Floats = NDArray[np.float64]

COLUMNS = ("farm", "turbine", "signal", "month", "mean", "excess", "judged_hours")


class Temperatures(NamedTuple):
    """A turbine's hourly temperatures in °C, with a row for each time and a column for each component."""

    names: list[str]
    time: Floats
    measured: Floats
    excess: Floats  # over the expected temperature; NaN in hours that were not judged

    def within(self, span: Span) -> "Temperatures":
        rows = slice(*self.time.searchsorted(span))
        return Temperatures(self.names, self.time[rows], self.measured[rows], self.excess[rows])


def temperatures_of(run: TurbineRun) -> Temperatures:
    """All the temperatures in a turbine's trace."""
    table = run.table
    names = [column.removeprefix(MEASURED) for column in table.columns.tolist() if column.startswith(MEASURED)]
    measured, expected = (
        np.reshape([table[prefix + name].to_numpy() for name in names], (len(names), len(table)))
        for prefix in (MEASURED, EXPECTED)
    )
    rows = np.flatnonzero(np.isfinite(measured).any(axis=0))
    measured, expected = measured.T[rows].astype(float), expected.T[rows]
    return Temperatures(names, table["timestamp"].to_numpy()[rows], measured, measured - expected)


def known_means(values: Floats) -> Floats:
    """The mean of each column's known values; NaN for one that has none."""
    counts = np.isfinite(values).sum(axis=0)
    return np.asarray(np.nansum(values, axis=0) / np.where(counts, counts, np.nan))


def temperatures_csv(runs: Sequence[TurbineRun]) -> bytes:
    """Each component's mean temperature and mean excess in each month."""
    return table_csv(COLUMNS, (row for run in runs for row in sorted(_monthly(run))))


def _monthly(run: TurbineRun) -> Iterator[tuple[str, str, str, str, float, float, int]]:
    hours, zone = temperatures_of(run).within(run.period), run.settings.local_timezone
    if not len(hours.time):
        return
    for month in range(month_at(hours.time[0], zone), month_at(hours.time[-1], zone) + 1):
        own = hours.within(Span(month_start(month, zone), month_start(month + 1, zone)))
        means, excesses = (known_means(each).round(2).tolist() for each in (own.measured, own.excess))
        judged = np.isfinite(own.excess).sum(axis=0).tolist()
        for name, mean, excess, count in zip(own.names, means, excesses, judged, strict=True):
            if not np.isnan(mean):
                yield run.settings.farm, run.name, name, month_name(month), mean, excess, count
