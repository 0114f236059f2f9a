"""The default rule against the three published ones: how often each alarms, and how soon it finds a yaw fault."""

from dataclasses import dataclass
from math import inf, nan
from statistics import median
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup
from msgspec.structs import replace

from curvewatch.report.axes import number_axis
from curvewatch.report.chart import Panel, figure
from curvewatch.report.html import number
from curvewatch.simulator.injection import scale_wind, turn_nacelle, yaw_efficiency
from curvewatch.study.subject import CannotRun, Result, Subject, Table
from detector.curve.learner import YOUTH
from detector.kinds import KINDS, PERFORMANCE
from detector.records import DAY, HOUR, PERIOD, Output
from detector.settings import TurbineSettings
from detector.turbine import Observation, Turbine
from streams.files.dataset import Dataset

FAULT_DURATION = DAY
PERFORMANCE_KINDS = {kind for kind, info in KINDS.items() if info.channel == PERFORMANCE}
MAX_ONSETS = 40
WORKING = (0.1, 0.85)  # of rated power: no fault shows in a calm or at rated power
WORKING_FOR = 6 * HOUR

RULES: dict[Literal["default", "fisher", "binned_curve", "binned_records"], str] = {
    "default": "Default",
    "fisher": "Fisher",
    "binned_curve": "Binned curve",
    "binned_records": "Binned records",
}
NAMES = {str(key): name for key, name in RULES.items()}
MIN_ONSETS = 5
YEAR = 8766  # hours


class YawFault(NamedTuple):
    """A yaw error to inject. A vane that is itself offset does not show the fault. Zero degrees is the control."""

    degrees: int
    vane_shows_it: bool

    def injected(self, rows: pd.DataFrame) -> pd.DataFrame:
        """A copy of one turbine's records with this fault in them."""
        rows = rows.copy()
        scale_wind(rows, yaw_efficiency(self.degrees))
        if self.vane_shows_it:
            turn_nacelle(rows, self.degrees)
        return rows


CONTROL = YawFault(0, False)
FAULTS = (YawFault(20, True), YawFault(30, True), YawFault(20, False), YawFault(30, False))


@dataclass
class Outcome:
    """One rule's performance alarms on the untouched records, and its hours to detect each fault (inf: missed)."""

    hours: dict[YawFault, list[float]]
    alarms: int = 0
    hours_watched: float = 0.0
    hours_in_alarm: float = 0.0

    def watch(self, seen: Observation) -> None:
        if seen.expected.curve:
            self.hours_watched += seen.reading.hours
            self.hours_in_alarm += seen.reading.hours * bool(seen.verdict.alarmed)


def onsets(subject: Subject) -> list[float]:
    """Times spread over the records, at least a day apart, each followed by hours of healthy running in a fair wind."""
    healthy = subject.healthy
    step = max(healthy["time"].diff().median(), PERIOD)
    mature = healthy.iloc[max(min(YOUTH, len(healthy) // 3), 2 * subject.settings.model.min_records) :]
    time = mature["time"][(mature["power"] / subject.rated_power).between(*WORKING)].to_numpy()
    ahead = np.searchsorted(time, time + WORKING_FOR) - np.arange(len(time))
    spaced: list[float] = []
    for start in time[(ahead * step >= 0.8 * WORKING_FOR) & (time + FAULT_DURATION <= healthy["time"].max())].tolist():
        if not spaced or start >= spaced[-1] + FAULT_DURATION:
            spaced.append(start)
    return [spaced[int(index)] for index in np.linspace(0, len(spaced) - 1, min(len(spaced), MAX_ONSETS))]


def try_rule(subject: Subject, settings: TurbineSettings, starts: list[float], faults: list[YawFault]) -> Outcome:
    """Replay the turbine, and try each fault on a copy of it at each onset that finds it with no open alarm."""
    table, outcome = subject.data.table, Outcome({fault: [] for fault in faults})
    turbine, out, done = Turbine(subject.name, settings), Output(), 0
    turbine.observer = outcome.watch
    for start in [*starts, inf]:
        first, last = table["timestamp"].searchsorted([start, start + FAULT_DURATION]).tolist()
        for record in Dataset(table.iloc[done:first]).records():
            turbine.process(record, out)
        out.scores.clear()
        done = first
        if start < inf and all(alarm.kind not in PERFORMANCE_KINDS for alarm in turbine.view().open_alarms):
            saved = turbine.save()
            for fault in faults:
                copy = Turbine(subject.name, settings, saved=saved)
                outcome.hours[fault].append(_hours_to_detect(copy, fault.injected(table.iloc[first:last])))
    outcome.alarms = sum(event.state == "raised" and event.kind in PERFORMANCE_KINDS for event in out.alarms)
    return outcome


def _hours_to_detect(turbine: Turbine, rows: pd.DataFrame) -> float:
    """Hours from the first record to the end of the one that raises a loss alarm; infinite if none does."""
    out = Output()
    for record in Dataset(rows).records():
        turbine.process(record, out)
        for event in out.alarms:
            if event.kind in PERFORMANCE_KINDS - {"overperformance"}:
                return (event.time + PERIOD - float(rows["timestamp"].iloc[0])) / HOUR
    return inf


def study(subject: Subject) -> Result:
    starts = onsets(subject)
    if len(starts) < MIN_ONSETS:
        raise CannotRun(f"it needs {MIN_ONSETS} days of fair wind after a curve is learned, and found {len(starts)}")
    signals = subject.data.table.notna().mean().loc[lambda share: share > 0.5]
    has_vane = "yaw_error" in signals or ("nacelle_direction" in signals and "wind_direction" in signals)
    faults = [fault for fault in FAULTS if has_vane or not fault.vane_shows_it]
    outcomes = {}
    for rule in RULES:
        settings = replace(subject.settings, reference=None, alarms=replace(subject.settings.alarms, rule=rule))
        outcomes[str(rule)] = try_rule(subject, settings, starts, [*faults, CONTROL])
    rules = {rule: _summary(outcome) for rule, outcome in outcomes.items()}
    # A published rule names no cause and knows no derate, icing or drift, so yaw faults alone cannot earn it a place.
    present = rules[subject.settings.alarms.rule]
    noisier = present["alarms_per_year"] > rules["default"]["alarms_per_year"]
    return Result(
        "Detecting a yaw fault",
        _verdict(rules)
        + ("" if has_vane else " The records hold no wind vane, so only lost power can show the fault."),
        f"Each fault starts at {len(starts)} times of fair wind, lasts a day, and leaves the rotor cos² of the wind's "
        "power. An offset vane does not show it. An onset at which a rule is in alarm already does not count for that "
        "rule. Alarms a year are performance alarms on the untouched records, so some may be real. "
        "Only the default rule names a cause, and finds derates, icing and drift.",
        {"rules": rules},
        _tables(rules, [*faults, CONTROL]),
        [_found_by_hour(fault, outcomes) for fault in faults],
        {"alarms": {"rule": "default"}} if noisier else {},
    )


def _summary(outcome: Outcome) -> dict[str, Any]:
    """One rule's figures for study.json. A miss counts as never, so a median needs more than half found."""
    watched = outcome.hours_watched or nan
    return {
        "alarms_per_year": outcome.alarms / watched * YEAR,
        "time_in_alarm": outcome.hours_in_alarm / watched,
        "faults": [
            fault._asdict()
            | {
                "trials": len(hours),
                "detected": sum(each < inf for each in hours),
                "median_hours": middle if (middle := median(hours or [inf])) < inf else None,
            }
            for fault, hours in outcome.hours.items()
        ],
    }


def _verdict(rules: dict[str, dict[str, Any]]) -> str:
    def phrases(rule: str) -> tuple[str, str]:
        real = [fault for fault in rules[rule]["faults"] if fault["degrees"]]
        found = sum(fault["detected"] for fault in real) / max(sum(fault["trials"] for fault in real), 1)
        return f"“{NAMES[rule]}” found {found:.0%}", number(rules[rule]["alarms_per_year"], ",.1f")

    (found, alarms), *others = map(phrases, rules)
    rest = "; ".join(", at ".join(each) for each in others)
    verdict = f"{found} of the faults within a day, at {alarms} alarms a year. {rest}."
    return (
        f"{verdict} The default is advised even where another finds more: it alone names a cause, "
        "and a rule that often alarms with no fault injected also finds faults by chance."
    )


def _name(fault: YawFault) -> str:
    return (
        f"{fault.degrees}°, {'on the vane' if fault.vane_shows_it else 'vane offset'}" if fault.degrees else "No fault"
    )


def _tables(rules: dict[str, dict[str, Any]], faults: list[YawFault]) -> list[Table]:
    def cell(fault: dict[str, Any]) -> str:
        found = f"{fault['detected']} of {fault['trials']}"
        return f"{fault['median_hours']:.1f} h, {found}" if fault["median_hours"] else found

    rows = [
        [
            NAMES[rule],
            number(summary["alarms_per_year"], ",.1f"),
            number(summary["time_in_alarm"], ".1%"),
            *map(cell, summary["faults"]),
        ]
        for rule, summary in rules.items()
    ]
    headers = ["Rule", "Alarms a year", "Time in alarm", *map(_name, faults)]
    return [Table("Median time to detect, and the number found within a day", headers, rows)]


def _found_by_hour(fault: YawFault, outcomes: dict[str, Outcome]) -> Markup:
    x = number_axis("Time since the onset (h)", 0, FAULT_DURATION / HOUR)
    panel = Panel(x, number_axis(f"{_name(fault)}: faults found (%)", 0, 100), 545, 170)
    times = np.linspace(0, FAULT_DURATION / HOUR, 289)
    for index, (rule, outcome) in enumerate(outcomes.items()):
        if hours := sorted(outcome.hours[fault]):
            panel.line(times, 100 * np.searchsorted(hours, times, "right") / len(hours), f"series{index}", NAMES[rule])
    return figure(f"Faults found by each hour: {_name(fault)}", panel)
