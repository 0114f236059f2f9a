"""Finds alarms and incidents that the topics show as open, though the service no longer has them.

A service with a new `kafka.group` starts afresh, and so never clears what the old group raised.
"""

from collections.abc import Collection, Iterable
from math import inf
from typing import TypeVar

from msgspec.structs import replace

from detector.alarms.wording import account
from detector.alarms.wording.incidents import describe_incident
from detector.farm.view import FarmView
from detector.records import AlarmEvent, IncidentEvent, TurbineView

Event = TypeVar("Event", bound=AlarmEvent | IncidentEvent)


def close_abandoned(
    events: Iterable[Event], turbines: Collection[TurbineView], farms: Collection[FarmView], unread: Collection[str]
) -> list[Event]:
    """A closing event for each one that the stored state lacks, although it has got beyond its time.

    `unread` names the turbines whose state could not be read as the service has it. Their alarms stay open.
    """
    clock = max((turbine.last_score.timestamp for turbine in turbines if turbine.last_score), default=-inf)
    members = {name: member for farm in farms for name, member in farm.members.items()}
    standing = {incident.id for farm in farms for incident in farm.incidents}
    standing |= {alarm.id for turbine in turbines for alarm in turbine.open_alarms}
    standing |= {alarm.id for member in members.values() for alarm in member.open_alarms}
    # Read with other settings than the service's, a farm drops members, and their alarms with them.
    outside = {turbine.name for turbine in turbines} - members.keys() if farms else set()

    def is_in_doubt(alarm: AlarmEvent) -> bool:
        return alarm.turbine in unread or (alarm.turbine in outside and alarm.kind not in ("stopped", "no_data"))

    return [
        _closing(last)
        for last in {event.id: event for event in events}.values()
        if last.state != "cleared" and last.id not in standing and last.time <= clock
        if not (isinstance(last, AlarmEvent) and is_in_doubt(last))
    ]


def _closing(last: Event) -> Event:
    event = replace(last, state="cleared", ended=last.time, evidence=last.evidence | {"reason": "abandoned"})
    return replace(event, message=account(event) if isinstance(event, AlarmEvent) else describe_incident(event))
