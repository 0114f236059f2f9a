"""The notes' format, their sum, and the file beside a state file."""

from concurrent.futures import ThreadPoolExecutor
from itertools import permutations
from pathlib import Path

import pytest

from streams.muting import muting
from streams.notes import Note, NoteBook, Seen, append_notes, decode_note, encode_note, notes_path, read_notes
from tests.control_room.samples import alarm, incident

STORED = Path(__file__).parent / "stored" / "farm-1.state"
ALARM = alarm(id="A")


def note(act, author="ana", **fields):
    return Note(id="A", act=act, author=author, **fields)


def test_the_sum_depends_on_neither_order_nor_repeats():
    long, short = note("shelve", until=9000.0, time=1.0), note("shelve", "ben", until=5000.0, time=2.0, comment="crane")
    notes = [long, short, note("undo", undoes=(long.uid,), time=3.0), note("false", time=4.0, comment="test run")]
    for order in permutations(notes):
        handling = NoteBook([*order, *order])["A"]
        found = muting(ALARM, handling, 0)
        assert (found.shelved_until, found.state, handling.comment) == (5000, "false", "crane | test run")
        assert list(handling.notes) == notes


def test_a_note_survives_the_wire():
    sent = note(
        "shelve",
        comment='<b>"ö"\n',
        until=1.7e9 + 0.25,
        severity="critical",
        undoes=("x",),
        seen=Seen(1.0, ("stopped",), 0.5, ("B",), 1),
    )
    assert decode_note(encode_note(sent)) == sent


@pytest.mark.parametrize("data", [b"", b"[]", b"{}", b"[" * 9999, encode_note(note("false")).replace(b":1,", b":2,")])
def test_what_is_no_note_is_refused(data):
    with pytest.raises(ValueError, match=r"."):
        decode_note(data)


def test_writers_at_once_and_a_torn_line_lose_nothing(tmp_path, caplog):
    state, notes = tmp_path / "farm.state", [note("comment", comment=str(number)) for number in range(20)]
    notes_path(state).write_bytes(encode_note(note("false"))[:30])
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda each: append_notes(state, [each]), notes))
    assert set(read_notes(state).notes()) == set(notes)
    assert "line 1: skipped" in caplog.text
    assert "line 1: skipped" in read_notes(state).damaged[0]


def test_a_retirement_ends_its_turbines_plans_but_not_their_past():
    def on_turbine(act, time, turbine="T1", **fields):
        return Note(id="", act=act, author="ana", turbine=turbine, time=time, **fields)

    past, running, future = (on_turbine("plan", 1.0, start=start, until=start + 20) for start in (10.0, 40.0, 70.0))
    other, new = on_turbine("plan", 1.0, "T2", start=70.0, until=90.0), on_turbine("plan", 3.0, start=80.0, until=99.0)
    notes = NoteBook([past, running, future, other, on_turbine("retire", 2.0, until=50.0), new])[""]
    assert notes.plans() == [other, new]
    assert sorted((each.start, each.end) for each in notes.planned_work("T1")) == [(10, 30), (40, 50), (80, 99)]


def test_stored_notes_of_format_1_open():
    book = read_notes(STORED)
    assert muting(ALARM, book["A"], 1.7e9)[:4] == ("shelved", "ana", "ana", 1700028800)
    assert [each.category for each in book[""].standing("plan")] == ["maintenance"]


def test_stored_notes_with_the_fields_and_acts_of_release_0_4_0_open():
    book = read_notes(STORED.with_name("farm-1-seen.state"))
    assert (len(book.notes()), book.damaged) == (7, [])
    losses = (alarm(id="A", kind="underperformance", loss=loss) for loss in (0.25, 0.4))
    assert [muting(each, book["A"], 1.7e9).state for each in losses] == ["false", "unacknowledged"]
    stops = [alarm(name, kind="stopped") for name in ("T1", "T2", "T3")]
    assert [muting(incident(*stops[:size], id="I"), book["I"], 1.7e9).is_muted for size in (2, 3)] == [True, False]
    assert [(each.message, each.end - each.start) for each in book[""].planned_work("T1")] == [("Gearbox oil", 5400)]
    assert [each.category for each in book.of_turbine("T1", "review")] == ["Forced outage"]
