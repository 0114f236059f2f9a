"""One component's temperature: its normal-behaviour model, and how far and for how long it has run above it."""

from dataclasses import dataclass, field
from math import inf, nan
from statistics import linear_regression
from struct import Struct

import numpy as np

from detector.behaviour.model import Floats, NormalBehaviour
from detector.cusum import Cusum, Mark
from detector.kinds import RANK, Severity
from detector.records import DAY
from detector.signals import clip

VALUE = Struct("<e")  # half precision is within 0.04 °C below 128 °C
SKIPPED = VALUE.pack(nan)
# All hours are hours of warm running.
MIN_HOURS_TO_JUDGE = 240.0
# With the air's temperature the model can hold a year's seasons, and so learns next to nothing of a slow rise.
# Without it, only forgetting follows them.
MEMORY, MEMORY_WITHOUT_AIR = 6000.0, 400.0
FROZEN_REPEATS = 2  # of an hour's mean: the sensor checks may take a day to be sure of a freeze
MAX_LEVERAGE = 0.1  # conditions with more are new to the model, and are learned but not judged
# It is hot when its excess is above a limit: so many °C, or so many times the model's hourly scatter if that is more.
MIN_LIMIT, MIN_LIMIT_WITHOUT_AIR, SCATTERS = 4.0, 7.0, 2.0
SMOOTHING = 16.0  # hours, over which the excess is averaged
# As multiples of the limit:
SUSPECT = 0.5  # an excess over it is followed and not learned, and an alarm ends under it
OUTLIER = 2.0  # no hour is learned as further off
LARGE, SURGE = 3.5, 5.0  # an excess that is critical, and one that counts in full after a few hours in a row
# A warning takes so many hours at twice the limit, and more the nearer the excess is to the limit.
HOURS_TO_WARN = 10.0
HOURS_OF_A_SURGE, HOURS_TO_CLEAR = 2, 24.0
# The trend is a line through the means of the last half days.
BLOCK_HOURS, MIN_BLOCKS, MAX_BLOCKS = 12.0, 5, 20
FAST_RISE = 2.0  # °C a day


@dataclass(slots=True)
class Component:
    """Judges each hour by an exponentially weighted moving average of its residuals, and learns the normal ones."""

    model: NormalBehaviour = field(default_factory=NormalBehaviour)
    held: bytearray = field(default_factory=bytearray)  # its value in each of the watch's held hours; NaN to skip one
    excess: float = 0.0  # °C
    measured: float = nan  # averaged as the excess is
    limit: float = MIN_LIMIT
    max_learned: float = inf  # the excess up to which it learns
    onset: Cusum = field(default_factory=Cusum)  # dates a rise, behind which the average lags
    since: float = inf  # the onset of the rise that it follows
    hot_hours: float = 0.0  # since then, as HOURS_TO_WARN counts them
    peak: float = 0.0  # the highest excess since then
    severity: Severity = "info"  # likewise
    normal_hours: float = inf  # since it was last suspect
    surge_hours: int = 0  # in a row
    # Of the rise, for its trend: hours, and their sums of days and of residuals.
    blocks: tuple[tuple[float, float, float], ...] = ()
    absent_hours: int = 0
    last: float = nan  # the last hour's mean
    repeats: int = 0  # of it
    channel: str = ""  # of the alarm that it is part of

    def judge(self, time: float, value: float, expected: float, features: Floats, weight: float) -> float:
        """Take an hour's mean, and return what was `expected`; NaN if the model does not know these conditions."""
        self.repeats, self.last, self.absent_hours = self.repeats + 1 if value == self.last else 0, value, 0
        if self.repeats >= FROZEN_REPEATS:
            self.held += SKIPPED
            return nan
        if self.model.rows < MIN_HOURS_TO_JUDGE:
            self.held += VALUE.pack(value)
            return nan
        residual, limit = value - expected, self.limit
        if not -limit < residual < limit and self.model.leverage(features) > MAX_LEVERAGE:
            self.held += VALUE.pack(value - self.excess if self.is_suspect else value)
            return nan
        was_learning = self.excess <= self.max_learned
        self.surge_hours = self.surge_hours + 1 if residual > SURGE * limit else 0
        gain = 1.0 if self.surge_hours >= HOURS_OF_A_SURGE else weight / SMOOTHING  # or it would understate a surge
        self.excess += gain * (residual - self.excess)
        self.measured += gain * (value - self.measured)
        if self.since == inf and (self.onset.total or residual > SUSPECT * limit):
            self.onset.add(Mark(time), residual, weight, SUSPECT * limit)
        if self.blocks or self.surge_hours or self.excess > SUSPECT * limit:
            self._follow(time, residual, weight)
        if self.excess <= self.max_learned:
            self.held += VALUE.pack(expected + clip(residual, -OUTLIER * limit, OUTLIER * limit))
        elif was_learning:  # the held hours led up to this
            self.held = bytearray(SKIPPED * (len(self.held) // VALUE.size + 1))
        else:
            self.held += SKIPPED
        return expected

    def skip(self) -> None:
        """Pass over an hour in which it had no value."""
        self.held += SKIPPED
        self.absent_hours += 1

    def learn(self, features: Floats, has_air: bool) -> None:
        """Learn the held hours, whose conditions are `features`."""
        held, self.held = self.held, bytearray()
        values = np.frombuffer(held, "<f2").astype(float)
        if SKIPPED in held:
            features, values = features[known := ~np.isnan(values)], values[known]
        if not len(values):
            return
        if not self.model.rows:
            self.measured = float(values.mean())
        self.model.learn(features, values, MEMORY if has_air else MEMORY_WITHOUT_AIR)
        self.limit = max(MIN_LIMIT if has_air else MIN_LIMIT_WITHOUT_AIR, SCATTERS * self.model.scatter)
        self.max_learned = SUSPECT * self.limit if has_air else self.limit  # or it could not follow a warm spring

    def end_rise(self) -> None:
        """Forget a rise that is over, and stop being part of its alarm."""
        self.since, self.hot_hours, self.peak, self.severity, self.surge_hours = inf, 0.0, 0.0, "info", 0
        self.onset, self.blocks, self.channel = Cusum(), (), ""

    @property
    def is_suspect(self) -> bool:
        return self.excess > SUSPECT * self.limit

    @property
    def is_hot(self) -> bool:
        return self.excess > self.limit

    @property
    def has_cooled(self) -> bool:
        return self.normal_hours >= HOURS_TO_CLEAR

    @property
    def trend(self) -> float:
        """°C a day; NaN while the rise is too young to tell."""
        whole = [(days / hours, total / hours) for hours, days, total in self.blocks if hours >= BLOCK_HOURS]
        return linear_regression(*zip(*whole, strict=True)).slope if len(whole) >= MIN_BLOCKS else nan

    def _severity_now(self) -> Severity:
        is_rising_fast = self.excess > OUTLIER * self.limit and self.trend > FAST_RISE
        if self.excess > LARGE * self.limit or is_rising_fast:
            return "critical"
        return "warning" if self.hot_hours >= HOURS_TO_WARN else "info"

    def _follow(self, time: float, residual: float, weight: float) -> None:
        """Keep the onset, the duration and the trend of a rise."""
        if not (self.channel or self.surge_hours or self.is_suspect):
            self.end_rise()
            return
        self.since = min(self.since, self.onset.since if self.onset.total else time)
        self.normal_hours = 0.0 if self.is_suspect or self.surge_hours else self.normal_hours + weight
        if residual > SUSPECT * self.limit:  # the average alone would outlast a spike
            self.hot_hours += weight * clip(self.excess / self.limit - 1, 0.0, 1.0)
        if not self.blocks or self.blocks[-1][0] >= BLOCK_HOURS:
            self.blocks = (*self.blocks[-MAX_BLOCKS:], (0.0, 0.0, 0.0))
        hours, days, total = self.blocks[-1]
        self.blocks = (*self.blocks[:-1], (hours + weight, days + weight * time / DAY, total + weight * residual))
        self.peak = max(self.peak, self.excess)
        self.severity = max(self.severity, self._severity_now(), key=RANK.__getitem__)
