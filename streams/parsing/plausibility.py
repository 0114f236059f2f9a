"""Judges a column by its values: the unit of an unlabelled one, and whether it can be the signal that it is named."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from detector.intake.density import pressure_at
from detector.intake.registers import RATED_WIND
from detector.signals import COMPONENT, RANGES, is_component
from streams.parsing.cells import Floats, Mask
from streams.parsing.units import Unit, units_of

_LARGEST_TURBINE = 40_000.0  # kW
_SMALLEST_TURBINE = 30.0  # a size below this is as likely to be in MW
_MAX_SHARE = 1.1  # of rated power
_OTHER_SCALE = 30.0  # times below the highest rows: between a factor of ten and one of a hundred
_FOLLOWS_WIND = 0.8  # rank correlation
_VARIED = 10  # distinct values, or records
_NEARLY_ALL = 0.995  # the rest may be marks for "no value"
_ROUNDING = 0.02  # rad
_FAR_OFF = 0.5  # rad, or 29°: a running turbine's usual yaw error is well below it
_FEATHERED = (1.35, 1.75)  # rad, or 77° to 100°
_KELVIN = (220.0, 450.0)  # where a component's temperatures lie
# The units that an unlabelled column may be in. Their ranges do not overlap.
_UNLABELLED = {
    "temperature": ("°C", "K"),
    "pressure": ("hPa", "Pa", "kPa", "atm", "inHg"),
    "air_density": ("kg/m³", "g/m³"),
}
_HOTTEST_USUAL = 160.0  # °C: the limit of a class F winding, which no component stays above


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
    share, power = np.minimum(1.0, wind_speed[running] / RATED_WIND) ** 3, power[running]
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
    if unit == megawatt and size.most <= _MAX_SHARE and (too_little or unit.convert(size.most) > 1.1 * rated_power):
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
    return unit.convert(size.most) <= _MAX_SHARE and 0.5 < unit.convert(size.rated) < 2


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
    if signal not in _UNLABELLED:
        return None
    values = values[:: len(values) // 50_000 + 1]
    values = values[values != 0]  # what a dead sensor reads in any unit
    units = [unit for unit in units_of(signal) if unit.name in _UNLABELLED[signal]]
    return max(units, key=lambda unit: _share_possible(signal, values * unit.scale + unit.offset))


def _share_possible(signal: str, values: Floats) -> float:
    low, high = RANGES[signal]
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


def _median(values: Floats) -> float:
    values = values[:: len(values) // 50_000 + 1]
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) else np.nan


def _off_zero(angles: Floats) -> Floats:
    return np.abs((angles + 180) % 360 - 180)


def mismatch(signal: str, signals: Mapping[str, Floats]) -> str | None:
    """Why a column cannot be the signal that its name suggests."""
    values, power = signals[signal], signals["power"]
    if signal == "pressure" and _share_possible(signal, values) < 0.02:
        return "its values are no air pressures"
    if signal == "temperature" and 48 < _median(values) < 150:
        return "it is too hot for outside air in °C (if it is in °F, set input.units.temperature)"
    if is_component(signal) and not COMPONENT.low < _median(values) < _HOTTEST_USUAL:
        return f"its values are no temperatures in °C (if they are in °F or K, set input.units.{signal})"
    if is_component(signal) and np.isin(values[np.isfinite(values)], (0, 1)).all():
        return "it holds only 0 or 1"
    if signal == "yaw_error":
        running = values[power > 0.2 * np.nanmax(power, initial=0)]
        if _median(_off_zero(running)) > 60 or _median(running) > 360:
            return "the turbine could not produce so far off the wind"
    return _limit_mismatch(values[power > 0], power[power > 0]) if signal == "power_limit" else None


def _limit_mismatch(limit: Floats, power: Floats) -> str | None:
    if _median(power / np.maximum(limit, 1e-9)) > 1.3:
        return "power is mostly above it"
    # A controller's own set point moves with the wind, and would mark every record as curtailed.
    known = limit[np.isfinite(limit)][:2000]
    if len(known) >= 20 and (np.diff(known) != 0).mean() > 0.5 and _median(known) < 0.95 * known.max():
        return "it follows the wind, as no ordered limit does"
    return None


def is_relative(signals: Mapping[str, Floats]) -> bool:
    """Whether the wind direction is counted from the nacelle: it stays around zero wherever that points."""
    if "yaw_error" in signals or not {"wind_direction", "nacelle_direction"} <= signals.keys():
        return False
    direction = signals["wind_direction"]
    apart = _median(_off_zero(direction - signals["nacelle_direction"]))
    return bool(
        (direction < 0).sum() > 0.1 * np.isfinite(direction).sum()
        and _median(_off_zero(direction)) < min(20, apart / 2)
    )


def warnings(signals: Mapping[str, Floats], elevation: float | None) -> Iterator[str]:
    """Yield a sentence for each sign of a wrong unit or sign in the converted signals."""
    if _median(signals["wind_speed"]) > 20:
        yield "Wind speed is mostly above 20 m/s. If it is in km/h, mph or knots, set input.units.wind_speed."
    if _median(signals["power"][signals["wind_speed"] > 6]) < -50:
        yield "Power is mostly negative in a fair wind. Production must be positive."
    windy = signals["power"][(signals["wind_speed"] > 6) & (signals["power"] > 0)]
    if len(windy) and np.quantile(windy, 0.2) < np.quantile(windy, 0.9) / 300:
        yield "Much of the power in a fair wind is hundreds of times below the rest. Check that it has one unit."
    if elevation and "pressure" in signals:
        expected = pressure_at(elevation)
        if _median(signals["pressure"]) - expected > max(15, 0.6 * (pressure_at(0) - expected)) and elevation > 150:
            yield (
                f"Pressure looks reduced to sea level: about {expected:.0f} hPa is usual at {elevation:g} m. "
                "Air density will come out too high; --column pressure=none takes it from the elevation."
            )
