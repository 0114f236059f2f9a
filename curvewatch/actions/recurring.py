"""Finds the stops, derates and losses that keep coming back on one turbine, from the loss events."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from curvewatch.losses.account import LossAccount
from curvewatch.losses.periods import Floats
from curvewatch.report.html import moment
from curvewatch.uplift.changes import known_changes
from curvewatch.uplift.regression import WEEK
from detector.actions import Action
from detector.records import DAY, HOUR, PERIOD
from detector.site_yield import YEAR_HOURS, SiteYield

WEATHER = ("ice", "weather")  # as the cause of an incident
SAME_SPELL = HOUR  # of running between two parts of one stop
MIN_WEEKS = 3  # in which it came: one bad week is one event, however many stops it had
MIN_SHARE = 0.001  # of a year's energy, that the stops of one status must cost without their worst week
# Stops with no status need not share a cause, and every turbine stops now and then.
MIN_WEEKS_UNEXPLAINED, MIN_SHARE_UNEXPLAINED = 5, 0.01


class Trouble(NamedTuple):
    """A kind of recurring job: its causes of loss, how far back they count, and the quiet time that ends it."""

    kind: str
    causes: tuple[str, ...]
    noun: str
    memory: float
    quiet: float


STOPS = Trouble("recurring_stop", ("stopped", "short_stop"), "stops", 180 * DAY, 45 * DAY)
DERATES = Trouble("recurring_derate", ("derate", "short_derate"), "derates", 180 * DAY, 45 * DAY)
LOSSES = Trouble("recurring_loss", ("underperformance", "drift", "yaw_misalignment"), "alarms", 365 * DAY, 120 * DAY)


class Spell(NamedTuple):
    """One stop, derate or loss. Its status is the first that came with it."""

    start: float
    end: float
    lost_kwh: float
    alarm: str
    status: str
    responsible: str


class FarmHistory:
    """The spells of a farm's turbines, and the times in which the weather troubled any of them."""

    def __init__(self, farm: Sequence[LossAccount]) -> None:
        self._spells = {
            trouble: {each.periods.run.name: _spells(each, trouble) for each in farm}
            for trouble in (STOPS, DERATES, LOSSES)
        }
        self._spans = {
            trouble: _table([spell[:2] for own in spells.values() for spell in own])
            for trouble, spells in self._spells.items()
        }
        runs = [each.periods.run for each in farm]
        shared = [(one.since, one.ended) for run in runs for one in run.incidents if one.cause in WEATHER]
        iced = [span for each in farm for alarm in each.periods.alarms for span in alarm.spans("icing")]
        self._weather = _table(shared + iced)

    def actions(self, account: LossAccount, site: SiteYield) -> Iterator[Action]:
        """A job for each trouble of its own that keeps coming back, priced at its rate so far."""
        own, end = account.periods, account.periods.run.end
        warned = {alarm.id for alarm in own.alarms if alarm.severity != "info"}
        for trouble in self._spells:
            since = end - trouble.memory
            if trouble is LOSSES:  # a repair or a new setting may have ended them
                since = max([since, *(change.time for change in known_changes(own.run) if change.moves_power)])
            recorded = float(own.hours[(own.time > since) & (own.time <= end) & ~np.isnan(own.power)].sum())
            for status, spells in self._own_spells(account, trouble, since).items():
                weeks = np.unique([(end - spell.start) // WEEK for spell in spells], return_inverse=True)[1]
                mwh = np.bincount(weeks, [spell.lost_kwh for spell in spells]) / 1000 * YEAR_HOURS / max(recorded, 1)
                if trouble is LOSSES:  # a week without a warning counts half
                    count = (len(mwh) + len(set(weeks[[spell.alarm in warned for spell in spells]]))) / 2
                    matters = count >= MIN_WEEKS and bool(mwh.any())
                else:
                    matters = _costs_enough(mwh, status, site)
                if matters and spells[-1].end > end - trouble.quiet:
                    alarm = max(spells, key=lambda spell: (bool(spell.alarm), spell.lost_kwh)).alarm
                    yield Action(trouble.kind, _text(trouble, status, spells), *_with_interval(mwh), alarm)

    def _own_spells(self, account: LossAccount, trouble: Trouble, since: float) -> dict[str, list[Spell]]:
        """The spells that are over and that the turbine alone answers for, by status."""
        run, found = account.periods.run, defaultdict(list)
        alarms = {alarm.id: alarm for alarm in account.periods.alarms}
        false = [(alarm.since, alarm.cleared) for alarm in run.all_alarms if alarm.is_false]
        for spell in self._spells[trouble][run.name]:
            alarm = alarms.get(spell.alarm)
            if not since < spell.start <= run.end or spell.responsible not in ("turbine", "unknown"):
                continue
            if alarm and (alarm.incidents or alarm.ended >= run.period.end):
                continue
            if any(start < spell.end and spell.start < end for start, end in false):
                continue
            if trouble is LOSSES:
                counts = alarm is not None and "icing" not in alarm.kinds and "farm_wide" not in alarm.latest.evidence
            else:
                counts = not self._is_shared(trouble, spell) and bool(spell.status or not _all_held(account, spell))
            # A long loss is no weather for having a frosty day in it, so only its onset counts.
            if counts and not ((self._weather[0] - DAY < spell.start) & (spell.start < self._weather[1])).any():
                found["" if trouble is LOSSES else spell.status].append(spell)
        return found

    def _is_shared(self, trouble: Trouble, spell: Spell) -> bool:
        """Whether another turbine's began with it, and lasted at least half as long."""
        starts, ends = self._spans[trouble]
        alike = (np.abs(starts - spell.start) <= PERIOD) & (ends >= (spell.start + spell.end) / 2)
        return bool(alike.sum() > 1)  # its own is one


def _spells(account: LossAccount, trouble: Trouble) -> list[Spell]:
    """Join the loss events that have an alarm or a status, where they follow each other or share their alarm."""
    names = "start", "end", "energy_kwh", "alarm", "status", "responsible"
    events = {name: account.events[name].to_numpy() for name in (*names, "cause")}
    rows = np.isin(events["cause"], trouble.causes) & ((events["alarm"] != "") | (events["status"] != ""))
    events["energy_kwh"] = np.nan_to_num(events["energy_kwh"])
    spells: list[Spell] = []
    for event in map(Spell, *(events[name][rows].tolist() for name in names)):
        last = spells[-1] if spells else None
        if last and (event.start - last.end <= SAME_SPELL or "" != event.alarm == last.alarm):
            first = last if last.status or not event.status else event
            lost = last.lost_kwh + event.lost_kwh
            spells[-1] = Spell(last.start, event.end, lost, event.alarm or last.alarm, *first[4:])
        else:
            spells.append(event)
    return spells


def _all_held(account: LossAccount, spell: Spell) -> bool:
    """Whether its neighbours were stopped or held down too, for half of the time."""
    time, held = account.periods.time[slice(*account.periods.time.searchsorted(spell[:2]))], []
    for neighbour in account.neighbours:
        rows, near = neighbour.periods.nearest(time)
        statuses = neighbour.periods.run.table["status"].array[rows]
        held.append(near & np.isin(statuses, ("not_producing", "curtailed", "pitch_curtailed")))
    return bool(held and len(time) and np.mean(held) >= 0.5)


def _costs_enough(weekly_mwh: Floats, status: str, site: SiteYield) -> bool:
    weeks, share = (MIN_WEEKS, MIN_SHARE) if status else (MIN_WEEKS_UNEXPLAINED, MIN_SHARE_UNEXPLAINED)
    return len(weekly_mwh) >= weeks and bool(weekly_mwh.sum() - weekly_mwh.max() >= share * site.annual_mwh)


def _with_interval(parts: Floats) -> tuple[float, float, float]:
    """A compound Poisson sum and its 95% interval, by the gamma distribution with the same mean and variance."""
    total = float(parts.sum())
    shape = total**2 / float(parts @ parts)
    low, high = gammaincinv([shape, shape + 1], [0.025, 0.975]) * total / shape
    return total, float(low), float(high)


def _text(trouble: Trouble, status: str, spells: Sequence[Spell]) -> str:
    since = f"{len(spells)} {trouble.noun} since {moment(spells[0].start)[:10]}"
    if trouble is LOSSES:
        return f"Find why it keeps losing power: {since}. Check its pitch and yaw systems, and the controller's log."
    if status:
        return f'Find the root cause of "{status}": {since}.'
    return f"Look for a common cause in the controller's log: {since} that its neighbours did not share."


def _table(spans: Sequence[Sequence[float]]) -> Floats:
    """A row of starts and a row of ends."""
    return np.array(spans, float).reshape(-1, 2).T
