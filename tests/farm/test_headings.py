"""Slipped vanes, resets of north and standing offsets."""

from datetime import datetime
from math import cos, nan, radians, sin

import numpy as np
import pytest
from msgspec.structs import replace

from curvewatch.simulator import Fault, simulate
from detector.farm.comparison.residuals import NeighbourResiduals
from detector.farm.heading import HeadingTest
from detector.farm.hourly_summary import DIRECTION, LOSS, VANE
from detector.records import DAY, HOUR
from tests.detector.turbines import story
from tests.farm.farms import DAYS, NAMES, ONSET, START, days_in, edited, fault, hours_in, judge, reports_of, told


@pytest.mark.parametrize("degrees", [10, -20])
def test_a_slipped_vane_is_a_heading_shift_and_then_a_misalignment(degrees):
    _, out = judge(told(fault("slipped_vane", degrees, days=12), days=62))
    assert len({event.id for event in out.alarms}) == 1
    assert hours_in(out.alarms[0]) < 48
    assert story(out)[-2:] == ["yaw_misalignment updated", "yaw_misalignment cleared"]
    last = out.alarms[-1]
    assert last.evidence["yaw_error"] == pytest.approx(degrees, abs=3)
    assert abs(datetime.fromisoformat(last.evidence["shifted_at"]).timestamp() - ONSET) < 6 * HOUR
    assert 12 < days_in(last) < 14


@pytest.mark.parametrize("degrees", [30, -170])
def test_a_reset_of_north_is_accepted_and_a_later_slip_is_still_found(degrees):
    _, out = judge(told(fault("north_reset", degrees), fault("slipped_vane", 15, after=20)))
    assert story(out)[:2] == ["heading_shift raised", "heading_shift cleared"]
    assert out.alarms[0].evidence["heading_shift"] == pytest.approx(degrees, abs=4)
    assert "reset of north" in out.alarms[1].message
    assert out.alarms[-1].kind == "yaw_misalignment"
    assert out.alarms[-1].evidence["yaw_error"] == pytest.approx(15, abs=3)


def test_an_encoder_that_jumps_back_raises_no_second_alarm():
    farm, out = judge(told(fault("north_reset", 40, days=15)))
    assert story(out) == ["heading_shift raised", "heading_shift cleared"]
    assert abs(farm.view().members["T01"].heading) < 3


def test_a_loss_is_still_found_while_a_reset_is_on_trial():
    _, out = judge(told(fault("north_reset", 40), fault("loss", 0.4, after=1), days=50))
    assert out.alarms[-1].kind == "underperformance"


def test_of_two_turbines_neither_is_accused_of_turning():
    assert judge(told(fault("north_reset", 40), names=NAMES[:2]))[1].alarms == []


def test_terrain_that_turns_the_wind_feigns_no_turn_and_hides_no_slip():
    evidence = []
    for place, name in enumerate(NAMES):
        bent = []
        for r in simulate([name], START, DAYS, [fault("slipped_vane", 20, after=20)] if name == "T01" else []):
            turn = 70 * place + 10 * sin(radians(2 * r.wind_direction + 90 * place))
            nacelle, wind = (r.nacelle_direction + turn) % 360, (r.wind_direction + turn) % 360
            bent.append(replace(r, nacelle_direction=nacelle, wind_direction=wind))
        evidence += reports_of(name, bent)
    _, out = judge(evidence)
    turns = [event for event in out.alarms if event.kind in ("heading_shift", "yaw_misalignment")]
    assert {event.turbine for event in turns} == {"T01"}
    assert 20 < days_in(turns[0]) < 22
    assert turns[-1].kind == "yaw_misalignment"


def test_a_misalignment_from_the_first_record_is_advice_and_no_alarm():
    farm, out = judge(told(Fault("T01", "slipped_vane", START, np.inf, 8)))
    assert out.alarms == []
    for name, truth in (("T01", 8), ("T02", 0)):
        months = farm.view().members[name].offsets
        assert [month.month for month in months] == ["2024-04", "2024-05", "2024-06"]
        assert np.mean([month.degrees for month in months]) == pytest.approx(truth, abs=2.5)
        assert all(month.low < truth < month.high for month in months)


def test_mending_a_standing_misalignment_is_accepted_in_the_end():
    _, out = judge(told(Fault("T01", "slipped_vane", START, ONSET, 12), days=80))
    assert out.alarms[-1].state == "cleared"
    assert "mended a standing misalignment" in out.alarms[-1].message


def stepped(evidence, turbine, *steps):
    """Each step is the day after ONSET from which the turbine's direction is off by so many degrees."""

    def turn(time, rows):
        rows[:, DIRECTION] += next((angle for day, angle in reversed(steps) if time >= ONSET + day * DAY), 0)
        rows[:, DIRECTION] %= 360

    return edited(evidence, turn, turbine)


def events(out, turbine, after=-np.inf):
    return [event for event in out.alarms if event.turbine == turbine and days_in(event) > after]


@pytest.mark.parametrize("turns", [(20, -35, 0, 0), (20, -35, 60, 0), (30, 45, -20, 100), (6, -6, 6.5, 0)], ids=str)
def test_headings_are_still_compared_after_several_turbines_have_turned_together(turns):
    evidence = told()
    for name, angle in zip(NAMES, turns, strict=True):
        evidence = stepped(evidence, name, (-20, angle), (20, angle + 25 * (name == "T04")))
    farm, out = judge(evidence)
    assert {event.turbine for event in out.alarms if days_in(event) > 19} == {"T04"}
    raised = events(out, "T04", after=19)[0]
    assert (raised.kind, raised.evidence["heading_shift"]) == ("heading_shift", pytest.approx(25, abs=6))
    assert days_in(raised) < 21
    assert not any(member.uncompared for member in farm.view().members.values())
    if not any(turns[2:]):
        assert events(out, "T03") == []


def test_an_encoder_that_keeps_stepping_is_one_sensor_fault_until_it_is_steady():
    steps = [(-37 + 2 * count, 40 * (count % 2 == 0)) for count in range(4)]
    _, out = judge(stepped(told(), "T01", *steps))
    assert story(out) == [
        "heading_shift raised",
        "heading_shift cleared",
        "sensor_fault raised",
        "sensor_fault cleared",
    ]
    assert (out.alarms[2].severity, out.alarms[2].evidence["nacelle_direction"]) == ("info", "keeps stepping")
    assert out.alarms[3].ended == pytest.approx(ONSET - 31 * DAY, abs=DAY)
    assert days_in(out.alarms[3]) == pytest.approx(29.5, abs=1)


def test_a_stepping_encoder_hides_neither_a_slipped_vane_nor_a_small_loss():
    steps = [(-20 + 3 * count, 40 * (count % 2 == 0)) for count in range(4)]
    slipped = stepped(told(fault("slipped_vane", -20, days=12), days=62), "T01", *steps)
    weak = stepped(told(fault("loss", 0.1), days=56), "T01", *steps, (0, 30))
    for evidence, kind in ((slipped, "yaw_misalignment"), (weak, "underperformance")):
        _, out = judge(evidence)
        assert events(out, "T01", after=0)[-1].kind == kind
        assert story(out).count("sensor_fault raised") == 1


@pytest.mark.parametrize("angle", [132, 180])
def test_a_turn_too_wide_for_a_rotor_is_never_a_slipped_vane_nor_back_to_normal(angle):
    _, out = judge(stepped(told(fault("loss", 0.4, after=1), days=56), "T01", (0, angle)))
    raised, cleared = (event for event in out.alarms if "heading_shift" in event.evidence)
    assert (raised.kind, abs(raised.evidence["heading_shift"])) == ("heading_shift", pytest.approx(angle, abs=5))
    assert "encoder has jumped" in raised.message
    assert "slipped" not in raised.message
    assert cleared.evidence["outcome"] == "north_reset"
    assert "reset of north" in cleared.message


def test_a_derate_during_a_trial_is_an_alarm_of_its_own():
    _, out = judge(stepped(told(fault("derate", 0.1, days=5, after=1), days=56), "T01", (0, 40)))
    kinds = {event.id: set() for event in out.alarms}
    for event in out.alarms:
        kinds[event.id].add(event.kind)
    assert {"heading_shift"} in kinds.values()
    assert any("derate" in each for each in kinds.values())
    assert all(event.lost_energy_kwh == 0 for event in out.alarms if event.kind == "heading_shift")


def test_a_step_that_power_cannot_judge_is_called_undecided():
    def without_vane(_, rows):
        rows[:, VANE] = nan

    _, out = judge(edited(stepped(told(), "T01", (-5, 10)), without_vane))
    assert story(out) == ["heading_shift raised", "heading_shift cleared"]
    assert out.alarms[-1].evidence["outcome"] == "undecided"
    assert "undecided" in out.alarms[-1].message


@pytest.mark.parametrize(("exponent", "confirmed"), [(0, False), (1.4, True), (2, True), (3, True)])
@pytest.mark.parametrize("angle", [10, 25])
def test_a_slip_is_confirmed_whatever_the_rotor_s_exponent(exponent, confirmed, angle):
    error = radians(angle)
    slope = 0.9 * np.degrees(exponent / 2 * cos(error) ** (exponent - 1) * sin(error))
    hour = NeighbourResiduals(*[0.0] * len(NeighbourResiduals._fields))._replace(
        loss=1 - cos(error) ** exponent,
        weight=1.0,
        heading=-angle,
        heading_scatter=3.0,
        references=3,
        slip_moment=40 * slope,
        slip_weight=40.0,
    )
    test = HeadingTest()
    for count in range(240):
        test.update(count * HOUR, hour, 15.0, True)
    assert (test.active, test.confirmed) == (True, confirmed)


def without_vane_column(records, direction):
    return [replace(record, yaw_error=nan, wind_direction=direction(record) % 360) for record in records]


def test_two_directions_stand_in_for_a_vane():
    faults = [fault("slipped_vane", 12, days=20), Fault("T02", "slipped_vane", START, np.inf, 8)]
    evidence = []
    for name in NAMES:  # the two encoders differ by any angle
        records = without_vane_column(
            simulate([name], START, 62, [each for each in faults if each.turbine == name]),
            lambda record: record.wind_direction + 70,
        )
        evidence += reports_of(name, records)
    farm, out = judge(evidence)
    assert {event.turbine for event in out.alarms} == {"T01"}
    assert out.alarms[-1].kind == "yaw_misalignment"
    assert out.alarms[-1].evidence["yaw_error"] == pytest.approx(12, abs=3)
    for name, truth in (("T02", 8), ("T03", 0)):
        month = farm.view().members[name].offsets[1]
        assert month.low < truth < month.high
        assert month.degrees == pytest.approx(truth, abs=3)


@pytest.mark.parametrize("source", ["own heading", "noisy heading", "filtered heading"])
def test_a_wind_direction_that_is_only_the_heading_stands_in_for_nothing(source):
    rng, recent = np.random.default_rng(0), []

    def direction(record):
        recent.append(np.exp(1j * radians(record.nacelle_direction)))
        if source == "filtered heading":
            return float(np.angle(sum(recent[-6:]), deg=True))
        return record.nacelle_direction + (rng.normal(0, 5) if source == "noisy heading" else 0)

    evidence = reports_of("T01", without_vane_column(simulate(["T01"], START, 20), direction))
    vanes = []
    edited(evidence, lambda _, rows: vanes.extend(rows[:, VANE]))
    assert len(vanes) > 2000
    assert np.isnan(vanes).all()


def test_a_slope_that_feigns_a_slip_is_overruled_by_the_neighbours_power():
    def feign(time, rows):
        if time >= ONSET:  # as an anemometer in skewed flow might: the power itself is untouched
            rows[:, LOSS] += 0.1 - 0.012 * rows[:, VANE]

    _, out = judge(edited(stepped(told(), "T01", (0, 25)), feign, "T01"))
    step = [event for event in out.alarms if "heading_shift" in event.evidence]
    assert "yaw_misalignment" in {event.kind for event in step}
    assert any(name == "T01" and "reset of north" in note for name, note in out.notes)
    assert days_in(step[-1]) < 15


def test_two_vanes_of_three_that_slip_alike_give_the_healthy_turbine_no_loss():
    slips = [fault("slipped_vane", 20, turbine=name) for name in NAMES[:2]]
    _, out = judge(told(*slips, names=NAMES[:3], days=56))
    assert {event.kind for event in events(out, "T03")} == {"heading_shift"}
