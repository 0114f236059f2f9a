"""Losses, gains and anemometers, as timelines on a simulated farm."""

import pytest
from msgspec.structs import replace

from curvewatch.simulator import simulate
from detector.farm.comparison.residuals import NeighbourResiduals
from detector.farm.loss_cusum import LossCusum
from detector.records import DAY, Output
from detector.turbine import Turbine
from tests.detector.turbines import settings, story
from tests.farm.farms import DAYS, NAMES, ONSET, START, days_in, fault, hours_in, judge, plain, reports_of, told


def test_a_healthy_farm_is_silent_and_knows_its_neighbours():
    farm, out = judge(told())
    assert out.alarms == []
    assert farm.view().members["T01"].neighbours == ("T02", "T03", "T04")


def test_a_small_loss_that_the_turbine_misses_is_called_and_not_learned_away():
    evidence = told(fault("loss", 0.07))
    assert not any(each.finding for each in evidence if each.time < ONSET + 14 * DAY)
    farm, out = judge(evidence)
    assert story(out) == ["underperformance raised"]
    assert 0 < days_in(out.alarms[0]) < 10
    assert out.alarms[0].evidence["neighbours"] == "T02, T03, T04"
    [alarm] = farm.view().members["T01"].open_alarms
    assert alarm.loss == pytest.approx(0.045, abs=0.02)
    assert "farm_wide" not in alarm.evidence


def test_a_loss_that_both_stages_find_is_one_alarm_that_clears():
    _, out = judge(told(fault("loss", 0.25, days=4)))
    assert story(out) == ["underperformance raised", "underperformance cleared"]
    assert len({event.id for event in out.alarms}) == 1
    assert hours_in(out.alarms[0]) < 12
    assert 4 < days_in(out.alarms[-1]) < 7


def test_a_loss_that_only_shrinks_stays_open():
    _, out = judge(told(fault("loss", 0.25, days=4), fault("loss", 0.1, after=4)))
    assert [event.state for event in out.alarms if event.state != "updated"] == ["raised"]


def test_a_large_loss_on_top_of_a_small_one_gets_its_own_alarm_and_onset():
    _, out = judge(told(fault("loss", 0.07, days=12), fault("loss", 0.4, after=12), days=60))
    small, overtaken, large = (event for event in out.alarms if event.turbine == "T01" and event.state != "updated")
    assert (overtaken.id, overtaken.state, large.state) == (small.id, "cleared", "raised")
    assert overtaken.evidence["reason"] == "overtaken"
    assert large.time == overtaken.time
    assert large.id != small.id
    assert large.since == pytest.approx(ONSET + 12 * DAY, abs=DAY / 2)


def test_a_faulty_neighbour_hides_no_loss():
    _, out = judge(told(fault("loss", 0.25, turbine="T02"), fault("loss", 0.1, after=5)))
    assert [(event.turbine, event.kind) for event in out.alarms if event.state == "raised"] == [
        ("T02", "underperformance"),
        ("T01", "underperformance"),
    ]


def test_a_loss_on_every_turbine_alarms_and_says_so():
    farm, _ = judge(told(*(fault("loss", 0.25, turbine=name) for name in NAMES), days=48))
    for member in farm.view().members.values():
        [alarm] = member.open_alarms
        assert (alarm.kind, alarm.evidence["farm_wide"]) == ("underperformance", "true")
        assert "share the loss" in alarm.message


def test_near_frost_a_loss_on_every_turbine_is_ice():
    just_above = plain("").alarms.icing_temperature + 1
    evidence = []
    for name in NAMES:
        records = list(simulate([name], START, 48, [fault("loss", 0.3, turbine=name)]))
        # The air is as dense as before, so that only the thermometer differs.
        records = [replace(record, air_density=1.225) for record in records]
        cold = [
            replace(r, temperature=just_above + r.temperature / 100) if r.timestamp >= ONSET else r for r in records
        ]
        evidence += reports_of(name, cold)
    assert {each.finding.kind for each in evidence if each.finding} == {"underperformance"}
    farm, _ = judge(evidence)
    assert [alarm.kind for member in farm.view().members.values() for alarm in member.open_alarms] == ["icing"] * 4


@pytest.mark.parametrize(("low", "way"), [(0.06, "low"), (-0.06, "high")])
def test_a_bad_anemometer_is_named_and_costs_nothing(low, way):
    farm, out = judge(told(fault("anemometer_low", low), days=55))
    [alarm] = farm.view().members["T01"].open_alarms
    assert (alarm.kind, alarm.evidence["wind_speed"], alarm.lost_energy_kwh) == ("sensor_fault", f"reads {way}", 0)
    assert alarm.evidence["wind_speed_error"] == pytest.approx(-low, abs=0.015)
    assert len({event.id for event in out.alarms}) == 1


@pytest.mark.parametrize(
    ("kind", "size", "named"),
    [("derate", 0.25, "derate"), ("icing", 0.4, "icing"), ("stuck_nacelle", 30, "yaw_misalignment")],
)
def test_a_cause_that_the_turbine_named_keeps_its_name_to_the_end(kind, size, named):
    _, out = judge(told(fault(kind, size, days=3), days=58))
    assert out.alarms[-1].state == "cleared"
    assert out.alarms[-1].kind == named
    assert "heading_shift" not in {event.kind for event in out.alarms}


def test_a_disabled_kind_is_not_raised_by_the_farm_either():
    quiet = settings(rated_power=2050, alarms={"disabled": ["underperformance"]})
    assert judge(told(fault("loss", 0.07)), lambda _: quiet)[1].alarms == []


def test_relearning_accepts_a_loss():
    turbine, out = Turbine("T01", plain("T01"), in_farm=True), Output()
    for record in simulate(["T01"], START, DAYS, [fault("loss", 0.07)]):
        if record.timestamp == ONSET + 15 * DAY:
            turbine.relearn(out)
        turbine.process(record, out)
    _, out = judge(out.evidence + told(names=NAMES[1:]))
    assert story(out) == ["underperformance raised", "underperformance cleared"]
    assert "new normal" in out.alarms[-1].message


def hour(lost_kwh, made_kwh, loss=0.15):
    return NeighbourResiduals(*[0.0] * len(NeighbourResiduals._fields))._replace(
        loss=loss, weight=1.0, lost_kwh=lost_kwh, made_kwh=made_kwh
    )


@pytest.mark.parametrize("poor", [0.04, 0.05])
def test_a_sudden_loss_is_not_dated_from_the_poor_days_before_it(poor):
    shift = LossCusum()
    for time in range(44):
        shift.update(time, hour(40, 960, loss=poor) if time < 40 else hour(250, 750, loss=0.25), 1.0, 1.0, 1.0)
    assert (shift.active, shift.since, shift.lost_kwh, shift.made_kwh) == (True, 40, 1000, 3000)


def test_a_loss_that_hardly_shows_in_energy_waits_until_it_does():
    shift = LossCusum()
    for time in range(24):
        shift.update(time, hour(20, 2000), 1.0, 1.0, 1.0)
    assert shift.evidence > 1
    assert not shift.active
    for time in range(24, 36):
        shift.update(time, hour(150, 850), 1.0, 1.0, 1.0)
    assert (shift.active, shift.since) == (True, 0)
