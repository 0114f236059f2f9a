"""Three brokers, two or more processes and a producer that never stops: what the soak's faults strike."""

import time

from streams.kafka.client import ask_offsets
from tests.cluster.support import records_committed
from tests.kafka.farm import raw

PROCESSES = 2  # at least, once it is mended
MAX_PROCESSES = 3
RECOVERY_SECONDS = 300
STEP_SECONDS = 0.25


class Site:
    def __init__(self, rig, producer, records, misdated=()):
        self.misdated = misdated  # the turbines whose clocks go wrong
        self.rig, self.cluster, self.records = rig, rig.broker, records
        self.processes, self.rubbish = [], []
        self.sent = 0
        self.input_grown_at = {}  # where the input ended just after it last gained a partition
        self.rate = 50.0  # records a second
        self._producer, self._receipts, self._note_receipts = producer, [], []

    def start_process(self):
        self.processes.append(self.rig.process())
        return self.processes[-1]

    def take_process(self, luck):
        """One that no other fault will touch."""
        if not self.processes:
            self.start_process()
        return self.processes.pop(int(luck.random() * len(self.processes)))

    def terminate(self, process):
        """Not while Python is still starting: it would die of the signal, which is the same as being killed."""
        self.flow_until(lambda: process.log, "a process to start")
        process.terminate()

    def take_broker(self, luck):
        """One that is up. Faults that overlap take two or all three."""
        up = [broker for broker in self.cluster.brokers.values() if broker.running and not broker.frozen]
        if not up:
            self._restart_brokers()
            return self.take_broker(luck)
        return luck.choice(up)

    def add_partition(self, topic):
        with self.cluster.admin() as admin:
            admin.create_partitions({topic: len(admin.describe_topics([topic])[0]["partitions"]) + 1})

    def input_ends(self):
        with self.cluster.consumer(self.rig.topics.input[0], isolation_level="read_uncommitted") as consumer:
            return ask_offsets(consumer.end_offsets, consumer.assignment(), RECOVERY_SECONDS)

    def has_scored(self, ends):
        offsets = self.rig.offsets()
        return all(offsets.get(source, 0) >= end for source, end in ends.items())

    def send(self, messages):
        self._receipts += [self._producer.send(self.rig.topics.input[0], value, key) for key, value in messages]

    def send_note(self, key, value):
        self._note_receipts.append(self._producer.send(self.rig.topics.notes_topic, value, key))

    def flow_until(self, condition, what):
        deadline = time.monotonic() + RECOVERY_SECONDS
        while not condition():
            assert time.monotonic() < deadline, f"gave up waiting for {what}"
            self._send_records(max(round(self.rate * STEP_SECONDS), 1))
            assert self.sent < len(self.records), "the records ran out"
            time.sleep(STEP_SECONDS)

    def flow_for(self, seconds):
        until = time.monotonic() + seconds
        self.flow_until(lambda: time.monotonic() >= until, "time to pass")

    def mend(self):
        """Restart what is down, and wait for a commit, so that the next faults find the service at work."""
        while len(self.processes) > MAX_PROCESSES:
            self.terminate(self.processes.pop(0))
        while len(self.processes) < PROCESSES:
            self.start_process()
        self._restart_brokers()
        self.flow_until(lambda: all(process.ready() for process in self.processes), "every process to be ready")
        before = sum(map(records_committed, self.processes))
        self.flow_until(lambda: sum(map(records_committed, self.processes)) > before, "a commit")

    def wait_for_brokers(self):
        self.flow_until(self.cluster.in_sync, "every replica to catch up")

    def finish(self):
        """Returns how many messages were sent."""
        self._send_records(len(self.records))
        for receipt in self._receipts + self._note_receipts:
            receipt.get(RECOVERY_SECONDS)
        return len(self._receipts)

    def _restart_brokers(self):
        self.cluster.revive()
        self.flow_until(lambda: all(broker.started() for broker in self.cluster.brokers.values()), "the brokers")

    def _send_records(self, count):
        self.send(raw(self.records[self.sent : self.sent + count]))
        self.sent = min(self.sent + count, len(self.records))
