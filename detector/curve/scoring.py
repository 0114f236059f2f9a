"""Scores a reading against the power curve."""

from math import cos, floor, isnan, nan, radians

from detector.curve.expectation import Expectation
from detector.curve.filters import status_of
from detector.curve.learner import YOUTH, Model
from detector.curve.noise import STEP
from detector.curve.power_curve import Curve
from detector.intake.density import correction
from detector.intake.reading import Reading
from detector.records import Score
from detector.settings import TurbineSettings
from detector.signals import steered

ABSURD_WIND = 100.0  # m/s
UNKNOWN = (nan, nan, nan, nan)


def expect(reading: Reading, model: Model, settings: TurbineSettings) -> Expectation:
    """Correct the reading for air density, site effects and wake steering, and compare its power with the curve."""
    wind_factor, power_factor = correction(reading.density, settings)
    site_factor, scatter = model.site.factors(reading.time, reading.wind_direction, reading.effective_temperature)
    if settings.yaw_offset and not isnan(reading.yaw_error):
        site_factor *= cos(radians(steered(reading.yaw_error, settings.yaw_offset))) ** (2 / 3)
    corrected, curve = reading.wind_speed * wind_factor, model.curve
    wind, power = corrected * site_factor, reading.power * power_factor
    expected, sigma, sensitivity, weight = UNKNOWN
    if curve is not None and 0.0 <= wind < ABSURD_WIND:
        expected, sigma, sensitivity, weight = curve.predict_one(wind, _extras(reading, curve) if curve.inputs else ())
    miss = power - expected
    z = miss / scatter / sigma
    status = status_of(reading, curve, expected, z, settings.power_floor)
    if isnan(expected):
        return Expectation(status, curve, corrected, wind, power)
    return Expectation(
        status,
        curve,
        corrected,
        wind,
        power,
        expected / power_factor,
        sigma * scatter / power_factor,
        z,
        miss / scatter,
        (expected + model.reference_gaps[floor(wind / STEP)]) / power_factor,
        sensitivity / power_factor,
        -miss / sensitivity,
        weight / (scatter * scatter) if status == "scored" and not reading.doubtful else 0.0,
        2.0 - model.learned / YOUTH if model.learned < YOUTH else 1.0,
    )


def score_of(turbine: str, reading: Reading, expected: Expectation) -> Score:
    """The score that is published for a reading. A record that was set aside shows no expected power."""
    is_scored = expected.status == "scored"
    power, sigma, z, reference = (
        (expected.power, expected.sigma, expected.z, expected.reference) if is_scored else UNKNOWN
    )
    return Score(
        reading.time,
        turbine,
        reading.wind_speed,
        reading.power,
        reading.density,
        expected.corrected_wind,
        power,
        sigma,
        z,
        expected.status,
        reading.yaw_error,
        reference,
    )


def _extras(reading: Reading, curve: Curve) -> tuple[float, ...]:
    known = {"air_density": reading.density, "rotor_speed": reading.rotor_speed, "pitch": reading.pitch}
    return tuple(known[name] for name in curve.inputs)
