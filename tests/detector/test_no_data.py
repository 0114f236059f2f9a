"""A link that is silent on most nights."""

import random

import pytest

from detector.records import DAY, HOUR
from tests.detector.turbines import START, during, healthy, watch


def nightly(days, seed):
    rng, records = random.Random(seed), healthy(days)
    for day in range(6, days - 1):
        if rng.random() < 0.8:
            records = during(records, rng.uniform(8, 11), None, START + day * DAY)
    return records


def warned(out):
    return sorted({each.since for each in out.alarms if each.kind == "no_data" and each.severity != "info"})


@pytest.mark.parametrize("seed", range(3))
def test_from_its_third_night_it_is_one_alarm_that_does_not_warn(seed):
    out = watch(nightly(40, seed))
    assert (len({each.id for each in out.alarms}), len(warned(out))) == (3, 2)


def test_it_warns_of_each_silence_that_is_unusual_for_it():
    records, onsets = nightly(40, 0), [START + day * DAY for day in (20, 24)]
    for onset in onsets:
        records = during(records, 20, None, onset)
    assert warned(watch(records))[2:] == pytest.approx(onsets, abs=HOUR, rel=0)
