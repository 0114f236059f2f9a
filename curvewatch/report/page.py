"""Puts the report together, with the answer first."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from math import isfinite, isnan, nan
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd
from markupsafe import Markup

from curvewatch.losses.account import LOST, LossEntry
from curvewatch.report.energy import EnergyTable, Step, by_category, energy_table, monthly_losses, waterfall
from curvewatch.report.html import render
from curvewatch.report.labels import CAUSE_NAMES, KINDS, STATUS_NAMES
from curvewatch.report.section import SMALL_FLEET, TurbineSection
from curvewatch.report.timeline import timeline
from curvewatch.results.alarm_history import AlarmHistory, IncidentHistory
from curvewatch.results.calendar import Span
from detector.kinds import RANK
from detector.records import DAY

COSTLIEST = 5


@dataclass
class AlarmRow:
    """An alarm that stands by itself, or a whole incident, with the kWh that it cost in the period."""

    history: AlarmHistory | IncidentHistory
    lost_kwh: float
    turbine: str = ""  # empty for an incident


@dataclass
class FarmSummary:
    """What the report opens with, for one farm."""

    name: str
    period: str
    turbines: EnergyTable
    waterfall: list[Step]
    shared_stops_kwh: float  # in stops that were part of an incident, and that no status explains


def write_report(
    path: Path,
    sections: list[TurbineSection],
    notes: list[str],
    top: Sequence[Markup] = (),
    middle: Sequence[Markup] = (),
    jobs: int = 0,
) -> None:
    """Write the report's page. `notes` are what was assumed in reading the files.

    `top` and `middle` are further sections, to go before the open alarms and before the losses. `jobs` is the
    length of the work list.
    """
    dated = [section for section in sections if not isnan(section.start)]
    rows = sorted(_alarm_rows(sections), key=lambda row: (-RANK[row.history.latest.severity], -row.lost_kwh))
    past = sorted((row for row in rows if not row.history.is_open), key=lambda row: -row.lost_kwh)
    end = max((each.end for each in dated), default=nan)
    silent = [each.name for each in dated if each.end < end - DAY and not each.is_retired]
    entries = pd.DataFrame([entry for section in sections for entry in section.entries], columns=LossEntry._fields)
    page = render(
        "curvewatch.report",
        "report.html",
        sections=sections,
        ranked=sorted(sections, key=lambda each: _rank(each, each.name in silent)),
        silent=silent,
        anchors={section.name: f"turbine-{number}" for number, section in enumerate(sections, 1)},
        period=(min(each.start for each in dated), end) if dated else None,
        farms=_farms(sections, entries),
        still_open=[row for row in rows if row.history.is_open and not row.history.is_false],
        past_incidents=[row for row in past if not row.turbine],
        costliest=[row for row in past if row.turbine and row.lost_kwh >= 1][:COSTLIEST],
        timeline=timeline(dated, "UTC") if rows and dated else None,
        losses=_losses(entries) if len(entries) else None,
        notes=notes,
        top=top,
        jobs=jobs,
        middle=middle,
        small_fleet=SMALL_FLEET,
        kinds=KINDS,
        causes=CAUSE_NAMES,
        statuses=STATUS_NAMES,
    )
    path.write_text(page, encoding="utf-8", errors="replace")


def _alarm_rows(sections: list[TurbineSection]) -> list[AlarmRow]:
    rows, members = [], defaultdict[str, float](float)
    for section in sections:
        for alarm in section.alarms:
            if alarm.incident:
                members[alarm.incident] += section.costs[alarm.id]
            else:
                rows.append(AlarmRow(alarm, section.costs[alarm.id], section.name))
    is_whole = all(section.period == Span() for section in sections)
    for key, incident in {each.id: each for section in sections for each in section.incidents}.items():
        rows.append(AlarmRow(incident, 0.0 if incident.is_false else incident.lost_kwh if is_whole else members[key]))
    return rows


def _farms(sections: list[TurbineSection], entries: pd.DataFrame) -> list[FarmSummary]:
    by_name, farms = {section.name: section for section in sections}, []
    for name, own in entries.groupby("farm"):
        turbines = energy_table(own, "turbine")
        period = _period_in_words(by_name[own["turbine"].iloc[0]], own["month"].min(), own["month"].max())
        shared = sum(
            by_name[turbine].costs[alarm.id]
            for turbine in turbines.rows
            for alarm in by_name[turbine].alarms
            if alarm.kind == "stopped" and alarm.incident and "status" not in alarm.latest.evidence
        )
        farms.append(FarmSummary(str(name), period, turbines, waterfall(turbines), shared))
    return farms


def _period_in_words(section: TurbineSection, first_month: str, last_month: str) -> str:
    """The period as it was asked for, in the farm's zone. An end that was not asked for is given as its month."""
    zone = ZoneInfo(section.zone)
    ends = []
    for time, month, back in zip(section.period, (first_month, last_month), (0, 1), strict=True):
        if not isfinite(time):
            ends.append(f"{date.fromisoformat(f'{month}-01'):%B %Y}")
        elif f"{(local := datetime.fromtimestamp(time, zone)):%H%M}" == "0000":
            ends.append(f"{datetime.fromtimestamp(time - back, zone):%d %B %Y}".lstrip("0"))
        else:
            ends.append(f"{local:%d %B %Y %H:%M}".lstrip("0"))
    return f"{' to '.join(dict.fromkeys(ends))} ({section.zone})"


def _losses(entries: pd.DataFrame) -> dict[str, object]:
    lost, months = entries[entries["cause"].isin(LOST)], energy_table(entries, "month")
    return {
        "picture": monthly_losses(months),
        "months": months,
        "turbines": energy_table(entries, "turbine"),
        "categories": by_category(entries),
        "by_source": lost.groupby("estimated_from")["energy_kwh"].sum().to_dict(),
        "unknown_hours": lost["hours"][lost["estimated_from"] == "nothing"].sum(),
    }


def _rank(section: TurbineSection, silent: bool) -> tuple[bool, bool, float, int]:
    """Those that need attention first, then those that are not being watched, then by what was lost."""
    return not section.needs_attention, not (section.unjudged_why or silent), -section.lost_kwh, -len(section.alarms)
