"""Draws the report's figures for one alarm, incident or turbine, in its farm's time zone."""

from collections import Counter
from collections.abc import Hashable, Sequence
from math import ceil, inf, nan

import numpy as np
import pandas as pd
from markupsafe import Markup

from curvewatch.console.cache import Cache
from curvewatch.console.sources.base import Source
from curvewatch.console.status import Entry
from curvewatch.losses.account import LossAccount, loss_accounts, lost_by_id
from curvewatch.losses.periods import Periods, periods_of
from curvewatch.report.alarm_records import alarm_records_csv
from curvewatch.report.axes import number_axis, time_axis
from curvewatch.report.chart import Panel, figure
from curvewatch.report.comparison import Comparison, compare
from curvewatch.report.html import count
from curvewatch.report.labels import ABOUT_POWER, LEARNED_LOSSES
from curvewatch.report.plot_table import plot_table
from curvewatch.report.section import alarm_pictures, turbine_section
from curvewatch.report.turbine_figures import REFERENCE_LABEL
from curvewatch.results.alarm_history import AlarmHistory
from curvewatch.results.calendar import Span
from curvewatch.results.tables import as_booked
from curvewatch.results.writing import load_warranted
from detector.alarms.wording import duration
from detector.records import DAY, HOUR, PERIOD

WIDTH = 780
MAX_POINTS = 400
MAX_CANDIDATES = 6  # turbines to choose neighbours from, where the farm has chosen none
MAX_SUMMED = 50  # turbines in an incident's figure
CACHED = 200  # results, each of about 100 KB


class FigureCache:
    """Draws figures and keeps them, since a page reloads every two seconds and records come every ten minutes."""

    def __init__(self, source: Source) -> None:
        self._source, self._cache = source, Cache(CACHED)

    def wait_until_idle(self) -> None:
        """Return once nothing is being drawn."""
        self._cache.wait_until_idle()

    def of_alarm(self, entry: Entry) -> tuple[list[Markup], float]:
        """The figures, and the time of the last record in them."""

        def draw() -> tuple[list[Markup], float]:
            if not (found := self._around(entry)):
                return [], nan
            alarm, accounts = found
            own, zone = accounts[entry.turbine], self._source.zone_of(entry.turbine)
            return alarm_pictures(alarm, plot_table(own), own, accounts, zone), own.periods.run.end

        if entry.turbine not in self._source.status.turbines:
            return [], nan
        return self._cache.get(entry.id, self._revision(entry.turbine, [entry]), draw)

    def records_of(self, entry: Entry) -> bytes | None:
        """An alarm's records as CSV; None if there are none."""
        found = self._around(entry) if entry.turbine in self._source.status.turbines else None
        return alarm_records_csv(found[0], found[1][entry.turbine]) if found else None

    def of_incident(self, entry: Entry, members: Sequence[Entry]) -> tuple[list[Markup], float]:
        """What its turbines made together, against what their wind could have given."""
        history, status = entry.history, self._source.status
        names = sorted({member.turbine for member in members} & status.turbines.keys())[:MAX_SUMMED]
        last = status.clock if history.is_open else history.end
        margin = max(4 * HOUR, (last - history.since) / 3)
        start, end = history.since - margin, min(last + margin, status.clock) + PERIOD

        def draw() -> tuple[list[Markup], float]:
            # A week before gives the curve for the records that were not scored.
            runs = [self._source.run(name, start, end, 7 * DAY) for name in names]
            turbines = [periods_of(run) for run in runs if len(run.table)]
            if not (power := _power_panel(turbines, start, end, f"Power of its {count(len(names), 'turbine')}")):
                return [], nan
            time = np.linspace(start, end, MAX_POINTS)
            alarmed = sum((time >= each.history.since) & (time < each.history.cleared) for each in members)
            tally = Panel(power.x, number_axis("Alarms open", 0, alarmed, steps=3), WIDTH, 70)
            tally.line(time, alarmed, "alarmed")
            for panel in power, tally:
                panel.span(history.since, min(history.cleared, end), "during", "Onset to end")
            caption = "The gap between the lines is the loss. Alarms that open together point to a shared cause."
            return [figure("The incident's turbines together", power, tally, caption=caption)], np.nanmax(
                [run.end for run in runs]
            )

        return self._cache.get(entry.id, (end, *(self._revision(name, members) for name in names)), draw)

    def of_turbine(self, name: str, start: float, end: float) -> tuple[list[tuple[str, list[Markup]]], Counter[str]]:
        """Figures under their headings, and its records by status."""

        def draw() -> tuple[list[tuple[str, list[Markup]]], Counter[str]]:
            if not (own := (accounts := self._accounts(name, start, end)).get(name)):
                return [], Counter()
            run = own.periods.run
            section = turbine_section(run, accounts, 1, [], run.settings.local_timezone)
            with_reference = any(alarm.kind in LEARNED_LOSSES for alarm in run.alarms)
            if power := _power_panel([own.periods], start, end, "Power", with_reference):
                for alarm in (each for each in run.alarms if each.kind in ABOUT_POWER):
                    power.span(alarm.since, min(alarm.ended, end), "during", "Alarm")
            caption = "Look for times at which actual power stays under the expected."
            history = [power and figure("Power over time", power, caption=caption), section.performance]
            return [
                ("Power curve", section.curves),
                ("History", [each for each in history if each]),
                (f"Against {', '.join(section.neighbours) or 'its neighbours'}", section.farm_figures),
                ("Operating curves", section.operating),
                ("Component temperatures", section.temperatures),
                ("Against the warranted curve", section.warranted),
            ], +run.period_counts

        alarms = list(self._source.status.entries(start, end, name))
        return self._cache.get((name, start, end), self._revision(name, alarms), draw)

    def comparison(self, name: str, other: Span, period: Span) -> Comparison | None:
        """A turbine's period against another; None if it has too few records in either."""
        start, end = min(other.start, period.start), max(other.end, period.end)

        def draw() -> Comparison | None:
            own = self._accounts(name, start, end).get(name)
            return compare(own, other, period) if own else None

        alarms = list(self._source.status.entries(start, end, name))
        return self._cache.get((name, other, period), self._revision(name, alarms), draw)

    def _around(self, entry: Entry) -> tuple[AlarmHistory, dict[str, LossAccount]] | None:
        """An alarm with its booked energy, and the accounts around its time; None if there are no records of that."""
        history, name = entry.history, entry.turbine
        end = min(history.cleared + max(DAY, (history.end - history.since) / 3), self._end(name))
        accounts = self._accounts(name, history.since - DAY, end)
        if not ((own := accounts.get(name)) and len(own.periods.run.period_table)):
            return None
        alarm = next((each for each in own.periods.run.alarms if each.id == entry.id), None)
        return (as_booked(alarm, lost_by_id(own.events)), accounts) if alarm else None

    def _accounts(self, name: str, start: float, end: float) -> dict[str, LossAccount]:
        """Of a turbine and its neighbours, from their first records: what is usual must not depend on the period."""
        runs = [self._source.run(each, start, end, lead_in=inf) for each in (name, *self._neighbours(name))]
        return loss_accounts(runs, load_warranted({name: runs[0].settings}))

    def _neighbours(self, name: str) -> list[str]:
        """The farm's own choice; failing that, the turbines that are next to it by name."""
        turbines = self._source.status.turbines.copy()
        if chosen := [each for each in turbines[name].member.neighbours if each in turbines]:
            return chosen
        farm = sorted(each for each, other in turbines.items() if other.view.farm == turbines[name].view.farm)
        first = max(min(farm.index(name) - MAX_CANDIDATES // 2, len(farm) - MAX_CANDIDATES - 1), 0)
        return [each for each in farm[first : first + MAX_CANDIDATES + 1] if each != name]

    def _end(self, name: str) -> float:
        """Just after the fleet's last record, or the turbine's own if its clock is ahead."""
        status = self._source.status
        return max(status.clock, status.turbines[name].last_record) + PERIOD

    def _revision(self, name: str, entries: Sequence[Entry]) -> Hashable:
        """All that a turbine's figures depend on."""
        records = [self._source.revision(each) for each in (name, *self._neighbours(name))]
        alarms = hash(tuple((each.id, each.history.latest.time, each.state == "false") for each in entries))
        return *records, str(self._source.status.turbines[name].last_record), alarms


def _power_panel(
    turbines: Sequence[Periods], start: float, end: float, title: str, with_reference: bool = False
) -> Panel | None:
    """The turbines' summed power, and what their own wind gives on their curves. None if there are no records."""
    step = max([PERIOD * ceil((end - start) / PERIOD / MAX_POINTS), *(float(each.step[-1]) for each in turbines)])
    means = []
    for own in turbines:
        reference = np.where(np.isnan(own.column("reference")), own.potential, own.column("reference"))
        rows = pd.DataFrame({"actual": own.power, "expected": own.potential, "reference": reference})[own.time >= start]
        means.append(rows.groupby((own.time[own.time >= start] - start) // step).mean())
    if not any(map(len, means)):
        return None
    sums = pd.concat(means).groupby(level=0).sum(min_count=1).reindex(range(ceil((end - start) / step)))
    label = f"{title} (kW)" + (f", means over {duration(step)}" if step > PERIOD else "")
    x = time_axis(start, end, zone=turbines[0].run.settings.local_timezone)
    panel, time = Panel(x, number_axis(label, 0, sums, steps=4), WIDTH, 170), start + sums.index.to_numpy() * step
    if with_reference:
        panel.line(time, sums["reference"], "reference", REFERENCE_LABEL)
    panel.line(time, sums["expected"], "expected", "Expected")
    panel.line(time, sums["actual"], "actual", "Actual")
    return panel
