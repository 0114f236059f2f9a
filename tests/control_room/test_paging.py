"""New troubles behind old ones: records and notes -> Kafka -> the service -> Alertmanager -> a chat's webhook."""

import pytest

from curvewatch import operator_commands
from curvewatch.console.acts import NoteRequest, notes_for, plan_note
from curvewatch.console.sources.topics import TopicSource
from detector.records import DAY, HOUR
from tests.detector.turbines import RATED, START, during, healthy, losing, turned
from tests.kafka.rig import PATIENCE, Rig
from tests.servers.kafka import Broker
from tests.servers.monitoring import Alertmanager
from tests.servers.webhook import Webhook
from tests.support import wait_for

ONSET = START + 8 * DAY
ALWAYS = 99  # hours
GROUP_WAIT = "15s"  # in place of the shipped minute: a farm may wait ten seconds for a slow member
# By farm and turbine, the (first hour, hours) of each stop.
STOPS = {
    "late": [[(0, ALWAYS)]] * 3 + [[(25, ALWAYS)]] * 3,
    "false": [[(0, ALWAYS)]] * 3 + [[(2, ALWAYS)], []],
    "planned": [[(0, ALWAYS)]] * 4 + [[(2, ALWAYS)]],
    "twice": [[(0, 3), (25, ALWAYS)]] * 3 + [[]] * 3,  # the other three have no wind speed throughout
    "again": [[(0, 5), (25, ALWAYS)], [(2, 3)], [(2, 3)]],
}
FARM_OF = {f"{farm}{number}": farm for farm, turbines in STOPS.items() for number in range(len(turbines))}
FARM_OF["weak"] = "weak"  # a lone turbine that loses 22%, and whose nacelle sticks in the fifth hour


def records():
    weak = during(healthy(9.25, name="weak"), ALWAYS, losing(0.22), ONSET - 36 * HOUR)
    yield from during(weak, ALWAYS, lambda record: turned(40)(record) | losing(0.25)(record), ONSET + 5 * HOUR)
    for farm, turbines in STOPS.items():
        for number, stops in enumerate(turbines):
            own = healthy(9.25, seed=number, name=f"{farm}{number}")
            for first, hours in stops:
                own = during(own, hours, lambda _: {"power": -4.0}, ONSET + first * HOUR)
            if farm == "twice" and not stops:
                own = during(own, ALWAYS, lambda _: {"wind_speed": float("nan")}, ONSET - 12 * HOUR)
            yield from own


class Room:
    def __init__(self, rig):
        self.rig, self.webhook = rig, rig.enter_context(Webhook())
        self.alertmanager = rig.enter_context(
            Alertmanager(rig.folder / "alerts", self.webhook, GROUP_WAIT, resolved=False)
        )
        rig.configure(
            defaults={"rated_power": RATED, "elevation": 0},
            turbines={name: {"farm": farm} for name, farm in FARM_OF.items()},
            alertmanager={"urls": [self.alertmanager.url]},
        )
        self.records = sorted(records(), key=lambda record: record.timestamp)
        self.expected = []
        rig.process()

    def feed_until(self, hour):
        due = [each for each in self.records if each.timestamp <= ONSET + hour * HOUR]
        self.rig.feed(due)
        del self.records[: len(due)]

    def pages(self):
        """For each page, its turbine, or its farm and kind."""
        alerts = (alert for alerts in self.webhook.notified("turbine", "farm", "kind") for alert in alerts)
        return sorted(turbine or f"{farm} {kind}" for _, turbine, farm, kind in alerts)

    def expect(self, *pages):
        self.expected = sorted([*self.expected, *pages])
        wait_for(lambda: len(self.pages()) >= len(self.expected), f"{pages}", PATIENCE)
        assert self.pages() == self.expected

    def firing(self, key):
        return any(alert["labels"]["curvewatch_id"] == key for alert in self.alertmanager.alerts())

    def note(self, key, **asked):
        source = TopicSource(self.rig.config).read_once(key)
        source.record(notes := notes_for(source.status.entry(key), NoteRequest(by="ana", **asked)))
        return notes[0]


@pytest.fixture
def room(tmp_path):
    with Broker(tmp_path / "kafka") as broker, Rig(broker, tmp_path) as rig:
        room = Room(rig)
        yield room
        print(room.pages(), *(log.read_text()[-3000:] for log in tmp_path.glob("run-*.log")))  # shown after a failure


def test_a_new_trouble_pages_whatever_was_done_about_the_old(room):
    rig = room.rig
    room.feed_until(2)
    room.expect(
        "late stopped", "false stopped", "planned stopped", "twice stopped", "twice sensor_fault", "again0", "weak"
    )
    loss = rig.alarms()["weak"][-1]["id"]
    room.note(loss, false=True)
    incidents = {event["farm"]: event["id"] for event in rig.incidents() if event["kind"] == "stopped"}
    room.note(incidents["late"], acknowledge=True)
    room.note(incidents["false"], false=True)
    for number in range(4):
        operator_commands.send(plan_note(f"planned{number}", ONSET, ONSET + 5 * DAY, "", "", "ana"), rig.config)
    wait_for(lambda: not (room.firing(incidents["false"]) or room.firing(loss)), "the verdicts", PATIENCE)

    room.feed_until(4)
    room.expect("false stopped", "planned4", "again stopped")
    assert not room.firing(incidents["planned"])

    room.feed_until(28)
    room.expect("late stopped", "twice stopped", "again0", "weak")

    room.note(loss, shelve="7d")
    wait_for(lambda: not room.firing(loss), "the long shelving", PATIENCE)
    room.note(loss, shelve="2s")
    room.expect("weak")

    key = incidents["late"]
    shelving = room.note(key, shelve="7d")
    wait_for(lambda: not room.firing(key), "the shelving", PATIENCE)
    rig.send([(shelving.uid.encode(), None)], rig.topics.notes_topic)
    wait_for(lambda: room.firing(key), "a tombstone to delete the shelving", PATIENCE)

    room.note(key, shelve="7d")
    wait_for(lambda: not room.firing(key), "the second shelving", PATIENCE)
    with rig.broker.admin() as admin:
        admin.delete_topics([rig.topics.notes_topic])
        wait_for(lambda: rig.topics.notes_topic not in admin.list_topics(), "the topic to go", PATIENCE)
    room.note(incidents["false"], false=True)
    wait_for(lambda: room.firing(key) and not room.firing(incidents["false"]), "the new topic's notes", PATIENCE)
