"""Wraps kafka-python's clients. No other package uses its private parts.

tests/kafka/test_library.py has a test for each assumption about them. Run it before raising the library's version.
"""

from kafka.consumer.fetcher import ConsumerRecord as ConsumerRecord

from streams.kafka.client.clients import CONNECT_SECONDS as CONNECT_SECONDS
from streams.kafka.client.clients import open_admin as open_admin
from streams.kafka.client.clients import open_consumer as open_consumer
from streams.kafka.client.clients import open_producer as open_producer
from streams.kafka.client.consuming import PATIENCE_SECONDS as PATIENCE_SECONDS
from streams.kafka.client.consuming import ask_offsets as ask_offsets
from streams.kafka.client.consuming import committed_offsets as committed_offsets
from streams.kafka.client.consuming import read_spans as read_spans
from streams.kafka.client.failures import Unavailable as Unavailable
from streams.kafka.client.failures import explained as explained
from streams.kafka.client.group import Assignor as Assignor
from streams.kafka.client.group import group_membership as group_membership
from streams.kafka.client.group import poll_group as poll_group
from streams.kafka.client.producing import in_background as in_background
from streams.kafka.client.producing import partition_of as partition_of
from streams.kafka.client.producing import send_all as send_all
from streams.kafka.client.producing import with_deadline as with_deadline
from streams.kafka.client.unparsable import why_unparsable as why_unparsable
