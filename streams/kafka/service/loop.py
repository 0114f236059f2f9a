"""The service's loop: poll, process, commit. Nothing stays uncommitted between polls, where rebalances happen."""

import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from math import inf
from typing import TypeVar

from kafka import TopicPartition
from kafka.structs import ConsumerGroupMetadata

from detector.records import AlarmEvent
from streams.kafka.client import ConsumerRecord, Unavailable, group_membership, poll_group, why_unparsable
from streams.kafka.decode import Decoder, Rejected
from streams.kafka.service.checkpoint import Checkpoint
from streams.kafka.service.farms.farm_host import FarmHost
from streams.kafka.service.logs import ServiceLog
from streams.kafka.service.owned_partitions import OwnedPartitions
from streams.kafka.service.session import Connector, Session
from streams.kafka.service.turbines.factory import Fleet, TurbineFactory
from streams.kafka.service.turbines.state_handover import StateHandover
from streams.kafka.service.turbines.turbine_host import TurbineHost
from streams.kafka.settings import KafkaSettings
from streams.monitoring.health import Health
from streams.monitoring.metrics import Metrics
from streams.service_status import ServiceStatus

T = TypeVar("T")

TURN_SECONDS = 1.0  # batches are sized to take about this long
SMALLEST_BATCH, LARGEST_BATCH = 100, 10_000
HOUSEKEEPING_SECONDS = 2.0
LONGEST_PAUSE = 15.0
BRIEF_POLL_MS = 10  # while there is other work


class Service:
    """One process of the service. Any number of them share a fleet through the consumer group."""

    def __init__(
        self,
        settings: KafkaSettings,
        fleet: Fleet,
        decoder: Decoder,
        service_status: ServiceStatus,
        metrics: Metrics,
        health: Health,
        on_alarms: Callable[[Sequence[AlarmEvent]], None],
    ) -> None:
        self._settings, self._service_status = settings, service_status
        self._metrics, self._health, self._on_alarms = metrics, health, on_alarms
        self._factory = TurbineFactory(fleet)
        self._turbine_host = TurbineHost(settings, self._factory, decoder, service_status)
        self._farm_host = FarmHost(settings, self._factory, service_status)
        writer = uuid.uuid4().hex
        self._connector = Connector(settings, writer)
        self._partitions = OwnedPartitions(writer, self._farm_host.first_offset)
        self._log = ServiceLog(service_status)
        self._pause = 0.0

    def run(self, stop: threading.Event) -> None:
        """Serve until `stop` is set. Only a permanent refusal, such as a wrong password, is raised."""
        with closing(self._turbine_host):
            while not stop.wait(self._pause):
                try:
                    with self._connector.connect() as session:
                        self._serve(session, stop)
                except Unavailable as trouble:
                    self._health.report(waiting_for="Kafka")
                    self._log.trouble(trouble)
                    self._pause = min(2 * self._pause or 0.25, LONGEST_PAUSE)

    def _serve(self, session: Session, stop: threading.Event) -> None:
        checked, batch_size, next_housekeeping = None, SMALLEST_BATCH, 0.0
        handover = StateHandover(session)
        self._turbine_host.handover = handover
        self._factory.in_farm = session.evidence.width > 0
        while not stop.is_set():
            idle_ms = (
                min(self._farm_host.idle_ms, BRIEF_POLL_MS) if self._turbine_host.cold else self._farm_host.idle_ms
            )
            batch = poll_group(session.consumer, idle_ms, batch_size)
            start, membership = time.monotonic(), group_membership(session.consumer)
            if membership is None:
                checked = None
                self._health.report(waiting_for="the consumer group")
                continue
            handover.new_turn()
            if membership != checked:
                self._take_over(session, membership)  # rewinds, so the batch comes again
                checked, next_housekeeping = membership, 0.0
            else:
                evidence = {source: batch.pop(source) for source in session.own_evidence() if source in batch}
                with self._transaction(session, membership) as checkpoint:
                    self._process(batch, checkpoint)
                    self._farm_host.process(evidence, session, checkpoint)
                batch_size = _resized(batch_size, sum(map(len, batch.values())), time.monotonic() - start)
                if not batch:
                    self._turbine_host.warm_up()
            if time.monotonic() >= next_housekeeping:
                self._housekeeping(session, membership, handover)
                next_housekeeping = time.monotonic() + HOUSEKEEPING_SECONDS
            self._health.report(waiting_for=self._partitions.resume(session))

    def _process(self, batch: Mapping[TopicPartition, Sequence[ConsumerRecord]], checkpoint: Checkpoint) -> None:
        checkpoint.sources.update(batch)
        self._turbine_host.process({s: [m for m in batch[s] if not why_unparsable(m)] for s in batch}, checkpoint)
        for source, messages in batch.items():
            stop = checkpoint.held[source][0] if source in checkpoint.held else inf
            for message in messages:
                if (why := why_unparsable(message)) and message.offset < stop:
                    checkpoint.reject(message, Rejected("unparsable", why))

    def _take_over(self, session: Session, membership: ConsumerGroupMetadata) -> None:
        """After a rebalance, drop the partitions that have left, and restore those that have arrived."""
        self._health.report(waiting_for="turbines to be restored")
        start = time.monotonic()
        leaving, arriving = self._partitions.review(session)
        self._turbine_host.release(leaving)
        self._farm_host.release(leaving)
        found = self._partitions.find_state(session, arriving, self._with_heartbeat)
        restored = 0
        while found:
            source, states = found.popitem()
            host = self._farm_host if source.topic == session.evidence.name else self._turbine_host
            with self._transaction(session, membership) as checkpoint:  # changed settings can clear alarms
                for name, stored in self._with_heartbeat(states.items()):
                    host.restore(source, name, stored, checkpoint)
                self._partitions.restored(source, arriving[source])
            restored += len(states) if host is self._turbine_host else 0
        inputs = len(self._partitions.lag(session))
        self._log.took_over(inputs, len(self._turbine_host), restored, time.monotonic() - start)

    def _housekeeping(self, session: Session, membership: ConsumerGroupMetadata, handover: StateHandover) -> None:
        """Measure the lag, delete the state of turbines that have moved away, and look for silent ones."""
        with self._transaction(session, membership) as checkpoint:
            read_until = self._partitions.measure(session)
            checkpoint.sources |= self._partitions.stale_offsets()
            for name, there in handover.heard_elsewhere():
                if (here := self._turbine_host.heard(name)) and here[1] < there < read_until[here[0]]:
                    self._turbine_host.hand_over(name, checkpoint)
            self._turbine_host.check_silence(read_until, checkpoint)
        self._publish(session)
        self._log.progress()

    def _publish(self, session: Session) -> None:
        self._turbine_host.publish(self._partitions.lag(session))
        self._farm_host.publish(session.evidence)

    @contextmanager
    def _transaction(self, session: Session, membership: ConsumerGroupMetadata) -> Iterator[Checkpoint]:
        """Commit what the block puts in the checkpoint. After a failure, its partitions are restored from Kafka."""
        checkpoint = Checkpoint(self._settings, session.evidence.width, session.unusable)
        try:
            yield checkpoint
        finally:
            self._partitions.invalidate(checkpoint.sources)
        if checkpoint.sources:
            start = time.monotonic()
            self._partitions.commit(session, checkpoint, membership)
            self._metrics.observe_commit(time.monotonic() - start)
            self._publish(session)
            self._pause = 0.0
        checkpoint.publish(self._service_status)
        for seconds in checkpoint.refit_seconds:
            self._metrics.observe_refit(seconds)
        self._on_alarms(checkpoint.alarms)
        self._log.committed(checkpoint)

    def _with_heartbeat(self, items: Iterable[T]) -> Iterator[T]:
        """Report health for each item, so that a long restore is not taken for a stuck loop."""
        for item in items:
            self._health.beat()
            yield item


def _resized(size: int, count: int, seconds: float) -> int:
    """Size the next batch to take about `TURN_SECONDS`. A small one says little, as it is mostly commit."""
    if count < SMALLEST_BATCH:
        return size
    return max(SMALLEST_BATCH, min(int(count * TURN_SECONDS / seconds), 4 * size, LARGEST_BATCH))
