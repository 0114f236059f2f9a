"""Drafts a layout for one row shape: the fields of the signals, the turbine, the time and the flags."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import isnan
from typing import Any

from detector.errors import BadInput
from detector.signals import is_component
from streams.files.findings import some
from streams.files.settings import InputSettings
from streams.messages.paths import Row, cell
from streams.messages.reader import TIMESTAMP, is_metadata
from streams.messages.schema_inference import quality, signal_names, timing, turbine_names
from streams.messages.schema_inference.row_shapes import RowShape
from streams.messages.schema_inference.turbine_names import turbine_field
from streams.messages.settings import STANDARD, TURBINE, Layout
from streams.messages.values import number
from streams.parsing.fields import FIELDS, NONE, REQUIRED, STATUSES
from streams.parsing.headers import GIVEN, Match, label_of
from streams.parsing.units import find_unit

_UNIT_FIELD = re.compile(r"(?i)(^|[._])(eng(ineering)?_?)?(units?|uom|eu)(\.value)?$")
_WITH_COMMA = re.compile(r"\s*[-+]?(\d[\d.' ]*,(\d\d?|\d{4,})|0,\d+)\s*")  # "1,234" proves nothing


@dataclass
class LayoutDraft:
    """A layout in the making. After `fill`, `settings` holds the keys of a `Layout`, but for units and timing."""

    shape: RowShape
    shared: InputSettings
    settings: dict[str, Any] = field(default_factory=dict)
    columns: dict[str, list[str]] = field(default_factory=dict)
    found: dict[str, tuple[str, Match]] = field(default_factory=dict)  # each signal's first name
    written: dict[str, list[tuple[Row, Any]]] = field(default_factory=lambda: defaultdict(list))  # by name
    notes: list[str] = field(default_factory=list)
    question: str = ""  # what only the user can settle

    def fill(self) -> bool:
        """Infer the settings from the sample. Returns False if no signal is found."""
        shape, given = self.shape, self.shared.columns
        near = shape.tag or next((path for path in shape.values if signal_names.signal_of(path) in REQUIRED), "")
        times = (
            [given["timestamp"]] if given.get("timestamp") in shape.values else timing.time_fields(shape.values, near)
        )
        rows = shape.rows(times[:1])
        self._times(times, rows)
        if len(self.columns["timestamp"]) > 1 or not times:
            rows = shape.rows(self.columns["timestamp"])
        if time_of_day := self.settings.get("clock"):
            times.append(time_of_day)
            rows = [row | {"timestamp": (row.get("timestamp"), cell(row, time_of_day))} for row in rows]
        if shape.tag:
            self._tags([row for row in rows if type(cell(row, shape.tag)) in (str, int)], set(times))
        else:
            self._fields(rows, set(times))
        if not self.found:
            return False
        self._quality()
        numbers = (
            value
            for signal, (name, _) in self.found.items()
            if signal not in STATUSES
            for _, value in self.written[name]
        )
        self.settings["decimal_comma"] = any(type(value) is str and _WITH_COMMA.fullmatch(value) for value in numbers)
        return True

    def layout(self, **more: Any) -> Layout:
        columns = {
            name: _one_or_all(own)
            for name in (*FIELDS, *filter(is_component, self.columns))
            if (own := self.columns.get(name))
        }
        return Layout(**(self.settings | more), columns=columns)

    def unused(self) -> list[str]:
        layout = self.layout(step_seconds=1)
        used = {name for own in self.columns.values() for name in own} | {layout.clock, layout.tag, *layout.values}
        used |= {path for _, path in layout.flags}
        return [name for name in {**self.written, **self.shape.values} if name not in used and not is_metadata(name)]

    def _times(self, times: list[str], rows: list[Row]) -> None:
        if not times:
            self.columns["timestamp"] = [TIMESTAMP]
            self.notes.append("No field holds a time, so that of the Kafka message is taken.")
            return
        # As in Sparkplug, where a metric without a time has that of its message.
        without = [row for row in rows if "timestamp" not in row]
        self.columns["timestamp"] = [
            times[0],
            *[path for path in times[1:] if any(cell(row, path) for row in without)][:1],
        ]
        written, order = self.shape.values[times[0]], self.shared.day_first
        try:
            self.settings["day_first"] = order = timing.day_first(written) if order is None else order
        except BadInput as error:
            self.question, self.settings["day_first"] = str(error), True
        self.settings["clock"] = timing.clock_field(self.shape.values, times[0])
        commits = [self.shape.sample[row["message"]].committed for row in rows]
        changes = [(row.get("timestamp"), at) for row, at in zip(rows, commits, strict=True) if at is not None]
        if changes and type(written[0]) is int and (zone := self.shared.timezone):
            is_local = self.settings["wall_clock"] = timing.counts_wall_clock(changes, zone)
            taken = f"local time in {zone}" if is_local else "UTC"
            self.notes.append(f"Debezium's times are bare numbers, and are taken as {taken}. `wall_clock` sets that.")
        elif timing.names_no_zone(written[0], order, self.shared.timezone):
            zone = self.shared.timezone
            advice = zone or "UTC. If they are local, give --timezone"
            self.notes.append(f"Times name no zone, and are taken as {advice}.")

    def _fields(self, rows: list[Row], times: set[str]) -> None:
        for row in rows:
            for key, value in row.items():
                if key[0] == "/" and not is_metadata(key[1:]) and key[1:] not in (*times, self.shape.members):
                    self.written[key[1:]].append((row, value))
        ranked = self._ranked()
        if ranked:
            self._turbine(self._leading_rows(ranked), times)
            self._choose(ranked)

    def _tags(self, rows: list[Row], times: set[str]) -> None:
        tag, given = self.shape.tag, self.shared.columns
        stand_ins = {name: signal for signal, name in given.items() if signal in REQUIRED}
        tags = {str(cell(row, tag)) for row in rows}
        # The user's own names say where a turbine's stands as well as known names do.
        plain = {
            own: next((own.replace(name, signal) for name, signal in stand_ins.items() if own.endswith(name)), own)
            for own in tags
        }
        leading = next(
            (
                own
                for signal in (*REQUIRED, "temperature")
                if (own := [r for r in rows if signal_names.signal_of(plain[str(cell(r, tag))]) == signal])
            ),
            [],
        )
        values = self._value_fields([row for row in rows if signal_names.signal_of(plain[str(cell(row, tag))])], times)
        if not leading or not values:
            return
        self.settings |= {"tag": tag, "value": _one_or_all(values)}
        is_sure = self._turbine(leading, {*times, *values, tag or ""})
        turbines = turbine_names.in_tags(plain.values()) or (
            set() if is_sure else turbine_names.alone_in_tags(plain.values())
        )
        if turbines:
            turbines |= turbine_names.masts_in(tags, turbines)
            self.columns.pop("turbine", None)
            self.settings.pop("turbine", None)
        templates = {own: turbine_names.as_template(own, turbines) for own in tags}
        for row in rows:
            value = next((value for path in values if (value := cell(row, path)) is not None), None)
            self.written[templates[str(cell(row, tag))]].append((row, value))
        self._choose(self._ranked(only=TURBINE if turbines else ""))

    def _value_fields(self, rows: list[Row], times: set[str]) -> list[str]:
        """Find the fields that hold a tag's value. Some gateways have one for each data type."""
        paths = [path for path in self.shape.values if path not in (*times, self.shape.tag) and not is_metadata(path)]
        named = [path for path in paths if signal_names.is_value(path.rpartition(".")[2]) and not quality.is_flag(path)]
        inner = [path for path in named if path.startswith((self.shape.tag or "").rpartition(".")[0])]
        kinds = {
            path: len({value for value in map(number, self.shape.values[path]) if not isnan(value)}) for path in paths
        }
        # A field under a signal's own name is no tag's value, and the others beside it are then only labels.
        unnamed = (
            []
            if any(signal_names.signal_of(path) in REQUIRED for path in paths)
            else [p for p in paths if kinds[p] > 1]
        )
        by_variety = sorted(inner or named or unnamed, key=lambda path: -kinds[path])
        first = Counter(next((path for path in by_variety if cell(row, path) is not None), "") for row in rows)
        return [path for path in by_variety if first[path]]

    def _turbine(self, rows: list[Row], taken: set[str]) -> bool:
        """Choose the field that names the turbine, and return whether the choice is certain."""
        given = self.shared.columns.get("turbine")
        if path := given if given in self.shape.values else self.shape.members:
            self.columns["turbine"] = [path]
            return True
        source = turbine_field(rows, (path for path in self.shape.values if path not in taken), self.shape.tag)
        if self.shared.turbine and not (source and (source.is_sure or source.turbines > 1)):
            self.settings["turbine"] = self.shared.turbine
            return True
        if source:
            self.columns["turbine"], self.settings["turbine"] = [source.path], source.template
        return bool(source and (source.is_sure or source.turbines > 1))

    def _ranked(self, only: str = "") -> dict[str, list[tuple[str, Match]]]:
        given, known = self.shared.named, [name for name in self.written if only in name]
        usable = [
            name
            for name in known
            if signal_names.signal_of(name) in STATUSES or any(map(_is_number, self.written[name]))
        ]
        ranked = signal_names.signals(name for name in usable if not name.endswith(tuple(given.values())))
        ranked |= signal_names.components((name for name in usable if not name.endswith(tuple(given.values()))), ranked)
        for signal, name in given.items():
            own = [each for each in known if each == name] or [each for each in known if each.endswith(name)]
            if name == NONE:
                ranked.pop(signal, None)
                self.columns |= {signal: [NONE]} if signal not in ("timestamp", "turbine") else {}
            elif own and signal not in ("timestamp", "turbine", "quality"):
                ranked[signal] = [(own[0], Match(signal, GIVEN, label_of(signal, name)))]
        return ranked

    def _leading_rows(self, ranked: Mapping[str, list[tuple[str, Match]]]) -> list[Row]:
        signal = next(signal for signal in (*REQUIRED, *ranked) if signal in ranked)
        return list({id(row): row for name, _ in ranked[signal] for row, _ in self.written[name]}.values())

    def _choose(self, ranked: Mapping[str, list[tuple[str, Match]]]) -> None:
        """Take each signal's best name, and those that other turbines or later messages have in its place."""
        for signal, ((first, best), *others) in ranked.items():
            self.columns[signal] = [first]
            self.found[signal] = first, best._replace(unit=best.unit or self._stated_unit(signal, first))
            for name, match in others:
                if match.unit == best.unit and all(self._are_apart(name, own) for own in self.columns[signal]):
                    self.columns[signal].append(name)
                elif match.rank == best.rank and signal in REQUIRED and not self._are_copies(first, name):
                    self.question = (
                        f"{some([first, name])} fit {signal} equally. Choose one, as in --column '{signal}={first}'."
                    )

    def _are_copies(self, one: str, other: str) -> bool:
        return [value for _, value in self.written[one]] == [value for _, value in self.written[other]]

    def _are_apart(self, one: str, other: str) -> bool:
        first, second = self._spans(one), self._spans(other)
        return all(
            max(first[name]) < min(second[name]) or max(second[name]) < min(first[name])
            for name in first.keys() & second.keys()
        )

    def _spans(self, name: str) -> dict[str, list[int]]:
        """For each turbine, the messages that have this name."""
        spans, found = defaultdict(list), signal_names.named(name)
        for row, _ in self.written[name]:
            if "turbine" in self.columns or not found:
                turbine = str(cell(row, self.columns.get("turbine", [""])[0]))
            else:
                turbine = str(cell(row, self.shape.tag)).replace(found.words, "")
            spans[turbine].append(row["message"])
        return spans

    def _stated_unit(self, signal: str, name: str) -> Any:
        """Find a unit in a field beside the value, as in {"tag": "Power", "value": 1.2, "unit": "MW"}."""
        beside = "" if self.shape.tag else f"{name.rpartition('.')[0]}."
        paths = [path for path in self.shape.values if _UNIT_FIELD.search(path) and path.startswith(beside)]
        spellings = (cell(self.written[name][0][0], path) for path in paths if signal not in STATUSES)
        return next(filter(None, (find_unit(signal, own) for own in spellings if type(own) is str)), None)

    def _quality(self) -> None:
        values, given = self.shape.values, self.shared.columns.get("quality")
        inside = {path: own for path, own in values.items() if not is_metadata(path)}
        found: tuple[str, ...] | dict[str, tuple[str, ...]]
        if given == NONE:
            return
        if given in values:
            found = (given,)
        elif self.shape.tag:
            found = quality.of_tags(inside, self.layout(step_seconds=1).values[0])
        else:
            found = quality.of_fields(inside, {signal: name for signal, (name, _) in self.found.items()})
        if given and not found:  # it may be left out when good
            found = (given,)
        if not found:
            if self.layout(step_seconds=1, quality=STANDARD).flags:
                self.settings["quality"] = STANDARD
                self.notes.append("No value has a quality flag. One that comes later in a standard field is obeyed.")
            return
        own = found if isinstance(found, dict) else dict.fromkeys(self.found, found)
        covered = [(name, own[signal][0]) for signal, (name, _) in self.found.items() if signal in own]
        good = quality.good_flags(
            ((cell(row, path), value) for name, path in covered for row, value in self.written[name]), covered[0][1]
        )
        if good is None:
            self.notes.append(f"{some([covered[0][1]])} is not understood as quality flags, and is ignored.")
        else:
            fields = (
                {key: _one_or_all(paths) for key, paths in own.items()}
                if isinstance(found, dict)
                else _one_or_all(found)
            )
            self.settings |= {"quality": fields, "good": good}


def _one_or_all(names: Sequence[str]) -> str | tuple[str, ...]:
    return names[0] if len(names) == 1 else tuple(names)


def _is_number(written: tuple[Row, Any]) -> bool:
    return not isnan(number(written[1], decimal_comma=True))
