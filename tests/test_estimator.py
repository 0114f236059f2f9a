import pickle

import pytest
from msgspec.structs import asdict
from river import compose

from curvewatch import PowerCurveDetector
from tests.detector.turbines import RATED, START, during, healthy, losing, watch

RECORDS = during(healthy(12), 24, losing(0.4), START + 9 * 86400)


def test_in_a_pipeline_it_gives_what_the_detector_gives():
    detector = PowerCurveDetector(rated_power=RATED)
    pipeline = compose.Renamer({"kw": "power"}) | detector
    scores = []
    for record in RECORDS:
        x = asdict(record)
        x["kw"] = x.pop("power")
        scores.append(pipeline.score_one(x))
        pipeline.learn_one(x)
    out = watch(RECORDS)
    assert scores == [abs(score.z) if score.status == "scored" else 0 for score in out.scores]
    assert [event["id"] for event in detector.pop_alarms()] == [event.id for event in out.alarms] != []
    assert detector.pop_alarms() == []


def test_records_that_are_scored_and_not_learned_leave_no_trace():
    records = during(healthy(8), 6, lambda r: {"wind_speed": 8.12}, START + 6 * 86400)
    detector, scores = PowerCurveDetector(rated_power=RATED), []
    for number, record in enumerate(records):
        x = asdict(record)
        for _ in range(number % 7):
            detector.score_one(x | {"wind_speed": 8.12, "power_limit": 5000.0})
        scores.append(detector.score_one(x))
        if number % 3 == 0:
            detector.score_one(x | {"power": 0.0})
        detector.learn_one(x)
    out = watch(records)
    assert scores == [abs(score.z) if score.status == "scored" else 0 for score in out.scores]
    assert [event["kind"] for event in detector.pop_alarms()] == [event.kind for event in out.alarms] != []


def test_it_needs_only_wind_and_power_and_can_be_cloned_and_pickled():
    detector = PowerCurveDetector(settings={"model": {"min_records": 100}})
    for record in RECORDS[:300]:
        detector.learn_one({"wind_speed": record.wind_speed, "power": record.power})
    low = {"wind_speed": 9, "power": 600}
    assert pickle.loads(pickle.dumps(detector)).score_one(low) == detector.score_one(low) > 4
    assert detector.clone().score_one(low) == detector.score_one({"wind_speed": None, "power": 600}) == 0


def test_a_stop_under_planned_work_is_info():
    service = {"power": -3.0, "status": "Annual service", "status_category": "Scheduled maintenance"}
    detector = PowerCurveDetector(rated_power=RATED)
    for record in during(healthy(8), 6, lambda _: service, START + 7 * 86400):
        detector.learn_one(asdict(record))
    events = [(event["kind"], event["severity"], event["evidence"]["status"]) for event in detector.pop_alarms()]
    assert set(events) == {("stopped", "info", "Annual service")}


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="Did you mean 'alarms'"):
        PowerCurveDetector(settings={"alarm": {}})
    with pytest.raises(ValueError, match="needs the keys"):
        PowerCurveDetector().learn_one({"wind": 3})
