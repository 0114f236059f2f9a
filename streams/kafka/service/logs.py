"""What the service and its turbines write to the log: enough to follow them, and never a line for each message."""

import logging
import time
from collections import Counter
from math import inf

from detector.records import Output, TurbineView
from streams.kafka.service.checkpoint import Checkpoint
from streams.service_status import ServiceStatus
from streams.wire import iso_time

log = logging.getLogger(__name__)

PROGRESS_SECONDS = 10.0
REMINDER_SECONDS = 300.0
MANY_LATE = 144  # a day of records: more than a link's hiccup


class ServiceLog:
    def __init__(self, service_status: ServiceStatus) -> None:
        self._service_status = service_status
        self._trouble = "", -inf
        self._reported_at = time.monotonic()
        self._reported_records = 0
        self._reported_letters: Counter[str] = Counter()

    def trouble(self, error: Exception) -> None:
        """Log an outage once, with a reminder now and then."""
        text, since = self._trouble
        if str(error) != text or time.monotonic() - since > REMINDER_SECONDS:
            log.warning("%s Trying again.", error)
            self._trouble = str(error), time.monotonic()

    def took_over(self, partitions: int, turbines: int, restored: int, seconds: float) -> None:
        self._trouble = "", -inf
        log.info(
            "Joined the group. Partitions: %d. Turbines: %d, with %d restored in %.1f s.",
            partitions,
            turbines,
            restored,
            seconds,
        )

    def committed(self, checkpoint: Checkpoint) -> None:
        for name, note in checkpoint.notes:
            log.info("%s: %s", name, note, extra={"turbine": name})
        for event in checkpoint.alarms:
            about = (event.turbine, event.kind, event.state, iso_time(event.time), event.message)
            log.info("%s: %s %s at %s. %s", *about, extra={"turbine": event.turbine})
        for incident in checkpoint.incidents:
            about = (incident.farm, incident.kind, incident.state, iso_time(incident.time), incident.message)
            log.info("Farm %r: incident of %s %s at %s. %s", *about)

    def progress(self) -> None:
        """Now and then, log how many records and dead letters were committed."""
        seconds = time.monotonic() - self._reported_at
        if seconds < PROGRESS_SECONDS:
            return
        service_status = self._service_status
        if done := service_status.records.total() - self._reported_records:
            waiting = sum(service_status.lag.values())
            log.info("Committed %s records in %.0f s; %s waiting.", f"{done:,}", seconds, f"{waiting:,}")
        if letters := service_status.dead_letters - self._reported_letters:
            log.warning("Dead letters: %s.", ", ".join(f"{count:,} {reason}" for reason, count in letters.items()))
        self._reported_at += seconds
        self._reported_records, self._reported_letters = (
            service_status.records.total(),
            service_status.dead_letters.copy(),
        )


class TurbineLog:
    """Warns of problems with one turbine's input, each once."""

    __slots__ = ("_late_parts", "_late_records", "_name", "_unjudged")

    def __init__(self, name: str) -> None:
        self._name, self._unjudged = name, ""
        self._late_records = self._late_parts = 0

    def view(self, view: TurbineView) -> None:
        if view.unjudged == self._unjudged:
            return
        self._unjudged = view.unjudged
        if view.unjudged:
            self._warn(f"is not judged. {view.unjudged_why}")
        else:
            log.info("%s is judged now.", self._name, extra={"turbine": self._name})

    def lateness(self, out: Output, skipped: Counter[str]) -> None:
        records, parts = self._late_records, self._late_parts
        self._late_records += sum(score.status == "late" for score in out.scores)
        self._late_parts += skipped["late_part"]
        if records < MANY_LATE <= self._late_records:
            self._warn(
                "gets many records that are older than its newest. They are neither judged nor learned. To start "
                "it from its history, use `curvewatch replay --state FILE` and then `curvewatch feed --state FILE`."
            )
        if parts < MANY_LATE <= self._late_parts:
            self._warn(
                "gets many values after their record was scored. Send all of its messages to one partition, or "
                "raise the layout's wait_seconds."
            )

    def _warn(self, text: str) -> None:
        log.warning("%s %s", self._name, text, extra={"turbine": self._name})
