import re
from math import nan

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from curvewatch.report.axes import Axis, number_axis, time_axis
from curvewatch.report.chart import LEFT, RIGHT, Panel


def drawn(mark, *series, **options):
    """The path of one mark, on a panel where a unit is ten pixels."""
    panel = Panel(Axis("x", 0, 10, []), Axis("y", 0, 10, []), 100 + LEFT + RIGHT, 100)
    getattr(panel, mark)(*series, "own", **options)
    return re.search(r'own" d="(.*?)"', panel.svg("", lowest=True))[1]


def test_a_line_breaks_at_a_missing_value():
    assert drawn("line", [0, 1, 2, 3], [0, 2, nan, 5]) == "M0 100l10 -20h0M30 50h0"


def test_a_band_runs_out_along_one_edge_and_back_along_the_other():
    assert drawn("band", [0, 1], [1, 1], [3, 4]) == "M0 90l10 0 0 -30 -10 10z"


def test_thinning_keeps_the_outlier():
    crowd = np.full(1000, 1.0)
    assert drawn("dots", [*crowd, 9, nan], [*crowd, 2, 1], grain=5) == "m10 90h0m80 -10h0"


@given(st.lists(st.floats()), st.integers(3, 9))
def test_an_axis_holds_its_values_and_can_be_read(values, steps):
    axis = number_axis("", values, steps=steps)
    assert all(axis.low <= value <= axis.high for value in values if abs(value) < 1e15)
    assert 2 <= len({text for _, text in axis.ticks}) == len(axis.ticks) <= steps + 1


@given(st.floats(0, 4e9), st.floats(0, 3e9))
def test_a_time_axis_has_a_few_ticks_within_it(start, length):
    axis = time_axis(start, start + length)
    assert 1 <= len(axis.ticks) <= 9
    assert all(axis.low - 1 <= time <= axis.high for time, _ in axis.ticks)
