"""Checks that a column's values fit the signal that its header names."""

from collections.abc import Iterator, Mapping

import numpy as np

from detector.intake.density import pressure_at
from detector.signals import COMPONENT, is_component
from streams.parsing.cells import Floats
from streams.parsing.unit_inference import share_plausible

_HOTTEST_USUAL = 160.0  # °C: the limit of a class F winding, which no component stays above


def _median(values: Floats) -> float:
    values = values[:: len(values) // 50_000 + 1]
    values = values[np.isfinite(values)]
    return float(np.median(values)) if len(values) else np.nan


def _off_zero(angles: Floats) -> Floats:
    return np.abs((angles + 180) % 360 - 180)


def mismatch(signal: str, signals: Mapping[str, Floats]) -> str | None:
    """Why a column cannot be the signal that its name suggests."""
    values, power = signals[signal], signals["power"]
    if signal == "pressure" and share_plausible(signal, values) < 0.02:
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
