"""Each earlier release itself, taken from git, runs on the broker and is then replaced by this code."""

import json
import os
import shutil
import subprocess
from collections import Counter

import pandas as pd
import pytest

from curvewatch.simulator import Fault, simulate
from detector.records import DAY
from streams.wire import encode_record, iso_time
from tests.kafka.farm import START, kinds, raw
from tests.kafka.rig import PATIENCE
from tests.support import ROOT, curvewatch, need, wait_for

# The commit, and its version of a turbine's state.
RELEASES = {"0.1.0": ("d9a5bdf", 1), "0.2.0": ("4f74e07", 2), "0.3.0": ("10fecd6", 3)}
UPGRADE = START + 24 * DAY


@pytest.fixture
def released(tmp_path, release):
    """Options with which `python -m curvewatch` is the old release."""
    need(shutil.which("git"), "the old release comes from git")
    folder, commit = tmp_path / "released", RELEASES[release][0]
    archive = subprocess.run(["git", "archive", "-o", f"{folder}.tar", commit], cwd=ROOT, check=False)
    need(archive.returncode == 0, f"commit {commit} is not in this checkout; run `git fetch --unshallow`")
    shutil.unpack_archive(f"{folder}.tar", folder)
    return {"cwd": folder, "env": {**os.environ, "PYTHONPATH": str(folder)}}


def open_alarms(rig):
    last = {event["id"]: event for events in rig.alarms().values() for event in events}
    return {key: event for key, event in last.items() if event["state"] != "cleared"}


@pytest.mark.parametrize("release", RELEASES)
def test_an_upgrade_keeps_every_curve_and_open_alarm(rig, release, released, tmp_path):
    faults = [
        Fault("T01", "yaw_offset", UPGRADE - 3 * DAY, UPGRADE + DAY, 35),
        Fault("T02", "stop", UPGRADE - 2 * DAY, UPGRADE + DAY),
        Fault("T03", "north_reset", UPGRADE + 10 * DAY, START + 99 * DAY, 40),
    ]
    records = list(simulate(4, START, 37, faults))
    before = sum(record.timestamp < UPGRADE for record in records)
    rig.broker.create(rig.topics.input[0], partitions=3)
    rig.send(raw(records[:before]), linger_ms=20, batch_size=2**18)
    old = rig.process(**released)
    rig.wait_until_committed(before)
    old.stop()
    assert {message.value[0] for message in rig.state().values()} == {RELEASES[release][1]}, "the old release's format"
    was_open, published = open_alarms(rig), rig.alarms()
    assert {event["kind"] for event in was_open.values()} == {"yaw_misalignment", "stopped"}

    # Before any record comes, the same alarms show, and nothing is published again.
    new = rig.thread()

    def shown():
        farms, turbines = list(new.service_status.farms.values()), list(new.service_status.turbines.values())
        views = [*turbines, *(member for farm in farms for member in farm.members.values())]
        return sorted(alarm.id for view in views for alarm in view.open_alarms)

    wait_for(lambda: shown() == sorted(was_open), "the open alarms to show", PATIENCE)
    assert rig.alarms() == published

    rig.send(raw(records[before:]), linger_ms=20, batch_size=2**18)
    rig.wait_until_committed(len(records))
    alarms = rig.alarms()
    states = Counter((event["id"], event["state"]) for events in alarms.values() for event in events)
    assert all(states[key, "raised"] == states[key, "cleared"] == 1 for key in was_open)
    assert "heading_shift" in kinds(alarms), "the farm should have started"
    assert not rig.dead_letters()

    # The first hour's scores are those that the old release would have given.
    first_hour = records[: before + 4 * 6]
    pd.DataFrame(json.loads(encode_record(record)) for record in first_hour).to_csv(tmp_path / "in.csv", index=False)
    words = ("replay", tmp_path / "in.csv", "--config", rig.config_file, "--out", tmp_path, "--no-report")
    assert curvewatch(*words, **released).returncode == 0
    wanted = pd.read_csv(tmp_path / "scores.csv").query(f"timestamp >= '{iso_time(UPGRADE)}'")
    scores = pd.DataFrame(score for own in rig.scores().values() for score in own)
    assert len(scores) == len(records)
    both = wanted.merge(scores, on=["turbine", "timestamp"], suffixes=("_old", ""))
    assert list(both.status) == list(both.status_old)
    assert (both.status == "scored").sum() >= 12
    assert list(both.expected_power) == pytest.approx(list(both.expected_power_old), abs=0.06, nan_ok=True)
