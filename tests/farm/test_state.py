"""A farm's output does not depend on how its evidence came, nor on restarts."""

import random
from pathlib import Path

import msgspec
import pytest

from curvewatch.simulator import simulate
from detector.errors import UnreadableState
from detector.farm.farm import Farm
from detector.farm.state import VERSION
from detector.records import DAY, HOUR, Output, TurbineReport
from detector.turbine import Turbine
from tests.farm.farms import ONSET, START, fault, judge, plain, told

FAULTS = (
    fault("slipped_vane", 15),
    fault("loss", 0.25, days=3, turbine="T02"),
    fault("north_reset", 50, turbine="T03", after=6),
)
SAMPLES = Path(__file__).parent / "stored"


def by_turbine(alarms):
    return msgspec.json.encode(sorted(alarms, key=lambda event: event.turbine))


@pytest.mark.parametrize("seed", range(3))
def test_any_interleaving_steps_and_restarts_give_the_same_alarms_and_state(seed):
    evidence, rng = told(*FAULTS, days=60), random.Random(seed)
    end = max(each.time for each in evidence) - 5 * HOUR
    whole, expected = judge(evidence, until=end)
    assert len({event.id for event in expected.alarms}) >= 3

    queues = {}
    for each in reversed(evidence):
        queues.setdefault(each.turbine, []).append(each)
    farm, out = Farm("", plain), Output()
    while busy := [queue for queue in queues.values() if queue]:
        queue = rng.choice(busy)
        for _ in range(min(rng.choice([1, 3, 20, 100]), len(queue))):
            farm.add(queue.pop())
        farm.advance(min([end] + [queue[-1].time for queue in busy if queue]), out)
        if rng.random() < 0.2:
            farm = Farm("", plain, farm.save())
    assert by_turbine(out.alarms) == by_turbine(expected.alarms)
    assert farm.save()["members.0"] == whole.save()["members.0"]
    assert farm.save()["learned.0"] == whole.save()["learned.0"]


def test_no_alarm_rests_on_a_later_record():
    evidence, cut = told(*FAULTS, days=60), ONSET + 5 * DAY
    early = judge([each for each in evidence if each.time < cut])[1].alarms
    assert early
    assert by_turbine(early) == by_turbine(event for event in judge(evidence)[1].alarms if event.time < cut)


@pytest.mark.parametrize("part", ["members.0", "learned.0", "waiting.0", "hour3.0"])
def test_a_damaged_or_missing_part_is_refused(part):
    saved = judge(told(days=20), until=ONSET - 30 * DAY + 8 * HOUR)[0].save()
    for broken in (saved[part][:-1], b"\x63" + saved[part][1:], b""):
        with pytest.raises(UnreadableState):
            Farm("", plain, saved | {part: broken})


def test_parts_of_two_farms_are_refused():
    ours, theirs = (judge(told(names=names, days=20))[0].save() for names in (["T01", "T02"], ["T03", "T04"]))
    with pytest.raises(UnreadableState, match="do not belong together"):
        Farm("", plain, ours | {"learned.0": theirs["learned.0"]})


@pytest.mark.parametrize("version", range(1, VERSION + 1))
def test_the_stored_sample_of_every_version_opens_and_carries_on(version):
    farm = Farm("", plain, msgspec.msgpack.decode((SAMPLES / f"farm-{version}.msgpack").read_bytes()))
    member = farm.view().members["T01"]
    [alarm] = member.open_alarms
    assert (alarm.kind, member.neighbours, len(member.offsets)) == ("yaw_misalignment", ("T02", "T03"), 2)

    out, saved_at = Output(), farm.clock
    for each in told(fault("slipped_vane", 15, days=12), names=["T01", "T02", "T03"], days=62):
        if each.time >= saved_at:
            farm.add(each)
    farm.advance(float("inf"), out)
    own = [(event.id, event.state) for event in out.alarms if event.turbine == "T01" and event.state != "updated"]
    assert own == [(alarm.id, "cleared")]


def test_an_upgrade_keeps_the_ids_though_old_messages_are_still_waiting():
    """Release 0.3.0 stored the farm half a day behind its turbines, and T03's step as release 0.2.0 had kept it."""
    old, out = msgspec.msgpack.decode((SAMPLES / "release-0.3.0.msgpack").read_bytes()), Output()
    out.evidence += msgspec.msgpack.decode(old["messages"], type=list[TurbineReport])
    faults = [
        fault("loss", 0.3, days=3),
        fault("yaw_offset", 25, days=1.2, turbine="T02", after=1.6),
        fault("north_reset", 40, turbine="T03"),
    ]
    for name, parts in old["turbines"].items():
        turbine = Turbine(name, plain(name), saved=parts, out=out, in_farm=True)
        for record in simulate([name], START, 56, [each for each in faults if each.turbine == name]):
            if record.timestamp > turbine.clock:
                turbine.process(record, out)
    farm = Farm("", plain, old["farm"])
    for each in out.evidence:
        farm.add(each)
    farm.advance(float("inf"), out)
    told = {
        name: [(e.id, e.state) for e in out.alarms if e.turbine == name and e.state != "updated"]
        for name in old["turbines"]
    }
    assert (told["T01"], told["T03"]) == ([(old["open"]["T01"], "cleared")], [(old["open"]["T03"], "cleared")])
    assert [state for _, state in told["T02"]] == ["raised", "cleared"]
