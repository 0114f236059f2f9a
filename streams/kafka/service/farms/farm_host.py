"""Holds this process's farms, routes evidence to them, and gives each its turn to be judged."""

import logging
import time
from collections.abc import Collection, Iterable, Iterator, Mapping
from math import inf

from kafka import TopicPartition

from streams.kafka.client import ConsumerRecord, read_spans
from streams.kafka.service.checkpoint import Checkpoint
from streams.kafka.service.farms.evidence_topic import Entry, EvidenceTopic, decode, offset_of
from streams.kafka.service.farms.hosted_farm import HostedFarm
from streams.kafka.service.farms.inbox import Inbox
from streams.kafka.service.farms.watermark import Watermark
from streams.kafka.service.farms.window_trigger import Times
from streams.kafka.service.session import Session
from streams.kafka.service.turbines.factory import TurbineFactory
from streams.kafka.settings import KafkaSettings
from streams.kafka.state import Stored
from streams.service_status import ServiceStatus

log = logging.getLogger(__name__)

MAX_ENTRIES = 20_000  # in memory, for all turbines together
MIN_CAPACITY, MAX_CAPACITY = 6, 720  # entries, and so about hours, for each turbine
SLICE_SECONDS = 0.5  # of judging, before the turbines get their turn again
IDLE_MS, WATCHFUL_MS = 500, 100
STALL_SECONDS = 5.0  # a turn that takes this long means trouble with Kafka


class FarmHost:
    def __init__(self, settings: KafkaSettings, factory: TurbineFactory, service_status: ServiceStatus) -> None:
        self.idle_ms = IDLE_MS  # how long the loop may wait for messages
        self._settings, self._factory, self._service_status = settings, factory, service_status
        self._farms: dict[str, HostedFarm] = {}
        self._waiting: dict[str, HostedFarm] = {}  # in the order in which they get their turn
        self._watermark = Watermark()
        self._stable_since = self._last_step = time.time()

    def restore(self, source: TopicPartition, name: str, stored: Stored, checkpoint: Checkpoint) -> None:
        farm = self._waiting[name] = self._farm(source, name)
        farm.restore(stored.parts, checkpoint)

    def release(self, sources: Collection[TopicPartition]) -> None:
        """Drop the farms of partitions that have left this process. Call it after every rebalance."""
        for name in [name for name, farm in self._farms.items() if farm.home in sources]:
            for held in (self._farms, self._waiting, self._service_status.farms):
                held.pop(name, None)
        self._watermark, self._stable_since = Watermark(), time.time()

    def process(
        self, batch: Mapping[TopicPartition, Iterable[ConsumerRecord]], session: Session, checkpoint: Checkpoint
    ) -> None:
        """Take new evidence, and judge what is ready for a moment. Call it on every turn of the loop."""
        for source, messages in batch.items():
            capacity = self._capacity()
            for name, entries in self._decoded(messages):
                farm = self._waiting[name] = self._farm(source, name)
                farm.scan(entries, capacity)
        if in_backlog := any(farm.is_catching_up(time.time()) for farm in self._waiting.values()):
            self._watermark.update(session, session.own_evidence())
        if (now := time.time()) - self._last_step > STALL_SECONDS:
            self._stable_since = now
        times = Times(now, self._watermark.time, self._stable_since, self._watermark.is_partial)
        is_busy = self._load(session) | self._judge(times, checkpoint)
        self.idle_ms = 0 if is_busy else WATCHFUL_MS if in_backlog else IDLE_MS
        self._last_step = time.time()

    def first_offset(self, source: TopicPartition) -> float:
        """The offset of the oldest evidence that no farm has taken yet. The group's offset must not pass it."""
        farms = (farm for farm in self._waiting.values() if farm.home == source)
        return min((inbox.first_offset for farm in farms for inbox in farm.inboxes.values()), default=inf)

    def publish(self, topic: EvidenceTopic) -> None:
        status, now = self._service_status, time.time()
        status.farms_catching_up = {name for name, farm in self._waiting.items() if farm.is_catching_up(now)}
        if topic.width:
            status.farms_off = {name: "bug" for name, farm in self._farms.items() if farm.failing}
        elif self._factory.wants_neighbours and not status.farms_off:
            status.farms_off = {"*": "no_topic"}
            advice = "Mend that and restart, or set `neighbours: false`."
            log.warning("Each turbine is judged alone, as the topic %s %s. %s", topic.name, topic.why_not, advice)

    def _judge(self, times: Times, checkpoint: Checkpoint) -> bool:
        """Give the waiting farms a step each, until time is up. Returns whether any had something to judge."""
        has_judged, deadline = False, time.monotonic() + SLICE_SECONDS
        for name, farm in list(self._waiting.items()):
            has_judged |= farm.step(times, checkpoint)
            del self._waiting[name]
            if farm.is_waiting:
                self._waiting[name] = farm
            if has_judged and time.monotonic() > deadline:
                break
        return has_judged

    def _farm(self, source: TopicPartition, name: str) -> HostedFarm:
        if name not in self._farms:
            self._farms[name] = HostedFarm(name, source, self._factory.settings, self._settings.farm_wait_seconds)
        return self._farms[name]

    def _capacity(self) -> int:
        turbines = sum(len(farm.inboxes) for farm in self._farms.values())
        return max(MIN_CAPACITY, min(MAX_ENTRIES // (turbines + 1), MAX_CAPACITY))

    def _load(self, session: Session) -> bool:
        """Refill from Kafka the inboxes that run short. Returns whether some are still short."""
        capacity, deadline = self._capacity(), time.monotonic() + SLICE_SECONDS
        boxes = [(farm.home, inbox) for farm in self._waiting.values() for inbox in farm.inboxes.values()]
        for home, inbox in sorted((pair for pair in boxes if pair[1].is_behind), key=lambda pair: pair[1].loaded):
            if inbox.is_behind and len(inbox.queue) <= capacity // 2:
                if time.monotonic() > deadline:
                    return True
                self._fill(session, home, inbox, capacity)
        return False

    def _fill(self, session: Session, home: TopicPartition, wanted: Inbox, capacity: int) -> None:
        """Refill one inbox, and any other whose next entries are read on the way."""
        span = range(max(offset_of(wanted.loaded.position), 0), offset_of(wanted.scanned.position) + 1)
        for name, entries in self._decoded(read_spans(session.reader, {home: span})):
            inboxes: Mapping[str, Inbox] = self._waiting[name].inboxes if name in self._waiting else {}
            for entry in entries:
                inbox = inboxes.get(entry.evidence.turbine)
                if inbox and inbox.is_behind and (inbox is wanted or offset_of(inbox.loaded.position) >= span.start):
                    inbox.load(entry, capacity)
            if len(wanted.queue) >= capacity:
                return
        wanted.loaded = wanted.scanned  # anything else has been deleted

    def _decoded(self, messages: Iterable[ConsumerRecord]) -> Iterator[tuple[str, list[Entry]]]:
        unreadable = 0
        for message in messages:
            try:
                name, entries = decode(message, self._settings.group)
            except ValueError:
                unreadable += 1
                continue
            if entries:
                yield name, entries
        if unreadable:
            log.warning("Passed over %d messages in the evidence topic that this release cannot read.", unreadable)
