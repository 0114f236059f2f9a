"""Draws the report's figures for one alarm, incident or turbine, and makes the work list. Results are cached."""

import threading
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from math import ceil, nan
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from markupsafe import Markup

from curvewatch.actions import WorkItem, open_work, ranked, work_list
from curvewatch.console.sources.base import Source
from curvewatch.console.status import Entry
from curvewatch.losses.account import loss_accounts
from curvewatch.losses.periods import periods_of
from curvewatch.report.axes import number_axis, time_axis
from curvewatch.report.chart import Panel, figure
from curvewatch.report.html import count
from curvewatch.report.section import TurbineSection, turbine_section
from curvewatch.results.turbine_run import TurbineRun
from curvewatch.results.writing import load_warranted
from detector.alarms.wording import duration
from detector.records import DAY, HOUR, PERIOD

T = TypeVar("T")
WIDTH = 780
MOST_POINTS = 400
LEAD_IN = 35 * DAY  # of records before a period, from which the figures take what is usual
MOST_CANDIDATES = 6  # turbines to choose neighbours from, where the farm has chosen none
MOST_SUMMED = 50  # turbines in an incident's figure
MOST_WITH_HISTORY = 60  # turbines; a work list with their history takes some seconds
HISTORY = 365 * DAY
CACHED = 200  # results, each of about 100 KB


class Evidence:
    """A page asks for itself every two seconds, and records come every ten minutes. So most answers are cached."""

    def __init__(self, source: Source) -> None:
        self._source, self._lock = source, threading.Lock()
        self._cache: dict[Hashable, tuple[threading.Lock, list[Any]]] = {}

    def of_alarm(self, entry: Entry) -> tuple[list[Markup], float]:
        """The figures, and the time of the last record in them."""
        history, name = entry.history, entry.turbine
        if name not in self._source.status.turbines:
            return [], nan
        end = history.cleared + max(DAY, (history.end - history.since) / 3)

        def draw() -> tuple[list[Markup], float]:
            run, section = self._section(name, history.since - DAY, min(end, self._end(name)), [entry.id])
            return section.pictures.get(entry.id, []) if len(run.period_table) else [], run.end

        return self._cached((entry.id, self._revision(name, [entry])), draw)

    def of_incident(self, entry: Entry, members: Sequence[Entry]) -> tuple[list[Markup], float]:
        """What its turbines made together, against what their wind could have given."""
        history, status = entry.history, self._source.status
        names = sorted({member.turbine for member in members} & status.turbines.keys())[:MOST_SUMMED]
        last = status.clock if history.is_open else history.end
        margin = max(4 * HOUR, (last - history.since) / 3)
        start, end = history.since - margin, min(last + margin, status.clock) + PERIOD

        def draw() -> tuple[list[Markup], float]:
            # A week before gives the curve for the records that were not scored.
            runs = [self._source.run(name, start, end, 7 * DAY) for name in names]
            if not (power := _power_panel(runs, start, end, f"Power of its {count(len(names), 'turbine')}")):
                return [], nan
            time = np.linspace(start, end, MOST_POINTS)
            alarmed = sum((time >= each.history.since) & (time < each.history.cleared) for each in members)
            tally = Panel(power.x, number_axis("Alarms open", 0, alarmed, steps=3), WIDTH, 70)
            tally.line(time, alarmed, "alarmed")
            for panel in power, tally:
                panel.span(history.since, min(history.cleared, end), "during", "Onset to end")
            return [figure("The incident's turbines together", power, tally)], np.nanmax([run.end for run in runs])

        return self._cached((entry.id, end, *(self._revision(name, members) for name in names)), draw)

    def of_turbine(self, name: str, start: float, end: float) -> tuple[list[tuple[str, list[Markup]]], Counter[str]]:
        """Figures under their headings, and its records by status."""

        def draw() -> tuple[list[tuple[str, list[Markup]]], Counter[str]]:
            run, section = self._section(name, start, end, [])
            if power := _power_panel([run], start, end, "Power"):
                for alarm in run.alarms:
                    power.span(alarm.since, min(alarm.cleared, end), "during", "Alarm")
            history = [power and figure("Power over time", power), section.performance]
            return [
                ("Power curve", section.curves),
                ("History", [each for each in history if each]),
                (f"Against {', '.join(section.neighbours) or 'its neighbours'}", section.farm_figures),
                ("Against the warranted curve", section.warranted),
            ], +run.period_counts

        alarms = list(self._source.status.entries(start, end, name))
        return self._cached((name, start, end, self._revision(name, alarms)), draw)

    def work_list(self, farm: str | None) -> tuple[list[WorkItem], bool]:
        """Best first, and whether faults that keep coming back are in it. That takes the turbines' records."""
        source, status = self._source, self._source.status
        turbines = {name: own for name, own in status.turbines.copy().items() if farm in (None, own.view.farm)}
        if len(turbines) > MOST_WITH_HISTORY:
            runs = (source.run_without_records(*each) for each in turbines.items())
            return ranked([item for run in runs for item in open_work(run)]), False

        def make() -> list[WorkItem]:
            runs = [source.run(name, status.clock - HISTORY, self._end(name)) for name in sorted(turbines)]
            return work_list(loss_accounts(runs, {}))

        still_open = frozenset(
            (each.id, each.history.kind) for each in status.open_entries() if each.turbine in turbines
        )
        verdicts = tuple(note.uid for note in status.notes.notes() if note.act in ("false", "plan", "undo"))
        key = frozenset(turbines), status.clock // HOUR, still_open, verdicts, source.is_indexed
        return self._cached(key, make), True

    def _section(self, name: str, start: float, end: float, pictured: list[str]) -> tuple[TurbineRun, TurbineSection]:
        runs = [self._source.run(each, start, end, LEAD_IN) for each in (name, *self._neighbours(name))]
        accounts = loss_accounts(runs, load_warranted({name: runs[0].settings}))
        return runs[0], turbine_section(runs[0], accounts, 1, pictured)

    def _neighbours(self, name: str) -> list[str]:
        """The farm's own choice; failing that, the turbines that are next to it by name."""
        turbines = self._source.status.turbines.copy()
        if chosen := [each for each in turbines[name].member.neighbours if each in turbines]:
            return chosen
        farm = sorted(each for each, other in turbines.items() if other.view.farm == turbines[name].view.farm)
        first = max(min(farm.index(name) - MOST_CANDIDATES // 2, len(farm) - MOST_CANDIDATES - 1), 0)
        return [each for each in farm[first : first + MOST_CANDIDATES + 1] if each != name]

    def _end(self, name: str) -> float:
        """Just after the fleet's last record, or the turbine's own if its clock is ahead."""
        status = self._source.status
        return max(status.clock, status.turbines[name].last_record) + PERIOD

    def _revision(self, name: str, entries: Sequence[Entry]) -> Hashable:
        """All that a turbine's figures depend on."""
        records = [self._source.revision(each) for each in (name, *self._neighbours(name))]
        alarms = hash(tuple((each.id, each.history.latest.time, each.state == "false") for each in entries))
        return *records, str(self._source.status.turbines[name].last_record), alarms

    def _cached(self, key: Hashable, make: Callable[[], T]) -> T:
        """Requests that want the same result at once wait for the first to make it."""
        with self._lock:
            self._cache[key] = lock, made = self._cache.pop(key, (threading.Lock(), []))  # the most recently used
            if len(self._cache) > CACHED:
                del self._cache[next(iter(self._cache))]
        with lock:
            if not made:
                made.append(make())
        result: T = made[0]
        return result


def _power_panel(runs: Sequence[TurbineRun], start: float, end: float, title: str) -> Panel | None:
    """The turbines' summed power, and what their own wind gives on their curves. None if there are no records."""
    turbines = [periods_of(run) for run in runs if len(run.table)]
    step = max([PERIOD * ceil((end - start) / PERIOD / MOST_POINTS), *(float(each.step[-1]) for each in turbines)])
    means = []
    for periods in turbines:
        rows = pd.DataFrame({"actual": periods.power, "expected": periods.potential})[periods.time >= start]
        means.append(rows.groupby((periods.time[periods.time >= start] - start) // step).mean())
    if not any(map(len, means)):
        return None
    sums = pd.concat(means).groupby(level=0).sum(min_count=1).reindex(range(ceil((end - start) / step)))
    label = f"{title} (kW)" + (f", means over {duration(step)}" if step > PERIOD else "")
    panel = Panel(time_axis(start, end), number_axis(label, 0, sums, steps=4), WIDTH, 170)
    time = start + sums.index.to_numpy() * step
    panel.line(time, sums["expected"], "expected", "Expected")
    panel.line(time, sums["actual"], "actual", "Actual")
    return panel
