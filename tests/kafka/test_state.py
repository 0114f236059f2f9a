"""Turbines' state in the state topic: restarts, moves, damage and forgetting."""

import json
import logging

import pytest
from kafka import TopicPartition
from kafka.partitioner import murmur2

from curvewatch.fleet import Fleet
from streams.errors import ServiceError
from streams.kafka.decode import Decoder
from streams.kafka.service.session import Connector
from streams.kafka.tools.commands import send_to_turbine
from streams.messages.commands import Relearn
from tests.kafka.farm import assert_exactly_once, expected, farm, raw
from tests.kafka.rig import PATIENCE
from tests.support import wait_for


def serve(rig, count, fleet=None):
    """Run a service until `count` input messages are committed."""
    with rig.thread(fleet) as service:
        rig.wait_until_committed(count)
    return service


class Counting(Fleet):
    def __init__(self, config):
        super().__init__(config)
        self.restored = []

    def restore(self, name, parts, out, in_farm=False):
        if parts:
            self.restored.append(name)
        return super().restore(name, parts, out, in_farm)


def test_a_restart_shows_open_alarms_before_any_record_comes(rig):
    records = farm()
    rig.feed(records)
    before = serve(rig, len(records)).service_status
    after = rig.thread().wait_until_ready().service_status
    assert before.farms[rig.config.defaults.farm].members["T01"].open_alarms
    assert repr(sorted(after.turbines.items())) == repr(sorted(before.turbines.items()))  # NaN is not equal to itself
    assert repr(after.farms) == repr(before.farms)


def test_a_rebalance_restores_only_the_turbines_that_move(rig):
    rig.configure(kafka={"session_timeout_seconds": 20})
    records = farm(turbines=12, days=1)
    rig.feed(records)
    fleets = Counting(rig.config), Counting(rig.config)
    first = rig.thread(fleets[0])
    rig.wait_until_committed(len(records))
    with rig.thread(fleets[1]) as second:
        second.wait_until_ready()
        moved = sorted(second.service_status.turbines)
        wait_for(lambda: len(first.service_status.turbines) == 12 - len(moved), "the first to let go", PATIENCE)
    assert 0 < len(moved) < 12
    assert sorted(fleets[1].restored) == moved
    wait_for(lambda: len(first.service_status.turbines) == 12, "the first to take them back", PATIENCE)
    assert sorted(fleets[0].restored) == moved


def test_turbines_keep_their_state_when_partitions_are_added(rig, caplog):
    records = farm()
    half = len(records) * 3 // 4
    rig.feed(records[:half])
    serve(rig, half)
    with rig.broker.admin() as admin:
        admin.create_partitions({rig.topics.input[0]: 5, rig.topics.state: 7})
        wait_for(lambda: len(admin.describe_topics(rig.topics.input)[0]["partitions"]) == 5, "the new partitions")
    rig.feed(records[half:-60])
    serve(rig, len(records) - 60)
    rig.feed(records[-60:])
    serve(rig, len(records))
    assert_exactly_once(rig, records)
    assert "shows up on two partitions" in caplog.text
    homes = {(name, partition) for _, partition, name, _ in rig.state()}
    assert homes == {(r.turbine, (murmur2(r.turbine.encode()) & 0x7FFFFFFF) % 5) for r in records[-6:]}


def test_turbines_take_their_state_to_another_process_when_partitions_are_added(rig, monkeypatch, caplog):
    caplog.set_level(logging.INFO, "streams")
    monkeypatch.setattr("streams.kafka.service.session.DISCOVERY_SECONDS", 1)
    rig.configure(kafka={"session_timeout_seconds": 20})
    records = farm(days=10)
    before = len(records) * 3 // 4
    rig.feed(records[:before])
    services = [rig.thread().service_status for _ in range(3)]
    wait_for(lambda: [len(service.lag) for service in services] == [1, 1, 1], "a partition for each", PATIENCE)
    rig.wait_until_committed(before)
    with rig.broker.admin() as admin:
        admin.create_partitions({rig.topics.input[0]: 5})
        wait_for(lambda: len(admin.describe_topics(rig.topics.input)[0]["partitions"]) == 5, "the new partitions")
    rig.feed(records[before:])
    rig.wait_until_committed(len(records))
    assert_exactly_once(rig, records)
    assert "with what it has learned" in caplog.text, "some turbine should have changed process"
    wait_for(lambda: sum(len(service.turbines) for service in services) == 6, "the old owners to let go", PATIENCE)
    assert len({(name, partition) for _, partition, name, _ in rig.state()}) == 6


def test_one_record_on_another_process_is_enough_for_the_old_owner_to_let_go(rig):
    rig.configure(kafka={"session_timeout_seconds": 20})
    records = farm(turbines=1, days=8)
    rig.broker.create(rig.topics.input[0], partitions=2)
    rig.send(raw(records[:-1]), partition=0)
    serve(rig, len(records) - 1)
    services = [rig.thread().service_status for _ in range(2)]
    wait_for(lambda: [len(service.lag) for service in services] == [1, 1], "a partition for each", PATIENCE)
    rig.send(raw(records[-1:]), partition=1)
    rig.wait_until_committed(len(records))
    wait_for(lambda: {partition for _, partition, _, _ in rig.state()} == {1}, "the old state to be deleted")
    assert_exactly_once(rig, records)


@pytest.mark.parametrize(("processes", "known"), [(1, 600), (3, 600), (1, 0)])
def test_partitions_that_were_added_in_a_backlog_keep_each_turbines_records_in_order(rig, processes, known):
    rig.configure(kafka={"session_timeout_seconds": 20})
    records = farm(days=8)
    if known:
        rig.feed(records[:known])
        serve(rig, known)
    rig.feed(records[known:-600])
    with rig.broker.admin() as admin:
        admin.create_partitions({rig.topics.input[0]: 5})
        wait_for(lambda: len(admin.describe_topics(rig.topics.input)[0]["partitions"]) == 5, "the new partitions")
    rig.feed(records[-600:])
    for _ in range(processes):
        rig.thread()
    rig.wait_until_committed(len(records))
    assert_exactly_once(rig, records)


@pytest.mark.parametrize("offsets", ["expired", "moved"])
def test_state_is_found_without_the_note_after_the_state_topic_has_grown(rig, offsets):
    records = farm(days=6)
    rig.feed(records[:-60])
    serve(rig, len(records) - 60)
    with rig.broker.admin() as admin:
        admin.create_partitions({rig.topics.state: 7})
        wait_for(lambda: len(admin.describe_topics([rig.topics.state])[0]["partitions"]) == 7, "the new partitions")
        if offsets == "expired":
            admin.delete_groups([rig.group])
        else:
            committed = admin.list_group_offsets(rig.group)[rig.group]
            admin.alter_group_offsets(rig.group, {p: at._replace(metadata="") for p, at in committed.items()})
    rig.feed(records[-60:])
    assert serve(rig, len(records)).service_status.records["repeated"] == 0
    assert_exactly_once(rig, records)
    places = {(message.key, message.partition) for message in rig.broker.read(rig.topics.state)}
    assert len(places) == len(dict(places)), "a part of the state lies in two partitions"


def test_of_two_states_for_one_turbine_the_newer_carries_on(rig, caplog):
    records = farm(turbines=1)
    other = f"{rig.group}.other"
    for topic, part in ((rig.topics.input[0], records), (other, records[:100])):
        rig.broker.create(topic)
        rig.configure(kafka={"topics": {"input": [topic]}})
        before = rig.committed()
        rig.send(raw(part))
        serve(rig, before + len(part))
    assert rig.alarms()["T01"][-1]["state"] != "cleared"
    rig.configure(kafka={"topics": {"input": [f"{rig.group}.scada", other]}})
    service_status = rig.thread().wait_until_ready().service_status
    assert service_status.turbines["T01"].last_score.timestamp == records[99].timestamp
    wait_for(lambda: rig.alarms()["T01"][-1]["state"] == "cleared", "the older state's alarm to be cleared", PATIENCE)
    assert {topic for topic, *_ in rig.state()} == {other}
    assert "shows up on two partitions" in caplog.text


def test_unreadable_state_is_reported_and_kept_until_somebody_orders_relearning(rig, caplog):
    rig.configure(kafka={"farm_wait_seconds": 0})  # T01 falls behind
    records = farm(turbines=2, days=2)
    rig.feed(records[:200])
    serve(rig, 200)
    (key, stored), *_ = ((key, message) for key, message in rig.state().items() if key[2] == "T01")
    rig.send([(stored.key, b"damaged")], topic=rig.topics.state, partition=stored.partition)
    rig.feed(records[200:400])
    service_status = serve(rig, 400).service_status

    assert service_status.unreadable == {"T01"}
    assert "T01 is not watched" in caplog.text
    assert rig.state()[key].value == b"damaged"
    assert [about["reason"] for _, about in rig.dead_letters()] == ["unreadable_state"] * 100
    assert rig.scores()["T02"] == expected(rig.config, records[:400])[0]["T02"]

    send_to_turbine([Relearn("T01")], rig.config.kafka, Decoder(rig.config.input))
    rig.feed(records[400:])
    assert not serve(rig, len(records) + 1).service_status.unreadable
    assert len(rig.scores()["T01"]) == len(records) // 2 - 100


def test_the_log_says_what_changed_settings_reset(rig, caplog):
    caplog.set_level(logging.INFO, "streams")
    records = farm(turbines=1, days=8)
    rig.feed(records)
    serve(rig, len(records))
    caplog.clear()
    rig.configure(defaults={"model": {"inputs": ["pitch"]}})
    rig.thread().wait_until_ready()
    assert [entry for entry in caplog.records if getattr(entry, "turbine", None) == "T01"]


def test_a_turbine_that_is_long_gone_is_forgotten(rig):
    rig.configure(kafka={"forget_after_days": 1 / 86400})
    records = farm(turbines=1)
    rig.feed(records)
    service = rig.thread()
    rig.wait_until_committed(len(records))
    wait_for(lambda: not rig.state() and not service.service_status.turbines, "the state to be deleted", PATIENCE)
    rig.wait_until_committed(len(records))
    last = rig.alarms()["T01"][-1]
    assert (last["state"], last["evidence"]["reason"]) == ("cleared", "forgotten")


def test_input_that_kafka_deleted_unread_is_reported(rig, caplog):
    records = farm(turbines=1, days=1)
    rig.feed(records[:50])
    serve(rig, 50)
    rig.feed(records[50:])
    (topic, partition, *_), *_ = rig.state()
    with rig.broker.admin() as admin:
        admin.delete_records({TopicPartition(topic, partition): 53})
    serve(rig, len(records))
    assert "Kafka deleted 3 messages" in caplog.text
    assert_exactly_once(rig, records[:50] + records[53:])


def test_state_belongs_to_its_group(rig):
    records = farm(turbines=1, days=1)
    rig.feed(records)
    serve(rig, len(records))
    rig.group += "-again"
    rig.configure(kafka={"group": rig.group})
    assert serve(rig, len(records)).service_status.records["repeated"] == 0
    assert {rig.group, rig.group.removesuffix("-again")} < {
        json.loads(m.key)[0] for m in rig.broker.read(rig.topics.state)
    }


def test_a_state_topic_that_is_not_compacted_is_refused(rig):
    rig.broker.create(rig.topics.state)
    with pytest.raises(ServiceError, match=r"cleanup\.policy=compact"), Connector(rig.config.kafka, "test").connect():
        pass
