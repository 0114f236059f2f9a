from math import inf, isnan, nan

import pytest

from curvewatch.simulator import Fault, simulate
from detector.alarms.parts import part_of
from detector.records import DAY, Output
from streams.parsing.components import component_of
from streams.wire import decode_score, encode_score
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

BEARING, OIL = "gearbox_bearing_temperature", "gearbox_oil_temperature"
WINDING, MAIN_BEARING = "generator_winding_temperature", "rotor_bearing_temperature"


def warmer(degrees):
    """`degrees` gives, for each component, its extra heat on each day since ONSET."""

    def change(record, days):
        extra = {name: record.temperatures[name] + of_day(days) for name, of_day in degrees.items() if days >= 0}
        return {"temperatures": record.temperatures | extra}

    return change


def alarms(days, degrees):
    return events_of("overheating", feed(turbine(trained()), after_onset(days, warmer(degrees))))


def test_a_hot_bearing_is_info_then_a_warning_and_clears_when_it_has_cooled():
    events = alarms(20, {BEARING: lambda days: 8 * (days < 10)})
    assert timeline(events) == [("raised", "info"), ("updated", "warning"), ("cleared", "warning")]
    raised, warned, cleared = events
    assert 0 <= days_in(raised.since) < 1
    assert days_in(raised.time) < days_in(warned.time) < 4
    assert (warned.evidence["signal"], warned.evidence["excess"]) == (BEARING, pytest.approx(7, abs=1.5))
    assert "Its gearbox bearing runs" in warned.message
    assert "oil level" in warned.message
    assert 10 < days_in(cleared.ended) < 13
    assert cleared.evidence["peak"] == pytest.approx(8, abs=1.5)


def test_a_slow_rise_is_not_learned_as_normal_and_has_its_trend():
    own = turbine(trained())
    events = events_of("overheating", feed(own, after_onset(40, warmer({BEARING: lambda days: days / 4}))))
    assert timeline(events) == [("raised", "info"), ("updated", "warning")]
    [alarm] = own.view().open_alarms
    assert alarm.evidence["trend_per_day"] == pytest.approx(0.25, abs=0.12)
    assert own.view().temperature_excess == pytest.approx(9, abs=1.5)


@pytest.mark.parametrize(("degrees", "within"), [(lambda _: 40, 1), (lambda days: 3 * days, 6)])
def test_a_large_or_fast_rise_is_critical(degrees, within):
    assert alarms(within, {WINDING: degrees})[-1].severity == "critical"


def test_a_surge_is_told_at_its_full_size():
    critical = next(event for event in alarms(1, {WINDING: lambda _: 40}) if event.severity == "critical")
    assert critical.evidence["excess"] == pytest.approx(40, abs=4)


def test_a_spike_is_no_warning():
    assert {event.severity for event in alarms(8, {WINDING: lambda days: 12 * (1 < days < 1.5)})} == {"info"}


def test_a_sensor_that_freezes_at_a_high_value_is_a_sensor_fault_and_no_heat():
    out = feed(turbine(trained()), after_onset(5, lambda r, _: {"temperatures": r.temperatures | {OIL: 70.0}}))
    assert {(event.kind, event.severity) for event in out.alarms} == {("sensor_fault", "info")}


def test_one_part_is_one_alarm_and_a_later_trouble_is_another():
    events = alarms(16, {BEARING: lambda _: 9, OIL: lambda days: 7 * (days > 4), WINDING: lambda days: 10 * (days > 9)})
    latest = {event.id: event.evidence["signal"] for event in events}
    assert list(latest.values()) == [BEARING, WINDING]


def test_everything_rising_together_is_one_alarm_that_points_to_cooling():
    events = alarms(6, dict.fromkeys((BEARING, OIL, WINDING, MAIN_BEARING), lambda _: 8))
    assert len({event.id for event in events}) == 1
    assert events[-1].evidence["cause"] == "cooling"
    assert "air thermometer" in events[-1].message


def test_parts_that_a_far_hotter_one_warms_do_not_point_to_cooling():
    events = alarms(6, {WINDING: lambda _: 30, OIL: lambda _: 6, MAIN_BEARING: lambda _: 6})
    assert len({event.id for event in events}) == 1
    assert "the generator's fans" in events[-1].message


@pytest.mark.parametrize(
    ("part", "headers"),
    [
        ("generator", ["Stator temperature 1 (°C)", "U1 winding temp", "Gen_Phase2_Temp_Avg", "Gen_SlipRing_Temp_Avg"]),
        ("generator_bearing", ["Lagertemperatur Generator", "gen_bearing_temperature", "wtc_GenBeGTm_mean"]),
        ("gearbox", ["Temperature oil in gearbox", "Gearbox bearing generator side temp", "gear_oil_temperature"]),
        ("transformer", ["HVTrafo_Phase1_Temp_Avg", "Transformer cell temperature (°C)"]),
        ("converter", ["Grd_RtrInvPhase1_Temp_Avg", "Ambient temperature (converter) (°C)"]),
        ("filter", ["Filter phase U temp", "Filter phase V temp"]),
    ],
)
def test_sensors_of_one_part_are_known_by_any_vendors_heading(part, headers):
    assert {part_of(component_of(header).name) for header in headers} == {part}


def test_a_year_of_seasons_stops_and_gaps_raises_nothing_and_stays_judged():
    faults = [
        Fault("T1", kind, START + day * DAY, START + (day + 3) * DAY) for kind, day in (("stop", 50), ("gap", 90))
    ]

    def heated_below_14(record, _):
        heater = 0.7 * max(14 - record.temperature, 0)
        return {"temperatures": record.temperatures | {MAIN_BEARING: record.temperatures[MAIN_BEARING] + heater}}

    out = feed(turbine(), changed(simulate(["T1"], START, 250, faults, temperatures=True), heated_below_14))
    assert events_of("overheating", out) == events_of("control_change", out) == []
    hours = [score for score in out.scores if score.temperatures and score.timestamp > ONSET]
    judged = [score for score in hours if not isnan(score.temperatures[MAIN_BEARING][1])]
    assert len(judged) > 0.7 * len(hours)
    assert not [score for score in judged if 50.1 < (score.timestamp - START) / DAY < 53.08]  # a cold start


def test_without_air_temperature_or_rotor_speed_it_works_and_says_so():
    records = changed(recorded(), lambda *_: {"temperature": nan, "rotor_speed": nan})
    out = feed(turbine(), changed(records[: 40 * 144], warmer({BEARING: lambda _: 14})))
    raised, *_ = events_of("overheating", out)
    assert (raised.evidence["signal"], 0 < days_in(raised.time) < 3) == (BEARING, True)
    assert "no air temperature" in raised.message
    assert sum("no air temperature, so its components" in note for _, note in out.notes) == 1


def test_sensors_may_come_go_and_skip_records():
    def change(record, days):
        values = {OIL: record.temperatures[OIL] + 10 * (days > 30), "new_temperature": record.temperatures[WINDING]}
        return {"temperatures": {} if record.timestamp % 1800 == 600 else values}

    out = feed(turbine(trained()), after_onset(36, change))
    assert {event.evidence["signal"] for event in events_of("overheating", out)} == {OIL}
    assert any(score.temperatures["new_temperature"][1] > 0 for score in out.scores if score.temperatures)


def test_relearning_the_temperatures_clears_the_alarm_and_keeps_the_power_curve():
    own, out = turbine(trained()), Output()
    records = after_onset(35, warmer({BEARING: lambda _: 9}))
    feed(own, records[: 5 * 144])
    curve = own.curve
    own.relearn_temperatures(out)
    assert (timeline(out.alarms), own.curve) == ([("cleared", "warning")], curve)
    assert events_of("overheating", feed(own, records[5 * 144 :])) == []
    assert abs(own.view().temperature_excess) < 2


def test_a_restart_at_any_record_changes_nothing():
    both = lambda r, days: warmer({BEARING: lambda _: 9})(r, days) | {"pitch": r.pitch + 2}  # noqa: E731
    records, parts, out = after_onset(5, both), trained(), Output()
    straight = feed(turbine(parts), records)
    for start in range(0, len(records), 7):
        own = turbine(parts)
        for record in records[start : start + 7]:
            own.process(record, out)
        parts = own.save()
    assert {event.kind for event in straight.alarms} >= {"overheating", "control_change"}
    assert repr((out.alarms, out.scores)) == repr((straight.alarms, straight.scores))


def test_a_turbine_without_temperatures_stores_none():
    feed(own := turbine(), simulate(["T1"], START, 2))
    assert "temperatures" in trained().keys() - own.save().keys()
    assert isnan(own.view().temperature_excess)


def test_an_hour_that_was_not_judged_passes_through_the_scores_topic():
    [score] = [each for each in feed(turbine(), recorded()[:6]).scores if each.temperatures]
    measured, expected = decode_score(encode_score(score)).temperatures[OIL]
    assert (-inf < measured < inf, isnan(expected)) == (True, True)
