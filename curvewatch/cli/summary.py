"""The closing summary of a run."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from curvewatch.terminal import say, table, warn

if TYPE_CHECKING:
    from curvewatch.results.alarm_history import AlarmHistory, IncidentHistory
    from curvewatch.results.turbine_run import TurbineRun

MAX_TURBINES = 30
MAX_LINES = 12


def print_summary(statuses: Counter[str], raised: Mapping[str, Counter[str]]) -> None:
    """Print records by status, and the alarms raised by turbine and kind."""
    table("Records", ["status", "count"], [(status, count) for status, count in statuses.most_common() if count])
    alarmed = sorted((name for name in raised if raised[name].total()), key=lambda name: (-raised[name].total(), name))
    if not alarmed:
        say("\nNo alarms.")
        return
    rows = [
        (name, raised[name].total(), ", ".join(f"{count} {kind}" for kind, count in (+raised[name]).most_common()))
        for name in sorted(alarmed[:MAX_TURBINES])
    ]
    table("Alarms", ["turbine", "raised", "kinds"], rows)
    if len(alarmed) > MAX_TURBINES:
        say(f"... and {len(alarmed) - MAX_TURBINES:,} more turbines with fewer alarms.")


def print_runs(runs: Sequence["TurbineRun"], statuses: Counter[str], notes: Sequence[str]) -> None:
    """Print the assumptions, the summary, the alarms that are still open, and which turbines are not judged."""
    from curvewatch.results.turbine_run import incidents_of

    failures = [
        f"{run.name}: {run.failed_refits:,} refits failed, and the last good curve stayed in use."
        for run in runs
        if run.failed_refits and run.curve
    ]
    _say_some([*notes, *failures])
    print_summary(statuses, {run.name: Counter(str(alarm.kind) for alarm in run.alarms) for run in runs})
    incidents = incidents_of(runs)
    if incidents:
        shared = sum(bool(alarm.incident) for run in runs for alarm in run.alarms)
        say(f"Incidents: {len(incidents):,}, which stand for {shared:,} of these alarms. See incidents.csv.")
    histories: list[tuple[str, AlarmHistory | IncidentHistory]]
    histories = [(f"{each.latest.turbines} turbines", each) for each in incidents]
    histories += [(run.name, alarm) for run in runs for alarm in run.alarms if not alarm.incident]
    still_open = [pair for pair in histories if pair[1].is_open and not pair[1].is_false]
    if still_open and not any(run.is_past for run in runs):  # today's status says nothing of a past period
        say("\nOpen at the end of the records", style="bold")
        still_open.sort(key=lambda pair: pair[1].importance, reverse=True)
        _say_some([f"{name}  {each.kind}: {each.latest.message}" for name, each in still_open])
    if any(run.start < run.alarms_known_from for run in runs):
        warn(
            "Kafka has deleted alarms of this period, so losses while running are missing, and production-based "
            "availability is left empty. Raise the alarms topic's retention.ms, and replay the period from an export."
        )
    if unjudged := [run for run in runs if run.unjudged_why]:
        who = f"{len(unjudged)} of {len(runs)} turbines could not be judged at the end"
        if not any(run.counts["scored"] for run in runs):
            who = "Nothing could be judged"
        say(f"\n{who}, so no alarm does not mean no fault.", style="yellow")
        _say_some([f"{run.name}: {run.unjudged_why}" for run in unjudged])


def _say_some(lines: Sequence[str]) -> None:
    for line in lines[:MAX_LINES]:
        say(line)
    if len(lines) > MAX_LINES:
        say(f"... and {len(lines) - MAX_LINES:,} more.")
