"""Which records are set aside, and under what name."""

from detector.curve import PITCH_BINS
from detector.reading import Reading

NAMES = {"missing": "missing", "impossible": "out_of_range", "frozen": "frozen"}


def set_aside(reading: Reading, ordered_down: bool, power_floor: float) -> str:
    """The name of the first filter that the record fails, or nothing."""
    for signal, fault in reading.faults:
        if signal in ("wind_speed", "power"):
            return NAMES[fault]
    if ordered_down:
        return "curtailed"
    power, curve = reading.power, reading.curve
    if power <= 0:
        return "not_producing"
    if curve and power < curve.rated_power:
        share = power / curve.rated_power
        # Pitched blades alone are no proof: gusts move them too. It takes lost power as well.
        if reading.pitch > curve.pitch_limits[int(share * PITCH_BINS)] and not reading.z > -1:
            return "pitch_curtailed"
    return "below_power_floor" if power < power_floor else ""
