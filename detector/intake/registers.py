"""Undoes the wrap of an unsigned register, in which a small negative value reads as a huge one."""

from math import nan

from detector.signals import RANGES

# What a register of 16 or 32 bits wraps at, and its last digit, with each usual scale.
WRAPS = tuple((2**bits * digit, digit) for bits in (16, 32) for digit in (0.001, 0.01, 0.1, 1.0, 10.0))[1:]
LEAST_WRAPPED = 600.0  # no smaller value can have wrapped
OWN_USE = 0.05  # of rated power, and of the wrap: the most that a standing turbine draws
USUAL_RATED_POWER = 2000.0  # kW, for when none is given
NO_WIND = 3.5  # m/s; no turbine makes LEAST_WRAPPED kW in less
LOWEST_PITCH, FEATHERED_PAST = RANGES["pitch"][0], 180.0  # degrees
OVERLOAD = 1.3  # of rated power: no converter gives that for ten minutes


def unwrapped(value: float, lowest: float, or_all_ones: bool = False) -> float:
    """The negative value that it stands for, if there is one down to `lowest`, and otherwise itself.

    A register that is all ones more often means "no value" than minus one digit.

    >>> unwrapped(65531, -100), round(unwrapped(6551.1, -60), 1), unwrapped(65535, -100), unwrapped(9999, -100)
    (-5.0, -2.5, 65535, 9999)
    """
    for wrap, digit in WRAPS:
        if lowest <= (below := value - wrap) <= 0.0 and (or_all_ones or abs(below + digit) > digit / 2):
            return round(below, 3)
    return value


def unwrapped_pitch(pitch: float) -> float:
    """The negative angle that a pitch beyond feathered stands for, as 358 does for -2. NaN if there is none."""
    if LOWEST_PITCH <= pitch <= FEATHERED_PAST:
        return pitch
    pitch = unwrapped(pitch, LOWEST_PITCH) if pitch > LEAST_WRAPPED else pitch - 360.0
    return pitch if LOWEST_PITCH <= pitch <= 0.0 else nan


def unwrapped_power(power: float, wind_speed: float, rated_power: float | None) -> float:
    """Only a power that cannot be true as it stands is taken for the turbine's own use."""
    calm = wind_speed < NO_WIND
    if calm or power > OVERLOAD * (rated_power or nan) or power > RANGES["power"][1]:
        return unwrapped(power, -OWN_USE * min(rated_power or USUAL_RATED_POWER, power), or_all_ones=calm)
    return power
