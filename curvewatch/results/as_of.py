"""An alarm or an incident as it stood at the end of a past period."""

from collections.abc import Mapping
from dataclasses import replace

from msgspec import structs

from curvewatch.results.tables import Booked, as_booked
from detector.alarms.wording import account
from detector.records import AlarmEvent


def as_of(history: Booked, time: float, lost: Mapping[str, float]) -> Booked:
    """Leave out what happened from `time` on. `lost` is `lost_by_id` of the loss events before it."""
    events, is_over = [event for event in history.events if event.time < time], history.until <= time
    if history.end <= time or (is_over and not events):
        return as_booked(history, lost)
    if not events:
        events = [structs.replace(history.events[0], message="It was found only after the period, and dated back.")]
    end = min(history.until, time)
    evidence = {key: value for key, value in events[-1].evidence.items() if key != "lost_energy_sd_kwh"}
    latest = structs.replace(
        events[-1], time=end, since=history.since, lost_energy_kwh=lost.get(history.id, 0.0), evidence=evidence
    )
    so_far = account(latest) if isinstance(latest, AlarmEvent) else ""
    state = "That proved to be all, but it had not cleared by" if is_over else "It was not over at"
    message = f"{so_far} {state} the end of the period.".lstrip()
    return replace(history, events=events, end=end, latest=structs.replace(latest, message=message))
