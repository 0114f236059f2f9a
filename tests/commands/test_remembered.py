"""The settings that a state file remembers."""

import pytest

from curvewatch.config import Config, load_config
from curvewatch.config.remembered import Remembered
from curvewatch.replay.state_file import read_settings
from tests.commands.support import invoke
from tests.report.support import FLAGS, farm, saved

OLD = """
defaults: {price_per_mwh: 50, alarms: {disabled: [icing]}}
groups: {hill: {turbines: [H*], farm: hill, rated_power: 3000}}
turbines: {H1: {elevation: 900}}
"""


@pytest.fixture
def config(tmp_path):
    def config(text="", **flags):
        (tmp_path / "config.yaml").write_text(text)
        return load_config(tmp_path / "config.yaml", {f"defaults.{key}": value for key, value in flags.items()})

    return config


def test_with_nothing_given_each_turbine_has_the_settings_that_it_had(config):
    old = config(OLD, rated_power=2050.0)
    now = Remembered.of(old).under(Config())
    assert [now.turbine(name) for name in ("H1", "H2", "T1")] == [old.turbine(name) for name in ("H1", "H2", "T1")]
    assert Remembered.of(now) == Remembered.of(old)


def test_flags_and_a_config_given_now_win_key_by_key(config):
    remembered = Remembered.of(config(OLD, rated_power=2050.0))
    assert remembered.under(config(elevation=5.0)).turbine("H1").elevation == 5
    now = remembered.under(config("turbines: {H1: {rated_power: 4000, price_per_mwh: 70}}"))
    own = now.turbine("H1")
    assert (own.rated_power, own.price_per_mwh, own.farm, own.elevation) == (4000, 70, "hill", 900)
    assert [now.turbine(name).rated_power for name in ("H2", "T1")] == [2050, 2050]


def test_a_key_that_is_deleted_from_a_replays_config_is_forgotten_and_flags_are_not(config):
    kept = Remembered.of(config(OLD, rated_power=2050.0))
    for _ in "february", "march":
        given = config("defaults: {price_per_mwh: 60}\nturbines: {H1: {rated_power: 4000}}")
        kept = kept.after_replay(given)
        now = kept.under(Config())
        assert (now.defaults.alarms.disabled, now.turbine("H1").farm) == ((), "")
        assert [now.turbine(name).rated_power for name in ("H1", "T1")] == [4000, 2050]


def test_a_replay_says_what_it_remembers_and_stores_no_secret(tmp_path):
    (tmp_path / "config.yaml").write_text(
        "defaults: {currency: EUR}\nalertmanager: {urls: ['http://127.0.0.1:9093'], username: ana, password: hunter2}"
    )
    replay = "replay", saved(farm(1, 1), tmp_path), "--state", tmp_path / "s", "--out", tmp_path, "--no-report"
    invoke(*replay, *FLAGS, "--config", tmp_path / "config.yaml")
    assert "stay in force: currency, elevation, rated_power." in invoke(*replay)
    assert read_settings(tmp_path / "s").under(Config()).defaults.rated_power == FLAGS[1]
    assert b"hunter2" not in (tmp_path / "s").read_bytes()
