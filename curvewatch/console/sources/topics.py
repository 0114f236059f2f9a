"""The console's live source: the service's topics, however many processes write them.

Each kind of topic has a thread and a consumer of its own, so that a new alarm never queues behind a backlog of scores.
Events, notes and state are read from the start at each launch, and held in memory. Scores and records go to disk.
"""

import re
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Self, TypeVar

import msgspec

from curvewatch.config import Config
from curvewatch.config.plant import open_decoder
from curvewatch.console.sources.base import Notice, Source
from curvewatch.console.sources.index import RowIndex
from curvewatch.console.status import FleetStatus, TurbineStatus
from curvewatch.console.times import moment
from curvewatch.fleet import Fleet
from curvewatch.report.html import count
from curvewatch.results.abandoned import close_abandoned
from curvewatch.results.from_topics import farm_view, restore_turbine
from curvewatch.results.trace import RAW, SCORED, TraceBuilder, without_empty_columns
from curvewatch.results.turbine_run import TurbineRun
from detector.alarms.wording import duration
from detector.errors import UnreadableState
from detector.farm.view import FarmView, MemberView
from detector.records import DAY, HOUR, PERIOD, Record, Score
from streams.errors import ServiceError
from streams.kafka.client import ConsumerRecord
from streams.kafka.state import Stored, entries, heard_at
from streams.kafka.tools.follower import Follower, Positions
from streams.messages.assembly import Assembly
from streams.muting import Event
from streams.notes import Note, plan_notes
from streams.wire import decode_alarm, decode_incident, decode_score

T = TypeVar("T")
STALE = 3 * PERIOD  # with no record from any turbine
OLD = 3 * HOUR  # the age of the newest record, beyond hourly data that is sent late
BACKLOG = 50_000  # messages; less is read within a second or two
RESTORE_SECONDS = 1.0  # between two readings of changed state, which comes in pieces
LAG_SECONDS = 5.0  # by which the state may be read later than the events that were committed with it

# By id: the last event of each that is open on its topic, and when it was read.
OpenEvents = dict[str, tuple[Event, float]]


class TopicSource(Source):
    def __init__(self, config: Config) -> None:
        super().__init__(config)
        kafka, topics = config.kafka, config.kafka.topics
        self.origin = f"Kafka at {kafka.brokers}"
        self._fleet = Fleet(config)
        self.unreadable: Counter[str] = Counter()  # messages, by topic
        self._event_topics = topics.alarms, topics.incidents_topic, topics.notes_topic
        events = _EventSink(self, self._event_topics)
        self._state = _StateSink(config, self._fleet, self.status, events.open)
        self._followers = {
            "events": Follower(kafka, self._event_topics.__contains__, events),
            "state": Follower(kafka, topics.state.__eq__, self._state),
        }

    @contextmanager
    def following(self, folder: Path, days: float, with_input: bool) -> Iterator[Self]:
        """Keep up with the topics in the background. The index of `days` of scores and records goes in `folder`."""
        kafka, since, stop = self.config.kafka, time.time() - days * DAY, threading.Event()
        decoder, assemblies = open_decoder(self.config), cache(lambda _: Assembly())

        def scores(messages: Sequence[ConsumerRecord]) -> Iterable[Score]:
            return self.decoded(messages, decode_score)

        def records(messages: Sequence[ConsumerRecord]) -> Iterable[Record]:
            return decoder.records(messages, assemblies)

        self._scores = RowIndex(folder / "scores.sqlite", (*SCORED, "reference_power"), scores, days)
        self._records = RowIndex(folder / "records.sqlite", (*RAW, "power_limit"), records, days)
        self._followers["scores"] = Follower(kafka, kafka.topics.scores.__eq__, self._scores, since)
        if with_input:
            self._followers["input"] = Follower(
                kafka, re.compile(kafka.topics.subscription).match, self._records, since
            )
        for name, follower in self._followers.items():
            threading.Thread(target=follower.run, args=(stop,), name=name, daemon=True).start()
        try:
            yield self
        finally:
            stop.set()
            self._scores.close()
            self._records.close()

    def read_once(self, key: str) -> Self:
        """Read as far as it takes to find an alarm or an incident. Raises `ServiceError`."""
        for follower in self._followers.values():
            if not self.status.entry(key):  # an open alarm whose events have expired is still in the state
                follower.follow(lambda follower=follower: follower.has_caught_up)  # type: ignore[misc]
        self._state.restore()
        return self

    def decoded(self, messages: Iterable[ConsumerRecord], decode: Callable[[bytes], T]) -> Iterator[T]:
        """Decode messages, and count those that cannot be read for a banner."""
        for message in messages:
            try:
                yield decode(message.value or b"")
            except (ValueError, RecursionError):
                self.unreadable[message.topic] += 1

    @property
    def is_loaded(self) -> bool:
        return self._followers["events"].has_caught_up and self._state.is_restored

    @property
    def is_indexed(self) -> bool:
        return all(follower.has_caught_up for follower in self._followers.values())

    def refresh(self) -> None:
        """Do nothing, as the followers' threads keep `status` up to date."""

    def record(self, notes: Sequence[Note]) -> None:
        self._refuse_if_away()
        super().record(notes)

    def command(self, note: Note) -> str:
        self._refuse_if_away()
        return super().command(note)

    def _refuse_if_away(self) -> None:
        """Fail at once while Kafka is away, or each try would hold one of the server's few threads."""
        if trouble := self._followers["events"].trouble:
            raise ServiceError(trouble)

    def notices(self) -> list[Notice]:
        vital = [self._followers[name] for name in ("events", "state")]
        if trouble := next(filter(None, (follower.trouble for follower in vital)), ""):
            return [Notice("critical", f"Not up to date: new alarms cannot be shown, nor notes saved. {trouble}")]
        if not self.is_loaded:
            behind = sum(follower.behind for follower in vital)
            return [Notice("info", f"Reading the topics: {count(behind, 'message')} to go.")]
        return [*self._about_topics(), *self._about_age(), *self._about_index()]

    def _about_topics(self) -> Iterator[Notice]:
        topics = self.config.kafka.topics
        found = {name for follower in self._followers.values() for name in follower.topics}
        if missing := [name for name in (topics.alarms, topics.state) if name not in found]:
            advice = "Start `curvewatch run`, give the console the same --config, and check its ACLs."
            yield Notice("critical", f"Kafka has no topic {' or '.join(missing)}, or hides it. {advice}")
        elif missing := [name for name in self._event_topics if name not in found]:
            effect = "Incidents and notes need their topics; check the ACLs of the service and the console."
            yield Notice("warning", f"Kafka has no topic {' or '.join(missing)}, or hides it. {effect}")
        for topic, amount in self.unreadable.copy().items():
            yield Notice("warning", f"{count(amount, 'message')} in {topic} could not be read.")
        for farm in self._state.unreadable_farms.copy():
            yield Notice("warning", f"The stored state of the farm {farm!r} cannot be read.")

    def _about_age(self) -> Iterator[Notice]:
        now, clock = time.time(), self.status.clock
        if not self.status.turbines:
            yield Notice("warning", "The service has stored no turbine yet. Check that it runs, and gets records.")
        elif (silence := now - self._state.heard) > STALE:
            advice = "Check the service and the plant's feed."
            yield Notice("critical", f"Stale: the service has judged no new record for {duration(silence)}. {advice}")
        elif now - clock > OLD:
            newest = moment(clock, self.zone)
            yield Notice("warning", f"Not live: the newest record is {duration(now - clock)} old ({newest}).")

    def _about_index(self) -> Iterator[Notice]:
        for name in "scores", "input":
            if (follower := self._followers.get(name)) and follower.trouble:
                yield Notice("warning", f"Charts are not up to date with the {name}. {follower.trouble}")
            elif follower and follower.behind > (BACKLOG if follower.has_caught_up else 0):
                yield Notice("info", f"Charts lack the newest {name}: {count(follower.behind, 'message')} to index.")

    def revision(self, turbine: str) -> Hashable:
        return self._scores.revisions[turbine], self._records.revisions[turbine]

    def _stored_run(self, turbine: str, start: float, end: float) -> TurbineRun:
        own, builder = self.status.turbines[turbine], TraceBuilder()
        detector, notes = restore_turbine(self._fleet, turbine, self._state.parts(turbine))
        scores = self._scores.rows(turbine, start, end)
        statuses = scores["status"].tolist()
        builder.add({str(name): scores[name].to_numpy() for name in scores} | {"status": statuses})
        records = self._records.rows(turbine, start, end + PERIOD)
        trace = builder.trace(without_empty_columns(records), raw=True)
        settings = msgspec.structs.replace(detector.settings, farm=own.view.farm)
        run = TurbineRun(turbine, settings, own.view, detector.curve, trace, [], Counter(statuses), notes)
        return replace(run, member=own.member)


class _EventSink:
    """Takes the topics of alarms, incidents and notes."""

    def __init__(self, source: TopicSource, topics: Sequence[str]) -> None:
        self.positions: Positions = {}
        self.open: OpenEvents = {}
        self._source, self._topics = source, topics

    def take(self, messages: Sequence[ConsumerRecord], positions: Positions, is_behind: bool) -> None:
        status, decoded = self._source.status, self._source.decoded
        alarms, incidents, notes = ([each for each in messages if each.topic == name] for name in self._topics)
        events: list[Event] = [*decoded(incidents, decode_incident), *decoded(alarms, decode_alarm)]
        status.add_events(events)
        for event in events:
            self.open[event.id] = event, time.monotonic()
            if event.state == "cleared":
                del self.open[event.id]
        for message in notes:
            try:
                status.notes.take(message.key, message.value)
            except ValueError:
                self._source.unreadable[message.topic] += 1
        self.positions = positions

    def clear(self) -> None:
        self.positions = {}
        self.open.clear()
        self._source.unreadable.clear()
        self._source.status.forget_events()


class _StateSink:
    """Takes the state topic, and opens each turbine's and farm's state to see how it stands."""

    def __init__(self, config: Config, fleet: Fleet, status: FleetStatus, open_events: OpenEvents) -> None:
        self.positions: Positions = {}
        self.heard = 0.0  # when the service last got a new record of any turbine, by the wall clock
        self.is_restored = False
        self.unreadable_farms: set[str] = set()
        self._config, self._fleet, self._status = config, fleet, status
        # By (is it a farm, name), and then by where it is stored: a turbine that has moved leaves older state behind.
        self._stored: dict[tuple[bool, str], dict[Hashable, Stored]] = defaultdict(dict)
        self._changed: set[tuple[bool, str]] = set()
        self._farms: dict[str, FarmView] = {}
        self._open_events = open_events
        self._restored_at = 0.0

    def take(self, messages: Sequence[ConsumerRecord], positions: Positions, is_behind: bool) -> None:
        kafka = self._config.kafka
        for source, name, part, message in entries(messages, kafka.group):
            if source.partition < 0:  # the service's own bookkeeping
                continue
            key = source.topic == kafka.topics.evidence_topic, name
            stored = self._stored[key].setdefault((source, message.partition), Stored())
            stored.heard = heard_at(message)
            if message.value is None:
                stored.parts.pop(part, None)
            else:
                stored.parts[part] = message.value
            self._changed.add(key)
        self.positions = positions
        if not is_behind and time.monotonic() > self._restored_at + RESTORE_SECONDS:
            self.restore()
            self.is_restored = True

    def clear(self) -> None:
        self.positions, self.heard = {}, 0.0
        self._changed.update(self._stored)
        self._stored.clear()

    def parts(self, turbine: str) -> dict[str, bytes]:
        return dict(self._newest((False, turbine)).parts)

    def _newest(self, key: tuple[bool, str]) -> Stored:
        places = [stored for stored in list(self._stored.get(key, {}).values()) if stored.parts]
        return max(places, key=lambda stored: stored.heard, default=Stored())

    def restore(self) -> None:
        """Bring `status` up to date with the state that has changed."""
        for is_farm, name in sorted(self._changed):
            (self._restore_farm if is_farm else self._restore_turbine)(name, self._newest((is_farm, name)))
            self._changed.discard((is_farm, name))  # only now, so that a failure is repeated and stays on show
        self._restored_at = time.monotonic()
        self._close_abandoned()

    def _close_abandoned(self) -> None:
        """Show alarms that the stored state lacks as closed, for as long as it lacks them."""
        settled = [event for event, read in self._open_events.copy().values() if read < self._restored_at - LAG_SECONDS]
        turbines = self._status.turbines
        unread = {name for name, turbine in turbines.items() if turbine.problem}
        views = [turbine.view for turbine in turbines.values()]
        closed = [] if self.unreadable_farms else close_abandoned(settled, views, self._farms.values(), unread)
        self._status.set_standing(close_abandoned, closed)

    def _restore_turbine(self, name: str, stored: Stored) -> None:
        status = self._status
        if not stored.parts:
            status.turbines.pop(name, None)
            status.set_standing(name, ())
            return
        turbine, notes = restore_turbine(self._fleet, name, stored.parts)
        view = turbine.view()
        plans = plan_notes(name, turbine.plans, stored.heard)
        status.turbines[name] = self._in_farm(TurbineStatus(view, problem=" ".join(notes), plans=plans))
        status.set_standing(name, view.open_alarms)
        self.heard = max(self.heard, stored.heard)

    def _restore_farm(self, name: str, stored: Stored) -> None:
        try:
            view = farm_view(name, stored.parts, self._config) if stored.parts else FarmView(name, 0, {})
        except UnreadableState:
            self.unreadable_farms.add(name)
            return
        self.unreadable_farms.discard(name)
        self._farms[name] = view
        alarms = [alarm for member in view.members.values() for alarm in member.open_alarms]
        self._status.set_standing((name,), [*alarms, *view.incidents])
        for member in view.members.keys() & self._status.turbines.keys():
            self._status.turbines[member] = self._in_farm(self._status.turbines[member])

    def _in_farm(self, turbine: TurbineStatus) -> TurbineStatus:
        """Put a turbine in the farm whose state lists it, as the console may lack the service's config."""
        name, farms = turbine.view.name, [self._farms.get(turbine.view.farm), *self._farms.values()]
        if not (farm := next((farm for farm in farms if farm and name in farm.members), None)):
            return replace(turbine, member=MemberView())
        return replace(turbine, view=msgspec.structs.replace(turbine.view, farm=farm.name), member=farm.members[name])
