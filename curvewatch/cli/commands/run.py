"""`curvewatch run`: the service."""

import logging
import signal
import sys
import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from curvewatch.cli.options import BROKERS, FIELDS, SERVICE, TURBINE, configured

if TYPE_CHECKING:
    from curvewatch.config import Config
    from detector.records import AlarmEvent

log = logging.getLogger(__name__)

GRACE_SECONDS = 7.0  # for the last commit; Docker waits ten before it kills


@configured(*BROKERS, *SERVICE, *TURBINE, *FIELDS)
def run(config: "Config") -> None:
    """Watch the records on Kafka, and publish scores and alarms, until SIGTERM or Ctrl-C.

    Start more processes with the same settings to share a fleet between them.

    Example: curvewatch run --brokers 127.0.0.1:9092 --rated-power 2050
    """
    stop = _stop_on_signals()

    from curvewatch.cli.summary import print_summary
    from curvewatch.config.plant import open_decoder
    from curvewatch.fleet import Fleet
    from streams.alertmanager.feed import AlertFeed
    from streams.alertmanager.notes_reader import following_notes
    from streams.kafka.service.loop import Service
    from streams.monitoring.health import Health
    from streams.monitoring.logs import start_logging
    from streams.monitoring.metrics import Metrics
    from streams.monitoring.server import serving
    from streams.service_status import ServiceStatus

    start_logging(config.log)
    service_status, health = ServiceStatus(), Health()
    metrics = Metrics(service_status, health, config.turbine)
    fleet, decoder = Fleet(config), open_decoder(config)
    raised: dict[str, Counter[str]] = defaultdict(Counter)

    def on_alarms(events: Sequence["AlarmEvent"]) -> None:
        alerts.committed(events)
        for event in events:
            if event.state == "raised":
                raised[event.turbine][event.kind] += 1

    with (
        serving(config.http, metrics.text, health),
        following_notes(config.kafka, service_status.notes),
        AlertFeed(config.alertmanager, service_status, metrics) as alerts,
    ):
        _until_stopped(Service(config.kafka, fleet, decoder, service_status, metrics, health, on_alarms).run, stop)
    letters = Counter({f"dead letter: {reason}": count for reason, count in service_status.dead_letters.items()})
    print_summary(service_status.records + letters, dict(raised))


def _stop_on_signals() -> threading.Event:
    """At a terminal, SIGHUP means that it has closed. Elsewhere somebody hopes for a reload, and not for a stop."""
    stop, at_terminal = threading.Event(), sys.stderr.isatty()

    def hang_up(*_: object) -> None:
        if at_terminal:
            log.warning("Stopping on SIGHUP.")
            stop.set()
        else:
            log.warning("Carrying on after SIGHUP. To apply changed settings, restart the process.")

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: stop.set())
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        signal.signal(signal.SIGHUP, hang_up)
    return stop


def _until_stopped(serve: Callable[[threading.Event], None], stop: threading.Event) -> None:
    """A loop that is waiting for a lost broker is left behind. That is as safe as a crash: nothing is lost."""
    from streams.kafka.client import in_background

    outcome = in_background(lambda: serve(stop))
    while not (stop.is_set() or outcome.done()):
        with suppress(TimeoutError):
            outcome.exception(timeout=0.2)
    with suppress(TimeoutError):
        outcome.exception(timeout=GRACE_SECONDS)
    if outcome.done():
        outcome.result()
