"""Detects a step in a turbine's direction against its neighbours, and tells a slipped vane from a reset of north.

The controller keeps the vane at zero, so after a slip the nacelle stands off the wind by the whole step. Power falls
as a power of the cosine of the true error. A slip therefore gives the line of power against vane angle a slope, and a
reset of north gives it none. A step is on trial until the likelihood ratio of the two decides, or a month has passed.
"""

from dataclasses import dataclass, field
from math import copysign, cos, degrees, exp, inf, isnan, log, nan, radians, sin
from typing import Literal

from detector.cusum import Cusum, Mark
from detector.farm.comparison.residuals import NeighbourResiduals
from detector.records import DAY
from detector.signals import clip, wrap

# Finding a step.
ALLOWANCE = 1 / 3  # of `yaw_degrees`: 5°, which is twice the scatter of a day on a flat site
SCATTERS = 1.2  # the allowance is at least so many standard deviations of the hour, as in mountains
CLIP = 10.0  # degrees beyond the allowance: the most that one hour adds
LIMIT = 55.0  # degrees beyond the allowance, summed over hours
STEADY = 5.0  # degrees of scatter up to which an hour counts in full
MIN_STEP = 1.35  # allowances
SUSPECT = 0.3 * LIMIT  # from here on, the turbine is no reference and is not learned
PATIENCE = 72.0  # hours: a sum that has stayed above zero for so long is a step, even if it is under the limit
FADE = 0.5  # what the sum loses in an hour that cannot be compared, so that no suspicion lasts for ever
MEMORY = 200.0  # hours over which a step's size is averaged
WELL_CORRECTED = 3.0  # degrees: with no more of its step left uncorrected, a turbine is a reference again

# Weighing it. Measured rotors lose power as the cosine to these exponents, and each is taken to be as likely.
EXPONENTS = (1.4, 2.0, 3.0)
WIDEST_SLIP = 60.0  # degrees: a rotor that stands further off hardly runs, so a larger step is the encoder's
# How well the slip can be told from the slope, in degrees: at best, and with SLIP_SPREAD of the vane's swings.
SLIP_SCATTER, SLIP_NOISE, SLIP_SPREAD = 2.0, 4.6, 1000.0
SLIP_MEMORY = 20_000.0  # degrees²: about a month
WEATHER_SLIP = 2.5  # degrees: weather tilts every line by so much. More is the neighbours' own vanes, slipped together
SLOPE_SEEN = 0.9  # of what the cosine gives, since some hours lie where power no longer follows the wind
# The same for the loss. Skewed flow also moves the anemometer, by up to about this much loss for each degree.
LOSS_SCATTER, LOSS_NOISE, LOSS_MASS, LOSS_PER_DEGREE = 0.025, 0.03, 24.0, 0.004
# Log odds of a slip against a reset. They are capped, so that neither sign alone can overrule the other for good.
CONFIRMED, UNCONFIRMED, RULED_OUT, MAX_ODDS = 2.0, -2.0, -4.0, 8.0
# A step that is still open after a week is a small one. Less will then confirm it, as in a truncated sequential test.
LATE_CONFIRMED, LATE_HOURS = 1.0, 168
UNRELIABLE_ODDS = -3.0  # to begin with, for a step of an encoder that keeps stepping
MIN_HOURS_TO_CONFIRM = 24  # of running, before power confirms anything
TRIAL_HOURS = 72  # of running, before it rules a slip out
LONGEST_TRIAL = 30 * DAY
MENDED = 0.4  # a step that leaves no more than this share of a standing offset was a repair
UNDONE, UNDONE_WITHIN = 0.5, 60 * DAY  # the same of an accepted step: the turbine has only turned back

# An encoder is unreliable after so many unconfirmed steps, away or back, in so long. Service work gives one or two.
MANY_STEPS = ((3, 12 * DAY), (4, 50 * DAY), (7, 150 * DAY))
STEADY_FOR = 60 * DAY  # without a step, before it is trusted again

Outcome = Literal["", "turned_back", "north_reset", "repair", "undecided"]


@dataclass(slots=True)
class HeadingTest:
    """Follows one turbine's heading: finds a step, then weighs a slip against a reset by their likelihood ratio."""

    step: Cusum = field(default_factory=Cusum)
    active: bool = False  # it has an open step
    shift: float = 0.0  # degrees, from the usual direction
    since: float = nan
    hours: float = 0.0
    slip: float = 0.0  # degrees, by the slope of power against vane angle
    slip_mass: float = 0.0
    loss: float = 0.0
    loss_mass: float = 0.0
    lost_kwh: float = 0.0
    made_kwh: float = 0.0
    confirmed: bool = False
    offset_before: float = nan  # the standing offset when the step came
    accepted: float = 0.0  # degrees: the last step that was accepted
    accepted_at: float = -inf
    corrected: float = 0.0  # degrees: the open step as the farm's tables know it, which is that of last midnight
    outcome: Outcome = ""  # of the last step that was closed
    recent_steps: tuple[float, ...] = ()  # the times of the last few that power did not confirm
    unreliable_since: float = nan  # NaN unless its encoder keeps stepping
    shared_slip: float = 0.0  # degrees that were taken off `slip`, as the neighbours show them too

    @property
    def is_reference(self) -> bool:
        """Whether others may be compared with its direction, once that is corrected for an open step."""
        return self.step.total <= SUSPECT and abs(self.shift - self.corrected) < WELL_CORRECTED

    @property
    def is_unreliable(self) -> bool:
        return not isnan(self.unreliable_since)

    @property
    def on_trial(self) -> bool:
        """Whether it has an open step that could be a slipped vane, and so could explain a loss."""
        return self.active and (self.confirmed or not (self.is_unreliable or abs(self.shift) > WIDEST_SLIP))

    @property
    def is_suspect(self) -> bool:
        """Whether it may be standing off the wind."""
        return self.on_trial or (self.step.total > SUSPECT and not self.is_unreliable)

    @property
    def yaw_error(self) -> float:
        """The yaw error in degrees, if the nacelle has turned by the shift and the wind has not."""
        return -self.shift

    @property
    def usual_cost(self) -> float:
        """The share of the wind's power that a slip of this angle takes from most rotors."""
        return sin(radians(min(abs(self.shift), WIDEST_SLIP))) ** 2

    @property
    def least_cost(self) -> float:
        """The share of the wind's power that a slip of this angle takes from the least sensitive rotor."""
        return float(1 - cos(radians(min(abs(self.shift), WIDEST_SLIP))) ** EXPONENTS[0])

    @property
    def has_turned_back(self) -> bool:
        """Whether the open step undoes one that was accepted not long ago."""
        recent = self.active and self.since - self.accepted_at < UNDONE_WITHIN
        return recent and abs(wrap(self.shift + self.accepted)) < min(UNDONE * abs(self.accepted), CLIP)

    @property
    def turning_back_since(self) -> float:
        """Since when the open step seems to be undone; NaN if it does not."""
        is_back = self.step.total > CLIP and abs(wrap(self.shift + self.step.mean)) < UNDONE * abs(self.shift)
        return self.step.since if is_back else nan

    def update(self, time: float, residuals: NeighbourResiduals, yaw_degrees: float, power_tells: bool) -> None:
        """Add an hour of running. Power tells nothing of the heading while ice or a derate holds it down."""
        if self.active and power_tells:
            self._weigh_power(residuals)
        scatter = residuals.heading_scatter
        # With one neighbour, nobody can say which of the two has turned.
        if residuals.references < (1 if self.active else 2) or isnan(scatter):
            self.step.total = max(0.0, self.step.total - FADE)
            return
        least = ALLOWANCE * yaw_degrees
        turn = wrap(residuals.heading - self.shift)
        if not (self.active or self.step.total) and abs(turn) <= least:
            return
        weight = min(1.0, (STEADY / scatter) ** 2)
        if self._is_step(time, turn, weight, max(least, SCATTERS * scatter)):
            self._take_step(least)
        elif self.active:
            self.hours += weight
            self.shift = wrap(self.shift + clip(turn, -CLIP, CLIP) * weight / min(self.hours, MEMORY))
            if abs(self.shift) < least and not self.step.total:
                self.reset()

    def outcome_now(self, has_performance_alarm: bool) -> str:
        """How the step's alarm ends, if it is cleared now. The step itself may stay open, under another alarm."""
        if self.has_turned_back or not self.active:
            return "turned_back" if self.active else self.outcome
        return "encoder_fault" if self.is_unreliable else "misalignment" if has_performance_alarm else "unconfirmed"

    def _is_step(self, time: float, turn: float, weight: float, allowance: float) -> bool:
        """Add an hour's residual `turn`, in degrees, and return whether a step is certain."""
        step = self.step
        if not step.total:
            step.side, step.mean = copysign(1.0, turn), turn
        elif step.total < CLIP and step.side * (turn - step.mean) > CLIP:  # what came before was noise
            step.onset, step.mass = Mark(time), 0.0
        if step.side * turn < -90.0 and abs(step.mean) > 90.0:  # half a turn looks like either side
            turn += step.side * 360.0
        total = step.add(Mark(time), turn, weight, allowance, CLIP, -2 * CLIP)
        return total > LIMIT or (step.mass > PATIENCE and total > SUSPECT)

    def _verdict(self, time: float, is_refuted: bool) -> Outcome:
        """How the open step is to be closed now; empty if it stays open."""
        if not self.active:
            return ""
        overdue = time - self.since > LONGEST_TRIAL
        if self.has_turned_back and self.hours >= MIN_HOURS_TO_CONFIRM:
            return "turned_back"
        if self.confirmed:
            # A repair gives the line of power a slope too. An offset is known only roughly, so there is no hurry.
            mended = abs(self.offset_before + self.yaw_error) < MENDED * abs(self.offset_before)
            if mended:
                return "repair" if overdue or is_refuted else ""
            return "north_reset" if is_refuted else ""
        if self.step.total > SUSPECT and not overdue:
            return ""  # it may be turning again
        if self.hours >= TRIAL_HOURS and self._odds() < RULED_OUT:
            return "north_reset"
        return "undecided" if overdue else ""

    def close_day(self, time: float, is_refuted: bool) -> float:
        """Close the open step if it is due, and return the degrees by which the turbine's north is to be turned.

        `is_refuted` says that the neighbours' power has ruled out a slip that was confirmed.
        """
        turned = 0.0
        if outcome := self._verdict(time, is_refuted):
            turned = self.shift
            self.accepted, self.accepted_at = 0.0 if outcome == "turned_back" else turned, time
            self.reset(outcome)
        elif not self.active and self.step.total and self.step.mass > PATIENCE:  # too small for an alarm
            turned, self.step = self.step.mean, Cusum()
        if self.is_unreliable and time - self.recent_steps[-1] > STEADY_FOR:
            self.unreliable_since = nan
        self.corrected = self.shift
        return turned

    def reset(self, outcome: Outcome = "turned_back") -> None:
        """Close the open step."""
        self.step, self.active, self.confirmed, self.shift, self.outcome = Cusum(), False, False, 0.0, outcome

    def _take_step(self, least: float) -> None:
        step, shift = self.step, wrap(self.shift + self.step.mean)
        if abs(shift) < MIN_STEP * least:
            if self.active:
                self._count_step(step.since)
                self.reset()
            else:
                step.total = min(step.total, LIMIT)  # too small so far, but it may yet grow
            return
        is_new = not self.active or abs(step.mean) > abs(shift - step.mean) / 2
        if not self.active:
            self.since, self.lost_kwh, self.made_kwh = step.since, 0.0, 0.0
        if is_new:  # what power said of the old angle is void
            self.slip_mass = self.loss_mass = 0.0
        self.step, self.active, self.shift, self.hours = Cusum(), True, shift, step.mass
        self.confirmed = self.confirmed and abs(shift) <= WIDEST_SLIP
        if is_new:
            self._count_step(step.since)

    def _count_step(self, time: float) -> None:
        if self.confirmed:
            return
        self.recent_steps = steps = (*self.recent_steps, time)[-MANY_STEPS[-1][0] :]
        for count, within in MANY_STEPS:
            if len(steps) >= count and time - steps[-count] <= within and not self.is_unreliable:
                self.unreliable_since = steps[-count]

    def _weigh_power(self, residuals: NeighbourResiduals) -> None:
        self.lost_kwh += residuals.lost_kwh
        self.made_kwh += residuals.made_kwh
        if residuals.slip_weight:
            self.slip_mass = min(self.slip_mass + residuals.slip_weight, SLIP_MEMORY)
            self.slip += (residuals.slip_moment - self.slip * residuals.slip_weight) / self.slip_mass
            self.shared_slip += (residuals.shared_moment - self.shared_slip * residuals.slip_weight) / self.slip_mass
        if residuals.weight:
            self.loss_mass += residuals.weight
            self.loss += (residuals.loss - self.loss) * residuals.weight / self.loss_mass
        if self.hours >= MIN_HOURS_TO_CONFIRM and not self.has_turned_back:
            was, self.confirmed = self.confirmed, self._odds() > self._odds_needed()
            if self.confirmed and not (was or self.is_unreliable):
                self.recent_steps = tuple(each for each in self.recent_steps if each < self.since)

    def _odds_needed(self) -> float:
        if self.confirmed:
            return UNCONFIRMED
        if self.loss_mass < LOSS_MASS / 2:  # as in a farm's first weeks. The slope has wild outliers, and now no check
            return inf if self.slip_mass < SLIP_SPREAD else 2 * CONFIRMED
        return CONFIRMED + (LATE_CONFIRMED - CONFIRMED) * min(self.hours / LATE_HOURS, 1.0)

    def _odds(self) -> float:
        """The log odds of a slip by the whole step against a reset of north."""
        if abs(self.shift) > WIDEST_SLIP:
            return -inf
        angle, ratio = radians(self.yaw_error), 0.0
        slopes = [SLOPE_SEEN * degrees(n / 2 * cos(angle) ** (n - 1) * sin(angle)) for n in EXPONENTS]
        steepest = max(map(abs, slopes))  # a slope that no slip of this size explains is no further evidence of one
        slip = self.slip + self.shared_slip - clip(self.shared_slip, -WEATHER_SLIP, WEATHER_SLIP)
        for exponent, slope in zip(EXPONENTS, slopes, strict=True):
            odds = 0.0
            if self.slip_mass:
                variance = SLIP_SCATTER**2 + SLIP_NOISE**2 * SLIP_SPREAD / self.slip_mass
                odds += _log_odds(clip(slip, -steepest, steepest), slope, variance)
            if self.loss_mass:
                variance = LOSS_SCATTER**2 + LOSS_NOISE**2 * LOSS_MASS / self.loss_mass
                sign = _log_odds(self.loss, 1 - cos(angle) ** exponent, variance, (LOSS_PER_DEGREE * self.shift) ** 2)
                odds += min(sign, sign / 2)  # a loss counts half, as other faults cause losses too
            ratio += exp(odds) / len(EXPONENTS)
        return log(ratio) + UNRELIABLE_ODDS * self.is_unreliable


def _log_odds(measured: float, predicted: float, variance: float, model_variance: float = 0.0) -> float:
    """The Gaussian log likelihood ratio of `predicted` against zero. `variance` is that of the measurement."""
    wider = variance + model_variance
    odds = (measured**2 / variance - (measured - predicted) ** 2 / wider - log(wider / variance)) / 2
    return clip(odds, -MAX_ODDS, MAX_ODDS)
