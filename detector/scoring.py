"""Reads the expected power for a record off its curve."""

from math import cos, radians

from detector.density import correction
from detector.learner import YOUTH, Model
from detector.noise import STEP
from detector.reading import Reading
from detector.settings import TurbineSettings
from detector.signals import steered

LEAST_SENSITIVITY = 0.25  # of expected power: on the flat top of the curve, a small miss is not a large loss


def expect(reading: Reading, model: Model, settings: TurbineSettings) -> float:
    """Fill in what the curve says of `reading`, and return the wind speed after the IEC correction."""
    wind_factor, power_factor = correction(reading.density, settings)
    corrected = reading.wind_speed * wind_factor
    site_factor, scatter = model.site.factors(reading.time, reading.wind_direction, reading.warmth)
    if settings.yaw_offset and reading.yaw_error == reading.yaw_error:
        site_factor *= cos(radians(steered(reading.yaw_error, settings.yaw_offset))) ** (2 / 3)
    reading.curve_wind = wind = corrected * site_factor
    reading.curve_power = reading.power * power_factor
    reading.curve = curve = model.curve
    if curve is None or not 0 <= wind < 100:
        return corrected
    extras: tuple[float, ...] = ()
    if curve.inputs:
        known = {"air_density": reading.density, "rotor_speed": reading.rotor_speed, "pitch": reading.pitch}
        extras = tuple(known[name] for name in curve.inputs)
    expected, sigma, sensitivity = curve.predict_one(wind, extras)
    if expected == expected:
        sigma *= scatter
        miss = reading.curve_power - expected
        reading.expected, reading.sigma, reading.z = expected / power_factor, sigma / power_factor, miss / sigma
        reading.miss = miss / scatter
        reading.sensitivity = max(sensitivity, LEAST_SENSITIVITY * expected, 1e-3 * curve.rated_power) / power_factor
        reading.loss = (reading.expected - reading.power) / reading.sensitivity
        reading.weight = (sensitivity / sigma) ** 2
        if model.learned < YOUTH:
            reading.caution = 2 - model.learned / YOUTH
        if model.reference:
            reading.reference = (expected + model.reference_gaps[int(wind / STEP)]) / power_factor
    return corrected
