"""One turbine's part of the report."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from math import nan

import numpy as np
import pandas as pd
from markupsafe import Markup

from curvewatch.losses.account import LOST, LossAccount, LossEntry, loss_events, loss_table, lost_by_id
from curvewatch.losses.measured_curve import AnnualEnergy, annual_energy
from curvewatch.report.alarm_figures import alarm_figures
from curvewatch.report.axes import time_axis
from curvewatch.report.energy import EnergyTable, Step, energy_table, waterfall
from curvewatch.report.farm_figures import against_neighbours, standing_offset
from curvewatch.report.plot_table import PlotTable, plot_table
from curvewatch.report.temperature_figures import overheating_figures, temperature_figures
from curvewatch.report.turbine_figures import against_warranted, performance, power_curves
from curvewatch.results.alarm_history import AlarmHistory, IncidentHistory
from curvewatch.results.as_of import as_of
from curvewatch.results.calendar import Span
from curvewatch.results.turbine_run import TurbineRun, incidents_of
from curvewatch.siblings.figures import operating_curves
from detector.farm.view import StandingOffset
from detector.kinds import RUNNING_LOSSES
from detector.records import Kind

# A fleet shares these pictures of alarms, which keeps the page to a size that a browser opens at once.
PICTURES, MIN_PICTURES = 480, 4
SMALL_FLEET = 12


@dataclass
class TurbineSection:
    """What the report shows of one turbine. `start` and `end` are NaN if no record was accepted."""

    name: str
    rated_power: float
    statuses: Counter[str]
    notes: list[str]
    unjudged_why: str
    events: pd.DataFrame  # its loss events, up to the period's end
    uncompared: str = ""  # why it is not being compared with neighbours
    is_retired: bool = False
    lacks_alarms: bool = False  # Kafka has deleted some of the period's
    zone: str = "UTC"
    period: Span = field(default_factory=Span)
    start: float = nan
    end: float = nan
    last_record: float = nan  # before the period's end, and maybe before its start
    entries: list[LossEntry] = field(default_factory=list)
    alarms: list[AlarmHistory] = field(default_factory=list)  # as they stood at the period's end
    lost_kwh: float = 0.0  # in the period
    costs: dict[str, float] = field(default_factory=dict)  # kWh in the period, by alarm id
    incidents: list[IncidentHistory] = field(default_factory=list)
    months: EnergyTable | None = None
    waterfall: list[Step] = field(default_factory=list)
    curves: list[Markup] = field(default_factory=list)
    performance: Markup | None = None
    neighbours: list[str] = field(default_factory=list)
    farm_figures: list[Markup] = field(default_factory=list)
    offset: StandingOffset | None = None  # the latest
    operating: list[Markup] = field(default_factory=list)  # pitch and rotor speed against power
    temperatures: list[Markup] = field(default_factory=list)
    warranted: list[Markup] = field(default_factory=list)
    annual: AnnualEnergy | None = None
    pictures: dict[str, list[Markup]] = field(default_factory=dict)  # by alarm id

    @property
    def open_alarms(self) -> list[AlarmHistory]:
        return [alarm for alarm in self.alarms if alarm.is_open and not alarm.is_false]

    @property
    def needs_attention(self) -> bool:
        return any(alarm.latest.severity != "info" for alarm in self.open_alarms)

    @property
    def judged(self) -> bool:
        return self.statuses["scored"] > 0

    @property
    def kinds(self) -> list[tuple[Kind, int]]:
        """Each kind of alarm and how many there were, the most frequent first."""
        return Counter(alarm.kind for alarm in self.alarms if not alarm.is_false).most_common()


def draw_sections(
    runs: Sequence[TurbineRun], accounts: Mapping[str, LossAccount], processes: int
) -> Iterator[TurbineSection]:
    """Draw each turbine's section, in several processes if allowed."""
    if min(processes, len(runs)) <= 1:
        yield from (turbine_section(run, accounts, len(runs)) for run in runs)
        return
    with ProcessPoolExecutor(min(processes, len(runs)), initializer=_Worker.start, initargs=(runs, accounts)) as pool:
        yield from pool.map(_Worker.draw, range(len(runs)))


class _Worker:
    """What each process keeps between its turbines."""

    runs: Sequence[TurbineRun]
    accounts: Mapping[str, LossAccount]

    @classmethod
    def start(cls, runs: Sequence[TurbineRun], accounts: Mapping[str, LossAccount]) -> None:
        cls.runs, cls.accounts = runs, accounts

    @classmethod
    def draw(cls, number: int) -> TurbineSection:
        return turbine_section(cls.runs[number], cls.accounts, len(cls.runs))


def turbine_section(
    run: TurbineRun,
    fleet: Mapping[str, LossAccount],
    fleet_size: int,
    pictured: Collection[str] | None = None,
    zone: str = "UTC",
) -> TurbineSection:
    """Draw one turbine's figures, and those of the alarms whose ids are `pictured`.

    By default those are its most important alarms: the larger the fleet, the fewer.
    """
    account = fleet.get(run.name)
    events = account.events[account.events["start"] < run.period.end] if account else loss_events({})
    inside = events[events["in_period"].astype(bool)]
    so_far, costs = lost_by_id(events), lost_by_id(inside)
    alarms = [as_of(alarm, run.period.end, so_far) for alarm in run.alarms]
    section = TurbineSection(
        *(run.name, run.view.rated_power, run.period_counts),
        notes=run.period_notes,
        unjudged_why=run.unjudged_why,
        uncompared="" if run.is_past else run.member.uncompared,
        is_retired=run.is_retired and not run.is_past,
        zone=run.settings.local_timezone,
        period=run.period,
        last_record=run.table["timestamp"][run.table["timestamp"] < run.period.end].max(),
        events=events,
        alarms=alarms,
        lost_kwh=inside["energy_kwh"][inside["cause"].isin(LOST)].sum(),
        costs={alarm.id: float(np.nan_to_num(costs.get(alarm.id, 0.0))) for alarm in alarms},
        incidents=incidents_of([run]),
    )
    if not (account and account.entries):
        return section
    section.start, section.end, section.entries = run.start, run.end, account.entries
    section.lacks_alarms = any(entry.lacks_alarms for entry in account.entries)
    section.months = energy_table(loss_table({run.name: account}), "month")
    section.waterfall = waterfall(section.months)
    section.neighbours = [neighbour.periods.run.name for neighbour in account.neighbours]
    if not len(table := plot_table(account)):
        return section
    if len(shown := table.between(*run.period)):
        section.operating = operating_curves(account, fleet)
        section.temperatures = temperature_figures(account, fleet, zone)
        _draw_overview(section, account, shown, 2 if fleet_size <= SMALL_FLEET else 5, zone)
    if pictured is None:
        # A stop needs no picture to be believed.
        ranked = sorted(
            alarms, key=lambda each: (not each.incident, _is_notified_loss(each), each.importance), reverse=True
        )
        pictured = {alarm.id for alarm in ranked[: max(MIN_PICTURES, PICTURES // fleet_size)]}
    section.pictures = {
        each.id: alarm_pictures(each, table, account, fleet, zone) for each in alarms if each.id in pictured
    }
    return section


def alarm_pictures(
    alarm: AlarmHistory, table: PlotTable, account: LossAccount, fleet: Mapping[str, LossAccount], zone: str
) -> list[Markup]:
    """Draw all of an alarm's evidence. `table` is the `plot_table` of its turbine's `account`."""
    if alarm.kind == "overheating" and (figures := overheating_figures(account, fleet, alarm, zone)):
        return figures
    figures = alarm_figures(alarm, table, zone)
    if alarm.kind in ("control_change", "underperformance", "drift"):  # a setting may be behind these
        figures += operating_curves(account, fleet, alarm)
    return figures


def _draw_overview(section: TurbineSection, account: LossAccount, table: PlotTable, grain: int, zone: str) -> None:
    run, alarms = account.periods.run, [alarm for alarm in section.alarms if not alarm.is_false]
    section.curves = power_curves(table, alarms, None if run.is_past else run.curve, grain)
    x = time_axis(section.start, section.end, zone=zone)
    section.performance = performance(table, alarms, x)
    figures = against_neighbours(table, alarms, section.neighbours, x), standing_offset(run.offsets)
    section.farm_figures = [figure for figure in figures if figure]
    section.offset = run.offsets[-1] if run.offsets else None
    if account.warranted and len(account.bins):
        section.warranted = against_warranted(account.bins, account.warranted, run.settings.warranted_density)
        section.annual = annual_energy(account.periods, account.bins, account.warranted)


def _is_notified_loss(alarm: AlarmHistory) -> bool:
    return alarm.latest.kind in RUNNING_LOSSES and alarm.latest.severity != "info"
