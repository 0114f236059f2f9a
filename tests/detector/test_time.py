from collections import Counter
from datetime import UTC, datetime

import pytest
from msgspec.structs import replace

from detector.records import DAY, Record
from tests.detector.turbines import START, during, healthy, story, watch

YEAR_2036 = datetime(2036, 2, 7, tzinfo=UTC).timestamp()


@pytest.fixture(scope="module")
def records():
    return healthy(8)


def judged(out):
    return [(score.timestamp, score.z) for score in out.scores if score.status == "scored"]


def test_repeats_are_counted_and_dropped(records):
    out = watch(records[:900] + records[899:] + records)
    assert out.unscored == {"repeated": len(records) + 1}
    assert judged(out) == judged(watch(records))


def test_a_late_record_is_scored_once_and_changes_nothing(records):
    rest, late = records[:700] + records[701:], replace(records[700], power=1.0)
    out = watch([*rest[:710], late, late, *rest[710:]])
    assert [score.timestamp for score in out.scores if score.status == "late"] == [late.timestamp]
    assert out.unscored == {"repeated": 1}
    assert judged(out) == judged(watch(rest))


@pytest.mark.parametrize(("time", "status"), [(0.0, "bad_time"), (1e18, "bad_time"), (YEAR_2036, "time_jump")])
def test_one_wild_date_does_not_move_the_clock(records, time, status):
    out = watch([*records[:700], replace(records[700], timestamp=time), *records[700:]])
    assert out.scores[700].status == status
    assert (judged(out), out.alarms) == (judged(watch(records)), [])


@pytest.mark.parametrize(("at", "count"), [(0, 1), (700, 5)])
def test_a_clock_that_was_led_astray_comes_back(records, at, count):
    wild = [replace(records[at], timestamp=YEAR_2036 + 600 * step) for step in range(count)]
    out = watch(records[:at] + wild + records[at:])
    assert Counter(score.status for score in out.scores)["late"] <= 2
    assert out.scores[-1].status == "scored"


def test_a_real_outage_costs_one_record(records):
    out = watch(during(records, 48, None, START + 5 * DAY))
    assert [score.status for score in out.scores[720:722]] == ["time_jump", "scored"]
    assert story(out) == ["no_data raised", "no_data cleared"]


@pytest.mark.parametrize("step", [1, 60, 300])
def test_fast_data_is_averaged_with_angles_on_the_circle(step):
    samples = [
        Record(START + n * step, "T1", 7.0 + n % 2, 600.0, wind_direction=(350.0, 10.0)[n % 2], nacelle_direction=355.0)
        for n in range(1800 // step)
    ]
    out = watch(samples, sample_seconds=step)
    assert [(s.timestamp - START, s.wind_speed, round(s.yaw_error)) for s in out.scores] == [
        (seconds, 7.5, 5) for seconds in (0, 600, 1200)
    ]
    assert out.unscored["averaged"] + 3 == len(samples)

    undeclared = watch(samples)
    assert [(s.timestamp - START, s.wind_speed) for s in undeclared.scores] == [(0, 7.0), (600, 7.5), (1200, 7.5)]
    assert undeclared.unscored["averaged"] + 3 == len(samples)


def test_jittering_stamps_are_not_taken_for_fast_data(records):
    jittered = [replace(r, timestamp=r.timestamp + (2, -2)[n % 2]) for n, r in enumerate(records[:50])]
    assert [score.timestamp for score in watch(jittered).scores] == [record.timestamp for record in jittered]


def test_hourly_data_is_judged_and_the_user_is_told():
    out = watch(healthy(30)[::6])
    assert out.scores[-1].status == "scored"
    assert out.alarms == []
    assert "every 60 minutes" in out.notes[0][1]
