"""Converts a table's signals to the units of a `Record`, and drops columns whose values contradict their name.

A power limit may come in any unit, as a flag, and with any way of writing "no limit".
"""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from detector.errors import BadInput
from detector.signals import is_component
from streams.files.findings import Choice, Findings, some
from streams.files.tables.signals import SignalColumn
from streams.parsing import plausibility
from streams.parsing.cells import Codes, Floats, Mask
from streams.parsing.plausibility import PowerScale, UnclearUnit
from streams.parsing.units import Unit, find_unit, units_of

_ANGLES = ("pitch", "yaw_error", "nacelle_direction", "wind_direction")
_FLAG_RANK = 3  # from here on, a name for the limit is one such as "Curtailment flag"
_MAY_BE_A_SHARE = 200.0  # power that stays below this may be in MW or percent
_PRODUCING = 0.02  # of full power
_FAIR_WIND = 5.0  # m/s
_NEAR_FULL = 1.7  # times or over: full power is known only roughly when no rated power is given
_NO_LIMIT = 2.5  # times full power: a register's largest value, or a round number that nothing reaches
_JUST_UNDER_FULL = 0.98


class Rated(NamedTuple):
    """The rated power in kW that the config gives, for the fleet and for each turbine of a table."""

    fleet: float | None
    turbines: Sequence[float | None]
    codes: Codes  # each row's index into them

    @property
    def typical(self) -> float | None:
        known = sorted(filter(None, self.turbines))
        return known[len(known) // 2] if known else None

    @property
    def rows(self) -> Floats:
        return np.array([rated or np.nan for rated in self.turbines])[self.codes]


class Operation(NamedTuple):
    """What a limit is compared with, for each row: m/s, kW, and the turbine's rated or else highest power."""

    wind_speed: Floats
    power: Floats
    full: Floats
    size: float  # the kW that the table's turbines give in full wind


def scale_of(signals: Mapping[str, SignalColumn]) -> PowerScale | None:
    wind, power = signals["wind_speed"], signals["power"]
    return plausibility.power_scale(wind.values * (wind.unit.scale if wind.unit else 1), power.values, power.unit)


def settle_angles(tables: Sequence[Mapping[str, SignalColumn]]) -> None:
    """Give unlabelled angles in radians their unit. Tables with the same headers are judged together."""
    alike = defaultdict(list)
    for signals in tables:
        if angles := tuple(
            (name, signals[name].header) for name in _ANGLES if name in signals and not signals[name].unit
        ):
            alike[angles].append(signals)
    for angles, group in alike.items():
        step = sum(len(signals["power"].values) for signals in group) // 50_000 + 1
        pooled = {name: np.concatenate([s[name].values[::step] for s in group]) for name in ("power", *dict(angles))}
        power = pooled.pop("power")
        for name in plausibility.in_radians(pooled, power):
            for signals in group:
                signals[name].unit, signals[name].basis = find_unit(name, "rad"), "magnitude"


def convert(
    place: str, signals: Mapping[str, SignalColumn], size: PowerScale | None, rated: Rated, findings: Findings
) -> dict[str, Floats]:
    """Return the signals in standard units, and note each unit that was inferred and each column dropped.

    `size` is the scale of the power column. Raises `BadInput` if power fits no unit.
    """
    _settle_power(place, signals["power"], size, rated)
    _follow_the_air(signals)
    values = {name: _converted(name, signal, rated) for name, signal in signals.items() if name != "power_limit"}
    mismatches: dict[str, str | None] = {}
    if "power_limit" in signals:
        mismatches["power_limit"] = _add_limit(signals, values, size, rated)
    for name, signal in signals.items():
        if mismatch := mismatches.get(name) or (not signal.certain and plausibility.mismatch(name, values)):
            findings.note(place, f"{some([signal.header])} is not taken as {name}: {mismatch}.")
            values.pop(name, None)
    taken = {name: signals[name] for name in values}
    if plausibility.is_relative(values) and not signals["wind_direction"].certain:
        findings.note(place, f"{some([taken['wind_direction'].header])} stays near 0°, so it is taken as yaw_error.")
        values["yaw_error"], taken["yaw_error"] = values.pop("wind_direction"), taken.pop("wind_direction")
    if re.search(r"(?i)densit|dichte|correct|korr|normali", signals["wind_speed"].header):
        findings.note(place, "If this wind speed is corrected for air density, set wind_speed_corrected in the config.")
    if (
        "yaw_error" in taken
        and taken["yaw_error"].basis == "assumed"
        and plausibility.may_be_radians(values["yaw_error"])
    ):
        findings.note(
            place, "yaw_error is very small for degrees. If it is in radians, set input.units.yaw_error: rad."
        )
    for name, signal in taken.items():
        findings.take(Choice(name, signal.header, signal.unit.name if signal.unit else "", signal.basis))
        if signal.unit and signal.basis == "magnitude" and signal.unit != units_of(name)[0]:
            unit = signal.unit.name + " of rated power" * signal.unit.of_rated
            findings.note(place, f"{name} has no unit, and is read as {unit} from its size.")
        for remark in signal.remarks:
            findings.note(place, f"{name} {remark}.")
        if signal.missing:
            findings.missing[name].update(signal.missing)
    return values


def _follow_the_air(signals: Mapping[str, SignalColumn]) -> None:
    """Take unlabelled components to be in °F if the air is. Their size cannot tell that from °C."""
    if (air := signals.get("temperature")) and air.unit == find_unit("temperature", "°F"):
        for name in filter(is_component, signals):
            if not signals[name].unit:
                signals[name].unit, signals[name].basis = air.unit, "assumed"


def _converted(name: str, signal: SignalColumn, rated: Rated) -> Floats:
    if not signal.unit:
        guess = plausibility.weather_unit(name, signal.values)
        signal.unit, signal.basis = (guess, "magnitude") if guess else (units_of(name)[0], "assumed")
    if signal.unit == units_of(name)[0]:
        return signal.values
    return signal.values * signal.unit.scale * (rated.rows if signal.unit.of_rated else 1) + signal.unit.offset


def _settle_power(place: str, power: SignalColumn, size: PowerScale | None, rated: Rated) -> None:
    hint = (rated.typical if size and size.rated < _MAY_BE_A_SHARE else None) or rated.fleet
    try:
        if size and not power.unit:
            power.unit, power.basis = plausibility.power_unit(size, hint), "magnitude"
        if size and power.unit and power.basis != "config":
            plausibility.check_power(size, power.unit, rated.fleet)
    except UnclearUnit as error:
        flag = "Check --rated-power" if hint else "Give --rated-power KW"
        fix = "Set" if power.unit and not hint else f"{flag}, or set"
        raise BadInput(
            f"{place}: {some([power.header])} {error}. {fix} input.units.power in the config, "
            "or name another column with --column 'power=HEADER'."
        ) from None
    if power.unit and power.unit.of_rated and np.isnan(rated.rows).any():
        raise BadInput(
            f"{place}: {some([power.header])} is a share of rated power. Give that for every turbine, with "
            "--rated-power KW or in the config; or name a column in kW with --column 'power=HEADER'."
        )


def _add_limit(
    signals: Mapping[str, SignalColumn], values: dict[str, Floats], size: PowerScale | None, rated: Rated
) -> str | None:
    """Add the limit to `values`, or say why the column is none."""
    limit, power_unit = signals["power_limit"], signals["power"].unit or units_of("power")[0]
    operation = _operation(values, power_unit.convert(size.rated) if size else None, rated)
    if limit.basis != "config" and _is_flag(limit.values, operation):
        values["power_limit"], limit.certain, limit.unit = _from_flag(limit.values, operation), True, None
        limit.remarks.append("is a flag: where it is 1, the turbine is taken to be ordered down to what it gave")
        return None
    if limit.rank >= _FLAG_RANK:
        return "it is no flag that is 0 in free running and 1 under an order"
    if limit.basis != "config":
        limit.basis = limit.basis if limit.unit else "magnitude"
        limit.unit = _unit_of(limit.values, limit.unit, power_unit, operation)
    unit = limit.unit or power_unit
    values["power_limit"], marks = _in_kilowatts(limit.values, unit, operation)
    if marks := [*marks, *(mark or "empty" for mark in limit.missing)]:
        limit.remarks.append(f"is taken to mean no limit where it is {some(marks, quote=False)}")
        limit.missing.clear()
    if unit.of_rated and not all(rated.turbines):
        limit.remarks.append("is taken as a share of the turbine's highest power, as no rated power was given")
    return None


def _operation(values: Mapping[str, Floats], size: float | None, rated: Rated) -> Operation:
    power, full = values["power"], rated.rows
    size = rated.typical or size or max(1.0, float(np.nanmax(power, initial=0)))
    if np.isnan(full).any():
        possible = pd.Series(np.where(power < 3 * size, power, np.nan))
        highest = possible.groupby(rated.codes).transform("max").to_numpy()
        full = np.where(np.isnan(full), np.where(highest > 0.1 * size, highest, size), full)
    return Operation(values["wind_speed"], power, full, size)


def _is_flag(limit: Floats, operation: Operation) -> bool:
    """Whether the column only says, with a 1, that some order is in force."""
    return bool(np.isin(limit[np.isfinite(limit)], (0, 1)).all()) and _zero_is_free(limit, operation)


def _from_flag(flag: Floats, operation: Operation) -> Floats:
    """Turn a curtailment flag into a limit. The order's size is unknown, so it is the power that was given."""
    return np.where(
        flag == 1, np.clip(np.nan_to_num(operation.power), 0, _JUST_UNDER_FULL * operation.full), operation.full
    )


def _unit_of(limit: Floats, labelled: Unit | None, power_unit: Unit, operation: Operation) -> Unit:
    """The unit in which the turbine keeps to the limit, and the highest limit is about full power."""
    *_, percent, per_unit = units = units_of("power_limit")
    most = np.nanmax(limit, initial=0)
    if labelled or most <= 0:
        return per_unit if labelled == percent and 0 < most <= 1 else labelled or power_unit
    kept = [unit for unit in units if _is_kept(_scaled(limit, unit, operation.full), operation)]
    tops = {unit: abs(np.log(most * unit.scale / (1 if unit.of_rated else operation.size))) for unit in kept}
    if near := [unit for unit in kept if tops[unit] < np.log(_NEAR_FULL)]:
        return min(near, key=tops.__getitem__)
    if power_unit in kept or not kept:
        return power_unit
    return min(kept, key=lambda unit: unit.scale * (operation.size if unit.of_rated else 1))


def _in_kilowatts(limit: Floats, unit: Unit, operation: Operation) -> tuple[Floats, list[str]]:
    """The limits, with full power for each way of writing "no limit", and those ways."""
    kilowatts = _scaled(limit, unit, operation.full)
    free: Mask = (limit < 0) | (kilowatts > _NO_LIMIT * np.fmax(operation.full, operation.size))
    if _zero_is_free(limit, operation):
        free |= limit == 0
    # Without a rated power, the detector takes the highest limit for it.
    highest = np.nanmax(kilowatts[~free], initial=0)
    full = np.fmax(operation.full, highest) if highest < _NEAR_FULL * operation.full.min() else operation.full
    return np.where(free, full, kilowatts), [f"{value:.10g}" for value in np.unique(limit[free])]


def _scaled(limit: Floats, unit: Unit, full: Floats) -> Floats:
    return limit * unit.scale * (full if unit.of_rated else 1)


def _is_kept(limit: Floats, operation: Operation) -> bool:
    """Whether power mostly stays under the limit. An order that starts within a period shows as an excess."""
    exceeded = (operation.power > 1.15 * limit + 0.05 * operation.size)[limit > 0]
    return bool(exceeded.sum() <= 0.2 * len(exceeded))


def _zero_is_free(limit: Floats, operation: Operation) -> bool:
    """Whether a limit of zero means "no limit": it does if the turbine runs on under it."""
    zero, producing = limit == 0, operation.power > _PRODUCING * operation.size
    windy = zero & (operation.wind_speed > _FAIR_WIND)
    running = (zero & producing).sum()
    return bool(running >= 3 and (running > 0.3 * producing.sum() or producing[windy].sum() > 0.75 * windy.sum() > 0))
