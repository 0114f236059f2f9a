"""Prometheus metrics. They are read at each scrape, so a turbine that leaves takes its series along."""

from collections.abc import Iterator
from io import BytesIO
from itertools import chain

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest

from detector.settings import TurbineSettings
from streams.monitoring.exposition import family, labels
from streams.monitoring.fleet_metrics import fleet_metrics
from streams.monitoring.health import Health
from streams.monitoring.work_list import SettingsOf, work_list_metrics
from streams.service_status import ServiceStatus

BUCKETS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)


class Metrics:
    """Everything on `/metrics`."""

    def __init__(
        self,
        service_status: ServiceStatus,
        health: Health | None = None,
        settings_of: SettingsOf = lambda _: TurbineSettings(),
    ) -> None:
        self._status, self._settings_of = service_status, settings_of
        self._registry = CollectorRegistry()
        if health:
            ready = Gauge("curvewatch_ready", "1 when /readyz answers 200, and otherwise 0.", registry=self._registry)
            ready.set_function(lambda: not health.why_not_ready())
        ProcessCollector(namespace="curvewatch", registry=self._registry)
        self._commits = self._histogram("commit", "Time to commit one Kafka transaction.")
        self._refits = self._histogram("refit", "Time to process a record that refitted a curve.")
        self.failed_deliveries = Counter(
            "curvewatch_failed_deliveries",
            "Requests that an Alertmanager refused or did not answer.",
            ["alertmanager"],
            registry=self._registry,
        )

    def text(self) -> bytes:
        """Write the answer to a scrape."""
        status = self._status
        turbines, farms = list(status.turbines.copy().values()), list(status.farms.copy().values())
        families = chain(
            fleet_metrics(turbines, farms, status.notes),
            work_list_metrics(turbines, farms, status.notes, self._settings_of),
            _throughput(status),
            _faults(status),
        )
        text = BytesIO()  # filled one family at a time, as a large fleet's text is 30 MB
        text.writelines(each.encode(errors="replace") for each in families)
        text.write(generate_latest(self._registry))
        return text.getvalue()

    def observe_commit(self, seconds: float) -> None:
        self._commits.observe(seconds)

    def observe_refit(self, seconds: float) -> None:
        self._refits.observe(seconds)

    def _histogram(self, name: str, meaning: str) -> Histogram:
        return Histogram(f"curvewatch_{name}_duration_seconds", meaning, buckets=BUCKETS, registry=self._registry)


def _throughput(status: ServiceStatus) -> Iterator[str]:
    for name, meaning, label, counts in (
        ("records_total", "Records committed.", "status", status.records),
        ("dead_letters_total", "Messages sent to the dead-letter topic.", "reason", status.dead_letters),
        ("feed_skipped_total", "Values that became no part of a record.", "reason", status.feed_values),
    ):
        yield family(name, meaning, ((labels(**{label: key}), count) for key, count in dict(counts).items()))
    for name, events in (("alarm", dict(status.alarm_events)), ("incident", dict(status.incident_events))):
        series = ((labels(kind=kind, state=state), count) for (kind, state), count in events.items())
        yield family(f"{name}_events_total", f"{name.title()} events committed.", series)
    lag = ((labels(topic=topic, partition=number), count) for (topic, number), count in dict(status.lag).items())
    yield family("consumer_lag_messages", "Messages not yet committed.", lag)
    for name, meaning, value in (
        ("failed_refits_total", "Refits that failed and left the last good curve in use.", status.failed_refits),
        ("turbines", "Turbines that this process watches.", len(status.turbines)),
        ("turbines_catching_up", "Turbines whose partition is working off a backlog.", len(status.catching_up)),
        ("turbines_unreadable", "Turbines not watched because their state is unreadable.", len(status.unreadable)),
    ):
        yield family(name, meaning, [("", value)])


def _faults(status: ServiceStatus) -> Iterator[str]:
    too_large = {name: "too_large" for name, farm in status.farms.copy().items() if farm.too_large}
    for name, meaning, label, reasons in (
        ("feed_not_understood", "1 while a topic gives no usable record.", "topic", status.not_understood.copy()),
        ("farm_not_compared", "1 while a farm's turbines are judged alone.", "farm", too_large | status.farms_off),
    ):
        yield family(name, meaning, ((labels(**{label: key}, reason=why), 1) for key, why in reasons.items()))
