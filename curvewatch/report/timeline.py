"""The fleet's alarms on one time axis, each a link to its picture."""

from markupsafe import Markup, escape

from curvewatch.report.axes import time_axis
from curvewatch.report.chart import framed, text, x_labels
from curvewatch.report.html import energy, moment
from curvewatch.report.labels import KINDS, NOT_PERFORMANCE
from curvewatch.report.section import SMALL_FLEET, TurbineSection

WIDTH = 1100
LONGEST_NAME = 24
MIN_BAR = 0.003  # of the width: an alarm of an hour must still show among years


def timeline(sections: list[TurbineSection]) -> Markup:
    """Draw a row of alarm bars for each turbine.

    Performance alarms take the upper part of a turbine's row, since a stop or a gap can overlap them.
    """
    axis = time_axis(min(each.start for each in sections), max(each.end for each in sections), steps=12)
    left = 12 + 8 * min(max(len(each.name) for each in sections), LONGEST_NAME)
    upper, lower, gap = (14, 8, 8) if len(sections) <= SMALL_FLEET else (7, 4, 3)
    bottom = len(sections) * (upper + lower + gap)

    def place(time: float) -> float:
        return (min(max(time, axis.low), axis.high) - axis.low) / (axis.high - axis.low)

    def bar(start: float, end: float, top: int, height: int, style: str) -> str:
        width = max(place(end) - place(start), MIN_BAR)
        return f'<rect class="area {style}" x="{place(start):.2%}" y="{top}" width="{width:.2%}" height="{height}"/>'

    parts = [x_labels(axis, bottom + 14), text("50%", bottom + 31, axis.label)]
    parts += [f'<line class="grid" x1="{place(at):.1%}" x2="{place(at):.1%}" y2="{bottom}"/>' for at, _ in axis.ticks]
    for row, section in enumerate(sections):
        top = row * (upper + lower + gap)
        name = section.name if len(section.name) <= LONGEST_NAME else f"…{section.name[1 - LONGEST_NAME :]}"
        parts.append(text("-8", top + (upper + lower) / 2 + 4, name, "end"))
        parts.append(bar(section.start, section.end, top, upper + lower, "watched"))
        for alarm in (each for each in section.alarms if not each.is_false):
            lane = (top + upper, lower) if alarm.kind in NOT_PERFORMANCE else (top, upper)
            lost = energy(section.costs[alarm.id])
            tip = f"{section.name}: {KINDS[alarm.kind]} from {moment(alarm.since)}, {lost} lost"
            shape = bar(alarm.since, alarm.until, *lane, alarm.kind)
            parts.append(f'<a href="#alarm-{alarm.id}"><title>{escape(tip)}</title>{shape}</a>')
    seen = {alarm.kind for section in sections for alarm in section.alarms}
    legend = {name: ("area", str(kind)) for kind, name in KINDS.items() if kind in seen}
    svg = (
        f'<svg class="lowest" style="margin-left:{left}px;width:calc(100% - {left + 28}px)" height="{bottom}" '
        f'role="img" aria-label="Timeline of alarms">{"".join(parts)}</svg>'
    )
    return framed(
        WIDTH, svg, legend, "Bars under each other point to the grid or the weather; a busy row, to its turbine."
    )
