"""`curvewatch report` against a replay of the same records."""

from math import inf

import pandas as pd
import pytest
from kafka import TopicPartition

from curvewatch.results.trace import records_table
from curvewatch.simulator import Fault, simulate
from detector.errors import BadInput
from streams.errors import ServiceError
from tests.commands.support import TABLES, invoke, read
from tests.kafka.rig import Rig
from tests.report.support import START, day, saved

FAULTS = [
    Fault("T01", "stop", day(20), day(21)),
    Fault("T02", "curtailment", day(10), day(14), 0.2),
    Fault("T03", "loss", day(33), inf, 0.3),
]
RECORDS = [*simulate(["T01", "T02", "T03", "Far"], START, 38, FAULTS)]


@pytest.fixture(scope="module")
def running(broker, tmp_path_factory):
    """Two services that have worked off the records, and go on running."""
    with Rig(broker, tmp_path_factory.mktemp("report")) as rig:
        rig.configure(defaults={"farm": "near"}, turbines={"Far": {"farm": "far"}})
        rig.thread().wait_until_ready()
        rig.thread().wait_until_ready()
        rig.feed(RECORDS)
        rig.wait_until_committed(len(RECORDS))
        yield rig


def report(rig, out, *flags):
    return invoke("report", "--config", rig.config_file, "--out", out, *flags)


def test_it_writes_the_tables_of_a_replay_and_disturbs_nobody(running, tmp_path):
    def on_the_broker():
        with running.broker.admin() as admin:
            return sorted(running.members()), admin.list_groups(), sorted(admin.list_topics())

    before = on_the_broker()
    report(running, tmp_path / "topics")
    assert on_the_broker() == before
    assert len(before[0]) == 2

    invoke("replay", saved(records_table(RECORDS), tmp_path), "--config", running.config_file, "--out", tmp_path)
    for name in (*TABLES, "statement.csv"):
        ours, theirs = (pd.read_csv(folder / name) for folder in (tmp_path / "topics", tmp_path))
        assert len(theirs)
        pd.testing.assert_frame_equal(ours, theirs, rtol=0.01, atol=0.1, obj=name)
    page = (tmp_path / "topics" / "report.html").read_text()
    for words in ("T03 needs attention", "Its curve at the end", "Heading against each neighbour", "Pitch (°)"):
        assert words in page


@pytest.mark.parametrize(
    ("flags", "turbines", "months", "alarms"),
    [
        (["--farm", "far"], {"Far"}, {"2024-01", "2024-02"}, []),
        (["--turbine", "T01", "--to", "2024-01"], {"T01"}, {"2024-01"}, ["stopped"]),
        (["--farm", "near", "--from", "2024-02"], {"T01", "T02", "T03"}, {"2024-02"}, ["underperformance"]),
    ],
)
def test_it_takes_a_period_and_a_farm_or_a_turbine(running, tmp_path, flags, turbines, months, alarms):
    report(running, tmp_path, *flags)
    losses = read(tmp_path / "losses.csv")
    assert (set(losses["turbine"]), set(losses["month"])) == (turbines, months)
    assert read(tmp_path / "alarms.csv").query("lost_energy_kwh > 3000")["kind"].tolist() == alarms


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--turbine", "T9", "--from", "2024-02-07"], "They know T01, T02"),
        (["--farm", "other", "--from", "2030-01"], "no turbine on the topics has that `farm`"),
        (["--from", "2030-01"], "no scores of that period"),
        (["--from", "March"], "write a month, a day or a moment"),
        (["--from", "2024-02", "--to", "2024-01"], "is not before"),
    ],
)
def test_what_is_not_there_is_refused(running, tmp_path, flags, words):
    with pytest.raises(BadInput, match=words):
        report(running, tmp_path, *flags)
    assert not any(tmp_path.iterdir())


def test_a_days_report_has_that_days_share_of_an_alarm_as_a_replay_has(running, tmp_path):
    period = "--from", "2024-02-05", "--to", "2024-02-05"
    report(running, tmp_path / "topics", *period)
    scada = saved(records_table(RECORDS), tmp_path)
    invoke("replay", scada, "--config", running.config_file, "--out", tmp_path, "--no-report", *period)
    ours, theirs = (pd.read_csv(out / "monthly.csv").set_index("turbine") for out in (tmp_path / "topics", tmp_path))
    assert ours.loc["T03", "production_based"] == pytest.approx(0.72, abs=0.06)
    pd.testing.assert_frame_equal(ours, theirs, rtol=0.03, atol=0.02)


def test_deleted_alarms_and_missing_days_are_not_taken_for_good_ones(running, tmp_path):
    """It goes last of those that use the services, as it empties their alarms topic."""
    topic = running.config.kafka.topics.alarms
    with running.broker.admin() as admin:
        numbers = range(len(admin.describe_topics([topic])[0]["partitions"]))
        admin.delete_records({TopicPartition(topic, number): -1 for number in numbers})
    assert "Kafka has deleted alarms" in report(running, tmp_path, "--from", "2024-02", "--to", "2024-02")
    shares = pd.read_csv(tmp_path / "availability.csv")
    assert shares["production_based"].isna().all()
    assert shares["data_coverage"].tolist() == pytest.approx([7 / 29] * 4, abs=0.001)
    assert "Kafka has deleted alarms" in (tmp_path / "report.html").read_text()


def test_it_creates_no_topic(rig, tmp_path):
    with pytest.raises(ServiceError, match="has no topic"):
        report(rig, tmp_path)
