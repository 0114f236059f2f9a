"""What is known of one turbine when its records end, from a replay or from the service's topics."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import inf, nan

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from curvewatch.results.alarm_history import AlarmHistory, IncidentHistory, alarm_histories, incident_histories
from curvewatch.results.calendar import Span
from detector.curve.power_curve import Curve
from detector.farm.view import MemberView, StandingOffset
from detector.records import DAY, AlarmEvent, IncidentEvent, Status, TurbineView
from detector.settings import TurbineSettings
from streams.notes import NoteBook
from streams.wire import iso_time


@dataclass
class TurbineRun:
    """One turbine's scores, alarms and final state. The tables, the report and the console are made from these."""

    name: str
    settings: TurbineSettings
    view: TurbineView  # as it stood at the end
    curve: Curve | None  # likewise
    trace: pd.DataFrame  # a row for each score, in order of time; curvewatch/results/trace.py names the columns
    events: list[AlarmEvent] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)  # of records, by status
    notes: list[str] = field(default_factory=list)
    failed_refits: int = 0
    log: list[Status] = field(default_factory=list)
    member: MemberView = field(default_factory=MemberView)  # as its farm saw it at the end
    incidents: list[IncidentHistory] = field(default_factory=list)  # those that it took part in
    operator_notes: NoteBook = field(default_factory=NoteBook)
    period: Span = field(default_factory=Span)  # to report on; records outside it only help to estimate losses
    is_retired: bool = False  # then no records are missing after its last
    alarms_known_from: float = -inf  # Kafka has deleted earlier alarms

    @cached_property
    def table(self) -> pd.DataFrame:
        """The trace, without records whose dates lie far from the rest."""
        return self.trace.iloc[without_strays(self.trace["timestamp"].to_numpy())]

    @cached_property
    def period_table(self) -> pd.DataFrame:
        """The rows of `table` that lie in the period."""
        return self.table.iloc[slice(*self.table["timestamp"].searchsorted(list(self.period)))]

    @cached_property
    def all_alarms(self) -> list[AlarmHistory]:
        """Its alarms, with their incidents and operators' notes."""
        end = float(self.table["timestamp"].iloc[-1]) if len(self.table) else nan
        alarms = alarm_histories(self.events, self.view.open_alarms + self.member.open_alarms, end)
        for alarm in alarms:
            alarm.incidents = [incident for incident in self.incidents if alarm.id in incident.members]
            alarm.handling = self.operator_notes.on(alarm.id, alarm.incident)
        return alarms

    @cached_property
    def alarms(self) -> list[AlarmHistory]:
        """The alarms that touch the period, whole."""
        return [alarm for alarm in self.all_alarms if self.period.overlaps(alarm.since, alarm.cleared)]

    @property
    def start(self) -> float:
        """The time of its first record in the period, or NaN."""
        return float(self.period_table["timestamp"].iloc[0]) if len(self.period_table) else nan

    @property
    def end(self) -> float:
        return float(self.period_table["timestamp"].iloc[-1]) if len(self.period_table) else nan

    @property
    def period_counts(self) -> Counter[str]:
        """Its records in the period, by status."""
        return self.counts if self.period == Span() else Counter(self.period_table["status"])

    @property
    def offsets(self) -> list[StandingOffset]:
        """Its standing yaw offsets for the months of the period. They are by UTC, which no zone is a day from."""
        inner = self.period.start + DAY, self.period.end - DAY
        first, last = sorted(iso_time(min(max(time, 0), 9e9))[:7] for time in inner)
        return [each for each in self.member.offsets if first <= each.month <= last]

    @property
    def statuses(self) -> list[Status]:
        """Its status log, the periods in its settings, and the work that operators have declared."""
        return [*self.log, *self.settings.statuses, *self.operator_notes[""].planned_work(self.name)]

    @property
    def latest_notes(self) -> list[str]:
        """The notes, with only the last of an estimate that was told again as it improved."""
        return list({note.partition(";")[0]: note for note in self.notes}.values())

    @property
    def period_notes(self) -> list[str]:
        """Notes have no date, so a past period gets none."""
        return [] if self.is_past else self.latest_notes

    @property
    def is_past(self) -> bool:
        """Whether it has had records since the period, so that its present state says nothing of that."""
        return bool(self.view.last_score and self.view.last_score.timestamp >= self.period.end)

    @property
    def unjudged_why(self) -> str:
        """Why it was not being judged at the end, or never was; empty if it was."""
        if self.is_retired:
            return ""
        if len(self.table) and self.period.end <= self.table["timestamp"].iloc[-1]:  # the view is of a later time
            last_day = set(self.period_table["status"][self.period_table["timestamp"] > self.end - DAY])
            is_learning = "learning" in last_day and "scored" not in last_day
            return "It was still learning its power curve." if is_learning else ""
        if self.view.unjudged_why or self.counts["scored"]:
            return self.view.unjudged_why
        if not self.counts.total():
            return "It has no records."
        return f"None of its records was judged. Most have the status {self.counts.most_common(1)[0][0]}."


def attach_incidents(
    runs: Sequence[TurbineRun], events: Iterable[IncidentEvent], still_open: Iterable[IncidentEvent], notes: NoteBook
) -> None:
    """Give each run its incidents and the operators' notes. Call it before their alarms are read."""
    by_name = {run.name: run for run in runs}
    end = max((float(run.table["timestamp"].iloc[-1]) for run in runs if len(run.table)), default=nan)
    for run in runs:
        run.incidents, run.operator_notes = [], notes
    for incident in incident_histories(events, still_open, end):
        incident.handling = notes[incident.id]
        for name in by_name.keys() & incident.members.values():
            by_name[name].incidents.append(incident)


def incidents_of(runs: Iterable[TurbineRun]) -> list[IncidentHistory]:
    """The incidents of the period that these turbines took part in, in the order in which they were raised."""
    found = {each.id: each for run in runs for each in run.incidents if run.period.overlaps(each.since, each.cleared)}
    return sorted(found.values(), key=lambda incident: (incident.raised, incident.id))


def without_strays(time: NDArray[np.float64]) -> slice:
    """The slice of sorted times that leaves out far outliers, such as a few records dated 1970."""
    if not len(time):
        return slice(0)
    early, late = time[len(time) // 100], time[-1 - len(time) // 100]
    reach = max(late - early, 30 * DAY)
    return slice(time.searchsorted(early - reach), time.searchsorted(late + reach, "right"))
