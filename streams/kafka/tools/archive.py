"""Reads back what the service's topics hold. It joins no group and writes nothing, so no process notices it."""

import re
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from math import inf
from typing import TypeVar

from kafka import KafkaConsumer, TopicPartition

from detector.records import DAY, AlarmEvent, IncidentEvent, Score
from streams.errors import ServiceError
from streams.kafka.client import (
    CONNECT_SECONDS,
    ConsumerRecord,
    ask_offsets,
    explained,
    open_admin,
    open_consumer,
    read_spans,
)
from streams.kafka.settings import KafkaSettings
from streams.notes import Note, decode_note
from streams.wire import decode_alarm, decode_incident, decode_score

T = TypeVar("T")
# A message is written after the time that it tells of, unless a logger's clock or zone is wrong by more than this.
CLOCK_ERROR = 2 * DAY


class Archive:
    """The topics as they stood when it was opened. `unreadable` counts what was passed over, by topic."""

    def __init__(self, settings: KafkaSettings, consumer: KafkaConsumer, optional: Collection[str]) -> None:
        """`optional` are those of the incidents and notes topics that may be read."""
        self._topics, self._consumer = settings.topics, consumer
        self.unreadable: Counter[str] = Counter()
        existing, topics = consumer.topics(), settings.topics
        for name in topics.scores, topics.alarms:
            if name not in existing:
                raise ServiceError(
                    f"Kafka at {settings.brokers} has no topic {name}, or does not let us see it. "
                    "Give the --config that `curvewatch run` has."
                )
        self._inputs = [name for name in existing if re.match(topics.subscription, name)]
        names = existing & {topics.scores, topics.alarms, topics.state, *self._inputs, *optional}
        partitions = [TopicPartition(name, number) for name in names for number in consumer.partitions_for_topic(name)]
        self._starts = ask_offsets(consumer.beginning_offsets, partitions, 4 * CONNECT_SECONDS)
        self._ends = ask_offsets(consumer.end_offsets, partitions, 4 * CONNECT_SECONDS)

    def state(self) -> Iterator[ConsumerRecord]:
        return self._read([self._topics.state], -inf)

    def inputs(self, since: float) -> Iterator[ConsumerRecord]:
        """The input messages from `since` on, and maybe some before."""
        return self._read(self._inputs, since)

    def scores(self, since: float) -> Iterator[Score]:
        """The scores from `since` on, and maybe some before."""
        return self._decoded(self._read([self._topics.scores], since), decode_score)

    def alarms(self) -> Iterator[AlarmEvent]:
        """All alarm events. Those of one alarm are in order."""
        return self._decoded(self._read([self._topics.alarms], -inf), decode_alarm)

    def incidents(self) -> Iterator[IncidentEvent]:
        """All incident events, in order for each farm. There are none if the topic is missing or forbidden."""
        return self._decoded(self._read([self._topics.incidents_topic], -inf), decode_incident)

    def notes(self) -> Iterator[Note]:
        """All operators' notes but those that a tombstone removed; none if the topic is missing or forbidden."""
        messages = self._read([self._topics.notes_topic], -inf)
        latest = {message.key or (message.partition, message.offset): message for message in messages}
        return self._decoded((message for message in latest.values() if message.value is not None), decode_note)

    def complete_from(self, topic: str) -> float:
        """The wall-clock time from which on Kafka has deleted nothing of `topic`; -inf if it never has."""
        trimmed = [each for each, start in self._starts.items() if each.topic == topic and start > 0]
        oldest = self._consumer.offsets_for_times(dict.fromkeys(trimmed, 0)).values() if trimmed else ()
        return max((first.timestamp / 1000 if first else time.time() for first in oldest), default=-inf)

    def _decoded(self, messages: Iterable[ConsumerRecord], decode: Callable[[bytes], T]) -> Iterator[T]:
        for message in messages:
            try:
                yield decode(message.value or b"")
            except (ValueError, RecursionError):
                self.unreadable[message.topic] += 1

    def _read(self, topics: list[str], since: float) -> Iterator[ConsumerRecord]:
        starts = {partition: start for partition, start in self._starts.items() if partition.topic in topics}
        if starts and since > CLOCK_ERROR:
            found = self._consumer.offsets_for_times(dict.fromkeys(starts, round((since - CLOCK_ERROR) * 1000)))
            starts = {partition: first.offset for partition, first in found.items() if first}
        return read_spans(self._consumer, {each: range(start, self._ends[each]) for each, start in starts.items()})


@contextmanager
def open_archive(settings: KafkaSettings) -> Iterator[Archive]:
    """Raises `ServiceError`, also while it is being read."""
    with explained(settings), open_consumer(settings) as consumer:
        with open_admin(settings) as admin:
            described = admin.describe_topics([settings.topics.incidents_topic, settings.topics.notes_topic])
        readable = [topic["name"] for topic in described if "READ" in (topic.get("authorized_operations") or ["READ"])]
        yield Archive(settings, consumer, readable)
