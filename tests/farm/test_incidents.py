"""Timelines of events that come to several turbines together."""

import random
from functools import cache
from math import inf, nan

import msgspec
import pytest
from msgspec.structs import replace

from curvewatch.results.alarm_history import incident_histories
from detector.alarms.wording import duration
from detector.farm.farm import Farm
from detector.farm.incidents.families import entry_of
from detector.farm.incidents.incident import Incident
from detector.farm.incidents.tracker import IncidentTracker, Report
from detector.records import DAY, HOUR, AlarmEvent, Finding, Output, Status
from detector.turbine import Turbine
from tests.detector.turbines import START, during, feed, healthy, losing, settings

ONSET = START + 8 * DAY
NAMES = ("A", "B", "C", "D", "E")
SETTINGS = settings(farm="North")


def stopped(record):
    return {"power": -4.0}


def capped(record):
    return {"power": min(record.power, 500 + record.wind_speed % 0.1 * 20)}


def in_frost(record):
    return losing(0.4)(record) | {"temperature": -4 + record.temperature % 1}


@cache
def records_of(name):
    return healthy(12, seed=ord(name), name=name)


def reports(troubles, log=(), every=lambda record: record):
    """What the turbines send. `troubles` gives some of them spells of (first hour, hours, change)."""
    out = Output()
    for name in NAMES:
        records = records_of(name)
        for first, hours, change in troubles.get(name, ()):
            records = during(records, hours, change, ONSET + first * HOUR)
        turbine = Turbine(name, SETTINGS, in_farm=True)
        turbine.statuses = log
        sent = feed(turbine, map(every, records))
        out.alarms += sent.alarms
        out.evidence += sent.evidence
    return out


def run(troubles, until=inf, given=SETTINGS, **more):
    out, farm = reports(troubles, **more), Farm("North", lambda _: given)
    for evidence in out.evidence:
        farm.add(evidence)
    farm.advance(until, out)
    return farm, out


def to_all(*spells, but=None):
    return dict.fromkeys(NAMES, spells) | (but or {})


def released(out):
    turbine_of = {event.id: event.turbine for event in out.alarms}
    return [(turbine_of[key], (event.time - ONSET) / HOUR) for event in out.incidents for key in event.released]


def test_a_farm_wide_stop_is_one_incident_that_comes_with_its_alarms():
    _, out = run(to_all((0, 5, stopped)))
    raised, cleared = out.incidents
    stops = [event for event in out.alarms if event.state == "raised"]
    assert (raised.state, raised.kind, raised.severity, raised.turbines) == ("raised", "stopped", "critical", 5)
    assert (raised.time, raised.alarms) == (stops[0].time, {event.id: event.turbine for event in stops})
    assert (raised.farm, raised.evidence["cause"]) == ("North", "grid")
    assert "as power_limit," in raised.message
    lost = sum(event.lost_energy_kwh for event in out.alarms if event.state == "cleared")
    assert (cleared.id, cleared.state, cleared.lost_energy_kwh) == (raised.id, "cleared", pytest.approx(lost))


def test_an_open_incident_counts_its_cost_as_it_grows():
    farm, out = run(to_all((0, 9, stopped)), until=ONSET + 5 * HOUR)
    assert farm.view().incidents[0].lost_energy_kwh > 3 * out.incidents[0].lost_energy_kwh


def test_a_farm_with_a_set_point_is_not_told_to_map_one():
    _, out = run(to_all((0, 5, stopped)), every=lambda record: replace(record, power_limit=2000.0))
    assert "power_limit" not in out.incidents[0].message


@pytest.mark.parametrize("others", [[(0, 5, stopped)], [(0, 30, capped)]], ids=["stopped", "capped"])
def test_a_turbine_that_stays_down_is_released(others):
    _, out = run(to_all((0, 5, stopped), but={"A": [(0, 30, stopped)], "B": others, "C": others}))
    assert released(out)[0] == ("A", pytest.approx(7, abs=2))


def test_a_closed_incident_is_one_account_of_the_alarms_that_it_stood_for():
    _, out = run(to_all((0, 5, stopped), but={"A": [(0, 30, stopped)]}))
    last, others = out.incidents[-1], [each for each in out.alarms if each.state == "cleared" and each.turbine != "A"]
    lost = sum(each.lost_energy_kwh for each in others)
    assert (last.ended, last.lost_energy_kwh) == (max(each.ended for each in others), pytest.approx(lost))
    assert last.message == (
        f"5 turbines stood for {duration(last.ended - last.since)}; {lost:,.0f} kWh lost. The likely cause was a grid "
        "outage or an order to stop. A stayed in alarm after the others."
    )


def timeline(*alarms, size=12):
    """Each incident's turbines, and the last event, for alarms given as (turbines, kind, hour, hours, evidence)."""
    tracker, out = IncidentTracker(sizes=[(-inf, size)]), Output()
    for names, kind, hour, hours, evidence in alarms:
        for name in names:
            time, severity = ONSET + hour * HOUR, "info" if kind == "control_change" else "warning"
            event = AlarmEvent(f"{name}{hour}", name, time, "raised", kind, severity, time, "", nan, 0.0, evidence)
            end = replace(event, time=time + hours * HOUR, state="cleared")
            for each in event, end:
                tracker.add(Report(each.time, entry_of(each, Finding(kind, "", time, 0, rated_power=2000.0)), True))
    tracker.advance("North", ONSET + 99 * DAY, out)
    members = {}
    for event in out.incidents:
        members.setdefault(event.id, set()).update(event.alarms.values())
    return ["".join(sorted(each)) for each in members.values()], out.incidents[-1:]


@pytest.mark.parametrize("kind", ["stopped", "derate", "no_data"])
@pytest.mark.parametrize(
    ("more", "hour", "incidents"),
    [
        ("DEFGHIJKL", 2, ["ABCDEFGHIJKL"]),
        ("DEF", 5, ["ABCDEF"]),
        ("DEFGHIJKL", 5, ["ABC", "DEFGHIJKL"]),
        ("DEFGHIJKL", 72, ["ABC", "DEFGHIJKL"]),
        ("D", 72, ["ABC"]),
    ],
)
def test_turbines_that_alarm_late_are_news(kind, more, hour, incidents):
    assert timeline(("ABC", kind, 0, 200, {}), (more, kind, hour, 50, {}))[0] == incidents


def test_a_late_stop_is_news_also_when_most_of_the_farm_is_down_or_its_turbine_was_only_capped():
    most = ("ABCDEFGH", "stopped", 0, 200, {}), ("IJK", "derate", 0, 200, {})
    assert timeline(*most, ("L", "stopped", 30, 9, {}), ("IJK", "stopped", 50, 9, {}))[0] == ["ABCDEFGHIJK", "IJK"]


@pytest.mark.parametrize(("hour", "incidents"), [(12, ["ABCDEF"]), (30, ["ABCDEF", "DEF"])])
def test_members_that_stop_again_are_news_unless_they_were_hardly_back(hour, incidents):
    first = ("ABC", "stopped", 0, 200, {}), ("DEF", "stopped", 0, 10, {})
    assert timeline(*first, ("DEF", "stopped", hour, 9, {}))[0] == incidents


@pytest.mark.parametrize(("caps", "incidents"), [((1200, 1210, 1190, 1200), ["ABCD"]), ((1200, 900, 600, 1500), [])])
def test_one_cap_is_one_incident_though_the_wind_brings_turbines_to_it_a_day_apart(caps, incidents):
    capped_turbines = zip("ABCD", (0, 10, 20, 34), caps, strict=True)
    found, last = timeline(*((name, "derate", at, 60 - at, {"power_cap": cap}) for name, at, cap in capped_turbines))
    assert (found, [each.evidence["cause"] for each in last]) == (incidents, ["curtailment"] * len(incidents))


@pytest.mark.parametrize(("kind", "cause"), [("overheating", "heat"), ("control_change", "update")])
def test_heat_or_a_change_of_control_is_shared_only_by_a_good_part_of_the_farm(kind, cause):
    assert timeline(("ABC", kind, 0, 90, {}), size=47)[0] == []
    found, [last] = timeline(("ABCDEF", kind, 0, 90, {}), ("GHIJKL", kind, 30, 60, {}), size=47)
    assert (found, last.kind, last.evidence["cause"]) == (["ABCDEFGHIJKL"], kind, cause)


def test_an_incident_that_was_stored_under_its_family_keeps_its_members():
    event = AlarmEvent("A0", "A", ONSET, "raised", "stopped", "critical", ONSET, "", nan, 0.0, {})
    entry = entry_of(event, Finding("stopped", "", ONSET, 0))
    entry.role = "member"
    stored = Incident("I", "limit", ONSET, ONSET, cause="grid", turbines=["A"], kinds={"stopped": 1})
    [standing] = IncidentTracker(entries={"A0": entry}, open={"limit": stored}).view("North")
    assert (standing.id, standing.alarms) == ("I", {"A0": "A"})


def test_stops_and_caps_together_are_curtailment():
    _, out = run(to_all((0, 8, capped), but={"A": [(0, 8, stopped)], "B": [(0, 8, stopped)]}))
    assert len({event.id for event in out.incidents}) == 1
    assert (out.incidents[-1].turbines, out.incidents[-1].evidence["cause"]) == (5, "curtailment")
    assert {kind for event in out.incidents for kind in event.kinds.values()} == {"stopped", "derate"}


@pytest.mark.parametrize(
    "troubles",
    [
        {"A": [(0, 30, stopped)], "B": [(0, 30, stopped)]},
        {name: [(5 * place, 30, stopped)] for place, name in enumerate(NAMES)},
        {"A": [(0, 5, stopped)], "B": [(0, 5, None)], "C": [(0, 20, losing(0.4))]},
    ],
    ids=["two turbines", "one after another", "three different troubles"],
)
def test_alarms_with_no_shared_cause_make_no_incident(troubles):
    _, out = run(troubles)
    assert (len({event.turbine for event in out.alarms}), out.incidents) == (len(troubles), [])


def test_planned_work_on_every_turbine_is_no_incident():
    _, out = run(to_all((0, 5, stopped)), log=[Status(ONSET, ONSET + 5 * HOUR, "Annual service")])
    assert ({event.severity for event in out.alarms}, out.incidents) == ({"info"}, [])


def test_a_silent_farm_is_the_link_though_its_turbines_come_back_one_by_one():
    _, out = run({name: [(0, 6 + place / 2, None)] for place, name in enumerate(NAMES)})
    first, *_, last = out.incidents
    assert (first.kind, first.evidence["cause"], first.time) == ("no_data", "link", out.alarms[0].time)
    assert (last.id, last.state, last.turbines) == (first.id, "cleared", 5)


def test_a_farm_that_is_silent_every_night_is_an_incident_only_until_that_is_its_habit():
    _, out = run(to_all(*((24 * night, 9, None) for night in range(4))))
    assert len({each.id for each in out.incidents}) == 2
    assert {each.severity for each in out.alarms if each.time > ONSET + 2 * DAY} == {"info"}


def test_a_silence_is_dated_by_its_first_turbines_though_they_come_back_last():
    _, out = run({name: [(0, 7, None) if name in "ABC" else (2, 3, None)] for name in NAMES} | {"C": [(1, 4, None)]})
    [silence] = incident_histories(out.incidents, (), inf)
    raised = sorted(each.time for each in out.alarms if each.state == "raised")
    assert (silence.raised, silence.since) == (raised[2], min(each.since for each in out.alarms))
    assert silence.raised < out.incidents[0].time


@pytest.mark.parametrize(("change", "cause"), [(stopped, "grid"), (losing(0), "link")])
def test_a_silence_that_ends_at_a_standstill_was_an_outage(change, cause):
    _, out = run(to_all((0, 8, None), (8, 0.3, lambda record: change(record) | {"pitch": 88.0})))
    ends = [each for each in [*out.alarms, *out.incidents] if (each.kind, each.state) == ("no_data", "cleared")]
    assert ["standstill" in each.message for each in ends] == [cause == "grid"] * 6
    assert ends[-1].evidence["cause"] == cause


def test_a_signal_that_every_turbine_loses_is_the_logger():
    _, out = run(to_all((0, 9, lambda record: {"wind_speed": nan})))
    assert {(event.kind, event.evidence["cause"]) for event in out.incidents} == {("sensor_fault", "logger")}


@pytest.mark.parametrize(
    ("change", "thermometer", "kind", "words"),
    [
        (in_frost, True, "icing", "cause is ice."),
        (in_frost, False, "underperformance", "ice or other weather"),
        (losing(0.4), True, "underperformance", "the weather"),
    ],
)
def test_a_shared_loss_names_the_weather_and_no_pitch(change, thermometer, kind, words):
    every = (lambda record: record) if thermometer else lambda record: replace(record, temperature=nan)
    _, out = run(to_all((0, 30, change)), every=every)
    first = out.incidents[0]
    assert (first.kind, len({event.id for event in out.incidents})) == (kind, 1)
    assert words in first.message
    assert "pitch" not in first.message


@pytest.mark.parametrize(
    ("degrees", "frost", "cause"),
    [(-19, 0.5, "ice"), (0, 0.5, "curtailment"), (-11, 8, "ice"), (-19, -10, "curtailment")],
)
def test_stops_that_come_one_by_one_in_frost_are_ice(degrees, frost, cause):
    troubles = {name: [(place, 12, stopped)] for place, name in enumerate(NAMES)}
    given = settings(farm="North", alarms={"icing_temperature": frost})
    _, out = run(troubles, given=given, every=lambda record: replace(record, temperature=record.temperature + degrees))
    assert {event.evidence["cause"] for event in out.incidents} == {cause}


def test_a_turbine_that_is_far_worse_than_the_rest_is_released():
    _, out = run(to_all((0, 40, losing(0.25)), but={"A": [(0, 40, losing(0.7))]}))
    assert [turbine for turbine, _ in released(out)] == ["A"]


def test_a_turbine_that_leaves_the_farm_lets_its_incident_end():
    farm, out = run(to_all((0, 5, stopped), but={"A": [(0, 500, stopped)]}), until=ONSET + 2 * HOUR)
    farm.forget("A", "Retired.", out)
    farm.advance(ONSET + DAY, out)
    assert (out.incidents[-1].state, released(out)) == ("cleared", [])


@pytest.mark.parametrize("seed", range(2))
def test_any_interleaving_steps_and_restarts_give_the_same_incidents(seed):
    spells = (0, 5, stopped), (12, 4, None), (24, 30, losing(0.4))
    troubles, end, rng = to_all(*spells, but={"A": [(1, 20, stopped)]}), START + 12 * DAY, random.Random(seed)
    expected, queues = run(troubles, until=end)[1].incidents, {}
    assert len({event.id for event in expected}) == 3
    for each in reversed(reports(troubles).evidence):
        queues.setdefault(each.turbine, []).append(each)
    farm, out = Farm("North", lambda _: SETTINGS), Output()
    while busy := [queue for queue in queues.values() if queue]:
        queue = rng.choice(busy)
        for _ in range(min(rng.choice([1, 2, 9]), len(queue))):
            farm.add(queue.pop())
        farm.advance(min([end] + [queue[-1].time for queue in busy if queue]), out)
        if rng.random() < 0.2:
            farm = Farm("North", lambda _: SETTINGS, farm.save())
    assert msgspec.json.encode(out.incidents) == msgspec.json.encode(expected)
