import os
import subprocess
import sys
import zipfile

import pandas as pd
import pytest
from typer.testing import CliRunner

from curvewatch.cli import app
from tests.support import CURVEWATCH, ROOT


def test_the_demo_runs_from_a_wheel_and_finds_every_fault(tmp_path):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    # The unpacked wheel comes first on the path, so a file that it lacks is missed.
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run([*CURVEWATCH, "demo"], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

    out = tmp_path / "curvewatch-demo"
    alarms = pd.read_csv(out / "alarms.csv")
    assert alarms["incident"].value_counts().tolist() == [7]
    alone = alarms[alarms["incident"].isna()]
    assert sorted(zip(alone["turbine"], alone["kind"], strict=True)) == [
        ("T02", "overheating"),
        ("T02", "yaw_misalignment"),
        ("T03", "control_change"),
        ("T03", "underperformance"),
        ("T03", "underperformance"),
        ("T04", "derate"),
        ("T04", "stopped"),
        ("T05", "icing"),
        ("T06", "yaw_misalignment"),
    ]
    jobs = pd.read_csv(out / "actions.csv").set_index("turbine")["kind"].sort_index()
    assert jobs.tolist() == ["overheating", "odd_setting", "yaw_misalignment", "behind_siblings"]
    assert "behind_siblings" in done.stdout
    assert "though its vane shows nothing" in done.stdout
    assert "curvewatch serve --state curvewatch-demo/farm.state" in done.stdout
    assert {path.name for path in out.iterdir()} > {
        "alarms.jsonl",
        "losses.csv",
        "scores.csv",
        "report.html",
        "statement.html",
        "scada.csv",
        "farm.state",
    }


@pytest.mark.parametrize("command", [each.callback.__name__ for each in app.registered_commands])
def test_every_help_shows_an_example(command):
    assert f"curvewatch {command}" in CliRunner().invoke(app, [command, "--help"]).output.partition("Example")[2]


def test_the_command_line_imports_nothing_heavy():
    code = "import sys, curvewatch.cli; print(*{'numpy', 'pandas', 'kafka', 'river'} & sys.modules.keys())"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout == "\n"
