import json
from math import isnan, nan

import numpy as np
import pytest
from msgspec.structs import replace
from typer.testing import CliRunner

from curvewatch.cli import app
from curvewatch.fleet import load_reference
from curvewatch.results.trace import records_table
from detector.curve.noise import WIND_GRID
from detector.curve.refit import FitFailed, fit_curve
from detector.curve.window import POWER, ROTOR_SPEED, TIME, WIND, select
from detector.gp.kernels import SHAPES
from detector.records import DAY
from detector.settings import ModelSettings
from detector.state.stored import load
from detector.turbine import Turbine
from streams.files.writers import write_records
from tests.detector.turbines import ONSET, RATED, START, during, feed, healthy, ideal, losing, settings, watch, weakened


def samples(wind, seed=0):
    table = np.full((len(wind), ROTOR_SPEED + 1), nan, np.float32)
    table[:, TIME], table[:, WIND] = 20_000 + np.arange(len(wind)) / 144, wind
    table[:, POWER] = ideal(wind * np.random.default_rng(seed).normal(1, 0.02, len(wind)))
    return table


@pytest.fixture(scope="module")
def curve():
    return fit_curve(samples(np.random.default_rng(1).uniform(4, 18, 800)), RATED, ModelSettings())


@pytest.mark.parametrize("length_scale", [0.1, 0.3, 0.8])
def test_one_prediction_is_that_of_the_dense_gp(curve, length_scale):
    fast = replace(curve, kernel=curve.kernel._replace(length_scales=(length_scale,)))
    points = samples(np.linspace(4.1, 17.9, 500)).astype(float)
    ours = np.array([fast.predict_one(wind)[:2] for wind in points[:, WIND]]).T
    assert np.allclose(ours, replace(fast, solver="dense").predict(points), rtol=0, atol=1e-6 * RATED)


def test_the_band_follows_the_noise(curve):
    unseen = samples(np.random.default_rng(2).uniform(4, 14, 5000), seed=3)
    mean, sigma = curve.predict(unseen)
    inside = np.abs(unseen[:, POWER] - mean) < 2 * sigma
    assert all(0.91 < inside[unseen[:, WIND] // 2 == half].mean() < 0.995 for half in range(2, 7))
    assert curve.predict_one(9)[1] > 5 * curve.predict_one(16)[1]


@pytest.mark.parametrize("wind", [0, 3, 19, 60])
def test_wind_outside_the_window_is_not_judged(curve, wind):
    assert isnan(curve.predict_one(wind)[0])


def test_a_window_that_cannot_carry_a_curve_is_refused():
    with pytest.raises(FitFailed, match="wind speed hardly varies"):
        fit_curve(samples(np.linspace(8, 8.001, 200)), RATED, ModelSettings())
    flat = samples(np.linspace(5, 12, 200))
    flat[:, POWER] = 700
    with pytest.raises(FitFailed, match="power hardly varies"):
        fit_curve(flat, RATED, ModelSettings())


def test_constant_power_gives_no_curve_and_is_counted():
    out = watch([replace(record, power=700.0) for record in healthy(6)])
    assert out.failed_refits > 0
    assert {score.status for score in out.scores} == {"learning"}


def test_a_failed_refit_leaves_the_last_good_curve(monkeypatch):
    records, turbine = healthy(14), Turbine("T1", settings())
    feed(turbine, records[:1440])
    good = turbine.curve

    def fail(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr("detector.curve.power_curve.solve", fail)
    out = feed(turbine, records[1440:])
    assert (out.refits, turbine.curve is good) == (0, True)
    assert out.failed_refits > 0
    assert sum(score.status == "scored" for score in out.scores) > 0.95 * len(out.scores)


def test_a_long_calm_does_not_push_out_the_top_of_the_curve():
    rng = np.random.default_rng(0)
    window = select(samples(np.concatenate([rng.uniform(4, 16, 2000), rng.uniform(4, 6, 5000)])), 480)
    assert np.bincount((window[:, WIND] * 2).astype(int))[8:].tolist() == [20] * 24
    assert np.median(window[window[:, WIND] < 6, TIME]) > window[:, TIME].max() - 10


def test_the_last_bit_of_a_corrected_wind_speed_does_not_change_which_records_are_kept():
    here = samples(np.random.default_rng(0).uniform(4, 16, 2000))
    elsewhere = here.copy()
    elsewhere[:, WIND] = np.nextafter(here[:, WIND], np.inf)
    assert select(here, 480)[:, TIME].tolist() == select(elsewhere, 480)[:, TIME].tolist()


def test_the_window_is_capped():
    turbine = Turbine("T1", settings(model={"window": 200}))
    feed(turbine, healthy(12))
    assert turbine.view().window_size == 200


def test_nothing_is_learned_from_a_fault():
    turbine = Turbine("T1", settings())
    feed(turbine, during(healthy(55), 15 * 24, losing(0.3)))
    days = turbine.curve.samples[:, TIME] - ONSET / 86400
    assert (days > 15).any()
    assert not ((days >= 0) & (days < 15)).any()


@pytest.mark.parametrize(
    "model",
    [{"kernel": name} for name in SHAPES]
    + [{"density": name} for name in ("none", "input", "both")]
    + [{"inputs": ["pitch", "rotor_speed"]}, {"solver": "dense"}, {"site_effects": False}],
    ids=str,
)
def test_every_model_learns_the_curve(model):
    out = watch(healthy(9), model={"window": 200, **model})
    errors = [score.expected_power - ideal(score.wind_speed) for score in out.scores if score.status == "scored"]
    assert len(errors) > 600
    assert np.abs(errors).mean() < 0.012 * RATED
    assert (out.alarms, out.failed_refits) == ([], 0)


def test_a_wake_sector_is_learned():
    def in_wake(record):
        return 10 <= record.wind_direction < 30

    records = [replace(r, wind_speed=round(r.wind_speed * 0.96, 2)) if in_wake(r) else r for r in healthy(60)]

    def bias(**model):
        recent = list(zip(records, watch(records, model=model).scores, strict=True))[-1500:]
        return np.nanmean([score.power - score.expected_power for record, score in recent if in_wake(record)])

    assert abs(bias()) < bias(site_effects=False) / 4


def test_a_pinned_turbine_does_not_learn_the_curve_of_a_mode_that_was_fitted(tmp_path):
    night = {"name": "quiet", "start": "22:00", "end": "06:00"}

    def quiet(records, share):
        return [r if 6 <= r.timestamp % DAY / 3600 < 22 else replace(r, power=r.power * share) for r in records]

    write_records(records_table(quiet(healthy(12), 0.8)), tmp_path / "past.csv")
    (tmp_path / "config.yaml").write_text(json.dumps({"defaults": {"rated_power": 2000, "modes": [night]}}))
    flags = ["--config", tmp_path / "config.yaml", "--out", tmp_path / "curve.json"]
    done = CliRunner().invoke(app, ["fit", *map(str, [tmp_path / "past.csv", *flags])])
    assert "'quiet' has a curve of its own" in done.output

    pinned = settings(modes=[night], reference={"file": str(tmp_path / "curve.json"), "use": "pin"})
    sound = feed(Turbine("T1", pinned, load_reference(pinned)), quiet(healthy(12, seed=1), 0.8))
    assert (sound.alarms, sound.refits) == ([], 0)
    assert "learning" not in {score.status for score in sound.scores}
    weak = feed(Turbine("T1", pinned, load_reference(pinned)), quiet(healthy(2, seed=1), 0.5))
    assert weak.alarms[0].kind in ("underperformance", "derate")


def test_a_refit_that_would_change_little_waits():
    def refits(change):
        turbine, records = Turbine("T1", settings()), during(healthy(54), 1000, change)
        feed(turbine, records[: 30 * 144])
        return feed(turbine, records[30 * 144 :]).refits

    def weather(record):
        return weakened(0.07 if record.timestamp // (3 * DAY) % 2 else -0.07)(record)

    assert refits(lambda r: {}) == 4 < refits(weather)


def test_a_slow_logger_is_refitted_by_its_records_and_not_by_the_day():
    assert watch(healthy(60)[::6]).refits < 15


def test_the_reference_is_the_whole_first_month_and_not_its_last_week():
    turbine = Turbine("T1", settings(model={"window": 300}))
    feed(turbine, during(healthy(24), 6 * 24, weakened(-0.08), START + 18 * DAY))
    reference = np.interp(8.0, WIND_GRID, load(turbine.save()).learners[""].model.reference)
    assert reference - ideal(8.0) < (turbine.curve.predict_one(8.0)[0] - ideal(8.0)) * 0.6
