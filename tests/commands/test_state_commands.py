"""Plans, retirement and false marks on a state file, whose notes may be unwritable, lost, or newer than it."""

import shutil

import pandas as pd
import pytest

from curvewatch import operator_commands
from curvewatch.config import Config
from curvewatch.console.acts import plan_note
from curvewatch.replay.state_file import read_state
from curvewatch.results.reader import read_results
from detector.errors import BadInput
from detector.records import DAY, HOUR
from streams.notes import Note, notes_path
from streams.wire import encode_record, iso_time
from tests.detector.turbines import RATED, START, during, healthy, losing, turned
from tests.support import curvewatch

TODAY = START + 8 * DAY
RECORDS = during(healthy(9), 12, lambda _: {"power": -4.0}, TODAY + 6 * HOUR)


def replay(state, records):
    (file := state.with_suffix(".jsonl")).write_bytes(b"\n".join(map(encode_record, records)))
    done = curvewatch("replay", file, "--state", state, "--out", state.parent, "--rated-power", RATED, "--no-report")
    assert done.returncode == 0, done.stderr
    [run] = read_results(Config(), state).runs
    return run


def tomorrow(state):
    return replay(state, [each for each in RECORDS if each.timestamp >= TODAY])


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    replay(
        path := tmp_path_factory.mktemp("plans") / "farm.state", [each for each in RECORDS if each.timestamp < TODAY]
    )
    return path


@pytest.fixture
def state(learned, tmp_path):
    return shutil.copy(learned, tmp_path / learned.name)


def send(state, note):
    operator_commands.send(note, Config(), state)
    return note


def plan():
    return plan_note("T1", TODAY, TODAY + DAY, "", "Gearbox oil", "ana")


def retirement():
    return Note(id="", act="retire", author="ana", turbine="T1")


def plans(state):
    return [each.uid for each in operator_commands.plans_of("T1", Config(), state)]


@pytest.mark.parametrize("note", [plan(), retirement()], ids=["plan", "retire"])
def test_a_command_whose_note_cannot_be_stored_changes_nothing(state, learned, note):
    notes_path(state).mkdir()
    with pytest.raises(BadInput, match="cannot be written"):
        send(state, note)
    assert state.read_bytes() == learned.read_bytes()


@pytest.mark.parametrize("loss", ["the state is restored", "the notes are lost"])
def test_a_plan_that_only_one_file_knows_is_listed_booked_and_followed(state, learned, loss):
    note = send(state, plan())
    if loss == "the notes are lost":
        notes_path(state).unlink()
    else:
        shutil.copy(learned, state)
    run = tomorrow(state)
    assert ({each.severity for each in run.events}, plans(state), run.statuses) == ({"info"}, [note.uid], [note.status])


def test_a_restored_state_does_not_bring_back_a_withdrawn_plan(state):
    note, copy = send(state, plan()), state.read_bytes()
    send(state, Note(id="", act="undo", author="ana", turbine="T1", undoes=(note.uid,)))
    state.write_bytes(copy)
    assert ({each.severity for each in tomorrow(state).events}, plans(state)) == ({"critical"}, [])


def test_a_retired_turbine_returns_with_neither_curve_nor_plans(state):
    send(state, plan())
    send(state, retirement())
    assert read_state(state).turbines["T1"].is_retired
    run = tomorrow(state)
    assert "scored" not in set(run.table.query("timestamp >= @TODAY")["status"])
    assert (plans(state), run.statuses, run.is_retired) == ([], [], False)


def test_a_plan_is_replaced_in_one_step_and_a_long_one_is_queried(state):
    old = send(state, plan())
    done = curvewatch(
        "plan", "T1", "--from", iso_time(TODAY), "--to", "2059-12-01", "--withdraw", old.uid, "--state", state
    )
    said = " ".join(done.stdout.split())
    assert "in place of 'Scheduled maintenance' from 2023-11-22" in said
    assert "That is 36 years" in said
    [new] = plans(state)
    assert new != old.uid


def test_a_stuck_nacelle_is_booked_and_listed_though_the_loss_before_it_was_marked_false(state):
    def booked():
        losses = pd.read_csv(state.parent / "losses.csv")
        return losses[losses["cause"].isin(["underperformance", "yaw_misalignment"])]["energy_kwh"].sum()

    onset, stuck_at = START + 12 * DAY, START + 14 * DAY
    weak = during(healthy(18), 999, losing(0.22), onset)
    stuck = during(weak, 999, lambda record: turned(40)(record) | losing(0.4)(record), stuck_at)
    [alarm] = replay(state, [each for each in stuck if TODAY <= each.timestamp < stuck_at]).all_alarms
    assert curvewatch("note", alarm.id, "--false", "--by", "ana", "--state", state).returncode == 0
    [alarm] = replay(state, [each for each in stuck if each.timestamp >= stuck_at]).all_alarms
    assert ("yaw_misalignment" in alarm.kinds, alarm.is_false, alarm.muting(0).state) == (True, False, "unacknowledged")
    pairs = zip(healthy(18), stuck, strict=True)
    lost = sum(whole.power - left.power for whole, left in pairs if left.timestamp >= stuck_at) / 6
    assert booked() == pytest.approx(lost, rel=0.15)
    assert alarm.kind in set(pd.read_csv(state.parent / "actions.csv")["kind"])
