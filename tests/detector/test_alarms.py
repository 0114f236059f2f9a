"""Timelines: a fault starts on day 30, and by some hour the operator has read this and nothing else."""

from math import nan

import pytest
from msgspec.structs import replace

from detector.alarms.explanation import with_cause
from detector.alarms.wording import describe, duration
from detector.records import DAY, HOUR, Condition, Finding, Output
from detector.turbine import Turbine
from tests.detector.turbines import (
    ONSET,
    RATED,
    during,
    feed,
    healthy,
    hours_in,
    ideal,
    losing,
    settings,
    story,
    turned,
    weakened,
)

MONTH = healthy(35)


def capped(record):
    return {"power": min(record.power, 700 + record.wind_speed % 0.1 * 20)}


# name: (the fault, the kind, hours within which it is raised, words of its message)
FAULTS = {
    "yaw left": (turned(-25), "yaw_misalignment", 1.5, "° off the wind"),
    "yaw right": (turned(40), "yaw_misalignment", 1, "Check the yaw drive"),
    "loss": (losing(0.25), "underperformance", 4, "below expected"),
    "low anemometer": (lambda r: {"wind_speed": r.wind_speed * 0.88}, "overperformance", 8, "anemometer"),
    "cap": (capped, "derate", 4, "held at 701 kW"),
    "exact cap": (lambda r: {"power": min(r.power, 900.0)}, "derate", 4, "held at 900 kW"),
    "pitched": (lambda r: {"power": r.power * 0.6, "pitch": r.pitch + 8}, "derate", 2, "pitched out"),
    "ice": (lambda r: {"power": r.power * 0.7, "temperature": r.temperature - 18}, "icing", 4, "ice throw"),
    "frozen anemometer": (lambda r: {"wind_speed": 11.23}, "sensor_fault", 1.5, "anemometer has been frozen"),
    "dead anemometer": (lambda r: {"wind_speed": 0.0}, "sensor_fault", 1, "anemometer"),
    "missing anemometer": (lambda r: {"wind_speed": nan}, "sensor_fault", 3, "no values"),
    "frozen meter": (lambda r: {"power": 812.37}, "sensor_fault", 1.5, "power meter"),
    "frozen vane": (lambda r: {"yaw_error": 3.21}, "sensor_fault", 1.5, "wind vane"),
    "thermometer": (lambda r: {"temperature": -273.0}, "sensor_fault", 1, "Judging goes on"),
    "stop": (lambda r: {"power": -4.0, "pitch": 88.0}, "stopped", 4, "No power"),
    "gap": (None, "no_data", 1, "No data"),
    "empty records": (lambda r: {"power": nan, "wind_speed": nan}, "no_data", 1, "No data"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_one_cause_raises_one_alarm_early_and_clears_it(watch, fault):
    change, kind, within, words = FAULTS[fault]
    out = watch(during(MONTH, 36, change))
    assert story(out) == [f"{kind} raised", f"{kind} cleared"]
    raised, *_, cleared = out.alarms
    assert 0 <= hours_in(raised) <= within
    assert ONSET - 2 * HOUR <= raised.since <= raised.time
    assert words in raised.message
    assert 36 <= hours_in(cleared) <= 36 + 12
    assert len(out.alarms) <= 3
    assert len({event.id for event in out.alarms}) == 1


HARMLESS = {
    "nothing": (36, lambda r: {}),
    "a small loss": (36, losing(0.05)),
    "a small gain": (36, losing(-0.05)),
    "two bad records": (1 / 3, losing(0.8)),
    "one wild direction": (1 / 6, lambda r: {"yaw_error": 178.0}),
    "hours of means across north": (6, lambda r: {"yaw_error": -170 + r.yaw_error}),
    "a vane that counts from 0 to 360": (36, lambda r: {"yaw_error": r.yaw_error % 360}),
    "a small yaw error": (36, turned(7)),
    "ordered curtailment": (36, lambda r: {**capped(r), "power_limit": 700.0, "pitch": 9.0}),
    "an ordered stop": (36, lambda r: {"power": 0.0, "power_limit": 0.0}),
    "frost alone": (36, lambda r: {"temperature": r.temperature - 18, "power": ideal(r.wind_speed * 1.022)}),
    "one impossible value": (1 / 6, lambda r: {"temperature": 850.0}),
    "a short stop": (0.5, lambda r: {"power": 0.0}),
    "a calm": (36, lambda r: {"power": -2.0, "wind_speed": 0.0}),
    "a storm": (12, lambda r: {"power": 0.0, "wind_speed": r.wind_speed / 2 + 18}),
    "a short gap": (0.5, None),
}


@pytest.mark.parametrize("event", HARMLESS)
def test_harmless_events_raise_nothing(watch, event):
    assert watch(during(MONTH, *HARMLESS[event])).alarms == []


def test_the_figures_of_an_alarm(watch):
    records = during(MONTH, 36, turned(25))
    raised, *_, cleared = watch(records).alarms
    lost = sum(was.power - now.power for was, now in zip(MONTH, records, strict=True)) / 6
    assert raised.evidence["yaw_error"] == pytest.approx(25, abs=5)
    assert (raised.severity, cleared.severity) == ("warning", "critical")
    assert cleared.loss == pytest.approx(lost * 6 / sum(r.power for r in MONTH[30 * 144 :][: 36 * 6]), abs=0.02)
    assert cleared.lost_energy_kwh == pytest.approx(lost, rel=0.05)


def test_the_kind_changes_under_one_id_when_the_cause_shows(watch):
    out = watch(during(during(MONTH, 12, losing(0.25)), 24, turned(30), ONSET + 12 * HOUR))
    assert story(out) == ["underperformance raised", "yaw_misalignment updated", "yaw_misalignment cleared"]
    assert len({event.id for event in out.alarms}) == 1


def test_a_loss_that_outlasts_the_thaw_is_not_ice(watch):
    out = watch(during(during(MONTH, 48, losing(0.3)), 12, lambda r: {"temperature": r.temperature - 18}))
    assert story(out) == ["icing raised", "underperformance updated", "underperformance cleared"]


@pytest.mark.parametrize(
    "thaw",
    [lambda r: {"power": -2.0, "wind_speed": r.wind_speed / 10}, lambda r: {"power": 0.0, "power_limit": 0.0}],
    ids=["a calm", "an ordered stop"],
)
def test_ice_that_melts_while_the_turbine_stands_stays_ice(watch, thaw):
    out = watch(during(during(MONTH, 12, FAULTS["ice"][0]), 12, thaw, ONSET + 12 * HOUR))
    assert story(out) == ["icing raised", "icing cleared"]


def test_a_cold_night_does_not_rename_an_old_loss(watch):
    frost = during(during(MONTH, 48, losing(0.3)), 8, lambda r: {"temperature": r.temperature - 18}, ONSET + DAY)
    assert story(watch(frost)) == ["underperformance raised", "underperformance cleared"]


def test_a_bad_thermometer_does_not_hide_a_loss(watch):
    out = watch(during(during(MONTH, 96, lambda r: {"temperature": -273.0}), 24, losing(0.3), ONSET + 60 * HOUR))
    assert story(out)[:3] == ["sensor_fault raised", "underperformance raised", "underperformance cleared"]


def test_a_stuck_nacelle_stays_in_alarm_while_the_wind_swings_past_it(watch):
    def stuck(record):
        error = (record.wind_direction + 180) % 360 - 180
        return {**turned(error - record.yaw_error)(record), "nacelle_direction": 0.0}

    out = watch(during(MONTH, 72, stuck))
    assert story(out) == ["yaw_misalignment raised", "yaw_misalignment cleared"]
    assert hours_in(out.alarms[-1]) > 70


def test_yaw_errors_to_both_sides_do_not_cancel(watch):
    swung = during(during(MONTH, 6, turned(25)), 2, turned(-25), ONSET + 6 * HOUR)
    assert watch(swung).alarms[-1].evidence["yaw_error"] == pytest.approx(-25, abs=3)


def test_a_stop_says_if_most_of_it_has_no_records(watch):
    stood = during(MONTH, 12, lambda _: {"power": 0.0, "wind_speed": 9.0 + _.wind_speed / 100})
    whole, holed = (
        [event for event in watch(records).alarms if event.kind == "stopped"][-1].message
        for records in (stood, during(stood, 10, None, ONSET + 2 * HOUR))
    )
    assert "records" not in whole
    assert holed.endswith("Only 2 h of it has records.")


def test_full_power_in_a_wind_beyond_the_curve_ends_a_slow_logger_s_stop(watch):
    stood = during(MONTH[::3], 3, lambda record: {"power": 0.0, "wind_speed": 9 + record.wind_speed / 100})
    gale = during(stood, 3, lambda r: {"power": RATED - r.yaw_error, "wind_speed": 9 + r.wind_speed}, ONSET + 3 * HOUR)
    assert [hours_in(event) for event in watch(gale).alarms if event.state == "cleared"] == [3]


def test_an_offset_between_two_directions_is_learned_and_a_change_in_it_is_not(watch):
    offset = [replace(r, yaw_error=nan, nacelle_direction=(r.nacelle_direction + 140) % 360) for r in MONTH]
    assert watch(offset).alarms == []
    out = watch(during(offset, 36, turned(25)))
    assert story(out) == ["yaw_misalignment raised", "yaw_misalignment cleared"]
    assert out.alarms[0].evidence["yaw_error"] == pytest.approx(25, abs=5)


def test_declared_wake_steering_is_no_fault(watch):
    assert watch(during(MONTH, 36, turned(18)), yaw_offset=18).alarms == []
    assert story(watch(during(MONTH, 36, turned(-25)), yaw_offset=18))[0] == "yaw_misalignment raised"


def test_wind_and_power_alone_are_enough(watch):
    bare = {"pitch": nan, "temperature": nan, "yaw_error": nan, "nacelle_direction": nan, "wind_direction": nan}
    records = [replace(record, **bare) for record in MONTH]
    assert story(watch(during(records, 36, turned(35))))[0] == "underperformance raised"
    assert story(watch(during(records, 36, capped))) == ["derate raised", "derate cleared"]


def test_a_creeping_loss_is_drift_and_a_small_one_is_nothing(watch):
    def creeping(most):
        return during(healthy(150), 110 * 24, lambda r: weakened(most * (r.timestamp - ONSET) / (110 * DAY))(r))

    out = watch(creeping(0.13))
    assert story(out) == ["drift raised", "drift cleared"]
    assert 50 < hours_in(out.alarms[0]) / 24 < 105
    assert 110 < hours_in(out.alarms[-1]) / 24 < 115
    assert watch(creeping(0.05)).alarms == []


def test_silence_raises_the_alarm_that_a_replay_gives(watch):
    before, after = MONTH[:500], MONTH[520:530]
    turbine, out = Turbine("T1", settings()), Output()
    feed(turbine, before)
    turbine.silence(turbine.clock + 0.9 * HOUR, out)
    assert out.alarms == []
    turbine.silence(turbine.clock + 1.1 * HOUR, out)
    turbine.silence(turbine.clock + 2 * HOUR, out)
    assert repr(out.alarms + feed(turbine, after).alarms) == repr(watch(before + after).alarms)


@pytest.mark.parametrize("fault", ["stop", "gap", "loss"])
def test_a_kind_can_be_switched_off(watch, fault):
    change, kind, *_ = FAULTS[fault]
    assert watch(during(MONTH, 12, change), alarms={"disabled": [kind]}).alarms == []


@pytest.mark.parametrize("rule", ["fisher", "binned_curve", "binned_records"])
def test_the_baselines_catch_a_large_loss(watch, rule):
    events = watch(during(MONTH, 36, losing(0.4)), alarms={"rule": rule}).alarms
    raised = next(event for event in events if event.time >= ONSET and event.state == "raised")
    assert (raised.evidence["rule"], hours_in(raised) < 6) == (rule, True)
    assert 36 <= hours_in(next(e for e in events if e.id == raised.id and e.state == "cleared")) < 48


def test_a_declared_night_mode_gets_a_curve_of_its_own(watch):
    night = {"name": "quiet", "start": "22:00", "end": "06:00"}

    def at_night(record):
        return not 6 <= record.timestamp % DAY / HOUR < 22

    quiet = [replace(r, power=round(r.power * 0.7, 2)) if at_night(r) else r for r in MONTH]
    out = watch(quiet, modes=[night])
    assert out.alarms == []
    assert max(abs(s.power - s.expected_power) for s in out.scores[-300:] if s.status == "scored") < 0.15 * RATED
    faulty = during(quiet, 72, lambda r: losing(0.3 if at_night(r) else 0)(r))
    assert story(watch(faulty, modes=[night]))[0] == "underperformance raised"


def test_relearning_accepts_a_new_normal(watch):
    records = during(healthy(50), 1000, losing(0.25))
    assert story(watch(records)) == ["underperformance raised"]

    turbine = Turbine("T1", settings())
    out = feed(turbine, records[: 33 * 144])
    turbine.relearn(out)
    assert story(out) == ["underperformance raised", "underperformance cleared"]
    later = feed(turbine, records[33 * 144 :])
    assert (later.alarms, later.scores[0].status, later.scores[-1].status) == ([], "learning", "scored")

    dated = watch(records, relearn=["2020-01-01", "2023-12-18"])
    assert story(dated) == ["underperformance raised", "underperformance cleared"]
    assert 72 < hours_in(dated.alarms[-1]) < 74


def test_a_loss_that_looks_like_a_cap_in_strong_wind_stays_one_alarm(watch):
    stormy = during(
        MONTH,
        6,
        lambda r: {"wind_speed": r.wind_speed + 9, "power": RATED - r.pitch % 1, "pitch": r.pitch + 14},
        ONSET + DAY,
    )
    out = watch(during(stormy, 72, losing(0.35)))
    assert [event.state for event in out.alarms if event.state != "updated"] == ["raised", "cleared"]


def test_ice_has_no_onset_before_the_frost(watch):
    records = during(MONTH, 90, weakened(0.14))
    records = during(records, 60, lambda r: {"temperature": r.temperature - 19, **losing(0.3)(r)}, ONSET + 2 * HOUR)
    ice = next(event for event in watch(records).alarms if event.kind == "icing")
    assert ice.since >= ONSET + 2 * HOUR


def test_a_loss_at_the_limit_of_what_a_yaw_error_explains_does_not_flicker(watch):
    onset = ONSET - 18 * DAY
    records = during(healthy(18), 999, losing(0.22), onset)
    records = during(during(records, 999, turned(40), onset + 2 * DAY), 999, losing(0.4), onset + 2 * DAY)
    assert len(story(watch(records))) <= 4


@pytest.mark.parametrize("fault", ["stop", "gap", "loss", "yaw left", "ice", "cap", "frozen meter"])
def test_a_closed_alarm_is_one_account_of_its_trouble(watch, fault):
    last = watch(during(MONTH, 36, FAULTS[fault][0])).alarms[-1]
    assert (last.ended - ONSET) / HOUR == pytest.approx(36, abs=2)
    assert f" for {duration(last.ended - last.since)}" in last.message
    assert last.message.endswith(f"; {last.lost_energy_kwh:,.0f} kWh lost." if last.lost_energy_kwh else ".")
    assert ". " not in last.message


@pytest.mark.parametrize(
    ("first", "then"), [(losing(0.25), turned(30)), (turned(30), losing(0.3)), (capped, losing(0.3))]
)
def test_an_alarm_counts_its_energy_once_through_a_change_of_cause(watch, first, then):
    records = during(during(MONTH, 24, first), 24, then, ONSET + DAY)
    lost = sum(was.power - now.power for was, now in zip(MONTH, records, strict=True)) / 6
    cleared = [event for event in watch(records).alarms if event.state == "cleared"]
    assert sum(event.lost_energy_kwh for event in cleared) == pytest.approx(lost, rel=0.06)


@pytest.mark.parametrize(
    ("kind", "days_after", "advice"),
    [
        ("underperformance", -2, "a change in its pitch setting. Ask whether the controller"),
        ("underperformance", 10, ""),
        ("derate", 10, "its hot gearbox. Check the component's cooling"),
        ("stopped", -1, ""),
        ("icing", 0, ""),
    ],
)
def test_a_changed_control_or_a_hot_component_is_named_as_the_cause(kind, days_after, advice):
    conditions = [Condition("control_change", "pitch", ONSET), Condition("overheating", "gearbox_temperature", ONSET)]
    plain = Finding(kind, "", ONSET + days_after * DAY, HOUR)
    found = with_cause(plain, None, conditions)
    assert (bool(found.cause), advice in describe(found)) == (bool(advice), True)
    assert with_cause(plain, found, []).cause == found.cause
