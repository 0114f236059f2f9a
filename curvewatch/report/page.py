"""Puts the turbines' sections together, with the answer first."""

from math import nan
from pathlib import Path

from curvewatch.report.episodes import KINDS
from curvewatch.report.html import render
from curvewatch.report.section import SMALL_FLEET, Section
from curvewatch.report.timeline import timeline
from detector.records import DAY

COSTLIEST = 5
STATUSES = {
    "scored": "Judged",
    "learning": "Learning",
    "outside_curve": "Wind speed not learned",
    "not_producing": "Not producing",
    "curtailed": "Curtailed by order",
    "pitch_curtailed": "Blades pitched out",
    "below_power_floor": "Under the power floor",
    "missing": "Wind or power missing",
    "out_of_range": "Impossible value",
    "frozen": "Frozen sensor",
    "averaged": "Averaged to ten minutes",
}


def write_report(path: Path, sections: list[Section], notes: list[str]) -> None:
    """`notes` are what was assumed in reading the files."""
    dated = [section for section in sections if section.start == section.start]
    alarms = [(section, alarm) for section in sections for alarm in section.alarms]
    alarms.sort(key=lambda pair: pair[1].importance, reverse=True)
    end = max((each.end for each in dated), default=nan)
    silent = [each.name for each in dated if each.end < end - DAY]
    page = render(
        "curvewatch.report",
        "report.html",
        sections=sections,
        ranked=sorted(sections, key=lambda each: _rank(each, each.name in silent)),
        silent=silent,
        anchors={section.name: f"turbine-{number}" for number, section in enumerate(sections, 1)},
        period=(min(each.start for each in dated), end) if dated else None,
        alarms=alarms,
        still_open=[pair for pair in alarms if pair[1].is_open],
        costliest=[pair for pair in alarms if not pair[1].is_open and pair[1].lost_kwh >= 1][:COSTLIEST],
        timeline=timeline(dated) if alarms else None,
        notes=notes,
        small_fleet=SMALL_FLEET,
        kinds=KINDS,
        statuses=STATUSES,
    )
    path.write_text(page, encoding="utf-8", errors="replace")


def _rank(section: Section, silent: bool) -> tuple[bool, bool, float, int]:
    """Open alarms first, then the turbines that are not being watched, then by what was lost."""
    return not section.open_alarms, section.judged and not silent, -section.lost_kwh, -len(section.alarms)
