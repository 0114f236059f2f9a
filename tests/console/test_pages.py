"""The pages, the JSON routes and `curvewatch note`, on a state file."""

import html
import re
import time
from urllib.parse import quote

import pytest

from streams.notes import notes_path, read_notes
from tests.console.support import FLAGS, NAMES, ODD, SHARED, rows
from tests.support import curvewatch


def alarms(client, query=""):
    return {alarm["turbine"]: alarm for alarm in client.get(f"/api/alarms?{query}").json}


def note(client, key, **body):
    return client.post(f"/api/alarms/{key}/notes", json={"by": "ana"} | body)


@pytest.mark.parametrize("table", ["alarms", "incidents"])
def test_the_open_ones_have_the_columns_and_values_of_their_csv_file(client, replayed, table):
    written = {row["id"]: row for row in rows(replayed / f"{table}.csv") if not row["cleared"]}
    served = {alarm["id"]: alarm for alarm in client.get(f"/api/{table}").json}
    assert served.keys() == written.keys() != set()
    for key, row in written.items():
        for column, text in row.items():
            value = served[key][column]
            assert value == (text if isinstance(value, str) else float(text) if text else None), column


def test_every_link_leads_to_a_page_and_names_stay_text(client):
    note(client, alarms(client)[ODD]["id"], comment="<b onclick=x>bold</b>", by="<i onclick=x>")
    seen, waiting = set(), {"/", "/alarms?state=all"}
    while waiting:
        seen.add(path := waiting.pop())
        answer = client.get(path)
        assert answer.status_code == 200, path
        if answer.mimetype != "text/html":
            continue
        assert not re.search(r"<img src=x|<\w+ onclick|cannot be shown|\bnan\b|\bNone\b(?!\.| [a-z])", answer.text), (
            path
        )
        links = map(html.unescape, re.findall(r'href="(/[^"]*)"', answer.text))
        waiting |= {link for link in links if not link.startswith("/login")} - seen
    assert {f"/turbines/{quote(name)}" for name in NAMES[:-1]} | {"/work", "/handover", "/load"} < seen
    assert sum(path.startswith(("/alarms/", "/incidents/", "/turbines/")) for path in seen) >= 8 + len(NAMES)


@pytest.mark.parametrize(
    ("query", "found"),
    [
        ("", {"T02", ODD, *SHARED}),
        ("state=cleared", {"T01"}),
        ("kind=stopped&farm=&severity=&q=img", {ODD}),
        ("kind=derate", set()),
        ("state=all&q=t01+STOPPED", {"T01"}),
        ("state=all&q=gearbox", {"T02"}),
        ("state=acknowledged", {"T02"}),
        ("state=all&to=2024-11-06", {ODD}),
        ("state=all&turbine=T05&from=2024-11-08T22:00", {"T05"}),
        ("farm=south", set()),
    ],
)
def test_search(client, query, found):
    note(client, alarms(client)["T02"]["id"], acknowledge=True, comment="Gearbox")
    assert alarms(client, query).keys() == found


@pytest.mark.parametrize(
    ("path", "code"),
    [
        ("/alarms/none", 404),
        ("/turbines/none", 404),
        ("/alarms?kind=none", 400),
        ("/alarms?from=yesterday", 400),
        ("/alarms?page=0", 400),
        ("/handover?since=0001-01-01", 400),
        ("/load?days=99999999", 400),
        ("/load?from=2024-11-09&to=2024-11-01", 400),
        ("/load?from=2030-01-01", 200),
        ("/turbines/T01?from=2001-01-01&to=2001-01-02", 200),
        ("/turbines/T01?from=2024-11-08T10:00&to=2024-11-08T10:05", 200),
        ("/turbines/T01?to=2024-11-01", 200),
        ("/handover?since=2024-11-01", 200),
        ("/farms/none", 404),
        ("/handover?farm=none", 404),
        ("/alarms?farm=none", 404),
    ],
)
def test_odd_requests_get_a_plain_answer(client, path, code):
    assert client.get(path).status_code == code


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ({}, "nothing to note"),
        ({"shelve": "8"}, "such as 30m"),
        ({"shelve": "-1h"}, "such as 30m"),
        ({"acknowledge": True, "shelve": "400d"}, "up to 90d"),
        ({"comment": "x" * 2001}, "Shorten it"),
        ({"acknowlege": True}, "Its fields are: acknowledge"),
        ({"false": True, "by": "a\nb"}, "one line"),
        ({"undo": "false"}, "no such note"),
    ],
)
def test_a_bad_note_is_refused_whole(client, state, body, said):
    answer = note(client, alarms(client)["T02"]["id"], **body)
    assert (answer.status_code, said in answer.json["error"]) == (400, True)
    assert not read_notes(state).notes()


def test_a_shelved_alarm_returns_by_itself(client, monkeypatch):
    note(client, alarms(client)["T02"]["id"], shelve="8h")
    assert alarms(client)["T02"]["state"] == "shelved"
    later = time.time() + 8 * 3600 + 1
    monkeypatch.setattr(time, "time", lambda: later)
    assert alarms(client)["T02"]["state"] == "unacknowledged"


def test_two_consoles_keep_each_others_notes_and_an_undo_takes_back_one(open_client):
    first, second = open_client(), open_client()
    key = alarms(first)["T02"]["id"]
    uid = note(first, key, acknowledge=True, comment="one").json["notes"][0]["uid"]
    note(second, key, acknowledge=True, comment="two", by="ben")
    assert [alarms(first)["T02"][column] for column in ("acknowledged_by", "comment")] == ["ana", "one | two"]
    note(first, key, undo=uid[:8])
    assert [alarms(second)["T02"][column] for column in ("acknowledged_by", "comment")] == ["ben", "two"]


def test_an_incidents_notes_hold_for_its_alarms(client):
    [incident] = client.get("/api/incidents").json
    note(client, incident["id"], false=True)
    assert alarms(client, "state=false").keys() == set(SHARED)
    assert "Undo it there" in note(client, alarms(client)["T05"]["id"], undo="false").json["error"]


def test_a_false_alarm_leaves_the_work_list_until_that_is_undone(client):
    key = alarms(client)["T02"]["id"]
    for body, is_listed in ({"comment": "x"}, True), ({"false": True}, False), ({"undo": "false"}, True):
        note(client, key, **body)
        assert (key in client.get("/work").text) == is_listed


def test_planned_work_can_be_withdrawn_and_a_relearn_is_recorded(client):
    work = {"from": "2024-11-08T08:00", "to": "2024-11-10", "message": "Gearbox", "by": "ana"}
    uid = client.post("/api/turbines/T02/plan", json=work).json["notes"][0]["uid"]
    assert alarms(client)["T02"]["severity_now"] == "info"
    assert [client.post("/api/turbines/T02/withdraw", json={"uid": uid}).status_code for _ in range(2)] == [201, 404]
    assert alarms(client)["T02"]["severity_now"] != "info"
    assert client.post("/api/turbines/T04/relearn-temperatures", json={"comment": "New bearing"}).status_code == 201
    page = client.get("/turbines/T04").text
    assert ("ordered a relearn of the temperatures" in page, "Not judged" in page) == (True, False)
    assert client.post("/api/turbines/T04/relearn", json={"comment": "New blades"}).status_code == 201
    assert "Not judged" in client.get("/turbines/T04").text
    assert [each["act"] for each in client.get("/api/turbines/T04/notes").json] == ["relearn_temperatures", "relearn"]


def test_forms_work_with_no_script(client):
    client.post("/login", data={"name": "ana"})
    url, form = f"/api/alarms/{alarms(client)['T02']['id']}/notes", {"acknowledge": "true", "next": "/handover"}
    answer = client.post(url, data=form, headers={"Accept": "text/html"}, follow_redirects=True)
    assert re.search(r"<b>ana</b>\s+acknowledged", answer.text)


def test_a_damaged_state_file_is_said_and_does_not_pass_for_health(client, state):
    state.write_bytes(state.read_bytes()[:1000])
    page = client.get("/").text
    assert all(text in page for text in ("may be out of date", "T02 · Stopped"))


def test_the_command(client, state):
    key, source = alarms(client)["T02"]["id"], ("--state", state, *FLAGS)
    assert "no alarm or incident" in curvewatch("note", "none", "--false", "--by", "ana", *source).stderr
    assert "--by NAME" in curvewatch("note", key, "--false", *source).stderr
    assert not notes_path(state).exists()
    done = curvewatch("note", key, "--acknowledge", "--false", "--comment", "=1+1", "--by", "ana", *source)
    assert done.stdout.startswith("T02, stopped: false.")
    assert [alarms(client)["T02"][column] for column in ("acknowledged_by", "verdict", "comment")] == [
        "ana",
        "false",
        "=1+1",
    ]
