"""The open alerts of this process: those of its turbines, and of its farms, whose turbines may be elsewhere."""

from collections.abc import Iterator
from math import inf, nan
from typing import NamedTuple

from detector.farm.view import FarmView
from detector.records import AlarmEvent, IncidentEvent, TurbineView
from streams.alertmanager.alerts import Alert
from streams.muting import muting
from streams.service_status import ServiceStatus, incident_members


class Owner(NamedTuple):
    """The turbine or farm that publishes an alarm."""

    farm: str
    turbine: str | None = None  # None for the farm itself


class OpenAlert(NamedTuple):
    alert: Alert  # not firing while it is shelved or marked false
    owner: Owner
    time: float  # event time that the owner has reached; NaN if it has none
    catching_up: bool


class Snapshot:
    """A copy of what the service status shows now."""

    def __init__(self, status: ServiceStatus) -> None:
        self._turbines: dict[str, TurbineView] = status.turbines.copy()
        self._farms: dict[str, FarmView] = status.farms.copy()
        self._notes = status.notes
        self._turbines_behind, self._farms_behind = status.catching_up.copy(), status.farms_catching_up.copy()

    def __contains__(self, owner: Owner) -> bool:
        return owner.farm in self._farms if owner.turbine is None else owner.turbine in self._turbines

    def owner_of(self, turbine: str) -> Owner | None:
        """Find a turbine or farm of this process that could have published an event of `turbine`."""
        if view := self._turbines.get(turbine):
            return Owner(view.farm, turbine)
        return next((Owner(name) for name, farm in self._farms.items() if turbine in farm.members), None)

    def open_alerts(self, now: float) -> Iterator[OpenAlert]:
        for name, turbine in self._turbines.items():
            for alarm in turbine.open_alarms:
                time = turbine.last_score.timestamp if turbine.last_score else nan
                alert = self._with_notes(alarm, turbine.farm, now)
                yield OpenAlert(alert, Owner(turbine.farm, name), time, name in self._turbines_behind)
        for name, farm in self._farms.items():
            alarms = [alarm for member in farm.members.values() for alarm in member.open_alarms]
            events: list[AlarmEvent | IncidentEvent] = [*farm.incidents, *alarms]
            for event in events:
                alert = self._with_notes(event, name, now)
                yield OpenAlert(alert, Owner(name), max(event.time, farm.time), name in self._farms_behind)
            for member in incident_members(farm):
                if member.incident.severity != "info":  # one that pages nobody must not mute an alarm that would
                    yield OpenAlert(Alert(member, name), Owner(name), inf, False)  # a marker never waits for a backlog

    def _with_notes(self, event: AlarmEvent | IncidentEvent, farm: str, now: float) -> Alert:
        handling = self._notes[event.id]
        found = muting(event, handling, now)
        unshelved = None if found.is_muted else found.shelved_until
        return Alert(event, farm, not found.is_muted, found, handling.comment, unshelved)
