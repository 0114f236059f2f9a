"""The console on Kafka's topics: its index, state whose events have expired, and topics that change under it."""

import json
import threading
import time
from math import inf

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from curvewatch.console.acts import plan_note
from curvewatch.console.sources import topics as topics_module
from curvewatch.console.sources.topics import TopicSource
from curvewatch.console.status import FleetStatus
from curvewatch.results.reader import read_results
from detector.errors import BadInput
from detector.records import DAY, HOUR, AlarmEvent, IncidentEvent
from streams.kafka.tools import follower
from streams.notes import Note
from streams.wire import iso_time
from tests.console.support import ODD, PRESENT, START, browsing, open_alarm, press, records, serving
from tests.kafka.rig import PATIENCE, Rig
from tests.support import free_port, wait_for

FED = [record for record in records() if record.turbine in ("T02", ODD)]


@pytest.fixture(scope="module")
def rig(broker, tmp_path_factory):
    """Topics that a service has written, and has left."""
    with Rig(broker, tmp_path_factory.mktemp("topics")) as rig:
        rig.feed(FED)
        service = rig.thread()
        rig.wait_until_committed(len(FED))
        service.stop()
        yield rig


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr(follower, "CHECK_SECONDS", 0.3)
    monkeypatch.setattr(follower, "RETRY_SECONDS", 0.1)


def caught_up(source):
    wait_for(lambda: source.is_loaded and source.is_indexed, "the console to catch up", PATIENCE)
    return source


def trace(source):
    return source.run("T02", START, PRESENT).trace


def notices(source):
    return " ".join(notice.text for notice in source.notices())


def test_an_index_that_is_kept_damaged_or_deleted_gives_the_same_records(rig, tmp_path):
    def indexed():
        with TopicSource(rig.config).following(tmp_path, 30, True) as source:
            return trace(caught_up(source))

    first, path = indexed(), tmp_path / "scores.sqlite"
    assert first["timestamp"].tolist() == [record.timestamp for record in FED if record.turbine == "T02"]
    assert first["raw_pitch"].iloc[-1] == pytest.approx(FED[-1].pitch)
    assert indexed().equals(first)
    path.write_bytes(b"not a database" * 100)
    (tmp_path / "records.sqlite").unlink()
    assert indexed().equals(first)

    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) // 2].ljust(len(whole), b"\xff"))  # it opens, and fails only when it is read
    with TopicSource(rig.config).following(tmp_path, 30, True) as source:
        wait_for(lambda: trace(caught_up(source)).equals(first), "the index to be built again", PATIENCE)
        with (
            pytest.raises(BadInput, match="in use by another console"),
            TopicSource(rig.config).following(tmp_path, 30, True),
        ):
            pass


def test_it_says_when_the_service_has_gone_quiet_or_a_message_is_unreadable(rig, tmp_path, monkeypatch):
    with TopicSource(rig.config).following(tmp_path, 30, False) as source:
        assert notices(caught_up(source)).startswith("Not live: the newest record")
        monkeypatch.setattr(topics_module, "STALE", 0)
        assert "Stale: the service has judged no new record" in notices(source)
        rig.send([(b"k", b"{"), (b"k", None)], rig.topics.notes_topic)
        wait_for(lambda: f"1 message in {rig.topics.notes_topic} could not be read" in notices(source), "the notice")


def test_an_open_alarm_outlives_its_events_and_can_still_be_noted(rig, tmp_path):
    with TopicSource(rig.config).following(tmp_path, 30, False) as source:
        [key] = [entry.id for entry in caught_up(source).status.open_entries() if entry.turbine == ODD]
        with rig.broker.admin() as admin:
            admin.delete_topics([rig.topics.alarms])
        wait_for(lambda: f"no topic {rig.topics.alarms}" in notices(source), "the notice", PATIENCE)
        rig.broker.create(rig.topics.alarms)
        TopicSource(rig.config).read_once(key).record([Note(id=key, act="acknowledge", author="ana")])
        wait_for(lambda: caught_up(source).status.entry(key).state == "acknowledged", "the note", PATIENCE)
        assert "no topic" not in notices(source)


def test_without_kafka_it_says_so_and_leaks_no_thread(rig, tmp_path, monkeypatch):
    monkeypatch.setattr("streams.kafka.client.clients.CONNECT_SECONDS", 0.2)
    kafka = replace(rig.config.kafka, brokers=f"127.0.0.1:{free_port()}")
    before = threading.active_count()
    with TopicSource(replace(rig.config, kafka=kafka)).following(tmp_path, 30, False) as source:
        wait_for(lambda: "cannot be reached" in notices(source), "the notice")
        assert not source.is_loaded
        time.sleep(1)
    wait_for(lambda: threading.active_count() <= before, "its threads to end", 20)


def stop(key, time, state="raised", severity="warning"):
    return AlarmEvent(key, key, time, state, "stopped", severity, 0.0, "", 1.0, time, {})


def test_the_newer_of_event_and_state_counts():
    status = FleetStatus()
    status.set_standing("A", [stop("A", 2)])
    status.add_events([stop("A", 1)])
    assert status.entry("A").history.lost_kwh == 2
    status.notes.add(Note(id="A", act="acknowledge", author="ana", severity="warning"))
    status.add_events([stop("A", 3, "updated", "critical")])
    assert (status.entry("A").severity, status.entry("A").state) == ("critical", "unacknowledged")
    status.add_events([stop("A", 4, "cleared")])
    status.set_standing("A", [stop("A", 5)])
    assert (status.open_entries(), len(list(status.entries(-inf)))) == ([], 1)


def test_an_alarm_that_outlasts_its_incident_gets_its_own_line_and_needs_its_own_acknowledgement():
    status, members = FleetStatus(), {"A": "A", "B": "B"}
    raised = IncidentEvent("I", "", 1, "raised", "stopped", "warning", 0, "", 2, 0, members, (), {})
    status.add_events([stop("A", 1), stop("B", 1), raised])
    status.notes.add(Note(id="I", act="acknowledge", author="ana"))

    def lines():
        return {entry.id: entry.state for entry in status.open_entries() if not status.is_covered(entry)}

    assert lines() == {"I": "acknowledged"}
    status.add_events([replace(raised, time=2, state="updated", alarms={"A": "A"}, released=("B",))])
    assert lines() == {"I": "acknowledged", "B": "unacknowledged"}


def test_a_new_group_closes_what_the_old_one_left_open(broker, tmp_path, monkeypatch):
    def open_alarms():
        return [entry.turbine for entry in source.status.open_entries()]

    monkeypatch.setattr(topics_module, "LAG_SECONDS", 0.5)
    with Rig(broker, tmp_path) as rig:
        rig.feed(FED)
        service = rig.thread()
        rig.wait_until_committed(len(FED))
        service.stop()
        rig.configure(kafka={"group": f"{rig.group}-new", "topics": {"input": [f"{rig.group}.later"]}})
        with TopicSource(rig.config).following(tmp_path, 30, False) as source:
            caught_up(source)
            time.sleep(2)
            assert ODD in open_alarms(), "with no state, nothing is known"
            rig.feed(replace(each, timestamp=PRESENT + HOUR) for each in FED[-2:])
            rig.thread()
            wait_for(lambda: not open_alarms(), "the old alarms to be closed", PATIENCE)
            assert any("started afresh" in each.history.message for each in source.status.entries(turbine=ODD))
            with serving(source, tmp_path) as url, browsing(url) as page:
                page.goto("/")
                expect(page.locator("#headline")).to_contain_text("No alarms")
                page.goto("/work")
                expect(page.locator("main")).to_contain_text("Nothing is known that would be worth a visit")
        assert not any(alarm.is_open for run in read_results(rig.config, None).runs for alarm in run.all_alarms)


def test_the_pages_follow_the_notes_topic_and_list_every_plan_that_the_service_follows(broker, tmp_path):
    with Rig(broker, tmp_path) as rig:
        rig.feed(FED)
        rig.thread()
        rig.wait_until_committed(len(FED))
        with (
            TopicSource(rig.config).following(tmp_path, 30, False) as source,
            serving(caught_up(source), tmp_path) as url,
            browsing(url) as page,
        ):
            open_alarm(page, "T02 · Stopped")
            state, plans = page.locator("#state"), page.locator(".plans > li")
            press(page, "Shelve for 7 days", "Shelved until")
            rig.send([(source.status.notes.notes()[0].uid.encode(), None)], rig.topics.notes_topic)
            expect(state).to_have_text("Unacknowledged")
            expect(page.locator("#notices")).not_to_contain_text("could not be read")

            press(page, "Acknowledge", "Acknowledged.")
            source.command(plan_note("T02", PRESENT - HOUR, PRESENT + DAY, "", "Gearbox oil", "ana"))
            expect(plans).to_contain_text("by ana")
            with broker.admin() as admin:
                admin.delete_topics([rig.topics.notes_topic])
            expect(state).to_have_text("Unacknowledged")
            expect(plans).to_contain_text("by unknown")
            press(page, "Withdraw Gearbox oil", "withdrawn: 'Scheduled maintenance'")
            expect(page.locator("#summary .severity")).to_have_text("Critical")

            period = {"start": iso_time(PRESENT - HOUR), "end": iso_time(PRESENT + DAY), "category": "Maintenance"}
            rig.send([(b"T02", json.dumps({"turbine": "T02", "command": "plan", "id": "WO-17", **period}).encode())])
            expect(plans).to_contain_text("Maintenance · by unknown")

            source.command(plan_note("T02", PRESENT, PRESENT + DAY, "", "Blades", "ana"))
            source.command(Note(id="", act="retire", author="ana", turbine="T02"))
            wait_for(lambda: "T02" not in source.status.turbines, "the retirement", PATIENCE)
            rig.feed(replace(each, timestamp=PRESENT + HOUR) for each in FED[-2:] if each.turbine == "T02")
            wait_for(lambda: "T02" in source.status.turbines, "its return", PATIENCE)
            page.goto("/turbines/T02")
            expect(page.locator("#notes")).to_contain_text("retired the turbine")
            expect(plans).to_have_count(0)
