"""Control changes and hot components on a real broker."""

from math import inf

from curvewatch.simulator import Fault, simulate
from detector.records import DAY
from tests.kafka.farm import START, assert_exactly_once, kinds


def test_the_service_equals_a_replay_across_kills(rig):
    faults = [
        Fault("T01", "pitch_change", START + 24 * DAY, inf, 2),
        Fault("T02", "hot_bearing", START + 22 * DAY, inf, 40),
    ]
    records = list(simulate(2, START, 30, faults, temperatures=True))
    sent = 0
    # Once while both are only suspected, and once with their alarms open.
    for day in 24.7, 27.3:
        due = round(day * 144) * 2
        rig.feed(records[sent:due])
        process, sent = rig.process(), due
        rig.wait_until_committed(sent)
        rig.feed(records[sent : sent + 100])
        sent += 100
        process.kill()
    rig.feed(records[sent:])
    rig.process()
    rig.wait_until_committed(len(records))
    assert kinds(assert_exactly_once(rig, records)) >= {"control_change", "overheating"}
