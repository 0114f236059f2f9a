"""Follows the notes topic, so that the service knows what operators have muted."""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from streams.kafka.client import ConsumerRecord
from streams.kafka.settings import KafkaSettings
from streams.kafka.tools.follower import Follower, Positions
from streams.notes import NoteBook

log = logging.getLogger(__name__)


@contextmanager
def following_notes(settings: KafkaSettings, book: NoteBook) -> Iterator[None]:
    """Keep `book` equal to the topic, from another thread. Without the topic, alerts go as if there were no notes."""
    stop, follower = threading.Event(), Follower(settings, settings.topics.notes_topic.__eq__, _NoteSink(book))
    # The service's loop logs an outage of Kafka itself.
    threading.Thread(target=lambda: follower.run(stop, logs_outages=False), name="notes", daemon=True).start()
    try:
        yield
    finally:
        stop.set()


class _NoteSink:
    def __init__(self, book: NoteBook) -> None:
        self.positions: Positions = {}
        self._book = book

    def take(self, messages: Sequence[ConsumerRecord], positions: Positions, is_behind: bool) -> None:
        for message in messages:
            try:
                self._book.take(message.key, message.value)
            except ValueError as error:
                log.warning("Skipped offset %d of %s: %s.", message.offset, message.topic, error)
        self.positions = positions

    def clear(self) -> None:
        self.positions = {}
        self._book.clear()
