"""Tries each way of reading a sample with the service's own reader, and proposes the one that gives most records."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from msgspec.structs import replace

from detector.errors import BadInput
from detector.records import PERIOD, Record
from streams.files.findings import Findings, some
from streams.files.settings import InputSettings
from streams.files.tables import conversion
from streams.files.tables.signals import SignalColumn, read_status
from streams.messages.assembly import Assembly, is_missing
from streams.messages.envelopes import commit_time, unwrap
from streams.messages.errors import Rejected
from streams.messages.items import Parts, record_of
from streams.messages.mapping import NO_TURBINE, Mapping
from streams.messages.payloads import Payloads
from streams.messages.reader import MAX_BATCH_BYTES, Message, Reader, metadata
from streams.messages.readings import Readings, status_name
from streams.messages.schema_inference.draft import LayoutDraft
from streams.messages.schema_inference.row_shapes import Decoded, row_shapes
from streams.messages.schema_inference.timing import comes_in_parts, infer_timing
from streams.messages.settings import Layout
from streams.messages.values import text
from streams.parsing import plausibility
from streams.parsing.cells import Cells, Floats
from streams.parsing.fields import NONE, REQUIRED, STATUSES, RatedPower
from streams.parsing.headers import Match
from streams.parsing.statuses import status_text
from streams.parsing.units import Unit, units_of

_AS_GOOD = 0.9  # of the most records: enough for a likelier way to be kept


@dataclass
class Proposal:
    """An inferred layout, with what `check` says about it."""

    layout: Layout
    basis: dict[str, str]  # how each signal's unit is known
    unused: list[str]
    notes: list[str]


@dataclass
class LayoutInference:
    """Infers layouts from samples, under the `input` settings."""

    shared: InputSettings
    payloads: Payloads
    rated_power: RatedPower
    _wrapped: set[str] = field(default_factory=set)  # topics

    def decode(self, messages: Iterable[Message]) -> list[Decoded]:
        """Decode the messages that can be. Raises `NotYet` if the registry does not answer."""
        decoded = []
        for message in messages:
            with suppress(Rejected):
                if message.value and len(message.value) <= MAX_BATCH_BYTES:
                    tree = self.payloads.value_or_text(message.value, message.headers, message.topic)
                    inside = unwrap(tree, self.payloads.json)
                    if inside is not tree:
                        self._wrapped.add(message.topic)
                    if inside != [] and not (type(inside) is dict and inside.get("command") == "relearn"):
                        decoded.append(Decoded(message, inside, metadata(message, self.payloads), commit_time(tree)))
        return decoded

    def propose(self, sample: Sequence[Decoded]) -> Proposal | None:
        """Infer the layout, or None if no signal is found. Raises `BadInput` if the user must decide."""
        tried = []
        for shape in row_shapes(sample, self.shared.columns):
            draft = LayoutDraft(
                shape, self.shared, {"unwrap": any(each.message.topic in self._wrapped for each in sample)}
            )
            if draft.fill():
                messages = self._parts(draft, sample)
                if others := _not_turbines(messages):
                    draft.settings["ignore"] = others
                    draft.notes.append(f"{some(others)} sends no wind speed, and is taken for no turbine.")
                    messages = self._parts(draft, sample)
                tried.append((_score(messages), draft, messages))
        if not any(count for count, _, _ in tried):
            return None
        most = max(count for count, _, _ in tried)
        draft, messages = next((draft, messages) for count, draft, messages in tried if count >= _AS_GOOD * most)
        if draft.question:
            raise BadInput(draft.question)
        return self._finished(draft, messages)

    def _parts(self, draft: LayoutDraft, sample: Sequence[Decoded]) -> list[list[Parts]]:
        """Each message's values as they were written: in no other unit, and one item for each row."""
        layout = draft.layout(step_seconds=PERIOD)
        mapping = Mapping(layout, self.shared.timezone, self.rated_power)
        reader = Reader(mapping, self.payloads, MAX_BATCH_BYTES, "turbine" not in layout.columns)
        return [[item for item in reader.read(decoded.message) if type(item) is Parts] for decoded in sample]

    def _finished(self, draft: LayoutDraft, messages: list[list[Parts]]) -> Proposal:
        timing = infer_timing(messages)
        in_parts = draft.shape.tag or comes_in_parts(messages)
        timed: dict[str, Any] = {"step_seconds": timing.step, "wait_seconds": timing.wait}
        timed |= {"hold_seconds": timing.holds} if in_parts and timing.holds else {}
        records = self._records(messages, draft.layout(**timed)) if in_parts else _whole(messages)
        measured = _infer_units(records, draft.found, self.shared, self.rated_power)
        no_value = {"power_limit": measured.no_limit} if measured.no_limit else {}
        no_value |= _normal_statuses(draft, records)
        if measured.is_direction_relative:
            draft.columns["yaw_error"] = draft.columns["wind_direction"]
        for signal in draft.found.keys() - measured.units.keys() - set(STATUSES):
            draft.columns[signal] = [NONE]
        units = {
            signal: unit.name
            for signal, (unit, basis) in sorted(measured.units.items())
            if unit != units_of(signal)[0] and basis != "config"
        }
        layout = draft.layout(units=units, no_value=no_value, **(timed if in_parts else {}))
        basis = {signal: basis for signal, (_, basis) in measured.units.items()}
        return Proposal(layout, basis, draft.unused(), [*draft.notes, *measured.notes, *timing.notes * bool(in_parts)])

    def _records(self, messages: list[list[Parts]], layout: Layout) -> list[Record]:
        """Assemble the sample's records. A mast makes none, so its values are grouped by time."""
        timing = Mapping(layout, None, self.rated_power).timing
        assemblies: dict[str, Assembly] = defaultdict(Assembly)
        every = [replace(parts, timing=timing) for message in messages for parts in message]
        records = [record for parts in every for record in assemblies[parts.turbine].add(parts, Counter())]
        return records or _whole(messages)


def _whole(messages: list[list[Parts]]) -> list[Record]:
    readings: dict[tuple[str, float], dict[str, Any]] = defaultdict(dict)
    for parts in (parts for message in messages for parts in message):
        for time, signal, value in parts.values:
            readings[parts.turbine, time].setdefault(signal, value)
    return [record_of(time, turbine, own) for (turbine, time), own in readings.items()]


def _not_turbines(messages: list[list[Parts]]) -> tuple[str, ...]:
    """Find the sources that are a farm's total or its meter: named like one, and with no wind speed."""
    winds, names = set[str](), set[str]()
    for parts in (parts for message in messages for parts in message):
        names.add(parts.turbine)
        winds.update(parts.turbine for _, signal, _ in parts.values if signal == "wind_speed")
    return tuple(sorted(name for name in names - winds if winds and NO_TURBINE.search(name)))


def _score(messages: list[list[Parts]]) -> int:
    """Rate a reading of the sample by its distinct good values. Wind speed and power count most."""
    values = {
        (parts.turbine, time, signal)
        for message in messages
        for parts in message
        for time, signal, value in parts.values
        if not is_missing(value) and signal not in STATUSES
    }
    counts = Counter(signal for _, _, signal in values)
    return 10 * min(counts[signal] for signal in REQUIRED) + counts.total()


def _normal_statuses(draft: LayoutDraft, records: list[Record]) -> dict[str, tuple[str, ...]]:
    """Find the maker's codes for normal running: those that stand beside power in most records."""
    normal = {}
    for signal in (signal for signal in STATUSES if signal in draft.found):
        name = draft.found[signal][0]
        read = Readings(draft.layout(step_seconds=PERIOD), lambda _: None).read
        written = {read(signal, value, ""): value for _, value in draft.written[name]}
        power = [record.power for record in records]
        marks = normal_statuses(name, [written.get(getattr(record, signal), "") for record in records], power)
        if marks is None:
            draft.columns[signal] = [NONE]
        elif marks:
            normal[signal] = marks
    return normal


class InferredUnits(NamedTuple):
    units: dict[str, tuple[Unit, str]]  # of the signals that are kept, with how each is known
    no_limit: tuple[str, ...]
    is_direction_relative: bool
    notes: list[str]


def _infer_units(
    records: Sequence[Record], found: dict[str, tuple[str, Match]], shared: InputSettings, rated_power: RatedPower
) -> InferredUnits:
    """Infer the units of `records`, which hold the values as written. Raises `BadInput` if power fits none."""
    signals = {}
    for signal in (signal for signal in found if signal not in STATUSES):
        (name, match), given = found[signal], shared.unit(signal)
        values = np.array([getattr(record, signal, record.temperatures.get(signal)) for record in records], float)
        basis = "config" if given else "label"
        signals[signal] = SignalColumn(name, values, given or match.unit, basis, match.rank < 0, Counter(), match.rank)
    judged = {name: signal for name, signal in signals.items() if np.isfinite(signal.values).any()}
    kept, findings, no_limit = set(signals), Findings(), set[str]()
    if judged.keys() >= set(REQUIRED):
        turbines, codes = np.unique([record.turbine for record in records], return_inverse=True)
        rated = conversion.Rated(None, [rated_power(name) for name in turbines], codes.astype(np.int32))
        conversion.settle_angles([judged])
        taken = conversion.convert(
            "A sample", judged, conversion.scale_of(judged), rated._replace(fleet=rated.typical), findings
        )
        kept = (kept - judged.keys()) | taken.keys()
        if limit := signals.get("power_limit") if "power_limit" in taken else None:
            no_limit = _no_limit(limit, taken["power_limit"], rated.rows)
    is_relative = "yaw_error" in kept - signals.keys()
    if is_relative:
        signals["yaw_error"] = signals["wind_direction"]
    notes = findings.notes({"A sample"})
    if "power_limit" in kept & judged.keys() and judged.keys() >= set(REQUIRED) and not signals["power_limit"].unit:
        kept.remove("power_limit")
        notes = [note for note in notes if not note.startswith("power_limit")]
        notes.append(f'"{signals["power_limit"].header}" is a flag. From Kafka, only a limit with a size is taken.')
    return InferredUnits(
        {name: _unit(name, signals[name]) for name in kept}, tuple(sorted(no_limit)), is_relative, notes
    )


def _unit(name: str, signal: SignalColumn) -> tuple[Unit, str]:
    if signal.unit:
        return signal.unit, signal.basis
    guess = plausibility.weather_unit(name, signal.values) if np.isfinite(signal.values).any() else None
    return (guess, "magnitude") if guess else (units_of(name)[0], "assumed")


def _no_limit(limit: SignalColumn, taken: Floats, rated: Floats) -> set[str]:
    """The values that the file reader would replace with full power."""
    if not limit.unit:
        return set()
    plain = limit.values * limit.unit.scale * (rated if limit.unit.of_rated else 1)
    return {f"{value:.10g}" for value in limit.values[np.isfinite(plain) & ~np.isclose(plain, taken)]}


def normal_statuses(name: str, written: Sequence[Any], power: Sequence[float]) -> tuple[str, ...] | None:
    """The maker's own words or numbers for running. None if the field holds no statuses."""
    texts, header = [text(value) for value in written], status_name(name)
    read = read_status(header, Cells.of(pa.array(texts, pa.string())), np.array(power, float))
    if read is None:
        return None
    return tuple(
        sorted({own for own, status in zip(texts, read, strict=True) if not status and status_text(header, own)})
    )
