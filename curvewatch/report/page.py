"""Puts the report together, with the answer first."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from math import inf, isfinite, isnan, nan
from zoneinfo import ZoneInfo

import pandas as pd
from markupsafe import Markup

from curvewatch.losses.account import LOST, LossEntry, loss_events, lost_by_id
from curvewatch.report.energy import (
    WORTH_SHOWING,
    EnergyTable,
    Step,
    by_category,
    energy_table,
    monthly_losses,
    waterfall,
)
from curvewatch.report.html import render
from curvewatch.report.labels import CAUSE_NAMES, KINDS, STATUS_NAMES
from curvewatch.report.section import SMALL_FLEET, TurbineSection
from curvewatch.report.timeline import timeline
from curvewatch.results.alarm_history import AlarmHistory, IncidentHistory
from curvewatch.results.as_of import as_of
from detector.kinds import RANK
from detector.records import DAY

COSTLIEST = 5


@dataclass
class AlarmRow:
    """An alarm that stands by itself, or a whole incident, with the kWh that it cost in the period."""

    history: AlarmHistory | IncidentHistory
    lost_kwh: float
    booked_as: dict[str, float]  # those kWh by cause, where that is not the alarm's kind alone
    turbine: str = ""  # empty for an incident


@dataclass
class FarmSummary:
    """What the report opens with, for one farm."""

    name: str
    period: str
    turbines: EnergyTable
    waterfall: list[Step]
    shared_stops_kwh: float  # in stops that were part of an incident, and that no status explains


def report_html(
    sections: list[TurbineSection],
    notes: list[str],
    top: Markup | str = "",
    middle: Markup | str = "",
    jobs: int = 0,
    left_out: Sequence[str] = (),
) -> str:
    """The report's page. `notes` are what was assumed in reading the files.

    `top` and `middle` are further sections, to go before the open alarms and before the losses. `jobs` is the
    length of the work list, and `left_out` says which parts could not be made.
    """
    dated = [section for section in sections if not isnan(section.start)]
    events = pd.concat([each.events for each in sections if len(each.events)] or [loss_events({})], ignore_index=True)
    rows = sorted(_alarm_rows(sections, events), key=lambda row: (-RANK[row.history.latest.severity], -row.lost_kwh))
    past = sorted(
        (row for row in rows if not row.history.is_open or row.history.is_false), key=lambda row: -row.lost_kwh
    )
    end = max((each.end for each in dated), default=nan)
    silent = [each.name for each in sections if each.last_record < end - DAY and not each.is_retired]
    entries = pd.DataFrame([entry for section in sections for entry in section.entries], columns=LossEntry._fields)
    lost = events[events["in_period"].astype(bool) & events["cause"].isin(LOST)]
    return render(
        "curvewatch.report",
        "report.html",
        sections=sections,
        ranked=sorted(sections, key=lambda each: _rank(each, each.name in silent)),
        silent=silent,
        lost_in_alarms=lost["energy_kwh"][lost["alarm"] != ""].sum(),
        lost_by_cause=lost.groupby("cause")["energy_kwh"].sum().to_dict(),
        anchors=_turbine_anchors(sections),
        period=(min(each.start for each in dated), end) if dated else None,
        farms=_farms(sections, entries, lost),
        still_open=[row for row in rows if row.history.is_open and not row.history.is_false],
        past_incidents=[row for row in past if not row.turbine],
        costliest=[row for row in past if row.turbine and row.lost_kwh >= 1][:COSTLIEST],
        timeline=timeline(dated) if rows and dated else None,
        losses=_losses(entries) if len(entries) else None,
        notes=notes,
        top=top,
        jobs=jobs,
        left_out=left_out,
        middle=middle,
        small_fleet=SMALL_FLEET,
        kinds=KINDS,
        causes=CAUSE_NAMES,
        statuses=STATUS_NAMES,
    )


def anchors_of(sections: list[TurbineSection]) -> dict[str, str]:
    """The HTML id of each turbine, alarm and incident that the page holds, by its name or id."""
    alarms = {alarm.id: f"alarm-{alarm.id}" for section in sections for alarm in section.alarms}
    incidents = {each.id: f"incident-{each.id}" for each in _incidents(sections)}
    return alarms | incidents | _turbine_anchors(sections)


def _turbine_anchors(sections: list[TurbineSection]) -> dict[str, str]:
    return {section.name: f"turbine-{number}" for number, section in enumerate(sections, 1)}


def _incidents(sections: list[TurbineSection]) -> list[IncidentHistory]:
    return list({each.id: each for section in sections for each in section.incidents}.values())


def _alarm_rows(sections: list[TurbineSection], events: pd.DataFrame) -> list[AlarmRow]:
    """`events` are the loss events up to the period's end."""
    so_far, end = lost_by_id(events), max((section.period.end for section in sections), default=inf)
    by_cause: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    inside = events[events["in_period"].astype(bool) & (events["energy_kwh"] > 0)]
    for alarm, incident, cause, kwh in inside[["alarm", "incident", "cause", "energy_kwh"]].to_numpy().tolist():
        by_cause[incident or alarm][cause] += kwh

    def row(history: AlarmHistory | IncidentHistory, turbine: str = "") -> AlarmRow:
        causes = by_cause[history.id]
        shown = {cause: kwh for cause, kwh in causes.items() if kwh >= WORTH_SHOWING}
        return AlarmRow(history, sum(causes.values()), {} if shown.keys() <= {history.kind} else shown, turbine)

    rows = [row(alarm, section.name) for section in sections for alarm in section.alarms if not alarm.incident]
    return rows + [row(as_of(incident, end, so_far)) for incident in _incidents(sections)]


def _farms(sections: list[TurbineSection], entries: pd.DataFrame, lost: pd.DataFrame) -> list[FarmSummary]:
    by_name, farms = {section.name: section for section in sections}, []
    shared = lost[(lost["cause"] == "stopped") & (lost["incident"] != "") & (lost["responsible"] == "unknown")]
    for name, own in entries.groupby("farm"):
        turbines = energy_table(own, "turbine")
        period = _period_in_words(by_name[own["turbine"].iloc[0]], own["month"].min(), own["month"].max())
        shared_kwh = shared["energy_kwh"][shared["farm"] == name].sum()
        farms.append(FarmSummary(str(name), period, turbines, waterfall(turbines), shared_kwh))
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
