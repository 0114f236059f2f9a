"""Temperatures from a file to the tables and the report."""

import re
from math import inf

import pandas as pd
import pytest
from typer.testing import CliRunner

from curvewatch.cli import app
from curvewatch.results.trace import records_table
from curvewatch.simulator import Fault, simulate
from detector.records import DAY
from streams.files.writers import write_records
from tests.behaviour.support import START

HOT = "gearbox_bearing_temperature"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """B's bearing warms in February. C has no temperatures, and D has had them for only a few days."""
    folder = tmp_path_factory.mktemp("temperatures")
    table = records_table(simulate("ABCD", START, 42, [Fault("B", "hot_bearing", START + 31 * DAY, inf, 30)], 0, True))
    unmeasured = (table.turbine == "C") | ((table.turbine == "D") & (table.timestamp < START + 39 * DAY))
    table.loc[unmeasured, table.columns.str.endswith("_temperature")] = None
    write_records(table, folder / "scada.csv")
    words = "replay", folder / "scada.csv", "--rated-power", 2050, "--jobs", 1, "--out", folder
    done = CliRunner().invoke(app, list(map(str, words)))
    assert done.exit_code == 0, done.output
    return folder


def test_the_table_has_each_month_s_mean_and_excess(out):
    table = pd.read_csv(out / "temperatures.csv").set_index(["turbine", "signal", "month"])
    records = pd.read_csv(out / "scada.csv").query("turbine == 'A' and timestamp < '2024-02'")
    assert table.loc["A", HOT, "2024-01"]["mean"] == pytest.approx(records[HOT].mean(), abs=0.05)
    assert table.index[table.excess.abs() > 2].tolist() == [("B", HOT, "2024-02")]
    assert set(table.index.get_level_values("turbine")) == {"A", "B", "D"}
    assert table.loc["D"].judged_hours.sum() == 0


def test_the_report_draws_the_hot_component_beside_its_siblings(out):
    figures = re.findall(r"<figure.*?</figure>", (out / "report.html").read_text(), re.DOTALL)
    alarmed = [each for each in figures if "Overheating alarm" in each]
    assert len(alarmed) == 2  # the turbine's and the alarm's
    assert all("Gearbox bearing while running" in each and "Siblings&#39; median" in each for each in alarmed)
    assert sum("not judged yet" in each for each in figures) == 1
