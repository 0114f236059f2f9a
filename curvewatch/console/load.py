"""The alarm load in the manner of ISA-18.2: an incident counts once, and the alarms that it stands for do not."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from markupsafe import Markup

from curvewatch.console.booked import BookedEnergy, FarmSums
from curvewatch.console.figure_cache import WIDTH
from curvewatch.console.status import Entry, FleetStatus
from curvewatch.report.axes import number_axis, time_axis
from curvewatch.report.chart import Panel, figure
from detector.kinds import KINDS
from detector.records import DAY, HOUR, PERIOD

STANDING = DAY  # ISA-18.2 calls an alarm stale once it has been open this long
MAX_DAILY_BARS = 120  # a longer period has one for each week


@dataclass
class Tally:
    """Alarms that have a turbine or a kind in common."""

    name: str
    entries: list[Entry]
    lost_kwh: float

    @property
    def false(self) -> int:
        return sum(entry.history.is_false for entry in self.entries)

    @property
    def acknowledged(self) -> int:
        return sum(bool(entry.muting.acknowledged_by) for entry in self.entries)

    @property
    def commonest_kind(self) -> str:
        return KINDS[Counter(entry.history.kind for entry in self.entries).most_common(1)[0][0]].title


@dataclass
class AlarmLoad:
    """Counts of the alarms and incidents that were raised in a period."""

    entries: list[Entry]
    covered: int  # alarms that incidents stood for
    days: float  # of the period that have records
    worst_hour: tuple[float, int] | None  # its start, and the count
    standing: int  # open now, for longer than STANDING
    by_turbine: list[Tally]  # most first
    by_kind: list[Tally]


def alarm_load(status: FleetStatus, booked: BookedEnergy, start: float, end: float, farm: str | None) -> AlarmLoad:
    def tallies(entries: Iterable[Entry], key: Callable[[Entry], str]) -> list[Tally]:
        groups = defaultdict(list)
        for entry in entries:
            groups[key(entry)].append(entry)
        found = (Tally(name, own, booked.total(own)) for name, own in groups.items())
        return sorted(found, key=lambda tally: (-len(tally.entries), tally.name))

    raised = [
        each for each in status.entries(start, end) if start <= each.history.raised < end and farm in (None, each.farm)
    ]
    entries = [entry for entry in raised if not status.is_covered(entry)]
    still_open = [each for each in status.open_entries() if farm in (None, each.farm) and not status.is_covered(each)]
    hours, clock = Counter(entry.history.raised // HOUR * HOUR for entry in entries), status.clock
    sums = [booked.sums(name) for name in status.farms if farm in (None, name)]
    return AlarmLoad(
        entries,
        len(raised) - len(entries),
        _days_with_records(sums, raised, start, min(end, clock + PERIOD)),
        next(iter(hours.most_common(1)), None),
        sum(entry.history.raised < clock - STANDING for entry in still_open),
        tallies((entry for entry in entries if entry.turbine), lambda entry: entry.turbine),
        tallies(entries, lambda entry: entry.history.kind),
    )


def _days_with_records(sums: Sequence[FarmSums], raised: Sequence[Entry], start: float, end: float) -> float:
    """Count a period's days that have records. So do those of alarms that are older than the records held."""
    first_record = min((each.first_record for each in sums), default=end)
    first = min([first_record, *(entry.history.raised for entry in raised)])
    days = {day for each in sums for day in each.days}
    if first < first_record:
        days |= set(range(int(first // DAY), int(min(first_record, end) // DAY) + 1))
    return sum(max(min((day + 1) * DAY, end) - max(day * DAY, start, first), 0) for day in days) / DAY


def load_figure(entries: Sequence[Entry], start: float, end: float, zone: str) -> Markup:
    """Alarms raised in each local day, or each week of a long period."""
    name, days = ("day", 1) if end - start <= MAX_DAILY_BARS * DAY else ("week", 7)
    first = pd.Timestamp(start, unit="s", tz=zone).tz_localize(None).normalize()
    midnights = pd.date_range(first, periods=int((end - start) / DAY / days) + 3, freq=f"{days}D")
    local = midnights.tz_localize(zone, ambiguous=np.ones(len(midnights), bool), nonexistent="shift_forward")
    edges = np.array([each.timestamp() for each in local])
    edges = edges[: edges.searchsorted(end) + 1]
    total = np.histogram([entry.history.raised for entry in entries], edges)[0]
    critical = np.histogram([entry.history.raised for entry in entries if entry.severity == "critical"], edges)[0]
    y = number_axis(f"Alarms and incidents raised each {name}", 0, 4, total, steps=4)
    panel, middles = Panel(time_axis(edges[0], edges[-1], zone=zone), y, WIDTH, 200), (edges[:-1] + edges[1:]) / 2
    panel.bars(middles, 0.8 * days * DAY, 0, critical, "actual", "Critical (below)")
    panel.bars(middles, 0.8 * days * DAY, critical, total, "normal", "Warning and info")
    return figure("Alarm load over time", panel)
