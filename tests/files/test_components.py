"""Components' temperatures and generator speed, under vendors' headings."""

import numpy as np
import pytest

from detector.records import Output
from detector.settings import TurbineSettings
from detector.turbine import Turbine
from streams.files.settings import InputSettings
from streams.files.writers import write_records
from streams.parsing.components import component_of, is_component_name
from tests.files.samples import assert_reads_as, basic, noted, read, refusal, save, truth

OIL = "gearbox_oil_temperature"
NAMES = {
    "Stator temperature 1 (°C)": "stator_1",
    "Ambient temperature (converter) (°C)": "ambient_converter",
    "Gen_Bear_Temp_Avg": "generator_bearing",
    "HVTrafo_Phase1_Temp_Avg": "hv_transformer_phase_1",
    "Cont_VCP_WtrTemp_Avg": "controller_vcp_water",
    "Gb1t_avg": "gearbox_bearing_1",
    "wtc_GeOilTmp_mean": "gearbox_oil",
    "wtc_MainBTmp_mean": "main_bearing",
    "Rear bearing temp.": "rear_bearing",
    "WTRM_TrmTmpGbxOil": "gearbox_oil",
    "wtrm_avg_TrmTmp_GnBrgDE": "generator_bearing_de",
    "wgen_avg_GnTmp_phsC": "generator_phase_c",
    "T_GEN_1": "generator_1",
    "Getriebeöltemperatur": "gearbox_oil",
    "发电机定子U相绕组温度(℃)": "generator_stator_u_phase_winding",
    "Gear oil temp 10 min avg": "gearbox_oil",
    "slew_ring_temperature": "slew_ring",
}
NOT_COMPONENTS = (
    *("Nacelle ambient temperature (°C)", "wnac_avg_ExlTmp", "Temperature at hub height", "Tower outside temp"),
    *("ambient_temperature", "air_temperature", "dew_point_temperature", "met_mast_temperature"),
    *("Hub temperature, StdDev (°C)", "Gost_min", "wtrm_sdv_TrmTmp_GbxOil", "max_gearbox_temperature"),
    *("Gearbox oil temp limit", "Gearbox temp alarm", "Gear oil pressure", "T01_Gen_RPM", "Current phase T", "DST"),
)


def with_oil():
    frame = basic()
    return frame.assign(**{OIL: (45 + frame["power"] / 100).round(2)})


@pytest.mark.parametrize("header", NAMES)
def test_a_vendors_heading_gets_a_standard_name(header):
    assert component_of(header).name == f"{NAMES[header]}_temperature"
    assert is_component_name(component_of(header).name)


@pytest.mark.parametrize("header", NOT_COMPONENTS)
def test_the_air_statistics_and_other_signals_are_no_components(header):
    assert component_of(header) is None


@pytest.mark.parametrize(
    ("header", "scale", "offset"),
    [("Gear oil temp (°F)", 1.8, 32), ("GearOilTemp_F", 1.8, 32), ("Gear oil temp [K]", 1, 273.15), (OIL, 1, 273.15)],
)
def test_units_are_converted_and_only_the_mean_is_taken(tmp_path, header, scale, offset):
    frame = with_oil()
    written = basic().assign(**{"Gear oil temp max": 99.5, header: frame[OIL] * scale + offset})
    assert_reads_as(read(save(tmp_path, written)), frame)


def test_an_unlabelled_component_is_in_fahrenheit_if_the_air_is(tmp_path):
    frame = with_oil().assign(temperature=5.0)
    written = basic().assign(**{"Ambient (°F)": 41.0, "Gear oil temp": frame[OIL] * 1.8 + 32})
    assert_reads_as(read(save(tmp_path, written)), frame)


@pytest.mark.parametrize("values", [[0, 1], [550, 600]])
def test_a_flag_or_a_raw_register_is_not_watched(tmp_path, values):
    data = read(save(tmp_path, basic().assign(Gear_Oil_Temp=values * 60)))
    assert not data.components
    assert noted(data, "is not taken as gearbox_oil_temperature")


@pytest.mark.parametrize("apart", [False, True])
@pytest.mark.parametrize("wide", [False, True])
def test_components_in_a_wide_table_or_a_file_of_their_own(tmp_path, apart, wide):
    frame = with_oil().rename(columns={OIL: "Gear oil temp"})
    pieces = [["wind_speed", "power"], ["Gear oil temp"]] if apart else [["wind_speed", "power", "Gear oil temp"]]
    for number, columns in enumerate(pieces):
        table = frame[["timestamp", "turbine", *columns]]
        if wide:
            table = table.pivot(index="timestamp", columns="turbine")
            table = table.set_axis([f"{name} {signal}" for signal, name in table.columns], axis=1).reset_index()
        save(tmp_path, table, f"{'ab'[number]}.csv")
    assert_reads_as(read(tmp_path), with_oil())


def test_settings_add_rename_and_drop_components_and_written_records_keep_them(tmp_path):
    path = save(tmp_path, with_oil().assign(sensor_12_avg=40.5, X7=122.0))
    columns = {OIL: "none", "brake_temperature": "X7"}
    data = read(path, temperatures=("sensor_12_avg",), columns=columns, units={"brake_temperature": "F"})
    expected = basic().assign(component_sensor_12_temperature=40.5, brake_temperature=50.0)
    assert_reads_as(data, expected)
    write_records(data.table, tmp_path / "clean.csv")
    assert_reads_as(read(tmp_path / "clean.csv"), expected)
    assert 'input.temperatures: no column is called "sensor_21_avg"' in refusal(path, temperatures=("sensor_21_avg",))
    with pytest.raises(ValueError, match="Did you mean temperature"):
        InputSettings(columns={"air_temperature": "X7"})


def test_of_too_many_the_drive_train_is_watched_and_the_records_are_scored(tmp_path):
    cabinets = {f"Cabinet {number} temp": 30.5 for number in range(70)}
    data = read(save(tmp_path, basic(turbines=["T01"]).assign(**cabinets, Gear_Oil_Temp=50.5)))
    turbine, out, seen = Turbine("T01", TurbineSettings(rated_power=2000)), Output(), []
    turbine.observer = lambda observation: seen.append(observation.reading.temperatures)
    for record in data.records():
        turbine.process(record, out)
    assert len(out.scores) == 60
    assert len(seen[-1]) == 64
    assert OIL in seen[-1]
    assert sum("only the first 64 are watched" in note for _, note in out.notes) == 1


@pytest.mark.parametrize("header", ["generator_speed", "Gen_RPM_Avg", "Generator RPM (RPM)", "wgen_avg_Spd", "Ds_avg"])
def test_generator_speed_stands_in_for_a_missing_rotor_speed(tmp_path, header):
    rotor = truth()["rotor_speed"]
    for written, taken in ((rotor, rotor), (np.nan, 100 * rotor)):
        path = save(tmp_path, basic().assign(**{header: 100 * rotor, "Rotor speed": written}))
        assert_reads_as(read(path), basic().assign(rotor_speed=taken))
