from dataclasses import replace
from itertools import takewhile
from math import inf
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import asdict

from curvewatch.simulator import RATED_POWER, Fault, demo_farm, simulate
from curvewatch.simulator.faults import Schedule
from curvewatch.simulator.scenarios import live_farm
from curvewatch.simulator.turbine import operate
from curvewatch.simulator.weather import make_weather
from detector.records import DAY, HOUR, PERIOD

START = 1_704_067_200.0  # 1 January 2024
BEGIN, END = START + 10 * DAY, START + 30 * DAY


def frame(records):
    return pd.DataFrame(map(asdict, records)).drop(columns=["air_density", "temperatures"]).set_index("timestamp")


@pytest.fixture(scope="module")
def year():
    return frame(simulate(1, START, 366))


def with_fault(kind, size=0.0):
    """The faulty and the healthy records of the fault's span. All others must be the same."""
    faulty = frame(simulate(1, START, 40, [Fault("T01", kind, BEGIN, END, size)]))
    healthy = frame(simulate(1, START, 40))
    span = healthy.index[(healthy.index >= BEGIN) & (healthy.index < END)]
    pd.testing.assert_frame_equal(faulty.drop(span, errors="ignore"), healthy.drop(span))
    return faulty.reindex(span), healthy.loc[span]


def share_of_power(faulty, healthy):
    steep = healthy.wind_speed.between(5, 8)
    return faulty.power[steep].sum() / healthy.power[steep].sum()


def test_records_depend_only_on_the_turbine_the_start_and_the_seed():
    alone = frame(simulate(["B"], START, 3))
    farm = frame(simulate(["A", "B"], START, 5, [Fault("A", "stop", START, inf)]))
    assert farm.index.is_monotonic_increasing
    pd.testing.assert_frame_equal(farm[farm.turbine == "B"].iloc[: len(alone)], alone)
    assert not frame(simulate(["B"], START, 3, seed=1)).equals(alone)


def test_neighbours_share_the_wind():
    wind = frame(simulate(2, START, 30)).pivot(columns="turbine", values="wind_speed")
    assert 0.9 < wind.T01.corr(wind.T02) < 0.999


def test_the_weather_has_memory_seasons_and_days(year):
    month = pd.to_datetime(year.index, unit="s").month
    hour = year.index % DAY // HOUR
    assert 6 < year.wind_speed.mean() < 8.5
    assert year.wind_speed.autocorr(1) > 0.95 > 0.3 > year.wind_speed.autocorr(7 * 144)
    assert year.temperature[month == 7].mean() > year.temperature[month == 1].mean() + 10
    assert year.temperature[hour == 14].mean() > year.temperature[hour == 2].mean() + 4


def test_the_turbine_idles_in_a_calm_pitches_in_a_gale_and_gains_from_dense_air(year):
    gale, steep = year[year.wind_speed.between(16, 21)], year[year.wind_speed.between(7.9, 8.1)]
    assert (year.power[year.wind_speed < 2.5] < 0).all()
    assert gale.power.median() == pytest.approx(RATED_POWER, rel=0.005)
    assert gale.pitch.min() > 5 > steep.pitch.max()
    assert steep.power[steep.temperature < 3].mean() > 1.04 * steep.power[steep.temperature > 18].mean()
    assert steep.power.std() > 3 * gale.power.std()


def test_a_storm_shuts_the_turbine_down_until_the_wind_has_eased():
    wind = np.repeat([23.0, 29.0, 23.5, 18.0], 3)
    times = START + PERIOD * np.arange(len(wind))
    weather = replace(make_weather(times, seed=0), wind_speed=wind)
    silence = SimpleNamespace(red=lambda _: 0 * wind, white=lambda: 0 * wind)
    running = operate(weather, Schedule([], times), silence)["power"] > 0
    assert running[::3].tolist() == [True, False, False, True]


def test_the_vane_is_noisy_and_agrees_with_the_directions(year):
    assert 5 < year.yaw_error.std() < 9
    difference = year.wind_direction - year.nacelle_direction - year.yaw_error
    assert ((difference + 180) % 360 - 180).abs().max() < 0.02


@pytest.mark.parametrize(
    ("kind", "size", "share"),
    [
        ("yaw_offset", 30, 0.75),
        ("stuck_nacelle", 30, 0.75),
        ("slipped_vane", 20, 0.88),
        ("north_reset", 40, 1),
        ("loss", 0.2, 0.8),
        ("icing", 0.4, 0.6),
        ("pitch_change", 2, 0.92),
        ("anemometer_low", 0.1, 1),
        ("frozen_anemometer", 0, 1),
        ("bad_thermometer", 50, 1),
        ("stop", 0, 0),
    ],
)
def test_a_fault_costs_its_share_of_power(kind, size, share):
    assert share_of_power(*with_fault(kind, size)) == pytest.approx(share, abs=0.02)


@pytest.mark.parametrize(
    ("kind", "size", "sign"),
    [
        ("yaw_offset", 30, lambda bad, _: 29 < bad.yaw_error.mean() < 31),
        ("stuck_nacelle", 30, lambda bad, _: bad.nacelle_direction.nunique() == 1 and 29 < bad.yaw_error.mean() < 31),
        ("creeping_loss", 0.2, lambda bad, good: share_of_power(bad[:700], good[:700]) > 0.95),
        ("creeping_loss", 0.2, lambda bad, good: share_of_power(bad[-700:], good[-700:]) < 0.85),
        ("anemometer_low", 0.1, lambda bad, good: np.allclose(bad.wind_speed, 0.9 * good.wind_speed, atol=0.01)),
        ("derate", 0.5, lambda bad, _: 1000 < bad.power.max() < 1040 and bad.power_limit.min() == RATED_POWER),
        ("curtailment", 0.5, lambda bad, _: 1000 < bad.power.max() < 1040 and bad.power_limit.max() == 1025),
        ("icing", 0.4, lambda bad, _: bad.temperature.max() < 0),
        ("frozen_anemometer", 0, lambda bad, _: bad.wind_speed.nunique() == 1),
        ("bad_thermometer", 50, lambda bad, good: np.allclose(bad.temperature - 50, good.temperature, atol=0.02)),
        (
            "pitch_change",
            2,
            lambda bad, good: 1.9 < (bad.pitch - good.pitch)[good.power.between(200, 900)].mean() < 2.1,
        ),
        ("gap", 0, lambda bad, _: bad.turbine.isna().all()),
    ],
)
def test_a_fault_leaves_its_sign(kind, size, sign):
    assert sign(*with_fault(kind, size))


@pytest.mark.parametrize(("kind", "size", "peak"), [("slipped_vane", 12, -12), ("north_reset", -12, 0)])
def test_a_slip_and_a_reset_turn_the_heading_alike_but_only_a_slip_moves_the_peak_of_power(kind, size, peak):
    faulty, healthy = with_fault(kind, size)
    assert np.allclose((healthy.nacelle_direction - faulty.nacelle_direction) % 360, 12, atol=0.02)
    assert np.allclose(faulty.yaw_error, healthy.yaw_error, atol=0.02)
    steep = healthy.wind_speed.between(5, 8)
    facing = np.cos(np.radians(healthy.yaw_error - peak)) ** 2 / np.cos(np.radians(healthy.yaw_error)) ** 2
    assert np.allclose((faulty.power / healthy.power)[steep], facing[steep], atol=0.005)


def test_a_hot_bearing_warms_that_component_alone_and_temperatures_change_no_other_signal():
    hot = list(simulate(1, START, 40, [Fault("T01", "hot_bearing", BEGIN, inf, 10)], temperatures=True))
    healthy = list(simulate(1, START, 40, temperatures=True))
    warmer = pd.DataFrame(each.temperatures for each in hot) - pd.DataFrame(each.temperatures for each in healthy)
    assert warmer.columns[warmer.max() > 0].tolist() == ["gearbox_bearing_temperature"]
    assert warmer.gearbox_bearing_temperature.max() == pytest.approx(10, abs=0.2)
    pd.testing.assert_frame_equal(frame(hot), frame(simulate(1, START, 40)))


def test_a_misspelt_fault_or_turbine_is_refused():
    with pytest.raises(ValueError, match="yaw_offset"):
        Fault("T01", "yaw", BEGIN, END)
    with pytest.raises(ValueError, match="T1"):
        simulate(1, START, 1, [Fault("T1", "stop", BEGIN, END)])


def test_the_demo_has_a_clean_month_a_healthy_turbine_and_an_open_fault():
    records, faults = demo_farm()
    farm = frame(records)
    weak, *later = faults
    assert (weak.start, weak.end) == (farm.index[0], inf)  # only its siblings can show this one
    assert min(fault.start for fault in later) > farm.index[0] + 30 * DAY
    assert {fault.kind for fault in faults if fault.turbine == "T01"} == {"stop"}  # that of the whole farm
    assert any(fault.start < farm.index[-1] < fault.end for fault in faults)


@pytest.mark.parametrize("now", START + 1234.5 + 73 * DAY * np.arange(5))
def test_the_live_farm_starts_with_a_yaw_fault_in_a_working_wind_in_any_season(now):
    records, [fault, *_] = live_farm(now)
    farm = frame(takewhile(lambda record: record.timestamp <= now, records))
    assert (fault.kind, fault.start < now < fault.end) == ("yaw_offset", True)
    assert farm.index[0] % PERIOD == 0
    assert farm[farm.turbine == fault.turbine].loc[fault.start : now].power.min() > 100
