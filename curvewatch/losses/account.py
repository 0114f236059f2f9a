"""Each turbine's loss events, their sums by month and cause, and the availability that follows from them."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from math import nan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from curvewatch.losses.causes import CAUSES, CODE, Attribution, attribute
from curvewatch.losses.causes import LOST as LOST
from curvewatch.losses.events import AMOUNTS, EVENT_COLUMNS, events_of
from curvewatch.losses.guesses import add_guesses, estimate_the_rest, name_silent_stops
from curvewatch.losses.measured_curve import WarrantedCurve, measured_bins
from curvewatch.losses.neighbours import Neighbour, neighbours_in
from curvewatch.losses.periods import Floats, Periods, periods_of, within
from curvewatch.losses.reviews import apply_reviews
from curvewatch.results.calendar import Span, month_name, month_start
from curvewatch.results.turbine_run import TurbineRun
from detector.records import HOUR
from detector.statuses import GUESSED, RESPONSIBLE, category_named

AVAILABILITY = ("data_coverage", "time_based", "production_based", "technical_time_based", "technical_production_based")
CONTRACTUAL = ("contractual_time_based", "contractual_production_based")
WORST_CASE = tuple(f"worst_{name}" for name in (*AVAILABILITY[1:], *CONTRACTUAL))
_NOTHING = 1e-6  # hours or kWh: what rounding leaves of a month that is left out whole


class LossEntry(NamedTuple):
    """A row of `losses.csv`, and after `category_from` what else the key figures need."""

    turbine: str
    month: str
    cause: str
    hours: float
    energy_kwh: float  # NaN if there was nothing to estimate a loss from
    category: str = ""
    estimated_from: str = ""
    farm: str = ""
    iec_category: str = ""
    category_from: str = ""
    is_excused: bool = False
    responsible: str = ""
    is_guess: bool = False
    counts_as: str = "available"
    standing_hours: float = 0.0
    unavailable_hours: float = 0.0
    contract_hours: float = 0.0  # to which `counts_as` applies
    # Only in the month's entry for `produced`:
    rated_kwh: float = 0.0  # rated power for all of its time
    budget_kwh: float = 0.0  # the part of its budget for that time; NaN if it has none
    wind_run: float = 0.0  # the sum of wind speed in m/s times hours
    wind_hours: float = 0.0
    lacks_alarms: bool = False  # so its losses in running are not known


LOSS_COLUMNS = LossEntry._fields[: LossEntry._fields.index("is_excused")]
_SUMMED_BY = [name for name in LossEntry._fields if name in EVENT_COLUMNS and name not in AMOUNTS]


class LossAccount(NamedTuple):
    """One turbine's loss events, their sums in its period, and the records and neighbours behind them."""

    periods: Periods
    neighbours: list[Neighbour]
    records: Attribution  # for each row of `periods`
    events: pd.DataFrame  # over all of its records, also those outside the period
    entries: list[LossEntry]
    earlier_entries: list[LossEntry]  # of the time before the period
    bins: pd.DataFrame
    warranted: WarrantedCurve | None


def loss_accounts(
    runs: Sequence[TurbineRun], warranted: Mapping[str, WarrantedCurve], advance: Callable[[int], None] = lambda _: None
) -> dict[str, LossAccount]:
    """The account of each turbine that has a record, by name. `advance` is told of each one that is done."""
    farms: dict[str, list[Periods]] = {}
    for run in runs:
        if len(run.table):
            farms.setdefault(run.settings.farm, []).append(periods_of(run))
    accounts = {}
    for farm in farms.values():
        end = max(each.time[-1] for each in farm)
        for own, neighbours in zip(farm, neighbours_in(farm), strict=True):
            found, promised = attribute(own, neighbours, end), warranted.get(own.run.name)
            add_guesses(found, own, neighbours, farm)
            apply_reviews(found, own.run)
            estimate_the_rest(found, own, farm)
            name_silent_stops(found, own)
            events = events_of(found, own)
            accounts[own.run.name] = LossAccount(
                periods=own,
                neighbours=neighbours,
                records=found.take(found.is_record),
                events=pd.DataFrame(events, copy=False),
                entries=_entries(own, found, events, own.run.period),
                earlier_entries=_entries(own, found, events, Span(end=own.run.period.start)),
                bins=measured_bins(own, within(own.run.period, own.time), promised),
                warranted=promised,
            )
            advance(1)
    return accounts


def loss_events(accounts: Mapping[str, LossAccount], whole: bool = False) -> pd.DataFrame:
    """The loss events of the period, by turbine and time; with `whole`, those of all the records.

    curvewatch/losses/events.py describes the columns.
    """
    if not accounts:
        return pd.DataFrame(columns=EVENT_COLUMNS)
    events = pd.concat([accounts[name].events for name in sorted(accounts)], ignore_index=True)
    return events if whole else events[events["in_period"]].reset_index(drop=True)


def lost_by_id(events: pd.DataFrame) -> dict[str, float]:
    """The kWh of each alarm and incident that some of these loss events name. It is NaN if all of it is unknown."""
    return {
        str(key): float(kwh)
        for column in ("alarm", "incident")
        for key, kwh in events["energy_kwh"].groupby(events[column]).sum(min_count=1).items()
        if key
    }


def loss_table(accounts: Mapping[str, LossAccount], to_date: bool = False) -> pd.DataFrame:
    """The period's entries as one table, with the columns of `LossEntry`; with `to_date`, the earlier ones too."""
    ordered = (accounts[name] for name in sorted(accounts))
    entries = [entry for each in ordered for entry in each.earlier_entries * to_date + each.entries]
    return pd.DataFrame(entries, columns=LossEntry._fields)


def key_figures(entries: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Sum a `loss_table` by some of its columns. docs/monthly.md gives the formulas.

    Gives the kWh of each cause, of `by_<responsible>`, and of `budget`, `possible`, `lost` and `guessed_kwh`;
    `capacity_factor`, `mean_wind_speed` and `guessed_hours`; and the shares in AVAILABILITY, CONTRACTUAL and
    WORST_CASE. A figure is NaN if a part of it is unknown.
    """
    column = {name: entries[name].to_numpy() for name in LossEntry._fields}
    cause, energy, hours = column["cause"], column["energy_kwh"].astype(float), column["hours"]
    lost, unknown = np.isin(cause, LOST), cause == "no_data"
    own_fault = lost & ~column["is_excused"].astype(bool)
    down, left_out = (column["counts_as"] == each for each in ("unavailable", "left_out"))
    kwh = {name: cause == name for name in CAUSES} | {
        **{f"by_{name}": lost & (column["responsible"] == name) for name in RESPONSIBLE},
        "lost": lost,
        "guessed_kwh": lost & column["is_guess"].astype(bool),
        "lost_by_fault": own_fault,
        "contract_kwh": ~left_out,
        "contract_lost": down,
        "unknown_left_out_kwh": unknown & left_out,
        "unknown_not_lost": unknown & ~down,
    }
    parts = {name: np.where(rows, energy, 0) for name, rows in kwh.items()} | {
        "budget": column["budget_kwh"],
        "lacks_alarms": np.where(column["lacks_alarms"], nan, 0),
        "known_hours": hours * (cause == "produced") + column["standing_hours"],
        "unknown_hours": hours * unknown,
        "down_by_fault": column["unavailable_hours"] * own_fault,
        "guessed_hours": hours * (lost & np.isin(column["category_from"], GUESSED)),
        "contract_down": column["contract_hours"] * down,
        "left_out_hours": column["contract_hours"] * left_out,
        "unknown_left_out_hours": hours * (unknown & left_out),
        "unknown_not_down": hours * (unknown & ~down),
        **{name: column[name] for name in ("unavailable_hours", "rated_kwh", "wind_run", "wind_hours")},
    }
    groups = entries.groupby(by)
    index, places = groups.size().index, groups.ngroup().to_numpy(int)
    sums: dict[str, Any]
    sums = {name: np.bincount(places, np.asarray(part, float), len(index)) for name, part in parts.items()}
    for name in "lost", "contract_kwh":
        sums[name] = sums[name] + sums["lacks_alarms"]
    figures = sums | _shares(sums)
    return pd.DataFrame(np.column_stack(list(figures.values())), index, list(figures))


def _ratio(part: Floats, whole: Floats) -> Floats:
    return part / np.where(whole > _NOTHING, whole, nan)


def _shares(sums: Mapping[str, Floats]) -> dict[str, Floats]:
    """The ratios among the key figures."""
    possible, known, unknown = sums["produced"] + sums["lost"], sums["known_hours"], sums["unknown_hours"]
    # Each availability is 1 - unavailable / counted. The worst case adds the unknown to both, where it is not in yet.
    terms = {
        "time_based": (sums["unavailable_hours"], known, unknown, unknown),
        "production_based": (sums["lost"], possible, sums["no_data"], sums["no_data"]),
        "technical_time_based": (sums["down_by_fault"], known, unknown, unknown),
        "technical_production_based": (sums["lost_by_fault"], possible, sums["no_data"], sums["no_data"]),
        "contractual_time_based": (
            *(sums["contract_down"], known + unknown - sums["left_out_hours"]),
            *(sums["unknown_not_down"], sums["unknown_left_out_hours"]),
        ),
        "contractual_production_based": (
            *(sums["contract_lost"], sums["contract_kwh"]),
            *(sums["unknown_not_lost"], sums["unknown_left_out_kwh"]),
        ),
    }
    shares = {
        "possible": possible,
        "capacity_factor": _ratio(sums["produced"], sums["rated_kwh"]),
        "mean_wind_speed": _ratio(sums["wind_run"], sums["wind_hours"]),
        "data_coverage": _ratio(known, known + unknown),
    }
    for name, (unavailable, counted, more_unavailable, more_counted) in terms.items():
        shares[name] = 1 - _ratio(unavailable, counted)
        shares[f"worst_{name}"] = 1 - _ratio(unavailable + more_unavailable, counted + more_counted)
    return shares


def _entries(own: Periods, found: Attribution, events: Mapping[str, Any], span: Span) -> list[LossEntry]:
    """Each month's entries for `produced` and `calm`, and the sums of its loss events."""
    months, inside = np.unique(found.month[within(span, found.time)]).tolist(), within(span, events["start"])
    entries = [entry for month in months for entry in _not_lost(own, found, span, month)]
    rows, amounts = defaultdict(list), np.column_stack([events[name] for name in AMOUNTS])[inside]
    for row, key in enumerate(zip(*(events[name][inside].tolist() for name in _SUMMED_BY), strict=True)):
        rows[key].append(row)
    for key, own_rows in rows.items():
        sums = amounts[own_rows].sum(axis=0).tolist()
        entries.append(LossEntry(**dict(zip((*_SUMMED_BY, *AMOUNTS), (*key, *sums), strict=True))))
    return sorted(entries, key=lambda each: (each.month, CAUSES.index(each.cause), each.category, each.estimated_from))


def _not_lost(own: Periods, found: Attribution, span: Span, month: int) -> list[LossEntry]:
    """The month's entry for `produced` and, if there was any, for `calm`."""
    run, zone = own.run, own.run.settings.local_timezone
    rows, periods = (own.month == month) & within(span, own.time), (found.month == month) & within(span, found.time)
    hours, wind = own.hours[rows], np.where(np.isnan(own.wind), nan, own.column("wind_speed"))[rows]
    all_hours = float(found.hours[periods].sum())
    share = all_hours * HOUR / (month_start(month + 1, zone) - month_start(month, zone))
    produced = LossEntry(
        run.name,
        month_name(month),
        "produced",
        float(hours[own.running[rows]].sum()),
        float(np.fmax(own.power[rows], 0) @ hours),
        farm=run.settings.farm,
        rated_kwh=own.rated_power * all_hours,
        budget_kwh=run.settings.budget_mwh[month % 12] * 1000 * share if run.settings.budget_mwh else nan,
        wind_run=float(np.nansum(wind * hours)),
        wind_hours=float(hours[~np.isnan(wind)].sum()),
        lacks_alarms=bool((own.time[rows] < run.alarms_known_from).any()),
    )
    if not (idle := float(found.hours[periods & (found.cause == CODE["calm"])].sum())):
        return [produced]
    calm = LossEntry(run.name, month_name(month), "calm", idle, 0.0, farm=run.settings.farm)
    counts_as = category_named("calm", run.settings.status_categories).counts_as
    return [produced, calm._replace(counts_as=counts_as, standing_hours=idle, contract_hours=idle)]
