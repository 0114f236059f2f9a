"""What kafka-python needs help with: frozen brokers, slow rebalances, and batches that it cannot parse. And SIGHUP."""

import signal
import socket
import struct
import time
from types import SimpleNamespace

import pytest
from kafka.record.util import calc_crc32c

from streams.kafka.client import connections, group_membership, open_admin, open_producer, poll_group, with_deadline
from streams.kafka.service.session import Connector
from tests.kafka.farm import assert_exactly_once, farm, raw
from tests.kafka.rig import PATIENCE
from tests.support import free_port, wait_for


def test_an_address_that_accepts_and_says_nothing_costs_one_attempt_for_all_clients(rig, monkeypatch):
    monkeypatch.setattr(connections, "ATTEMPT_SECONDS", 1)
    with socket.create_server(("127.0.0.1", 0)) as frozen:
        rig.configure(kafka={"brokers": f"127.0.0.1:{frozen.getsockname()[1]},{rig.broker.address}"})
        monkeypatch.setattr(connections, "_failed_at", {("127.0.0.1", int(rig.broker.address.split(":")[1])): 0.0})
        for _ in range(8):
            with open_admin(rig.config.kafka) as admin:
                admin.list_topics()
        frozen.setblocking(False)
        frozen.accept()[0].close()
        with pytest.raises(BlockingIOError):
            frozen.accept()


def test_a_transaction_commits_when_its_coordinator_has_to_be_found_again(rig):
    topic = rig.topics.input[0]
    rig.broker.create(topic)
    with open_producer(rig.config.kafka, transactional_id=rig.group) as producer:
        producer.init_transactions()
        gone = SimpleNamespace(error_code=0, node_id=99, host="127.0.0.1", port=free_port())
        producer._transaction_manager._transaction_coordinator = producer._metadata.add_coordinator(gone, 1, rig.group)
        producer.begin_transaction()
        sent = producer.send(topic, b"kept")
        with_deadline(producer.commit_transaction, rig.config.kafka, "the commit")
    assert sent.succeeded()


def test_a_new_topic_is_read_when_the_rebalance_for_it_outlasts_a_poll(rig, monkeypatch):
    monkeypatch.setattr("streams.kafka.service.session.DISCOVERY_SECONDS", 1)
    rig.configure(kafka={"topics": {"input_pattern": rf"{rig.group}\.farm-.*"}})
    records = farm(turbines=1, days=1)
    rig.broker.create(f"{rig.group}.farm-a")
    with rig.slow_member() as leader:
        service = rig.thread()
        wait_for(lambda: leader.poll(1000) or service.service_status.lag, "a share of the partitions", PATIENCE)
        service.wait_until_ready()
        rig.broker.create(f"{rig.group}.farm-b")
        wait_for(service.health.why_not_ready, "a poll to end within the rebalance", PATIENCE)
    rig.send(raw(records), f"{rig.group}.farm-b")
    rig.wait_until_committed(len(records))
    assert_exactly_once(rig, records)


def test_the_group_is_joined_in_one_rebalance_by_a_loop_that_has_no_time_to_wait(rig):
    with Connector(rig.config.kafka, "writer").connect() as session:
        member = session.consumer
        wait_for(lambda: poll_group(member, 0, 1) or group_membership(member), "the group to be joined", PATIENCE)
        assert group_membership(member).generation_id <= 2  # one more if the topics' partitions were not known yet


class Latin(str):
    def encode(self, *_):
        return super().encode("latin-1")


@pytest.mark.parametrize("codec", [None, "gzip"])
def test_a_message_that_cannot_be_parsed_is_a_dead_letter_and_the_rest_of_its_batch_is_scored(rig, codec):
    records, bad = farm(turbines=1, days=1), (0, 50, 51, 143)
    rig.broker.create(rig.topics.input[0])
    with rig.broker.producer(linger_ms=5000, batch_size=2**19, compression_type=codec) as producer:
        for number, (key, value) in enumerate(raw(records)):
            producer.send(rig.topics.input[0], value, key, [(Latin("café" if number in bad else "cafe"), b"")])
        producer.flush()
    rig.thread()
    rig.wait_until_committed(len(records))
    assert_exactly_once(rig, [record for number, record in enumerate(records) if number not in bad])
    letters = sorted(rig.dead_letters(), key=lambda letter: int(letter[1]["offset"]))
    assert [(about["reason"], int(about["offset"])) for _, about in letters] == [("unparsable", n) for n in bad]
    assert raw(records)[50][1] in letters[1][0].value


@pytest.mark.parametrize("checksum", ["wrong", "right"])
def test_a_batch_that_was_damaged_on_the_brokers_disk_is_a_dead_letter(rig, kafka_folder, checksum):
    records, topic = farm(turbines=1, days=1), rig.topics.input[0]
    rig.broker.create(topic)
    with rig.broker.producer(linger_ms=5000, batch_size=2**19, compression_type="gzip") as producer:
        for part in (records[:50], records[50:]):
            for key, value in raw(part):
                producer.send(topic, value, key)
            producer.flush()
    with (kafka_folder / "data" / f"{topic}-0" / f"{0:020}.log").open("r+b") as segment:
        batch = bytearray(segment.read(12))
        batch += segment.read(int.from_bytes(batch[8:]))
        batch[100:110] = bytes(10)
        if checksum == "right":
            struct.pack_into(">I", batch, 17, calc_crc32c(bytes(batch[21:])))
        segment.seek(0)
        segment.write(batch)
    rig.thread()
    rig.wait_until_committed(len(records))
    assert_exactly_once(rig, records[50:])
    ((letter, about),) = rig.dead_letters()
    assert (letter.value, about["reason"]) == (batch, "unparsable")
    assert "offsets 0 to 49" in about["detail"]


def test_sighup_is_logged_and_the_service_carries_on(rig):
    inherited = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # under nohup the service would go on ignoring it
    process = rig.process()
    signal.signal(signal.SIGHUP, inherited)
    wait_for(process.ready, "readiness", PATIENCE)
    process.send_signal(signal.SIGHUP)
    wait_for(lambda: "SIGHUP" in process.log, "a line in the log")
    time.sleep(0.5)
    assert process.ready()
    process.stop()
