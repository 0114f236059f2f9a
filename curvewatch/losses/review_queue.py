"""Groups loss events into the lines of the review queue, and says what a review has changed."""

from collections.abc import Mapping

import pandas as pd

from curvewatch.losses.account import LossAccount, key_figures, loss_table
from curvewatch.losses.causes import STOPS
from curvewatch.losses.reviews import Stretch
from curvewatch.report.html import energy, number
from detector.records import DAY, HOUR

OWN_LINE = 500.0  # kWh; a turbine's smaller losses of one month and cause share a line


def queued(events: pd.DataFrame, everything: bool = False) -> pd.DataFrame:
    """The guessed and unexplained ones of `loss_events`, or `everything`, each with the `line` that it belongs to.

    A line is an incident, an alarm, a costly episode, or the rest of a turbine's month. Turbines share a line for the
    silences that begin in one hour, and for one day's curtailment. An unbroken episode goes whole with its first alarm.
    """
    events = events if everything else events[events["is_guess"].astype(bool)]
    cause, turbine = events["cause"], events["turbine"]
    family = cause.isin(STOPS) + 2 * (cause == "no_data")
    goes_on = (turbine == turbine.shift()) & (family == family.shift()) & (events["start"] <= events["end"].shift())
    episode = (~goes_on).cumsum()
    named = events["incident"].mask(events["incident"] == "", events["alarm"])
    named = named.mask(named == "").groupby(episode).transform("first")
    start = events["start"].groupby(episode).transform("first").astype("int64")
    alone = (turbine + " " + start.astype(str)).mask(cause == "no_data", "silence " + (start // HOUR).astype(str))
    alone = alone.mask(cause == "curtailment", "curtailment " + (start // DAY).astype(str))
    is_small = events["energy_kwh"].fillna(OWN_LINE).groupby(alone).transform("sum") < OWN_LINE
    rest = turbine + " " + events["month"] + " " + cause + " " + events["category"]
    return events.assign(line=named.fillna(alone.mask(is_small, rest)), is_small=is_small & named.isna())


def line_totals(events: pd.DataFrame) -> "pd.Series[float]":
    """The kWh of each line of `queued` events, the costliest first."""
    return events["energy_kwh"].astype(float).groupby(events["line"]).sum().sort_values(ascending=False, kind="stable")


def stretches_of(events: pd.DataFrame) -> list[Stretch]:
    """The time of these loss events, with those that adjoin as one stretch."""
    is_first = (events["start"] > events["end"].shift()) | (events["turbine"] != events["turbine"].shift())
    runs = events.groupby(is_first.cumsum()).agg({"turbine": "first", "start": "first", "end": "last"})
    return [Stretch(*row) for row in runs.itertuples(index=False, name=None)]


def totals(accounts: Mapping[str, LossAccount], month: str = "") -> dict[str, float]:
    """The `key_figures` of all these accounts together, in one month or in all; empty if there is no such time."""
    entries = loss_table(accounts)
    entries = entries[entries["month"] == month] if month else entries
    return dict(key_figures(entries.assign(farm=""), ["farm"]).iloc[0]) if len(entries) else {}


def describe_change(before: Mapping[str, float], after: Mapping[str, float]) -> str:
    """Word the difference between two `totals`.

    >>> before = {"lost": 9000, "guessed_kwh": 7000, "technical_time_based": 0.9, "contractual_time_based": 0.9}
    >>> describe_change(before, before | {"guessed_kwh": 400, "contractual_time_based": 0.95})
    'Contractual availability goes from 90.00% to 95.00%. 400 kWh still rest on guesses (7.0 MWh before).'
    """
    if not (before and after):
        return ""
    pairs = {
        "Contractual availability": [number(each["contractual_time_based"], ".2%") for each in (before, after)],
        "Technical availability": [number(each["technical_time_based"], ".2%") for each in (before, after)],
        "Lost energy": [energy(each["lost"]) for each in (before, after)],
    }
    changes = [f"{name} goes from {old} to {new}." for name, (old, new) in pairs.items() if old != new]
    guessed = f"{energy(after['guessed_kwh'])} still rest on guesses ({energy(before['guessed_kwh'])} before)."
    return " ".join([*changes, guessed])
