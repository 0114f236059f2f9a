"""One turbine's part of the report."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from math import nan

import pandas as pd
from markupsafe import Markup

from curvewatch.losses.account import LossAccount, LossEntry, loss_table
from curvewatch.losses.measured_curve import AnnualEnergy, annual_energy
from curvewatch.report.alarm_figures import alarm_figures
from curvewatch.report.energy import EnergyTable, Step, energy_table, waterfall
from curvewatch.report.farm_figures import against_neighbours, standing_offset
from curvewatch.report.plot_table import plot_table
from curvewatch.report.turbine_figures import against_warranted, performance, power_curves
from curvewatch.results.alarm_history import AlarmHistory, IncidentHistory
from curvewatch.results.calendar import Span
from curvewatch.results.turbine_run import TurbineRun, incidents_of
from detector.farm.view import StandingOffset
from detector.kinds import RUNNING_LOSSES
from detector.records import PERIOD, Kind

# A fleet shares these pictures of alarms, which keeps the page to a size that a browser opens at once.
PICTURES, LEAST_PICTURES = 480, 4
SMALL_FLEET = 12


@dataclass
class TurbineSection:
    """What the report shows of one turbine. `start` and `end` are NaN if no record was accepted."""

    name: str
    rated_power: float
    statuses: Counter[str]
    notes: list[str]
    unjudged_why: str
    uncompared: str = ""  # why it is not being compared with neighbours
    is_retired: bool = False
    lacks_alarms: bool = False  # Kafka has deleted some of the period's
    zone: str = "UTC"
    period: Span = field(default_factory=Span)
    start: float = nan
    end: float = nan
    entries: list[LossEntry] = field(default_factory=list)
    alarms: list[AlarmHistory] = field(default_factory=list)
    costs: dict[str, float] = field(default_factory=dict)  # kWh in the period, by alarm id
    incidents: list[IncidentHistory] = field(default_factory=list)
    months: EnergyTable | None = None
    waterfall: list[Step] = field(default_factory=list)
    curves: list[Markup] = field(default_factory=list)
    performance: Markup | None = None
    neighbours: list[str] = field(default_factory=list)
    farm_figures: list[Markup] = field(default_factory=list)
    offset: StandingOffset | None = None  # the latest
    warranted: list[Markup] = field(default_factory=list)
    annual: AnnualEnergy | None = None
    pictures: dict[str, list[Markup]] = field(default_factory=dict)  # by alarm id

    @property
    def produced_kwh(self) -> float:
        return sum(entry.energy_kwh for entry in self.entries if entry.cause == "produced")

    @property
    def lost_kwh(self) -> float:
        return sum(self.costs.values())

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
    def causes(self) -> list[tuple[Kind, int, float]]:
        """Each kind of alarm, how many there were and the kWh that they cost, the costliest first."""
        counts = Counter(alarm.kind for alarm in self.alarms if not alarm.is_false)
        lost = {kind: sum(self.costs[alarm.id] for alarm in self.alarms if alarm.kind == kind) for kind in counts}
        return sorted(((kind, count, lost[kind]) for kind, count in counts.most_common()), key=lambda row: -row[2])


def draw_sections(
    runs: Sequence[TurbineRun], accounts: Mapping[str, LossAccount], processes: int
) -> list[TurbineSection]:
    """Draw each turbine's section, in several processes if allowed."""
    if min(processes, len(runs)) <= 1:
        return [turbine_section(run, accounts, len(runs)) for run in runs]
    with ProcessPoolExecutor(min(processes, len(runs)), initializer=_Worker.start, initargs=(runs, accounts)) as pool:
        return list(pool.map(_Worker.draw, range(len(runs))))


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
    run: TurbineRun, fleet: Mapping[str, LossAccount], fleet_size: int, pictured: Collection[str] | None = None
) -> TurbineSection:
    """Draw one turbine's figures, and those of the alarms whose ids are `pictured`.

    By default those are its most important alarms: the larger the fleet, the fewer.
    """
    account, alarms = fleet.get(run.name), run.alarms
    section = TurbineSection(
        *(run.name, run.view.rated_power, run.period_counts, run.latest_notes, run.unjudged_why),
        uncompared=run.member.uncompared,
        is_retired=run.is_retired,
        zone=run.settings.local_timezone,
        period=run.period,
        alarms=alarms,
        costs={alarm.id: account.cost_in_period(alarm) if account else 0.0 for alarm in alarms},
        incidents=incidents_of([run]),
    )
    if not (account and account.entries):
        return section
    section.start, section.end, section.entries = run.start, run.end, account.entries
    section.lacks_alarms = any(entry.lacks_alarms for entry in account.entries)
    section.months = energy_table(loss_table({run.name: account}), "month")
    section.waterfall = waterfall(section.months)
    neighbours = [neighbour.periods for neighbour in account.neighbours]
    section.neighbours = [neighbour.run.name for neighbour in neighbours]
    if (table := plot_table(account, neighbours)).empty:
        return section
    if len(shown := table.iloc[slice(*table["timestamp"].searchsorted(list(run.period)))]):
        _draw_overview(section, account, shown, grain=2 if fleet_size <= SMALL_FLEET else 5)
    if pictured is None:
        # A stop needs no picture to be believed.
        ranked = sorted(
            alarms, key=lambda each: (not each.incident, _is_notified_loss(each), each.importance), reverse=True
        )
        pictured = {alarm.id for alarm in ranked[: max(LEAST_PICTURES, PICTURES // fleet_size)]}
    step = max(float(table["timestamp"].diff().median()), PERIOD) if len(table) > 1 else PERIOD
    section.pictures = {alarm.id: alarm_figures(alarm, table, step) for alarm in alarms if alarm.id in pictured}
    return section


def _draw_overview(section: TurbineSection, account: LossAccount, table: pd.DataFrame, grain: int) -> None:
    run, alarms = account.periods.run, [alarm for alarm in section.alarms if not alarm.is_false]
    section.curves = power_curves(table, alarms, run.curve, grain)
    section.performance = performance(table, alarms, section.start, section.end)
    figures = against_neighbours(table, alarms, section.neighbours), standing_offset(run.offsets)
    section.farm_figures = [figure for figure in figures if figure]
    section.offset = run.offsets[-1] if run.offsets else None
    if account.warranted and len(account.bins):
        section.warranted = against_warranted(account.bins, account.warranted, run.settings.warranted_density)
        section.annual = annual_energy(account.periods, account.bins, account.warranted)


def _is_notified_loss(alarm: AlarmHistory) -> bool:
    return alarm.latest.kind in RUNNING_LOSSES and alarm.latest.severity != "info"
