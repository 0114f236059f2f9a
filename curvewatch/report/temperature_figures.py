"""Figures of components' temperatures: measured against expected, and against the siblings'."""

from collections.abc import Mapping
from math import isnan

import pandas as pd
from markupsafe import Markup

from curvewatch.losses.account import LossAccount
from curvewatch.report.axes import number_axis, time_axis
from curvewatch.report.chart import Panel, figure, framed
from curvewatch.report.turbine_figures import period_for
from curvewatch.results.alarm_history import AlarmHistory
from curvewatch.results.calendar import Span
from curvewatch.results.temperatures import hourly_temperatures
from curvewatch.results.trace import EXPECTED, MEASURED
from curvewatch.results.turbine_run import TurbineRun
from curvewatch.siblings.groups import sibling_groups
from detector.records import DAY
from detector.signals import component_label

WIDTH, TABLE_WIDTH = 620, 470
MAX_SIBLINGS = 12  # enough for a median, and a large farm's report does not grow with the square of its size
BEFORE_AN_ALARM = 14 * DAY
RECENT_HOURS = 168  # of running, at the end of the period
LEAST_EXCESS = (-3, 6)  # °C that the axis covers, so that mere noise looks small


def temperature_figures(account: LossAccount, fleet: Mapping[str, LossAccount], zone: str = "UTC") -> list[Markup]:
    """A table of a turbine's components, and the figure of the hottest. Nothing if it has no temperatures."""
    run = account.periods.run
    measured, excess = hourly_temperatures(run.period_table)
    if measured.empty:
        return []
    if (judged := excess.dropna(how="all")).empty:
        note = "Its components are not judged yet: that takes ten days of running."
        return [framed(TABLE_WIDTH, "", {}, note)]
    siblings, times = _siblings(account, fleet), judged.index.tolist()
    rows = _compared(run, siblings, Span(times[-RECENT_HOURS:][0], times[-1] + 1))
    over_time = _over_time(run, siblings, str(rows.index[0]), Span(times[0], times[-1] + 1), zone)
    return [over_time, _table(rows, "in the last week of running")]


def overheating_figures(
    account: LossAccount, fleet: Mapping[str, LossAccount], alarm: AlarmHistory, zone: str = "UTC"
) -> list[Markup]:
    """The figure of an `overheating` alarm's component, from before it warmed, and a table of all during the alarm."""
    run, name = account.periods.run, str(alarm.latest.evidence.get("signal"))
    during = Span(alarm.since, alarm.end + 1)
    if MEASURED + name not in run.table or _means(run, during).empty:
        return []
    siblings = _siblings(account, fleet)
    margin = max(BEFORE_AN_ALARM, (alarm.end - alarm.since) / 2)
    times = run.table["timestamp"]
    shown = Span(max(alarm.since - margin, times.iloc[0]), min(alarm.end + margin / 4, times.iloc[-1]) + 1)
    return [_over_time(run, siblings, name, shown, zone), _table(_compared(run, siblings, during), "during the alarm")]


def _siblings(account: LossAccount, fleet: Mapping[str, LossAccount]) -> list[TurbineRun]:
    own = account.periods.run.name
    groups = sibling_groups(each.periods for each in {**fleet, own: account}.values())
    names = next(group for group in groups if own in group)
    return [fleet[name].periods.run for name in names if name != own][:MAX_SIBLINGS]


def _within(run: TurbineRun, span: Span) -> pd.DataFrame:
    return run.table.iloc[slice(*run.table["timestamp"].searchsorted(list(span)))]


def _means(run: TurbineRun, span: Span) -> pd.DataFrame:
    """Each component's mean temperature and excess, over the hours in which it was judged."""
    measured, excess = hourly_temperatures(_within(run, span))
    return pd.DataFrame({"measured": measured.where(excess.notna()).mean(), "excess": excess.mean()}).dropna()


def _compared(run: TurbineRun, siblings: list[TurbineRun], span: Span) -> pd.DataFrame:
    """Each component's means beside the siblings' median temperature, by falling excess."""
    theirs = _median([_means(each, span) for each in siblings], "measured")
    return _means(run, span).join(theirs).sort_values("excess", ascending=False)


def _by_period(run: TurbineRun, name: str, span: Span, period: float) -> pd.DataFrame:
    """A component's mean temperature and excess in each period, over the hours in which it was judged."""
    columns = ["timestamp", MEASURED + name, EXPECTED + name]
    time, measured, expected = _within(run, span).reindex(columns=columns).dropna().to_numpy(float).T
    means = pd.DataFrame({"measured": measured, "excess": measured - expected}).groupby(time // period).mean()
    return means.reindex(range(int(span.start // period), int(span.end // period) + 1))


def _median(tables: list[pd.DataFrame], column: str) -> "pd.Series[float]":
    columns = [table[column] for table in tables] or [pd.Series(dtype=float)]
    return pd.concat(columns, axis="columns").median(axis="columns").rename("siblings")


def _over_time(run: TurbineRun, siblings: list[TurbineRun], name: str, span: Span, zone: str) -> Markup:
    # Periods of a few hours would show the fans' cycles, and hide the trend.
    each_period, period = period_for(span.start, max(span.end, span.start + 60 * DAY))
    own, theirs = _by_period(run, name, span, period), [_by_period(each, name, span, period) for each in siblings]
    their_measured, their_excess = (_median(theirs, column).reindex(own.index) for column in ("measured", "excess"))
    time = ((own.index.to_numpy(float) + 0.5) * period).clip(*span)
    x, label, expected = time_axis(*span, zone=zone), component_label(name).capitalize(), own.measured - own.excess
    y = number_axis(f"{label} while running, each {each_period} (°C)", own.measured, expected, their_measured, steps=4)
    above = number_axis("Above expected (°C)", own.excess, their_excess, LEAST_EXCESS, steps=4)
    levels, excesses = Panel(x, y, WIDTH, 150), Panel(x, above, WIDTH, 110)
    for alarm in run.all_alarms:
        named = (str(event.evidence.get("signals")).split(",") for event in alarm.events)
        if not alarm.is_false and any(name in signals for signals in named):
            for panel in levels, excesses:
                panel.span(alarm.since, alarm.end, "during", "Overheating alarm")
    excesses.level(0, "expected")
    levels.line(time, expected, "expected", "Expected")
    for panel, mine, others in (levels, own.measured, their_measured), (excesses, own.excess, their_excess):
        panel.line(time, others, "neighbours", "Siblings' median")
        panel.line(time, mine, "actual", "Measured")
        panel.dots(time, mine, "actual")
    caption = (
        "A fault lifts this turbine alone above what its load and the air explain. Weather lifts its siblings too."
    )
    return figure(f"{label} temperature", levels, excesses, caption=caption)


def _table(rows: pd.DataFrame, when: str) -> Markup:
    head = Markup("<tr><th>°C</th>{}</tr>").format(_cells("th", ["Measured", "Expected", "Excess", "Siblings"]))
    body = Markup().join(
        Markup("<tr><td class='tight'>{}</td>{}</tr>").format(
            component_label(name).capitalize(),
            _cells("td", [_degrees(measured), _degrees(measured - excess), f"{excess:+z.1f}", _degrees(siblings)]),
        )
        for name, measured, excess, siblings in rows[["measured", "excess", "siblings"]].itertuples(name=None)
    )
    return framed(
        TABLE_WIDTH,
        f'<div class="wide"><table>{head}{body}</table></div>',
        {},
        f"Means {when}, by their excess. The last column is measured too.",
    )


def _cells(tag: str, texts: list[str]) -> Markup:
    return Markup().join(Markup(f'<{tag} class="n">{{}}</{tag}>').format(text) for text in texts)


def _degrees(value: float) -> str:
    return "–" if isnan(value) else f"{value:z.1f}"
