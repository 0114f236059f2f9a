"""Reads stored results, from the file of `replay --state` or from the service's topics."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from curvewatch.config import Config
from curvewatch.fleet import Fleet
from curvewatch.replay.farms import Farms
from curvewatch.replay.state_file import read_state, refusal, unpack_trace
from curvewatch.results.calendar import Selection
from curvewatch.results.status_log import end_open_statuses, merge_logs
from curvewatch.results.turbine_run import TurbineRun, attach_incidents
from curvewatch.state_commands import notes_of_state
from curvewatch.terminal import progress
from detector.errors import UnreadableState
from detector.farm.view import MemberView
from detector.records import Output, Status


class Results(NamedTuple):
    """The turbines of a selection by name, with their alarms, incidents and operators' notes."""

    runs: list[TurbineRun]
    origin: str  # the state file or the scores topic, for messages
    notes: list[str]  # on what could not be read


def read_results(config: Config, state: Path | None, selection: Selection | None = None) -> Results:
    """Read the state file, or with None the topics. Raises `BadInput` or `ServiceError`.

    Each run's `period` is the selection's. Its trace covers at least that; from a state file, the whole time.
    """
    selection = selection or Selection()
    if state:
        return Results(_from_state(state, config, selection), str(state), [])

    from curvewatch.results.from_topics import gather
    from streams.kafka.tools.archive import open_archive

    with open_archive(config.kafka) as archive, progress("Reading the topics", None):
        runs = gather(archive, config, selection)
    notes = [f"{count:,} messages in {topic} could not be read." for topic, count in archive.unreadable.items()]
    return Results(runs, config.kafka.topics.scores, notes)


def add_logs(runs: Sequence[TurbineRun], logs: Mapping[str, list[Status]]) -> None:
    """Join status logs, by turbine, to those that the runs have."""
    for run in runs:
        if run.name in logs:
            run.log = end_open_statuses(merge_logs(run.log, logs[run.name]), run.table, run.settings)


def _from_state(path: Path, config: Config, selection: Selection) -> list[TurbineRun]:
    state, runs = read_state(path), []
    config = state.settings.under(config)
    fleet = Fleet(config)
    try:
        views = Farms(config, state.turbines, state.farms).views()
        members = {name: member for view in views for name, member in view.members.items()}
        for name, stored in sorted(state.turbines.items()):
            if not selection.holds(config.turbine(name).farm):
                continue
            turbine, trace = fleet.restore(name, stored.parts, Output(), in_farm=True), unpack_trace(stored.trace)
            run = TurbineRun(name, turbine.settings, turbine.view(), turbine.curve, trace, stored.events)
            run.counts, run.notes, run.is_retired = Counter(stored.counts), stored.notes, stored.is_retired
            run.log, run.member = end_open_statuses(stored.log, trace, run.settings), members.get(name, MemberView())
            run.period = selection.period.span(run.settings.local_timezone)
            runs.append(run)
    except UnreadableState as error:
        raise refusal(path, str(error)) from None
    still_open = [incident for view in views for incident in view.incidents]
    attach_incidents(runs, state.incidents, still_open, notes_of_state(path, state.turbines))
    return runs
