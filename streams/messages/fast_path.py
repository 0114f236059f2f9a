"""Reads the commonest messages, flat JSON with one record or one tag, in under half the time.

The result is the same as that of `Reader`'s general path, or None, which leaves the message to that.
"""

import re
from collections.abc import Callable, Collection
from functools import lru_cache
from math import isnan, nan
from typing import Annotated, Any

import msgspec
from msgspec import Meta
from msgspec.structs import astuple

from detector.records import SIGNALS, Record
from streams.messages.errors import Rejected
from streams.messages.items import Item, Parts
from streams.messages.mapping import Mapping
from streams.messages.paths import LONGEST_NAME, is_other
from streams.messages.payloads import MAX_DEPTH
from streams.messages.readings import ABOVE_MARKS
from streams.parsing.components import Component
from streams.parsing.fields import STATUSES

MAX_BYTES = 4096
MAX_FIELDS = 300  # messages with yet others take the general path
_BRACKET = ord("[")
_Name = Annotated[str, Meta(max_length=LONGEST_NAME)]
_Reading = Annotated[float, Meta(ge=ABOVE_MARKS)]
_UNSPELLABLE = re.compile(r'["\\\x00-\x1f]')  # in the name of a struct's field
_Time = int | float | str
_Field = tuple[str, Any] | tuple[str, Any, Any]  # a key, its type, and its default
# A field of the type None sends a message that has it down the general path.
_OF_A_RECORD: list[_Field] = [
    ("timestamp", _Time),
    ("turbine", _Name),
    *((signal, _Reading, nan) for signal in SIGNALS),
    *((key, None, None) for key in (*STATUSES, "command")),
]
_OF_A_TAG: list[_Field] = [
    ("timestamp", _Time),
    ("tag", _Name | int),
    ("value", float | str),
    ("turbine", _Name | int | None, None),
    ("quality", _Name | int | bool | None, None),
    ("command", None, None),
]


class FastPath:
    """Decodes a message straight into a struct that is built for its layout."""

    def __init__(self, mapping: Mapping, fields: list[_Field]) -> None:
        paths = {field[0]: f"${field[0]}" for field in fields} | dict(_wanted(mapping)) | {"command": "command"}
        self._fields, self._paths = list(fields), paths
        self._others: list[tuple[int, Component]] = []  # by their position in the struct
        self._decode = self._decoder(is_closed=not mapping.layout.tag)
        self._mapping, self._seconds, self._read = mapping, mapping.times.seconds, mapping.read_tag
        self._flag_path = paths.get("quality", "")
        self._as_given = set(SIGNALS) - mapping.layout.units.keys() - mapping.layout.no_value.keys()
        self._lookup = lru_cache(maxsize=200_000, typed=True)(self._find)
        self._item: Callable[[Any], Item | None] = self._tag if mapping.layout.tag else self._record

    @classmethod
    def of(cls, mapping: Mapping) -> "FastPath | None":
        """Build a fast path if the layout allows one: plain top-level fields, and no units for whole records."""
        layout, paths = mapping.layout, dict(_wanted(mapping))
        fields: list[_Field] = [*(_OF_A_TAG if layout.tag else _OF_A_RECORD)]
        fields += [(key, None, None) for key in paths if key.startswith("flag")]
        if layout.unwrap or (not layout.tag and (mapping.timing or layout.units or layout.no_value)):
            return None
        is_single = len(set(paths.values())) == len(mapping.wanted)
        fits = {"timestamp", "turbine"} <= paths.keys() <= {field[0] for field in fields}
        return cls(mapping, fields) if fits and is_single and _are_plain(paths.values()) else None

    def read(self, data: bytes) -> Item | None:
        # The decoder passes over other fields without a look at their depth or encoding.
        if len(data) > MAX_BYTES or not data.isascii():
            return None
        if (data.rfind(b"{") or _BRACKET in data) and data.count(b"{") + data.count(b"[") > MAX_DEPTH:
            return None
        try:
            return self._item(self._decode(data))
        except (ValueError, Rejected) as error:
            if str(error).startswith("Object contains unknown field") and len(self._fields) < MAX_FIELDS:
                self._add_fields(data)
            return None

    def _decoder(self, is_closed: bool) -> Callable[[bytes], Any]:
        flat = msgspec.defstruct("Flat", self._fields, rename=self._paths, gc=False, forbid_unknown_fields=is_closed)
        return msgspec.json.Decoder[Any](flat).decode

    def _add_fields(self, data: bytes) -> None:
        """Make room in the struct for a message's new fields, since any of them may be a component's temperature."""
        try:
            names = msgspec.json.decode(data, type=dict[str, msgspec.Raw])
        except ValueError:
            return
        for name in [name for name in names if name not in self._paths.values()][: MAX_FIELDS - len(self._fields)]:
            key, other = f"field{len(self._fields)}", self._mapping.other(name) if is_other(name) else None
            self._others += [(len(self._fields), other)] if other else []
            self._fields.append((key, _Reading, nan) if other else (key, Any, None))
            self._paths[key] = key if _UNSPELLABLE.search(name) else name
        self._decode = self._decoder(is_closed=True)

    def _record(self, given: Any) -> Item | None:
        values = astuple(given)
        if type(known := self._lookup(None, values[1], None)) is not Record:
            return None
        record = Record(self._seconds(values[0]), known.turbine, *values[2 : 2 + len(SIGNALS)])
        for at, (name, unit, _) in self._others:
            if isnan(value := values[at]):
                continue
            if name != "rotor_speed":
                record.temperatures.setdefault(name, unit.convert(value) if unit else value)
            elif isnan(record.rotor_speed):
                record.rotor_speed = value
        return record

    def _tag(self, given: Any) -> Item | None:
        known = self._lookup(given.tag, given.turbine, given.quality)
        if type(known) is not Parts:
            return known
        turbine, signal = known.turbine, known.values[0][1]
        value = given.value
        if type(value) is not float or value < ABOVE_MARKS or signal not in self._as_given:
            value = self._read(given.tag, value, turbine)
        return Parts(turbine, [(self._seconds(given.timestamp), signal, value)], known.timing)

    def _find(self, tag: str | int | None, turbine: str | int | None, flag: object) -> Item | None:
        """Look up the turbine and signal that the general path gives a message with this tag, name and flag."""
        if self._mapping.readings.is_bad(self._flag_path, flag):
            return None
        try:
            return self._mapping.item({"tag": tag, "turbine": turbine, "timestamp": 0})
        except Rejected:
            return None


def _wanted(mapping: Mapping) -> list[tuple[str, str]]:
    """A tag's only flag is read here. Where there may be several, a message that has one takes the general path."""
    flags = [path for _, path in mapping.layout.flags]
    keys = ["quality"] if len(flags) == 1 and mapping.layout.tag else [f"flag{at}" for at in range(len(flags))]
    return [*(pair for pair in mapping.wanted if not pair[0].startswith("quality ")), *zip(keys, flags, strict=True)]


def _are_plain(paths: Collection[str]) -> bool:
    return not any(re.search(r'[.*$"\\\x00-\x1f]|^command$', path) for path in paths)
