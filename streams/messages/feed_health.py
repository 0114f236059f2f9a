"""Detects an input topic whose messages give no wind speed or power, and says why."""

import logging
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from math import inf, isnan

from detector.records import DAY, Record
from streams.errors import NotYet
from streams.messages.assembly import STANDSTILL_KW, is_missing
from streams.messages.commands import Command
from streams.messages.errors import Rejected
from streams.messages.items import Item, Parts, Skipped
from streams.messages.paths import leaves
from streams.messages.reader import TOPIC, Message, Reader
from streams.parsing.fields import REQUIRED

log = logging.getLogger(__name__)

QUICK_SECONDS = 20.0  # for the rest of a record to follow its first part
SLOW_SECONDS = 900.0  # for ten-minute values to come between faster ones
FEW = 5  # useless messages in a row, which say nothing about a feed that has worked
REMINDER_SECONDS = 600.0
_KEPT = 50  # messages, to name the fields seen

Read = tuple[Message, list[Item]]


@dataclass
class _Gap:
    """The run of messages since a topic last gave one signal, and the longest such runs before."""

    messages: int = 0
    since: float = inf
    most_messages: int = -1  # of those that ended; -1 until the topic has given the signal
    longest: float = 0.0
    due: float = -inf  # the signal's next value, where the layout has a step

    def end(self, now: float, step: float, was_reported: bool) -> None:
        self.most_messages, self.longest = max(self.most_messages, self.messages), max(self.longest, now - self.since)
        if was_reported and now > self.due + step:  # a fault is no habit
            self.most_messages, self.longest = 0, 0.0
        self.messages, self.since, self.due = 0, inf, now + step

    def is_alarming(self, now: float, patient: bool) -> bool:
        """Whether a topic has given no signal for unusually many messages, judged by its own past."""
        seconds = now - self.since
        if self.most_messages < 0:
            return seconds > (SLOW_SECONDS if patient else QUICK_SECONDS)
        unusual = self.messages > 2 * self.most_messages + FEW and seconds > max(QUICK_SECONDS, 1.5 * self.longest)
        lasting = self.messages > 1 and seconds > max(SLOW_SECONDS, 2 * self.longest)
        return (unusual or lasting) and now > self.due + QUICK_SECONDS


@dataclass
class _Topic:
    reader: Reader
    gaps: dict[str, _Gap] = field(default_factory=lambda: {signal: _Gap() for signal in REQUIRED})
    latest: list[Read] = field(default_factory=list)
    reason: str = ""
    logged: float = -inf
    stands: bool | None = None  # by its last power; a feed that sends only changes then sends no more of it


class FeedHealth:
    """Tracks which input topics are not understood. Times are seconds on any monotonic clock."""

    def __init__(self) -> None:
        self._topics: dict[str, _Topic] = {}

    def note(self, reader: Reader, read: Sequence[Read], now: float) -> None:
        """Take the next messages of one partition."""
        # A mast has no power and may have a topic to itself, and commands and deletions say nothing either.
        if all(_is_neutral(item) for _, items in read for item in items):
            return
        # Where each tag has a topic, only all of them together can give a record.
        name = ",".join(reader.mapping.layout.topics) if reader.mapping.layout.tag == TOPIC else read[0][0].topic
        topic = self._topics.get(name) or self._topics.setdefault(name, _Topic(reader))
        for signal, gap in topic.gaps.items():
            useless = next((at for at, (_, items) in enumerate(reversed(read)) if _gives(items, signal)), len(read))
            if useless < len(read):
                gap.end(now, reader.mapping.layout.step_seconds or 0.0, bool(topic.reason))
                if signal == "power":
                    topic.stands = _stands(read[-1 - useless][1])
            if useless:
                gap.messages, gap.since = gap.messages + useless, min(gap.since, now)
        in_gap = any(gap.messages for gap in topic.gaps.values())
        topic.latest = [*topic.latest, *read[-_KEPT:]][-_KEPT:] if in_gap else []

    def judge(self, now: float, being_read: Collection[str], with_turbines: Collection[str]) -> dict[str, str]:
        """Return the reason for each topic of `being_read` that is not understood, and log it now and then.

        The topics in `with_turbines` have given records before, and get more time.
        """
        self._topics = {n: t for n, t in self._topics.items() if not t.latest or t.latest[-1][0].topic in being_read}
        for name, topic in self._topics.items():
            patient = name in with_turbines and topic.reader.mapping.timing is not None
            lacking = [signal for signal, gap in topic.gaps.items() if gap.is_alarming(now, patient)]
            sends_changes = patient and topic.reader.mapping.layout.hold("power") >= DAY
            if lacking == ["power"] and (sends_changes if topic.stands is None else topic.stands):
                lacking = []
            if not lacking:
                if topic.reason:
                    log.info("The messages of %s are understood now.", name)
                topic.reason, topic.logged = "", -inf
            elif now - topic.logged > REMINDER_SECONDS:
                topic.reason, detail = _explain(topic, lacking)
                topic.logged = now
                if topic.reason:
                    advice = "`curvewatch check --brokers` finds the mapping."
                    log.error("The messages of %s are not understood. %s %s", name, detail, advice)
        return {name: topic.reason for name, topic in self._topics.items() if topic.reason}


def _gives(items: Iterable[Item], signal: str) -> bool:
    for item in items:
        if type(item) is Record:
            if not isnan(getattr(item, signal)):
                return True
        elif type(item) is Parts and any(name == signal and not is_missing(value) for _, name, value in item.values):
            return True
    return False


def _stands(items: Iterable[Item]) -> bool:
    values = (value for item in items if type(item) is Parts for _, name, value in item.values if name == "power")
    return any(not isinstance(value, str) and value <= STANDSTILL_KW for value in values)


def _is_neutral(item: Item) -> bool:
    return item.reason != "other_tag" if isinstance(item, Skipped) else isinstance(item, Command)


def _explain(topic: _Topic, lacking: list[str]) -> tuple[str, str]:
    """Return a reason and a description. Both are empty if the fields are there but null, as in an outage."""
    mapping, tags = topic.reader.mapping, dict[str, None]()
    seen: dict[str, object] = {}
    for message, _ in topic.latest:
        with suppress(Rejected, NotYet):
            tree = topic.reader.tree(message)
            seen.update((".".join(path), value) for path, value in leaves(tree))
            tags.update({str(row["tag"]): None for row in topic.reader.rows(tree, message) if "tag" in row})
    fault = next((item for _, items in reversed(topic.latest) for item in items if isinstance(item, Rejected)), None)
    names = [name for signal in lacking for name in mapping.names[signal]]
    if not fault and all(name in seen and seen[name] is None for name in names):
        return "", ""
    kind = "Tags" if mapping.layout.tag else "Fields"
    wanted = [name for name in (*mapping.names["timestamp"], *mapping.names["turbine"]) if kind == "Fields"]
    wanted += [name for signal in REQUIRED for name in mapping.names[signal]]
    sentences = [f"None gives a usable {' or '.join(lacking)}.", f"{kind} wanted: {_some(wanted)}."]
    sentences += [f"Tags seen: {_some(tags)}."] if tags else []
    sentences += [f"Fields seen: {_some(seen) or 'none'}."]
    sentences += [f"{name} is {seen[name]!r:.40}." for name in names if name in seen]
    sentences += [f"The last dead letter: {fault}"] if fault else []
    return fault.reason if fault else f"no_{lacking[0]}", " ".join(sentences)


def _some(names: Iterable[str]) -> str:
    names = [f"{name!r:.80}" for name in names]
    return ", ".join(names[:30]) + (f" and {len(names) - 30:,} more" if len(names) > 30 else "")
