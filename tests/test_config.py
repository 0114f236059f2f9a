import pickle
import re

import msgspec
import pytest

from curvewatch.config import Config, load_config
from curvewatch.config.schema import Sections
from detector.errors import BadInput
from detector.settings import Mode, TurbineSettings
from tests.support import ROOT

FLEET = """\
# Außenpark
defaults:
  rated_power: 2050
  model: {window: 500, kernel: matern52}
groups:
  north:
    turbines: ["N*", 12]
    farm: Nord
    model: {window: 300}
turbines:
  007: {elevation: 7}
  NO: {elevation: 411, relearn: [2024-05-31, 2024-06-01 14:00]}
  1.10:
    modes: [{name: quiet, start: 22:00, end: 06:00}]
"""


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, flags=None):
        path = tmp_path / "config.yaml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_config(path, flags)

    return write_and_load


@pytest.mark.parametrize("path", sorted((ROOT / "configs").glob("*.yaml")), ids=lambda path: path.name)
def test_the_examples_load(path):
    assert load_config(path) != Config()


def keys_of(kind):
    """The names of all settings in a section, however deep."""
    if isinstance(kind, msgspec.inspect.StructType):
        return {key for field in kind.fields for key in (field.name, *keys_of(field.type))}
    parts = [*getattr(kind, "types", ()), getattr(kind, "item_type", None), getattr(kind, "value_type", None)]
    return {key for part in parts if part for key in keys_of(part)}


def test_every_setting_is_documented():
    spans = re.findall(r"`([^`\n]+)`", (ROOT / "docs" / "configuration.md").read_text())
    named = {word for span in spans for word in span.split(".")}
    assert keys_of(msgspec.inspect.type_info(Sections)) - named == set()


def test_a_turbine_gets_defaults_then_groups_then_its_own(load):
    config = load(FLEET)
    own = config.turbine("NO")
    assert (own.rated_power, own.farm, own.elevation) == (2050, "Nord", 411)
    assert (own.model.window, own.model.kernel) == (300, "matern52")
    assert own.next_relearn(own.next_relearn(0)) - own.next_relearn(0) == 38 * 3600
    assert (config.turbine("S1").farm, config.turbine("12").farm) == ("", "Nord")


def test_like_turbines_share_their_settings_but_not_with_another_config(load):
    config = load(FLEET)
    assert config.turbine("N1") is config.turbine("N2") is not config.turbine("NO")
    assert config.forcing(rated_power=900).turbine("N1").rated_power == 900
    assert pickle.loads(pickle.dumps(config)).turbine("N1") == config.turbine("N1")


def test_names_that_look_like_numbers_stay_text(load):
    config = load(FLEET)
    assert (config.turbine("007").elevation, config.turbine("7").elevation) == (7, 0)
    assert config.turbine("1.10").modes[0].start == "22:00"


def test_flags_beat_variables_which_beat_the_file(load, monkeypatch):
    monkeypatch.setenv("CURVEWATCH_DEFAULTS__ELEVATION", "100")
    monkeypatch.setenv("CURVEWATCH_PORT", "tcp://set-by-kubernetes")
    monkeypatch.setenv("CURVEWATCH_TURBINES__NO__CUT_OUT", "20")
    assert (load(FLEET).turbine("NO").elevation, load(FLEET).turbine("NO").cut_out) == (100, 20)
    assert load(FLEET, {"defaults.elevation": 5.0}).turbine("NO").elevation == 5


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r", " \t\n"])
def test_however_it_was_saved(load, encoding, newline):
    assert load(FLEET.replace("\n", newline).encode(encoding)) == load(FLEET)


def test_as_people_paste_and_type_it(load):
    assert load(FLEET.replace("  ", "\xa0 ").replace(": ", ":\xa0")) == load(FLEET)
    assert load("defaults: {model: {density: IEC}}").defaults == TurbineSettings()


@pytest.mark.parametrize("text", ["", "# nothing\n", "defaults:\nturbines:\n"])
def test_empty_sections_are_the_defaults(load, text):
    assert load(text).turbine("T1") == TurbineSettings()


BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("default: {}", "default: unknown key. Did you mean 'defaults'?"),
        ("defaults: {model: {kernal: x}}", "defaults.model.kernal: unknown key. Did you mean 'kernel'?"),
        (
            "turbines: {T1: {model: {kernel: matern5}}}",
            "turbines.T1.model.kernel: unknown value 'matern5'. Did you mean",
        ),
        ("groups: {a: {turbines: [x], elevaton: 3}}", "groups.a.elevaton: unknown key. Did you mean 'elevation'?"),
        ("groups: {a: {farm: x}}", "groups.a: it needs `turbines`"),
        ("defaults: {alarms: {disabled: [iceing]}}", "disabled[0]: unknown value 'iceing'. Did you mean 'icing'?"),
        ("defaults: {rated_power: 2 MW}", "defaults.rated_power: '2 MW' is not a number"),
        ("defaults: {rated_power: -5}", "defaults.rated_power: expected a number > 0"),
        ("defaults: {rated_power: nan}", "defaults.rated_power: expected a number"),
        ("defaults: {model: {window: 99999}}", "defaults.model.window: expected a whole number <= 5000"),
        ("defaults: {modes: [{name: a, start: 25:00, end: 06:00}]}", "not a time of day"),
        ("defaults: {relearn: [31.05.2024]}", "expected a date"),
        ("defaults: {}\ndefaults: {}", "line 2: this is not valid YAML: the key 'defaults' already stands on line 1"),
        ("defaults:\n\televation: 3", "not tabs"),
        ("- a", "expected keys"),
        ("defaults: {farm: Müritz}".encode("cp1252"), "line 1: this is not UTF-8"),
        ("a: &a [*a]", "refers to itself"),
        (BOMB, "aliases unfold"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_mistakes_are_refused_with_their_place(load, text, message):
    with pytest.raises(BadInput, match=r"config\.yaml.*" + re.escape(message)):
        load(text)


@pytest.mark.parametrize("value", ['"hunter2', "*hunter2", "!hunter2 x", "[hunter2]", "{hunter2: 1}", "hunter2: x"])
def test_a_password_is_not_quoted_in_an_error(load, value):
    with pytest.raises(BadInput) as error:
        load(f"kafka:\n  security:\n    password: {value}\n")
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize(
    ("hours", "holds"), [(20.9, False), (21, True), (24 + 4.9, True), (24 + 5, False), (24 + 22, False), (2, False)]
)
def test_a_mode_follows_local_time_and_the_day_that_it_starts_on(hours, holds):
    monday = 1_704_067_200
    assert Mode("quiet", "22:00", "06:00", "Europe/Berlin", ("mon",)).holds(monday + hours * 3600) == holds


def test_periods_and_warranted_curves_go_to_their_turbines(load, tmp_path):
    config = load("""\
defaults: {warranted_curve: all.csv}
groups:
  north:
    turbines: ["N*"]
    warranted_curve: curves/north.csv
    periods: [{start: 2024-05-01, end: 2024-05-02 12:00, message: Grid work}]
turbines:
  N2:
    warranted_curve: n2.csv
    warranted_density: 1.15
    periods: [{start: "2024-06-01T08:00:00+02:00", end: 2024-06-02, message: Service, category: Planned}]
""")
    curves = [config.turbine(name).warranted_curve for name in ("S1", "N1", "N2")]
    assert curves == [str(tmp_path / name) for name in ("all.csv", "curves/north.csv", "n2.csv")]
    hours = {n: [(s.message, (s.end - s.start) / 3600) for s in config.turbine(n).statuses] for n in ("S1", "N1", "N2")}
    assert hours == {"S1": [], "N1": [("Grid work", 36)], "N2": [("Grid work", 36), ("Service", 18)]}


def test_a_period_that_ends_before_it_starts_is_refused(load):
    with pytest.raises(BadInput, match="must end after it starts"):
        load("defaults: {periods: [{start: 2024-05-01, end: 2024-05-01, message: Service}]}")


@pytest.mark.parametrize(
    "section",
    [
        "{username: ann, password:hunter2}",
        "{password=hunter2}",
        "{password hunter2}",
        "{pasword:hunter2}",
        "{password: abc,hunter2}",
        "{password:hunter2, password:hunter2}",
        "{password:hunter2 username: ann}",
        "{mechanism: PLAIN password:hunter2}",
        "\n    mechanism: PLAIN\n      password:hunter2",
    ],
)
def test_a_slip_in_the_yaml_shows_no_password(load, section):
    with pytest.raises(BadInput) as error:
        load(f"kafka:\n  security: {section}\n")
    assert "hunter2" not in str(error.value)


@pytest.mark.parametrize("written", ["0.97", "97"])
def test_a_guarantee_is_a_share_or_a_percentage(load, written):
    config = load(f"defaults: {{availability_guarantee: {written}}}\nturbines: {{T1: {{elevation: 5}}}}")
    assert config.turbine("T1").availability_guarantee == pytest.approx(0.97)
