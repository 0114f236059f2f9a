"""A feed that sends a value only when it changes, from `check` through to the alarms."""

from math import isnan

import numpy as np
import pytest

from curvewatch.cli.topic_check.plan import DryRun
from detector.records import Output
from detector.turbine import Turbine
from tests.messages.checked import checked
from tests.messages.messages import message

START, DAY = 1_717_200_000, 144


def records(days):
    rng = np.random.default_rng(1)
    steps = np.arange(days * DAY)
    wind = 8.5 + 2 * np.sin(steps / 19) + rng.normal(0, 0.5, len(steps))
    power = np.minimum(2000, 1.3 * wind**3) + rng.normal(0, 15, len(steps))
    return {"WindSpeed": wind.round(3), "ActivePower": power.round(2)}


def feed(tags, only_changes=True):
    for at in range(len(tags["WindSpeed"])):
        for name, own in tags.items():
            if not isnan(own[at]) and not (only_changes and at and own[at] == own[at - 1]):
                yield message({"turbine": "K1", "timestamp": START + 600 * at, "tag": name, "value": own[at]})


def judged(messages, folder):
    """The mapping is written from the first hours, in which all is well."""
    config = checked(messages[:100], folder).config
    turbine, out = Turbine("K1", config.defaults), Output()
    for record in DryRun(config, messages).turbines["K1"].records:
        turbine.process(record, out)
    return out


def raised(out):
    return [event.kind for event in out.alarms if event.state == "raised"]


def test_a_turbine_that_stands_for_days_is_stopped(tmp_path):
    tags = records(9)
    tags["ActivePower"][5 * DAY : 8 * DAY] = 0
    out = judged(list(feed(tags)), tmp_path)
    assert raised(out) == ["stopped"]
    assert out.alarms[-1].state == "cleared"
    assert out.alarms[-1].time >= START + 600 * 8 * DAY


@pytest.mark.parametrize("last", [0.0, 800.0], ids=["at a standstill that was repeated", "while running"])
def test_a_meter_that_goes_silent_is_no_stop(last, tmp_path):
    tags = records(7)
    tags["ActivePower"][5 * DAY : 5 * DAY + 4] = last
    tags["ActivePower"][5 * DAY + 4 :] = np.nan
    out = judged(list(feed(tags, only_changes=last > 0)), tmp_path)
    assert "stopped" not in raised(out)
    assert isnan(out.scores[-1].power)


@pytest.mark.parametrize("sent_again", [[], [20], [10, 20]], ids=["once", "on reconnecting", "as a keep-alive"])
def test_a_set_point_holds_until_the_next(sent_again, tmp_path):
    tags = records(9)
    limit = tags["ActivePowerSetpoint"] = np.where(np.arange(9 * DAY) < 5 * DAY, 2000.0, 400.0)
    capped = tags["ActivePower"] > limit
    tags["ActivePower"][capped] = (limit + np.random.default_rng(2).normal(0, 3, len(limit)).round(2))[capped]
    tags["ActivePowerSetpoint"] = np.where(np.isin(np.arange(len(limit)), [0, *sent_again, 5 * DAY]), limit, np.nan)
    out = judged(list(feed(tags)), tmp_path)
    assert raised(out) == []
    assert "curtailed" in {score.status for score in out.scores[-DAY:]}
