"""When an alarm says that a turbine is behind its neighbours."""

import pytest

from detector.alarms.wording import describe
from detector.farm.diagnosis import diagnose
from detector.farm.loss_cusum import LossCusum
from detector.farm.member import Member
from detector.records import DAY
from detector.settings import AlarmSettings


@pytest.mark.parametrize(
    ("alarmed_loss", "their_loss", "is_behind"),
    [(0.17, 0.13, False), (0.17, 0.0, True), (0.0, 0.13, True)],
    ids=["one is in alarm and the others show it", "one is in alarm alone", "only the weather is shared"],
)
def test_a_turbine_is_not_behind_neighbours_that_have_the_same_trouble(alarmed_loss, their_loss, is_behind):
    test = LossCusum(active=True, since=0.0, lost_kwh=500.0, made_kwh=4500.0)
    member = Member(loss=test, recent_loss=0.15, last_ran=DAY)
    neighbours = {name: Member(recent_loss=their_loss, last_ran=DAY) for name in ("T2", "T3", "T4")}
    neighbours["T2"].alarmed_loss = alarmed_loss
    message = describe(diagnose(member, neighbours, DAY, AlarmSettings()), None)
    assert message.startswith("Behind its neighbours") == is_behind
