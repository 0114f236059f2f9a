"""Farm-wide stops -> Kafka -> two processes -> Alertmanager -> webhook, and an operator's notes back."""

import time

import pytest
from msgspec.structs import replace

from curvewatch.simulator import Fault, simulate
from detector.records import DAY, HOUR, PERIOD
from streams.alertmanager.tracker import MARKER_DELAY
from streams.notes import Note, encode_note
from tests.control_room.queries import panels_without_data
from tests.kafka.rig import PATIENCE, Rig
from tests.servers.kafka import Broker
from tests.servers.monitoring import Alertmanager, Prometheus
from tests.servers.webhook import Webhook
from tests.support import wait_for

START = 1_733_011_200.0  # 1 December 2024
DAYS, SEED = 8, 1  # time to learn, and then a windy last day
NORTH, SOUTH = ("T01", "T02", "T03", "T04"), ("T05", "T06", "T07", "T08")
GROUP_WAIT = 20  # seconds, in place of the shipped minute: a farm may wait ten for a slow member


@pytest.fixture
def rig(tmp_path):
    with Broker(tmp_path / "kafka") as broker, Rig(broker, tmp_path) as rig:
        yield rig
    print(*(log.read_text()[-3000:] for log in tmp_path.glob("run-*.log")))  # shown after a failure


def test_a_farm_wide_stop_is_one_notification_and_a_straggler_another(rig):
    """North stops in a backlog, and T01 stays down. South stops in live records."""
    now = time.time() // PERIOD * PERIOD
    end = START + DAYS * DAY
    faults = [Fault(name, "stop", end - 7 * HOUR, end if name == "T01" else end - 5 * HOUR) for name in NORTH]
    faults += [Fault(name, "stop", end - 1.5 * HOUR, end) for name in SOUTH]
    # Moved afterwards, since the simulated weather follows the season.
    records = [replace(one, timestamp=one.timestamp - end + now) for one in simulate(8, START, DAYS, faults, SEED)]

    def feed(farm, start, end):
        rig.feed(record for record in records if record.turbine in farm and start <= record.timestamp < end)

    def paged():
        alerts = (alert for alerts in webhook.notified("alertname", "farm", "turbine") for alert in alerts)
        return sorted((alert[1:] for alert in alerts if alert[0] == "firing"), key=str)

    webhook = rig.enter_context(Webhook())
    alertmanager = rig.enter_context(Alertmanager(rig.folder / "alertmanager", webhook, f"{GROUP_WAIT}s"))
    rig.configure(
        defaults={"farm": "north"},
        turbines={name: {"farm": "south"} for name in SOUTH},
        alertmanager={"urls": [alertmanager.url]},
    )
    processes = rig.process(), rig.process()
    prometheus = rig.enter_context(Prometheus(rig.folder / "prometheus", *(f"127.0.0.1:{p.port}" for p in processes)))
    wait_for(lambda: len(rig.members()) == 2, "both processes", PATIENCE)
    feed(SOUTH, 0, now - HOUR)
    feed(NORTH, 0, now - 5 * HOUR)
    wait_for(paged, "the incident in the north", PATIENCE)
    assert paged() == [("IncidentStopped", "north", None)]
    assert len(prometheus.query("count by (instance) (curvewatch_open_alarms)")) == 2, "members in both processes"
    assert {"Open incidents", "Open alarms"} & panels_without_data(prometheus, "T01") == {"Open alarms"}

    feed(SOUTH, now - HOUR, now)
    feed(NORTH, now - 5 * HOUR, now)
    wait_for(lambda: len(paged()) >= 3, "the incident in the south, and the straggler", PATIENCE)

    def incident():
        wanted = {"alertname": "IncidentStopped", "farm": "south"}.items()
        return next((a["annotations"] for a in alertmanager.alerts() if wanted <= a["labels"].items()), {})

    def send(act, **more):
        note = Note(id=incident()["incident_id"], act=act, author="ana", **more)
        rig.send([(b"junk", b"{"), (note.uid.encode(), encode_note(note))], topic=rig.topics.notes_topic)

    send("acknowledge")
    wait_for(lambda: incident().get("acknowledged_by") == "ana", "the acknowledgement", PATIENCE)
    send("false")
    wait_for(lambda: not incident(), "the verdict", PATIENCE)
    time.sleep(MARKER_DELAY + 2)  # past group_interval, when a member that lost its marker would be notified
    assert paged() == [
        ("IncidentStopped", "north", None),
        ("IncidentStopped", "south", None),
        ("TurbineStopped", "north", "T01"),
    ]
