"""The turbines that this process holds: who arrives, who gets each message, and who leaves."""

import logging
import time
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from kafka import TopicPartition
from kafka.consumer.fetcher import ConsumerRecord

from detector.records import DAY, Record
from streams.board import Board
from streams.kafka.checkpoint import Checkpoint
from streams.kafka.decode import Decoder, Rejected, Relearn
from streams.kafka.resident import Resident, Step, Turbines
from streams.kafka.settings import KafkaSettings
from streams.kafka.state import Stored

log = logging.getLogger(__name__)


class Roster:
    def __init__(self, settings: KafkaSettings, fleet: Turbines, decoder: Decoder, board: Board) -> None:
        self._settings, self._fleet, self._decoder, self._board = settings, fleet, decoder, board
        self._residents: dict[str, Resident] = {}

    def __len__(self) -> int:
        return len(self._residents)

    def admit(self, source: TopicPartition, name: str, stored: Stored, checkpoint: Checkpoint) -> None:
        """Restore a turbine of a partition that has arrived."""
        resident = Resident(name, source, self._fleet, stored)
        resident.restore(checkpoint)
        if twin := self._residents.get(name):
            resident = self._choose(twin, resident, checkpoint)
        self._residents[name] = resident

    def release(self, sources: Collection[TopicPartition]) -> None:
        for name in [name for name, resident in self._residents.items() if resident.home in sources]:
            del self._residents[name]
            self._board.turbines.pop(name, None)

    def process(self, batch: Mapping[TopicPartition, Sequence[ConsumerRecord]], checkpoint: Checkpoint) -> None:
        for source, messages in batch.items():
            checkpoint.sources.add(source)
            steps: dict[Resident, list[Step]] = defaultdict(list)
            for message in messages:
                try:
                    item = self._decoder.decode(message.key, message.value, message.headers)
                    steps[self._resident_for(item, source, checkpoint)].append((message, item))
                except Rejected as why:
                    checkpoint.reject(message, why)
            for resident, own_steps in steps.items():
                resident.apply(own_steps, checkpoint)

    def sweep(self, read_until: Mapping[TopicPartition, float], checkpoint: Checkpoint) -> None:
        """Look for silent turbines, each as of the wall-clock time up to which its partition has been read."""
        days = self._settings.forget_after_days
        for name, resident in list(self._residents.items()):
            now = read_until[resident.home]
            if now - resident.heard > days * DAY and not resident.unreadable:
                resident.retire(f"No longer watched, after {days:g} days without a record.", checkpoint)
                checkpoint.show(name, None)
                del self._residents[name]
            else:
                resident.check_silence(now, checkpoint)

    def publish(self, lag: Mapping[TopicPartition, int]) -> None:
        """A partition is catching up when more waits in it than one report from each of its turbines."""
        names = defaultdict(list)
        for name, resident in self._residents.items():
            names[resident.home].append(name)
        self._board.lag = dict(lag)
        self._board.catching_up = {name for home, own in names.items() if lag.get(home, 0) > len(own) for name in own}
        self._board.unreadable = {name for name, resident in self._residents.items() if resident.unreadable}

    def _resident_for(self, item: Record | Relearn, source: TopicPartition, checkpoint: Checkpoint) -> Resident:
        name, limit = item.turbine, self._settings.max_turbines
        resident = self._residents.get(name)
        if resident is None:
            if isinstance(item, Relearn):
                raise Rejected("unknown_turbine", f"No record of {name} has come through this partition.")
            if len(self._residents) >= limit:
                raise Rejected("too_many_turbines", f"This process already holds kafka.max_turbines ({limit:,}).")
            resident = self._residents[name] = Resident(name, source, self._fleet, Stored(heard=time.time()))
        elif resident.home != source and isinstance(item, Record) and not resident.unreadable:
            if not resident.has_moved:
                _warn_of_two(name, resident.home, source)
            resident.move(source, checkpoint)
        return resident

    def _choose(self, one: Resident, other: Resident, checkpoint: Checkpoint) -> Resident:
        """Two processes have each kept a state for one turbine. The one heard from last carries on."""
        _warn_of_two(one.name, one.home, other.home)
        loser, winner = sorted((one, other), key=lambda resident: (resident.unreadable, resident.heard))
        if winner.unreadable:  # neither may be touched
            checkpoint.show(winner.name, None)
        else:
            why = "Dropped the older of two states that this turbine had on different partitions."
            loser.retire(why, checkpoint, still_open={alarm.id for alarm in winner.view().open_alarms})
            checkpoint.show(winner.name, winner.view())
        return winner


def _warn_of_two(name: str, first: TopicPartition, second: TopicPartition) -> None:
    log.warning(
        "%s shows up on two partitions, %s:%d and %s:%d, between which Kafka keeps no order. Unless partitions "
        "were just added, key its messages by turbine and make its name unique in the fleet.",
        *(name, *first, *second),
    )
