"""Creates the topics that are missing. Those that exist are never changed."""

import logging
from collections.abc import Mapping

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource

from streams.errors import ServiceError
from streams.kafka.settings import KafkaSettings

log = logging.getLogger(__name__)

_ROOMY = {"max.message.bytes": "1048588"}  # Kafka's usual limit, in case these brokers have a lower one
# Only closed segments are compacted, and a restore reads all that is left, so close them early.
_STATE = {**_ROOMY, "cleanup.policy": "compact", "segment.bytes": str(32 * 2**20), "segment.ms": str(3_600_000)}


def create_service_topics(admin: KafkaAdminClient, settings: KafkaSettings) -> None:
    topics = settings.topics
    inputs = () if topics.input_pattern else topics.input
    plain: dict[str, dict[str, str]] = {name: {} for name in (*inputs, topics.scores, topics.alarms)}
    create_topics(admin, settings, {**plain, topics.dead_letters: _ROOMY, topics.state: _STATE})
    described = admin.describe_configs([ConfigResource("TOPIC", topics.state)], config_filter="all")
    policy = described["topic"][topics.state].get("cleanup.policy")
    if policy and policy["value"] != "compact":
        raise ServiceError(
            f"Topic {topics.state} has cleanup.policy={policy['value']}, so Kafka would delete what the turbines "
            "have learned. Set cleanup.policy=compact on it."
        )


def create_topics(admin: KafkaAdminClient, settings: KafkaSettings, configs: Mapping[str, Mapping[str, str]]) -> None:
    existing = set(admin.list_topics())
    shape = {"num_partitions": settings.partitions, "replication_factor": settings.replication_factor or -1}
    missing = {name: {**shape, "configs": config} for name, config in configs.items() if name not in existing}
    if not missing:
        return
    for topic in admin.create_topics(missing, raise_errors=False)["topics"]:
        error = errors.for_code(topic["error_code"])
        if error is errors.NoError:
            log.info("Created topic %s with %d partitions.", topic["name"], settings.partitions)
        elif error is not errors.TopicAlreadyExistsError:  # another process may have been quicker
            raise error(f"creating {topic['name']}: {topic['error_message']}")
    admin.wait_for_topics(missing, timeout_ms=30_000)
