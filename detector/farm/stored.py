"""Saves and loads a farm's state, in parts by how often they change, so that a service rewrites little.

The rules of detector/state/schema.py hold here too.
"""

from collections.abc import Mapping
from dataclasses import fields
from itertools import count, takewhile
from math import inf
from typing import Any, TypeVar

import numpy as np

from detector.errors import UnreadableState
from detector.farm.comparison.hours import DayBuffer
from detector.farm.comparison.offset import OffsetEstimator
from detector.farm.comparison.tables import Tables
from detector.farm.incidents.tracker import IncidentTracker
from detector.farm.member import Member
from detector.farm.state import FarmState
from detector.gp.kernels import Array
from detector.records import Evidence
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


class MembersPart(Stored):
    """Changes with every hour."""

    clock: float
    too_large: bool
    members: StoredMembers
    day: float
    hours: list[int]  # of that day, which have a part


class LearnedPart(Stored):
    """Changes once a day."""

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
    tables = [_pack(getattr(state.tables, field.name)) for field in fields(Tables)]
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
    """Raises `UnreadableState`."""
    live, learned = _open(pieces, "members", MembersPart), _open(pieces, "learned", LearnedPart)
    waiting = _open(pieces, "waiting", list[Evidence])
    incidents = IncidentTracker(sizes=[(-inf, len(learned.names))])
    if pieces["members.0"][0] > 1:
        incidents = recast(_open(pieces, "incidents", StoredIncidents), IncidentTracker)
    hours = {hour: _open(pieces, f"hour{hour}", HourPart) for hour in live.hours}
    tables, day = Tables.empty(len(learned.names)), DayBuffer.empty(len(learned.names), live.day)
    try:
        for field, data in zip(fields(Tables), learned.tables, strict=False):
            _fill(getattr(tables, field.name), data)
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
    """Raises `UnreadableState`."""
    return recast(open_part(parts, ALONE, StoredMember, FARM_STEPS), Member) if ALONE in parts else None


def _open(pieces: Mapping[str, bytes], name: str, kind: type[T]) -> T:
    whole = b"".join(takewhile(bool, (pieces.get(f"{name}.{place}", b"") for place in count())))
    return open_part({name: whole}, name, kind, FARM_STEPS)


def _pack(array: Array) -> bytes:
    return array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()


def _fill(array: Array, data: bytes) -> None:
    array[...] = np.frombuffer(data, array.dtype.newbyteorder("<")).reshape(array.shape)
