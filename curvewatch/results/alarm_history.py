"""Each alarm and incident from its raising to its clearing, put together from its events."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from math import inf, isnan, nan
from typing import Generic, NamedTuple, TypeVar

from detector.alarms.wording import account
from detector.kinds import RANK
from detector.records import AlarmEvent, IncidentEvent, Kind, Severity
from streams.muting import Muting, false_until, muting
from streams.notes import Handling

Event = TypeVar("Event", AlarmEvent, IncidentEvent)


@dataclass
class History(Generic[Event]):
    """The events that share an id. While it is open, `end` is the end of the records."""

    events: list[Event]
    end: float
    latest: Event  # has the final figures: one that is open has gone on losing energy since its last event
    handling: Handling = field(default_factory=Handling)  # what operators noted on it

    @property
    def id(self) -> str:
        return self.events[0].id

    @property
    def since(self) -> float:
        return self.latest.since

    @property
    def raised(self) -> float:
        return self.events[0].time

    @property
    def is_open(self) -> bool:
        return self.events[-1].state != "cleared"

    def muting(self, now: float) -> Muting:
        """What its notes mean at this time of the wall clock. For one that is over, as it last stood."""
        return muting(self.diagnosis, self.handling, now)

    @property
    def acknowledged_by(self) -> str:
        return self.muting(inf).acknowledged_by

    @property
    def false_until(self) -> float:
        """It counts as false from its onset until this time: -inf if it is not marked, inf if all of it is."""
        if not self.handling.notes:
            return -inf
        events = [event for event in self.events if event.state != "cleared"] or self.events
        return false_until(events, self.diagnosis, self.handling)

    @property
    def is_false(self) -> bool:
        """Whether an operator marked it as false, and it has not got worse since."""
        return self.false_until == inf

    @property
    def verdict(self) -> str:
        return "false" if self.is_false else ""

    @property
    def ended(self) -> float:
        """When the trouble was over, which may be before it was cleared; inf while it is open."""
        return self.cleared if self.is_open or isnan(self.latest.ended) else self.latest.ended

    @property
    def until(self) -> float:
        """`ended`, or while it is open the end of the records."""
        return min(self.ended, self.end)

    @property
    def cleared(self) -> float:
        return inf if self.is_open else self.end

    @property
    def lost_kwh(self) -> float:
        return self.latest.lost_energy_kwh

    @property
    def lost_sd_kwh(self) -> float:
        """The standard deviation of `lost_kwh`; NaN if the detector gave none."""
        return float(self.latest.evidence.get("lost_energy_sd_kwh", nan))

    @property
    def diagnosis(self) -> Event:
        """The last event that says what is wrong. Kafka may have kept only the one that cleared it."""
        return self.latest if self.is_open else self.events[-2:][0]

    @property
    def message(self) -> str:
        """What is wrong or, once it has cleared, its closing account."""
        return self.latest.message

    @property
    def kind(self) -> Kind:
        return self.latest.kind

    @property
    def severity(self) -> Severity:
        """The highest severity that it had under its last kind."""
        had: list[Severity] = [event.severity for event in self.events if event.kind == self.kind]
        had.append(self.latest.severity)
        return max(had, key=RANK.__getitem__)

    @property
    def importance(self) -> tuple[bool, bool, float, int, float]:
        """A sort key: open ones are highest, then the costliest. False ones are lowest."""
        return not self.is_false, self.is_open, self.lost_kwh, RANK[self.severity], self.end - self.since


@dataclass
class IncidentHistory(History[IncidentEvent]):
    """All events of one incident."""

    @property
    def raised(self) -> float:
        """When it was raised, or sooner if a replay has found that the service would have raised it then."""
        return float(self.latest.evidence.get("raised", self.events[0].time))

    @property
    def cause(self) -> str:
        return str(self.latest.evidence.get("cause", "unknown"))

    @cached_property
    def members(self) -> dict[str, str]:
        """The turbine of every alarm that it has stood for, by alarm id."""
        return {key: turbine for event in [*self.events, self.latest] for key, turbine in event.alarms.items()}

    @cached_property
    def released(self) -> dict[str, float]:
        """When it stopped standing for an alarm that was still open, by alarm id. One that joined again is not here."""
        times: dict[str, float] = {}
        for event in self.events:
            for key in times.keys() & event.alarms.keys():
                del times[key]
            times |= dict.fromkeys(event.released, event.time)
        return times

    def turbines(self, alarms: Iterable["AlarmHistory"]) -> list["IncidentTurbine"]:
        """Its turbines, from its members' alarms: first those still down, then the last to come back."""
        by_turbine: dict[str, IncidentTurbine] = {}
        for alarm in sorted((each for each in alarms if each.id in self.members), key=lambda each: each.ended):
            name = alarm.latest.turbine
            since = min(alarm.since, by_turbine[name].since) if name in by_turbine else alarm.since
            stayed_down = alarm.id in self.released and alarm.diagnosis.severity != "info"  # or it was planned work
            by_turbine[name] = IncidentTurbine(name, since, alarm.ended, stayed_down, alarm.id)
        return sorted(by_turbine.values(), key=lambda each: (-each.back, each.turbine))


class IncidentTurbine(NamedTuple):
    """One turbine's part in an incident."""

    turbine: str
    since: float
    back: float  # inf while it is still down
    stayed_down: bool  # it outlasted the others or was worse, and so was notified by itself
    alarm: str  # the id of its last alarm


@dataclass
class AlarmHistory(History[AlarmEvent]):
    """All events of one alarm."""

    incidents: list[IncidentHistory] = field(default_factory=list)  # that have stood for it, if only for a time

    @property
    def incident(self) -> str:
        """The id of the incident that stands for it; empty if there is none, or if it was notified by itself."""
        return next((incident.id for incident in self.incidents if self.id not in incident.released), "")

    @property
    def message(self) -> str:
        """Its message. A closing event up to release 0.3.0 is worded again, as it did not say what was wrong."""
        return account(self.latest) if not self.is_open and isnan(self.latest.ended) else self.latest.message

    @property
    def is_confirmed(self) -> bool:
        """Whether the loss held up against its neighbours' power."""
        return self.latest.evidence.get("confirmed") == "neighbours"

    @property
    def is_measured_by_neighbours(self) -> bool:
        """Whether its energy comes from its neighbours' power, and not from its own curve."""
        return self.latest.evidence.get("energy_from") == "neighbours"

    @property
    def kinds(self) -> set[Kind]:
        """Every kind that it has had."""
        return {event.kind for event in self.events}

    def spans(self, kind: Kind) -> list[tuple[float, float]]:
        """The (start, end) of each time in which it had this kind. Its first kind holds from the onset."""
        starts = [self.since, *(event.time for event in self.events[1:]), self.cleared]
        return [span for event, span in zip(self.events, pairwise(starts), strict=True) if event.kind == kind]

    def shared_until(self, cause: str) -> float:
        """Until when an incident of this cause stood for it; -inf if none did."""
        return max((each.released.get(self.id, inf) for each in self.incidents if each.cause == cause), default=-inf)


def alarm_histories(events: Iterable[AlarmEvent], still_open: Iterable[AlarmEvent], end: float) -> list[AlarmHistory]:
    """One turbine's alarms, in the order in which they were raised. `still_open` are the open ones as they stand."""
    return [AlarmHistory(*fields) for fields in _grouped(events, still_open, end)]


def incident_histories(
    events: Iterable[IncidentEvent], still_open: Iterable[IncidentEvent], end: float
) -> list[IncidentHistory]:
    """Incidents in the order in which they were raised. `still_open` are the open ones as they stand."""
    return [IncidentHistory(*fields) for fields in _grouped(events, still_open, end)]


def _grouped(
    events: Iterable[Event], still_open: Iterable[Event], end: float
) -> Iterator[tuple[list[Event], float, Event]]:
    """The order of the events counts, and not their times: release 0.2 could clear `no_data` before it raised it."""
    by_id: dict[str, list[Event]] = {}
    for event in events:
        by_id.setdefault(event.id, []).append(event)
    standing = {event.id: event for event in still_open}
    for key, event in standing.items():
        own = by_id.setdefault(key, [event])
        if event.state == "cleared" and own[-1].state != "cleared":  # it was abandoned
            own.append(event)
    for key, own in by_id.items():
        if (last := own[-1]).state == "cleared":
            yield own, max(last.time, own[0].time), last
        else:
            yield own, end if end > last.time else last.time, standing.get(key, last)
