"""What an Alertmanager is told, as timelines: at this time this is committed, and then that is sent."""

import pytest
from msgspec.structs import replace

from streams.alertmanager.alerts import LIFETIME, Alert
from streams.alertmanager.snapshot import Snapshot
from streams.alertmanager.tracker import MARKER_DELAY, SETTLE, AlertTracker
from streams.notes import Note, NoteBook
from streams.service_status import ServiceStatus
from tests.control_room.samples import NOW, alarm, farm_view, incident, view

LAST_YEAR = NOW - 365 * 86400
RAISED, CLEARED = alarm(), alarm(state="cleared")
WORSE = alarm(state="updated", severity="critical")
FIRING, RESOLVED = ("firing", "yaw_misalignment", "warning"), ("resolved", "yaw_misalignment", "warning")


@pytest.fixture(params=["the turbine", "its farm", "its farm, beside the turbine"])
def timeline(request):
    """Every story holds whoever has the alarm."""
    return lambda records_from=NOW: Timeline(request.param, records_from)


class Timeline:
    def __init__(self, owner, records_from):
        self.tracker = AlertTracker(resend_seconds=30)
        self.notes = NoteBook()
        self.owner, self.records_from = owner, records_from

    def status(self, open, catching_up, owned):
        status = ServiceStatus(notes=self.notes)
        if self.owner.endswith("beside the turbine"):  # which stays when the farm moves
            status.turbines["T1"] = view("T1", at=self.records_from)
        if owned and self.owner == "the turbine":
            status.turbines["T1"] = view("T1", *open, at=self.records_from)
            status.catching_up = {"T1"} if catching_up else set()
        elif owned:
            old = [replace(alarm, time=self.records_from) if self.records_from < NOW else alarm for alarm in open]
            status.farms["north"] = farm_view("T1", *old, at=self.records_from)
            status.farms_catching_up = {"north"} if catching_up else set()
        return status

    def at(self, seconds, events=(), *, open=(), catching_up=False, owned=True, reachable=True):
        now = NOW + seconds
        self.tracker.update(events, Snapshot(self.status(open, catching_up, owned)), now)
        due = self.tracker.due(now)
        if not reachable:
            self.tracker.interrupted()
            return None
        self.tracker.delivered(due, now)
        return [("firing" if alert.firing else "resolved", alert.subject.kind, alert.subject.severity) for alert in due]


def test_an_alarm_fires_at_once_is_resent_on_the_wall_clock_and_resolves_once(timeline):
    t = timeline()
    assert t.at(0, [RAISED], open=[RAISED]) == [FIRING]
    assert t.at(29, open=[RAISED]) == []
    assert t.at(30, open=[RAISED]) == [FIRING]
    assert t.at(31, [CLEARED]) == [RESOLVED]
    assert t.at(90) == []


def test_a_new_severity_or_kind_fires_before_the_old_alert_resolves(timeline):
    t = timeline()
    iced = alarm(state="updated", severity="critical", kind="icing")
    t.at(0, [RAISED], open=[RAISED])
    assert t.at(1, [WORSE], open=[WORSE]) == [("firing", "yaw_misalignment", "critical"), RESOLVED]
    assert t.at(2, [iced], open=[iced]) == [
        ("firing", "icing", "critical"),
        ("resolved", "yaw_misalignment", "critical"),
    ]


def test_new_figures_are_sent_under_the_same_labels(timeline):
    t = timeline()
    costlier = alarm(state="updated", loss=0.3)
    t.at(0, [RAISED], open=[RAISED])
    assert t.at(1, [costlier], open=[costlier]) == [FIRING]


def test_the_labels_that_were_sent_are_the_ones_resolved(timeline):
    t = timeline()
    t.at(0, [RAISED], open=[RAISED])
    assert t.at(1, [WORSE, alarm(state="cleared", severity="critical")]) == [RESOLVED]


def test_the_end_of_one_alarm_does_not_resolve_the_next_of_its_kind(timeline):
    t = timeline()
    second = alarm(id="T1-2")
    t.at(0, [RAISED], open=[RAISED])
    t.tracker.update([CLEARED, second], Snapshot(t.status([second], False, True)), NOW + 1)
    new, old = t.tracker.due(NOW + 1)
    assert (new.firing, old.firing, new.identity != old.identity) == (True, False, True)


def test_history_is_neither_fired_nor_resolved(timeline):
    t = timeline(LAST_YEAR)
    assert t.at(0, [RAISED], open=[RAISED], catching_up=True) == []
    assert t.at(100, [WORSE], open=[WORSE], catching_up=True) == []
    assert t.at(200, [CLEARED], catching_up=True) == []
    assert t.at(300) == []


def test_history_that_arrives_no_faster_than_it_is_scored_stays_quiet_too(timeline):
    t = timeline(LAST_YEAR)
    assert t.at(0, [RAISED], open=[RAISED]) == []
    assert t.at(SETTLE - 1, [CLEARED]) == []


def test_history_stays_quiet_when_the_status_is_seen_ahead_of_its_events(timeline):
    t = timeline(LAST_YEAR)
    assert t.at(0, open=[RAISED], catching_up=True) == []
    assert t.at(1, [RAISED], catching_up=True) == []
    assert t.at(2, [CLEARED], catching_up=True) == []


def test_a_fault_that_outlasts_the_backlog_fires(timeline):
    t = timeline(LAST_YEAR)
    assert t.at(0, [RAISED], open=[RAISED], catching_up=True) == []
    assert t.at(1, open=[RAISED]) == []
    assert t.at(SETTLE, open=[RAISED]) == [FIRING]


def test_a_backlog_does_not_let_a_firing_alert_expire(timeline):
    t = timeline()
    t.at(0, [RAISED], open=[RAISED])
    assert t.at(7200, open=[RAISED], catching_up=True) == [FIRING]


def test_a_new_owner_resends_what_is_open_even_while_it_catches_up(timeline):
    assert timeline().at(0, open=[RAISED], catching_up=True) == [FIRING]


def test_a_new_owner_resolves_what_the_last_one_fired(timeline):
    assert timeline().at(0, [CLEARED]) == [RESOLVED]


def test_a_turbine_that_moves_away_is_neither_resolved_nor_resent(timeline):
    t = timeline()
    t.at(0, [RAISED], open=[RAISED])
    assert t.at(60, owned=False) == []


def test_an_alarm_that_cleared_just_before_its_turbine_moved_is_resolved(timeline):
    t = timeline()
    t.at(0, [RAISED], open=[RAISED])
    assert t.at(1, [CLEARED], owned=False) == [RESOLVED]


def test_a_resolution_waits_for_alertmanager_until_the_alert_has_expired_anyway(timeline):
    for back, sent in ((60, [RESOLVED]), (LIFETIME + 1, [])):
        t = timeline()
        t.at(0, [RAISED], open=[RAISED])
        t.at(1, [CLEARED], reachable=False)
        assert t.at(back) == sent


def test_everything_is_resent_after_a_failure_and_after_the_clock_is_set_back(timeline):
    t = timeline()
    t.at(0, [RAISED], open=[RAISED])
    t.at(1, open=[RAISED], reachable=False)
    assert t.at(2, open=[RAISED]) == [FIRING]
    assert t.at(-3600, open=[RAISED]) == [FIRING]


def test_a_heading_shift_that_power_confirms_becomes_a_misalignment(timeline):
    t, shift = timeline(), alarm(kind="heading_shift", severity="info")
    assert t.at(0, [shift], open=[shift]) == [("firing", "heading_shift", "info")]
    named = alarm(state="updated")
    assert t.at(1, [named], open=[named]) == [FIRING, ("resolved", "heading_shift", "info")]


def test_a_farms_sensor_fault_is_another_alert_than_the_turbines_own():
    own = Alert(alarm(kind="sensor_fault", evidence={"temperature": "frozen"}), "north")
    farms = Alert(alarm(kind="sensor_fault", evidence={"wind_speed": "reads low", "wind_speed_error": -0.08}), "north")
    assert [dict(one.identity)["alertname"] for one in (own, farms)] == ["TurbineSensorFault", "TurbineAnemometerFault"]


def test_a_shelved_alarm_resolves_and_returns_by_itself_as_a_new_alert(timeline):
    t = timeline()
    t.at(0, [RAISED], open=[RAISED])
    [before] = t.tracker.due(NOW + 30)
    t.notes.add(Note(id=RAISED.id, act="shelve", author="ana", until=NOW + 100))
    assert t.at(1, open=[RAISED]) == [RESOLVED]
    assert t.at(50, [WORSE], open=[WORSE]) == t.at(99, open=[RAISED]) == []
    assert t.at(100, open=[RAISED]) == [FIRING]
    [after] = t.tracker.due(NOW + 130)
    assert before.identity != after.identity


def test_a_false_alarm_is_silent_for_a_new_owner_too_until_that_is_undone(timeline):
    t = timeline()
    t.notes.add(verdict := Note(id=RAISED.id, act="false", author="ana"))
    assert t.at(0, open=[RAISED]) == [RESOLVED]
    assert t.at(60, open=[RAISED]) == []
    t.notes.add(Note(id=RAISED.id, act="undo", author="ben", undoes=(verdict.uid,)))
    assert t.at(61, open=[RAISED]) == [FIRING]


class Incidents:
    def __init__(self, records_from=NOW):
        self.tracker, self.notes, self.records_from = AlertTracker(30), NoteBook(), records_from

    def at(self, seconds, *incidents, alarms=()):
        farms = {"north": farm_view("T1", *alarms, at=self.records_from, incidents=incidents)}
        self.tracker.update([], Snapshot(ServiceStatus(farms=farms, notes=self.notes)), NOW + seconds)
        self.tracker.delivered(due := self.tracker.due(NOW + seconds), NOW + seconds)
        return {(alert.firing, alert.key) for alert in due}


STOPS = alarm("T1", kind="stopped"), alarm("T2", kind="stopped")
MARKERS = {(True, "member T1-1"), (True, "member T2-1")}


def test_an_incident_marks_its_members_until_it_releases_them_or_ends():
    t = Incidents()
    assert t.at(0, incident(*STOPS)) == {(True, "north-1"), *MARKERS}
    smaller = incident(STOPS[0], released=("T2-1",))
    assert (False, "member T2-1") not in t.at(1, smaller), "another process may have yet to resolve a member's alarm"
    assert t.at(1 + MARKER_DELAY, smaller) == {(False, "member T2-1")}
    assert t.at(20) == {(False, "north-1")}
    assert t.at(20 + MARKER_DELAY) == {(False, "member T1-1")}


def test_a_shelved_incident_keeps_its_members_muted():
    t = Incidents()
    t.notes.add(Note(id="north-1", act="shelve", author="ana", until=NOW + 100))
    t.at(0, incident(*STOPS))
    assert t.at(30, incident(*STOPS)) == MARKERS


def test_an_incident_that_pages_nobody_mutes_nothing():
    assert Incidents().at(0, incident(*STOPS, severity="info")) == {(True, "north-1")}


def test_an_incident_in_old_records_mutes_at_once_and_is_not_announced_if_it_passes():
    t = Incidents(LAST_YEAR)
    assert t.at(0, incident(*STOPS, time=LAST_YEAR)) == MARKERS
    assert t.at(SETTLE - 1) == set()
    assert t.at(SETTLE - 1 + MARKER_DELAY) == {(False, key) for _, key in MARKERS}


def test_a_marker_has_the_kind_of_its_alarm_and_not_of_the_incident():
    t, loss = Incidents(), alarm(kind="underperformance")
    t.at(0, incident(loss, kind="icing"), alarms=[loss])
    kinds = {alert.key: dict(alert.identity)["kind"] for alert in t.tracker.due(NOW + 30)}
    assert kinds == {"north-1": "icing", "T1-1": "underperformance", "member T1-1": "underperformance"}
