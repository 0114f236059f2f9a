"""Farms on a real broker, with their turbines spread over partitions and processes. See also test_window_trigger.py."""

import time
from math import inf

from msgspec.structs import replace

from curvewatch.simulator import Fault, simulate
from detector.farm.farm import Farm
from detector.records import DAY, HOUR
from streams.files.reader import read_files
from streams.kafka.service.farms import evidence_topic
from streams.kafka.service.farms.inbox import Inbox
from streams.wire import iso_time
from tests.kafka.farm import SOAK, START, assert_exactly_once, farm, kinds, la_haute_borne, raw, troubled_farm
from tests.kafka.rig import PATIENCE, Rig
from tests.support import wait_for

FAST = {"linger_ms": 20, "batch_size": 2**18}


def widest_spread(rig):
    """The most days by which a turbine's evidence was behind its farm's, as it came."""
    lead, spread = -inf, 0.0
    for message in rig.broker.read(rig.topics.evidence_topic):
        for piece in evidence_topic.decode(message, rig.group)[1]:
            if piece.evidence.rows:
                lead = max(lead, piece.evidence.time)
                spread = max(spread, lead - piece.evidence.time)
    return spread / DAY


def test_three_processes_that_run_months_apart_on_a_backlog(rig):
    if SOAK:
        records = list(read_files([la_haute_borne(rig)], rig.config.input).records())
    else:
        records = list(simulate(4, START, 70, [Fault("T01", "slipped_vane", START + 50 * DAY, inf, 20)]))
    first, second, *others = sorted({record.turbine for record in records})
    rig.broker.create(rig.topics.input[0], partitions=3)
    rig.send(raw(r for r in records if r.turbine == first), partition=0, **FAST)
    rig.send(raw(r for r in records if r.turbine == second), partition=1, **FAST)
    # The last of these is not even known to its farm until the others are through.
    rig.send(raw(r for name in others for r in records if r.turbine == name), partition=2, **FAST)
    processes = [rig.process() for _ in range(3)]
    rig.wait_until_committed(len(records), seconds=10 * PATIENCE)
    assert "heading_shift" in kinds(assert_exactly_once(rig, records))
    assert widest_spread(rig) > 60
    assert not any("without its neighbours" in process.log for process in processes)


def test_a_backlog_of_evidence_stays_in_kafka_and_is_judged_once_across_a_restart(rig, monkeypatch):
    room, held, judged_halfway = 48, [], []
    monkeypatch.setattr("streams.kafka.service.farms.farm_host.MAX_CAPACITY", room)
    take, advance = Inbox.take, Farm.advance

    def stop_halfway(farm, until, out):
        advance(farm, until, out)
        held.append(farm.waiting)
        if until > START + 29 * DAY and not judged_halfway:
            judged_halfway.append(until)
            first.begin_to_stop()

    records = troubled_farm()
    rig.feed(sorted(records, key=lambda record: record.turbine))
    with monkeypatch.context() as patch:
        patch.setattr(Inbox, "take", lambda inbox, until: held.append(len(inbox.queue)) or take(inbox, until))
        patch.setattr(Farm, "advance", stop_halfway)
        first = rig.thread()
        wait_for(lambda: judged_halfway, "half of the farm's hours to be judged", PATIENCE)
        first.stop()
        assert judged_halfway[0] < START + 32 * DAY
        with rig.thread():
            rig.wait_until_committed(len(records))
    assert max(held) == room
    assert "heading_shift" in kinds(assert_exactly_once(rig, records))


def test_turning_the_comparison_off_clears_the_farms_alarms_and_a_turbine_raises_its_loss_again(rig):
    faults = [Fault("T01", "north_reset", START + 27 * DAY, inf, 40), Fault("T02", "loss", START + 28 * DAY, inf, 0.4)]
    records = list(simulate(4, START, 30, faults))
    rig.feed(records[:-48])
    with rig.thread():
        rig.wait_until_committed(len(records) - 48)
    heading, loss = (rig.alarms()[name][-1] for name in ("T01", "T02"))
    assert (heading["kind"], heading["state"]) == ("heading_shift", "raised")
    rig.configure(defaults={"neighbours": False})
    service_status = rig.thread().wait_until_ready().service_status
    for before in (heading, loss):
        last = rig.alarms()[before["turbine"]][-1]
        assert (last["id"], last["state"], last["evidence"]["reason"]) == (before["id"], "cleared", "reconfigured")
    rig.feed(records[-48:])
    rig.wait_until_committed(len(records))
    (again,) = service_status.turbines["T02"].open_alarms
    assert (again.id, again.kind) == (rig.alarms()["T02"][-1]["id"], loss["kind"])
    assert not any(farm.members for farm in service_status.farms.values())


def test_live_a_silent_turbine_holds_up_its_farm_for_the_set_time_and_holds_up_no_alarm(rig):
    rig.configure(kafka={"farm_wait_seconds": 3600})
    now = time.time() // HOUR * HOUR
    quiet_from, start = now - 2 * HOUR, now - 10 * DAY
    records = list(simulate(["T02", "T03"], start, 10))
    # Whatever the weather of the day on which this runs, T01 then stands in the same wind as in a known one.
    known = list(simulate(["T01"], START, 20))
    windy = next(at for at in range(1440, len(known)) if all(600 < r.power < 1500 for r in known[at - 12 : at]))
    for at, record in enumerate(known[windy - 1440 : windy]):
        moment = start + at * 600
        records.append(replace(record, timestamp=moment, power=record.power * (0.4 if moment >= now - HOUR else 1)))
    records.sort(key=lambda record: record.timestamp)
    history = [record for record in records if record.timestamp < quiet_from]
    latest = [record for record in records if record.timestamp >= quiet_from and record.turbine != "T03"]

    def judged_until(service):
        return service.service_status.farms[rig.config.defaults.farm].time

    rig.feed(history)
    with rig.thread() as service:
        rig.wait_until_committed(len(history))
        rig.feed(latest)
        wait_for(lambda: any(e["time"] >= iso_time(now - HOUR) for e in rig.alarms().get("T01", ())), "T01's alarm")
        assert judged_until(service) == quiet_from
    rig.configure(kafka={"farm_wait_seconds": 1})
    service = rig.thread().wait_until_ready()
    wait_for(lambda: judged_until(service) == now, "the farm to go on without T03")
    assert len({event["id"] for event in rig.alarms()["T01"] if event["time"] >= iso_time(now - HOUR)}) == 1


def test_a_farm_past_the_size_limit_judges_each_turbine_alone_and_says_so(rig, monkeypatch, caplog):
    monkeypatch.setattr("detector.farm.farm.MAX_MEMBERS", 2)
    records = farm(turbines=3, days=14)
    rig.feed(records)
    service_status = rig.thread().service_status
    rig.wait_until_committed(len(records))
    assert "yaw_misalignment" in kinds(assert_exactly_once(rig, records, in_farm=False))
    assert service_status.farms[rig.config.defaults.farm].too_large
    assert caplog.text.count("so each is judged alone") == 1


def test_without_the_right_to_create_its_topic_each_turbine_is_judged_alone_until_the_right_is_given(
    guarded_broker, tmp_path, caplog
):
    records = farm(turbines=2, days=14)
    with Rig(guarded_broker, tmp_path) as rig:
        rig.configure(kafka=guarded_broker.login)
        rights = ("READ", "WRITE", "CREATE", "DESCRIBE_CONFIGS")
        for topic in {*rig.topics.input, *rig.topics.outputs} - {rig.topics.evidence_topic}:
            guarded_broker.allow("TOPIC", topic, *rights)
        guarded_broker.allow("GROUP", rig.group, "READ")
        guarded_broker.allow("TRANSACTIONAL_ID", rig.group, "WRITE", prefixed=True)
        rig.feed(records[:-12])
        with rig.thread() as alone:
            rig.wait_until_committed(len(records) - 12)
        assert "yaw_misalignment" in kinds(assert_exactly_once(rig, records[:-12], in_farm=False))
        assert alone.service_status.farms_off == {"*": "no_topic"}
        assert caplog.text.count(f"Each turbine is judged alone, as the topic {rig.topics.evidence_topic}") == 1
        (before,) = alone.service_status.turbines["T01"].open_alarms

        guarded_broker.allow("TOPIC", rig.topics.evidence_topic, *rights)
        rig.feed(records[-12:])
        together = rig.thread().service_status
        rig.wait_until_committed(len(records))
        wait_for(lambda: together.farms, "the farm")
        assert not together.farms_off
        assert [alarm.id for alarm in together.farms[rig.config.defaults.farm].members["T01"].open_alarms] == [
            before.id
        ]
        assert [event["state"] for event in rig.alarms()["T01"]].count("raised") == 1
