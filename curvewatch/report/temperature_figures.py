"""Figures of components' temperatures: measured against expected, and against the siblings'."""

from collections.abc import Iterable, Mapping
from math import isnan, nan
from statistics import median

import numpy as np
from markupsafe import Markup

from curvewatch.losses.account import LossAccount
from curvewatch.report.axes import number_axis, time_axis
from curvewatch.report.chart import Panel, figure, framed
from curvewatch.report.turbine_figures import period_for
from curvewatch.results.alarm_history import AlarmHistory
from curvewatch.results.calendar import Span
from curvewatch.results.temperatures import Floats, Temperatures, known_means, temperatures_of
from curvewatch.results.turbine_run import TurbineRun
from curvewatch.siblings.groups import sibling_groups
from detector.records import DAY
from detector.signals import component_label

WIDTH, TABLE_WIDTH = 620, 470
MAX_SIBLINGS = 12  # enough for a median, and a large farm's report does not grow with the square of its size
BEFORE_AN_ALARM = 14 * DAY
RECENT_HOURS = 168  # of running, at the end of the period
MIN_EXCESS = (-3, 6)  # °C that the axis covers, so that mere noise looks small


def temperature_figures(account: LossAccount, fleet: Mapping[str, LossAccount], zone: str = "UTC") -> list[Markup]:
    """The figure of a turbine's hottest component, and a table of all. Nothing if it has no temperatures."""
    run = account.periods.run
    own = temperatures_of(run).within(run.period)
    if not len(own.time):
        return []
    if not (judged := own.time[np.isfinite(own.excess).any(axis=1)].tolist()):
        return [framed(WIDTH, "", {}, "Its components are not judged yet: that takes ten days of running.")]
    siblings, recent = _siblings(account, fleet), Span(judged[-RECENT_HOURS:][0], judged[-1] + 1)
    hottest = next(iter(_means(own, recent)))
    over_time = _over_time(run, own, siblings, hottest, Span(judged[0], recent.end), zone)
    return [over_time, _table(own, siblings, recent, "in the last week of running")]


def overheating_figures(
    account: LossAccount, fleet: Mapping[str, LossAccount], alarm: AlarmHistory, zone: str = "UTC"
) -> list[Markup]:
    """The figure of an `overheating` alarm's component, from before it warmed, and a table of all during the alarm."""
    run, name = account.periods.run, str(alarm.latest.evidence.get("signal"))
    own, during = temperatures_of(run), Span(alarm.since, alarm.until + 1)
    if name not in _means(own, during):
        return []
    siblings, margin = _siblings(account, fleet), max(BEFORE_AN_ALARM, (alarm.end - alarm.since) / 2)
    shown = Span(max(alarm.since - margin, own.time[0]), min(alarm.end + margin / 4, own.time[-1]) + 1)
    return [_over_time(run, own, siblings, name, shown, zone), _table(own, siblings, during, "during the alarm")]


def _siblings(account: LossAccount, fleet: Mapping[str, LossAccount]) -> list[Temperatures]:
    own = account.periods.run.name
    groups = sibling_groups(each.periods for each in {**fleet, own: account}.values())
    names = [name for group in groups if own in group for name in group if name != own]
    return [temperatures_of(fleet[name].periods.run) for name in names[:MAX_SIBLINGS]]


def _means(hours: Temperatures, span: Span) -> dict[str, tuple[float, float]]:
    """Each component's mean temperature and excess over its judged hours, by falling excess."""
    names, _, measured, excess = hours.within(span)
    means = zip(names, known_means(np.where(np.isnan(excess), nan, measured)), known_means(excess), strict=True)
    judged = sorted((each for each in means if not isnan(each[2])), key=lambda each: -each[2])
    return {name: (mean, excess) for name, mean, excess in judged}


def _by_period(hours: Temperatures, name: str, edges: Floats) -> Floats:
    """Two rows: a component's mean temperature and excess over its judged hours, between each two edges."""
    column = hours.names.index(name)
    judged = np.isfinite(hours.excess[:, column])
    counts, *sums = (
        np.histogram(hours.time[judged], edges, weights=weights)[0]
        for weights in (None, hours.measured[judged, column], hours.excess[judged, column])
    )
    return np.asarray(sums / np.where(counts, counts, nan))


def _median(values: Iterable[float]) -> float:
    return median([value for value in values if not isnan(value)] or [nan])


def _over_time(
    run: TurbineRun, own: Temperatures, siblings: list[Temperatures], name: str, span: Span, zone: str
) -> Markup:
    # Periods of a few hours would show the fans' cycles, and hide the trend.
    each_period, period = period_for(span.start, max(span.end, span.start + 60 * DAY))
    edges = period * np.arange(span.start // period, span.end // period + 2)
    time, (measured, excess) = (edges[:-1] + period / 2).clip(*span), _by_period(own, name, edges)
    theirs = [_by_period(each, name, edges) for each in siblings if name in each.names] or [
        np.full((2, len(time)), nan)
    ]
    their_measured, their_excess = (list(map(_median, rows)) for rows in np.stack(theirs, axis=-1).tolist())
    x, label, expected = time_axis(*span, zone=zone), component_label(name).capitalize(), measured - excess
    y = number_axis(f"{label} while running, each {each_period} (°C)", measured, expected, their_measured, steps=4)
    above = number_axis("Above expected (°C)", excess, their_excess, MIN_EXCESS, steps=4)
    levels, excesses = Panel(x, y, WIDTH, 150), Panel(x, above, WIDTH, 110)
    for alarm in run.all_alarms:
        named = (str(event.evidence.get("signals")).split(",") for event in alarm.events)
        if not alarm.is_false and any(name in signals for signals in named):
            for panel in levels, excesses:
                panel.span(alarm.since, alarm.until, "during", "Overheating alarm")
    excesses.level(0, "expected")
    levels.line(time, expected, "expected", "Expected")
    for panel, mine, others in (levels, measured, their_measured), (excesses, excess, their_excess):
        panel.line(time, others, "neighbours", "Siblings' median")
        panel.line(time, mine, "actual", "Measured")
        panel.dots(time, mine, "actual")
    caption = (
        "A fault lifts this turbine alone above what its load and the air explain. Weather lifts its siblings too."
    )
    return figure(f"{label} temperature", levels, excesses, caption=caption)


def _table(own: Temperatures, siblings: list[Temperatures], span: Span, when: str) -> Markup:
    theirs = [_means(each, span) for each in siblings]
    rows = [Markup("<tr><th>°C</th>{}</tr>").format(_cells("th", ["Measured", "Expected", "Excess", "Siblings"]))]
    for name, (measured, excess) in _means(own, span).items():
        others = _median(each[name][0] for each in theirs if name in each)
        cells = _cells("td", [_degrees(measured), _degrees(measured - excess), f"{excess:+z.1f}", _degrees(others)])
        rows.append(Markup('<tr><td class="tight">{}</td>{}</tr>').format(component_label(name).capitalize(), cells))
    caption = f"Means {when}. The last column is what its siblings measured."
    return framed(TABLE_WIDTH, f'<div class="wide"><table>{"".join(rows)}</table></div>', {}, caption)


def _cells(tag: str, texts: list[str]) -> Markup:
    return Markup().join(Markup(f'<{tag} class="n">{{}}</{tag}>').format(text) for text in texts)


def _degrees(value: float) -> str:
    return "–" if isnan(value) else f"{value:z.1f}"
