"""Air density, and the correction of IEC 61400-12-1."""

from math import exp, isnan

from detector.settings import TurbineSettings

STANDARD_DENSITY = 1.225
STANDARD_TEMPERATURE = 15.0


def pressure_at(elevation: float) -> float:
    """Standard pressure in hPa at a height in metres."""
    return float(1013.3 * (1 - 2.25577e-5 * elevation) ** 5.25588)


def pressure_above(pressure: float, metres: float, temperature: float) -> float:
    """The pressure so many metres above a barometer, by the hypsometric equation. The temperature is in °C.

    >>> round(pressure_above(1000, 100, 15), 1)
    988.2
    """
    return pressure * exp(-9.80665 * metres / (287.05 * (temperature + 273.15)))


def air_density(temperature: float, pressure: float, humidity: float) -> float:
    """Air density in kg/m³, from °C, hPa and %. Humidity may be NaN.

    >>> air_density(15, 1013.3, float("nan"))
    1.225
    """
    kelvin = temperature + 273.15
    if isnan(humidity):
        return STANDARD_DENSITY * (288.15 / kelvin) * (pressure / 1013.3)
    vapour_pressure = 2.05e-5 * exp(0.0631846 * kelvin)
    return (pressure * 100 / 287.05 - humidity / 100 * vapour_pressure * (1 / 287.05 - 1 / 461.5)) / kelvin


def correction(density: float, settings: TurbineSettings) -> tuple[float, float]:
    """The factors that take wind speed and power to standard air."""
    if settings.wind_speed_corrected or settings.model.density in ("none", "input"):
        return 1.0, 1.0
    if settings.regulation == "stall":
        return 1.0, STANDARD_DENSITY / density
    return (density / STANDARD_DENSITY) ** (1 / 3), 1.0
