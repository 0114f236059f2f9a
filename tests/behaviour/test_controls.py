from math import nan
from random import Random

import pytest

from curvewatch.simulator import RATED_POWER, Fault, simulate
from detector.records import DAY, HOUR, Output
from streams.files.reader import read_files
from streams.files.settings import InputSettings
from tests.behaviour.support import (
    ONSET,
    START,
    after_onset,
    changed,
    days_in,
    events_of,
    recorded,
    timeline,
    trained,
    turbine,
)
from tests.detector.turbines import feed
from tests.support import shared


def changes(days, change, **given):
    return events_of("control_change", feed(turbine(trained(), **given), after_onset(days, change)))


def pitched(degrees):
    return lambda record, days: {"pitch": record.pitch + degrees(days)}


@pytest.mark.parametrize("degrees", [2.0, -0.6])
def test_a_changed_pitch_is_dated_and_later_accepted(degrees):
    raised, cleared = changes(30, pitched(lambda _: degrees))
    assert timeline([raised, cleared]) == [("raised", "info"), ("cleared", "info")]
    assert 0 <= days_in(raised.since) < 1 < days_in(raised.time) < 4
    assert (raised.evidence["before"], raised.evidence["after"]) == pytest.approx((0, degrees), abs=0.05)
    assert f"fine pitch changed from 0.0° to {degrees}° on 2024-01-31" in raised.message
    assert 21 < days_in(cleared.time) < 23
    assert "accepted as the new normal" in cleared.message.lower()


def test_a_pitch_that_is_set_back_ends_its_alarm_then():
    *_, cleared = changes(16, pitched(lambda days: 2.0 * (days < 7)))
    assert (cleared.state, cleared.evidence["after"]) == ("cleared", pytest.approx(2, abs=0.05))
    assert days_in(cleared.ended) == pytest.approx(7, abs=1)


def test_a_pitch_that_scatters_is_watched_too():
    normal = Random(0).gauss
    records = changed(recorded(), lambda r, days: {"pitch": r.pitch + normal(0, 0.8) + 3 * (days > 20)})
    [raised] = [each for each in events_of("control_change", feed(turbine(), records)) if each.state == "raised"]
    assert 20 < days_in(raised.since) < days_in(raised.time) < 26


def test_a_second_step_updates_the_alarm():
    raised, updated = changes(16, pitched(lambda days: 1.0 if days < 7 else 3.0))
    assert (updated.id, updated.since) == (raised.id, raised.since)
    assert "from 0.0° to 3.0° in steps" in updated.message


@pytest.mark.parametrize(("gear_ratio", "words"), [(1, "rotor speed"), (105, "generator speed")])
def test_a_slower_rotor_is_one_alarm_by_either_speed(gear_ratio, words):
    slower = lambda r, days: {"rotor_speed": r.rotor_speed * gear_ratio * (0.97 if days > 0 else 1)}  # noqa: E731
    raised, _ = events_of("control_change", feed(turbine(), changed(recorded(), slower)))
    assert raised.evidence["signal"] == "rotor_speed"
    assert raised.evidence["after"] / raised.evidence["before"] == pytest.approx(0.97, abs=0.005)
    assert f"Its {words} at" in raised.message


def test_a_lower_top_speed_is_found_at_high_load():
    [raised] = changes(15, lambda record, _: {"rotor_speed": min(record.rotor_speed, 16.2 + record.pitch / 1000)})
    assert (raised.evidence["load"], raised.evidence["after"]) == ("high", pytest.approx(16.2, abs=0.1))


def at_night(record):
    return record.timestamp % DAY < 10 * HOUR


@pytest.mark.parametrize(
    "change",
    [
        pytest.param(lambda r, _: {"pitch": r.pitch + 2 * at_night(r)}, id="an undeclared night mode"),
        pytest.param(lambda r, days: {"pitch": r.pitch + 2 * (days < 1)}, id="one day's test"),
        pytest.param(lambda r, _: {"pitch": r.pitch + 3, "power_limit": RATED_POWER / 2}, id="an order"),
        pytest.param(lambda r, _: {"rotor_speed": 14.2}, id="a frozen tachometer"),
        pytest.param(lambda r, _: {"rotor_speed": nan, "pitch": nan}, id="signals that go missing"),
        pytest.param(lambda r, _: {"wind_speed": r.wind_speed * 1.1}, id="a biased anemometer"),
    ],
)
def test_what_is_no_setting(change):
    assert changes(12, change) == []


@pytest.mark.parametrize("cap", [0.2, 0.45, 0.7])
def test_a_cap_without_a_set_point_is_no_setting(cap):
    records = simulate(["T1"], START, 45, [Fault("T1", "derate", ONSET, ONSET + 15 * DAY, cap)])
    later = [record for record in records if record.timestamp >= ONSET]
    assert events_of("control_change", feed(turbine(trained()), later)) == []


def test_a_declared_mode_is_no_change_though_it_lasts_for_days():
    mode = {"name": "quiet", "start": "00:00", "end": "24:00", "days": ["wed", "thu", "fri", "sat"]}
    quiet = pitched(lambda days: 2.0 * (days < 4))  # ONSET is a Wednesday
    assert changes(6, quiet)
    assert not changes(6, quiet, modes=[mode])


def test_it_says_so_if_the_signal_is_an_input_of_the_power_curve():
    [raised] = changes(5, pitched(lambda _: 2.0), model={"inputs": ["pitch"]})
    assert "also an input of its power curve" in raised.message


def test_a_relearn_accepts_the_change():
    own, out = turbine(trained()), Output()
    feed(own, after_onset(5, pitched(lambda _: 2.0)))
    own.relearn(out)
    assert timeline(events_of("control_change", out)) == [("cleared", "info")]


def test_a_real_change_of_fine_pitch_amid_curtailment():
    data = read_files([shared("data/farms/sdwpf.csv.gz")], InputSettings())
    changed_one, sibling = (feed(turbine(rated_power=1500), data.records(name)) for name in ("T001", "T003"))
    raised, _ = events_of("control_change", changed_one)
    assert "fine pitch changed from 1.0° to 0.0° on 2020-11-18" in raised.message
    assert events_of("control_change", sibling) == []
