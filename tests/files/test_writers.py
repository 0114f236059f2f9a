import csv
import io
from math import nan

import pytest

from detector.records import Record, Score
from streams.files.writers import SCORE_COLUMNS, scores_csv, staged, write_records
from tests.files.samples import assert_reads_as, read, save, truth


def test_scores_are_rounded_with_utc_times_and_empty_gaps():
    score = Score(1e9, "T01", 8.12345, 1000.005001, 1.22549, 8.1, nan, nan, -0.0001, "learning")
    assert scores_csv([score], header=True).decode().splitlines() == [
        ",".join(SCORE_COLUMNS),
        "2001-09-09T01:46:40Z,T01,8.123,1000.01,1.2255,8.1,,,0,learning,,",
    ]
    assert scores_csv([], header=False) == b""


def test_scores_do_not_depend_on_their_batches():
    scores = [
        Score(600.0 * step + 0.5 * (step == 7), f"T,{step % 3}", *[step / 7] * 7, "scored") for step in range(5000)
    ]
    assert scores_csv(scores, True) == scores_csv(scores[:5], True) + scores_csv(scores[5:], False)


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@a", '=x,"y"\nz'])
def test_a_name_like_a_formula_stays_text(name):
    (row,) = csv.reader(io.StringIO(scores_csv([Score(0, name, *[nan] * 7, "missing")], False).decode()))
    assert row[1] == f"'{name}"


def test_written_records_read_back_the_same(tmp_path):
    records = truth(turbines=("=A1", 'Süd, "1"'))
    write_records(read(save(tmp_path, records)).table, tmp_path / "out.csv")
    assert_reads_as(read(tmp_path / "out.csv"), records)


def test_records_come_whole_or_by_turbine(tmp_path):
    rows = truth(periods=2100)
    dataset = read(save(tmp_path, rows))
    expected = [Record(time.timestamp(), *rest) for time, *rest in rows.itertuples(index=False)]
    assert list(dataset.records()) == expected
    assert list(dataset.records("T02")) == expected[1::2]


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    path = save(tmp_path, "earlier")

    def fail():
        with staged(path) as temporary:
            temporary.write_text("half")
            raise OSError("disk full")

    with pytest.raises(OSError, match="disk full"):
        fail()
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]
