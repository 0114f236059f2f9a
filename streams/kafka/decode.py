"""Reads one input message, with the layout that the config gives its topic."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cache

from detector.records import PERIOD, Record
from streams.errors import NotYet, ServiceError
from streams.files.settings import InputSettings
from streams.messages.assembly import Assembly
from streams.messages.errors import Rejected
from streams.messages.items import Item, Parts
from streams.messages.mapping import Mapping
from streams.messages.payloads import Payloads
from streams.messages.reader import MAX_BATCH_BYTES, MAX_BYTES, Message, Reader
from streams.messages.settings import FeedSettings, Layout
from streams.parsing.fields import RatedPower

__all__ = ["NATIVE", "Decoder", "Rejected"]

# Marks a message as being in the contract's own names and units, so that a farm's mapping is not applied twice.
NATIVE = ("curvewatch-schema", b"1")


class Decoder:
    """Turns input messages into records, parts of records, commands and rejections."""

    def __init__(
        self,
        shared: InputSettings,
        feed: FeedSettings | None = None,
        rated_power: RatedPower = lambda _: None,
        sample_seconds: float | None = None,
    ) -> None:
        self.feed = feed or FeedSettings()
        self.payloads = Payloads(self.feed.registry)
        self._shared, self._rated_power = shared, rated_power
        self._sample_seconds = sample_seconds or PERIOD
        self._native = Reader(Mapping(Layout(), None, rated_power), self.payloads, MAX_BATCH_BYTES, True)
        self.reader = cache(self._open)

    def read(self, message: Message) -> list[Item]:
        """Decode one message. Raises `NotYet` while a schema cannot be fetched, and nothing else."""
        is_native = message.headers and NATIVE in message.headers
        return (self._native if is_native else self.reader(message.topic)).read(message)

    def read_now(self, message: Message) -> list[Item]:
        """Like `read`, for callers that cannot wait for a schema registry. Raises `ServiceError`."""
        try:
            return self.read(message)
        except NotYet:
            raise ServiceError(self.payloads.schemas.trouble) from None

    def records(
        self, messages: Iterable[Message], assembly: Callable[[str], Assembly] | None = None
    ) -> Iterator[Record]:
        """Yield the turbines' records, assembled as in the service. `assembly` keeps half-built ones by turbine."""
        assembly = assembly or cache(lambda _: Assembly())
        for message in messages:
            for item in self.read_now(message):
                if isinstance(item, Record | Parts) and item.turbine not in self.feed.masts:
                    yield from assembly(item.turbine).add(item, Counter()) if isinstance(item, Parts) else (item,)

    def _open(self, topic: str) -> Reader:
        given = self.feed.layout(topic)
        layout = given or Layout()
        period = (layout.step_seconds or self._sample_seconds) if self._shared.stamps == "end" else 0.0
        mapping = Mapping(layout.over(self._shared), self._shared.timezone, self._rated_power, period)
        by_key = "turbine" not in layout.columns
        return Reader(mapping, self.payloads, MAX_BATCH_BYTES if given else MAX_BYTES, by_key)
