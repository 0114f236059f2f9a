"""What a shift must be able to trust, in Chromium at a phone's width, on two farms whose troubles get worse."""

import json
import re
import shutil
import subprocess
from collections import Counter

import pytest
from playwright.sync_api import expect

from curvewatch.config import Config
from curvewatch.console.sources.state_file import StateFileSource
from curvewatch.report.html import energy
from streams.notes import notes_path, read_notes
from tests.console import two_farms
from tests.console.support import browsing, chromium, open_alarm, press, rows, serving
from tests.support import curvewatch, need

PHONE = {"width": 360, "height": 740}
CUT_OFF = "[...document.querySelectorAll('#load table')].some(table => table.scrollWidth > table.clientWidth)"
# The later incident, in India's time: five of its six turbines are back.
LATER = "North · Stopped, 1 of 6 turbines still down"


@pytest.fixture(scope="module")
def stages(tmp_path_factory):
    two_farms.replay(folder := tmp_path_factory.mktemp("two-farms"))
    return folder


@pytest.fixture
def state(stages, tmp_path):
    return shutil.copy(stages / "second.state", tmp_path / "fleet.state")


@pytest.fixture
def advance(stages, state):
    """Puts the console back to the first stage, and gives the function that brings the second."""

    def put(stage):
        shutil.copy(stages / f"{stage}.state", state.with_name("next")).replace(state)

    put("first")
    return lambda: put("second")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, state):
    source = StateFileSource(state, Config())
    with serving(source, state.parent) as url, browsing(url, browser, viewport=PHONE) as page:
        yield page


def go(page, name):
    page.get_by_role("navigation", name="Pages").get_by_role("link", name=name).click()


def test_more_turbines_and_a_new_cause_are_news_after_an_act(page, advance):
    open_alarm(page, "North · Stopped, 3 turbines")
    press(page, "Acknowledge", "Acknowledged.")
    open_alarm(page, "S2 · Stopped")
    press(page, "Acknowledge", "Acknowledged.")
    open_alarm(page, "S1 · Underperformance")
    press(page, "Mark as false", "Marked as false.")
    page.goto("/")
    expect(page.locator("#headline")).to_contain_text("Nothing new")
    advance()
    expect(page.locator("#headline")).to_have_text("2 alarms to acknowledge")
    expect(page.locator("#new")).to_contain_text(LATER)
    expect(page.locator("#new tr", has_text="S1 · Yaw")).to_contain_text(re.compile("marked it as false: a new cause"))
    open_alarm(page, "S1 · Yaw")
    expect(page.locator("#notes")).to_contain_text("no longer holds")
    go(page, "Work list")
    expect(page.locator("main")).to_contain_text("S1")
    page.goto("/handover?hours=24")
    expect(page.locator("#happened section", has_text="Got worse")).to_contain_text(re.compile("S1.*a new cause", re.S))


def test_an_act_covers_only_what_its_page_showed(page, advance):
    page.goto("/")
    page.route("**/", lambda route: route.abort())  # the page gets no news
    advance()
    page.get_by_role("button", name="Acknowledge S1").click()
    expect(page.locator("#toast")).to_contain_text("Acknowledged.")
    page.unroute("**/")
    expect(page.locator("#new tr", has_text="S1 · Yaw")).to_contain_text("acknowledged it: a new cause")


def test_an_incident_says_first_who_is_still_down_and_when_the_others_came_back(page):
    page.goto("/handover")
    expect(page.locator("#happened tr", has_text=LATER)).to_contain_text("Still down: N9")
    open_alarm(page, LATER)
    expect(page.locator("#summary .lead").first).to_have_text("Still down: N9.")
    turbines = page.locator("#members tbody tr")
    expect(turbines).to_have_count(6)
    expect(turbines.first).to_contain_text(re.compile("N9.*2024-11-09 06:30 IST.*Not back", re.S))
    expect(turbines.last).to_contain_text(re.compile("06:30 IST.*2024-11-09 11:[345]0 IST", re.S))


def test_on_a_phone_rows_have_their_time_notes_come_early_and_a_stale_banner_stays(page, state):
    open_alarm(page, LATER)
    page.get_by_label("Comment").fill("The grid is back")
    press(page, "Comment", "Comment saved.")
    page.goto("/handover")
    expect(page.locator("#happened").get_by_text("from 2024-11-09 06:30 IST")).to_be_visible()
    tops = [page.locator(part).bounding_box()["y"] for part in ("#happened", "#done", "#others")]
    assert tops == sorted(set(tops))
    expect(page.locator("#others")).to_contain_text("from 2024-11-07 07:00 CET")
    state.write_bytes(b"damaged")
    expect(banner := page.get_by_text("may be out of date")).to_be_visible()
    page.locator("footer").scroll_into_view_if_needed()
    expect(page.locator(".brand")).not_to_be_in_viewport()
    expect(banner).to_be_in_viewport()


def test_a_plan_starts_now_is_queried_if_odd_and_can_be_edited_and_withdrawn(page, state):
    open_alarm(page, "S1 · Yaw")
    page.get_by_text("Declare planned work").click()
    start, end = page.get_by_label("From (Europe/Paris)"), page.get_by_label("To (Europe/Paris)")
    expect(start).to_have_value("2024-11-09T08:50")
    page.get_by_label("What is being done").fill("Yaw drive")
    end.fill("2060-11-09T17:00")
    press(page, "Declare", "Not saved. That is 36 years")
    question, toast = (page.locator(each).bounding_box() for each in (".queried .query", "#toast"))
    assert question["y"] + question["height"] < toast["y"]
    end.fill("2024-11-09T17:00")
    start.fill("2024-11-07T08:50")
    press(page, "Declare", "Not saved. It rebooks 2 days of the past")
    assert not read_notes(state).notes()
    page.get_by_label("Yes, these dates are right").check()
    press(page, "Declare", "It rebooks 2 days")

    notes = page.locator("#notes")
    notes.get_by_text("Edit").click()
    notes.get_by_label("To (Europe/Paris)").fill("2024-11-10T12:00")
    press(page, "Save the change", "in place of")
    expect(notes.locator(".plans > li")).to_have_count(1)
    expect(notes).to_contain_text("2024-11-07 08:50 CET to 2024-11-10 12:00 CET")
    press(page, "Withdraw Yaw drive", "withdrawn: 'Scheduled maintenance' from 2024-11-07 08:50 CET to 2024-11-10")
    go(page, "Hand-over")
    expect(page.locator("#done")).to_contain_text("withdrew the plan “Yaw drive”, 2024-11-07 08:50 CET to 2024-11-10")


def test_a_scripts_times_stay_in_utc_though_the_pages_go_by_the_farms_zone(page):
    def found(first, last):
        asked = {"state": "all", "farm": "North", "turbine": "N9", "kind": "stopped", "from": first, "to": last}
        return page.request.get("/api/alarms", params=asked).json()

    assert found("2024-11-09T00:30", "2024-11-09T01:30")  # N9 stops at 06:30 in Kolkata
    assert not found("2024-11-09T00:30+05:30", "2024-11-09T01:30+05:30")
    work = {"from": "2024-11-20T08:00", "to": "2024-11-20T16:00"}
    for local, start in ({}, "2024-11-20T08:00"), ({"local": True}, "2024-11-20T02:30"):
        [note] = page.request.post("/api/turbines/N1/plan", data=work | local).json()["notes"]
        assert note["start"].startswith(start)


def test_the_last_shelving_holds_its_length_can_be_typed_and_one_undo_ends_it(page, state):
    open_alarm(page, "S1 · Yaw")
    press(page, "Shelve", "Write a time such as")
    press(page, "Shelve for 7 days", "Shelved until")
    week = page.locator("#state").inner_text()
    page.get_by_label("Shelve, which stops").fill("90 minutes")
    page.keyboard.press("Enter")
    expect(page.locator("#state")).not_to_have_text(week, use_inner_text=True)
    last = read_notes(state).notes()[-1]
    assert (last.act, round(last.until - last.time)) == ("shelve", 5400)
    page.get_by_role("button", name="Shelve for 1 h").dblclick()
    expect(page.locator("#notes li")).not_to_have_count(2)
    page.get_by_role("button", name="Undo shelve").first.click()
    expect(page.locator("#state")).to_have_text("Unacknowledged")


def test_an_alarm_that_clears_stops_offering_acts_and_lasts_until_it_ended(page, advance, stages):
    open_alarm(page, "S2 · Stopped")
    expect(page.get_by_text("Declare planned work")).to_be_visible()
    advance()
    expect(page.locator("#state")).to_have_text("Cleared")
    expect(page.locator(".first").get_by_role("button")).to_have_text(["Comment", "Mark as false"])
    expect(page.get_by_text("Declare planned work")).to_have_count(0)
    ended = [row["ended"] for row in rows(stages / "alarms.csv") if row["turbine"] == "S2"][-1]
    expect(page.locator("#lasted")).to_contain_text(f"to 2024-11-08 {int(ended[11:13]) + 1}:{ended[14:16]} CET")


def test_a_retirement_is_confirmed_and_its_losses_stay(page):
    page.goto("/load?farm=South")
    expect(page.locator("#lost")).to_contain_text("from each onset")
    lost = page.locator("#lost").text_content()
    page.goto("/turbines/S2")
    page.get_by_text("Retire the turbine").click()
    page.get_by_label("Why").fill("Renamed")
    page.get_by_label("It will send no more records").check()
    press(page, "Retire S2", "S2 is retired")
    expect(page.locator("#scope")).to_contain_text("10 turbines")
    page.goto("/turbines/S2")
    expect(page.locator("main")).to_contain_text("retired it at")
    page.goto("/load?farm=South")
    expect(page.locator("#lost")).to_have_text(lost)


def test_an_act_that_cannot_be_noted_says_so_and_changes_nothing(page, state):
    page.goto("/turbines/S2")
    before = state.read_bytes()
    notes_path(state).symlink_to(state.parent / "no such folder/notes")
    page.get_by_text("Retire the turbine").click()
    page.get_by_label("Why").fill("Renamed")
    page.get_by_label("It will send no more records").check()
    press(page, "Retire S2", "Not saved.")
    assert state.read_bytes() == before


def test_links_and_filters_keep_the_period_the_farm_and_the_incident(page):
    page.goto("/load?farm=South&from=2024-11-08&to=2024-11-08")
    page.locator("#kinds").get_by_role("link", name="Stopped").click()
    page.get_by_role("button", name="Filter").click()
    expect(page.get_by_label("From")).to_have_value("2024-11-08T00:00")
    expect(page.locator("#found h2")).to_have_text("2 found")
    page.get_by_role("link", name="S2 · Stopped").first.click()
    page.get_by_role("link", name="S2", exact=True).click()
    expect(page.get_by_label("From", exact=True)).to_have_value("2024-11-07")
    page.goto("/farms/South")
    go(page, "Hand-over")
    expect(page.get_by_label("Farm")).to_have_value("South")
    open_alarm(page, LATER)
    page.get_by_role("link", name="All their alarms").click()
    page.get_by_label("State").select_option("cleared")
    page.get_by_role("button", name="Filter").click()
    expect(page.locator("#found h2")).to_have_text("5 found")


def test_search_knows_severities_incidents_and_local_dates(page):
    page.goto("/")
    for words, found in {
        "incident": 2,
        "critical south": 3,
        "cleared alarm south": 2,
        "2024-11-07": 1,
        "stopped 8 Nov": 3,
        "incident 9 November 2024": 2,
        "S2 2024-11-08 02:00": 1,
        "31 February": 0,
    }.items():
        page.locator("#search").fill(words)
        page.keyboard.press("Enter")
        expect(page.get_by_label("Words")).to_have_value(words)
        assert page.locator("#found h2").inner_text() == f"{found} found", words


def test_a_wrong_period_can_be_corrected_and_an_unknown_farm_is_said(page):
    page.goto("/load?farm=South&from=2024-11-09&to=2024-11-01")
    expect(page.locator("main")).to_contain_text("must begin before it ends")
    page.get_by_label("From").fill("2024-10-01")
    page.get_by_label("To", exact=True).fill("2024-12-31")
    page.get_by_role("button", name="Show").click()
    expect(page.locator("#per-day")).to_have_text("0.4over 8.3 days with records")
    page.goto("/handover?farm=Suoth")
    expect(page.locator("main")).to_contain_text("No farm called Suoth is being watched. The farms are: North, South.")


def test_a_replaced_state_file_renews_the_work_list_and_a_damaged_note_gets_a_banner(page, state, stages):
    page.goto("/work")
    expect(page.locator("main")).to_contain_text("S1")
    config = state.with_name("priced.yaml")
    config.write_text(two_farms.CONFIG.replace("defaults: {", "defaults: {price_per_mwh: 80, currency: CHF, "))
    flags = "--config", config, "--state", state, "--out", state.parent, "--no-report", "--jobs", 1
    assert curvewatch("replay", stages / "scada.csv", *flags).returncode == 0  # it has seen all these records
    expect(page.locator("main")).to_contain_text("CHF")
    notes_path(state).write_text('{"schema": 1, "act": "ackno\n')
    expect(page.locator("#notices")).to_contain_text(re.compile("A note is damaged.*line 1"))


def test_every_energy_is_a_sum_of_the_loss_events(page, state):
    open_alarm(page, "S2 · Stopped")
    press(page, "Mark as false", "Marked as false.")
    review = "--from", "2024-11-09T06:30", "--to", "2024-11-09T08:30", "--category", "Full performance", "--by", "ana"
    for command in ("allocate", "N4", *review), ("report", "--out", state.parent):
        done = curvewatch(*command, "--state", state)
        assert done.returncode == 0, done.stderr
    booked = Counter()
    for event in rows(state.parent / "loss_events.csv"):
        booked.update(dict.fromkeys(filter(None, (event["alarm"], event["incident"])), float(event["energy_kwh"] or 0)))
    alarms, incidents = (page.request.get(f"/api/{each}?state=all").json() for each in ("alarms", "incidents"))
    assert len(alarms + incidents) == 14
    for each in alarms + incidents:
        assert each["lost_energy_kwh"] == pytest.approx(booked[each["id"]], abs=0.1), each
    reviewed, untouched = (next(each for each in alarms if each["turbine"] == name) for name in ("N4", "N5"))
    assert reviewed["lost_energy_kwh"] < 0.75 * untouched["lost_energy_kwh"]

    def total(entries):
        return energy(sum(booked[each["id"]] for each in entries))

    page.goto("/load")
    expect(page.locator("#lost")).to_contain_text(total(alarms))
    stops = [each for each in alarms if each["kind"] == "stopped"]
    expect(page.locator("#kinds tr", has_text="Stopped")).to_contain_text(total(stops))
    page.goto("/")
    lines = [each for each in alarms + incidents if not (each["cleared"] or each.get("incident"))]
    expect(page.locator("#totals")).to_contain_text(total(lines))
    members = [each for each in alarms if each["incident"] == reviewed["incident"]]
    expect(page.locator("#new tr", has_text=LATER).locator("td.n")).to_have_text(total(members))
    open_alarm(page, LATER)
    expect(page.locator("#lost")).to_have_text(total(members))
    expect(page.locator("#members tr", has_text="N4")).to_contain_text(total([reviewed]))


@pytest.mark.parametrize(("name", "part"), [("S1 · Yaw", "Its job"), (LATER, "Its turbines")])
def test_an_alarm_prints_on_one_sheet_however_many_notes_it_has(page, name, part):
    need(shutil.which("pdftotext"), "pdftotext is not on PATH")
    open_alarm(page, name)
    for number in range(9):
        comment = json.dumps({"comment": f"Visit {number}. " + "The crew found nothing. " * 80})
        assert page.request.post(f"/api/alarms/{page.url.rpartition('/')[2]}/notes", data=comment).ok
    expect(page.locator("#notes")).to_contain_text("Visit 8")
    expect(page.get_by_role("heading", name=part)).to_be_visible()
    text = subprocess.run(["pdftotext", "-", "-"], input=page.pdf(format="A4"), capture_output=True, check=True).stdout
    assert text.count(b"\f") == 1
    assert all(each in text.decode() for each in (part, "Evidence", "Visit 8", "6 earlier notes not printed"))
    assert b"Mark as false" not in text


def test_an_alarm_shows_what_its_job_is_worth_and_links_to_it(page):
    open_alarm(page, "S1 · Yaw")
    expect(page.locator("#job")).to_contain_text("MWh")
    page.get_by_role("link", name="On the work list").click()
    expect(page.locator(":target")).to_be_visible()


def test_every_page_fits_a_phone_and_goes_by_its_farms_time(page):
    page.goto("/farms/North")
    paths = [link.get_attribute("href") for link in page.locator("#pages a, #new .what > a").all()]
    for path in *paths, "/turbines/N9":
        page.goto(path)
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"], path
        assert not page.evaluate(CUT_OFF), path
        assert "UTC" not in page.locator("main").text_content(), path
        expect(page.locator("footer")).to_contain_text("Asia/Kolkata")
