"""An act covers what its author saw, and no unplanned stop goes untold."""

import random
import time
from functools import cache
from math import inf

import pytest
from msgspec.structs import replace

from curvewatch.console.acts import NoteRequest, Unconfirmed, notes_for, plan_note
from curvewatch.console.status import FleetStatus
from detector.farm.farm import Farm
from detector.records import DAY, HOUR, PERIOD, Output, Status
from detector.turbine import Turbine
from streams.alertmanager.snapshot import Snapshot
from streams.alertmanager.tracker import AlertTracker
from streams.notes import Note
from streams.service_status import ServiceStatus
from tests.control_room.samples import NOW, alarm, incident
from tests.detector.turbines import START, feed, healthy, settings

LOSS = alarm(kind="underperformance", loss=0.22, evidence={})
STOPS = [alarm(f"T{number}", kind="stopped", severity="critical") for number in range(1, 5)]
ACTS = {"acknowledged": {"acknowledge": True}, "shelved": {"shelve": "7d"}, "false": {"false": True}}


def console(*events):
    status = FleetStatus()
    status.add_events(events)
    return status


def act(status, key, by="ana", **asked):
    notes = notes_for(status.entry(key), NoteRequest(by=by, **asked))
    for note in notes:
        status.notes.add(note)
    time.sleep(0.002)  # notes are ordered by their milliseconds
    return notes[0]


def muting_of(status, key, later=0.0):
    return status.entry(key).history.muting(time.time() + later)


def later(event, hours=1, **changes):
    return replace(event, state="updated", time=event.time + hours * HOUR, **changes)


@pytest.mark.parametrize("state", ACTS)
@pytest.mark.parametrize(
    ("change", "news"),
    [
        ({"severity": "critical"}, "a higher severity"),
        ({"kind": "yaw_misalignment"}, "a new cause"),
        ({"loss": 0.5}, "a larger loss"),
        ({"loss": 0.3, "lost_energy_kwh": 9e4}, ""),
        ({"severity": "info"}, ""),
    ],
)
def test_an_act_holds_until_the_alarm_gets_worse_and_can_then_be_repeated(state, change, news):
    status = console(LOSS)
    act(status, LOSS.id, **ACTS[state])
    status.add_events([later(LOSS, **change)])
    found = muting_of(status, LOSS.id)
    assert (found.state, found.news) == ("unacknowledged" if news else state, news)
    assert status.entry(LOSS.id).state == found.state
    act(status, LOSS.id, **ACTS[state])
    again = muting_of(status, LOSS.id)
    assert (again.state, again.news, again.overtaken) == (state, "", found.overtaken)


def test_a_cause_that_was_seen_within_the_last_day_is_no_news():
    status = console(LOSS, later(LOSS, kind="yaw_misalignment"))
    act(status, LOSS.id, shelve="8h")
    status.add_events([later(LOSS, 2)])
    assert muting_of(status, LOSS.id).is_muted


def test_a_second_faulty_sensor_is_a_new_cause():
    vane = alarm(kind="sensor_fault", evidence={"yaw_error": "frozen"})
    status = console(vane)
    act(status, vane.id, false=True)
    status.add_events([later(vane, evidence={"yaw_error": "frozen", "wind_speed": "frozen"})])
    assert muting_of(status, vane.id).news == "a new cause"


def test_an_alarm_is_false_only_until_it_got_worse():
    status = console(LOSS)
    act(status, LOSS.id, false=True)
    assert status.entry(LOSS.id).history.false_until == inf
    worse = later(LOSS, 48, kind="yaw_misalignment", severity="critical")
    status.add_events([worse, replace(later(worse), state="cleared")])
    history = status.entry(LOSS.id).history
    assert (history.false_until, history.is_false, history.verdict) == (worse.time, False, "")
    act(status, LOSS.id, false=True)
    assert status.entry(LOSS.id).history.is_false


def test_a_false_alarm_that_got_worse_for_a_time_is_not_called_false_afterwards():
    status = console(LOSS)
    act(status, LOSS.id, false=True)
    status.add_events([later(LOSS, severity="critical"), later(LOSS, 2), replace(later(LOSS, 3), state="cleared")])
    assert (status.entry(LOSS.id).state, status.entry(LOSS.id).history.false_until) == ("cleared", NOW + HOUR)


def test_a_stop_that_joins_a_false_incident_is_not_false():
    status = console(*STOPS[:3], first := incident(*STOPS[:3]))
    act(status, first.id, false=True)
    status.add_events([STOPS[3], later(incident(*STOPS))])
    assert [status.entry(stop.id).history.false_until for stop in STOPS] == [inf, inf, inf, -inf]
    assert (status.entry(first.id).state, muting_of(status, first.id).news) == ("unacknowledged", "more turbines")


def test_an_act_does_not_cover_what_came_after_its_page_was_shown():
    status = console(*STOPS, first := incident(*STOPS[:3]), later(incident(*STOPS)))
    act(status, first.id, shelve="8h", shown=1)
    assert not muting_of(status, first.id).is_muted


def test_a_note_of_an_earlier_release_covers_its_severity():
    status = console(LOSS)
    status.notes.add(Note(id=LOSS.id, act="false", author="ana", severity="warning"))
    assert status.entry(LOSS.id).history.is_false
    status.add_events([later(LOSS, severity="critical")])
    assert status.entry(LOSS.id).history.false_until == NOW + HOUR


def test_the_last_shelving_holds():
    status = console(LOSS)
    act(status, LOSS.id, shelve="7d")
    short = act(status, LOSS.id, by="ben", shelve="1h")
    assert [muting_of(status, LOSS.id, hours * HOUR).is_muted for hours in (0.9, 1.1)] == [True, False]
    act(status, LOSS.id, undo=short.uid)
    assert not muting_of(status, LOSS.id).is_muted


@pytest.mark.parametrize("state", ACTS)
@pytest.mark.parametrize("which", [0, 1])
def test_one_undo_takes_back_a_double_click(state, which):
    status = console(LOSS)
    clicks = [act(status, LOSS.id, **ACTS[state]) for _ in range(2)]
    act(status, LOSS.id, undo=clicks[which].uid)
    assert muting_of(status, LOSS.id).state == "unacknowledged"


def test_a_plan_of_years_is_queried():
    plan = "T1", NOW, NOW + 36 * 365 * DAY, "", "", "ana"
    with pytest.raises(Unconfirmed, match="36 years"):
        plan_note(*plan)
    assert plan_note(*plan, replaces="old", confirmed=True).undoes == ("old",)


NAMES, SETTINGS, LEARNED = "ABCDEFGH", settings(farm="north"), START + 8 * DAY
STEPS = 3 * 144


@cache
def learned(name):
    """A turbine's state after its first days, its reports of them, and the records that follow."""
    turbine, records = Turbine(name, SETTINGS, in_farm=True), healthy(11, seed=ord(name), name=name)
    evidence = feed(turbine, [each for each in records if each.timestamp < LEARNED]).evidence
    return turbine.save(), evidence[-24:], records[-STEPS:]


class ControlRoom:
    """Turbines, their farm, the console and the alert feed, with Alertmanager's shipped rules in a few lines."""

    def __init__(self):
        self.turbines = {name: Turbine(name, SETTINGS, saved=learned(name)[0], in_farm=True) for name in NAMES}
        self.farm, self.console, self.tracker = Farm("north", lambda _: SETTINGS), FleetStatus(), AlertTracker(1)
        for evidence in (each for name in NAMES for each in learned(name)[1]):
            self.farm.add(evidence)
        self.notified = set()  # labels; a receiver that is sent no resolutions never hears of them again
        self.paged = {}  # when each incident last paged
        self.told = set()  # ids of alarms that a page has named, or that somebody saw when muting them

    def commit(self, out, now):
        for evidence in out.evidence:
            self.farm.add(evidence)
        self.farm.advance(now, out)
        self.console.add_events([*out.incidents, *out.alarms])
        views = {name: turbine.view() for name, turbine in self.turbines.items()}
        status = ServiceStatus(views, farms={"north": self.farm.view()}, notes=self.console.notes)
        self.tracker.update(out.alarms, Snapshot(status), now)
        self.tracker.delivered(due := self.tracker.due(now), now)
        firing = [(alert, dict(alert.identity)) for alert in due if alert.firing]
        inhibited = {labels["curvewatch_id"] for _, labels in firing if labels["alertname"] == "IncidentMember"}
        for alert, labels in firing:
            if labels["severity"] != "info" and alert.key not in inhibited and alert.identity not in self.notified:
                self.notified.add(alert.identity)
                self.paged[alert.key] = now
                self.told |= {alert.key, *getattr(alert.subject, "alarms", ())}
        return [each for view in views.values() for each in view.open_alarms if each.kind == "stopped"]

    def act(self, rng):
        if entries := [each for each in self.console.open_entries() if not self.console.is_covered(each)]:
            entry = rng.choice(entries)
            for note in notes_for(entry, NoteRequest(by="ana", **rng.choice([*ACTS.values()]))):
                self.console.notes.add(note)
            if entry.severity != "info":
                self.told |= {entry.id, *(member.id for member in self.console.members(entry.id))}

    def is_part_of_a_page(self, stop):
        """Whether it came in the first hours of an incident that nobody has dealt with, or its turbine did."""
        shared = self.console.entry(self.console.entry(stop.id).incident)
        if not (shared and shared.is_waiting and shared.id in self.paged):
            return False
        own = [each.history for each in self.console.members(shared.id) if each.turbine == stop.turbine]
        return min(each.raised for each in own) <= shared.history.raised + 6 * HOUR


@pytest.mark.parametrize("seed", [*range(7), 52])  # in the last, planned work leaves an incident and joins it again
def test_every_unplanned_stop_is_notified_or_was_shown_to_whoever_muted_it(seed, monkeypatch):
    rng, room, stands_until, checked = random.Random(seed), ControlRoom(), dict.fromkeys(NAMES, 0), set()
    for step in range(STEPS):
        now, out = LEARNED + (step + 1) * PERIOD, Output()
        monkeypatch.setattr(time, "time", lambda now=now: now)
        if rng.random() < 0.04:
            until = step + rng.choice([12, 30, 100, 300])
            for name in rng.sample(NAMES, rng.choice([1, 1, 3, 4, 8])):
                stands_until[name] = until + rng.choice([0, 0, 3, 40])
        if rng.random() < 0.02:
            work = rng.choice([Status(now - HOUR, now + rng.choice([2, 20]) * HOUR, "", "Scheduled maintenance"), None])
            for name in rng.sample(NAMES, rng.choice([1, 4])):
                room.turbines[name].plan("work", work, out)
        if rng.random() < 0.1:
            room.act(rng)
        for name, turbine in room.turbines.items():
            record = learned(name)[2][step]
            turbine.process(replace(record, power=-4.0) if step < stands_until[name] else record, out)
        for stop in room.commit(out, now):
            if stop.severity != "info":
                assert stop.id in room.told or room.is_part_of_a_page(stop), (step, stop)
                checked.add(stop.id)
    assert len(checked) >= 5
