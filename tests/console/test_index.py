"""The console's local copy of the scores."""

import time
from math import isnan, nan
from types import SimpleNamespace

from msgspec.structs import replace

from curvewatch.console.sources.index import RowIndex
from detector.records import PERIOD, Score


def test_it_keeps_the_temperatures_of_the_scores_that_have_them(tmp_path):
    plain = Score(0.0, "T1", 8.0, 900.0, 1.2, 8.0, 900.0, 30.0, 0.0, "scored")
    scores = [plain, replace(plain, timestamp=PERIOD, temperatures={"gearbox": (61.5, nan)})]
    index = RowIndex(tmp_path / "scores.sqlite", ["power"], lambda _: scores, days=1)
    index.take([SimpleNamespace(timestamp=int(time.time() * 1000))], {("scores", 0): 2}, False)
    first, second = index.rows("T1", 0, 2 * PERIOD)["temperatures"]
    index.close()
    assert (first, second["gearbox"][0], isnan(second["gearbox"][1])) == (None, 61.5, True)
