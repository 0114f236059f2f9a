"""Simulated farm -> Kafka -> two processes -> Alertmanager -> webhook, with Prometheus looking on."""

import json
import subprocess
import time
from math import inf, nan

import pytest
from msgspec.structs import replace

from curvewatch.simulator import Fault, simulate
from detector.records import DAY, HOUR
from tests.control_room.queries import panels_without_data
from tests.kafka.rig import PATIENCE, Rig
from tests.servers.kafka import Broker
from tests.servers.monitoring import Alertmanager, Prometheus, program
from tests.servers.webhook import Webhook
from tests.support import wait_for

START = 1_730_419_200.0  # 1 November 2024
DAYS, SEED = 38, 2  # the neighbours take a month to learn what is usual, and the last days need wind
PRESENT = START + DAYS * DAY
SERVICE = Fault("T03", "stop", PRESENT - 6 * HOUR, PRESENT)
FAULTS = [
    Fault("T01", "stop", START + 16 * DAY, START + 18 * DAY),  # long over when the service first sees it
    Fault("T02", "slipped_vane", PRESENT - 3 * DAY, PRESENT, 20),
    SERVICE,
    Fault("T04", "north_reset", PRESENT - 12 * HOUR, inf, 40),
]
OPEN = [
    ("T02", "yaw_misalignment", "warning"),
    ("T03", "stopped", "info"),
    ("T04", "heading_shift", "info"),
    ("T06", "sensor_fault", "warning"),
]
PAGED = [alarm for alarm in OPEN if alarm[2] != "info"]


def records():
    """T03 is being serviced, and T06 is new and sends no power."""
    for record in simulate(6, START, DAYS + 2, FAULTS, SEED, temperatures=True):
        if record.turbine == SERVICE.turbine and SERVICE.start <= record.timestamp < SERVICE.end:
            yield replace(record, status="Annual service", status_category="Scheduled Maintenance")
        elif record.turbine != "T06":
            yield record
        elif record.timestamp >= PRESENT - DAY:
            yield replace(record, power=nan)


class Room:
    def __init__(self, rig):
        self.rig = rig
        self.webhook = rig.enter_context(Webhook())
        self.alertmanager = rig.enter_context(Alertmanager(rig.folder / "alertmanager", self.webhook))
        rig.configure(
            defaults={"farm": "north"},
            kafka={"topics": {"input": ["scada", "foreign"]}},
            alertmanager={"urls": [self.alertmanager.url], "resend_seconds": 1},
        )
        self.processes = {f"127.0.0.1:{process.port}": process for process in (rig.process(), rig.process())}
        prometheus = Prometheus(rig.folder / "prometheus", *self.processes, alertmanager=self.alertmanager)
        self.prometheus = rig.enter_context(prometheus)

    def values(self, query, label):
        return {series["metric"][label]: float(series["value"][1]) for series in self.prometheus.query(query)}

    def alerts(self, label="turbine"):
        """Those in Alertmanager that have `label`, by its value."""
        return {alert["labels"][label]: alert for alert in self.alertmanager.alerts() if label in alert["labels"]}

    def notified(self):
        return self.webhook.notified("turbine", "kind", "severity")

    def ever(self, status):
        return sorted({alert[1:] for alerts in self.notified() for alert in alerts if alert[0] == status})


@pytest.fixture
def room(tmp_path):
    with Broker(tmp_path / "kafka") as broker, Rig(broker, tmp_path) as rig:
        room = Room(rig)
        yield room
        print(room.notified(), *(process.log[-3000:] for process in room.processes.values()))  # shown after a failure


def test_a_process_that_starts_without_kafka_sets_off_the_rule_on_readiness(tmp_path):
    with Rig(Broker(tmp_path / "never-started"), tmp_path) as rig:
        prometheus = rig.enter_context(Prometheus(tmp_path / "prometheus", f"127.0.0.1:{rig.process().port}"))
        wait_for(lambda: prometheus.query('ALERTS{alertname="CurvewatchNotReady"}'), "the rule", PATIENCE)
        assert prometheus.query("up == 1 and on () curvewatch_ready == 0 and on () curvewatch_turbines == 0")


def test_alarms_are_notified_once_through_failures_and_every_panel_and_rule_is_fed(room):
    wait_for(lambda: room.prometheus.query("sum(curvewatch_ready) == 2"), "both processes", PATIENCE)
    room.rig.send([(b"W1", json.dumps({"ts": PRESENT, "kw": 5, "ws": 3}).encode())] * 10, topic="foreign")
    room.rig.feed(record for record in records() if record.timestamp < PRESENT)
    wait_for(lambda: len(room.ever("firing")) >= len(PAGED), "the notifications", PATIENCE)
    wait_for(lambda: len(room.alerts()) >= len(OPEN), "the alerts", PATIENCE)
    assert (room.ever("firing"), room.ever("resolved")) == (PAGED, [])
    assert room.alerts()["T03"]["annotations"]["evidence_status"] == "Annual service"
    assert room.prometheus.query('curvewatch_alarm_events_total{kind="stopped", state="cleared"}'), "history had alarms"

    assert_the_figures_are_right(room)
    assert_the_rules_are_fed(room)
    assert panels_without_data(room.prometheus, "T02") == {"Open incidents"}  # test_incidents.py has one
    assert_failures_notify_nobody(room)

    room.rig.feed(record for record in records() if record.timestamp >= PRESENT)
    wait_for(lambda: PAGED[0] in room.ever("resolved") and not {"T02", "T03"} & room.alerts().keys(), "ends", PATIENCE)
    assert room.ever("firing") == PAGED


def assert_the_figures_are_right(room):
    assert room.values("count by (turbine) (curvewatch_open_alarms)", "turbine") == {name: 1 for name, *_ in OPEN}
    assert room.values("curvewatch_neighbours", "turbine")["T01"] >= 3
    assert room.values("curvewatch_neighbour_loss_ratio", "turbine")["T02"] > 0.05
    headings = room.values("abs(curvewatch_heading_shift_degrees)", "turbine")
    assert (headings["T01"], headings["T02"]) == pytest.approx((0, 20), abs=5)
    low, offset, high = (
        room.values(f"curvewatch_standing_yaw_offset{end}_degrees", "turbine")["T01"]
        for end in ("_lower", "", "_upper")
    )
    assert low < offset < high
    assert offset == pytest.approx(0, abs=4)
    for process in room.processes.values():
        subprocess.run([program("promtool"), "check", "metrics"], input=process.get("/metrics")[1].encode(), check=True)


def assert_the_rules_are_fed(room):
    assert wait_for(lambda: room.alerts("topic"), "the feed's rule to reach Alertmanager").keys() == {"foreign"}
    assert room.values("curvewatch_turbine_unjudged", "turbine") == {"T06": 1}
    assert room.values('ALERTS{alertname="CurvewatchTurbinesUnjudged"}', "reason") == {"missing": 1}
    # The records are old, and nothing else is wrong.
    wanted = {f"Curvewatch{name}" for name in ("FeedNotUnderstood", "DeadLetters", "TurbinesUnjudged", "NoRecords")}
    assert room.values('ALERTS{alertname!~".*NotReady"}', "alertname").keys() == wanted


def assert_failures_notify_nobody(room):
    def identities(alerts):
        return {name: (alert["labels"], alert["annotations"]["alarm_id"]) for name, alert in alerts.items()}

    notified = room.notified()
    [holder] = room.values("curvewatch_farm_age_seconds", "instance")
    room.processes[holder].kill()
    time.sleep(1)  # for a request that is on its way
    before = room.alerts()
    wait_for(lambda: all(a["endsAt"] > before[n]["endsAt"] for n, a in room.alerts().items()), "a resend", PATIENCE)

    room.alertmanager.stop()
    room.alertmanager.start()
    wait_for(lambda: identities(room.alerts()) == identities(before), "the restarted Alertmanager to be told")
    time.sleep(3)  # past group_wait, when a second notification would come
    assert room.notified() == notified
