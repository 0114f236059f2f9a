"""The troubles of real loggers and machines. Each kind has its right answer, in several of its shapes."""

from math import nan

import numpy as np
import pytest
from msgspec.structs import replace
from scipy.signal import lfilter

from curvewatch.simulator import RATED_POWER, Fault, simulate
from detector.records import DAY, HOUR, SIGNALS, Output, Record
from detector.turbine import Turbine
from tests.detector.turbines import (
    RATED,
    START,
    during,
    feed,
    healthy,
    losing,
    settings,
    story,
    turned,
    watch,
    weakened,
)

WEEKS = healthy(18)
ONSET = START + 12 * DAY
FIRST = 12 * 144
BARE = [Record(record.timestamp, "T1", record.wind_speed, record.power) for record in WEEKS]
NO_VANE = [replace(record, yaw_error=nan) for record in WEEKS]
MEASURED = [signal for signal in SIGNALS if not np.isnan(getattr(WEEKS[0], signal))]


def over(hours, change, records=WEEKS, after=0):
    return during(records, hours, change, ONSET + after * HOUR)


def statuses(out, hours):
    return [score.status for score in out.scores if ONSET <= score.timestamp < ONSET + hours * HOUR]


def bridged(records, hours, digits):
    """`digits` has the decimals of each signal that is interpolated."""
    ends = records[FIRST - 1], records[FIRST + hours * 6]
    times = [end.timestamp for end in ends]

    def line(record, signal):
        return float(np.interp(record.timestamp, times, [getattr(end, signal) for end in ends]))

    return over(hours, lambda r: {signal: round(line(r, signal), n) for signal, n in digits.items()}, records)


OUTAGES = {
    "zeros": over(48, lambda r: dict.fromkeys(MEASURED, 0.0)),
    "zeros in wind and power alone": over(48, lambda r: {"wind_speed": 0.0, "power": 0.0}, BARE),
    "zeros while the weather goes on": over(48, lambda r: {"wind_speed": 0.0, "power": 0.0}),
    "ones": over(48, lambda r: dict.fromkeys(MEASURED, 1.0)),
    "-999": over(48, lambda r: dict.fromkeys(MEASURED, -999.0)),
    "exact lines": bridged(WEEKS, 48, dict.fromkeys(MEASURED, 9)),
    "rounded lines": bridged(BARE, 48, {"wind_speed": 1, "power": 0}),
}


@pytest.mark.parametrize("outage", OUTAGES)
def test_a_filled_outage_is_no_data_and_is_not_learned(outage):
    turbine = Turbine("T1", settings())
    out = feed(turbine, OUTAGES[outage])
    assert story(out) == ["no_data raised", "no_data cleared"]
    raised, cleared = out.alarms
    assert raised.evidence == {"records": "invented"}
    assert raised.since == pytest.approx(ONSET, abs=HOUR)
    assert raised.time <= ONSET + 3 * HOUR
    assert cleared.time == pytest.approx(ONSET + 48 * HOUR, abs=HOUR / 2)
    assert set(statuses(out, 48)[12:]) == {"invented"}
    learned = (turbine.curve.samples[:, 0].astype(float) * DAY - ONSET) / HOUR
    assert not ((learned > 0.5) & (learned < 47)).any()


@pytest.mark.parametrize("signal", ["wind_speed", "power"])
def test_one_bridged_signal_is_a_sensor_fault(signal):
    out = watch(bridged(WEEKS, 18, {signal: 2}))
    assert story(out) == ["sensor_fault raised", "sensor_fault cleared"]
    assert out.alarms[0].evidence == {signal: "invented"}


def test_a_true_calm_of_exact_zeros_is_no_outage():
    dying = over(1, lambda r: {"wind_speed": 1 + r.wind_speed / 10, "power": 0.0})
    out = watch(over(36, lambda r: {"wind_speed": 0.0, "power": 0.0}, dying, after=1))
    assert (out.alarms, set(statuses(out, 37))) == ([], {"not_producing"})


def test_a_turbine_that_never_sends_a_value_says_so():
    turbine = Turbine("T1", settings())
    out = feed(turbine, [Record(record.timestamp, "T1") for record in WEEKS[:144]])
    assert (story(out), out.alarms[0].time, turbine.view().unjudged) == (["no_data raised"], START + HOUR, "no_data")


def idle(power):
    return lambda r: {"wind_speed": round(r.wind_speed / 5, 2), "power": power, "yaw_error": r.yaw_error + 30}


@pytest.mark.parametrize("rated_power", [RATED, None])
@pytest.mark.parametrize("mean_wind", [0.0, 1.5, 2.6])
@pytest.mark.parametrize("shown", [[0.1], [7.3], [-0.1], [0.0, 0.1, 0.1, -0.1]], ids=str)
def test_a_real_calm_is_no_fault_whatever_the_meter_idles_on(shown, mean_wind, rated_power):
    rng = np.random.default_rng(0)
    winds = iter(np.abs(mean_wind + lfilter([0.05], [1, -0.95], rng.normal(size=432))).round(2).tolist())
    out = watch(
        over(72, lambda r: {"wind_speed": next(winds), "power": rng.choice(shown).item()}), rated_power=rated_power
    )
    assert out.alarms == []
    assert not {"invented", "frozen"} & set(statuses(out, 72))


def test_a_stop_on_a_constant_idle_reading_is_a_stop():
    assert story(watch(over(12, lambda r: {"power": 0.1}))) == ["stopped raised", "stopped cleared"]


def test_values_that_a_change_only_feed_holds_are_a_stop_and_a_curtailment():
    still = {"power": 0.0, "pitch": 90.0, "yaw_error": 3.2, "power_limit": RATED}
    assert story(watch(over(72, lambda r: {**still, "held": tuple(still)}))) == ["stopped raised", "stopped cleared"]
    capped = {"power": 123.4, "power_limit": 125.0}
    out = watch(over(72, lambda r: {**capped, "held": tuple(capped)}))
    assert (out.alarms, set(statuses(out, 72))) == ([], {"curtailed"})


def test_a_barometer_on_the_ground_is_corrected_to_the_hub():
    record = Record(START, "T1", 8.0, 800.0, temperature=15.0, pressure=1013.3)
    assert watch([record], barometer_below_hub=100).scores[0].air_density == pytest.approx(1.2106, abs=1e-4)
    unmeasured = replace(record, pressure=nan)
    assert watch([unmeasured], barometer_below_hub=100).scores[0].air_density == pytest.approx(1.225)


@pytest.mark.parametrize(("degrees", "told"), [(-15, []), (20, []), (-40, ["yaw_misalignment raised"])])
def test_wake_steering_goes_both_ways(degrees, told):
    assert story(watch(over(1000, turned(degrees)), yaw_offset=[-15, 20])) == told


@pytest.mark.parametrize("rated_power", [RATED, None])
@pytest.mark.parametrize("shown", [2**16 - 5, 2**32 - 5, 6548.6, 650.36])
def test_own_use_from_an_unsigned_register_is_undone(shown, rated_power):
    out = watch(over(12, idle(shown)), rated_power=rated_power)
    assert (out.alarms, out.scores[FIRST].power, out.scores[FIRST].status) == ([], -5, "not_producing")


def test_a_wrapped_register_hides_neither_a_stop_nor_a_frost():
    assert story(watch(over(12, lambda r: {"power": 65531.0}))) == ["stopped raised", "stopped cleared"]
    ice = over(12, lambda r: {"power": r.power * 0.6, "temperature": 6553.6 + r.temperature - 18})
    assert story(watch(ice)) == ["icing raised", "icing cleared"]


@pytest.mark.parametrize("power", [9999.0, 65535.0, 3.4e38])
def test_an_impossible_power_counts_for_no_rule(power):
    out = watch(over(12, lambda r: {"power": power, "yaw_error": r.yaw_error + 30}))
    assert story(out) == ["sensor_fault raised", "sensor_fault cleared"]


@pytest.mark.parametrize("wind_speed", [-0.05, -9.0])
def test_lone_readings_under_zero_in_a_calm_are_no_fault(wind_speed):
    records = over(24, idle(0.0))
    for index in range(FIRST + 10, FIRST + 140, 20):
        records[index] = replace(records[index], wind_speed=wind_speed)
    assert watch(records).alarms == []


@pytest.mark.parametrize("trickle", [losing(0.989), losing(0.975), lambda r: {"power": 25 + r.wind_speed % 0.1 * 20}])
def test_a_stop_with_a_trickle_on_the_meter_is_one_stop(trickle):
    out = watch(over(72, trickle))
    assert story(out) == ["stopped raised", "stopped cleared"]
    assert 72 <= (out.alarms[-1].time - ONSET) / HOUR <= 73


def spells(records, change, count, hours=2, every=12):
    for number in range(count):
        records = during(records, hours, change, START + 6 * DAY + number * every * HOUR)
    return records


FLAPS = {"no_data": (None, "outages"), "sensor_fault": (lambda r: {"wind_speed": 99.0}, "failures")}


@pytest.mark.parametrize("kind", FLAPS)
def test_what_flaps_is_one_alarm_that_says_how_often(kind):
    change, key = FLAPS[kind]
    out = watch(spells(healthy(24), change, 20))
    assert story(out) == [f"{kind} raised", f"{kind} cleared"] * 3
    assert out.alarms[0].time <= START + 6 * DAY + HOUR
    assert [event.evidence[key] for event in out.alarms[4:]] == [3, 12, 20]
    assert "12 times in 6 days" in out.alarms[5].message
    assert out.alarms[-1].time == pytest.approx(START + (15.5 + 7) * DAY, abs=3 * HOUR)


@pytest.mark.parametrize(
    ("kind", "states"), [("sensor_fault", ("updated", "updated")), ("no_data", ("raised", "cleared"))]
)
def test_a_long_spell_is_told_though_the_alarm_is_open(kind, states):
    change, _ = FLAPS[kind]
    events = watch(over(24, change, spells(WEEKS, change, 4))).alarms
    *_, long, back = (event for event in events if event.severity == "warning")
    assert (long.state, back.state) == states
    assert 6 <= (long.time - ONSET) / HOUR <= 7
    assert 24 <= (back.time - ONSET) / HOUR <= 25


def test_a_flapping_link_gives_the_same_events_live():
    records = over(24, None, spells(WEEKS, None, 4))
    turbine, out = Turbine("T1", settings()), Output()
    for record in records:
        for now in np.arange(turbine.clock, record.timestamp, 1700) if record is not records[0] else ():
            turbine.silence(float(now), out)
        turbine.process(record, out)
    assert repr(out.alarms) == repr(watch(records).alarms)


def test_a_flapping_thermometer_hides_no_other_sensor():
    records = over(12, lambda r: {"yaw_error": 3.21}, spells(WEEKS, lambda r: {"temperature": -273.0}, 4))
    assert any(event.evidence.get("yaw_error") == "frozen" for event in watch(records).alarms)


def test_only_records_that_always_come_slowly_are_called_slow():
    assert watch(WEEKS[:6] + WEEKS[6:400:4] + WEEKS[400:500]).notes == []
    assert "every 60 minutes" in watch(WEEKS[:400:6]).notes[0][1]


def plain_means(prevailing, spread):
    rng, records = np.random.default_rng(0), []
    for record in NO_VANE:
        samples = (record.wind_direction + prevailing + rng.normal(0, spread, 60)) % 360
        heading = (record.nacelle_direction + prevailing) % 360
        records.append(replace(record, wind_direction=float(samples.mean()), nacelle_direction=heading))
    return records


@pytest.mark.parametrize("prevailing", [0, 40, 300, 330])
@pytest.mark.parametrize("spread", [6, 15])
def test_plain_means_across_north_raise_nothing(prevailing, spread):
    out = watch(plain_means(prevailing, spread))
    assert (out.alarms, out.scores[-1].status) == ([], "scored")


def test_plain_means_still_show_a_misalignment_away_from_north():
    assert story(watch(over(36, turned(30), plain_means(290, 9))))[-1] == "yaw_misalignment cleared"


def jump(signal, degrees):
    return lambda r: {signal: (getattr(r, signal) + degrees) % 360}


@pytest.mark.parametrize("signal", ["nacelle_direction", "wind_direction"])
@pytest.mark.parametrize("degrees", [-20, 35, 150])
def test_a_jump_in_one_encoder_is_no_misalignment_and_hides_none(signal, degrees):
    jumped = over(1000, jump(signal, degrees), NO_VANE, after=-96)
    assert watch(jumped).alarms == []
    out = watch(over(36, turned(30), jumped, after=48))
    assert story(out) == ["yaw_misalignment raised", "yaw_misalignment cleared"]
    assert out.alarms[0].evidence["yaw_error"] == pytest.approx(30, abs=6)


EARLIER = {
    "a vane offset that costs nothing": (lambda r: {"yaw_error": r.yaw_error + 25}, "yaw_misalignment"),
    "a misalignment": (turned(20), "yaw_misalignment"),
    "a cap": (lambda r: {"power": min(r.power, 1200 + r.wind_speed % 0.1 * 20)}, "derate"),
}


@pytest.mark.parametrize("earlier", EARLIER)
def test_an_open_alarm_hides_no_new_loss(earlier):
    change, kind = EARLIER[earlier]
    assert story(watch(over(1000, change))) == [f"{kind} raised"]
    out = watch(over(1000, change, over(36, losing(0.3), after=72)))
    assert story(out) == [f"{kind} raised", "underperformance updated", f"{kind} updated"]
    new = next(event for event in out.alarms if event.kind == "underperformance")
    assert (new.evidence["also"], 72 <= (new.time - ONSET) / HOUR <= 84) == (kind, True)


def test_a_small_loss_that_grows_large_says_so():
    out = watch(over(48, weakened(0.3), during(healthy(30), 1000, weakened(0.17), ONSET), after=15 * 24))
    [grown] = [event for event in out.alarms if "has grown" in event.message]
    assert (out.alarms[0].severity, grown.severity, grown.id) == ("warning", "critical", out.alarms[0].id)
    assert 15 * 24 < (grown.time - ONSET) / HOUR < 17 * 24


def active_stall(record):
    pitch = float(np.interp(record.wind_speed, [10, 12], [1, -6])) + record.wind_speed % 0.1
    return {"pitch": round(pitch, 1), "power": min(round(record.power * 1.15, -1), 1990.0)}


STALL = during(WEEKS, 1000, active_stall, START)


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        (lambda r: {}, None),
        (lambda r: {"temperature": r.temperature + 20}, None),
        (lambda r: {"temperature": r.temperature - 12}, None),
        (losing(0.25), "underperformance"),
        (lambda r: {"power": r.power * 0.6, "pitch": r.pitch - 8}, "derate"),
        (lambda r: {"power": 1990.0}, "sensor_fault"),
    ],
    ids=["healthy", "warm", "cold", "a loss", "pitched down", "frozen at rated"],
)
@pytest.mark.parametrize("regulation", ["pitch", "stall"])
def test_active_stall(regulation, change, kind):
    out = watch(over(72, change, STALL), regulation=regulation)
    assert {event.kind for event in out.alarms} == ({kind} if kind else set())
    assert kind == "derate" or "pitch_curtailed" not in {score.status for score in out.scores}


def test_ice_that_comes_and_goes_in_one_frost_is_one_icing_alarm():
    cold = over(72, lambda r: {"temperature": r.temperature - 13.5}, over(6, lambda r: {"temperature": 10.0}))
    records = over(12, losing(0.35), over(12, losing(0.35), cold), after=30)
    assert story(watch(records)) == ["icing raised", "icing cleared"]


@pytest.mark.parametrize("degrees", [22, 35])
def test_a_steady_misalignment_is_no_new_loss(degrees):
    for seed in range(3):
        fault = Fault("T01", "yaw_offset", START + 12 * DAY, START + 18 * DAY, degrees)
        out = watch(simulate(1, START, 19, [fault], seed), rated_power=RATED_POWER)
        assert {event.kind for event in out.alarms} == {"yaw_misalignment"}


def rescaled(factor, records=WEEKS):
    return over(72, lambda record: {"power": round(record.power * factor, 2)}, records)


@pytest.mark.parametrize("factor", [0.001, 10, 1000])
def test_a_power_register_whose_scale_changes_is_a_sensor_fault_and_is_corrected(factor):
    out = watch(rescaled(factor))
    assert story(out) == ["sensor_fault raised", "sensor_fault cleared"]
    times = f"{max(factor, 1 / factor):,.0f} times too {'high' if factor > 1 else 'low'}"
    assert any(times in event.message for event in out.alarms)
    made = sum(score.power for score in out.scores if score.status != "out_of_range")
    assert made == pytest.approx(sum(record.power for record in WEEKS), rel=0.01)


@pytest.mark.parametrize("factor", [0.1, 0.01])
def test_a_scale_that_looks_like_a_loss_or_a_trickle_is_found_later(factor):
    found = [event for event in watch(rescaled(factor)).alarms if event.evidence.get("power_scale") == factor]
    assert found[0].time < ONSET + 24 * HOUR


@pytest.mark.parametrize("level", [0.001, 0.01, 0.1])
def test_a_trickle_or_a_cap_is_no_change_of_scale(level):
    noise = np.random.default_rng(0)
    capped = over(72, lambda record: {"power": min(record.power, level * RATED * noise.normal(1, 0.03))}, BARE)
    assert not any("power_scale" in event.evidence for event in watch(capped).alarms)


def test_a_register_in_megawatts_from_the_first_day_is_found_without_a_curve():
    out = watch([replace(record, power=round(record.power / 1000, 3)) for record in WEEKS[:432]])
    assert story(out) == ["sensor_fault raised"]


def test_fast_pitch_is_unwrapped_before_it_is_averaged():
    turbine, seen = Turbine("T1", settings()), []
    turbine.observer = lambda observation: seen.append(observation.reading.pitch)
    feed(turbine, [Record(START + 60 * at, "T1", 7.0, 600.0, pitch=(359.0, 2.0)[at % 2]) for at in range(40)])
    assert seen[-1] == pytest.approx(0.5)


WARM = [replace(each, temperatures={"gearbox_oil_temperature": round(40 + each.wind_speed, 2)}) for each in WEEKS]


@pytest.mark.parametrize(("value", "problem"), [(47.11, "been frozen"), (850.0, "given impossible values")])
def test_a_components_broken_thermometer_is_information_and_power_is_still_judged(value, problem):
    out = watch(over(72, lambda _: {"temperatures": {"gearbox_oil_temperature": value}}, WARM))
    faults = [event for event in out.alarms if event.kind == "sensor_fault"]
    assert [(event.state, event.severity) for event in faults] == [("raised", "info"), ("cleared", "info")]
    assert f"the gearbox oil thermometer has {problem}" in faults[0].message
    assert statuses(out, 72) == statuses(watch(WEEKS), 72)
