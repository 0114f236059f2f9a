"""Holds this process's turbines, and routes each input message to its turbine."""

import logging
import time
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from kafka import TopicPartition

from detector.records import DAY, Record
from streams.errors import NotYet
from streams.kafka.client import ConsumerRecord
from streams.kafka.decode import Decoder
from streams.kafka.service.checkpoint import Checkpoint
from streams.kafka.service.input_reader import InputReader
from streams.kafka.service.turbines.factory import TurbineFactory
from streams.kafka.service.turbines.hosted_turbine import HostedTurbine, Step
from streams.kafka.service.turbines.state_handover import StateHandover
from streams.kafka.settings import KafkaSettings
from streams.kafka.state import Stored
from streams.messages.commands import StartFrom
from streams.messages.errors import Rejected
from streams.messages.items import ForTurbine, Item, Parts, Skipped
from streams.service_status import ServiceStatus

log = logging.getLogger(__name__)

WARM_UP_SECONDS = 0.2  # the longest that a new record waits for it
MAX_MOVES = 3  # between partitions. After that its producer is taken to keep no order, so waiting is of no use


class TurbineHost:
    def __init__(
        self, settings: KafkaSettings, factory: TurbineFactory, decoder: Decoder, service_status: ServiceStatus
    ) -> None:
        self.handover: StateHandover | None = None  # of the present session
        self._settings, self._factory, self._service_status = settings, factory, service_status
        self._input = InputReader(settings, decoder)
        self._hosted: dict[str, HostedTurbine] = {}
        self.cold: list[str] = []  # restored, and not yet warmed up

    def __len__(self) -> int:
        return len(self._hosted)

    def restore(self, source: TopicPartition, name: str, stored: Stored, checkpoint: Checkpoint) -> None:
        """Restore a turbine of a partition that has arrived."""
        hosted = HostedTurbine(name, source, self._factory, stored, self._input.weather)
        hosted.restore(checkpoint)
        if other := self._hosted.get(name):
            hosted = self._choose(other, hosted, checkpoint)
        self._hosted[name] = hosted
        self.cold.append(name)

    def warm_up(self) -> None:
        """Spend an idle moment on solving restored GPs. That is half of a restore's work, and need not hold it up."""
        deadline = time.monotonic() + WARM_UP_SECONDS
        while self.cold and time.monotonic() < deadline:
            if hosted := self._hosted.get(self.cold.pop()):
                hosted.warm_up()

    def release(self, sources: Collection[TopicPartition]) -> None:
        """Drop the turbines of partitions that have left this process."""
        for name in [name for name, hosted in self._hosted.items() if hosted.home in sources]:
            del self._hosted[name]
            self._service_status.turbines.pop(name, None)

    def heard(self, name: str) -> tuple[TopicPartition, float] | None:
        """Where a turbine's state is kept, and when it was last heard from."""
        hosted = self._hosted.get(name)
        return (hosted.home, hosted.heard) if hosted and not hosted.unreadable else None

    def hand_over(self, name: str, checkpoint: Checkpoint) -> None:
        """Delete the state of a turbine that another process has taken over, with its alarms."""
        self._hosted.pop(name).delete(checkpoint)
        checkpoint.set_view(name, None)

    def close(self) -> None:
        self._input.close()

    def process(self, batch: Mapping[TopicPartition, Sequence[ConsumerRecord]], checkpoint: Checkpoint) -> None:
        for source, messages in batch.items():
            checkpoint.sources.add(source)
            steps: dict[HostedTurbine, list[Step]] = defaultdict(list)
            for message, items in self._input.read(messages, checkpoint):
                # Nearly every message is for one turbine that is at home here.
                hosted = self._hosted.get(getattr(items[0], "turbine", "")) if len(items) == 1 else None
                if hosted and hosted.home == source:
                    steps[hosted].append((message, items[0]))  # type: ignore[arg-type]
                    continue
                try:
                    self._route(message, items, source, steps, checkpoint)
                except NotYet as why:
                    checkpoint.hold(message, why)
                    break
            for hosted, own_steps in steps.items():
                hosted.apply(own_steps, checkpoint)
                if hosted.is_retired:
                    del self._hosted[hosted.name]

    def _route(
        self,
        message: ConsumerRecord,
        items: list[Item],
        source: TopicPartition,
        steps: dict[HostedTurbine, list[Step]],
        checkpoint: Checkpoint,
    ) -> None:
        """Queue each item of a message for its turbine. Raises `NotYet` before any has been used."""
        for item in items:
            if isinstance(item, Record | Parts | StartFrom):
                self._prepare(item.turbine, message, source, checkpoint)
        for item in items:
            if isinstance(item, Skipped):
                checkpoint.feed_values[item.reason] += item.count
            elif isinstance(item, Rejected):
                checkpoint.reject(message, item)
            else:
                try:
                    steps[self._hosted_for(item, source, checkpoint)].append((message, item))
                except Rejected as why:
                    checkpoint.reject(message, why)

    def _prepare(self, name: str, message: ConsumerRecord, source: TopicPartition, checkpoint: Checkpoint) -> None:
        """For a turbine that is new to this partition, wait for its older records and fetch its state."""
        assert self.handover
        if hosted := self._hosted.get(name):
            if hosted.home != source and hosted.moves < MAX_MOVES:
                self.handover.barrier.wait_for(message)
        elif stored := self.handover.find(name, message):
            checkpoint.store(source, name, stored.parts, stored.heard)
            self.restore(source, name, stored, checkpoint)

    def check_silence(self, read_until: Mapping[TopicPartition, float], checkpoint: Checkpoint) -> None:
        """Look for silent turbines, each as of the wall-clock time up to which its partition has been read."""
        days = self._settings.forget_after_days
        for name, hosted in list(self._hosted.items()):
            now = read_until[hosted.home]
            if now - hosted.heard > days * DAY and not hosted.unreadable:
                hosted.forget(f"No longer watched, after {days:g} days without a record.", checkpoint)
                del self._hosted[name]
            else:
                hosted.check_silence(now, checkpoint)

    def publish(self, lag: Mapping[TopicPartition, int]) -> None:
        """Update the service's status. A partition is catching up if its lag exceeds its number of turbines."""
        names = defaultdict(list)
        for name, hosted in self._hosted.items():
            names[hosted.home].append(name)
        self._service_status.lag = dict(lag)
        self._service_status.catching_up = {
            name for home, own in names.items() if lag.get(home, 0) > len(own) for name in own
        }
        self._service_status.unreadable = {name for name, hosted in self._hosted.items() if hosted.unreadable}
        read, with_turbines = ({source.topic for source in sources} for sources in (lag, names))
        self._service_status.not_understood = self._input.feed_health.judge(time.monotonic(), read, with_turbines)

    def _hosted_for(self, item: ForTurbine, source: TopicPartition, checkpoint: Checkpoint) -> HostedTurbine:
        name, limit = item.turbine, self._settings.max_turbines
        hosted = self._hosted.get(name)
        if hosted is None:
            if not isinstance(item, Record | Parts | StartFrom):
                raise Rejected("unknown_turbine", f"No record of {name} has come through this partition.")
            if len(self._hosted) >= limit:
                raise Rejected("too_many_turbines", f"This process already holds kafka.max_turbines ({limit:,}).")
            fresh = Stored(heard=time.time())
            hosted = self._hosted[name] = HostedTurbine(name, source, self._factory, fresh, self._input.weather)
        elif hosted.home != source and isinstance(item, Record | Parts) and not hosted.unreadable:
            if not hosted.moves:
                _warn_of_two(name, hosted.home, source)
            hosted.move(source, checkpoint)
        return hosted

    def _choose(self, one: HostedTurbine, other: HostedTurbine, checkpoint: Checkpoint) -> HostedTurbine:
        """Of two states that different processes kept for one turbine, keep the one heard from last."""
        _warn_of_two(one.name, one.home, other.home)
        loser, winner = sorted((one, other), key=lambda hosted: (hosted.unreadable, hosted.heard))
        if winner.unreadable:  # neither may be touched
            checkpoint.set_view(winner.name, None)
        else:
            why = "Dropped the older of two states that this turbine had on different partitions."
            loser.give_way(winner, why, checkpoint)
            checkpoint.set_view(winner.name, winner.view())
        return winner


def _warn_of_two(name: str, first: TopicPartition, second: TopicPartition) -> None:
    log.warning(
        "%s shows up on two partitions, %s:%d and %s:%d, between which Kafka keeps no order. Unless partitions "
        "were just added, key its messages by turbine and make its name unique in the fleet.",
        *(name, *first, *second),
    )
