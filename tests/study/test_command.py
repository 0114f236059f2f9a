"""`curvewatch study`, run as a user would on a simulated turbine."""

import json

import pytest

from curvewatch.config import load_config
from curvewatch.study.model_settings import MAX_HIDDEN
from tests.report.support import FLAGS, HOSTILE, farm, opened, saved
from tests.support import curvewatch


def studied(table, folder, *words):
    config = folder / "small.yaml"
    config.write_text("defaults: {model: {window: 300}}")
    return curvewatch("study", saved(table, folder), "--out", folder, "--config", config, *FLAGS, *words)


def results(folder):
    return json.loads((folder / "study.json").read_text(), parse_constant=pytest.fail)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    done = studied(farm([HOSTILE, "0"], 65), folder, "--turbine", HOSTILE)
    assert done.returncode == 0, done.stderr
    assert "[6/6] detection" in done.stdout
    return folder


def test_the_keys_are_the_studies(folder):
    found = results(folder)
    assert list(found) == ["density", "kernels", "inputs", "binning", "residuals", "detection"]
    assert {study["turbine"] for study in found.values()} == {HOSTILE}
    assert list(found["residuals"]["months"]) == ["2024-01", "2024-02", "2024-03"]


def test_density_is_found_to_matter_where_the_simulator_made_it_so(folder):
    models = results(folder)["density"]["models_8_to_14"]
    assert all(models[treatment]["rmse"] < models["none"]["rmse"] for treatment in ("input", "iec", "both"))


def test_every_kernel_is_timed_and_fits(folder):
    models = results(folder)["kernels"]["models"]
    assert len(models) == 5
    assert models["squared_exponential"]["coverage"] == pytest.approx(0.954, abs=0.03)
    for model in models.values():
        assert model["r2"] > 0.99
        assert min(model["training_seconds"], model["predictions_per_second"]) > 0


def test_rotor_speed_fits_best_but_hides_the_loss_and_is_not_recommended(folder):
    study = results(folder)["inputs"]
    assert study["models"]["rotor_speed"]["rmse"] < study["models"]["wind_speed"]["rmse"]
    assert study["models"]["rotor_speed"]["loss_hidden"] > MAX_HIDDEN
    assert "rotor_speed" not in study["recommended"]["model"]["inputs"]


def test_the_gp_is_surer_of_its_curve_than_bins_of_the_same_records(folder):
    models = results(folder)["binning"]["models"]
    assert models["gp"]["records"] == models["bins"]["records"]
    assert models["gp"]["curve_uncertainty"] < models["bins"]["curve_uncertainty"]


def test_only_the_default_rule_gains_from_the_vane(folder):
    rules = results(folder)["detection"]["rules"]
    hours = {
        rule: {(fault["degrees"], fault["vane_shows_it"]): fault["median_hours"] for fault in summary["faults"]}
        for rule, summary in rules.items()
    }
    assert hours["default"][20, True] < (hours["default"][20, False] or 24)
    assert hours["default"][0, False] is None
    assert hours["fisher"][30, True] == hours["fisher"][30, False] < 3
    assert rules["fisher"]["alarms_per_year"] > rules["default"]["alarms_per_year"]


def test_the_page_shows_the_name_as_text_and_ends_with_a_config_that_loads(folder):
    with opened(folder / "study.html") as page:
        assert page.inner_text("h1") == f"Which model suits {HOSTILE}"
        assert page.locator("script").count() == 0
        assert page.locator("section:has(svg)").count() == 6
        (folder / "pasted.yaml").write_text(page.inner_text("main > :last-child"))
    config = load_config(folder / "pasted.yaml", {})
    assert list(config.turbines) == [HOSTILE]
    assert config.turbine(HOSTILE).model.density == results(folder)["density"]["recommended"]["model"]["density"]


def test_a_study_that_lacks_its_signal_says_so_and_is_left_out(tmp_path):
    table = farm(2, 7)[["timestamp", "turbine", "wind_speed", "power"]]
    done = studied(table, tmp_path, "--only", "density,inputs", "--only", "binning,detection")
    assert done.returncode == 0, done.stderr
    assert list(results(tmp_path)) == ["binning"]
    for text in (done.stdout, (tmp_path / "study.html").read_text()):
        assert text.count("Left out: ") == 3
        assert "no temperature" in text
        assert "Took T01; pick another with --turbine" in text


@pytest.mark.parametrize(
    ("words", "message"),
    [(["--only", "kernel"], "Choose from density"), (["--turbine", "T9"], "hold only T01"), ([], "a study needs 500")],
)
def test_bad_input_is_explained_and_writes_nothing(words, message, tmp_path):
    done = studied(farm(1, 1), tmp_path, *words)
    assert done.returncode == 2
    assert message in done.stderr
    assert not (tmp_path / "study.json").exists()
