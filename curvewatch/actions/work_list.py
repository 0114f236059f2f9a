"""Gathers a farm's jobs into one list, and writes it as actions.csv."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from math import inf, isnan, nan
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from curvewatch.actions.recurring import LOSSES, WEATHER, FarmHistory
from curvewatch.losses.account import LossAccount
from curvewatch.losses.periods import LULL
from curvewatch.losses.site_yield import site_yield_of
from curvewatch.report.html import moment, money, number
from curvewatch.results.alarm_history import AlarmHistory
from curvewatch.results.turbine_run import TurbineRun
from curvewatch.siblings.ranking import Standing
from curvewatch.siblings.settings import OddSetting
from detector.actions import STANDING_OFFSET, STEADY_NORTH, Action, one_of_each_kind, open_actions, stepped_at, yearly
from detector.kinds import KINDS
from detector.records import DAY, AlarmEvent
from detector.signals import wrap
from detector.site_yield import SiteYield
from streams.files.writers import table_csv

BEHIND, ODD_SETTING = "behind_siblings", "odd_setting"
TITLES = {str(kind): info.title for kind, info in KINDS.items()} | {
    BEHIND: "Behind its siblings",
    ODD_SETTING: "Odd setting",
    STANDING_OFFSET: "Standing yaw offset",
    "yaw_encoder": "Yaw encoder",
    "recurring_stop": "Recurring stops",
    "recurring_derate": "Recurring derates",
    LOSSES.kind: "Recurring losses",
}
# These can all be one shortfall of the rotor, so a turbine gets one job for them.
ROTOR_KINDS = (BEHIND, LOSSES.kind, STANDING_OFFSET, *LOSSES.causes)
UNNAMED_LOSSES = "underperformance", "drift"
LASTING_INCIDENT = 3 * DAY  # a grid fault, a storm or a curtailment is usually over by then
MIN_NORTH_ERROR = 10.0  # degrees; sector management and wake steering need the heading about this well
STALE_OFFSET = 92 * DAY  # an offset with no estimate for so long is no longer known


class WorkItem(NamedTuple):
    """A row of actions.csv. `alarm` is the id of the alarm or incident that holds its evidence, if one does."""

    turbine: str  # of an incident's job, all of its turbines
    farm: str
    kind: str
    action: str
    mwh_per_year: float
    low: float
    high: float
    value_per_year: float
    alarm: str
    mwh_per_day: float
    value_per_day: float
    currency: str
    turbines: tuple[str, ...]  # not in the file

    @property
    def title(self) -> str:
        return TITLES[self.kind]

    @property
    def is_stop(self) -> bool:
        return self.kind == "stopped"

    @property
    def energy(self) -> str:
        """The energy that it would win back, in words."""
        if not isnan(self.mwh_per_day):
            return f"{number(self.mwh_per_day, ',.1f')} MWh a day"
        if self.mwh_per_year > 0:
            return f"{number(self.mwh_per_year)} MWh a year"
        return (
            "Not known" if isnan(self.high) else f"Up to {number(self.high)} MWh a year" if self.high else "No energy"
        )

    @property
    def interval(self) -> str:
        return f"{number(self.low)} to {number(self.high)}" if self.mwh_per_year > 0 else ""

    @property
    def value(self) -> str:
        """The same in money; empty if there is no price or no energy."""
        amount = self.value_per_year if isnan(self.mwh_per_day) else self.value_per_day
        return money(amount, self.currency) if amount > 0 else ""

    @property
    def worth(self) -> str:
        """Its energy, interval and value as one phrase."""
        return self.energy + f" ({self.interval})" * bool(self.interval) + f", worth {self.value}" * bool(self.value)


def farm_work(
    farm: Sequence[LossAccount], standings: Mapping[str, Standing], odd: Sequence[OddSetting]
) -> list[WorkItem]:
    """Every job on one farm's turbines, as of the end of their period."""
    history, items = FarmHistory(farm), []
    shared: dict[tuple[str, str], list[WorkItem]] = defaultdict(list)
    for account in farm:
        run = account.periods.run
        if run.is_retired or isnan(run.end):
            continue
        site = site_yield_of(account.periods)
        own_odd = [each for each in odd if each.turbine == run.name]
        actions = one_of_each_kind([*_open_actions(run, site), *_against_siblings(site, standings[run.name], own_odd)])
        actions += [*_encoder(run), *history.actions(account, site)]
        items += [_item(run, action) for action in _priced_once(actions, _blames_a_setting(run))]
        for alarm in _in_lasting_incidents(run):
            for action in open_actions([_at_end(run, alarm)], site, rules=run.settings.status_categories):
                shared[alarm.incident, action.kind].append(_item(run, action))
    return items + [_as_one(incident, members) for (incident, _), members in shared.items()]


def open_work(run: TurbineRun) -> list[WorkItem]:
    """The jobs that need no records: open faults, and a standing offset."""
    return [_item(run, action) for action in _priced_once(_open_actions(run, run.view.site_yield))]


def ranked(items: Iterable[WorkItem]) -> list[WorkItem]:
    """Sort jobs by the lower end of their yearly energy, and then by their daily energy. Stops come last."""

    def key(item: WorkItem) -> tuple[object, ...]:
        amounts = item.low, item.mwh_per_year, item.mwh_per_day, item.kind == "overheating", isnan(item.high), item.high
        return item.is_stop, *(0.0 if isnan(each) else -each for each in amounts), item.turbine, item.kind

    return sorted(items, key=key)


def actions_csv(items: Sequence[WorkItem]) -> bytes:
    rows = ([round(cell, 1) if isinstance(cell, float) else cell for cell in item[:-1]] for item in items)
    return table_csv(list(WorkItem._fields[:-1]), rows)


def _item(run: TurbineRun, action: Action) -> WorkItem:
    price = nan if run.settings.price_per_mwh is None else run.settings.price_per_mwh
    by_day = action.mwh_per_day, price * action.mwh_per_day
    head = run.name, run.settings.farm, *action[:5], price * action.mwh_per_year, action.alarm
    return WorkItem(*head, *by_day, run.settings.currency, (run.name,))


def _open_at_end(run: TurbineRun) -> Iterator[AlarmHistory]:
    return (each for each in run.alarms if each.ended >= run.period.end and not each.is_false)


def _at_end(run: TurbineRun, alarm: AlarmHistory) -> AlarmEvent:
    """The alarm at the end of the period. Its age counts from before any lull, and leaves out the farm's weather."""
    since = inf
    for each in reversed(run.all_alarms[: run.all_alarms.index(alarm) + 1]):
        if each is alarm or (
            each.kind == alarm.kind and each.ended > since - LULL and not (each.is_false or each.incident)
        ):
            since = max(each.since, *map(each.shared_until, WEATHER))
    return replace(alarm.diagnosis, time=alarm.latest.time if isnan(run.end) else run.end, since=since)


def _open_actions(run: TurbineRun, site: SiteYield) -> list[Action]:
    alarms = [_at_end(run, each) for each in _open_at_end(run) if not each.incident]
    offsets = [each for each in run.member.offsets if each.month <= moment(min(run.period.end - DAY, 9e9))[:7]]
    if offsets and not isnan(run.end) and offsets[-1].month < moment(run.end - STALE_OFFSET)[:7]:
        offsets = []
    return open_actions(alarms, site, offsets, run.settings.status_categories)


def _in_lasting_incidents(run: TurbineRun) -> Iterator[AlarmHistory]:
    for alarm in _open_at_end(run):
        incident = next((each for each in alarm.incidents if each.id == alarm.incident), None)
        if (
            incident
            and incident.cause not in WEATHER
            and min(alarm.end, run.period.end) - alarm.since >= LASTING_INCIDENT
        ):
            yield alarm


def _as_one(incident: str, members: Sequence[WorkItem]) -> WorkItem:
    """One job for the turbines of an incident. They share their weather, so their intervals add up."""
    names, first = tuple(sorted(each.turbine for each in members)), members[0]
    amounts = "mwh_per_year", "low", "high", "value_per_year", "mwh_per_day", "value_per_day"
    sums: dict[str, Any] = {name: sum(getattr(each, name) for each in members) for name in amounts}
    text = f"These {len(names)} turbines share one incident, so look for one cause. " * (len(names) > 1) + first.action
    return first._replace(turbine=" ".join(names), turbines=names, action=text, alarm=incident, **sums)


def _against_siblings(site: SiteYield, standing: Standing, odd: Sequence[OddSetting]) -> Iterator[Action]:
    if standing.is_behind:
        if odd:
            advice = f"Start with its odd {odd[0].setting.name}."
        elif standing.may_be_behind:
            advice = "Check the anemometer's calibration and the site's layout before the rotor."
        else:
            advice = "Check the blades' zero marks and surfaces, the vane's alignment and the controller's parameters."
        text = f"{advice} {standing.reason}"
        yield Action(BEHIND, text, standing.mwh_per_year, max(standing.low, 0.0), standing.high)
    elif standing.verdict == "anemometer":
        error, weeks = number(standing.wind_speed_error, "+.0%"), standing.span.days / 7
        text = f"Recalibrate the anemometer: over {weeks:.0f} weeks it has read {error} against its siblings'."
        yield Action("sensor_fault", text, 0.0, 0.0, 0.0)
    if odd:
        # The job of a turbine that is behind has the price. Otherwise only that of a lower top power is known.
        mwh = next((each.mwh_per_year for each in odd if each.mwh_per_year > 0 and not standing.is_behind), nan)
        text = f"Compare its controller's parameters with its siblings'. {' '.join(map(str, odd))}"
        yield Action(ODD_SETTING, text, *yearly(site, mwh, mwh, mwh))


def _blames_a_setting(run: TurbineRun) -> bool:
    """Whether an open loss began with a control change."""
    return any(each.kind in LOSSES.causes and "cause" in each.diagnosis.evidence for each in _open_at_end(run))


def _priced_once(actions: Sequence[Action], blames_a_setting: bool = False) -> list[Action]:
    """Join the jobs on the rotor into one, at the price that the evidence supports best.

    It is named for being behind, or else for the odd setting that a loss began with.
    """
    name = ODD_SETTING if blames_a_setting and all(each.kind != BEHIND for each in actions) else BEHIND
    rotor = sorted((each for each in actions if each.kind in (name, *ROTOR_KINDS)), key=lambda each: each.kind != name)
    if len(rotor) < 2:
        return list(actions)
    best = max(rotor, key=lambda each: tuple(np.nan_to_num([each.low, each.mwh_per_year, each.mwh_per_day], nan=-1)))
    # The first job's advice covers that of a loss with no known cause.
    told = [rotor[0], *(each for each in rotor[1:] if blames_a_setting or each.kind not in UNNAMED_LOSSES)]
    joined = best._replace(
        kind=name if rotor[0].kind == name else best.kind,
        text=" ".join(each.text for each in told),
        alarm=next((each.alarm for each in rotor if each.alarm), ""),
    )
    return [joined, *(each for each in actions if each not in rotor)]


def _encoder(run: TurbineRun) -> Iterator[Action]:
    """A north that has lately jumped, at no cost in power, and has not been set back."""
    steps = [
        each.latest
        for each in run.alarms
        if each.latest.evidence.get("outcome") in ("north_reset", "turned_back")
        and not (each.is_false or each.incident)
    ]
    resets = [each for each in steps if each.evidence["outcome"] == "north_reset"]
    error = wrap(sum(float(each.evidence.get("heading_shift", 0)) for each in resets))
    is_recent = bool(resets) and steps[-1] is resets[-1] and stepped_at(resets[-1]) > run.end - STEADY_NORTH
    if is_recent and abs(error) >= MIN_NORTH_ERROR:
        moved = f"it has moved {error:+.0f}° against its neighbours, last on {moment(stepped_at(resets[-1]))[:10]}"
        yield Action("yaw_encoder", f"Check the yaw encoder's north: {moved}.", 0.0, 0.0, 0.0, resets[-1].id)
