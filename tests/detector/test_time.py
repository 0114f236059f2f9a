from collections import Counter
from datetime import UTC, datetime
from itertools import pairwise

import pytest
from msgspec.structs import replace

from detector.farm.farm import Farm
from detector.records import DAY, HOUR, Output, Record, TurbineReport
from detector.turbine import Turbine
from tests.detector.turbines import START, during, feed, healthy, settings, story, turned, watch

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


def misdated(records, at, count, seconds):
    return [replace(r, timestamp=r.timestamp + seconds) if at <= n < at + count else r for n, r in enumerate(records)]


STOP = START + 12 * DAY
STOPS = during(healthy(14), 6, lambda r: {"power": -3.0}, STOP)
WRONG_CLOCKS = {
    "one record five hours ahead": misdated(STOPS, 1700, 1, 5 * HOUR),
    "two records 20 days ahead": misdated(STOPS, 1000, 2, 20 * DAY),
    "a day a year ahead": misdated(STOPS, 1000, 144, 365 * DAY),
    "five days three days ahead": misdated(STOPS, 1000, 720, 3 * DAY),
    "four days six days ahead": misdated(STOPS, 1000, 576, 6 * DAY),
    "the first day a year ahead": misdated(STOPS, 0, 144, 365 * DAY),
    "two wrong dates in a row": misdated(misdated(STOPS, 1000, 20, 20 * DAY), 1010, 10, 9000 * DAY),
    "twice wrong": misdated(misdated(STOPS, 1000, 5, 20 * DAY), 1200, 5, 20 * DAY),
    "extra records ten days ahead": STOPS[:1000] + misdated(STOPS[1000:1030], 0, 30, 10 * DAY) + STOPS[1000:],
    "a reboot before it comes back": misdated(STOPS[:1300] + STOPS[1320:], 1000, 300, 15 * DAY),
    "a day 20 days behind": misdated(STOPS, 1000, 144, -20 * DAY),
}


@pytest.mark.parametrize("wrong", WRONG_CLOCKS)
def test_a_stop_is_found_after_a_wrong_clock(wrong):
    turbine, out = Turbine("T1", settings()), Output()
    for number, record in enumerate(WRONG_CLOCKS[wrong]):
        turbine.process(record, out)
        if number % 97 == 0:
            turbine = Turbine("T1", settings(), saved=turbine.save())
    raised, cleared = (event for event in out.alarms if event.kind != "no_data")
    assert (raised.kind, raised.since, cleared.state) == ("stopped", STOP, "cleared")
    assert turbine.view().open_alarms == ()
    assert turbine.view().window_size == 1000
    assert turbine.curve.samples[:, 0].max() <= turbine.clock / DAY


@pytest.mark.parametrize("in_farm", [False, True])
@pytest.mark.parametrize(("change", "kind"), [(lambda r: {"power": -3.0}, "stopped"), (turned(30), "yaw_misalignment")])
@pytest.mark.parametrize(("wrong_from", "ids"), [(-6, 2), (60, 1)], ids=["raised under it", "raised before it"])
def test_an_alarm_outlives_a_wrong_clock(in_farm, change, kind, wrong_from, ids):
    records = misdated(during(healthy(15), 48, change, STOP), 12 * 144 + wrong_from, 100, 365 * DAY)
    given = settings(alarms={"severity": "immediate"})  # so that no update is published under the wrong date
    turbine, farm, out = Turbine("T1", given, in_farm=in_farm), Farm("", lambda _: given), Output()
    for record in records:
        turbine.process(record, out)
        while out.evidence:
            farm.add(out.evidence.pop(0))
        farm.advance(min(turbine.clock, records[-1].timestamp), out)
    events = [event for event in out.alarms if event.kind == kind]
    assert [event.state for event in events if event.state != "updated"] == ["raised", "cleared"] * ids
    assert 48 <= (events[-1].time - STOP) / HOUR < 54
    assert all(a.time <= b.time for a, b in pairwise(events) if a.id == b.id)


def test_a_fault_that_begins_under_a_wrong_clock_is_dated_by_the_true_one():
    out = watch(misdated(during(healthy(13), 24, turned(30), STOP), 12 * 144 - 1, 3, 20 * DAY))
    raised = next(event for event in out.alarms if event.kind == "yaw_misalignment")
    assert STOP <= raised.since < raised.time < STOP + 3 * HOUR


@pytest.mark.parametrize(("rewound", "follows"), [(1, False), (2, True)])
def test_a_farm_follows_the_clock_of_most_of_its_members(rewound, follows):
    farm, names = Farm("", lambda _: settings()), ["T1", "T2", "T3"]
    for seed, name in enumerate(names):
        for evidence in feed(Turbine(name, settings(), in_farm=True), healthy(6, seed, name)).evidence:
            farm.add(evidence)
    farm.advance(START + 6 * DAY, Output())
    for name in names[:rewound]:
        farm.add(TurbineReport(name, START + DAY, command="rewind"))
    farm.advance(START + DAY + HOUR, Output())
    assert (farm.clock < START + 2 * DAY) == follows


@pytest.mark.parametrize("behind", [3 * DAY, 9000 * DAY])
def test_live_a_clock_that_is_set_back_for_good_is_followed(behind):
    turbine, out = Turbine("T1", settings()), Output()
    for number, record in enumerate(misdated(STOPS, 1500, 9999, -behind)):
        turbine.process(record, out)
        if number >= 1500 and not out.notes:
            turbine.silence(turbine.clock + (number - 1499) * 600, out)
    assert Counter(score.status for score in out.scores)["late"] + out.unscored["repeated"] <= 12
    assert story(out) == ["no_data raised", "no_data cleared", "stopped raised", "stopped cleared"]
    assert "set back" in out.notes[0][1]


@pytest.mark.parametrize("behind", [20 * DAY, START])
def test_live_the_silence_of_a_wrong_clock_names_its_cause(records, behind):
    turbine = Turbine("T1", settings())
    out = feed(turbine, misdated(records[:1006], 1000, 6, -behind))
    turbine.silence(turbine.clock + 2 * HOUR, out)
    assert [(event.kind, "logger's clock" in event.message) for event in out.alarms] == [("no_data", True)]


def test_a_turbine_says_that_its_records_lie_behind_its_clock(records):
    turbine = Turbine("T1", settings())
    feed(turbine, misdated(records[:1020], 1000, 20, -20 * DAY))
    assert turbine.view().unjudged == "late"
    assert "20 days before" in turbine.view().unjudged_why
    feed(turbine, records[1020:1021])
    assert turbine.view().unjudged == ""


@pytest.mark.parametrize("live", [3, 144])
def test_an_outage_that_is_back_filled_after_live_records_harms_nothing(records, live):
    out = watch(records[:600] + records[900 : 900 + live] + records[600:900] + records[900 + live :])
    assert story(out) == ["no_data raised", "no_data cleared"]
    assert sorted(score.timestamp for score in out.scores) == [record.timestamp for record in records]
    assert {score.status for score in out.scores[900 + live :]} == {"scored"}


def test_a_run_of_repeats_after_an_outage_is_not_scored_again(records):
    sent = records[:600] + records[700:]
    assert watch(sent + sent[800:]).unscored == {"repeated": len(sent) - 800}
