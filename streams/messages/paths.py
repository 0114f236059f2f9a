"""Extracts flat rows from a nested message by paths, and turbine names from tags by patterns.

A path is names with dots between them. A list on the way gives a row for each of its items, and `*` one for each
member of an object. Rows inherit the fields around them. A bare value counts as an object with one field, `value`.
"""

import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

from streams.messages.errors import Rejected
from streams.messages.settings import TURBINE
from streams.parsing.components import component_of
from streams.parsing.fields import GENERATOR_SPEED, STATUSES

Row = dict[str, Any]
EACH = "*"
OTHERS = "\0"  # ends a path to every field that may be a component's temperature, and starts the key of each in a row
MAX_PARTS = 50_000  # rows in one message
MAX_CELLS = 2_000_000  # and its rows times the fields that they share
LONGEST_SHARED = 1_000  # characters of a value that many rows share
# A null ends a status, which would otherwise stand for ever. A null rotor speed keeps the generator's out.
_NULL_COUNTS = (*STATUSES, "rotor_speed")
Path = tuple[str, ...]
LONGEST_NAME = 256  # characters; a longer name matches nothing, which bounds the work of matching


class Paths:
    """Extracts rows from a decoded message.

    `wanted` pairs a key of the rows with a path. Of several paths for one key the innermost counts, then the first.

    >>> Paths([("time", "t"), ("name", "farm.*"), ("power", "farm.*.p")]).rows({"t": 5, "farm": {"A": {"p": 7}}})
    [{'time': 5, 'power': 7, 'name': 'A'}]
    """

    def __init__(self, wanted: Iterable[tuple[str, str]]) -> None:
        self._wanted = list(wanted)
        self._here = [(key, path) for key, path in reversed(self._wanted) if path not in (EACH, OTHERS)]
        self._takes_others = any(path == OTHERS for _, path in self._wanted)
        self._member_names = [key for key, path in self._wanted if path == EACH]
        self._is_flat = not any("." in path or path == EACH for _, path in self._wanted)

    @cached_property
    def _below(self) -> dict[str, "Paths"]:
        """The paths within each child object. A name may itself hold dots, so every dot is tried as its end."""
        rests: dict[str, list[tuple[str, str]]] = {EACH: []} if self._member_names else {}
        for key, path in self._wanted:
            for at in (at for at, letter in enumerate(path) if letter == "."):
                rests.setdefault(path[:at], []).append((key, path[at + 1 :]))
        return {name: Paths(rest) for name, rest in rests.items()}

    def rows(self, node: Any) -> list[Row]:
        """Return the rows of a message. Raises `Rejected` if there are too many."""
        if type(node) is not dict:
            if type(node) is list and (not node or any(type(item) in (dict, list) for item in node)):
                return self._of_items(node)
            node = {str(at): item for at, item in enumerate(node)} if type(node) is list else {"value": node}
        own = {}
        for key, name in self._here:
            if (value := node.get(name)) is not None:
                own[key] = value
            elif name in node and key in _NULL_COUNTS:
                own.setdefault(key, "")
        if self._takes_others:
            own |= {OTHERS + name: value for name, value in node.items() if is_other(name) and value is not None}
        inner = [] if self._is_flat else self._inner(node, own)
        if inner:
            own = shared(own, len(inner))
            return [own | row for row in inner]
        across = own.get("timestamp") if type(own.get("timestamp")) is list else own.get("tag")
        return _across(own, len(across)) if type(across) is list else [own]

    def _of_items(self, items: list[Any]) -> list[Row]:
        rows: list[Row] = []
        for item in items:
            rows += self.rows(item)
            if len(rows) > MAX_PARTS:
                raise _too_many()
        return rows

    def _inner(self, node: Row, own: Row) -> list[Row]:
        """The rows of the lists in `node`. What its plain objects hold goes into `own`."""
        inner: list[Row] = []
        for name, paths in self._below.items():
            if name == EACH:
                inner += self._members(node, paths)
            elif (child := node.get(name)) is not None:
                rows = paths.rows(child)
                if len(rows) == 1:
                    own.update(rows[0])
                else:
                    inner += rows
        return inner

    def _members(self, node: Row, paths: "Paths") -> list[Row]:
        taken = self._below.keys() | {name for _, name in self._here}
        return [
            row | dict.fromkeys(self._member_names, name)
            for name, member in node.items()
            if name not in taken
            for row in paths.rows(member)
            if row
        ]


def cell(row: Row, path: str | None) -> Any:
    """A value of a row whose keys are paths, as those of a sample are."""
    return row.get(f"/{path}")


def is_other(name: object) -> bool:
    """Whether a field is taken although no layout names it."""
    return name == GENERATOR_SPEED or (type(name) is str and len(name) <= LONGEST_NAME and bool(component_of(name)))


def _across(columns: Row, size: int) -> list[Row]:
    """Turn a list of times or tags, with lists of values beside it, into one row for each."""
    lists = {key: value for key, value in columns.items() if type(value) is list and len(value) == size}
    others = shared({key: value for key, value in columns.items() if key not in lists}, size)
    return [others | {key: value[at] for key, value in lists.items()} for at in range(size)]


def shared(fields: Row, rows: int) -> Row:
    """Cut down the fields that `rows` rows will share, as each row reads them again. Raises `Rejected`."""
    if rows > MAX_PARTS or rows * len(fields) > MAX_CELLS:
        raise _too_many()
    return {key: _cut(value) for key, value in fields.items()}


def _cut(value: Any) -> Any:
    if type(value) is str:
        return value if len(value) <= LONGEST_SHARED else value.strip()[:LONGEST_SHARED]
    return value if len(repr(value)) <= LONGEST_SHARED else []  # which is no number, name or time


def _too_many() -> Rejected:
    return Rejected("too_large", f"The message has more than the limit of {MAX_PARTS:,} parts.")


def leaves(node: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    """Every value with its path, as `Paths` would find it.

    >>> list(leaves({"a": [{"b": 1}, {"b": 2}], "c": [[5, 6]]}))
    [(('a', 'b'), 1), (('a', 'b'), 2), (('c', '0'), 5), (('c', '1'), 6)]
    """
    if type(node) is list and any(type(item) in (dict, list) for item in node):
        for item in node:
            if type(item) is list and not any(type(inner) in (dict, list) for inner in item):
                item = {str(at): inner for at, inner in enumerate(item)}
            yield from leaves(item, path)
    elif type(node) is dict and node.keys() not in ({"scale", "value"}, {"scale", "value", "precision"}):
        for name, member in node.items():
            yield from leaves(member, (*path, name))
    else:
        yield path or ("value",), node


def pattern(template: str) -> re.Pattern[str]:
    """Compile a template such as `Site.{turbine}.WindSpeed` to a regular expression.

    `*` is any text. Of several `{turbine}`, the name runs from the first to the last.

    >>> pattern("*/{turbine}/power").fullmatch("plant/north/T1/power")["turbine"]
    'T1'
    >>> pattern("{turbine}.{turbine}.Temp").fullmatch("North.T1.Temp")["turbine"]
    'North.T1'
    >>> pattern("{turbine}.Temp").fullmatch("T1.Gearbox.Temp"), pattern("{turbine}Wind").fullmatch("T1MaxWind")
    (None, None)
    """
    first, *rest = template.split(TURBINE)
    if not rest:
        return re.compile(_literal(first), re.DOTALL)
    name = "".join(
        _name_pattern(before[-1:], after[:1]) + _literal(after)
        for before, after in zip([first, *rest], rest[:-1], strict=False)
    )
    name += _name_pattern([first, *rest][-2][-1:], rest[-1][:1])
    return re.compile(f"{_literal(first)}(?P<turbine>{name}){_literal(rest[-1])}", re.DOTALL)


def _literal(text: str) -> str:
    return ".*".join(map(re.escape, text.split("*")))


def _name_pattern(before: str, after: str) -> str:
    """Match a name up to the separators beside it, or its last digit, so that no other tag passes for it."""
    marks = "".join(mark for mark in (before, after) if mark and not mark.isalnum() and mark != "*")
    letter = f"[^{re.escape(marks)}]" if marks else "."
    return rf"{letter}*?\d" if after.isalpha() else f"{letter}+?"
