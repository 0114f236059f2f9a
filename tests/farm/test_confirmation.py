"""A loss is `info` until it costs enough and the neighbours' power sees it too."""

import re
from functools import cache

import pytest
from msgspec.structs import replace

from curvewatch.simulator import simulate
from detector.alarms.wording import describe
from detector.farm.confirmation import CLEAR_LOSS_COST, PowerCheck
from detector.records import DAY, Finding
from tests.detector.turbines import settings
from tests.farm.farms import NAMES, ONSET, START, fault, judge, reports_of, told

RATED = 2050
LOSS = fault("loss", 0.35, days=9)


def events_of(out, turbine="T01"):
    return [event for event in out.alarms if event.turbine == turbine]


@cache
def reading_high(name):
    records = simulate([name], START, 60, (), 0)
    return reports_of(name, [replace(r, wind_speed=r.wind_speed * 1.06) if r.timestamp > ONSET else r for r in records])


@pytest.fixture(scope="module")
def events():
    return events_of(judge(told(LOSS, days=60))[1])


def test_severity_follows_confirmation_and_then_cost(events):
    first = {event.severity: event for event in reversed(events)}
    raised, warned, critical = first["info"], first["warning"], first["critical"]
    assert (raised.state, raised.evidence["awaits"]) == ("raised", "neighbours")
    assert (warned.evidence["confirmed"], raised.time < warned.time < critical.time) == ("neighbours", True)
    assert warned.lost_energy_kwh >= CLEAR_LOSS_COST * RATED
    assert critical.lost_energy_kwh >= 2 * RATED


def test_the_message_and_the_fields_give_one_figure_that_is_near_the_truth(events):
    for event in events:
        [said] = re.findall(r"([\d,]+) kWh", event.message)
        assert int(said.replace(",", "")) == round(event.lost_energy_kwh)
    healthy, weak = (
        sum(each.power for each in simulate(["T01"], START, 60, faults, 0) if each.power > 0) / 6
        for faults in ((), [LOSS])
    )
    assert events[-1].lost_energy_kwh == pytest.approx(
        healthy - weak, abs=2 * events[-1].evidence["lost_energy_sd_kwh"]
    )
    assert events[-1].evidence["lost_energy_sd_kwh"] < (healthy - weak) / 4


def test_an_anemometer_that_reads_high_is_never_a_warning_of_a_loss():
    events = events_of(judge(reading_high("T01") + told(names=NAMES[1:], days=60))[1])
    assert {event.severity for event in events if event.kind == "underperformance"} == {"info"}
    assert (events[-1].kind, events[-1].lost_energy_kwh) == ("sensor_fault", 0)


@pytest.mark.parametrize(("seen", "verdict"), [(10_000, (True, False)), (28_000, (False, True))])
def test_an_old_loss_stands_once_the_neighbours_surely_see_a_part_of_it(seen, verdict):
    check = PowerCheck(0, shortfall=seen, sd=10_000, compared=5e5, made=5e5, hours=1500, refuted=True)
    check.judge(Finding("drift", "drift", 0, 90 * DAY, 0.2, 100_000, rated_power=RATED), False, 0.0)
    assert (check.refuted, check.confirmed) == verdict


def test_a_lone_turbine_keeps_its_warning():
    assert events_of(judge(told(LOSS, names=["T01"], days=60))[1])[0].severity == "warning"


def test_a_setting_restores_the_severities_of_0_2_0():
    immediate = settings(rated_power=RATED, alarms={"severity": "immediate"})
    assert events_of(judge(told(LOSS, days=60), lambda _: immediate)[1])[0].severity != "info"


def test_a_new_transfer_function_on_every_anemometer_puts_nobody_behind_its_neighbours():
    _, out = judge([each for name in NAMES for each in reading_high(name)])
    assert not [event for event in out.alarms if "Behind its neighbours" in event.message]
    assert (out.incidents[-1].evidence["cause"], out.incidents[-1].turbines) == ("anemometers", 4)


def test_a_small_loss_that_most_neighbours_have_an_alarm_for_is_not_worded_as_behind_them():
    last = Finding("underperformance", "behind_neighbours", 0, DAY, 0.07, 900, {"neighbours": "T01, T02"})
    shared = replace(
        last, evidence=last.evidence | {"neighbour_loss": 0.07, "confirmed": "neighbours"}, is_farm_wide=True
    )
    assert describe(last).startswith("Behind its neighbours (T01, T02)")
    assert describe(shared).startswith("Under its power curve")
    assert describe(shared).endswith("Its neighbours share the loss. They (T01, T02) have lately lost 7%.")


@pytest.mark.parametrize("is_real", [True, False], ids=["a loss", "high anemometers"])
def test_the_rest_of_the_farm_checks_a_loss_that_all_neighbours_share(is_real):
    names = [f"T{number:02}" for number in range(1, 12)]
    hit = ["T01", *judge(told(names=names, days=20))[0].view().members["T01"].neighbours]
    faults = [
        fault("loss", 0.25, turbine=name) if is_real else fault("anemometer_low", -0.08, turbine=name) for name in hit
    ]
    farm, out = judge(told(*faults, names=names, days=54 if is_real else 48))
    [alarm] = farm.view().members["T01"].open_alarms
    assert (alarm.severity != "info", "confirmed" in alarm.evidence) == (is_real, is_real)
    assert (alarm.lost_energy_kwh > RATED / 2) == is_real
    assert {event.turbine for event in out.alarms} == set(hit)
