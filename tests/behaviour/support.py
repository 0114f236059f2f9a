"""One simulated turbine with component temperatures, trained once, on which the tests lay their faults."""

from functools import cache

from msgspec.structs import replace

from curvewatch.simulator import ELEVATION, RATED_POWER, simulate
from detector.records import DAY
from detector.turbine import Turbine
from tests.detector.turbines import feed, settings

START = 1_704_067_200.0  # 1 January 2024
ONSET = START + 30 * DAY


@cache
def recorded(days=70):
    return list(simulate(["T1"], START, days, temperatures=True))


def turbine(saved=None, **given):
    return Turbine("T1", settings(**{"rated_power": RATED_POWER, "elevation": ELEVATION} | given), saved=saved)


@cache
def trained():
    """The state at ONSET."""
    feed(own := turbine(), (record for record in recorded() if record.timestamp < ONSET))
    return own.save()


def changed(records, change):
    """Apply `change(record, days since ONSET) -> fields` to each record."""
    return [replace(record, **change(record, (record.timestamp - ONSET) / DAY)) for record in records]


def after_onset(days, change):
    return changed((each for each in recorded() if ONSET <= each.timestamp < ONSET + days * DAY), change)


def events_of(kind, out):
    return [event for event in out.alarms if event.kind == kind]


def timeline(events):
    return [(event.state, event.severity) for event in events]


def days_in(time):
    return (time - ONSET) / DAY
