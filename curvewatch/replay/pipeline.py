"""A replay from end to end: turbines, farms, and the files that it writes."""

import tempfile
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from math import inf
from pathlib import Path
from typing import IO

import pandas as pd

from curvewatch.config import Config
from curvewatch.config.remembered import Remembered
from curvewatch.replay.farms import Farms
from curvewatch.replay.history import ReplayHistory
from curvewatch.replay.state_file import ReplayState, StoredTurbine, pack_trace, write_state
from curvewatch.replay.turbine_replay import Job, TurbineResult
from curvewatch.replay.workers import Slice, Work, processes_for, replay_turbines
from curvewatch.results.calendar import Selection
from curvewatch.results.status_log import end_open_statuses, merge_logs
from curvewatch.results.turbine_run import TurbineRun, attach_incidents, without_strays
from curvewatch.results.writing import check_period, load_warranted, write_results
from curvewatch.state_commands import notes_of_state
from curvewatch.terminal import progress
from detector.errors import BadInput
from detector.records import PERIOD, AlarmEvent, IncidentEvent, Status
from streams.files.dataset import Dataset
from streams.files.findings import some
from streams.files.writers import scores_csv, staged
from streams.notes import Handling, NoteBook
from streams.wire import encode_alarm, encode_incident

ALREADY, FILLED_IN = "already replayed", "filled in since"


@dataclass
class Replay:
    """What to replay, and how."""

    data: Dataset
    config: Config
    report: bool = True
    processes: int | None = None
    logs: Mapping[str, list[Status]] = field(default_factory=dict)
    history: ReplayHistory = field(default_factory=lambda: ReplayHistory(ReplayState()))
    state_file: Path | None = None  # to be replaced; the caller holds its lock
    selection: Selection = field(default_factory=Selection)  # for the tables and the report
    settings: Remembered | None = None  # for the state file to keep; by default the config's


@dataclass
class Outcome:
    """What a replay found."""

    runs: list[TurbineRun]  # over the whole time, earlier replays included
    state: Callable[[], ReplayState]  # packs what a state file keeps of them
    processes: int
    # Of this replay alone:
    events: list[AlarmEvent]
    incidents: list[IncidentEvent]
    counts: Counter[str]
    notes: list[str]


def replay_to(folder: Path, replay: Replay) -> Outcome:
    """Run a replay and write its files in `folder`.

    A failure leaves earlier files as they were. The state is replaced last, so that no event can be lost.
    """
    names = {*replay.data.turbines, *replay.history.turbines}
    settings = {name: replay.config.turbine(name) for name in sorted(names)}
    if replay.selection.farm not in (None, *(farms := sorted({each.farm for each in settings.values()}))):
        known = f"The farms are {some(farms, 20)}." if any(farms) else "Name the farms in the config."
        raise BadInput(f"--farm {replay.selection.farm}: no turbine has that `farm` setting. {known}")
    warranted = load_warranted(settings)
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        scores = _ScoreSpool(stack.enter_context(tempfile.TemporaryFile(dir=folder)))
        outcome = replay_runs(replay, scores.add)
        shown = [run for run in outcome.runs if replay.selection.holds(run.settings.farm)]
        if any(replay.selection.period):
            check_period(shown)
        if replay.state_file:
            write_state(outcome.state(), stack.enter_context(staged(replay.state_file)))
        files = {
            "scores.csv": scores.chunks(),
            "alarms.jsonl": (encode_alarm(event) + b"\n" for event in outcome.events),
            "incidents.jsonl": (encode_incident(event) + b"\n" for event in outcome.incidents),
        }
        for name, chunks in files.items():
            with stack.enter_context(staged(folder / name)).open("wb") as file:
                file.writelines(chunks)
        write_results(folder, shown, warranted, replay.data.notes, outcome.processes if replay.report else 0)
    return outcome


def replay_runs(replay: Replay, take_scores: Callable[[Mapping[str, bytes]], None] = lambda _: None) -> Outcome:
    """Run a replay and write nothing. `take_scores` is given rows of `scores.csv` by turbine, slice after slice."""
    config, history = replay.config, replay.history
    names = sorted({*replay.data.turbines, *history.turbines})
    table = history.unseen(replay.data.table)
    processes, farms = processes_for(len(table), replay.processes), Farms(config, names, history.farms)
    stored_logs = {name: turbine.log for name, turbine in history.turbines.items()}
    logs = {name: merge_logs(stored_logs.get(name, []), replay.logs.get(name, [])) for name in names}
    notes = notes_of_state(replay.state_file, history.turbines) if replay.state_file else NoteBook()
    jobs = [_job(name, logs[name], notes[""], table, replay) for name in names]
    results = _judge(Work(config, table, jobs, replay.report or bool(replay.state_file)), farms, processes, take_scores)

    runs = [history.whole(result.run) for result in results]
    incidents = sorted(farms.out.incidents, key=lambda event: event.time)
    attach_incidents(
        runs, history.incidents + incidents, [each for view in farms.views() for each in view.incidents], notes
    )
    for run in runs:
        run.period = replay.selection.period.span(run.settings.local_timezone)

    def state() -> ReplayState:
        turbines = {run.name: _stored(run, result, logs[run.name]) for run, result in zip(runs, results, strict=True)}
        return ReplayState(
            turbines, farms.save(), history.incidents + incidents, replay.settings or Remembered.of(config)
        )

    new = [result.run for result in results]
    counts = sum((run.counts for run in new), replay.data.dropped + Counter({FILLED_IN: history.filled_in}))
    counts[ALREADY] = len(replay.data.table) - len(table) - history.filled_in
    counts["averaged"] += sum(result.is_averaging for result in results)  # a sample of each unfinished period
    events = sorted((event for run in new for event in run.events), key=lambda event: event.time)
    told = [f"{run.name}: {note}" for run in new for note in run.latest_notes]
    return Outcome(runs, state, processes, events, incidents, counts, told)


class _ScoreSpool:
    """Sorts the rows of `scores.csv` by turbine, in a file with no name, which a killed run cannot leave behind."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._places: dict[str, list[tuple[int, int]]] = defaultdict(list)

    def add(self, rows_by_turbine: Mapping[str, bytes]) -> None:
        for name, rows in rows_by_turbine.items():
            self._places[name].append((self._file.tell(), self._file.write(rows)))

    def chunks(self) -> Iterator[bytes]:
        yield scores_csv([], header=True)
        for name in sorted(self._places):
            for start, length in self._places[name]:
                self._file.seek(start)
                yield self._file.read(length)


def _job(name: str, log: list[Status], notes: Handling, table: pd.DataFrame, replay: Replay) -> Job:
    earlier = replay.history.turbines.get(name)
    if any(status.end == inf for status in log):
        parts = [replay.history.traces[name]] if earlier else []
        records = pd.concat([*parts, table[table["turbine"] == name]]).sort_values("timestamp")
        log = end_open_statuses(log, records, replay.config.turbine(name))
    # A retired turbine that comes back starts afresh. Until then it keeps its curve, for the pictures of its past.
    carries_on = earlier and not (earlier.is_retired and (table["turbine"] == name).any())
    return Job(name, log, earlier.parts if earlier and carries_on else None, notes)


def _judge(
    work: Work, farms: Farms, processes: int, take_scores: Callable[[Mapping[str, bytes]], None]
) -> list[TurbineResult]:
    """Run the turbines and their farms. Returns the turbines' results by name, with what their farms added."""
    time = work.table["timestamp"].to_numpy()
    # A stray record dated 2090 must not take the farms there, or they would have no use for next month's records.
    end = float(time[without_strays(time)][-1]) if len(time) else -inf
    results: dict[str, TurbineResult] = {}
    with closing(replay_turbines(work, processes)) as steps, progress("Replaying", len(time)) as advance:
        for step in steps:
            if isinstance(step, Slice):
                farms.judge(step.evidence, min(step.until, end))
                take_scores(step.scores)
                advance(step.records)
            else:
                results[step.run.name] = step
    # The last record stands for a whole period, unless it is a sample of one that is not over.
    over = all(result.clock < end or not result.is_averaging for result in results.values())
    farms.finish(end + PERIOD if over else end)
    members = {name: member for view in farms.views() for name, member in view.members.items()}
    for event in farms.out.alarms:
        results[event.turbine].run.events.append(event)
    for name, note in farms.out.notes:
        results.get(name, results[min(results)]).run.notes.append(note)
    for name, result in results.items():
        result.run.events.sort(key=lambda event: event.time)
        result.run.member = members.get(name, result.run.member)
    return [results[name] for name in sorted(results)]


def _stored(whole: TurbineRun, result: TurbineResult, log: list[Status]) -> StoredTurbine:
    past = pack_trace(whole.trace), whole.events, dict(whole.counts), whole.latest_notes, log
    return StoredTurbine(result.parts, result.clock, *past, whole.is_retired)
