"""The layout of the state topic.

Each part of a turbine's state is one message. Its key is the JSON array `[group, input topic, input partition,
turbine, part]`, and its timestamp is when the turbine was last heard from. All that belongs to one input partition
lies in one state partition, so whoever takes the input over has only that one to read.
"""

import logging
import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field

import msgspec
from kafka import TopicPartition
from kafka.consumer.fetcher import ConsumerRecord
from kafka.structs import OffsetAndMetadata

log = logging.getLogger(__name__)

_keys = msgspec.json.Decoder(tuple[str, str, int, str, str])


@dataclass
class Stored:
    """One turbine, as the state topic has it."""

    parts: dict[str, bytes] = field(default_factory=dict)
    heard: float = 0.0


def state_key(group: str, source: TopicPartition, turbine: str, part: str) -> bytes:
    return msgspec.json.encode((group, *source, turbine, part))


def offset_note(state_partition: int, writer: str) -> str:
    """Committed with each offset: where the partition's state is, and which process wrote it."""
    return f"{state_partition}@{writer}"


def state_partition(source: TopicPartition, committed: OffsetAndMetadata | None, count: int) -> int:
    """Where the last commit says that the state is, so that it is still found after the state topic has grown."""
    noted, at, _ = ((committed and committed.metadata) or "").partition("@")
    if at and noted.isdecimal() and int(noted) < count:
        return int(noted)
    return (zlib.crc32(source.topic.encode()) + int(source.partition)) % count


def collect(
    messages: Iterable[ConsumerRecord], group: str, sources: Iterable[TopicPartition]
) -> dict[TopicPartition, dict[str, Stored]]:
    """The latest state of every turbine of `sources`."""
    found: dict[TopicPartition, dict[str, Stored]] = {source: {} for source in sources}
    strangers = 0
    for message in messages:
        try:
            owner, topic, partition, name, part = _keys.decode(message.key or b"")
        except (msgspec.DecodeError, UnicodeDecodeError):
            strangers += 1
            continue
        turbines = found.get(TopicPartition(topic, partition))
        if owner != group or turbines is None:
            continue
        stored = turbines.setdefault(name, Stored())
        stored.heard = message.timestamp / 1000
        if message.value is None:
            stored.parts.pop(part, None)
        else:
            stored.parts[part] = message.value
        if not stored.parts:
            del turbines[name]
    if strangers:
        log.warning("Passed over %d messages in the state topic whose keys are not curvewatch's.", strangers)
    return found
