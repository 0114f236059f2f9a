"""Takes the turbines through time together, slice by slice, in one process or several.

The caller judges the farms on one slice while the processes work on the next. The output depends neither on the
number of processes nor on the slices.
"""

import multiprocessing
import os
import signal
import traceback
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from multiprocessing.connection import Connection, wait
from typing import NamedTuple

import numpy as np
import pandas as pd

from curvewatch.config import Config
from curvewatch.fleet import Fleet
from curvewatch.replay.turbine_replay import Job, TurbineReplay, TurbineResult
from detector.records import TurbineReport
from streams.files.dataset import Dataset

WORTH_PROCESSES = 50_000  # records; fewer are done before the processes have started
SLICE = 2048  # records of each turbine; far fewer, and turning scores into text takes twice as long


class Slice(NamedTuple):
    """The turbines' reports to their farms for a slice of time. Every record before `until` has been scored."""

    evidence: list[TurbineReport]
    until: float
    records: int
    scores: dict[str, bytes]  # rows of scores.csv, by turbine


Step = Slice | TurbineResult


@dataclass
class Work:
    """The turbines that one process replays. `table` holds their records, and maybe those of others."""

    config: Config
    table: pd.DataFrame
    jobs: list[Job]
    pictures: bool

    def steps(self, rows_at_once: int) -> Generator[Step]:
        """The slices in order, then each turbine's result."""
        fleet, time = Fleet(self.config), self.table["timestamp"].to_numpy()
        replays = {job.name: TurbineReplay(job, fleet, self.pictures) for job in self.jobs}
        names = self.table["turbine"].cat.categories
        for start, end in pairwise([0, *range(rows_at_once, len(time), rows_at_once), len(time)]):
            data, evidence, scores = Dataset(self.table.iloc[start:end]), [], {}
            for name, replay in replays.items():
                told, scores[name] = replay.feed(data.records(name) if name in names else iter(()))
                evidence += told
            pending = (replay.pending for replay in replays.values())
            yield Slice(evidence, min(time[end] if end < len(time) else np.inf, *pending), end - start, scores)
        rows = self.table.groupby("turbine", observed=True).indices
        for name in list(replays):
            yield replays.pop(name).finish(self.table.iloc[rows.get(name, [])])


def processes_for(records: int, asked: int | None) -> int:
    """How many processes to use: by default one for each core, unless there are few records."""
    return asked or ((os.cpu_count() or 1) if records > WORTH_PROCESSES else 1)


def replay_turbines(work: Work, processes: int) -> Generator[Step]:
    """The slices of all turbines in order, then their results in any order."""
    rows_at_once = SLICE * len(work.jobs)
    if min(processes, len(work.jobs)) == 1:
        yield from work.steps(rows_at_once)
        return
    workers: dict[Connection, multiprocessing.Process] = {}
    try:
        for jobs in _shared_out(work, processes):
            ours, theirs = multiprocessing.Pipe()
            share = Work(work.config, work.table, jobs, work.pictures)
            workers[ours] = multiprocessing.Process(target=_serve, args=(share, rows_at_once, theirs, ours))
            workers[ours].start()
            theirs.close()
        yield from _gathered(list(workers))
    finally:
        for pipe, worker in workers.items():
            if worker.pid:
                worker.terminate()
                worker.join()
            pipe.close()


def _shared_out(work: Work, processes: int) -> list[list[Job]]:
    """Divide the turbines among processes: the longest first, each to the one that has least so far."""
    records = work.table["turbine"].value_counts().to_dict()
    shares: list[list[Job]] = [[] for _ in range(min(processes, len(work.jobs)))]
    loads = [0] * len(shares)
    for job in sorted(work.jobs, key=lambda job: -records.get(job.name, 0)):
        least = loads.index(min(loads))
        shares[least].append(job)
        loads[least] += records.get(job.name, 0) + 1
    return shares


def _gathered(pipes: list[Connection]) -> Iterator[Step]:
    slices: dict[object, deque[Slice]] = {pipe: deque() for pipe in pipes}
    results: list[TurbineResult] = []
    while pipes:
        ready = wait(pipes)
        for pipe in [pipe for pipe in pipes if pipe in ready]:
            if (step := _received(pipe)) is None:
                pipes.remove(pipe)
            elif isinstance(step, Slice):
                slices[pipe].append(step)
            else:
                results.append(step)
        while all(slices.values()):
            parts = [queue.popleft() for queue in slices.values()]
            evidence = [piece for part in parts for piece in part.evidence]
            scores = {name: rows for part in parts for name, rows in part.scores.items()}
            yield Slice(evidence, min(part.until for part in parts), parts[0].records, scores)
    yield from results


def _received(pipe: Connection) -> Step | None:
    try:
        message: Step | Exception | None = pipe.recv()
    except (EOFError, ConnectionError):
        raise OSError("a replay process was killed, perhaps for lack of memory. Try fewer --jobs.") from None
    if isinstance(message, Exception):
        raise message
    return message


def _serve(work: Work, rows_at_once: int, pipe: Connection, other_end: Connection) -> None:
    other_end.close()  # so that a send fails, and this process ends, if the main one is killed
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the main process's to handle
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        for step in work.steps(rows_at_once):
            pipe.send(step)
        pipe.send(None)
    except Exception as error:
        error.add_note(traceback.format_exc())
        with suppress(OSError):
            pipe.send(error)
