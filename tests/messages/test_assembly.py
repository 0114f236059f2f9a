"""Putting records together. Times count from 0, and a value is (time, signal, reading)."""

from collections import Counter
from math import inf, nan
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from detector.errors import UnreadableState
from detector.records import DAY, SIGNALS, Record
from streams.messages.assembly import MAX_WAITING, PART, Assembly
from streams.messages.items import Parts, Timing
from streams.parsing.fields import STATUSES

STORED = Path(__file__).parent / "stored" / "assembly-1.msgpack"
W, P, T = "wind_speed", "power", "temperature"


class Feed:
    def __init__(self, step=600, wait=300, named=(W, P), assembly=None, **holds):
        self.timing = Timing(step, wait, dict.fromkeys(SIGNALS, 0) | dict.fromkeys(STATUSES, inf) | holds, named)
        self.assembly, self.skipped = assembly or Assembly(), Counter()

    def send(self, *values):
        """One message for each value. Records are compared as text, where NaN equals NaN."""
        parts = (Parts("K1", [(float(time), *rest)], self.timing) for time, *rest in values)
        return [repr(record) for each in parts for record in self.assembly.add(each, self.skipped)]


def record(time, wind=nan, power=nan, temperature=nan, **more):
    return repr(Record(float(time), "K1", wind, power, temperature, **more))


def test_a_complete_record_goes_out_with_its_last_part():
    feed = Feed(named=(W, P, T))
    assert feed.send((0, P, 800.0), (0, W, 7.0)) == []
    assert feed.send((0, T, 12.0)) == [record(0, 7.0, 800.0, 12.0)]


def test_a_record_goes_without_a_part_once_time_has_run_on_and_the_part_is_then_counted():
    feed = Feed(named=(W, P, T))
    assert feed.send((0, P, 800.0), (0, W, 7.0), (600, W, 8.0)) == [record(0, 7.0, 800.0)]
    assert feed.send((0, T, 12.0)) == []
    assert feed.skipped == {"late_part": 1}


def test_a_part_that_lags_within_the_wait_is_not_lost():
    feed = Feed(wait=1800)
    assert feed.send((0, W, 7.0), (600, W, 8.0), (1200, W, 9.0)) == []
    assert feed.send((0, P, 1.0), (600, P, 2.0)) == [record(0, 7.0, 1.0), record(600, 8.0, 2.0)]


def test_stamps_that_differ_a_little_belong_together():
    assert Feed().send((0.2, W, 7.0), (1.9, P, 800.0)) == [record(0.2, 7.0, 800.0)]


def test_a_good_value_replaces_a_bad_one_and_otherwise_the_first_counts():
    feed = Feed()
    assert feed.send((0, P, nan), (0, P, 800.0), (0, P, 5.0), (0, W, 7.0)) == [record(0, 7.0, 800.0)]
    assert feed.skipped == {"bad_quality": 1, "repeated_part": 1}


def test_a_last_value_holds_for_its_time_and_is_marked():
    feed = Feed(temperature=900)
    feed.send((0, T, 12.0), (0, W, 7.0), (0, P, 1.0))
    later = feed.send(*((time, signal, 2.0) for time in (600, 1200, 1800) for signal in (W, P)))
    assert later == [record(600, 2.0, 2.0, 12.0, held=(T,)), record(1200, 2.0, 2.0)]


def test_a_bad_flag_ends_a_hold():
    feed = Feed(temperature=DAY)
    feed.send((0, T, 12.0), (0, W, 7.0), (0, P, 1.0), (600, T, nan))
    assert feed.send((600, W, 8.0), (600, P, 2.0), (1200, W, 9.0)) == [record(600, 8.0, 2.0)]


def test_a_step_in_which_nothing_changed_is_a_record_too():
    feed = Feed(wind_speed=1800, power=DAY)
    feed.send((0, W, 7.0), (0, P, 1.0))
    assert feed.send((1200, W, 8.0), (1200, P, 2.0)) == [record(600, 7.0, 1.0, held=(W, P)), record(1200, 8.0, 2.0)]


def test_a_status_stands_until_the_next():
    feed = Feed()
    got = feed.send((0, "status", "Grid loss"), (0, W, 7.0), (0, P, 0.0), (600, W, 7.0), (600, P, 0.0))
    got += feed.send((1200, "status", ""), (1200, W, 7.0), (1200, P, 1.0))
    assert got == [
        record(0, 7.0, 0.0, status="Grid loss"),
        record(600, 7.0, 0.0, status="Grid loss"),
        record(1200, 7.0, 1.0),
    ]


def test_one_value_from_next_year_closes_nothing_and_blocks_nothing():
    feed = Feed()
    feed.send((0, W, 7.0), (0, P, 1.0), (600, W, 8.0))
    got = feed.send((365 * DAY, W, 1.0), (600, P, 2.0), (1200, W, 9.0), (1200, P, 3.0))
    assert got == [record(600, 8.0, 2.0), record(1200, 9.0, 3.0)]
    assert feed.skipped == {"misdated_part": 1}


@pytest.mark.parametrize("signal", [W, T, "status"])
def test_a_signal_that_comes_alone_cannot_fill_the_state(signal):
    feed = Feed(step=1, wait=DAY)
    feed.send(*((time, signal, "x" * 200 if signal in STATUSES else 1.0) for time in range(2 * MAX_WAITING)))
    assert len(feed.assembly.save()) < 70_000


readings = st.tuples(
    st.integers(0, 12).map(lambda at: at * 300), st.sampled_from([W, P, T]), st.sampled_from([1.0, 2.0, nan])
)


@given(st.lists(readings, max_size=40), st.sampled_from([0, 900]))
def test_a_restart_after_every_message_changes_nothing(values, hold):
    steady, restarted, got = Feed(power=hold, wind_speed=hold), Feed(power=hold, wind_speed=hold), []
    for value in values:
        got += restarted.send(value)
        restarted.assembly = Assembly.load({PART: restarted.assembly.save()})
    assert (got, restarted.skipped) == (steady.send(*values), steady.skipped)


@given(st.lists(st.permutations([W, P, T]), min_size=1, max_size=10))
def test_the_order_of_a_records_parts_does_not_matter(orders):
    values = [(at * 600, signal, float(at)) for at, order in enumerate(orders) for signal in order]
    assert Feed(named=(W, P, T)).send(*values) == [record(at * 600, *[float(at)] * 3) for at in range(len(orders))]


def test_the_stored_sample_carries_on():
    """It holds a whole record of time 0 with a status, and the wind speed of the next."""
    feed = Feed(assembly=Assembly.load({PART: STORED.read_bytes()}), temperature=900)
    wanted = record(600, 8.0, 900.0, 12.0, status="Ice", held=(T,))
    assert feed.send((600, P, 900.0), (1200, W, 9.0)) == [wanted]


@pytest.mark.parametrize("damage", [lambda data: data[:-3], lambda data: b"", lambda data: data[:-1] + b"\xff"])
def test_a_damaged_state_is_refused(damage):
    with pytest.raises(UnreadableState):
        Assembly.load({PART: damage(STORED.read_bytes())})
