"""A turbine's output depends on its own records, in order, and on nothing else."""

from math import isfinite

from hypothesis import example, given
from hypothesis import settings as examples
from hypothesis import strategies as st
from msgspec.structs import replace

from detector.records import DAY, SIGNALS, Output
from detector.turbine import Turbine
from tests.detector.turbines import START, during, feed, healthy, losing, settings, turned, watch


def eventful(name, seed):
    records = during(healthy(9, seed, name), 8, turned(30), START + 5 * DAY)
    records = during(during(records, 3, None, START + 6 * DAY), 20, losing(0.45), START + 7 * DAY)
    return records[:300] + records[290:]


RECORDS = eventful("T1", 0)
WHOLE = watch(RECORDS)


def same(first, second):
    """By their text, because NaN is not equal to itself."""
    return repr(first) == repr(second)


def test_the_example_has_something_to_compare():
    assert {event.kind for event in WHOLE.alarms} == {"yaw_misalignment", "no_data", "underperformance"}
    assert WHOLE.refits > 3


@examples(max_examples=15)
@given(st.lists(st.integers(0, len(RECORDS)), max_size=12).map(sorted))
def test_batching_and_restoring_between_batches_change_nothing(cuts):
    saved, scores, alarms = None, [], []
    for start, end in zip([0, *cuts], [*cuts, len(RECORDS)], strict=True):
        turbine = Turbine("T1", settings(), saved=saved)
        out = feed(turbine, RECORDS[start:end])
        saved, scores, alarms = turbine.save(), scores + out.scores, alarms + out.alarms
    assert same((scores, alarms), (WHOLE.scores, WHOLE.alarms))


@examples(max_examples=8)
@given(st.randoms(use_true_random=True))
def test_interleaving_turbines_changes_nothing(random):
    streams = {"T1": iter(RECORDS), "T2": iter(eventful("T2", 1))}
    turbines, out = {name: Turbine(name, settings()) for name in streams}, Output()
    for name in random.sample([*streams] * len(RECORDS), 2 * len(RECORDS)):
        turbines[name].process(next(streams[name]), out)
    assert same([score for score in out.scores if score.turbine == "T1"], WHOLE.scores)
    assert same([event for event in out.alarms if event.turbine == "T1"], WHOLE.alarms)


@examples(max_examples=15)
@given(st.integers(0, len(RECORDS)))
def test_cutting_the_records_short_changes_none_of_the_earlier_output(end):
    out = watch(RECORDS[:end])
    assert same(out.scores, WHOLE.scores[: len(out.scores)])
    assert same(out.alarms, WHOLE.alarms[: len(out.alarms)])
    assert len(out.scores) + out.unscored.total() == end


VALUES = st.floats() | st.floats(-400, 3000) | st.sampled_from([0.0, -0.0, 360.0, 1e-300])
DAMAGE = st.tuples(st.integers(0, len(RECORDS)), st.integers(1, 200), st.sampled_from(["timestamp", *SIGNALS]), VALUES)


@examples(max_examples=60)
@example([(98, 35, "wind_speed", -1e157)], {})
@given(st.lists(DAMAGE, max_size=5), st.sampled_from([{}, {"rated_power": None}, {"regulation": "stall"}]))
def test_any_numbers_are_accounted_for_and_alarms_keep_their_order(damage, given):
    records = list(RECORDS)
    for start, length, field, value in damage:
        for at, record in enumerate(records[start : start + length], start):
            records[at] = replace(record, **{field: record.timestamp + value if field == "timestamp" else value})
    turbine = Turbine("T1", settings(**given))
    out = feed(turbine, records)
    assert len(out.scores) + out.unscored.total() + turbine.is_averaging == len(records)
    assert all(isfinite(score.z) for score in out.scores if score.status == "scored")
    still_open = set()
    for event in out.alarms:
        assert (event.id in still_open) == (event.state != "raised")
        (still_open.discard if event.state == "cleared" else still_open.add)(event.id)
    assert still_open == {
        event.id for event in Turbine("T1", settings(**given), saved=turbine.save()).view().open_alarms
    }
