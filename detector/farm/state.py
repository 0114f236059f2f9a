"""A farm's state: its members, its learned tables, the current day and its incidents."""

from bisect import bisect_left
from dataclasses import dataclass, field
from math import inf

from detector.farm.comparison.hours import DayBuffer, Flags
from detector.farm.comparison.neighbours import NONE
from detector.farm.comparison.offset import OffsetEstimator
from detector.farm.comparison.tables import Tables
from detector.farm.incidents.tracker import IncidentTracker
from detector.farm.member import Member
from detector.records import HOUR, Evidence


@dataclass(slots=True)
class FarmState:
    clock: float = -inf  # the end of the last hour that was judged
    waiting: list[Evidence] = field(default_factory=list)
    compares_nothing: bool = False  # it is too large, or a lone turbine's own
    members: dict[str, Member] = field(default_factory=dict)
    names: list[str] = field(default_factory=list)  # of those that are compared, sorted, as the arrays are
    offsets: dict[str, OffsetEstimator] = field(default_factory=dict)
    tables: Tables = field(default_factory=lambda: Tables.empty(0))
    day: DayBuffer = field(default_factory=lambda: DayBuffer.empty(0))
    incidents: IncidentTracker = field(default_factory=IncidentTracker)

    def compare(self, names: list[str], hour: float) -> None:
        """Make these the members that are compared. Those that stay keep what was learned of them."""
        places = {name: place for place, name in enumerate(self.names)}
        sources = [places.get(name, NONE) for name in names]
        self.tables, self.day = self.tables.rearranged(sources), self.day.rearranged(sources)
        self.names, self.offsets = names, {name: self.offsets.get(name) or OffsetEstimator() for name in names}
        for name in names:
            self.members.setdefault(name, Member())
        self.incidents.sizes.append((hour + HOUR, len(names)))

    def drop(self, name: str) -> None:
        self.members.pop(name, None)
        self.incidents.forget(name, self.clock)
        if name in self.offsets:
            self.compare([other for other in self.names if other != name], self.clock)

    def flags(self) -> list[Flags]:
        return [self.members[name].flags() for name in self.names]

    def neighbours_of(self, name: str) -> dict[str, Member]:
        if name not in self.offsets:
            return {}
        places = self.tables.neighbours[:, bisect_left(self.names, name)].tolist()
        return {self.names[place]: self.members[self.names[place]] for place in places if place != NONE}
