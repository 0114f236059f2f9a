"""A turbine's history of dated changes: repairs, relearns, control changes, resets of north and anemometer steps."""

from collections.abc import Iterator, Mapping
from math import inf
from typing import NamedTuple

from curvewatch.results.alarm_history import AlarmHistory
from curvewatch.results.turbine_run import TurbineRun
from curvewatch.uplift.assessment import MIN_DAYS
from curvewatch.uplift.records import Turbine
from detector.actions import stepped_at
from detector.alarms.severity import MIN_WIND_ERROR_TO_WARN
from detector.alarms.wording.behaviour import setting_changed
from detector.records import DAY

RELEARN = "Relearn"
SAME_WORK = 7 * DAY  # a relearn this soon after a repair belongs to it


class Change(NamedTuple):
    """Something that was done to a turbine at `time`. What it ended had held from `since`."""

    time: float
    what: str
    since: float = -inf
    alarm: str = ""
    moves_power: bool = True  # otherwise only a sensor changed


def known_changes(run: TurbineRun) -> list[Change]:
    """The changes within its records, up to the end of its period, in order of time."""
    changes: list[Change] = []
    first, worked_on = run.table["timestamp"].iloc[0], -inf
    told = (change for alarm in run.all_alarms if not alarm.is_false for change in _told_by(alarm))
    for change in sorted([*told, *(Change(time, RELEARN) for time in _relearns(run))]):
        if first < change.time <= run.end and not (change.what == RELEARN and change.time - worked_on < SAME_WORK):
            changes.append(change)
            worked_on = change.time if change.moves_power else worked_on
    return changes


def changed_between(farm: Mapping[str, Turbine], start: float, end: float) -> set[str]:
    """The turbines whose power may have changed in this time, which unfits them as references.

    A misalignment that began in it too does not, as a reference's records under an alarm are not used.
    """
    return {
        name
        for name, turbine in farm.items()
        for change in known_changes(turbine.periods.run)
        if change.moves_power and change.since == -inf and start < change.time < end
    }


def was_set_back(alarm: AlarmHistory) -> bool:
    """Whether a `control_change` ended with the old setting, and was not accepted as the new normal."""
    return not alarm.is_open and "reason" not in alarm.latest.evidence


def _relearns(run: TurbineRun) -> Iterator[float]:
    time = -inf
    while (time := run.settings.next_relearn(time)) < inf:
        yield time
    # A note has the wall clock's time. The command acted at the records' own, where the turbine began to learn again.
    if any(note.turbine == run.name for note in run.operator_notes[""].standing("relearn")):
        judged = run.table[run.table["status"].isin(["scored", "learning"])]
        is_learning = judged["status"] == "learning"
        for time in judged["timestamp"][is_learning & ~is_learning.shift(fill_value=True)].tolist():
            if not run.settings.mode_at(time):  # a mode learns a curve of its own
                yield time


def _told_by(alarm: AlarmHistory) -> Iterator[Change]:
    evidence = alarm.latest.evidence
    outcome, has_lasted = evidence.get("outcome"), MIN_DAYS * DAY <= alarm.ended - alarm.since < inf
    if alarm.kind == "control_change":
        what = setting_changed(evidence)
        yield Change(alarm.since, what[0].upper() + what[1:], alarm=alarm.id)
        if was_set_back(alarm):
            yield Change(alarm.ended, "The setting was put back", alarm.since, alarm.id)
    elif abs(float(evidence.get("wind_speed_error", 0))) >= MIN_WIND_ERROR_TO_WARN and not alarm.incident:
        what = f"Anemometer stepped by {evidence['wind_speed_error']:+.0%}".replace("-", "−")
        yield Change(alarm.since, what, alarm=alarm.id, moves_power=False)
    elif outcome == "north_reset":
        what = f"North reset by {evidence['heading_shift']:+.0f}°".replace("-", "−")
        yield Change(stepped_at(alarm.latest), what, alarm=alarm.id, moves_power=False)
    elif outcome == "repair":  # the step in heading was the repair itself
        yield Change(stepped_at(alarm.latest), "Standing yaw offset corrected", alarm=alarm.id)
    elif alarm.kind == "yaw_misalignment" and outcome in (None, "turned_back") and has_lasted:
        yield Change(alarm.ended, "Yaw misalignment repaired", alarm.since, alarm.id)
