"""A shift's work in Chromium: on Kafka with two service processes and Alertmanager, and again from a state file."""

import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http.client import HTTPException

import pytest
from playwright.sync_api import expect

from curvewatch.results.trace import records_table
from detector.records import DAY
from streams.files.writers import write_records
from tests.console.support import (
    FLAGS,
    ODD,
    PASSWORD,
    PRESENT,
    SHARED,
    Console,
    browsing,
    log_in,
    open_alarm,
    press,
    records,
    rows,
)
from tests.kafka.rig import PATIENCE, Rig
from tests.servers.monitoring import Alertmanager
from tests.servers.webhook import Webhook
from tests.support import curvewatch, wait_for

COMMENT = "Crew called <script>alert(1)</script>"


def run(*words, **options):
    done = curvewatch(*words, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def take_over(page):
    """See the fleet, acknowledge the incident by keyboard, and look into the lone stop."""
    expect(page.locator("#headline")).to_have_text("3 alarms to acknowledge")
    expect(page.locator("#new tbody tr")).to_have_count(3)
    expect(page.locator("#new")).to_contain_text(ODD)
    page.locator("#new tr", has_text=f"{len(SHARED)} turbines").get_by_role("link").focus()
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#headline")).to_have_text("2 alarms to acknowledge")
    expect(page.locator("#handled")).to_contain_text("by ana")

    open_alarm(page, "T02 · Stopped")
    expect(page.locator("#evidence")).to_contain_text("Records up to 2024-11-08 23:50")
    expect(page.locator("#evidence")).to_contain_text("Pitch (°)")
    page.get_by_label("Comment").fill(COMMENT)
    press(page, "Acknowledge", "Acknowledged.")
    expect(page.locator("#state")).to_have_text("Acknowledgedby ana")
    expect(page.locator("#notes")).to_contain_text(COMMENT)


def note_while_the_console_is_killed(page, console):
    """What it had confirmed is there afterwards, with no index, and what it could not take stays in the form."""
    page.get_by_label("Comment").fill("Gearbox oil is low")
    console.kill()
    expect(page.locator("#offline")).to_contain_text("does not answer")
    press(page, "Comment", "may not have been saved")
    for path in console.index.glob("*.sqlite*"):
        path.unlink()
    console.start()
    expect(page.locator("#offline")).to_be_empty()
    press(page, "Comment", "Comment saved.")
    expect(page.locator("#notes")).to_contain_text(re.compile("Gearbox oil is low.*Crew called", re.DOTALL))


def finish(page):
    """Call a past stop false, declare work under the open one, retire the silent turbine, and hand over."""
    open_alarm(page, "T01 · Stopped")
    press(page, "Mark as false", "Marked as false.")

    open_alarm(page, "T02 · Stopped")
    page.get_by_text("Declare planned work").click()
    page.get_by_label("What is being done").fill("Gearbox exchange")
    press(page, "Declare", "T02")
    expect(page.locator("#summary .severity")).to_have_text("Info")

    open_alarm(page, f"{ODD} · Stopped")
    page.get_by_role("link", name=ODD, exact=True).click()
    page.get_by_text("Retire the turbine").click()
    page.get_by_label("Why").fill("Renamed")
    page.get_by_label("It will send no more records").check()
    page.get_by_role("button", name="Retire").click()
    expect(page.locator("#scope")).to_contain_text("8 turbines")
    expect(page.locator("#new")).not_to_contain_text(ODD)

    page.get_by_role("link", name="Hand-over").click()
    for text in "ana acknowledged", "ana marked as false", "Gearbox exchange", "ana retired the turbine", COMMENT:
        expect(page.locator("#done")).to_contain_text(text)
    expect(page.locator("#happened")).to_contain_text("T03 · Derate")
    page.get_by_role("link", name="Load").click()
    expect(page.locator("#kinds tr", has_text="Stopped")).to_contain_text("25% (1)")


def assert_the_past_is_that_of_the_loss_events(page, out):
    lost = [float(row["energy_kwh"]) for row in rows(out / "loss_events.csv") if row["alarm"] and row["turbine"] != ODD]
    page.goto("/load?from=2024-11-07")
    shown = page.locator("#lost")
    expect(shown).to_contain_text("from each onset")
    assert float(shown.inner_text().split()[0]) == pytest.approx(sum(lost) / 1000, abs=0.6)  # it is in whole MWh


def assert_the_report_has_the_notes(out):
    alarms = {row["turbine"]: row for row in rows(out / "alarms.csv") if row["kind"] == "stopped"}
    assert (alarms["T01"]["verdict"], alarms["T02"]["verdict"]) == ("false", "")
    assert {alarms[name]["acknowledged_by"] for name in ("T02", *SHARED)} == {"ana"}
    assert alarms["T02"]["comment"].startswith(f"{COMMENT} | Gearbox oil is low")
    stopped = {row["turbine"] for row in rows(out / "losses.csv") if row["cause"] == "stopped"}
    assert ("T01" in stopped, "T02" in stopped) == (False, True)
    assert "Gearbox oil is low" in (out / "report.html").read_text()


@pytest.fixture
def users(tmp_path):
    run("user", tmp_path / "users", "ana", "--role", "operator", input=f"{PASSWORD}\n")
    return tmp_path / "users"


def test_a_shift_from_a_state_file(state, users, tmp_path):
    with (
        Console(tmp_path / "console", "--state", state, "--users", users) as console,
        browsing(console.url) as page,
    ):
        log_in(page, "ana")
        take_over(page)
        key = page.url.rpartition("/")[2]
        note_while_the_console_is_killed(page, console)
        run("note", key, "--shelve", "8h", "--by", "ben", "--state", state, *FLAGS)
        expect(page.locator("#state")).to_contain_text("Shelved")

        page.goto("/")
        write_records(records_table(records(PRESENT, PRESENT + DAY)), tmp_path / "next.csv")
        replay = "replay", tmp_path / "next.csv", *FLAGS, "--state", state, "--out", tmp_path / "out", "--jobs", 1
        run(*replay, "--no-report")
        expect(page.locator("#new")).to_contain_text("T03 · Derate")
        finish(page)
    run(*replay)
    assert_the_report_has_the_notes(tmp_path / "out")


class Room:
    """Kafka, two service processes, Alertmanager with a pager, and the console."""

    def __init__(self, rig, users):
        self.rig, self.pager = rig, rig.enter_context(Webhook())
        self.alertmanager = rig.enter_context(Alertmanager(rig.folder / "alertmanager", self.pager, group_wait="2s"))
        self.console = Console(rig.folder / "console", "--config", rig.config_file, "--users", users, login="ana")
        links = {"urls": [self.alertmanager.url], "resend_seconds": 1, "console_url": self.console.url}
        rig.configure(defaults={"farm": "north"}, alertmanager=links)
        self.processes = [rig.process(), rig.process()]
        rig.enter_context(self.console)

    def alert(self, turbine):
        """The annotations of its alert, while that fires."""
        alerts = (each for each in self.alertmanager.alerts() if each["labels"]["alertname"].startswith("Turbine"))
        return next((each["annotations"] for each in alerts if each["labels"]["turbine"] == turbine), {})

    def pages(self, turbine):
        return sum(("firing", turbine) in alerts for alerts in self.pager.notified("turbine"))


def comment_while_killing(console, key, kill):
    """Two operators comment at once, with a kill in the middle. Returns the comments that were confirmed."""
    confirmed, is_over = [], threading.Event()

    def comment(writer):
        for number in range(10**6):
            with suppress(OSError, HTTPException):
                if console.call(f"/api/alarms/{key}/notes", {"comment": f"{writer}{number}"})[0] == 201:
                    confirmed.append(f"{writer}{number}")
            if is_over.wait(0.05):
                return

    with ThreadPoolExecutor() as pool:
        writers = [pool.submit(comment, writer) for writer in "ab"]
        try:
            wait_for(lambda: len(confirmed) >= 4, "some comments", PATIENCE)
            kill()
            before = len(confirmed)
            wait_for(lambda: len(confirmed) >= before + 4, "more comments", PATIENCE)
        finally:
            is_over.set()
    assert [writer.result() for writer in writers] == [None, None]
    return confirmed


def test_a_shift_on_kafka(broker, users, tmp_path):
    with Rig(broker, tmp_path) as rig:
        room = Room(rig, users)
        console = room.console
        wait_for(lambda: len(rig.members()) == 2, "both processes", PATIENCE)
        rig.feed(records())
        wait_for(lambda: room.pages("T02") and len(console.alarms()) == 6, "the alarms", PATIENCE)
        key = console.alarms()["T02"]["id"]
        assert room.alert("T02")["console_url"] == f"{console.url}/alarms/{key}"
        with browsing(console.url) as page:
            log_in(page, "ana")
            take_over(page)
            wait_for(lambda: room.alert("T02").get("acknowledged_by") == "ana", "Alertmanager to know", PATIENCE)
            note_while_the_console_is_killed(page, console)

            press(page, "Shelve for 8 h", "Shelved until")
            wait_for(lambda: not room.alert("T02"), "the paging to stop", PATIENCE)
            run("note", key, "--undo", "shelve", "--shelve", "3s", "--by", "ben", "--config", rig.config_file)
            wait_for(lambda: room.pages("T02") == 2, "the shelved alarm to return", PATIENCE)
            expect(page.locator("#notes")).to_contain_text("ben undid a shelving")
            expect(page.locator("#state")).to_contain_text("Acknowledged")

            def kill():
                room.processes[0].kill()
                console.kill()
                console.start()

            confirmed = comment_while_killing(console, key, kill)
            kept = [note["comment"] for note in console.call(f"/api/alarms/{key}/notes")[1]]
            assert [kept.count(comment) for comment in confirmed] == [1] * len(confirmed)

            page.goto("/")
            rig.feed(records(PRESENT, PRESENT + DAY))
            expect(page.locator("#new")).to_contain_text("T03 · Derate")
            finish(page)
            wait_for(lambda: confirmed[-1] in room.alert("T02").get("comment", ""), "the other process", PATIENCE)
            run("report", "--config", rig.config_file, "--out", tmp_path / "out")
            assert_the_report_has_the_notes(tmp_path / "out")
            assert_the_past_is_that_of_the_loss_events(page, tmp_path / "out")
            with broker.admin() as admin:
                assert [group["group_id"] for group in admin.list_groups()] == [rig.group]

            open_alarm(page, "T03 · Derate")
            broker.freeze()
            expect(page.locator("#notices")).to_contain_text("Not up to date")
            press(page, "Acknowledge", "Not saved. Kafka at")
            broker.thaw()
            expect(page.locator("#notices")).not_to_contain_text("up to date")
            press(page, "Acknowledge", "Acknowledged.")
        assert console.stop() == 0
