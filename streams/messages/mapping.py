"""Maps a decoded message to records, or to parts of records, by its topic's layout."""

import re
from collections import Counter, defaultdict
from functools import lru_cache
from math import inf, nan
from typing import Any

from detector.records import DAY, SIGNALS
from detector.signals import is_component
from streams.messages.errors import Rejected
from streams.messages.items import Item, Parts, Skipped, Timing, Value, record_of
from streams.messages.paths import LONGEST_NAME, OTHERS, Paths, Row, pattern
from streams.messages.readings import Readings
from streams.messages.settings import TURBINE, Layout
from streams.messages.values import TimeParser, turbine_name
from streams.parsing.components import Component, component_of
from streams.parsing.fields import GENERATOR_SPEED, NONE, REQUIRED, STATUSES, RatedPower
from streams.parsing.units import find_unit

MIN_WAIT = 10.0  # seconds
COMPONENT_HOLD = 1800.0  # seconds; temperatures move slowly, and many plants send them less often than power
NO_TURBINE = re.compile(r"(?i)total|substation|meter|^(sum|grid|poi|pcc|ppc|(wind)?(farm|park|plant|site))\D*$")
_READINGS = (*SIGNALS, *STATUSES)
# These can truly stay the same for days, so the longest hold means "until it changes". Power and the weather cannot.
_STEADY = ("power_limit", "pitch", "rotor_speed", "nacelle_direction")
_OTHER = Skipped("other_tag")


class Mapping:
    """Applies one layout, which already includes the names and units of the `input` section.

    `period` is given, in seconds, if timestamps mark the end of one.
    """

    def __init__(self, layout: Layout, timezone: str | None, rated_power: RatedPower, period: float = 0.0) -> None:
        self.layout = layout
        self._keys = (*_READINGS, *layout.components)
        self.names = {
            field: tuple(name for name in layout.names(field) or (field,) if name != NONE)
            for field in ("timestamp", "turbine", *self._keys)
        }
        self._flags = [(f"quality {path}", signal, path) for signal, path in layout.flags]
        self.wanted = self._wanted()
        self.timing = self._timing(layout.step_seconds) if layout.step_seconds else None
        beside_power = "".join(self.names["power"][0].rpartition(".")[:2]) if self.names["power"] else ""
        self._paths = Paths(self.wanted if layout.tag else [*self.wanted, (OTHERS, beside_power + OTHERS)])
        self._other_tags = _around_turbine(self.names["power"])
        self.other = lru_cache(maxsize=10_000)(self._find_other)
        self.times, self.readings = (
            TimeParser(timezone, layout.day_first, layout.wall_clock, period),
            Readings(layout, rated_power),
        )
        self._tags = [(pattern(name), signal) for signal in self._keys for name in self.names[signal]]
        self._has_status = "status" in layout.columns  # if not, a category stands in for it, as in a file
        self._ignored = frozenset(layout.ignore)
        self._lookup = lru_cache(maxsize=200_000, typed=True)(self._find_tag)
        self._name = lru_cache(maxsize=50_000, typed=True)(self._find_name)

    def _wanted(self) -> list[tuple[str, str]]:
        """Each key of a row, with a path to it."""
        layout = self.layout
        fields = ("timestamp", "turbine") if layout.tag else self.names
        wanted = [(field, name) for field in fields for name in self.names[field]]
        wanted += [(key, path) for key, _, path in self._flags]
        wanted += [("tag", layout.tag), *(("value", path) for path in layout.values)] if layout.tag else []
        return wanted + ([("clock", layout.clock)] if layout.clock else [])

    def _timing(self, step: float) -> Timing:
        layout = self.layout
        wait = max(step / 2, MIN_WAIT if layout.wait_seconds is None else layout.wait_seconds)
        holds = {signal: layout.hold(signal) for signal in SIGNALS}
        holds |= dict.fromkeys([*STATUSES, *(signal for signal in _STEADY if holds[signal] >= DAY)], inf)
        named = [
            signal for signal in _READINGS if signal in REQUIRED or (signal in layout.columns and self.names[signal])
        ]
        holds |= {name: seconds for name in layout.components if (seconds := layout.hold(name))}
        return Timing(step, wait, holds, tuple(named), max(COMPONENT_HOLD, holds["power"]))

    def rows(self, tree: Any) -> list[Row]:
        return self._paths.rows(tree)

    def item(self, row: Row) -> Item:
        """Convert one row to a record or to parts of one. Raises `Rejected`."""
        if self.layout.tag and self.timing:
            return self._tagged(row, self.timing)
        if (turbine := self._turbine(row)) in self._ignored:
            return _OTHER
        time = self._time(row)
        read = self.readings.read
        readings: dict[str, Any] = {key: read(key, row[key], turbine) for key in self._keys if key in row}
        for key, given in row.items():
            if key[0] == OTHERS and (other := self.other(key[1:])) and other.name not in readings:
                readings[other.name] = self._read_other(other, given, turbine)
        if self._flags and (bad := self._flagged(row)):
            readings |= {key: nan for key in readings if key not in STATUSES and (key in bad or "" in bad)}
        if "status_category" in readings and "status" not in readings and not self._has_status:
            readings["status"] = readings["status_category"]
        if self.timing is None:
            return record_of(time, turbine, readings)
        if not readings:
            return _OTHER
        return Parts(turbine, [(time, signal, value) for signal, value in readings.items()], self.timing)

    def items(self, rows: list[Row]) -> list[Item]:
        """Convert a batch of rows, with one item for each turbine's values and one rejection for each reason."""
        items: list[Item] = []
        values: dict[str, list[Value]] = {}
        skipped: Counter[str] = Counter()
        faults: dict[str, list[tuple[int, Rejected]]] = defaultdict(list)
        for number, row in enumerate(rows, 1):
            try:
                if not row:
                    raise Rejected("not_an_object", "It is no object with any of the wanted fields.")
                item = self.item(row)
            except Rejected as why:
                faults[why.reason].append((number, why))
                continue
            if type(item) is Skipped:
                skipped[item.reason] += 1
            elif type(item) is Parts and item.turbine in values:
                values[item.turbine] += item.values
            else:
                items.append(item)
                if type(item) is Parts:
                    values[item.turbine] = item.values
        for item in items:
            if type(item) is Parts:
                item.most_filled //= len(values)
        items += [Skipped(reason, count) for reason, count in skipped.items()]
        return items + [_of_a_batch(own, len(rows)) for own in faults.values()]

    def _tagged(self, row: Row, timing: Timing) -> Item:
        tag = row.get("tag")
        if type(tag) is not str and type(tag) is not int:
            raise Rejected("no_tag", f"The field {self.layout.tag!r} is missing, or is no name.")
        if (match := self._lookup(tag) if isinstance(tag, int) or len(tag) <= LONGEST_NAME else None) is None:
            return _OTHER
        signal, turbine, other = match
        if other and not turbine and row.get("turbine", "") == "" and not self.layout.turbine:
            return _OTHER
        if (turbine := turbine or self._turbine(row)) in self._ignored or (other and NO_TURBINE.search(turbine)):
            return _OTHER
        if self._flags and self._flagged(row):
            value: float | str = "" if signal in STATUSES else nan
        else:
            value = self.read_tag(tag, row.get("value"), turbine)
        return Parts(turbine, [(self._time(row), signal, value)], timing)

    def read_tag(self, tag: str | int, given: Any, turbine: str) -> float | str:
        """Read the value of a tag that is in use."""
        signal, _, other = self._lookup(tag) or ("", "", None)
        return self._read_other(other, given, turbine) if other else self.readings.read(signal, given, turbine)

    def _flagged(self, row: Row) -> list[str]:
        """The signals that a row's flags mark as bad, with "" for all."""
        return [signal for key, signal, path in self._flags if key in row and self.readings.is_bad(path, row[key])]

    def _find_tag(self, tag: str | int) -> tuple[str, str, Component | None] | None:
        """The signal, the turbine if the tag names one, and the component if only the tag's words name it."""
        for names, signal in self._tags:
            if match := names.fullmatch(str(tag)):
                return signal, turbine_name(match["turbine"]) if match.lastgroup else "", None
        if not (match := self._other_tags.fullmatch(str(tag))):
            return None
        start, end = match.span("turbine") if match.lastgroup else (0, 0)
        words = str(tag)[end:] if self._other_tags.pattern.endswith(".*") else str(tag)[:start]
        if not (other := self.other(words.strip("./:_- "))) or not is_component(other.name):
            return None
        if end and (not re.search(r"\d", match["turbine"]) or "mast" in match["turbine"].lower()):
            return None  # it may be no turbine, and must not start one
        return other.name, turbine_name(match["turbine"]) if end else "", other

    def _find_other(self, name: str) -> Component | None:
        """What a field or tag holds that the layout does not name, and in which unit."""
        if listed := next((key for key in self.layout.components if name in self.names[key]), None):
            return Component(listed, None)  # `input.temperatures` gives a tag without its turbine
        found = Component("rotor_speed", None) if name == GENERATOR_SPEED else component_of(name)
        is_named = any(path.rpartition(".")[2] == name for paths in self.names.values() for path in paths)
        if not found or is_named or found.name in self.layout.columns:
            return None
        if found.name in self.layout.units:
            return found._replace(unit=None)
        air = find_unit("temperature", self.layout.units.get("temperature", ""))
        is_fahrenheit = air and air.name == "°F" and name != GENERATOR_SPEED  # as in a file, components follow the air
        return found._replace(unit=found.unit or (air if is_fahrenheit else None))

    def _read_other(self, other: Component, given: Any, turbine: str) -> float:
        value = float(self.readings.read(other.name, given, turbine))
        return other.unit.convert(value) if other.unit else value

    def _turbine(self, row: Row) -> str:
        given = row.get("turbine")
        if given is None or type(given) is int or (type(given) is str and len(given) <= LONGEST_NAME):
            return self._name(given)
        return turbine_name(given)

    def _find_name(self, given: str | int | None) -> str:
        template = self.layout.turbine
        if template is None or (given is None and TURBINE in template):
            return turbine_name(given)
        if TURBINE not in template:
            return turbine_name(template)
        if match := pattern(template).fullmatch(str(given)):
            return turbine_name(match["turbine"])
        raise Rejected("no_turbine", f"{given!r:.80} does not fit the pattern {template!r}.")

    def _time(self, row: Row) -> float:
        given = row.get("timestamp")
        if given is None:
            raise Rejected(
                "no_timestamp", f"The field {' or '.join(map(repr, self.names['timestamp']))} is missing or null."
            )
        return self.times.seconds(f"{given} {row['clock']}" if "clock" in row else given)


def _around_turbine(templates: tuple[str, ...]) -> re.Pattern[str]:
    """Match any tag that has its turbine's name where power's tag has it.

    >>> _around_turbine(("Site.{turbine}.Grid.Power",)).fullmatch("Site.T1.Gearbox.OilTemp")["turbine"]
    'T1'
    """
    if not templates or TURBINE not in (template := templates[0]):
        return pattern("*")
    start, end = template.index(TURBINE), template.rindex(TURBINE) + len(TURBINE)
    if any(map(str.isalpha, template[end:])):
        return pattern(template[: end + 1] + "*" if not template[end].isalnum() else template)
    return pattern("*" + template[max(start - 1, 0) :])


def _of_a_batch(faults: list[tuple[int, Rejected]], size: int) -> Rejected:
    (first, why), others = faults[0], [str(number) for number, _ in faults[1:]]
    more = f" and {len(others) - 20:,} more" if len(others) > 20 else ""
    also = f" Likewise parts {', '.join(others[:20])}{more}." if others else ""
    return Rejected(why.reason, f"Part {first} of {size}: {why}{also}")
