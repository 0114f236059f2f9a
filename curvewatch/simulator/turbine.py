"""A pitch-regulated turbine with an 82 m rotor, and what its sensors report."""

import numpy as np
from numpy.typing import NDArray

from curvewatch.simulator.faults import Schedule
from curvewatch.simulator.injection import yaw_efficiency
from curvewatch.simulator.weather import Noise, Series, Weather
from detector.records import HOUR

RATED_POWER = 2050.0  # kW
SWEPT_AREA = np.pi * 41.0**2  # m²
CUT_IN, CUT_OUT, RESTART = 3.2, 25.0, 22.0  # m/s
YAW_DEADBAND = 5.0  # degrees
PITCH_LOSS = 0.02  # of the power, for a fine pitch that is one degree off; it grows with the square
IDLE_POWER = -4.0  # kW: a turbine that stands still draws from the grid


def operate(weather: Weather, faults: Schedule, noise: Noise) -> dict[str, Series]:
    """One turbine's signals, by their names in a record."""
    wind = weather.wind_speed * (1 + 0.03 * noise.red(12) + 0.04 * noise.red(0.3))
    direction = weather.wind_direction + 2 * noise.red(1)
    slip = faults.size("slipped_vane")  # the controller turns until the vane reads zero
    heading = _follow(direction) - faults.size("yaw_offset") - slip
    nacelle = faults.frozen("stuck_nacelle", heading) + faults.size("north_reset")
    # The fault brings its own veer, so that its size does not depend on the day's weather.
    misalignment = direction - heading + faults.ramp("stuck_nacelle", HOUR)

    # The rotor feels a slightly different wind from the anemometer, which is why scatter peaks on the steep part.
    felt = wind * (weather.rotor_wind + 0.012 * noise.red(1.5) + 0.003 * noise.red(48))
    felt = np.maximum(felt + 0.1 * noise.red(0.15), 0)
    misalignment += (4 + 14 / np.maximum(wind, 2)) * noise.red(0.12)  # swings that are too quick for the nacelle
    available = _rotor_power(felt, weather.air_density) * _efficiency(misalignment, faults)
    set_point = RATED_POWER * faults.size("curtailment", otherwise=1.0)
    cap = np.minimum(set_point, RATED_POWER * faults.size("derate", otherwise=1.0))
    # Gusts within the ten minutes round off the knee of the curve.
    power = np.minimum(available / (1 + (available / RATED_POWER) ** 8) ** (1 / 8), cap)

    parked = _storm(wind) | faults.active("stop") | (cap <= 0)
    running = (felt > CUT_IN) & ~parked & (power > 1)
    spilled = np.maximum(available / np.maximum(power, 1) - 1.02, 0)
    pitch = np.where(
        running, 25 * np.tanh(0.36 * spilled**0.6) + faults.size("pitch_change"), np.where(parked, 88.0, 45.0)
    )
    rotor_speed = np.where(running, np.clip(1.72 * np.cbrt(power), 9.2, 17.1), np.where(parked, 0.2, 1.5))

    vane = (misalignment - slip + 180) % 360 - 180
    anemometer = faults.frozen("frozen_anemometer", wind * (1 - faults.size("anemometer_low")))
    return {
        "wind_speed": anemometer,
        "power": np.where(running, power * (1 + 0.002 * noise.white()), IDLE_POWER + 0.5 * noise.white()),
        "temperature": _air_temperature(weather, faults) + 0.1 * noise.white() + faults.size("bad_thermometer"),
        "pressure": weather.pressure,
        "humidity": np.where(faults.active("icing"), 90 + weather.humidity / 10, weather.humidity),
        "pitch": pitch + 0.05 * noise.white(),
        "rotor_speed": np.abs(rotor_speed + 0.06 * noise.white()),
        "yaw_error": vane,
        "nacelle_direction": nacelle % 360,
        "wind_direction": (nacelle + vane) % 360,
        "power_limit": set_point,
    }


def _rotor_power(wind: Series, air_density: Series) -> Series:
    """Electrical kW before the controller limits it. The power coefficient is poor near cut-in."""
    coefficient = np.interp(wind, [2.8, 4.0, 5.5, 8.0, 10.0, 13.0], [0.0, 0.28, 0.42, 0.46, 0.44, 0.38])
    return 0.5 * air_density * SWEPT_AREA * coefficient * wind**3 / 1000


def _efficiency(misalignment: Series, faults: Schedule) -> Series:
    worn = (1 - faults.size("loss")) * (1 - faults.ramp("creeping_loss"))
    pitched = 1 - PITCH_LOSS * faults.size("pitch_change") ** 2
    return yaw_efficiency(misalignment) * worn * pitched * (1 - faults.ramp("icing", 2 * HOUR))


def _air_temperature(weather: Weather, faults: Schedule) -> Series:
    """The air temperature, held below freezing during icing, whatever the season."""
    return np.where(faults.active("icing"), np.minimum(weather.temperature, -2), weather.temperature)


def _follow(direction: Series) -> Series:
    """The nacelle's heading: it turns only when the wind has left its deadband."""
    headings = direction.tolist()
    for step in range(1, len(headings)):
        if abs(headings[step] - headings[step - 1]) < YAW_DEADBAND:
            headings[step] = headings[step - 1]
    return np.array(headings)


def _storm(wind: Series) -> NDArray[np.bool_]:
    """Shut down above cut-out, until the wind has fallen well below it."""
    steps = np.arange(len(wind))
    last_storm = np.maximum.accumulate(np.where(wind > CUT_OUT, steps, -1))
    last_lull = np.maximum.accumulate(np.where(wind < RESTART, steps, -1))
    return last_storm > last_lull
