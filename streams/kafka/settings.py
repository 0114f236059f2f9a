"""The `kafka` section of the config."""

from msgspec import Struct


class KafkaSettings(Struct, frozen=True, forbid_unknown_fields=True):
    """Where the brokers and topics are."""

    brokers: str = "127.0.0.1:9092"
