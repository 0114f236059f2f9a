"""One turbine's state in its farm: its tests, its alarms, and the figures that its neighbours are judged by."""

from dataclasses import dataclass, field
from math import inf, isnan, nan

from detector.alarms.manager import AlarmManager
from detector.farm.comparison.hours import Flags
from detector.farm.comparison.residuals import NeighbourResiduals
from detector.farm.episode import Episode
from detector.farm.heading import HeadingTest
from detector.farm.incidents.incident import NEAR_FROST
from detector.farm.loss_cusum import SUSPECT, LossCusum, ResidualVolatility
from detector.kinds import ENCODER, KINDS, STEP, UNDER_THE_CURVE, Kind
from detector.records import DAY, PERIOD, Condition, Finding, Status, TurbineReport
from detector.settings import AlarmSettings
from detector.site_yield import SiteYield

GAIN_TRIAL_HOURS = 120  # of running; a gain that is not the anemometer by then is a repair, and is learned
RECENT_RATE = 0.4  # for each hour: the turbine's own alarms come within a few
SLOW_RATE = 0.1
DAY_HOURS = 24
USUAL_MIN_LOSS = 0.1  # the setting that the allowances of loss_cusum.py go with
NOISY = 0.027  # of the wind's power: a member whose days scatter more needs a loss that is larger in proportion


@dataclass(slots=True)
class Member:
    """The tests on one turbine of a farm, and the alarms that the farm publishes for it."""

    alarms: AlarmManager = field(default_factory=AlarmManager)  # it counts the energy that the turbine does not
    loss: LossCusum = field(default_factory=LossCusum)
    gain: LossCusum = field(default_factory=LossCusum)
    heading: HeadingTest = field(default_factory=HeadingTest)
    volatility: ResidualVolatility = field(default_factory=ResidualVolatility)
    recent_loss: float = 0.0  # against its sliding curve, in the last few hours of running
    last_ran: float = -inf
    last_cold: float = -inf  # when it last ran near frost
    temperature: float = nan  # then
    farm_wide: bool = False  # the neighbours share the loss of its open alarm
    is_ice: bool = False
    day_loss: float = nan  # for the view
    day_heading: float = nan
    own: Finding | None = None  # what the turbine's own rules see of its performance, as last reported
    episode: Episode | None = None  # behind its performance alarm
    last_event: float = -inf  # the time of the last report that was news
    last_loss_cleared: float = -inf  # no later episode begins before it
    statuses: tuple[Status, ...] = ()  # in force at the end of its last report
    statuses_time: float = -inf  # that end
    rated_power: float = nan
    last_temperature: float = nan  # the lowest of its last hour of running
    # Of its episode when the last hour ended, for its neighbours. Within an hour, it would depend on who reports first.
    alarmed_loss: float = 0.0
    slow_loss: float = 0.0  # as `recent_loss`, over the last half day of running
    frost_began: float = -inf  # the first hour of running of the last cold spell
    site_yield: SiteYield = field(default_factory=SiteYield)  # as last reported
    conditions: tuple[Condition, ...] = ()  # likewise
    wind_error: float = 0.0  # the share by which its anemometer has read high in the last half day of running
    wind_mass: float = 0.0

    def judge(self, time: float, residuals: NeighbourResiduals, options: AlarmSettings) -> None:
        """Add an hour in which it ran to its tests."""
        steadiness = self.volatility.weight_factor(residuals.loss, residuals.lone_weight)
        scale = options.min_loss / USUAL_MIN_LOSS * max(residuals.scatter / NOISY, 1.0)
        self.loss.update(time, residuals, 1.0, steadiness, scale)
        self.gain.update(time, residuals, -1.0, steadiness, scale)
        had_slipped = self.heading.confirmed
        self.heading.update(time, residuals, options.yaw_degrees, self._follows_the_wind)
        if had_slipped and not self.heading.active:  # the loss that it explained has ended with it
            self.loss.reset()
        if not isnan(residuals.sliding_loss):
            self.recent_loss += RECENT_RATE * (residuals.sliding_loss - self.recent_loss)
            self.slow_loss += SLOW_RATE * (residuals.sliding_loss - self.slow_loss)
            self.last_ran = time
        if residuals.wind_weight:
            self.wind_mass += residuals.wind_weight - SLOW_RATE * self.wind_mass
            self.wind_error += (residuals.wind_error - self.wind_error) * residuals.wind_weight / self.wind_mass
        self.last_temperature = residuals.temperature
        if residuals.temperature <= options.icing_temperature + NEAR_FROST:
            self.frost_began = time if time - self.last_cold > DAY else self.frost_began
            self.last_cold, self.temperature = time, residuals.temperature
        if residuals.weight:
            self.day_loss = _follow(self.day_loss, residuals.loss, residuals.weight / DAY_HOURS)
        if residuals.references:
            self.day_heading = _follow(self.day_heading, residuals.heading, 1 / DAY_HOURS)

    def flags(self) -> Flags:
        """Whether its hours may serve as a reference and be learned: the FLAGS of comparison/hours.py."""
        aligned, own = self.heading.is_reference, self.own
        if self.heading.is_suspect or own or self.loss.active or self.gain.is_anemometer:
            return False, False, aligned, self._follows_the_wind, False
        if self.gain.active:
            return False, self.gain.hours > GAIN_TRIAL_HOURS, aligned, True, False
        sound = self.loss.evidence < SUSPECT
        return sound, sound, aligned, True, True

    @property
    def has_news(self) -> bool:
        """Whether its alarms need a review. An open alarm on its encoder lasts for months, and needs none."""
        test, shown = self.heading, self.alarms.open
        if self.own or self.episode or self.loss.active or self.gain.active or test.confirmed or STEP in shown:
            return True
        return ENCODER not in shown if test.is_unreliable else test.active or ENCODER in shown

    def note_report(self, report: TurbineReport) -> None:
        """Keep the turbine's statuses, conditions and rated power."""
        if report.statuses is not None and report.time + PERIOD >= self.statuses_time:
            self.statuses, self.conditions = report.statuses, report.conditions
            self.statuses_time = report.time + PERIOD
        if report.rated_power > 0:
            self.rated_power = report.rated_power

    def note_alarm(self) -> None:
        """Update `alarmed_loss`, by which its neighbours tell whether they share its loss."""
        episode = self.episode
        is_loss = episode and episode.cause.kind in UNDER_THE_CURVE and not episode.check.refuted
        self.alarmed_loss = episode.cause.loss if episode and is_loss else 0.0

    def is_changed_by(self, report: TurbineReport) -> bool:
        """Whether a report changes its finding, statuses, conditions or rated power."""
        says_more = report.finding or report.alarm or report.statuses or report.conditions != self.conditions
        return bool(says_more or self.own or self.statuses or 0 < report.rated_power != self.rated_power)

    @property
    def _follows_the_wind(self) -> bool:
        return self.own is None or not KINDS[self.own.kind].holds_power_down

    def explained_by(self, kind: Kind, since: float) -> None:
        """Reset the tests that saw the effects of an alarm of its own, which has now ended."""
        self.loss.reset()
        came_with_it = not self.heading.active or self.heading.since >= since - DAY
        if kind == "yaw_misalignment" and came_with_it:
            self.heading.reset()

    def forget(self) -> None:
        self.loss, self.gain, self.heading = LossCusum(), LossCusum(), HeadingTest()


def _follow(mean: float, value: float, rate: float) -> float:
    return value if isnan(mean) else mean + rate * (value - mean)
