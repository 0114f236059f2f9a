"""The simulated farms of `curvewatch demo` and `curvewatch simulate`."""

from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import count, cycle
from math import inf

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from curvewatch.simulator.farm import periods, simulate
from curvewatch.simulator.faults import Fault
from curvewatch.simulator.weather import Weather, make_weather
from detector.records import DAY, HOUR, PERIOD, Record

TURBINES = 6
DEMO_TURBINES = 7
DEMO_START = datetime(2024, 11, 1, tzinfo=UTC).timestamp()
DEMO_DAYS = 100
DEMO_SEED = 0
HISTORY_DAYS = 49  # a farm takes about a month to learn what is usual between neighbours
SLIP_DAYS = 10
LIVE_DAYS = 365
_DAILY_FAULTS: tuple[tuple[str, str, float], ...] = (
    ("T04", "derate", 0.3),
    ("T05", "stuck_nacelle", 35),
    ("T06", "stop", 0),
    ("T03", "loss", 0.3),
    ("T02", "frozen_anemometer", 0),
)


def demo_farm() -> tuple[Iterator[Record], list[Fault]]:
    """A winter on seven turbines, and the faults in it. All stop once together, and four faults never end."""
    weather = make_weather(periods(DEMO_START, DEMO_DAYS), DEMO_SEED)

    def when_windy(turbine: str, kind: str, size: float, day: int, hours: float) -> Fault:
        start = _steadiest(weather, DEMO_START + day * DAY, hours)
        return Fault(turbine, kind, start, start + hours * HOUR, size)

    faults = [
        when_windy("T02", "stuck_nacelle", 35, day=36, hours=18),
        when_windy("T03", "loss", 0.2, day=46, hours=60),
        when_windy("T04", "derate", 0.3, day=58, hours=24),
        when_windy("T05", "icing", 0.5, day=70, hours=14),
        when_windy("T04", "stop", 0, day=76, hours=8),
        *(when_windy(f"T{number + 1:02}", "stop", 0, day=63, hours=5) for number in range(DEMO_TURBINES)),
        Fault("T06", "slipped_vane", DEMO_START + (DEMO_DAYS - 14) * DAY, inf, 15),
        Fault("T07", "loss", DEMO_START, inf, 0.12),
        Fault("T03", "pitch_change", DEMO_START + (DEMO_DAYS - 18) * DAY, inf, 2),
        Fault("T02", "hot_bearing", DEMO_START + (DEMO_DAYS - 24) * DAY, inf, 12),
    ]
    records = simulate(DEMO_TURBINES, DEMO_START, DEMO_DAYS, faults, DEMO_SEED, temperatures=True)
    return records, sorted(faults, key=lambda fault: fault.start)


def live_farm(now: float) -> tuple[Iterator[Record], list[Fault]]:
    """Seven weeks up to `now` and a year after it. Five faults are under way at `now`, and another comes every day."""
    now -= now % PERIOD
    start = now - HISTORY_DAYS * DAY
    faults = [
        Fault("T02", "yaw_offset", now - 6 * HOUR, now + 2 * HOUR, 28),
        Fault("T03", "loss", now - 12 * HOUR, now + 12 * HOUR, 0.3),
        Fault("T01", "slipped_vane", now - SLIP_DAYS * DAY, now + SLIP_DAYS * DAY, 15),
        Fault("T05", "hot_bearing", now - 15 * DAY, now + 15 * DAY, 12),
        Fault("T06", "pitch_change", now - 5 * DAY, now + 10 * DAY, 1),
    ]
    for day, (turbine, kind, size) in zip(range(LIVE_DAYS), cycle(_DAILY_FAULTS)):
        begins = now + day * DAY + HOUR
        faults.append(Fault(turbine, kind, begins, begins + 8 * HOUR, size))
    seed = next(seed for seed in count() if _ends_in_good_wind(make_weather(periods(start, HISTORY_DAYS + 0.1), seed)))
    return simulate(TURBINES, start, HISTORY_DAYS + LIVE_DAYS, faults, seed, temperatures=True), faults


def _ends_in_good_wind(weather: Weather) -> bool:
    """Whether the last hours let a fault show: no calm, no rated power, and no frost that would suggest ice."""
    last = weather.times > weather.times[-1] - 15 * HOUR
    wind = weather.wind_speed[last]
    return bool(wind.min() > 6 and wind.max() < 12 and weather.temperature[last].min() > 4)


def _steadiest(weather: Weather, earliest: float, hours: float) -> float:
    """The start of the span, in the next ten days, whose wind stays nearest to a working 9 m/s."""
    soon = (weather.times >= earliest) & (weather.times < earliest + 10 * DAY)
    spans = sliding_window_view((weather.wind_speed[soon] - 9) ** 2, round(hours * HOUR / PERIOD))
    return float(weather.times[soon][np.argmin(spans.mean(axis=1))])
