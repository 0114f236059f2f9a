import pytest

from streams.files.settings import InputSettings
from tests.files.samples import assert_reads_as, basic, noted, read, refusal, save, truth


@pytest.mark.parametrize(
    "header",
    [
        "Reactive power", "Power max", "Pmin", "Power (kWh)", "Power (%)", "Power (kvar)", "Theoretical power", "P50",
        "Potential power (kW)", "Power factor", "Blindleistung", "Rated power", "Power std", "Power setpoint", "Wave",
        "Guaranteed power", "最大 power", "Energy",
    ],
)  # fmt: skip
def test_a_decoy_is_not_taken_even_for_want_of_better(tmp_path, header):
    message = refusal(save(tmp_path, basic().rename(columns={"power": header})))
    assert "--column 'power=HEADER'" in message
    assert header in message


def test_two_equal_columns_are_both_named(tmp_path):
    path = save(tmp_path, basic().rename(columns={"wind_speed": "WS 80m"}).assign(**{"WS 10m": 3}))
    assert '"WS 80m", "WS 10m" fit wind_speed equally' in refusal(path)
    assert_reads_as(read(path, columns={"wind_speed": "ws 80M"}), basic())
    assert 'Did you mean "WS 80m"' in refusal(path, columns={"wind_speed": "WS 80"})


def test_a_duplicate_header_is_chosen_by_position(tmp_path):
    text = basic().assign(other=5).to_csv(index=False).replace("other", "power")
    assert "--column 'power=#4'" in refusal(save(tmp_path, text))
    assert_reads_as(read(save(tmp_path, text), columns={"power": "#4"}), basic())


@pytest.mark.parametrize("other", [basic().power, None], ids=["copy", "empty"])
def test_a_copied_or_empty_column_is_not_ambiguous(tmp_path, other):
    export = basic()
    export.insert(0, "other", other)
    assert_reads_as(read(save(tmp_path, export.to_csv(index=False).replace("other", "power"))), basic())


def test_unknown_names_are_given_with_their_units_still_read(tmp_path):
    export = basic().assign(power=basic().power / 1000).set_axis(["c1", "c2", "c3", "c4 [MW]"], axis=1)
    path = save(tmp_path, "A title\n\n" + export.to_csv(index=False, sep=";"))
    assert '"c1", "c2", "c3"' in refusal(path)
    assert_reads_as(read(path, columns={"turbine": "c2", "wind_speed": "c3", "power": "c4"}), basic())


def test_a_file_with_no_header_is_given_by_position(tmp_path):
    path = save(tmp_path, basic().to_csv(index=False, header=False))
    assert "--column" in refusal(path)
    assert_reads_as(read(path, columns={"turbine": "#2", "wind_speed": "#3", "power": "#4"}), basic())


def test_a_given_name_holds_for_each_turbines_column(tmp_path):
    wide = basic().pivot(index="timestamp", columns="turbine")
    wide.columns = [f"{name}_{signal.replace('wind_speed', 'AI07')}" for signal, name in wide.columns]
    assert_reads_as(read(save(tmp_path, wide.reset_index()), columns={"wind_speed": "AI07"}), basic())


def test_a_given_name_that_no_file_has_is_refused(tmp_path):
    assert 'no column is called "Pich"' in refusal(save(tmp_path, truth()), columns={"pitch": "Pich"})


def test_a_signal_can_be_left_out(tmp_path):
    assert_reads_as(read(save(tmp_path, truth()), columns={"pitch": "none"}), truth().drop(columns="pitch"))


def test_energy_is_not_taken_for_power_even_when_given(tmp_path):
    path = save(tmp_path, basic().rename(columns={"power": "Yield (kWh)"}))
    assert "no unit of active power" in refusal(path, columns={"power": "Yield (kWh)"})


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("Pressure", 180),
        ("Temperature", 65),
        ("Va", 400),
        ("Wind vane", 200),
        ("Power setpoint (kW)", 100),
        ("Power setpoint", basic().power + 20),
    ],
)
def test_an_optional_column_whose_values_contradict_its_name_is_left_out(tmp_path, header, values):
    dataset = read(save(tmp_path, basic().assign(**{header: values})))
    assert_reads_as(dataset, basic())
    assert noted(dataset, f'"{header}" is not taken')


@pytest.mark.parametrize(
    ("settings", "advice"),
    [
        ({"columns": {"windspeed": "x"}}, "Did you mean wind_speed"),
        ({"units": {"power": "hp"}}, "kW, W, MW"),
        ({"units": {"pwer": "W"}}, "Did you mean power"),
        ({"timezone": "paris"}, "Did you mean Europe/Paris"),
        ({"timezone": "UTC+1"}, "Etc/GMT-1"),
        ({"timezone": "../etc"}, "no zone"),
    ],
)
def test_settings_name_the_nearest_valid_choice(settings, advice):
    with pytest.raises(ValueError, match=advice):
        InputSettings(**settings)
