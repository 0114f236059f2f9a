"""When a farm judges, and how long it waits, as timelines. No broker, and no real clock."""

from itertools import count
from math import inf, nan

import pytest
from kafka import TopicPartition

from detector.alarms.manager import verbatim
from detector.farm.farm import Farm
from detector.farm.hourly_summary import EMPTY_HOUR
from detector.kinds import SILENCE, STANDSTILL
from detector.records import DAY, HOUR, PERIOD, AlarmEvent, Finding, TurbineReport
from detector.settings import TurbineSettings
from streams.kafka.service.checkpoint import Checkpoint
from streams.kafka.service.farms.evidence_topic import Entry
from streams.kafka.service.farms.hosted_farm import HostedFarm
from streams.kafka.service.farms.window_trigger import Times
from streams.kafka.settings import KafkaSettings

NOON, WAIT = 1_700_049_600.0, 900


class Timeline:
    """A farm of A, B and C, which has told and judged hour 0. The wall clock then stands at `age` past its end."""

    def __init__(self, age=0.0, names="ABC"):
        settings = TurbineSettings(rated_power=2000)
        self.farm = HostedFarm(settings.farm, TopicPartition("evidence", 0), lambda _: settings, WAIT)
        self.now, self.stable_since, self.read_until = NOON + HOUR + age, 0.0, inf
        self.alarms, self.incidents, self._positions, self.is_partial = [], [], count(), False
        self.stored = {}
        self.tell(names, 0)
        assert self.after(3) == 1

    def tell(self, names, *hours):
        for hour in hours:
            for name in names:
                self.send(TurbineReport(name, NOON + (hour + 1) * HOUR - PERIOD, EMPTY_HOUR))

    def alarm(self, name, hour):
        time = NOON + hour * HOUR
        finding = Finding("derate", "derate", time, PERIOD, 0.3, 10.0)
        self.send(TurbineReport(name, time, is_event=True, finding=finding, statuses=()))

    def event(self, names, hour, kind="stopped", channel=STANDSTILL):
        """The copy of an alarm that each turbine has published itself."""
        time = NOON + hour * HOUR
        for name in names:
            event = AlarmEvent(
                f"{kind}-{name}", name, time, "raised", kind, "critical", time - HOUR, "", 1.0, 900.0, {}
            )
            self.send(TurbineReport(name, time, alarm=event, is_event=True, finding=verbatim(event), channel=channel))

    def reach(self, names, hour):
        for name in names:
            self.send(TurbineReport(name, NOON + hour * HOUR))

    def restart(self):
        settings_of = self.farm._settings_of
        self.farm = HostedFarm(self.farm.name, self.farm.home, settings_of, WAIT)
        self.farm.restore({part: value for part, value in self.stored.items() if value}, Checkpoint(KafkaSettings(), 1))

    def send(self, evidence):
        self.farm.scan([Entry(next(self._positions), self.now, evidence)], capacity=1000)

    def after(self, seconds):
        """Let that time pass, and return how many hours are judged."""
        checkpoint = Checkpoint(KafkaSettings(), 1)
        for passed in (0, seconds):
            self.now += passed
            times = Times(self.now, min(self.now, self.read_until), self.stable_since, self.is_partial)
            for _ in range(6):
                self.farm.step(times, checkpoint)
        self.alarms += [(event.turbine, event.state) for event in checkpoint.alarms]
        self.incidents += [(event.state, event.turbines) for event in checkpoint.incidents]
        self.stored |= {part: value for (_, _, part), value in checkpoint._state.items()}
        return (self.farm.trigger.until - NOON) / HOUR


@pytest.fixture
def live():
    timeline = Timeline()
    timeline.after(HOUR)
    return timeline


@pytest.fixture
def backlog():
    return Timeline(age=365 * DAY)


def test_an_hour_is_judged_as_soon_as_the_last_turbine_has_told_it(live, caplog):
    live.tell("AB", 1)
    assert live.after(WAIT - 1) == 1
    live.tell("C", 1)
    assert live.after(0) == 2
    assert not caplog.text


def test_a_silent_turbine_holds_its_farm_up_once_and_for_the_set_time(live):
    live.tell("AB", 1)
    assert (live.after(WAIT - 1), live.after(1)) == (1, 2)
    live.after(HOUR - WAIT)
    live.tell("AB", 2)
    assert live.after(0) == 3


def test_a_turbines_own_alarm_does_not_wait_for_a_silent_neighbour(live):
    live.tell("AB", 1)
    live.after(PERIOD)
    live.alarm("A", 2)
    assert live.after(2) == 1
    assert live.alarms == [("A", "raised")]
    live.after(WAIT)
    assert len(live.alarms) == 1


def test_a_turbine_that_comes_too_late_keeps_its_own_alarm_and_is_named_once(live, caplog):
    for hour in (1, 2):
        live.tell("AB", hour)
        assert live.after(WAIT) == hour + 1
        live.tell("C", hour)
        live.after(HOUR - WAIT)
    live.alarm("C", 2.9)
    live.after(0)
    assert live.alarms == [("C", "raised")]
    assert caplog.text.count("C is judged without its neighbours") == 1


def test_a_turbine_in_the_wrong_time_zone_does_not_make_the_others_late(live, caplog):
    live.tell("C", 1, 2, 3, 4)
    live.alarm("C", 5)
    assert live.after(2 * WAIT) == 1
    assert live.alarms == [("C", "raised")]
    live.tell("AB", 1)
    assert live.after(0) == 2
    assert [(entry.turbine, "time zone" in entry.message) for entry in caplog.records] == [("C", True)]


def test_in_old_records_a_partition_that_is_behind_is_waited_for_however_long_it_takes(backlog):
    backlog.read_until = backlog.now
    backlog.tell("AB", *range(1, 50))
    backlog.alarm("A", 50)
    assert backlog.after(10 * WAIT) == 1
    assert not backlog.alarms
    backlog.tell("CD", *range(1, 50))  # D was not known yet
    backlog.read_until = inf
    assert backlog.after(1) == 50
    assert backlog.alarms == [("A", "raised")]


def test_in_old_records_a_turbine_that_has_ended_holds_up_its_farm_and_alarms_only_briefly(backlog):
    backlog.tell("AB", *range(1, 50))
    backlog.alarm("A", 50)
    assert (backlog.after(4), backlog.alarms) == (1, [])
    assert (backlog.after(1), backlog.alarms) == (1, [("A", "raised")])
    assert backlog.after(25) == 50


def test_in_old_records_a_turbine_that_may_be_on_a_blocked_partition_gets_the_set_time_once(backlog):
    backlog.is_partial = True
    backlog.tell("AB", *range(1, 50))
    assert (backlog.after(WAIT - 1), backlog.after(1)) == (1, 50)


def test_after_an_outage_producers_get_time_to_send_what_they_hold(live):
    live.tell("AB", 1)
    live.now = live.stable_since = live.now + 2 * WAIT
    assert (live.after(29), live.after(1)) == (1, 2)


def test_a_farm_whose_last_turbines_leave_in_a_backlog_clears_their_alarms_and_comes_to_rest(backlog):
    backlog.tell("ABC", 1, 2)
    backlog.alarm("A", 3)
    for name in "ABC":
        backlog.send(TurbineReport(name, nan, command="retire", reason="No longer watched."))
    backlog.after(0)
    assert backlog.alarms == [("A", "raised"), ("A", "cleared")]
    assert not backlog.farm.is_waiting


def test_a_bug_in_the_farm_costs_no_alarm_of_a_turbines_own(live, monkeypatch, caplog):
    monkeypatch.setattr(Farm, "advance", lambda *_: 1 / 0)
    live.tell("ABC", 1)
    live.alarm("A", 2)
    live.event("B", 2)  # which B has published itself
    live.after(0)
    assert live.alarms == [("A", "raised")]
    assert live.farm.failing
    assert caplog.text.count("hit a bug") == 1
    monkeypatch.undo()
    live.tell("ABC", 2)
    assert live.after(HOUR) == 3
    assert not live.farm.failing


@pytest.fixture
def five():
    return Timeline(names="ABCDE")


def test_an_incident_is_raised_within_the_hour_as_soon_as_every_turbine_has_passed_its_time(five):
    five.event("ABC", 1.5)
    five.reach("D", 1.5)
    assert (five.after(9), five.incidents) == (1, [])
    five.event("E", 1.5)
    assert (five.after(0), five.incidents) == (1, [("raised", 4)])
    assert not five.farm.is_waiting


@pytest.mark.parametrize("restart", [False, True])
def test_an_incident_waits_only_seconds_for_a_turbine_that_lags(five, restart):
    five.event("ABC", 1.5)
    five.after(0)
    if restart:
        five.restart()
    assert (five.after(10), five.incidents) == (1, [("raised", 3)])


def test_a_farm_that_falls_silent_gets_one_incident_though_no_record_moves_its_time(five):
    five.after(1.5 * HOUR)
    for delay, name in enumerate("ABCDE"):
        five.event(name, 2.5 + delay / HOUR, "no_data", SILENCE)
        five.after(0.2)
    five.after(10)
    assert [state for state, _ in five.incidents].count("raised") == 1
    assert five.incidents[-1][1] == 5


def test_a_silent_neighbour_does_not_hold_up_an_incident_in_the_next_hour(five):
    five.after(HOUR)
    five.tell("ABCD", 1)
    five.event("AB", 2)
    assert (five.after(60), five.incidents) == (1, [])
    five.event("C", 2)
    five.reach("D", 2)
    assert (five.after(2), five.incidents) == (2, [("raised", 3)])


def test_in_old_records_an_incident_waits_for_a_partition_that_is_behind():
    old = Timeline(age=365 * DAY, names="ABCDE")
    old.read_until = old.now - 1
    old.event("ABC", 1.5)
    assert (old.after(10 * WAIT), old.incidents) == (1, [])
    old.event("DE", 1.5)
    old.read_until = inf
    assert (old.after(0), old.incidents) == (1, [("raised", 5)])


def test_the_incident_of_a_farm_that_is_retired_as_a_whole_is_cleared(five):
    five.event("ABCDE", 1.5)
    five.after(0)
    for name in "ABCDE":
        five.send(TurbineReport(name, NOON + 1.5 * HOUR, command="retire", reason="Taken down."))
    five.after(0)
    assert [state for state, _ in five.incidents] == ["raised", "cleared"]
    assert not five.farm.is_waiting
