"""Components' temperatures and generator speed in records and tags."""

from math import isnan

import pytest

from detector.records import Record
from streams.files.settings import InputSettings
from streams.kafka.decode import NATIVE, Decoder
from streams.messages.settings import FeedSettings, Layout
from streams.wire import encode_record
from tests.messages.checked import checked
from tests.messages.messages import message

OIL, START = "gearbox_oil_temperature", 1_717_243_200
BASE = {"timestamp": START, "turbine": "T1", "wind_speed": 7.0, "power": 600.0}


def records(values, layout=None, **shared):
    decoder = Decoder(InputSettings(**shared), FeedSettings(layouts=(layout,) if layout else ()))
    return list(decoder.records(map(message, values)))


def tags(template, extra):
    for step in range(8):
        own = {"WindSpeed": 6.0 + step, "Power": 300.0 + 200 * step} | extra(step)
        for name, value in own.items():
            for turbine in ("T1", "T2"):
                yield {"tag": template.format(turbine=turbine, name=name), "time": START + 600 * step, "value": value}


def tagged(template):
    columns = {"timestamp": "time", "wind_speed": "WindSpeed", "power": "Power"}
    columns |= {key: template.format(turbine="{turbine}", name=columns[key]) for key in ("wind_speed", "power")}
    return Layout(tag="tag", columns=columns, step_seconds=600)


def test_fields_are_found_with_no_mapping_on_both_paths():
    value = BASE | {"Gear oil temp (F)": 122.0, "hub_temperature": 20, "ambient_temperature": 5.0, "Gen_Temp_Max": 90.0}
    for record in records([value] * 3):  # the first shows the fast path its fields
        assert record.temperatures == pytest.approx({OIL: 50.0, "hub_temperature": 20.0})


def test_a_null_or_a_mark_is_left_out():
    found = records([BASE | {OIL: each} for each in (50.0, None, -9999, "n/a", 51.0)])
    assert [record.temperatures for record in found] == [{OIL: 50.0}, {}, {}, {}, {OIL: 51.0}]


def test_settings_add_and_drop_fields():
    value = BASE | {OIL: 50.0, "tt401": 61.0}
    (record,) = records([value], temperatures=("tt401",), columns={OIL: "none"})
    assert record.temperatures == {"tt_401_temperature": 61.0}


def test_what_feed_sends_comes_back():
    record = Record(START, "T1", 7.0, 600.0, temperatures={OIL: 50.25, "component_sensor_1_temperature": 40.0})
    (back,) = Decoder(InputSettings()).read(message(encode_record(record), headers=[NATIVE]))
    assert back.temperatures == record.temperatures


def test_generator_speed_is_taken_only_where_no_rotor_speed_is_reported():
    values = [
        BASE | {"generator_speed": 1500.0} | more for more in ({}, {}, {"rotor_speed": 14.0}, {"rotor_speed": None})
    ]
    *speeds, last = (record.rotor_speed for record in records(values))
    assert speeds == [1500.0, 1500.0, 14.0]
    assert isnan(last)


@pytest.mark.parametrize("template", ["Site.{turbine}.{name}", "{turbine}_{name}", "{name}/{turbine}"])
def test_tags_are_found_under_a_layout_that_does_not_name_them(template):
    found = records(tags(template, lambda step: {"GearOilTemp_F": 122.0 + 1.8 * step}), tagged(template))
    assert len(found) == 16
    assert found[-1].temperatures == pytest.approx({OIL: 57.0})


def test_a_slow_tag_holds_and_delays_no_record():
    template = "Site.{turbine}.{name}"
    found = records(tags(template, lambda step: {"GearOilTemp": 50.0} if step == 2 else {}), tagged(template))
    assert [OIL in record.temperatures for record in found[::2]] == [False] * 3 + [True] * 3 + [False] * 2


def test_a_listed_tag_is_found_on_every_turbine():
    template = "Site.{turbine}.{name}"
    found = records(tags(template, lambda _: {"TT401": 61.0}), tagged(template), temperatures=("TT401",))
    assert [record.temperatures for record in found[-2:]] == [{"tt_401_temperature": 61.0}] * 2


@pytest.mark.parametrize("source", ["Substation1", "MetMast1", "Workshop"])
def test_another_devices_tag_makes_no_turbine(source):
    decoder = Decoder(InputSettings(), FeedSettings(layouts=(tagged("Site.{turbine}.{name}"),)))
    (item,) = decoder.read(message({"tag": f"Site.{source}.TrafoTemp", "time": START, "value": 50.0}))
    assert item.reason == "other_tag"


def test_check_maps_nested_fields_and_tags(tmp_path):
    nested = [
        {"ts": START + 600 * step, "id": "T1"}
        | {
            "Payload": {
                name: {"Value": value}
                for name, value in (("Wind", 6.0 + step), ("Power", 300.0 + 200 * step), ("GearOilTemp", 323.15))
            }
        }
        for step in range(8)
    ]
    for values in (nested, tags("Site.{turbine}.{name}", lambda _: {"Gearbox.OilTemp": 323.15})):
        run = checked([message(value) for value in values], tmp_path)
        assert run.turbines["T1"].records[-1].temperatures == pytest.approx({OIL: 50.0})
