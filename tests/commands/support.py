"""Runs commands in this process, which saves a second of imports each time."""

import json

import pandas as pd
from typer.testing import CliRunner

from curvewatch.cli import app

TABLES = ("alarms.csv", "loss_events.csv", "losses.csv", "availability.csv", "monthly.csv", "bins.csv", "yaw.csv")


def invoke(*words):
    """What it printed. A refusal is raised."""
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def events(out):
    return [json.loads(line) for line in (out / "alarms.jsonl").read_text().splitlines()]


def tables(out):
    return {name: (out / name).read_text() for name in (*TABLES, "incidents.csv")}


def read(path):
    return pd.read_csv(path, keep_default_na=False)


def energy(losses, turbine, cause):
    return losses[(losses["turbine"] == turbine) & (losses["cause"] == cause)]["energy_kwh"].sum()
