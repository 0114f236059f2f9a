"""The studies' arithmetic, against independent answers."""

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

from curvewatch.simulator import RATED_POWER, Fault
from curvewatch.study.comparison import choose, measure
from curvewatch.study.detection import YawFault
from curvewatch.study.holdout import GUARD, split
from curvewatch.study.residuals import describe
from curvewatch.study.subject import prepare
from detector.settings import TurbineSettings
from streams.files.dataset import Dataset
from tests.report.support import day, farm


def predicted(misses):
    power = np.linspace(200, 2000, len(misses))
    index = np.arange(len(misses))
    return pd.DataFrame(
        {
            "wind_speed": power / 200,
            "power": power,
            "expected": power - misses,
            "sigma": 50.0,
        }
    ).assign(block=index // 100, time=day(index / 14))


MISSES = np.random.default_rng(0).normal(0, 50, 4000)


def test_the_measures_match_scikit_learn():
    records = predicted(MISSES)
    pair, found = (records["power"], records["expected"]), measure(records, RATED_POWER)
    assert found["rmse"] == pytest.approx(metrics.root_mean_squared_error(*pair))
    assert found["mae"] == pytest.approx(metrics.mean_absolute_error(*pair))
    assert found["mse"] == pytest.approx(metrics.mean_squared_error(*pair))
    assert found["mape"] == pytest.approx(100 * metrics.mean_absolute_percentage_error(*pair))
    assert found["r2"] == pytest.approx(metrics.r2_score(*pair))
    assert found["coverage"] == pytest.approx(0.954, abs=0.01)
    assert set(found["by_wind_speed"]["band_width"]) == {200}


@pytest.mark.parametrize(
    ("old", "new", "choice", "words"),
    [
        (MISSES, 0.9 * MISSES, "new", "10.0% lower"),
        (MISSES, 0.99 * MISSES, "old", "1.0% lower, but a gain under 2% is too small to matter"),
        (MISSES, 1.1 * MISSES, "old", "no other does better: the RMSE of “New” is 10.0% higher"),
        (np.append(3 * MISSES[:100], MISSES[100:]), MISSES, "old", "within chance"),  # one lucky week
        (MISSES[:700], 0.9 * MISSES[:700], "old", "not to be trusted from 50 days"),
    ],
)
def test_a_model_is_changed_only_for_a_gain_that_matters(old, new, choice, words):
    chosen, verdict = choose({"old": predicted(old), "new": predicted(new)}, "old", {"old": "Old", "new": "New"})
    assert chosen == choice
    assert words in verdict


def test_folds_keep_their_distance_and_leave_a_fault_out():
    data = Dataset(farm(1, 60, [Fault("T01", "yaw_offset", day(21), day(25), 35)]))
    subject = prepare("T01", data, TurbineSettings(rated_power=RATED_POWER))
    assert not subject.healthy["time"].between(day(21.5), day(24.5)).any()
    folds = split(subject)
    for fold in folds:
        assert np.abs(np.subtract.outer(fold.train["time"].to_numpy(), fold.test["time"].to_numpy())).min() > GUARD
        assert set(fold.window["time"]) <= set(fold.train["time"])
    tested = pd.concat(fold.test for fold in folds)["time"]
    assert tested.is_unique
    assert len(tested) > 0.95 * len(subject.healthy)


def test_residuals_are_measured_from_the_ideal_line():
    assert describe(MISSES / 50)["rmse"] < 0.05
    assert describe(MISSES / 50 + 0.5)["mae"] == pytest.approx(0.5, abs=0.03)
    skewed = describe(np.random.default_rng(0).exponential(size=200_000))
    assert (skewed["skew"], skewed["kurtosis"]) == pytest.approx((2, 6), rel=0.1)


@pytest.mark.parametrize(("shown", "yaw_error", "nacelle"), [(True, 32, 340), (False, 2, 10)])
def test_a_yaw_fault_leaves_cos_squared_of_the_wind(shown, yaw_error, nacelle):
    rows = pd.DataFrame([{"wind_speed": 8, "power": 900, "yaw_error": 2, "nacelle_direction": 10}])
    record = YawFault(30, shown).injected(rows).iloc[0]
    assert (8 / record.wind_speed) ** 3 == pytest.approx(0.75)
    assert (record.power, record.yaw_error, record.nacelle_direction) == (900, yaw_error, nacelle)
