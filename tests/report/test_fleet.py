"""Two farms with different rated powers, of which one stops reporting, through the commands, the pages and the sums."""

import io
import re
import shutil
import subprocess
import zipfile

import pandas as pd
import pytest

from curvewatch.config import Config
from curvewatch.console.sources.state_file import StateFileSource
from curvewatch.console.web.access import AccessSettings
from curvewatch.console.web.app import create_app
from curvewatch.console.web.sessions import Sessions
from curvewatch.results import writing
from curvewatch.simulator import RATED_POWER, Fault
from detector.errors import BadInput
from tests.commands.support import invoke, read
from tests.report.support import HOSTILE, day, farm, opened, saved
from tests.support import need

NORTH, SOUTH = ["N1", "N2", "N3", "N4"], ["S1", "S2"]
CONFIG = f"""
defaults: {{elevation: 411, farm: north, rated_power: {RATED_POWER}}}
groups:
  north:
    turbines: [N*]
    budget_mwh: {[600] * 12}
    price_per_mwh: 80
    currency: EUR
    availability_guarantee: 0.99
  south: {{turbines: [S*], farm: "{HOSTILE}", rated_power: {1.5 * RATED_POWER}}}
"""
FAULTS = [
    Fault("N1", "stop", day(28), day(34)),  # over the end of January
    Fault("N2", "derate", day(15), day(18), 0.2),
    Fault("N3", "gap", day(12), day(13)),
    *(Fault(name, "stop", day(22), day(23)) for name in NORTH),
    Fault("N4", "gap", day(26), day(99)),
    *(Fault(name, "gap", day(20), day(99)) for name in SOUTH),
]
JANUARY, FEBRUARY = (("--from", month, "--to", month) for month in ("2024-01", "2024-02"))


@pytest.fixture(scope="module")
def fleet(tmp_path_factory):
    """The folder of a whole replay, and in it January's report, after a review."""
    folder, table = tmp_path_factory.mktemp("fleet"), farm([*NORTH, *SOUTH], 38, FAULTS)
    table.loc[table["turbine"].isin(SOUTH), ["power", "power_limit"]] *= 1.5
    (folder / "fleet.yaml").write_text(CONFIG)
    state = "--state", folder / "farm.state"
    invoke("replay", saved(table, folder), "--config", folder / "fleet.yaml", *state, "--out", folder, "--jobs", 1)
    review = "--category", "grid", "--comment", f"{HOSTILE} Substation fault " * 20, "--by", "ana"
    invoke("allocate", *NORTH, "--from", "2024-01-23", "--to", "2024-01-23", *review, *state)
    invoke("report", *state, *JANUARY, "--out", folder / "january")
    return folder


def lost_mwh(folder, by):
    events = pd.read_csv(folder / "loss_events.csv")
    return events[events["cause"] != "no_data"].groupby(by)["energy_kwh"].sum() / 1000


def numbers(cells):
    return [float(re.search(r"[−+]?[\d,.]+", cell)[0].replace(",", "").replace("−", "-")) for cell in cells]


def column(table, place):
    return numbers(table.locator(f"tbody tr > td:nth-child({place})").all_inner_texts())


def test_the_bridge_adds_up_to_the_kwh_and_its_losses_are_the_events(fleet):
    rows = pd.read_csv(fleet / "statement.csv").set_index(["farm", "month"])
    assert rows.index.tolist() == [(HOSTILE, "2024-01"), ("north", "2024-01"), ("north", "2024-02")]
    north = rows.loc["north"]
    bridged = north["budget_mwh"] + north["wind_mwh"] - north["lost_mwh"] - north["unknown_mwh"]
    assert bridged.tolist() == pytest.approx(north["produced_mwh"].tolist(), abs=1e-6)
    assert north["budget_mwh"].tolist() == pytest.approx([2400, 2400 * 7 / 29], abs=0.001)
    assert (north["unknown_mwh"] > 10).all()
    assert rows["lost_mwh"].tolist() == pytest.approx(rows.filter(like="by_").sum(axis=1).tolist(), abs=1e-6)
    by_events = lost_mwh(fleet, ["farm", "month"]).reindex(rows.index, fill_value=0)
    assert rows["lost_mwh"].tolist() == pytest.approx(by_events.tolist(), abs=0.002)
    assert rows.loc[HOSTILE, ["budget_mwh", "wind_mwh"]].isna().all(axis=None)


def test_the_statement_says_what_its_table_says_in_an_owners_words(fleet):
    row = pd.read_csv(fleet / "january" / "statement.csv").set_index("farm").loc["north"]
    with opened(fleet / "january" / "statement.html") as page:
        south, north = page.locator(".statement").all()
        budget, wind, possible, *losses, produced, _ = column(north.locator(".bridge"), 3)
        assert (budget, wind, produced) == (row["budget_mwh"], row["wind_mwh"], row["produced_mwh"])
        assert (budget + wind, possible + sum(losses)) == pytest.approx((possible, produced), abs=1e-6)
        assert -losses[2] == row["by_grid_mwh"] > 1
        assert column(north.locator(".bridge").first, 5)[0] == budget  # the year to date
        assert f"worth {80 * produced:,.0f} EUR" in north.inner_text()
        assert f"ana: {HOSTILE} Substation" in north.locator(".events").inner_text()
        actual, _, shortfall = numbers(north.locator(".availability tr:has-text('By time') .n").all_inner_texts()[:3])
        assert shortfall == pytest.approx(produced * (99 / actual - 1), rel=0.01)
        assert "N4 had stopped reporting" in north.inner_text()

        assert south.locator("h1").inner_text() == f"{HOSTILE}, January 2024"
        assert "S1, S2 had stopped reporting" in south.inner_text()
        assert "S1, S2" in south.locator(".events tbody tr", has_text="No data").inner_text()  # one silence, one row
        assert not re.search(r"Wh\.\w", south.inner_text())
        assert not re.search("udget|EUR|worth|uarantee", south.inner_text())
        assert not re.search(r"\b(GP|sliding|nan|None [^ ])\b|[a-z]_(?!events)[a-z]", page.inner_text("main"))


def test_each_statement_prints_on_two_pages_at_most_and_the_report_prints_its_tables_whole(fleet, tmp_path):
    need(shutil.which("pdftotext"), "pdftotext is not on PATH")

    def printed(name):
        with opened(fleet / "january" / name) as page:
            page.pdf(path=tmp_path / "page.pdf", format="A4")
            assert page.locator("table:has(th):not(:has(thead), .filters)").count() == 0
        return subprocess.check_output(["pdftotext", tmp_path / "page.pdf", "-"], text=True).split("\f")[:-1]

    starts = "".join("S" if "Monthly statement" in page else "-" for page in printed("statement.html"))
    assert re.fullmatch("(S-?){2}", starts)
    assert f"{lost_mwh(fleet / 'january', 'turbine')['N1']:.1f}" in "".join(printed("report.html"))


def test_every_total_of_the_report_is_a_sum_of_the_loss_events(fleet):
    january = fleet / "january"
    by_turbine, total = lost_mwh(january, "turbine"), lost_mwh(january, "month").sum()

    def close(values):
        return pytest.approx(values, abs=0.051, rel=0.003)

    with opened(january / "report.html") as page:
        assert numbers([page.inner_text(".lead b")]) == close([total])
        north = page.locator(".farm", has_text="north")
        possible, *steps, produced, _ = column(north.locator(".steps"), 3)
        causes = lost_mwh(january, ["farm", "cause"])["north"].sort_values(ascending=False)
        assert steps == close((-causes[causes >= 0.05]).tolist())
        assert possible - produced == pytest.approx(causes.sum(), abs=0.11)
        assert column(page.locator(".farm:has-text('north') + .wide"), 3) == close([*by_turbine[NORTH], causes.sum()])
        months, turbines = page.locator("#energy ~ .wide, #energy ~ details.printed .accounts").all()[:2]
        assert column(months, 3) == close([total])
        assert column(turbines, 3) == close([*by_turbine.reindex([*NORTH, *SOUTH], fill_value=0), total])
        assert column(page.locator("#turbines + table"), 3)[0] == close(by_turbine["N1"])
        for key, mwh in lost_mwh(january, "incident").items():
            assert numbers([page.inner_text(f"#incident-{key} td:nth-child(5)")]) == close([mwh])
        targets = page.eval_on_selector_all("a", "links => links.map(link => link.getAttribute('href'))")
        assert [target for target in set(targets) if page.locator(target).count() != 1] == []


def test_the_report_gives_every_availability_with_its_worst_case(fleet):
    row = read(fleet / "january" / "availability.csv").set_index("turbine").loc["N4"]
    names = [
        f"{case}{view}{basis}_based"
        for view in ("", "technical_", "contractual_")
        for basis in ("time", "production")
        for case in ("", "worst_")
    ]
    with opened(fleet / "january" / "report.html") as page:
        shown = page.inner_text(".farm:has-text('north') + .wide tr:has-text('N4')")
    assert re.findall(r"[\d.]+%", shown)[2:-1] == [f"{row[name]:.1%}" for name in names]


def test_a_past_month_has_the_status_of_its_own_end(fleet):
    with opened(fleet / "january" / "report.html") as page:
        assert page.inner_text("h1") == "N1 needs attention"
        row = page.locator("#open + table tr", has_text="N1").inner_text()
    lost = lost_mwh(fleet / "january", ["turbine", "alarm"])["N1"].max()
    assert re.search(r"\t3 days\nso far\t", row)
    assert numbers(re.findall(r"[\d,]+ kWh lost", row)) == pytest.approx([1000 * lost], abs=1)
    assert "N1 needs attention" not in (fleet / "report.html").read_text()


def test_turbines_and_farms_that_were_silent_throughout_are_marked(fleet, tmp_path):
    assert "left out" not in invoke("report", "--state", fleet / "farm.state", *FEBRUARY, "--out", tmp_path)
    report, statement = ((tmp_path / name).read_text() for name in ("report.html", "statement.html"))
    assert "Silent since 2024-01-26 23:50" in report
    assert report.count("Silent since 2024-01-20 23:50") == 2
    assert "There are <b>no records</b> of this month" in statement
    assert read(tmp_path / "availability.csv").set_index("turbine")["data_coverage"]["N4"] == 0
    with pytest.raises(BadInput, match="The records run from 2024-01-01T00:00:00Z to 2024-01-20T23:50:00Z"):
        invoke("report", "--state", fleet / "farm.state", *FEBRUARY, "--farm", HOSTILE, "--out", tmp_path)


def test_a_replay_of_one_farm_writes_what_the_report_of_its_state_writes(fleet, tmp_path):
    state = "--state", shutil.copy(fleet / "farm.state", tmp_path)
    invoke("replay", fleet / "scada.csv", *state, *JANUARY, "--farm", HOSTILE, "--out", tmp_path / "replay")
    invoke("report", *state, *JANUARY, "--farm", HOSTILE, "--out", tmp_path / "report")
    assert set(read(tmp_path / "report" / "monthly.csv")["turbine"]) == set(SOUTH)
    for path in [*(tmp_path / "report").glob("*.csv"), tmp_path / "report" / "statement.html"]:
        assert path.read_text() == (tmp_path / "replay" / path.name).read_text()
    with pytest.raises(BadInput, match=r"The farms are .*north"):
        invoke("replay", fleet / "scada.csv", *state, "--farm", "east", "--out", tmp_path)


def test_a_part_that_fails_costs_no_other(fleet, tmp_path, monkeypatch):
    def fail(*_):
        raise ValueError("arange: cannot compute length")

    shutil.copy(fleet / "ranking.csv", tmp_path)
    monkeypatch.setattr(writing, "ranking_csv", fail)
    monkeypatch.setattr(writing.Analysis, "years", fail)
    said = invoke("report", "--state", fleet / "farm.state", *JANUARY, "--out", tmp_path)
    assert "ranking.csv is left out" in said
    assert {path.name for path in (fleet / "january").iterdir()} - {path.name for path in tmp_path.iterdir()} == {
        "ranking.csv"
    }
    assert "the uplift is left out, as making it failed (ValueError" in (tmp_path / "report.html").read_text()


def test_the_console_offers_the_files_of_the_report(fleet, tmp_path):
    invoke("report", "--state", fleet / "farm.state", *JANUARY, "--farm", "north", "--out", tmp_path)
    source = StateFileSource(fleet / "farm.state", Config())
    client = create_app(source, AccessSettings(), Sessions(tmp_path / "index")).test_client()
    for name in "statement.html", "statement.csv":
        answer = client.get(f"/statements/2024-01/{name}?farm=north")
        assert answer.data == (tmp_path / name).read_bytes()
        assert answer.headers["Content-Disposition"] == f"attachment; filename=north-2024-01-{name}"
    tables = zipfile.ZipFile(io.BytesIO(client.get("/statements/2024-01/tables.zip?farm=north").data))
    assert {name: tables.read(name) for name in tables.namelist()} == {
        path.name: path.read_bytes() for path in tmp_path.glob("*.csv")
    }
    assert f">{lost_mwh(tmp_path, 'month').sum():.1f}" in client.get("/statements?farm=north").text
    assert client.get("/statements/2023-12/statement.csv?farm=north").status_code == 404
    assert "<" not in client.get("/statements/2024-01/statement.csv").headers["Content-Disposition"]
    alarm = read(fleet / "alarms.csv").query("turbine == 'N2' and kind == 'derate'")["id"].iloc[0]
    records = pd.read_csv(io.BytesIO(client.get(f"/alarms/{alarm}/records.csv").data)).query("in_alarm")
    assert records["power"].quantile(0.9) < 0.3 * RATED_POWER < records[["expected_power", "power_N1"]].max().min()
    assert client.get("/turbines/N2?other_from=2024-01-01").status_code == 400
    for path in "/", "/work", "/load", "/handover", "/statements", "/turbines/S1", "/turbines/N4?days=2":
        assert client.get(path).status_code == 200, path


def test_the_other_commands_take_the_fleet(fleet, tmp_path):
    state = "--state", shutil.copy(fleet / "farm.state", tmp_path)
    files = fleet / "scada.csv", "--config", fleet / "fleet.yaml"
    assert "Warning" not in invoke("check", *files)
    invoke("fit", *files, "--turbine", "S1", "--out", tmp_path / "s1.json")
    invoke("study", *files, "--turbine", "S1", "--only", "binning", "--out", tmp_path)
    invoke("uplift", *state, "--turbine", "N3", "--at", "2024-01-20", "--out", tmp_path)
    alarm = read(fleet / "alarms.csv").query("turbine == 'N2' and kind == 'derate'")["id"].iloc[0]
    invoke("note", alarm, "--false", "--by", "ana", *state)
    invoke("plan", "S1", "--from", "2024-01-21", "--to", "2024-03-01", *state)
    invoke("relearn", "N1", *state)
    invoke("retire", "S2", *state)
    assert "left out" not in invoke("report", *state, "--out", tmp_path)
    assert "derate" not in lost_mwh(tmp_path, "cause")
    assert "Retired" in (tmp_path / "report.html").read_text()
