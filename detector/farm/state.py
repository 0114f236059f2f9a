"""A farm's state, and how it is stored: in parts by how often they change, so that a service rewrites little.

The rules of detector/state/schema.py hold here too.
"""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from itertools import count, takewhile
from math import inf
from typing import Any, TypeVar

import numpy as np

from detector.errors import UnreadableState
from detector.farm.comparison.hours import DayBuffer, Flags
from detector.farm.comparison.neighbours import NONE
from detector.farm.comparison.offset import OffsetEstimator
from detector.farm.comparison.tables import Tables
from detector.farm.incidents.tracker import IncidentTracker
from detector.farm.member import Member
from detector.gp.kernels import Array
from detector.records import HOUR, TurbineReport
from detector.state.envelope import Stored, encode, open_part, recast, seal, stored_form
from detector.state.migrations import FARM_STEPS

VERSION = 3
PIECE = 900_000  # bytes: a broker takes messages of 1 MiB by default
ALONE = "farm"

T = TypeVar("T")
StoredMember: Any = stored_form(Member)
StoredMembers: Any = stored_form(dict[str, Member])
StoredIncidents: Any = stored_form(IncidentTracker)
StoredOffsets: Any = stored_form(dict[str, OffsetEstimator])


@dataclass(slots=True)
class FarmState:
    clock: float = -inf  # the end of the last hour that was judged
    waiting: list[TurbineReport] = field(default_factory=list)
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


class MembersPart(Stored):
    """The part that changes with every hour."""

    clock: float
    too_large: bool
    members: StoredMembers
    day: float
    hours: list[int]  # of that day, which have a part


class LearnedPart(Stored):
    """The part that changes once a day."""

    names: list[str]
    offsets: StoredOffsets
    tables: list[bytes]  # little-endian arrays, in the order of `Tables`; those that it has gained since start empty


class HourPart(Stored):
    rows: bytes
    flags: bytes


def save(state: FarmState) -> dict[str, bytes]:
    """The state in named pieces, each under 1 MiB."""
    day = state.day
    hours = np.flatnonzero(day.flags.any((1, 2)) | np.isfinite(day.rows).any((1, 2, 3))).tolist()
    members = recast(state.members, StoredMembers)
    tables = [_pack(getattr(state.tables, table.name)) for table in fields(Tables)]
    parts = {
        "members": MembersPart(state.clock, state.compares_nothing, members, day.start, hours),
        "learned": LearnedPart(state.names, recast(state.offsets, StoredOffsets), tables),
        "waiting": state.waiting,
        "incidents": recast(state.incidents, StoredIncidents),
    } | {f"hour{hour}": HourPart(_pack(day.rows[hour]), _pack(day.flags[hour])) for hour in hours}
    sealed = {name: seal(encode(part), VERSION) for name, part in parts.items()}
    return {
        f"{name}.{start // PIECE}": data[start : start + PIECE]
        for name, data in sealed.items()
        for start in range(0, len(data), PIECE)
    }


def load(pieces: Mapping[str, bytes]) -> FarmState:
    """Rebuild a farm's state from the pieces of any release. Raises `UnreadableState`."""
    live, learned = _open(pieces, "members", MembersPart), _open(pieces, "learned", LearnedPart)
    waiting = _open(pieces, "waiting", list[TurbineReport])
    incidents = IncidentTracker(sizes=[(-inf, len(learned.names))])
    if pieces["members.0"][0] > 1:
        incidents = recast(_open(pieces, "incidents", StoredIncidents), IncidentTracker)
    hours = {hour: _open(pieces, f"hour{hour}", HourPart) for hour in live.hours}
    tables, day = Tables.empty(len(learned.names)), DayBuffer.empty(len(learned.names), live.day)
    try:
        for table, data in zip(fields(Tables), learned.tables, strict=False):
            _fill(getattr(tables, table.name), data)
        for hour, part in hours.items():
            _fill(day.rows[hour], part.rows)
            _fill(day.flags[hour], part.flags)
        members, offsets = recast(live.members, dict[str, Member]), recast(learned.offsets, dict[str, OffsetEstimator])
    except (ValueError, IndexError) as error:
        raise UnreadableState(f"its parts do not belong together ({error})") from error
    if not members.keys() >= set(learned.names):
        raise UnreadableState("its parts do not belong together (they name other turbines)")
    return FarmState(live.clock, waiting, live.too_large, members, learned.names, offsets, tables, day, incidents)


def save_alone(member: Member) -> dict[str, bytes]:
    """The farm of a lone turbine, as a part of that turbine's state."""
    return {ALONE: seal(encode(recast(member, StoredMember)), VERSION)}


def load_alone(parts: Mapping[str, bytes]) -> Member | None:
    """The stored farm of a lone turbine, if it has one. Raises `UnreadableState`."""
    return recast(open_part(parts, ALONE, StoredMember, FARM_STEPS), Member) if ALONE in parts else None


def _open(pieces: Mapping[str, bytes], name: str, kind: type[T]) -> T:
    whole = b"".join(takewhile(bool, (pieces.get(f"{name}.{place}", b"") for place in count())))
    return open_part({name: whole}, name, kind, FARM_STEPS)


def _pack(array: Array) -> bytes:
    return array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()


def _fill(array: Array, data: bytes) -> None:
    array[...] = np.frombuffer(data, array.dtype.newbyteorder("<")).reshape(array.shape)
