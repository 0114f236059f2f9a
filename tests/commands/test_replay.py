import json
from math import nan

import pandas as pd
import pytest
from msgspec.structs import replace

from curvewatch.results.trace import records_table
from detector.errors import BadInput
from streams.wire import iso_time
from tests.commands.support import TABLES, invoke, read
from tests.detector.turbines import START, during, healthy, losing, turned
from tests.support import curvewatch

DAY = 86400
SCORE_FIELDS = "timestamp turbine wind_speed power air_density corrected_wind_speed expected_power sigma z status"
ALARM_FIELDS = "schema id turbine time state kind severity since message loss lost_energy_kwh evidence ended"


def write(path, records):
    records_table(records).to_csv(path, index=False)
    return path


def replay(path, out, *flags):
    done = curvewatch("replay", path, "--out", out, "--no-report", *flags)
    assert done.returncode == 0, done.stderr
    return done.stdout, [json.loads(line) for line in (out / "alarms.jsonl").read_text().splitlines()]


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    records = healthy(12, 1, "[red]A") + during(healthy(12, 2, "B"), 12, turned(30), START + 9 * DAY)
    return write(tmp_path_factory.mktemp("farm") / "farm.csv", sorted(records, key=lambda record: record.timestamp))


def test_replay_keeps_the_contracts_with_any_number_of_jobs(farm, tmp_path):
    said, alarms = replay(farm, tmp_path / "one", "--jobs", 1)
    scores = pd.read_csv(tmp_path / "one" / "scores.csv")
    assert (len(scores), list(scores)[:10]) == (2 * 12 * 144, SCORE_FIELDS.split())
    assert (scores.expected_power.notna() == (scores.status == "scored")).all()
    assert list(alarms[0]) == ALARM_FIELDS.split()
    assert {(alarm["turbine"], alarm["kind"]) for alarm in alarms} == {("B", "yaw_misalignment")}
    assert "[red]A: No rated power was given; estimated" in said
    assert "1 yaw_misalignment" in said

    replay(farm, tmp_path / "two", "--jobs", 2)
    written = [{path.name: path.read_bytes() for path in (tmp_path / name).iterdir()} for name in ("one", "two")]
    assert written[0] == written[1]
    assert written[0].keys() == {
        "alarms.jsonl",
        "incidents.jsonl",
        "scores.csv",
        "incidents.csv",
        "actions.csv",
        "ranking.csv",
        "statement.csv",
        "temperatures.csv",
        *TABLES,
    }


def test_only_a_period_that_reaches_the_last_record_lists_the_alarms_that_are_open_now(tmp_path):
    farm = write(tmp_path / "farm.csv", during(healthy(12), 72, turned(30), START + 9 * DAY))
    said = invoke("replay", farm, "--out", tmp_path, "--no-report", "--to", iso_time(START + 11 * DAY))
    assert "1 yaw_misalignment" in said
    assert "Open at the end" not in said
    assert "Open at the end" in invoke("replay", farm, "--out", tmp_path, "--no-report", "--from", iso_time(START))


def test_a_short_file_says_that_nothing_was_judged(tmp_path):
    said, _ = replay(write(tmp_path / "day.csv", healthy(1)), tmp_path)
    assert "Nothing could be judged" in said
    assert "curvewatch fit" in said


@pytest.mark.parametrize(
    ("flags", "words"),
    [(["--rated-power", "-1"], "rated_power"), (["--config", "none.yaml"], "none.yaml"), (["none.csv"], "none.csv")],
)
def test_bad_input_exits_with_2_and_leaves_earlier_output(farm, tmp_path, flags, words):
    (tmp_path / "scores.csv").write_text("earlier")
    done = curvewatch("replay", farm, "--out", tmp_path, *flags)
    assert (done.returncode, words in done.stderr, "Traceback" in done.stderr) == (2, True, False)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"scores.csv": "earlier"}


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"wind_speed": nan, "power": nan}, "neither wind speed nor power"),
        ({"wind_speed": nan}, "no wind speed"),
        ({"power_limit": 300.0, "power": 300.0}, "power limit stays below"),
    ],
)
def test_an_unjudged_turbine_gives_its_reason_in_the_summary_and_the_report(tmp_path, change, reason):
    records = healthy(5, 1, "A") + [replace(record, **change) for record in healthy(5, 2, "B")]
    said = invoke("replay", write(tmp_path / "farm.csv", records), "--rated-power", 2000, "--out", tmp_path)
    assert "1 of 2 turbines could not be judged" in said
    assert reason in said.partition("could not be judged")[2]
    assert reason in (tmp_path / "report.html").read_text().partition("</header>")[0]


@pytest.mark.parametrize("flag", ["--out", "--state"])
def test_a_place_that_cannot_be_written_is_refused_before_the_files_are_read(tmp_path, flag):
    (tmp_path / "file").touch()
    with pytest.raises(BadInput, match=f"is a file.*{flag}"):
        invoke("replay", "none.csv", "--out", tmp_path, flag, tmp_path / "file" / "below")


def test_one_turbine_is_taken_of_several_and_no_old_report_is_left(farm, tmp_path):
    (tmp_path / "report.html").write_text("old")
    assert "Removed the report.html" in invoke("replay", farm, "--out", tmp_path, "--turbine", "B", "--no-report")
    assert not (tmp_path / "report.html").exists()
    assert set(read(tmp_path / "scores.csv")["turbine"]) == set(read(tmp_path / "losses.csv")["turbine"]) == {"B"}
    with pytest.raises(BadInput, match="--turbine C: the files hold only"):
        invoke("replay", farm, "--out", tmp_path, "--turbine", "C")


@pytest.fixture(scope="module")
def curve(farm):
    done = curvewatch("fit", farm, "--turbine", "B", "--rated-power", 2000, "--out", farm.parent / "b.json")
    assert done.returncode == 0, done.stderr
    return farm.parent / "b.json"


@pytest.mark.parametrize("use", ["start", "pin"])
def test_a_turbine_on_its_sisters_curve_is_caught_though_faulty_from_the_start(curve, tmp_path, use):
    config = curve.parent / f"{use}.yaml"
    config.write_text(f"turbines: {{C: {{reference: {{file: b.json, use: {use}}}}}}}")
    records = during(healthy(20, 3, "C", START + 500 * DAY), 5 * 24, losing(0.25), START + 500 * DAY)
    records = during(records, 1000, losing(0.03), START + 505 * DAY)
    records = during(records, 24, lambda record: {"power": min(record.power, 900.0)}, START + 510 * DAY)
    _, alarms = replay(write(tmp_path / "c.csv", records), tmp_path, "--config", config)
    assert alarms[-1]["kind"] == "derate"
    scores = pd.read_csv(tmp_path / "scores.csv")
    assert (scores.status[0], alarms[0]["kind"], alarms[-1]["state"]) == ("scored", "underperformance", "cleared")
    assert pd.Timestamp(alarms[0]["time"]) - pd.Timestamp(scores.timestamp[0]) < pd.Timedelta(hours=6)
    late = scores.tail(432).dropna(subset="expected_power")
    assert (late.power.sum() / late.expected_power.sum() > 0.98) == (use == "start")


@pytest.mark.parametrize(
    ("settings", "damage", "words"),
    [
        ("regulation: stall", {}, "fit it again with this config"),
        ("rated_power: 850", {}, "same type of turbine"),
        ("", {"format": 2}, "upgrade curvewatch"),
        ("", {"samples": [[1.0]]}, "not a curve"),
    ],
)
def test_a_curve_that_does_not_suit_is_refused(curve, tmp_path, settings, damage, words):
    (tmp_path / "c.json").write_text(json.dumps(json.loads(curve.read_text()) | damage))
    (tmp_path / "c.yaml").write_text(f"defaults:\n  reference: {{file: c.json}}\n  {settings}")
    done = curvewatch("check", "--config", tmp_path / "c.yaml")
    assert (done.returncode, words in done.stderr) == (2, True)


def test_fit_refuses_too_little_data(tmp_path):
    done = curvewatch("fit", write(tmp_path / "hour.csv", healthy(1 / 24)), "--out", tmp_path / "c.json")
    assert (done.returncode, "only 6 records" in done.stderr, (tmp_path / "c.json").exists()) == (2, True, False)
