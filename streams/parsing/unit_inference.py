"""Infers the unit of an unlabelled column from the size of its values."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from detector.signals import is_component
from streams.parsing.cells import Floats, Mask
from streams.parsing.units import Unit, units_of

_LARGEST_TURBINE = 40_000.0  # kW
_SMALLEST_TURBINE = 30.0  # a size below this is as likely to be in MW
_MOST_SHARE = 1.1  # of rated power
_OTHER_SCALE = 30.0  # times below the highest rows: between a factor of ten and one of a hundred
_FOLLOWS_WIND = 0.8  # rank correlation
_VARIED = 10  # distinct values, or records
_NEARLY_ALL = 0.995  # the rest may be marks for "no value"
_ROUNDING = 0.02  # rad
_FAR_OFF = 0.5  # rad, or 29°: a running turbine's usual yaw error is well below it
_FEATHERED = (1.35, 1.75)  # rad, or 77° to 100°
_KELVIN = (220.0, 450.0)  # where a component's temperatures lie
_PLAUSIBLE = {
    "temperature": (-60.0, 60.0, ("°C", "K")),
    "pressure": (500.0, 1100.0, ("hPa", "Pa", "kPa", "atm", "inHg")),
    "air_density": (0.6, 1.7, ("kg/m³", "g/m³")),
}


class UnclearUnit(Exception):
    """The values fit no unit, or several. The message says why."""


class PowerScale(NamedTuple):
    """Roughly what a turbine gives in full wind, and the most that it gave, both in the column's own unit."""

    rated: float
    most: float


def power_scale(wind_speed: Floats, power: Floats, unit: Unit | None = None) -> PowerScale | None:
    """Estimate full power by scaling each record with the cube of wind speed. None if the turbine never ran."""
    step = len(power) // 50_000 + 1
    wind_speed, power = wind_speed[::step], power[::step]
    running = (wind_speed > 4.5) & (wind_speed < 30) & (power > 0)
    if running.sum() < max(1, 0.02 * ((wind_speed > 4.5) & (power <= 0)).sum()):
        return None
    share, power = np.minimum(1.0, wind_speed[running] / 11.5) ** 3, power[running]
    rows = _of_one_scale(share, power, unit.scale if unit and not unit.of_rated else 1.0)
    full = (power / share)[rows]
    return PowerScale(
        float(np.quantile(full, 0.75, method="lower")), float(np.quantile(power[rows], 0.99, method="lower"))
    )


def _of_one_scale(share: Floats, power: Floats, kilowatts: float) -> Mask:
    """Where a register changed its scale, choose the rows that fit the column's unit, or else the most.

    The detector corrects the others. `share` is the part of full power that each row's wind should give.
    """
    full = power / share
    low = full < np.quantile(full, 0.99) / _OTHER_SCALE
    # A standing turbine's trickle is as small, but does not follow the wind.
    varies = low.sum() >= _VARIED and np.ptp(share[low]) > 0 and np.ptp(power[low]) > 0
    if not varies or pd.Series(power[low]).rank().corr(pd.Series(share[low]).rank()) < _FOLLOWS_WIND:
        return np.ones(len(full), bool)
    sides: list[Mask] = [low, ~low]
    return max(
        sides, key=lambda rows: (_SMALLEST_TURBINE < kilowatts * np.median(full[rows]) < _LARGEST_TURBINE, rows.sum())
    )


def power_unit(size: PowerScale, rated_power: float | None) -> Unit:
    """Choose the unit of power that fits its scale and the rated power in kW. Raises `UnclearUnit`."""
    kilowatt, watt, megawatt, percent, per_unit = units_of("power")
    if rated_power is None:
        if size.rated < _SMALLEST_TURBINE:
            raise UnclearUnit(
                f"reaches only {size.most:g}, which may be MW, a small turbine's kW or a share of rated power"
            )
        return watt if size.rated > _LARGEST_TURBINE else kilowatt
    unit = min((kilowatt, watt, megawatt), key=lambda unit: abs(np.log(unit.convert(size.rated) / rated_power)))
    too_little = unit.convert(size.rated) < 0.7 * rated_power
    if unit == megawatt and size.most <= _MOST_SHARE and (too_little or unit.convert(size.most) > 1.1 * rated_power):
        if _is_share(size, per_unit):
            return per_unit
        if too_little:
            raise UnclearUnit(
                f"reaches only {size.most:g}, which is too little both for MW and for a share of rated power"
            )
    if rated_power > 300 and _is_share(size, percent):  # no such turbine gives just 100 kW in full wind
        return percent
    if unit != kilowatt and not 0.2 < unit.convert(size.rated) / rated_power < 5:
        raise UnclearUnit(f"reaches {size.most:g}, which fits a rated power of {rated_power:g} kW in no unit")
    return unit


def _is_share(size: PowerScale, unit: Unit) -> bool:
    """Whether full wind gives about 1. The estimate of that is rough, as turbines reach it at 9 to 15 m/s."""
    return unit.convert(size.most) <= _MOST_SHARE and 0.5 < unit.convert(size.rated) < 2


def check_power(size: PowerScale, unit: Unit, rated_power: float | None) -> None:
    """Raise `UnclearUnit` if the values are impossible in `unit`, as a label can be wrong too."""
    most = unit.convert(size.most)
    if unit.of_rated:
        if most > 1.5 or unit.convert(size.rated) < 0.03:
            raise UnclearUnit(f"reaches {size.most:g}, which is no share of rated power in {unit.name}")
        return
    if most > 5 * _LARGEST_TURBINE:
        raise UnclearUnit(f"reaches {size.most:,.0f} {unit.name}, which no turbine gives")
    if rated_power and unit.convert(size.rated) < rated_power / 300:
        raise UnclearUnit(f"reaches only {size.most:g} {unit.name}, with a rated power of {rated_power:g} kW")


def weather_unit(signal: str, values: Floats) -> Unit | None:
    """The unit in which the most values are possible, so that a broken sensor does not decide it."""
    if signal == "humidity" and 0 < np.nanmax(values, initial=0) <= 1.05:
        return units_of(signal)[1]
    if is_component(signal):
        known = values[np.isfinite(values) & (values != 0)]
        low, high = np.quantile(known, [0.02, 0.98]) if len(known) else (0, 0)
        return units_of(signal)[1] if _KELVIN[0] < low and high < _KELVIN[1] else None
    if signal not in _PLAUSIBLE:
        return None
    values = values[:: len(values) // 50_000 + 1]
    values = values[values != 0]  # what a dead sensor reads in any unit
    units = [unit for unit in units_of(signal) if unit.name in _PLAUSIBLE[signal][2]]
    return max(units, key=lambda unit: share_plausible(signal, values * unit.scale + unit.offset))


def share_plausible(signal: str, values: Floats) -> float:
    low, high, _ = _PLAUSIBLE[signal]
    return float(((values >= low) & (values <= high)).sum() / max(1, np.isfinite(values).sum()))


def in_radians(angles: Mapping[str, Floats], power: Floats) -> set[str]:
    """Find which of a turbine's unlabelled angles are in radians.

    A direction in degrees does not stay within one turn of 2π while it varies. Yaw error and pitch can be that small
    in degrees, so they follow the directions. Pitch also shows radians by itself, if it feathers to π/2.
    """
    known = {name: own for name, values in angles.items() if len(own := values[np.isfinite(values)])}
    directions: tuple[str, ...] = ("wind_direction", "nacelle_direction")
    found = {name for name in directions if name in known and is_one_turn(known[name])}
    if found:
        largest = {"yaw_error": 2 * np.pi, "pitch": _FEATHERED[1], "wind_direction": 2 * np.pi}
        largest["nacelle_direction"] = 8 * np.pi  # with the cable's twists
        found |= {
            n
            for n, most in largest.items()
            if n in known and np.quantile(np.abs(known[n]), _NEARLY_ALL) < most + _ROUNDING
        }
        if "yaw_error" in known and np.median(np.abs(np.sin(known["yaw_error"] / 2))) > np.sin(_FAR_OFF / 2):
            found.discard("yaw_error")
    if "pitch" in known and np.quantile(known["pitch"], _NEARLY_ALL) < _FEATHERED[1]:
        feathered = angles["pitch"] > _FEATHERED[0]
        if feathered.sum() >= _VARIED and (power[feathered] <= 0).mean() > 0.9:
            found.add("pitch")
    return found


def is_one_turn(direction: Floats) -> bool:
    """Whether a direction varies, but only from 0 to 2π or from −π to π."""
    direction = direction[:: len(direction) // 5_000 + 1]
    direction = direction[np.isfinite(direction)]
    if len(np.unique(direction)) < _VARIED:
        return False
    low, high = np.quantile(direction, [1 - _NEARLY_ALL, _NEARLY_ALL])
    return any(start - _ROUNDING < low and high < start + 2 * np.pi + _ROUNDING for start in (0, -np.pi))


def may_be_radians(yaw_error: Floats) -> bool:
    """Whether a yaw error varies less than a vane in degrees does."""
    yaw_error = yaw_error[np.isfinite(yaw_error)][:50_000]
    return len(np.unique(yaw_error)) >= _VARIED and bool(np.quantile(np.abs(yaw_error), 0.75) < _FAR_OFF)
