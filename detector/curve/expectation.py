"""The expected power for one reading, and how far the reading lies from it."""

from math import nan

from msgspec import Struct

from detector.curve.power_curve import Curve

FULL_WEIGHT = 180.0  # a record whose `loss` is known to ±7.5% has all the weight that one can have


def share_of_full(weight: float) -> float:
    """How much a record of this weight counts, from 0 to 1."""
    return weight / FULL_WEIGHT if weight < FULL_WEIGHT else 1.0


class Expectation(Struct, frozen=True, gc=False):
    """What the curve expects of a reading, in kW. The defaults stand where no curve covers its wind speed."""

    status: str  # `scored`, or why not; see filters.py
    curve: Curve | None
    corrected_wind: float  # for air density
    curve_wind: float  # where the curve was read: corrected for site effects too
    curve_power: float  # the power made, corrected for density if the turbine is stall-regulated
    power: float = nan  # known for some records that are set aside, too
    sigma: float = nan
    z: float = nan
    miss: float = nan  # in corrected kW, as it would be in a sector of usual scatter
    reference: float = nan  # expected power by the frozen reference curve
    sensitivity: float = nan  # kW lost for each share of the wind's power that the rotor misses
    loss: float = 0.0  # the share of the wind's power that the rotor seems to miss
    weight: float = 0.0  # one over the variance of `loss`; zero unless the record was scored
    caution: float = 1.0  # a factor on the evidence that an alarm needs; up to two while the curve is young
