"""CUSUM tests (Page, 1954) for a lasting loss or gain against the neighbours, and whether the anemometer explains it.

They take a turbine's hourly residuals, and estimate the onset, size and energy of the shift.
"""

from dataclasses import dataclass
from math import exp, log, nan

from detector.cusum import Cusum, CusumBank, Mark
from detector.farm.comparison.residuals import NeighbourResiduals
from detector.signals import clip

HIGHEST, LOWEST = 0.5, -0.15  # of the wind's power: the most that one hour says
# Three CUSUM tests: the allowance as a share of the wind's power, and the limit in such shares, summed over hours of
# usual weight. They call 25% in hours, 12% within a day and 6% within a week.
TIERS = ((0.11, 0.41), (0.065, 0.72), (0.028, 3.4))
MIN_ENERGY = 0.025  # of the expected energy since the onset: nobody would act on less
MAX_WEIGHT = 4.0  # hours of usual weight: even the clearest hour has weather that the neighbours do not share
WITHOUT_REFERENCE = 0.3  # of its weight: what an hour with no neighbour to trust counts for
SUSPECT = 0.5  # of a limit: from here on, the member is no reference for others, and is not learned
# A shift has changed when the hours stay under half of its size, or under the least allowance.
RECOVERY_LIMIT = 1.0  # summed as the limits are: about a day of normal running
SETTLED = 80.0  # hours of usual weight: a shift that has held for longer needs more than one good day
SMALLEST = 0.05  # of the wind's power: if they then show less than this, it is over
WEATHER_HOURS = 100.0  # of usual weight: a mean over more errs by a spell of weather, which more hours do not reduce
MEMORY = 240.0  # hours of usual weight: the figures are those of about the last ten days

MIN_WIND_ERROR = 0.025  # a week's ratio of wind speeds scatters by 1 to 2%
WIND_SCATTER = 0.01  # what no length of time averages out
HOURS_AS_ONE = 5  # the weather moves the ratio for about so long at a time
MIN_HOURS_TO_NAME = 36  # of running: a night's shear or a wake looks like a bad anemometer too
SURE = 2.0  # standard errors
# The share of the shift that the anemometer must explain: to be named, and to stay named.
EXPLAINS, STILL_EXPLAINS = 0.55, 0.35

# Weather that the neighbours do not share is erratic, and a fault is steady. So volatile hours count for less.
USUAL_JUMP = 0.0037  # the median, on flat sites, of the mean square jump between hours of usual weight
MIN_JUMP, LARGEST_JUMP = USUAL_JUMP / 3, 5 * USUAL_JUMP  # the second keeps a fault's start from hiding the rest
JUMP_RATE = 0.08  # for each hour: the last half day


@dataclass(slots=True)
class ResidualVolatility:
    """Follows how much a member's loss jumps from hour to hour."""

    square: float = USUAL_JUMP
    last_loss: float = 0.0
    last_weight: float = 0.0

    def weight_factor(self, loss: float, weight: float) -> float:
        """Take an hour, and return a factor on its weight: 1 in usual weather, and 3 at most."""
        if weight and self.last_weight:
            jump = (loss - self.last_loss) ** 2 * weight * self.last_weight / (weight + self.last_weight)
            self.square += JUMP_RATE * (min(jump, LARGEST_JUMP) - self.square)
        self.last_loss, self.last_weight = loss, weight
        return USUAL_JUMP / max(self.square, MIN_JUMP)


@dataclass(slots=True)
class LossCusum(CusumBank):
    """Tests one member for a loss or, with the sign turned, for a gain. Its figures run from the onset."""

    evidence: float = 0.0  # the fullest of its sums, as a share of its limit
    since: float = nan
    called: float = nan  # the hour in which it became active
    hours: int = 0  # of running
    lost_kwh: float = 0.0
    made_kwh: float = 0.0
    normal: float = 0.0  # hours under this count toward a recovery
    wind_error: float = 0.0
    wind_mass: float = 0.0
    is_anemometer: bool = False

    def update(self, time: float, residuals: NeighbourResiduals, sign: float, steadiness: float, scale: float) -> None:
        """Add an hour. `steadiness` is a factor on its weight, and `scale` one on the allowances and limits."""
        shift, least = clip(sign * residuals.loss, LOWEST, HIGHEST), TIERS[-1][0] * scale
        if not self.evidence and (shift <= least or not residuals.weight):
            return
        now = Mark(time, self.lost_kwh + self.made_kwh, self.lost_kwh)
        self._follow(residuals, shift, sign)
        # Without a healthy neighbour, an hour may lower the CUSUM but not raise it. Otherwise suspects would deadlock.
        weight = residuals.weight or (WITHOUT_REFERENCE * residuals.lone_weight if shift < least else 0.0)
        weight = steadiness * weight / (1 + steadiness * weight / MAX_WEIGHT)
        if self.active:
            self.is_anemometer = self._anemometer_explains(sign)
            self._recover(now, weight, shift, scale)
            return
        self.evidence = self.gather(now, shift / scale, weight, TIERS)
        # Near rated power, a large share of the wind's power is hardly any energy.
        if self.evidence > 1.0 and abs(self.lost_kwh) >= MIN_ENERGY * (self.lost_kwh + self.made_kwh):
            # The onset of the greatest likelihood, so that a sudden loss is not dated from the poor days before it.
            onset = max(self.tests, key=_likelihood).onset or now
            self.active, self.called, self.since, self.tests = True, time, onset.time, []
            self.lost_kwh -= onset.lost_kwh
            self.made_kwh -= onset.expected_kwh - onset.lost_kwh

    def reset(self) -> None:
        CusumBank.reset(self)
        self.is_anemometer, self.hours = False, 0
        self.evidence = self.wind_mass = self.lost_kwh = self.made_kwh = 0.0

    def _recover(self, now: Mark, weight: float, shift: float, scale: float) -> None:
        if not self.recovery.total:
            self.normal = max(TIERS[-1][0] * scale, self.size / 2)
        if self.recovery.add(now, shift, weight, -self.normal) > RECOVERY_LIMIT * scale * max(1.0, self.mass / SETTLED):
            if self.recovery.mean < SMALLEST * scale:
                self.reset()
            else:
                self.size, self.mass, self.recovery = self.recovery.mean, self.recovery.mass, Cusum(side=-1.0)

    def _follow(self, residuals: NeighbourResiduals, shift: float, sign: float) -> None:
        keep = exp(-residuals.weight / MEMORY)
        self.hours += 1
        self.lost_kwh += residuals.lost_kwh
        self.made_kwh += residuals.made_kwh
        self.mass, self.wind_mass = self.mass * keep + residuals.weight, self.wind_mass * keep + residuals.wind_weight
        if residuals.weight:
            self.size += (shift - self.size) * residuals.weight / self.mass
        if residuals.wind_weight:
            self.wind_error += (sign * residuals.wind_error - self.wind_error) * residuals.wind_weight / self.wind_mass

    def _anemometer_explains(self, sign: float) -> bool:
        """Whether the wind speed error accounts for the shift. A reading that is 6% high looks like a loss of 16%."""
        if self.hours < MIN_HOURS_TO_NAME or not self.wind_mass or self.size <= 0.0:
            return False
        explained = self.wind_error / (abs(log(1 - sign * self.size)) / 3)
        if self.is_anemometer:
            return explained > STILL_EXPLAINS
        sd = (WIND_SCATTER**2 + HOURS_AS_ONE / self.wind_mass) ** 0.5
        return not self.recovery.total and explained > EXPLAINS and self.wind_error > max(MIN_WIND_ERROR, SURE * sd)


def _likelihood(test: Cusum) -> float:
    """The log likelihood ratio of a test's shift, but for a factor."""
    return test.mean**2 * test.mass / (1 + test.mass / WEATHER_HOURS) if test.total else 0.0
