"""The picture of a farm's ranking, and those of a turbine's operating curves."""

from collections.abc import Mapping, Sequence
from math import inf, isnan

import numpy as np
import pandas as pd
from markupsafe import Markup

from curvewatch.losses.account import LossAccount
from curvewatch.losses.periods import Floats, Periods
from curvewatch.report.axes import number_axis
from curvewatch.report.chart import Panel, figure
from curvewatch.report.html import moment
from curvewatch.results.alarm_history import AlarmHistory
from curvewatch.siblings.groups import MIN_RECORDS, sibling_groups
from curvewatch.siblings.ranking import TITLES, Standing
from curvewatch.siblings.settings import FINE_QUANTILE
from curvewatch.uplift.changes import was_set_back
from curvewatch.uplift.records import Window, wrapped
from detector.records import DAY, PERIOD
from detector.signals import speed_label

STYLES = {
    "normal": "produced",
    "site": "curtailment",
    "anemometer": "expected",
    "unknown": "derate",
    "behind": "alarmed",
}
MAX_NAMED, APART = 6, 3.0  # of those that are not behind, the furthest are named, if so many percent from the middle
REACH = 30 * DAY  # of records in an operating curve
LOAD_STEP, LOAD_BINS = 0.05, 18  # of rated power. Nearer to it the blades pitch so far that fine pitch would not show
MAX_SIBLINGS = 4  # in their curve


def both_views(standings: Sequence[Standing]) -> Markup:
    """Plot each turbine's curve against its siblings' over its power against its neighbours'."""
    ranked = [each for each in standings if each.is_ranked]
    power, curve = 100 * np.transpose([(each.power_vs_neighbours, each.curve_vs_siblings) for each in ranked])
    x = number_axis("Power against its neighbours' (%)", 1.15 * power, -10, 10)
    panel = Panel(x, number_axis("Power curve against its siblings' (%)", 1.1 * curve, -10, 10), 720, 300)
    panel.level(0, "zero")
    panel.line(0, [panel.y.low, panel.y.high], "zero")
    panel.line([-100, 0], [-100, 0], "raised", "Where a weak rotor lies")
    for verdict, style in STYLES.items():
        rows = np.array([each.verdict == verdict for each in ranked])
        panel.dots(power[rows], curve[rows], f"{style} large", TITLES[verdict])
    furthest = np.sort(np.hypot(power, curve))[-MAX_NAMED:][0]
    for each, across, up in zip(ranked, power, curve, strict=True):
        if each.is_behind or np.hypot(across, up) >= max(furthest, APART):
            panel.name(across, up, each.turbine)
    caption = (
        "A weak rotor moves a turbine down and to the left. An anemometer moves it only up or down, and a sheltered "
        "site only to the left. Stops, curtailment and ice are left out."
    )
    return figure("Both views of each turbine", panel, caption=caption)


def operating_curves(
    account: LossAccount, accounts: Mapping[str, LossAccount], alarm: AlarmHistory | None = None
) -> list[Markup]:
    """Plot pitch and rotor speed against power, beside the siblings'. There is no figure for a signal that it lacks.

    They show before and after the alarm's onset; with no alarm, around the period's last control change, if it has one.
    """
    own = account.periods
    if isnan(own.run.end):
        return []
    changes = (each for each in reversed(own.run.alarms) if each.kind == "control_change" and not each.is_false)
    if alarm := alarm or next(changes, None):
        last = alarm.ended if alarm.kind != "control_change" or was_set_back(alarm) else inf
        after, day = Window(alarm.since, min(alarm.since + REACH, last)), moment(alarm.since)[:10]
        lines = [(Window(alarm.since - REACH, alarm.since), "actual", "Before"), (after, "alarmed", f"From {day}")]
    else:
        lines = [(Window(own.run.end - REACH, own.run.end + PERIOD), "actual", "Its last 30 days")]
    siblings, figures = _siblings(account, accounts), []
    load = 100 * LOAD_STEP * (np.arange(LOAD_BINS) + 0.5)
    for signal in "pitch", "rotor_speed":
        curves = [_operating_curve(own, signal, span) for span, *_ in lines]
        if np.isnan(curves).all():
            continue
        theirs = pd.DataFrame(
            [_operating_curve(each, signal, lines[-1][0]) for each in siblings], columns=load
        ).median()
        middle = float(np.nanmedian(curves))
        label = "Pitch (°)" if signal == "pitch" else f"{speed_label(middle).capitalize()} (rpm)"
        y = number_axis(label, *curves, theirs, middle - 1, middle + 1)
        panel = Panel(number_axis("Power (% of rated)", 0, 100 * LOAD_STEP * LOAD_BINS), y, 400, 170)
        panel.line(load, theirs, "reference", "Its siblings")
        for curve, (_, style, name) in zip(curves, lines, strict=True):
            panel.line(load, curve, style, name)
        caption = "Lines that lie apart show another controller setting. No anemometer is involved."
        figures.append(figure(f"{label} against power", panel, caption=caption))
    return figures


def _siblings(account: LossAccount, accounts: Mapping[str, LossAccount]) -> list[Periods]:
    """A few of its siblings, with its neighbours first."""
    name, near = account.periods.run.name, {each.periods.run.name for each in account.neighbours}
    group = next(names for names in sibling_groups(each.periods for each in accounts.values()) if name in names)
    others = sorted((each for each in group if each != name), key=lambda each: each not in near)
    return [accounts[each].periods for each in others[:MAX_SIBLINGS]]


def _operating_curve(own: Periods, signal: str, span: Window) -> Floats:
    """The signal in each bin of load. Pitch takes a low quantile, as gusts and curtailment only raise it."""
    rows, column = slice(*own.time.searchsorted(span)), f"raw_{signal}"
    curve = np.full(LOAD_BINS, np.nan)
    if column in own.run.table:
        values, load = own.run.table[column].to_numpy()[rows], own.power[rows] / own.rated_power
        values, quantile = (wrapped(values), FINE_QUANTILE) if signal == "pitch" else (values, 0.5)
        known = np.isfinite(values) & (load > LOAD_STEP / 2) & (load < LOAD_STEP * LOAD_BINS)
        bins, values = (load[known] / LOAD_STEP).astype(int), values[known]
        counts = np.bincount(bins, minlength=LOAD_BINS)
        places, enough = (np.cumsum(counts) - (1 - quantile) * counts).astype(int), counts >= MIN_RECORDS
        curve[enough] = values[np.lexsort((values, bins))][places[enough]]
    return curve
