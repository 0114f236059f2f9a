"""The table of ACLs in docs/deployment.md, granted as it is written on a broker with an authorizer."""

import re

import pandas as pd

from streams.kafka.settings import KafkaSettings
from streams.wire import encode_record
from tests.console.support import Console
from tests.kafka.farm import assert_exactly_once, farm, raw
from tests.kafka.rig import PATIENCE, Rig
from tests.support import ROOT, curvewatch, wait_for

REFUSAL = re.compile("denied|right to|may not|Authorization")


def documented():
    """For each command and each name in the table: the command, the kind of resource, the name and the operations."""
    section = (ROOT / "docs/deployment.md").read_text().partition("# ACLs\n")[2]
    table = re.search(r"(^\|.*\n)+", section, re.MULTILINE)[0]
    for row in table.splitlines()[2:]:
        commands, kind, names, operations = (cell.strip() for cell in row.strip("|").split("|"))
        for command in re.findall(r"`(\w+).*?`", commands):
            for name in re.findall("`(.+?)`", names):
                yield command, constant(kind), name, [constant(operation) for operation in operations.split(", ")]


def constant(word):
    return re.sub("(?<=[a-z])(?=[A-Z])", "_", word).upper()


def test_the_documented_rights_are_enough_for_each_command(guarded_broker, tmp_path):
    def command(name, *words):
        """Each has a user of its own."""
        rig.configure(kafka=guarded_broker.logins[name])
        return curvewatch(name, *words, "--config", rig.config_file, "--brokers", rig.config.kafka.brokers)

    def succeeds(name, *words):
        done = command(name, *words)
        assert done.returncode == 0, done.stderr
        assert not REFUSAL.search(done.stdout + done.stderr)
        return done.stdout

    def serve(messages):
        rig.configure(kafka=guarded_broker.logins["run"])
        process = rig.process()
        wait_for(process.ready, "readiness", PATIENCE)
        rig.wait_until_committed(messages)
        assert "\ncurvewatch_farm_age_seconds" in process.get("/metrics")[1]
        process.stop()
        assert not REFUSAL.search(process.log), process.log

    defaults, records = KafkaSettings(), farm(turbines=3, days=10)
    half, file = len(records) // 2, tmp_path / "first.jsonl"
    file.write_bytes(b"\n".join(map(encode_record, records[:half])))
    topics = {name: getattr(defaults.topics, name) for name in ("scores", "alarms", "dead_letters", "state")}
    with Rig(guarded_broker, tmp_path) as rig:
        rig.group = defaults.group
        rig.configure(kafka={"group": rig.group, "topics": topics | {"input": [*defaults.topics.input]}})
        assert "denied access" in command("feed", file).stderr
        for user, kind, name, operations in documented():
            guarded_broker.allow(kind, name.removesuffix("*"), *operations, prefixed=name.endswith("*"), user=user)

        succeeds("feed", file)
        serve(half)
        rig.send([(b"x", b"{"), *raw(records[half:])])
        serve(len(records) + 1)
        assert assert_exactly_once(rig, records)
        assert len(rig.dead_letters()) == 1

        assert "wind_speed" in succeeds("check")
        succeeds("report", "--out", tmp_path / "report")
        assert set(pd.read_csv(tmp_path / "report/alarms.csv")["turbine"]) == set(rig.alarms())
        succeeds("relearn", "T01")
        succeeds("plan", "T02", "--from", "2025-03-03", "--to", "2025-03-04")
        assert "2025-03-03" in succeeds("plan", "T02")
        day = f"{pd.Timestamp(records[half].timestamp, unit='s'):%F}"
        assert "--undo" in succeeds("allocate", "T02", "--from", day, "--to", day, "--category", "grid", "--by", "ana")

        rig.configure(kafka=guarded_broker.logins["serve"])
        with Console(tmp_path / "console", "--config", rig.config_file) as console:
            wait_for(lambda: console.call("/api/status")[1]["indexed"], "the console's index", PATIENCE)
            key = wait_for(lambda: console.call("/api/alarms?state=all")[0] == 200 and rig.alarms(), "its alarms")
            key = next(iter(key.values()))[0]["id"]
            assert console.call(f"/api/alarms/{key}/notes", {"acknowledge": True})[0] == 201
            assert console.call("/api/turbines/T01/relearn", {"by": "ana"})[0] == 201
            assert not re.search("topic|denied", console.notices())
        assert "acknowledge" in succeeds("note", key, "--comment", "Seen", "--by", "ben")
