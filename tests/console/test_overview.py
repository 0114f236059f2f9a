"""What the console says in a word: a turbine's tile, who stayed down in an incident, and what got worse."""

import pytest
from msgspec.structs import replace

from curvewatch.console.overview import tile
from curvewatch.console.shift import hand_over
from curvewatch.console.status import FleetStatus, TurbineStatus
from detector.records import HOUR
from tests.control_room.samples import NOW, alarm, incident, view

FLAPPING = alarm(kind="no_data", severity="info", evidence={"outages": 5})


@pytest.mark.parametrize(
    ("event", "hours_late", "unjudged", "shown"),
    [
        (FLAPPING, 0, "", ("Link drops out", "info")),
        (FLAPPING, 5, "", ("No recent data", "unknown")),
        (alarm(kind="heading_shift", severity="info"), 0, "missing", ("Not judged", "unknown")),
        (alarm(kind="stopped", severity="info"), 0, "not_producing", ("Stopped", "info")),
        (alarm(kind="no_data"), 5, "", ("No data", "warning")),
    ],
)
def test_a_minor_alarm_does_not_hide_whether_a_turbine_is_judged(event, hours_late, unjudged, shown):
    (status := FleetStatus()).add_events([event])
    found = tile(TurbineStatus(view(unjudged=unjudged)), status.open_entries(), NOW + hours_late * HOUR)
    assert (found.label, found.style) == shown


def test_an_incident_names_those_that_came_back_late_though_it_never_released_them():
    hours = [1, 1, 1, 1.5, 3.5, 8, None]
    stops = [alarm(f"T{number}", kind="stopped") for number in range(len(hours))]
    ends = [
        replace(stop, state="cleared", time=NOW + back * HOUR, ended=NOW + back * HOUR)
        for stop, back in zip(stops, hours, strict=True)
        if back
    ]
    (status := FleetStatus()).add_events([*stops, shared := incident(*stops), *ends])
    entry = status.entry(shared.id)
    assert [[each.turbine for each in part] for part in (entry.turbines_left, entry.turbines_late)] == [
        ["T6"],
        ["T5", "T4"],
    ]


def test_a_hand_over_has_a_loss_that_grew_with_no_event_and_copes_with_a_backdated_silence():
    loss = alarm(kind="underperformance", time=NOW - 5 * HOUR)
    (status := FleetStatus()).add_events([loss, incident(kind="no_data", evidence={"raised": NOW - 2 * HOUR})])
    status.set_standing("T1", [replace(loss, time=NOW, loss=0.5)])
    assert hand_over(status, NOW - HOUR, None).worse == {loss.id: "a larger loss"}


@pytest.mark.parametrize(("severity", "is_said"), [("critical", True), ("info", False)])
def test_an_incident_that_is_over_says_who_is_left_only_if_that_alarm_pages(severity, is_said):
    back, left = alarm("T1"), alarm("T2", severity=severity)
    shared = incident(back, left)
    ends = replace(back, state="cleared"), replace(shared, state="cleared", alarms={}, released=(left.id,))
    (status := FleetStatus()).add_events([back, left, shared, *ends])
    assert status.entry(shared.id).is_partly_back == is_said
