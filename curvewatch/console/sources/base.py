"""The interface that the console's two sources of data share."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Literal, NamedTuple

from curvewatch import operator_commands
from curvewatch.config import Config
from curvewatch.console.status import FleetStatus, TurbineStatus
from curvewatch.results.alarm_history import AlarmHistory
from curvewatch.results.calendar import Span
from curvewatch.results.trace import TraceBuilder, records_table
from curvewatch.results.turbine_run import TurbineRun
from streams.notes import Note

_NO_TRACE = TraceBuilder().trace(records_table([]), raw=False)


class Notice(NamedTuple):
    """A banner that every page shows about its data. At `critical`, what it shows may be out of date."""

    severity: Literal["info", "warning", "critical"]
    text: str


class Source(ABC):
    """Keeps `status` up to date, gives turbines' records, and stores notes."""

    origin: str  # in words, for the pages' footer
    state_file: Path | None = None

    def __init__(self, config: Config) -> None:
        self.config, self.status = config, FleetStatus()

    @property
    @abstractmethod
    def is_loaded(self) -> bool:
        """Whether all alarms have been read. Until then, an empty list of them means nothing."""

    @property
    def is_live(self) -> bool:
        """Whether records keep coming."""
        return self.state_file is None

    @property
    def zone(self) -> str:
        """The time zone that all farms share, or else UTC."""
        zones = {self.zone_of(names[0]) for names in self.status.farms.values()}
        return zones.pop() if len(zones) == 1 else "UTC"

    @property
    def is_indexed(self) -> bool:
        """Whether `run` gives all the records that there are."""
        return True

    @abstractmethod
    def refresh(self) -> None:
        """Bring `status` up to date. It is called before each request."""

    @abstractmethod
    def notices(self) -> list[Notice]: ...

    @abstractmethod
    def _stored_run(self, turbine: str, start: float, end: float) -> TurbineRun:
        """A turbine's settings, curve, and records of a period."""

    @abstractmethod
    def revision(self, turbine: str) -> Hashable:
        """Changes whenever the turbine's records do."""

    def run(self, turbine: str, start: float, end: float, lead_in: float = 0.0) -> TurbineRun:
        """A turbine of `status` as the report takes it, for a period. Its records begin `lead_in` seconds earlier."""
        run = self._stored_run(turbine, start - lead_in, end)
        return replace(self._with_alarms(run, start - lead_in, end), period=Span(start, end))

    def zone_of(self, turbine: str) -> str:
        return self.config.turbine(turbine).local_timezone

    def run_without_records(self, turbine: str, own: TurbineStatus) -> TurbineRun:
        """A turbine with only its open alarms, which is far quicker to make than `run`."""
        run = TurbineRun(turbine, self.config.turbine(turbine), own.view, None, _NO_TRACE, member=own.member)
        return self._with_alarms(run, inf, inf)

    def _with_alarms(self, run: TurbineRun, start: float, end: float) -> TurbineRun:
        entries = self.status.entries(start, end, run.name)
        alarms = [entry.history for entry in entries if isinstance(entry.history, AlarmHistory)]
        return replace(
            run,
            events=[event for alarm in alarms for event in alarm.events],
            incidents=list({each.id: each for alarm in alarms for each in alarm.incidents}.values()),
            operator_notes=self.status.notes,
        )

    def record(self, notes: Sequence[Note]) -> None:
        """Store notes on alarms and incidents. They are safe when it returns. Raises `BadInput` or `ServiceError`."""
        operator_commands.store(notes, self.config, self.state_file)
        for note in notes:
            self.status.notes.add(note)

    def command(self, note: Note) -> str:
        """Send the command that a note on a turbine describes, and store the note. Returns what will happen."""
        undone = [each for each in self.status.plans() if each.turbine == note.turbine and each.uid in note.undoes]
        outcome = operator_commands.send(note, self.config, self.state_file, undone)
        self.status.notes.add(note)
        return outcome
