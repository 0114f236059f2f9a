"""Sends operators' commands and notes.

A command goes to the partition of its turbine's records, so that it takes effect in order with them. That partition
is looked up, because only the records' producer knows how it is chosen.
"""

from collections.abc import Collection, Sequence
from contextlib import suppress
from difflib import get_close_matches
from typing import NamedTuple

from kafka import KafkaConsumer, TopicPartition, errors

from detector.errors import BadInput
from streams.kafka.client import ask_offsets, explained, open_admin, open_consumer, open_producer, read_spans
from streams.kafka.decode import NATIVE, Decoder
from streams.kafka.settings import KafkaSettings
from streams.kafka.state import entries, heard_at
from streams.kafka.tools.sampling import input_partitions, last_seen
from streams.kafka.topics import create_topics
from streams.messages.commands import AnyCommand
from streams.notes import Note, encode_note

RECENT_MESSAGES = 50_000  # more than one record from each turbine of the largest fleet
MAX_MESSAGES = 2_000_000
ANSWER_SECONDS = 60


class Address(NamedTuple):
    """Where a turbine's records go, and with which key."""

    partition: TopicPartition
    key: bytes | None


def send_to_turbine(commands: Sequence[AnyCommand], settings: KafkaSettings, decoder: Decoder) -> TopicPartition:
    """Send commands for one turbine, and return the partition that they went to."""
    known, name = send_commands(commands, settings, decoder), commands[0].turbine
    if name not in known:
        raise BadInput(f"Neither the latest input nor the service's state knows {name}. {advice(name, known)}")
    return known[name].partition


def send_commands(commands: Sequence[AnyCommand], settings: KafkaSettings, decoder: Decoder) -> dict[str, Address]:
    """Send each command whose turbine can be found. Returns the turbines that were met in the search."""
    with explained(settings), open_producer(settings) as producer:
        with open_consumer(settings, fetch_max_wait_ms=50) as consumer:
            known = _find({command.turbine for command in commands}, consumer, settings, decoder)
        for command in commands:
            if command.turbine in known:
                (topic, partition), key = known[command.turbine]
                receipt = producer.send(topic, command.encode(), key, [NATIVE], partition=partition)
                producer.flush()
                receipt.get(timeout=ANSWER_SECONDS)
    return known


def send_notes(notes: Sequence[Note], settings: KafkaSettings) -> None:
    """Write notes to their topic, creating it if need be, and wait until the brokers have them."""
    topic = settings.topics.notes_topic
    with explained(settings), open_producer(settings) as producer:
        with open_admin(settings) as admin:
            create_topics(admin, settings, [topic])
        receipts = [producer.send(topic, encode_note(note), note.uid.encode()) for note in notes]
        producer.flush(timeout=ANSWER_SECONDS)
        for receipt in receipts:
            receipt.get(timeout=ANSWER_SECONDS)


def advice(name: str, known: Collection[str]) -> str:
    near = get_close_matches(name, known, n=1)
    return f"Did you mean {near[0]}?" if near else "Check the name and kafka.topics."


def _find(names: set[str], consumer: KafkaConsumer, settings: KafkaSettings, decoder: Decoder) -> dict[str, Address]:
    """Search the recent input, then the service's state, which also knows the long silent, and then older input."""

    def in_input(most: int) -> dict[str, Address]:
        latest = {name: seen.message for name, seen in last_seen(names, consumer, settings, decoder, most).items()}
        return {name: Address(TopicPartition(last.topic, last.partition), last.key) for name, last in latest.items()}

    known = in_input(RECENT_MESSAGES)
    if not names <= known.keys():
        with suppress(errors.TopicAuthorizationFailedError):
            known = _in_state(consumer, settings) | known
    return known if names <= known.keys() else known | in_input(MAX_MESSAGES)


def _in_state(consumer: KafkaConsumer, settings: KafkaSettings) -> dict[str, Address]:
    topic, inputs = settings.topics.state, set(input_partitions(consumer, settings))
    if topic not in consumer.topics():
        return {}
    partitions = [TopicPartition(topic, number) for number in consumer.partitions_for_topic(topic)]
    spans = {each: range(end) for each, end in ask_offsets(consumer.end_offsets, partitions, ANSWER_SECONDS).items()}
    heard: dict[tuple[str, TopicPartition, str], float] = {}
    for source, name, part, message in entries(read_spans(consumer, spans), settings.group):
        if message.value is None:
            heard.pop((name, source, part), None)
        elif source in inputs:
            heard[name, source, part] = heard_at(message)
    # A turbine that has just moved has state under two partitions, of which the newer counts.
    return {name: Address(source, name.encode()) for name, source, _ in sorted(heard, key=heard.__getitem__)}
