"""A time is read alike in a file and on a topic."""

import pytest

from detector.errors import BadInput
from streams.files.settings import InputSettings
from streams.kafka.decode import Decoder
from streams.messages.settings import FeedSettings, Layout
from tests.files.samples import read, refusal, save
from tests.messages.checked import checked
from tests.messages.messages import message

TIME = 1_706_696_400  # 2024-01-31 10:20 UTC


def record(written):
    return {"timestamp": written, "turbine": "T1", "wind_speed": 9.0, "power": 900.0}


def as_file(folder, written):
    return save(folder, f"timestamp,turbine,wind_speed,power\n{written},T1,9,900\n")


@pytest.mark.parametrize(
    ("written", "settings"),
    [
        *((each, {}) for each in ("202401311020", 202401311020, 20240131102000, "20240131T1020", "20240131_102000")),
        *((each, {}) for each in (45322.430556, "/Date(1706696400000)/", "2024年1月31日 10时20分", TIME, 1000 * TIME)),
        ("202401311120", {"timezone": "Europe/Paris"}),
        ("31.01.2024 10.20.00", {"day_first": True}),
        ("31 Jan 2024 11:20 CET", {}),
        ("2024-01-31 04:20 CST", {"timezone": "America/Chicago"}),
        ("2024-01-31 10:30", {"stamps": "end"}),
    ],
)
def test_files_and_topics_agree(tmp_path, written, settings):
    (item,) = Decoder(InputSettings(**settings)).read(message(record(written)))
    assert [item.timestamp] == read(as_file(tmp_path, written), **settings).table["timestamp"].tolist() == [TIME]


def test_an_ambiguous_zone_is_refused_everywhere(tmp_path):
    written = "2024-01-31 04:20 CST"
    (item,) = Decoder(InputSettings()).read(message(record(written)))
    assert (item.reason, "Set input.timezone" in str(item)) == ("bad_timestamp", True)
    assert "Give --timezone" in refusal(as_file(tmp_path, written))
    with pytest.raises(BadInput, match="Give --timezone"):
        checked([message(record(written))], tmp_path)


def test_a_stamp_at_the_end_moves_by_the_layouts_step():
    decoder = Decoder(InputSettings(stamps="end"), FeedSettings(layouts=(Layout(step_seconds=60),)))
    assert [each.timestamp for each in decoder.records([message(record(TIME + 60))])] == [TIME]
