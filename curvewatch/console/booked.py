"""The energy of alarms and incidents, summed from the loss events.

A farm's accounts take seconds, which an alarm list cannot wait for, so they are made in the background. What an
alarm has lost since they were made is taken from the detector.
"""

import threading
import time
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from math import inf

import numpy as np

from curvewatch.console.cache import BackgroundCache
from curvewatch.console.farm_accounts import FarmAccounts
from curvewatch.console.sources.base import Source
from curvewatch.console.status import Entry
from curvewatch.losses.account import loss_events, lost_by_id
from curvewatch.results.alarm_history import AlarmHistory
from curvewatch.results.tables import as_booked
from detector.records import DAY, PERIOD

MAX_FARMS = 10_000  # whose sums are kept: in effect all


@dataclass(frozen=True)
class FarmSums:
    """What is kept of a farm's accounts once their records are dropped."""

    # By `_key` of an alarm: the kWh of its loss events, and the detector's figure at that time.
    lost_kwh: dict[Hashable, tuple[float, float]] = field(default_factory=dict)
    days: frozenset[int] = frozenset()  # on which it has records, counted from 1970
    first_record: float = inf


class Bookings:
    """Keeps each farm's sums, and renews them when they are asked for and out of date."""

    def __init__(self, source: Source, accounts: FarmAccounts) -> None:
        self.source, self._accounts = source, accounts
        self._sums = BackgroundCache(MAX_FARMS, FarmSums())
        self._turn = threading.Lock()  # so that a page that needs accounts waits for one farm's, and not for all

    def sums(self, farm: str, patience: float) -> tuple[FarmSums, bool]:
        """The newest sums that there are within `patience` seconds, and whether they are up to date."""
        if not (self.source.is_indexed and self._accounts.fit_in_memory(farm)):
            return FarmSums(), False
        sums, is_current = self._sums.get(farm, self._accounts.revision(farm), lambda: self._sum(farm), patience)
        return sums or FarmSums(), is_current

    def _sum(self, farm: str) -> FarmSums:
        with self._turn:
            accounts = self._accounts.of(farm)
        if not accounts:
            return FarmSums()
        by_id, turbines = lost_by_id(loss_events(accounts, whole=True)), [each.periods for each in accounts.values()]
        # Kafka's alarms may reach further back than the index of records, or be ahead of it.
        whole = (
            alarm
            for own in turbines
            for alarm in own.run.all_alarms
            if not self.source.is_live
            or (own.time[0] <= alarm.since and min(alarm.ended, alarm.latest.time) <= own.time[-1] + PERIOD)
        )
        return FarmSums(
            {_key(alarm): (by_id.get(alarm.id, 0.0), _detected(alarm)) for alarm in whole},
            frozenset(int(day) for own in turbines for day in np.unique(own.time // DAY)),
            min(float(own.time[0]) for own in turbines),
        )


class BookedEnergy:
    """One request's view of the bookings. It waits for them for `patience` seconds in all."""

    def __init__(self, bookings: Bookings, patience: float) -> None:
        self.is_provisional = False  # whether it gave a figure before its farm's sums were renewed
        self._bookings, self._patience = bookings, patience
        self._sums: dict[str, FarmSums] = {}

    def entry(self, entry: Entry) -> Entry:
        """An alarm or an incident with its booked energy, and worded to match."""
        return replace(entry, history=as_booked(entry.history, {entry.id: self.lost_kwh(entry)}))  # type: ignore[type-var]

    def lost_kwh(self, entry: Entry) -> float:
        """The booked kWh of an alarm, or of the alarms that an incident stands for."""
        history, source = entry.history, self._bookings.source
        if not isinstance(history, AlarmHistory):
            members = source.status.members(entry.id)
            # Kafka may have kept the incident's last event, and deleted its alarms'.
            return self.total(each for each in members if each.incident == entry.id) if members else history.lost_kwh
        booked, detected_then = self.sums(entry.farm).lost_kwh.get(_key(history), (0.0, 0.0))
        return max(booked + _detected(history) - detected_then, 0.0)

    def total(self, entries: Iterable[Entry]) -> float:
        """The kWh of some alarms and incidents, as far as they are known."""
        return float(np.nansum([self.lost_kwh(entry) for entry in entries]))

    def sums(self, farm: str) -> FarmSums:
        if farm not in self._sums:
            began = time.monotonic()
            self._sums[farm], is_current = self._bookings.sums(farm, self._patience)
            self._patience -= time.monotonic() - began
            self.is_provisional |= not is_current
        return self._sums[farm]


def _key(alarm: AlarmHistory) -> Hashable:
    """A false mark, or its undoing, voids what was booked."""
    return alarm.id, alarm.false_until


def _detected(alarm: AlarmHistory) -> float:
    return 0.0 if alarm.is_false else alarm.lost_kwh
