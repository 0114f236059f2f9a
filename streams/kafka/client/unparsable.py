"""Lets a consumer pass what kafka-python cannot parse, where it would otherwise fail at the same offset for ever.

Such a message comes out with no key, its raw bytes as the value, and the cause for `why_unparsable` to give.
"""

from collections.abc import Iterator
from typing import Any

from kafka import KafkaConsumer, TopicPartition
from kafka.consumer.fetcher import ConsumerRecord, Fetcher
from kafka.record.default_records import DefaultRecord
from kafka.record.util import decode_varint

_failed_checksums: set[tuple[TopicPartition, int]] = set()


class _Cause(list[tuple[str, bytes]]):
    """Stands in for the headers. No producer can forge its type."""

    text: str


def why_unparsable(message: ConsumerRecord) -> str | None:
    """Why the client could not parse this message, or None if it could."""
    return message.headers.text if type(message.headers) is _Cause else None


def tolerate_unparsable(consumer: KafkaConsumer) -> None:
    def records(offset: int, source: TopicPartition, batches: Any, **options: Any) -> Any:
        return Fetcher.PartitionRecords(offset, source, _Batches(source, batches), **options)

    consumer._fetcher.PartitionRecords = records


class _Batches:
    def __init__(self, source: TopicPartition, batches: Any) -> None:
        self._source, self._batches = source, batches

    def next_batch(self) -> Any:
        batch = self._batches.next_batch()
        plain = batch is not None and batch.magic == 2 and not batch.is_control_batch
        return _Batch(self._source, batch) if plain else batch


class _Batch:
    def __init__(self, source: TopicPartition, batch: Any) -> None:
        self._source, self._batch = source, batch
        self._intact = True

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def validate_crc(self) -> bool:
        """Check a batch's CRC. A bad one fails once and is fetched again, as the damage may be in transit."""
        self._intact = self._batch.validate_crc()
        place = self._source, self._batch.base_offset
        if self._intact or place in _failed_checksums:
            return True
        _failed_checksums.add(place)
        return False

    def __iter__(self) -> Iterator[DefaultRecord]:
        batch = self._batch
        offset = batch.base_offset - 1
        if not self._intact:
            yield self._rest(offset, "its checksum is wrong")
            return
        while offset < batch.last_offset:
            try:
                for record in batch:
                    offset = record.offset
                    yield record
                return
            except Exception as error:  # each codec has errors of its own
                stand_in = self._step_over(offset, str(error)) or self._rest(offset, str(error))
                offset = stand_in.offset
                yield stand_in

    def _step_over(self, last: int, cause: str) -> DefaultRecord | None:
        """Skip one damaged message, if its length and offset make sense, to save the rest of the batch."""
        batch = self._batch
        try:
            length, start = decode_varint(batch._buffer, batch._pos)
            _, position = decode_varint(batch._buffer, start + 1)  # past the attributes and the timestamp
            offset = batch.base_offset + decode_varint(batch._buffer, position)[0]
        except (IndexError, ValueError):
            return None
        if not (
            batch._decompressed and last < offset <= batch.last_offset and 0 < length <= len(batch._buffer) - start
        ):
            return None
        batch._pos = start + length
        batch._next_record_index += 1
        return self._stand_in(offset, batch._buffer[start : start + length], f"The message cannot be parsed: {cause}")

    def _rest(self, last: int, cause: str) -> DefaultRecord:
        end = self._batch.last_offset
        return self._stand_in(end, self._batch._buffer, f"The batch of offsets {last + 1} to {end} is lost: {cause}")

    def _stand_in(self, offset: int, raw: bytearray, text: str) -> DefaultRecord:
        cause = _Cause()
        cause.text = text
        return DefaultRecord(len(raw), offset, self._batch.max_timestamp, 0, None, bytes(raw), cause)
