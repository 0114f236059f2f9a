"""The CSV tables that `replay` and `report` write. docs/monthly.md describes their columns."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from math import isfinite
from typing import TypeVar

import pandas as pd
from msgspec import structs

from curvewatch.losses import measured_curve
from curvewatch.losses.account import (
    AVAILABILITY,
    CONTRACTUAL,
    LOSS_COLUMNS,
    LOST,
    WORST_CASE,
    LossAccount,
    key_figures,
    loss_events,
    loss_table,
    lost_by_id,
)
from curvewatch.results.alarm_history import AlarmHistory, IncidentHistory
from curvewatch.results.turbine_run import TurbineRun, incidents_of
from detector.alarms.wording import account
from detector.alarms.wording.incidents import describe_incident
from detector.records import AlarmEvent
from streams.files.writers import frame_csv, table_csv
from streams.wire import iso_time

Row = dict[str, str | float]
Booked = TypeVar("Booked", AlarmHistory, IncidentHistory)
NOTE_COLUMNS = ("acknowledged_by", "verdict", "comment")
ALARM_COLUMNS = (
    *("id", "turbine", "kind", "severity", "since", "raised", "cleared", "lost_energy_kwh", "loss"),
    *("status", "status_category", "farm", "message", "incident", *NOTE_COLUMNS, "lost_energy_sd_kwh", "ended"),
)
INCIDENT_COLUMNS = (
    *("id", "farm", "kind", "severity", "since", "raised", "cleared", "turbines", "lost_energy_kwh", "message"),
    *("cause", *NOTE_COLUMNS, "ended"),
)
LOSS_EVENT_COLUMNS = (
    *("farm", "turbine", "start", "end", "cause", "category", "category_from", "energy_kwh", "estimated_from"),
    *("alarm", "incident", "reviewed_by", "comment", "month", "hours", "iec_category", "status", "responsible"),
    *("counts_as", "is_guess", "review", "reviewed_at"),
)


def tables(runs: Sequence[TurbineRun], accounts: Mapping[str, LossAccount]) -> dict[str, bytes]:
    """The content of each CSV file, by file name."""
    entries = loss_table(accounts)
    months = key_figures(entries, ["turbine", "month", "farm"]).reset_index()
    farms = {run.name: run.settings.farm for run in runs}
    bins = [
        (name, *row, farms[name])
        for name in sorted(accounts)
        for row in accounts[name].bins.round(3).itertuples(index=False, name=None)
    ]
    offsets = [
        (run.name, each.month, round(each.degrees, 2), round(each.low, 2), round(each.high, 2), run.settings.farm)
        for run in runs
        for each in run.offsets
    ]
    lost = lost_by_id(loss_events(accounts, whole=True))
    incidents = [incident_row(as_booked(each, lost)) for each in incidents_of(runs)]
    alarms = [
        alarm_row(as_booked(alarm, lost), run.settings.farm)
        for run, alarm in sorted(((run, each) for run in runs for each in run.alarms), key=lambda pair: pair[1].raised)
    ]
    return {
        "alarms.csv": _rows_csv(ALARM_COLUMNS, alarms),
        "incidents.csv": _rows_csv(INCIDENT_COLUMNS, incidents),
        "loss_events.csv": loss_events_csv(loss_events(accounts)),
        "losses.csv": _small_csv(entries[list(LOSS_COLUMNS)].round({"hours": 3, "energy_kwh": 1})),
        "availability.csv": _small_csv(
            months[["turbine", "month", *AVAILABILITY, "farm", *CONTRACTUAL, *WORST_CASE]].round(5)
        ),
        "monthly.csv": _small_csv(_side_by_side(months)),
        "bins.csv": table_csv(["turbine", *measured_curve.COLUMNS, "farm"], bins),
        "yaw.csv": table_csv(["turbine", "month", "offset_degrees", "low", "high", "farm"], offsets),
    }


def as_booked(history: Booked, lost: Mapping[str, float]) -> Booked:
    """An alarm or an incident with the energy of its loss events, as `lost_by_id` gives it, and worded to match."""
    latest = structs.replace(history.latest, lost_energy_kwh=lost.get(history.id, 0.0))
    latest = latest if history.is_open else structs.replace(latest, ended=history.ended)
    if not isinstance(latest, AlarmEvent):
        is_wordable = not history.is_open or "open" in latest.evidence  # release 0.3 did not count the open alarms
        latest = structs.replace(latest, message=describe_incident(latest) if is_wordable else latest.message)
    elif not history.is_open:
        latest = structs.replace(latest, message=account(latest))
    return replace(history, latest=latest)


def loss_events_csv(events: pd.DataFrame) -> bytes:
    rows = events[list(LOSS_EVENT_COLUMNS)].assign(is_guess=events["is_guess"].map({True: "true", False: "false"}))
    return frame_csv(rows, {"hours": 4, "energy_kwh": 2}, ("start", "end", "reviewed_at"))


def alarm_row(alarm: AlarmHistory, farm: str) -> Row:
    """An alarm under the columns of `alarms.csv`. A number that is not known is NaN."""
    own: Row = {
        "turbine": alarm.latest.turbine,
        "loss": round(alarm.latest.loss, 3),
        "farm": farm,
        "incident": alarm.incident,
        "lost_energy_sd_kwh": round(alarm.lost_sd_kwh, 1),
    }
    row = alarm.latest.evidence | _shared_columns(alarm) | own
    return {name: row.get(name, "") for name in ALARM_COLUMNS}


def incident_row(incident: IncidentHistory) -> Row:
    """An incident under the columns of `incidents.csv`."""
    own: Row = {"farm": incident.latest.farm, "turbines": incident.latest.turbines, "cause": incident.cause}
    row = _shared_columns(incident) | own
    return {name: row[name] for name in INCIDENT_COLUMNS}


def _shared_columns(history: AlarmHistory | IncidentHistory) -> Row:
    times = {"since": history.since, "raised": history.raised, "cleared": history.cleared, "ended": history.ended}
    return {
        "id": history.id,
        "kind": history.kind,
        "severity": history.severity,
        **{name: iso_time(time) if isfinite(time) else "" for name, time in times.items()},
        "lost_energy_kwh": round(history.lost_kwh, 1),
        "message": history.message,
        "acknowledged_by": history.acknowledged_by,
        "verdict": history.verdict,
        "comment": history.handling.comment,
    }


def _side_by_side(months: pd.DataFrame) -> pd.DataFrame:
    """The columns of `monthly.csv`."""
    totals, causes = ["produced", "budget", "possible", "lost"], [*LOST, "no_data"]
    mwh = (months[[*totals, *causes]] / 1000).round(3).add_suffix("_mwh")
    others = months[["capacity_factor", "mean_wind_speed", *AVAILABILITY, "guessed_hours"]]
    others = others.round(5).round({"mean_wind_speed": 2, "guessed_hours": 2})
    parts = months[["farm", "turbine", "month"]], mwh.iloc[:, : len(totals)], others, mwh.iloc[:, len(totals) :]
    guessed = (months["guessed_kwh"] / 1000).round(3).rename("guessed_mwh")
    return pd.concat([*parts, months[[*CONTRACTUAL, *WORST_CASE]].round(5), guessed], axis="columns")


def _rows_csv(columns: Sequence[str], rows: Iterable[Row]) -> bytes:
    return table_csv(columns, (list(row.values()) for row in rows))


def _small_csv(table: pd.DataFrame) -> bytes:
    return table_csv(list(table.columns), table.itertuples(index=False, name=None))
