"""The evidence topic, through which turbines report to their farms.

A message's key is the JSON array `[group, farm]`, and its value is MessagePack.
"""

from collections.abc import Iterator, Sequence
from math import nan
from typing import Literal, NamedTuple

import msgspec
from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, TopicPartition, errors

from detector.records import TurbineReport
from streams.kafka.client import ConsumerRecord, ask_offsets, read_spans, with_deadline
from streams.kafka.settings import KafkaSettings
from streams.kafka.state import entries, state_key

PER_MESSAGE = 256  # entries; with an alarm in each, still far under 1 MiB

_keys = msgspec.json.Decoder(tuple[str, str])
# The format's version, evidence, and from release 0.2.0 the turbines that it had forgotten, each with the reason.
# In version 1 a report on performance had an alarm, where it now has only a finding.
_values = msgspec.msgpack.Decoder(tuple[Literal[1, 2], list[TurbineReport], dict[str, str]])


class EvidenceTopic(NamedTuple):
    name: str
    width: int = 0  # how many partitions it had at first, as a farm stays with its state; 0 if it cannot be used
    why_not: str = ""


def open_evidence(
    admin: KafkaAdminClient,
    probe: KafkaConsumer,
    reader: KafkaConsumer,
    producer: KafkaProducer,
    settings: KafkaSettings,
) -> EvidenceTopic:
    """Find out over how many of the topic's partitions the farms are spread."""
    name = settings.topics.evidence_topic
    described = admin.describe_topics([name])[0]
    if not (count := len(described["partitions"])):
        raise errors.UnknownTopicOrPartitionError(name)
    width = _stored_width(probe, reader, settings) or _store_width(producer, settings, count)
    if width > count:
        return EvidenceTopic(name, why_not=f"has {count} partitions, and needs the {width} that it once had")
    return EvidenceTopic(name, width)


def _stored_width(probe: KafkaConsumer, reader: KafkaConsumer, settings: KafkaSettings) -> int:
    place = TopicPartition(settings.topics.state, 0)
    end = ask_offsets(probe.end_offsets, [place], settings.session_timeout_seconds)[place]
    found = entries(read_spans(reader, {place: range(end)}), settings.group)
    values = (message.value for source, _, _, message in found if source == _source(settings))
    return next((int(value) for value in values if value and value.isdigit()), 0)


def _store_width(producer: KafkaProducer, settings: KafkaSettings, width: int) -> int:
    def store() -> None:
        producer.begin_transaction()
        key = state_key(settings.group, _source(settings), "", "width")
        producer.send(settings.topics.state, b"%d" % width, key, partition=0).get()
        producer.commit_transaction()

    with_deadline(store, settings, "a transaction")
    return width


def _source(settings: KafkaSettings) -> TopicPartition:
    return TopicPartition(settings.topics.evidence_topic, -1)


class Entry(NamedTuple):
    """One item of evidence, with its place in the topic."""

    position: int  # grows along the partition
    written: float  # wall-clock time
    evidence: TurbineReport

    @property
    def is_retirement(self) -> bool:
        return self.evidence.command == "retire"

    @property
    def is_progress(self) -> bool:
        """Whether it only says how far its turbine has come."""
        report = self.evidence
        return not (report.rows or report.alarm or report.command) and report.statuses is None


def offset_of(position: int) -> int:
    return position // PER_MESSAGE


def encode_key(group: str, farm: str) -> bytes:
    return msgspec.json.encode((group, farm))


def encode_values(evidence: Sequence[TurbineReport]) -> Iterator[bytes]:
    for first in range(0, len(evidence), PER_MESSAGE):
        yield msgspec.msgpack.encode((2, evidence[first : first + PER_MESSAGE], {}))


def decode(message: ConsumerRecord, group: str) -> tuple[str, list[Entry]]:
    """Return a message's farm and entries; none if they are another group's. Raises `ValueError`."""
    try:
        owner, farm = _keys.decode(message.key or b"")
        _, evidence, deregistered = _values.decode(message.value or b"") if owner == group else (1, [], {})
    except msgspec.DecodeError as error:
        raise ValueError(str(error)) from None
    evidence += [TurbineReport(name, nan, command="retire", reason=why) for name, why in deregistered.items()]
    first, written = message.offset * PER_MESSAGE, message.timestamp / 1000
    return farm, [Entry(first + index, written, each) for index, each in enumerate(evidence)]
