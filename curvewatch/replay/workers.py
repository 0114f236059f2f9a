"""Spreads a replay's turbines over processes. The output does not depend on how."""

import multiprocessing
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, wait
from dataclasses import dataclass
from multiprocessing.sharedctypes import Synchronized
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from curvewatch.config import Config
from curvewatch.fleet import Fleet
from curvewatch.replay.turbine_run import TurbineRun, run_turbine
from curvewatch.terminal import progress
from streams.files.dataset import Dataset

if TYPE_CHECKING:
    from curvewatch.report import Section

WORTH_PROCESSES = 50_000  # records; fewer are done before the processes have started

Result = tuple[TurbineRun, "Section | None"]


@dataclass
class Job:
    """One turbine's records, and the file for its scores."""

    name: str
    table: pd.DataFrame
    scores: Path
    report: bool
    fleet_size: int

    def run(self, fleet: Fleet, advance: Callable[[int], None]) -> Result:
        with self.scores.open("wb") as csv:
            run = run_turbine(fleet.open(self.name), Dataset(self.table), csv, advance, self.report)
        if not self.report:
            return run, None
        from curvewatch.report import turbine_section

        section = turbine_section(run, self.fleet_size)
        run.scores = pd.DataFrame()
        return run, section


def run_jobs(config: Config, jobs: list[Job], processes: int | None) -> list[Result]:
    """The results in the order of `jobs`. By default there is a process for each core."""
    total = sum(len(job.table) for job in jobs)
    if processes is None:
        processes = (os.cpu_count() or 1) if total > WORTH_PROCESSES else 1
    fleet = Fleet(config)
    if min(processes, len(jobs)) > 1:
        return list(_in_processes(config, jobs, min(processes, len(jobs)), total))
    with progress("Replaying", total) as advance:
        return [job.run(fleet, advance) for job in jobs]


def _in_processes(config: Config, jobs: list[Job], processes: int, total: int) -> Iterator[Result]:
    done, shown = multiprocessing.Value("q", 0), 0
    pool = ProcessPoolExecutor(processes, initializer=_Worker.start, initargs=(config, done))
    try:
        futures = [pool.submit(_Worker.run, job) for job in jobs]
        with progress("Replaying", total) as advance:
            for future in futures:
                while wait([future], timeout=0.2).not_done:
                    now = done.value
                    advance(now - shown)
                    shown = now
                yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


class _Worker:
    """What each process keeps between its jobs."""

    fleet: Fleet
    done: "Synchronized[int]"

    @classmethod
    def start(cls, config: Config, done: "Synchronized[int]") -> None:
        cls.fleet, cls.done = Fleet(config), done

    @classmethod
    def run(cls, job: Job) -> Result:
        return job.run(cls.fleet, cls.advance)

    @classmethod
    def advance(cls, records: int) -> None:
        with cls.done.get_lock():
            cls.done.value += records
