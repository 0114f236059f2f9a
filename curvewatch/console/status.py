"""The fleet as it stands: its turbines, and its alarms and incidents with what operators have done about them."""

import itertools
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from math import inf, isnan, nan
from statistics import median_low
from typing import Any, Literal

from curvewatch.results.alarm_history import (
    AlarmHistory,
    IncidentHistory,
    IncidentTurbine,
    alarm_histories,
    incident_histories,
)
from detector.farm.view import MemberView
from detector.kinds import KINDS, RANK, Severity
from detector.records import HOUR, PERIOD, AlarmEvent, TurbineView
from streams.muting import Event, Muting
from streams.notes import Note, NoteBook

History = AlarmHistory | IncidentHistory
State = Literal["unacknowledged", "acknowledged", "shelved", "false", "cleared"]
RESTART_SPREAD = HOUR  # turbines that are told to start together are back within this time of each other
_SERIALS = itertools.count()


@dataclass(frozen=True)
class TurbineStatus:
    """One turbine as the detector last stored it. `member` is its farm's view of it."""

    view: TurbineView
    member: MemberView = field(default_factory=MemberView)
    problem: str = ""  # why its stored state cannot be shown, if it cannot
    plans: Sequence[Note] = ()  # in its state on Kafka

    @property
    def last_record(self) -> float:
        return self.view.last_score.timestamp if self.view.last_score else nan


@dataclass(frozen=True)
class Entry:
    """A line of an alarm list: an alarm or an incident, with its state in the sense of ISA-18.2."""

    history: History  # with its notes, and those of the incident that stands for it
    farm: str
    alarms: Sequence[AlarmHistory] = ()  # of an incident, without their notes

    @property
    def id(self) -> str:
        return self.history.id

    @property
    def is_incident(self) -> bool:
        return isinstance(self.history, IncidentHistory)

    @property
    def turbine(self) -> str:
        return self.history.latest.turbine if isinstance(self.history, AlarmHistory) else ""

    @property
    def incident(self) -> str:
        return self.history.incident if isinstance(self.history, AlarmHistory) else ""

    @property
    def title(self) -> str:
        return KINDS[self.history.kind].title

    @property
    def severity(self) -> Severity:
        """The severity that it pages with now; once it is over, the highest that it had."""
        return self.history.latest.severity if self.history.is_open else self.history.severity

    @cached_property
    def muting(self) -> Muting:
        return self.history.muting(time.time())

    @property
    def state(self) -> State:
        return self.muting.state if self.history.is_open else "false" if self.history.is_false else "cleared"

    @cached_property
    def turbines(self) -> list[IncidentTurbine]:
        """An incident's turbines: first those still down, then the last to come back."""
        return self.history.turbines(self.alarms) if isinstance(self.history, IncidentHistory) else []

    @property
    def turbines_left(self) -> list[IncidentTurbine]:
        """Those of an incident's turbines whose alarm is still open."""
        return [each for each in self.turbines if each.back == inf]

    @property
    def is_partly_back(self) -> bool:
        """Whether some of an incident's turbines are back, and others not. Once it is over, `info` does not count."""
        left = self.turbines_left
        return len(left) < len(self.turbines) and any(self.history.is_open or each.stayed_down for each in left)

    @property
    def turbines_late(self) -> list[IncidentTurbine]:
        """Those of an incident's turbines that are back, but stayed down after most or were notified by themselves."""
        usual = median_low([each.back for each in self.turbines] or [inf]) + RESTART_SPREAD
        return [each for each in self.turbines if each.back < inf and (each.stayed_down or each.back > usual)]

    def duration(self, clock: float) -> float:
        """Seconds from its onset until the trouble ended, or until the end of the newest record."""
        history = self.history
        return (max(clock, history.latest.time) + PERIOD if history.is_open else history.ended) - history.since

    @property
    def is_waiting(self) -> bool:
        """Whether it asks for an operator. An `info` alarm pages nobody, and need not be acknowledged."""
        return self.state == "unacknowledged" and self.severity != "info"

    @property
    def urgency(self) -> tuple[bool, bool, int, float]:
        """A sort key. Highest are those that wait, and lowest those set aside; then by severity, then the newest."""
        return self.is_waiting, self.state not in ("shelved", "false"), RANK[self.severity], self.history.raised


class FleetStatus:
    """The turbines, alarms, incidents and notes that the console shows.

    Sources write to it from their threads. Readers take no lock, and copy a dict before they walk it.
    """

    def __init__(self) -> None:
        self.serial = next(_SERIALS)  # tells it from the status of a state file that has been replaced
        self.event_counts: Counter[str] = Counter()  # of alarms, by turbine
        self.turbines: dict[str, TurbineStatus] = {}
        self.retired: dict[str, str] = {}  # the farm of each retired turbine whose records are still held
        self.notes = NoteBook()
        self._lock = threading.Lock()
        self._events: dict[str, list[Event]] = {}
        # An open alarm as the stored state has it: with the latest figures, and also if Kafka has dropped its events.
        self._standing: dict[str, Event] = {}
        self._standing_ids: dict[object, set[str]] = {}
        self._histories: dict[str, History] = {}
        self._open: dict[str, History] = {}
        # Dicts serve as ordered sets of ids.
        self._alarms_of: dict[str, dict[str, None]] = defaultdict(dict)  # by turbine
        self._incidents_of: dict[str, dict[str, None]] = defaultdict(dict)  # by alarm

    def add_events(self, events: Iterable[Event]) -> None:
        with self._lock:
            changed: dict[str, None] = {}
            for event in events:
                self._events.setdefault(event.id, []).append(event)
                changed[event.id] = None
                if isinstance(event, AlarmEvent):
                    self.event_counts[event.turbine] += 1
            for key in changed:
                self._update(key)

    def set_standing(self, owner: object, events: Iterable[Event]) -> None:
        """Replace the open alarms and incidents in the stored state of one turbine or farm."""
        standing = {event.id: event for event in events}
        with self._lock:
            earlier, self._standing_ids[owner] = self._standing_ids.get(owner, set()), set(standing)
            for key in earlier - standing.keys():
                self._standing.pop(key, None)
            self._standing |= standing
            for key in earlier | standing.keys():
                self._update(key)

    def forget_events(self) -> None:
        with self._lock:
            self._events, self.notes = {}, NoteBook()
            for key in list(self._histories):
                self._update(key)

    def _update(self, key: str) -> None:
        events: list[Any] = self._events.get(key, [])
        # The state and the events come from different topics, so either may be ahead.
        standing: Any = self._standing.get(key)
        newer = [standing] if standing and not (events and standing.time < events[-1].time) else []
        if not (events or newer):
            self._histories.pop(key, None)
            self._open.pop(key, None)
            return
        last = (newer or events)[-1]
        history: History
        if isinstance(last, AlarmEvent):
            [history] = alarm_histories(events, newer, last.time)
            self._alarms_of[last.turbine][key] = None
        else:
            [history] = [incident] = incident_histories(events, newer, last.time)
            for alarm in incident.members:
                self._incidents_of[alarm][key] = None
        self._histories[key] = history
        if history.is_open:
            self._open[key] = history
        else:
            self._open.pop(key, None)

    @property
    def clock(self) -> float:
        """The time of the fleet's newest record, or the present if there is none or it is dated ahead."""
        now, times = time.time(), (turbine.last_record for turbine in list(self.turbines.values()))
        return min(max((each for each in times if not isnan(each)), default=now), now)

    @property
    def farms(self) -> dict[str, list[str]]:
        """The names of each farm's turbines, all in order. Turbines with no `farm` are under the empty name."""
        farms = defaultdict(list)
        for farm, name in sorted((turbine.view.farm, name) for name, turbine in self.turbines.copy().items()):
            farms[farm].append(name)
        return dict(farms)

    def ever_in(self, farm: str) -> list[str]:
        """The names of a farm's turbines, with those that are retired."""
        return sorted(name for name in [*self.turbines, *self.retired] if self.farm_of(name) == farm)

    def farm_of(self, turbine: str) -> str:
        own = self.turbines.get(turbine)
        return own.view.farm if own else self.retired.get(turbine, "")

    def plans(self) -> list[Note]:
        """The planned work that holds. The service also follows plans that have no note, and these must be seen too."""
        handling = self.notes[""]
        noted = {note.uid for note in handling.notes}
        followed = (plan for turbine in list(self.turbines.values()) for plan in turbine.plans)
        return handling.plans() + [plan for plan in followed if plan.uid not in noted]

    def acts(self) -> list[Note]:
        """Operators' notes, oldest first. Reviews of past losses come by the hundred, and have a page of their own."""
        notes = self.notes.notes()
        reviews = {note.uid for note in notes if note.act == "review"}
        return [note for note in notes if reviews.isdisjoint((note.uid, *note.undoes))]

    def entry(self, key: str) -> Entry | None:
        history = self._histories.get(key)
        return self._entry(history) if history else None

    def open_entries(self) -> list[Entry]:
        """Alarms and incidents, the most urgent first."""
        return sorted(map(self._entry, list(self._open.values())), key=lambda entry: entry.urgency, reverse=True)

    def entries(self, start: float = -inf, end: float = inf, turbine: str | None = None) -> Iterator[Entry]:
        """The alarms and incidents that overlap a period, or only one turbine's alarms; in no order."""
        histories = list(self._histories.values()) if turbine is None else self._of(self._alarms_of.get(turbine, {}))
        return (self._entry(each) for each in histories if each.cleared >= start and each.since < end)

    def members(self, incident: str) -> list[Entry]:
        """Every alarm that has been part of an incident."""
        history = self._histories.get(incident)
        return list(map(self._entry, self._of(history.members))) if isinstance(history, IncidentHistory) else []

    def is_covered(self, entry: Entry) -> bool:
        """Whether an incident stands for this alarm, so that it needs no line of its own."""
        return entry.incident in (self._open if entry.history.is_open else self._histories)

    def _of(self, keys: Iterable[str]) -> list[History]:
        return [history for key in list(keys) if (history := self._histories.get(key))]

    def _entry(self, history: History) -> Entry:
        """Join a history with its notes and incidents, in a copy, since threads share it."""
        if isinstance(history, IncidentHistory):
            alarms = [each for each in self._of(history.members) if isinstance(each, AlarmHistory)]
            return Entry(replace(history, handling=self.notes[history.id]), history.latest.farm, alarms)
        key = history.id
        incidents = [each for each in self._of(self._incidents_of.get(key, ())) if isinstance(each, IncidentHistory)]
        if incidents or self.notes[key].notes:
            history = replace(history, incidents=incidents)
            history.handling = self.notes.on(key, history.incident)
        return Entry(history, self.farm_of(history.latest.turbine))
