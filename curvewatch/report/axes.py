"""The range and the ticks of an axis."""

from datetime import datetime, timedelta
from math import ceil, floor, log10
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import ArrayLike

from curvewatch.results.calendar import month_at, month_start
from detector.records import DAY, HOUR

MONTH = 30 * DAY
# The rough length of a step, and how a tick is written.
TIME_STEPS = (
    *((hours * HOUR, "%H:%M") for hours in (1, 2, 3, 6, 12)),
    *((days * DAY, "%d %b") for days in (1, 2, 4, 7, 14)),
    *((months * MONTH, "%b %Y") for months in (1, 2, 3, 6)),
    *((years * 12 * MONTH, "%Y") for years in (1, 2, 5, 20, 100)),
)


class Axis(NamedTuple):
    """An axis's range and ticks. `label` names the quantity and its unit."""

    label: str
    low: float
    high: float
    ticks: list[tuple[float, str]]


def number_axis(label: str, *values: ArrayLike, steps: int = 5) -> Axis:
    """An axis that holds all the finite `values`, with at most about `steps` round steps.

    >>> [text for _, text in number_axis("Power (kW)", 0, [310, 2050]).ticks]
    ['0', '500', '1,000', '1,500', '2,000']
    """
    known = np.concatenate([np.ravel(each) for each in values]).astype(float)
    known = known[np.abs(known) < 1e15]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    if high - low <= 1e-6 * max(abs(high), 1):
        low, high = low - max(1, abs(low) / 10), high + max(1, abs(high) / 10)
    margin = 0.04 * (high - low)
    low, high = (low - margin if low else low), high + margin
    unit = 10.0 ** floor(log10((high - low) / steps))
    step = next(step for step in (unit, 2 * unit, 5 * unit, 10 * unit) if high // step - ceil(low / step) <= steps)
    decimals = max(0, -floor(log10(step)))
    ticks = [index * step for index in range(ceil(low / step), floor(high / step) + 1)]
    return Axis(label, low, high, [(tick, f"{tick:,.{decimals}f}".replace("-", "−")) for tick in ticks])


def time_axis(start: float, end: float, steps: int = 8, zone: str = "UTC") -> Axis:
    """An axis between two epoch seconds, with ticks in a time zone. Among hours, midnight is written as its date."""
    end, local = max(end, start + HOUR), ZoneInfo(zone)
    length, style = next((each for each in TIME_STEPS if each[0] * steps >= end - start), TIME_STEPS[-1])
    if length < MONTH:
        midnight = datetime.fromtimestamp(start, local).replace(hour=0, minute=0, second=0, microsecond=0)
        places = range(int((end - midnight.timestamp()) // length) + 2)
        ticks = [midnight + timedelta(seconds=place * length) for place in places]
    else:
        months = range(month_at(start, zone) // 12 * 12, month_at(end, zone) + 1, round(length / MONTH))
        ticks = [datetime.fromtimestamp(month_start(month, zone), local) for month in months]
    labels = {
        time: tick.strftime("%d %b" if length < DAY and not tick.hour else style)
        for tick in ticks
        if start <= (time := tick.timestamp()) <= end
    }
    return Axis(f"Time ({zone})", start, end, list(labels.items()))
