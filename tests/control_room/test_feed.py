"""The feed against a real Alertmanager. A plain HTTP server stands in only for the proxies in front of one."""

import subprocess
import time
from contextlib import contextmanager
from datetime import UTC, datetime
from math import nan

import pytest

from detector.errors import BadInput
from streams.alertmanager.alerts import Alert, payload
from streams.alertmanager.client import Client, PartlyRefused
from streams.alertmanager.feed import AlertFeed
from streams.alertmanager.settings import AlertmanagerSettings
from streams.errors import ServiceError
from streams.monitoring.metrics import Metrics
from streams.notes import Note
from streams.service_status import ServiceStatus
from tests.control_room.samples import alarm, farm_view, incident, value_of, view
from tests.servers.monitoring import Alertmanager, program
from tests.servers.webhook import Webhook
from tests.support import wait_for

PASSWORD, BCRYPT = "gale force", "$2b$04$YY1IrDXUoBSzlxwuh6T0wOFHPzvmA59B2yq2gmN9qEpYfcGtfol9K"


class Service:
    """The part of `run` that the feed sees."""

    def __init__(self, *urls, **settings):
        self.service_status = ServiceStatus()
        self.metrics = Metrics(self.service_status)
        self.feed = AlertFeed(AlertmanagerSettings(urls=urls, **settings), self.service_status, self.metrics)

    def commit(self, event, farm="north"):
        still_open = [] if event.state == "cleared" else [event]
        self.service_status.turbines[event.turbine] = view(event.turbine, *still_open, at=time.time(), farm=farm)
        self.feed.committed([event])

    def failures(self, url):
        return value_of(self.metrics)("curvewatch_failed_deliveries_total", {"alertmanager": url})


@contextmanager
def running(*urls, **settings):
    service = Service(*urls, **settings)
    with service.feed:
        yield service


@pytest.fixture(autouse=True)
def _quick_ticks(monkeypatch):
    monkeypatch.setattr("streams.alertmanager.feed.TICK", 0.2)


@pytest.fixture
def webhook():
    with Webhook() as webhook:
        yield webhook


@pytest.fixture
def alertmanager(tmp_path):
    with Alertmanager(tmp_path) as alertmanager:
        yield alertmanager


def set_clock(monkeypatch, seconds):
    true_time = time.time
    monkeypatch.setattr(time, "time", lambda: true_time() + seconds)


def one_alert():
    return [payload(Alert(alarm(), "north"), AlertmanagerSettings(), time.time())]


def test_an_alert_has_its_identity_in_labels_and_its_figures_in_annotations(alertmanager):
    name = 'Éole "1" & <b>'
    with running(alertmanager.url, labels={"site": "coast"}, grafana_url="https://grafana.example.org/") as service:
        service.commit(alarm(name, id="a1", loss=nan, evidence={"yaw_error": 24.1234, "source": "vane"}))
        [alert] = wait_for(alertmanager.alerts, "the alert")
    assert alert["labels"] == {
        "alertname": "TurbineYawMisalignment",
        "farm": "north",
        "turbine": name,
        "kind": "yaw_misalignment",
        "severity": "warning",
        "curvewatch_id": "a1",
        "site": "coast",
    }
    assert alert["annotations"] == {
        "summary": f"{name}: yaw misalignment",
        "description": "Nacelle 24° off the wind.",
        "alarm_id": "a1",
        "since": "2023-11-14T21:13:20Z",
        "as_of": "2023-11-14T22:13:20Z",
        "lost_energy_kwh": "190",
        "evidence_yaw_error": "24.123",
        "evidence_source": "vane",
        "dashboard_url": alert["generatorURL"],
    }
    assert alert["generatorURL"].endswith(".org/d/curvewatch-turbine?var-turbine=%C3%89ole+%221%22+%26+%3Cb%3E")


def test_a_new_severity_replaces_the_alert_and_the_last_resolution_leaves_on_shutdown(alertmanager):
    def severities():
        return [alert["labels"]["severity"] for alert in alertmanager.alerts()]

    with running(alertmanager.url) as service:
        service.commit(alarm(), farm="")
        wait_for(lambda: severities() == ["warning"], "the warning")
        service.commit(alarm(state="updated", severity="critical"), farm="")
        wait_for(lambda: severities() == ["critical"], "the critical alert alone")
        service.commit(alarm(state="cleared", severity="critical"), farm="")
    wait_for(lambda: not severities(), "the resolution")


@pytest.mark.parametrize("seconds", [-60, 0.5, 60])
@pytest.mark.parametrize("whose", ["ours", "a proxy's"])
def test_an_alert_fires_and_resolves_though_a_clock_is_wrong(alertmanager, monkeypatch, whose, seconds):
    if whose == "ours":
        set_clock(monkeypatch, seconds)
    else:
        monkeypatch.setattr("streams.alertmanager.client._server_time", lambda _: time.time() + seconds)
    with running(alertmanager.url) as service:
        service.commit(alarm())
        [alert] = wait_for(alertmanager.alerts, "the alert")
        if whose == "ours":  # newer versions ignore an end before the start
            assert datetime.fromisoformat(alert["startsAt"]) < datetime.now(UTC)
        service.commit(alarm(state="cleared"))
        wait_for(lambda: not alertmanager.alerts(), "the resolution", seconds=30)


def test_an_incident_is_one_notification_and_others_come_alone_though_our_clock_is_slow(tmp_path, webhook, monkeypatch):
    set_clock(monkeypatch, -60)
    stops = [alarm(name, kind="stopped") for name in ("N1", "N2", "N3")]

    def notified():
        return sorted(webhook.notified("alertname", "turbine"), key=str)

    with (
        Alertmanager(tmp_path, webhook, group_wait="4s") as alertmanager,
        running(alertmanager.url) as turbines,
        running(alertmanager.url) as farm,
    ):
        for event in (*stops, alarm("N4", severity="info"), alarm("N5", kind="stopped")):
            turbines.commit(event)
        wait_for(alertmanager.alerts, "the members")  # their incident comes later, from another process
        farm.service_status.farms["north"] = farm_view(at=time.time(), incidents=(incident(*stops),))
        wait_for(lambda: len(notified()) >= 2, "two notifications")
        assert notified() == (first := [[("firing", "IncidentStopped", None)], [("firing", "TurbineStopped", "N5")]])
        farm.service_status.farms["north"] = farm_view(at=time.time(), incidents=(incident(*stops[:2]),))
        wait_for(lambda: len(notified()) >= 3, "the released member")
    assert [one for one in notified() if one not in first] == [[("firing", "TurbineStopped", "N3")]]


def test_notes_are_shown_and_a_shelved_alarm_is_notified_again_when_its_time_is_up(tmp_path, webhook):
    with Alertmanager(tmp_path, webhook) as alertmanager, running(alertmanager.url, console_url="http://c/") as service:
        service.commit(alarm(id="T/1"))
        wait_for(lambda: webhook.requests, "the notification")
        service.service_status.notes.add(Note(id="T/1", act="acknowledge", author="ana", comment="Crew called"))
        [alert] = wait_for(lambda: [a for a in alertmanager.alerts() if "comment" in a["annotations"]], "the note")
        service.service_status.notes.add(Note(id="T/1", act="shelve", author="ana", until=time.time() + 4))
        wait_for(lambda: len(webhook.requests) >= 3, "its return")
    assert (alert["annotations"]["acknowledged_by"], alert["annotations"]["comment"]) == ("ana", "Crew called")
    assert alert["generatorURL"] == alert["annotations"]["console_url"] == "http://c/alarms/T%2F1"
    assert webhook.notified() == [[("firing",)], [("resolved",)], [("firing",)]]
    assert "shelved_until" in webhook.requests[1].body["alerts"][0]["annotations"]


def test_a_hanging_or_dead_replica_holds_up_nobody_and_gets_the_current_alarms_later(tmp_path, alertmanager, webhook):
    webhook.awake.clear()
    dead = Alertmanager(tmp_path / "dead")
    with running(webhook.url, dead.url, alertmanager.url) as service:
        service.commit(alarm("T1"))
        wait_for(lambda: webhook.requests and service.failures(dead.url), "both to have been tried")
        service.commit(alarm("T1", state="cleared"))
        service.commit(alarm("T2"))
        wait_for(lambda: [a["labels"]["turbine"] for a in alertmanager.alerts()] == ["T2"], "the healthy replica")
        assert service.failures(webhook.url) == 0, "the first request should still hang"
        with dead:
            assert [alert["labels"]["turbine"] for alert in wait_for(dead.alerts, "the returned replica")] == ["T2"]


def test_a_400_from_alertmanager_means_that_the_valid_alerts_were_taken(alertmanager):
    with pytest.raises(PartlyRefused):
        Client(alertmanager.url, AlertmanagerSettings()).post([{"labels": {}}, *one_alert()])
    assert len(alertmanager.alerts()) == 1


@pytest.mark.parametrize(("status", "retried"), [(400, False), (302, True), (503, True)])
def test_a_failure_is_counted_and_retried_unless_it_is_a_400(webhook, status, retried):
    webhook.status = status
    with running(webhook.url, resend_seconds=120) as service:
        service.commit(alarm("T1"))
        wait_for(lambda: service.failures(webhook.url) and any(r.body for r in webhook.requests), "the failure")
        webhook.status, before = 200, len(webhook.requests)
        service.commit(alarm("T2"))
        wait_for(lambda: webhook.requests[before:], "the next request")
    assert ("T1" in [alert["labels"]["turbine"] for alert in webhook.requests[before].body]) == retried


def test_tls_client_certificates_and_basic_authentication(tmp_path):
    cert, key = str(tmp_path / "cert.pem"), str(tmp_path / "key.pem")
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([program("openssl"), *request.split(), "-out", cert, "-keyout", key], check=True)
    tls = {"cert_file": cert, "key_file": key}
    web = {
        "tls_server_config": tls | {"client_auth_type": "RequireAndVerifyClientCert", "client_ca_file": cert},
        "basic_auth_users": {"wind": BCRYPT},
    }
    good = tls | {"ca_file": cert, "username": "wind", "password": PASSWORD}
    with Alertmanager(tmp_path, web=web) as alertmanager:

        def post(**changes):
            Client(f"https://{alertmanager.address}", AlertmanagerSettings(**good | changes)).post(one_alert())

        post()
        with pytest.raises(ServiceError, match="certificate verify failed"):
            post(ca_file=None)
        with pytest.raises(ServiceError, match="cannot be reached"):
            post(cert_file=None, key_file=None)
        with pytest.raises(ServiceError, match=r"401\. Check alertmanager\.username"):
            post(password="breeze")


def test_a_bearer_token_is_read_anew_from_its_file_and_a_path_prefix_is_kept(tmp_path, webhook):
    path = tmp_path / "token"
    path.write_text("first\n")
    client = Client(f"{webhook.url}/alerting/", AlertmanagerSettings(token_file=str(path)))
    client.post([])
    path.write_bytes(b"\xef\xbb\xbfsecond\r\n")
    client.post([])
    assert [request.headers["Authorization"] for request in webhook.requests] == ["Bearer first", "Bearer second"]
    assert webhook.requests[0].path == "/alerting/api/v2/alerts"


@pytest.mark.parametrize("key", ["token_file", "ca_file", "cert_file"])
def test_a_missing_file_stops_the_start(tmp_path, webhook, key):
    with pytest.raises(BadInput, match=f"alertmanager.{key}.*nowhere"):
        Service(webhook.url.replace("http", "https"), **{key: str(tmp_path / "nowhere")})


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"urls": ("127.0.0.1:9093",)}, "such as http://"),
        ({"urls": ("http://127.0.0.1:port",)}, "such as http://"),
        ({"urls": ("http://me:hunter2@127.0.0.1",)}, "Set username and password"),
        ({"urls": ("http://127.0.0.1/?key=hunter2",)}, "plain http"),
        ({"password": "hunter2"}, "needs both"),
        ({"username": "me", "password": "hunter2", "token": "hunter2"}, "Keep one"),
        ({"labels": {"farm": "x"}}, "sets 'farm' itself"),
        ({"labels": {"my site": "x"}}, "no label name"),
        ({"key_file": "key.pem"}, "needs cert_file"),
    ],
)
def test_wrong_settings_are_refused_without_showing_a_secret(settings, complaint):
    with pytest.raises(ValueError, match=complaint) as refusal:
        AlertmanagerSettings(**settings)
    assert "hunter2" not in str(refusal.value)


def test_a_token_is_never_shown(webhook):
    settings = AlertmanagerSettings(token="hunter2\nhunter3")
    with pytest.raises(BadInput, match="one line") as refusal:
        Client(webhook.url, settings)
    assert "hunter" not in f"{refusal.value} {settings}"
