"""The console's source with no server: the file of `replay --state`, and the notes beside it."""

import threading
from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path

from curvewatch.config import Config
from curvewatch.console.sources.base import Notice, Source
from curvewatch.console.status import FleetStatus, History, TurbineStatus
from curvewatch.console.times import moment
from curvewatch.replay.state_file import read_settings
from curvewatch.results.reader import read_results
from curvewatch.results.turbine_run import TurbineRun, incidents_of
from detector.errors import BadInput
from streams.notes import notes_path, read_notes

Stamp = tuple[int, int, int] | None


class StateFileSource(Source):
    """Reads a state file and its notes, and again whenever one changes. Raises `BadInput` at first."""

    def __init__(self, path: Path, config: Config) -> None:
        super().__init__(config)
        self.origin, self.state_file, self._path = path.name, path, path
        self._given = config  # a later replay may remember other settings
        self._lock = threading.Lock()
        self._runs: dict[str, TurbineRun] = {}
        self._error = ""
        self._stamps = _stamp(path), _stamp(notes_path(path))
        self._read_state()

    @property
    def is_loaded(self) -> bool:
        return True

    def refresh(self) -> None:
        with self._lock:
            if (stamps := (_stamp(self._path), _stamp(notes_path(self._path)))) == self._stamps:
                return
            try:
                if stamps[0] != self._stamps[0]:
                    self._read_state()
                else:
                    self.status.notes = read_notes(self._path, self.status.notes.recovered)
                self._stamps, self._error = stamps, ""
            except BadInput as error:
                self._error = str(error)

    def notices(self) -> list[Notice]:
        if self._error:
            return [Notice("critical", f"This is what was last read, and may be out of date. {self._error}")]
        return [Notice("info", f"Not live: {self.origin} holds records up to {moment(self.status.clock, self.zone)}.")]

    def revision(self, turbine: str) -> Hashable:
        return self._stamps[0]

    def _stored_run(self, turbine: str, start: float, end: float) -> TurbineRun:
        run = self._runs[turbine]
        rows = run.table.iloc[slice(*run.table["timestamp"].searchsorted([start, end]))].reset_index(drop=True)
        return replace(run, trace=rows, counts=Counter(rows["status"].tolist()))

    def _read_state(self) -> None:
        config = read_settings(self._path).under(self._given)
        runs, status = read_results(config, self._path).runs, FleetStatus()
        status.notes = runs[0].operator_notes if runs else read_notes(self._path)
        status.turbines = {run.name: TurbineStatus(run.view, run.member) for run in runs if not run.is_retired}
        status.retired = {run.name: run.settings.farm for run in runs if run.is_retired}
        histories: list[History] = [*(alarm for run in runs for alarm in run.alarms), *incidents_of(runs)]
        for history in histories:
            status.add_events(history.events)
            if history.is_open:
                status.set_standing(history.id, [history.latest])
        self.config, self._runs, self.status = config, {run.name: run for run in runs}, status


def _stamp(path: Path) -> Stamp:
    try:
        found = path.stat()
    except OSError:
        return None
    return found.st_ino, found.st_mtime_ns, found.st_size
