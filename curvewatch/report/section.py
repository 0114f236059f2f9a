"""One turbine's part of the report. It is drawn in the process that replayed the turbine."""

from collections import Counter
from dataclasses import dataclass, field
from math import nan
from typing import TYPE_CHECKING

import pandas as pd
from markupsafe import Markup

from curvewatch.report.alarm_figures import alarm_figures
from curvewatch.report.episodes import Episode, episodes
from curvewatch.report.turbine_figures import performance, power_curves
from detector.records import DAY, HOUR, PERIOD, Kind

if TYPE_CHECKING:
    from curvewatch.replay.turbine_run import TurbineRun

# A fleet shares these pictures of alarms, which keeps the page to a size that a browser opens at once.
PICTURES, LEAST_PICTURES = 480, 4
SMALL_FLEET = 12


@dataclass
class Section:
    """`start` and `end` are NaN if no record was accepted."""

    name: str
    rated_power: float
    statuses: Counter[str]
    notes: list[str]
    start: float = nan
    end: float = nan
    produced_kwh: float = 0.0
    alarms: list[Episode] = field(default_factory=list)
    curves: list[Markup] = field(default_factory=list)
    performance: Markup | None = None
    pictures: dict[str, list[Markup]] = field(default_factory=dict)  # by alarm id

    @property
    def lost_kwh(self) -> float:
        return sum(alarm.lost_kwh for alarm in self.alarms)

    @property
    def open_alarms(self) -> list[Episode]:
        return [alarm for alarm in self.alarms if alarm.is_open]

    @property
    def judged(self) -> bool:
        return self.statuses["scored"] > 0

    @property
    def causes(self) -> list[tuple[Kind, int, float]]:
        """Each kind of alarm, how many there were and the kWh that they cost, the costliest first."""
        counts = Counter(alarm.kind for alarm in self.alarms)
        lost = {kind: sum(alarm.lost_kwh for alarm in self.alarms if alarm.kind == kind) for kind in counts}
        return sorted(((kind, count, lost[kind]) for kind, count in counts.most_common()), key=lambda row: -row[2])


def turbine_section(run: "TurbineRun", fleet_size: int) -> Section:
    """`run.scores` is the turbine's trace. The larger the fleet, the fewer alarms of each turbine get a picture."""
    section = Section(run.name, run.view.rated_power, run.statuses, run.notes)
    if run.scores.empty:
        return section
    table = _without_strays(run.scores)
    time = table["timestamp"]
    step = max(float(time.diff().median()), PERIOD) if len(time) > 1 else PERIOD
    section.start, section.end = float(time.min()), float(time.max())
    section.produced_kwh = float(table["power"][table["curve_power"] > 0].sum()) * step / HOUR
    section.alarms = alarms = episodes(run, section.end)
    section.curves = power_curves(table, alarms, run.curve, grain=2 if fleet_size <= SMALL_FLEET else 5)
    section.performance = performance(table, alarms, section.start, section.end)
    ranked = sorted(alarms, key=lambda alarm: alarm.importance, reverse=True)
    for alarm in ranked[: max(LEAST_PICTURES, PICTURES // fleet_size)]:
        section.pictures[alarm.id] = alarm_figures(alarm, table, step)
    return section


def _without_strays(table: pd.DataFrame) -> pd.DataFrame:
    """A few records dated 1970 would squeeze all the others into a corner of each chart."""
    early, late = table["timestamp"].quantile([0.01, 0.99], interpolation="nearest")
    reach = max(late - early, 30 * DAY)
    return table[table["timestamp"].between(early - reach, late + reach)]
