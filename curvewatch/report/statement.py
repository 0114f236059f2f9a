"""The owner's statement: at most two printed pages for each farm and month."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from heapq import nlargest
from math import inf, isnan, nan
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

import pandas as pd

from curvewatch.actions.work_list import WorkItem
from curvewatch.losses.account import LossAccount, loss_events, loss_table
from curvewatch.losses.review_queue import queued
from curvewatch.report.energy import Figures, Step, rows_of, with_bars
from curvewatch.report.html import render
from curvewatch.report.labels import CAUSE_NAMES, RESPONSIBLE_NAMES
from curvewatch.results.calendar import Span, parse_period
from curvewatch.results.statement import LOSSES, bridges, shortfall_kwh
from curvewatch.results.turbine_run import TurbineRun
from detector.records import DAY, HOUR

COSTLIEST, JOBS = 5, 3
WHOLE = 0.995  # of a month's turbine-hours; with less, the statement says that it covers only a part


class CostlyEvent(NamedTuple):
    """The loss events of one incident, alarm or line of the review queue, within a month."""

    turbines: list[str]
    start: float
    end: float
    kwh: float
    cause: str  # this and the next three are those under which most of it is booked
    category: str
    responsible: str
    is_guess: bool
    is_mixed: bool  # somebody else answers for a part of it
    reviewed_kwh: float
    reviews: list[tuple[str, str]]  # who, and their comment


class Availability(NamedTuple):
    """A contractual availability, as shares, and what its gap to the guarantee cost."""

    basis: str
    actual: float
    worst: float
    to_date: float
    shortfall_kwh: float


@dataclass
class Statement:
    """One farm's month. Energy is in kWh."""

    farm: str
    runs: Sequence[TurbineRun]
    span: Span  # the part of the month that the records cover
    covered: float  # the share of the month's turbine-hours
    figures: Figures
    to_date: Figures
    year_start: float  # 1 January, or the first record if that is later
    last_year: Figures | None
    last_year_covered: float
    money: Figures | None  # the same bridge, in the farm's currency
    events: list[CostlyEvent]
    reviewed_kwh: float
    unestimated_hours: float
    silent: list[str]  # turbines whose records end more than a day too early
    jobs: Sequence[WorkItem] | None  # they are known only as of the period's end

    @property
    def steps(self) -> list[Step]:
        """The bridge. With no budget, it starts from what the wind allowed."""
        kwh = self.figures
        steps = [Step("What this wind allowed", "possible", kwh["produced"] + kwh["lost"] + kwh["unknown"], True)]
        if not isnan(kwh["budget"]):
            steps[:0] = [
                Step("Budget", "budget", kwh["budget"], True),
                Step("Wind, against the budget", "wind", kwh["wind"]),
            ]
        steps += [Step(RESPONSIBLE_NAMES[name.removeprefix("by_")], name, -kwh[name]) for name in LOSSES]
        steps += [Step("Unknown: no records", "unknown", -kwh["unknown"])]
        return with_bars([*steps, Step("Produced", "produced", kwh["produced"], True)])

    @property
    def guarantee(self) -> float:
        """The mean of its turbines' guarantees; NaN unless each has one."""
        return sum(run.settings.availability_guarantee or nan for run in self.runs) / len(self.runs)

    @property
    def availabilities(self) -> list[Availability]:
        kwh = self.figures
        return [
            Availability(
                *(basis, kwh[name], kwh[f"worst_{name}"], self.to_date[name]),
                shortfall_kwh(kwh["produced"], kwh[name], self.guarantee, kwh["possible"]),
            )
            for basis, name in (("time", "contractual_time_based"), ("energy", "contractual_production_based"))
        ]


def statement_html(
    runs: Sequence[TurbineRun], accounts: Mapping[str, LossAccount], jobs: Sequence[WorkItem] | None
) -> str:
    """The page of every farm's statements, its newest month first. `jobs` is the work list at the period's end."""
    farms: dict[str, list[TurbineRun]] = {}
    for run in runs:
        farms.setdefault(run.settings.farm, []).append(run)
    statements, without_records = [], {}
    for farm, own in sorted(farms.items()):
        held = {run.name: accounts[run.name] for run in own if run.name in accounts}
        if any(account.entries for account in held.values()):
            best = (
                jobs
                and [job for job in jobs if job.farm == farm and (job.mwh_per_year > 0 or job.mwh_per_day > 0)][:JOBS]
            )
            statements += _statements(own, held, best, max(map(_last_record, runs)))
        else:
            without_records[farm] = max(map(_last_record, own))
    return render(
        "curvewatch.report",
        "statement.html",
        statements=statements,
        without_records=without_records,
        causes=CAUSE_NAMES,
        responsible=RESPONSIBLE_NAMES,
        local=lambda time, zone, style: format(datetime.fromtimestamp(time, ZoneInfo(zone)), style).lstrip("0"),
        whole=WHOLE,
    )


def _statements(
    runs: Sequence[TurbineRun], accounts: Mapping[str, LossAccount], jobs: Sequence[WorkItem] | None, fleet_end: float
) -> list[Statement]:
    """One farm's statements. `fleet_end` is the time of the last record of any farm."""
    entries, so_far, events = loss_table(accounts), loss_table(accounts, to_date=True), loss_events(accounts)
    months, earlier = _by_month(entries), _by_month(so_far)
    # Each entry counts towards the year to date of its own month, and of every later month of its year.
    pairs = [(month, part) for month in months for part in earlier if month[:4] <= part <= month]
    to_date = _by_month(
        pd.DataFrame(pairs, columns=["until", "month"]).merge(so_far).assign(month=lambda table: table["until"])
    )
    money, zone = _money(runs, entries), runs[0].settings.local_timezone
    costliest = _costliest(events)
    reviewed = events["energy_kwh"].where(events["reviewed_by"] != "").groupby(events["month"]).sum()
    unestimated = events["hours"].where(events["energy_kwh"].isna()).groupby(events["month"]).sum()
    held = [account.periods for account in accounts.values()]
    first = min(each.time[0] for each in held)
    last = max([*(each.time[-1] + each.step[-1] for each in held), *events["end"].nlargest(1)])

    def covered(month: str, figures: Figures) -> float:
        start, end = _month_span(month, zone)
        watched = [run for run in runs if not run.is_retired or _last_record(run) >= start]
        return (figures["known_hours"] + figures["unknown_hours"]) * HOUR / (end - start) / max(len(watched), 1)

    statements = []
    for month in sorted(months, reverse=True):
        year_before = f"{int(month[:4]) - 1}{month[4:]}"
        start, end = _month_span(month, zone)
        span = Span(max(start, first, runs[0].period.start), min(end, last, runs[0].period.end))
        expected_until = min(end, max(last, fleet_end), runs[0].period.end)
        statements.append(
            Statement(
                farm=runs[0].settings.farm,
                runs=runs,
                span=span,
                covered=covered(month, months[month]),
                figures=months[month],
                to_date=to_date[month],
                year_start=max(_month_span(f"{month[:4]}-01", zone).start, first),
                last_year=earlier.get(year_before),
                last_year_covered=covered(year_before, earlier[year_before]) if year_before in earlier else nan,
                money=money.get(month),
                events=costliest.get(month, []),
                reviewed_kwh=reviewed.get(month, 0.0),
                unestimated_hours=unestimated.get(month, 0.0),
                silent=[run.name for run in runs if not run.is_retired and _last_record(run) < expected_until - DAY],
                jobs=jobs if end > min(last, runs[0].period.end) - DAY else None,
            )
        )
    return statements


def _by_month(entries: pd.DataFrame) -> dict[str, Figures]:
    return rows_of(bridges(entries, ["month"]))


def _money(runs: Sequence[TurbineRun], entries: pd.DataFrame) -> dict[str, Figures]:
    """Each month's bridge at each turbine's own price; nothing unless all have a price, in one currency."""
    prices = {run.name: run.settings.price_per_mwh for run in runs}
    if None in prices.values() or len({run.settings.currency for run in runs}) > 1:
        return {}
    per_kwh = entries["turbine"].map(prices) / 1000
    return _by_month(entries.assign(**{name: entries[name] * per_kwh for name in ("energy_kwh", "budget_kwh")}))


def _costliest(events: pd.DataFrame) -> dict[str, list[CostlyEvent]]:
    """Each month's costliest events, in that order."""
    unnamed = queued(events[events["alarm"] == ""], everything=True)
    events = events.assign(line=unnamed["line"].where(~unnamed["is_small"])).fillna({"line": ""})
    groups: dict[str, dict[object, list[Any]]] = defaultdict(lambda: defaultdict(list))
    for row in events[events["energy_kwh"] > 0].sort_values("energy_kwh", ascending=False).astype(object).itertuples():
        groups[str(row.month)][row.incident or row.alarm or row.line or row.Index].append(row)
    return {
        month: list(map(_as_one, nlargest(COSTLIEST, own.values(), lambda rows: sum(row.energy_kwh for row in rows))))
        for month, own in groups.items()
    }


def _as_one(rows: list[Any]) -> CostlyEvent:
    booked: dict[tuple[str, str, str, bool], float] = defaultdict(float)
    for row in rows:
        booked[row.cause, row.category, row.responsible, row.is_guess] += row.energy_kwh
    return CostlyEvent(
        sorted({row.turbine for row in rows}),
        min(row.start for row in rows),
        max(row.end for row in rows),
        sum(booked.values()),
        *max(booked, key=booked.__getitem__),
        len({responsible for _, _, responsible, _ in booked}) > 1,
        sum(row.energy_kwh for row in rows if row.reviewed_by),
        list(dict.fromkeys((row.reviewed_by, row.comment) for row in rows if row.reviewed_by)),
    )


def _month_span(month: str, zone: str) -> Span:
    return parse_period(month, month).span(zone)


def _last_record(run: TurbineRun) -> float:
    """The time of its last record; -inf if it has none."""
    return float(run.table["timestamp"].iloc[-1]) if len(run.table) else -inf
