"""Infers a sample's units, and drops implausible fields, by the same checks as for a file."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from detector.records import Record
from streams.files.findings import Findings
from streams.files.settings import InputSettings
from streams.files.tables import conversion
from streams.files.tables.signals import SignalColumn
from streams.files.tables.status_column import read_status
from streams.messages.readings import status_name
from streams.messages.values import text
from streams.parsing import unit_inference
from streams.parsing.cells import Cells, Floats
from streams.parsing.fields import REQUIRED, STATUSES, RatedPower
from streams.parsing.headers import Match
from streams.parsing.statuses import status_text
from streams.parsing.units import Unit, units_of


class InferredUnits(NamedTuple):
    units: dict[str, tuple[Unit, str]]  # of the signals that are kept, with how each is known
    no_limit: tuple[str, ...]
    is_direction_relative: bool
    notes: list[str]


def infer_units(
    records: Sequence[Record], found: Mapping[str, tuple[str, Match]], shared: InputSettings, rated_power: RatedPower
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
    guess = unit_inference.weather_unit(name, signal.values) if np.isfinite(signal.values).any() else None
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
