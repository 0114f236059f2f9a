"""Loss events and reviews from the service's topics, against a replay of the same records."""

import json

import pandas as pd

from curvewatch.results.trace import records_table
from curvewatch.simulator import Fault, simulate
from tests.commands.support import invoke, read
from tests.report.support import START, day, saved

FAULTS = [
    Fault("T01", "gap", day(5), day(6)),
    Fault("T01", "stop", day(6), day(6.3)),
    Fault("T02", "stop", day(6), day(7)),
]


def test_the_topics_give_the_loss_events_and_reviews_of_a_replay(rig, tmp_path):
    records = [*simulate(["T01", "T02"], START, 8, FAULTS)]
    rig.thread().wait_until_ready()
    rig.feed(records)
    rig.wait_until_committed(len(records))
    config, state = ("--config", rig.config_file), ("--state", tmp_path / "farm.state")
    invoke("replay", saved(records_table(records), tmp_path), *config, *state, "--out", tmp_path, "--no-report")

    tables = []
    for source in config, state:
        for category in "forced_outage", "ice":
            period = "--from", "2024-01-07T12:00", "--to", "2024-01-07"
            invoke("allocate", "T02", *period, "--category", category, "--by", "ana", *source)
        latest = invoke("allocate", "T02", *source).split()[0]
        invoke("allocate", "T02", "--undo", latest, "--by", "ben", *source)
        invoke("report", *source, "--out", tmp_path / "out")
        tables.append(read(tmp_path / "out" / "loss_events.csv").drop(columns=["review", "reviewed_at"]))
    pd.testing.assert_frame_equal(*tables, rtol=0.01, atol=0.1)
    assert set(tables[0]["category"]) == {"", "Presumed outage", "forced_outage"}


def test_a_plan_that_was_sent_as_a_bare_command_is_booked(rig, tmp_path):
    records = [*simulate(["T02"], START, 8, FAULTS[2:])]
    work = {"id": "WO-17", "start": "2024-01-07T00:00:00Z", "end": "2024-01-08T00:00:00Z", "category": "IANOSM"}
    rig.thread().wait_until_ready()
    rig.feed(records)
    rig.wait_until_committed(len(records))
    rig.send([(b"T02", json.dumps({"turbine": "T02", "command": "plan", **work}).encode())])
    rig.wait_until_committed(len(records) + 1)
    invoke("report", "--config", rig.config_file, "--out", tmp_path)
    assert set(read(tmp_path / "loss_events.csv").query("cause == 'stopped'")["responsible"]) == {"maintenance"}
