"""`curvewatch allocate` on a state file, and the table of loss events that it changes."""

import shutil

import pandas as pd
import pytest

from curvewatch.simulator import Fault
from detector.errors import BadInput
from tests.commands.support import invoke, read
from tests.report.support import FLAGS, HOSTILE, day, farm, saved

FAULTS = [
    Fault("T01", "stop", day(6), day(8)),
    Fault("T02", "gap", day(6), day(7)),
    Fault("T02", "stop", day(10), day(11)),
]
LOG = "Turbine,Start,End,Message,Category\nT01,2024-01-07 00:00,2024-01-09 00:00,Converter,Forced outage\n"


@pytest.fixture(scope="module")
def records():
    return farm(2, 12, FAULTS)


def replay(table, folder, *flags):
    invoke("replay", saved(table, folder), "--out", folder, "--no-report", "--jobs", 1, *FLAGS, *flags)
    return read(folder / "loss_events.csv")


@pytest.fixture(scope="module")
def first_days(records, tmp_path_factory):
    folder = tmp_path_factory.mktemp("reviews")
    (folder / "log.csv").write_text(LOG)
    replay(records[records["timestamp"] < day(9)], folder, "--state", folder / "s", "--status", folder / "log.csv")
    return folder / "s"


@pytest.fixture
def state(first_days, tmp_path):
    return shutil.copy(first_days, tmp_path / "farm.state")


def allocate(state, *words):
    return " ".join(invoke("allocate", *words, "--state", state).split())


def test_a_review_splits_a_logged_stop_survives_the_next_export_and_is_undone(state, records, tmp_path):
    period = "--from", "2024-01-07", "--to", "2024-01-07"
    said = allocate(state, "T01", "T02", *period, "--category", "grid", "--comment", HOSTILE, "--by", "ana")
    assert "Technical availability goes from" in said
    events = replay(records, tmp_path, "--state", state).query("hours > 20")
    assert events[
        ["turbine", "start", "cause", "category_from", "responsible", "reviewed_by", "comment"]
    ].to_numpy().tolist() == [
        ["T01", "2024-01-07T00:00:00Z", "stopped", "review", "grid", "ana", HOSTILE],
        ["T01", "2024-01-08T00:00:00Z", "stopped", "IEC name", "turbine", "", ""],
        ["T02", "2024-01-07T00:00:00Z", "stopped", "review", "grid", "ana", HOSTILE],
        ["T02", "2024-01-11T00:00:00Z", "stopped", "", "unknown", "", ""],
    ]
    silence = read(tmp_path / "alarms.csv").query("kind == 'no_data'").iloc[0]
    assert silence["lost_energy_kwh"] == pytest.approx(events["energy_kwh"].iloc[2], abs=0.1)
    assert f"{silence['lost_energy_kwh']:,.0f} kWh lost" in silence["message"]

    listed = allocate(state, "T02")
    assert "T01, T02, 2024-01-07 00:00 to 2024-01-08 00:00: grid, by ana" in listed
    allocate(state, "T02", "--undo", listed.split()[0], "--by", "ben")
    assert allocate(state, "T01") == "There is no review of T01."
    (whole := tmp_path / "whole").mkdir()
    (whole / "log.csv").write_text(LOG)
    pd.testing.assert_frame_equal(
        replay(records, tmp_path, "--state", state), replay(records, whole, "--status", whole / "log.csv")
    )


def test_the_later_of_two_reviews_holds_and_every_table_is_a_sum_of_the_events(state, records, tmp_path):
    allocate(state, "T01", "--from", "2024-01", "--to", "2024-01", "--category", "Force majeure", "--by", "ana")
    allocate(state, "T01", "--from", "2024-01-08T12:00", "--to", "2024-01-09", "--category", "ice", "--by", "ben")
    events = replay(records, tmp_path, "--state", state)
    long = events.query("turbine == 'T01' and hours > 5")
    assert long[["cause", "hours", "status"]].to_numpy().tolist() == [
        ["stopped", 36, "Converter"],
        ["ice_stop", 12, "Converter"],
    ]
    keys, amounts = ["turbine", "month", "cause", "category"], ["hours", "energy_kwh"]
    losses = read(tmp_path / "losses.csv").query("cause not in ('produced', 'calm')")
    pd.testing.assert_frame_equal(
        losses.groupby(keys)[amounts].sum(), events.groupby(keys)[amounts].sum(), atol=0.2, check_dtype=False
    )
    stops = read(tmp_path / "alarms.csv").query("kind == 'stopped'").set_index("id")["lost_energy_kwh"]
    assert stops.to_dict() == pytest.approx(events.groupby("alarm")["energy_kwh"].sum().drop("").to_dict(), abs=0.1)
    # The rest of the month, in which it ran or waited for wind, has not become downtime.
    assert read(tmp_path / "availability.csv")["time_based"][0] == pytest.approx(10 / 12, abs=0.005)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("T9 --from 2024-01-07 --to 2024-01-07 --category ice --by ana", "It knows T01, T02"),
        ("T01 --from 2024-01-07 --to 2024-01-07 --category lunch --by ana", "Use one of: .*forced_outage"),
        ("T01 --from 2024-01-07 --to 2124-01-07 --category ice --by ana", "use `plan`"),
        ("T01 --from 2024-01-08 --to 2024-01-07 --category ice --by ana", "is not before"),
        ("T01 --from 2024-01-07 --to 2024-01-07 --category ice", "--by NAME"),
        ("T01 --from 2024-01-07 --category ice --by ana", "Give --from, --to and --category"),
        ("T01 --undo 12345678 --by ana", "no review '12345678'"),
    ],
)
def test_a_review_that_cannot_be_meant_is_refused_and_not_stored(state, words, complaint):
    with pytest.raises(BadInput, match=complaint):
        allocate(state, *words.split())
    assert allocate(state, "T01") == "There is no review of T01."
