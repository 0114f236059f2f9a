"""What each picture holds, and pages for awkward records."""

import pickle
import re
from math import inf, nan

import pytest
from msgspec.structs import replace

from curvewatch.losses.account import loss_accounts
from curvewatch.report.page import report_html
from curvewatch.report.section import turbine_section
from curvewatch.results.as_of import as_of
from curvewatch.simulator import RATED_POWER, Fault
from detector.records import PERIOD
from detector.settings import ModelSettings, TurbineSettings
from tests.report.support import SETTINGS, day, farm, replayed


def drawn(table, settings=SETTINGS, fleet_size=1):
    runs = replayed(table, settings)
    return turbine_section(runs["T01"], loss_accounts(list(runs.values()), {}), fleet_size)


def with_fault(kind, size=0.0):
    return farm(1, 30, [Fault("T01", kind, day(21), day(27), size)])


@pytest.mark.parametrize(
    ("fault", "size", "kind", "signal"),
    [
        ("yaw_offset", 35, "yaw_misalignment", "Yaw error (°)"),
        ("derate", 0.3, "derate", "Pitch (°)"),
        ("stop", 0, "stopped", "Pitch (°)"),
        ("icing", 0.5, "icing", "Temperature (°C)"),
        ("anemometer_low", 0.15, "overperformance", "Energy lost, running total (MWh)"),
        ("bad_thermometer", -280, "sensor_fault", "Temperature (°C)"),
        ("gap", 0, "no_data", "Wind speed (m/s)"),
    ],
)
def test_an_alarm_is_drawn_with_the_signal_that_confirms_it(fault, size, kind, signal):
    section = drawn(with_fault(fault, size))
    alarm = next(alarm for alarm in section.alarms if alarm.kind == kind)
    over_time, *others = section.pictures[alarm.id]
    for words in (signal, "Expected", "Actual", "±2σ"):
        assert words in over_time
    assert kind == "no_data" or "In the alarm" in others[0]


def test_a_drift_is_drawn_against_the_reference_and_gets_a_close_up():
    section = drawn(farm(1, 150, [Fault("T01", "creeping_loss", day(40), day(200), 0.25)]))
    alarm = next(alarm for alarm in section.alarms if "drift" in alarm.kinds)
    *of_power, pitch, rotor_speed = section.pictures[alarm.id]
    assert ["Reference curve" in picture for picture in of_power] == [True] * 3
    assert "Pitch" in pitch
    assert "Rotor speed" in rotor_speed


def test_a_stop_has_an_expected_power_though_it_has_no_score():
    trace = replayed(with_fault("stop"))["T01"].table
    stopped = trace[trace["timestamp"].between(day(21), day(26)) & trace["wind_speed"].between(7, 10)]
    assert set(stopped["status"]) == {"not_producing"}
    assert stopped["curve_expected"].between(300, RATED_POWER).all()


def test_an_open_alarm_counts_its_loss_to_the_last_record():
    healthy, faulty = farm(1, 30), farm(1, 30, [Fault("T01", "yaw_offset", day(21), inf, 35)])
    section = pickle.loads(pickle.dumps(drawn(faulty)))
    assert [alarm.end for alarm in section.open_alarms] == [day(30) - PERIOD]
    assert section.lost_kwh == pytest.approx((healthy["power"] - faulty["power"]).sum() / 6, rel=0.15)


def test_an_alarm_that_had_not_cleared_is_open_at_a_periods_end_though_its_trouble_was_over():
    (alarm,) = replayed(farm(1, 14, [Fault("T01", "loss", day(7), day(9), 0.3)]))["T01"].alarms
    then = as_of(alarm, (alarm.ended + alarm.cleared) / 2, {alarm.id: 900.0})
    assert (then.is_open, then.until, then.lost_kwh) == (True, alarm.ended, 900.0)
    assert "had not cleared" in then.message
    assert not as_of(alarm, alarm.cleared + 1, {}).is_open


def test_a_large_fleet_keeps_the_pictures_of_the_weightiest_alarms():
    gaps = [Fault("T01", "gap", day(9 * number), day(9.1 * number)) for number in range(1, 8)]
    section = drawn(farm(1, 65, gaps), fleet_size=500)
    assert [alarm.id in section.pictures for alarm in section.alarms] == [False] * 3 + [True] * 4


def test_impossible_values_and_a_stray_date_do_not_stretch_the_axes():
    table = farm(1, 10)
    table.loc[0, "timestamp"], table.loc[900, "power"], table.loc[1000, "wind_speed"] = 0.0, 99_999, 999
    section = drawn(table)
    assert section.start == day(0) + PERIOD
    assert max(int(tick.replace(",", "")) for tick in re.findall(r">([\d,]+)</text>", section.curves[0])) == 2000


AWKWARD = {
    "one record": lambda table: table.iloc[:1],
    "hourly": lambda table: table.iloc[::6],
    "every minute": lambda table: table.assign(timestamp=day(0) + 60.0 * table.index),
    "only wind and power": lambda table: table[["timestamp", "turbine", "wind_speed", "power"]],
    "no power": lambda table: table.assign(power=nan),
    "empty records": lambda table: table.assign(power=nan, wind_speed=nan),
    "never running": lambda table: table.assign(power=0.0),
    "infinite power": lambda table: table.assign(power=table["power"].mask(table.index % 500 < 9, inf)),
    "far future": lambda table: table.assign(timestamp=table["timestamp"].mask(table.index == len(table) - 1, 4e9)),
}


@pytest.mark.parametrize("change", AWKWARD.values(), ids=AWKWARD)
def test_awkward_records_give_a_clean_page(change):
    section = drawn(change(farm(1, 12)), TurbineSettings())
    page = report_html([section], [])
    assert "<h2>T01</h2>" in page
    assert not re.search(r"\b(nan|inf)\b", page)


@pytest.mark.parametrize(
    "settings", [{"regulation": "stall"}, {"model": ModelSettings(density="both", inputs=("rotor_speed",), window=300)}]
)
def test_other_models_are_drawn_too(settings):
    section = drawn(farm(1, 8), replace(SETTINGS, **settings))
    assert "Its curve at the end" in section.curves[0]
    assert "±2σ" in section.curves[0]
