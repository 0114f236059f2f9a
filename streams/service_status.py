"""What the service has committed, for the metrics, the health routes and the Alertmanager feed to read."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from detector.farm.view import FarmView
from detector.kinds import Kind
from detector.records import IncidentEvent, TurbineView
from streams.notes import NoteBook


@dataclass
class ServiceStatus:
    """The committed status. Only the service loop writes it; other threads copy a dict before they iterate."""

    turbines: dict[str, TurbineView] = field(default_factory=dict)  # those that this process owns now
    records: Counter[str] = field(default_factory=Counter)  # by status
    dead_letters: Counter[str] = field(default_factory=Counter)  # by reason
    alarm_events: Counter[tuple[str, str]] = field(default_factory=Counter)  # by kind and state
    incident_events: Counter[tuple[str, str]] = field(default_factory=Counter)  # likewise
    lag: dict[tuple[str, int], int] = field(default_factory=dict)  # messages behind, by topic and partition
    catching_up: set[str] = field(default_factory=set)  # turbines whose partition is working off a backlog
    unreadable: set[str] = field(default_factory=set)  # turbines whose stored state could not be read
    failed_refits: int = 0
    not_understood: dict[str, str] = field(default_factory=dict)  # input topics that give no usable record, and why
    feed_values: Counter[str] = field(default_factory=Counter)  # values that became no part of a record, by reason
    farms: dict[str, FarmView] = field(default_factory=dict)  # those that this process owns now
    farms_catching_up: set[str] = field(default_factory=set)  # farms with a backlog, in the input or in their evidence
    farms_off: dict[str, str] = field(default_factory=dict)  # farms ("*" for all) that are not judged, and why
    notes: NoteBook = field(default_factory=NoteBook)  # operators' notes, which a thread of their own adds


class IncidentMember(NamedTuple):
    """An open alarm that an incident stands for. The alarm itself may be in another process."""

    id: str
    turbine: str
    kind: Kind
    incident: IncidentEvent


def incident_members(farm: FarmView) -> Iterator[IncidentMember]:
    """List the alarms that a farm's open incidents stand for."""
    for incident in farm.incidents:
        for alarm_id, turbine in incident.alarms.items():
            if alarm_id not in incident.released:
                yield IncidentMember(alarm_id, turbine, incident.kinds.get(alarm_id, incident.kind), incident)
