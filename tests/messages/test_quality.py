"""Quality flags of each family, whatever part of them the sample showed to `check`."""

import pytest

from curvewatch.cli.topic_check.plan import DryRun
from curvewatch.config.warnings import about_config
from tests.messages.checked import checked, configured, values, wanted
from tests.messages.messages import message
from tests.messages.shapes import TAGS, each_tag, ms, named, rows, written

ROWS = rows(("K1",), count=24)
PI = {"Good": True, "Questionable": False, "Substituted": False}


def tag(row, name, value, flag):
    return {"turbine": row["turbine"], "timestamp": ms(row), "tag": name, "value": value} | flag


def sparkplug(row, name, value, flag):
    return {"device": row["turbine"], "metrics": [{"name": name, "timestamp": ms(row), "value": value} | flag]}


def opc_ua(row, name, value, flag):
    inner = {"Value": value, "SourceTimestamp": written(row)} | flag
    return {"NodeId": f"ns=2;s=Farm.{row['turbine']}.{name}", "Value": inner}


def feed(shape, good, bad):
    """The good flags take turns. A false power comes before every fifth true one, under each bad flag."""
    messages = []
    for at, (row, name, value) in enumerate(each_tag(ROWS)):
        if name == "ActivePower" and at % 5 == 0:
            messages += [message(shape(row, name, 1.5, flag)) for flag in bad]
        messages.append(message(shape(row, name, value, good[at % len(good)])))
    return messages


def under(name, *flags):
    return [{name: flag} for flag in flags]


FAMILIES = {
    "OPC DA": (tag, under("quality", 192, 193, 194, 216, 0x10C0), under("quality", 24, 0, 1, 64, 0x1018)),
    "Ignition": (tag, under("quality", 192, 200, 203), under("quality", 516, 257, -2147483132, 1073742081, 770)),
    "OPC UA": (opc_ua, under("StatusCode", 0, 0x300000, 0x960000, 0x500), under("StatusCode", 0x808A0000, 0x40900000)),
    "OPC UA, left out": (opc_ua, [{}], under("Status", 0x808A0000)),
    "OPC UA objects": (opc_ua, [{}], under("StatusCode", {"Code": 0x80000000, "Symbol": "Bad"}, {"Code": 0x40900000})),
    "IEC": (tag, under("quality", 0), under("quality", 194, 128, 192, 0x4000)),
    "left out": (tag, [{}, {}, {"quality": 192}], under("quality", 500, 0)),
    "left out, zero first": (tag, [{}], under("quality", 0, 500)),
    "Sparkplug": (sparkplug, [{}], under("properties", *under("Quality", *under("value", 500, 0)))),
    "words": (
        tag,
        under("quality", "Good", "Good_Backfill", "Local Override"),
        under("quality", "Device Failure", "Last Known Value", "Out of Service", "Calc Overflow"),
    ),
    "PI": (tag, [PI, PI | {"Substituted": True}], [PI | {"Questionable": True}, PI | {"Good": False}]),
}


@pytest.mark.parametrize("is_healthy", [True, False], ids=["healthy sample", "sample with a fault"])
@pytest.mark.parametrize("family", FAMILIES)
def test_good_values_count_and_bad_ones_do_not(family, is_healthy, tmp_path):
    shape, good, bad = FAMILIES[family]
    config = checked(feed(shape, good[:1], [] if is_healthy else bad[:1]), tmp_path).config
    assert values(DryRun(config, feed(shape, good, bad)), *TAGS) == wanted(ROWS, *TAGS), config.feed


def test_sparkplugs_properties_as_protobuf_writes_them(tmp_path):
    config = checked(feed(sparkplug, [{}], []), tmp_path).config
    stale = {"properties": {"keys": ["engUnit", "Quality"], "values": [{"stringValue": "kW"}, {"intValue": 500}]}}
    assert values(DryRun(config, feed(sparkplug, [{}], [stale])), *TAGS) == wanted(ROWS, *TAGS)


@pytest.mark.parametrize("seen_beside", [None, "WindSpeed"])
def test_a_flag_that_comes_later_in_a_whole_record(seen_beside, tmp_path):
    def record(row, flagged):
        fields = {name: {"Value": value} for name, value in named(row).items()}
        fields |= {flagged: fields[flagged] | {"StatusCode": 0x80000000}} if flagged else {}
        return message({"turbine": "K1", "timestamp": ms(row), "Payload": fields})

    config = checked([record(row, seen_beside if row is ROWS[3] else None) for row in ROWS], tmp_path).config
    later = DryRun(config, [record(row, "ActivePower" if row is ROWS[5] else None) for row in ROWS])
    assert [each.timestamp for each in later.turbines["K1"].usable] == [r["time"] for r in ROWS if r is not ROWS[5]]


@pytest.mark.parametrize(("good", "kept"), [([192, 216], True), ([192], False)])
def test_a_list_of_good_flags_is_exact_unless_it_is_the_old_name_of_opc_da(good, kept, tmp_path):
    layout = {"tag": "tag", "columns": TAGS, "quality": "quality", "good": good, "step_seconds": 600}
    run = DryRun(configured(tmp_path, feed={"layouts": [layout]}), feed(tag, under("quality", 193), []))
    assert bool(run.turbines["K1"].usable) == kept


def test_a_stale_code_that_is_listed_as_good_gets_a_warning(tmp_path):
    config = configured(tmp_path, feed={"layouts": [{"quality": "quality", "good": [500]}]})
    assert "stale" in "".join(about_config(config))
