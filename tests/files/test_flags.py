"""Quality flags, and columns that hold the turbine's status."""

import numpy as np
import pandas as pd
import pytest

from streams.files.writers import write_records
from tests.files.samples import assert_reads_as, basic, noted, read, save

BAD = np.arange(120) % 10 == 3
STOPPED = basic().assign(power=basic().power.mask(BAD, -2))


def flags(bad, good):
    return [bad if row else good for row in BAD]


def without(*signals):
    return basic().assign(**{signal: basic()[signal].mask(BAD) for signal in signals})


@pytest.mark.parametrize(
    ("header", "bad", "good"),
    [
        ("Quality", "Bad", "Good"), ("Quality", "UncertainLastUsableValue", "GoodLocalOverride"),
        ("OPC quality", 0, 192),
        ("Quality code", 24, 192), ("Data quality", 2147483648, 0), ("quality", "0x808A0000", "0x00000000"),
        ("is_valid", False, True), ("Valid", 0, 1), ("QC flag", 1, 0), ("Quality", 0, 1), ("Invalid", 1, 0),
        ("Quality", 500, 192), ("Quality", 500, None), ("Quality", 0, None),
        ("Quality", 24, 193), ("Quality", 516, 203),
        ("Quality", "Device Failure", "Good"), ("Quality", "Last Known Value", None), ("Questionable", True, False),
        ("Quality", "Bad", "Measured"), ("Quality", "Bad", "\uff27\uff4f\uff4f\uff44"),
    ],
)  # fmt: skip
def test_a_flag_for_the_whole_row(tmp_path, header, bad, good):
    path = save(tmp_path, basic().assign(**{header: flags(bad, good)}))
    assert_reads_as(read(path), without("wind_speed", "power"))
    assert noted(read(path), "power is missing in 12 records (flagged bad)")
    assert_reads_as(read(path, columns={"quality": "none"}), basic())


@pytest.mark.parametrize("header", ["Wind speed quality", "WindSpeed_QC", "Wind speed status"])
def test_a_flag_for_one_signal(tmp_path, header):
    export = basic().rename(columns={"wind_speed": "Wind speed avg (m/s)"}).assign(**{header: flags("Bad", "Good")})
    assert_reads_as(read(save(tmp_path, export)), without("wind_speed"))


def test_a_flag_after_each_value(tmp_path):
    export = basic().assign(Quality2=flags(0, 192))
    export.insert(3, "Quality1", 192)
    text = export.to_csv(index=False).replace("Quality1", "Quality").replace("Quality2", "Quality")
    assert_reads_as(read(save(tmp_path, text)), without("power"))


@pytest.mark.parametrize("header", ["Quality", "Status"])
def test_flags_in_a_historians_rows(tmp_path, header):
    tall = basic().melt(["timestamp", "turbine"]).assign(**{header: ["Good"] * 120 + flags("Bad", "Good")})
    assert_reads_as(read(save(tmp_path, tall)), without("power"))


@pytest.mark.parametrize("as_tags", [False, True])
def test_pis_questionable_beside_its_good(tmp_path, as_tags):
    export = basic().melt(["timestamp", "turbine"]) if as_tags else basic()
    export = export.assign(Good=True, Questionable=flags(True, False) * (1 + as_tags))
    assert_reads_as(read(save(tmp_path, export)), without("wind_speed", "power"))


def test_a_turbines_state_beside_ok_is_no_bad_quality(tmp_path):
    export = STOPPED.assign(**{"Power status": flags("Shutdown by pitch error", "OK")})
    assert_reads_as(read(save(tmp_path, export)), STOPPED)


def test_what_is_no_flag_strikes_nothing(tmp_path):
    dataset = read(save(tmp_path, basic().assign(Quality=flags(97, 100), **{"Power status": flags(0, 1)})))
    assert_reads_as(dataset, basic())
    assert noted(dataset, '"Quality" is not understood')


@pytest.mark.parametrize(
    ("header", "down", "running", "status"),
    [
        ("Status", "Pitch fault", "Turbine in operation", "Pitch fault"),
        ("Operating state", "Service", "Vollastbetrieb", "Service"),
        ("WTURStatus", 25, 100, "WTURStatus 25"),
        ("Downtime (s)", 312.5, 0, "Downtime"),
        ("Maintenance", True, False, "Maintenance"),
        ("风机状态", "故障停机", "正常发电", "故障停机"),
    ],
)
def test_a_status_column(tmp_path, header, down, running, status):
    dataset = read(save(tmp_path, STOPPED.assign(**{header: flags(down, running)})))
    assert [record.status for record in dataset.records()] == flags(status, "")


def test_statuses_and_categories_of_some_files_are_written_and_read_again(tmp_path):
    columns = {"Status text": flags("Oil, low", ""), "IEC category": flags("Forced outage", "Full Performance")}
    dataset = read(save(tmp_path, STOPPED.assign(**columns)), save(tmp_path, basic(start="2021-03-01"), "later.csv"))
    expected = flags(("Oil, low", "Forced outage"), ("", "")) + [("", "")] * 120
    write_records(dataset.table, tmp_path / "clean.csv")
    for each in (dataset, read(tmp_path / "clean.csv")):
        assert [(record.status, record.status_category) for record in each.records()] == expected


def test_each_turbines_own_status_and_flag_columns(tmp_path):
    wide = STOPPED.assign(Status=flags("Stop", "Run"), Quality="Good").pivot(index="timestamp", columns="turbine")
    wide.columns = [f"{turbine}_{name}" for name, turbine in wide.columns]
    wide.loc[wide.index[0], "T01_Quality"] = "Bad"
    table = read(save(tmp_path, wide.reset_index())).table
    assert table.status.tolist() == flags("Stop", "")
    assert pd.isna(table.power).tolist() == [True] + [False] * 119


@pytest.mark.parametrize(("bad", "good"), [(194, 0), (192, 0), (128, 0), (0x4000, 0), ("0100000000000", "0" * 13)])
def test_zero_is_good_as_in_iec_61850_and_60870(tmp_path, bad, good):
    path = save(tmp_path, basic().assign(Quality=flags(bad, good)))
    assert_reads_as(read(path), without("wind_speed", "power"))


@pytest.mark.parametrize(("bad", "good"), [(0, 192), (192, 0)])
def test_in_a_long_outage_the_flag_of_the_values_that_vary_is_good(tmp_path, bad, good):
    export = basic().assign(Quality=flags(good, bad))
    export.loc[~BAD, ["wind_speed", "power"]] = 7.5, 600.0
    assert read(save(tmp_path, export)).table["power"].notna().tolist() == BAD.tolist()
