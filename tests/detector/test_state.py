from pathlib import Path
from typing import get_args, get_type_hints

import msgspec
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from detector.curve.saved import decode_curve
from detector.errors import UnreadableState
from detector.farm.state import LearnedPart, MembersPart, StoredIncidents
from detector.records import HOUR, Output, TurbineReport
from detector.settings import MAX_WINDOW
from detector.state import schema
from detector.state.envelope import seal
from detector.state.schema import RULE_TYPES, VERSION
from detector.state.stored import load
from detector.turbine import Turbine
from tests.detector.turbines import ONSET, during, feed, healthy, settings, story, turned

SAMPLES = Path(__file__).parent / "stored"
RECORDS = during(healthy(33), 36, turned(25))
CUT = next(index for index, record in enumerate(RECORDS) if record.timestamp == ONSET + 12 * HOUR)


@pytest.fixture(scope="module")
def parts():
    """A turbine twelve hours into a yaw alarm."""
    turbine = Turbine("T1", settings())
    feed(turbine, RECORDS[:CUT])
    return turbine.save()


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_the_stored_sample_of_every_version_carries_on(version):
    stored = msgspec.msgpack.decode((SAMPLES / f"state-{version}.msgpack").read_bytes())
    assert stored["live"][0] == version
    out = Output()
    turbine = Turbine("T1", settings(), saved=stored, out=out)
    (alarm,) = turbine.view().open_alarms
    assert (out.notes, alarm.kind, turbine.view().window_size) == ([], "yaw_misalignment", 1000)
    later = feed(turbine, RECORDS[CUT - 5 :])
    assert (later.unscored, later.scores[0].status) == ({"repeated": 5}, "scored")
    assert (later.alarms[-1].id, later.alarms[-1].state) == (alarm.id, "cleared")


@pytest.mark.parametrize("rule", RULE_TYPES.values())
def test_a_rule_can_hold_nothing_that_is_not_stored(rule):
    with pytest.raises(AttributeError):
        rule().undeclared = 1


def layout(kind, found):
    """The fields of every stored class within `kind`, by the name of the class."""
    for part in get_args(kind):
        layout(part, found)
    if hasattr(kind, "__struct_fields__") and kind.__name__ not in found:
        found[kind.__name__] = list(kind.__struct_fields__)
        for hint in get_type_hints(kind).values():
            layout(hint, found)
    return found


def test_stored_fields_keep_their_places():
    """After a rename, or a new format version with its migration, mend layout.txt."""
    behaviour = [form for _, form in schema.BEHAVIOUR_PARTS.values()]
    now = layout(
        tuple[schema.LivePart, schema.ModelPart, MembersPart, LearnedPart, StoredIncidents, TurbineReport, *behaviour],
        {},
    )
    for name, *fields in map(str.split, (SAMPLES / "layout.txt").read_text().splitlines()):
        assert now[name][: len(fields)] == fields, f"{name} may only gain fields at its end"


def test_the_first_version_opens_with_its_values_in_their_places():
    stored = msgspec.msgpack.decode((SAMPLES / "state-1.msgpack").read_bytes())
    named, state = msgspec.msgpack.decode(stored["live"][5:]), load(stored)
    assert state.engine.meters.lost_kwh == named["live"]["meters"]["lost_kwh"]
    assert state.sensors.vane.repeat_rate == named["live"]["sensors"]["vane"]["repeat_rate"]
    assert state.engine.rules["lost_power"].test.level == named["rules"]["shortfall"]["test"]["level"]
    assert state.engine.rules["yaw_misalignment"].test.mean == named["rules"]["yaw_misalignment"]["angle"]


def test_saving_what_was_restored_gives_the_same_bytes(parts):
    assert Turbine("T1", settings(), saved=parts).save() == parts


def test_a_missing_page_of_held_records_is_noticed(parts):
    with pytest.raises(UnreadableState, match=r"'held\.1' is missing"):
        Turbine("T1", settings(), saved={name: part for name, part in parts.items() if name != "held.1"})


def test_state_from_a_newer_release_is_refused(parts):
    with pytest.raises(UnreadableState, match="upgrade"):
        Turbine("T1", settings(), saved={**parts, "live": bytes([VERSION + 1]) + parts["live"][1:]})


@given(st.sampled_from(["live", "held", "model"]), st.integers(0, 10**6), st.integers(1, 255), st.booleans())
def test_any_damage_is_noticed(parts, name, place, flip, cut):
    data = bytearray(parts[name])
    place %= len(data)
    data[place] ^= flip
    assume(cut or name == "live" or data[0] not in (2, 3))  # the other parts are the same in those versions
    with pytest.raises(UnreadableState):
        Turbine("T1", settings(), saved={**parts, name: bytes(data[:place] if cut else data)})


@given(st.sampled_from(["live", "held", "model"]), st.integers(0, 10**6), st.binary(max_size=12))
def test_the_decoder_raises_nothing_else_on_rubbish_with_a_right_checksum(parts, name, place, rubbish):
    body = parts[name][5:]
    place %= len(body)
    try:
        turbine = Turbine(
            "T1", settings(), saved={**parts, name: seal(body[:place] + rubbish + body[place + 1 :], VERSION)}
        )
    except UnreadableState:
        return
    assert turbine.save().keys() == parts.keys()


@pytest.mark.parametrize(
    "given",
    [{"elevation": 20}, {"alarms": {"min_loss": 0.2}}, {"model": {"window": 300, "kernel": "matern52"}}],
    ids=str,
)
def test_most_changes_of_settings_keep_the_curve_and_the_alarm(parts, given):
    out = Output()
    turbine = Turbine("T1", settings(**given), saved=parts, out=out)
    assert (out.notes, out.alarms) == ([], [])
    later = feed(turbine, RECORDS[CUT:] + healthy(38)[len(RECORDS) :])
    assert (later.scores[0].status, story(later)[-1]) == ("scored", "yaw_misalignment cleared")
    assert turbine.curve.kernel.name == turbine.settings.model.kernel
    assert turbine.view().window_size == turbine.settings.model.window


def test_a_change_that_spoils_the_window_resets_it_and_says_so(parts):
    out = Output()
    turbine = Turbine("T1", settings(regulation="stall"), saved=parts, out=out)
    assert "density correction changed" in out.notes[0][1]
    assert story(out) == ["yaw_misalignment cleared"]
    later = feed(turbine, RECORDS[CUT - 1 : CUT + 1])
    assert (later.unscored, later.scores[0].status) == ({"repeated": 1}, "learning")


def test_a_live_turbine_writes_under_1800_bytes_a_record(parts):
    turbine, before, written = Turbine("T1", settings(), saved=parts), parts, 0
    records = healthy(45)[CUT:]
    for record in records:
        feed(turbine, [record])
        now = turbine.save()
        written += sum(len(data) for name, data in now.items() if data != before.get(name))
        before = now
    assert written / len(records) < 1800


def test_the_largest_state_fits_in_a_kafka_message():
    modes = [{"name": str(hour), "start": f"{hour:02}:00", "end": f"{hour + 6:02}:00"} for hour in (0, 6, 12)]
    turbine = Turbine("T1", settings(modes=modes, model={"window": MAX_WINDOW, "density": "both", "refit_hours": 168}))
    feed(turbine, healthy(170))
    assert turbine.view().window_size == MAX_WINDOW
    # Rotor speed as a further input would add a sixth.
    assert max(map(len, turbine.save().values())) * 7 / 6 < 2**20


def test_the_stored_sample_of_a_saved_curve_opens():
    curve = decode_curve((SAMPLES / "curve-1.json").read_bytes(), settings())
    assert curve.predict_one(8.5)[0] == pytest.approx(1000, abs=30)
