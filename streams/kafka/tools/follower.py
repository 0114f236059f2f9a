"""Follows topics for as long as it runs. It joins no group and commits nothing, so no service process notices it."""

import logging
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from math import inf
from typing import Protocol

from kafka import KafkaAdminClient, KafkaConsumer, TopicPartition

from streams.errors import ServiceError
from streams.kafka.client import (
    CONNECT_SECONDS,
    ConsumerRecord,
    Unavailable,
    ask_offsets,
    explained,
    open_admin,
    open_consumer,
)
from streams.kafka.settings import KafkaSettings

log = logging.getLogger(__name__)

CHECK_SECONDS = 3.0  # between looks for new topics and partitions, which also show that the brokers answer
AWAY_SECONDS = 8.0  # of waiting for such an answer; a frozen broker gives no error for much longer
RETRY_SECONDS = 1.0

# The next offset to read, by topic id and partition. A topic that is deleted and made again has a new id.
Positions = Mapping[tuple[str, int], int]


class Sink(Protocol):
    """Where a `Follower` puts what it reads."""

    @property
    def positions(self) -> Positions:
        """The offsets that were last given to `take`."""

    def take(self, messages: Sequence[ConsumerRecord], positions: Positions, is_behind: bool) -> None:
        """Store the next messages, if any. After an error the same ones are offered again."""

    def clear(self) -> None:
        """Forget all messages and positions."""


class Follower:
    """Passes the committed messages of the `wanted` topics to a sink, and reconnects after any failure.

    A partition for which the sink has no position is read from the first message written after `since`.
    """

    def __init__(self, settings: KafkaSettings, wanted: Callable[[str], object], sink: Sink, since: float = 0) -> None:
        self.topics: frozenset[str] = frozenset()  # the wanted ones that exist, and that we may see
        self.behind = 0  # offsets
        self.has_caught_up = False  # at least once
        self._settings, self._wanted, self._sink, self._since = settings, wanted, sink, since
        self._error = ""
        self._asked = inf  # when the brokers were asked something that they have not answered yet

    @property
    def trouble(self) -> str:
        """Why nothing is being read now, if that is so."""
        if not self._error and time.monotonic() - self._asked > AWAY_SECONDS:
            return f"Kafka at {self._settings.brokers} does not answer."
        return self._error

    def run(self, stop: threading.Event, logs_outages: bool = True) -> None:
        """Follow until `stop` is set, and log each spell of trouble once."""
        has_logged = False
        while not stop.is_set():
            try:
                self.follow(stop.is_set)
            except Exception as error:
                is_known = isinstance(error, ServiceError)
                text = str(error) if is_known else f"Reading from Kafka failed ({type(error).__name__}: {error})."
                has_logged &= bool(self._error)
                if not (has_logged or stop.is_set()) and (logs_outages or not isinstance(error, Unavailable)):
                    log.warning("%s Trying again.", text, exc_info=not is_known)
                    has_logged = True
                self._error = text
                stop.wait(RETRY_SECONDS)

    def follow(self, is_done: Callable[[], bool]) -> None:
        """Read on one connection until `is_done`. Raises `ServiceError`."""
        settings, self._asked = self._settings, time.monotonic()
        with (
            explained(settings),
            open_admin(settings) as admin,
            open_consumer(settings, fetch_max_wait_ms=200, allow_auto_create_topics=False) as consumer,
        ):
            keys: dict[TopicPartition, tuple[str, int]] = {}
            while not is_done():
                self._asked = time.monotonic()
                if (found := self._partitions(admin)) != keys:
                    self._assign(consumer, keys := found)
                ends = ask_offsets(consumer.end_offsets, keys, CONNECT_SECONDS) if keys else {}
                self._asked, next_check = inf, time.monotonic() + CHECK_SECONDS
                while not is_done() and time.monotonic() < next_check:
                    self._read(consumer, keys, ends)

    def _partitions(self, admin: KafkaAdminClient) -> dict[TopicPartition, tuple[str, int]]:
        keys = {
            TopicPartition(topic["name"], number): (str(topic.get("topic_id") or topic["name"]), number)
            for topic in admin.describe_topics()
            if self._wanted(topic["name"])
            for number in (partition["partition_index"] for partition in topic["partitions"])
        }
        self.topics = frozenset(partition.topic for partition in keys)
        return keys

    def _assign(self, consumer: KafkaConsumer, keys: Mapping[TopicPartition, tuple[str, int]]) -> None:
        if keys and self._sink.positions.keys() - keys.values():  # with none at all, the brokers may be starting
            log.warning("A topic has gone or was made again, so %s will be read from the start.", sorted(self.topics))
            self.has_caught_up = False
            self._sink.clear()
        consumer.assign(list(keys))
        known = self._sink.positions
        starts = {partition: known[key] for partition, key in keys.items() if key in known}
        if new := [partition for partition in keys if partition not in starts]:
            starts |= ask_offsets(consumer.end_offsets, new, CONNECT_SECONDS)
            firsts = consumer.offsets_for_times(dict.fromkeys(new, round(max(self._since, 0) * 1000)))
            starts |= {partition: first.offset for partition, first in firsts.items() if first}
        for partition, offset in starts.items():
            consumer.seek(partition, offset)

    def _read(
        self,
        consumer: KafkaConsumer,
        keys: Mapping[TopicPartition, tuple[str, int]],
        ends: Mapping[TopicPartition, int],
    ) -> None:
        if not keys:
            time.sleep(0.2)
        batches = consumer.poll(timeout_ms=200).values() if keys else ()
        offsets = {partition: consumer.position(partition, timeout_ms=CONNECT_SECONDS * 1000) for partition in keys}
        if None in offsets.values():
            raise ServiceError(f"Kafka at {self._settings.brokers} did not say where a partition starts.")
        messages = [message for batch in batches for message in batch]
        behind = sum(max(ends[partition] - offset, 0) for partition, offset in offsets.items())
        positions = {keys[partition]: offset for partition, offset in offsets.items()}
        self._sink.take(messages, positions or self._sink.positions, behind > 0)
        self.behind = behind
        self.has_caught_up |= not self.behind
        if self._error:
            log.info("Reading from Kafka again.")
        self._error = ""
