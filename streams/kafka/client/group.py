"""Assigns partitions within the consumer group, and completes its rebalances."""

from collections.abc import Callable, Sequence
from typing import Any

from kafka import KafkaConsumer, TopicPartition
from kafka.consumer.fetcher import ConsumerRecord
from kafka.coordinator.assignors.sticky.sticky_assignor import StickyAssignmentExecutor, StickyPartitionAssignor
from kafka.errors import KafkaTimeoutError
from kafka.protocol.consumer.metadata import ConsumerProtocolAssignment
from kafka.structs import ConsumerGroupMetadata, MemberState

# A join that ends between two polls is thrown away and starts another rebalance, so polls are long while it lasts.
JOINING_POLL_MS = 1000


class Assignor(StickyPartitionAssignor):  # type: ignore[misc]
    """A sticky assignor that balances the input partitions by themselves, as they are nearly all of the work."""

    def __init__(self, evidence_topic: str) -> None:
        super().__init__()
        self._evidence = evidence_topic

    def assign(self, cluster: Any, members: Sequence[Any]) -> dict[str, Any]:
        asked = {member.member_id: self.parse_member_metadata(member.metadata) for member in members}
        inputs = _balance(cluster, asked, lambda topic: topic != self._evidence)
        evidence = _balance(cluster, asked, lambda topic: topic == self._evidence)
        return {m: ConsumerProtocolAssignment(self.version, sorted([*inputs[m], *evidence[m]]), b"") for m in asked}


def _balance(cluster: Any, asked: dict[str, Any], counts: Callable[[str], bool]) -> dict[str, Any]:
    narrowed = {
        member: own._replace(
            partitions=[partition for partition in own.partitions if counts(partition.topic)],
            subscription=list(filter(counts, own.subscription)),
        )
        for member, own in asked.items()
    }
    executor = StickyAssignmentExecutor(cluster, narrowed)
    executor.perform_initial_assignment()
    executor.balance()
    return {member: executor.get_final_assignment(member) for member in asked}


def group_membership(consumer: KafkaConsumer) -> ConsumerGroupMetadata | None:
    """The consumer's group metadata. None during a rebalance, when the brokers could not fence a commit with it."""
    metadata = consumer.group_metadata()
    is_member = metadata.state == MemberState.STABLE and metadata.generation_id >= 0
    return metadata if is_member and not consumer._coordinator.rejoining else None


def poll_group(consumer: KafkaConsumer, timeout_ms: int, most: int) -> dict[TopicPartition, list[ConsumerRecord]]:
    """Poll, and complete a join of the group, which kafka-python abandons if it outlasts one poll."""
    if consumer._coordinator.rejoining:
        _keep_joining(consumer)
    return dict(consumer.poll(timeout_ms if group_membership(consumer) else JOINING_POLL_MS, most))


def _keep_joining(consumer: KafkaConsumer) -> None:
    coordinator = consumer._coordinator
    # The join itself wipes out its reason, if that was a new topic or partition. The client would then never take up
    # the answer, and stay out of the group for good.
    coordinator.request_rejoin()
    # No heartbeats go out meanwhile, so the client would wait five minutes for a broker that has frozen.
    cluster = consumer._cluster
    asked = cluster.broker_metadata(coordinator.coordinator_id)
    if asked and (asked.host, asked.port) not in {(broker.host, broker.port) for broker in cluster.brokers()}:
        raise KafkaTimeoutError("the group's coordinator left the cluster during a rebalance")
