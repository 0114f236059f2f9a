"""`make soak`: hundreds of overlapping faults on three brokers, after which the output must be that of `replay`.

SOAK_SEED fixes the faults and their order, though not the instants at which they land. SOAK_FAULTS is their number.
"""

import json
import os
import random
import time
from collections import Counter, defaultdict
from contextlib import ExitStack, suppress
from math import ceil

import pandas as pd
import pytest
from msgspec.structs import replace

from curvewatch.losses.reviews import Stretch, new_review
from curvewatch.simulator import Fault, simulate
from detector.records import DAY, HOUR
from streams.notes import append_notes, encode_note
from streams.wire import encode_record
from tests.cluster.faults import FAULTS
from tests.cluster.site import RECOVERY_SECONDS, Site
from tests.cluster.support import patient_producer
from tests.kafka.farm import SOAK, START, expected
from tests.kafka.rig import Rig
from tests.servers.cluster import IMPATIENT, Cluster
from tests.support import curvewatch, wait_for

SEED = int(os.environ.get("SOAK_SEED", "0"))
COUNT = int(os.environ.get("SOAK_FAULTS", "200"))
LEFT_OUT = os.environ.get("SOAK_WITHOUT", "").split()  # names of faults, to narrow a failure down
MAX_AT_ONCE = 7
FARMS = {"north": ["N1", "N2", "N3", "N4"], "south": ["S1", "S2", "S3"], "east": ["E1", "E2", "E3"]}
DAYS = 70
# Turbine, kind, first and last day, size: alarms of the turbines and of the farms, all along.
TROUBLES = [
    ("N1", "yaw_offset", 12, 15, 30),
    ("S1", "loss", 18, 24, 0.25),
    ("N2", "slipped_vane", 30, 42, 20),
    ("S2", "north_reset", 36, DAYS, 40),
    ("N3", "gap", 44, 45, 0),
    ("S3", "frozen_anemometer", 47, 48, 0),
    ("N3", "loss", 50, 58, 0.12),
    ("N1", "pitch_change", 55, DAYS, 2),
    ("S1", "hot_bearing", 45, 62, 14),
    *(("N4", "stop", day, day + 0.5, 0) for day in range(2, DAYS - 5, 4)),
    *((name, "stop", day, day + 0.3, 0) for day in range(7, DAYS - 5, 9) for name in FARMS["south"]),
    *((name, "stop", 23, 24.5 if name != "N1" else 26, 0) for name in FARMS["north"]),
    *(("E1", "stop", day, day + 0.5, 0) for day in (16, 27, 41, 56)),
]
# Turbines, first day, hours, and the days by which their clocks are then ahead.
WRONG_CLOCKS = [(["E1"], 15, 1 / 3, 20), (["E1"], 25, 24, 365), (["E2"], 39, 3, 2), (FARMS["east"], 54, 12, 365)]


def misdated(record):
    for names, day, hours, ahead in WRONG_CLOCKS:
        if record.turbine in names and 0 <= record.timestamp - START - day * DAY < hours * HOUR:
            return replace(record, timestamp=record.timestamp + ahead * DAY)
    return record


def reviews():
    """The notes of an engineer who books the first half of each of N4's stops to the grid."""
    stops = [START + first * DAY for name, kind, first, *_ in TROUBLES if (name, kind) == ("N4", "stop")]
    made = (new_review([Stretch("N4", start, start + DAY / 4)], "grid", "", "ana", ()) for start in stops)
    return [note for review in made for note in review.notes]


def loss_events(rig, *source):
    """The north farm's loss events, as `report` gives them from a state file or else from the topics."""
    out = rig.folder / ("from-state" if source else "from-topics")
    done = curvewatch("report", "--config", rig.config_file, "--farm", "north", "--out", out, *source)
    assert done.returncode == 0, done.stderr
    return pd.read_csv(out / "loss_events.csv")


def plan(luck):
    """Bursts of faults, every kind at least once. One that needs the brokers to answer can only open a burst."""
    weights = {name: weight for name, (_, weight, _) in FAULTS.items() if name not in LEFT_OUT}
    deck = [name for name, weight in weights.items() for _ in range(ceil(COUNT * weight / sum(weights.values())))]
    luck.shuffle(deck)
    openers, others = ([name for name in deck if FAULTS[name][2] == calm] for calm in (True, False))
    bursts = [[name] for name in openers]
    bursts += [[] for _ in range(ceil(1.4 * len(deck) / MAX_AT_ONCE) - len(bursts))]
    for name in others:
        luck.choice([burst for burst in bursts if len(burst) < MAX_AT_ONCE]).append(name)
    luck.shuffle(bursts)
    return [burst for burst in bursts if burst]


def strike(site, bursts, notes):
    """Sends the notes amid the faults, and returns the seconds that each recovery took."""
    recoveries, start = [], time.monotonic()
    site.mend()
    for number, burst in enumerate(bursts):
        # Spread the records that are left over the bursts that are left, with some to spare.
        usual_seconds = (time.monotonic() - start + 60) / (number + 1)
        site.rate = (len(site.records) - site.sent) / (len(bursts) - number + 4) / usual_seconds
        print(f"{time.monotonic() - start:5.0f} s, {site.sent:6,} records: {', '.join(burst)}", flush=True)
        if FAULTS[burst[0]][2]:
            site.wait_for_brokers()
        with ExitStack() as lasting:
            for place, name in enumerate(burst):
                luck = random.Random(f"{SEED} {number} {place}")
                site.flow_for(luck.uniform(0, 0.6))
                lasting.enter_context(FAULTS[name][0](site, luck))
            for note in notes[number :: len(bursts)]:
                site.send_note(note.uid.encode(), encode_note(note))
        ended = time.monotonic()
        site.mend()
        recoveries.append(time.monotonic() - ended)
    return recoveries


def replayed(rig, records):
    """The scores, alarms and incidents that the command itself gives.

    A file is sorted by time, so the farm with wrong clocks is given to the detector directly, in order of arrival.
    """
    file, east = rig.folder / "scada.jsonl", FARMS["east"]
    file.write_bytes(b"\n".join(encode_record(record) for record in records if record.turbine not in east))
    flags = "--config", rig.config_file, "--state", rig.folder / "farm.state", "--no-report", "--jobs", 1
    done = curvewatch("replay", file, "--out", rig.folder, *flags)
    assert done.returncode == 0, done.stderr
    alarms, incidents = (
        list(map(json.loads, (rig.folder / f"{name}.jsonl").read_text().splitlines()))
        for name in ("alarms", "incidents")
    )
    own_scores, own_alarms, own_incidents = expected(rig.config, [each for each in records if each.turbine in east])
    scores = pd.read_csv(rig.folder / "scores.csv")
    scores = pd.concat([scores, pd.DataFrame([each for own in own_scores.values() for each in own])[scores.columns]])
    alarms += [event for own in own_alarms.values() for event in own]
    return scores.sort_values("turbine", kind="stable", ignore_index=True), alarms, incidents + own_incidents


def by_alarm(events):
    """A turbine's own alarms and its farm's are published side by side, so only each alarm's events have an order."""
    stories = defaultdict(list)
    for event in events:
        stories[event["id"]].append(event)
    return stories


@pytest.mark.skipif(not SOAK, reason="takes about 10 minutes: make soak")
def test_after_faults_of_every_kind_the_output_is_that_of_replay(tmp_path, caplog):
    caplog.set_level("CRITICAL", "kafka")  # our own producer complains of every fault
    troubles = [Fault(name, kind, START + a * DAY, START + b * DAY, size) for name, kind, a, b, size in TROUBLES]
    turbines, notes = [name for names in FARMS.values() for name in names], reviews()
    records = list(map(misdated, simulate(turbines, START, DAYS, troubles, SEED, temperatures=True)))
    bursts, start = plan(random.Random(SEED)), time.monotonic()
    print(f"\nThe logs are in {tmp_path}")
    with Cluster(tmp_path, *IMPATIENT) as cluster, Rig(cluster, tmp_path) as rig:
        rig.configure(turbines={name: {"farm": farm} for farm, names in FARMS.items() for name in names})
        scores, alarms, incidents = replayed(rig, records)
        cluster.create(rig.topics.input[0], partitions=3)
        with patient_producer(cluster) as producer:
            site = Site(rig, producer, records, FARMS["east"])
            recoveries = strike(site, bursts, notes)
            under_faults = site.sent
            site.wait_for_brokers()
            sent, ends = site.finish(), site.input_ends()
        wait_for(lambda: site.has_scored(ends), "the last records", RECOVERY_SECONDS)
        rig.wait_until_committed(sent, RECOVERY_SECONDS)  # and judged by the farms

        def published():
            return [event for own in rig.alarms().values() for event in own]

        with suppress(AssertionError):  # the comparison says more
            wait_for(lambda: len(published()) >= len(alarms), "the last alarms")
        time.sleep(10)  # for anything that should not come
        for process in site.processes:
            process.stop()
        got = pd.DataFrame([score for _, own in sorted(rig.scores().items()) for score in own])
        pd.testing.assert_frame_equal(got[scores.columns], scores, check_dtype=False, rtol=0, atol=0.06)  # rounding
        assert by_alarm(published()) == by_alarm(alarms)
        assert by_alarm(rig.incidents()) == by_alarm(incidents)
        assert len({event["farm"] for event in incidents}) > 1
        assert {event["kind"] for event in alarms} > {"control_change", "overheating"}
        append_notes(tmp_path / "farm.state", notes)
        booked = loss_events(rig)
        pd.testing.assert_frame_equal(booked, loss_events(rig, "--state", tmp_path / "farm.state"), rtol=0.01, atol=1)
        assert booked["reviewed_by"].count() >= len(notes)
        assert sorted(message.key for message, _ in rig.dead_letters()) == sorted(site.rubbish)
    assert [log.name for log in tmp_path.glob("run-*.log") if "Traceback" in log.read_text()] == []

    struck = Counter(name for burst in bursts for name in burst)
    print(f"{struck.total()} faults in {len(bursts)} bursts and {time.monotonic() - start:.0f} s: {dict(struck)}")
    print(f"Recovery took {pd.Series(recoveries).median():.0f} s in the median, and {max(recoveries):.0f} s at most.")
    print(f"Equal to replay: {len(scores):,} scores ({under_faults:,} sent under faults), {len(alarms)} alarm events")
    print(f"of the kinds {sorted({event['kind'] for event in alarms})}. {len(site.rubbish)} dead letters, each once.")
    print(f"{len(by_alarm(incidents))} incidents in {len(incidents)} events.")
