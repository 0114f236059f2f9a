"""`curvewatch simulate`: a live farm to try the service on."""

import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from curvewatch.cli.options import BROKERS, configured
from curvewatch.terminal import say, table

if TYPE_CHECKING:
    from curvewatch.config import Config
    from detector.records import Record


@configured(*BROKERS)
def simulate(config: "Config") -> None:
    """Publish a simulated farm to Kafka: its last seven weeks at once, then live, with a new fault every day.

    Example: curvewatch simulate --brokers 127.0.0.1:9092
    """
    from curvewatch.simulator.scenarios import live_farm
    from streams.kafka.tools.feed import publish

    records, faults = live_farm(time.time())
    rows = [(fault.turbine, _utc(fault.start), _utc(fault.end), fault.description) for fault in faults[:7]]
    table("The first faults", ("Turbine", "From (UTC)", "Until", "Fault"), rows)
    say(f"\nPublishing to {config.kafka.topics.input[0]}, every ten minutes. Ctrl-C stops it.")
    with suppress(KeyboardInterrupt):
        publish(_when_due(records), config.kafka)


def _when_due(records: Iterable["Record"]) -> Iterator["Record"]:
    for record in records:
        while (early := record.timestamp - time.time()) > 0:
            time.sleep(min(early, 5))  # in short naps, because a sleep does not count while a laptop is suspended
        yield record


def _utc(seconds: float) -> str:
    return time.strftime("%Y-%m-%d %H:%M", time.gmtime(seconds))
