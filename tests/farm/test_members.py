"""Who is compared with whom, and what becomes of an alarm when that changes."""

import pytest
from msgspec.structs import replace

from curvewatch.simulator import simulate
from detector.farm import farm as farm_module
from detector.farm.farm import Farm
from detector.records import DAY, HOUR, Output
from detector.turbine import Turbine
from tests.detector.turbines import during, feed, healthy, losing, settings, story
from tests.farm.farms import NAMES, ONSET, START, fault, judge, plain, reports_of, told

LOSS = fault("loss", 0.3, days=3)


def alone(*faults, days=55):
    return feed(Turbine("T01", plain("T01")), simulate(["T01"], START, days, faults)).alarms


def essentials(alarms):
    return [(event.id, event.time, event.state, event.kind, event.message) for event in alarms]


def test_a_lone_turbine_has_the_alarms_that_it_has_without_a_farm():
    assert alone(LOSS)
    assert essentials(judge(told(LOSS, names=["T01"], days=55))[1].alarms) == essentials(alone(LOSS))


def test_strangers_are_no_neighbours_and_change_nothing():
    evidence = told(fault("loss", 0.07))
    farm, out = judge(evidence + told(names=["A", "B"], seed=1) + told(names=["Z"], seed=2))
    members = farm.view().members
    assert (members["A"].neighbours, members["Z"].neighbours) == (("B",), ())
    assert essentials(out.alarms) == essentials(judge(evidence)[1].alarms)


def test_a_turbine_that_joins_later_finds_its_neighbours():
    late = [evidence for evidence in told(names=["T00"]) if evidence.time >= ONSET]
    farm, out = judge(told() + late)
    assert farm.view().members["T00"].neighbours == NAMES
    assert out.alarms == []


def test_a_farm_past_the_limit_says_so_and_passes_on_each_turbine_s_own_alarms(monkeypatch):
    monkeypatch.setattr(farm_module, "MAX_MEMBERS", 3)
    farm, out = judge(told(LOSS, days=55))
    assert farm.view().too_large
    assert [note for _, note in out.notes] == [
        "Its farm has over 3 turbines, so each is judged alone. Give each site its own farm."
    ]
    assert essentials(out.alarms) == essentials(alone(LOSS))


def test_a_farm_that_has_shrunk_is_compared_again(monkeypatch):
    monkeypatch.setattr(farm_module, "MAX_MEMBERS", 3)
    farm, _ = judge([each for each in told() if each.turbine != "T04" or each.time < ONSET])
    assert not farm.view().too_large
    assert farm.view().members["T01"].neighbours == ("T02", "T03")


def test_an_alarm_from_before_the_farm_is_taken_over_and_not_raised_again():
    records = list(simulate(["T01"], START, 55, [LOSS]))
    cut = round((ONSET + 2 * DAY - START) / 600)
    before = Turbine("T01", plain("T01"))
    raised = feed(before, records[:cut]).alarms[0]
    out = Output()
    after = Turbine("T01", plain("T01"), saved=before.save(), out=out, in_farm=True)
    _, told_out = judge(out.evidence + feed(after, records[cut:]).evidence)
    assert {event.id for event in told_out.alarms} == {raised.id}
    assert story(told_out)[-1].endswith("cleared")
    assert "raised" not in {event.state for event in told_out.alarms}


def test_turning_the_stage_off_closes_an_alarm_that_only_the_farm_saw():
    farm, before = judge(told(fault("loss", 0.07), days=60))
    out = Output()
    carried_on = Farm("", lambda _: settings(rated_power=2050, neighbours=False), farm.save(), out)
    assert [(event.id, event.state) for event in out.alarms] == [(before.alarms[0].id, "cleared")]
    assert carried_on.view().members == {}


def test_a_forgotten_member_s_alarm_is_cleared_and_nobody_compares_with_it():
    farm, out = judge(told(fault("loss", 0.07), days=60))
    farm.forget("T01", "forgotten", out)
    assert (out.alarms[-1].state, out.alarms[-1].evidence["reason"]) == ("cleared", "forgotten")
    assert farm.view().members["T02"].neighbours == ("T03", "T04")


def test_a_turbine_s_own_alarm_need_not_wait_for_a_silent_neighbour():
    evidence = told(fault("yaw_offset", 25, days=1), days=55)
    farm, out = judge(evidence, until=ONSET - 2 * HOUR)
    assert out.alarms == []
    farm.flush_alarms("T01", out)
    assert story(out) == ["yaw_misalignment raised", "yaw_misalignment cleared"]


def test_an_absurd_record_is_left_out():
    records = list(simulate(["T01"], START, 50))
    records[6500] = replace(records[6500], wind_direction=1e9, nacelle_direction=1e9, temperature=1e9)
    assert judge(reports_of("T01", records) + told(names=NAMES[1:], days=50))[1].alarms == []


@pytest.mark.parametrize("in_farm", [True, False], ids=["in a farm", "alone"])
@pytest.mark.parametrize(("newer_days", "reasons"), [(1, ["superseded"]), (11.5, [])], ids=["without it", "with it"])
def test_a_state_that_gives_way_ends_a_loss_that_the_newer_one_lacks(in_farm, newer_days, reasons):
    records = during(healthy(12), 48, losing(0.4), healthy(1)[0].timestamp + 10.5 * DAY)
    older, newer = (Turbine("T1", settings(), in_farm=in_farm) for _ in range(2))
    out = feed(older, records)
    feed(newer, records[: round(newer_days * 144)])
    older.give_way(newer, out)
    events = out.alarms + judge(out.evidence)[1].alarms
    assert events[0].kind == "underperformance"
    assert [event.evidence["reason"] for event in events if event.state == "cleared"] == reasons
