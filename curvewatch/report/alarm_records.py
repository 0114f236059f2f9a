"""An alarm's records as CSV, to take to the manufacturer. docs/report.md describes the columns."""

from math import nan

import numpy as np
import pandas as pd

from curvewatch.losses.account import LossAccount
from curvewatch.report.alarm_figures import shown_span
from curvewatch.report.plot_table import plot_table
from curvewatch.results.alarm_history import AlarmHistory
from curvewatch.results.trace import MEASURED
from streams.files.writers import frame_csv

# The columns of the plot table, under their names in the file.
_POWERS = {
    **{name: name for name in ("wind_speed", "power", "expected_power", "sigma")},
    "reference_power": "reference",
    "power_by_neighbours": "neighbours_power",
}
_SIGNALS = (
    "air_density",
    "yaw_error",
    "power_limit",
    "raw_pitch",
    "raw_rotor_speed",
    "raw_temperature",
    "raw_nacelle_direction",
)


def alarm_records_csv(alarm: AlarmHistory, account: LossAccount) -> bytes:
    """The records that the alarm's picture shows, with what was expected of each and what the neighbours made."""
    table = plot_table(account)
    table = table.between(*shown_span(alarm, table.step))
    time, own = table["timestamp"], account.periods
    trace = own.run.table.iloc[own.time.searchsorted(time)]
    columns: dict[str, object] = {
        "timestamp": time,
        "turbine": own.run.name,
        "in_alarm": np.where((time >= alarm.since) & (time < alarm.ended), "true", "false"),
        "status": trace["status"].to_numpy(str),
        **{name: table[column] for name, column in _POWERS.items()},
    }
    for neighbour in (each.periods for each in account.neighbours):
        rows, near = neighbour.nearest(time)
        columns[f"power_{neighbour.run.name}"] = np.where(near, neighbour.power[rows], nan)
    for name in (*_SIGNALS, *(name for name in trace.columns if name.startswith(MEASURED))):
        if name in trace and trace[name].notna().any():
            columns[name.removeprefix("raw_").removeprefix(MEASURED)] = trace[name].to_numpy(float)
    records = pd.DataFrame(columns)
    return frame_csv(records, dict.fromkeys(records.select_dtypes(float).columns.drop("timestamp"), 3), ["timestamp"])
