"""`curvewatch serve` beside one `curvewatch run`, on a fleet with a month of scores, records and alarms in Kafka.

    python -m benchmarks.console [TURBINES, at least 50]

The farms are copies of a few trained ones. Targets are printed in brackets.
"""

import random
import sys
import time
from urllib.parse import quote

import numpy as np
from kafka import TopicPartition
from msgspec.structs import replace

from benchmarks.service_bench import cpu_seconds, default_rig, memory
from benchmarks.trained_fleet import FARM_SIZE, plant
from curvewatch.fleet import Fleet
from curvewatch.simulator import simulate
from detector.records import DAY, HOUR, PERIOD, AlarmEvent, Output
from streams.kafka.client import open_producer, partition_of, send_all
from streams.wire import encode_alarm, encode_record, encode_score
from tests.console.support import Console, browsing
from tests.servers.monitoring import get
from tests.support import wait_for

DAYS, PERIODS_LEFT = 30, 12
ALARMS_A_MONTH = 11  # for each turbine: the rate of the noisiest real farm that we have
NEW_ALARMS, SAMPLES = 10, 20


def write_month(rig, topic, upcoming):
    """Every turbine gets one model turbine's month, day by day as a live fleet writes it. Returns the alarms' ids."""
    names, end = [own[0].turbine for own in upcoming], upcoming[0][0].timestamp
    settings, chance, ids = rig.config.kafka, random.Random(0), []
    model, out = Fleet(rig.config).open(names[0]), Output()
    records = list(simulate(names[:1], end - DAYS * DAY, DAYS))
    for record in records:
        model.process(record, out)
    messages = {rig.topics.scores: list(map(encode_score, out.scores)), topic: list(map(encode_record, records))}
    with open_producer(settings) as producer:
        for first in range(0, len(records), 144):
            for key in map(str.encode, names):
                for name, values in messages.items():
                    own = [value.replace(names[0].encode(), key) for value in values[first : first + 144]]
                    send_all(producer, TopicPartition(name, partition_of(key, settings.partitions)), key, own)
            producer.flush()
        for name in names * ALARMS_A_MONTH:
            ids.append(f"{len(ids):016x}")
            since, text = end - chance.uniform(1, DAYS - 3) * DAY, "Power 9% below expected for 6 h, 400 kWh lost."
            raised = AlarmEvent(
                ids[-1], name, since + HOUR, "raised", "underperformance", "warning", since, text, 0.09, 400, {}
            )
            stays_open = len(ids) <= len(names) // 10
            for event in [raised] if stays_open else [raised, replace(raised, state="cleared", time=since + 6 * HOUR)]:
                producer.send(rig.topics.alarms, encode_alarm(event), name.encode())
        producer.flush()
    return ids


def seconds_for(console, paths):
    """The median and the worst time to fetch each of `paths`."""
    times, cpu = [], cpu_seconds(console.process)
    for path in paths:
        start = time.monotonic()
        get(console.url + path)
        times.append(time.monotonic() - start)
    cpu = (cpu_seconds(console.process) - cpu) / len(paths)
    return f"median {np.median(times):.2f} s, worst {max(times):.2f} s, mean CPU {cpu:.2f} s"


def delays_to_screen(rig, console, upcoming):
    """Seconds from sending the records of a stop until its alarm shows on a fleet page that is open in Chromium."""
    delays, pauses = [], random.Random(0)
    with browsing(console.url) as page, rig.broker.producer() as producer:
        page.goto("/")
        for own in upcoming:
            name = own[0].turbine
            time.sleep(pauses.uniform(0, 2))
            start = time.monotonic()
            for step, record in enumerate(own[:PERIODS_LEFT]):
                stopped = replace(
                    record, power=-5.0 - step / 10, wind_speed=10 + step / 10, rotor_speed=0.0, pitch=88.0
                )
                producer.send(rig.topics.input[0], encode_record(stopped), name.encode())
            producer.flush()
            page.wait_for_function(
                "name => document.getElementById('new').textContent.includes(name)", arg=f"{name} · Stopped"
            )
            delays.append(time.monotonic() - start)
    return delays


def start(console, count):
    """Seconds until it shows the fleet, and until it has every score and record."""

    def is_ready(wholly):
        found = console.call("/api/status")[1]
        return found["loaded"] and found["turbines"] == count and (found["indexed"] or not wholly)

    began = time.monotonic()
    console.start()
    wait_for(lambda: is_ready(wholly=False), "the fleet", 600)
    loaded = time.monotonic() - began
    wait_for(lambda: time.sleep(0.5) or is_ready(wholly=True), "the index", 3600)
    return loaded, time.monotonic() - began, cpu_seconds(console.process)


def main(count):
    sys.stdout.reconfigure(line_buffering=True)
    with default_rig() as rig:
        upcoming = plant(rig, count // FARM_SIZE, PERIODS_LEFT)
        count, chance = len(upcoming), random.Random(1)
        service = rig.process()
        wait_for(service.ready, "the service", 600)
        # The month's records go to a topic that only the console reads, as the service has learned from them already.
        rig.broker.create(history := f"{rig.group}.history", rig.config.kafka.partitions)
        rig.configure(kafka={"topics": {"input": [rig.topics.input[0], history]}})
        ids = write_month(rig, history, upcoming)
        print(f"{count:,} turbines, {count * DAYS * DAY / PERIOD:,.0f} scores and as many records, {len(ids):,} alarms")

        console = Console(rig.folder / "console", "--config", rig.config_file)
        rig.callback(console.kill)
        print(
            "  first start: alarms shown after {:.0f} s, index after {:.0f} s, CPU {:.0f} s".format(
                *start(console, count)
            )
        )
        peak, size = memory(console.process, "VmHWM"), sum(path.stat().st_size for path in console.index.iterdir())
        console.kill()
        print(
            "  restart after SIGKILL: alarms after {:.0f} s, charts after {:.0f} s (30 s), CPU {:.0f} s".format(
                *start(console, count)
            )
        )

        names = [own[0].turbine for own in chance.sample(upcoming, SAMPLES)]
        for title, paths in {
            "fleet page (1 s)": ["/"] * SAMPLES,
            "alarm page, never drawn before (1 s)": [f"/alarms/{key}" for key in chance.sample(ids, SAMPLES)],
            "turbine page, never drawn before": [f"/turbines/{quote(name)}" for name in names],
            "search of all alarms": [f"/alarms?state=all&q={quote(name)}" for name in names],
            "work list, hand-over and load": ["/work", "/handover", "/load"],
        }.items():
            print(f"  {title}: {seconds_for(console, paths)}")
        delays = delays_to_screen(rig, console, upcoming[:: max(count // NEW_ALARMS, FARM_SIZE)])
        print(f"  record to alarm on screen: median {np.median(delays):.1f} s, worst {max(delays):.1f} s (5 s)")
        cpu = cpu_seconds(console.process)
        time.sleep(10)
        print(f"  CPU with no requests, bookings included: {(cpu_seconds(console.process) - cpu) / 10:.0%} of a core")
        peak = max(peak, memory(console.process, "VmHWM"))
        print(f"  memory at the peak: {peak / 2**30:.2f} GiB (1 GiB); index on disk: {size / 2**30:.2f} GiB")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
