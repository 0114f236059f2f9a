"""An alarm or an incident as it stood at the end of a past period."""

from collections.abc import Mapping
from dataclasses import replace

from msgspec import structs

from curvewatch.results.tables import Booked, as_booked
from detector.alarms.wording import account
from detector.records import AlarmEvent


def as_of(history: Booked, time: float, lost: Mapping[str, float]) -> Booked:
    """Leave out what happened from `time` on. `lost` is `lost_by_id` of the loss events before it."""
    if history.until <= time:
        return as_booked(history, lost)
    events = [event for event in history.events if event.time < time]
    if not events:
        events = [structs.replace(history.events[0], message="It was found only after the period, and dated back.")]
    evidence = {key: value for key, value in events[-1].evidence.items() if key != "lost_energy_sd_kwh"}
    latest = structs.replace(
        events[-1], time=time, since=history.since, lost_energy_kwh=lost.get(history.id, 0.0), evidence=evidence
    )
    so_far = account(latest) if isinstance(latest, AlarmEvent) else ""
    message = f"{so_far} It was not over at the end of the period.".lstrip()
    return replace(history, events=events, end=time, latest=structs.replace(latest, message=message))
