from pathlib import Path
from types import SimpleNamespace

import pytest
from kafka import TopicPartition

from streams.kafka.service.farms import evidence_topic
from streams.kafka.state import OffsetCopies, OffsetCopy


def test_the_stored_sample_of_an_offset_s_copy_opens():
    key, value = (Path(__file__).parent / "stored" / "offset-copy-1.txt").read_bytes().splitlines()
    source = TopicPartition("curvewatch.scada", 3)
    copies = OffsetCopies("curvewatch", [source])
    assert list(copies.taken_from([SimpleNamespace(key=key, value=value, partition=7)])) == []
    assert copies.latest(source, "topic-id") == (7, OffsetCopy("topic-id", 1234, True))


@pytest.mark.parametrize("version", [1, 2])
def test_the_stored_sample_of_an_evidence_message_opens(version):
    """Each has a day of a turbine whose nacelle turned 25° off the wind. Release 0.3.0 wrote the first."""
    value = (Path(__file__).parent / "stored" / f"evidence-{version}.msgpack").read_bytes()
    message = SimpleNamespace(key=b'["curvewatch","north"]', value=value, offset=0, timestamp=0)
    farm, entries = evidence_topic.decode(message, "curvewatch")
    reports = [entry.evidence for entry in entries]
    assert (farm, sum(bool(each.rows) for each in reports)) == ("north", 24)
    assert {each.finding.kind for each in reports if each.finding} == {"yaw_misalignment"}
    assert [each.command for each in reports if each.command] == ["retire"]
