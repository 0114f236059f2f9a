"""The output of one turn of the loop, and the transaction that writes it."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from typing import Any

import msgspec
from kafka import KafkaProducer, TopicPartition
from kafka.structs import ConsumerGroupMetadata, OffsetAndMetadata

from detector.farm.view import FarmView
from detector.records import AlarmEvent, IncidentEvent, Output, TurbineReport, TurbineView
from streams.errors import NotYet
from streams.kafka.client import ConsumerRecord, partition_of, send_all
from streams.kafka.decode import Rejected
from streams.kafka.service.farms.evidence_topic import encode_key, encode_values
from streams.kafka.settings import KafkaSettings
from streams.kafka.state import OffsetCopy, heard_header, offset_key, state_key
from streams.service_status import ServiceStatus
from streams.wire import encode_alarm, encode_incident, encode_score

# With its headers, a dead letter must fit in Kafka's usual 1 MiB.
KEPT_VALUE_BYTES = 1_040_000
KEPT_KEY_BYTES = 4096


class Checkpoint:
    """Collects scores, alarms, evidence, dead letters and state. Metrics show them only once committed."""

    def __init__(self, settings: KafkaSettings, width: int, unusable: Collection[str] = ()) -> None:
        """Farms are spread over `width` evidence partitions. Nothing is written to the topics in `unusable`."""
        self.sources: set[TopicPartition] = set()  # the input and evidence partitions that it speaks for
        self.alarms: list[AlarmEvent] = []
        self.incidents: list[IncidentEvent] = []
        self.notes: list[tuple[str, str]] = []
        self.refit_seconds: list[float] = []
        self.dead_letters: Counter[str] = Counter()
        self.feed_values: Counter[str] = Counter()  # that became no part of a record, by reason
        self.held: dict[TopicPartition, tuple[int, str]] = {}  # the offset that must wait, and for what
        self.undecoded: set[TopicPartition] = set()  # those of `held` that wait for a schema
        self._settings, self._width, self._unusable = settings, width, unusable
        self._evidence: dict[str, list[TurbineReport]] = defaultdict(list)  # by farm
        self._farm_views: dict[str, FarmView] = {}
        self._results: list[tuple[str, bytes, list[bytes]]] = []  # topic, key, values
        self._letters: list[dict[str, Any]] = []
        self._rejected: set[tuple[str, int, int, str]] = set()
        self._state: dict[tuple[TopicPartition, str, str], bytes | None] = {}
        self._heard: dict[tuple[TopicPartition, str], float] = {}  # one for all parts, as readers go by the last
        self._views: dict[str, TurbineView | None] = {}
        self._statuses: Counter[str] = Counter()
        self._failed_refits = 0

    def add(self, source: TopicPartition, name: str, farm: str, out: Output) -> None:
        """Take one turbine's output: all of it, or none if it cannot be encoded."""
        topics, key = self._settings.topics, name.encode()
        scores, alarms = list(map(encode_score, out.scores)), list(map(encode_alarm, out.alarms))
        self._results += [
            result for result in ((topics.scores, key, scores), (topics.alarms, key, alarms)) if result[2]
        ]
        self.sources.add(source)
        self.alarms += out.alarms
        self.notes += out.notes
        self._statuses.update([score.status for score in out.scores])
        self._statuses.update(out.unscored)
        self._failed_refits += out.failed_refits
        if out.evidence:
            self._evidence[farm] += out.evidence

    def add_from_farm(self, source: TopicPartition, out: Output) -> None:
        """Take one farm's output."""
        topics = self._settings.topics
        results = [(topics.alarms, event.turbine.encode(), [encode_alarm(event)]) for event in out.alarms]
        if topics.incidents_topic not in self._unusable:
            results += [(topics.incidents_topic, each.farm.encode(), [encode_incident(each)]) for each in out.incidents]
        self._results += results
        self.incidents += out.incidents
        self.sources.add(source)
        self.alarms += out.alarms
        self.notes += out.notes

    def store(self, source: TopicPartition, name: str, parts: Mapping[str, bytes | None], heard: float) -> None:
        """Write the changed parts of a turbine's or a farm's state. A part that is None is deleted."""
        self.sources.add(source)
        self._heard[source, name] = heard
        for part, value in parts.items():
            self._state[source, name, part] = value

    @property
    def stored_sources(self) -> set[TopicPartition]:
        """The partitions under which it stores state."""
        return {source for source, _ in self._heard}

    def set_view(self, name: str, view: TurbineView | None) -> None:
        """Set what the metrics will show of a turbine. None removes it."""
        self._views[name] = view

    def set_farm_view(self, view: FarmView) -> None:
        self._farm_views[view.name] = view

    def hold(self, message: ConsumerRecord, why: NotYet) -> None:
        """Leave this message, and those after it in its partition, to be processed later."""
        self.held[TopicPartition(message.topic, message.partition)] = message.offset, str(why)

    def reject(self, message: ConsumerRecord, why: Rejected) -> None:
        """Write a dead letter. A message with many records gets one for each reason, however many fail."""
        if (fault := (message.topic, message.partition, message.offset, why.reason)) in self._rejected:
            return
        self._rejected.add(fault)
        key, value = message.key or b"", message.value
        about = {"reason": why.reason, "detail": str(why)[:500], "topic": message.topic}
        about |= {"partition": message.partition, "offset": message.offset}
        if len(key) > KEPT_KEY_BYTES or len(value or b"") > KEPT_VALUE_BYTES:
            about["truncated"] = "true"
        headers = [(name, str(text).encode(errors="replace")) for name, text in about.items()]
        # The client refuses a message that has neither key nor value.
        kept_key = None if message.key is None and value is not None else key[:KEPT_KEY_BYTES]
        self._letters.append({"key": kept_key, "value": value and value[:KEPT_VALUE_BYTES], "headers": headers})
        self.dead_letters[why.reason] += 1

    def commit(
        self,
        producer: KafkaProducer,
        state_partitions: Mapping[TopicPartition, int],
        offsets: Mapping[TopicPartition, OffsetAndMetadata],
        copies: Mapping[TopicPartition, OffsetCopy],
        membership: ConsumerGroupMetadata,
    ) -> None:
        """Write everything in one transaction, with the offsets.

        The offsets fence off an old owner: the brokers take them only from a member of the group's present generation.
        """
        producer.begin_transaction()
        receipts = self._send(producer, state_partitions)
        for source, copy in copies.items():
            key, value = offset_key(self._settings.group, source), msgspec.json.encode(copy)
            receipts.append(producer.send(self._settings.topics.state, value, key, partition=state_partitions[source]))
        producer.flush()
        for receipt in receipts:
            if receipt.failed():  # the client does not always fail the commit for this
                raise receipt.exception
        producer.send_offsets_to_transaction(offsets, membership)
        producer.commit_transaction()

    def _send(self, producer: KafkaProducer, state_partitions: Mapping[TopicPartition, int]) -> list[Any]:
        topics, group = self._settings.topics, self._settings.group
        receipts = [producer.send(topics.dead_letters, **letter) for letter in self._letters]
        for topic, key, values in self._results:
            # Kafka's usual partitioner, run once for a turbine instead of once for each message.
            partition = partition_of(key, len(producer.partitions_for(topic)))
            receipts += send_all(producer, TopicPartition(topic, partition), key, values)
        for farm, reports in self._evidence.items():
            topic, key = topics.evidence_topic, encode_key(group, farm)
            partition = partition_of(key, self._width)
            receipts += [producer.send(topic, value, key, partition=partition) for value in encode_values(reports)]
        for (source, name, part), value in self._state.items():
            where = {"partition": state_partitions[source], "headers": heard_header(self._heard[source, name])}
            receipts.append(producer.send(topics.state, value, state_key(group, source, name, part), **where))
        return receipts

    def publish(self, service_status: ServiceStatus) -> None:
        """Update the service's status. Call it after the commit."""
        for name, view in self._views.items():
            if view is None:
                service_status.turbines.pop(name, None)
            else:
                service_status.turbines[name] = view
        service_status.farms.update(self._farm_views)
        service_status.records.update(self._statuses)
        service_status.feed_values.update(self.feed_values)
        service_status.dead_letters.update(self.dead_letters)
        service_status.alarm_events.update((event.kind, event.state) for event in self.alarms)
        service_status.incident_events.update((event.kind, event.state) for event in self.incidents)
        service_status.failed_refits += self._failed_refits
