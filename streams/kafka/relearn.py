"""Sends the order to relearn in line with a turbine's records.

The turbine's partition is found by looking at the latest messages, because only its producer knows how it is chosen.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from difflib import get_close_matches

from kafka import KafkaConsumer, TopicPartition
from kafka.consumer.fetcher import ConsumerRecord

from detector.errors import BadInput
from detector.records import Record
from streams.kafka.clients import ask_offsets, explained, open_consumer, open_producer, read_spans
from streams.kafka.decode import Decoder, Rejected, Relearn
from streams.kafka.settings import KafkaSettings

FIRST_DEPTH = 1000  # messages from the end of each partition
MOST_MESSAGES = 2_000_000


def order_relearn(name: str, settings: KafkaSettings, decoder: Decoder) -> TopicPartition:
    """Returns the partition that the order went to."""
    with explained(settings), open_producer(settings) as producer:
        with open_consumer(settings, fetch_max_wait_ms=50) as consumer:
            last = _last_record(name, consumer, _inputs(consumer, settings), decoder)
        producer.send(last.topic, Relearn(name).encode(), last.key, partition=last.partition).get(timeout=60)
    return TopicPartition(last.topic, last.partition)


def _inputs(consumer: KafkaConsumer, settings: KafkaSettings) -> list[TopicPartition]:
    topics = filter(re.compile(settings.topics.subscription).match, consumer.topics())
    return [TopicPartition(topic, number) for topic in topics for number in consumer.partitions_for_topic(topic)]


def _last_record(name: str, consumer: KafkaConsumer, inputs: list[TopicPartition], decoder: Decoder) -> ConsumerRecord:
    starts, stops = (ask_offsets(ask, inputs, seconds=30) for ask in (consumer.beginning_offsets, consumer.end_offsets))
    depth, read = FIRST_DEPTH, 0
    names: set[str] = set()
    while read < MOST_MESSAGES and stops != starts:
        spans = {source: range(max(starts[source], stops[source] - depth), stops[source]) for source in inputs}
        latest = _latest_by_turbine(read_spans(consumer, spans), decoder)
        if name in latest:
            return latest[name]
        names.update(latest)
        stops = {source: span.start for source, span in spans.items()}
        read += sum(map(len, spans.values()))
        depth *= 2
    near = get_close_matches(name, names, n=1)
    advice = f"Did you mean {near[0]}?" if near else "Check the name and kafka.topics."
    raise BadInput(f"No record of {name} is among the last {read:,} input messages. {advice}")


def _latest_by_turbine(messages: Iterable[ConsumerRecord], decoder: Decoder) -> dict[str, ConsumerRecord]:
    latest: dict[str, ConsumerRecord] = {}
    for message in messages:
        with suppress(Rejected):
            item = decoder.decode(message.key, message.value, message.headers)
            if isinstance(item, Record) and message.timestamp >= latest.get(item.turbine, message).timestamp:
                latest[item.turbine] = message
    return latest
