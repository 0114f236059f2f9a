"""`replay --state`. `python -m tests.commands.test_carry_on` writes the stored sample of the present format."""

import os
import shutil
import subprocess
import tempfile
import zlib
from math import inf
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from msgspec.structs import replace

from curvewatch.config import Config
from curvewatch.operator_commands import send
from curvewatch.replay.state_file import MAGIC, VERSION, locked, read_state, write_state
from curvewatch.results.reader import read_results
from curvewatch.simulator import Fault
from detector.errors import BadInput
from detector.records import HOUR
from streams.files.writers import write_records
from streams.notes import Note, append_notes
from tests.commands.support import energy, events, invoke, read, tables
from tests.report.support import FLAGS, SETTINGS, day, farm
from tests.support import CURVEWATCH, curvewatch, wait_for

STORED = Path(__file__).parent / "stored"


def replay(table, out, *flags, name="scada.csv"):
    write_records(table, out / name)
    return invoke("replay", out / name, "--out", out, *FLAGS, "--jobs", 1, *flags)


def between(table, start, end):
    return table[table["timestamp"].between(start, end, inclusive="left")]


def in_order(some):
    return sorted(some, key=lambda event: (event["turbine"], event["time"], event["id"]))


def assert_parts_equal_the_whole(table, spans, folder, *flags):
    """Returns the folder of the last part."""
    replay(table, folder / "whole", "--no-report", *flags)
    told, scores, incidents = [], [], ""
    for span in spans:
        last = [] if span is spans[-1] else ["--no-report"]
        replay(between(table, *span), folder / "part", "--state", folder / "farm.state", *last, *flags)
        told += events(folder / "part")
        incidents += (folder / "part" / "incidents.jsonl").read_text()
        scores += (folder / "part" / "scores.csv").read_text().splitlines()[1:]
    assert in_order(told) == in_order(events(folder / "whole"))
    assert incidents == (folder / "whole" / "incidents.jsonl").read_text()
    assert sorted(scores) == sorted((folder / "whole" / "scores.csv").read_text().splitlines()[1:])
    assert tables(folder / "part") == tables(folder / "whole")
    return folder / "part"


def test_overlapping_months_give_the_events_and_tables_of_one_run(tmp_path):
    faults = [
        Fault("T01", "loss", day(45), inf, 0.25),
        Fault("T02", "slipped_vane", day(52), inf, 20),
        Fault("T03", "stop", day(29), day(33)),
        Fault("T03", "gap", day(58), day(62)),
    ]
    table = farm(4, 75, faults)
    spans = [(day(0), day(31)), (day(28), day(59) + 2.5 * HOUR), (day(59), day(60)), (day(40), day(75))]
    out = assert_parts_equal_the_whole(table, spans, tmp_path)

    still_open = read(out / "alarms.csv").query("cleared == ''").set_index("turbine")
    assert still_open["kind"].to_dict() == {"T01": "underperformance", "T02": "yaw_misalignment"}
    lost = (farm(1, 75)["power"].sum() - table.query("turbine == 'T01'")["power"].sum()) / 6
    assert still_open.loc["T01", "lost_energy_kwh"] == pytest.approx(lost, rel=0.1)
    assert energy(read(out / "losses.csv"), "T01", "underperformance") == pytest.approx(lost, rel=0.1)
    assert "2024-01-01 00:00 to 2024-03-15 23:50" in (out / "report.html").read_text()
    assert len(read(out / "yaw.csv")) >= 8


def test_an_incident_and_a_status_left_open_carry_over_and_the_incident_is_one_row(tmp_path):
    outage = [Fault(name, "stop", day(9.8), day(10.3)) for name in ("T01", "T02", "T03", "T04")]
    table = farm(4, 13, [*outage, Fault("T01", "stop", day(7), day(8)), Fault("T01", "stop", day(11), day(12))])
    (log := tmp_path / "log.csv").write_text("Turbine,Start,End,Status,Message\nT01,2024-01-08 00:00,,Stop,Service\n")
    spans = [(day(0), day(7.5)), (day(7.5), day(10)), (day(10), day(13))]
    out = assert_parts_equal_the_whole(table, spans, tmp_path, "--status", log)

    alarms, (incident,) = read(out / "alarms.csv").query("kind == 'stopped'"), read(out / "incidents.csv").itertuples()
    assert alarms.query("incident == ''")[["severity", "status"]].to_numpy().tolist() == [
        ["info", "Service"],
        ["critical", ""],
    ]
    assert alarms["incident"].tolist().count(incident.id) == incident.turbines == 4
    fleet_part = (out / "report.html").read_text().partition('<details class="turbine"')[0]
    assert fleet_part.count(f'id="incident-{incident.id}"') == 1
    assert [fleet_part.count(f'<td class="tight"><a href="#alarm-{key}"') for key in alarms["id"]] == [1, 0, 0, 0, 0, 1]


def test_rows_that_were_blank_count_when_a_later_export_has_their_values(tmp_path):
    table, flags = farm(1, 6), ("--state", tmp_path / "state", "--no-report")
    first = between(table, day(0), day(5)).copy()
    first.loc[300:500, ["wind_speed", "power"]] = np.nan
    first.loc[600:610, "power"] = np.nan
    replay(first, tmp_path, *flags)
    assert "filled in since" in replay(
        table.assign(power=table["power"].mask(table.index < 100, 1.0)), tmp_path, *flags
    )
    made = table["power"].clip(lower=0).sum() / 6
    assert energy(read(tmp_path / "losses.csv"), "T01", "produced") == pytest.approx(made, rel=1e-4)
    assert read(tmp_path / "availability.csv")["data_coverage"].tolist() == [1]


def test_fast_data_may_be_cut_within_a_period(tmp_path):
    slow = farm(2, 6, [Fault("T01", "stop", day(4), day(5.5))])
    table = pd.concat([slow.assign(timestamp=slow["timestamp"] + 120 * step) for step in range(5)])
    table = table.sort_values("timestamp", kind="stable")
    table[["wind_speed", "power"]] += np.random.default_rng(0).normal(0, 0.05, (len(table), 2))
    out = assert_parts_equal_the_whole(table, [(day(0), day(5) + 300), (day(4.5), day(6))], tmp_path)
    assert read(out / "alarms.csv")["kind"].tolist() == ["stopped"]


def sample_farm():
    return farm(2, 8, [Fault("T01", "stop", day(4.5), day(6)), Fault("T02", "yaw_offset", day(4), inf, 40)])


def write_sample(path):
    path.unlink(missing_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        replay(between(sample_farm(), day(0), day(5.5)), Path(folder), "--state", path, "--no-report")


@pytest.fixture(scope="module")
def fresh_sample(tmp_path_factory):
    write_sample(path := tmp_path_factory.mktemp("sample") / "farm.state")
    return path


@pytest.fixture
def state(fresh_sample, tmp_path):
    return Path(shutil.copy(fresh_sample, tmp_path))


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_a_stored_sample_carries_on_with_its_curves_alarms_and_accounts(version, tmp_path):
    state = shutil.copy(STORED / f"replay-{version}.state", tmp_path)
    replay(between(sample_farm(), day(5.5), day(8)), tmp_path, "--state", state)
    assert "learning" not in set(read(tmp_path / "scores.csv")["status"])
    assert "raised" not in {event["state"] for event in events(tmp_path)}
    alarms = read(tmp_path / "alarms.csv").set_index("kind")
    assert (alarms["cleared"] == "").to_dict() == {"stopped": False, "yaw_misalignment": True}
    made = sample_farm().query("turbine == 'T01'")["power"].clip(lower=0).sum() / 6
    assert energy(read(tmp_path / "losses.csv"), "T01", "produced") == pytest.approx(made, rel=1e-4)


def test_a_period_limits_the_tables_and_the_report_but_not_the_state(state, tmp_path):
    replay(sample_farm(), tmp_path / "day", "--state", state, "--from", "2024-01-07", "--to", "2024-01-07")
    made = between(sample_farm(), day(6), day(7)).query("turbine == 'T02'")["power"].clip(lower=0).sum() / 6
    losses = read(tmp_path / "day" / "losses.csv")
    assert energy(losses, "T02", "produced") == pytest.approx(made, rel=1e-4)
    assert read(tmp_path / "day" / "alarms.csv")["turbine"].tolist()[0] == "T02"
    lost = energy(losses, "T02", "yaw_misalignment")
    assert f"{lost / 1000:.1f} MWh lost" in (tmp_path / "day" / "report.html").read_text()
    assert read_state(state).turbines["T02"].clock == day(8) - 600
    with pytest.raises(BadInput, match="The records run from 2024-01-01"):
        replay(sample_farm(), tmp_path / "none", "--state", state, "--from", "2025-01")


def test_notes_survive_the_next_replay_and_a_false_alarm_leaves_the_losses(state, tmp_path):
    ids = {run.name: run.alarms[0].id for run in read_results(Config(), state).runs}
    plan = {"turbine": "T01", "start": day(4.5), "until": day(6), "comment": "Retrofit"}
    notes = [
        Note(id=ids["T02"], act="false", author="ana", comment="=Lidar <b>campaign"),
        Note(id=ids["T01"], act="acknowledge", author="ben"),
        Note(id="", act="plan", author="ben", **plan),
    ]
    append_notes(state, notes)
    replay(sample_farm(), tmp_path, "--state", state)
    told = read(tmp_path / "alarms.csv").set_index("id")[["acknowledged_by", "verdict", "comment"]]
    assert told.loc[list(ids.values())].to_numpy().tolist() == [["ben", "", ""], ["", "false", "'=Lidar <b>campaign"]]
    assert energy(read(tmp_path / "losses.csv"), "T02", "yaw_misalignment") == 0
    assert read(tmp_path / "availability.csv")["technical_time_based"].min() > 0.99
    assert "<q>=Lidar &lt;b&gt;campaign</q>" in (tmp_path / "report.html").read_text()


def test_a_retired_turbine_keeps_its_past_and_misses_no_data(state, tmp_path):
    with pytest.raises(BadInput, match="It knows T01, T02"):
        send(Note(id="", act="retire", author="ana", turbine="T9"), Config(defaults=SETTINGS), state)
    send(Note(id="", act="retire", author="ana", turbine="T02"), Config(defaults=SETTINGS), state)
    last = read_state(state).turbines["T02"].events[-1]
    assert (last.kind, last.state) == ("yaw_misalignment", "cleared")
    replay(sample_farm().query("turbine == 'T01'"), tmp_path, "--state", state, "--no-report")
    assert "" not in set(read(tmp_path / "alarms.csv")["cleared"])
    assert read(tmp_path / "availability.csv")["data_coverage"].tolist() == [1, 1]


def test_a_second_run_is_refused_while_the_first_holds_the_state(state, tmp_path):
    with locked(state), pytest.raises(BadInput, match="another curvewatch command is changing it"):
        replay(sample_farm(), tmp_path, "--state", state)


@pytest.mark.parametrize("stop", ["terminate", "kill"])
def test_a_stopped_run_leaves_nothing_in_the_way_and_the_state_keeps_its_mode(state, tmp_path, stop):
    def hidden():
        return sorted(path.name for path in tmp_path.glob(".*"))

    state.chmod(0o600)
    os.mkfifo(tmp_path / "report.html")  # which nobody reads, so the run hangs just before its end
    write_records(sample_farm(), tmp_path / "scada.csv")
    words = ["replay", tmp_path / "scada.csv", "--out", tmp_path, "--state", state, *FLAGS]
    with subprocess.Popen([*CURVEWATCH, *map(str, words)], stdout=subprocess.DEVNULL) as process:
        wait_for(lambda: f".{process.pid}.farm.state" in hidden(), "the new state to be staged")
        getattr(process, stop)()
    assert bool(hidden()) == (stop == "kill")
    invoke(*words, "--no-report")
    assert (hidden(), state.stat().st_mode & 0o777) == ([], 0o600)


def test_the_same_export_again_changes_nothing(state, tmp_path):
    replay(sample_farm(), tmp_path, "--state", state, "--no-report")
    first = tables(tmp_path)
    assert "already replayed" in replay(sample_farm(), tmp_path, "--state", state)
    assert (events(tmp_path), tables(tmp_path)) == ([], first)


def test_a_turbine_that_an_export_lacks_stays_in_the_tables(state, tmp_path):
    replay(sample_farm().query("turbine == 'T01'"), tmp_path, "--state", state, "--no-report")
    assert read(tmp_path / "alarms.csv").query("cleared == ''")["turbine"].tolist() == ["T02"]


def test_an_older_export_is_counted_and_said_to_be_unjudged(state, tmp_path):
    older = sample_farm().assign(timestamp=lambda table: table["timestamp"] - (day(8) - day(0)))
    assert "2,304 records are older than the state" in replay(older, tmp_path, "--state", state)
    assert set(read(tmp_path / "losses.csv")["month"]) == {"2023-12", "2024-01"}


def test_a_turbine_that_is_called_after_each_file_is_not_started_afresh(tmp_path):
    table, flags = farm(1, 2).drop(columns="turbine"), ("--state", tmp_path / "state", "--no-report")
    replay(table[:144], tmp_path, *flags, name="january.csv")
    with pytest.raises(BadInput, match="--turbine 'january'"):
        replay(table[144:], tmp_path, *flags, name="february.csv")
    replay(table[144:], tmp_path, *flags, "--turbine", "january", name="february.csv")
    assert list(read_state(tmp_path / "state").turbines) == ["january"]
    assert "They start afresh" in replay(farm(2, 1), tmp_path, *flags)


def changed(change):
    """Damage under a right checksum."""

    def damage(path):
        state = read_state(path)
        change(state)
        write_state(state, path)

    return damage


def rewritten(change):
    return lambda path: path.write_bytes(change(path.read_bytes()))


def newer_part(parts):
    name = min(parts)
    parts[name] = b"\x63" + parts[name][1:]


DAMAGE = {
    "empty": (rewritten(lambda data: b""), "it is empty"),
    "another file": (rewritten(lambda data: b"timestamp,power\n"), "not a file that"),
    "only the magic": (rewritten(lambda data: MAGIC), "cut short"),
    "cut short": (rewritten(lambda data: data[:-100]), "cut short"),
    "one bit": (rewritten(lambda data: data[:5000] + bytes([data[5000] ^ 1]) + data[5001:]), "damaged"),
    "newer": (rewritten(lambda data: MAGIC + bytes([VERSION + 1]) + data[len(MAGIC) + 1 :]), "upgrade curvewatch"),
    "another shape": (rewritten(lambda _: MAGIC + b"\1" + zlib.crc32(b"\1").to_bytes(4) + b"\1"), "damaged"),
    "newer turbine": (changed(lambda state: newer_part(state.turbines["T02"].parts)), "upgrade curvewatch"),
    "newer farm": (changed(lambda state: state.farms[""].update({"members.0": b"\x63\0\0\0\0"})), "upgrade"),
    "past": (changed(lambda state: state.turbines.update(T01=replace(state.turbines["T01"], trace=b"x"))), "damaged"),
}


@pytest.mark.parametrize(("damage", "words"), DAMAGE.values(), ids=DAMAGE)
def test_a_state_that_is_damaged_or_newer_is_refused_and_left_alone(state, tmp_path, damage, words):
    damage(state)
    before = state.read_bytes()
    with pytest.raises(BadInput, match=f"farm.state.*{words}"):
        replay(sample_farm(), tmp_path / "out", "--state", state)
    assert state.read_bytes() == before
    assert {path.name for path in tmp_path.rglob("*")} == {"farm.state", "out", "scada.csv"}


def test_a_refusal_within_a_process_is_a_plain_error(state, tmp_path):
    DAMAGE["newer turbine"][0](state)
    write_records(sample_farm(), tmp_path / "scada.csv")
    done = curvewatch("replay", tmp_path / "scada.csv", "--out", tmp_path, "--state", state, "--jobs", 2)
    assert (done.returncode, "upgrade curvewatch" in done.stderr, "Traceback" in done.stderr) == (2, True, False)


def test_the_state_is_replaced_only_after_success(state, tmp_path):
    before = state.read_bytes()
    (tmp_path / "out" / "alarms.jsonl").mkdir(parents=True)
    with pytest.raises(IsADirectoryError):
        replay(sample_farm(), tmp_path / "out", "--state", state, "--no-report")
    assert state.read_bytes() == before


if __name__ == "__main__":
    write_sample(STORED / f"replay-{VERSION}.state")
