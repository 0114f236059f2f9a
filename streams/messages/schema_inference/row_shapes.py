"""Lists the ways to cut a sample into rows: by its fields, by a field that holds a tag, or by members."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from streams.messages.errors import Rejected
from streams.messages.paths import EACH, LONGEST_NAME, Path, Paths, Row, leaves, shared
from streams.messages.reader import Message, is_metadata
from streams.messages.schema_inference.quality import is_flag
from streams.messages.schema_inference.signal_names import MAST, is_value, named, signal_of
from streams.messages.schema_inference.turbine_names import alone_in_tags, is_like_a_name
from streams.parsing.fields import REQUIRED, WEATHER
from streams.parsing.vocabulary import words

Fields = Mapping[Path, list[Any]]  # each with its values
_MAX_KINDS = 20_000  # of text in a field that holds tags


class Decoded(NamedTuple):
    """A message of the sample, with its decoded value and its metadata."""

    message: Message
    tree: Any
    around: Row  # its key, topic, time and headers
    committed: float | None = None  # of a Debezium change: when it reached the database, or NaN if that is not said


@dataclass
class RowShape:
    """One way to cut the sample into rows. `tag` is the path that names each row's signal, if any."""

    sample: Sequence[Decoded]
    fields: Fields
    tag: str | None
    members: str | None  # the path whose members are turbines

    @cached_property
    def values(self) -> dict[str, list[Any]]:
        """Every value of the sample by its path, with lists of values flattened."""
        return {
            ".".join(path): [each for value in own for each in (value if type(value) is list else [value])]
            for path, own in self.fields.items()
        }

    def rows(self, timestamp: Sequence[str]) -> list[Row]:
        """Cut the sample into rows that are keyed by path. A list of times or of tags gives a row for each."""
        names = dict.fromkeys([*self.values, *filter(None, (self.tag, self.members))])
        wanted = [(f"/{name}", name) for name in names] + [("timestamp", name) for name in timestamp]
        wanted += [("tag", self.tag)] if self.tag else []
        inside, outside = (Paths(pair for pair in wanted if is_metadata(pair[1]) is side) for side in (False, True))
        rows = []
        for number, decoded in enumerate(self.sample):
            with suppress(Rejected):  # the service makes a dead letter of it
                own = inside.rows(decoded.tree)
                around = shared((outside.rows(decoded.around) or [{}])[0], len(own))
                rows += [around | row | {"message": number} for row in own]
        return rows


def row_shapes(sample: Sequence[Decoded], given: Mapping[str, str]) -> Iterator[RowShape]:
    """Yield the possible shapes, the likeliest first. `given` holds the names that the user has mapped."""
    fields: dict[Path, list[Any]] = defaultdict(list)
    for decoded in sample:
        for path, value in (*leaves(decoded.tree), *leaves(decoded.around)):
            if value is not None:
                fields[path].append(value)
    signal = _Signals(given)
    members = _turbine_members(fields, signal)
    starred = _starred(fields, *members) if members else fields
    owner = ".".join((*members[0], EACH)) if members else None
    tags = [path for path, values in starred.items() if signal.among(values)]
    yield from (
        RowShape(sample, starred, ".".join(path), owner) for path in sorted(tags, key=lambda p: is_metadata(p[0]))
    )
    unlikely = []
    for prefix, names in _signal_members(starred, signal):
        shape = _by_members(sample, starred, prefix, names, owner)
        if shape.members != owner or _has_own_times(shape) or (not owner and _name_one_turbine(names)):
            yield shape
        else:
            unlikely.append(shape)
    yield RowShape(sample, starred, None, owner)
    yield from unlikely


def _by_members(sample: Sequence[Decoded], fields: Fields, prefix: Path, tags: set[str], owner: str | None) -> RowShape:
    """Build the shape whose tags are an object's members. Theirs may be turbines: {"Wind": {"K1": 7.4}}."""
    fields, tag = _starred(fields, prefix, tags), (*prefix, EACH)
    inner = set(_children(fields)[tag])
    if (
        not owner
        and inner
        and not any(is_value(name) or (words(name) and name.isalpha()) or is_flag(name) for name in inner)
    ):
        return RowShape(sample, _starred(fields, tag, inner), ".".join(tag), ".".join((*tag, EACH)))
    return RowShape(sample, fields, ".".join(tag), owner)


def _name_one_turbine(tags: set[str]) -> bool:
    """Whether the tags hold one turbine's name, as K1_WindSpeed and K1_Power do."""
    winds, powers = (alone_in_tags(tag for tag in tags if signal_of(tag) == signal) for signal in REQUIRED)
    return bool(winds & powers)


class _Signals:
    def __init__(self, given: Mapping[str, str]) -> None:
        self._given = {name: signal for signal, name in given.items() if signal not in ("timestamp", "turbine")}

    def of(self, name: str) -> str | None:
        return next((signal for given, signal in self._given.items() if name.endswith(given)), None) or signal_of(name)

    def among(self, values: Iterable[Any]) -> set[str]:
        """The main signals that a field's values name."""
        decoded = (each for value in values for each in (value if type(value) is list else [value]))
        texts = {str(value) for value in decoded if type(value) in (str, int)}
        tags = (
            text
            for text in texts
            if text in self._given
            or (len(text) <= LONGEST_NAME and text.isprintable() and re.search(r"[^\W\d_TZ]", text))
        )
        if len(texts) > _MAX_KINDS:
            return set()
        # A field with units in it is none with tags.
        found = {self.of(tag) for tag in tags if tag.lower() not in ("kw", "mw", "w")}
        return found & {*REQUIRED, *WEATHER}  # type: ignore[return-value]


def _children(fields: Fields) -> dict[Path, dict[str, list[Path]]]:
    """For each object, its members with the paths within them."""
    children: dict[Path, dict[str, list[Path]]] = defaultdict(lambda: defaultdict(list))
    for path in fields:
        for depth in range(len(path)) if not is_metadata(path[0]) else ():
            children[path[:depth]][path[depth]].append(path[depth + 1 :])
    return children


def _turbine_members(fields: Fields, signal: _Signals) -> tuple[Path, set[str]] | None:
    """The object whose members are turbines, as in {"turbines": {"K1": {...}, "K2": {...}}}."""
    for prefix, children in sorted(_children(fields).items(), key=lambda item: -len(item[0])):
        running = {
            name
            for name, rests in children.items()
            if (is_like_a_name(name) or name.isdigit() or not words(name))
            and {
                found
                for rest in filter(None, rests)
                for found in (signal.of(".".join(rest)), *signal.among(fields[*prefix, name, *rest]))
            }.issuperset(REQUIRED)
        }
        are_alike = len(running) > 1 and set.intersection(*(set(children[name]) for name in running))
        if are_alike or any(map(is_like_a_name, running)):
            others = {
                name for name, rests in children.items() if any(rests) and (is_like_a_name(name) or MAST.search(name))
            }
            return prefix, running | others
    return None


def _signal_members(fields: Fields, signal: _Signals) -> Iterator[tuple[Path, set[str]]]:
    """The objects whose members are tags, as in {"K1_WindSpeed": 7.4} and {"WindSpeed": {"v": 7.4, "t": 5}}."""
    for prefix, children in _children(fields).items():
        tags = {name: found for name in children if (found := signal.of(name))}
        if set(REQUIRED) <= set(tags.values()):
            yield prefix, set(tags) | {name for name, rests in children.items() if any(rests) and _holds_a_value(rests)}


def _holds_a_value(rests: Iterable[Path]) -> bool:
    return any(rest and is_value(".".join(rest)) for rest in rests)


def _starred(fields: Fields, prefix: Path, names: set[str]) -> Fields:
    merged: dict[Path, list[Any]] = defaultdict(list)
    depth = len(prefix)
    for path, values in fields.items():
        if path[:depth] == prefix and len(path) > depth and path[depth] in names:
            path = (*prefix, EACH, *(path[depth + 1 :] or ("value",)))
        merged[path] += values
    return merged


def _has_own_times(shape: RowShape) -> bool:
    inner = (path.removeprefix(f"{shape.tag}.") for path in shape.values if path.startswith(f"{shape.tag}."))
    return any(re.search(r"(?i)time|stamp|^ts?$", name) and not named(name) for name in inner)
