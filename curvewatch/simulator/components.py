"""The temperatures of a simulated turbine's components."""

from itertools import accumulate
from math import exp
from typing import NamedTuple

import numpy as np

from curvewatch.simulator.faults import Schedule
from curvewatch.simulator.turbine import RATED_POWER
from curvewatch.simulator.weather import Noise, Series, Weather
from detector.records import DAY, HOUR, PERIOD

TOP_SPEED = 17.1  # rpm
BEARING_WARMS_IN = 20 * DAY


class Heating(NamedTuple):
    """A component's steady temperature as a sum of terms in °C, and how slowly it gets there."""

    base: float
    per_air_degree: float  # below one where a thermostat works against the weather
    at_top_speed: float
    at_rated_power: float
    hours: float


COMPONENTS = {
    "gearbox_bearing_temperature": Heating(30, 0.2, 30, 14, 1.0),
    "gearbox_oil_temperature": Heating(30, 0.2, 22, 8, 2.5),
    "generator_winding_temperature": Heating(25, 0.5, 18, 45, 0.7),
    "rotor_bearing_temperature": Heating(10, 0.7, 12, 2, 6.0),
}


def component_temperatures(
    signals: dict[str, Series], weather: Weather, faults: Schedule, noise: Noise
) -> list[Series]:
    """The temperature of each of COMPONENTS, for a turbine that reports these `signals`."""
    load, speed = np.maximum(signals["power"], 0) / RATED_POWER, signals["rotor_speed"] / TOP_SPEED
    friction = faults.ramp("hot_bearing", BEARING_WARMS_IN) * speed
    temperatures = []
    for name, (base, per_air_degree, at_top_speed, at_rated_power, hours) in COMPONENTS.items():
        steady = base + per_air_degree * weather.temperature + at_top_speed * speed + at_rated_power * load**1.5
        steady += friction if name == "gearbox_bearing_temperature" else 0.0
        temperatures.append(_lagged(steady, hours) + 0.8 * noise.red(6) + 0.1 * noise.white())
    return temperatures


def _lagged(steady: Series, hours: float) -> Series:
    """The response of one thermal mass with this time constant."""
    gain = 1 - exp(-PERIOD / (hours * HOUR))
    return np.array(list(accumulate(steady.tolist(), lambda now, target: now + gain * (target - now))))
