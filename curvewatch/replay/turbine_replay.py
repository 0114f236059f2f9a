"""One turbine's replay, from its records to its share of the output."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from math import inf

import pandas as pd

from curvewatch.fleet import Fleet
from curvewatch.results.trace import TraceBuilder
from curvewatch.results.turbine_run import TurbineRun
from curvewatch.state_commands import follow_notes
from detector.records import PERIOD, Output, Record, Status, TurbineReport
from streams.files.writers import score_columns, score_rows
from streams.notes import Handling


@dataclass
class Job:
    """What a process needs to know of a turbine, beside its records."""

    name: str
    log: list[Status] = field(default_factory=list)
    parts: dict[str, bytes] | None = None  # the state to carry on from
    notes: Handling = field(default_factory=Handling)  # operators' notes on turbines, which hold its plans


@dataclass
class TurbineResult:
    """A turbine's results and state after this replay alone, without the alarms that its farm publishes."""

    run: TurbineRun
    parts: dict[str, bytes]
    clock: float
    is_averaging: bool


class TurbineReplay:
    """Feeds one turbine its records, and collects the scores.

    With `pictures` it keeps what the report needs, in twice the memory.
    """

    def __init__(self, job: Job, fleet: Fleet, pictures: bool) -> None:
        self._job, self._pictures = job, pictures
        self._out, self._tracer = Output(), TraceBuilder()
        self._counts: Counter[str] = Counter()
        self._turbine = fleet.restore(job.name, job.parts, self._out, in_farm=True)
        self._turbine.statuses = job.log
        follow_notes(self._turbine, job.notes, self._out)
        if pictures:
            self._turbine.observer = self._tracer.observe

    def feed(self, records: Iterator[Record]) -> tuple[list[TurbineReport], bytes]:
        """Process a slice of its records, and return the evidence for its farm and its rows of `scores.csv`."""
        out, process = self._out, self._turbine.process
        for record in records:
            process(record, out)
        evidence, out.evidence = out.evidence, []
        return evidence, self._take_scores() if out.scores else b""

    @property
    def pending(self) -> float:
        """The start of a period of fast data that has no score yet, for which its farm has to wait."""
        return self._turbine.clock // PERIOD * PERIOD if self._turbine.is_averaging else inf

    def finish(self, records: pd.DataFrame) -> TurbineResult:
        """Collect the results. `records` are all that it was fed."""
        turbine, out = self._turbine, self._out
        run = TurbineRun(
            turbine.name,
            turbine.settings,
            turbine.view(),
            turbine.curve,
            self._tracer.trace(records, raw=self._pictures),
            out.alarms,
            self._counts + out.unscored,
            [note for _, note in out.notes],
            out.failed_refits,
            self._job.log,
        )
        return TurbineResult(run, turbine.save(), turbine.clock, turbine.is_averaging)

    def _take_scores(self) -> bytes:
        columns = score_columns(self._out.scores)
        self._out.scores.clear()
        self._counts.update(columns["status"])
        self._tracer.add(columns)
        return score_rows(columns)
